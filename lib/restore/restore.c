// SPDX-License-Identifier: GPL-3.0-or-later
#include "restore/restore.h"

#include <gsl/gsl_statistics_double.h>

#include "lattice/function.h"
#include "restore/filter.h"
#include "solve/figures.h"
#include "solve/outliers.h"

// Values and sigmas are squared and summed.
static const double SIZE_MAX_SQUARED = 1e140;

// Weights that sum to less than this share of their sizes have no mean to scale by.
static const double PSF_SUM_MIN = 1e-9;

// How far the search for lambda reaches past the least and the greatest strength.
static const double RANGE_MARGIN = 1e6;

typedef struct {
    const RestoreSpec *spec;
    const RasterData *data;
    LatticeSpline *spline;
    Modes modes;

    double *given;  // less the spline's offset
    double *sigmas; // one for each; NULL if all are `sigma`
    double sigma;   // their root mean square
    bool unequal;
    double lambda;        // of the problem, in lattice units
    double filter_lambda; // with which the amplitudes left in the spectrum give the fit
    UnevenFit uneven;
    double *fitted;    // by an iteration, with the hidden values
    size_t iterations; // 0 for a direct fit
    Trial trial;       // of the least-squares fit that chose lambda; NAN without one
    Pool *scratch;
} Restoration;

static bool is_squarable(double size)
{
    return size < SIZE_MAX_SQUARED && size > 1 / SIZE_MAX_SQUARED;
}

Status restore_check_sensor(const Measure *sensor, Context *cx)
{
    const Term *term = sensor->terms;
    if (sensor->count == 1 && term->weight == 1 && term->component == EACH_COMPONENT &&
        !term_shape(term)->segment && term_order(term) == 0)
        return term_require_law(term, "a lattice", cx);
    return FAIL(cx, BAD_CALL,
                "the sensor must be value, box: or gauss:, not \"%s\"; tps-fit takes "
                "any measure",
                sensor->text);
}

static Status choose_order(const Measure *sensor, size_t dim, Criterion *criterion, Context *cx)
{
    double bound = order_bound(sensor, dim);
    if (!family_of(criterion)->radial)
        bound = fmin(bound, 0.5);
    if (criterion->order == 0)
        criterion->order = default_order(bound);
    if (criterion->order > bound)
        return OK;
    return FAIL(cx, BAD_CALL, "order %g is too low for the sensor \"%s\" here: it must exceed %g",
                criterion->order, sensor->text, bound);
}

static Status scale_psf(const RasterData *raster, size_t dim, Pool *pool, Psf *psf, Context *cx)
{
    // A single column is a response along y, unless the data have no such axis.
    const Grid *grid = &raster->grid;
    size_t *nodes = psf->taps.nodes;
    psf->taps =
        (Lattice){3, {grid->nodes[0], grid->nodes[1], grid->dim > 2 ? grid->nodes[2] : 1}, {0}};
    if (dim == 1 && grid->dim == 2 && grid->nodes[0] == 1)
        psf->taps = (Lattice){3, {raster->size, 1, 1}, {0}};
    // The planes of a cube need no empty lines between them.
    if (dim == 3 && grid->dim == 2 && grid->nodes[1] == grid->nodes[0] * grid->nodes[0])
        nodes[1] = nodes[2] = grid->nodes[0];
    for (size_t axis = 0; axis < LATTICE_DIM_MAX; axis++) {
        if (axis >= dim && nodes[axis] > 1)
            return FAIL(cx, BAD_DATA, "the response extends along %c, and the data do not",
                        "xyz"[axis]);
        if (nodes[axis] % 2 == 0)
            return FAIL(cx, BAD_DATA,
                        "the response has %zu nodes along %c: it needs an odd number, to "
                        "have a centre",
                        nodes[axis], "xyz"[axis]);
    }
    double *weights = NEW(pool, double, raster->size), sum = 0, size = 0;
    for (size_t i = 0; i < raster->size * raster->components; i++) { // colours are added
        weights[i % raster->size] += raster->values[i];
        sum += raster->values[i];
        size += fabs(raster->values[i]);
    }
    if (!(fabs(sum) > PSF_SUM_MIN * size))
        return FAIL(cx, BAD_DATA,
                    "the response cannot be scaled to sum 1: its sum is %g, and it "
                    "must see the frequency 0",
                    sum);
    for (size_t i = 0; i < raster->size; i++)
        weights[i] /= sum;
    psf->weights = weights;
    return OK;
}

