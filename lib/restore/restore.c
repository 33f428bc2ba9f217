// SPDX-License-Identifier: GPL-3.0-or-later
#include "restore/restore.h"

#include <float.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

#include "lattice/function.h"
#include "restore/splitting.h"
#include "solve/figures.h"
#include "solve/outliers.h"

// Values and sigmas are squared and summed.
static const double SIZE_MAX_SQUARED = 1e140;

// Weights that sum to less than this share of their sizes have no mean to scale by.
static const double PSF_SUM_MIN = 1e-9;

typedef struct {
    const RestoreSpec *spec;
    const RasterData *data;
    Criterion criterion;
    LatticeSpline *spline;
    Modes modes;
    Filter filter;
    size_t count;   // values on the lattice, in all components
    double *given;  // less the spline's offset
    double *sigmas; // one for each; NULL if all are `sigma`
    double sigma;   // their root mean square
    bool unequal;
    double lambda;        // of the problem, in lattice units
    double filter_lambda; // with which a splitting's targets give its fit
    double *fitted;       // by a splitting
    size_t iterations;    // 0 for a direct fit
    Trial trial;          // of the least-squares fit that chose lambda; NAN without one
    Pool *scratch;
} Fit;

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

static Status choose_order(Fit *fit, Context *cx)
{
    const Measure *sensor = &fit->data->measure;
    Criterion *criterion = &fit->criterion;
    double bound = order_bound(sensor, fit->data->grid.dim);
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
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < raster->size; i++) {
        sum += raster->values[i];
        size += fabs(raster->values[i]);
    }
    if (!(fabs(sum) > PSF_SUM_MIN * size))
        return FAIL(cx, BAD_DATA,
                    "the response cannot be scaled to sum 1: its sum is %g, and it "
                    "must see the frequency 0",
                    sum);
    for (size_t i = 0; i < raster->size; i++)
        weights[i] = raster->values[i] / sum;
    psf->weights = weights;
    return OK;
}

// Fills `wide`, which has the grid's nodes or twice as many, with mirror images of `values`.
static void reflect(const Grid *grid, const double *values, const Lattice *lattice, double *wide)
{
    for (size_t i = 0; i < lattice_size(lattice); i++) {
        size_t place[LATTICE_DIM_MAX], source = 0;
        lattice_place(lattice, i, place);
        for (size_t axis = grid->dim; axis-- > 0;)
            source = source * grid->nodes[axis] +
                     size_min(place[axis], 2 * grid->nodes[axis] - 1 - place[axis]);
        wide[i] = values[source];
    }
}

// Takes the middle of each component's range off, so that an offset costs no digits.
static Status centre_values(const RasterData *data, bool robust, LatticeSpline *spline, Context *cx)
{
    double reach = 0;
    for (size_t component = 0; component < data->components; component++) {
        double *values = data->values + component * data->size, low = values[0], high = low;
        for (size_t i = 0; i < data->size; i++) {
            low = values[i] < low ? values[i] : low;
            high = values[i] > high ? values[i] : high;
        }
        Bulk bulk = {low, high};
        if (robust)
            TRY(find_bulk(data->size, values, &bulk, cx));
        const double middle = spline->offset[component] = bulk.low / 2 + bulk.high / 2;
        for (size_t i = 0; i < data->size; i++)
            values[i] -= middle;
        reach = fmax(reach, fmax(high - middle, middle - low));
    }
    if (reach > 0 && !(reach < SIZE_MAX_SQUARED && reach > 1 / SIZE_MAX_SQUARED))
        return FAIL(cx, BAD_DATA,
                    "values that vary by %g are beyond double precision; rescale them", reach);
    spline->scale = reach > 0 ? ldexp(1, ilogb(reach)) : 1;
    return OK;
}

static Status take_sigmas(Fit *fit, Context *cx)
{
    const RasterData *data = fit->data;
    bool equal = true;
    fit->sigma = data->sigmas ? data->sigmas[0] : 1;
    for (size_t i = 0; data->sigmas && i < data->size; i++) {
        equal = equal && data->sigmas[i] == fit->sigma;
        if (!(data->sigmas[i] < SIZE_MAX_SQUARED && data->sigmas[i] > 1 / SIZE_MAX_SQUARED))
            return FAIL(cx, BAD_DATA, "a sigma of %g is beyond double precision; rescale",
                        data->sigmas[i]);
    }
    if (!equal && fit->spec->smoothing.rule == SMOOTH_DF)
        return FAIL(cx, BAD_DATA,
                    "unequal sigmas leave the degrees of freedom unknown; tps-fit can count them");
    if (!equal) // lambda is the scale of the prior, which a fit at the mean variance finds as well
        fit->sigma = gsl_stats_sd_with_fixed_mean(data->sigmas, 1, data->size, 0);
    fit->unequal = !equal;
    if (!data->sigmas || (equal && fit->spec->loss.kind == LOSS_L2))
        return OK;
    fit->sigmas = NEW(fit->scratch, double, fit->count);
    TRY(pool_check(fit->scratch, cx));
    for (size_t i = 0; i < data->components; i++)
        reflect(&data->grid, data->sigmas, &fit->spline->lattice,
                fit->sigmas + i * fit->modes.size);
    return OK;
}

