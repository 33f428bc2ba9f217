// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/fit.h"

enum { ADAPT_PASSES = 3 };

// On the log lambda of a Besov fit's starting point. The first restart corrects as much.
static const double MATCHING_TOLERANCE = 1.5;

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

Status basis_start(const Recipe *recipe, const Sampling *sampling, size_t shift, Pool *pool,
                   BasisFit *fit, Context *cx)
{
    Pyramid *pyramid = NEW(pool, Pyramid, 1);
    pyramid_make(&recipe->lattice, shift, pyramid);
    // The parity of the bits, unlike that of the shift, keeps every phase in both halves.
    if (recipe->mirrored && recipe->lattice.taps > HAAR_TAPS && __builtin_parityll(shift))
        pyramid_mirror(pyramid);
    double *solution = NEW(pool, double, solution_size(pyramid));
    *fit = (BasisFit){recipe, sampling, pyramid, sampling->data->weights, solution, {0}};
    return OK;
}

double basis_lambda_offset(const BasisFit *fit)
{
    const Norm *norm = &fit->recipe->norm;
    const double power = norm_power(norm);
    const double sobolev = norm_of(&(Norm){norm->order, 2, 2}, fit->pyramid, fit->solution);
    return log(2 / power) + 2 * log(sobolev) -
           power * log(norm_of(norm, fit->pyramid, fit->solution));
}

// The splitting starts from the Sobolev problem that smooths about as much, found by bisection.
static Status start_besov(BasisFit *fit, Pool *pool, BesovProblem *problem, Context *cx)
{
    const Recipe *recipe = fit->recipe;
    LambdaRange range = sobolev_range(&recipe->lattice, recipe->norm.order, fit->sampling->data);
    const double least = range.low;
    double matched = recipe->log_lambda;
    while (!isinf(recipe->log_lambda) && range.high - range.low > MATCHING_TOLERANCE) {
        const double middle = (range.low + range.high) / 2;
        TRY(sobolev_fit(fit, middle, pool, &problem->linear, cx));
        matched = recipe->log_lambda - basis_lambda_offset(fit);
        if (!(fabs(matched - middle) > MATCHING_TOLERANCE / 2))
            return OK;
        *(matched < middle ? &range.high : &range.low) = middle;
    }
    if (range.low > least || matched >= range.negligible)
        return OK;
    TRY(sobolev_fit(fit, -INFINITY, pool, &problem->linear, cx));
    // Where the samples cannot be interpolated, the Sobolev fit's slight damping becomes the
    // penalty. If it kept their weights, aim at its fitted values: the rest only adds rounding.
    const double finest = (double)(recipe->lattice.levels - 1);
    const double damping = log(problem->linear.stiffness[recipe->lattice.levels - 1]) -
                           2 * M_LN2 * recipe->norm.order * finest + basis_lambda_offset(fit);
    problem->keep_fitted = problem->linear.weights == fit->weights;
    problem->log_lambda = problem->keep_fitted && fit->outcome.miss <= MISS ? -INFINITY : damping;
    return OK;
}

// One level's details, or their variances: beyond the ends they wrap, or repeat the last.
typedef struct {
    const double *values;
    size_t count;
    bool periodic;
} Band;

static double band_at(const Band *band, long index)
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
    Band parents = {0};
    for (size_t level = 0; level < pyramid->lattice.levels; level++) {
        const size_t start = level ? pyramid->start[level] : pyramid->top;
        const Band band = {coefficients + start, pyramid->side[level][0], periodic};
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
        parents = (Band){variances + start, band.count, periodic};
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
    LinearProblem problem = {fit->sampling, fit->pyramid, fit->weights, {0}, variances, false, 0};
    for (size_t level = 0; level < fit->pyramid->lattice.levels; level++)
        problem.stiffness[level] = noise * noise;
    for (size_t pass = 0; pass < ADAPT_PASSES; pass++) {
        SCOPED_POOL(scratch);
        SobolevSystem system;
        estimate_variances(fit->pyramid, fit->solution, variances);
        for (size_t k = 0; k < fit->pyramid->size; k++)
            variances[k] = variances[k] > least ? variances[k] : 0;
        TRY(system_make(&problem, &scratch, &system, cx));
        TRY(system.solver->solve(&system, fit->sampling->data->values, 0, fit->solution, cx));
    }
    return OK;
}

Status basis_fit(BasisFit *fit, Context *cx)
{
    SCOPED_POOL(pool);
    BesovProblem problem = {.recipe = fit->recipe, .log_lambda = fit->recipe->log_lambda};
    if (norm_is_sobolev(&fit->recipe->norm)) {
        TRY(sobolev_fit(fit, problem.log_lambda, &pool, &problem.linear, cx));
    } else {
        TRY(start_besov(fit, &pool, &problem, cx));
        fit->outcome.flat = 0; // it touched only the stiffness, not the norm
        TRY(besov_solve(&problem, fit->solution, &fit->outcome, cx));
    }
    pool_free(&pool);
    return fit->recipe->adapt > 0 ? adapt(fit, cx) : OK;
}

void basis_threshold(const Pyramid *pyramid, double threshold, bool soft, double *coefficients)
{
    for (size_t k = pyramid->top; k < pyramid->size; k++) {
        const double kept =
            soft ? coefficients[k] - copysign(threshold, coefficients[k]) : coefficients[k];
        coefficients[k] = fabs(coefficients[k]) > threshold ? kept : 0;
    }
}
