// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/auto.h"

#include "measure/value_map.h"
#include "solve/values/values.h"
#include "tps/bounds/censored.h"
#include "tps/edges/network.h"

// Each retry lowers the highest order by ROUGHER, until the kernel's exponent is ROUGH_ENOUGH.
static const double ROUGHER = 0.35, ROUGH_ENOUGH = 0.6;

// From LOOSER_FROM samples on, the solver's error may be UNSEEN times the errors of prediction, and
// at most LOOSEST times the range.
enum { LOOSER_FROM = 3000 };
static const double UNSEEN = 0.02, LOOSEST = 1e-3;

// The fewest exact values that can tell the chances of censored ones; and how often the choice
// takes turns with their draws, and with the search for jumps.
enum { WEIGHED_FROM = 3, ROUNDS = 4, LEVELLINGS = 2 };

typedef struct {
    const Samples *samples;
    const FitRequest *request;
    const OpenParts *open;
    Pool *pool;
    AutoProblem problem;
    AutoChoice choice;
    FitRequest chosen;
    bool weighed; // censored values are counted by their chances
} Settling;

static Status choose(Settling *job, Context *cx)
{
    const FitRequest *request = job->request;
    const AutoChoice *choice = &job->choice;
    FitRequest *chosen = &job->chosen;
    TRY(pose_choice(job->samples, request, &job->problem, &job->choice, cx));
    TRY(auto_choose(&job->problem, job->pool, &job->choice, cx));
    *chosen = *request;

    chosen->criterion = choice->criterion;
    if (choice->added.count)
        chosen->added = choice->added;
    if (request->period == 0)
        chosen->degree = choice->degree;
    if (choice->anisotropy.dim == request->anisotropy.dim)
        chosen->anisotropy = choice->anisotropy;
    const ValueRange *range = &job->samples->space.values;
    if (job->open->tolerance && job->samples->count > LOOSER_FROM && choice->lambda > 0 &&
        range->count == 1)
        chosen->tolerance =
            fmin(fmax(round_to_digits(UNSEEN * choice->near / (*range->high - *range->low), 1),
                      request->tolerance),
                 LOOSEST);
    if (job->open->lambda) {
        const double lambda = auto_lambda(choice, &request->loss);
        // A loss needs some smoothing, even where the data are too few or too plain to show any.
        const bool serves = lambda > 0 || request->loss.kind == LOSS_L2;
        chosen->smoothing = (Smoothing){serves ? SMOOTH_FIXED : SMOOTH_AUTO, lambda};
    }
    return OK;
}

// Settles how much the edges may jump, if there are any, and fits.
static Status fit_jumping(const Samples *samples, const FitRequest *request, Pool *pool,
                          Spline *spline, Residuals *residuals, Context *cx)
{
    FitRequest tuned = *request;
    double lambda = 0;
    if (request->edges.count)
        TRY(edges_tune(samples, &tuned, pool, &lambda, cx));
    if (request->jumps && request->smoothing.rule != SMOOTH_FIXED)
        tuned.smoothing = (Smoothing){SMOOTH_FIXED, lambda};
    return tps_fit(samples, &tuned, pool, spline, residuals, cx);
}

Status samples_level(const Samples *samples, const FitRequest *request, Pool *pool, Samples *level,
                     Context *cx)
{
    const size_t size = samples->count * samples->space.components;
    *level = *samples;
    if (!request->edges.count)
        return OK;
    SCOPED_POOL(work);
    Samples valued = *samples;
    FitRequest first = *request;
    Spline spline;
    valued.sides = NULL;
    first.jumps = level->values = NEW(pool, double, size);
    first.bounds = (Bounds){0}, first.loss = (Loss){0}, first.figures = first.residuals = false;
    first.solver = SOLVER_AUTO, first.tolerance = LOOSEST / 10;
    Context aside = context_aside(cx, NULL);
    const Status status = fit_jumping(&valued, &first, &work, &spline, NULL, &aside);
    for (size_t i = 0; i < size; i++)
        level->values[i] = samples->values[i] - level->values[i];
    return status == OK ? OK : FAIL(cx, status, "%s", aside.message);
}

// Fits with the choice. Where rounding defeats that, a plainer or a rougher criterion is chosen.
static Status fit_chosen(Settling *job, Spline *spline, Residuals *residuals, Context *cx)
{
    AutoProblem *problem = &job->problem;
    const double half = (double)problem->kernel_dim / 2;
    for (;;) {
        const double order = job->choice.criterion.order;
        const Status status =
            fit_jumping(job->samples, &job->chosen, job->pool, spline, residuals, cx);
        if (status == ILL_CONDITIONED && problem->terms && job->choice.added.count &&
            !problem->cycle_count) {
            problem->terms = false;
            TRY(choose(job, cx));
            continue;
        }
        if (status != ILL_CONDITIONED || !problem->order || order - half <= ROUGH_ENOUGH)
            return status;
        problem->most_order = order - ROUGHER;
        TRY(choose(job, cx));
        if (job->choice.criterion.order >= order)
            return status;
    }
}

