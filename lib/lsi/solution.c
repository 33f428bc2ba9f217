// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/solution.h"

#include <gsl/gsl_statistics_double.h>

#include "measure/value_map.h"
#include "solve/figures.h"

// A spline that leaves the range of the values by WILD_SWING times that range misleads. A surface
// that held-out samples have chosen seldom passes SUSPECT_SWING, unless its knots are to blame.
static const double WILD_SWING = 2, SUSPECT_SWING = 0.25;

// On knots too coarse for the data, GCV can buy a closer fit with wild swings between the samples.
// Lambda is then raised by the factor until they end or it smooths over whole cells. A rise is kept
// only if it cuts the swing to this share: a swing across a gap does not depend on lambda.
static const double TAMING_FACTOR = 10, TAMING_GAIN = 0.5;
static const double TAMING_TOLERANCE = 1e-4; // enough to measure a swing

// In its widest gap a curve may be expected to stray by at most this share of the range of its
// values. Gaps count from so many times the length that a degree of freedom covers.
static const double MOST_STRAY = 0.25, LEAST_GAP = 4;

// Samples within this share of a cell fix its higher terms only to a few digits.
static const double CRAMPED = 0.01;

// Samples that are less wide than this, for their length, fix a slope across only by their noise.
static const double THIN = 1e-2;

// With fewer degrees of freedom a sample, cross-validation has found the errors independent.
static const double DOUBTFUL_FREEDOM = 0.1;

static Request request_for(const Plan *plan, const Knots *knots, const Precedent *like, size_t c)
{
    Request request = {plan->smoothing, .needs_df = plan->reports,
                       .estimated = plan->choices.lambda && VALUE_MAPS[plan->map.kind]->width == 1,
                       .rough = plan->rough};
    if (request.smoothing.rule == SMOOTH_FIXED)
        request.smoothing.value = knots_convert(knots, request.smoothing.value, -1);
    else if (like) {
        // By the ratio of the steps, as lambda itself may be beyond double precision.
        Knots ratio = *knots;
        ratio.metric.skew = 1;
        for (size_t axis = 0; axis < knots->dim; axis++)
            ratio.step[axis] /= knots_shortest_step(&like->solution->spline.knots);
        request.hint = knots_convert(&ratio, like->solution->fits[c].outcome.lambda, -1);
        if (like->binding)
            request.smoothing = (Smoothing){SMOOTH_FIXED, request.hint};
    }
    // The choice to hold out reads df, and must not depend on whether there is a report.
    request.needs_df |= plan->may_hold_out && request.smoothing.rule == SMOOTH_AUTO;
    return request;
}

// On a grid as fine as the knots over the extent of the samples, or at the stretches there.
Status solution_swing(const LsiSpline *spline, size_t c, const Channel *channel, double *swing,
                      Context *cx)
{
    enum { RUN = 1024 };
    const LsiSpline component = lsi_spline_component(spline, c);
    const Space *extent = &spline->space;
    const Knots *knots = &spline->knots;
    Grid grid = {.dim = extent->dim};
    size_t total = 1;
    for (size_t axis = 0; axis < grid.dim; axis++) {
        const double steps = (extent->high[axis] - extent->low[axis]) / knots->step[axis];
        grid.origin[axis] = extent->low[axis];
        grid.step[axis] = knots->step[axis];
        grid.nodes[axis] = 1 + (knots->period[axis] > 0 ? knots->cells[axis] : (size_t)steps);
        total *= knots->sparse ? knots->stretches + 1 : grid.nodes[axis];
    }
    double points[RUN * KNOT_DIM_MAX], values[RUN], excess = 0;
    for (size_t first = 0; first < total; first += RUN) {
        const size_t count = size_min(RUN, total - first);
        if (!knots->sparse)
            grid_points(&grid, first, count, points);
        for (size_t i = 0; knots->sparse && i < count; i++) {
            const double x = knots->low[0] + (double)knots->starts[first + i] * knots->step[0];
            points[i] = knots_repeat(knots) ? x : fmin(fmax(x, extent->low[0]), extent->high[0]);
        }
        TRY(lsi_spline_measure(&component, &MEASURE_VALUE, count, points, values, cx));
        for (size_t i = 0; i < count; i++) {
            if (!isfinite(values[i]))
                return FAIL(cx, BAD_DATA,
                            "the fit is beyond double precision in these units; rescale them");
            excess = fmax(excess, fmax(values[i] - channel->most, channel->least - values[i]));
        }
    }
    *swing = excess > 0 ? excess / (channel->most - channel->least) : 0;
    return OK;
}

