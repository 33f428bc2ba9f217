// SPDX-License-Identifier: GPL-3.0-or-later

#include "restore/filter.h"
#include "solve/cg.h"

// Iterations grow without bound as lambda falls, so the search goes no lower once a trial has taken
// COSTLY_TRIAL. Only data with next to no noise lead it there.
enum { ITERATIONS_MAX = 20000, COSTLY_TRIAL = 300 };

// On the preconditioned residual: as a share of the data, for the result; and as a share of the
// misfit, for a trial of lambda.
static const double TOLERANCE = 1e-11, TRIAL_TOLERANCE = 1e-3;

// On log lambda. Each trial is a solve, and the error changes by 0.1% over this.
static const double LAMBDA_TOLERANCE = 0.05;

// The first search starts at this share of the degrees of freedom, as stiff fits are cheap.
static const double FIRST_FREEDOM = 1.0 / 16;

// A fit without smoothing that misses values of size 1 by more than this cannot follow all data.
static const double MISS = 1e-6;

Status uneven_init(UnevenFit *fit, const Modes *modes, Pool *pool, Context *cx)
{
    const size_t count = modes->measured, length = modes->length;
    TRY(memory_require((7 * (double)count + (double)length) * sizeof(double), "this response", cx));
    *fit = (UnevenFit){.modes = modes,
                       .amplitudes = NEW(pool, double, count),
                       .fitted = NEW(pool, double, length),
                       .scales = NEW(pool, double, modes->size),
                       .unknowns = NEW(pool, double, count),
                       .right = NEW(pool, double, count)};
    return OK;
}

static void scale(const UnevenFit *fit, const double *from, double *to)
{
    const size_t size = fit->modes->size;
    for (size_t first = 0; first < fit->modes->measured; first += size)
        for (size_t mode = 0; mode < size; mode++)
            to[first + mode] = fit->scales[mode] * from[first + mode];
}

// The scales times Q' times the values in `fitted`.
static Status gather(const UnevenFit *fit, double *product, Context *cx)
{
    const size_t count = fit->modes->measured;
    memset(fit->fitted + count, 0, (fit->modes->length - count) * sizeof(double));
    TRY(modes_analyse(fit->modes, fit->fitted, cx));
    scale(fit, fit->fitted, product);
    return OK;
}

// The diagonal of Q'Q is about 1 / parts. The unknowns are the amplitudes over scales that make the
// whole diagonal about 1, which also serves modes that are free or unseen.
static Status apply(void *self, const double *x, double *product, Context *cx)
{
    const UnevenFit *fit = self;
    const Modes *modes = fit->modes;
    const double diagonal = 1 / (double)modes->parts;
    scale(fit, x, fit->fitted);
    TRY(modes_synthesise(fit->modes, fit->fitted, cx));
    TRY(gather(fit, product, cx));
    for (size_t first = 0; first < fit->modes->measured; first += modes->size)
        for (size_t mode = 0; mode < modes->size; mode++)
            product[first + mode] +=
                (1 - diagonal * fit->scales[mode] * fit->scales[mode]) * x[first + mode];
    return OK;
}

// Away from the rim each plane wave is fitted by itself. Counting them so leaves out the rim, which
// is worth a per cent or two on a picture ten times as wide as the response.
static Status count_freedom(void *self, double lambda, Trial *trial, UNUSED Context *cx)
{
    const Modes *modes = ((const UnevenFit *)self)->modes;
    const unsigned waves = 1U << (modes->waves.dim - 1); // w and -w have one gain
    trial->df = 0;
    for (size_t mode = 0; mode < modes->size; mode++)
        for (unsigned flipped = 0; flipped < waves; flipped++) {
            const double power = modes_plane_power(modes, mode, flipped);
            trial->df += mode_share(modes->strength[mode] * power, lambda) / waves;
        }
    return OK;
}

