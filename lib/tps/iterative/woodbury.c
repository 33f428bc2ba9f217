// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/iterative/preconditioner.h"

#include <cblas.h>
#include <lapacke.h>

// Each column costs one use of the preconditioner. So many take about as long as the iterations
// that they save.
enum { RANK_MAX = 2500 };

Status woodbury_init(Woodbury *self, const Covariance *covariance, const Probes *probes, Pool *pool,
                     Context *cx)
{
    TRY(low_rank_split(covariance, probes, size_min(RANK_MAX, probes->count / 2), pool,
                       &self->split, cx));
    const size_t rank = self->split.rank;
    self->core = NEW(pool, double, rank, rank);
    self->loads = NEW(pool, double, 2, rank);
    self->work = NEW(pool, double, rank ? 3 : 0, probes->count);
    return OK;
}

// Leaves P times a column at the start of `work`, which holds two vectors and a number for each
// anchor. The column is the second of them.
static void spread(const Preconditioner *inner, double *work)
{
    const size_t count = inner->probes->count;
    anchors_reduce(inner->anchors, work + count, work + 2 * count);
    preconditioner_correct(inner, work + count, work);
}

Status woodbury_factor(Woodbury *self, const Preconditioner *inner, Context *cx)
{
    enum { BATCH = 32 };
    const size_t rank = self->split.rank, rows = inner->ordering.rows, count = inner->probes->count;
    const size_t room = 2 * count + rows + inner->anchors->count;
    const int n = (int)rank;
    if (rank == 0)
        return OK;
    SCOPED_POOL(pool);
    double *matrix = NEW(&pool, double, rank, size_max(rank, BATCH)),
           *rooms = NEW(&pool, double, BATCH, room), *batch = NEW(&pool, double, count, BATCH);
    lapack_int *pivots = NEW(&pool, lapack_int, rank);
    for (size_t first = 0; first < rank; first += BATCH) {
        const size_t width = size_min(BATCH, rank - first);
#pragma omp parallel for schedule(dynamic)
        for (size_t k = 0; k < width; k++) {
            Preconditioner own = *inner;
            double *work = (own.errors = rooms + k * room) + rows;
            low_rank_column(&self->split, first + k, work + count);
            spread(&own, work);
            anchors_balance(inner->anchors, work);
        }
#pragma omp parallel for
        for (size_t i = 0; i < count; i++)
            for (size_t k = 0; k < width; k++)
                batch[i * width + k] = rooms[k * room + rows + i];
        low_rank_gather(&self->split, width, batch, matrix);
        for (size_t i = 0; i < rank * width; i++)
            self->core[(first + i % width) * rank + i / width] = matrix[i];
    }
    // LAPACK rounds differently with each number of threads.
    const size_t threads = threads_count();
    threads_set(1);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, self->split.kernel, n,
                self->core, n, 0, matrix, n);
    for (size_t k = 0; k < rank; k++)
        matrix[k * (rank + 1)] += 1;
    memcpy(self->core, self->split.kernel, rank * rank * sizeof *matrix);
    const bool solved =
        LAPACKE_dgesv_work(LAPACK_COL_MAJOR, n, n, matrix, n, pivots, self->core, n) == 0;
    threads_set(threads);
    return solved ? OK : FAIL(cx, ILL_CONDITIONED, "the added terms are beyond double precision");
}

void woodbury_correct(const Woodbury *self, const Preconditioner *inner, const double *residual,
                      double *correction)
{
    const size_t rank = self->split.rank;
    preconditioner_correct(inner, residual, correction);
    if (rank == 0)
        return;
    anchors_balance(inner->anchors, correction);
    low_rank_gather(&self->split, 1, correction, self->loads);
    for (size_t k = 0; k < rank; k++)
        self->loads[rank + k] = inner_product(rank, self->core + k * rank, self->loads);
    const size_t count = inner->probes->count;
    low_rank_scatter(&self->split, self->loads + rank,
                     memset(self->work + count, 0, count * sizeof *self->work));
    spread(inner, self->work);
    add_scaled(count, -1, self->work, correction);
}
