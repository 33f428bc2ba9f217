// SPDX-License-Identifier: GPL-3.0-or-later
// The loops of loops.h, for one instruction set (see base/lanes.h), as the table SUM_LOOPS.
#pragma once

#include "base/lanes.h"
#include "sum/loops.h"
#include "sum/single_lanes.h"

LANES_FUNCTION void loop_add_monomial(const Monomial *term, size_t dim, const double *targets,
                                      size_t count, const double *sources, const double *radial,
                                      double *block)
{
    const Lanes weight = lanes_of(term->weight);
    const size_t degree = term->degree;
    for (size_t j = 0; j < count; j++)
        for (size_t lane = 0, at = j * TILE; lane < TILE; lane += LANES, at += LANES) {
            Lanes product = lanes_load(radial + at);
            for (size_t i = 0; i < degree; i++) {
                const size_t axis = term->axes[i];
                product *= lanes_load(targets + axis * TILE + lane) - sources[j * dim + axis];
            }
            lanes_store(block + at, lanes_fma(weight, product, lanes_load(block + at)));
        }
}

// The first `count` Chebyshev polynomials at x, differentiated `order` times.
LANES_INLINE void chebyshev_at(Lanes x, size_t order, size_t count, Lanes *values)
{
    const Lanes twice = x + x;
    values[0] = lanes_of(1);
    values[1] = x;
    for (size_t n = 2; n < count; n++)
        values[n] = lanes_fma(twice, values[n - 1], -values[n - 2]);
    for (size_t done = 1; done <= order; done++) {
        Lanes lower = values[1];
        values[1] = values[0];
        values[0] = lanes_of(0);
        for (size_t n = 2; n < count; n++) {
            const Lanes rest = lower * (2 * (double)done) - values[n - 2];
            lower = values[n];
            values[n] = lanes_fma(twice, values[n - 1], rest);
        }
    }
}

// What a term does along one axis, to each polynomial. A line's mean is left to the caller.
LANES_INLINE void axis_factors(const Basis *basis, const BasisCube *patch, const Term *term,
                               size_t axis, Lanes x, Lanes *factors)
{
    if (!term->extent || term_shape(term)->segment) {
        chebyshev_at(x, term->derivative[axis], patch->shells, factors);
        return;
    }
    const GaussRule *rule = term_shape(term)->law == LAW_UNIFORM ? &basis->uniform : &basis->normal;
    for (size_t n = 0; n < patch->shells; n++)
        factors[n] = lanes_of(0);
    for (size_t node = 0; node < MEAN_NODES; node++) {
        Lanes values[SHELLS_MAX];
        chebyshev_at(x + rule->nodes[node] * term->extent[axis] / patch->radius, 0, patch->shells,
                     values);
        for (size_t n = 0; n < patch->shells; n++)
            factors[n] += rule->weights[node] * values[n];
    }
}

LANES_INLINE void multiply_factors(const Basis *basis, size_t count, Lanes factors[][SHELLS_MAX],
                                   bool add, double *block)
{
    const size_t dim = basis->dim;
    uint8_t(*degrees)[TREE_DIM] = basis->degrees;
    for (size_t f = 0; f < count; f++) {
        Lanes product = factors[0][degrees[f][0]];
        if (dim > 1)
            product *= factors[1][degrees[f][1]];
        if (dim > 2)
            product *= factors[2][degrees[f][2]];
        lanes_store(block + f * TILE, add ? lanes_load(block + f * TILE) + product : product);
    }
}

