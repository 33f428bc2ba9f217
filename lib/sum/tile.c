// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/tile.h"

#include "kernel/means/batch.h"
#include "sum/loops.h"

size_t probes_run(const Probes *probes, size_t first, size_t end)
{
    if (!probes->which)
        return end - first;
    size_t next = first + 1;
    while (next < end && probes->which[next] == probes->which[first])
        next++;
    return next - first;
}

void tile_load(Tile *tile, const Probes *targets, const size_t *order, size_t first, size_t end)
{
    tile->measure = probe_measure(targets, order ? order[first] : first);
    tile->count = 0;
    for (size_t i = 0; i < TILE; i++) {
        const size_t place = size_min(first + i, end - 1), row = order ? order[place] : place;
        if (first + tile->count == place && probe_measure(targets, row) == tile->measure)
            tile->rows[tile->count++] = row;
        const double *site = targets->sites + tile->rows[tile->count - 1] * targets->dim;
        for (size_t axis = 0; axis < targets->dim; axis++)
            tile->sites[axis * TILE + i] = site[axis];
    }
}

// A block of derivatives in the making.
typedef struct {
    const Green *green;
    const double *targets, *sources;
    size_t count;
    double *block;
    double (*radials)[TILE_SOURCES * TILE]; // the block of each derivative of g,
    bool made[2 * DERIVATIVE_MAX + 1];      // once it has been needed
} Derivatives;

static void add_monomial(Derivatives *job, const Monomial *term)
{
    const Green *green = job->green;
    double *radial = job->radials[term->order];
    if (!job->made[term->order])
        radial_loops(green->simd)
            ->block(&green->derivative[term->order], green->dim, job->targets, job->count,
                    job->sources, radial);
    job->made[term->order] = true;
    sum_loops(green->simd)
        ->add_monomial(term, green->dim, job->targets, job->count, job->sources, radial,
                       job->block);
}

// Adds `base` times the derivatives of two terms along the axes from `axis` on. The n-th derivative
// of g(x^2 + ...) is the sum over j of n! / (j! (n - 2j)!) (2x)^(n - 2j) g^(n - j).
// NOLINTNEXTLINE(misc-no-recursion): one call deep for each axis
static void differentiate(Derivatives *job, const Term *target, const Term *source, size_t axis,
                          const Monomial *base)
{
    const int n = target->derivative[axis] + source->derivative[axis];
    double weight = base->weight * (source->derivative[axis] % 2 ? -1 : 1) * (1 << n);
    for (int j = 0; 2 * j <= n; j++) {
        Monomial term = *base;
        term.weight = weight;
        term.order = (uint8_t)(base->order + n - j);
        for (int i = 2 * j; i < n; i++)
            term.axes[term.degree++] = (uint8_t)axis;
        if (axis + 1 < job->green->dim)
            differentiate(job, target, source, axis + 1, &term);
        else
            add_monomial(job, &term);
        weight *= (n - 2 * j) * (n - 2 * j - 1) / (4.0 * (j + 1));
    }
}

// False if some term takes a mean.
static bool add_derivatives(Derivatives *job, const Measure *target, const Measure *source)
{
    for (const Term *a = target->terms; a < target->terms + target->count; a++)
        for (const Term *b = source->terms; b < source->terms + source->count; b++) {
            if (a->extent || b->extent)
                return false;
            if (terms_interact(a, b))
                differentiate(job, a, b, 0, &(Monomial){.weight = a->weight * b->weight});
        }
    return true;
}

static bool is_value(const Measure *measure)
{
    return measure == &MEASURE_VALUE || measure_is_value(measure);
}

