// SPDX-License-Identifier: GPL-3.0-or-later
// The free terms p enter each small fit as a further, large covariance beta p(x) . p(y). That makes
// the kernel definite, and needs no special case where a few predictors do not fix the terms. The
// last row of the inverse Cholesky factor then holds the weights of the prediction's error.
#include "solve/auto/holdout.h"

#include <float.h>
#include <gsl/gsl_math.h>
#include <math.h>

#include "base/vector.h"
#include "covariance/predict.h"
#include "kernel/radial_batch.h"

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

Status holdout_create(const Readings *readings, const double *sites, const Predictors *predictors,
                      size_t count, const size_t *targets, const double *holes, size_t width,
                      Pool *pool, Holdout *holdout, Context *cx)
{
    const size_t dim = readings->probes.dim;
    *holdout = (Holdout){readings,
                         count,
                         width,
                         NEW(pool, uint32_t, count, width),
                         NEW(pool, double, count, readings->columns),
                         NEW(pool, double, count)};
    TRY(pool_check(pool, cx));
#pragma omp parallel for schedule(dynamic, 64)
    for (size_t i = 0; i < count; i++) {
        const double hole = holes ? holes[i] : 0;
        const Viewpoint view = {sites + targets[i] * dim,
                                hole,
                                hole,
                                FOCUS,
                                dim > TREE_DIM_MAX ? CLUSTERS_MAX : width + SPARE_CLUSTERS,
                                0};
        Cluster clusters[CLUSTERS_MAX];
        size_t found = size_min(clusters_seen(&predictors->tree, &view, clusters), width - 1);
        while (found > NEAR_FEW &&
               clusters[found - 1].distance > TOO_FAR * clusters[NEAR_FEW - 1].distance)
            found--;
        uint32_t *members = holdout->members + i * width;
        for (size_t k = 0; k < width; k++)
            members[k] = (uint32_t)targets[i];
        for (size_t k = 0; k < found; k++)
            members[width - 2 - k] =
                (uint32_t)(predictors->rows ? predictors->rows[clusters[k].site]
                                            : clusters[k].site);
    }
    return OK;
}

typedef struct {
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
            kernel->lambda / job->holdout->readings->weights[members[k]];
    }
    square = square > 0 ? square : 1;
    double beta = covariance_size(&kernel->covariance, 4 * square) +
                  (job->values ? rows->noise[(width - 1) * rows->stride] : 0);
    beta *= NEARLY_FREE * gsl_pow_int(FREER, GSL_MAX(kernel->trend.degree - 1, 0));
    set_covariates(job, members, rows);
    for (size_t k = 0; k < width; k++) {
        double *row = rows->features + k * rows->stride * 2 * terms;
        set_polynomials(job, probe_measure(probes, members[k]),
                        rows->sites + k * rows->stride * dim, sqrt(square), row);
        for (size_t a = 0; a < terms; a++)
            row[terms + a] = -beta / 2 * row[a];
    }
}

static void take_errors(void *self, const uint32_t *members, const double *weights)
{
    const Predicting *job = self;
    const Holdout *holdout = job->holdout;
    const size_t width = holdout->width, columns = holdout->readings->columns;
    const size_t index = (size_t)(members - holdout->members) / width;
    const double last = weights[(width - 1) * TILE];
    holdout->variances[index] = 1 / last / last;
    for (size_t column = 0; column < columns; column++) {
        const double *values = holdout->readings->values + column;
        // The weights sum to 0 only as far as the constant is free.
        const double level =
            job->values && job->kernel->trend.count ? values[members[width - 2] * columns] : 0;
        double sum = 0;
        for (size_t k = 0; k < width; k++)
            sum += weights[k * TILE] * (values[members[k] * columns] - level);
        holdout->errors[index * columns + column] = sum / last;
    }
}

Status holdout_predict(const Holdout *holdout, const TrialKernel *kernel, Context *cx)
{
    const size_t terms =
        kernel->trend.count * kernel->trend.parts + holdout->readings->covariate_count;
    Predicting job = {holdout, kernel, terms, probes_are_values(&kernel->probes)};
    return predict_all(&(Predictions){&kernel->covariance, &kernel->probes, terms, holdout->count,
                                      holdout->width, holdout->members, &job, describe_members,
                                      take_errors},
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
