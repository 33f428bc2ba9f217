// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/kriging.h"

// A cube's side is at most this share of a distance within which NEARBY measurements lie.
static const double CUBE_SHARE = 0.5;
enum { NEARBY = 32 };

// The clusters of one small Kriging, by the dimension up to 3, and how they favour the near.
static const size_t CLUSTERS[] = {96, 224, 320};
static const double FOCUS = 1.15;

// Measurements count singly within this many diagonals of a cube's centre.
static const double SINGLY = 0.85;

// Measures that observe different things form no cluster together. Of more kinds than this, only
// the orders of derivative are kept apart.
enum { KINDS_MAX = 6 };

// The least ridge, over the kernel's size across the frame. It keeps a near and a far measurement
// apart in one matrix, and adds an error of 1e-7 of the range or less.
static const double LEAST_RIDGE = 16 * DBL_EPSILON;

typedef struct {
    ClusterTree tree;
    size_t *rows;
} Kind;

struct LocalKriging {
    const Spline *spline;
    const Covariance *covariance;
    const SplineColumn *rows;
    double least_ridge;
    size_t kind_count, fullest;
    Kind kinds[KINDS_MAX];
};

static size_t kind_of(const Spline *spline, const SplineColumn *rows, size_t row)
{
    const size_t stated = rows->stated.which[row];
    return spline->measure_count <= KINDS_MAX
               ? stated
               : size_min(measure_order(&spline->measures[stated]), KINDS_MAX - 1);
}

Status local_kriging_create(const Spline *spline, const Covariance *covariance,
                            const SplineColumn *rows, Pool *pool, LocalKriging **made, Context *cx)
{
    const size_t count = rows->probes.count, dim = rows->probes.dim;
    LocalKriging *local = *made = NEW(pool, LocalKriging, 1);
    TRY(memory_claim_blas(cx));
    SCOPED_POOL(scratch);
    double *sites = NEW(&scratch, double, count, dim), *weights = NEW(&scratch, double, count);
    size_t *members = NEW(pool, size_t, count);

    const double least = LEAST_RIDGE * fmax(covariance_size(covariance, 4), DBL_MIN);
    *local = (LocalKriging){
        .spline = spline, .covariance = covariance, .rows = rows, .least_ridge = least};
    for (size_t id = 0; id < KINDS_MAX; id++) {
        size_t own = 0;
        for (size_t row = 0; row < count; row++)
            if (kind_of(spline, rows, row) == id) {
                memcpy(sites + own * dim, rows->probes.sites + row * dim, dim * sizeof *sites);
                weights[own] = 1 / fmax(rows->ridge[row], least);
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

// The least squared distance within which a whole node of about NEARBY sites lies.
static double squared_reach(const KdTree *tree, const double *point)
{
    const size_t dim = tree->dim;
    size_t stack[2 * KD_DEPTH_MAX] = {KD_ROOT}, held = 1, level = 1;
    while (2 * level * NEARBY <= tree->count)
        level *= 2;
    double least = INFINITY;
    while (held > 0) {
        const size_t node = stack[--held];
        if (kdtree_gap(tree, dim, node, point) >= least)
            continue;
        if (node >= level) {
            least = fmin(least, kdtree_farthest(tree, node, point));
            continue;
        }
        const bool second_first =
            kdtree_gap(tree, dim, 2 * node + 1, point) < kdtree_gap(tree, dim, 2 * node, point);
        stack[held++] = 2 * node + !second_first;
        stack[held++] = 2 * node + second_first;
    }
    return least;
}

// A target, and its cube: the side, and then the centre.
typedef struct {
    const double *cube;
    size_t target, dim;
} Placed;

static void find_cube(const LocalKriging *local, const double *point, double *cube)
{
    const KdTree *tree = &local->kinds[local->fullest].tree.boxes;
    const double side = CUBE_SHARE * sqrt(squared_reach(tree, point) * 2 / (double)tree->dim);
    cube[0] = isnormal(side) ? ldexp(1, ilogb(side)) : DBL_EPSILON;
    for (size_t axis = 0; axis < tree->dim; axis++)
        cube[1 + axis] = (floor(point[axis] / cube[0]) + 0.5) * cube[0];
}

static int by_cube(const void *left, const void *right)
{
    const Placed *a = left, *b = right;
    return memcmp(a->cube, b->cube, (a->dim + 1) * sizeof *a->cube);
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

size_t local_kriging_nearby(const LocalKriging *local, Viewpoint view, size_t *picked,
                            double *ridges)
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

static Status solve_cube(const LocalKriging *local, const Probes *targets, const double *covariates,
                         size_t count, const Placed *placed, double *variances, Context *cx)
{
    const size_t dim = targets->dim, extra = local->spline->trend.covariates;
    const size_t each = CLUSTERS[size_min(dim, 3) - 1] * 2 / (local->kind_count + 1);
    SCOPED_POOL(pool);
    size_t *picked = NEW(&pool, size_t, size_max(count, each * local->kind_count));
    SplineColumn rows = {.ridge = NEW(&pool, double, each, local->kind_count)};
    double *results = NEW(&pool, double, count);
    const Viewpoint view = {.point = placed->cube + 1,
                            .hole = -1,
                            .focus = FOCUS,
                            .most = each * local->kind_count,
                            .singly = SINGLY * placed->cube[0] * sqrt((double)dim)};
    const size_t found = local_kriging_nearby(local, view, picked, rows.ridge);
    Kriging kriging;
    Probes own;
    rows.covariates = PICK_ROWS(&pool, local->rows->covariates, extra, found, picked);
    TRY(take_probes(&local->rows->probes, found, picked, &pool, &rows.probes, cx));
    TRY(kriging_create(local->spline, local->covariance, &rows, &pool, &kriging, cx));
    for (size_t i = 0; i < count; i++)
        picked[i] = placed[i].target;
    const double *own_covariates = PICK_ROWS(&pool, covariates, extra, count, picked);
    TRY(take_probes(targets, count, picked, &pool, &own, cx));
    TRY(kriging_variances(&kriging, &own, own_covariates, results, cx));
    for (size_t i = 0; i < count; i++)
        variances[picked[i]] = results[i];
    return OK;
}

Status local_kriging_variances(const LocalKriging *local, const Probes *targets,
                               const double *covariates, double *variances, Context *cx)
{
    const size_t count = targets->count, dim = targets->dim;
    SCOPED_POOL(pool);
    double *cubes = NEW(&pool, double, count, dim + 1);
    Placed *placed = NEW(&pool, Placed, count);
    size_t *starts = NEW(&pool, size_t, count + 1), cube_count = 0;
#pragma omp parallel for
    for (size_t i = 0; i < count; i++) {
        find_cube(local, targets->sites + i * dim, cubes + i * (dim + 1));
        placed[i] = (Placed){cubes + i * (dim + 1), i, dim};
    }
    qsort(placed, count, sizeof *placed, by_cube);
    for (size_t i = 0; i < count; i++)
        if (i == 0 || by_cube(placed + i - 1, placed + i) != 0)
            starts[cube_count++] = i;
    starts[cube_count] = count;
    Status status = OK;
#pragma omp parallel for schedule(dynamic)
    for (size_t k = 0; k < cube_count; k++) {
        Context own = {0};
        const Status outcome = solve_cube(local, targets, covariates, starts[k + 1] - starts[k],
                                          placed + starts[k], variances, &own);
        keep_failure(outcome, &own, &status, cx);
    }
    return status;
}
