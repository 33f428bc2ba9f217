// SPDX-License-Identifier: GPL-3.0-or-later
// Samples from tables: which columns are coordinates, values and sigmas, and what each observed.
#pragma once

#include "io/dialect/spec.h"
#include "measure/bounds.h"

// One item for each measure at each site. Items without any value, or with a missing coordinate,
// covariate or sigma, are dropped, with one warning. All numbers are finite but for missing values.
typedef struct Samples {
    Space space; // the extent is that of the sites
    size_t count;
    double *sites;      // count x dim
    double *values;     // count x components, NAN where missing; a [k] measure fills the first only
    double *sigmas;     // positive; NULL without the column
    int8_t *sides;      // as the values: -1 for <V, 1 for >V, else 0; NULL if none is censored
    double *covariates; // count x space.covariates
    uint32_t *groups;   // places among the legend's labels; NULL without
    const char **words; // the kept columns, one string after another; NULL without

    MeasureList measures; // the distinct ones, at least one
    uint32_t *which;      // each item's measure; NULL if all take the first
    size_t *lines;        // each item's line, counted on through the files: see samples_place
    size_t file_count;
    char *const *files;
    size_t *file_ends; // the count of lines at the end of each file
} Samples;

static inline Probes samples_probes(const Samples *samples)
{
    return (Probes){samples->space.dim,      samples->count,          samples->sites,
                    samples->measures.count, samples->measures.items, samples->which};
}

static inline const Measure *sample_measure(const Samples *samples, size_t item)
{
    return &samples->measures.items[samples->which ? samples->which[item] : 0];
}

// Whether some measure picks components.
static inline bool samples_are_coupled(const Samples *samples)
{
    bool coupled = false;
    for (size_t m = 0; m < samples->measures.count; m++)
        coupled |= measure_components(&samples->measures.items[m]) > 0;
    return coupled;
}

// Reads everything, into `pool`. Input without a sample is BAD_DATA.
Status samples_read(const TableSpec *spec, Pool *pool, Samples *samples, Context *cx);

// Reads in bounded memory. `visit` gets batches one at a time, in the order of the input, on any
// thread, while the other threads parse ahead. A batch lasts for the call; its space has the extent
// of all samples so far. The cuts between batches depend on the bytes alone, unless `prompt` asks
// for rows to be handed on as soon as they arrive, as an endless stream needs.
typedef Status SampleVisitor(void *self, const Samples *batch, Context *cx);
Status samples_scan(const TableSpec *spec, bool prompt, SampleVisitor *visit, void *self,
                    Context *cx);

// These items, with the `width` components from `first` on. Arrays that change come from the pool.
Status samples_pick(const Samples *all, size_t count, const size_t *items, size_t first,
                    size_t width, Pool *pool, Samples *some, Context *cx);

// The items that have a value in the `width` components from `first` on, with those alone. `items`
// gets their indices. The arrays that change are from the pool.
Status samples_select(const Samples *all, size_t first, size_t width, Pool *pool, Samples *some,
                      size_t **items, Context *cx);

// The square of about the median sigma, or 1.
double samples_typical_variance(const Samples *samples);

// Writes "FILE:LINE" of an item.
enum { PLACE_SIZE = 256 };
void samples_place(const Samples *samples, size_t index, char place[PLACE_SIZE]);

// Fails with BAD_DATA and "FILE:LINE: message".
Status samples_refuse(const Samples *samples, size_t item, Context *cx, const char *format, ...)
    PRINTF_LIKE(4, 5);

// Keeps what these need of the files, past the end of a batch. `files` starts zeroed.
Status samples_keep_files(const Samples *batch, Pool *pool, Samples *files, Context *cx);

// Names the farthest of `count` outliers, which lies `size` deviations from its prediction.
void samples_warn_of_outliers(const Samples *samples, size_t count, size_t item, double size,
                              Context *cx);

// Makes these outliers missing, and names their lines. They are indices into the values, and rise.
void samples_drop_outliers(Samples *samples, size_t count, const size_t *outliers, Context *cx);

// For methods that read values alone: BAD_DATA, pointing to tps-fit, at any other measure.
Status samples_require_values(const Samples *samples, Context *cx);

// interpret.c: what the user said of the samples' numbers, checked against them and applied to
// them. Faults are BAD_DATA, with the line.

// Marks the two coordinates as longitude and latitude.
Status samples_mark_geographic(Samples *samples, Context *cx);

// Replaces the values by their images, which are taken from `pool`, and puts the map in the space.
// A sigma, which then serves one column, becomes what it adds to the image.
Status samples_map_values(Samples *samples, ValueMap map, Pool *pool, Context *cx);

// Refuses a period that has no unit on a time axis, and as seconds is shorter than the step. `text`
// has been checked; commas part the periods of one axis, and slashes the axes. It may be NULL.
Status samples_check_periods(const Samples *samples, const char *option, const char *text,
                             Context *cx);

// For samples that are to be met exactly: refuses one that breaks a bound by itself.
Status samples_check_bounds(const Samples *samples, const Bounds *bounds, Context *cx);
