// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/gaps.h"

#include <float.h>
#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "base/random.h"
#include "base/vector.h"

// Errors across gaps have long tails, and need the larger sample. Other measures than values cost
// tens of times as much.
enum { ACROSS_COUNT = 2000, BESIDE_COUNT = 504, MEASURED_COUNT = 200 };

// The share of the score that goes to the predictions without holes: enough to decide where the
// gaps are too wide for any criterion to bridge.
static const double BESIDE_SHARE = 0.03;

// Holes stop at this quantile of the gaps: the widest are mostly bays that the hull spans.
static const double WIDEST_GAP = 0.95;

// A real gap is empty well past its nearest site, as between two tracks. A hole of just that radius
// is ringed by readings, the target's own track among them, and flatters smooth criteria.
static const double WIDENING = 2;

// No hole takes out more than this share of the readings: wider ones would be too few to judge by.
static const double MOST_HELD_OUT = 0.025;

// The hull is taken as the meet of so many slabs. In more dimensions than HULL_DIM_MAX it fills too
// little of its box to be hit, and samples lie about as far apart as the gaps are wide.
enum { SLABS = 32, HULL_DIM_MAX = 3, DRAWS_PER_HOLE = 50 };

// A sample of this size leaves the hull much as it is, and fixes a variance well enough.
enum { HULL_SITES = 50000, FAIR_SAMPLE = 500 };

// The size of the small fits. On a line a few neighbours screen off the rest.
static size_t width_for(size_t dim)
{
    return dim == 1 ? 32 : dim == 2 ? 48 : dim == 3 ? 72 : 96;
}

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
    const size_t dim = readings->probes.dim;
    double centre[HULL_DIM_MAX];
    map_offset(dim, map, origin, readings->probes.sites, centre);
    const double factor = sqrt(dot(dim, centre, centre) / squared_distance(dim, point, centre));
    for (size_t axis = 0; axis < dim; axis++)
        point[axis] = centre[axis] + factor * (point[axis] - centre[axis]);
}

static Status draw_holes(const Readings *readings, const double *map, const ClusterTree *tree,
                         size_t count, Random *random, double *holes, Context *cx)
{
    enum { SEEN = 48 }; // clusters, among which the nearest is a single site or nearly as near
    const size_t dim = readings->probes.dim;
    Slabs hull;
    enclose(&tree->boxes, random, &hull);
    for (size_t i = 0; i < count; i++) {
        double point[HULL_DIM_MAX];
        Cluster clusters[SEEN];
        if (readings->wanted_count)
            map_offset(dim, map,
                       readings->wanted + random_bits(random) % readings->wanted_count * dim,
                       readings->probes.sites, point);
        else
            draw_point(&tree->boxes, &hull, random, point);
        if (readings->kernel_dim < dim)
            lift_to_sphere(readings, map, point);
        if (clusters_seen(tree, &(Viewpoint){point, -1, 0, 3, SEEN, 0}, clusters))
            holes[i] = clusters[0].distance;
    }
    SCOPED_POOL(pool);
    double *sorted = pool_copy(&pool, holes, count, sizeof *holes);
    TRY(pool_check(&pool, cx));
    const double widest = gsl_stats_select(sorted, 1, count, (size_t)(WIDEST_GAP * (double)count));
    for (size_t i = 0; i < count; i++)
        holes[i] = WIDENING * (readings->wanted_count ? holes[i] : fmin(holes[i], widest));
    return OK;
}

// The distance from a site within which a share of all the sites lies.
static double reach_of_share(const ClusterTree *tree, const double *site, double share)
{
    enum { SEEN = 96 };
    Cluster clusters[SEEN];
    const size_t count = clusters_seen(tree, &(Viewpoint){site, 0, 0, 1, SEEN, 0}, clusters);
    double left = share * tree->weights[KD_ROOT];
    for (size_t i = 0; i < count; i++)
        if ((left -= clusters[i].weight) < 0)
            return i > 0 ? clusters[i - 1].distance : 0;
    return 0;
}

Status gap_test_create(const Readings *readings, const double *map, Pool *pool, GapTest *test,
                       Context *cx)
{
    const size_t count = readings->probes.count, dim = readings->probes.dim;
    const size_t across = size_min(count, across_count(readings));
    SCOPED_POOL(scratch);
    const double *sites = map_sites(&readings->probes, map, &scratch);
    size_t *targets = NEW(&scratch, size_t, count);
    double *holes = NEW(&scratch, double, across);
    uint8_t *regions = NEW(&scratch, uint8_t, count);
    TRY(pool_check(&scratch, cx));
    Predictors all = {0};
    TRY(clusters_build(&all.tree, dim, count, sites, NULL, &scratch, cx));
    Random random = {1};
    for (size_t i = 0; i < count; i++) { // a shuffle
        const size_t other = random_bits(&random) % (i + 1);
        targets[i] = targets[other];
        targets[other] = i;
    }
    test->regions = NEW(pool, uint8_t, across);
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < count; i++)
        regions[all.tree.boxes.order[i]] = (uint8_t)(i * GAP_REGIONS / count);
    for (size_t i = 0; i < across; i++)
        test->regions[i] = regions[targets[i]];
    if (dim <= HULL_DIM_MAX)
        TRY(draw_holes(readings, map, &all.tree, across, &random, holes, cx));
