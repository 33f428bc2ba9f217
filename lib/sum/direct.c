// SPDX-License-Identifier: GPL-3.0-or-later

#include "kernel/means/batch.h"
#include "sum/tile.h"

// Pairs of values that take about as long as starting the threads does.
static const double WORTH_THREADS = 1e6;

// Of a large matrix: few enough that the processor follows each column as a stream.
enum { COLUMNS_AT_ONCE = 16 };

static bool worth_threads(const Probes *targets, const Probes *sources)
{
    const double cost = probes_cost(targets) + probes_cost(sources) - 1;
    return (double)targets->count * (double)sources->count * cost > WORTH_THREADS;
}

// The order in which to take each side, so that probes of one measure stand together.
typedef struct {
    size_t *rows, *columns; // the first is NULL if nothing has moved
    Probes sources;         // in that order
} Arranged;

static Status arrange(const Probes *targets, const Probes *sources, Pool *pool, Arranged *arranged,
                      Context *cx)
{
    *arranged = (Arranged){.sources = *sources};
    if (targets->which)
        TRY(sort_by_key(targets->count, targets->which, targets->measure_count, pool,
                        &arranged->rows, cx));
    TRY(sort_by_key(sources->count, sources->which, sources->measure_count, pool,
                    &arranged->columns, cx));
    return sources->which ? probes_gather(sources, arranged->columns, sources->count, pool,
                                          &arranged->sources, cx)
                          : OK;
}

// Sets a tile's entries in the columns of arranged sources `first` to `end`.
static void fill_tile(const Green *green, const Tile *tile, const Arranged *arranged, size_t first,
                      size_t end, bool triangle, double *matrix, size_t stride)
{
    _Alignas(64) double block[TILE_SOURCES * TILE];
    for (size_t run; first < end; first += run) {
        const size_t *columns = arranged->columns + first;
        size_t wanted = run = probes_run(&arranged->sources, first, end);
        while (triangle && wanted > 0 && columns[wanted - 1] > tile->rows[tile->count - 1])
            wanted--;
        if (wanted > 0)
            tile_block(green, tile, &arranged->sources, first, first + wanted, block);
        for (size_t j = 0; j < wanted; j++) {
            const size_t top = triangle ? columns[j] : 0;
            double *column = matrix + columns[j] * stride;
            if (tile->count == TILE && tile->rows[0] >= top &&
                tile->rows[TILE - 1] < tile->rows[0] + TILE) {
                memcpy(column + tile->rows[0], block + j * TILE, TILE * sizeof *block);
                continue;
            }
            for (size_t i = 0; i < tile->count; i++)
                if (tile->rows[i] >= top)
                    column[tile->rows[i]] = block[j * TILE + i];
        }
    }
}

Status kernel_matrix(const Green *green, const Probes *targets, const Probes *sources,
                     double *matrix, size_t stride, Context *cx)
{
    const bool triangle = !sources;
    sources = triangle ? targets : sources;
    if (batch_serves(green, targets->measures) || batch_serves(green, sources->measures)) {
#pragma omp parallel for schedule(dynamic, 4) if (worth_threads(targets, sources))
        for (size_t j = 0; j < sources->count; j++) {
            const size_t top = triangle ? j : 0;
            const Probes rows = probes_part(targets, top, SIZE_MAX),
                         column = probes_part(sources, j, 1);
            batch_block(green, &rows, &column, matrix + top + j * stride, 0);
        }
        return OK;
    }
    SCOPED_POOL(pool);
    Arranged arranged;
    TRY(arrange(targets, sources, &pool, &arranged, cx));
    const bool large = worth_threads(targets, sources);
    const size_t step = large ? COLUMNS_AT_ONCE : TILE_SOURCES;
#pragma omp parallel for schedule(dynamic) if (large)
    for (size_t first = 0; first < sources->count; first += step) {
        const size_t end = size_min(sources->count, first + step);
        Tile tile;
        for (size_t top = 0; top < targets->count; top += tile.count) {
            tile_load(&tile, targets, arranged.rows, top, targets->count);
            fill_tile(green, &tile, &arranged, first, end, triangle, matrix, stride);
        }
    }
    return OK;
}

Status direct_sum(const Green *green, const Probes *targets, const Probes *sources, size_t columns,
                  const double *coefficients, double *sums, Context *cx)
{
    SCOPED_POOL(pool);
    Arranged arranged;
    TRY(arrange(targets, sources, &pool, &arranged, cx));
    if (sources->which)
        coefficients = PICK_ROWS(&pool, coefficients, columns, sources->count, arranged.columns);
    const size_t count = targets->count,
                 scratch = (columns + 1) * TILE_TOTALS; // with a gap between threads
    double *all_totals = NEW(&pool, double, threads_count(), scratch);
#pragma omp parallel for schedule(dynamic, 1 + count / 8192) if (worth_threads(targets, sources))
    for (size_t start = 0; start < count; start += TILE) {
        double *totals = all_totals + thread_index() * scratch;
        Tile tile;
        for (size_t first = start, end = size_min(count, start + TILE); first < end;
             first += tile.count) {
            tile_load(&tile, targets, arranged.rows, first, end);
            memset(totals, 0, columns * TILE_TOTALS * sizeof *totals);
            tile_add(green, &tile, &arranged.sources, 0, sources->count, columns, coefficients,
                     totals);
            tile_store(&tile, columns, totals, sums);
        }
    }
    return OK;
}
