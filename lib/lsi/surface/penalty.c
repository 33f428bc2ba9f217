// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/surface/penalty.h"

#include <string.h>

#include "base/cpu.h"
#include "lsi/pieces.h"

// The integrals of products of the pieces, over cells that cover `length`.
static Band gram_band(const Pieces *pieces, double length, size_t nodes, Pool *pool)
{
    const size_t span = pieces->span, cells = (size_t)ceil(length);
    const Band band = band_create(nodes, nodes, 2 * span - 1, pool);
    if (pool->failed)
        return band;
    const GaussRule rule = gauss_rule(SPAN_MAX);
    double blocks[2][SPAN_MAX][SPAN_MAX] = {0}; // of a whole cell, and of the last
    for (size_t last = 0; last < 2; last++)
        for (size_t node = 0; node < rule.size; node++) {
            const double width = last ? length - (double)(cells - 1) : 1;
            double values[SPAN_MAX] = {0};
            pieces_at(pieces, width * rule.nodes[node], values);
            for (size_t i = 0; i < span; i++)
                for (size_t j = 0; j < span; j++)
                    blocks[last][i][j] += width * rule.weights[node] * (values[i] * values[j]);
        }
    for (size_t row = 0; row < nodes; row++)
        band.first[row] = (ptrdiff_t)row - (ptrdiff_t)(span - 1);
    for (size_t cell = 0; cell < cells; cell++)
        for (size_t i = 0; i < span; i++)
            for (size_t j = 0; j < span; j++)
                band.entries[(cell + i) * band.width + span - 1 + j - i] +=
                    blocks[cell + 1 == cells][i][j];
    return band;
}

static void add_term(Penalty *penalty, size_t x, size_t y, size_t z)
{
    const Mesh *mesh = penalty->mesh;
    PenaltyTerm term = {binomial(mesh->order, z) * binomial(x + y, y), {x, y, z}};
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++)
        term.factor *= pow(mesh->step[axis], 1 - 2 * (double)term.derivative[axis]);
    penalty->terms[penalty->count++] = term;
}

Status penalty_create(const Mesh *mesh, Pool *pool, Penalty *penalty, Context *cx)
{
    const size_t order = mesh->order;
    *penalty = (Penalty){.mesh = mesh};
    for (size_t z = 0; z <= (mesh->dim == 3 ? order : 0); z++)
        for (size_t y = 0; y + z <= order; y++)
            add_term(penalty, order - y - z, y, z);
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        const double length = mesh->length[axis];
        Pieces derived = bspline_pieces(2 * order);
        for (size_t k = 0; k <= order; k++, derived = derived_pieces(&derived)) {
            // The k-th derivative is a spline of lower degree on the k-th differences.
            const Pieces lower = bspline_pieces(2 * order - k);
            penalty->whole[axis][k] = gram_band(&derived, length, mesh->nodes[axis], pool);
            penalty->of_differences[axis][k] = gram_band(&lower, length, mesh->nodes[axis], pool);
        }
    }
    return pool_check(pool, cx);
}

// In place. Differences that wrap round a line land on nodes that the band ignores, and it leaves
// zeros there for the transpose.
VECTOR_CLONES static void take_differences(size_t size, size_t stride, double *x)
{
#pragma omp simd
    for (size_t i = 0; i < size - stride; i++)
        x[i] = x[i + stride] - x[i];
}

VECTOR_CLONES static void spread_differences(size_t size, size_t stride, const double *x, double *y)
{
    for (size_t i = 0; i < stride; i++)
        y[i] = -x[i];
#pragma omp simd
    for (size_t i = stride; i < size; i++)
        y[i] = x[i - stride] - x[i];
}

static void swap(double **a, double **b)
{
    double *kept = *a;
    *a = *b;
    *b = kept;
}

void penalty_add_product(const Penalty *penalty, double lambda, const double *x, double *y,
                         double *work)
{
    const Mesh *mesh = penalty->mesh;
    const size_t size = mesh->size;
    for (size_t t = 0; t < penalty->count; t++) {
        const size_t *derivative = penalty->terms[t].derivative;
        double *now = memcpy(work, x, size * sizeof *x), *next = work + size;
        for (size_t axis = 0; axis < mesh->dim; axis++)
            for (size_t k = 0; k < derivative[axis]; k++)
                take_differences(size, mesh->stride[axis], now);
        for (size_t axis = 0; axis < mesh->dim; axis++, swap(&now, &next)) {
            memset(next, 0, size * sizeof *next);
            band_add_product(&penalty->of_differences[axis][derivative[axis]], mesh, axis, now,
                             next);
        }
        for (size_t axis = 0; axis < mesh->dim; axis++)
            for (size_t k = 0; k < derivative[axis]; k++, swap(&now, &next))
                spread_differences(size, mesh->stride[axis], now, next);
        add_scaled(size, lambda * penalty->terms[t].factor, now, y);
    }
}

// The entry along one axis, of a term, from a node to the one `ahead` of it.
static inline double axis_entry(const Penalty *penalty, const PenaltyTerm *term, size_t axis,
                                size_t index, ptrdiff_t ahead)
{
    if (axis >= penalty->mesh->dim)
        return 1;
    const Band *band = &penalty->whole[axis][term->derivative[axis]];
    return band->entries[(ptrdiff_t)(index * band->width + band->width / 2) + ahead];
}

static void assemble_line(const Penalty *penalty, double lambda, const Offset *offset, size_t line,
                          const double *gram, double *entries)
{
    const Mesh *mesh = penalty->mesh;
    const size_t y = line % mesh->nodes[1], z = line / mesh->nodes[1];
    double factors[PENALTY_TERMS_MAX];
    for (size_t t = 0; t < penalty->count; t++) {
        const PenaltyTerm *term = &penalty->terms[t];
        factors[t] = lambda * term->factor * axis_entry(penalty, term, 1, y, offset->along[1]) *
                     axis_entry(penalty, term, 2, z, offset->along[2]);
    }
    // Away from both ends of the line, where the last cell may be cut, the entries are all alike.
    const size_t margin = 2 * (size_t)mesh->reach[0];
    double sum = 0;
    for (size_t x = 0; x < mesh->nodes[0]; x++) {
        if (x <= margin || x + margin + 1 >= mesh->nodes[0]) {
            sum = 0;
            for (size_t t = 0; t < penalty->count; t++)
                sum += factors[t] * axis_entry(penalty, &penalty->terms[t], 0, x, offset->along[0]);
        }
        entries[x] = gram[x] + sum;
    }
}

void penalty_assemble(const Penalty *penalty, double lambda, double lift, const double *gram,
                      double *stencil)
{
    const Mesh *mesh = penalty->mesh;
#pragma omp parallel for if (mesh->size >= MESH_THREADED_FROM)
    for (size_t plane = 0; plane < mesh->planes; plane++) {
        const Offset offset = plane_offset(mesh, plane);
        for (size_t line = 0; line < mesh->size / mesh->nodes[0]; line++) {
            const size_t start = plane * mesh->size + line * mesh->nodes[0];
            assemble_line(penalty, plane ? lambda : lambda * (1 + lift), &offset, line,
                          gram + start, stencil + start);
        }
    }
}

double penalty_diagonal(const Penalty *penalty)
{
    double sum = 0;
    for (size_t t = 0; t < penalty->count; t++) {
        double product = penalty->terms[t].factor;
        for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++)
            product *= axis_entry(penalty, &penalty->terms[t], axis,
                                  (penalty->mesh->nodes[axis] - 1) / 2, 0);
        sum += product;
    }
    return sum;
}
