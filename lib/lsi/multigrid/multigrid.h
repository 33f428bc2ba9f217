// SPDX-License-Identifier: GPL-3.0-or-later
// The solver of a surface's or a volume's normal equations. Arrays belong to the Pool passed in.
#pragma once

#include "lsi/multigrid/mesh.h"
#include "lsi/pass/channel.h"

// levels.c. The normal equations (G + lambda P) c = b of a surface or a volume on ever coarser
// knots, down to one cell. By the B-splines' two-scale relation each level is the same fit in a
// subspace of the one before, with the same lambda. The arrays belong to the Pool passed in, but
// for the first level's G and b, which are the channel's.

typedef struct {
    Mesh mesh;
    const double *gram;  // a stencil
    const double *right; // b
    Penalty penalty;
    Ring rings[KNOT_DIM_MAX];
    // By axis, between this level and the next; of no rows where the axis stays as it is.
    Band refine[KNOT_DIM_MAX], coarsen[KNOT_DIM_MAX];
} Level;

typedef struct {
    const Channel *channel;
    size_t count;
    Level *items; // the finest first
    double *work; // twice the finest level's nodes, for any call
    double range; // about that of the values less the baseline, which tolerances are shares of
    Monomials monomials;
} Levels;

// With `alone`, only the finest is made.
Status levels_create(const Channel *channel, bool alone, Pool *pool, Levels *levels, Context *cx);

// Takes a right side or a residual from a level to the next.
void levels_coarsen(const Levels *levels, size_t level, const double *fine, double *coarse);

// Adds a spline of the next level to one of this level.
void levels_add_refined(const Levels *levels, size_t level, const double *coarse, double *fine);

// The weighted sum of squared errors, which is known only to rounding in the channel's squares.
double levels_misfit(const Levels *levels, size_t level, const double *coefficients);

// J of a spline on the finest level.
Status levels_energy(const Levels *levels, const double *coefficients, double *energy, Context *cx);

// The weight per unit of volume around a typical sample.
double levels_density(const Levels *levels, size_t level);

// polynomials.c. The polynomials that J ignores, as splines on a level, orthonormal under G. The
// samples alone fix them, however great lambda is.

typedef struct {
    size_t count, size;         // `count` leaves out those that the samples do not fix
    double *splines, *products; // count x size: the coefficients, and G times them
} Polynomials;

Status polynomials_create(const Level *level, const Monomials *monomials, Pool *pool,
                          Polynomials *polynomials, Context *cx);

// Solves for the polynomial part of a residual, giving its `shares`, and leaves the rest.
void polynomials_take(const Polynomials *polynomials, double *residual, double *shares);

// Sets the polynomial part of `x` to these shares.
void polynomials_give(const Polynomials *polynomials, const double *shares, double *x);

// band_cholesky.c. A numbering of a mesh's unknowns that keeps the band of their matrix narrow. The
// unknowns are the free nodes of the whole mesh, or of a slab around the seam of one periodic axis.

enum { WHOLE_MESH = KNOT_DIM_MAX }; // in place of the axis of a seam

// An unknown's part in a node.
typedef struct {
    size_t unknown;
    double share;
} Share;

typedef struct {
    size_t seam, size, band;
    size_t counts[KNOT_DIM_MAX], strides[KNOT_DIM_MAX];
    size_t *first; // node i has the shares from first[i] up to first[i + 1]
    Share *shares;
} BandOrder;

// Without the arrays.
BandOrder band_order_plan(const Mesh *mesh, size_t seam);

// The Cholesky factor of a level's whole matrix G + lambda P0, as a band. It gives exact degrees of
// freedom on small levels, and stands in where multigrid is slow.

typedef struct {
    const Level *level;
    BandOrder order;
    double *factor, *work;
} Cholesky;

double cholesky_operations(const Mesh *mesh);
double cholesky_bytes(const Mesh *mesh);

// Of the WHOLE_MESH, or of the slab around the seam of a periodic axis.
Status cholesky_create(const Level *level, size_t seam, Pool *pool, Cholesky *cholesky,
                       Context *cx);

// `lifted` raises the pivots by PIVOT_LIFT. False if rounding has made the matrix indefinite.
bool cholesky_factor(const Cholesky *cholesky, const double *stencil, bool lifted);

// Replaces a right side by the solution, which is 0 outside a slab.
void cholesky_solve(const Cholesky *cholesky, double *x);

// The misfit and df, to about 1e-5, on the level of the two `sides`; or ILL_CONDITIONED. With
// A = G + lambda P, df = tr(A^-1 G) = N - lambda tr(A^-1 P) = N - d log det A / d log lambda.
Status cholesky_trial(const Levels *levels, const Cholesky *sides, const Polynomials *polynomials,
                      double lambda, Trial *trial, Context *cx);

// multigrid.c. Solves the normal equations of any level by conjugate gradients, preconditioned by a
// V-cycle over the levels below it and an exact solve for the polynomial part.

typedef struct Stage Stage;

typedef struct {
    Levels levels;
    Pool *pool;
    Stage *stages;     // one for each level, made when first needed
    size_t iterations; // of the last solve
    const char *solver;
} Multigrid;

// What a solve must reach.
typedef struct {
    double tolerance;
    // The error of each coefficient is held against this. If it is 0, the error is held against
    // the solution, both as root mean squares weighted by the diagonal of G.
    double scale;
    const char *stage; // under which to show progress; NULL for none
} MultigridAccuracy;

double multigrid_bytes(const Mesh *mesh);

// With `finest_only`, no other level will be asked for. If its Cholesky factor then costs less than
// a few cycles, that is the solver, and no other level is made.
Status multigrid_create(const Channel *channel, bool finest_only, Pool *pool, Multigrid *multigrid,
                        Context *cx);

Status multigrid_polynomials(const Multigrid *multigrid, size_t level,
                             const Polynomials **polynomials, Context *cx);

// Improves the guess in `x`.
Status multigrid_solve(Multigrid *multigrid, size_t level, double lambda, const double *right,
                       const MultigridAccuracy *accuracy, double *x, Context *cx);
