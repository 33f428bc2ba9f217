// SPDX-License-Identifier: GPL-3.0-or-later
// The coefficients of a surface or a volume as a mesh of nodes, and matrices on it. Every loop
// here gives the same bits on any number of threads. The caller owns the arrays.
#pragma once

#include "lsi/knots.h"

// Work of fewer nodes than this is not worth waking threads for.
enum { MESH_THREADED_FROM = 8192 };

// A few roundings of a diagonal entry, which a preconditioner adds to it so that no pivot is lost.
#define PIVOT_LIFT 1e-14

// A surface has a third axis of one node and no reach. The first axis runs fastest.
typedef struct {
    size_t dim, order;
    double length[KNOT_DIM_MAX]; // of the domain in cells, the last of which may stick out
    double step[KNOT_DIM_MAX];   // in knot units
    bool periodic[KNOT_DIM_MAX];
    size_t cells[KNOT_DIM_MAX], nodes[KNOT_DIM_MAX], stride[KNOT_DIM_MAX];
    ptrdiff_t reach[KNOT_DIM_MAX]; // how far apart two nodes can be and share a cell
    size_t size;                   // nodes
    size_t planes;                 // of a stencil
} Mesh;

Mesh mesh_of(const Knots *knots);

// With cells so many times as long on one axis.
Mesh mesh_stretched(const Mesh *mesh, size_t axis, double factor);

static inline size_t mesh_index(const Mesh *mesh, size_t node, size_t axis)
{
    return node / mesh->stride[axis] % mesh->nodes[axis];
}

// A stencil is a symmetric matrix, stored as `planes` arrays over the nodes. Plane p couples each
// node to the one at an offset from it, and is 0 where that is off the mesh. Plane 0 is the
// diagonal, and the offset of plane -p, which is not stored, is opposite to that of p.
typedef struct {
    ptrdiff_t along[KNOT_DIM_MAX];
} Offset;

enum { PLANES_MAX = ((2 * SPAN_MAX - 1) * (2 * SPAN_MAX - 1) * (2 * SPAN_MAX - 1) + 1) / 2 };

Offset plane_offset(const Mesh *mesh, size_t plane);
ptrdiff_t offset_plane(const Mesh *mesh, const Offset *offset);
size_t plane_distance(const Mesh *mesh, size_t plane); // of its offset, in the order of nodes

// y = base + sign * stencil x; a NULL base is 0.
void stencil_apply(const Mesh *mesh, const double *stencil, const double *base, double sign,
                   const double *x, double *y);

// The squares of the errors of the spline x, y'Wy - 2 x'b + x'Gx, where `squares` is y'Wy.
// Rounding may leave it negative. `residual` gets b - G x, and may be b itself.
double stencil_misfit(const Mesh *mesh, const double *gram, const double *right, double squares,
                      const double *x, double *residual);

// A matrix along one axis. Row i has `width` entries from column lead + i half_pitch / 2 on, of
// which those outside the mesh do not count.
typedef struct {
    size_t rows, width, half_pitch;
    ptrdiff_t lead;
    size_t period; // of the rows' entries: 1 or 2, or 0 if each row has its own
    double *entries;
} Band;

// Adds the band times `x`, which is over the mesh, to `y`.
void band_add_product(const Band *band, const Mesh *mesh, size_t axis, const double *x, double *y);

// ring.c. The splines on a mesh that repeat along some of its axes. The mesh, its sums and its
// penalty stay those of one period cut open; the periodic splines are the subspace c = E z in which
// the last 2r - 1 nodes of such an axis follow from the others.
//
// On the finest level those nodes repeat the first ones. On a coarser one the last cell may be cut
// short, and they are what joins the two ends with 2r - 2 derivatives. So the levels stay nested
// for any number of cells.

// A row of E along one axis.
typedef struct {
    size_t count, nodes[SPAN_MAX];
    double shares[SPAN_MAX];
} Sources;

// One axis. If it does not repeat, all its nodes are free.
typedef struct {
    size_t free;                // the first nodes, which are the unknowns z
    Sources tail[SPAN_MAX - 1]; // of the others
} Ring;

// Fills one ring for each of the KNOT_DIM_MAX axes.
Status rings_create(const Mesh *mesh, Ring *rings, Context *cx);