static Status tame(const LsiSpline *spline, size_t c, const Channel *channel, bool needs_df,
                   double most, ChannelOutcome *outcome, double *swing, Context *cx)
{
    const size_t size = lsi_spline_size(&spline->knots);
    double *coefficients = spline->coefficients + c * size;
    SCOPED_POOL(pool);
    double *kept = COPY(&pool, coefficients, size), latest_swing = *swing;
    for (ChannelOutcome latest = *outcome; !latest.resolved && latest_swing > most;) {
        const Request request = {{SMOOTH_FIXED, TAMING_FACTOR * latest.lambda},
                                 .has_guess = true,
                                 .tolerance = TAMING_TOLERANCE};
        TRY(scheme_for(channel->knots)->solve(channel, &request, coefficients, &latest, cx));
        TRY(solution_swing(spline, c, channel, &latest_swing, cx));
        if (latest.lambda < request.smoothing.value) // the greatest there is
            break;
        if (latest_swing > TAMING_GAIN * *swing)
            continue;
        const Request exact = {request.smoothing, needs_df, .has_guess = true};
        TRY(scheme_for(channel->knots)->solve(channel, &exact, coefficients, outcome, cx));
        memcpy(kept, coefficients, size * sizeof *kept);
        *swing = latest_swing;
        warning(cx, "lambda was raised above the choice of cross-validation, at which the spline "
                    "swung far beyond the values; the knots may be too coarse");
    }
    memcpy(coefficients, kept, size * sizeof *kept);
    return OK;
}

// The energy for each degree of freedom is how fast the slope wanders. In the middle of a gap G
// that leaves the variance G^3 / 192, and under a tension p about G / (4 p^2). Where the first is
// more than the curve strays from such a chord elsewhere, this sets the tension that mends it, but
// none that would stiffen the finest detail.
static Status gap_tension(const LsiSpline *curve, const ComponentFit *fit, double *tension,
                          Context *cx)
{
    enum { CHORDS = 255 };
    const double detail = fit->outcome.covered / fit->outcome.trial.df;
    if (!((double)fit->outcome.widest_gap > LEAST_GAP * detail))
        return OK;
    const double gap = (double)fit->outcome.widest_gap, length = gap * *curve->knots.step,
                 low = *curve->space.low, span = *curve->space.high - low;
    double points[CHORDS][3], values[CHORDS][3], strays[CHORDS];
    Random random = {1};
    for (size_t i = 0; i < CHORDS; i++) {
        const double chord = length * (1 + random_uniform(&random)) / 2,
                     start = low + random_uniform(&random) * (span - chord);
        for (size_t k = 0; k < 3; k++)
            points[i][k] = start + chord * (double)k / 2;
    }
    TRY(lsi_spline_measure(curve, &MEASURE_VALUE, (size_t)3 * CHORDS, *points, *values, cx));
    for (size_t i = 0; i < CHORDS; i++)
        strays[i] = fabs(values[i][1] - values[i][0] / 2 - values[i][2] / 2);
    const double allowed = fmin(MOST_STRAY * fit->range,
                                gsl_stats_select(strays, 1, CHORDS, CHORDS * 4 / 5)),
                 wander = fit->outcome.energy / fmax(fit->outcome.trial.df - 2, 1);
    if (sqrt(wander * pow(gap, 3) / 192) > allowed)
        *tension = round_to_digits(fmin(sqrt(wander * gap) / allowed / 2, M_PI / detail) /
                                       knots_shortest_step(&curve->knots),
                                   ESTIMATE_DIGITS);
    return OK;
}

