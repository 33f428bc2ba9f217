// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/multigrid/mesh.h"

enum { CHUNK = 1024 }; // nodes of a product, which stay in the first cache while the planes go by

static Mesh completed(Mesh mesh)
{
    size_t offsets = mesh.size = 1;
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++) {
        const size_t reach = axis < mesh.dim ? 2 * mesh.order - 1 : 0;
        mesh.reach[axis] = (ptrdiff_t)reach;
        mesh.cells[axis] = (size_t)ceil(mesh.length[axis]);
        mesh.nodes[axis] = mesh.cells[axis] + reach;
        mesh.stride[axis] = mesh.size;
        mesh.size *= mesh.nodes[axis];
        offsets *= 2 * reach + 1;
    }
    mesh.planes = (offsets + 1) / 2;
    return mesh;
}

Mesh mesh_of(const Knots *knots)
{
    Mesh mesh = {knots->dim, knots->order, .length = {1, 1, 1}, .step = {1, 1, 1}};
    for (size_t axis = 0; axis < knots->dim; axis++) {
        mesh.length[axis] = (double)knots->cells[axis];
        mesh.periodic[axis] = knots->period[axis] > 0;
        mesh.step[axis] = knots_scaled_step(knots, axis) / knots_shortest_step(knots);
    }
    return completed(mesh);
}

Mesh mesh_stretched(const Mesh *mesh, size_t axis, double factor)
{
    Mesh stretched = *mesh;
    stretched.length[axis] /= factor;
    stretched.step[axis] *= factor;
    return completed(stretched);
}

Offset plane_offset(const Mesh *mesh, size_t plane)
{
    Offset offset;
    ptrdiff_t rest = (ptrdiff_t)(plane + mesh->planes - 1);
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++) {
        const ptrdiff_t choices = 2 * mesh->reach[axis] + 1;
        offset.along[axis] = rest % choices - mesh->reach[axis];
        rest /= choices;
    }
    return offset;
}

ptrdiff_t offset_plane(const Mesh *mesh, const Offset *offset)
{
    ptrdiff_t plane = 0;
    for (size_t axis = KNOT_DIM_MAX; axis-- > 0;)
        plane = plane * (2 * mesh->reach[axis] + 1) + offset->along[axis];
    return plane;
}

size_t plane_distance(const Mesh *mesh, size_t plane)
{
    const Offset offset = plane_offset(mesh, plane);
    ptrdiff_t distance = 0;
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++)
        distance += offset.along[axis] * (ptrdiff_t)mesh->stride[axis];
    return (size_t)distance;
}

// Nodes `first` to `end` of the product. A distance that wraps round a line meets a 0.
VECTOR_CLONES static void apply_chunk(const Mesh *mesh, const size_t *distances,
                                      const double *stencil, const double *x, size_t first,
                                      size_t end, double *sums)
{
#pragma omp simd
    for (size_t i = first; i < end; i++)
        sums[i - first] = stencil[i] * x[i];
    // Clear of both ends, three planes go together, which saves most of the traffic in the sums.
    const size_t farthest = distances[mesh->planes - 1];
    size_t plane = 1;
    for (; plane + 3 <= mesh->planes && first >= farthest && end + farthest <= mesh->size;
         plane += 3) {
        const double *a = stencil + plane * mesh->size, *b = a + mesh->size, *c = b + mesh->size;
        const size_t to_a = distances[plane], to_b = distances[plane + 1],
                     to_c = distances[plane + 2];
#pragma omp simd
        for (size_t i = first; i < end; i++)
            sums[i - first] = sums[i - first] + a[i] * x[i + to_a] + a[i - to_a] * x[i - to_a] +
                              b[i] * x[i + to_b] + b[i - to_b] * x[i - to_b] + c[i] * x[i + to_c] +
                              c[i - to_c] * x[i - to_c];
    }
    for (; plane < mesh->planes; plane++) {
        const double *entries = stencil + plane * mesh->size;
        const size_t distance = distances[plane], last = size_min(end, mesh->size - distance);
#pragma omp simd
        for (size_t i = first; i < last; i++)
            sums[i - first] += entries[i] * x[i + distance];
#pragma omp simd
        for (size_t i = size_max(first, distance); i < end; i++)
            sums[i - first] += entries[i - distance] * x[i - distance];
    }
}

void stencil_apply(const Mesh *mesh, const double *stencil, const double *base, double sign,
                   const double *x, double *y)
{
    size_t distances[PLANES_MAX];
    for (size_t plane = 0; plane < mesh->planes; plane++)
        distances[plane] = plane_distance(mesh, plane);
#pragma omp parallel for if (mesh->size >= MESH_THREADED_FROM)
    for (size_t first = 0; first < mesh->size; first += CHUNK) {
        const size_t end = size_min(first + CHUNK, mesh->size);
        _Alignas(64) double sums[CHUNK];
        apply_chunk(mesh, distances, stencil, x, first, end, sums);
        for (size_t i = first; i < end; i++)
            y[i] = (base ? base[i] : 0) + sign * sums[i - first];
    }
}

double stencil_misfit(const Mesh *mesh, const double *gram, const double *right, double squares,
                      const double *x, double *residual)
{
    squares -= inner_product(mesh->size, x, right);
    stencil_apply(mesh, gram, right, -1, x, residual);
    return squares - inner_product(mesh->size, x, residual);
}

// The entries of a row that count, and the column of the first.
typedef struct {
    const double *entries;
    size_t first, count;
} BandRow;

static inline BandRow band_row(const Band *band, size_t columns, size_t row)
{
    const ptrdiff_t start = band->lead + (ptrdiff_t)(row * band->half_pitch / 2);
    const size_t skipped = start < 0 ? size_min((size_t)-start, band->width) : 0;
    const size_t first = start < 0 ? 0 : size_min((size_t)start, columns);
    return (BandRow){band->entries + (row & (band->period - 1)) * band->width + skipped, first,
                     size_min(band->width - skipped, columns - first)};
}

void band_add_product(const Band *band, const Mesh *mesh, size_t axis, const double *x, double *y)
{
    const size_t run = mesh->stride[axis], columns = mesh->nodes[axis];
    const size_t blocks = mesh->size / run / columns;
    if (axis == 0) {
#pragma omp parallel for if (mesh->size >= MESH_THREADED_FROM)
        for (size_t line = 0; line < blocks; line++)
            for (size_t i = 0; i < band->rows; i++) {
                const BandRow row = band_row(band, columns, i);
                y[line * band->rows + i] +=
                    dot(row.count, row.entries, x + line * columns + row.first);
            }
        return;
    }
    // Each number of the axis is a run of nodes.
#pragma omp parallel for collapse(2) if (mesh->size >= MESH_THREADED_FROM)
    for (size_t block = 0; block < blocks; block++)
        for (size_t i = 0; i < band->rows; i++) {
            const BandRow row = band_row(band, columns, i);
            for (size_t k = 0; k < row.count; k++)
                if (row.entries[k] != 0)
                    add_scaled(run, row.entries[k], x + (block * columns + row.first + k) * run,
                               y + (block * band->rows + i) * run);
        }
}
