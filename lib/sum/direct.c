// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/direct.h"

#include "kernel/means/batch.h"
#include "sum/tile.h"

// Pairs of values that take about as long as starting the threads does.
static const double WORTH_THREADS = 1e6;

// Sources that a task's tiles go through together, while they are in the cache.
enum { SOURCES_AT_ONCE = 8192, TILES_AT_ONCE = 8 };

// Probes arranged so that those of one measure stand together, and cut into pieces of one measure.
typedef struct {
    Probes probes;
    size_t *order; // each one's place among the caller's; NULL if nothing has moved
    size_t pieces;
    size_t *starts; // pieces + 1
} Arranged;

static Status arrange(const Probes *probes, size_t piece_size, Pool *pool, Arranged *arranged,
                      Context *cx)
{
    *arranged = (Arranged){.probes = *probes};
    if (probes->which) {
        TRY(probes_by_measure(probes, pool, &arranged->order, cx));
        TRY(probes_gather(probes, arranged->order, probes->count, pool, &arranged->probes, cx));
    }
    const size_t count = probes->count;
    arranged->starts = NEW(pool, size_t, count / piece_size + probes->measure_count + 1);
    for (size_t first = 0; first < count;) {
        first += probes_run(&arranged->probes, first, size_min(count, first + piece_size));
        arranged->starts[++arranged->pieces] = first;
    }
    return OK;
}

static size_t place_of(const Arranged *arranged, size_t index)
{
    return arranged->order ? arranged->order[index] : index;
}

static double work_of(const Probes *targets, const Probes *sources)
{
    return (double)targets->count * (double)sources->count *
           (probes_cost(targets) + probes_cost(sources) - 1);
}

typedef struct {
    const Green *green;
    Arranged targets, sources;
    bool triangle;
    double *matrix;
    size_t stride;
} Filling;

static void fill_columns(const Filling *job, size_t first, size_t count)
{
    const Arranged *targets = &job->targets, *sources = &job->sources;
    const Measure *measure = probe_measure(&sources->probes, first);
    const double *sites = sources->probes.sites + first * job->green->dim;
    _Alignas(64) double block[TILE_SOURCES * TILE];
    for (size_t piece = 0; piece < targets->pieces; piece++) {
        const size_t top = targets->starts[piece], end = targets->starts[piece + 1];
        size_t wanted = count;
        while (job->triangle && wanted > 0 &&
               place_of(sources, first + wanted - 1) > place_of(targets, end - 1))
            wanted--;
        if (wanted == 0)
            continue;
        Tile tile;
        tile_load(&tile, &targets->probes, top, end);
        tile_block(job->green, &tile, measure, wanted, sites, block);
        for (size_t j = 0; j < wanted; j++) {
            const size_t place = place_of(sources, first + j), from = job->triangle ? place : 0;
            double *column = job->matrix + place * job->stride;
            if (!targets->order && tile.count == TILE && top >= from) {
                memcpy(column + top, block + j * TILE, TILE * sizeof *block);
                continue;
            }
            for (size_t i = 0; i < tile.count; i++)
                if (place_of(targets, top + i) >= from)
                    column[place_of(targets, top + i)] = block[j * TILE + i];
        }
    }
}

static Status fill(Filling *job, const Probes *targets, const Probes *sources, Context *cx)
{
    // Few enough that the processor follows each column as a stream.
    const size_t columns_at_once = 16;
    if (batch_serves(job->green, targets->measures) ||
        batch_serves(job->green, sources->measures)) {
#pragma omp parallel for schedule(dynamic, 4) if (work_of(targets, sources) > WORTH_THREADS)
        for (size_t j = 0; j < sources->count; j++) {
            const size_t top = job->triangle ? j : 0;
            const Probes rows = probes_part(targets, top, SIZE_MAX),
                         column = probes_part(sources, j, 1);
            batch_block(job->green, &rows, &column, job->matrix + top + j * job->stride, 0);
        }
        return OK;
    }
    SCOPED_POOL(pool);
    TRY(arrange(targets, TILE, &pool, &job->targets, cx));
    TRY(arrange(sources, columns_at_once, &pool, &job->sources, cx));
    const size_t *starts = job->sources.starts;
#pragma omp parallel for schedule(dynamic) if (work_of(targets, sources) > WORTH_THREADS)
    for (size_t piece = 0; piece < job->sources.pieces; piece++)
        fill_columns(job, starts[piece], starts[piece + 1] - starts[piece]);
    return OK;
}

Status kernel_matrix(const Green *green, const Probes *targets, const Probes *sources,
                     double *matrix, size_t stride, Context *cx)
{
    Filling job = {.green = green, .matrix = matrix, .stride = stride};
    return fill(&job, targets, sources, cx);
}

Status kernel_triangle(const Green *green, const Probes *probes, double *matrix, size_t stride,
                       Context *cx)
{
    Filling job = {.green = green, .triangle = true, .matrix = matrix, .stride = stride};
    return fill(&job, probes, probes, cx);
}

typedef struct {
    const Green *green;
    Arranged targets, sources;
    size_t columns;
    const double *coefficients; // in the order of `sources`
    double *sums;
} Summing;

static void sum_tiles(const Summing *job, size_t first, size_t count, double *totals)
{
    const Arranged *targets = &job->targets, *sources = &job->sources;
    const size_t *starts = targets->starts + first, size = job->columns * TILE_TOTALS;
    Tile tiles[TILES_AT_ONCE];
    for (size_t t = 0; t < count; t++)
        tile_load(&tiles[t], &targets->probes, starts[t], starts[t + 1]);
    memset(totals, 0, count * size * sizeof *totals);
    for (size_t from = 0; from < sources->probes.count; from += SOURCES_AT_ONCE)
        for (size_t t = 0; t < count; t++)
            tile_add(job->green, &tiles[t], &sources->probes, from,
                     size_min(from + SOURCES_AT_ONCE, sources->probes.count), job->columns,
                     job->coefficients, totals + t * size);
    for (size_t t = 0; t < count; t++)
        for (size_t i = 0; i < tiles[t].count; i++)
            for (size_t k = 0; k < job->columns; k++)
                job->sums[place_of(targets, starts[t] + i) * job->columns + k] =
                    tile_total(totals + t * size, i, k);
}

Status direct_sum(const Green *green, const Probes *targets, const Probes *sources, size_t columns,
                  const double *coefficients, double *sums, Context *cx)
{
    SCOPED_POOL(pool);
    Summing job = {.green = green, .columns = columns, .coefficients = coefficients, .sums = sums};
    TRY(arrange(targets, TILE, &pool, &job.targets, cx));
    TRY(arrange(sources, SOURCES_AT_ONCE, &pool, &job.sources, cx));
    if (job.sources.order) {
        double *moved = NEW(&pool, double, sources->count, columns);
        for (size_t j = 0; j < sources->count; j++)
            memcpy(moved + j * columns, coefficients + job.sources.order[j] * columns,
                   columns * sizeof *moved);
        job.coefficients = moved;
    }
    const size_t threads = threads_count(), tiles = job.targets.pieces;
    const size_t step = tiles >= 16 * threads * TILES_AT_ONCE ? TILES_AT_ONCE : 1;
    const size_t scratch = (step * columns + 1) * TILE_TOTALS; // with a gap between threads
    double *totals = NEW(&pool, double, threads, scratch);
#pragma omp parallel for schedule(dynamic) if (work_of(targets, sources) > WORTH_THREADS)
    for (size_t first = 0; first < tiles; first += step)
        sum_tiles(&job, first, size_min(step, tiles - first), totals + thread_index() * scratch);
    return OK;
}
