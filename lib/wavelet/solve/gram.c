// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/solve/gram.h"

#include <string.h>

#include "base/cpu.h"
#include "base/space.h"
#include "wavelet/basis/lanes.h"

// Sites come in the order of a tree, so this many cover the neighbourhood of the current one.
enum { CACHED_SITES = 1024 };

enum { STRIP_VECTORS = GRAM_STRIP / LANES };

Gram gram_make(const LinearProblem *problem, size_t most, Pool *pool)
{
    const DyadicLattice *lattice = &problem->pyramid->lattice;
    // Sites of one block that fall on the same slot overflow into the slots after the cache.
    const size_t slots = CACHED_SITES + most, lines = slots * lattice->levels * lattice->dim;
    return (Gram){problem,
                  NEW(pool, uint32_t, slots),
                  NEW(pool, uint32_t, lines),
                  pool_resize(pool, NULL, lines * (lattice->taps - 1), sizeof(double)),
                  NEW(pool, uint32_t, most),
                  lanes_align(NEW(pool, double, (dyadic_side(lattice) + TAPS_MAX), GRAM_STRIP)),
                  lanes_align(NEW(pool, double, most + 1, GRAM_STRIP))};
}

// Levels count from 1 here, as the scaling functions of level 0 drop out of the sum.
static size_t line_of(const Gram *gram, size_t slot, size_t level, size_t axis)
{
    const DyadicLattice *lattice = &gram->problem->pyramid->lattice;
    return (slot * lattice->levels + level - 1) * lattice->dim + axis;
}

static void fill_slot(Gram *gram, size_t slot, uint32_t site)
{
    const Pyramid *pyramid = gram->problem->pyramid;
    const size_t width = pyramid->lattice.taps - 1;
    gram->tenants[slot] = site + 1;
    for (size_t axis = 0; axis < pyramid->lattice.dim; axis++) {
        Cover cover;
        sampling_cover(gram->problem->sampling, site, axis, &cover);
        for (size_t level = pyramid->lattice.levels; level > 0; level--) {
            const size_t line = line_of(gram, slot, level, axis);
            gram->firsts[line] = (uint32_t)cover.first;
            memcpy(gram->covers + line * width, cover.scaling, width * sizeof(double));
            pyramid_coarsen(pyramid, level - 1, axis, &cover);
        }
    }
}

static void place_sites(Gram *gram, size_t count, const uint32_t *sites)
{
    bool taken[CACHED_SITES] = {0};
    for (size_t i = 0; i < count; i++) {
        size_t slot = sites[i] % CACHED_SITES;
        if (taken[slot])
            slot = CACHED_SITES + i;
        else
            taken[slot] = true;
        if (gram->tenants[slot] != sites[i] + 1)
            fill_slot(gram, slot, sites[i]);
        gram->places[i] = (uint32_t)slot;
    }
}

ALWAYS_INLINE void multiply_row(size_t vectors, const double *table, size_t first, size_t wrap,
                                size_t width, const double *cover, Lanes *product)
{
    Lanes sums[STRIP_VECTORS] = {{0}};
    for (size_t k = 0; k < width; k++) {
        const Lanes *others = (const Lanes *)(table + ((first + k) & wrap) * GRAM_STRIP);
#pragma GCC unroll 8
        for (size_t v = 0; v < vectors; v++)
            sums[v] += cover[k] * others[v];
    }
#pragma GCC unroll 8
    for (size_t v = 0; v < vectors; v++)
        product[v] *= sums[v];
}

// Multiplies into `product` the kernel of the projection on one level and axis, between the sites
// from `from` on and the strip that starts there.
VECTOR_CLONES static void multiply_axis(Gram *gram, size_t level, size_t axis, size_t from,
                                        size_t count)
{
    const Pyramid *pyramid = gram->problem->pyramid;
    const size_t width = pyramid->lattice.taps - 1;
    const size_t wrap = pyramid->lattice.periodic ? pyramid->side[level][axis] - 1 : SIZE_MAX;
    const size_t end = size_min(count, from + GRAM_STRIP);
    const size_t lines = line_of(gram, 1, 1, 0), offset = line_of(gram, 0, level, axis);
    const uint32_t *places = gram->places, *firsts = gram->firsts;
    const double *covers = gram->covers;
    double *table = gram->table;
    for (size_t i = from; i < end; i++) {
        const size_t line = places[i] * lines + offset, first = firsts[line];
        for (size_t k = 0; k < width; k++)
            table[((first + k) & wrap) * GRAM_STRIP + i - from] += covers[line * width + k];
    }
    for (size_t i = from; i < count; i++) {
        const size_t line = places[i] * lines + offset;
        Lanes *product = (Lanes *)(gram->product + i * GRAM_STRIP);
        if (i < from + GRAM_STRIP / 2) // the rest lies above the diagonal
            multiply_row(STRIP_VECTORS / 2, table, firsts[line], wrap, width, covers + line * width,
                         product);
        else
            multiply_row(STRIP_VECTORS, table, firsts[line], wrap, width, covers + line * width,
                         product);
    }
    for (size_t i = from; i < end; i++) {
        const size_t first = firsts[places[i] * lines + offset];
        for (size_t k = 0; k < width; k++)
            table[((first + k) & wrap) * GRAM_STRIP + i - from] = 0;
    }
}

// The wavelets of level j span what the scaling functions of level j + 1 add to those of level j,
// so the sum telescopes into projections, each a product over the axes.
VECTOR_CLONES static void fill_strip(Gram *gram, size_t from, size_t count, size_t stride,
                                     double *restrict block)
{
    const DyadicLattice *lattice = &gram->problem->pyramid->lattice;
    const double *stiffness = gram->problem->stiffness;
    double *product = gram->product;
    for (size_t i = from; i < count; i++)
        memset(block + i * stride + from, 0, GRAM_STRIP * sizeof *block);
    for (size_t level = lattice->levels; level > 0; level--) {
        const double weight =
            1 / stiffness[level - 1] - (level < lattice->levels ? 1 / stiffness[level] : 0);
#pragma omp simd
        for (size_t k = from * GRAM_STRIP; k < count * GRAM_STRIP; k++)
            product[k] = weight;
        for (size_t axis = 0; axis < lattice->dim; axis++)
            multiply_axis(gram, level, axis, from, count);
        for (size_t i = from; i < count; i++)
#pragma omp simd
            for (size_t column = 0; column < GRAM_STRIP; column++)
                block[i * stride + from + column] += product[i * GRAM_STRIP + column];
    }
}

void gram_block(Gram *gram, size_t count, const uint32_t *sites, size_t stride, double *block)
{
    place_sites(gram, count, sites);
    for (size_t from = 0; from < count; from += GRAM_STRIP)
        fill_strip(gram, from, count, stride, block);
}
