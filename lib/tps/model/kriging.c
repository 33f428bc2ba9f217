// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/representation.h"

#include <cblas.h>

#include "base/distinct.h"
#include "covariance/dense.h"

// Every batch has this width, a multiple of all of BLAS's tiles, and runs on one thread: a result
// then does not depend on its neighbours or on the number of threads.
enum { BATCH = 96 };

// A variance this far below zero, as a share of the kernel's size, is more than rounding.
static const double NEGATIVE = 1e-8;

typedef struct {
    ClusterTree tree;
    size_t *rows;
} Kind;

// Of more kinds of measure than this, only the orders of derivative are kept apart.
enum { KINDS_MAX = 6 };

struct Kriging {
    const Spline *spline;
    const SplineColumn *rows;
    System system;
    Dense dense;
    // A local one has these instead. Measures that observe different things form no cluster.
    size_t kind_count, fullest;
    Kind kinds[KINDS_MAX];
    double least_ridge;
};

static Status factor_dense(Kriging *kriging, Pool *pool, Context *cx)
{
    System *system = &kriging->system;
    system->probes = kriging->rows->probes;
    system->terms = kriging->rows->basis.terms;
    system->polynomials = kriging->rows->basis.values;
    TRY(dense_create(system, pool, &kriging->dense, cx));
    return dense_factor(&kriging->dense, kriging->rows->ridge, cx);
}

// With (y1, y2) = Q' S a and z = R^-T p, the quadratic form is
// 2 z' y1 - z' K11 z + |L^-1 (y2 - K21 z)|^2. It is taken off `variances`.
static Status solve_batch(const Kriging *kriging, const Probes *targets, const double *covariates,
                          double *variances, Context *cx)
{
    const Dense *dense = &kriging->dense;
    const TrendBasis *basis = &kriging->rows->basis;
    const int n = (int)dense->count, t = (int)dense->terms, size = (int)basis->size;
    SCOPED_POOL(pool);
    double *y = NEW(&pool, double, dense->count, BATCH),
           *z = NEW(&pool, double, dense->terms, BATCH);
    double *work = NEW(&pool, double, basis->size, BATCH);
    TRY(covariance_block(kriging->system.covariance, &kriging->system.probes, targets, y,
                         dense->count, cx));
    dense_turn_in(dense, BATCH, y, z);
    if (t > 0) {
        for (size_t j = 0; j < targets->count; j++)
            trend_measure(&kriging->spline->trend, targets, covariates, j, work + j * basis->size,
                          1);
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, t, BATCH, size, 1, basis->combinations,
                    size, work, size, 0, z, t);
        cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, t, BATCH, 1,
                    dense->triangle, t, z, t);
        cblas_dsymm(CblasColMajor, CblasLeft, CblasLower, t, BATCH, -1, dense->matrix, n, z, t, 2,
                    y, n);
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n - t, BATCH, t, -1,
                    dense->matrix + t, n, z, t, 1, y + t, n);
    }
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, n - t, BATCH, 1,
                dense_core(dense), n, y + t, n);
    for (size_t j = 0; j < targets->count; j++) {
        const double *column = y + j * dense->count;
        double form = 0;
        for (size_t i = 0; i < dense->count; i++)
            form += column[i] * (i < dense->terms ? z[i + j * dense->terms] : column[i]);
        const double variance = variances[j] - form;
        variances[j] = variance >= -NEGATIVE * dense->largest ? fmax(variance, 0) : NAN;
    }
    return OK;
}

static Status dense_variances(const Kriging *kriging, const Probes *targets,
                              const double *covariates, double *variances, Context *cx)
{
    TRY(covariance_diagonal(kriging->system.covariance, targets, targets, variances, cx));
    Status status = OK;
#pragma omp parallel for schedule(dynamic)
    for (size_t first = 0; first < targets->count; first += BATCH) {
        const Probes batch = probes_part(targets, first, BATCH);
        Context own = {0};
        keep_failure(solve_batch(kriging, &batch,
                                 covariates + first * kriging->spline->trend.covariates,
                                 variances + first, &own),
                     &own, &status, cx);
    }
    return status;
}

// A cube's side is at most this share of a distance within which NEARBY measurements lie.
static const double CUBE_SHARE = 0.5;
enum { NEARBY = 32 };

