// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/surface/band_cholesky.h"

#include <lapacke.h>
#include <stdlib.h>
#include <string.h>

#include "base/threads.h"

// Half the interval of log lambda for a central difference. Its error is 2e-2 of the square.
static const double HALF_INTERVAL = 0.01;

// The mesh with the strides of the order that gives the narrowest band.
static Mesh reordered(const Mesh *mesh)
{
    Mesh narrow = *mesh;
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++) {
        narrow.stride[axis] = 1;
        for (size_t other = 0; other < KNOT_DIM_MAX; other++)
            if (mesh->nodes[other] < mesh->nodes[axis] + (other < axis))
                narrow.stride[axis] *= mesh->nodes[other];
    }
    return narrow;
}

static size_t band_of(const Mesh *mesh)
{
    const Mesh narrow = reordered(mesh);
    const Offset farthest = plane_offset(mesh, mesh->planes - 1);
    return (size_t)offset_distance(&narrow, &farthest);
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
    *cholesky = (Cholesky){level,
                           band,
                           NEW(pool, size_t, mesh->size),
                           NEW(pool, double, size_product(mesh->size, band + 1)),
                           NEW(pool, double, mesh->planes * mesh->size),
                           NEW(pool, double, mesh->size)};
    TRY(pool_check(pool, cx));
    const Mesh narrow = reordered(mesh);
    for (size_t node = 0; node < mesh->size; node++)
        for (size_t axis = 0; axis < mesh->dim; axis++)
            cholesky->places[node] += mesh_index(mesh, node, axis) * narrow.stride[axis];
    return OK;
}

bool cholesky_factor(const Cholesky *cholesky, double lambda, double lift)
{
    const Mesh *mesh = &cholesky->level->mesh;
    const size_t size = mesh->size, height = cholesky->band + 1;
    penalty_assemble(&cholesky->level->penalty, lambda, lift, cholesky->level->gram,
                     cholesky->stencil);
    memset(cholesky->factor, 0, size * height * sizeof(double));
    const Mesh narrow = reordered(mesh);
    ptrdiff_t distances[PLANES_MAX];
    for (size_t plane = 0; plane < mesh->planes; plane++) {
        const Offset offset = plane_offset(mesh, plane);
        distances[plane] = offset_distance(&narrow, &offset);
    }
    for (size_t node = 0; node < size; node++)
        for (size_t plane = 0; plane < mesh->planes; plane++) {
            const double entry = cholesky->stencil[plane * size + node];
            const ptrdiff_t distance = distances[plane];
            const size_t column = cholesky->places[node] + (size_t)(distance < 0 ? distance : 0);
            if (entry != 0) // as it is where the offset leaves the mesh
                cholesky->factor[column * height + (size_t)labs(distance)] += entry;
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
    double *y = cholesky->work;
    for (size_t node = 0; node < size; node++)
        y[cholesky->places[node]] = x[node];
    for (size_t j = 0; j < size; j++) {
        const double *column = cholesky->factor + j * height;
        y[j] /= column[0];
        add_scaled(size_min(cholesky->band, size - 1 - j), -y[j], column + 1, y + j + 1);
    }
    for (size_t j = size; j-- > 0;) {
        const double *column = cholesky->factor + j * height;
        y[j] -= inner_product(size_min(cholesky->band, size - 1 - j), column + 1, y + j + 1);
        y[j] /= column[0];
    }
    for (size_t node = 0; node < size; node++)
        x[node] = y[cholesky->places[node]];
}

// Turns the solution for P0 into that for P, which leaves the planes Q free. With Z = A0^-1 U, it
// moves along Z until Q' (b - G x) = 0. Returns log det Q' G Z, which is log (det A / det A0) up to
// a constant and, unlike Woodbury's form of that, does not cancel. `moves` has room for Z.
static double free_slopes(const Cholesky *cholesky, const Polynomials *polynomials, double *moves,
                          double *x)
{
    const Level *level = cholesky->level;
    const size_t size = level->mesh.size, count = level->penalty.slope_count;
    if (count == 0)
        return 0;
    double matrix[KNOT_DIM_MAX * KNOT_DIM_MAX], shares[KNOT_DIM_MAX], log_determinant = 0;
    memcpy(moves, level->penalty.slopes, count * size * sizeof *moves);
    for (size_t j = 0; j < count; j++) {
        cholesky_solve(cholesky, moves + j * size);
        // The first polynomial is the constant.
        shares[j] = inner_product(size, polynomials->splines + (j + 1) * size, level->right) -
                    inner_product(size, polynomials->products + (j + 1) * size, x);
        for (size_t i = 0; i < count; i++)
            matrix[j * count + i] =
                inner_product(size, polynomials->products + (i + 1) * size, moves + j * size);
    }
    lapack_int pivots[KNOT_DIM_MAX];
    const lapack_int n = (lapack_int)count;
    if (LAPACKE_dgesv_work(LAPACK_COL_MAJOR, n, 1, matrix, n, pivots, shares, n) != 0)
        return NAN;
    for (size_t j = 0; j < count; j++) {
        add_scaled(size, shares[j], moves + j * size, x);
        log_determinant += log(fabs(matrix[j * count + j]));
    }
    return log_determinant;
}

Status cholesky_trial(const Levels *levels, const Cholesky *sides, const Polynomials *polynomials,
                      double lambda, Trial *trial, Context *cx)
{
    const Level *level = sides[0].level;
    const size_t size = level->mesh.size;
    SCOPED_POOL(pool);
    double *solutions[2], *moves = NEW(&pool, double, level->penalty.slope_count *size);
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
    trial->df = factored[0] && factored[1] ? 0 : NAN;
    for (size_t side = 0; side < 2 && !isnan(trial->df); side++)
        trial->df += free_slopes(&sides[side], polynomials, moves, solutions[side]) /
                     (side ? -2 : 2) / HALF_INTERVAL;
    if (isnan(trial->df))
        return FAIL(cx, ILL_CONDITIONED, "the normal equations are singular to rounding");
    for (size_t node = 0; node < size; node++) {
        const size_t pivot = node * (sides[0].band + 1);
        trial->df += 1 - log(sides[1].factor[pivot] / sides[0].factor[pivot]) / HALF_INTERVAL;
        solutions[0][node] = (solutions[0][node] + solutions[1][node]) / 2;
    }
    trial->rss = levels_misfit(levels, (size_t)(level - levels->items), solutions[0]);
    return OK;
}
