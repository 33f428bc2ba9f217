// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/collect.h"

#include <math.h>
#include <string.h>

Status collect_start(Collector *self, const TableSpec *spec, Pool *pool, Pool *scratch, Context *cx)
{
    *self = (Collector){spec, pool, scratch, .grammar.pool = scratch, .measures.pool = pool};
    TRY(measure_parse_list(spec->measures ? spec->measures : "value", 0, scratch, &self->bank, cx));
    self->observed = layout_observed(self->bank.items, self->bank.count);
    if (spec->components && self->observed.highest > spec->components)
        return FAIL(cx, BAD_CALL, "--measure picks component %zu, but --components is %zu",
                    self->observed.highest, spec->components);
    self->bank_places = NEW(scratch, uint32_t, self->bank.count);
    return pool_check(scratch, cx);
}

static Status at_row(Status status, const SampleBlock *block, const Row *row, Context *cx)
{
    if (status != OK)
        add_place(cx, "%s:%zu", block->file, block->line + row->line + 1);
    return status;
}

Status collect_notice(Collector *self, const SampleBlock *block, Context *cx)
{
    for (size_t i = 0; i < (block->rows.tagged ? block->rows.count : 1); i++) {
        const Row *row = &block->rows.items[i];
        Observed observed = self->observed;
        if (row->measure) {
            uint32_t place;
            TRY(at_row(
                measure_set_find(&self->grammar, block->rows.text + row->measure, &place, cx),
                block, row, cx));
            observed = layout_observed(&self->grammar.list.items[place], 1);
        }
        layout_notice(&self->evidence, observed, row->width, !row->measure, block->file,
                      block->line + row->line + 1);
    }
    return OK;
}

Status collect_settle(Collector *self, Context *cx)
{
    Space *const space = &self->samples.space;
    TRY(layout_settle(&self->evidence, self->spec, space, cx));
    for (size_t axis = 0; axis < space->dim; axis++) {
        space->low[axis] = INFINITY;
        space->high[axis] = -INFINITY;
    }
    self->measures.dim = space->dim;
    const char *const bank = self->spec->measures;
    if (bank && measure_parse_list(bank, space->dim, self->scratch, &self->bank, cx) != OK)
        return FAIL(cx, BAD_CALL, "--measure: %s; see -d", cx->message);
    return OK;
}

Status collect_reserve(Collector *self, size_t rows, Context *cx)
{
    Samples *const samples = &self->samples;
    const size_t count = size_product(rows, self->bank.count);
    samples->count = 0;
    if (count <= self->room)
        return OK;
    Pool *const pool = self->pool;
    const Space *space = &samples->space;
    samples->sites = pool_resize(pool, samples->sites, count, space->dim * sizeof(double));
    samples->values = pool_resize(pool, samples->values, count, space->components * sizeof(double));
    if (self->spec->sigma)
        samples->sigmas = pool_resize(pool, samples->sigmas, count, sizeof(double));
    samples->which = pool_resize(pool, samples->which, count, sizeof(uint32_t));
    samples->lines = pool_resize(pool, samples->lines, count, sizeof(size_t));
    self->room = count;
    return pool_check(pool, cx);
}

static Status check_dates(Collector *self, const SampleBlock *block, Context *cx)
{
    Space *const space = &self->samples.space;
    if (block->date_columns >> space->dim)
        return FAIL(cx, BAD_DATA,
                    "dates can be coordinates but not values; order the columns with -c");
    for (size_t axis = 0; axis < space->dim; axis++) {
        const AxisKind kind = block->date_columns >> axis & 1 ? AXIS_TIME : AXIS_NUMBER;
        if (self->has_kinds && kind != space->kind[axis])
            return FAIL(cx, BAD_DATA,
                        "coordinate %zu is a date in one file and a number in another", axis + 1);
        space->kind[axis] = kind;
    }
    self->has_kinds = true;
    return OK;
}

static size_t count_gaps(const double *numbers, size_t count)
{
    size_t gaps = 0;
    for (size_t i = 0; i < count; i++)
        gaps += isnan(numbers[i]) != 0;
    return gaps;
}

// Adds the items of a row. `places` holds each measure's place in the set, from 1, or 0 if it has
// none yet: a measure that never has a value must not appear among those of the samples.
static Status add_row(Collector *self, const Measure *measures, size_t count, uint32_t *places,
                      const double *numbers, size_t width, size_t line, Context *cx)
{
    Samples *const samples = &self->samples;
    const size_t dim = samples->space.dim, components = samples->space.components;
    const bool lost = count_gaps(numbers, dim);
    const double *values = numbers + dim;
    for (size_t m = 0, size = 0; m < count; m++, values += size) {
        size = measure_width(&measures[m], components);
        const double sigma = samples->sigmas ? numbers[width - count + m] : 1;
        const size_t gaps = lost || isnan(sigma) ? size : count_gaps(values, size);
        self->gaps += gaps;
        if (gaps == size)
            continue;
        if (sigma <= 0)
            return FAIL(cx, BAD_DATA, "the standard deviation is %g, and must be above 0", sigma);
        if (!places[m]) {
            TRY(measure_set_find(&self->measures, measures[m].text, &places[m], cx));
            places[m]++;
        }
        const size_t item = samples->count++;
        memcpy(samples->sites + item * dim, numbers, dim * sizeof(double));
        for (size_t c = 0; c < components; c++)
            samples->values[item * components + c] = c < size ? values[c] : NAN;
        if (samples->sigmas)
            samples->sigmas[item] = sigma;
        samples->which[item] = places[m] - 1;
        samples->lines[item] = line;
    }
    return OK;
}

