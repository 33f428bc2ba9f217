// SPDX-License-Identifier: GPL-3.0-or-later
// Values at the points of a table: a row out for each row in.

#include "io/table/measure_set.h"
#include "io/write/format.h"
#include "io/write/listing.h"
#include "io/write/style.h"

// Rows with one group and measure are evaluated together, wherever they stand in the run.
typedef struct {
    uint32_t group;
    uint32_t measure; // its place in the run's set, from 1; 0 for the measures of the spec
    uint32_t row;
} Request;

typedef struct {
    Evaluator *evaluator;
    Space columns; // of a point: its covariates count as axes here
    bool raw;      // doubles, not text
    size_t widest;
    Request *requests;
    RowValues *answers;
    const double *points; // of the run
    double *values;
    size_t rows, incomplete, strangers;
    const char **words; // of each row of the run
    size_t texts;       // of a row
    bool grouped;       // the first of them is its label
    size_t group;       // of all the rows, if not
    Rows gathered;      // for a whole function, or for each group in turn
} Writer;

static int compare_requests(const void *left, const void *right)
{
    const Request *a = left, *b = right;
    if (a->group != b->group)
        return a->group < b->group ? -1 : 1;
    if (a->measure != b->measure)
        return a->measure < b->measure ? -1 : 1;
    return (a->row > b->row) - (a->row < b->row);
}

static Status find_measure(const Writer *writer, MeasureSet *set, const char *text, uint32_t *place,
                           Context *cx)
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

// Evaluates the run, whose first row is `items`.
static Status answer(Writer *writer, const Reader *reader, const Rows *rows, const Row *items,
                     size_t count, Context *cx)
{
    SCOPED_POOL(pool);
    Evaluator *const evaluator = writer->evaluator;
    const OutputPlan *plan = evaluator->plan;
    const size_t dim = writer->columns.dim;
    MeasureSet set = {.pool = &pool, .dim = dim};
    Request *const requests = writer->requests;
    for (uint32_t i = 0; i < count; i++) {
        const size_t group = writer->grouped ? text_set_find(&plan->spec->legend->labels,
                                                             rows->words + items[i].words)
                                             : writer->group;
        writer->strangers += group == evaluator->group_count;
        requests[i] = (Request){(uint32_t)group, 0, i};
        if (items[i].measure && find_measure(writer, &set, rows->text + items[i].measure,
                                             &requests[i].measure, cx) != OK)
            return FAIL(cx, BAD_DATA, "%s:%zu: %s", reader->source.name,
                        reader->line + items[i].line + 1, cx->message);
    }
    if (set.list.count || writer->grouped)
        qsort(requests, count, sizeof *requests, compare_requests);
    for (size_t first = 0, end, used = 0; first < count; first = end) {
        const uint32_t place = requests[first].measure, group = requests[first].group;
        TRY(evaluator_select(evaluator, group, false, cx));
        const MeasureList measures =
            place ? (MeasureList){1, &set.list.items[place - 1]} : evaluator->plan->measures;
        const size_t width = evaluate_width(&measures, plan->space->components, plan->errors);
        double *const values = writer->values + used;
        for (end = first;
             end < count && requests[end].measure == place && requests[end].group == group;
             end++, used += width) {
            const size_t row = requests[end].row;
            writer->answers[row] = (RowValues){used, width};
            bool incomplete = false;
            for (size_t axis = 0; axis < dim; axis++) {
                const double x = writer->points[row * dim + axis];
                evaluator->points[(end - first) * dim + axis] = x;
                incomplete |= isnan(x) != 0;
            }
            writer->incomplete += incomplete;
        }
        TRY(evaluate_points(evaluator, &measures, end - first, values, cx));
    }
    return OK;
}

static Status write_raw(const Writer *writer, size_t count, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t width = writer->evaluator->plan->width;
    double *const ordered = NEW_UNSET(&pool, double, count, width);
    for (size_t i = 0; i < count; i++)
        memcpy(ordered + i * width, writer->values + writer->answers[i].start,
               width * sizeof(double));
    return style_write_raw(writer->evaluator->plan->spec, count * width, ordered, cx);
}

