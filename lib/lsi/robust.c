// SPDX-License-Identifier: GPL-3.0-or-later
#include <gsl/gsl_statistics_double.h>

#include "lsi/shape/constraints.h"
#include "lsi/solution.h"
#include "solve/outliers.h"

// What an iterative solver of normal equations can reach, as weights spread.
static const double SURFACE_TOLERANCE = 1e-6;

// Of each such solve; and of those that only show which samples are outliers.
static const double STEP_TOLERANCE = 1e-8, ROUND_TOLERANCE = 1e-5;

// Stands for lambda = 0, as a share of the loss of one typical value: the loss must have a penalty
// beside it, and this one settles only what the samples leave open.
static const double LEAST_LAMBDA = 1e-9;

// Tolerances scale with the range of the values. Outliers may widen it by this many bulk ranges.
static const double SWING_ROOM = 100;

// The polynomial is refitted for as long as that cuts the range of the bulk to this share.
static const double NARROWING = 0.99;
enum { POLYNOMIAL_ROUNDS_MAX = 30 };

typedef struct {
    Channel channel;  // of the latest fit
    LsiSpline spline; // a view of the one component
    size_t component, count;
    double *sites, *given, *sigmas;
    Reading *readings;
    ChannelOutcome outcome;
    Constraints constraints; // of no rows without bounds
    bool has_guess;
    size_t rounds; // of the choice of lambda
} Robust;

static Status collect(void *self, const Samples *batch, UNUSED Context *cx)
{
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

// `weights` NULL: by the sigmas, as in the pass. Such fits come before all others.
static Status refit(Robust *robust, const Request *request, const double *weights,
                    const double *targets, double *fitted, Context *cx)
{
    Channel *channel = &robust->channel;
    const Scheme *scheme = scheme_for(channel->knots);
    const SumsShape shape = sums_shape(channel->knots);
    memset(channel->sums, 0, shape.rows * shape.width * sizeof(double));
    channel->weight = channel->squares = 0;
    channel->baseline = (Baseline){0};
    for (size_t i = 0; i < robust->count; i++) {
        Reading *reading = &robust->readings[i];
        reading->value = targets[i];
        reading->weight = weights ? weights[i] : 1 / (robust->sigmas[i] * robust->sigmas[i]);
        channel->weight += reading->weight;
    }
    if (weights)
        channel->log_weight = channel->count * log(channel->weight / channel->count);
    TRY(scheme->add(channel, robust->count, robust->readings, cx));
    TRY(scheme->solve(channel, request, robust->spline.coefficients, &robust->outcome, cx));
    if (robust->constraints.count)
        TRY(constraints_impose(&robust->constraints, channel, &robust->outcome, cx));
    robust->has_guess = true;
    return lsi_spline_measure(&robust->spline, &MEASURE_VALUE, robust->count, robust->sites, fitted,
                              cx);
}

static Status fit(void *self, double lambda, const double *weights, const double *targets,
                  double *fitted, Context *cx)
{
    Robust *robust = self;
    const Request request = {{SMOOTH_FIXED, lambda},
                             .has_guess = robust->has_guess,
                             .reweighted = true,
                             .tolerance = STEP_TOLERANCE};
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
    TRY(refit(robust,
              &(Request){*smoothing, .needs_df = true, .rough = true, .hint = hint,
                         .tolerance = smoothing->rule == SMOOTH_AUTO ? ROUND_TOLERANCE : 0},
              NULL, targets, fitted, cx));
    *lambda = robust->outcome.lambda;
    *trial = robust->outcome.trial;
    return OK;
}

// Takes off the values of a surface a polynomial that is fitted without the outliers. A steep one
// would set the range of the bulk, against which outliers and tolerances are judged.
static Status take_off_polynomial(Robust *robust, const Monomials *monomials, double *terms,
                                  Context *cx)
{
    double before = INFINITY, values[POLYNOMIALS_MAX], move[POLYNOMIALS_MAX];
    for (int round = 0; round < POLYNOMIAL_ROUNDS_MAX; round++) {
        Bulk bulk;
        TRY(find_bulk(robust->count, robust->given, &bulk, cx));
        const double width = bulk.high - bulk.low;
        if (width == 0 || (round > 1 && width > NARROWING * before))
            break;
        before = width;
        Moments moments = {0};
        for (size_t i = 0; i < robust->count; i++) {
            if (robust->given[i] < bulk.low - width || robust->given[i] > bulk.high + width)
                continue;
            monomials_at(monomials, robust->readings[i].position, values);
            moments_add(&moments, monomials->count, values, 1, robust->given[i]);
        }
        moments_solve(&moments, monomials->count, move);
        add_scaled(monomials->count, 1, move, terms);
        for (size_t i = 0; i < robust->count; i++) {
            monomials_at(monomials, robust->readings[i].position, values);
            robust->given[i] -= dot(monomials->count, move, values);
        }
    }
    gsl_stats_minmax(&robust->channel.least, &robust->channel.most, robust->given, 1,
                     robust->count);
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
                     .sites = NEW(&pool, double, count, dim),
                     .given = NEW(&pool, double, count),
                     .sigmas = NEW(&pool, double, count),
                     .readings = NEW(&pool, Reading, count)};
    robust.spline.offsets = &no_offset;
    TRY(spool_replay(spool, collect, &robust, cx));
    const Monomials monomials = monomials_of(&spline->knots);
    double terms[POLYNOMIALS_MAX] = {0};
    if (dim > 1)
        TRY(take_off_polynomial(&robust, &monomials, terms, cx));
    // The pass took its offset from a sample that may be an outlier.
    Bulk bulk;
    TRY(find_bulk(count, robust.given, &bulk, cx));
    robust.channel.offset = bulk.low / 2 + bulk.high / 2;
    const double room = SWING_ROOM * (bulk.high - bulk.low);
    if (room > 0 && loss_power(loss) == 1) {
        robust.channel.least = fmax(robust.channel.least, bulk.low - room);
        robust.channel.most = fmin(robust.channel.most, bulk.high + room);
    }
    for (size_t i = 0; i < count; i++)
        robust.given[i] -= robust.channel.offset;

    if (bounds_any(&spline->bounds))
        TRY(constraints_create(&robust.spline, &robust.channel, dim > 1 ? terms : NULL, &pool,
                               &robust.constraints, cx));

    LossProblem problem = {count, robust.given, robust.sigmas, &robust, fit, .smooth = smooth};
    if (robust.constraints.count)
        problem.tolerance = robust.constraints.scheme->tolerance;
    else if (dim > 1)
        problem.tolerance = SURFACE_TOLERANCE;
    double lambda;
    Trial trial;
    size_t iterations;
    TRY(loss_choose_lambda(loss, &problem, &request->smoothing, &lambda, &trial, cx));
    const double reach = robust.outcome.reach; // 0 for a given lambda
    if (lambda == 0 || dim > 1)
        lambda = fmax(lambda, least_lambda(channel, &bulk, loss));
    TRY(loss_minimise(loss, &problem, lambda, fitted, &iterations, cx));

    spline->offsets[component] = robust.channel.offset + terms[0];
    terms[0] = 0;
    if (dim > 1)
        monomials_add(&monomials, 1, terms, robust.spline.coefficients);
    *outcome = robust.outcome;
    outcome->lambda = lambda;
    outcome->iterations = iterations;
    // The last reweighted solve says nothing of these figures.
    outcome->resolved = true;
    outcome->reach = reach;
    outcome->trial = (Trial){NAN, trial.df};
    return OK;
}
