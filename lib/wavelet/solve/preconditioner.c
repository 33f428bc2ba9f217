// SPDX-License-Identifier: GPL-3.0-or-later

#include "wavelet/solve/system.h"

// Small blocks of the samples' Gram matrix: the sum over the basis of psi(x) psi(y) / stiffness.
// A Gram is one thread's working space, and belongs to the Pool.

enum {
    GRAM_STRIP = 32, // blocks are built in strips of so many columns
    STRIP_VECTORS = GRAM_STRIP / LANES,
    // Sites come in the order of a tree, so this many cover the neighbourhood of the current one.
    CACHED_SITES = 1024,
};

typedef struct {
    const SobolevSystem *system;
    uint32_t *cached; // the site, from 1, in each slot of a cache of covers
    uint32_t *firsts; // slots x levels x dim
    double *covers;   // the same x (taps - 1)
    uint32_t *places; // the slots of the current block's sites
    double *table;    // side x GRAM_STRIP: a strip's scaling functions on one level and axis
    double *product;  // most x GRAM_STRIP
} Gram;

// For blocks of up to `most` sites.
static Status gram_make(const SobolevSystem *system, size_t most, Pool *pool, Gram *gram,
                        Context *cx)
{
    const DyadicLattice *lattice = &system->pyramid->lattice;
    // Sites of one block that fall on the same slot overflow into the slots after the cache.
    const size_t slots = CACHED_SITES + most, lines = slots * lattice->levels * lattice->dim;
    *gram = (Gram){system,
                   NEW(pool, uint32_t, slots),
                   NEW(pool, uint32_t, lines),
                   NEW_UNSET(pool, double, lines, lattice->taps - 1),
                   NEW(pool, uint32_t, most),
                   NEW_ALIGNED(pool, double, dyadic_side(lattice) + TAPS_MAX, GRAM_STRIP),
                   NEW_ALIGNED(pool, double, most + 1, GRAM_STRIP)};
    return OK;
}

// Levels count from 1 here, as the scaling functions of level 0 drop out of the sum.
static size_t line_of(const Gram *gram, size_t slot, size_t level, size_t axis)
{
    const DyadicLattice *lattice = &gram->system->pyramid->lattice;
    return (slot * lattice->levels + level - 1) * lattice->dim + axis;
}

static void fill_slot(Gram *gram, size_t slot, uint32_t site)
{
    const Pyramid *pyramid = gram->system->pyramid;
    const size_t width = pyramid->lattice.taps - 1;
    gram->cached[slot] = site + 1;
    for (size_t axis = 0; axis < pyramid->lattice.dim; axis++) {
        Cover cover;
        sampling_cover(gram->system->sampling, site, axis, &cover);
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
        if (gram->cached[slot] != sites[i] + 1)
            fill_slot(gram, slot, sites[i]);
        gram->places[i] = (uint32_t)slot;
    }
}

