// SPDX-License-Identifier: GPL-3.0-or-later
#include <omp.h>

#include "lsi/pieces.h"
#include "lsi/surface/surface.h"

enum {
    SLAB = 2 * SPAN_MAX, // layers of cells; slabs that are not neighbours share no node
    READINGS_AHEAD = 16, // what to prefetch
    NODES_AHEAD = 24,
    THREADED_FROM = 2048,
    CROWDED_FROM = 3, // readings in a cell
};

typedef struct {
    const Mesh *mesh;
    Pieces pieces;
    const Reading *readings;
    size_t count;
    const size_t *order;
    double *sums;
} SortedBatch;

ALWAYS_INLINE void add_run(size_t span, double factor, const double *restrict x, double *restrict y)
{
#pragma omp simd
    for (size_t i = 0; i < span; i++)
        y[i] += factor * x[i];
}

// Adds the reading's share to the nodes of one line of its support, at `row` in each plane.
// `products` are those of the first axis's B-splines, by offset.
ALWAYS_INLINE void add_line(size_t span, const Mesh *mesh, double (*basis)[SPAN_MAX], size_t y,
                            size_t z, double weight, double (*products)[SPAN_MAX], double *row)
{
    const size_t choices = 2 * span - 1, layers = mesh->dim == 3 ? span : 1;
    for (size_t other_z = z; other_z < layers; other_z++)
        for (size_t other_y = other_z == z ? y : 0; other_y < span; other_y++) {
            const size_t middle = ((other_z - z) * choices + other_y - y) * choices;
            const double factor = weight * basis[1][other_y] * basis[2][other_z];
            for (size_t k = middle ? 0 : span - 1; k < choices; k++) {
                double *entries = row + (middle + k - (span - 1)) * mesh->size;
                // The last line of a support is new to the cache, in more streams than the
                // processor follows.
                if (other_y == span - 1)
                    __builtin_prefetch(entries + size_min(NODES_AHEAD, mesh->size / 2), 1);
                add_run(span, factor, products[k], entries);
            }
        }
}

ALWAYS_INLINE void add_reading(size_t span, const SortedBatch *batch, const Reading *reading)
{
    const Mesh *mesh = batch->mesh;
    double basis[KNOT_DIM_MAX][SPAN_MAX], products[2 * SPAN_MAX - 1][SPAN_MAX];
    double *corner = batch->sums + tensor_values(span, &batch->pieces, mesh->dim, mesh->cells,
                                                 mesh->stride, reading->position, basis);
#pragma GCC unroll 15
    for (size_t k = 0; k < 2 * span - 1; k++)
#pragma GCC unroll 8
        for (size_t i = 0; i < span; i++) {
            const size_t other = i + k - (span - 1); // wraps to a great number before the start
            products[k][i] = other < span ? basis[0][i] * basis[0][other] : 0;
        }
    for (size_t z = 0; z < (mesh->dim == 3 ? span : 1); z++)
        for (size_t y = 0; y < span; y++) {
            const double weight = reading->weight * basis[1][y] * basis[2][z];
            double *row = corner + y * mesh->stride[1] + z * mesh->stride[2];
            add_line(span, mesh, basis, y, z, weight, products, row);
            add_run(span, weight * reading->value, basis[0], row + mesh->planes * mesh->size);
        }
}

static inline const Reading *reading_at(const SortedBatch *batch, size_t place)
{
    const Reading *ahead =
        &batch->readings[batch->order[size_min(place + READINGS_AHEAD, batch->count - 1)]];
    __builtin_prefetch(ahead);
    __builtin_prefetch(&ahead->weight);
    return &batch->readings[batch->order[place]];
}

