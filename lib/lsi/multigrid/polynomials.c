// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/multigrid/multigrid.h"

// A monomial that the others match at the sites to this share of its square is not fixed by them.
// For a plane that is a strip 1e-5 as wide as it is long.
static const double UNFIXED = 1e-10;

// The middle of the samples, as an index of nodes.
static void find_centre(const Level *level, double *centre)
{
    const Mesh *mesh = &level->mesh;
    double total = 0;
    for (size_t line = 0; line < mesh->size; line += mesh->nodes[0]) {
        double weight = 0;
        for (size_t x = 0; x < mesh->nodes[0]; x++) {
            weight += level->gram[line + x];
            centre[0] += level->gram[line + x] * (double)x;
        }
        for (size_t axis = 1; axis < KNOT_DIM_MAX; axis++)
            centre[axis] += weight * (double)mesh_index(mesh, line, axis);
        total += weight;
    }
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++)
        centre[axis] /= total;
}

// Coefficients that are a polynomial in the index of the node make a polynomial of that degree.
static void fill_monomial(const Mesh *mesh, const double *centre, const size_t *powers,
                          double *spline)
{
    for (size_t line = 0; line < mesh->size; line += mesh->nodes[0]) {
        double factor = 1;
        for (size_t axis = 1; axis < KNOT_DIM_MAX; axis++)
            factor *=
                pow((double)mesh_index(mesh, line, axis) - centre[axis], (double)powers[axis]);
        for (size_t x = 0; x < mesh->nodes[0]; x++) {
            spline[line + x] = factor;
            for (size_t k = 0; k < powers[0]; k++)
                spline[line + x] *= (double)x - centre[0];
        }
    }
}

// A step of Gram-Schmidt under G, on the spline after the last.
static void keep_if_fixed(const Level *level, Polynomials *polynomials)
{
    const size_t size = polynomials->size;
    double *spline = polynomials->splines + polynomials->count * size;
    double *product = polynomials->products + polynomials->count * size;
    double bulk = 0; // the size of the terms of its square under G
    for (size_t node = 0; node < size; node++)
        bulk += level->gram[node] * spline[node] * spline[node];
    polynomials_give(polynomials, (double[POLYNOMIALS_MAX]){0}, spline);
    stencil_apply(&level->mesh, level->gram, NULL, 1, spline, product);
    const double square = inner_product(size, spline, product);
    if (!(square > UNFIXED * bulk))
        return;
    const double scale = 1 / sqrt(square);
    for (size_t node = 0; node < size; node++) {
        spline[node] *= scale;
        product[node] *= scale;
    }
    polynomials->count++;
}

Status polynomials_find(Level *level, Context *cx)
{
    const Mesh *mesh = &level->mesh;
    Polynomials *polynomials = &level->polynomials;
    if (polynomials->splines)
        return OK;
    const Monomials monomials = monomials_of(level->channel->knots);
    *polynomials =
        (Polynomials){0, mesh->size, NEW(level->pool, double, monomials.count, mesh->size),
                      NEW(level->pool, double, monomials.count, mesh->size)};
    double centre[KNOT_DIM_MAX] = {0};
    find_centre(level, centre);
    for (size_t k = 0; k < monomials.count; k++) {
        fill_monomial(mesh, centre, monomials.powers[k],
                      polynomials->splines + polynomials->count * mesh->size);
        keep_if_fixed(level, polynomials);
    }
    return OK;
}

void polynomials_take(const Polynomials *polynomials, double *residual, double *shares)
{
    const size_t size = polynomials->size;
    for (size_t i = 0; i < polynomials->count; i++) {
        shares[i] = inner_product(size, polynomials->splines + i * size, residual);
        add_scaled(size, -shares[i], polynomials->products + i * size, residual);
    }
}

void polynomials_give(const Polynomials *polynomials, const double *shares, double *x)
{
    const size_t size = polynomials->size;
    for (size_t i = 0; i < polynomials->count; i++)
        add_scaled(size, shares[i] - inner_product(size, polynomials->products + i * size, x),
                   polynomials->splines + i * size, x);
}
