// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/values/values.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>

#include "solve/auto/search.h"

// The members of a small solve; the most passes of propagation; and the sweeps of Gibbs's sampler.
enum { WIDTH = 32, PASSES_MAX = 20, SWEEPS = 50 };

// The share of its change that a pass makes; and the RMS change of the predictions, in their
// deviations, at which the passes stop.
static const double DAMPING = 0.6, SETTLED = 0.01;

// The normal tail is within double precision up to so many deviations. A limit that is all but sure
// to hold still takes this share off the variance, so that its sigma is finite.
static const double FARTHEST = 30, LEAST_SHRINKAGE = 1e-6;

// Where a hidden measurement lies, in deviations from a prediction. `sign` flips it so that the
// upper tail serves, where the chances are precise.
typedef struct {
    double sign, near, far;
} Truncation;

static Truncation truncation_of(const Censoring *censoring, size_t row, double mean,
                                double deviation)
{
    const int8_t side = censoring->sides[row];
    const double limit = censoring->limits[row];
    const double low = side > 0                   ? limit
                       : censoring->least < limit ? censoring->least
                                                  : -INFINITY,
                 high = side < 0                  ? limit
                        : censoring->most > limit ? censoring->most
                                                  : INFINITY,
                 sign = low + high < 2 * mean ? -1 : 1;
    return (Truncation){sign, fmin(sign * ((sign > 0 ? low : high) - mean) / deviation, FARTHEST),
                        sign * ((sign > 0 ? high : low) - mean) / deviation};
}

// The mean of the standard normal within the interval, and 1 less its variance.
static double cut_normal(Truncation in, double *shrinkage)
{
    const double mass = gsl_cdf_ugaussian_Q(in.near) - gsl_cdf_ugaussian_Q(in.far),
                 near = gsl_ran_ugaussian_pdf(in.near) / mass,
                 far = gsl_ran_ugaussian_pdf(in.far) / mass;
    if (!(mass > 0)) {
        *shrinkage = 1;
        return in.sign * in.near;
    }
    *shrinkage = fmin(
        fmax(pow(near - far, 2) - in.near * near + (far > 0 ? in.far * far : 0), LEAST_SHRINKAGE),
        1);
    return in.sign * (near - far);
}

void censoring_start(size_t count, const Censoring *censoring)
{
    enum { STEPS = 100 };
    double *draws = memcpy(censoring->draws, censoring->limits, count * sizeof *draws), hidden = 0;
    for (int step = 0; step < STEPS; step++) {
        double given = 0, mean = 0, squares = hidden, shrinkage;
        for (size_t i = 0; i < count; i++)
            if (!isnan(draws[i])) {
                const double change = draws[i] - mean;
                mean += change / ++given, squares += change * (draws[i] - mean);
            }
        const double deviation = sqrt(squares / given);
        hidden = 0;
        for (size_t i = 0; i < count && deviation > 0; i++)
            if (censoring->sides[i] && !isnan(draws[i])) {
                const Truncation in = truncation_of(censoring, i, mean, deviation);
                draws[i] = mean + deviation * cut_normal(in, &shrinkage);
                hidden += (1 - shrinkage) * deviation * deviation;
            }
    }
}

typedef struct {
    const Censoring *censoring;
    Readings readings;
    Holdout holdout; // of the censored ones
    TrialKernel *kernel;
    double scale;   // of its variances
    double *ridges; // by reading
} Hidden;

static Status propagate(Hidden *job, double *means, Context *cx)
{
    Holdout *holdout = &job->holdout;
    double *values = job->readings.values, moved = INFINITY;
    SCOPED_POOL(pool);
    double *noises = NEW(&pool, double, holdout->count, WIDTH);
    holdout->noises = noises;
    for (int pass = 0; pass < PASSES_MAX && moved > SETTLED * SETTLED * (double)holdout->count;
         pass++) {
        progress(cx, "weighing the censored values", (double)pass / PASSES_MAX, NAN);
        for (size_t k = 0; k < holdout->count * WIDTH; k++)
            noises[k] = k % WIDTH == WIDTH - 1
                            ? job->kernel->lambda / job->readings.weights[holdout->members[k]]
                            : job->ridges[holdout->members[k]];
        TRY(holdout_predict(holdout, (Trials){.kernel = job->kernel}, cx));
        moved = pass ? 0 : INFINITY;
        for (size_t i = 0; i < holdout->count; i++) {
            if (!holdout_has_predictors(holdout, i))
                continue;
            const size_t at = holdout_target(holdout, i);
            const double mean = values[at] - holdout->errors[i],
                         deviation = sqrt(job->scale * holdout->variances[i]);
            const Truncation in =
                truncation_of(job->censoring, job->readings.rows[at], mean, deviation);
            double shrinkage;
            const double shift = deviation * cut_normal(in, &shrinkage),
                         fresh = DAMPING / (holdout->variances[i] * (1 / shrinkage - 1) +
                                            noises[(i + 1) * WIDTH - 1]),
                         kept = (1 - DAMPING) / job->ridges[at];
            values[at] = (fresh * (mean + shift / shrinkage) + kept * values[at]) / (fresh + kept);
            job->ridges[at] = 1 / (fresh + kept);
            moved += pow((mean + shift - means[i]) / deviation, 2);
            means[i] = mean + shift;
        }
    }
    return OK;
}

