// SPDX-License-Identifier: GPL-3.0-or-later

#include "lsi/multigrid/mesh.h"

enum { GROUP_SIZE = 8, VECTOR_BYTES = GROUP_SIZE * sizeof(double) };

// A number for each strip of a group. Factors are found in double precision and kept in single,
// which halves the traffic and is enough for a preconditioner. These are arrays, as compilers
// make poor code of vector types that are wider than the processor's.
typedef double PerStrip[GROUP_SIZE];
typedef float ShortPerStrip[GROUP_SIZE];

#define FOR_LANES _Pragma("omp simd") for (size_t lane = 0; lane < GROUP_SIZE; lane++)

static Strips strips_shape(const Mesh *mesh)
{
    const size_t reach = (size_t)mesh->reach[0];
    // On a surface every support lies whole in some strip. In a volume that would cost too much.
    // Linear splines need strips as wide as cubic ones, or lone samples stall them.
    const size_t ample = size_max(reach, 3);
    const size_t overlap = mesh->dim == 2 ? ample : (ample + 1) / 2;
    const size_t width = mesh->dim == 2 ? 3 * ample : ample + overlap;
    Strips strips = {.mesh = mesh, .section = 1, .colours = 1};
    for (size_t axis = 0; axis < 2; axis++) {
        const size_t nodes = axis + 1 < mesh->dim ? mesh->nodes[axis] : 1;
        strips.width[axis] = size_min(width, nodes);
        strips.pitch[axis] = width - overlap;
        strips.count[axis] =
            1 + (nodes - strips.width[axis] + width - overlap - 1) / (width - overlap);
        strips.band += size_min(reach, strips.width[axis] - 1) * strips.section;
        strips.section *= strips.width[axis];
        strips.colours *= size_min(strips.count[axis], 2);
    }
    strips.band += reach * strips.section;
    strips.length = strips.section * mesh->nodes[mesh->dim - 1];
    return strips;
}

double strips_bytes(const Mesh *mesh)
{
    const Strips strips = strips_shape(mesh);
    const double count = (double)strips.count[0] * (double)strips.count[1];
    return (count + (double)strips.colours * GROUP_SIZE) * (double)strips.length *
           (double)(strips.band * sizeof(float) + sizeof(double));
}

// Puts the strips of each colour into groups. Along each axis two colours take turns.
static void place_strips(Strips *strips)
{
    const size_t *nodes = strips->mesh->nodes, hues = size_min(strips->count[0], 2);
    for (size_t colour = 0, member = 0; colour < strips->colours; colour++) {
        for (size_t j = colour / hues; j < strips->count[1]; j += 2)
            for (size_t i = colour % hues; i < strips->count[0]; i += 2, member++)
                for (size_t place = 0; place < strips->section; place++) {
                    const size_t x = i * strips->pitch[0] + place % strips->width[0];
                    const size_t y = j * strips->pitch[1] + place / strips->width[0];
                    const size_t row = member / GROUP_SIZE * strips->section + place;
                    if (x < nodes[0] && y < nodes[1])
                        strips->nodes[row * GROUP_SIZE + member % GROUP_SIZE] =
                            (ptrdiff_t)(x + y * nodes[0]);
                }
        strips->first_group[colour + 1] = (member + GROUP_SIZE - 1) / GROUP_SIZE;
        member = strips->first_group[colour + 1] * GROUP_SIZE;
    }
}

Status strips_create(const Mesh *mesh, Pool *pool, Strips *strips, Context *cx)
{
    *strips = strips_shape(mesh);
    const size_t room =
        (strips->count[0] * strips->count[1] + strips->colours * GROUP_SIZE) * strips->section;
    strips->nodes = NEW(pool, ptrdiff_t, room);
    for (size_t i = 0; i < room; i++)
        strips->nodes[i] = -1;
    place_strips(strips);
    const size_t groups = strips->first_group[strips->colours],
                 rows = groups * strips->length * GROUP_SIZE;
    strips->threads = size_min(threads_count(), groups);
    strips->work_size = GROUP_SIZE * size_max(strips->length + strips->band,
                                              (strips->band + 1) * (strips->band + 1));
    strips->factors = NEW_ALIGNED(pool, float, rows * strips->band);
    strips->pivots = NEW_ALIGNED(pool, double, rows);
    strips->work = NEW_ALIGNED(pool, double, strips->threads * strips->work_size);
    return OK;
}

