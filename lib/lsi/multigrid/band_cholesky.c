// SPDX-License-Identifier: GPL-3.0-or-later
#include <lapacke.h>

#include "lsi/multigrid/multigrid.h"

// The free nodes across a slab: the seam's own 2r, and enough beside them to overlap the strips as
// those overlap each other. In a volume that would cost too much.
static size_t slab_width(const Mesh *mesh)
{
    return size_max((mesh->dim == 2 ? 6 : 4) * mesh->order, 8);
}

// On a short axis the two faces of a slab would couple, so it takes in the whole ring.
static bool is_slab(const Mesh *mesh, size_t seam, size_t axis)
{
    return axis == seam && mesh->cells[axis] > slab_width(mesh) + 2 * (size_t)mesh->reach[axis];
}

Cholesky cholesky_plan(const Mesh *mesh, size_t seam)
{
    Cholesky plan = {.seam = seam, .size = 1};
    size_t reaches[KNOT_DIM_MAX];
    double lengths[KNOT_DIM_MAX]; // in reaches: the longest axis runs slowest
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++) {
        size_t count = mesh->nodes[axis], reach = (size_t)mesh->reach[axis];
        if (mesh->periodic[axis]) {
            // A tail that is joined, not repeated, couples nodes farther across the seam.
            reach += mesh->length[axis] < (double)mesh->cells[axis] ? reach - 1 : 0;
            reach *= is_slab(mesh, seam, axis) ? 1 : 2;
            count = is_slab(mesh, seam, axis) ? slab_width(mesh) : mesh->cells[axis];
        }
        plan.size *= plan.counts[axis] = count;
        reaches[axis] = size_min(reach, count - 1);
        lengths[axis] = (double)count / (double)size_max(reaches[axis], 1);
    }
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++) {
        plan.strides[axis] = 1;
        for (size_t other = 0; other < KNOT_DIM_MAX; other++)
            if (lengths[other] < lengths[axis] || (lengths[other] == lengths[axis] && other < axis))
                plan.strides[axis] *= plan.counts[other];
        plan.band += reaches[axis] * plan.strides[axis];
    }
    return plan;
}

// Where a free node comes along its axis; not below the count if it is outside the slab. A whole
// ring is taken from both ends in turn, so that neighbours stay close.
static size_t place_of(const Mesh *mesh, size_t seam, size_t axis, size_t index)
{
    const size_t cells = mesh->cells[axis];
    if (is_slab(mesh, seam, axis))
        return (index + slab_width(mesh) / 2 + 1 - mesh->order) % cells;
    if (!mesh->periodic[axis])
        return index;
    return 2 * index < cells ? 2 * index : 2 * (cells - index) - 1;
}

// Lists the shares of a node, unless `shares` is NULL, and returns their number.
static size_t list_shares(const Cholesky *cholesky, size_t node, Share *shares)
{
    const Mesh *mesh = &cholesky->level->mesh;
    Sources along[KNOT_DIM_MAX];
    size_t count = 0, choices = 1;
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        along[axis] = ring_sources(&cholesky->level->rings[axis], mesh_index(mesh, node, axis));
        choices *= along[axis].count;
    }
    for (size_t choice = 0; choice < choices; choice++) {
        Share share = {0, 1};
        for (size_t axis = 0, rest = choice; axis < mesh->dim; rest /= along[axis++].count) {
            const size_t k = rest % along[axis].count;
            const size_t place = place_of(mesh, cholesky->seam, axis, along[axis].nodes[k]);
            share.unknown += place * cholesky->strides[axis];
            share.share *= place < cholesky->counts[axis] ? along[axis].shares[k] : 0;
        }
        if (shares && share.share != 0)
            shares[count] = share;
        count += share.share != 0;
    }
    return count;
}

// Half the interval of log lambda for a central difference. Its error is 2e-2 of the square.
static const double HALF_INTERVAL = 0.01;

double cholesky_operations(const Mesh *mesh)
{
    const Cholesky plan = cholesky_plan(mesh, WHOLE_MESH);
    return (double)plan.size * pow((double)plan.band, 2);
}

Status cholesky_create(const Level *level, size_t seam, Pool *pool, Cholesky *cholesky, Context *cx)
{
    const Mesh *mesh = &level->mesh;
    TRY(memory_claim_blas(cx));
    *cholesky = cholesky_plan(mesh, seam);
    cholesky->level = level;
    size_t *first = cholesky->first = NEW(pool, size_t, mesh->size + 1);
    for (size_t node = 0; node < mesh->size; node++)
        first[node + 1] = first[node] + list_shares(cholesky, node, NULL);
    cholesky->shares = NEW(pool, Share, first[mesh->size]);
    cholesky->factor = NEW(pool, double, cholesky->size, cholesky->band + 1);
    cholesky->work = NEW(pool, double, cholesky->size);
    for (size_t node = 0; node < mesh->size; node++)
        if (first[node + 1] > first[node])
            list_shares(cholesky, node, cholesky->shares + first[node]);
    return OK;
}

