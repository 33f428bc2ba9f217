// SPDX-License-Identifier: GPL-3.0-or-later
// The weighted least-squares problem under every fit: minimise
//
//     sum weights_i (f(site_i) - targets_i)^2 + sum stiffness_k w_k^2
//
// over the coefficients w of a pyramid and the free terms of the trend. A solution holds the
// pyramid's coefficients, then TREND_MAX for the trend. A SobolevSystem borrows what the problem
// points to, which must not change, and takes its own memory from a Pool. It serves one thread.
#pragma once

#include "wavelet/basis/sampling.h"

typedef struct {
    const Sampling *sampling;
    const Pyramid *pyramid;
    const double *weights; // 0 leaves a sample out
    double stiffness[LEVELS_MAX];
    const double *variances; // optional, in one dimension: divides each stiffness; may be 0
    bool repeated;           // many solves will follow
    size_t max_iterations;   // 0 for the default
} LinearProblem;

typedef struct SobolevSystem SobolevSystem;

typedef struct {
    const char *name;
    Status (*start)(SobolevSystem *system, Context *cx);
    // An iterative solver starts from its last answer, and stops once the equation of every sample
    // holds to within `tolerance`. Targets are to be of the order of 1.
    Status (*solve)(SobolevSystem *system, const double *targets, double tolerance,
                    double *solution, Context *cx);
    // The trace of the influence matrix. Where it is not exact, it is a seeded estimate.
    Status (*df)(SobolevSystem *system, double *df, Context *cx);
} SobolevSolver;

extern const SobolevSolver SWEEP_SOLVER, DUAL_SOLVER;

// Samples, for which the iterative solver takes the degrees of freedom from a dense inverse.
enum { EXACT_DF_UP_TO = 1000 };

struct SobolevSystem {
    LinearProblem problem;
    const SobolevSolver *solver;
    void *state; // the solver's
    Pool *pool;
    double *nodes, *scratch;
    size_t iterations; // of all solves so far
};

static inline size_t solution_size(const Pyramid *pyramid)
{
    return pyramid->size + TREND_MAX;
}

// The solver that serves so many dimensions.
const SobolevSolver *system_solver(size_t dim);

// Enough of a SobolevSystem for system_fitted alone. Failure marks the pool.
SobolevSystem system_view(const Sampling *sampling, const Pyramid *pyramid, Pool *pool);

Status system_make(const LinearProblem *problem, Pool *pool, SobolevSystem *system, Context *cx);
bool system_df_is_exact(const CubeSamples *data);

// A solution's values at the sites.
void system_fitted(SobolevSystem *system, const double *solution, double *fitted);
