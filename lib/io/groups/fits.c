// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/groups/fits.h"

#include "base/parts.h"
#include "io/groups/spool.h"

// The model of a group that could not be fitted.
static const char UNFITTED[] = "unfitted";

Status fits_create(Fits *fits, Context *cx)
{
    Pool *pool = fits->legend.pool;
    fits->items = NEW(pool, char, legend_groups(&fits->legend), fits->method->size);
    fits->fitted = NEW(pool, bool, legend_groups(&fits->legend));
    memset(fits->fitted, true, legend_groups(&fits->legend));
    return OK;
}

void *fits_first(const Fits *fits)
{
    size_t group = 0;
    while (!fits->fitted[group])
        group++;
    return fits_item(fits, group);
}

static const char *label_of(const Fits *fits, size_t group)
{
    return fits->legend.by ? fits->legend.labels.items[group] : NULL;
}

static size_t count_models(const Fits *fits, size_t group)
{
    return fits->fitted[group] && fits->method->count_models
               ? fits->method->count_models(fits_item(fits, group))
               : 1;
}

static void add_legend(const Legend *legend, Model *model)
{
    if (legend->by)
        model_add_text(model, "by", legend->by);
    bool named = false;
    for (size_t k = 0; k < legend->value_count; k++)
        named |= *legend->values[k];
    for (size_t k = 0; named && k < legend->value_count; k++)
        model_add_text(model, "value-name", legend->values[k]);
}

Status fits_store(const Fits *fits, FILE *out, Context *cx)
{
    size_t written = 0, total = 0;
    for (size_t g = 0; g < legend_groups(&fits->legend); g++)
        total += count_models(fits, g);
    for (size_t g = 0; g < legend_groups(&fits->legend); g++)
        for (size_t i = 0; i < count_models(fits, g); i++, written++) {
            SCOPED_POOL(pool);
            Model model = {.pool = &pool, .kind = UNFITTED, .version = 1};
            if (total > 1)
                model_add_numbers(&model, "fit", 2, (double[]){(double)written + 1, (double)total});
            if (fits->legend.by)
                model_add_text(&model, "group", label_of(fits, g));
            if (written == 0)
                add_legend(&fits->legend, &model);
            if (fits->fitted[g])
                TRY(fits->method->store(fits_item(fits, g), i, &model, cx));
            TRY(model_write(&model, out, cx));
        }
    return OK;
}

Status fits_load(Fits *fits, const char *path, Context *cx)
{
    Legend *legend = &fits->legend;
    Model *models;
    size_t count;
    TRY(models_read(path, legend->pool, &models, &count, cx));
    legend->by = model_text(models, "by");
    TRY(model_texts(models, "value-name", &legend->value_count, &legend->values, cx));
    size_t *ends = NEW(legend->pool, size_t, count), fitted = 0;
    for (size_t i = 0; i < count; i++) {
        const char *label = model_text(&models[i], "group");
        uint32_t group = 0;
        if (label && legend->by)
            TRY(text_set_add(&legend->labels, label, legend->pool, &group, cx));
        if (!label != !legend->by || group + 1 != legend_groups(legend))
            return model_damaged(&models[i], "group", cx);
        ends[group] = i + 1;
    }
    TRY(fits_create(fits, cx));
    for (size_t g = 0, first = 0; g < legend_groups(legend); first = ends[g++]) {
        fitted += fits->fitted[g] = strcmp(models[first].kind, UNFITTED) != 0;
        if (fits->fitted[g])
            TRY(fits->method->load(ends[g] - first, models + first, fits_item(fits, g), cx));
        if (ends[g] - first != count_models(fits, g))
            return model_damaged(&models[first], "number of fits", cx);
    }
    return fitted ? OK : model_damaged(models, "group", cx);
}

Status fits_write(const Fits *fits, const OutputSpec *output, Context *cx)
{
    const size_t count = legend_groups(&fits->legend);
    SCOPED_POOL(pool);
    Group *groups = NEW(&pool, Group, count);
    Pool *pools = NEW(&pool, Pool, count);
    Status status = OK;
    for (size_t g = 0; g < count && status == OK; g++) {
        groups[g] = (Group){label_of(fits, g), fits->fitted[g], .pool = &pools[g]};
        if (fits->fitted[g])
            status = fits->method->open(fits->self, fits_item(fits, g), &pools[g],
                                        &groups[g].function, cx);
    }
    OutputSpec named = *output;
    named.legend = &fits->legend;
    status = status == OK ? output_write_groups(&named, count, groups, cx) : status;
    for (size_t g = 0; g < count; g++)
        pool_free(&pools[g]);
    return status;
}

// From samples to the fits of their groups.

// The groups of a spool are taken in so many passes at most, each of at least so many numbers.
enum { PASSES_MAX = 32, PASS_NUMBERS = 1 << 20 };

// Past so many, the warnings of groups that were fitted are only counted.
enum { WARNINGS_MAX = 10 };

typedef struct {
    Fits *fits;
    size_t first, end; // the groups at hand
    Samples samples;   // which has all of theirs
    size_t *starts;    // of each among the `items`
    size_t *items;
    size_t warnings, failures;

} Split;

