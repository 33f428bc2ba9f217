// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/fit.h"

enum { ADAPT_PASSES = 3 };

// A coefficient's variance in an adaptive refit: shares of its own square, of each neighbour's, and
// of its parent's variance. They add to less than 1, so that coefficients within about 2.5
// deviations of the noise die away; the parent's share lets a jump call on finer levels than the
// last fit used. Errors change by a few per cent when any of them is halved or doubled.
static const double OWN_SHARE = 0.5, NEIGHBOUR_SHARE = 0.06, PARENT_SHARE = 0.02;

// A coefficient whose variance is below this share of its noise's would shrink by that factor, and
// is left at zero. Most are, which makes the sweep several times faster.
static const double DEAD_SHARE = 1e-3;

// Less noise than this, against values of about 1, is below what the refit resolves.
static const double NOISE_MIN = 1e-8, NOISE_MAX = 1e30;

// On log lambda. The trace is known to about eight digits, or for many scattered samples to two.
static const double EXACT_DF_TOLERANCE = 1e-7, PROBED_DF_TOLERANCE = 1e-2;

Status basis_start(const Recipe *recipe, const Sampling *sampling, size_t shift, Pool *pool,
                   BasisFit *fit, Context *cx)
{
    Pyramid *pyramid = NEW(pool, Pyramid, 1);
    // The parity of the bits, unlike that of the shift, keeps every phase in both halves.
    const bool mirrored =
        recipe->mirrored && recipe->lattice.taps > HAAR_TAPS && __builtin_parityll(shift);
    TRY(pyramid_make(&recipe->lattice, shift, mirrored, pool, pyramid, cx));
    *fit = (BasisFit){recipe,  sampling,
                      pyramid, sampling->data->weights,
                      pool,    .solution = NEW(pool, double, solution_size(pyramid))};
    return OK;
}

// One level's details, or their variances: beyond the ends they wrap, or repeat the last.
typedef struct {
    const double *values;
    size_t count;
    bool periodic;
} DetailBand;

static double band_at(const DetailBand *band, long index)
{
    const long count = (long)band->count;
    if (band->periodic)
        return band->values[index & (count - 1)];
    return band->values[index < 0 ? 0 : index < count ? index : count - 1];
}

static void estimate_variances(const Pyramid *pyramid, const double *coefficients,
                               double *variances)
{
    const bool periodic = pyramid->lattice.periodic;
    for (size_t k = 0; k < pyramid->top; k++)
        variances[k] = coefficients[k] * coefficients[k];
    DetailBand parents = {0};
    for (size_t level = 0; level < pyramid->lattice.levels; level++) {
        const size_t start = level ? pyramid->start[level] : pyramid->top;
        const DetailBand band = {coefficients + start, pyramid->side[level][0], periodic};
        for (long i = 0; i < (long)band.count; i++) {
            const double left = band_at(&band, i - 1), right = band_at(&band, i + 1);
            double variance = OWN_SHARE * band.values[i] * band.values[i] +
                              NEIGHBOUR_SHARE * (left * left + right * right);
            if (level > 0) {
                // A wavelet's weight lies about the middle of its support.
                const double middle = (double)(pyramid->lattice.taps - 1) / 2;
                const double place = ((double)i + (double)pyramid->lead[level - 1][0] - middle) / 2;
                const double below = floor(place), share = place - below;
                variance += PARENT_SHARE * ((1 - share) * band_at(&parents, (long)below) +
                                            share * band_at(&parents, (long)below + 1));
            }
            variances[start + (size_t)i] = variance;
        }
        parents = (DetailBand){variances + start, band.count, periodic};
    }
}

