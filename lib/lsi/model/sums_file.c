// SPDX-License-Identifier: GPL-3.0-or-later
// States of partial passes in files. A row is a component, the index of a row of its sums, and that
// row; rows that no sample has touched are left out.

#include "io/model/model.h"
#include "lsi/pass/sums.h"
#include "measure/value_map.h"

static const char KIND[] = "lsi-sums";
enum { KEY_COLUMNS = 2 };

typedef struct {
    Sums *sums;
    size_t parts;
} Merge;

// With the baselines, unless all are 0.
static Status add_totals(const Sums *sums, Model *model, Context *cx)
{
    const size_t components = sums->space.components, count = monomials_of(&sums->knots).count;
    double *totals = NEW(model->pool, double, components, TOTALS);
    double *terms = NEW(model->pool, double, components, count);
    bool level = true;
    for (size_t c = 0; c < components; c++) {
        const Channel *channel = &sums->channels[c];
        memcpy(totals + c * TOTALS, channel->totals, sizeof channel->totals);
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

static Status add_rows(const Sums *sums, Model *model, Context *cx)
{
    const SumsShape shape = sums_shape(&sums->knots);
    for (size_t c = 0; c < sums->space.components; c++)
        for (size_t index = 0; index < shape.rows; index++)
            model->rows += sums->channels[c].sums[index * shape.row_stride] > 0;
    double *next = model->numbers = NEW(model->pool, double, model->rows, model->width);
    for (size_t c = 0; c < sums->space.components; c++)
        for (size_t index = 0; index < shape.rows; index++) {
            const double *row = sums->channels[c].sums + index * shape.row_stride;
            if (!(row[0] > 0))
                continue;
            *next++ = (double)(c + 1);
            *next++ = (double)curve_start(&sums->knots, index);
            for (size_t k = 0; k < shape.width; k++)
                *next++ = row[k * shape.stride];
        }
    return OK;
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
        TRY(add_rows(sums, &model, cx));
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

// Adds one component of a part, whose rows are these.
static Status merge_channel(Channel *channel, const double *totals, const double *terms,
                            size_t count, const double *rows, size_t stride, Context *cx)
{
    Channel part = {0};
    memcpy(part.totals, totals, sizeof part.totals);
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
    const double *row = model->numbers, *end = row + model->rows * model->width;
    const size_t indices = sums->knots.sparse ? sums->knots.cells[0] : shape.rows;
    for (const double *index = row + 1; index < end; index += model->width)
        if (!(*index >= 0 && *index < (double)indices && *index == floor(*index)) || index[1] < 0)
            return damaged(model, cx);
    if (sums->knots.sparse)
        TRY(stretches_isolate(sums, model->rows, row + 1, model->width, cx));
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
    if (space.dim != sums->knots.dim || space.covariates)
        return damaged(model, cx);
    if (!sums->channels)
        TRY(sums_start(sums, &space, cx));
    if (space.components != sums->space.components)
        return FAIL(cx, BAD_DATA, "%s: part %zu has %zu component(s), and those before it %zu",
                    model->name, merge->parts, space.components, sums->space.components);
    const bool placed_alike = space.geographic == sums->space.geographic;
    if (!placed_alike || memcmp(space.kind, sums->space.kind, sizeof space.kind) != 0)
        return FAIL(cx, BAD_DATA, "%s: part %zu and those before it differ on %s", model->name,
                    merge->parts,
                    placed_alike ? "which axes are dates" : "whether they are geographic");
    for (size_t axis = 0; axis < space.dim; axis++) {
        sums->space.low[axis] = fmin(sums->space.low[axis], space.low[axis]);
        sums->space.high[axis] = fmax(sums->space.high[axis], space.high[axis]);
    }
    return merge_rows(sums, model, cx);
}

static Status merge_part(void *self, const Model *model, Context *cx)
{
    Merge *merge = self;
    Sums *sums = merge->sums;
    size_t dim;
    Knots knots;
    double samples[2];
    ValueMap map;
    TRY(model_expect(model, KIND, LSI_VERSION, cx));
    TRY(model_size(model, "knot-axes", 1, KNOT_DIM_MAX, &dim, cx));
    TRY(knots_from_fields(model, dim, &knots, cx));
    TRY(model_numbers(model, "samples", 2, samples, cx));
    TRY(model_values(model, &(Bounds){0}, &map, cx));
    if (merge->parts++ == 0)
        sums->knots = knots, sums->space.map = map;
    const char *difference =
        value_maps_equal(map, sums->space.map) ? knots_difference(&sums->knots, &knots) : "angle";
    if (difference)
        return FAIL(cx, BAD_DATA, "%s: part %zu has another %s than the first; sum all parts alike",
                    model->name, merge->parts, difference);
    if (samples[0] > 0)
        TRY(merge_samples(merge, model, cx));
    sums->inside += samples[0];
    sums->outside += samples[1];
    return OK;
}

Status sums_merge(size_t file_count, char *const *files, size_t expected, Pool *pool, Sums *sums,
                  Context *cx)
{
    *sums = (Sums){.pool = pool, .solved = true};
    Merge merge = {.sums = sums};
    for (size_t i = 0; i < size_max(file_count, 1); i++)
        TRY(model_scan(file_count ? files[i] : NULL, merge_part, &merge, cx));
    if (expected && merge.parts != expected)
        return FAIL(cx, BAD_DATA, "%zu part(s) arrived, and %zu were expected", merge.parts,
                    expected);

    return sums_finish(sums, cx);
}