static Status solve(UnevenFit *fit, double lambda, bool rough, Context *cx)
{
    const Modes *modes = fit->modes;
    const size_t count = fit->modes->measured;
    const double parts = (double)modes->parts;
    for (size_t mode = 0; mode < modes->size; mode++) {
        const double own = sqrt(parts * mode_share(modes->strength[mode], parts * lambda));
        fit->scales[mode] = own;
        for (size_t i = mode; i < count; i += modes->size)
            fit->unknowns[i] = own > 0 ? fit->amplitudes[i] / own : 0;
    }
    memcpy(fit->fitted, fit->given, count * sizeof(double));
    TRY(gather(fit, fit->right, cx));
    const double squares = inner_product(count, fit->right, fit->right);
    const double misfit =
        fit->lambda > 0 ? fmin(1, sqrt(fit->trial.rss / squares)) : TRIAL_TOLERANCE;
    const CgProblem problem = {.size = count,
                               .self = fit,
                               .apply = apply,
                               .tolerance = fmax(TOLERANCE, rough ? TRIAL_TOLERANCE * misfit : 0),
                               .max_iterations = ITERATIONS_MAX,
                               .stage = rough ? "choosing lambda" : "solving"};
    CgOutcome outcome;
    TRY(add_remedies(
        cx, cg_solve(&problem, fit->right, fit->unknowns, &outcome, cx), ILL_CONDITIONED,
        REMEDIES({.text = "the response all but hides some frequencies, so smooth more"})));
    fit->iterations += outcome.iterations;
    fit->lambda = lambda;
    scale(fit, fit->unknowns, fit->amplitudes);
    memcpy(fit->fitted, fit->amplitudes, count * sizeof(double));
    TRY(modes_synthesise(fit->modes, fit->fitted, cx));
    fit->trial.rss = squared_distance(count, fit->fitted, fit->given);
    return count_freedom(fit, lambda, &fit->trial, cx);
}

static Status try_lambda(void *self, double lambda, Trial *trial, Context *cx)
{
    UnevenFit *fit = self;
    const size_t before = fit->iterations;
    *trial = (Trial){INFINITY, 0};
    if (lambda < fit->least)
        return OK;
    TRY(solve(fit, lambda, true, cx));
    if (fit->iterations - before > COSTLY_TRIAL && fit->least == 0)
        fit->least = lambda;
    *trial = fit->trial;
    return OK;
}

Status uneven_choose(UnevenFit *fit, const Smoothing *smoothing, LambdaSearch search,
                     double *lambda, Context *cx)
{
    Trial trial = {0};
    search.self = fit;
    search.try_lambda = count_freedom;
    search.start = fit->lambda;
    if (smoothing->rule == SMOOTH_AUTO) {
        const Smoothing stiff = {SMOOTH_DF, FIRST_FREEDOM * search.count};
        search.tolerance = LAMBDA_TOLERANCE;
        if (fit->lambda == 0 &&
            smoothing_choose(&stiff, &search, &search.start, &trial, &(Context){0}) != OK)
            search.start = sqrt(search.low) * sqrt(search.high);
        search.try_lambda = try_lambda;
    }
    TRY(smoothing_choose(smoothing, &search, lambda, &trial, cx));
    if (*lambda <= fit->least * (1 + LAMBDA_TOLERANCE) && smoothing->rule == SMOOTH_AUTO)
        warn_of_lambda_end(cx, true);
    return *lambda == fit->lambda ? OK : solve(fit, *lambda, true, cx);
}

// Though it sees every frequency, a response that leans to one side may hardly see a rim. Then no
// function reproduces random data.
static Status check_determined(UnevenFit probe, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t count = probe.modes->measured;
    double *signs = NEW(&pool, double, count);
    probe.amplitudes = NEW(&pool, double, count);
    Random random = {0};
    for (size_t i = 0; i < count; i++)
        signs[i] = random_sign(&random);
    probe.given = signs;
    TRY(solve(&probe, 0, false, cx));
    if (probe.trial.rss <= MISS * MISS * (double)count)
        return OK;
    return FAIL(cx, BAD_DATA,
                "the problem is ill-posed: under this response the data do not determine the "
                "mirrored function at the rim; smooth more");
}

Status uneven_solve(UnevenFit *fit, double lambda, Context *cx)
{
    if (lambda == 0)
        TRY(check_determined(*fit, cx));
    return solve(fit, lambda, false, cx);
}
