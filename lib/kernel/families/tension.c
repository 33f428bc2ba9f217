// SPDX-License-Identifier: GPL-3.0-or-later
// Tension, U = |w|^4 + kappa^2 |w|^2. Its psi is Duchon's of order 1 less Matern's, over kappa^2.
#include <gsl/gsl_math.h>

#include "kernel/families/families.h"

static double damping(double x)
{
    return x > 0 ? -expm1(-x) / x : 1;
}

// Duchon's part has no Taylor terms. In the plane, the logarithms of the two parts cancel.
static double at_zero(const Criterion *criterion, size_t dim, int order)
{
    const double kappa = criterion->kappa;
    if (dim == 2)
        return (log(kappa / 2) + M_EULER) / (2 * M_PI * kappa * kappa);
    return -MATERN_FAMILY.at_zero(&(Criterion){CRITERION_MATERN, 1, kappa}, dim, order) /
           (kappa * kappa);
}

static void formula(const Criterion *criterion, size_t dim, char text[FORMULA_SIZE])
{
    char shape[PART_SIZE], other[PART_SIZE];
    const double square = criterion->kappa * criterion->kappa;
    const double duchon = duchon_form(&(Criterion){CRITERION_DUCHON, 1, 0}, dim, shape);
    const double matern =
        matern_form(&(Criterion){CRITERION_MATERN, 1, criterion->kappa}, dim, other);
    snprintf(text, FORMULA_SIZE, "psi(r) = %.15g %.40s - %.15g %s", duchon / square, shape,
             matern / square, other);
}

const FamilyType TENSION_FAMILY = {"tension",
                                   .radial = true,
                                   .far_order = 1,
                                   .fixed_order = 2,
                                   .differential = true,
                                   .formula = formula,
                                   .make_radial = tabulate_kernel,
                                   .damping = damping,
                                   .at_zero = at_zero};