// The clusters of one small matrix, by the dimension up to 3, and how they favour the near.
static const size_t CLUSTERS[] = {96, 224, 320};
static const double FOCUS = 1.15;

// Measurements count singly within this many diagonals of a cube's centre.
static const double SINGLY = 0.85;

// The least ridge, over the kernel's size across the frame. It keeps a near and a far measurement
// apart in one matrix, and adds an error of 1e-7 of the range or less.
static const double LEAST_RIDGE = 16 * DBL_EPSILON;

static size_t kind_of(const Spline *spline, const SplineColumn *rows, size_t row)
{
    const size_t stated = rows->stated.which[row];
    return spline->measure_count <= KINDS_MAX
               ? stated
               : size_min(measure_order(&spline->measures[stated]), KINDS_MAX - 1);
}

static Status build_clusters(Kriging *local, Pool *pool, Context *cx)
{
    const SplineColumn *rows = local->rows;
    const size_t count = rows->probes.count, dim = rows->probes.dim;
    TRY(memory_claim_blas(cx));
    SCOPED_POOL(scratch);
    double *sites = NEW(&scratch, double, count, dim), *weights = NEW(&scratch, double, count);
    size_t *members = NEW(pool, size_t, count);

    local->least_ridge = LEAST_RIDGE * fmax(covariance_size(local->system.covariance, 4), DBL_MIN);
    for (size_t id = 0; id < KINDS_MAX; id++) {
        size_t own = 0;
        for (size_t row = 0; row < count; row++)
            if (kind_of(local->spline, rows, row) == id) {
                memcpy(sites + own * dim, rows->probes.sites + row * dim, dim * sizeof *sites);
                weights[own] = 1 / fmax(rows->ridge[row], local->least_ridge);
                members[own++] = row;
            }
        if (own == 0)
            continue;
        Kind *kind = &local->kinds[local->kind_count];
        kind->rows = members;
        members += own;
        TRY(clusters_build(&kind->tree, dim, own, sites, weights, pool, cx));
        if (own > local->kinds[local->fullest].tree.boxes.count)
            local->fullest = local->kind_count;
        local->kind_count++;
    }

    return OK;
}

Status kriging_create(const Spline *spline, Covariance *covariance, const SplineColumn *column,
                      bool local, Pool *pool, Kriging **made, Context *cx)
{
    TRY(covariance_admit(covariance, &column->probes, cx));
    *made = NEW_WITH(pool, Kriging, spline, column, .system.covariance = covariance);
    if (local)
        return build_clusters(*made, pool, cx);
    // LAPACK rounds differently with each number of threads.
    const size_t threads = threads_count();
    threads_set(1);
    const Status status = factor_dense(*made, pool, cx);
    threads_set(threads);
    return status;
}

// Lowers `least` to the squared distance within which all of some node of about NEARBY sites lies,
// where that is this one or below it.
// NOLINTNEXTLINE(misc-no-recursion): one call deep for each level of the tree
static double squared_reach(const KdTree *tree, size_t level, size_t node, const double *point,
                            double least)
{
    if (kdtree_gap(tree, tree->dim, node, point) >= least)
        return least;
    if (tree->count >> (level + 1) < NEARBY)
        return fmin(least, kdtree_farthest(tree, node, point));
    const size_t nearer = 2 * node + (kdtree_gap(tree, tree->dim, 2 * node + 1, point) <
                                      kdtree_gap(tree, tree->dim, 2 * node, point));
    least = squared_reach(tree, level + 1, nearer, point, least);
    return squared_reach(tree, level + 1, nearer ^ 1, point, least);
}

// A cube is its side, and then its centre.
static void find_cube(const Kriging *local, const double *point, double *cube)
{
    const KdTree *tree = &local->kinds[local->fullest].tree.boxes;
    const double reach = squared_reach(tree, 0, KD_ROOT, point, INFINITY),
                 side = CUBE_SHARE * sqrt(reach * 2 / (double)tree->dim);
    cube[0] = isnormal(side) ? ldexp(1, ilogb(side)) : DBL_EPSILON;
    for (size_t axis = 0; axis < tree->dim; axis++)
        cube[1 + axis] = (floor(point[axis] / cube[0]) + 0.5) * cube[0];
}