Status solution_solve(const Plan *plan, const Channel *channel, const Spool *spool,
                      const Request *request, size_t c, LsiSolution *solution, Context *cx)
{
    LsiSpline *spline = &solution->spline;
    ChannelOutcome *outcome = &solution->fits[c].outcome;
    if (plan->loss.kind != LOSS_L2)
        return robust_solve(spool, channel, c, &plan->loss, request, spline, outcome, cx);
    double *coefficients = lsi_spline_component(spline, c).coefficients;
    return scheme_for(channel->knots)->solve(channel, request, coefficients, outcome, cx);
}

static Status fit_component(const Plan *plan, Channel *channel, const Spool *spool,
                            const Request *request, size_t c, LsiSolution *solution, Context *cx)
{
    LsiSpline *spline = &solution->spline;
    const Knots *knots = channel->knots;
    ComponentFit *fit = &solution->fits[c];
    *fit = (ComponentFit){.tension = channel->tension,
                          .count = channel->count,
                          .weight = channel->weight,
                          .range = channel->most - channel->least,
                          .squares = channel->squares,
                          .max_residual = NAN};
    if (channel->count == 0)
        return FAIL(cx, BAD_DATA, "all values inside the domain are missing");
    spline->offsets[c] = channel->offset;
    TRY(solution_solve(plan, channel, spool, request, c, solution, cx));
    const bool open = request->smoothing.rule == SMOOTH_AUTO
                          ? plan->tension == 0 || plan->choices.tension
                          : request->estimated && plan->choices.tension;
    const LsiSpline curve = lsi_spline_component(spline, c);
    double tension = 0;
    if (open && knots->dim == 1 && knots->order == 2 && plan->map.kind == VALUES_PLAIN)
        TRY(gap_tension(&curve, fit, &tension, cx));
    if (tension > fit->tension) {
        channel->tension = fit->tension = tension;
        TRY(solution_solve(plan, channel, spool, request, c, solution, cx));
    }
    TRY(solution_swing(spline, c, channel, &fit->swing, cx));
    const double most = request->estimated && knots->dim > 1 ? SUSPECT_SWING : WILD_SWING;
    // The knots are not to blame for swings across the gaps of a sparse curve, or beside one track.
    if (fit->swing > most && !spline->knots.sparse && solution->thinness >= THIN &&
        plan->loss.kind == LOSS_L2 &&
        (request->smoothing.rule == SMOOTH_AUTO || request->estimated))
        TRY(tame(spline, c, channel, request->needs_df, most, &fit->outcome, &fit->swing, cx));
    return OK;
}

Status solution_find(const Plan *plan, const Sums *sums, const Spool *spool, const Precedent *like,
                     Pool *pool, LsiSolution *solution, Context *cx)
{
    const size_t components = sums->space.components;
    *solution = (LsiSolution){.samples = sums->inside,
                              .thinness = 1,
                              .resolved = true,
                              .fits = NEW(pool, ComponentFit, components)};
    TRY(lsi_spline_create(&sums->space, &sums->knots, pool, &solution->spline, cx));
    for (size_t c = 0; c < components; c++) {
        Channel *channel = &sums->channels[c];
        range_widen(&solution->spline.space.values, c, 2, (double[]){channel->least, channel->most},
                    1);
        Context inner = context_aside(cx, solution->fits[c].warning);
        solution->thinness = fmin(solution->thinness, channel_thinness(channel));
        const Plan *own = plan_of_component(plan, c);
        const Request request = request_for(own, &sums->knots, like, c);
        channel->tension = like && like->binding ? like->solution->fits[c].tension : own->tension;
        const Status status = fit_component(own, channel, spool, &request, c, solution, &inner);
        if (status != OK && components > 1)
            add_place(&inner, "component %zu", c + 1);
        if (status != OK)
            return FAIL(cx, status, "%s", inner.message);
        ComponentFit *fit = &solution->fits[c];
        fit->loose = like && like->binding ? like->solution->fits[c].loose
                                           : fit->outcome.trial.df > DOUBTFUL_FREEDOM * fit->count;
        solution->resolved &= fit->outcome.resolved;
    }
    return OK;
}

