// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance/edges.h"

size_t edges_degree(const Edges *edges, size_t edge, size_t end)
{
    size_t degree = 0;
    for (size_t i = 0; i < 2 * edges->count; i++)
        degree += edges->items[i / 2].nodes[i % 2] == edges->items[edge].nodes[end];
    return degree;
}

static void append(Densities *all, Density density)
{
    if (all->items)
        all->items[all->count] = density;
    all->count++;
}

// The ends that a constraint ties share an orthonormal basis of what it leaves free, Helmert's.
// `columns` has the first column of each end that has been seen.
static void add_end(const Edges *edges, Density density, size_t *columns, Densities *all)
{
    const Edge *edge = &edges->items[density.edge];
    const size_t own = 2 * density.edge + density.end;
    const bool value = density.layer == LAYER_VALUE;
    size_t degree = 0, place = 0;
    columns[own] = all->rank;
    for (size_t i = 0; i < 2 * edges->count; i++)
        if (edges->items[i / 2].nodes[i % 2] == edge->nodes[density.end] &&
            (edges->items[i / 2].fault || !value)) {
            columns[own] = degree++ ? columns[own] : columns[i < own ? i : own];
            place += i < own;
        }
    if (edge->fans[density.end] > 0 || (!value && degree > 2)) {
        density.column = all->rank++;
        append(all, density);
        return;
    }
    all->rank += place ? 0 : degree - 1;
    const double sign = (value ? density.end : place) ? -1 : 1;
    for (size_t m = place ? place : 1; m < degree; m++) {
        density.column = columns[own] + m - 1;
        density.factor = sign * (m > place ? 1 : -(double)m) / sqrt((double)(m * (m + 1)));
        append(all, density);
    }
}

// The first pass only counts.
Status edges_densities(const Edges *edges, Pool *pool, Densities *densities, Context *cx)
{
    size_t *columns = NEW(pool, size_t, LAYER_COUNT, 2, edges->count);
    for (int pass = 0; pass < 2; pass++) {
        *densities = (Densities){.items = pass ? NEW(pool, Density, densities->count) : NULL};
        for (size_t e = 0; e < edges->count; e++) {
            const Edge *edge = &edges->items[e];
            for (LayerKind layer = edge->fault ? LAYER_VALUE : LAYER_SLOPE; layer < LAYER_COUNT;
                 layer++) {
                const size_t modes = edge->fault && layer ? (edge->modes + 1) / 2 : edge->modes;
                for (size_t mode = 1; mode <= modes; mode++)
                    append(densities, (Density){e, densities->rank++, mode, 0, 1, layer});
                for (size_t end = 0; end < 2; end++)
                    add_end(edges, (Density){e, 0, 0, end, 1, layer},
                            columns + 2 * edges->count * layer, densities);
            }
        }
    }
    return OK;
}
