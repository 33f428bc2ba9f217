// SPDX-License-Identifier: GPL-3.0-or-later

#include "lsi/pass/channel.h"

// A term of which the earlier ones leave less than this share of its square is lost in rounding.
static const double UNFIXED = 1e-12;

Monomials monomials_of(const Knots *knots)
{
    Monomials monomials = {.dim = knots->dim, .order = knots->order, .nodes = {1, 1, 1}};
    for (size_t axis = 0; axis < knots->dim; axis++) {
        monomials.nodes[axis] = knots->cells[axis] + knots_span(knots) - 1;
        monomials.per_cell[axis] = 1 / (double)knots->cells[axis];
    }
    for (size_t z = 0; z < (knots->dim > 2 ? knots->order : 1); z++)
        for (size_t y = 0; y + z < knots->order && (y == 0 || knots->dim > 1); y++)
            for (size_t x = 0; x + y + z < knots->order; x++) {
                if ((x && knots->period[0] > 0) || (y && knots->period[1] > 0) ||
                    (z && knots->period[2] > 0))
                    continue;
                memcpy(monomials.powers[monomials.count++], (size_t[]){x, y, z},
                       sizeof *monomials.powers);
            }
    return monomials;
}

// The spline with the coefficients s^k is the mean of (s + e)^k, where e has the B-spline for its
// density. That has this variance, in cells; a variance of 0 gives the coefficients themselves.
static void evaluate(const Monomials *monomials, const double *position, double variance,
                     double *values)
{
    double along[KNOT_DIM_MAX][KNOT_ORDER_MAX] = {{1}, {1}, {1}};
    for (size_t axis = 0; axis < monomials->dim; axis++) {
        const double unit = monomials->per_cell[axis], s = position[axis] * unit - 0.5;
        along[axis][1] = s;
        along[axis][2] = s * s + variance * unit * unit;
        along[axis][3] = s * (s * s + 3 * variance * unit * unit);
    }
    for (size_t k = 0; k < monomials->count; k++) {
        const size_t *powers = monomials->powers[k];
        values[k] = along[0][powers[0]] * along[1][powers[1]] * along[2][powers[2]];
    }
}

void monomials_at(const Monomials *monomials, const double *position, double *values)
{
    evaluate(monomials, position, (double)monomials->order / 6, values);
}

void monomials_at_node(const Monomials *monomials, size_t node, double *values)
{
    double centre[KNOT_DIM_MAX];
    for (size_t axis = 0; axis < monomials->dim; node /= monomials->nodes[axis++])
        centre[axis] = (double)(node % monomials->nodes[axis]) + 1 - (double)monomials->order;
    evaluate(monomials, centre, 0, values);
}

void monomials_add(const Monomials *monomials, double factor, const double *terms,
                   double *coefficients)
{
    double values[POLYNOMIALS_MAX];
    for (size_t node = 0; node < monomials->nodes[0] * monomials->nodes[1] * monomials->nodes[2];
         node++) {
        monomials_at_node(monomials, node, values);
        coefficients[node] += factor * dot(monomials->count, terms, values);
    }
}

// Cholesky's method, passing over the terms that are not fixed.
double moments_solve(const Moments *moments, size_t count, double *terms)
{
    double factor[POLYNOMIALS_MAX][POLYNOMIALS_MAX], inverse[POLYNOMIALS_MAX];
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < i; j++)
            factor[i][j] = (moments->products[i][j] - dot(j, factor[i], factor[j])) * inverse[j];
        const double pivot = moments->products[i][i] - dot(i, factor[i], factor[i]);
        inverse[i] = pivot > UNFIXED * moments->products[i][i] ? 1 / sqrt(pivot) : 0;
        terms[i] = (moments->right[i] - dot(i, factor[i], terms)) * inverse[i];
    }
    const double explained = dot(count, terms, terms);
    for (size_t i = count; i-- > 0;) {
        terms[i] *= inverse[i];
        for (size_t j = 0; j < i; j++)
            terms[j] -= factor[i][j] * terms[i];
    }
    return explained;
}

void moments_subtract(Moments *moments, size_t count, const double *terms)
{
    moments->squares -= dot(count, terms, moments->right);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < count; j++)
            moments->right[i] -= moments->products[size_max(i, j)][size_min(i, j)] * terms[j];
    moments->squares -= dot(count, terms, moments->right);
}

double moments_thinness(const Moments *moments, const Monomials *monomials)
{
    // Each coordinate's residual variance after regression on those before it, over its variance.
    Moments own = {0};
    double terms[POLYNOMIALS_MAX], least = 1;
    for (size_t k = 0, count = 0, linear[KNOT_DIM_MAX + 1]; k < monomials->count; k++) {
        if (monomials->powers[k][0] + monomials->powers[k][1] + monomials->powers[k][2] > 1)
            continue;
        linear[count] = k;
        for (size_t j = 0; j <= count; j++)
            own.right[j] = own.products[count][j] = moments->products[k][linear[j]];
        if (count > 0)
            least = fmin(least, (own.right[count] - moments_solve(&own, count, terms)) /
                                    (own.right[count] - moments_solve(&own, 1, terms)));
        count++;
    }
    return sqrt(fmax(least, 0)) / 2;
}
