// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/iterative/woodbury.h"

#include <cblas.h>
#include <lapacke.h>
#include <string.h>

#include "base/threads.h"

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
    return pool_check(pool, cx);
}

// Leaves P S loads at the start of `work`, which holds two vectors and a number for each anchor.
static void spread(const Woodbury *self, const Preconditioner *inner, const double *loads,
                   double *work)
{
    const size_t count = inner->probes->count;
    double *column = memset(work + count, 0, count * sizeof *work);
    low_rank_scatter(&self->split, loads, column);
    anchors_reduce(inner->anchors, column, column + count);
    preconditioner_correct(inner, column, work);
}

Status woodbury_factor(Woodbury *self, const Preconditioner *inner, Context *cx)
{
    const size_t rank = self->split.rank, rows = inner->ordering.rows;
    const size_t room = 3 * rows + inner->anchors->count + rank;
    const int n = (int)rank;
    if (rank == 0)
        return OK;
    SCOPED_POOL(pool);
    double *matrix = NEW(&pool, double, rank, rank),
           *rooms = NEW(&pool, double, threads_count(), room);
    lapack_int *pivots = NEW(&pool, lapack_int, rank);
    TRY(pool_check(&pool, cx));
#pragma omp parallel for schedule(dynamic)
    for (size_t k = 0; k < rank; k++) {
        Preconditioner own = *inner;
        double *unit = rooms + thread_index() * room, *work = unit + rank + rows;
        own.errors = unit + rank;
        unit[k] = 1;
        spread(self, &own, unit, work);
        unit[k] = 0;
        anchors_balance(inner->anchors, work);
        low_rank_gather(&self->split, work, self->core + k * rank);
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
    low_rank_gather(&self->split, correction, self->loads);
    for (size_t k = 0; k < rank; k++)
        self->loads[rank + k] = inner_product(rank, self->core + k * rank, self->loads);
    spread(self, inner, self->loads + rank, self->work);
    add_scaled(inner->probes->count, -1, self->work, correction);
}
