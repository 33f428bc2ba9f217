// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/judges.h"

#include <gsl/gsl_statistics_double.h>

// Errors across gaps have long tails, and need the larger sample. Other measures than values cost
// tens of times as much.
enum { ACROSS_COUNT = 1400, BESIDE_COUNT = 200, ORDERED_COUNT = 1000, MEASURED_COUNT = 200 };

// The share of the score that goes to the predictions without holes: enough to decide where the
// gaps are too wide for any criterion to bridge.
static const double BESIDE_SHARE = 0.03;

// Holes stop at this quantile of the gaps: the widest are mostly bays that the hull spans.
static const double WIDEST_GAP = 0.95;

// A real gap is empty well past its nearest site, as between two tracks. A hole of just that radius
// is ringed by readings, the target's own track among them, and flatters smooth criteria.
// The figures of a choice take less, which is what errors on real surveys have come to. A whole
// string is a real gap already.
static const double WIDENING = 2, ASSESSED_WIDENING = 1.4, STRING_WIDENING = 0.7;

// No hole takes out more than this share of the readings: wider ones would be too few to judge by.
static const double MOST_HELD_OUT = 0.025;

// The hull is taken as the meet of so many slabs. In more dimensions than HULL_DIM_MAX it fills too
// little of its box to be hit, and samples lie about as far apart as the gaps are wide.
enum { SLABS = 32, HULL_DIM_MAX = 3, DRAWS_PER_HOLE = 50 };

// A sample of this size leaves the hull much as it is.
enum { HULL_SITES = 10000 };

// A caller that wants few points gets as few predictions, and a quicker choice.
static size_t across_count(const Readings *readings)
{
    if (!probes_are_values(&readings->probes))
        return MEASURED_COUNT;
    return readings->wanted_count
               ? size_min(size_max(readings->wanted_count, MEASURED_COUNT), ACROSS_COUNT)
               : ACROSS_COUNT;
}

typedef struct {
    double normals[SLABS][HULL_DIM_MAX], low[SLABS], high[SLABS];
} Slabs;

static void enclose(const KdTree *tree, Random *random, Slabs *hull)
{
    const size_t dim = tree->dim;
    const double *low = tree->bounds + 2 * dim * KD_ROOT, *high = low + dim;
    for (size_t s = 0; s < SLABS; s++) {
        for (size_t axis = 0; axis < dim; axis++)
            hull->normals[s][axis] =
                high[axis] > low[axis] ? random_normal(random) / (high[axis] - low[axis]) : 0;
        hull->low[s] = INFINITY, hull->high[s] = -INFINITY;
        for (size_t i = 0; i < tree->count; i += 1 + tree->count / HULL_SITES) {
            const double along = dot(dim, hull->normals[s], tree->sites + i * dim);
            hull->low[s] = along < hull->low[s] ? along : hull->low[s];
            hull->high[s] = along > hull->high[s] ? along : hull->high[s];
        }
    }
}

static bool within(const Slabs *hull, size_t dim, const double *point)
{
    for (size_t s = 0; s < SLABS; s++) {
        const double along = dot(dim, hull->normals[s], point);
        if (along < hull->low[s] || along > hull->high[s])
            return false;
    }
    return true;
}

// A point between two random sites serves a hull that is too thin to hit.
static void draw_point(const KdTree *tree, const Slabs *hull, Random *random, double *point)
{
    const size_t dim = tree->dim;
    const double *low = tree->bounds + 2 * dim * KD_ROOT, *high = low + dim;
    for (int draw = 0; draw < DRAWS_PER_HOLE; draw++) {
        for (size_t axis = 0; axis < dim; axis++)
            point[axis] = low[axis] + random_uniform(random) * (high[axis] - low[axis]);
        if (within(hull, dim, point))
            return;
    }
    const double *from = tree->sites + random_bits(random) % tree->count * dim;
    const double *to = tree->sites + random_bits(random) % tree->count * dim;
    const double share = random_uniform(random);
    for (size_t axis = 0; axis < dim; axis++)
        point[axis] = from[axis] + share * (to[axis] - from[axis]);
}

// Moves a point out from the centre of the sphere, which is the origin of the readings' sites.
static void lift_to_sphere(const Readings *readings, const double *map, double *point)
{
    const double origin[HULL_DIM_MAX] = {0};
    const size_t dim = size_min(readings->probes.dim, HULL_DIM_MAX);
    double centre[HULL_DIM_MAX];
    map_offset(dim, map, origin, readings->probes.sites, centre);
    const double factor = sqrt(dot(dim, centre, centre) / squared_distance(dim, point, centre));
    for (size_t axis = 0; axis < dim; axis++)
        point[axis] = centre[axis] + factor * (point[axis] - centre[axis]);
}

