// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/holdout.h"

#include <gsl/gsl_statistics_double.h>

#include "covariance/predict.h"

// Halves the number of predictors, in the plane, with each doubling of the distance.
static const double FOCUS = 1.5;

// A predictor this many times as far as the nearest few adds nothing but rounding.
static const double TOO_FAR = 300;
enum { NEAR_FEW = 6 };

// Clusters are sought in this excess, of which the farthest are dropped: the first splits of the
// tree leave a few wide ones that say little. In many dimensions a tree tells near from far only
// after many more splits.
enum { SPARE_CLUSTERS = 12, TREE_DIM_MAX = 3 };

// A reading's distance is multiplied by its place in the order, to the power LATENESS / dim. A few
// far ones then join the nearest.
static const double LATENESS = 0.3;

// A target lies on a track if so many of its nearest lie in one line, within this squared sine. Its
// track then predicts nothing, or an offset of the track would pass for signal.
enum { TRACK_SITES = 4 };
static const double IN_LINE = 0.04;

Status predictors_create(const Readings *readings, const double *map, Pool *pool,
                         Predictors *predictors, Context *cx)
{
    const Probes *probes = &readings->probes;
    predictors->sites = GRANTED(map_sites(probes, map, pool));
    return clusters_build(&predictors->tree, probes->dim, probes->count, predictors->sites, NULL,
                          pool, cx);
}

static bool in_line(size_t dim, const double *centre, const double *way, const double *site)
{
    double along = 0;
    for (size_t axis = 0; axis < dim; axis++)
        along += (site[axis] - centre[axis]) * (way[axis] - centre[axis]);
    return along * along >=
           (1 - IN_LINE) * squared_distance(dim, site, centre) * squared_distance(dim, way, centre);
}

// Gives the number of clusters that are left.
static size_t leave_track(const Predictors *predictors, const Viewpoint *view, size_t count,
                          Cluster *clusters)
{
    enum { SEEN = 32 };
    const size_t dim = predictors->tree.boxes.dim;
    Cluster near[SEEN];
    if (clusters_seen(&predictors->tree, &(Viewpoint){view->point, 0, 0, 3, SEEN, 0, 0}, near) <
        SEEN)
        return count;
    const double *way = predictors->sites + near[TRACK_SITES - 1].site * dim;
    for (size_t k = 0; k < TRACK_SITES; k++)
        if (!in_line(dim, view->point, way, predictors->sites + near[k].site * dim))
            return count;
    size_t kept = 0;
    for (size_t k = 0; k < count; k++)
        if (!in_line(dim, view->point, way, predictors->sites + clusters[k].site * dim))
            clusters[kept++] = clusters[k];
    return kept;
}

static Status make_room(const Readings *readings, size_t count, size_t width, Pool *pool,
                        Holdout *holdout, Context *cx)
{
    *holdout = (Holdout){readings, count, width, .members = NEW(pool, uint32_t, count, width)};
    holdout->errors = NEW(pool, double, count, readings->columns);
    holdout->variances = NEW(pool, double, count);
    holdout->roughness = NEW(pool, double, count, readings->columns);
    return OK;
}

Status holdout_create(const Readings *readings, const Predictors *predictors, size_t count,
                      const size_t *targets, const double *holes, size_t width, Pool *pool,
                      Holdout *holdout, Context *cx)
{
    const size_t dim = readings->probes.dim;
    TRY(make_room(readings, count, width, pool, holdout, cx));
#pragma omp parallel for schedule(dynamic, 64)
    for (size_t i = 0; i < count; i++) {
        const double hole = holes ? holes[i] : 0;
        const Viewpoint view = {.point = predictors->sites + targets[i] * dim,
                                .hole = hole,
                                .near = hole,
                                .focus = FOCUS,
                                .most = dim > TREE_DIM_MAX ? CLUSTERS_MAX : width + SPARE_CLUSTERS,
                                .along = holes ? readings->along : 0};
        Cluster clusters[CLUSTERS_MAX];
        size_t found = clusters_seen(&predictors->tree, &view, clusters);
        if (hole > 0 && dim > 1 && !view.along)
            found = leave_track(predictors, &view, found, clusters);
        found = size_min(found, width - 1);
        while (found > NEAR_FEW &&
               clusters[found - 1].distance > TOO_FAR * clusters[NEAR_FEW - 1].distance)
            found--;
        uint32_t *members = holdout->members + i * width;
        for (size_t k = 0; k < width; k++)
            members[k] = (uint32_t)targets[i];
        for (size_t k = 0; k < found; k++)
            members[width - 2 - k] = (uint32_t)clusters[k].site;
    }
    return OK;
}

