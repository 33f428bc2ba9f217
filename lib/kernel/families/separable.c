// SPDX-License-Identifier: GPL-3.0-or-later
// The separable criterion: Duchon's of one dimension along each axis.

#include "kernel/families/families.h"

static void formula(const Criterion *criterion, size_t dim, char text[FORMULA_SIZE])
{
    char factor[FORMULA_SIZE];
    DUCHON_FAMILY.formula(criterion, 1, factor);
    snprintf(text, FORMULA_SIZE, "product over i = 1..%zu of psi(|x_i|), where %.200s", dim,
             factor);
}

static void bspline(const Criterion *criterion, size_t dim, char text[FORMULA_SIZE])
{
    snprintf(text, FORMULA_SIZE, "B(w) = product over i = 1..%zu of |sin(w_i/2) / (w_i/2)|^%.15g",
             dim, 2 * criterion->order);
}

const FamilyType SEPARABLE_FAMILY = {"separable", .scale_free = true, .formula = formula,
                                     .bspline_formula = bspline};
