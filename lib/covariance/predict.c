// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance/predict.h"

#include "sum/loops.h"
#include "sum/tile.h"

// So many roundings of the terms of a variance are added to it, which keeps close sites apart.
// Finer detail is lost in any sum of the kernel.
static const double NUGGET_ROUNDINGS = 6;

static double *entry_of(const PredictionTile *tile, size_t i, size_t j)
{
    return tile->triangle + (i * (i + 1) / 2 + j) * TILE;
}

// For any measures.
static Status fill_lane(const Predictions *job, const uint32_t *members, const PredictionTile *tile,
                        size_t lane, Context *cx)
{
    const size_t width = job->width, dim = job->covariance->dim;
    double *sites = tile->work + width * width;
    Measure measures[PREDICTION_WIDTH_MAX];
    uint32_t which[PREDICTION_WIDTH_MAX];
    Probes few = {dim, width, sites, 0, measures, which};
    for (size_t k = 0; k < width; k++) {
        memcpy(sites + k * dim, tile->sites + (k * TILE + lane) * dim, dim * sizeof *sites);
        which[k] =
            list_measure(probe_measure(job->probes, members[k]), measures, &few.measure_count);
    }
    TRY(covariance_block(job->covariance, &few, NULL, tile->work, width, cx));
    for (size_t i = 0; i < width; i++)
        for (size_t j = 0; j <= i; j++)
            entry_of(tile, i, j)[lane] = tile->work[i + j * width];
    return OK;
}

static void add_noise(const Predictions *job, const uint32_t *members, const Members *rows,
                      const PredictionTile *tile, size_t lane)
{
    const size_t width = job->width, terms = job->terms;
    for (size_t k = 0; k < width; k++) {
        const double *own = rows->features + k * TILE * 2 * terms;
        double size = 0, largest = 0, *diagonal = entry_of(tile, k, k) + lane;
        for (size_t a = 0; a < terms; a++) {
            tile->features[(k * 2 * terms + a) * TILE + lane] = own[a];
            tile->features[((k * 2 + 1) * terms + a) * TILE + lane] = own[terms + a];
            size += fabs(own[a]);
            largest = fabs(own[terms + a]) > largest ? fabs(own[terms + a]) : largest;
        }
        *diagonal += rows->noise[k * TILE];
        const double nugget = tile->nuggets[k * TILE + lane] =
            NUGGET_ROUNDINGS * DBL_EPSILON * (2 * size * largest + fabs(*diagonal)) + DBL_MIN;
        // A place without a predictor gets a variance so large that its weight is zero.
        *diagonal += k + 1 < width && members[k] == members[width - 1] ? INFINITY : nugget;
        if (rows->shared[k] != 0)
            entry_of(tile, size_max(rows->partners[k], k), size_min(rows->partners[k], k))[lane] +=
                rows->shared[k];
    }
}

static Status predict_tile(const Predictions *job, const PredictionTile *tile, Context *cx)
{
    const size_t width = job->width, count = tile->count;
    const uint32_t *members = job->members + tile->first * width;
    const bool values = probes_are_values(job->probes);
    size_t partners[TILE][PREDICTION_WIDTH_MAX];
    double shared[TILE][PREDICTION_WIDTH_MAX];
    Members rows[TILE];
    for (size_t lane = 0; lane < TILE; lane++) {
        rows[lane] = (Members){TILE,
                               tile->sites + lane * job->covariance->dim,
                               tile->rows + lane * 2 * job->terms,
                               tile->noise + lane,
                               partners[lane],
                               memset(shared[lane], 0, width * sizeof(double))};
        job->describe(job->self, members + lane % count * width, &rows[lane]);
        if (!values)
            TRY(fill_lane(job, members + lane % count * width, tile, lane, cx));
    }
    if (values)
        TRY(covariance_triangles(job->covariance, width, tile->sites, tile->triangle, tile->work,
                                 cx));
    if (job->extend)
        TRY(job->extend(job->self, tile, cx));
    for (size_t lane = 0; lane < TILE; lane++)
        add_noise(job, members + lane % count * width, &rows[lane], tile, lane);
    sum_loops(job->covariance->simd)
        ->last_rows(width, job->terms, tile->features, tile->nuggets, tile->triangle,
                    tile->weights);
    for (size_t lane = 0; job->take && lane < count; lane++)
        job->take(job->self, members + lane * width, tile->weights + lane);
    return job->examine ? job->examine(job->self, tile, cx) : OK;
}

Status predict_all(const Predictions *job, Context *cx)
{
    const size_t line = job->width * TILE, triangle = (job->width + 1) * line / 2;
    const size_t sites = line * job->covariance->dim, features = line * 2 * job->terms;
    const size_t size =
        2 * (triangle + sites + features) + 3 * line + (job->spare + TILE - 1) / TILE * TILE;
    SCOPED_POOL(pool);
    double *block = GRANTED(pool_aligned(&pool, threads_count() * size, sizeof *block));
    Status status = OK;
#pragma omp parallel for schedule(dynamic, 4) if (job->count > 8 * (size_t)TILE)
    for (size_t first = 0; first < job->count; first += TILE) {
        PredictionTile tile = {first, size_min(TILE, job->count - first),
                               .triangle = block + thread_index() * size};
        tile.features = tile.triangle + triangle;
        tile.nuggets = tile.features + features;
        tile.weights = tile.nuggets + line;
        tile.sites = tile.weights + line;
        tile.rows = tile.sites + sites;
        tile.noise = tile.rows + features;
        tile.spare = tile.noise + line;
        tile.work = tile.spare + job->spare;
        Context own = {0};
        keep_failure(predict_tile(job, &tile, &own), &own, &status, cx);
    }
    return status;
}