static inline Sources ring_sources(const Ring *ring, size_t index)
{
    return index < ring->free ? (Sources){1, {index}, {1}} : ring->tail[index - ring->free];
}

// To unfold is to apply E, which sets the nodes that follow from the free ones. To fold is to apply
// E' to a right side or a residual, which leaves 0 beyond the free nodes.
typedef enum { UNFOLD, FOLD } Folding;
void rings_apply(const Mesh *mesh, const Ring *rings, Folding way, double *x);

// Multiplies `x` at the seams: the nodes that cannot move alone without breaking the period.
void rings_scale_seams(const Mesh *mesh, double factor, double *x);

// penalty.c. J of a tensor-product spline over its domain, as a matrix P with J = c' P c. The
// arrays belong to the Pool passed in.
//
// Duchon's seminorm is the integral of (grad' M grad)^r f f. Multiplied out, that is a sum of terms
// D^a f D^b f with |a| = |b| = r, in which a = b unless the axes are turned. The integral of each
// factors into matrices along the axes. A tension adds the like terms for r = 1, less what they
// make of the mean gradient: P = P0 - U W U', where U' c is the integral of the gradient. P0 is
// banded.

enum {
    DERIVATIVES_MAX = (KNOT_ORDER_MAX + 1) * (KNOT_ORDER_MAX + 2) / 2, // of one order
    PENALTY_TERMS_MAX = DERIVATIVES_MAX * DERIVATIVES_MAX,
};

typedef struct {
    double factor;
    size_t left[KNOT_DIM_MAX], right[KNOT_DIM_MAX]; // a and b
} PenaltyTerm;

// The integrals of products of the B-splines' derivatives along an axis, and the same matrix for
// the differences of the coefficients.
typedef struct {
    Band whole, of_differences;
} AxisIntegrals;

typedef struct {
    const Mesh *mesh;
    size_t count;
    PenaltyTerm *terms;
    AxisIntegrals axes[KNOT_DIM_MAX][KNOT_ORDER_MAX + 1][KNOT_ORDER_MAX + 1]; // [axis][a][b]
    size_t slope_count;                               // under a tension, the axes without a period
    double *slopes;                                   // U, by columns
    double slope_weights[KNOT_DIM_MAX][KNOT_DIM_MAX]; // W
} Penalty;

// `tension` is in knot units.
Status penalty_create(const Mesh *mesh, const Metric *metric, double tension, Pool *pool,
                      Penalty *penalty, Context *cx);

// y += lambda P x. Differences are taken first, so that rounding does not penalise polynomials,
// however great lambda is. `work` holds twice the nodes.
void penalty_add_product(const Penalty *penalty, double lambda, const double *x, double *y,
                         double *work);

// The stencil gram + lambda P0, with the diagonal of P0 raised by the share `lift`.
void penalty_assemble(const Penalty *penalty, double lambda, double lift, const double *gram,
                      double *stencil);

// The diagonal of P0 in the middle of the domain.
double penalty_diagonal(const Penalty *penalty);

// strips.c. The smoother of the multigrid cycle: exact solves on overlapping strips of nodes, which
// run the length of the last axis. Point smoothers stall on B-splines of high degree and on lone
// samples under little smoothing; a strip takes in whole supports, and so handles both. Strips of
// one colour do not touch, and are solved side by side in the lanes of vectors and on all threads.
// The arrays belong to the Pool passed in.

enum { COLOURS_MAX = 4 };

typedef struct {
    const Mesh *mesh;
    size_t width[2], pitch[2], count[2]; // across the strips; a surface has one axis across
    size_t section, length, band;        // of a strip's matrix: nodes across, all nodes, bandwidth
    size_t colours, first_group[COLOURS_MAX + 1];
    ptrdiff_t *nodes; // by group, place in the section and lane: the node, or -1
    float *factors;
    double *pivots, *work;
    size_t threads, work_size;
} Strips;

double strips_bytes(const Mesh *mesh);

Status strips_create(const Mesh *mesh, Pool *pool, Strips *strips, Context *cx);

// False if rounding has left a strip without a positive pivot.
bool strips_factor(const Strips *strips, const double *stencil);

// Adds to `x` the solutions, for this residual, on the strips of one colour.
void strips_correct(const Strips *strips, size_t colour, const double *residual, double *x);