// On a time axis, in days or hours where that is short.
static void write_period(FILE *text, double period, bool time)
{
    const int unit = !time || period < 3600 ? 0 : period < 2 * 86400 ? 1 : 2;
    fprintf(text, "%.7g%s", period / (double[]){1, 3600, 86400}[unit],
            (const char *[]){"", "h", "d"}[unit]);
}

static Status report_options(const Settling *job, const Spline *spline, Context *cx)
{
    const AutoChoice *choice = &job->choice;
    char *line = NULL, axes[ANISOTROPY_TEXT_SIZE];
    size_t size;
    FILE *text = open_memstream(&line, &size);
    if (!text)
        return FAIL(cx, TOO_LARGE, "out of memory");
    for (size_t k = 0; k < choice->cycle_count; k++) {
        fputs(k ? "," : "", text);
        write_period(text, choice->cycles[k], job->problem.time);
    }
    anisotropy_write(&job->chosen.anisotropy, " --", axes);
    fprintf(text, "%c--order=%.15g --degree=%d --smooth=%.15g%s", '\0', spline->criterion.order,
            spline->trend.degree, spline->lambda,
            spline->space.dim > 1 || *job->chosen.anisotropy.scale != 1 ? axes : "");
    if (spline->criterion.family != job->request->criterion.family)
        fprintf(text, " --%s=%.15g", family_name(spline->criterion.family),
                spline->criterion.kappa);
    if (value_map_bends(spline->space.map))
        fprintf(text, " --transform=%s",
                transform_text(spline->space.map, (char[TRANSFORM_TEXT_SIZE]){0}));
    if (job->weighed)
        fputs(" --auto", text);
    if (job->chosen.tolerance != job->request->tolerance)
        fprintf(text, " --tolerance=%g", job->chosen.tolerance);
    for (size_t t = 0; t < choice->added.count; t++)
        fprintf(text, " --add=%s", choice->added.items[t].text);
    const bool written = fclose(text) == 0;
    if (written && *line)
        report_line(cx, "cycle", line);
    if (written)
        report_line(cx, "options", line + strlen(line) + 1);
    free(line);
    return written ? OK : FAIL(cx, TOO_LARGE, "out of memory");
}

// Reports the choice, and gives the spline the scale of errors that the held-out samples showed.
static Status finish(Settling *job, Spline *spline, Context *cx)
{
    AutoProblem *problem = &job->problem;
    AutoChoice *choice = &job->choice;
    if (job->chosen.smoothing.rule != SMOOTH_FIXED && job->chosen.loss.kind == LOSS_L2 &&
        !choice->added.count) {
        problem->series = problem->order = problem->lambda = problem->scale = problem->rotation =
            false;
        choice->lambda = spline->lambda;
        TRY(auto_choose(problem, job->pool, choice, cx));
    }
    const bool directed =
        spline->space.dim > 1 &&
        !(spline->space.geographic && past_a_hemisphere(spline->count, spline->sites));
    if (directed)
        anisotropy_report(&choice->anisotropy, cx);
    TRY(report_options(job, spline, cx));
    // A small error in a direction is shared between its cosine and its sine.
    const double unit = sqrt((double)value_map_of(&spline->space)->width);
    if (isfinite(choice->cv))
        report_number(cx, "cv", unit * choice->cv);
    if (isfinite(choice->noise))
        report_number(cx, "noise", unit * choice->noise);
    spline->automatic = true;
    for (size_t column = 0; spline->variances && column < spline->columns; column++)
        if (isfinite(choice->variances[column]))
            spline->variances[column] =
                frame_convert(&spline->frame, &spline->criterion, choice->variances[column], 1);
    samples_warn_of_outliers(job->samples, choice->outlier_count, choice->outlier_row,
                             choice->outlier_size, cx);
    if (!spline->variances || job->request->period > 0)
        return OK;
    const double *sites = PICK_ROWS(job->pool, job->samples->sites, spline->space.dim,
                                    choice->spot_count, choice->spot_rows);
    return ground_create(spline, choice->spot_count, sites, choice->spot_ratios, job->pool, cx);
}