// Column `index` of the group's matrices, from the diagonal down. Nodes off the mesh, and
// columns past the end, are those of the identity.
static inline void load_column(const Strips *strips, const double *stencil, size_t group,
                               size_t index, double *column)
{
    const Mesh *mesh = strips->mesh;
    const size_t place = index % strips->section, last = mesh->dim - 1;
    const ptrdiff_t *nodes = strips->nodes + (group * strips->section + place) * GROUP_SIZE;
    const ptrdiff_t reach = mesh->reach[0], choices = 2 * reach + 1;
    const ptrdiff_t width = (ptrdiff_t)strips->width[0], depth = (ptrdiff_t)strips->width[1];
    const ptrdiff_t x = (ptrdiff_t)place % width, y = (ptrdiff_t)place / width;
    const ptrdiff_t per_layer = last == 2 ? choices * choices : choices;
    memset(column, 0, (strips->band + 1) * VECTOR_BYTES);
    if (index >= strips->length)
        return;
    stencil += index / strips->section * mesh->stride[last];
    for (ptrdiff_t layer = 0; layer <= reach; layer++)
        for (ptrdiff_t dy = y < reach ? -y : -reach; dy <= reach && y + dy < depth; dy++)
            for (ptrdiff_t dx = x < reach ? -x : -reach; dx <= reach && x + dx < width; dx++) {
                const ptrdiff_t plane = layer * per_layer + dy * choices + dx;
                const ptrdiff_t below = (layer * depth + dy) * width + dx;
                for (ptrdiff_t lane = 0; plane >= 0 && lane < GROUP_SIZE; lane++)
                    if (nodes[lane] >= 0)
                        column[below * GROUP_SIZE + lane] =
                            stencil[plane * (ptrdiff_t)mesh->size + nodes[lane]];
            }
    for (size_t lane = 0; lane < GROUP_SIZE; lane++)
        column[lane] = nodes[lane] >= 0 ? column[lane] * (1 + PIVOT_LIFT) : 1;
}

// L D L' of a band, through a ring of the columns that the current one changes.
VECTOR_CLONES static bool factor_group(const Strips *strips, const double *stencil, size_t group,
                                       PerStrip *ring)
{
    const size_t band = strips->band, height = band + 1;
    ShortPerStrip *factors = (ShortPerStrip *)strips->factors + group * strips->length * band;
    PerStrip *pivots = (PerStrip *)strips->pivots + group * strips->length;
    for (size_t j = 0; j < height; j++)
        load_column(strips, stencil, group, j, (double *)(ring + j * height));
    bool positive = true;
    for (size_t j = 0, own = 0; j < strips->length; j++, own = own == band ? 0 : own + 1) {
        PerStrip *column = ring + own * height;
        for (size_t lane = 0; lane < GROUP_SIZE; lane++) {
            pivots[j][lane] = 1 / column[0][lane];
            positive &= column[0][lane] > 0;
        }
        for (size_t k = 1, slot = own; k <= band; k++) {
            slot = slot == band ? 0 : slot + 1;
            PerStrip factor, *changed = ring + slot * height;
            FOR_LANES factor[lane] = column[k][lane] * pivots[j][lane];
            FOR_LANES factors[j * band + k - 1][lane] = (float)factor[lane];
            for (size_t m = k; m <= band; m++)
                FOR_LANES changed[m - k][lane] -= factor[lane] * column[m][lane];
        }
        load_column(strips, stencil, group, j + height, (double *)column);
    }
    return positive;
}

static PerStrip *thread_work(const Strips *strips)
{
    return (PerStrip *)(strips->work + thread_index() * strips->work_size);
}

bool strips_factor(const Strips *strips, const double *stencil)
{
    bool positive = true;
#pragma omp parallel for num_threads(strips->threads) reduction(&& : positive)
    for (size_t group = 0; group < strips->first_group[strips->colours]; group++)
        positive = factor_group(strips, stencil, group, thread_work(strips)) && positive;
    return positive;
}

// `x` has `band` zeros after the strip's length.
VECTOR_CLONES static void solve_group(const Strips *strips, size_t group, PerStrip *x)
{
    const size_t band = strips->band, length = strips->length;
    ShortPerStrip *factors = (ShortPerStrip *)strips->factors + group * length * band;
    PerStrip *pivots = (PerStrip *)strips->pivots + group * length, sum;
    for (size_t j = 0; j < length; j++) {
        FOR_LANES sum[lane] = x[j][lane];
        for (size_t k = 0; k < band; k++)
            FOR_LANES x[j + 1 + k][lane] -= factors[j * band + k][lane] * sum[lane];
    }
    for (size_t j = length; j-- > 0;) {
        FOR_LANES sum[lane] = x[j][lane] * pivots[j][lane];
        for (size_t k = band; k-- > 0;)
            FOR_LANES sum[lane] -= factors[j * band + k][lane] * x[j + 1 + k][lane];
        FOR_LANES x[j][lane] = sum[lane];
    }
}

static void correct_group(const Strips *strips, size_t group, const double *residual, double *x)
{
    const size_t across = strips->section * GROUP_SIZE, layers = strips->length / strips->section;
    const size_t stride = strips->mesh->stride[strips->mesh->dim - 1];
    const ptrdiff_t *nodes = strips->nodes + group * across;
    double *local = (double *)thread_work(strips);
    for (size_t layer = 0; layer < layers; layer++)
        for (size_t i = 0; i < across; i++)
            local[layer * across + i] =
                nodes[i] < 0 ? 0 : residual[layer * stride + (size_t)nodes[i]];
    memset(local + layers * across, 0, strips->band * VECTOR_BYTES);
    solve_group(strips, group, (PerStrip *)local);
    for (size_t layer = 0; layer < layers; layer++)
        for (size_t i = 0; i < across; i++)
            if (nodes[i] >= 0)
                x[layer * stride + (size_t)nodes[i]] += local[layer * across + i];
}

void strips_correct(const Strips *strips, size_t colour, const double *residual, double *x)
{
    const size_t first = strips->first_group[colour], end = strips->first_group[colour + 1];
#pragma omp parallel for num_threads(strips->threads) if (end - first > 1)
    for (size_t group = first; group < end; group++)
        correct_group(strips, group, residual, x);
}