Status solution_from_spool(const Plan *plan, const Spool *spool, const Knots *knots,
                           const Precedent *like, Pool *pool, LsiSolution *solution, Context *cx)
{
    SCOPED_POOL(scratch);
    Sums sums;
    TRY(sums_of_spool(spool, knots, &scratch, &sums, cx));
    if (sums.inside == 0)
        return account_for_samples(0, sums.outside, cx);
    TRY(plan_approve(plan, &sums.space, cx));
    return solution_find(plan, &sums, spool, like, pool, solution, cx);
}

bool solution_doubts(const Plan *plan, const LsiSolution *solution, size_t component)
{
    const ComponentFit *fit = &solution->fits[component];
    return solution->thinness >= THIN && fit->loose && (plan->gaps || fit->swing > SUSPECT_SWING);
}

static Status check_batch(void *self, const Samples *batch, Context *cx)
{
    const LsiSolution *solution = self;
    const size_t dim = batch->space.dim, components = batch->space.components;
    SCOPED_POOL(pool);
    double *fitted = NEW(&pool, double, batch->count, components), position[KNOT_DIM_MAX];
    TRY(lsi_spline_measure(&solution->spline, &MEASURE_VALUE, batch->count, batch->sites, fitted,
                           cx));
    for (size_t i = 0; i < batch->count; i++) {
        if (!sums_locate(&solution->spline.knots, dim, batch->sites + i * dim, position))
            continue;
        for (size_t c = 0; c < components; c++) {
            ComponentFit *fit = &solution->fits[c];
            const double error =
                fabs(fitted[i * components + c] - batch->values[i * components + c]);
            const double standardised = batch->sigmas ? error / batch->sigmas[i] : error;
            const size_t other = i * components + (c ^ 1); // of a pair
            fit->max_residual =
                fmax(fit->max_residual, value_map_of(&solution->spline.space)->width == 2
                                            ? hypot(error, fitted[other] - batch->values[other])
                                            : error);
            fit->outcome.trial.rss += isnan(error) ? 0 : standardised * standardised;
        }
    }
    return OK;
}

Status solution_check(LsiSolution *solution, const Spool *spool, Context *cx)
{
    for (size_t c = 0; c < solution->spline.space.components; c++)
        solution->fits[c].outcome.trial.rss = 0;
    return spool_replay(spool, check_batch, solution, cx);
}

static void report_fit(const Plan *plan, const Knots *knots, const ComponentFit *fit, bool shared,
                       size_t component, Context *cx)
{
    const ChannelOutcome *outcome = &fit->outcome;
    const bool fixed = plan->smoothing.rule == SMOOTH_FIXED;
    if (!shared)
        report_figure(cx, component, "lambda", knots_convert(knots, outcome->lambda, 1));
    // Where the fit all but interpolates, GCV is a ratio of rounding errors.
    const bool scored = plan->loss.kind == LOSS_L2 && !outcome->constrained &&
                        !(fixed && plan->smoothing.value == 0) &&
                        outcome->trial.df < fit->count * (1 - 1e-12);
    const Figures figures = {outcome->trial.df,
                             scored ? gcv_score(fit->count, &outcome->trial) : NAN,
                             "energy",
                             knots_convert(knots, outcome->energy, -1),
                             sqrt(outcome->trial.rss) / sqrt(fit->weight),
                             fit->max_residual,
                             NULL,
                             outcome->iterations ? (double)outcome->iterations : NAN};
    report_figures(cx, component, &figures);
    if (bounds_any(&plan->bounds))
        report_figure(cx, component, "binding", (double)outcome->binding);
}

static void give_warnings(const Plan *plan, const LsiSolution *solution, Context *cx)
{
    const Knots *knots = &solution->spline.knots;
    const size_t components = solution->spline.space.components,
                 each = value_map_of(&solution->spline.space)->width;
    for (size_t c = 0; c < components; c++) {
        const ComponentFit *fit = &solution->fits[c];
        char place[64] = "", remedies[MESSAGE_SIZE];
        if (components > each)
            snprintf(place, sizeof place, "component %zu: ", c / each + 1);
        if (*fit->warning && (c % each == 0 || !*fit[-1].warning))
            warning(cx, "%s%s", place, fit->warning);
        if (fit->swing > WILD_SWING && each == 1 && plan->stores)
            warning(cx,
                    "%sbetween the samples the spline leaves their range by %.2g times that "
                    "range%s",
                    place, fit->swing,
                    advice(cx,
                           REMEDIES({"fit with --auto", "auto"}, {.text = "lower --order"},
                                    {"bound it with --min and --max", "min max"}),
                           remedies));
    }
    double spread = 0; // of the samples, in cells
    for (size_t axis = 0; axis < knots->dim; axis++)
        spread =
            fmax(spread, (solution->spline.space.high[axis] - solution->spline.space.low[axis]) /
                             knots->step[axis]);
    if (solution->thinness < THIN)
        warning(cx, "the samples nearly lie on one %s, and say little of the slope across it",
                knots->dim == 2 ? "line" : "plane");
    if (spread > 0 && spread < CRAMPED)
        warning(cx, "the samples span only %.2g of a knot step, which costs accuracy", spread);
}