LANES_FUNCTION void loop_basis(const Basis *basis, const BasisCube *patch, const Term *term,
                               const double *sites, double *block)
{
    const bool line = term_shape(term)->segment;
    double weight = term->weight;
    for (size_t axis = 0; axis < basis->dim; axis++)
        for (size_t i = 0; i < term->derivative[axis]; i++)
            weight /= patch->radius;
    Lanes factors[TREE_DIM][SHELLS_MAX];
    for (size_t lane = 0; lane < TILE; lane += LANES)
        for (size_t node = 0; node < (line ? MEAN_NODES : 1); node++) {
            for (size_t axis = 0; axis < basis->dim; axis++) {
                Lanes x = lanes_load(sites + axis * TILE + lane) - patch->centre[axis];
                if (line)
                    x += basis->uniform.nodes[node] * term->extent[axis];
                axis_factors(basis, patch, term, axis, x / patch->radius, factors[axis]);
            }
            const double scale = line ? weight * basis->uniform.weights[node] : weight;
            for (size_t n = 0; n < patch->shells && scale != 1; n++)
                factors[0][n] *= scale;
            multiply_factors(basis, basis->below[patch->shells], factors, node > 0, block + lane);
        }
}

LANES_FUNCTION void loop_moments(size_t count, const double *block, const double *weights,
                                 double *moments)
{
    for (size_t f = 0; f < count; f++)
        for (size_t lane = 0, at = f * TILE; lane < TILE; lane += LANES, at += LANES)
            lanes_store(moments + at, lanes_fma(lanes_load(block + at), lanes_load(weights + lane),
                                                lanes_load(moments + at)));
}

// `batch` is a constant, and at least `count`.
LANES_INLINE void translate_batch(const Staircase *matrix, const double *signs, size_t batch,
                                  size_t count, const double *const *inputs, double *const *outputs,
                                  double *work)
{
    const size_t stride = ((size_t)matrix->widths[0] + TILE - 1) / TILE * TILE;
    for (size_t k = 0; k < batch; k++)
        for (size_t i = 0; i < stride; i += LANES)
            lanes_store(work + k * stride + i,
                        lanes_load(inputs[k < count ? k : 0] + i) * lanes_load(signs + i));
    const double *entries = matrix->entries;
    for (size_t strip = 0; strip < matrix->strips; strip++) {
        const size_t width = matrix->widths[strip];
        for (size_t lane = 0, row = strip * TILE; lane < TILE; lane += LANES, row += LANES) {
            Lanes sums[BATCH];
            UNROLLED
            for (size_t k = 0; k < batch; k++)
                sums[k] = lanes_of(0);
            for (size_t i = 0; i < width; i++) {
                const Lanes column = lanes_load(entries + i * TILE + lane);
                UNROLLED
                for (size_t k = 0; k < batch; k++)
                    sums[k] = lanes_fma(column, lanes_of(work[k * stride + i]), sums[k]);
            }
            const Lanes sign = lanes_load(signs + row);
            UNROLLED
            for (size_t k = 0; k < batch; k++)
                if (k < count)
                    lanes_store(outputs[k] + row,
                                lanes_fma(sign, sums[k], lanes_load(outputs[k] + row)));
        }
        entries += width * TILE;
    }
}

LANES_FUNCTION void loop_translate(const Staircase *matrix, const double *signs, size_t count,
                                   const double *const *inputs, double *const *outputs,
                                   double *work)
{
    if (count > BATCH / 2)
        translate_batch(matrix, signs, BATCH, count, inputs, outputs, work);
    else
        translate_batch(matrix, signs, BATCH / 2, count, inputs, outputs, work);
}

LANES_FUNCTION void loop_triangles(const Green *green, size_t width, const double *sites,
                                   double *triangle)
{
    const size_t dim = green->dim;
    double *entry = triangle;
    for (size_t i = 0; i < width; i++) {
        for (size_t j = 0; j < i; j++, entry += TILE)
            for (size_t lane = 0; lane < TILE; lane += LANES) {
                Lanes s = {0};
                for (size_t axis = 0; axis < dim; axis++) {
                    const Lanes offset = lanes_load(sites + (i * dim + axis) * TILE + lane) -
                                         lanes_load(sites + (j * dim + axis) * TILE + lane);
                    s = lanes_fma(offset, offset, s);
                }
                lanes_store(entry + lane, s);
            }
        // Zeros would take the slow path, so the diagonal is set afterwards.
        for (size_t lane = 0; lane < TILE; lane++)
            *entry++ = 1;
    }
    radial_values(&green->derivative[0], green->simd, (size_t)(entry - triangle), triangle,
                  triangle);
    for (size_t i = 0; i < width; i++)
        for (size_t lane = 0; lane < TILE; lane++)
            triangle[i * (i + 3) / 2 * TILE + lane] = green->derivative[0].at_zero;
}