// The readings of one cell of a surface are summed on their own first, which halves the products
// and touches the planes once. An entry of G pairs two B-splines along x with two along y.
ALWAYS_INLINE void add_crowded_cell(size_t span, const SortedBatch *batch, size_t first, size_t end)
{
    enum { PAIRS_MAX = SPAN_MAX * (SPAN_MAX + 1) / 2 };
    const Mesh *mesh = batch->mesh;
    const size_t pairs = span * (span + 1) / 2;
    double products[PAIRS_MAX * PAIRS_MAX], right[SPAN_MAX * SPAN_MAX];
    memset(products, 0, pairs * pairs * sizeof *products);
    memset(right, 0, span * span * sizeof *right);
    size_t corner = 0;
    for (size_t place = first; place < end; place++) {
        const Reading *reading = reading_at(batch, place);
        double basis[KNOT_DIM_MAX][SPAN_MAX], along[PAIRS_MAX];
        corner = tensor_values(span, &batch->pieces, mesh->dim, mesh->cells, mesh->stride,
                               reading->position, basis);
#pragma GCC unroll 8
        for (size_t i = 0; i < span; i++)
#pragma GCC unroll 8
            for (size_t j = 0; j <= i; j++)
                along[i * (i + 1) / 2 + j] = basis[0][i] * basis[0][j];
#pragma GCC unroll 4
        for (size_t i = 0; i < span; i++) {
            const double weight = reading->weight * basis[1][i];
            add_run(span, weight * reading->value, basis[0], right + i * span);
#pragma GCC unroll 4
            for (size_t j = 0; j <= i; j++)
                add_run(pairs, weight * basis[1][j], along,
                        products + (i * (i + 1) / 2 + j) * pairs);
        }
    }
    for (size_t y = 0; y < span; y++) {
        double *row = batch->sums + corner + y * mesh->stride[1];
        add_run(span, 1, right + y * span, row + mesh->planes * mesh->size);
        for (size_t other_y = y; other_y < span; other_y++) {
            const double *across = products + (other_y * (other_y + 1) / 2 + y) * pairs;
#pragma GCC unroll 4
            for (size_t x = 0; x < span; x++)
#pragma GCC unroll 4
                for (size_t other_x = 0; other_x < span; other_x++) {
                    const size_t high = size_max(x, other_x), low = size_min(x, other_x);
                    if (other_y > y || other_x >= x)
                        row[((other_y - y) * (2 * span - 1) + other_x - x) * mesh->size + x] +=
                            across[high * (high + 1) / 2 + low];
                }
        }
    }
}

// `starts` says where the readings of each of the cells start.
VECTOR_CLONES static void add_slab(const SortedBatch *batch, size_t cells, const size_t *starts)
{
    for (const size_t *start = starts; start < starts + cells; start++) {
        if (start[1] - start[0] >= CROWDED_FROM && batch->mesh->dim == 2) {
            FOR_SPAN(batch->pieces.span, add_crowded_cell, batch, start[0], start[1]);
            continue;
        }
        for (size_t place = start[0]; place < start[1]; place++)
            FOR_SPAN(batch->pieces.span, add_reading, batch, reading_at(batch, place));
    }
}

static size_t cell_of(const Mesh *mesh, const Reading *reading)
{
    size_t cell = 0;
    for (size_t axis = mesh->dim; axis-- > 0;)
        cell = cell * mesh->cells[axis] + cell_at(reading->position[axis], mesh->cells[axis]);
    return cell;
}

Status normal_equations_add(const Mesh *mesh, size_t count, const Reading *readings, double *sums,
                            Context *cx)
{
    const size_t cells = mesh->cells[0] * mesh->cells[1] * mesh->cells[2];
    const size_t per_slab = cells / mesh->cells[mesh->dim - 1] * SLAB;
    SCOPED_POOL(pool);
    size_t *starts = NEW(&pool, size_t, cells + 2), *order = NEW(&pool, size_t, count);
    // A counting sort, which leaves in `starts` where each cell's readings start.
    for (size_t i = 0; i < count; i++)
        starts[cell_of(mesh, &readings[i]) + 2]++;
    for (size_t cell = 2; cell < cells + 2; cell++)
        starts[cell] += starts[cell - 1];
    for (size_t i = 0; i < count; i++)
        order[starts[cell_of(mesh, &readings[i]) + 1]++] = i;

    const Pieces pieces = pieces_of(OF_COEFFICIENTS, 2 * mesh->order, 0);
    const SortedBatch batch = {mesh, pieces, readings, count, order, sums};
    // Allow nested threads: those of the reader soon fill their buffers and wait.
    const int nesting = omp_get_max_active_levels();
    omp_set_max_active_levels(2);
    for (size_t parity = 0; parity < 2; parity++) {
#pragma omp parallel for schedule(dynamic) if (count >= THREADED_FROM)
        for (size_t first = parity * per_slab; first < cells; first += 2 * per_slab)
            add_slab(&batch, size_min(per_slab, cells - first), starts + first);
    }
    omp_set_max_active_levels(nesting);
    return OK;
}