static bool can_weigh(const Samples *samples, const FitRequest *request, const OpenParts *open)
{
    const Probes probes = samples_probes(samples);
    size_t counts[2] = {0};
    for (size_t i = 0; samples->sides && i < samples->count; i++)
        counts[samples->sides[i] != 0] += isnan(samples->values[i]) ? 0 : 1;
    return open->automatic && counts[0] >= WEIGHED_FROM && counts[1] &&
           samples->space.components == 1 && probes_are_values(&probes) &&
           (open->lambda ||
            (request->smoothing.rule == SMOOTH_FIXED && request->smoothing.value > 0));
}

// Chooses, and replaces the censored values by some with sigmas. They stay inequalities if the
// choice finds no noise.
static Status weigh_censored(Settling *job, Samples *samples, Pool *work, Context *cx)
{
    const AutoProblem given = job->problem;
    const size_t count = samples->count;
    const bool level = job->request->edges.count; // which moves the ends of the values
    const Bounds *bounds = level ? &(Bounds){0} : &job->request->bounds;
    const bool amounts =
        !level && !samples->space.map.kind && values_are_skewed(count, samples->values, 1);
    const Censoring censoring = {given.values,
                                 samples->sides,
                                 fmax(bounds_low(bounds), amounts ? 0 : -INFINITY),
                                 bounds_high(bounds),
                                 NEW(work, double, count),
                                 NEW(work, double, count),
                                 NEW(work, double, count)};
    censoring_start(count, &censoring);
    job->problem.values = censoring.draws;
    for (int round = ROUNDS; round-- > 0;) {
        job->problem.terms = given.terms && (round == 0 || given.probes.dim == 1);
        job->problem.rotation = given.rotation && round == 0;
        TRY(choose(job, cx));
        if (!(job->choice.lambda > 0 && *job->choice.variances > 0))
            return OK;
        TRY(censoring_update(&job->problem, &job->choice, &censoring, cx));
    }
    samples->values = censoring.values, samples->sigmas = censoring.sigmas, samples->sides = NULL;
    job->weighed = true;
    job->choice.outlier_count = 0; // which may be draws
    return OK;
}

// For a first fit, where the axes plainly have unlike units.
static void even_units(const Space *space, Anisotropy *anisotropy)
{
    const double ratio = sqrt((space->high[0] - space->low[0]) / (space->high[1] - space->low[1]));
    if (isnormal(ratio) && !space->geographic && fabs(log(ratio)) > 1)
        anisotropy->scale[0] = ratio, anisotropy->scale[1] = 1 / ratio;
}

// Chooses on the samples less the jumps that the last choice shows, and leaves in `fitted` what is
// to be fitted.
static Status choose_level(Settling *job, const Samples *samples, Samples *fitted, Pool *work,
                           Context *cx)
{
    Samples level, telling;
    TRY(samples_level(job->weighed ? fitted : samples, &job->chosen, work, &level, cx));
    const size_t size = job->request->edges.count ? samples->count * samples->space.components : 0;
    double *jumps = NEW(work, double, size);
    for (size_t i = 0; i < size; i++) {
        jumps[i] = fitted->values[i] - level.values[i];
        level.values[i] = samples->values[i] - jumps[i];
    }
    level.sides = samples->sides, level.sigmas = samples->sigmas;
    *fitted = telling = level, job->weighed = false;
    const bool weighs = can_weigh(samples, job->request, job->open);
    if (!weighs)
        TRY(censored_leave_out(&level, work, &telling, cx));
    TRY(pose_problem(&telling, job->request, job->open, work, &job->problem, cx));
    TRY(weighs ? weigh_censored(job, fitted, work, cx) : choose(job, cx));
    for (size_t i = 0; job->weighed && i < size; i++)
        fitted->values[i] += jumps[i];
    fitted->values = job->weighed ? fitted->values : samples->values;
    return OK;
}

Status tps_fit_auto(const Samples *samples, const FitRequest *request, const OpenParts *open,
                    Pool *pool, Spline *spline, Residuals *residuals, Context *cx)
{
    SCOPED_POOL(work);
    if (!open->automatic && !open->order)
        return fit_jumping(samples, request, pool, spline, residuals, cx);
    Samples fitted = *samples;
    Settling job = {&fitted, request, open, .pool = pool, .chosen = *request};
    job.chosen.smoothing.rule = open->lambda ? SMOOTH_AUTO : request->smoothing.rule;
    if (request->edges.count && open->scale)
        even_units(&samples->space, &job.chosen.anisotropy);
    // The choice knows nothing of edges, so it takes turns with the search for their jumps.
    for (int round = 0; round < (request->edges.count ? LEVELLINGS : 1); round++)
        TRY(choose_level(&job, samples, &fitted, &work, cx));
    TRY(fit_chosen(&job, spline, residuals, cx));
    if (job.weighed)
        spline->ridge *= samples_typical_variance(samples) / samples_typical_variance(&fitted);
    return open->automatic ? finish(&job, spline, cx) : OK;
}
