// SPDX-License-Identifier: GPL-3.0-or-later
// The kernel between a few targets of one measure and a run of sources: the step of which direct
// sums, kernel matrices and near fields are made. Thread-safe; the caller owns every array.
#pragma once

#include "kernel/green.h"

enum {
    TILE_SOURCES = 64,      // the most in one block
    TILE_TOTALS = 2 * TILE, // numbers that hold one column's running sums
};

typedef struct {
    const Measure *measure;
    size_t count;                 // from 1 to TILE
    size_t rows[TILE];            // their indices among the targets
    double sites[DIM_MAX * TILE]; // by axis; spare lanes repeat the last target
} Tile;

// Takes targets from place `first` of `order` (NULL: their own), and before `end`, until the tile
// is full or the measure changes.
void tile_load(Tile *tile, const Probes *targets, const size_t *order, size_t first, size_t end);

// How many probes from `first`, and before `end`, share a measure.
size_t probes_run(const Probes *probes, size_t first, size_t end);

// block[j * TILE + i] is the kernel between target i and source first + j. It takes sources before
// `end`, until the block is full or the measure changes, and gives their number.
size_t tile_block(const Green *green, const Tile *tile, const Probes *sources, size_t first,
                  size_t end, double *block);

// Adds the terms of sources first .. end - 1 to `totals`, columns x TILE_TOTALS, which start as
// zeros. Fastest where sources of one measure stand together.
void tile_add(const Green *green, const Tile *tile, const Probes *sources, size_t first, size_t end,
              size_t columns, const double *coefficients, double *totals);

// Sets the targets' rows of `sums` from the totals.
void tile_store(const Tile *tile, size_t columns, const double *totals, double *sums);

// The work that a probe with one of these measures brings to a pair, roughly, as a multiple of a
// pair of values.
double probes_cost(const Probes *probes);

// A copy of the probes that `order` lists. `which` is kept only if there are several measures.
Status probes_gather(const Probes *probes, const size_t *order, size_t count, Pool *pool,
                     Probes *gathered, Context *cx);

// Makes an `order` of `count` indices, stably sorted by their keys, which lie below `key_count`
// (NULL: all are 0). It starts from the order that is there, unless that is NULL.
Status sort_by_key(size_t count, const uint32_t *keys, size_t key_count, Pool *pool, size_t **order,
                   Context *cx);

// direct.c: kernel matrices and kernel sums, term by term, vectorised and threaded. The Green must
// have been made ready for the two sets of probes. The caller owns every array.

// matrix[i + j * stride] is the kernel between target i and source j. With NULL for `sources` these
// are the targets, and only the lower triangle, i >= j, is touched.
Status kernel_matrix(const Green *green, const Probes *targets, const Probes *sources,
                     double *matrix, size_t stride, Context *cx);

// sums[i * columns + k] is the sum over sources j of the kernel times
// coefficients[j * columns + k]. Each row depends on its own target alone, whatever the threads.
Status direct_sum(const Green *green, const Probes *targets, const Probes *sources, size_t columns,
                  const double *coefficients, double *sums, Context *cx);
