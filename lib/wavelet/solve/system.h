// SPDX-License-Identifier: GPL-3.0-or-later
// The weighted least-squares problem under every fit: minimise
//
//     sum weights_i (f(site_i) - targets_i)^2 + sum stiffness_k w_k^2
//
// over the coefficients w of a pyramid and the free terms of the trend. A SobolevSystem borrows
// what it points to, which must not change, and takes its memory from a Pool. It serves one thread.
#pragma once

#include "base/ordering.h"
#include "wavelet/basis/sampling.h"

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
    const Sampling *sampling;
    const Pyramid *pyramid;
    const double *weights; // 0 leaves a sample out
    double stiffness[LEVELS_MAX];
    const double *variances; // optional, in one dimension: divides each stiffness; may be 0
    bool repeated;           // many solves will follow
    size_t max_iterations;   // 0 for the default

    // Set by system_start.
    const SobolevSolver *solver;
    void *state; // the solver's
    Pool *pool;
    size_t iterations; // of all solves so far
};

static inline const SobolevSolver *system_solver(size_t dim)
{
    return dim == 1 ? &SWEEP_SOLVER : &DUAL_SOLVER;
}

static inline bool system_df_is_exact(const CubeSamples *data)
{
    return data->dim == 1 || data->count <= EXACT_DF_UP_TO;
}

static inline Status system_start(SobolevSystem *system, Pool *pool, Context *cx)
{
    system->solver = system_solver(system->pyramid->lattice.dim);
    system->pool = pool;
    return system->solver->start(system, cx);
}

// preconditioner.c. A sparse inverse Cholesky factor Z of the samples' Gram matrix plus their
// noise, so that Z' Z is nearly its inverse (Vecchia 1988). With the samples ranked from coarse to
// fine, each row is the error of predicting one sample from its nearest coarser ones; the `head`
// coarsest are each predicted from all before them. The arrays belong to the Pool.

typedef struct {
    Ordering ordering; // of the samples that have weight; its sites and members index all of them
    size_t head, stride;
    double *head_rows; // a lower triangle, head x stride
    double *tail_rows; // an entry for each member of the other rows
} SparseInverse;

// If no more than `exact_up_to` samples have weight, the inverse is exact.
Status preconditioner_make(const SobolevSystem *system, size_t exact_up_to, Pool *pool,
                           SparseInverse *inverse, Context *cx);

// product = Z' Z x.
void preconditioner_apply(const SparseInverse *inverse, size_t count, const double *x,
                          double *product);
