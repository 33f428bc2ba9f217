// SPDX-License-Identifier: GPL-3.0-or-later
// Values at the points of a table: a row out for each row in.

#include "io/table/reader.h"
#include "io/write/format.h"

// Rows with one group and measure are evaluated together, wherever they stand in the run.
typedef struct {
    uint32_t group;
    uint32_t measure; // its place in the run's set, from 1; 0 for the measures of the spec
    uint32_t row;
} RowRequest;

typedef struct {
    Evaluator *evaluator;
    Space columns; // of a point: its covariates count as axes here
    bool raw;      // doubles, not text
    size_t texts;  // of a row
    bool grouped;  // the first of them is its label
    size_t group;  // of all the rows, if not
    size_t rows, incomplete, strangers;

    // For each row of the run.
    RowRequest *requests;
    const char **words;
    size_t widest, *widths;
    double *values, *part; // `widest` a row; and those that were evaluated together
} PointWriter;

static int compare_requests(const void *left, const void *right)
{
    const RowRequest *a = left, *b = right;
    if (a->group != b->group)
        return a->group < b->group ? -1 : 1;
    if (a->measure != b->measure)
        return a->measure < b->measure ? -1 : 1;
    return (a->row > b->row) - (a->row < b->row);
}

static Status find_measure(const PointWriter *writer, MeasureSet *set, const char *text,
                           uint32_t *place, Context *cx)
{
    const OutputPlan *plan = writer->evaluator->plan;
    TRY(measure_set_find(set, text, place, cx));
    Measure *const measure = &set->list.items[(*place)++];
    const size_t components = plan->space->components;
    if (measure_components(measure) > components)
        return FAIL(cx, BAD_DATA, "the measure picks component %zu, but the value has %zu",
                    measure_components(measure), components);
    if (writer->raw &&
        evaluate_width(&(MeasureList){1, measure}, components, plan->errors) != plan->width)
        return FAIL(cx, BAD_DATA,
                    "the row's measure gives a count of numbers that f64 cannot mark");
    return OK;
}

// Evaluates the run, whose first row is `items`, at `points`.
static Status answer(PointWriter *writer, const Reader *reader, const Rows *rows, const Row *items,
                     const double *points, size_t count, Context *cx)
{
    SCOPED_POOL(pool);
    Evaluator *const evaluator = writer->evaluator;
    const OutputPlan *plan = evaluator->plan;
    const size_t dim = writer->columns.dim;
    MeasureSet set = {.pool = &pool, .dim = dim};
    RowRequest *const requests = writer->requests;
    for (uint32_t i = 0; i < count; i++) {
        writer->words[i] = writer->texts ? rows->words + items[i].words : NULL;
        const size_t group = writer->grouped
                                 ? text_set_find(&plan->spec->legend->labels, writer->words[i])
                                 : writer->group;
        writer->strangers += group == evaluator->group_count;
        requests[i] = (RowRequest){(uint32_t)group, 0, i};
        if (items[i].measure && find_measure(writer, &set, rows->words + items[i].measure,
                                             &requests[i].measure, cx) != OK)
            return FAIL(cx, BAD_DATA, "%s:%zu: %s", reader->source.name,
                        reader->line + items[i].line + 1, cx->message);
    }
    if (set.list.count || writer->grouped)
        qsort(requests, count, sizeof *requests, compare_requests);
    for (size_t first = 0, end; first < count; first = end) {
        const uint32_t place = requests[first].measure, group = requests[first].group;
        for (end = first;
             end < count && requests[end].measure == place && requests[end].group == group; end++) {
            double *const point = evaluator->points + (end - first) * dim;
            bool incomplete = false;
            for (size_t axis = 0; axis < dim; axis++)
                incomplete |= isnan(point[axis] = points[requests[end].row * dim + axis]) != 0;
            writer->incomplete += incomplete;
        }
        const MeasureList measures =
            place ? (MeasureList){1, &set.list.items[place - 1]} : plan->measures;
        const size_t width = evaluate_width(&measures, plan->space->components, plan->errors);
        TRY(evaluator_select(evaluator, group, false, cx));
        TRY(evaluate_points(evaluator, &measures, end - first, writer->part, cx));
        for (size_t i = first; i < end; i++) {
            writer->widths[requests[i].row] = width;
            for (size_t k = 0; k < width; k++)
                writer->values[requests[i].row * writer->widest + k] =
                    writer->part[(i - first) * width + k];
        }
    }
    return OK;
}

