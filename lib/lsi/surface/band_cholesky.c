// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/surface/band_cholesky.h"

#include <lapacke.h>
#include <string.h>

#include "base/threads.h"

// Half the interval of log lambda for a central difference. Its error is 2e-2 of the square.
static const double HALF_INTERVAL = 0.01;

static size_t band_of(const Mesh *mesh)
{
    const Offset farthest = plane_offset(mesh, mesh->planes - 1);
    return (size_t)offset_distance(mesh, &farthest);
}

double cholesky_operations(const Mesh *mesh)
{
    return (double)mesh->size * pow((double)band_of(mesh), 2);
}

double cholesky_bytes(const Mesh *mesh)
{
    return (double)mesh->size * (double)(band_of(mesh) + mesh->planes) * sizeof(double);
}

Status cholesky_create(const Level *level, Pool *pool, Cholesky *cholesky, Context *cx)
{
    const Mesh *mesh = &level->mesh;
    const size_t band = band_of(mesh);
    TRY(memory_claim_blas(cx));
    *cholesky = (Cholesky){level, band, NEW(pool, double, size_product(mesh->size, band + 1)),
                           NEW(pool, double, mesh->planes * mesh->size)};
    return pool_check(pool, cx);
}

bool cholesky_factor(const Cholesky *cholesky, double lambda, double lift)
{
    const Mesh *mesh = &cholesky->level->mesh;
    const size_t size = mesh->size, height = cholesky->band + 1;
    penalty_assemble(&cholesky->level->penalty, lambda, lift, cholesky->level->gram,
                     cholesky->stencil);
    memset(cholesky->factor, 0, size * height * sizeof(double));
    for (size_t plane = 0; plane < mesh->planes; plane++) {
        const Offset offset = plane_offset(mesh, plane);
        double *entries = cholesky->factor + offset_distance(mesh, &offset);
        for (size_t node = 0; node < size; node++) // on narrow meshes planes share a distance
            entries[node * height] += cholesky->stencil[plane * size + node];
    }
    for (size_t node = 0; lift > 0 && node < size; node++)
        cholesky->factor[node * height] *= 1 + PIVOT_LIFT;
    // OpenBLAS's bits depend on its number of threads.
    const size_t threads = threads_count();
    threads_set(1);
    const lapack_int fault =
        LAPACKE_dpbtrf_work(LAPACK_COL_MAJOR, 'L', (lapack_int)size, (lapack_int)cholesky->band,
                            cholesky->factor, (lapack_int)height);
    threads_set(threads);
    return fault == 0;
}

void cholesky_solve(const Cholesky *cholesky, double *x)
{
    const size_t size = cholesky->level->mesh.size, height = cholesky->band + 1;
    for (size_t j = 0; j < size; j++) {
        const double *column = cholesky->factor + j * height;
        x[j] /= column[0];
        add_scaled(size_min(cholesky->band, size - 1 - j), -x[j], column + 1, x + j + 1);
    }
    for (size_t j = size; j-- > 0;) {
        const double *column = cholesky->factor + j * height;
        x[j] -= inner_product(size_min(cholesky->band, size - 1 - j), column + 1, x + j + 1);
        x[j] /= column[0];
    }
}

Status cholesky_trial(const Levels *levels, const Cholesky *sides, double lambda, Trial *trial,
                      Context *cx)
{
    const Level *level = sides[0].level;
    const size_t size = level->mesh.size;
    SCOPED_POOL(pool);
    double *solutions[2];
    for (size_t side = 0; side < 2; side++)
        solutions[side] = pool_copy(&pool, level->right, size, sizeof(double));
    TRY(pool_check(&pool, cx));
    bool factored[2];
#pragma omp parallel for
    for (size_t side = 0; side < 2; side++) {
        factored[side] =
            cholesky_factor(&sides[side], lambda * exp(side ? HALF_INTERVAL : -HALF_INTERVAL), 0);
        if (factored[side])
            cholesky_solve(&sides[side], solutions[side]);
    }
    if (!factored[0] || !factored[1])
        return FAIL(cx, ILL_CONDITIONED, "the normal equations are singular to rounding");
    trial->df = 0;
    for (size_t node = 0; node < size; node++) {
        const size_t pivot = node * (sides[0].band + 1);
        trial->df += 1 - log(sides[1].factor[pivot] / sides[0].factor[pivot]) / HALF_INTERVAL;
        solutions[0][node] = (solutions[0][node] + solutions[1][node]) / 2;
    }
    trial->rss = levels_misfit(levels, (size_t)(level - levels->items), solutions[0]);
    return OK;
}
