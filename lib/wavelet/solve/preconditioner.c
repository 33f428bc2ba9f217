// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/solve/preconditioner.h"

#include <math.h>
#include <string.h>

#include "base/cpu.h"
#include "base/ordering.h"
#include "base/space.h"
#include "base/threads.h"
#include "wavelet/basis/lanes.h"
#include "wavelet/solve/gram.h"

enum { HEAD_SITES = 256, ROWS_PER_TURN = 1 << 14 };

// A share of the diagonal that stays above the rounding of the Gram matrix's entries.
static const double JITTER = 2e-15;

// Cholesky's method on the block plus the noise, leaving reciprocals on the diagonal. LAPACK's
// would stop where rounding spoils a pivot, and would round by the number of threads; here such a
// sample merely helps no other.
VECTOR_CLONES static void factor_block(const LinearProblem *problem, size_t count,
                                       const uint32_t *sites, size_t stride, double *block)
{
    for (size_t k = 0; k < count; k++) {
        double *own = block + k * stride;
        const double least = JITTER * own[k] + 1 / problem->weights[sites[k]];
        const double pivot = own[k] - lanes_dot(k, own, own) + least;
        const bool sound = pivot > least / 2;
        own[k] = 1 / sqrt(sound ? pivot : least);
        for (double *row = own + stride; row < block + count * stride; row += stride)
            row[k] = sound ? (row[k] - lanes_dot(k, row, own)) * own[k] : 0;
    }
}

// Row `last` of the inverse of the factor.
VECTOR_CLONES static void invert_row(const double *factor, size_t stride, size_t last,
                                     double *restrict row)
{
    memset(row, 0, last * sizeof *row);
    row[last] = 1;
    for (size_t i = last + 1; i-- > 0;) {
        const double entry = row[i] *= factor[i * stride + i];
#pragma omp simd
        for (size_t k = 0; k < i; k++)
            row[k] -= entry * factor[i * stride + k];
    }
}

static Status make_head(const LinearProblem *problem, Gram *gram, SparseInverse *inverse,
                        Context *cx)
{
    SCOPED_POOL(pool);
    const size_t head = inverse->head, stride = inverse->stride;
    double *factor = NEW(&pool, double, head, stride);
    TRY(pool_check(&pool, cx));
    gram_block(gram, head, inverse->head_sites, stride, factor);
    factor_block(problem, head, inverse->head_sites, stride, factor);
    for (size_t i = 0; i < head; i++)
        invert_row(factor, stride, i, inverse->head_rows + i * stride);
    return OK;
}

static void make_tail_row(Gram *gram, const SparseInverse *inverse, size_t row)
{
    const size_t width = GRAM_STRIP;
    const uint32_t *sites = inverse->tail_sites + row * width;
    double block[GRAM_STRIP * GRAM_STRIP];
    gram_block(gram, width, sites, width, block);
    factor_block(gram->problem, width, sites, width, block);
    invert_row(block, width, width - 1, inverse->tail_rows + row * width);
}

// Orders the samples that have weight. The ordering's sites and members are numbered as the
// samples.
static Status order_samples(const LinearProblem *problem, Pool *pool, Ordering *ordering,
                            Context *cx)
{
    const CubeSamples *data = problem->sampling->data;
    SCOPED_POOL(scratch);
    uint32_t *active = NEW(&scratch, uint32_t, data->count);
    double *sites = NEW(&scratch, double, data->count, data->dim);
    TRY(pool_check(&scratch, cx));
    size_t count = 0;
    for (uint32_t site = 0; site < data->count; site++)
        if (problem->weights[site] > 0) {
            memcpy(sites + count * data->dim, data->sites + site * data->dim,
                   data->dim * sizeof *sites);
            active[count++] = site;
        }
    KdTree tree;
    TRY(cube_tree(data->dim, count, sites, problem->pyramid->lattice.periodic, &scratch, &tree,
                  cx));
    TRY(ordering_make(ordering, &tree, NULL, GRAM_STRIP, pool, cx));
    for (size_t row = 0; row < count; row++)
        ordering->sites[row] = active[tree.order[ordering->sites[row]]];
    for (size_t i = 0; i < count * GRAM_STRIP; i++)
        ordering->members[i] = active[tree.order[ordering->members[i]]];
    return OK;
}

Status preconditioner_make(const LinearProblem *problem, size_t exact_up_to, Pool *pool,
                           SparseInverse *inverse, Context *cx)
{
    SCOPED_POOL(scratch);
    Ordering ordering;
    TRY(order_samples(problem, pool, &ordering, cx));
    const size_t head =
        ordering.rows <= exact_up_to ? ordering.rows : size_min(ordering.rows, HEAD_SITES);
    const size_t tail = ordering.rows - head, width = GRAM_STRIP;
    const size_t stride = (head + GRAM_STRIP - 1) / GRAM_STRIP * GRAM_STRIP;
    *inverse = (SparseInverse){.total = problem->sampling->data->count,
                               .active = ordering.rows,
                               .head = head,
                               .stride = stride,
                               .head_sites = ordering.sites,
                               .head_rows = NEW(pool, double, head, stride),

                               .tail_sites = ordering.members + head * width,
                               .tail_rows = NEW(pool, double, tail, width)};
    const size_t threads = tail ? threads_count() : 1;
    Gram *grams = NEW(&scratch, Gram, threads);
    for (size_t thread = 0; grams && thread < threads; thread++)
        grams[thread] = gram_make(problem, size_max(head, width), &scratch);
    TRY(pool_check(pool, cx));
    TRY(pool_check(&scratch, cx));

    TRY(make_head(problem, grams, inverse, cx));
    for (size_t from = 0; from < tail; from += ROWS_PER_TURN) {
        progress(cx, "preconditioning", (double)from / (double)tail, NAN);
#pragma omp parallel for schedule(dynamic, 512)
        for (size_t row = from; row < size_min(tail, from + ROWS_PER_TURN); row++)
            make_tail_row(&grams[thread_index()], inverse, row);
    }
    return OK;
}

static inline void apply_row(size_t count, const uint32_t *sites, const double *row,
                             const double *x, double *restrict product)
{
    double sums[2] = {0};
    for (size_t k = 0; k < count; k++)
        sums[k % 2] += row[k] * x[sites[k]];
    for (size_t k = 0; k < count; k++)
        product[sites[k]] += (sums[0] + sums[1]) * row[k];
}

void preconditioner_apply(const SparseInverse *inverse, const double *x, double *product)
{
    const size_t width = GRAM_STRIP;
    memset(product, 0, inverse->total * sizeof *product);
    for (size_t i = 0; i < inverse->head; i++)
        apply_row(i + 1, inverse->head_sites, inverse->head_rows + i * inverse->stride, x, product);
    for (size_t i = 0; i < inverse->active - inverse->head; i++)
        apply_row(width, inverse->tail_sites + i * width, inverse->tail_rows + i * width, x,
                  product);
}