// Adds the entry between two nodes, and its mirror image, to the lower band of E' A E.
static inline void add_entry(const Cholesky *cholesky, size_t node, size_t other, double entry)
{
    for (size_t i = cholesky->first[node]; i < cholesky->first[node + 1]; i++)
        for (size_t j = cholesky->first[other]; j < cholesky->first[other + 1]; j++) {
            const Share a = cholesky->shares[i], b = cholesky->shares[j];
            const size_t column = size_min(a.unknown, b.unknown),
                         row = size_max(a.unknown, b.unknown);
            cholesky->factor[column * cholesky->band + row] +=
                (row == column ? 2 : 1) * a.share * b.share * entry;
        }
}

bool cholesky_factor(const Cholesky *cholesky, const double *stencil, bool lifted)
{
    const Mesh *mesh = &cholesky->level->mesh;
    const size_t size = cholesky->size, height = cholesky->band + 1;
    memset(cholesky->factor, 0, size * height * sizeof(double));
    size_t distances[PLANES_MAX];
    for (size_t plane = 0; plane < mesh->planes; plane++)
        distances[plane] = plane_distance(mesh, plane);
    for (size_t node = 0; node < mesh->size; node++)
        for (size_t plane = 0;
             cholesky->first[node] < cholesky->first[node + 1] && plane < mesh->planes; plane++) {
            const double entry = stencil[plane * mesh->size + node];
            if (entry != 0) // as it is where the offset leaves the mesh
                add_entry(cholesky, node, node + distances[plane], plane ? entry : entry / 2);
        }
    for (size_t j = 0; lifted && j < size; j++)
        cholesky->factor[j * height] *= 1 + PIVOT_LIFT;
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
    const size_t nodes = cholesky->level->mesh.size, size = cholesky->size;
    const lapack_int band = (lapack_int)cholesky->band;
    double *y = memset(cholesky->work, 0, size * sizeof *y);
    for (size_t node = 0; node < nodes; node++)
        for (size_t i = cholesky->first[node]; i < cholesky->first[node + 1]; i++)
            y[cholesky->shares[i].unknown] += cholesky->shares[i].share * x[node];
    LAPACKE_dpbtrs_work(LAPACK_COL_MAJOR, 'L', (lapack_int)size, band, 1, cholesky->factor,
                        band + 1, y, (lapack_int)size);
    memset(x, 0, nodes * sizeof *x);
    for (size_t node = 0; node < nodes; node++)
        for (size_t i = cholesky->first[node]; i < cholesky->first[node + 1]; i++)
            x[node] += cholesky->shares[i].share * y[cholesky->shares[i].unknown];
}

// Turns the solution for P0 into that for P, which leaves the planes Q free. With Z = A0^-1 U, it
// moves along Z until Q' (b - G x) = 0. Returns log det Q' G Z, which is log (det A / det A0) up to
// a constant and, unlike Woodbury's form of that, does not cancel. `moves` has room for Z.
static double free_slopes(const Cholesky *cholesky, double *moves, double *x)
{
    const Level *level = cholesky->level;
    const Polynomials *polynomials = &level->polynomials;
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

Status cholesky_trial(const Cholesky *sides, double lambda, Trial *trial, Context *cx)
{
    const Level *level = sides[0].level;
    const size_t size = level->mesh.size;
    SCOPED_POOL(pool);
    const size_t entries = level->mesh.planes * size;
    double *stencils = NEW_UNSET(&pool, double, 2, entries);
    double *solutions[2], *moves = NEW(&pool, double, level->penalty.slope_count, size);
    for (size_t side = 0; side < 2; side++)
        solutions[side] = COPY(&pool, level->right, size);
    bool factored[2];
#pragma omp parallel for
    for (size_t side = 0; side < 2; side++) {
        penalty_assemble(&level->penalty, lambda * exp(side ? HALF_INTERVAL : -HALF_INTERVAL), 0,
                         level->gram, stencils + side * entries);
        factored[side] = cholesky_factor(&sides[side], stencils + side * entries, false);
        if (factored[side])
            cholesky_solve(&sides[side], solutions[side]);
    }
    trial->df = factored[0] && factored[1] ? 0 : NAN;
    for (size_t side = 0; side < 2 && !isnan(trial->df); side++)
        trial->df +=
            free_slopes(&sides[side], moves, solutions[side]) / (side ? -2 : 2) / HALF_INTERVAL;
    if (isnan(trial->df))
        return FAIL(cx, ILL_CONDITIONED, "the normal equations are singular to rounding");
    for (size_t j = 0; j < sides[0].size; j++) {
        const size_t pivot = j * (sides[0].band + 1);
        trial->df += 1 - log(sides[1].factor[pivot] / sides[0].factor[pivot]) / HALF_INTERVAL;
    }
    for (size_t node = 0; node < size; node++)
        solutions[0][node] = (solutions[0][node] + solutions[1][node]) / 2;
    trial->rss = level_misfit(level, solutions[0]);
    return OK;
}
