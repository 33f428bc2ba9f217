// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/readings.h"

#include <gsl/gsl_statistics_double.h>
#include <string.h>

#include "base/random.h"
#include "base/vector.h"

// The arrays of a Readings that its Probes show as constant.
typedef struct {
    double *sites;
    uint32_t *which;
} Places;

static Status start_like(const Readings *all, size_t most, Pool *pool, Readings *made,
                         Places *places, Context *cx)
{
    *made = *all;
    made->probes.count = 0;
    made->probes.sites = places->sites = NEW(pool, double, most, all->probes.dim);
    made->probes.which = places->which = all->probes.which ? NEW(pool, uint32_t, most) : NULL;
    made->values = NEW(pool, double, most, all->columns);
    made->weights = NEW(pool, double, most);
    made->covariates = NEW(pool, double, most, all->covariate_count);
    return pool_check(pool, cx);
}

static void blend(size_t count, double share, const double *from, size_t row, double *to,
                  size_t place)
{
    for (size_t k = 0; k < count; k++)
        to[place * count + k] += share * (from[row * count + k] - to[place * count + k]);
}

// Adds a reading to the weighted mean at `place`, which may be a new one.
static void add_reading(const Readings *all, size_t row, Readings *made, const Places *places,
                        size_t place)
{
    const double share = all->weights[row] / (made->weights[place] += all->weights[row]);
    blend(all->probes.dim, share, all->probes.sites, row, places->sites, place);
    blend(all->columns, share, all->values, row, made->values, place);
    blend(all->covariate_count, share, all->covariates, row, made->covariates, place);
    if (places->which)
        places->which[place] = all->probes.which[row];
}

Status readings_select(const Readings *all, const bool *keep, Pool *pool, Readings *kept,
                       Context *cx)
{
    const Readings source = *all;
    size_t count = 0;
    for (size_t row = 0; row < source.probes.count; row++)
        count += !keep || keep[row];
    Places places;
    TRY(start_like(&source, count, pool, kept, &places, cx));
    for (size_t row = 0; row < source.probes.count; row++)
        if (!keep || keep[row])
            add_reading(&source, row, kept, &places, kept->probes.count++);
    return OK;
}

Status readings_draw(const Readings *all, size_t most, Pool *pool, Readings *drawn, Context *cx)
{
    const size_t count = all->probes.count;
    SCOPED_POOL(scratch);
    bool *keep = NEW(&scratch, bool, count);
    TRY(pool_check(&scratch, cx));
    Random random = {count};
    for (size_t row = 0, wanted = most; row < count; row++) {
        keep[row] = random_uniform(&random) * (double)(count - row) < (double)wanted;
        wanted -= keep[row];
    }
    return readings_select(all, keep, pool, drawn, cx);
}

static bool same_place(const Probes *probes, const double *keys, size_t a, size_t b)
{
    for (size_t axis = 0; axis < probes->dim; axis++)
        if (keys[a * probes->dim + axis] != keys[b * probes->dim + axis])
            return false;
    return probe_measure(probes, a) == probe_measure(probes, b);
}

Status readings_merge(const Readings *all, const double *keys, Pool *pool, Readings *merged,
                      Scatter *scatter, Context *cx)
{
    const Readings source = *all;
    const size_t count = source.probes.count, dim = source.probes.dim, capacity = 2 * count + 1;
    SCOPED_POOL(scratch);
    size_t *slots = NEW(&scratch, size_t, capacity); // a merged reading's index plus 1
    size_t *firsts = NEW(&scratch, size_t, count);   // its first row
    TRY(pool_check(&scratch, cx));
    Places places;
    TRY(start_like(&source, count, pool, merged, &places, cx));
    *scatter = (Scatter){0};
    for (size_t row = 0; row < count; row++) {
        uint64_t hash = source.probes.which ? source.probes.which[row] : 0;
        for (size_t axis = 0; axis < dim; axis++)
            hash = random_hash(hash, keys[row * dim + axis]);
        size_t slot = hash % capacity;
        while (slots[slot] && !same_place(&source.probes, keys, row, firsts[slots[slot] - 1]))
            slot = (slot + 1) % capacity;
        if (!slots[slot]) {
            firsts[merged->probes.count] = row;
            slots[slot] = ++merged->probes.count;
        }
        const size_t place = slots[slot] - 1;
        const double before = merged->weights[place], own = source.weights[row];
        const double squares =
            squared_distance(source.columns, source.values + row * source.columns,
                             merged->values + place * source.columns);
        if (before > 0 && squares > 0) {
            scatter->squares += squares * before / (before + own) * own;
            scatter->count += (double)source.columns;
        }
        add_reading(&source, row, merged, &places, place);
    }
    return OK;
}

double typical_weight(const Readings *readings)
{
    enum { DRAWN = 1001 };
    const size_t count = size_min(readings->probes.count, DRAWN);
    double weights[DRAWN];
    Random random = {count};
    for (size_t i = 0; i < count; i++)
        weights[i] =
            readings->weights[count < DRAWN ? i : random_bits(&random) % readings->probes.count];
    return gsl_stats_median(weights, 1, count);
}

bool readings_are_values(const Readings *readings)
{
    return readings->probes.measure_count == 1 && measure_is_value(readings->probes.measures);
}