// Takes the middle of each component's range off, so that an offset costs no digits.
static Status centre_values(const RasterData *data, bool robust, LatticeSpline *spline, Context *cx)
{
    double reach = 0;
    for (size_t component = 0; component < data->components; component++) {
        double *values = data->values + component * data->size, low, high;
        gsl_stats_minmax(&low, &high, values, 1, data->size);
        Bulk bulk = {low, high};
        if (robust)
            TRY(find_bulk(data->size, values, &bulk, cx));
        const double middle = spline->offset[component] = bulk.low / 2 + bulk.high / 2;
        for (size_t i = 0; i < data->size; i++)
            values[i] -= middle;
        reach = fmax(reach, fmax(high - middle, middle - low));
    }
    if (reach > 0 && !is_squarable(reach))
        return FAIL(cx, BAD_DATA,
                    "values that vary by %g are beyond double precision; rescale them", reach);
    spline->scale = reach > 0 ? ldexp(1, ilogb(reach)) : 1;
    return OK;
}

static Status take_sigmas(Restoration *fit, Context *cx)
{
    const RasterData *data = fit->data;
    fit->sigma = data->sigmas ? data->sigmas[0] : 1;
    for (size_t i = 0; data->sigmas && i < data->size; i++) {
        fit->unequal |= data->sigmas[i] != fit->sigma;
        if (!is_squarable(data->sigmas[i]))
            return FAIL(cx, BAD_DATA, "a sigma of %g is beyond double precision; rescale",
                        data->sigmas[i]);
    }
    if (fit->unequal && fit->spec->smoothing.rule == SMOOTH_DF)
        return FAIL(cx, BAD_DATA,
                    "unequal sigmas leave the degrees of freedom unknown; tps-fit can count them");
    if (fit->unequal) // lambda scales the prior, which a fit at the mean variance finds as well
        fit->sigma = gsl_stats_sd_with_fixed_mean(data->sigmas, 1, data->size, 0);
    if (!data->sigmas || (!fit->unequal && fit->spec->loss.kind == LOSS_L2))
        return OK;
    fit->sigmas = NEW(fit->scratch, double, fit->modes.measured);
    for (size_t i = 0; i < data->components; i++)
        memcpy(fit->sigmas + i * data->size, data->sigmas, data->size * sizeof(double));
    return OK;
}

// Sets up the lattice, its modes and the data on it.
static Status set_up(Restoration *fit, Pool *pool, Context *cx)
{
    const RestoreSpec *spec = fit->spec;
    const RasterData *data = fit->data;
    LatticeSpline *spline = fit->spline;
    TRY(restore_check_sensor(&data->measure, cx));
    Criterion criterion = spec->criterion;
    TRY(choose_order(&data->measure, data->grid.dim, &criterion, cx));
    Psf psf;
    if (spec->psf)
        TRY(scale_psf(spec->psf, data->grid.dim, fit->scratch, &psf, cx));
    TRY(lattice_spline_init(spline, &criterion, &data->grid, spec->scale, spec->periodic,
                            data->measure.terms, pool, cx));
    progress(cx, "summing aliases", NAN, NAN);
    spline->components = data->components;
    TRY(modes_init(&fit->modes, spline, spec->psf ? &psf : NULL, fit->scratch, cx));
    spline->offset = NEW(pool, double, data->components);
    spline->spectrum = data->values;
    TRY(centre_values(data, spec->loss.kind != LOSS_L2, spline, cx));
    TRY(take_sigmas(fit, cx));
    const double noise = spec->noise * fit->sigma;
    if (spec->noise > 0 && !is_squarable(noise))
        return FAIL(cx, BAD_DATA, "a noise of %g is beyond double precision; rescale", noise);
    return fit->modes.uneven ? uneven_init(&fit->uneven, &fit->modes, fit->scratch, cx) : OK;
}

