// SPDX-License-Identifier: GPL-3.0-or-later
// States of partial passes in files. A row is a component, the index of a row of its sums, and that
// row; rows that no sample has touched are left out.

#include "io/model/model.h"
#include "lsi/pass/sums.h"
#include "measure/value_map.h"

static const char KIND[] = "lsi-sums";
enum { KEY_COLUMNS = 2, TOTALS = 7 };

typedef struct {
    Sums *sums;
    size_t parts;
    Knots knots; // of the first part
    ValueMap map;
} Merge;

// With the baselines, unless all are 0.
static Status add_totals(const Sums *sums, Model *model, Context *cx)
{
    const size_t components = sums->space.components, count = monomials_of(&sums->knots).count;
    double *totals = NEW(model->pool, double, components, TOTALS);
    double *terms = NEW(model->pool, double, components, count);
    TRY(pool_check(model->pool, cx));
    bool level = true;
    for (size_t c = 0; c < components; c++) {
        const Channel *channel = &sums->channels[c];
        const double own[TOTALS] = {channel->count,     channel->weight, channel->offset,
                                    channel->least,     channel->most,   channel->squares,
                                    channel->log_weight};
        memcpy(totals + c * TOTALS, own, sizeof own);
        for (size_t k = 0; k < count; k++) {
            terms[c * count + k] = channel->baseline.terms[k];
            level &= channel->baseline.terms[k] == 0;
        }
    }
    model_add_numbers(model, "totals", components * TOTALS, totals);
    if (!level)
        model_add_numbers(model, "baseline", components * count, terms);
    return OK;
}

// Counts the touched rows, and with `fill` stores them. The model has room for one row more.
static void collect_rows(const Sums *sums, bool fill, Model *model)
{
    const Scheme *scheme = scheme_for(&sums->knots);
    const size_t rows = sums_shape(&sums->knots).rows;
    model->rows = 0;
    for (size_t c = 0; c < sums->space.components; c++)
        for (size_t index = 0; index < rows; index++) {
            double *row = model->numbers + (fill ? model->rows * model->width : 0);
            row[0] = (double)(c + 1);
            row[1] = (double)curve_start(&sums->knots, index);
            model->rows += scheme->get_row(&sums->channels[c], index, row + KEY_COLUMNS);
        }
}

Status sums_write(const Sums *sums, FILE *out, Context *cx)
{
    SCOPED_POOL(pool);
    Model model = {.pool = &pool,
                   .kind = KIND,
                   .version = LSI_VERSION,
                   .width = KEY_COLUMNS + sums_shape(&sums->knots).width};
    model_add_number(&model, "knot-axes", (double)sums->knots.dim);
    knots_add_fields(&sums->knots, &model);
    model_add_values(&model, &(Bounds){0}, sums->space.map);
    model_add_numbers(&model, "samples", 2, (double[]){sums->inside, sums->outside});
    if (sums->inside > 0) {
        model_add_space(&model, &sums->space);

        TRY(add_totals(sums, &model, cx));
        for (int pass = 0; pass < 2; pass++) {
            model.numbers = NEW(&pool, double, model.rows + 1, model.width);
            TRY(pool_check(&pool, cx));
            collect_rows(sums, pass == 1, &model);
        }
    }
    return model_write(&model, out, cx);
}

// What sets two parts apart, or NULL.
static const char *knots_difference(const Knots *a, const Knots *b)
{
    if (a->dim != b->dim)
        return "dimension";
    if (a->order != b->order)
        return "order";
    for (size_t axis = 0; axis < a->dim; axis++) {
        if (a->low[axis] != b->low[axis] || a->high[axis] != b->high[axis])
            return "domain";
        if (a->step[axis] != b->step[axis])
            return "knot step";
        if (a->period[axis] != b->period[axis])
            return "period";
    }
    return NULL;
}

static Status damaged(const Model *model, Context *cx)
{
    return FAIL(cx, BAD_DATA, "%s: the sums do not match their description", model->name);
}

static bool is_index(double number, size_t count)
{
    return number >= 0 && number < (double)count && number == floor(number);
}

// Adds one component of a part, whose rows are these.
static Status merge_channel(Channel *channel, const double *totals, const double *terms,
                            size_t count, const double *rows, size_t stride, Context *cx)
{
    Channel part = {.count = totals[0],
                    .weight = totals[1],
                    .offset = totals[2],
                    .least = totals[3],
                    .most = totals[4],
                    .squares = totals[5],
                    .log_weight = totals[6]};
    if (!(part.count > 0))
        return OK;
    memcpy(part.baseline.terms, terms, monomials_of(channel->knots).count * sizeof *terms);
    if (channel->count == 0)
        channel->offset = channel->least = channel->most = part.offset;
    channel->count += part.count;
    channel->weight += part.weight;
    channel->log_weight += part.log_weight;
    channel->least = fmin(channel->least, part.least);
    channel->most = fmax(channel->most, part.most);
    return scheme_for(channel->knots)->merge(channel, &part, count, rows, stride, cx);
}

