// SPDX-License-Identifier: GPL-3.0-or-later
// The iterative solver, for two and three dimensions: conjugate gradients on one multiplier for
// each sample. With B the basis at the sites and T the trend there, the minimum has
//
//     (B B' / stiffness + 1 / weights) c + T a = targets,    T' c = 0,    w = B' c / stiffness.
//
// A product is two wavelet transforms.

#include "solve/cg.h"
#include "wavelet/solve/system.h"

enum {
    ITERATIONS_MAX = 1500,
    // Each round starts from the true residual, and so mends the last one's rounding.
    ROUND_ITERATIONS = 150,
    EXACT_UP_TO = 400,      // samples, for which a dense inverse costs less than the iterations
    PROBED_NUMBERS = 40000, // probes times samples, for an estimate of the degrees of freedom
    PROBES_MAX = 24,
};

// Below this share of its size, a term of the trend repeats the others on the samples in use.
static const double DEPENDENT_TERM = 1e-13;

// Good enough, where rounding keeps the iteration from the tolerance that was asked for.
static const double STALL_TOLERANCE = 1e-7;

// Far inside the scatter of the probes.
static const double PROBE_TOLERANCE = 1e-3;

// A polynomial, scaled so that the terms are orthonormal under the preconditioner P.
typedef struct {
    double mix[TREND_MAX];  // of the trend's own terms
    double *values;         // at the sites
    double *preconditioned; // P times that
} TrendTerm;

typedef struct {
    SobolevSystem *system;
    size_t count;
    SparseInverse inverse;
    size_t term_count;
    TrendTerm terms[TREND_MAX];
    double *solution, *explained; // the last answer, and the left side of the equations there
    double *step, *residual, *multipliers;
} DualSystem;

// Takes from `values` the polynomial that no multipliers can give, and adds it to `trend` if set.
static void remove_trend(const DualSystem *dual, double *values, double *trend)
{
    for (const TrendTerm *term = dual->terms; term < dual->terms + dual->term_count; term++) {
        const double share = lanes_dot(dual->count, term->preconditioned, values);
        add_scaled(dual->count, -share, term->values, values);
        if (trend)
            add_scaled(TREND_MAX, share, term->mix, trend);
    }
}

// Leaves the coefficients that these multipliers give in `step`.
static void multiply(DualSystem *dual, const double *multipliers, double *product)
{
    const SobolevSystem *system = dual->system;
    const Pyramid *pyramid = system->pyramid;
    sampling_scatter(system->sampling, pyramid, multipliers, dual->step);
    for (size_t level = 0; level < pyramid->lattice.levels; level++) {
        const double variance = 1 / system->stiffness[level];
#pragma omp simd
        for (size_t k = pyramid->start[level]; k < pyramid->start[level + 1]; k++)
            dual->step[k] *= variance;
    }
    sampling_gather(system->sampling, pyramid, dual->step, product);
    for (size_t i = 0; i < dual->count; i++)
        product[i] = system->weights[i] > 0 ? product[i] + multipliers[i] / system->weights[i] : 0;
}

static Status apply(void *self, const double *x, double *product, UNUSED Context *cx)
{
    multiply(self, x, product);
    remove_trend(self, product, NULL);
    return OK;
}

static Status precondition(void *self, const double *residual, double *correction,
                           UNUSED Context *cx)
{
    const DualSystem *dual = self;
    preconditioner_apply(&dual->inverse, dual->count, residual, correction);
    for (const TrendTerm *term = dual->terms; term < dual->terms + dual->term_count; term++)
        add_scaled(dual->count, -lanes_dot(dual->count, term->values, correction),
                   term->preconditioned, correction);
    return OK;
}

static double largest(void *self, const double *residual)
{
    const DualSystem *dual = self;
    return vector_norm(dual->count, residual, INFINITY);
}

// Lets the trend take its share of what is left of the targets, and returns the error.
static double update_residual(DualSystem *dual, const double *targets)
{
    const SobolevSystem *system = dual->system;
    for (size_t i = 0; i < dual->count; i++)
        dual->residual[i] = system->weights[i] > 0 ? targets[i] - dual->explained[i] : 0;
    add_scaled(dual->count, 1, dual->residual, dual->explained);
    remove_trend(dual, dual->residual, dual->solution + system->pyramid->size);
    add_scaled(dual->count, -1, dual->residual, dual->explained);
    return largest(dual, dual->residual);
}

static Status dual_solve(SobolevSystem *system, const double *targets, double tolerance,
                         double *solution, Context *cx)
{
    DualSystem *dual = system->state;
    const Pyramid *pyramid = system->pyramid;
    const size_t most = system->max_iterations ? system->max_iterations : ITERATIONS_MAX;
    const char *stage = system->repeated ? NULL : "solving";
    CgProblem problem = {dual->count, dual, apply, precondition, largest, tolerance / 2, 0, stage};
    double error = update_residual(dual, targets), before = INFINITY;
    size_t spent = 0;
    while (error > tolerance && error < before / 2 && spent < most) {
        CgOutcome outcome = {0};
        problem.max_iterations = size_min(ROUND_ITERATIONS, most - spent);
        memset(dual->multipliers, 0, dual->count * sizeof(double));
        const Status status = cg_solve(&problem, dual->residual, dual->multipliers, &outcome, cx);
        if (status != OK && status != ILL_CONDITIONED)
            return status;
        spent += outcome.iterations;
        multiply(dual, dual->multipliers, dual->residual); // which is found afresh below
        add_scaled(pyramid->size, 1, dual->step, dual->solution);
        add_scaled(dual->count, 1, dual->residual, dual->explained);
        before = error;
        error = update_residual(dual, targets);
    }
    system->iterations += spent;
    memcpy(solution, dual->solution, solution_size(pyramid) * sizeof *solution);
    tolerance = fmax(tolerance, STALL_TOLERANCE);
    if (error <= tolerance)
        return OK;
    return FAIL(cx, ILL_CONDITIONED,
                "the solver stopped after %zu iterations at an error of %.2g, short of %.2g", spent,
                error, tolerance);
}