static Status add_any_row(Collector *self, const SampleBlock *block, const Row *row,
                          const double *numbers, Context *cx)
{
    const Space *space = &self->samples.space;
    const size_t line = block->earlier_lines + block->line + row->line + 1;
    if (!row->measure) {
        TRY(layout_check(space, self->spec->sigma, self->observed, row->width, cx));
        return add_row(self, self->bank.items, self->bank.count, self->bank_places, numbers,
                       row->width, line, cx);
    }
    uint32_t place;
    TRY(measure_set_find(&self->grammar, block->rows.text + row->measure, &place, cx));
    const Measure *measure = &self->grammar.list.items[place];
    TRY(layout_check(space, self->spec->sigma, layout_observed(measure, 1), row->width, cx));
    return add_row(self, measure, 1, &(uint32_t){0}, numbers, row->width, line, cx);
}

// Adds rows like the one before, while they are whole. Returns how many. This is the loop that a
// long stream of single values runs in, on one thread.
static inline size_t add_plain_rows(Collector *self, const SampleBlock *block, size_t first,
                                    const double *numbers, size_t dim)
{
    Samples *const samples = &self->samples;
    const size_t width = dim + 1, base = block->earlier_lines + block->line + 1;
    const uint32_t which = self->bank_places[0] - 1;
    const Row *const rows = block->rows.items + first;
    const size_t start = samples->count, most = block->rows.count - first;
    double *const sites = samples->sites + start * dim, *const values = samples->values + start;
    uint32_t *const whiches = samples->which + start;
    size_t *const lines = samples->lines + start, count = 0;
    for (; count < most && rows[count].width == width && !rows[count].measure; count++) {
        const double *const row = numbers + count * width;
        if (count_gaps(row, width))
            break;
        for (size_t axis = 0; axis < dim; axis++)
            sites[count * dim + axis] = row[axis];
        values[count] = row[dim];
        whiches[count] = which;
        lines[count] = base + rows[count].line;
    }
    samples->count += count;
    return count;
}

static void widen_extent(Samples *samples, size_t first)
{
    Space *const space = &samples->space;
    for (size_t axis = 0; axis < space->dim; axis++) {
        double low = space->low[axis], high = space->high[axis];
        for (size_t i = first; i < samples->count; i++) {
            const double x = samples->sites[i * space->dim + axis];
            low = x < low ? x : low;
            high = x > high ? x : high;
        }
        space->low[axis] = low;
        space->high[axis] = high;
    }
}

Status collect_add(Collector *self, const SampleBlock *block, Context *cx)
{
    Samples *const samples = &self->samples;
    const size_t first = samples->count, dim = samples->space.dim;
    const bool plain = self->bank.count == 1 && samples->space.components == 1 && !samples->sigmas;
    TRY(at_row(check_dates(self, block, cx), block, block->rows.items, cx));
    const double *numbers = block->rows.numbers;
    for (size_t i = 0; i < block->rows.count;) {
        const Row *row = &block->rows.items[i++];
        TRY(at_row(add_any_row(self, block, row, numbers, cx), block, row, cx));
        numbers += row->width;
        if (!plain || !self->bank_places[0])
            continue;
        const size_t count = dim == 1   ? add_plain_rows(self, block, i, numbers, 1)
                             : dim == 2 ? add_plain_rows(self, block, i, numbers, 2)
                                        : add_plain_rows(self, block, i, numbers, dim);
        i += count;
        numbers += count * (dim + 1);
    }
    widen_extent(samples, first);
    self->total += samples->count - first;
    for (size_t axis = 0; axis < dim && self->total; axis++)
        if (isinf(samples->space.high[axis] - samples->space.low[axis]))
            return FAIL(cx, BAD_DATA, "%s: the range of coordinate %zu overflows", block->file,
                        axis + 1);
    return OK;
}

Samples collect_samples(const Collector *self)
{
    Samples samples = self->samples;
    samples.measures = self->measures.list;
    if (samples.measures.count == 1)
        samples.which = NULL;
    return samples;
}

Status collect_finish(const Collector *self, Context *cx)
{
    const TableSpec *spec = self->spec;
    if (!self->total && !spec->may_be_empty) {
        set_message(cx, "no samples%s",
                    self->gaps ? ": every row has a missing value; choose the columns with -c"
                               : ": the input has no rows of numbers");
        if (spec->file_count == 1 && strcmp(spec->files[0], "-") != 0)
            add_place(cx, "%s", spec->files[0]);
        return BAD_DATA;
    }
    if (self->gaps)
        warning(cx, "dropped %zu measurement%s with a missing value", self->gaps,
                plural(self->gaps));
    return OK;
}
