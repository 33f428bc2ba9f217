// SPDX-License-Identifier: GPL-3.0-or-later
// Grids that stream: table, csv, matrix and f64.
#include <omp.h>

#include "io/write/format.h"
#include "io/write/listing.h"
#include "io/write/parallel_text.h"
#include "io/write/style.h"

enum {
    LABELS_MAX = 1 << 15, // nodes of the first axis whose text is kept
    FIRST_RUN = 1 << 14,
};

// Runs grow while they take less than this many seconds, so that slow work still shows progress.
static const double BRISK_RUN = 0.25;

typedef struct {
    char text[DIGITS_ROOM - 1]; // with its separator
    unsigned char length;
} Prefix;

typedef struct {
    const Nodes *nodes;
    Style style;
    Prefix *labels; // of the first axis; NULL if they are not kept
    size_t first, width;
    const double *values;
    const char *group; // its label, or NULL
} Run;

static char *write_coordinate(const Run *run, char *out, size_t axis, size_t index)
{
    out = style_coordinate(&run->style, out, axis, nodes_coordinate(run->nodes, axis, index));
    *out++ = run->style.separator;
    return out;
}

// The coordinates that a scan line shares.
static size_t label_line(const Run *run, size_t line, char *label)
{
    const Grid *grid = &run->nodes->grid;
    char *end = label;
    for (size_t axis = 1; axis < grid->dim; line /= grid->nodes[axis++])
        end = write_coordinate(run, end, axis, line % grid->nodes[axis]);
    return (size_t)(end - label);
}

static char *format_table(const void *self, size_t first, size_t end, char *out)
{
    const Run run = *(const Run *)self;
    const Grid *grid = &run.nodes->grid;
    const size_t across = grid->nodes[0];
    size_t line = (run.first + first) / across, column = (run.first + first) % across;
    char shared[DIM_MAX * FIELD_ROOM] = "";
    for (size_t i = first; i < end; line++, column = 0) {
        const size_t length = label_line(&run, line, shared);
        for (; i < end && column < across; i++, column++) {
            if (run.group)
                out = style_words(&run.style, out, 1, run.group);
            if (run.labels) {
                memcpy(out, &run.labels[column], sizeof(Prefix));
                out += run.labels[column].length;
            } else {
                out = write_coordinate(&run, out, 0, column);
            }
            if (length <= DIGITS_ROOM)
                memcpy(out, shared, DIGITS_ROOM); // a fixed size needs no call
            else
                memcpy(out, shared, length);
            out += length;
            for (size_t c = 0; c < run.width; c++) {
                out = style_value(&run.style, out, run.values[i * run.width + c]);
                *out++ = run.style.separator;
            }
            out = style_end_row(&run.style, out);
        }
        if (column == across && grid->dim > 1 && run.style.separator != ',')
            *out++ = '\n';
    }
    return out;
}

static char *format_matrix(const void *self, size_t first, size_t end, char *out)
{
    const Run *run = self;
    const Grid *grid = &run->nodes->grid;
    const size_t across = grid->nodes[0];
    for (size_t i = first, column = (run->first + first) % across; i < end; i++) {
        out = style_value(&run->style, out, run->values[i]);
        column = column + 1 == across ? 0 : column + 1;
        *out++ = column ? '\t' : '\n';
        if (column == 0 && grid->dim > 2 && (run->first + i + 1) / across % grid->nodes[1] == 0)
            *out++ = '\n';
    }
    return out;
}

static void keep_labels(Run *run, Pool *pool)
{
    const size_t across = run->nodes->grid.nodes[0];
    if (across > LABELS_MAX || run->nodes->end - run->nodes->first <= across)
        return;
    Prefix *const labels = TAKE(pool, Prefix, across);
    for (size_t i = 0; labels && i < across; i++) {
        char text[FIELD_ROOM];
        labels[i].length = (unsigned char)(write_coordinate(run, text, 0, i) - text);
        memcpy(labels[i].text, text, labels[i].length);
    }
    run->labels = labels;
}

