// SPDX-License-Identifier: GPL-3.0-or-later
// The weighted least-squares problem under every fit: minimise
//
//     sum weights_i (f(site_i) - targets_i)^2 + sum stiffness_k w_k^2
//
// over the coefficients w of a pyramid and the free terms of the trend. A solution holds the
// pyramid's coefficients, then TREND_MAX for the trend. A SobolevSystem borrows what the problem
// points to, which must not change, and takes its own memory from a Pool. It serves one thread.
#pragma once

#include "wavelet/basis/lanes.h"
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

// preconditioner.c. A sparse inverse Cholesky factor Z of the samples' Gram matrix plus their
// noise, so that Z' Z is nearly its inverse (Vecchia 1988). With the samples ranked from coarse to
// fine, each row is the error of predicting one sample from its nearest coarser ones; the `head`
// coarsest are each predicted from all before them. The arrays belong to the Pool.

typedef struct {
    size_t total;  // samples, with those left out
    size_t active; // without them

    size_t head, stride;
    uint32_t *head_sites;
    double *head_rows; // a lower triangle, head x stride

    uint32_t *tail_sites; // (active - head) x GRAM_STRIP
    double *tail_rows;
} SparseInverse;

// If no more than `exact_up_to` samples have weight, the inverse is exact.
Status preconditioner_make(const LinearProblem *problem, size_t exact_up_to, Pool *pool,
                           SparseInverse *inverse, Context *cx);

// product = Z' Z x.
void preconditioner_apply(const SparseInverse *inverse, const double *x, double *product);

// open_covariance.c. The state of the one-dimensional sweep: the covariance of the open unknowns,
// those that later samples still involve, as U D U' with U unit upper triangular (Bierman 1977).
// They stand in the order in which they close, so closing one only drops a row and a column. A Pool
// owns it.

typedef struct {
    size_t size;
    uint32_t *unknowns;
    double *variances; // D
    double *columns;   // of U, one after another, each padded with zeros to whole vectors
} OpenCovariance;

// What one sample does to one unknown. The first pair serves the way forward, on the unknowns w,
// and the second the way back, on their independent parts U^-1 w.
typedef struct {
    double entry, gain;  // in the sample's row; the covariance with the sample
    double share, slope; // the part's covariance with the sample; its weight in the parts before it
    uint32_t unknown;
} Update;

// Room for `capacity` unknowns, and an exact copy that has no room to grow.
OpenCovariance covariance_make(Pool *pool, size_t capacity);
OpenCovariance covariance_copy(Pool *pool, const OpenCovariance *open);
void covariance_assign(OpenCovariance *open, const OpenCovariance *source);

// Fills the columns of `open`, whose other fields are set. Slot i of `old`, from `closed` on, goes
// to slot moves[i]; the remaining unknowns are new, and independent.
void covariance_carry(OpenCovariance *open, const OpenCovariance *old, size_t closed,
                      const uint32_t *moves);

// Conditions the covariance on one sample, of variance `*spread`, whose row is zero before slot
// `from`. `row` and `work` have LANES more than its size, and are left zero. Gives the variance of
// the innovation in `*spread`, and an update for each slot from `from` on.
void covariance_observe(const OpenCovariance *open, size_t from, double *row, double *work,
                        double *spread, Update *updates);