// Sets up the lattice, its modes and the data on it.
static Status set_up(Fit *fit, Pool *pool, Context *cx)
{
    const RestoreSpec *spec = fit->spec;
    const RasterData *data = fit->data;
    LatticeSpline *spline = fit->spline;
    TRY(restore_check_sensor(&data->measure, cx));
    TRY(choose_order(fit, cx));
    Psf psf;
    if (spec->psf)
        TRY(scale_psf(spec->psf, data->grid.dim, fit->scratch, &psf, cx));
    // Cosines are not the modes of an uneven response: the mirror images must be spelt out.
    const bool doubled = spec->psf && !spec->periodic && !psf_is_even(&psf);
    Grid grid = data->grid;
    for (size_t axis = 0; doubled && axis < grid.dim; axis++)
        grid.nodes[axis] *= 2;
    TRY(lattice_spline_init(spline, &fit->criterion, &grid, spec->periodic || doubled,
                            data->measure.terms, pool, cx));
    progress(cx, "summing aliases", NAN, NAN);
    TRY(modes_init(&fit->modes, spline, spec->psf ? &psf : NULL, fit->scratch, cx));
    fit->filter = (Filter){&fit->modes, data->components, fit->modes.size / data->size};
    fit->count = fit->modes.size * data->components;
    spline->components = data->components;
    spline->offset = NEW(pool, double, data->components);
    spline->spectrum = doubled ? NEW(pool, double, fit->count) : data->values;
    TRY(pool_check(pool, cx));
    TRY(centre_values(data, spec->loss.kind != LOSS_L2, spline, cx));
    for (size_t i = 0; doubled && i < data->components; i++)
        reflect(&data->grid, data->values + i * data->size, &spline->lattice,
                spline->spectrum + i * fit->modes.size);
    return take_sigmas(fit, cx);
}

// The least-squares fit on which the shared rule for other losses builds.
static Status smooth_targets(void *self, const Smoothing *smoothing, const double *targets,
                             double *lambda, Trial *trial, double *fitted, Context *cx)
{
    const Fit *fit = self;
    double energy;
    memcpy(fitted, targets, fit->count * sizeof *fitted);
    TRY(filter_analyse(&fit->filter, fitted, cx));
    TRY(filter_choose(&fit->filter, smoothing, fitted, lambda, cx));
    *trial = filter_trial(&fit->filter, *lambda, fitted, &energy);
    filter_apply(&fit->filter, *lambda, fitted);
    *lambda /= fit->sigma * fit->sigma;
    return filter_synthesise(&fit->filter, fitted, cx);
}

static double bounded(long double lambda)
{
    return lambda > 0 ? (double)fminl(fmaxl(lambda, 1 / LAMBDA_MAX), LAMBDA_MAX) : 0;
}

// Both ways to fit leave amplitudes in the spectrum, and the lambda with which to filter them.
static Status fit_directly(Fit *fit, double *lambda, Context *cx)
{
    const Smoothing *smoothing = &fit->spec->smoothing;
    progress(cx, "transforming", NAN, NAN);
    TRY(filter_analyse(&fit->filter, fit->spline->spectrum, cx));
    if (smoothing->rule == SMOOTH_FIXED) {
        *lambda = bounded(smoothing->value * expl(fit->spline->log_unit) * fit->sigma * fit->sigma);
    } else {
        TRY(filter_choose(&fit->filter, smoothing, fit->spline->spectrum, lambda, cx));
        fit->lambda = *lambda / fit->sigma / fit->sigma;
    }
    return modes_check(&fit->modes, *lambda, cx);
}

// Leaves the amplitudes in the spectrum, and their lambda in the fit.
static Status split(void *self, const double *given, double *fitted, Context *cx)
{
    Fit *fit = self;
    double *spectrum = fit->spline->spectrum;
    const SplitProblem problem = {&fit->filter, fit->spec->loss, fit->lambda, given, fit->sigmas};
    memcpy(spectrum, given, fit->count * sizeof *spectrum);
    TRY(splitting_solve(&problem, spectrum, &fit->filter_lambda, &fit->iterations, cx));
    TRY(filter_analyse(&fit->filter, spectrum, cx));
    memcpy(fitted, spectrum, fit->count * sizeof *fitted);
    filter_apply(&fit->filter, fit->filter_lambda, fitted);
    return filter_synthesise(&fit->filter, fitted, cx);
}