static void warn_of_merged_nodes(const Run *run, Context *cx)
{
    const Grid *grid = &run->nodes->grid;
    for (size_t axis = 0; axis < grid->dim; axis++) {
        const double reach = fmax(fabs(grid->origin[axis]),
                                  fabs(grid_coordinate(grid, axis, grid->nodes[axis] - 1)));
        const double unit = pow(10, ceil(log10(reach)) - (double)run->style.precision);
        if (grid->nodes[axis] > 1 && run->style.kind[axis] == AXIS_NUMBER &&
            unit * (1 - STEP_SLACK) > grid->step[axis]) {
            warning(cx, "%zu digits do not tell the nodes of axis %zu apart; raise --precision",
                    run->style.precision, axis + 1);
            return;
        }
    }
}

static Status stream_group(Evaluator *evaluator, Run run, double *values, Context *cx)
{
    const OutputSpec *spec = evaluator->plan->spec;
    const Nodes *nodes = run.nodes;
    const bool table = output_format(spec)->coordinates;
    const size_t room = (table ? nodes->grid.dim + run.width : 1) * FIELD_ROOM + 1 +
                        (run.group ? style_words_room(strlen(run.group) + 1) : 0);
    const double share = (double)(nodes->end - nodes->first),
                 before = (double)(evaluator->group - evaluator->groups);
    for (size_t length = FIRST_RUN, count; run.first < nodes->end; run.first += count) {
        const double start = omp_get_wtime();
        progress(cx, "evaluating",
                 (before + (double)(run.first - nodes->first) / share) /
                     (double)evaluator->group_count,
                 NAN);
        count = size_min(size_min(length, evaluator->room), nodes->end - run.first);
        TRY(evaluate_nodes(evaluator, run.first, count, values, cx));
        if (output_format(spec)->binary)
            TRY(style_write_raw(spec, count * run.width, values, cx));
        else
            TRY(print_items(stdout, count, room, table ? format_table : format_matrix, &run, cx));
        if (omp_get_wtime() - start < BRISK_RUN)
            length = 4 * count;
    }
    return OK;
}

static Status stream(Evaluator *evaluator, Context *cx)
{
    SCOPED_POOL(pool);
    const OutputPlan *plan = evaluator->plan;
    const Nodes *nodes = &plan->nodes;
    double *const values = NEW_UNSET(&pool, double, evaluator->room, plan->width);
    Run run = {nodes, style_of(plan->spec, nodes->kind), NULL, nodes->first, plan->width, values,
               NULL};
    if (output_format(plan->spec)->coordinates) {
        keep_labels(&run, &pool);
        warn_of_merged_nodes(&run, cx);
    }
    TRY(pool_check(&pool, cx));
    Space columns = *plan->space;
    columns.covariates = 0;
    if (plan->spec->part <= 1)
        TRY(header_of_measures(stdout, plan->spec, NULL, &columns, &plan->measures, plan->errors,
                               cx));
    for (size_t g = 0; g < evaluator->group_count; g++) {
        TRY(evaluator_select(evaluator, g, true, cx));
        run.group = evaluator->group->label;
        TRY(stream_group(evaluator, run, values, cx));
    }
    return OK;
}

const OutputFormat table_output = {"table",
                                   .endings = "txt|xyz|tsv|dat",
                                   .uneven = true,
                                   .coordinates = true,
                                   .groups = true,
                                   .points = true,
                                   .write_grid = stream};

const OutputFormat csv_output = {
    "csv",          .endings = "csv", .uneven = true,      .coordinates = true,
    .groups = true, .points = true,   .write_grid = stream};

const OutputFormat matrix_output = {"matrix", .uneven = true, .groups = true,
                                    .check = format_check_single, .write_grid = stream};

const OutputFormat f64_output = {"f64",          NODATA_REAL,         "f64",
                                 .uneven = true, .binary = true,      .groups = true,
                                 .points = true, .write_grid = stream};
