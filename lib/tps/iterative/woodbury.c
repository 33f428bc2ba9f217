// SPDX-License-Identifier: GPL-3.0-or-later
#include <cblas.h>
#include <lapacke.h>

#include "tps/iterative/preconditioner.h"

Status woodbury_factor(Woodbury *self, const double *gram, const char *what, Pool *pool,
                       Context *cx)
{
    const size_t rank = self->rank, threads = threads_count();
    const int n = (int)rank;
    RESIZE(pool, self->factors, rank, rank);
    RESIZE(pool, self->pivots, rank);
    threads_set(1); // LAPACK rounds differently with each number of threads
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, gram, n, self->kernel, n, 0,
                self->factors, n);
    for (size_t k = 0; k < rank; k++)
        self->factors[k * (rank + 1)] += 1;
    const bool factored =
        LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, n, n, self->factors, n, self->pivots) == 0;
    threads_set(threads);
    return factored ? OK : FAIL(cx, ILL_CONDITIONED, "the %s are beyond double precision", what);
}

void woodbury_solve(const Woodbury *self, double *loads, double *field)
{
    const int n = (int)self->rank;
    LAPACKE_dlaswp_work(LAPACK_COL_MAJOR, 1, loads, n, 1, n, self->pivots, 1);
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasUnit, n, self->factors, n, loads, 1);
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, n, self->factors, n, loads,
                1);
    for (size_t k = 0; k < self->rank; k++)
        field[k] = inner_product(self->rank, self->kernel + k * self->rank, loads);
}
