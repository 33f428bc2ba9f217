// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/robust.h"

#include <string.h>

#include "solve/outliers.h"

// What an iterative solver of normal equations can reach, as weights spread.
static const double SURFACE_TOLERANCE = 1e-6;

// Stands for lambda = 0, as a share of the loss of one typical value: the loss must have a penalty
// beside it, and this one settles only what the samples leave open.
static const double LEAST_LAMBDA = 1e-9;

// Tolerances scale with the range of the values. Outliers may widen it by this many bulk ranges.
static const double SWING_ROOM = 100;

typedef struct {
    Channel channel;  // of the latest fit
    LsiSpline spline; // a view of the one component
    size_t component, count;
    double *sites, *given, *sigmas;
    Reading *readings;
    ChannelOutcome outcome;
    bool has_guess;
    size_t rounds; // of the choice of lambda
} Robust;

static Status collect(void *self, const Samples *batch, Context *cx)
{
    (void)cx;
    Robust *robust = self;
    const size_t dim = batch->space.dim;
    for (size_t i = 0; i < batch->count; i++) {
        const double value = batch->values[i * batch->space.components + robust->component];
        Reading reading = {0};
        if (isnan(value) ||
            !sums_locate(robust->channel.knots, dim, batch->sites + i * dim, reading.position))
            continue;
        memcpy(robust->sites + robust->count * dim, batch->sites + i * dim, dim * sizeof(double));
        robust->given[robust->count] = value;
        robust->sigmas[robust->count] = batch->sigmas ? batch->sigmas[i] : 1;
        robust->readings[robust->count++] = reading;
    }
    return OK;
}

// `weights` NULL: by the sigmas.
static Status refit(Robust *robust, const Request *request, const double *weights,
                    const double *targets, double *fitted, Context *cx)
{
    Channel *channel = &robust->channel;
    const Scheme *scheme = scheme_for(channel->knots);
    const SumsShape shape = sums_shape(channel->knots);
    memset(channel->sums, 0, shape.rows * shape.width * sizeof(double));
    channel->weight = channel->log_weight = channel->squares = 0;
    for (size_t i = 0; i < robust->count; i++) {
        Reading *reading = &robust->readings[i];
        reading->value = targets[i];
        reading->weight = weights ? weights[i] : 1 / (robust->sigmas[i] * robust->sigmas[i]);
        channel->weight += reading->weight;
        channel->squares += reading->weight * reading->value * reading->value;
    }
    TRY(scheme->add(channel, robust->count, robust->readings, cx));
    TRY(scheme->solve(channel, request, robust->spline.coefficients, &robust->outcome, cx));
    robust->has_guess = true;
    return lsi_spline_measure(&robust->spline, &MEASURE_VALUE, robust->count, robust->sites, fitted,
                              cx);
}

static Status fit(void *self, double lambda, const double *weights, const double *targets,
                  double *fitted, Context *cx)
{
    Robust *robust = self;
    const Request request = {
        {SMOOTH_FIXED, lambda}, .has_guess = robust->has_guess, .reweighted = true};
    Context silent = {0}; // the loss shows its own progress
    const Status status = refit(robust, &request, weights, targets, fitted, &silent);
    return status == OK ? OK : FAIL(cx, status, "%s", silent.message);
}

static Status smooth(void *self, const Smoothing *smoothing, const double *targets, double *lambda,
                     Trial *trial, double *fitted, Context *cx)
{
    Robust *robust = self;
    // Outliers can make the first round's lambda far too great, so hints start at the third.
    const double hint = robust->rounds++ >= 2 ? robust->outcome.lambda : 0;
    TRY(refit(robust, &(Request){*smoothing, .needs_df = true, .hint = hint}, NULL, targets, fitted,
              cx));
    *lambda = robust->outcome.lambda;
    *trial = robust->outcome.trial;
    return OK;
}

static double least_lambda(const Channel *channel, const Bulk *bulk, const Loss *loss)
{
    const double range = bulk->high > bulk->low ? bulk->high - bulk->low : 1;
    const double sigma = sqrt(channel->count / channel->weight);
    return LEAST_LAMBDA * loss_value(loss, range / sigma) / range / range;
}

Status robust_solve(const Spool *spool, const Channel *channel, size_t component, const Loss *loss,
                    const Request *request, LsiSpline *spline, ChannelOutcome *outcome, Context *cx)
{
    const size_t count = (size_t)channel->count, dim = spline->knots.dim;
    SCOPED_POOL(pool);
    double no_offset = 0, *fitted = NEW(&pool, double, count);
    Robust robust = {.channel = *channel,
                     .spline = lsi_spline_component(spline, component),
                     .component = component,
                     .sites = NEW(&pool, double, size_product(count, dim)),
                     .given = NEW(&pool, double, count),
                     .sigmas = NEW(&pool, double, count),
                     .readings = NEW(&pool, Reading, count)};
    TRY(pool_check(&pool, cx));
    robust.spline.offsets = &no_offset;
    TRY(spool_replay(spool, collect, &robust, cx));
    // The pass took its offset from a sample that may be an outlier.
    Bulk bulk;
    TRY(find_bulk(count, robust.given, &bulk, cx));
    robust.channel.offset = bulk.low / 2 + bulk.high / 2;
    const double room = SWING_ROOM * (bulk.high - bulk.low);
    if (room > 0 && loss_power(loss) == 1) {
        robust.channel.least = fmax(channel->least, bulk.low - room);
        robust.channel.most = fmin(channel->most, bulk.high + room);
    }
    for (size_t i = 0; i < count; i++)
        robust.given[i] -= robust.channel.offset;

    const LossProblem problem = {count,
                                 robust.given,
                                 robust.sigmas,
                                 &robust,
                                 fit,
                                 smooth,
                                 .tolerance = dim > 1 ? SURFACE_TOLERANCE : 0};
    double lambda;
    Trial trial;
    size_t iterations;
    TRY(loss_choose_lambda(loss, &problem, &request->smoothing, &lambda, &trial, cx));
    if (lambda == 0 || dim > 1)
        lambda = fmax(lambda, least_lambda(channel, &bulk, loss));
    TRY(loss_minimise(loss, &problem, lambda, fitted, &iterations, cx));

    spline->offsets[component] = robust.channel.offset;
    *outcome = robust.outcome;
    outcome->lambda = lambda;
    outcome->iterations = iterations;
    outcome->resolved = true; // the last weights say nothing of it
    outcome->trial = (Trial){NAN, trial.df};
    return OK;
}