// Checks the index of each row, and makes room for it in a sparse curve.
static Status admit_rows(Sums *sums, const Model *model, Context *cx)
{
    const Knots *knots = &sums->knots;
    const size_t end = knots->sparse ? knots->cells[0] : sums_shape(knots).rows;
    SCOPED_POOL(pool);
    size_t *cells = NEW(&pool, size_t, 2, model->rows);
    for (size_t i = 0; i < model->rows; i++) {
        const double *row = model->numbers + i * model->width;
        if (!is_index(row[1], end) || row[KEY_COLUMNS] < 0)
            return damaged(model, cx);
        cells[i] = (size_t)row[1];
    }
    return knots->sparse ? stretches_isolate(sums, model->rows, cells, cx) : OK;
}

static Status merge_rows(Sums *sums, const Model *model, Context *cx)
{
    const SumsShape shape = sums_shape(&sums->knots);
    const size_t components = sums->space.components, count = monomials_of(&sums->knots).count;
    if (model->rows == 0 || model->width != KEY_COLUMNS + shape.width)
        return damaged(model, cx);
    SCOPED_POOL(pool);
    double *totals = NEW(&pool, double, components, TOTALS),
           *terms = NEW(&pool, double, components, count);
    TRY(model_numbers(model, "totals", components * TOTALS, totals, cx));
    TRY(model_optional(model, "baseline", components * count, terms, cx));
    TRY(admit_rows(sums, model, cx));
    const double *row = model->numbers, *end = row + model->rows * model->width;
    for (size_t c = 0; c < components; c++) {
        const double *first = row;
        while (row < end && row[0] == (double)(c + 1))
            row += model->width;
        TRY(merge_channel(&sums->channels[c], totals + c * TOTALS, terms + c * count,
                          (size_t)(row - first) / model->width, first + 1, model->width, cx));
    }
    return row == end ? OK : damaged(model, cx);
}

static Status merge_samples(Merge *merge, const Model *model, Context *cx)
{
    Sums *sums = merge->sums;
    Space space;
    TRY(model_space(model, &space, cx));
    if (space.dim != merge->knots.dim || space.covariates)
        return damaged(model, cx);
    if (!sums->channels) {
        const double outside = sums->outside;
        TRY(sums_create(&space, &merge->knots, true, sums->pool, sums, cx));
        sums->outside = outside;
    }
    if (space.components != sums->space.components)
        return FAIL(cx, BAD_DATA, "%s: part %zu has %zu component(s), and those before it %zu",
                    model->name, merge->parts, space.components, sums->space.components);
    if (space.geographic != sums->space.geographic)
        return FAIL(cx, BAD_DATA,
                    "%s: part %zu and those before it differ on whether they are geographic",
                    model->name, merge->parts);
    for (size_t axis = 0; axis < space.dim; axis++) {
        if (space.kind[axis] != sums->space.kind[axis])
            return FAIL(cx, BAD_DATA,
                        "%s: part %zu and those before it differ on which axes are dates",
                        model->name, merge->parts);
        sums->space.low[axis] = fmin(sums->space.low[axis], space.low[axis]);
        sums->space.high[axis] = fmax(sums->space.high[axis], space.high[axis]);
    }
    return merge_rows(sums, model, cx);
}

static Status merge_part(void *self, const Model *model, Context *cx)
{
    Merge *merge = self;
    size_t dim;
    Knots knots;
    double samples[2];
    ValueMap map;
    TRY(model_expect(model, KIND, LSI_VERSION, cx));
    TRY(model_size(model, "knot-axes", 1, KNOT_DIM_MAX, &dim, cx));
    TRY(knots_from_fields(model, dim, &knots, cx));
    TRY(model_numbers(model, "samples", 2, samples, cx));
    TRY(model_values(model, &(Bounds){0}, &map, cx));
    if (merge->parts++ == 0) {
        merge->knots = knots;
        merge->map = map;
    }
    const char *difference =
        !value_maps_equal(map, merge->map) ? "angle" : knots_difference(&merge->knots, &knots);
    if (difference)
        return FAIL(cx, BAD_DATA, "%s: part %zu has another %s than the first; sum all parts alike",
                    model->name, merge->parts, difference);
    if (samples[0] > 0)
        TRY(merge_samples(merge, model, cx));
    merge->sums->inside += samples[0];
    merge->sums->outside += samples[1];
    return OK;
}

Status sums_merge(size_t file_count, char *const *files, size_t expected, Pool *pool, Sums *sums,
                  Context *cx)
{
    *sums = (Sums){.pool = pool};
    Merge merge = {.sums = sums};
    for (size_t i = 0; i < size_max(file_count, 1); i++)
        TRY(model_scan(file_count ? files[i] : NULL, merge_part, &merge, cx));
    if (expected && merge.parts != expected)
        return FAIL(cx, BAD_DATA, "%zu part(s) arrived, and %zu were expected", merge.parts,
                    expected);

    return sums_finish(sums, cx);
}
