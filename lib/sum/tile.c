// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/tile.h"

#include "kernel/means/batch.h"
#include "kernel/pair.h"
#include "sum/stencil.h"

size_t probes_run(const Probes *probes, size_t first, size_t end)
{
    if (!probes->which)
        return end - first;
    size_t next = first + 1;
    while (next < end && probes->which[next] == probes->which[first])
        next++;
    return next - first;
}

void tile_load(Tile *tile, const Probes *targets, size_t first, size_t end)
{
    tile->measure = probe_measure(targets, first);
    tile->count = probes_run(targets, first, size_min(end, first + TILE));
    for (size_t i = 0; i < TILE; i++) {
        const double *site = targets->sites + (first + size_min(i, tile->count - 1)) * targets->dim;
        for (size_t axis = 0; axis < targets->dim; axis++)
            tile->sites[axis * TILE + i] = site[axis];
    }
}

void tile_pick(Tile *tile, const Probes *targets, const size_t *indices, size_t count)
{
    tile->measure = probe_measure(targets, indices[0]);
    tile->count = 0;
    for (size_t i = 0; i < TILE; i++) {
        if (i == tile->count && i < count && probe_measure(targets, indices[i]) == tile->measure)
            tile->count++;
        for (size_t axis = 0; axis < targets->dim; axis++)
            tile->sites[axis * TILE + i] =
                targets->sites[indices[tile->count - 1] * targets->dim + axis];
    }
}

static double one_pair(const Green *green, const Tile *tile, size_t target, const Measure *measure,
                       const double *site)
{
    double offset[DIM_MAX];
    for (size_t axis = 0; axis < green->dim; axis++)
        offset[axis] = tile->sites[axis * TILE + target] - site[axis];
    return measure_pair(green, tile->measure, measure, offset);
}

static void general_block(const Green *green, const Tile *tile, const Measure *measure,
                          const Stencil *stencil, size_t count, const double *sites, double *block)
{
    if (stencil && stencil_block(stencil, green, tile->sites, count, sites, block))
        return;
    for (size_t j = 0; j < count; j++)
        for (size_t i = 0; i < TILE; i++) {
            double *entry = &block[j * TILE + i];
            if (i >= tile->count)
                *entry = 0;
            else if (!stencil || !isfinite(*entry))
                *entry = one_pair(green, tile, i, measure, sites + j * green->dim);
        }
}

static bool is_value(const Measure *measure)
{
    return measure == &MEASURE_VALUE || measure_is_value(measure);
}

void tile_block(const Green *green, const Tile *tile, const Measure *measure, size_t count,
                const double *sites, double *block)
{
    if (is_value(tile->measure) && is_value(measure)) {
        radial_loops(green->simd)
            ->block(&green->derivative[0], green->dim, tile->sites, count, sites, block);
        return;
    }
    Stencil stencil;
    const bool made = stencil_make(&stencil, green->dim, tile->measure, measure);
    general_block(green, tile, measure, made ? &stencil : NULL, count, sites, block);
}

static void add_run(const Green *green, const Tile *tile, const Measure *measure, size_t count,
                    const double *sites, size_t columns, const double *coefficients, double *totals)
{
    const RadialLoops *loops = radial_loops(green->simd);
    const bool values = is_value(tile->measure) && is_value(measure);
    if (values && columns == 1) {
        loops->add(&green->derivative[0], green->dim, tile->sites, count, sites, coefficients,
                   totals);
        return;
    }
    Stencil stencil;
    const bool made = !values && stencil_make(&stencil, green->dim, tile->measure, measure);
    _Alignas(64) double block[TILE_SOURCES * TILE];
    for (size_t first = 0; first < count; first += TILE_SOURCES) {
        const size_t some = size_min(TILE_SOURCES, count - first);
        const double *start = sites + first * green->dim;
        if (values)
            loops->block(&green->derivative[0], green->dim, tile->sites, some, start, block);
        else
            general_block(green, tile, measure, made ? &stencil : NULL, some, start, block);
        for (size_t k = 0; k < columns; k++)
            loops->add_block(some, block, coefficients + first * columns + k, columns,
                             totals + k * TILE_TOTALS);
    }
}

static void add_batch(const Green *green, const Tile *tile, const Probes *sources, size_t columns,
                      const double *coefficients, double *totals)
{
    _Alignas(64) double block[TILE_SOURCES * TILE] = {0};
    double sites[2 * TILE];
    for (size_t i = 0; i < tile->count; i++)
        sites[2 * i] = tile->sites[i], sites[2 * i + 1] = tile->sites[TILE + i];
    if (!is_value(tile->measure) || !batch_tile(green, tile->sites, sources, block))
        batch_block(green, &(Probes){2, tile->count, sites, 1, tile->measure, NULL}, sources, block,
                    TILE);
    for (size_t k = 0; k < columns; k++)
        radial_loops(green->simd)
            ->add_block(sources->count, block, coefficients + k, columns, totals + k * TILE_TOTALS);
}

void tile_add(const Green *green, const Tile *tile, const Probes *sources, size_t first, size_t end,
              size_t columns, const double *coefficients, double *totals)
{
    for (size_t run; first < end; first += run) {
        if (batch_serves(green, probe_measure(sources, first)) ||
            batch_serves(green, tile->measure)) {
            const Probes some =
                probes_part(sources, first, run = size_min(end - first, TILE_SOURCES));
            add_batch(green, tile, &some, columns, coefficients + first * columns, totals);
            continue;
        }
        run = probes_run(sources, first, end);
        add_run(green, tile, probe_measure(sources, first), run,
                sources->sites + first * green->dim, columns, coefficients + first * columns,
                totals);
    }
}

double probes_cost(const Probes *probes)
{
    const double derivative_cost = 3, mean_cost = 300;
    double most = 1;
    for (size_t m = 0; m < probes->measure_count; m++) {
        const Measure *measure = &probes->measures[m];
        double cost = 0;
        for (size_t t = 0; t < measure->count && !is_value(measure); t++)
            cost += measure->terms[t].extent ? mean_cost : derivative_cost;
        most = fmax(most, cost);
    }
    return most;
}

Status probes_gather(const Probes *probes, const size_t *order, size_t count, Pool *pool,
                     Probes *gathered, Context *cx)
{
    const size_t dim = probes->dim;
    const bool mixed = probes->which && probes->measure_count > 1;
    double *sites = NEW(pool, double, count, dim);
    uint32_t *which = mixed ? NEW(pool, uint32_t, count) : NULL;
    for (size_t i = 0; i < count; i++) {
        for (size_t axis = 0; axis < dim; axis++)
            sites[i * dim + axis] = probes->sites[order[i] * dim + axis];
        if (which)
            which[i] = probes->which[order[i]];
    }
    *gathered = *probes;
    gathered->count = count;
    gathered->sites = sites;
    gathered->which = which;
    return OK;
}

Status probes_by_measure(const Probes *probes, Pool *pool, size_t **order, Context *cx)
{
    size_t *next = NEW(pool, size_t, probes->measure_count + 1);
    *order = NEW(pool, size_t, probes->count);
    for (size_t i = 0; probes->which && i < probes->count; i++)
        next[probes->which[i] + 1]++;
    for (size_t m = 0; m < probes->measure_count; m++)
        next[m + 1] += next[m];
    for (size_t i = 0; i < probes->count; i++)
        (*order)[next[probes->which ? probes->which[i] : 0]++] = i;
    pool_release(pool, next);
    return OK;
}
