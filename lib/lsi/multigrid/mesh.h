// SPDX-License-Identifier: GPL-3.0-or-later
// The coefficients of a surface or a volume as a mesh of nodes, and matrices on it. Every loop
// here gives the same bits on any number of threads. The caller owns the arrays.
#pragma once

#include "base/vector.h"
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

// With cells twice as long on one axis.
Mesh mesh_halved(const Mesh *mesh, size_t axis);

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

// A matrix along one axis. Row i has `width` entries from column first[i] on, of which those
// outside the columns do not count.
typedef struct {
    size_t rows, columns, width;
    ptrdiff_t *first;
    double *entries;
} Band;

// Zeroed; fails as NEW does.
Band band_create(size_t rows, size_t columns, size_t width, Pool *pool);

// Adds the band times `x` to `y`. `mesh` gives the nodes of the other axes.
void band_add_product(const Band *band, const Mesh *mesh, size_t axis, const double *x, double *y);
