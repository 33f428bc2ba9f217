// SPDX-License-Identifier: GPL-3.0-or-later
// The far field of a kernel sum over a Tree, at one accuracy: moments gathered up the tree,
// exchanged between separated boxes, and passed down as local expansions. It belongs to the Pool
// passed in, which it goes on using. The Green and the Tree must outlive it.
#pragma once

#include "sum/tile.h"
#include "sum/tree.h"

typedef struct Multipole Multipole;

// `errors` is what the kernel may err by at each level. The threads must not grow in number later.
Status multipole_create(const Green *green, const Tree *tree, const double *errors, size_t columns,
                        Pool *pool, Multipole **multipole, Context *cx);

// Takes new coefficients, in the tree's order, and forgets the local expansions.
void multipole_gather(Multipole *multipole, const double *coefficients);

// Makes the local expansions of these boxes, where they are missing. Each depends on its box alone.
Status multipole_spread(Multipole *multipole, size_t count, const uint32_t *boxes, Context *cx);

// Adds the far field of a box to a tile's totals, as tile_add does. Thread-safe.
void multipole_add(const Multipole *multipole, uint32_t box, const Tile *tile, double *totals);
