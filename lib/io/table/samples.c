// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/samples.h"

#include <gsl/gsl_statistics_double.h>
#include <stdarg.h>

#include "base/globe.h"
#include "measure/value_map.h"

void samples_place(const Samples *samples, size_t index, char place[PLACE_SIZE])
{
    const size_t line = samples->lines[index];
    size_t file = 0;
    while (file + 1 < samples->file_count && line > samples->file_ends[file])
        file++;
    snprintf(place, PLACE_SIZE, "%s:%zu",
             source_name(samples->file_count ? samples->files[file] : NULL),
             line - (file ? samples->file_ends[file - 1] : 0));
}

Status samples_refuse(const Samples *samples, size_t item, Context *cx, const char *format, ...)
{
    char place[PLACE_SIZE], text[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    samples_place(samples, item, place);
    return FAIL(cx, BAD_DATA, "%s: %s", place, text);
}

Status samples_keep_files(const Samples *batch, Pool *pool, Samples *files, Context *cx)
{
    pool_release(pool, files->file_ends);
    *files = (Samples){.file_count = batch->file_count,
                       .files = batch->files,
                       .file_ends = COPY(pool, batch->file_ends, batch->file_count)};
    return OK;
}

double samples_typical_variance(const Samples *samples)
{
    enum { DRAWN = 1001 };
    const size_t count = size_min(samples->count, DRAWN);
    double sigmas[DRAWN];
    for (size_t i = 0; i < count; i++)
        sigmas[i] = samples->sigmas ? samples->sigmas[i * samples->count / count] : 1;
    return pow(gsl_stats_median(sigmas, 1, count), 2);
}

void samples_drop_outliers(Samples *samples, size_t count, const size_t *outliers, Context *cx)
{
    enum { NAMED_MAX = 100 };
    const size_t components = samples->space.components,
                 width = value_map_of(&samples->space)->width;
    size_t dropped = 0;
    for (const size_t *at = outliers; at < outliers + count; at++) {
        if (samples->sides && samples->sides[*at])
            continue;
        char place[PLACE_SIZE];
        samples_place(samples, *at / components, place);
        if (dropped++ < NAMED_MAX)
            warning(cx,
                    components > width ? "%s: dropped an outlier, value %zu of the row"
                                       : "%s: dropped an outlier",
                    place, *at % components / width + 1);
        for (size_t k = 0; k < width; k++)
            samples->values[*at + k] = NAN;
    }
    if (dropped > NAMED_MAX)
        warning(cx, "dropped %zu more outliers", dropped - NAMED_MAX);
    report_number(cx, "outliers", (double)dropped);
    const size_t ranges = samples->space.values.count;
    samples->space.values.count = 0;
    for (size_t k = 0; k < ranges; k++)
        range_widen(&samples->space.values, k, samples->count, samples->values + k, components);
}

void samples_warn_of_outliers(const Samples *samples, size_t count, size_t item, double size,
                              Context *cx)
{
    char place[PLACE_SIZE], others[64] = "";
    if (count == 0)
        return;
    samples_place(samples, item, place);
    if (count > 1)
        snprintf(others, sizeof others, ", and %zu more stand out", count - 1);
    warning(cx,
            "%s: this value lies %.0f deviations from what its neighbours predict%s; the fit keeps "
            "all, unless you give --outliers",
            place, size, others);
}

Status samples_require_values(const Samples *samples, Context *cx)
{
    if (samples->measures.count == 1 && measure_is_value(samples->measures.items))
        return OK;
    for (size_t i = 0; i < samples->count; i++)
        if (!measure_is_value(sample_measure(samples, i)))
            return samples_refuse(samples, i, cx,
                                  "this tool reads values only, and tps-fit reads \"%.80s\"",
                                  sample_measure(samples, i)->text);
    return OK;
}

Status samples_pick(const Samples *all, size_t count, const size_t *items, size_t first,
                    size_t width, Pool *pool, Samples *some, Context *cx)
{
    const Space *space = &all->space;
    *some = *all, some->groups = NULL;
    some->count = count, some->space.components = width, some->space.values.count = 0;
#define PICK(field, from, stride, size)                                                            \
    some->field =                                                                                  \
        all->field ? GRANTED(pool_pick(pool, all->field + (from), (stride) * sizeof *all->field,   \
                                       (size) * sizeof *all->field, count, items))                 \
                   : NULL
    PICK(sites, 0, space->dim, space->dim);
    PICK(values, first, space->components, width);
    PICK(sides, first, space->components, width);
    PICK(covariates, 0, space->covariates, space->covariates);
    PICK(sigmas, 0, 1, 1);
    PICK(which, 0, 1, 1);
    PICK(lines, 0, 1, 1);
    PICK(words, 0, 1, 1);
#undef PICK
    TRY(pool_check(pool, cx));
    for (size_t k = 0; space->values.count && k < width; k++)
        range_widen(&some->space.values, k, count, some->values + k, width);
    for (size_t axis = 0; axis < space->dim; axis++)
        gsl_stats_minmax(&some->space.low[axis], &some->space.high[axis], some->sites + axis,
                         space->dim, count);
    return space->geographic ? globe_extent(count, some->sites, &some->space, cx) : OK;
}

Status samples_select(const Samples *all, size_t first, size_t width, Pool *pool, Samples *some,
                      size_t **items, Context *cx)
{
    const Space *space = &all->space;
    size_t *kept = *items = NEW(pool, size_t, all->count), count = 0;
    for (size_t i = 0; i < all->count; i++) {
        bool given = false;
        for (size_t k = first; k < first + width; k++)
            given |= !isnan(all->values[i * space->components + k]);
        kept[count] = i, count += given;
    }
    if (count == 0)
        return FAIL(cx, BAD_DATA, "all its values are missing");
    return samples_pick(all, count, kept, first, width, pool, some, cx);
}