static void report_choices(const Plan *plan, const Knots *knots, const ComponentFit *fit,
                           const char *steps, size_t value, Context *cx)
{
    char key[32], axes[ANISOTROPY_TEXT_SIZE] = "", tension[48] = "";
    report_figure(cx, value, "cv", plan->cv);
    report_figure(cx, value, "noise", plan->noise);
    if (knots->dim > 1 || *plan->anisotropy.scale != 1)
        anisotropy_write(&plan->anisotropy, " --", axes);
    if (fit->tension > 0)
        snprintf(tension, sizeof tension, " --tension=%.15g", fit->tension);
    snprintf(key, sizeof key, value ? "options[%zu]" : "options", value);
    report_text(cx, key, "--order=%zu --knot-step=%s --smooth=%.15g%s%s", knots->order, steps,
                knots_convert(knots, fit->outcome.lambda, 1), tension, axes);
}

void solution_report(const Plan *plan, const LsiSolution *solution, Context *cx)
{
    const Knots *knots = &solution->spline.knots;
    const size_t components = solution->spline.space.components;
    give_warnings(plan, solution, cx);
    char steps[KNOT_DIM_MAX * 32] = "";
    for (size_t axis = 0, used = 0; axis < knots->dim; axis++)
        used += (size_t)snprintf(steps + used, sizeof steps - used, "%s%.15g", axis ? "/" : "",
                                 knots->step[axis]);
    report_number(cx, "samples", solution->samples);
    report_number(cx, "order", (double)knots->order);
    const size_t each = value_map_of(&solution->spline.space)->width;
    const bool own_tensions =
        components > each && (plan->channels || (knots->dim == 1 && plan->tension == 0));
    if (solution->fits->tension > 0 && !own_tensions)
        report_number(cx, "tension", solution->fits->tension);

    if (plan->reports_scale)
        anisotropy_report(&plan->anisotropy, cx);
    report_text(cx, "knot-step", "%s", steps);
    report_number(cx, "cells", knots_cell_count(knots));
    report_text(cx, "solver", "%s", solution->fits[0].outcome.solver);
    // A lambda that was chosen with the criterion may have been raised to suit the knots.
    bool shared = plan->smoothing.rule == SMOOTH_FIXED;
    for (size_t c = 0; c < components && plan->choices.lambda; c++)
        shared &=
            solution->fits[c].outcome.lambda <= knots_convert(knots, plan->smoothing.value, -1);
    if (shared)
        report_number(cx, "lambda", plan->smoothing.value);
    for (size_t c = 0; c < components; c += each) {
        const size_t value = components > each ? c / size_max(each, 1) + 1 : 0;
        ComponentFit fit = solution->fits[c];
        if (each == 2) { // a direction has the misfit and the energy of both
            fit.outcome.trial.rss += solution->fits[c + 1].outcome.trial.rss;
            fit.outcome.energy += solution->fits[c + 1].outcome.energy;
        }
        if (fit.tension > 0 && own_tensions)
            report_figure(cx, value, "tension", fit.tension);
        report_fit(plan_of_component(plan, c), knots, &fit, shared, value, cx);
        if (plan->channels && plan->choices.wanted)
            report_choices(plan_of_component(plan, c), knots, &fit, steps, value, cx);
    }
    if (plan->choices.wanted && !plan->channels)
        report_choices(plan, knots, solution->fits, steps, 0, cx);
}
