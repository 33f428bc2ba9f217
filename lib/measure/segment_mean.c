// SPDX-License-Identifier: GPL-3.0-or-later
// The segment is cut at the planes, which brings every singular point to an end of a piece, or near
// one. There the tanh-sinh rule crowds its nodes (Takahasi and Mori 1974).
#include "measure/function.h"

#include <gsl/gsl_sort_double.h>

enum { HALF_RULE = 28, RULE = 2 * HALF_RULE + 1, CUTS_MAX = 1 << 15 };

// The last nodes then lie 1e-11 from the ends.
static const double RULE_STEP = 0.1;

// On [0, 1].
static void tanh_sinh(double nodes[RULE], double weights[RULE])
{
    double total = 0;
    for (int i = 0; i < RULE; i++) {
        const double t = RULE_STEP * (i - HALF_RULE), u = M_PI * sinh(t);
        nodes[i] = 1 / (1 + exp(-u));
        total += weights[i] = cosh(t) / (1 + cosh(u));
    }
    for (int i = 0; i < RULE; i++)
        weights[i] /= total;
}

static size_t crossings(const Creases *creases, double extent)
{
    return creases->period > 0 ? (size_t)fmin(fabs(extent) / creases->period, CUTS_MAX) + 2 : 1;
}

// Where the segment meets the planes, as shares of it from its centre, in order and with its ends.
static size_t find_cuts(const Creases *creases, size_t dim, const double *centre,
                        const double *extent, double *cuts)
{
    size_t count = 0;
    cuts[count++] = -0.5;
    cuts[count++] = 0.5;
    for (size_t i = 0; i < 2 * dim; i++) {
        const size_t axis = i / 2;
        const double period = creases[axis].period, length = extent[axis];
        double offset =
            creases[axis].origin + (i % 2 ? 1 : -1) * creases[axis].margin - centre[axis];
        if (period > 0)
            offset -= period * ceil((offset + fabs(length) / 2) / period - 1);
        for (size_t k = 0; k < crossings(&creases[axis], length); k++)
            if (2 * fabs(offset + (double)k * period) < fabs(length))
                cuts[count++] = (offset + (double)k * period) / length;
    }
    gsl_sort(cuts, 1, count);
    return count;
}

Status segment_add_means(const Function *function, const Creases *creases, const Term *term,
                         size_t count, const double *points, double *values, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t dim = function->space.dim;
    const size_t width = term->component == EACH_COMPONENT ? function->space.components : 1;
    size_t most = 2;
    for (size_t axis = 0; axis < dim; axis++)
        most += 2 * crossings(&creases[axis], term->extent[axis]);
    if (most > CUTS_MAX)
        return FAIL(cx, BAD_CALL, "the line crosses too many cells");
    double *cuts = NEW(&pool, double, most), *weights = NEW(&pool, double, most, RULE);
    double *sites = NEW(&pool, double, most, RULE, dim),
           *found = NEW(&pool, double, most, RULE, width);
    double nodes[RULE], shares[RULE];
    tanh_sinh(nodes, shares);
    const Term value = {.weight = term->weight, .component = term->component};
    const Measure measure = {1, &value, MEASURE_VALUE.text};
    for (size_t i = 0; i < count; i++) {
        const double *centre = points + i * dim;
        const size_t ends = find_cuts(creases, dim, centre, term->extent, cuts);
        size_t used = 0;
        for (size_t piece = 0; piece + 1 < ends; piece++) {
            const double length = cuts[piece + 1] - cuts[piece];
            for (size_t k = 0; length > 0 && k < RULE; k++, used++) {
                weights[used] = length * shares[k];
                for (size_t axis = 0; axis < dim; axis++)
                    sites[used * dim + axis] =
                        centre[axis] + (cuts[piece] + length * nodes[k]) * term->extent[axis];
            }
        }
        TRY(function_at(function, &measure, used, sites, found, cx));
        for (size_t k = 0; k < used * width; k++)
            values[i * width + k % width] += weights[k / width] * found[k];
    }
    return OK;
}