// The lambda that a rule picks for these values; or for an even response, for these amplitudes.
// What cross-validation has to say is passed on only if its choice stands.
static Status choose_lambda(Restoration *fit, const Smoothing *smoothing, const double *data,
                            double *lambda, Context *cx)
{
    const Modes *modes = &fit->modes;
    const double low = fmax(modes->least / RANGE_MARGIN, modes->safe_lambda);
    // The misfit is summed over the components, and the degrees of freedom are those of one.
    const LambdaSearch search = {.count = (double)modes->size,
                                 .low = low,
                                 .high = fmax(low, modes->greatest * RANGE_MARGIN),
                                 .noise = fit->spec->noise * fit->sigma *
                                          sqrt((double)fit->data->components)};
    char warned[MESSAGE_SIZE] = "";
    Context aside = context_aside(cx, warned);
    fit->uneven.given = data;
    const Status status = modes->uneven
                              ? uneven_choose(&fit->uneven, smoothing, search, lambda, &aside)
                              : filter_choose(modes, smoothing, search, data, lambda, &aside);
    if (status != OK)
        return FAIL(cx, status, "%s", aside.message);
    const double chosen = *lambda;
    if (smoothing->rule == SMOOTH_AUTO) {
        SCOPED_POOL(pool);
        double *waves = modes->uneven ? COPY(&pool, data, modes->measured) : NULL;
        for (size_t first = 0; waves && first < modes->measured; first += modes->size)
            TRY(lattice_analyse(&modes->waves, waves + first, cx));
        TRY(raise_to_floor(modes, waves ? waves : data, lambda, cx));
    }
    if (*warned && *lambda == chosen)
        warning(cx, "%s", warned);
    return modes->uneven && *lambda != chosen ? uneven_solve(&fit->uneven, *lambda, cx) : OK;
}

// The least-squares fit on which the shared rule for other losses builds.
static Status smooth_targets(void *self, const Smoothing *smoothing, const double *targets,
                             double *lambda, Trial *trial, double *fitted, Context *cx)
{
    Restoration *fit = self;
    if (fit->modes.uneven) {
        TRY(choose_lambda(fit, smoothing, targets, lambda, cx));
        *trial = fit->uneven.trial;
        memcpy(fitted, fit->uneven.fitted, fit->modes.measured * sizeof *fitted);
    } else {
        double energy;
        memcpy(fitted, targets, fit->modes.measured * sizeof *fitted);
        TRY(modes_analyse(&fit->modes, fitted, cx));
        TRY(choose_lambda(fit, smoothing, fitted, lambda, cx));
        *trial = filter_trial(&fit->modes, *lambda, fitted, &energy);
        filter_apply(&fit->modes, *lambda, fitted);
        TRY(modes_synthesise(&fit->modes, fitted, cx));
    }
    *lambda /= fit->sigma * fit->sigma;
    return OK;
}

static double bounded(long double lambda)
{
    return lambda > 0 ? (double)fminl(fmaxl(lambda, 1 / LAMBDA_MAX), LAMBDA_MAX) : 0;
}

// Every way to fit leaves amplitudes in the spectrum, and sets the filter's lambda for them.
static Status fit_squares(Restoration *fit, Context *cx)
{
    const Smoothing *smoothing = &fit->spec->smoothing;
    double *spectrum = fit->spline->spectrum;
    double lambda =
        bounded(smoothing->value * expl(fit->spline->log_unit) * fit->sigma * fit->sigma);
    fit->uneven.given = fit->given;
    progress(cx, "transforming", NAN, NAN);
    if (!fit->modes.uneven)
        TRY(modes_analyse(&fit->modes, spectrum, cx));
    if (smoothing->rule != SMOOTH_FIXED)
        TRY(choose_lambda(fit, smoothing, fit->modes.uneven ? fit->given : spectrum, &lambda, cx));
    TRY(modes_check(&fit->modes, lambda, cx));
    fit->lambda = lambda / fit->sigma / fit->sigma;
    fit->filter_lambda = fit->modes.uneven ? 0 : lambda;
    if (!fit->modes.uneven)
        return OK;
    TRY(uneven_solve(&fit->uneven, lambda, cx));
    memcpy(spectrum, fit->uneven.amplitudes, fit->modes.measured * sizeof *spectrum);
    fit->fitted = fit->uneven.fitted;
    fit->iterations = fit->uneven.iterations;
    fit->trial = fit->uneven.trial;
    return OK;
}

static Status split(void *self, const double *given, double *fitted, Context *cx)
{
    Restoration *fit = self;
    const SplitProblem problem = {&fit->modes, fit->spec->loss, fit->lambda, given, fit->sigmas};
    TRY(splitting_solve(&problem, fit->fitted, fit->spline->spectrum, &fit->filter_lambda,
                        &fit->iterations, cx));
    memmove(fitted, fit->fitted, fit->modes.measured * sizeof *fitted);
    return OK;
}

static Status fit_by_splitting(Restoration *fit, Context *cx)
{
    const RestoreSpec *spec = fit->spec;
    // The splitting never goes below the safe lambda, so only the free modes need checking.
    TRY(modes_check(&fit->modes, LAMBDA_MAX, cx));
    const LossProblem choice = {.count = fit->modes.measured,
                                .given = fit->given,
                                .sigmas = fit->sigmas,
                                .self = fit,
                                .smooth = smooth_targets,
                                .columns = fit->data->components};
    TRY(loss_choose_lambda(&spec->loss, &choice, &spec->smoothing, &fit->lambda, &fit->trial, cx));
    if (spec->smoothing.rule == SMOOTH_FIXED)
        fit->lambda = bounded(spec->smoothing.value * expl(fit->spline->log_unit));
    fit->fitted = NEW(fit->scratch, double, fit->modes.length);
    return solve_without_outliers(&spec->loss, &choice, split, fit, fit->fitted, cx);
}

