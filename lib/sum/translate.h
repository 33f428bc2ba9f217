// SPDX-License-Identifier: GPL-3.0-or-later
// The matrices that move expansions between boxes. They belong to the Pool passed in.
//
// Between separated boxes the kernel is a double series in the two boxes' bases. Its coefficients
// fall with the sum of the two degrees, and faster the farther apart the boxes are, so each matrix
// is cut down to the staircase of shells whose measured size exceeds the error allowed.
#pragma once

#include "kernel/green.h"
#include "sum/basis.h"

// A matrix in strips of TILE rows, each stored by columns and no wider than the one before.
typedef struct {
    size_t strips;
    uint32_t *widths;
    double *entries;
} Staircase;

// Boxes that exchange expansions are at most 3 sides apart along each axis.
enum { OFFSET_MAX = 3, OFFSETS = 64 };

// From moments to local expansions at one level, by target minus source in base 4. Negative offsets
// are mirror images.
typedef struct {
    Staircase by_offset[OFFSETS];
} Transfers;

// The shells that a level needs, given the error allowed in the kernel at each level.
size_t translate_shells(const Green *green, const Tree *tree, size_t level, const double *errors);

Status transfers_make(Transfers *transfers, const Green *green, const Basis *basis,
                      const Tree *tree, size_t level, size_t shells, double error, Pool *pool,
                      Context *cx);

// Between a box of the level above and its child in the uppermost corner: `up` takes moments to the
// parent and `down`, its transpose, local expansions to the child. `shells` is by level.
Status shifts_make(Staircase *up, Staircase *down, const Basis *basis, const Tree *tree,
                   size_t level, const size_t *shells, Pool *pool, Context *cx);