static Status fit_group(void *self, size_t index, Pool *pool, Context *cx)
{
    const Split *job = self;
    const size_t count = job->starts[index + 1] - job->starts[index];
    SCOPED_POOL(scratch);
    Samples own;
    if (count == 0)
        return FAIL(cx, BAD_DATA, "all its values are missing");
    TRY(samples_pick(&job->samples, count, job->items + job->starts[index], 0,
                     job->samples.space.components, &scratch, &own, cx));
    return job->fits->method->fit(job->fits->self, &own, pool,
                                  fits_item(job->fits, job->first + index), cx);
}

static Status hear(void *self, size_t index, Status status, const char *text, Context *cx)
{
    Split *job = self;
    if (status == OK) {
        if (job->warnings++ < WARNINGS_MAX)
            warning(cx, "%s", text);
        return OK;
    }
    if (status == BAD_CALL || status == IO_FAILED || status == TOO_LARGE ||
        ++job->failures == job->fits->legend.labels.count)
        return FAIL(cx, status, "%s", text);
    job->fits->fitted[job->first + index] = false;
    warning(cx, "%s; the group is left empty", text);
    return OK;
}

static Status fit_groups(Split *job, Context *cx)
{
    const Legend *legend = &job->fits->legend;
    const uint32_t *groups = job->samples.groups;
    const size_t count = job->end - job->first;
    SCOPED_POOL(pool);
    job->starts = NEW(&pool, size_t, count + 2);
    job->items = NEW(&pool, size_t, job->samples.count);
    for (size_t i = 0; i < job->samples.count; i++)
        job->starts[groups[i] - job->first + 2]++;
    for (size_t g = 0; g < count; g++)
        job->starts[g + 2] += job->starts[g + 1];
    for (size_t i = 0; i < job->samples.count; i++)
        job->items[job->starts[groups[i] - job->first + 1]++] = i;
    TRY(run_parts(&(Parts){count, *legend->by ? legend->by : "group",
                           legend->labels.items + job->first, fit_group, job, hear},
                  legend->pool, cx));
    if (job->end == legend->labels.count && job->warnings > WARNINGS_MAX)
        warning(cx, "and %zu more warnings of groups", job->warnings - WARNINGS_MAX);
    return OK;
}

static Status spool_batch(void *spool, const Samples *batch, Context *cx)
{
    TRY(samples_require_values(batch, cx));
    return spool_add(spool, batch, cx);
}

static Status count_batch(void *sizes, const Samples *batch, UNUSED Context *cx)
{
    for (size_t i = 0; i < batch->count; i++)
        ((size_t *)sizes)[batch->groups[i]]++;
    return OK;
}

static Status take_batch(void *self, const Samples *batch, UNUSED Context *cx)
{
    Split *job = self;
    Samples *to = &job->samples;
    for (size_t i = 0; i < batch->count; i++)
        if (batch->groups[i] >= job->first && batch->groups[i] < job->end)
            spool_copy(to, to->count++, batch, i, 1);
    return OK;
}

static Status fit_spooled(Split *job, const TableSpec *input, Context *cx)
{
    SCOPED_SPOOL(spool);
    spool.numbered = true;
    TRY(samples_scan(input, false, spool_batch, &spool, cx));
    Samples shape = spool.files;
    shape.space = spool.space, shape.measures = (MeasureList){1, (Measure *)&MEASURE_VALUE};
    TRY(job->fits->method->approve(job->fits->self, &shape, cx));
    TRY(fits_create(job->fits, cx));
    const size_t count = job->fits->legend.labels.count,
                 least = size_max(PASS_NUMBERS / spool.row_size, spool.count / PASSES_MAX);
    size_t *sizes = NEW(&spool.pool, size_t, count);
    TRY(spool_replay(&spool, count_batch, sizes, cx));
    for (; job->first < count; job->first = job->end) {
        size_t rows = 0;
        while (job->end < count && (rows < least || job->end - job->first < threads_count()))
            rows += sizes[job->end++];
        SCOPED_POOL(pool);
        Samples *some = &job->samples;
        *some = shape;
        some->sites = NEW(&pool, double, rows, shape.space.dim);
        some->values = NEW(&pool, double, rows, shape.space.components);
        some->sigmas = spool.weighted ? NEW(&pool, double, rows) : NULL;
        some->lines = NEW(&pool, size_t, rows), some->groups = NEW(&pool, uint32_t, rows);
        TRY(spool_replay(&spool, take_batch, job, cx));
        some->space.values.count = 1; // so that each group finds its range
        TRY(fit_groups(job, cx));
    }
    return OK;
}

Status fits_make(Fits *fits, const TableSpec *input, Context *cx)
{
    TableSpec named = *input;
    named.legend = &fits->legend;
    Split job = {.fits = fits};
    if (input->by && fits->method->streams)
        return fit_spooled(&job, &named, cx);
    TRY(samples_read(&named, fits->legend.pool, &job.samples, cx));
    TRY(fits->method->approve(fits->self, &job.samples, cx));
    TRY(fits_create(fits, cx));
    job.end = fits->legend.labels.count;
    return input->by
               ? fit_groups(&job, cx)
               : fits->method->fit(fits->self, &job.samples, fits->legend.pool, fits->items, cx);
}
