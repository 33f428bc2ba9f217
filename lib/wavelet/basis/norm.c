// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/basis/pyramid.h"

double conjugate_exponent(double p)
{
    return isinf(p) ? 1 : p == 1 ? INFINITY : p / (p - 1);
}

double vector_norm(size_t count, const double *values, double p)
{
    double top = 0, sum = 0;
    for (size_t k = 0; k < count; k++) {
        top = fabs(values[k]) > top ? fabs(values[k]) : top;
        sum += fabs(values[k]);
    }
    if (p == 1 || top == 0 || !isfinite(sum))
        return sum;
    if (isinf(p))
        return top;
    sum = 0;
    for (size_t k = 0; k < count; k++) {
        const double share = fabs(values[k]) / top;
        sum += p == 2 ? share * share : pow(share, p);
    }
    return top * pow(sum, 1 / p);
}

double norm_weight(const Norm *norm, size_t dim, size_t level)
{
    return exp2((double)level * (norm->order + (double)dim / 2 - (double)dim / norm->p));
}

double norm_of(const Norm *norm, const Pyramid *pyramid, const double *coefficients)
{
    double levels[LEVELS_MAX];
    for (size_t level = 0; level < pyramid->lattice.levels; level++) {
        const size_t start = pyramid->start[level], count = pyramid->start[level + 1] - start;
        levels[level] = vector_norm(count, coefficients + start, norm->p) *
                        norm_weight(norm, pyramid->lattice.dim, level);
    }
    return vector_norm(pyramid->lattice.levels, levels, norm->q);
}

// The opposite order and the conjugate exponents give each level the reciprocal weight.
double norm_dual(const Norm *norm, const Pyramid *pyramid, const double *gradient)
{
    const Norm dual = {-norm->order, conjugate_exponent(norm->p), conjugate_exponent(norm->q)};
    return norm_of(&dual, pyramid, gradient);
}
