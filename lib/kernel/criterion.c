// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/criterion.h"

#include "kernel/families/families.h"

const FamilyType *const FAMILIES[CRITERION_COUNT] = {&DUCHON_FAMILY, &MATERN_FAMILY,
                                                     &TENSION_FAMILY, &SEPARABLE_FAMILY};

const char *family_name(Family family)
{
    return FAMILIES[family]->name;
}

bool criterion_definite(const Criterion *criterion)
{
    return !family_of(criterion)->scale_free && family_of(criterion)->far_order == 0;
}

double kernel_exponent(const Criterion *criterion, size_t dim)
{
    return criterion->order - (double)dim / 2;
}

double kernel_constant(double order, size_t dim)
{
    return 1 / (pow(4, order) * pow(M_PI, (double)dim / 2) * tgamma(order));
}

// A term is bounded when |H(w)|^2 / U(w) is integrable at infinity. Each axis along which it does
// not average costs half an order, and each derivative one.
double order_bound(const Measure *measure, size_t dim)
{
    double bound = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        size_t sharp_axes = 0;
        for (size_t axis = 0; axis < dim; axis++)
            sharp_axes += term_size(term, axis) == 0;
        if (term_shape(term)->segment)
            sharp_axes = dim - 1;
        bound = fmax(bound, (double)sharp_axes / 2 + (double)term_order(term));
    }
    return bound;
}

double default_order(double bound)
{
    return fmax(2, floor(bound) + 1);
}

int least_degree(const Criterion *criterion, size_t dim)
{
    const FamilyType *family = family_of(criterion);
    const double order = family->scale_free ? criterion->order : family->far_order;
    return (int)fmax(-1, floor(order - (double)dim / 2));
}

int default_degree(const Criterion *criterion, size_t dim)
{
    if (!family_of(criterion)->scale_free)
        return family_of(criterion)->far_order;
    return (int)fmax(floor(criterion->order) - 1, least_degree(criterion, dim));
}
