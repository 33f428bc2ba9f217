// SPDX-License-Identifier: GPL-3.0-or-later

#include "wavelet/solve/solve.h"

// Lambda acts as the variance of the noise; these are shares of the finest level's variance at a
// point. The first is as good as none. The second keeps every gain of least squares below five.
static const double EXACT_NOISE = 1e-11, DAMPED_NOISE = 1e-2;

// Likewise: noise that moves no fit by more than a solver errs, and the least at which iterations
// converge however dense the samples are.
static const double NEGLIGIBLE_NOISE = 1e-8, ITERABLE_NOISE = 1e-3;

// A lambda so many times the samples' weight leaves the details six digits below the trend.
static const double TREND_ONLY = 1e6;

// In cells. Samples further apart than this can always be interpolated without strain.
static const double CROWDED_GAP = 1.5;

// The values lie within 1 of zero. An interpolant that swings this far from the damped fit, beside
// crowded samples, is an artefact of the lattice.
static const double WILD_SWING = 2;

// On each sample's equation, for a fit that is kept and for one that is only scored.
static const double TOLERANCE = 1e-9, HASTY_TOLERANCE = 1e-3;

// The direct solver errs by about 1e-14 of the largest coefficient.
static const double COEFFICIENT_MAX = 1e9;

// A residual below this is rounding, which another solve removes; above it, least squares.
static const double ROUNDING_MAX = 1e-3;

// Ratios, in bits, between the variances of the coarsest level and the finest in use: what the
// direct and the iterative solver can always handle, and what is too little to cause a failure.
static const double DIRECT_SPAN = 70, ITERATIVE_SPAN = 32, HARMLESS_SPAN = 24;

// Past this, lambda leaves only the trend whatever the weights.
static const double LOG_LAMBDA_MAX = 200;

enum {
    CROWDED_ITERATIONS = 120, // an interpolant that takes more is not worth having
    DAMPING_UNDONE = 3,       // passes that take the damped fit on towards least squares
};

static double log_finest_variance(const DyadicLattice *lattice, double order)
{
    const double dim = (double)lattice->dim;
    return log(exp2(dim) - 1) - M_LN2 * (double)(lattice->levels - 1) * (2 * order - dim);
}

// The lambda at which the lightest sample has no noise to speak of.
static double exact_log_lambda(const DyadicLattice *lattice, double order, const CubeSamples *data)
{
    double lightest = 1;
    for (size_t i = 0; i < data->count; i++)
        lightest = data->weights[i] < lightest ? data->weights[i] : lightest;
    return log_finest_variance(lattice, order) + log(EXACT_NOISE * lightest);
}

LambdaRange sobolev_range(const DyadicLattice *lattice, double order, const CubeSamples *data)
{
    const double unit = exact_log_lambda(lattice, order, data) - log(EXACT_NOISE);
    return (LambdaRange){unit + log(NEGLIGIBLE_NOISE),
                         unit + log(lattice->dim == 1 ? NEGLIGIBLE_NOISE : ITERABLE_NOISE),
                         log(TREND_ONLY * vector_norm(data->count, data->weights, 1))};
}

SobolevSystem sobolev_problem(const BasisFit *fit, double log_lambda)
{
    const DyadicLattice *lattice = &fit->pyramid->lattice;
    const double order = fit->recipe->norm.order;
    SobolevSystem problem = {fit->sampling, fit->pyramid, .weights = fit->weights};
    log_lambda = fmax(log_lambda, exact_log_lambda(lattice, order, fit->sampling->data));
    for (size_t level = 0; level < lattice->levels; level++)
        problem.stiffness[level] = exp(
            fmin(log_lambda, LOG_LAMBDA_MAX) +
            2 * M_LN2 * order * (double)(level > fit->outcome.flat ? level : fit->outcome.flat));
    return problem;
}

// Solves, then fits what is left of the samples up to `passes` times more, while that is below
// `mendable`. Gives the largest residual.
static Status solve(BasisFit *fit, SobolevSystem system, size_t passes, double mendable,
                    double *solution, double *miss, Context *cx)
{
    SCOPED_POOL(pool);
    const CubeSamples *data = fit->sampling->data;
    const size_t size = solution_size(fit->pyramid);
    const double tolerance = fit->recipe->hasty ? HASTY_TOLERANCE : TOLERANCE;
    double *residuals = NEW(&pool, double, data->count);
    double *step = NEW(&pool, double, passes ? size : 0);
    TRY(system_start(&system, &pool, cx));
    Status status = system.solver->solve(&system, data->values, tolerance, solution, cx);
    if (status == OK && !(vector_norm(size, solution, INFINITY) <= COEFFICIENT_MAX))
        status = FAIL(cx, ILL_CONDITIONED, "rounding swamps the fit");
    for (size_t pass = 0; status == OK && miss; pass++) {
        sampling_fitted(fit->sampling, fit->pyramid, solution, residuals);
        for (size_t i = 0; i < data->count; i++)
            residuals[i] = system.weights[i] > 0 ? data->values[i] - residuals[i] : 0;
        *miss = vector_norm(data->count, residuals, INFINITY);
        if (pass == passes || *miss <= 2 * tolerance || *miss > mendable)
            break;
        status = system.solver->solve(&system, residuals, tolerance, step, cx);
        add_scaled(size, 1, step, solution);
    }
    fit->outcome.iterations += system.iterations;
    return status;
}

static bool is_crowded(const BasisFit *fit, size_t site)
{
    return fit->weights[site] > 0 &&
           ldexp(fit->sampling->data->gaps[site], (int)fit->pyramid->lattice.levels) < CROWDED_GAP;
}

