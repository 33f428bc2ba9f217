// SPDX-License-Identifier: GPL-3.0-or-later

#include "lsi/multigrid/mesh.h"
#include "lsi/pieces.h"

// The integrals of products of two sets of pieces, over cells that cover `length`.
static Status gram_band(Pieces left, Pieces right, double length, size_t nodes, Pool *pool,
                        Band *band, Context *cx)
{
    const size_t cells = (size_t)ceil(length), behind = left.span - 1, taps = behind + right.span;
    *band = (Band){nodes, taps, 2, -(ptrdiff_t)behind, 0, NEW(pool, double, nodes, taps)};
    const GaussRule rule = gauss_rule(SPAN_MAX);
    double blocks[2][SPAN_MAX][SPAN_MAX] = {0}; // of a whole cell, and of the last
    for (size_t last = 0; last < 2; last++)
        for (size_t node = 0; node < rule.size; node++) {
            const double width = last ? length - (double)(cells - 1) : 1;
            double lefts[SPAN_MAX] = {0}, rights[SPAN_MAX] = {0};
            pieces_at(&left, width * rule.nodes[node], lefts);
            pieces_at(&right, width * rule.nodes[node], rights);
            for (size_t i = 0; i < left.span; i++)
                for (size_t j = 0; j < right.span; j++)
                    blocks[last][i][j] += width * rule.weights[node] * (lefts[i] * rights[j]);
        }

    for (size_t cell = 0; cell < cells; cell++)
        for (size_t i = 0; i < left.span; i++)
            for (size_t j = 0; j < right.span; j++)
                band->entries[(cell + i) * taps + behind + j - i] +=
                    blocks[cell + 1 == cells][i][j];
    return OK;
}

// Makes the integrals for derivatives of orders a and b, unless they are there.
static Status integrate(Penalty *penalty, size_t axis, size_t a, size_t b, Pool *pool, Context *cx)
{
    const size_t span = 2 * penalty->mesh->order, nodes = penalty->mesh->nodes[axis];
    const double length = penalty->mesh->length[axis];
    AxisIntegrals *integrals = &penalty->axes[axis][a][b];
    if (integrals->whole.rows)
        return OK;
    TRY(gram_band(pieces_of(OF_COEFFICIENTS, span, a), pieces_of(OF_COEFFICIENTS, span, b), length,
                  nodes, pool, &integrals->whole, cx));
    // The k-th derivative is a spline of lower degree on the k-th differences.
    return gram_band(pieces_of(OF_COEFFICIENTS, span - a, 0),
                     pieces_of(OF_COEFFICIENTS, span - b, 0), length, nodes, pool,
                     &integrals->of_differences, cx);
}

// Adds `term` times (grad' M grad)^power, multiplied out, with like terms joined.
static void add_terms(Penalty *penalty, const Metric *metric, PenaltyTerm term, size_t power)
{
    const Mesh *mesh = penalty->mesh;
    for (size_t pair = 0; power > 0 && pair < mesh->dim * mesh->dim; pair++) {
        const size_t i = pair / mesh->dim, j = pair % mesh->dim;
        PenaltyTerm next = term;
        next.left[i]++;
        next.right[j]++;
        next.factor *= metric->correlation[i][j] / mesh->step[i] / mesh->step[j];
        if (next.factor != 0)
            add_terms(penalty, metric, next, power - 1);
    }
    if (power > 0)
        return;
    for (PenaltyTerm *like = penalty->terms; like < penalty->terms + penalty->count; like++)
        if (memcmp(like->left, term.left, sizeof term.left) == 0 &&
            memcmp(like->right, term.right, sizeof term.right) == 0) {
            like->factor += term.factor;
            return;
        }
    penalty->terms[penalty->count++] = term;
}

// The B-splines add up to 1, so the sum of a row of products is the integral of its own function.
static Status integrate_slope(Penalty *penalty, size_t along, Pool *pool, double *slope,
                              Context *cx)
{
    const Mesh *mesh = penalty->mesh;
    for (size_t node = 0; node < mesh->size; node++)
        slope[node] = 1;
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        TRY(integrate(penalty, axis, axis == along, 0, pool, cx));
        const Band *band = &penalty->axes[axis][axis == along][0].whole;
        for (size_t run = 0; run < mesh->size; run += mesh->stride[axis]) {
            double sum = 0;
            for (size_t k = 0; k < band->width; k++)
                sum += band->entries[mesh_index(mesh, run, axis) * band->width + k];
            for (size_t node = run; node < run + mesh->stride[axis]; node++)
                slope[node] *= sum;
        }
    }
    return OK;
}

Status penalty_create(const Mesh *mesh, const Metric *metric, double tension, Pool *pool,
                      Penalty *penalty, Context *cx)
{
    const double cell = mesh->step[0] * mesh->step[1] * mesh->step[2];
    const double pull = cell * pow(tension, 2);
    size_t open[KNOT_DIM_MAX] = {0}, opens = 0; // along a period the mean slope is 0
    for (size_t axis = 0; axis < mesh->dim; axis++)
        if (!mesh->periodic[axis])
            open[opens++] = axis;
    *penalty = (Penalty){.mesh = mesh,
                         .terms = NEW(pool, PenaltyTerm, PENALTY_TERMS_MAX),
                         .slope_count = pull > 0 ? opens : 0};
    penalty->slopes = NEW(pool, double, penalty->slope_count, mesh->size);
    add_terms(penalty, metric, (PenaltyTerm){.factor = cell}, mesh->order);
    add_terms(penalty, metric, (PenaltyTerm){.factor = pull}, 1);
    for (const PenaltyTerm *term = penalty->terms; term < penalty->terms + penalty->count; term++)
        for (size_t axis = 0; axis < mesh->dim; axis++)
            TRY(integrate(penalty, axis, term->left[axis], term->right[axis], pool, cx));
    for (size_t i = 0; i < penalty->slope_count; i++) {
        TRY(integrate_slope(penalty, open[i], pool, penalty->slopes + i * mesh->size, cx));
        for (size_t j = 0; j < opens; j++)
            penalty->slope_weights[i][j] = pull * metric->correlation[open[i]][open[j]] /
                                           mesh->step[open[i]] / mesh->step[open[j]] /
                                           (mesh->length[0] * mesh->length[1] * mesh->length[2]);
    }
    return OK;
}