// Some probes, each with its own copy of its measure unless all share one.
static Status take_probes(const Probes *all, size_t count, const size_t *picked, Pool *pool,
                          Probes *few, Context *cx)
{
    const double *sites = PICK_ROWS(pool, all->sites, all->dim, count, picked);
    Measure *measures = NEW(pool, Measure, count);
    uint32_t *which = NEW(pool, uint32_t, count);
    *few = (Probes){all->dim, count, sites, 0, measures, all->which ? which : NULL};
    for (size_t i = 0; i < count; i++)
        which[i] = list_measure(probe_measure(all, picked[i]), measures, &few->measure_count);
    return OK;
}

size_t kriging_nearby(const Kriging *local, Viewpoint view, size_t *picked, double *ridges)
{
    size_t found = 0;
    view.most /= local->kind_count;
    for (const Kind *kind = local->kinds; kind < local->kinds + local->kind_count; kind++) {
        Cluster clusters[CLUSTERS_MAX];
        const size_t seen = clusters_seen(&kind->tree, &view, clusters);
        for (size_t i = 0; i < seen; i++, found++) {
            picked[found] = kind->rows[clusters[i].site];
            ridges[found] = fmax(1 / clusters[i].weight, local->least_ridge);
        }
    }
    return found;
}

// For the `count` targets that are listed.
static Status solve_cube(const Kriging *local, const Probes *targets, const double *covariates,
                         const double *cube, size_t count, const size_t *listed, double *variances,
                         Context *cx)
{
    const size_t dim = targets->dim, extra = local->spline->trend.covariates;
    const size_t each = CLUSTERS[size_min(dim, 3) - 1] * 2 / (local->kind_count + 1);
    SCOPED_POOL(pool);
    size_t *picked = NEW(&pool, size_t, each, local->kind_count);
    SplineColumn rows = {.ridge = NEW(&pool, double, each, local->kind_count)};
    double *results = NEW(&pool, double, count);
    const Viewpoint view = {.point = cube + 1,
                            .hole = -1,
                            .focus = FOCUS,
                            .most = each * local->kind_count,
                            .singly = SINGLY * cube[0] * sqrt((double)dim)};
    const size_t found = kriging_nearby(local, view, picked, rows.ridge);
    Kriging kriging = {local->spline, &rows, .system.covariance = local->system.covariance};
    Probes own;
    rows.covariates = PICK_ROWS(&pool, local->rows->covariates, extra, found, picked);
    TRY(take_probes(&local->rows->probes, found, picked, &pool, &rows.probes, cx));
    TRY(trend_basis(&local->spline->trend, &rows.probes, rows.covariates, &pool, &rows.basis, cx));
    TRY(factor_dense(&kriging, &pool, cx));
    const double *own_covariates = PICK_ROWS(&pool, covariates, extra, count, listed);
    TRY(take_probes(targets, count, listed, &pool, &own, cx));
    TRY(dense_variances(&kriging, &own, own_covariates, results, cx));
    for (size_t i = 0; i < count; i++)
        variances[listed[i]] = results[i];
    return OK;
}

Status kriging_variances(const Kriging *kriging, const Probes *targets, const double *covariates,
                         double *variances, Context *cx)
{
    if (!kriging->kind_count)
        return dense_variances(kriging, targets, covariates, variances, cx);
    const size_t count = targets->count, dim = targets->dim;
    SCOPED_POOL(pool);
    double *cubes = NEW(&pool, double, count, dim + 1);
    size_t *places = NEW(&pool, size_t, count), *listed = NEW(&pool, size_t, count),
           *starts = NEW(&pool, size_t, count + 1), cube_count = count;
#pragma omp parallel for
    for (size_t i = 0; i < count; i++)
        find_cube(kriging, targets->sites + i * dim, cubes + i * (dim + 1));
    TRY(keep_distinct(&cube_count, dim + 1, cubes, NULL, places, cx));
    for (size_t i = 0; i < count; i++)
        starts[places[i]]++;
    for (size_t k = 0; k < cube_count; k++)
        starts[k + 1] += starts[k];
    for (size_t i = count; i-- > 0;)
        listed[--starts[places[i]]] = i;
    Status status = OK;
#pragma omp parallel for schedule(dynamic)
    for (size_t k = 0; k < cube_count; k++) {
        Context own = {0};
        keep_failure(solve_cube(kriging, targets, covariates, cubes + k * (dim + 1),
                                starts[k + 1] - starts[k], listed + starts[k], variances, &own),
                     &own, &status, cx);
    }
    return status;
}
