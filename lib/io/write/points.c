// SPDX-License-Identifier: GPL-3.0-or-later
// Values at the points of a table: a row out for each row in.
#include <stdlib.h>

#include "io/table/measure_set.h"
#include "io/write/format.h"
#include "io/write/parallel_text.h"
#include "io/write/style.h"

// Rows with one measure are evaluated together, wherever they stand in the run.
typedef struct {
    uint32_t measure; // its place in the run's set, from 1; 0 for the measures of the spec
    uint32_t row;
} Request;

typedef struct {
    size_t start, width; // of a row's values
} Answer;

typedef struct {
    Evaluator *evaluator;
    AxisKind kind[DIM_MAX];
    Style style;
    bool raw; // doubles, not text
    size_t dim, widest;
    Request *requests;
    Answer *answers;
    const double *points; // of the run
    double *values;
    size_t rows, incomplete;
    Rows gathered; // for a whole function

} Writer;

static int compare_requests(const void *left, const void *right)
{
    const Request *a = left, *b = right;
    if (a->measure != b->measure)
        return a->measure < b->measure ? -1 : 1;
    return (a->row > b->row) - (a->row < b->row);
}

static Status find_measure(const Writer *writer, MeasureSet *set, const char *text, uint32_t *place,
                           Context *cx)
{
    const Function *function = writer->evaluator->function;
    TRY(measure_set_find(set, text, place, cx));
    Measure *const measure = &set->list.items[(*place)++];
    const size_t components = function->space.components;
    if (measure_components(measure) > components)
        return FAIL(cx, BAD_DATA, "the measure picks component %zu, but the value has %zu",
                    measure_components(measure), components);
    if (writer->raw && evaluate_width(&(MeasureList){1, measure}, components, function->errors) !=
                           writer->evaluator->plan->width)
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
    const size_t dim = writer->dim;
    MeasureSet set = {.pool = &pool, .dim = dim};
    Request *const requests = writer->requests;
    for (uint32_t i = 0; i < count; i++) {
        requests[i] = (Request){0, i};
        if (items[i].measure && find_measure(writer, &set, rows->text + items[i].measure,
                                             &requests[i].measure, cx) != OK)
            return FAIL(cx, BAD_DATA, "%s:%zu: %s", reader->source.name,
                        reader->line + items[i].line + 1, cx->message);
    }
    if (set.list.count)
        qsort(requests, count, sizeof *requests, compare_requests);
    for (size_t first = 0, end, used = 0; first < count; first = end) {
        const uint32_t place = requests[first].measure;
        const MeasureList measures =
            place ? (MeasureList){1, &set.list.items[place - 1]} : evaluator->plan->measures;
        const size_t width = evaluate_width(&measures, evaluator->function->space.components,
                                            evaluator->function->errors);
        double *const values = writer->values + used;
        for (end = first; end < count && requests[end].measure == place; end++, used += width) {
            const size_t row = requests[end].row;
            writer->answers[row] = (Answer){used, width};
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

static char *format_rows(const void *self, size_t first, size_t end, char *out)
{
    const Writer *writer = self;
    for (size_t i = first; i < end; i++)
        out = style_row(&writer->style, out, writer->dim, writer->points + i * writer->dim,
                        writer->answers[i].width, writer->values + writer->answers[i].start);
    return out;
}

static Status write_raw(const Writer *writer, size_t count, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t width = writer->evaluator->plan->width;
    double *const ordered = pool_resize(&pool, NULL, count, width * sizeof(double));
    TRY(pool_check(&pool, cx));
    for (size_t i = 0; i < count; i++)
        memcpy(ordered + i * width, writer->values + writer->answers[i].start,
               width * sizeof(double));
    return style_write_raw(writer->evaluator->plan->spec, count * width, ordered, cx);
}

static Status write_block(void *self, const Reader *reader, const Rows *rows, Context *cx)
{
    Writer *const writer = self;
    const Evaluator *evaluator = writer->evaluator;
    for (size_t first = 0; first < rows->count; first += evaluator->room) {
        const size_t count = size_min(evaluator->room, rows->count - first);
        writer->points = rows->numbers + first * writer->dim;
        TRY(answer(writer, reader, rows, rows->items + first, count, cx));
        TRY(writer->raw ? write_raw(writer, count, cx)
                        : print_items(stdout, count, (writer->dim + writer->widest) * FIELD_ROOM,
                                      format_rows, writer, cx));
    }
    writer->rows += rows->count;
    return OK;
}

static Status gather_block(void *self, const Reader *reader, const Rows *rows, Context *cx)
{
    Writer *const writer = self;
    Rows *all = &writer->gathered;
    if (rows->tagged)
        return FAIL(cx, BAD_DATA, "%s: simulated points take no measures of their own",
                    reader->source.name);
    all->numbers = pool_resize(&all->pool, all->numbers, all->count + rows->count,
                               writer->dim * sizeof(double));
    TRY(pool_check(&all->pool, cx));
    memcpy(all->numbers + all->count * writer->dim, rows->numbers,
           rows->count * writer->dim * sizeof(double));
    all->count += rows->count;
    return OK;
}

static Status write_all(Writer *writer, Reader *reader, Pool *pool, Context *cx)
{
    Evaluator *evaluator = writer->evaluator;
    const bool whole = evaluator->function->whole;
    if (whole) {
        const Status status = reader_walk(reader, gather_block, writer, cx);
        pool_adopt(pool, &writer->gathered.pool);
        TRY(status);
        writer->gathered.items = NEW(pool, Row, writer->gathered.count);
        TRY(evaluator_make_room(evaluator, writer->gathered.count, pool, cx));
    }
    writer->requests = pool_resize(pool, NULL, evaluator->room, sizeof(Request));
    writer->answers = pool_resize(pool, NULL, evaluator->room, sizeof(Answer));
    writer->values = pool_resize(pool, NULL, evaluator->room, writer->widest * sizeof(double));
    TRY(pool_check(pool, cx));
    return whole ? write_block(writer, reader, &writer->gathered, cx)
                 : reader_walk(reader, write_block, writer, cx);
}

Status write_points(Evaluator *evaluator, Reader *reader, Context *cx)
{
    const OutputSpec *spec = evaluator->plan->spec;
    const Space *space = &evaluator->function->space;
    size_t numeric = 0;
    for (size_t column = 0; reader->dialect.count && column < reader->dialect.width; column++)
        numeric += reader->dialect.kinds[column] == COLUMN_NUMBERS;
    if (spec->dim_assumed && numeric > space->dim)
        warning(cx,
                "%s has %zu columns of numbers, and the first %zu are taken as a point; -d sets "
                "the dimension",
                reader->source.name, numeric, space->dim);

    SCOPED_POOL(pool);
    Writer writer = {evaluator, .raw = output_format(spec)->binary,
                     .dim = space->dim + space->covariates};
    for (size_t axis = 0; axis < reader->dialect.count; axis++)
        writer.kind[axis] = reader->dialect.kinds[reader->dialect.taken[axis]] == COLUMN_DATES
                                ? AXIS_TIME
                                : space->kind[axis];
    writer.style = style_of(spec, writer.kind);
    writer.widest =
        size_max(evaluator->plan->width, space->components * (evaluator->function->errors ? 2 : 1));
    TRY(write_all(&writer, reader, &pool, cx));
    if (!writer.rows)
        return FAIL(cx, BAD_DATA, "%s: no points: the input has no rows of numbers",
                    reader->source.name);
    if (writer.incomplete)
        warning(cx, "%zu point%s a missing coordinate, and no value", writer.incomplete,
                writer.incomplete == 1 ? " has" : "s have");
    return OK;
}