// Each hidden measurement in turn is drawn given its neighbours.
static Status draw(Hidden *job, Pool *pool, Context *cx)
{
    Holdout *holdout = &job->holdout;
    double *values = job->readings.values;
    holdout->noises = NULL, holdout->weights = NEW(pool, double, holdout->count, WIDTH);
    TRY(holdout_predict(holdout, (Trials){.kernel = job->kernel}, cx));
    Random random = {holdout->count};
    for (size_t step = 0; step < SWEEPS * holdout->count; step++) {
        const size_t i = step % holdout->count, at = holdout_target(holdout, i);
        if (!holdout_has_predictors(holdout, i))
            continue;
        const double *weights = holdout->weights + i * WIDTH,
                     deviation = sqrt(job->scale * holdout->variances[i]);
        double mean = 0;
        for (size_t k = 0; k + 1 < WIDTH; k++)
            mean -= weights[k] / weights[WIDTH - 1] * values[holdout->members[i * WIDTH + k]];
        const Truncation in =
            truncation_of(job->censoring, job->readings.rows[at], mean, deviation);
        const double share = random_uniform(&random),
                     z = gsl_cdf_ugaussian_Qinv((1 - share) * gsl_cdf_ugaussian_Q(in.near) +
                                                share * gsl_cdf_ugaussian_Q(in.far));
        values[at] = mean + in.sign * deviation * (isfinite(z) ? z : in.near);
    }
    return OK;
}

Status censoring_update(const AutoProblem *problem, const AutoChoice *choice,
                        const Censoring *censoring, Context *cx)
{
    SCOPED_POOL(pool);
    __attribute__((cleanup(trial_kernel_free))) TrialKernel kernel = {0};
    Hidden job = {censoring, .kernel = &kernel};
    const Candidate candidate = candidate_of_choice(problem, choice);
    Readings *readings = &job.readings;
    TRY(gather_readings(problem, 0, 1, &pool, readings, cx));
    size_t *targets = NEW(&pool, size_t, readings->probes.count), hidden = 0;
    for (size_t i = 0; i < readings->probes.count; i++)
        targets[hidden] = i, hidden += censoring->sides[readings->rows[i]] != 0;
    Predictors all;
    TRY(predictors_create(readings, candidate.map, &pool, &all, cx));
    TRY(holdout_create(readings, &all, hidden, targets, NULL, WIDTH, &pool, &job.holdout, cx));
    const double spacing = holdout_spacing(&job.holdout, candidate.map, SPACING_RANK);
    TRY(trial_kernel_set(&kernel, NULL, readings, &candidate, spacing > 0 ? spacing : 1, cx));

    double *means = PICK_ROWS(&pool, readings->values, 1, hidden, targets);
    job.ridges = NEW(&pool, double, readings->probes.count);
    job.scale = exp(log(*choice->variances) + kernel.log_factor);
    for (size_t i = 0; i < readings->probes.count; i++)
        job.ridges[i] = kernel.lambda / readings->weights[i];
    TRY(propagate(&job, means, cx));
    for (size_t row = 0; row < problem->probes.count; row++)
        censoring->values[row] = censoring->limits[row],
        censoring->sigmas[row] = problem->sigmas ? problem->sigmas[row] : 1;
    for (size_t i = 0; i < hidden; i++) {
        const size_t at = targets[i], row = readings->rows[at];
        censoring->values[row] = readings->values[at],
        censoring->sigmas[row] = sqrt(job.ridges[at] / kernel.lambda);
        readings->values[at] = means[i];
    }
    TRY(draw(&job, &pool, cx));
    for (size_t i = 0; i < readings->probes.count; i++)
        censoring->draws[readings->rows[i]] = readings->values[i];
    return OK;
}