// The mean of the squared residuals is weighted by 1 / sigma^2.
static Status measure_misfit(const Restoration *fit, Figures *figures, Context *cx)
{
    SCOPED_POOL(pool);
    double *residuals = fit->fitted, squares = 0, weights = 0;
    if (!residuals) {
        const double lambda = fit->filter_lambda;
        residuals = COPY(&pool, fit->spline->spectrum, fit->modes.measured);
        for (size_t first = 0; first < fit->modes.measured; first += fit->modes.size)
            for (size_t i = 0; i < fit->modes.size; i++)
                residuals[first + i] *= lambda / (lambda + fit->modes.strength[i]);
        TRY(modes_synthesise(&fit->modes, residuals, cx));
    }
    for (size_t i = 0; i < fit->modes.measured; i++) {
        const double error = residuals[i] - (fit->fitted ? fit->given[i] : 0);
        const double share = fit->sigmas ? fit->sigma / fit->sigmas[i] : 1;
        squares += share * error * (share * error);
        weights += share * share;
        figures->max_residual = fmax(figures->max_residual, fabs(error));
    }
    figures->rms = sqrt(squares / weights);
    return OK;
}

static Status report_fit(const Restoration *fit, bool squares, Context *cx)
{
    const RestoreSpec *spec = fit->spec;
    const long double unit = expl(fit->spline->log_unit);
    const double count = (double)fit->data->size;
    double energy;
    Trial trial = filter_trial(&fit->modes, fit->filter_lambda, fit->spline->spectrum, &energy);
    Figures figures = {.df = NAN,
                       .gcv = NAN,
                       .penalty_key = "energy",
                       .penalty = energy * unit,
                       .solver = !squares            ? "splitting"
                                 : fit->modes.uneven ? "iterative"
                                                     : "transform",
                       .iterations = fit->fitted ? (double)fit->iterations : NAN};
    TRY(measure_misfit(fit, &figures, cx));
    trial = fit->fitted ? fit->trial : trial;
    trial.rss /= fit->sigma * fit->sigma * (double)fit->data->components;
    if (squares || !fit->unequal)
        figures.df = trial.df;
    if (squares && trial.df < count)
        figures.gcv = gcv_score(count, &trial);
    report_text(cx, "samples", "%zu", fit->data->size);
    report_number(cx, "order", fit->spline->mixture.order);
    report_figure(cx, 0, "lambda",
                  spec->smoothing.rule == SMOOTH_FIXED ? spec->smoothing.value
                                                       : fit->lambda / unit);
    if (spec->noise > 0 || (spec->smoothing.rule == SMOOTH_AUTO && trial.df < count))
        report_number(cx, "noise",
                      spec->noise > 0 ? spec->noise : sqrt(trial.rss / (count - trial.df)));
    report_figures(cx, 0, &figures);
    return OK;
}

Status restore(const RestoreSpec *spec, RasterData *data, Pool *pool, Function *function,
               Context *cx)
{
    SCOPED_POOL(scratch);
    LatticeSpline *spline = NEW(pool, LatticeSpline, 1);
    Restoration fit = {.spec = spec, .data = data, .spline = spline, .scratch = &scratch};
    TRY(set_up(&fit, pool, cx));
    const bool interpolating = spec->smoothing.rule == SMOOTH_FIXED && spec->smoothing.value == 0;
    const bool squares = interpolating || (spec->loss.kind == LOSS_L2 && !fit.sigmas);
    if (!squares || fit.modes.uneven)
        fit.given = COPY(&scratch, spline->spectrum, fit.modes.measured);
    TRY((squares ? fit_squares : fit_by_splitting)(&fit, cx));
    if (spec->figures)
        TRY(report_fit(&fit, squares, cx));
    for (size_t i = 0; i < fit.modes.measured; i++)
        spline->spectrum[i] *= 1 / spline->scale;
    filter_apply(&fit.modes, fit.filter_lambda, spline->spectrum);
    TRY(modes_to_spline(&fit.modes, spline, cx));
    TRY(lattice_function(spline, pool, function, cx));
    function->space = raster_space(data);
    return OK;
}
