// SPDX-License-Identifier: GPL-3.0-or-later
// The basis of expansions: products of Chebyshev polynomials, one for each axis, in order of total
// degree. A shorter expansion is thus the start of a longer one. Its arrays belong to the Pool.
#pragma once

#include "base/gauss.h"
#include "kernel/green.h"
#include "sum/tree.h"

enum {
    SHELLS_MAX = 32,             // a shell is the functions of one total degree
    MEAN_NODES = SHELLS_MAX / 2, // of a Gauss rule that is exact for them all
};

_Static_assert((int)MEAN_NODES <= GAUSS_SIZE_MAX, "a GaussRule must hold the nodes of a mean");

typedef struct {
    size_t dim, shells;
    size_t below[SHELLS_MAX + 1]; // functions in the shells before each
    uint8_t (*degrees)[TREE_DIM]; // of each function, by axis
    uint32_t *places;             // see basis_place
    // For each set of axes, as bits: the sign that mirroring them gives to each function.
    double *signs[TREE_CHILDREN];
    GaussRule uniform, normal; // over [-1/2, 1/2], and for a deviation of 1
} Basis;

Status basis_init(Basis *basis, size_t dim, size_t shells, Pool *pool, Context *cx);

static inline size_t basis_place(const Basis *basis, size_t x, size_t y, size_t z)
{
    return basis->places[(z * basis->shells + y) * basis->shells + x];
}

// Expansions are stored with zeros up to a multiple of TILE.
static inline size_t basis_padded(const Basis *basis, size_t shells)
{
    return (basis->below[shells] + TILE - 1) / TILE * TILE;
}

// A cube that the basis is mapped onto, and how much of the basis is used there.
typedef struct {
    const double *centre;
    double radius;
    size_t shells;
} BasisCube;

// The matrices that move expansions between boxes. They belong to the Pool passed in.
//
// Between separated boxes the kernel is a double series in the two boxes' bases. Its coefficients
// fall with the sum of the two degrees, and faster the farther apart the boxes are, so each matrix
// is cut down to the staircase of shells whose measured size exceeds the error allowed.

// A matrix in strips of TILE rows, each stored by columns and no wider than the one before.
typedef struct {
    size_t strips;
    uint32_t *widths;
    double *entries;
} Staircase;

// Boxes that exchange expansions are at most 3 sides apart along each axis.
enum { OFFSET_MAX = 3, OFFSETS = 64 };

// The shells that a level needs, given the error allowed in the kernel at each level.
size_t translate_shells(const Green *green, const Tree *tree, size_t level, const double *errors);

// From moments to local expansions at one level: OFFSETS matrices, which start zeroed, by target
// minus source in base 4. Negative offsets are mirror images.
Status transfers_make(Staircase *transfers, const Green *green, const Basis *basis,
                      const Tree *tree, size_t level, size_t shells, double error, Pool *pool,
                      Context *cx);

// Between a box of the level above and its child in the uppermost corner: `up` takes moments to the
// parent, and its transpose local expansions to the child. `shells` is by level.
Status shift_make(Staircase *stairs, bool up, const Basis *basis, const Tree *tree, size_t level,
                  const size_t *shells, Pool *pool, Context *cx);