static Status write_text(const Writer *writer, const Rows *rows, const Row *items, size_t count,
                         Context *cx)
{
    for (size_t i = 0; writer->texts && i < count; i++)
        writer->words[i] = rows->words + items[i].words;
    const char *label = writer->grouped ? NULL : writer->evaluator->group->label;
    const Listing listing = {count, writer->widest, writer->points, writer->values,
                             label, writer->texts,  writer->words,  writer->answers};
    return listing_write(stdout, writer->evaluator->plan->spec, &writer->columns, &listing, cx);
}

static Status write_block(void *self, const Reader *reader, const Rows *rows, Context *cx)
{
    Writer *const writer = self;
    const Evaluator *evaluator = writer->evaluator;
    for (size_t first = 0; first < rows->count; first += evaluator->room) {
        const size_t count = size_min(evaluator->room, rows->count - first);
        writer->points = rows->numbers + first * writer->columns.dim;
        const Row *items = rows->items + first;
        TRY(answer(writer, reader, rows, items, count, cx));
        TRY(writer->raw ? write_raw(writer, count, cx)
                        : write_text(writer, rows, items, count, cx));
    }
    writer->rows += rows->count;
    return OK;
}

static Status gather_block(void *self, UNUSED const Reader *reader, const Rows *rows, Context *cx)
{
    return rows_append(self, rows, cx);
}

static Status write_all(Writer *writer, Reader *reader, Pool *pool, Context *cx)
{
    Evaluator *evaluator = writer->evaluator;
    const size_t turns = writer->grouped ? 1 : evaluator->group_count, line = reader->line;
    const bool whole = evaluator->function->whole, gathers = whole || turns > 1;
    if (gathers) {
        const Status status = reader_walk(reader, gather_block, &writer->gathered, cx);
        pool_adopt(pool, &writer->gathered.pool);
        TRY(status);
        reader->line = line;
    }
    if (whole)
        TRY(evaluator_make_room(evaluator, writer->gathered.count, pool, cx));
    writer->requests = NEW_UNSET(pool, Request, evaluator->room);
    writer->answers = NEW_UNSET(pool, RowValues, evaluator->room);
    writer->words = NEW_UNSET(pool, const char *, writer->texts ? evaluator->room : 0);
    writer->values = NEW_UNSET(pool, double, evaluator->room, writer->widest);
    for (; gathers && writer->group < turns; writer->group++) {
        TRY(evaluator_select(evaluator, writer->group, true, cx));
        TRY(write_block(writer, reader, &writer->gathered, cx));
    }
    return gathers ? OK : reader_walk(reader, write_block, writer, cx);
}

static Status write_header(const OutputPlan *plan, const Dialect *dialect, Context *cx)
{
    SCOPED_POOL(pool);
    Legend kept = {.kept_count = dialect->texts - dialect->grouped};
    kept.kept = NEW(&pool, const char *, kept.kept_count);
    for (size_t k = 0; k < kept.kept_count; k++)
        kept.kept[k] = dialect->names[dialect->count + dialect->grouped + k];
    return dialect->count ? header_of_measures(stdout, plan->spec, &kept, plan->space,
                                               &plan->measures, plan->errors, cx)
                          : OK;
}

Status write_points(Evaluator *evaluator, Reader *reader, Context *cx)
{
    const OutputSpec *spec = evaluator->plan->spec;
    const Space *space = evaluator->plan->space;
    size_t numeric = 0;
    for (size_t column = 0; reader->dialect.count && column < reader->dialect.width; column++)
        numeric += reader->dialect.kinds[column] == COLUMN_NUMBERS;
    if (spec->dim_assumed && numeric > space->dim)
        warning(cx,
                "%s has %zu columns of numbers, and the first %zu are taken as a point; -d sets "
                "the dimension",
                reader->source.name, numeric, space->dim);

    SCOPED_POOL(pool);
    Writer writer = {evaluator, .columns.dim = space->dim + space->covariates,
                     .raw = output_format(spec)->binary, .texts = reader->dialect.texts,
                     reader->dialect.grouped};
    for (size_t axis = 0; axis < reader->dialect.count; axis++)
        writer.columns.kind[axis] =
            reader->dialect.kinds[reader->dialect.taken[axis]] == COLUMN_DATES ? AXIS_TIME
                                                                               : space->kind[axis];
    writer.widest =
        size_max(evaluator->plan->width, space->components * (evaluator->function->errors ? 2 : 1));
    TRY(write_header(evaluator->plan, &reader->dialect, cx));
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