// Builds the preconditioner, and the trend's terms under it.
static Status prepare(DualSystem *dual, size_t exact_up_to, Context *cx)
{
    const SobolevSystem *system = dual->system;
    const CubeSamples *data = system->sampling->data;
    Pool *pool = dual->system->pool;
    TRY(preconditioner_make(system, exact_up_to, pool, &dual->inverse, cx));
    dual->term_count = 0;
    for (size_t own = 0; own < data->trend.count; own++) {
        TrendTerm term = {{0}, NEW(pool, double, dual->count), NEW(pool, double, dual->count)};
        for (size_t i = 0; i < dual->count; i++)
            if (system->weights[i] > 0)
                term.values[i] =
                    affine_at(data->trend.terms[own], data->dim, data->sites + i * data->dim);
        const double before = lanes_dot(dual->count, term.values, term.values);
        remove_trend(dual, term.values, term.mix);
        preconditioner_apply(&dual->inverse, dual->count, term.values, term.preconditioned);
        const double size = sqrt(lanes_dot(dual->count, term.values, term.preconditioned));
        if (!(size > 0 &&
              lanes_dot(dual->count, term.values, term.values) > DEPENDENT_TERM * before))
            continue;
        for (size_t k = 0; k < TREND_MAX; k++)
            term.mix[k] = ((k == own) - term.mix[k]) / size;
        for (size_t i = 0; i < dual->count; i++) {
            term.values[i] /= size;
            term.preconditioned[i] /= size;
        }
        dual->terms[dual->term_count++] = term;
    }
    return OK;
}

// With an exact preconditioner, the diagonal of I - H is that of the preconditioner over weights.
static Status exact_df(DualSystem *dual, double *df, Context *cx)
{
    const SparseInverse *inverse = &dual->inverse;
    if (inverse->head < inverse->ordering.rows)
        TRY(prepare(dual, EXACT_DF_UP_TO, cx));
    *df = (double)inverse->ordering.rows;
    for (size_t k = 0; k < inverse->head; k++) {
        const size_t site = inverse->ordering.sites[k];
        double diagonal = 0;
        for (size_t row = k; row < inverse->head; row++)
            diagonal += pow(inverse->head_rows[row * inverse->stride + k], 2);
        for (size_t term = 0; term < dual->term_count; term++)
            diagonal -= pow(dual->terms[term].preconditioned[site], 2);
        *df -= diagonal / dual->system->weights[site];
    }
    return OK;
}

// Hutchinson's estimate, on the influence matrix made symmetric by the weights.
static Status dual_df(SobolevSystem *system, double *df, Context *cx)
{
    DualSystem *dual = system->state;
    if (dual->inverse.ordering.rows <= EXACT_DF_UP_TO)
        return exact_df(dual, df, cx);
    SCOPED_POOL(pool);
    const double *weights = system->weights;
    double *probe = NEW(&pool, double, dual->count), *fitted = NEW(&pool, double, dual->count);
    double *solution = NEW(&pool, double, solution_size(system->pyramid));
    const size_t probes = size_min(PROBES_MAX, 1 + PROBED_NUMBERS / dual->count);
    Random random = {0};
    *df = 0;
    for (size_t turn = 0; turn < probes; turn++) {
        for (size_t i = 0; i < dual->count; i++)
            probe[i] = weights[i] > 0 ? random_sign(&random) / sqrt(weights[i]) : 0;
        TRY(dual_solve(system, probe, PROBE_TOLERANCE * largest(dual, probe), solution, cx));
        sampling_fitted(system->sampling, system->pyramid, solution, fitted);
        for (size_t i = 0; i < dual->count; i++)
            *df += weights[i] * probe[i] * fitted[i] / (double)probes;
    }
    return OK;
}

static Status dual_start(SobolevSystem *system, Context *cx)
{
    Pool *pool = system->pool;
    const size_t count = system->sampling->data->count, size = solution_size(system->pyramid);
    DualSystem *dual = system->state = NEW(pool, DualSystem, 1);
    *dual = (DualSystem){.system = system,
                         .count = count,
                         .solution = NEW(pool, double, size),
                         .explained = NEW(pool, double, count),
                         .step = NEW(pool, double, size),
                         .residual = NEW(pool, double, count),
                         .multipliers = NEW(pool, double, count)};
    return prepare(dual, EXACT_UP_TO, cx);
}

const SobolevSolver DUAL_SOLVER = {"iterative", dual_start, dual_solve, dual_df};