ALWAYS_INLINE void multiply_row(size_t vectors, const double *table, size_t first, size_t wrap,
                                size_t width, const double *cover, Four *product)
{
    Four sums[STRIP_VECTORS] = {{0}};
    for (size_t k = 0; k < width; k++) {
        const Four *others = (const Four *)(table + ((first + k) & wrap) * GRAM_STRIP);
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
    const Pyramid *pyramid = gram->system->pyramid;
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
        Four *product = (Four *)(gram->product + i * GRAM_STRIP);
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
    const DyadicLattice *lattice = &gram->system->pyramid->lattice;
    const double *stiffness = gram->system->stiffness;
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

// The sparse inverse factor, from such blocks.

enum { HEAD_SITES = 256, ROWS_PER_TURN = 512 };

// A share of the diagonal that stays above the rounding of the Gram matrix's entries.
static const double JITTER = 2e-15;

// Cholesky's method on these sites' block plus the noise, leaving reciprocals on the diagonal. Rows
// are `stride` apart, a multiple of GRAM_STRIP. LAPACK's would stop where rounding spoils a pivot,
// and would round by the number of threads; here such a sample merely helps no other.
VECTOR_CLONES static void factor_block(Gram *gram, size_t count, const uint32_t *sites,
                                       size_t stride, double *block)
{
    place_sites(gram, count, sites);
    for (size_t from = 0; from < count; from += GRAM_STRIP)
        fill_strip(gram, from, count, stride, block);
    for (size_t k = 0; k < count; k++) {
        double *own = block + k * stride;
        const double least = JITTER * own[k] + 1 / gram->system->weights[sites[k]];
        const double pivot = own[k] - lanes_dot(k, own, own) + least;
        const bool sound = pivot > least / 2;
        own[k] = 1 / sqrt(sound ? pivot : least);
        for (double *row = own + stride; row < block + count * stride; row += stride)
            row[k] = sound ? (row[k] - lanes_dot(k, row, own)) * own[k] : 0;
    }
}

// Row `last` of the inverse of the factor.
VECTOR_CLONES static void invert_row(const double *factor, size_t stride, size_t last,
                                     double *restrict row)
{
    memset(row, 0, last * sizeof *row);
    row[last] = 1;
    for (size_t i = last + 1; i-- > 0;) {
        const double entry = row[i] *= factor[i * stride + i];
#pragma omp simd
        for (size_t k = 0; k < i; k++)
            row[k] -= entry * factor[i * stride + k];
    }
}

static Status order_samples(const SobolevSystem *system, Pool *pool, Ordering *ordering,
                            Context *cx)
{
    const CubeSamples *data = system->sampling->data;
    SCOPED_POOL(scratch);
    uint32_t *active = NEW(&scratch, uint32_t, data->count);
    double *sites = NEW(&scratch, double, data->count, data->dim);
    size_t count = 0;
    for (uint32_t site = 0; site < data->count; site++)
        if (system->weights[site] > 0) {
            memcpy(sites + count * data->dim, data->sites + site * data->dim,
                   data->dim * sizeof *sites);
            active[count++] = site;
        }
    KdTree tree;
    TRY(cube_tree(data->dim, count, sites, system->pyramid->lattice.periodic, &scratch, &tree, cx));
    TRY(ordering_make(ordering, &tree, NULL, GRAM_STRIP, pool, cx));
    for (size_t row = 0; row < count; row++)
        ordering->sites[row] = active[tree.order[ordering->sites[row]]];
    for (size_t i = 0; i < count * GRAM_STRIP; i++)
        ordering->members[i] = active[tree.order[ordering->members[i]]];
    return OK;
}

Status preconditioner_make(const SobolevSystem *system, size_t exact_up_to, Pool *pool,
                           SparseInverse *inverse, Context *cx)
{
    SCOPED_POOL(scratch);
    Ordering *ordering = &inverse->ordering;
    TRY(order_samples(system, pool, ordering, cx));
    const size_t rows = ordering->rows, width = GRAM_STRIP;
    const size_t head = inverse->head = rows <= exact_up_to ? rows : size_min(rows, HEAD_SITES);
    const size_t stride = inverse->stride = (head + width - 1) / width * width, tail = rows - head;
    inverse->head_rows = NEW(pool, double, head, stride);
    inverse->tail_rows = NEW(pool, double, tail, width);
    const size_t threads = tail ? threads_count() : 1;
    Gram *grams = NEW(&scratch, Gram, threads);
    for (size_t thread = 0; thread < threads; thread++)
        TRY(gram_make(system, size_max(head, width), &scratch, &grams[thread], cx));
    double *factor = NEW(&scratch, double, head, stride);
    factor_block(grams, head, ordering->sites, stride, factor);
    for (size_t i = 0; i < head; i++)
        invert_row(factor, stride, i, inverse->head_rows + i * stride);
#pragma omp parallel for schedule(dynamic, ROWS_PER_TURN) num_threads((int)threads)
    for (size_t row = 0; row < tail; row++) {
        double block[GRAM_STRIP * GRAM_STRIP];
        if (thread_index() == 0 && row % ROWS_PER_TURN == 0)
            progress(cx, "preconditioning", (double)row / (double)tail, NAN);
        factor_block(&grams[thread_index()], width, ordering->members + (head + row) * width, width,
                     block);
        invert_row(block, width, width - 1, inverse->tail_rows + row * width);
    }
    return OK;
}

static inline void apply_row(size_t count, const uint32_t *sites, const double *row,
                             const double *x, double *restrict product)
{
    double sums[2] = {0};
    for (size_t k = 0; k < count; k++)
        sums[k % 2] += row[k] * x[sites[k]];
    for (size_t k = 0; k < count; k++)
        product[sites[k]] += (sums[0] + sums[1]) * row[k];
}

void preconditioner_apply(const SparseInverse *inverse, size_t count, const double *x,
                          double *product)
{
    const Ordering *ordering = &inverse->ordering;
    memset(product, 0, count * sizeof *product);
    for (size_t i = 0; i < inverse->head; i++)
        apply_row(i + 1, ordering->sites, inverse->head_rows + i * inverse->stride, x, product);
    for (size_t i = inverse->head; i < ordering->rows; i++)
        apply_row(GRAM_STRIP, ordering->members + i * GRAM_STRIP,
                  inverse->tail_rows + (i - inverse->head) * GRAM_STRIP, x, product);
}
