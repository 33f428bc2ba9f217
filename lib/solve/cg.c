// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/cg.h"

// Sums are taken over a fixed number of slices, so that threads do not change their order.
enum { SLICES = 16, THREADED_FROM = 100000 };

static double sliced_dot(size_t size, const double *a, const double *b)
{
    double sums[SLICES], total = 0;
#pragma omp parallel for if (size >= THREADED_FROM)
    for (size_t slice = 0; slice < SLICES; slice++) {
        const size_t end = size * (slice + 1) / SLICES;
        size_t i = size * slice / SLICES;
        double lanes[4] = {0};
        for (; i + 4 <= end; i += 4)
            for (size_t lane = 0; lane < 4; lane++)
                lanes[lane] += a[i + lane] * b[i + lane];
        for (; i < end; i++)
            lanes[0] += a[i] * b[i];
        sums[slice] = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
    }
    for (size_t slice = 0; slice < SLICES; slice++)
        total += sums[slice];
    return total;
}

// y = keep y + add x
static void combine(size_t size, double keep, double *y, double add, const double *x)
{
#pragma omp parallel for simd if (parallel : size >= THREADED_FROM)
    for (size_t i = 0; i < size; i++)
        y[i] = keep * y[i] + add * x[i];
}

static double error_of(const CgProblem *problem, const double *residual, double right_norm)
{
    if (problem->error)
        return problem->error(problem->self, residual);
    const double norm = sqrt(sliced_dot(problem->size, residual, residual));
    return right_norm > 0 ? norm / right_norm : norm;
}

Status cg_solve(const CgProblem *problem, const double *right, double *x, CgOutcome *outcome,
                Context *cx)
{
    const size_t size = problem->size;
    SCOPED_POOL(pool);
    double *residual = COPY(&pool, right, size);
    double *direction = NEW(&pool, double, size), *product = NEW(&pool, double, size);
    double *correction = problem->precondition ? NEW(&pool, double, size) : residual;

    const double right_norm = sqrt(sliced_dot(size, right, right));
    if (right_norm == 0)
        memset(x, 0, size * sizeof *x);
    if (sliced_dot(size, x, x) != 0) {
        TRY(problem->apply(problem->self, x, product, cx));
        combine(size, 1, residual, -1, product);
    }
    *outcome = (CgOutcome){0, error_of(problem, residual, right_norm)};
    const double first_error = outcome->error;
    double curvature = 1;
    while (!(outcome->error <= problem->tolerance)) {
        if (outcome->iterations == problem->max_iterations)
            break;
        if (problem->precondition)
            TRY(problem->precondition(problem->self, residual, correction, cx));
        // Made conjugate to the last direction outright, which bears a varying preconditioner.
        const double keep =
            outcome->iterations ? -sliced_dot(size, correction, product) / curvature : 0;
        combine(size, keep, direction, 1, correction);
        TRY(problem->apply(problem->self, direction, product, cx));
        curvature = sliced_dot(size, direction, product);
        if (!(curvature > 0 && isfinite(curvature)))
            break;
        const double step = sliced_dot(size, direction, residual) / curvature;
        combine(size, 1, x, step, direction);
        combine(size, 1, residual, -step, product);
        *outcome = (CgOutcome){outcome->iterations + 1, error_of(problem, residual, right_norm)};
        if (problem->stage)
            progress(cx, problem->stage,
                     log(outcome->error / first_error) / log(problem->tolerance / first_error),
                     outcome->error);
    }
    if (outcome->error <= problem->tolerance)
        return OK;
    return FAIL(cx, ILL_CONDITIONED,
                "the solver stopped after %zu iterations at an error of %.2g, short of %.2g",
                outcome->iterations, outcome->error, problem->tolerance);
}