static void draw_holes(const Readings *readings, const double *map, const KdTree *tree,
                       size_t count, double *holes)
{
    const size_t dim = readings->probes.dim;
    Slabs hull;
    Random random = {2};
    enclose(tree, &random, &hull);
    for (size_t i = 0; i < count; i++) {
        double point[HULL_DIM_MAX];
        if (readings->wanted_count)
            map_offset(dim, map,
                       readings->wanted + random_bits(&random) % readings->wanted_count * dim,
                       readings->probes.sites, point);
        else
            draw_point(tree, &hull, &random, point);
        if (readings->kernel_dim < dim)
            lift_to_sphere(readings, map, point);
        holes[i] = sqrt(kdtree_nearest(tree, point, -1).key);
    }
}

// About the distance from a site within which a share of all the sites lies: that of the box in the
// tree which holds it and so many others.
static double reach_of_share(const Readings *readings, const KdTree *tree, size_t place,
                             double share)
{
    const size_t depth = size_min((size_t)round(-log2(share)), tree->depth),
                 node = ((size_t)1 << depth) +
                        (size_t)(((uint64_t)place << depth) / size_max(tree->count, 1));
    const double *low = tree->bounds + 2 * tree->dim * node;
    return sqrt(squared_distance(tree->dim, low, low + tree->dim) / (double)readings->kernel_dim) /
           sqrt(M_PI);
}

// The holes, and the regions: of the places alone, if there are strings.
static Status lay_out(const Readings *readings, const double *map, const Predictors *all,
                      double widening, size_t count, const size_t *targets, double *holes,
                      GapTest *test, Context *cx)
{
    const size_t dim = readings->probes.dim;
    SCOPED_POOL(pool);
    KdTree tree = all->tree.boxes;
    size_t *places = NEW(&pool, size_t, tree.count);
    double *flat = readings->along ? COPY(&pool, all->sites, tree.count * dim) : NULL;
    for (size_t i = 0; flat && i < tree.count; i++)
        flat[i * dim + readings->along - 1] = 0;
    if (flat)
        TRY(kdtree_build(&tree, dim, tree.count, flat, &pool, cx));
    for (size_t i = 0; i < tree.count; i++)
        test->regions[tree.order[i]] = (uint8_t)(i * GAP_REGIONS / tree.count),
        places[tree.order[i]] = i;
    if (dim <= HULL_DIM_MAX)
        draw_holes(readings, map, &tree, count, holes);
    double *sorted = COPY(&pool, holes, count);
    test->gap = gsl_stats_median(sorted, 1, count);
    const double widest =
        readings->wanted_count
            ? INFINITY
            : gsl_stats_select(sorted, 1, count, (size_t)(WIDEST_GAP * (double)count));
    for (size_t i = 0; i < count; i++)
        holes[i] = fmin(widening * fmin(holes[i], widest),
                        flat ? INFINITY
                             : reach_of_share(readings, &tree, places[targets[i]], MOST_HELD_OUT));
    return OK;
}

Status gap_test_create(const Readings *readings, const double *map, TestUse use, Pool *pool,
                       GapTest *test, Context *cx)
{
    const size_t count = readings->probes.count, dim = readings->probes.dim,
                 along = readings->along;
    const size_t across = size_min(count, across_count(readings));
    SCOPED_POOL(scratch);
    double upright[DIM_MAX * DIM_MAX];
    for (size_t i = 0; i < dim * dim; i++)
        upright[i] = (i / dim + 1 == along) == (i % dim + 1 == along) ? map[i] : 0;
    size_t *targets = NEW(&scratch, size_t, count);
    double *holes = NEW(&scratch, double, across);
    *test = (GapTest){.regions = NEW(pool, uint8_t, count),
                      .typical_weight = typical_weight(readings),
                      .beside_share = BESIDE_SHARE};
    Predictors all;
    TRY(predictors_create(readings, upright, &scratch, &all, cx));
    shuffle(count, targets);
    const bool assesses = use == TEST_ASSESSES;
    const double widening = along ? STRING_WIDENING : assesses ? ASSESSED_WIDENING : WIDENING;
    TRY(lay_out(readings, upright, &all, widening, across, targets, holes, test, cx));
    // The size of the small fits. On a line a few neighbours screen off the rest.
    const size_t width = size_min(dim == 1 ? 32 : dim <= 3 ? 48 : 96, (count + 3) / 4 * 4);
    if (use == TEST_IN_ORDER)
        TRY(holdout_in_order(readings, all.sites, targets, ORDERED_COUNT,
                             size_min(width, dim > 3 ? 64 : 28), pool, &test->ordered, cx));
    TRY(holdout_create(readings, &all, across, targets, holes, width, pool, &test->across, cx));
    const size_t beside = size_min(across, (assesses ? 3 : 1) * (size_t)BESIDE_COUNT);
    return holdout_create(readings, &all, beside, targets, NULL, width, pool, &test->beside, cx);
}