// The largest magnitude of a solution half a cell to either side of the crowded samples.
static Status find_swing(const BasisFit *fit, size_t crowded, const double *solution, double *swing,
                         Context *cx)
{
    SCOPED_POOL(pool);
    const CubeSamples *data = fit->sampling->data;
    const size_t dim = data->dim;
    CubeSamples probes = {
        .dim = dim, .sites = NEW(&pool, double, 2, crowded, dim), .trend = data->trend};
    double *values = NEW(&pool, double, 2, crowded);
    Sampling sampling;
    for (size_t site = 0; site < data->count; site++)
        for (int side = -1; side <= 1 && is_crowded(fit, site); side += 2, probes.count++)
            for (size_t axis = 0; axis < dim; axis++) {
                const double offset = ldexp(side, -1 - (int)fit->pyramid->lattice.levels);
                probes.sites[probes.count * dim + axis] =
                    fmin(fmax(data->sites[site * dim + axis] + offset, 0), 1);
            }
    TRY(sampling_make(&probes, &fit->pyramid->lattice, &pool, &sampling, cx));
    sampling_fitted(&sampling, fit->pyramid, solution, values);
    *swing = vector_norm(probes.count, values, INFINITY);
    return OK;
}

// Some samples are crowded. `exact` tells how the attempt to interpolate them went; its answer is
// kept unless it is wild.
static Status damp_if_wild(BasisFit *fit, size_t crowded, bool exact, Context *cx)
{
    SCOPED_POOL(scratch);
    const CubeSamples *data = fit->sampling->data;
    const size_t size = solution_size(fit->pyramid);
    double swing = 0, miss = 0;
    if (exact) {
        TRY(find_swing(fit, crowded, fit->solution, &swing, cx));
        if (swing <= WILD_SWING)
            return OK;
    }
    double *damped = NEW(&scratch, double, size), *weights = NEW(fit->pool, double, data->count);
    const DyadicLattice *lattice = &fit->pyramid->lattice;
    const double order = fit->recipe->norm.order;
    const double damping =
        exp(exact_log_lambda(lattice, order, data) - log_finest_variance(lattice, order)) /
        DAMPED_NOISE;
    for (size_t site = 0; site < data->count; site++)
        weights[site] = fit->weights[site] * (is_crowded(fit, site) ? damping : 1);
    SobolevSystem problem = fit->solved;
    problem.weights = weights;
    // Where every node has samples to spare, plain least squares is sound.
    const size_t passes = crowded > 2 * dyadic_nodes(&fit->pyramid->lattice) ? DAMPING_UNDONE : 0;
    TRY(solve(fit, problem, passes, INFINITY, damped, &miss, cx));
    if (exact) {
        double *difference = COPY(&scratch, fit->solution, size);
        add_scaled(size, -1, damped, difference);
        TRY(find_swing(fit, crowded, difference, &swing, cx));
        if (swing <= WILD_SWING)
            return OK;
    }
    memcpy(fit->solution, damped, size * sizeof *damped);
    fit->outcome.miss = miss;
    fit->solved = problem;
    return OK;
}

static Status interpolate(BasisFit *fit, Context *cx)
{
    const CubeSamples *data = fit->sampling->data;
    size_t crowded = 0;
    for (size_t site = 0; site < data->count; site++)
        crowded += is_crowded(fit, site);
    SobolevSystem problem = fit->solved;
    problem.max_iterations = crowded ? CROWDED_ITERATIONS : 0;
    // Iterations cannot find the limit of least squares, which has infinite multipliers.
    const bool hopeless = data->dim > 1 && crowded > dyadic_nodes(&fit->pyramid->lattice);
    const Status status =
        hopeless ? ILL_CONDITIONED
                 : solve(fit, problem, 1, ROUNDING_MAX, fit->solution, &fit->outcome.miss, cx);
    if (crowded && (status == OK || status == ILL_CONDITIONED))
        return damp_if_wild(fit, crowded, status == OK, cx);
    if (status == OK && fit->outcome.miss > ROUNDING_MAX && !fit->recipe->hasty)
        return FAIL(cx, ILL_CONDITIONED, "rounding swamps the fit");
    return status;
}

// The finest level that the samples and lambda leave any part to play.
static double finest_in_use(const BasisFit *fit, double log_lambda)
{
    const CubeSamples *data = fit->sampling->data;
    const double by_samples = -log2(data->spacing);
    const double by_lambda =
        (log((double)data->count) - log_lambda) / (2 * M_LN2 * fit->recipe->norm.order);
    return fmin((double)fit->pyramid->lattice.levels - 1, fmin(by_samples, by_lambda));
}

Status sobolev_fit(BasisFit *fit, double log_lambda, Context *cx)
{
    const DyadicLattice *lattice = &fit->pyramid->lattice;
    const size_t dim = lattice->dim;
    const double order = fit->recipe->norm.order;
    const double digits = 2 * order - (double)dim; // for each level
    if (dim > 1 && log_lambda < sobolev_range(lattice, order, fit->sampling->data).negligible)
        log_lambda = -INFINITY;
    const double finest = finest_in_use(fit, log_lambda);
    for (;;) {
        fit->solved = sobolev_problem(fit, log_lambda);
        const Status status = isinf(log_lambda)
                                  ? interpolate(fit, cx)
                                  : solve(fit, fit->solved, 0, 0, fit->solution, NULL, cx);
        const double flat = (double)fit->outcome.flat;
        if (status != ILL_CONDITIONED || digits <= 0 || digits * (finest - flat) < HARMLESS_SPAN)
            return status;
        // The coarsest levels are all but free, so stiffening them changes the fit least.
        const double span = dim == 1 ? DIRECT_SPAN : ITERATIVE_SPAN;
        fit->outcome.flat = (size_t)fmax(flat + 1, ceil(finest - span / digits));
    }
}