size_t tile_block(const Green *green, const Tile *tile, const Probes *sources, size_t first,
                  size_t end, double *block)
{
    const size_t dim = green->dim,
                 count = probes_run(sources, first, size_min(end, first + TILE_SOURCES));
    const Measure *measure = probe_measure(sources, first);
    const double *sites = sources->sites + first * dim;
    if (is_value(tile->measure) && is_value(measure)) {
        radial_loops(green->simd)->block(green->derivative, dim, tile->sites, count, sites, block);
        return count;
    }
    _Alignas(64) double radials[2 * DERIVATIVE_MAX + 1][TILE_SOURCES * TILE];
    memset(block, 0, count * TILE * sizeof *block);
    const bool made =
        add_derivatives(&(Derivatives){green, tile->sites, sites, count, block, .radials = radials},
                        tile->measure, measure);
    // An entry that is not finite needs a limit taken, as where target and source coincide.
    if (made && isfinite(inner_product(count * TILE, block, block)))
        return count;
    for (size_t j = 0; j < count; j++)
        for (size_t i = 0; i < TILE; i++) {
            double *entry = &block[j * TILE + i], offset[DIM_MAX];
            if (i >= tile->count)
                *entry = 0;
            else if (!made || !isfinite(*entry)) {
                for (size_t axis = 0; axis < dim; axis++)
                    offset[axis] = tile->sites[axis * TILE + i] - sites[j * dim + axis];
                *entry = measure_pair(green, tile->measure, measure, offset);
            }
        }
    return count;
}

// As tile_block, for sources of any measures, where batch_serves.
static size_t batched_block(const Green *green, const Tile *tile, const Probes *sources,
                            size_t first, size_t end, double *block)
{
    const Probes some = probes_part(sources, first, size_min(end - first, TILE_SOURCES));
    if (is_value(tile->measure) && batch_tile(green, tile->sites, &some, block))
        return some.count;
    double sites[2 * TILE];
    transpose(2, TILE, tile->sites, sites);
    memset(block, 0, some.count * TILE * sizeof *block);
    batch_block(green, &(Probes){2, tile->count, sites, 1, tile->measure, NULL}, &some, block,
                TILE);
    return some.count;
}

void tile_add(const Green *green, const Tile *tile, const Probes *sources, size_t first, size_t end,
              size_t columns, const double *coefficients, double *totals)
{
    const RadialLoops *loops = radial_loops(green->simd);
    _Alignas(64) double block[TILE_SOURCES * TILE];
    for (size_t run; first < end; first += run) {
        const Measure *measure = probe_measure(sources, first);
        if (columns == 1 && is_value(tile->measure) && is_value(measure)) {
            run = probes_run(sources, first, end);
            loops->add(green->derivative, green->dim, tile->sites, run,
                       sources->sites + first * green->dim, coefficients + first, totals);
            continue;
        }
        if (batch_serves(green, measure) || batch_serves(green, tile->measure))
            run = batched_block(green, tile, sources, first, end, block);
        else
            run = tile_block(green, tile, sources, first, end, block);
        for (size_t k = 0; k < columns; k++)
            loops->add_block(run, block, coefficients + first * columns + k, columns,
                             totals + k * TILE_TOTALS);
    }
}

// An infinite sum has no rounding error to speak of.
void tile_store(const Tile *tile, size_t columns, const double *totals, double *sums)
{
    for (size_t k = 0; k < columns; k++, totals += TILE_TOTALS)
        for (size_t i = 0; i < tile->count; i++)
            sums[tile->rows[i] * columns + k] =
                totals[i] + (isnan(totals[TILE + i]) ? 0 : totals[TILE + i]);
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
    const bool mixed = probes->which && probes->measure_count > 1;
    const double *sites = PICK_ROWS(pool, probes->sites, probes->dim, count, order);
    uint32_t *which = mixed ? NEW(pool, uint32_t, count) : NULL;
    for (size_t i = 0; mixed && i < count; i++)
        which[i] = probes->which[order[i]];
    *gathered = (Probes){probes->dim, count, sites, probes->measure_count, probes->measures, which};
    return OK;
}

Status sort_by_key(size_t count, const uint32_t *keys, size_t key_count, Pool *pool, size_t **order,
                   Context *cx)
{
    size_t *next = NEW(pool, size_t, key_count + 1), *sorted = NEW(pool, size_t, count);
    for (size_t i = 0; keys && i < count; i++)
        next[keys[i] + 1]++;
    for (size_t key = 0; key < key_count; key++)
        next[key + 1] += next[key];
    for (size_t k = 0; k < count; k++) {
        const size_t i = *order ? (*order)[k] : k;
        sorted[next[keys ? keys[i] : 0]++] = i;
    }
    pool_release(pool, next);
    *order = sorted;
    return OK;
}
