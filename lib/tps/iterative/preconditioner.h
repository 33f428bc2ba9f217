// SPDX-License-Identifier: GPL-3.0-or-later
// A sparse approximate inverse of A + diag(ridge), once the anchors have removed the side
// conditions. It belongs to the Pool passed in, and what it is made from must outlive it.
//
// Read the matrix as a covariance. In farthest-point order, each measurement is predicted from its
// nearest predecessors; the errors, scaled to unit variance, are nearly independent. If z holds the
// weights of one such error, the sum of z z' is nearly the inverse (Vecchia 1988; Schaefer,
// Katzfuss and Owhadi 2021).
//
// That fails under heavy smoothing, where a few noisy neighbours say little. So, going from fine
// rounds to coarse, each measurement is also merged into an earlier one, in a weighted mean placed
// at their centroid. The weights follow the noise: without a ridge nothing merges, and with a large
// one the coarse rounds work on precise means of whole neighbourhoods.
#pragma once

#include "base/ordering.h"
#include "covariance/sums.h"
#include "covariance/system.h"

// anchors.c: anchors remove the side conditions from a System. They are a few measurements that fix
// the polynomial part; whatever the other coefficients are, the anchors' can be set so that P' c =
// 0. What remains is positive definite. The arrays belong to the Pool passed in.

typedef struct {
    size_t count;    // the System's terms
    size_t rows;     // its measurements
    double kernel;   // its size across the frame
    size_t *indices; // of the anchors among them
    // rows x count: each measurement of the polynomial that is 1 at one anchor and 0 at the others.
    // Those polynomials' coefficients follow, count x count, a column for each.
    double *lagrange;
} Anchors;

Status anchors_init(Anchors *anchors, const System *system, Pool *pool, Context *cx);

// Row i is the System's row order[i]. An anchor's coefficient gathers the rounding of all the
// others, and its ridge multiplies that, so rows are avoided where the ridge outweighs the kernel.
Status anchors_choose(Anchors *anchors, const System *system, const size_t *order,
                      const double *ridge, Context *cx);

// Sets the anchors' coefficients from the others.
void anchors_balance(const Anchors *anchors, double *coefficients);

// Takes off the polynomial that agrees with the values at the anchors, and keeps those values.
void anchors_reduce(const Anchors *anchors, double *values, double *at_anchors);

// That polynomial's measurement in a row; or, in row `rows` + k, its coefficient of term k.
static inline double anchors_value(const Anchors *anchors, const double *at_anchors, size_t row)
{
    return dot(anchors->count, anchors->lagrange + row * anchors->count, at_anchors);
}

// Rows are shared among threads in so many runs of sites, whatever the number of threads.
enum { SITE_SLICES = 32 };

typedef struct {
    const Covariance *covariance;
    const Probes *probes;            // in the order of the tree
    const Anchors *anchors, *smooth; // the second are the first few of the first
    Ordering ordering;
    size_t slices[ROUNDS_MAX][SITE_SLICES + 1]; // each one's first row
    // By row.
    bool *inside;      // all its members lie in its slice
    double *weights;   // z, beside the ordering's members
    double *errors;    // scratch
    uint32_t *parents; // the site that it merges into; NULL until a ridge needs them
    double *spreads;   // the variance that standing at the centroid leaves out
    double *shares;    // its weight in the merge
    bool *swaps;       // it first changes places with its parent
    bool merging;
    // Anchors for covariates, or under a definite covariance, would only tie distant sites
    // together. Those side conditions come from taking w w' off the inverse, for a few w.
    size_t projection_count;
    double *projections;
    Pool *pool;
} Preconditioner;

// The members of each row: its neighbours and itself.
size_t preconditioner_width(const Covariance *covariance, const Probes *probes);

// `probes` are at the tree's sites.
Status preconditioner_init(Preconditioner *self, const Covariance *covariance, const Probes *probes,
                           const KdTree *tree, const Anchors *anchors, const Anchors *smooth,
                           Pool *pool, Context *cx);

// Computes the weights for a ridge and the anchors as they stand. Needed before any use.
Status preconditioner_factor(Preconditioner *self, const double *ridge, Context *cx);

// The anchors' entries are zeros in the residual, and of no use in the correction.
void preconditioner_correct(const Preconditioner *self, const double *residual, double *correction);

// A row's weight on its own site: one over the deviation of its error.
static inline double preconditioner_diagonal(const Preconditioner *self, size_t row)
{
    return self->weights[(row + 1) * self->ordering.width - 1];
}

// The row's scaled error in predicting these values.
double preconditioner_error(const Preconditioner *self, size_t row, const double *values);

// woodbury.c: from P, the inverse of a matrix, that of the matrix plus S G S', of low rank:
//
//     P - P S G (1 + S' P S G)^-1 S' P.

typedef struct {
    size_t rank;
    double *kernel;  // G
    double *factors; // LU, of 1 + S' P S G
    int *pivots;
} Woodbury;

// `gram` is S' P S. `what` names S in a message.
Status woodbury_factor(Woodbury *self, const double *gram, const char *what, Pool *pool,
                       Context *cx);

// Sets `field` to G (1 + S' P S G)^-1 times the loads, which it overwrites.
void woodbury_solve(const Woodbury *self, double *loads, double *field);