static Status fit_by_splitting(Fit *fit, double *lambda, Context *cx)
{
    const RestoreSpec *spec = fit->spec;
    // The splitting never goes below the safe lambda, so only the free modes need checking.
    TRY(modes_check(&fit->modes, LAMBDA_MAX, cx));
    const LossProblem choice = {.count = fit->count,
                                .given = fit->given,
                                .sigmas = fit->sigmas,
                                .self = fit,
                                .smooth = smooth_targets,
                                .columns = fit->filter.components * fit->filter.copies};
    TRY(loss_choose_lambda(&spec->loss, &choice, &spec->smoothing, &fit->lambda, &fit->trial, cx));
    if (spec->smoothing.rule == SMOOTH_FIXED)
        fit->lambda = bounded(spec->smoothing.value * expl(fit->spline->log_unit));
    fit->fitted = NEW(fit->scratch, double, fit->count);
    TRY(pool_check(fit->scratch, cx));
    TRY(solve_without_outliers(&spec->loss, &choice, split, fit, fit->fitted, cx));
    *lambda = fit->filter_lambda;
    return OK;
}

// After a splitting the amplitudes are not those of the data, so the residuals must be formed.
static Status find_misfit(const Fit *fit, double lambda, Misfit *misfit, Context *cx)
{
    if (fit->iterations == 0)
        return filter_misfit(&fit->filter, lambda, fit->spline->spectrum, misfit, cx);
    double *residuals = fit->fitted;
    for (size_t i = 0; i < fit->count; i++)
        residuals[i] -= fit->given[i];
    *misfit = filter_sizes(&fit->filter, residuals);
    return OK;
}

static Status report_fit(const Fit *fit, double lambda, Context *cx)
{
    const Smoothing *smoothing = &fit->spec->smoothing;
    const long double unit = expl(fit->spline->log_unit);
    const double components = (double)fit->filter.components;
    double energy;
    Trial trial = filter_trial(&fit->filter, lambda, fit->spline->spectrum, &energy);
    Misfit misfit;
    TRY(find_misfit(fit, lambda, &misfit, cx));
    report_text(cx, "samples", "%zu", fit->data->size);
    report_number(cx, "order", fit->criterion.order);
    report_figure(cx, 0, "lambda",
                  smoothing->rule == SMOOTH_FIXED ? smoothing->value : fit->lambda / unit);
    Figures figures = {NAN,
                       NAN,
                       "energy",
                       energy * unit,
                       sqrt(misfit.squares / components / (double)fit->data->size),
                       misfit.largest,
                       fit->iterations ? "splitting" : "transform",
                       fit->iterations ? (double)fit->iterations : NAN};
    if (fit->iterations == 0) {
        figures.df = trial.df;
        trial.rss = misfit.squares / (fit->sigma * fit->sigma * components);
        if (trial.df < (double)fit->data->size)
            figures.gcv = gcv_score((double)fit->data->size, &trial);
    } else if (smoothing->rule != SMOOTH_FIXED && !fit->unequal) {
        figures.df = fit->trial.df;
    }
    report_figures(cx, 0, &figures);
    return OK;
}

Status restore(const RestoreSpec *spec, RasterData *data, Pool *pool, Function *function,
               Context *cx)
{
    SCOPED_POOL(scratch);
    LatticeSpline *spline = NEW(pool, LatticeSpline, 1);
    TRY(pool_check(pool, cx));
    Fit fit = {.spec = spec,
               .data = data,
               .criterion = spec->criterion,
               .spline = spline,
               .scratch = &scratch};
    TRY(set_up(&fit, pool, cx));
    const bool interpolating = spec->smoothing.rule == SMOOTH_FIXED && spec->smoothing.value == 0;
    const bool direct = interpolating || (spec->loss.kind == LOSS_L2 && !fit.sigmas);
    if (!direct)
        fit.given = pool_copy(&scratch, spline->spectrum, fit.count, sizeof(double));
    TRY(pool_check(&scratch, cx));
    double lambda;
    TRY((direct ? fit_directly : fit_by_splitting)(&fit, &lambda, cx));
    if (spec->figures)
        TRY(report_fit(&fit, lambda, cx));
    for (size_t i = 0; i < fit.count; i++)
        spline->spectrum[i] *= 1 / spline->scale;
    filter_apply(&fit.filter, lambda, spline->spectrum);
    TRY(modes_to_spline(&fit.modes, spline, cx));
    TRY(lattice_function(spline, pool, function, cx));
    function->space = raster_space(data);
    return OK;
}