// Empirical Wiener filtering at the samples' true positions.
static Status adapt(BasisFit *fit, Context *cx)
{
    SCOPED_POOL(pool);
    const double noise = fmin(fmax(fit->recipe->adapt, NOISE_MIN), NOISE_MAX);
    const double least =
        DEAD_SHARE * noise * noise / vector_norm(fit->sampling->data->count, fit->weights, 1);
    double *variances = NEW(&pool, double, fit->pyramid->size);
    SobolevSystem system = {fit->sampling, fit->pyramid, fit->weights, .variances = variances};
    for (size_t level = 0; level < fit->pyramid->lattice.levels; level++)
        system.stiffness[level] = noise * noise;
    for (size_t pass = 0; pass < ADAPT_PASSES; pass++) {
        SCOPED_POOL(scratch);
        estimate_variances(fit->pyramid, fit->solution, variances);
        for (size_t k = 0; k < fit->pyramid->size; k++)
            variances[k] = variances[k] > least ? variances[k] : 0;
        TRY(system_start(&system, &scratch, cx));
        TRY(system.solver->solve(&system, fit->sampling->data->values, 0, fit->solution, cx));
    }
    return OK;
}

Status basis_fit(BasisFit *fit, Context *cx)
{
    const Recipe *recipe = fit->recipe;
    TRY(norm_is_sobolev(&recipe->norm) ? sobolev_fit(fit, recipe->log_lambda, cx)
                                       : besov_fit(fit, cx));
    return recipe->adapt > 0 ? adapt(fit, cx) : OK;
}

void basis_threshold(const Pyramid *pyramid, double threshold, bool soft, double *coefficients)
{
    for (size_t k = pyramid->top; k < pyramid->size; k++) {
        const double kept =
            soft ? coefficients[k] - copysign(threshold, coefficients[k]) : coefficients[k];
        coefficients[k] = fabs(coefficients[k]) > threshold ? kept : 0;
    }
}

double fit_bytes(const Recipe *recipe, size_t samples)
{
    const DyadicLattice *lattice = &recipe->lattice;
    const double dim = (double)lattice->dim, taps = (double)lattice->taps;
    const double side = exp2((double)lattice->levels) + (lattice->periodic ? 0 : taps - 2);
    // Counts of arrays of doubles. The Besov splitting keeps the whole one-dimensional factor.
    double per_node = 12, per_sample = dim == 1 ? 24 + 3 * taps : 100 + 3 * dim * taps;
    if (!norm_is_sobolev(&recipe->norm)) {
        per_node += 7;
        per_sample += dim == 1 ? 10 * taps * (double)lattice->levels : 0;
    }
    return sizeof(double) * (per_node * pow(side, dim) + per_sample * (double)samples);
}

typedef struct {
    const BasisTasks *tasks;
    Context *cx;
    size_t index;
} Relay;

// Passes a task's progress on, under the name of the stage of all the tasks.
static void relay_progress(void *listener, UNUSED const char *stage, UNUSED double done,
                           double residual)
{
    const Relay *relay = listener;
    const BasisTasks *tasks = relay->tasks;
    progress(relay->cx, tasks->stage,
             tasks->whole ? (double)relay->index / (double)tasks->count : NAN, residual);
}

static Status run_task(const BasisTasks *tasks, const Sampling *sampling, size_t index, Context *cx)
{
    SCOPED_POOL(pool);
    BasisFit fit;
    TRY(basis_start(tasks->recipe, sampling, index % tasks->recipe->shifts, &pool, &fit, cx));
    return tasks->run(tasks->self, index, &fit, cx);
}

Status tasks_run(const BasisTasks *tasks, Context *cx)
{
    SCOPED_POOL(pool);
    Sampling sampling;
    TRY(sampling_make(tasks->data, &tasks->recipe->lattice, &pool, &sampling, cx));
    const double bytes = fit_bytes(tasks->recipe, tasks->data->count);
    size_t workers = size_min(threads_count(), tasks->count);
    if (workers > 1 && bytes >= SURELY_AVAILABLE)
        workers = (size_t)fmax(1, fmin((double)workers, memory_available() / bytes));
    Status status = OK;
    // With one worker the loops inside a task get the threads.
#pragma omp parallel for ordered schedule(static, 1) num_threads((int)workers) if (workers > 1)
    for (size_t index = 0; index < tasks->count; index++) {
        Context own = {.listener = &(Relay){tasks, cx, index},
                       .on_progress = thread_index() ? NULL : relay_progress};
        if (tasks->count == 1 && tasks->whole)
            own = context_aside(cx, NULL); // a lone task shows its own stages
        else
            progress(&own, NULL, NAN, NAN);
        Status ended;
#pragma omp atomic read
        ended = status;
        if (ended != OK || (ended = run_task(tasks, &sampling, index, &own)) == OK)
            continue;
#pragma omp ordered
        if (status == OK) {
            set_message(cx, "%s", own.message);
#pragma omp atomic write
            status = ended;
        }
    }
    return status;
}

