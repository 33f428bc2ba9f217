// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/block.h"

#include "base/distinct.h"
#include "base/globe.h"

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
    const size_t room = count + design->samples->space.components; // for the measures of pins
    Measure *measures = NEW(pool, Measure, room);
    design->picks = NEW(pool, size_t, room);
    design->sizes = NEW(pool, double, room);
    for (size_t m = 0; m < list->count; m++)
        for (size_t copy = 0; copy < copies_of(design, &list->items[m]); copy++) {
            const size_t index = firsts[m] + copy;
            design->picks[index] =
                design->coupled && !measure_components(&list->items[m]) ? copy + 1 : 0;
            TRY(frame_measure(&design->frame, &list->items[m], design->picks[index], pool,
                              &measures[index], &design->sizes[index], cx));
        }
    design->stated.measure_count = count;
    design->stated.measures = measures;
    return OK;
}

void design_point(const Design *design, size_t probe, double *point)
{
    const size_t dim = design->frame.dim, width = design->samples->space.covariates;
    memcpy(point, design->sites + probe * dim, dim * sizeof *point);
    for (size_t j = 0; j < width; j++)
        point[dim + j] = design->covariates[probe * width + j];
}

// Leaves the row's site and covariates in `points`.
static Status add_row(Design *design, size_t item, size_t measure, const double *values,
                      double *points, Context *cx)
{
    const Samples *samples = design->samples;
    const size_t row = design->rows++;
    design->items[row] = item;
    ((uint32_t *)design->stated.which)[row] = (uint32_t)measure;
    const size_t dim = design->frame.dim, width = samples->space.covariates;
    double *point =
        memcpy(points + row * (dim + width), samples->sites + item * dim, dim * sizeof *point);
    if (design->frame.geographic)
        globe_name_site(samples->sites + item * dim, samples->space.low[0],
                        measure_order(&design->stated.measures[measure]) > 0, point);
    for (size_t j = 0; j < width; j++)
        point[dim + j] = samples->covariates[item * width + j];
    const double sigma = (samples->sigmas ? samples->sigmas[item] : 1) / design->sizes[measure];
    design->sigmas[row] = sigma;
    bool sound = isnormal(sigma);
    for (size_t column = 0; column < design->columns; column++)
        sound &= !isinf(design->given[row * design->columns + column] =
                            values[column] / design->sizes[measure]);
    return sound ? OK
                 : samples_refuse(samples, item, cx,
                                  "this measurement is beyond double precision in these units");
}

Status design_create(const Samples *samples, const Anisotropy *anisotropy, Pool *pool,
                     Design *design, Context *cx)
{
    const size_t dim = samples->space.dim, components = samples->space.components;
    const MeasureList *list = &samples->measures;
    const Probes items = samples_probes(samples);
    *design = (Design){.samples = samples, .coupled = samples_are_coupled(samples)};
    design->columns = design->coupled ? 1 : components;
    TRY(frame_enclose(&samples->space, &items, anisotropy, &design->frame, cx));

    size_t most = 0;
    for (size_t item = 0; item < items.count; item++)
        most += copies_of(design, probe_measure(&items, item));
    SCOPED_POOL(scratch);
    size_t *firsts = NEW(&scratch, size_t, list->count);
    const size_t width = samples->space.covariates;
    uint32_t *which = NEW(pool, uint32_t, most);
    design->covariates = NEW(pool, double, most, width);
    double *points = design->sites = NEW(pool, double, most, dim + width);
    design->items = NEW(pool, size_t, most);
    design->places = NEW(pool, size_t, most);
    design->given = NEW(pool, double, most, design->columns);
    design->sigmas = NEW(pool, double, most);
    design->stated = (Probes){.dim = dim, .sites = design->sites, .which = which};
    TRY(frame_measures(design, pool, firsts, cx));

    for (size_t item = 0; item < items.count; item++) {
        const size_t first = firsts[items.which ? items.which[item] : 0];
        const double *values = samples->values + item * components;
        for (size_t copy = 0; copy < copies_of(design, probe_measure(&items, item)); copy++)
            if (!design->coupled || !isnan(values[copy]))
                TRY(add_row(design, item, first + copy, values + copy, points, cx));
    }
    design->stated.count = design->rows;
    TRY(keep_distinct(&design->stated.count, dim + width, points, which, design->places, cx));
    for (size_t i = 0; width && i < design->stated.count; i++) {
        memcpy(design->covariates + i * width, points + i * (dim + width) + dim,
               width * sizeof *points);
        memmove(design->sites + i * dim, points + i * (dim + width), dim * sizeof *points);
    }
    design->measured = design->stated.count;
    return frame_probes(&design->frame, &design->stated, pool, &design->probes, cx);
}

// The place of the value of a component among the measures, to which it is added if need be.
static Status find_value(Design *design, size_t component, Pool *pool, uint32_t *place, Context *cx)
{
    Measure *measures = (Measure *)design->stated.measures, value;
    const size_t pick = design->coupled ? component + 1 : 0;
    double size;
    TRY(frame_measure(&design->frame, &MEASURE_VALUE, pick, pool, &value, &size, cx));
    for (*place = 0; *place < design->stated.measure_count; ++*place)
        if (measures[*place].count == 1 && measures[*place].terms->weight == 1 &&
            terms_alike(measures[*place].terms, value.terms, 0))
            return OK;
    measures[*place] = value;
    design->picks[*place] = pick;
    design->sizes[design->stated.measure_count++] = size;
    return OK;
}

Status design_set_pins(Design *design, size_t count, const Pin *pins, Pool *pool, Pool *scratch,
                       Context *cx)
{
    const Space *space = &design->samples->space;
    const size_t total = design->measured + count, dim = space->dim, width = space->covariates;
    uint32_t *which =
        GRANTED(pool_resize(pool, (void *)design->stated.which, total, sizeof *which));
    uint32_t *values = NEW(scratch, uint32_t, space->components);
    RESIZE(pool, design->sites, total * dim);
    RESIZE(pool, design->covariates, total * width + 1);
    for (size_t component = 0; count && component < space->components; component++)
        TRY(find_value(design, component, pool, &values[component], cx));
    for (size_t k = 0, probe = design->measured; k < count; k++, probe++) {
        memcpy(design->sites + probe * dim, pins[k].point, dim * sizeof(double));
        memcpy(design->covariates + probe * width, pins[k].point + dim, width * sizeof(double));
        which[probe] = values[pins[k].component];
    }
    design->pins = pins;
    design->stated.count = total, design->stated.sites = design->sites,
    design->stated.which = which;
    return frame_probes(&design->frame, &design->stated, scratch, &design->probes, cx);
}
