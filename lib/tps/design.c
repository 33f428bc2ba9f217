// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/design.h"

#include <math.h>
#include <string.h>

#include "base/random.h"

// How many measures of the design one measure of the samples becomes.
static size_t copies_of(const Design *design, const Measure *measure)
{
    return design->coupled ? measure_width(measure, design->samples->space.components) : 1;
}

// Sets firsts[m] to the design's first copy of the samples' measure m.
static Status frame_measures(Design *design, Pool *pool, size_t *firsts, Context *cx)
{
    const MeasureList *list = &design->samples->measures;
    size_t count = 0;
    for (size_t m = 0; m < list->count; m++) {
        firsts[m] = count;
        count += copies_of(design, &list->items[m]);
    }
    Measure *measures = NEW(pool, Measure, count);
    design->picks = NEW(pool, size_t, count);
    design->sizes = NEW(pool, double, count);
    TRY(pool_check(pool, cx));
    for (size_t m = 0; m < list->count; m++)
        for (size_t copy = 0; copy < copies_of(design, &list->items[m]); copy++) {
            const size_t index = firsts[m] + copy;
            design->picks[index] =
                design->coupled && !measure_components(&list->items[m]) ? copy + 1 : 0;
            TRY(frame_measure(&design->frame, &list->items[m], design->picks[index], pool,
                              &measures[index], &design->sizes[index], cx));
        }
    design->probes.measure_count = count;
    design->probes.measures = measures;
    return OK;
}

// An open-addressed set of the distinct measurements; a slot holds an index plus 1.
typedef struct {
    size_t capacity;
    size_t *slots;
    uint32_t *which;
} PlaceSet;

static size_t find_place(Design *design, PlaceSet *set, const double *site, uint32_t measure)
{
    const size_t dim = design->frame.dim;
    double key[DIM_MAX];
    uint64_t hash = measure;
    for (size_t axis = 0; axis < dim; axis++) {
        key[axis] = site[axis] + 0.0; // -0 is 0
        hash = random_hash(hash, key[axis]);
    }
    size_t slot = hash % set->capacity;
    for (; set->slots[slot]; slot = (slot + 1) % set->capacity) {
        const size_t place = set->slots[slot] - 1;
        if (set->which[place] == measure &&
            !memcmp(design->sites + place * dim, key, dim * sizeof *key))
            return place;
    }
    const size_t place = design->probes.count++;
    memcpy(design->sites + place * dim, key, dim * sizeof *key);
    set->which[place] = measure;
    set->slots[slot] = place + 1;
    return place;
}

static Status add_row(Design *design, PlaceSet *set, size_t item, size_t measure,
                      const double *values, Context *cx)
{
    const Samples *samples = design->samples;
    const size_t row = design->rows++;
    design->items[row] = item;
    design->places[row] =
        find_place(design, set, samples->sites + item * design->frame.dim, (uint32_t)measure);
    const double sigma = (samples->sigmas ? samples->sigmas[item] : 1) / design->sizes[measure];
    design->sigmas[row] = sigma;
    bool sound = isnormal(sigma);
    for (size_t column = 0; column < design->columns; column++)
        sound &= !isinf(design->given[row * design->columns + column] =
                            values[column] / design->sizes[measure]);
    if (sound)
        return OK;
    char place[PLACE_SIZE];
    samples_place(samples, item, place);
    return FAIL(cx, BAD_DATA, "%s: this measurement is beyond double precision in these units",
                place);
}

Status design_create(const Samples *samples, const double *scale, Pool *pool, Design *design,
                     Context *cx)
{
    const size_t dim = samples->space.dim, components = samples->space.components;
    const MeasureList *list = &samples->measures;
    const Probes items = {dim,         samples->count, samples->sites,
                          list->count, list->items,    samples->which};
    *design = (Design){.samples = samples, .probes.dim = dim};
    for (size_t m = 0; m < list->count; m++)
        design->coupled |= measure_components(&list->items[m]) > 0;
    design->columns = design->coupled ? 1 : components;
    TRY(frame_enclose(&items, scale, &design->frame, cx));

    size_t most = 0;
    for (size_t item = 0; item < items.count; item++)
        most += copies_of(design, probe_measure(&items, item));
    SCOPED_POOL(scratch);
    size_t *firsts = NEW(&scratch, size_t, list->count);
    PlaceSet set = {2 * most + 1, NEW(&scratch, size_t, 2 * most + 1), NEW(pool, uint32_t, most)};
    design->sites = NEW(pool, double, most *dim);
    design->items = NEW(pool, size_t, most);
    design->places = NEW(pool, size_t, most);
    design->given = NEW(pool, double, most * design->columns);
    design->sigmas = NEW(pool, double, most);
    TRY(pool_check(&scratch, cx));
    TRY(pool_check(pool, cx));
    TRY(frame_measures(design, pool, firsts, cx));

    for (size_t item = 0; item < items.count; item++) {
        const size_t first = firsts[items.which ? items.which[item] : 0];
        const double *values = samples->values + item * components;
        for (size_t copy = 0; copy < copies_of(design, probe_measure(&items, item)); copy++)
            if (!design->coupled || !isnan(values[copy]))
                TRY(add_row(design, &set, item, first + copy, values + copy, cx));
    }
    design->probes.sites = design->sites;
    design->probes.which = set.which;
    return frame_probes(&design->frame, &design->probes, pool, &design->probes, cx);
}