static Status add_basis(void *self, UNUSED size_t shift, BasisFit *fit, Context *cx)
{
    MeanFit *mean = self;
    const Recipe *recipe = fit->recipe;
    const Pyramid *pyramid = fit->pyramid;
    const AffinePart *trend = &fit->sampling->data->trend;
    TRY(basis_fit(fit, cx));
    basis_threshold(pyramid, recipe->threshold, recipe->soft, fit->solution);
    const double *nodes = pyramid_synthesise(pyramid, fit->solution);
    const double norm = norm_of(&recipe->norm, pyramid, fit->solution);
    double affine[TREND_MAX] = {0};
    for (size_t term = 0; term < trend->count; term++)
        add_scaled(TREND_MAX, fit->solution[pyramid->size + term], trend->terms[term], affine);
#pragma omp ordered
    {
        const double share = 1 / (double)recipe->shifts;
        add_scaled(dyadic_nodes(&recipe->lattice), share, nodes, mean->nodes);
        add_scaled(TREND_MAX, share, affine, mean->affine);
        mean->norm += share * norm;
        mean->worst.iterations = size_max(mean->worst.iterations, fit->outcome.iterations);
        mean->worst.flat = size_max(mean->worst.flat, fit->outcome.flat);
        mean->worst.gap = fmax(mean->worst.gap, fit->outcome.gap);
        mean->worst.miss = fmax(mean->worst.miss, fit->outcome.miss);
    }
    return OK;
}

Status fit_recipe(const CubeSamples *data, const Recipe *recipe, Pool *pool, MeanFit *mean,
                  Context *cx)
{
    *mean = (MeanFit){.nodes = NEW(pool, double, dyadic_nodes(&recipe->lattice))};
    return tasks_run(&(BasisTasks){data, recipe, recipe->shifts, add_basis, mean, "fitting", true},
                     cx);
}

static Status add_trace(void *self, UNUSED size_t shift, BasisFit *fit, Context *cx)
{
    double *mean = self, df;
    SobolevSystem system = sobolev_problem(fit, fit->recipe->log_lambda);
    TRY(system_start(&system, fit->pool, cx));
    TRY(system.solver->df(&system, &df, cx));
#pragma omp ordered
    *mean += df / (double)fit->recipe->shifts;
    return OK;
}

Status fit_df(const CubeSamples *data, const Recipe *recipe, double *df, Context *cx)
{
    const char *stage = "counting degrees of freedom";
    *df = 0;
    return tasks_run(&(BasisTasks){data, recipe, recipe->shifts, add_trace, df, stage, false}, cx);
}

typedef struct {
    const CubeSamples *data;
    Recipe *recipe;
} DfSearch;

static Status try_lambda(void *self, double lambda, Trial *trial, Context *cx)
{
    const DfSearch *search = self;
    search->recipe->log_lambda = log(lambda);
    *trial = (Trial){0};
    return fit_df(search->data, search->recipe, &trial->df, cx);
}

Status fit_match_df(const CubeSamples *data, double df, Recipe *recipe, Context *cx)
{
    const LambdaRange range = sobolev_range(&recipe->lattice, recipe->norm.order, data);
    double lambda;
    // There are about df coefficients down to the level where the penalty outweighs the samples.
    const double guess = (double)data->count * pow(df, -2 * recipe->norm.order / (double)data->dim);
    const LambdaSearch search = {.self = &(DfSearch){data, recipe},
                                 .try_lambda = try_lambda,
                                 .count = (double)data->count,
                                 .low = exp(range.low),
                                 .high = exp(range.high),
                                 .start = fmin(fmax(guess, exp(range.low)), exp(range.high)),
                                 .tolerance = system_df_is_exact(data) ? EXACT_DF_TOLERANCE
                                                                       : PROBED_DF_TOLERANCE};
    Trial trial;
    TRY(smoothing_choose(&(Smoothing){SMOOTH_DF, df}, &search, &lambda, &trial, cx));
    recipe->log_lambda = log(lambda);
    return OK;
}
