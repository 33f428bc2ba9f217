// SPDX-License-Identifier: GPL-3.0-or-later
#include <gsl/gsl_sort_double.h>

#include "lsi/solution.h"

size_t to_gaps(size_t count, double *numbers)
{
    gsl_sort(numbers, 1, count);
    size_t gaps = 0;
    for (size_t i = 1; i < count; i++)
        if (numbers[i] > numbers[i - 1])
            numbers[gaps++] = numbers[i] - numbers[i - 1];
    return gaps;
}

Status divide_domain(const Plan *plan, const Space *domain, const double *cells, Knots *knots,
                     Context *cx)
{
    double steps[KNOT_DIM_MAX];
    for (size_t axis = 0; axis < domain->dim; axis++) {
        const double step = (domain->high[axis] - domain->low[axis]) / cells[axis];
        steps[axis] = step > 0 ? step : 1;
    }
    return plan_lay(plan, domain, steps, knots, cx);
}
