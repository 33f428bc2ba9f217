// SPDX-License-Identifier: GPL-3.0-or-later
// Along one axis, the n-th derivative of g(x^2 + ...) is the sum over j <= n / 2 of
// n! / (j! (n - 2j)!) (2x)^(n - 2j) g^(n - j). Axes multiply, and their orders add.
#include "sum/stencil.h"

#include "sum/loops.h"

// Multiplies terms first .. count - 1 by the n-th derivative along an axis.
static bool differentiate(Stencil *stencil, size_t first, size_t axis, int n)
{
    const size_t end = stencil->count;
    if (end + (end - first) * (size_t)(n / 2) > STENCIL_TERMS)
        return false;
    for (size_t t = first; t < end; t++) {
        const StencilTerm base = stencil->terms[t];
        double weight = base.weight * (1 << n);
        for (int j = 0; 2 * j <= n; j++) {
            StencilTerm *term = &stencil->terms[j == 0 ? t : stencil->count++];
            *term = base;
            term->weight = weight;
            term->order = (uint8_t)(base.order + n - j);
            for (int i = 2 * j; i < n; i++)
                term->axes[term->degree++] = (uint8_t)axis;
            weight *= (n - 2 * j) * (n - 2 * j - 1) / (4.0 * (j + 1));
        }
    }
    return true;
}

static bool add_pair(Stencil *stencil, size_t dim, const Term *target, const Term *source)
{
    if (target->extent || source->extent)
        return false;
    if (target->component != source->component && target->component != EACH_COMPONENT &&
        source->component != EACH_COMPONENT)
        return true;
    const size_t first = stencil->count;
    if (first == STENCIL_TERMS)
        return false;
    double weight = target->weight * source->weight;
    for (size_t axis = 0; axis < dim; axis++)
        weight = source->derivative[axis] % 2 ? -weight : weight;
    stencil->terms[stencil->count++] = (StencilTerm){.weight = weight};
    for (size_t axis = 0; axis < dim; axis++) {
        const int n = target->derivative[axis] + source->derivative[axis];
        if (n > 0 && !differentiate(stencil, first, axis, n))
            return false;
    }
    return true;
}

bool stencil_make(Stencil *stencil, size_t dim, const Measure *target, const Measure *source)
{
    stencil->count = 0;
    for (size_t t = 0; t < target->count; t++)
        for (size_t s = 0; s < source->count; s++)
            if (!add_pair(stencil, dim, &target->terms[t], &source->terms[s]))
                return false;
    return true;
}

bool stencil_block(const Stencil *stencil, const Green *green, const double *targets, size_t count,
                   const double *sources, double *block)
{
    return sum_loops(green->simd)->stencil(stencil, green, targets, count, sources, block);
}
