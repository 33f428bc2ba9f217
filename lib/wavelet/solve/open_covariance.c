// SPDX-License-Identifier: GPL-3.0-or-later

#include "wavelet/solve/system.h"

// Columns come in panels of LANES, and those of panel k have k + 1 vectors.
static inline size_t column_start(size_t i)
{
    const size_t panel = i / LANES;
    return LANES * (panel + 1) * (LANES * panel / 2 + i % LANES);
}

// Of all the panels that hold so many columns.
static size_t panels_size(size_t columns)
{
    return column_start((columns + LANES - 1) / LANES * LANES);
}

OpenCovariance covariance_make(Pool *pool, size_t capacity)
{
    return (OpenCovariance){0, TAKE(pool, uint32_t, capacity), TAKE(pool, double, capacity),
                            pool_aligned(pool, panels_size(capacity), sizeof(double))};
}

OpenCovariance covariance_copy(Pool *pool, const OpenCovariance *open)
{
    return (OpenCovariance){
        open->size, pool_copy(pool, open->unknowns, open->size, sizeof(uint32_t)),
        pool_copy(pool, open->variances, open->size, sizeof(double)),
        pool_copy(pool, open->columns, panels_size(open->size), sizeof(double))};
}

void covariance_assign(OpenCovariance *open, const OpenCovariance *source)
{
    open->size = source->size;
    memcpy(open->unknowns, source->unknowns, source->size * sizeof(uint32_t));
    memcpy(open->variances, source->variances, source->size * sizeof(double));
    memcpy(open->columns, source->columns, panels_size(source->size) * sizeof(double));
}

void covariance_carry(OpenCovariance *open, const OpenCovariance *old, size_t closed,
                      const uint32_t *moves)
{
    memset(open->columns, 0, panels_size(open->size) * sizeof(double));
    for (size_t i = 0; i < open->size; i++)
        open->columns[column_start(i) + i] = 1;
    // Most open unknowns are coarse wavelets, which move as one run.
    size_t run = old->size;
    while (run > closed && (run == old->size || moves[run - 1] + 1 == moves[run]))
        run--;
    for (size_t i = closed; i < old->size; i++) {
        const double *source = old->columns + column_start(i);
        double *target = open->columns + column_start(moves[i]);
        for (size_t k = closed; k < i && k < run; k++)
            target[moves[k]] = source[k];
        if (i > run)
            memcpy(target + moves[run], source + run, (i - run) * sizeof *target);
    }
}

VECTOR_CLONES void covariance_observe(const OpenCovariance *open, size_t from, double *row,
                                      double *work, double *spread, Update *updates)
{
    const size_t first = from / LANES, size = open->size;
    const Lanes *sample = (const Lanes *)row;
    Lanes *pull = (Lanes *)work;
    double variance = *spread, inverse = 1 / variance;
    for (size_t panel = first; panel * LANES < size; panel++) {
        Lanes *columns = (Lanes *)(open->columns + column_start(panel * LANES));
        const size_t length = panel + 1;
        Lanes sums[LANES] = {{0}};
        for (size_t block = first; block < length; block++)
#pragma GCC unroll 8
            for (size_t k = 0; k < LANES; k++)
                sums[k] += columns[k * length + block] * sample[block];

        double shares[LANES], slopes[LANES];
#pragma GCC unroll 8
        for (size_t k = 0; k < LANES; k++) {
            const size_t i = panel * LANES + k;
            const double entry = lanes_sum(&sums[k]), before = variance;
            shares[k] = slopes[k] = 0;
            if (i < from || i >= size)
                continue;
            shares[k] = open->variances[i] * entry;
            slopes[k] = entry * inverse;
            variance += shares[k] * entry;
            inverse = 1 / variance;
            open->variances[i] *= before * inverse;
            updates[i - from] = (Update){row[i], 0, shares[k], slopes[k], open->unknowns[i]};
        }

        for (size_t block = first; block < length; block++) {
            Lanes gathered = pull[block];
#pragma GCC unroll 8
            for (size_t k = 0; k < LANES; k++) {
                const Lanes held = columns[k * length + block];
                columns[k * length + block] = held - slopes[k] * gathered;
                gathered += shares[k] * held;
            }
            pull[block] = gathered;
        }
    }
    for (size_t i = from; i < size; i++)
        updates[i - from].gain = work[i];
    memset(row, 0, (size + LANES) * sizeof *row);
    memset(work, 0, (size + LANES) * sizeof *work);
    *spread = variance;
}
