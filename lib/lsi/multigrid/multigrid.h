// SPDX-License-Identifier: GPL-3.0-or-later
// The solver of a surface's or a volume's normal equations. Arrays belong to the Pool passed in.
#pragma once

#include "lsi/multigrid/mesh.h"
#include "lsi/pass/channel.h"

typedef struct Level Level;

// band_cholesky.c. The Cholesky factor of a level's matrix G + lambda P0, as a band. It gives exact
// degrees of freedom on small levels, and stands in where multigrid is slow. Its unknowns are the
// free nodes of the whole mesh, or of a slab around the seam of one periodic axis.

enum { WHOLE_MESH = KNOT_DIM_MAX }; // in place of the axis of a seam

// An unknown's part in a node.
typedef struct {
    size_t unknown;
    double share;
} Share;

typedef struct {
    size_t seam, size, band;
    size_t counts[KNOT_DIM_MAX], strides[KNOT_DIM_MAX]; // a numbering that keeps the band narrow
    const Level *level;
    size_t *first; // node i has the shares from first[i] up to first[i + 1]
    Share *shares;
    double *factor, *work;
} Cholesky;

// The sizes and the numbering alone.
Cholesky cholesky_plan(const Mesh *mesh, size_t seam);

double cholesky_operations(const Mesh *mesh);

Status cholesky_create(const Level *level, size_t seam, Pool *pool, Cholesky *cholesky,
                       Context *cx);

// `lifted` raises the pivots by PIVOT_LIFT. False if rounding has made the matrix indefinite.
bool cholesky_factor(const Cholesky *cholesky, const double *stencil, bool lifted);

// Replaces a right side by the solution, which is 0 outside a slab.
void cholesky_solve(const Cholesky *cholesky, double *x);

// The misfit and df, to about 1e-5, on the level of the two `sides`, which has its polynomials; or
// ILL_CONDITIONED. With A = G + lambda P,
// df = tr(A^-1 G) = N - lambda tr(A^-1 P) = N - d log det A / d log lambda.
Status cholesky_trial(const Cholesky *sides, double lambda, Trial *trial, Context *cx);

// polynomials.c. The polynomials that J ignores, as splines on a level, orthonormal under G. The
// samples alone fix them, however great lambda is.

typedef struct {
    size_t count, size;         // `count` leaves out those that the samples do not fix
    double *splines, *products; // count x size: the coefficients, and G times them
} Polynomials;

// Gives the level its polynomials, unless it has them.
Status polynomials_find(Level *level, Context *cx);

// Solves for the polynomial part of a residual, giving its `shares`, and leaves the rest.
void polynomials_take(const Polynomials *polynomials, double *residual, double *shares);

// Sets the polynomial part of `x` to these shares.
void polynomials_give(const Polynomials *polynomials, const double *shares, double *x);

// levels.c. The normal equations (G + lambda P) c = b of a surface or a volume on ever coarser
// knots, down to one cell. By the B-splines' two-scale relation each level is the same fit in a
// subspace of the one before, with the same lambda. The finest level's G and b are the channel's.

// What a cycle needs of a level. It is made when first used.
typedef struct {
    double lambda; // that the matrix and the strips are ready for; 0 for none
    double *matrix, *right, *x, *residual;
    // The smoother: strips, and a factor for the seam of each periodic axis. Once those have failed
    // here, one factor of the whole level takes their place.
    bool whole;
    Strips strips;
    size_t factor_count;
    Cholesky factors[KNOT_DIM_MAX];
} Stage;

struct Level {
    const Channel *channel;
    Pool *pool;
    double *work; // three times the finest level's nodes, for any call
    Mesh mesh;
    const double *gram;  // a stencil
    const double *right; // b
    Penalty penalty;
    Ring rings[KNOT_DIM_MAX];
    Polynomials polynomials;
    Stage stage;
    size_t iterations; // of the last solve
    Level *coarser;    // NULL for the last
};

// Makes the finest level and, unless it is to be `alone`, the rest. It must not move.
Status levels_create(const Channel *channel, bool alone, Pool *pool, Level *finest, Context *cx);

// Takes a spline from the coarser level to this one or, with `down`, a right side or a residual the
// other way. The result lies in the work space.
const double *level_transfer(const Level *level, bool down, const double *x);

// The weighted sum of squared errors, which is known only to rounding in the channel's squares.
double level_misfit(const Level *level, const double *coefficients);

// J of a spline.
double level_energy(const Level *level, const double *coefficients);

// The weight per unit of volume around a typical sample.
double level_density(const Level *level);

// multigrid.c. Solves the normal equations of any level by conjugate gradients, preconditioned by a
// V-cycle over the levels below it and an exact solve for the polynomial part.

double multigrid_bytes(const Mesh *mesh);

// Whether a Cholesky factor costs less than a few cycles, so that a solve needs no coarser level.
bool multigrid_is_needless(const Mesh *mesh);

// Improves the guess in `x`. With `probe` NULL the right side is the level's own, and the error of
// each coefficient is held against the range of the values. Otherwise it is held against the
// solution, both as root mean squares weighted by the diagonal of G. `shown` names the progress,
// unless it is NULL.
Status multigrid_solve(Level *level, double lambda, const double *probe, double tolerance,
                       const char *shown, double *x, Context *cx);