// Fills the members before the last from the first `place` rows, of a site and its lateness each.
ALWAYS_INLINE void take_predecessors(size_t dim, const double *rows, size_t place,
                                     const size_t *order, size_t width, uint32_t *members)
{
    Keyed nearest[PREDICTION_WIDTH_MAX] = {0};
    size_t found = 0;
    for (size_t j = place; j-- > 0;) {
        const double key = rows[j * (dim + 1) + dim] *
                           squared_distance(dim, rows + j * (dim + 1), rows + place * (dim + 1));
        if (found == width - 1 && key >= nearest[found - 1].key)
            continue;
        size_t at = found < width - 1 ? found++ : found - 1;
        for (; at > 0 && nearest[at - 1].key > key; at--)
            nearest[at] = nearest[at - 1];
        nearest[at] = (Keyed){key, j};
    }
    for (size_t k = 0; k < width; k++)
        members[(2 * width - 2 - k) % width] =
            (uint32_t)order[k < found ? nearest[k].index : place];
}

Status holdout_in_order(const Readings *readings, const double *sites, const size_t *order,
                        size_t most, size_t width, Pool *pool, Holdout *holdout, Context *cx)
{
    const size_t dim = readings->probes.dim, count = readings->probes.count;
    TRY(make_room(readings, size_min(count, most), width, pool, holdout, cx));
    SCOPED_POOL(scratch);
    double *rows = NEW(&scratch, double, count, dim + 1);
    for (size_t j = 0; j < count; j++) {
        memcpy(rows + j * (dim + 1), sites + order[j] * dim, dim * sizeof *rows);
        rows[j * (dim + 1) + dim] = pow((double)j + 1, 2 * LATENESS / (double)dim);
    }
    // The first are all taken, and from there the places grow by a constant factor.
    double all = (double)holdout->count;
    for (int i = 0; i < 50; i++)
        all = (double)holdout->count / (1 + log((double)count / all));
#pragma omp parallel for schedule(dynamic, 16)
    for (size_t i = 0; i < holdout->count; i++) {
        const size_t place =
            (double)i < all ? i : size_max(i, (size_t)(all * exp((double)i / all - 1)));
        FOR_DIM(take_predecessors, dim, rows, size_min(place, count - 1), order, width,
                holdout->members + i * width);
    }
    return OK;
}

double holdout_error(const Holdout *holdout)
{
    const size_t columns = holdout->readings->columns;
    double sum = 0, count = 0;
    for (size_t i = 0; i < holdout->count; i++)
        if (holdout_has_predictors(holdout, i)) {
            sum += dot(columns, holdout->errors + i * columns, holdout->errors + i * columns);
            count += (double)columns;
        }
    return sqrt(sum / count);
}

double holdout_spacing(const Holdout *holdout, const double *map, size_t rank)
{
    enum { DRAWN = 501 };
    const Probes *probes = &holdout->readings->probes;
    const size_t count = size_min(holdout->count, DRAWN);
    double distances[DRAWN] = {0}, offset[DIM_MAX];
    for (size_t i = 0; i < count; i++) {
        const uint32_t *last = holdout->members + (i + 1) * holdout->width - 1;
        for (size_t k = 1; k <= rank && k < holdout->width; k++) {
            map_offset(probes->dim, map, probes->sites + *(last - k) * probes->dim,
                       probes->sites + *last * probes->dim, offset);
            distances[i] = fmax(distances[i], sqrt(dot(probes->dim, offset, offset)));
        }
    }
    return gsl_stats_median(distances, 1, count);
}
