// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/edges/layout.h"

#include <math.h>

#include "base/kdtree.h"
#include "base/vector.h"

// A tip lies beyond the samples if so many sectors in a row, of these, hold none.
enum { SECTORS = 36, EMPTY_SECTORS = 14 };

// Farther than this from the samples, in the frame, a line counts for ever less of its length.
static const double REMOTE = 0.3;

// The shortest half wave of a jump, in the frame; and the sides that one needs.
static const double SHORTEST = 0.04;
enum { SIDES_A_MODE = 3 };

// Waves are longer where the columns would pass this number, or their fields at the samples that.
static const double MODES_BUDGET = 800, FIELDS_BUDGET = 1.2e7;

static double find_fan(const Flattening *flattening, const double *tip, size_t count,
                       const double *sites)
{
    const double complex centre = flat_point(flattening, tip);
    bool seen[SECTORS] = {0};
    for (size_t i = 0, filled = 0; i < count && filled < SECTORS; i++) {
        const double complex offset = flat_point(flattening, sites + i * flattening->dim) - centre;
        const size_t sector = (size_t)((carg(offset) / (2 * M_PI) + 1) * SECTORS) % SECTORS;
        filled += !seen[sector] && offset != 0;
        seen[sector] |= offset != 0;
    }
    size_t widest = 0, end = 0;
    for (size_t k = 0, empty = 0; k < 2 * (size_t)SECTORS; k++)
        if ((empty = seen[k % SECTORS] ? 0 : empty + 1) > widest)
            widest = empty, end = k + 1;
    const double turns = ((double)end - (double)widest / 2) / SECTORS;
    return widest >= EMPTY_SECTORS ? 2 * M_PI * (turns - ceil(turns) + 1) : 0;
}

Status edges_lay_out(const Samples *samples, const Frame *frame, Pool *pool, Edges *edges,
                     double *distances, Context *cx)
{
    const size_t dim = frame->working_dim, count = samples->count;
    const Flattening flattening = frame_flattening(frame);
    SCOPED_POOL(scratch);
    double *sites = NEW(&scratch, double, count, dim),
           *corners = NEW(&scratch, double, edges->total, dim);
    double *spans = edges->spans = NEW(pool, double, edges->total), total = 0;
    edges->items = pool_copy(pool, edges->items, edges->count, sizeof *edges->items);
    TRY(pool_check(&scratch, cx));
    TRY(pool_check(pool, cx));
    frame_points(frame, count, samples->sites, sites);
    frame_points(frame, edges->total, edges->corners, corners);
    KdTree of_sites, of_corners;
    TRY(kdtree_build(&of_sites, dim, count, sites, &scratch, cx));
    TRY(kdtree_build(&of_corners, dim, edges->total, corners, &scratch, cx));
#pragma omp parallel for
    for (size_t i = 0; i < count; i++)
        distances[i] = sqrt(kdtree_nearest(&of_corners, sites + i * dim, -1).key);
    for (size_t e = 0; e < edges->count; e++) {
        Edge *edge = &edges->items[e];
        const size_t last = edge->first + edge->count - 1;
        for (size_t i = edge->first + 1; i <= last; i++)
            spans[i] =
                spans[i - 1] +
                sqrt(squared_distance(dim, corners + i * dim, corners + (i - 1) * dim)) /
                    fmax(kdtree_nearest(&of_sites, corners + i * dim, -1).key / (REMOTE * REMOTE),
                         1);
        total += spans[last];
        for (size_t end = 0; end < 2; end++)
            edge->fans[end] =
                edges_degree(edges, e, end) > 1
                    ? 0
                    : find_fan(&flattening, corners + (end ? last : edge->first) * dim, count,
                               sites);
    }
    const double wave = fmax(fmin(SHORTEST, 2 / sqrt((double)count)),
                             total / fmin(MODES_BUDGET, FIELDS_BUDGET / (double)count));
    for (size_t e = 0; e < edges->count; e++) {
        Edge *edge = &edges->items[e];
        const size_t tips =
            (size_t)(edges_degree(edges, e, 0) == 1) + (edges_degree(edges, e, 1) == 1);
        edge->modes = size_min(size_min(WAVES_MAX, edge->count / SIDES_A_MODE),
                               (size_t)round(spans[edge->first + edge->count - 1] / wave) + tips);
    }
    Densities densities;
    TRY(edges_densities(edges, &scratch, &densities, cx));
    edges->rank = densities.rank;
    return OK;
}
