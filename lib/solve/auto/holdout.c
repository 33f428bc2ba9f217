// SPDX-License-Identifier: GPL-3.0-or-later
// The free terms p enter each small fit as a further, large covariance beta p(x) . p(y). That makes
// the kernel definite, and needs no special case where a few predictors do not fix the terms. The
// last row of the inverse Cholesky factor then holds the weights of the prediction's error.
#include "solve/auto/holdout.h"

#include <float.h>
#include <gsl/gsl_math.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

#include "base/vector.h"
#include "covariance/predict.h"
#include "kernel/radial_batch.h"
#include "solve/auto/errors.h"

// beta over the size of the kernel across the predictors. Each factor of ten costs a digit.
// Monomials are ever less independent, so each degree above 1 needs a further factor.
static const double NEARLY_FREE = 100, FREER = 8;

// Halves the number of predictors, in the plane, with each doubling of the distance.
static const double FOCUS = 1.5;

// A predictor this many times as far as the nearest few adds nothing but rounding.
static const double TOO_FAR = 300;
enum { NEAR_FEW = 6 };

// Clusters are sought in this excess, of which the farthest are dropped: the first splits of the
// tree leave a few wide ones that say little. In many dimensions a tree tells near from far only
// after many more splits.
enum { SPARE_CLUSTERS = 12, TREE_DIM_MAX = 3 };

// A reading's distance counts as so many times more, in this power of its place in the order. A few
// far ones then join the nearest.
static const double LATENESS = 0.3;

// A target lies on a track if so many of its nearest lie in one line: within
// this squared sine. Its track then predicts nothing, or an offset of the track would pass for
// signal.
enum { TRACK_SITES = 4 };
static const double IN_LINE = 0.04;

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
    *holdout = (Holdout){readings,
                         count,
                         width,
                         NEW(pool, uint32_t, count, width),
                         NULL,
                         NULL,
                         NULL,
                         NEW(pool, double, count, readings->columns),
                         NEW(pool, double, count),
                         NEW(pool, double, count, readings->columns),
                         NULL};
    return pool_check(pool, cx);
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
        const Viewpoint view = {predictors->sites + targets[i] * dim,
                                hole,
                                hole,
                                FOCUS,
                                dim > TREE_DIM_MAX ? CLUSTERS_MAX : width + SPARE_CLUSTERS,
                                0,
                                holes ? predictors->along : 0};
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
    TRY(pool_check(&scratch, cx));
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

typedef struct {
    HeldOut held;
    const Holdout *holdout;
    const TrialKernel *kernel;
    size_t terms; // the trend's, and then the covariates
    bool values;
} Predicting;

// Each covariate, about the target's, in units of its spread over the members.
static void set_covariates(const Predicting *job, const uint32_t *members, const Members *rows)
{
    const Readings *readings = job->holdout->readings;
    const size_t width = job->holdout->width, extra = readings->covariate_count;
    const size_t stride = rows->stride * 2 * job->terms;
    for (size_t c = 0; c < extra; c++) {
        double *column = rows->features + job->terms - extra + c, largest = DBL_MIN;
        for (size_t k = 0; k < width; k++) {
            column[k * stride] = readings->covariates[members[k] * extra + c] -
                                 readings->covariates[members[width - 1] * extra + c];
            largest = fmax(largest, fabs(column[k * stride]));
        }
        for (size_t k = 0; k < width; k++)
            column[k * stride] /= largest;
    }
}

// What a measure at `site` observes of each polynomial in site / unit.
static void set_polynomials(const Predicting *job, const Measure *measure, const double *site,
                            double unit, double *row)
{
    const Trend *trend = &job->kernel->trend;
    const bool plane = job->values && trend->degree <= 1;
    for (size_t a = 0; a < trend->count * trend->parts; a++)
        row[a] = !plane ? 0 : a == 0 ? 1 : site[a - 1] / unit;
    if (!plane)
        trend_measure(trend, &(Probes){trend->dim, 1, site, 1, measure, NULL}, NULL, 0, row, 1);
    for (size_t a = 0; !plane && a < trend->count * trend->parts; a++)
        row[a] /= gsl_pow_uint(unit, trend->degrees[a / trend->parts]);
}

// The sites are taken about the target's.
static void describe_members(const void *self, const uint32_t *members, const Members *rows)
{
    const Predicting *job = self;
    const TrialKernel *kernel = job->kernel;
    const Probes *probes = &kernel->probes;
    const size_t dim = probes->dim, width = job->holdout->width, terms = job->terms;
    double square = 0;
    for (size_t k = 0; k < width; k++) {
        double *offset = rows->sites + k * rows->stride * dim;
        map_offset(dim, kernel->map, probes->sites + members[k] * dim,
                   probes->sites + members[width - 1] * dim, offset);
        const double own = dot(dim, offset, offset);
        square = own > square ? own : square;
        rows->noise[k * rows->stride] =
            job->holdout->aside && k + 1 < width && job->holdout->aside[members[k]]
                ? INFINITY
                : kernel->lambda / job->holdout->readings->weights[members[k]];
    }
    for (size_t k = 0; job->holdout->noises && k < width; k++)
        rows->noise[k * rows->stride] = job->holdout->noises[members + k - job->holdout->members];
    square = square > 0 ? square : 1;
    double beta = covariance_size(&kernel->covariance, 4 * square) +
                  (job->values ? rows->noise[(width - 1) * rows->stride] : 0);
    for (size_t t = 0; t < kernel->extra_count; t++)
        beta += exp(kernel->extras[t].log_variance);
    beta *= NEARLY_FREE * gsl_pow_int(FREER, GSL_MAX(kernel->trend.degree - 1, 0));
    set_covariates(job, members, rows);
    for (size_t k = 0; k < width; k++) {
        double *row = rows->features + k * rows->stride * 2 * terms;
        set_polynomials(job, probe_measure(probes, members[k]),
                        rows->sites + k * rows->stride * dim, sqrt(square), row);
        for (size_t a = 0; a < terms; a++)
            row[terms + a] = -beta / 2 * row[a];
        if (kernel->covariance.layers) // whose map is the identity
            memcpy(rows->sites + k * rows->stride * dim, probes->sites + members[k] * dim,
                   dim * sizeof *rows->sites);
    }
}

Status holdout_predict(const Holdout *holdout, Trials trials, Context *cx)
{
    const TrialKernel *kernel = trials.kernel;
    const size_t terms =
        kernel->trend.count * kernel->trend.parts + holdout->readings->covariate_count;
    Predicting job = {
        {holdout, trials, terms}, holdout, kernel, terms, probes_are_values(&kernel->probes)};
    return predict_all(&(Predictions){&kernel->covariance, &kernel->probes, terms, holdout->count,
                                      holdout->width, holdout->members, &job, describe_members,
                                      NULL, add_extras, take_errors, errors_spare(&job.held)},
                       cx);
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