// In place. Differences that wrap round a line land on nodes that the band ignores, and it leaves
// zeros there for the transpose.
VECTOR_CLONES static void take_differences(size_t size, size_t stride, double *x)
{
#pragma omp simd
    for (size_t i = 0; i < size - stride; i++)
        x[i] = x[i + stride] - x[i];
}

VECTOR_CLONES static void spread_differences(size_t size, size_t stride, double *x)
{
#pragma omp simd
    for (size_t i = size - 1; i >= stride; i--)
        x[i] = x[i - stride] - x[i];
    for (size_t i = 0; i < stride; i++)
        x[i] = -x[i];
}

void penalty_add_product(const Penalty *penalty, double lambda, const double *x, double *y,
                         double *work)
{
    const Mesh *mesh = penalty->mesh;
    const size_t size = mesh->size;
    for (size_t t = 0; t < penalty->count; t++) {
        const size_t *left = penalty->terms[t].left, *right = penalty->terms[t].right;
        double *now = memcpy(work, x, size * sizeof *x);
        for (size_t axis = 0; axis < mesh->dim; axis++)
            for (size_t k = 0; k < right[axis]; k++)
                take_differences(size, mesh->stride[axis], now);
        for (size_t axis = 0; axis < mesh->dim; axis++) {
            double *next = memset(now == work ? work + size : work, 0, size * sizeof *next);
            band_add_product(&penalty->axes[axis][left[axis]][right[axis]].of_differences, mesh,
                             axis, now, next);
            now = next;
        }
        for (size_t axis = 0; axis < mesh->dim; axis++)
            for (size_t k = 0; k < left[axis]; k++)
                spread_differences(size, mesh->stride[axis], now);
        add_scaled(size, lambda * penalty->terms[t].factor, now, y);
    }
    double integrals[KNOT_DIM_MAX];
    for (size_t i = 0; i < penalty->slope_count; i++)
        integrals[i] = inner_product(size, penalty->slopes + i * size, x);
    for (size_t i = 0; i < penalty->slope_count; i++)
        add_scaled(size, -lambda * dot(penalty->slope_count, penalty->slope_weights[i], integrals),
                   penalty->slopes + i * size, y);
}

// The entry along one axis, of a term, from a node to the one `ahead` of it.
static inline double axis_entry(const Penalty *penalty, const PenaltyTerm *term, size_t axis,
                                size_t index, ptrdiff_t ahead)
{
    if (axis >= penalty->mesh->dim)
        return 1;
    const Band *band = &penalty->axes[axis][term->left[axis]][term->right[axis]].whole;
    return band->entries[(ptrdiff_t)(index * band->width + band->width / 2) + ahead];
}

// Away from both ends of a line, where the last cell may be cut, the entries of P0 are all alike,
// so only one of those is kept.
static void assemble_plane(const Penalty *penalty, double lambda, Offset offset, const double *gram,
                           double *entries)
{
    enum { KEPT_MAX = 4 * SPAN_MAX };
    const Mesh *mesh = penalty->mesh;
    const size_t nodes = mesh->nodes[0], head = size_min(2 * (size_t)mesh->reach[0], nodes);
    const size_t kept = size_min(nodes, 2 * head + 2), skipped = nodes - kept;
    double along[PENALTY_TERMS_MAX][KEPT_MAX]; // the first axis's part in them
    for (size_t t = 0; t < penalty->count; t++)
        for (size_t k = 0; k < kept; k++)
            along[t][k] = axis_entry(penalty, &penalty->terms[t], 0, k <= head ? k : k + skipped,
                                     offset.along[0]);
    for (size_t line = 0; line < mesh->nodes[1] * mesh->nodes[2];
         line++, gram += nodes, entries += nodes) {
        const size_t y = line % mesh->nodes[1], z = line / mesh->nodes[1];
        double sums[KEPT_MAX] = {0};
        for (size_t t = 0; t < penalty->count; t++) {
            const PenaltyTerm *term = &penalty->terms[t];
            const double factor = lambda * term->factor *
                                  axis_entry(penalty, term, 1, y, offset.along[1]) *
                                  axis_entry(penalty, term, 2, z, offset.along[2]);
            add_scaled(kept, factor, along[t], sums);
        }
        for (size_t x = 0; x < head; x++)
            entries[x] = gram[x] + sums[x];
#pragma omp simd
        for (size_t x = head; x < head + skipped; x++)
            entries[x] = gram[x] + sums[head];
        for (size_t x = head + skipped; x < nodes; x++)
            entries[x] = gram[x] + sums[x - skipped];
    }
}

void penalty_assemble(const Penalty *penalty, double lambda, double lift, const double *gram,
                      double *stencil)
{
    const Mesh *mesh = penalty->mesh;
#pragma omp parallel for if (mesh->size >= MESH_THREADED_FROM)
    for (size_t plane = 0; plane < mesh->planes; plane++)
        assemble_plane(penalty, plane ? lambda : lambda * (1 + lift), plane_offset(mesh, plane),
                       gram + plane * mesh->size, stencil + plane * mesh->size);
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