enum { ROWS_TOGETHER = 4 };

// Entry j of a few rows from `first`, less the features' part and the columns before it.
LANES_INLINE void eliminate_column(size_t terms, const double *features, double *const *rows,
                                   size_t first, size_t j, const double *row_j, Lanes *sums)
{
    UNROLLED
    for (size_t r = 0; r < ROWS_TOGETHER; r++)
        sums[r] = lanes_load(rows[r] + j * TILE);
    for (size_t a = 0; a < 2 * terms; a++) {
        const Lanes other =
            -lanes_load(features + (j * 2 * terms + (a < terms ? a + terms : a - terms)) * TILE);
        UNROLLED
        for (size_t r = 0; r < ROWS_TOGETHER; r++)
            sums[r] = lanes_fma(lanes_load(features + ((first + r) * 2 * terms + a) * TILE), other,
                                sums[r]);
    }
    for (size_t k = 0; k < j; k++) {
        const Lanes other = -lanes_load(row_j + k * TILE);
        UNROLLED
        for (size_t r = 0; r < ROWS_TOGETHER; r++)
            sums[r] = lanes_fma(lanes_load(rows[r] + k * TILE), other, sums[r]);
    }
}

// Cholesky's method by columns, a few rows at a time. The diagonal keeps its reciprocals.
LANES_INLINE void factor_triangle(size_t width, size_t terms, const double *features,
                                  const double *floors, double *triangle)
{
    for (size_t j = 0; j < width; j++) {
        double *row_j = triangle + j * (j + 1) / 2 * TILE;
        Lanes reciprocal = {0};
        for (size_t first = j - j % ROWS_TOGETHER; first < width; first += ROWS_TOGETHER) {
            double *rows[ROWS_TOGETHER];
            UNROLLED
            for (size_t r = 0; r < ROWS_TOGETHER; r++)
                rows[r] = triangle + (first + r) * (first + r + 1) / 2 * TILE;
            Lanes sums[ROWS_TOGETHER];
            eliminate_column(terms, features, rows, first, j, row_j, sums);
            UNROLLED
            for (size_t r = 0; r < ROWS_TOGETHER; r++)
                if (first + r > j)
                    lanes_store(rows[r] + j * TILE, sums[r] * reciprocal);
                else if (first + r == j) {
                    const Lanes least = lanes_load(floors + j * TILE) / 2;
                    const Lanes instead = j + 1 == width ? least : lanes_of(INFINITY);
                    reciprocal = 1 / lanes_sqrt(lanes_if_less(least, sums[r], sums[r], instead));
                    lanes_store(row_j + j * TILE, reciprocal);
                }
        }
    }
}

LANES_FUNCTION void loop_last_rows(size_t width, size_t terms, const double *features,
                                   const double *floors, double *triangle, double *last_row)
{
    memset(last_row, 0, width * TILE * sizeof *last_row);
    for (size_t lane = 0; lane < TILE; lane += LANES) {
        factor_triangle(width, terms, features + lane, floors + lane, triangle + lane);
        double *z = last_row + lane;
        lanes_store(z + (width - 1) * TILE, lanes_of(1));
        for (size_t i = width; i-- > 0;) {
            const double *row = triangle + i * (i + 1) / 2 * TILE + lane;
            const Lanes solved = lanes_load(z + i * TILE) * lanes_load(row + i * TILE);
            lanes_store(z + i * TILE, solved);
            for (size_t k = 0; k < i; k++)
                lanes_store(z + k * TILE, lanes_fma(lanes_load(row + k * TILE), -solved,
                                                    lanes_load(z + k * TILE)));
        }
    }
}

const SumLoops SUM_LOOPS = {loop_add_monomial, loop_basis,        loop_moments,   loop_translate,
                            loop_single_block, loop_single_apply, loop_triangles, loop_last_rows};