static Status write_block(void *self, const Reader *reader, const Rows *rows, Context *cx)
{
    PointWriter *const writer = self;
    const Evaluator *evaluator = writer->evaluator;
    const OutputSpec *spec = evaluator->plan->spec;
    for (size_t first = 0; first < rows->count; first += evaluator->room) {
        const size_t count = size_min(evaluator->room, rows->count - first);
        const double *points = rows->numbers + first * writer->columns.dim;
        TRY(answer(writer, reader, rows, rows->items + first, points, count, cx));
        const char *label = writer->grouped ? NULL : evaluator->group->label;
        const Listing listing = {count, writer->widest, points,        writer->values,
                                 label, writer->texts,  writer->words, writer->widths};
        TRY(writer->raw ? style_write_raw(spec, count * writer->widest, writer->values, cx)
                        : listing_write(stdout, spec, &writer->columns, &listing, cx));
    }
    writer->rows += rows->count;
    return OK;
}

static Status gather_block(void *self, UNUSED const Reader *reader, const Rows *rows, Context *cx)
{
    return rows_append(self, rows, cx);
}

static Status write_all(PointWriter *writer, Reader *reader, Pool *pool, Context *cx)
{
    Evaluator *evaluator = writer->evaluator;
    const size_t turns = writer->grouped ? 1 : evaluator->group_count, line = reader->line;
    const bool whole = evaluator->function->whole, gathers = whole || turns > 1;
    Rows gathered = {0}; // for a whole function, or for each group in turn
    if (gathers) {
        const Status status = reader_walk(reader, gather_block, &gathered, cx);
        pool_adopt(pool, &gathered.pool);
        TRY(status);
        reader->line = line;
    }
    if (whole)
        TRY(evaluator_make_room(evaluator, gathered.count, pool, cx));
    writer->requests = NEW_UNSET(pool, RowRequest, evaluator->room);
    writer->words = NEW_UNSET(pool, const char *, evaluator->room);
    writer->widths = NEW_UNSET(pool, size_t, evaluator->room);
    writer->part = NEW_UNSET(pool, double, evaluator->room, writer->widest);
    writer->values = NEW_UNSET(pool, double, evaluator->room, writer->widest);
    for (; gathers && writer->group < turns; writer->group++) {
        TRY(evaluator_select(evaluator, writer->group, true, cx));
        TRY(write_block(writer, reader, &gathered, cx));
    }
    return gathers ? OK : reader_walk(reader, write_block, writer, cx);
}

Status write_points(Evaluator *evaluator, Reader *reader, Context *cx)
{
    const OutputPlan *plan = evaluator->plan;
    const OutputSpec *spec = plan->spec;
    const Space *space = plan->space;
    const Dialect *dialect = &reader->dialect;
    size_t numeric = 0;
    for (size_t column = 0; dialect->count && column < dialect->width; column++)
        numeric += dialect->kinds[column] == COLUMN_NUMBERS;
    if (spec->dim_assumed && numeric > space->dim)
        warning(cx,
                "%s has %zu columns of numbers, and the first %zu are taken as a point; -d sets "
                "the dimension",
                reader->source.name, numeric, space->dim);

    SCOPED_POOL(pool);
    PointWriter writer = {evaluator, .columns.dim = space->dim + space->covariates,
                          .raw = output_format(spec)->binary, .texts = dialect->texts,
                          dialect->grouped};
    for (size_t axis = 0; axis < dialect->count; axis++)
        writer.columns.kind[axis] =
            dialect->kinds[dialect->taken[axis]] == COLUMN_DATES ? AXIS_TIME : space->kind[axis];
    writer.widest =
        size_max(plan->width, writer.raw ? 0 : space->components * (plan->errors ? 2 : 1));
    Legend kept = {.kept_count = dialect->texts - dialect->grouped};
    kept.kept = NEW(&pool, const char *, kept.kept_count);
    for (size_t k = 0; k < kept.kept_count; k++)
        kept.kept[k] = dialect->names[dialect->count + dialect->grouped + k];
    if (dialect->count)
        TRY(header_of_measures(stdout, spec, &kept, space, &plan->measures, plan->errors, cx));
    TRY(write_all(&writer, reader, &pool, cx));
    if (!writer.rows)
        return FAIL(cx, BAD_DATA, "%s: no points: the input has no rows of numbers",
                    reader->source.name);
    if (writer.strangers)
        warning(cx, "%zu point%s a label that no group has, and no value", writer.strangers,
                writer.strangers == 1 ? " has" : "s have");
    if (writer.incomplete)
        warning(cx, "%zu point%s a missing coordinate, and no value", writer.incomplete,
                writer.incomplete == 1 ? " has" : "s have");
    return OK;
}