#pragma omp parallel for
    for (size_t i = 0; i < across; i++)
        holes[i] =
            fmin(holes[i], reach_of_share(&all.tree, sites + targets[i] * dim, MOST_HELD_OUT));
    const size_t width = size_min(width_for(dim), (count + 3) / 4 * 4);
    test->beside_share = BESIDE_SHARE;
    test->typical_weight = typical_weight(readings);
    TRY(holdout_create(readings, sites, &all, across, targets, holes, width, pool, &test->across,
                       cx));
    return holdout_create(readings, sites, &all,
                          across < count ? size_min(across / 4, BESIDE_COUNT)
                                         : size_min(count, BESIDE_COUNT),
                          targets, NULL, width, pool, &test->beside, cx);
}

double gap_test_spacing(const GapTest *test, const double *map, size_t rank)
{
    const Holdout *beside = &test->beside;
    const Probes *probes = &beside->readings->probes;
    double distances[BESIDE_COUNT], offset[DIM_MAX];
    for (size_t i = 0; i < beside->count; i++) {
        const uint32_t *last = beside->members + (i + 1) * beside->width - 1;
        distances[i] = 0;
        for (size_t k = 1; k <= rank && k < beside->width; k++) {
            map_offset(probes->dim, map, probes->sites + *(last - k) * probes->dim,
                       probes->sites + *last * probes->dim, offset);
            distances[i] = fmax(distances[i], sqrt(dot(probes->dim, offset, offset)));
        }
    }
    return gsl_stats_median(distances, 1, beside->count);
}

// An error is the field's and the noise's together, so a precise reading counts twice at most.
static double weighted_square(const GapTest *test, const Holdout *holdout, size_t i, size_t column)
{
    const double weight = holdout->readings->weights[holdout_target(holdout, i)];
    const double error = holdout->errors[i * holdout->readings->columns + column];
    return weight / (weight + test->typical_weight) * error * error;
}

Status gap_test_score(const GapTest *test, const TrialKernel *kernel, double *score, double *shares,
                      Context *cx)
{
    const size_t columns = test->across.readings->columns;
    *score = 0;
    for (size_t i = 0; shares && i < GAP_REGIONS; i++)
        shares[i] = 0;
    for (int kind = 0; kind < 2; kind++) {
        const Holdout *holdout = kind ? &test->beside : &test->across;
        const double share = (kind ? test->beside_share : 1 - test->beside_share) / (double)columns;
        TRY(holdout_predict(holdout, kernel, cx));
        for (size_t column = 0; column < columns; column++) {
            double sum = DBL_MIN;
            for (size_t i = 0; i < holdout->count; i++)
                sum += holdout_has_predictors(holdout, i)
                           ? weighted_square(test, holdout, i, column)
                           : 0;
            *score += share * log(sum);
            for (size_t i = 0; shares && i < holdout->count; i++)
                if (holdout_has_predictors(holdout, i))
                    shares[test->regions[i]] +=
                        share * weighted_square(test, holdout, i, column) / sum;
        }
    }
    *score = isfinite(*score) ? *score : INFINITY;
    return OK;
}

// 1 less the leverage: the share of a held-out error that is left in the residual of the fit.
static double left_over(const Holdout *beside, const TrialKernel *kernel, size_t i)
{
    return fmin(1, kernel->lambda / beside->readings->weights[holdout_target(beside, i)] /
                       beside->variances[i]);
}

double gap_test_leverage(const GapTest *test, const TrialKernel *kernel)
{
    double sum = 0;
    for (size_t i = 0; i < test->beside.count; i++)
        sum += 1 - left_over(&test->beside, kernel, i);
    return sum / (double)test->beside.count;
}

// RSS / (n - df), over the targets and the repeats.
double gap_test_noise(const GapTest *test, const TrialKernel *kernel)
{
    const Holdout *beside = &test->beside;
    const size_t columns = beside->readings->columns;
    const double each = (double)beside->readings->probes.count / (double)beside->count;
    double squares = 0, freedom = beside->readings->repeats * (double)columns;
    for (size_t k = 0; k < columns; k++)
        squares += beside->readings->scatter[k];
    for (size_t i = 0; i < beside->count; i++) {
        const double left = holdout_has_predictors(beside, i) ? left_over(beside, kernel, i) : 0;
        const double *errors = beside->errors + i * columns;
        squares += each * beside->readings->weights[holdout_target(beside, i)] * left * left *
                   dot(columns, errors, errors);
        freedom += each * left * (double)columns;
    }
    return freedom > 0 ? sqrt(squares / freedom) : 0;
}

// A ratio of sums, so that the wide gaps count most: errors are large there, and a sensor's blur
// makes those beside the samples look too small.
double gap_test_variance(const GapTest *test, size_t column)
{
    double squares = 0, variances = 0, count = 0;
    for (int kind = 0; kind < 2 && count < FAIR_SAMPLE; kind++) {
        const Holdout *holdout = kind ? &test->beside : &test->across;
        for (size_t i = 0; i < holdout->count; i++)
            if (holdout_has_predictors(holdout, i)) {
                const double error = holdout->errors[i * holdout->readings->columns + column];
                squares += error * error;
                variances += holdout->variances[i];
                count++;
            }
    }
    return squares / variances;
}
