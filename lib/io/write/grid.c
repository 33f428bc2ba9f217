// SPDX-License-Identifier: GPL-3.0-or-later
// Grids as text or raw doubles: table, csv, matrix and f64, which stream; and ESRI's and Surfer's.
#include <omp.h>

#include "io/write/format.h"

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
    double *values;
    const char *group; // its label, or NULL
} NodeRun;

static char *write_coordinate(const NodeRun *run, char *out, size_t axis, size_t index)
{
    out = style_coordinate(&run->style, out, axis, nodes_coordinate(run->nodes, axis, index));
    *out++ = run->style.separator;
    return out;
}

static char *format_table(const void *self, size_t first, size_t end, char *out)
{
    const NodeRun run = *(const NodeRun *)self;
    const Grid *grid = &run.nodes->grid;
    const size_t across = grid->nodes[0];
    size_t line = (run.first + first) / across, column = (run.first + first) % across;
    char shared[DIM_MAX * FIELD_ROOM] = ""; // the coordinates of a scan line
    for (size_t i = first; i < end; line++, column = 0) {
        char *last = shared;
        for (size_t axis = 1, rest = line; axis < grid->dim; rest /= grid->nodes[axis++])
            last = write_coordinate(&run, last, axis, rest % grid->nodes[axis]);
        const size_t length = (size_t)(last - shared);
        for (; i < end && column < across; i++, column++) {
            if (run.group)
                out = style_words(&run.style, out, 1, run.group);
            if (run.labels) {
                memcpy(out, &run.labels[column], sizeof(Prefix));
                out += run.labels[column].length;
            } else {
                out = write_coordinate(&run, out, 0, column);
            }
            out = mempcpy(out, shared, length);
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
    const NodeRun *run = self;
    const Grid *grid = &run->nodes->grid;
    const size_t across = grid->nodes[0];
    for (size_t i = first, column = (run->first + first) % across; i < end; i++) {
        out = style_value(&run->style, out, run->values[i]);
        column = column + 1 == across ? 0 : column + 1;
        *out++ = (char)(column ? run->style.separator : '\n');
        if (column == 0 && grid->dim > 2 && (run->first + i + 1) / across % grid->nodes[1] == 0)
            *out++ = '\n';
    }
    return out;
}

static void warn_of_merged_nodes(const NodeRun *run, Context *cx)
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

static Status stream_group(Evaluator *evaluator, NodeRun run, Context *cx)
{
    const OutputSpec *spec = evaluator->plan->spec;
    const Nodes *nodes = run.nodes;
    const bool table = output_format(spec)->coordinates;
    const size_t room = (table ? nodes->grid.dim + run.width : 1) * FIELD_ROOM + 1 +
                        (run.group ? style_words_room(strlen(run.group) + 1) : 0);
    for (size_t length = FIRST_RUN, count; run.first < nodes->end; run.first += count) {
        const double start = omp_get_wtime();
        count = size_min(size_min(length, evaluator->room), nodes->end - run.first);
        TRY(evaluate_nodes(evaluator, run.first, count, run.values, cx));
        if (output_format(spec)->binary)
            TRY(style_write_raw(spec, count * run.width, run.values, cx));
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
    NodeRun run = {nodes, style_of(plan->spec, nodes->kind), .first = nodes->first, plan->width};
    run.values = NEW_UNSET(&pool, double, evaluator->room, plan->width);
    const size_t across = nodes->grid.nodes[0];
    if (output_format(plan->spec)->coordinates) {
        if (across <= LABELS_MAX && nodes->end - nodes->first > across)
            run.labels = NEW(&pool, Prefix, across);
        warn_of_merged_nodes(&run, cx);
    }
    for (size_t i = 0; run.labels && i < across; i++) {
        char text[FIELD_ROOM];
        run.labels[i].length = (unsigned char)(write_coordinate(&run, text, 0, i) - text);
        memcpy(run.labels[i].text, text, run.labels[i].length);
    }

    Space columns = *plan->space;
    columns.covariates = 0;
    if (plan->spec->part <= 1)
        TRY(header_of_measures(stdout, plan->spec, NULL, &columns, &plan->measures, plan->errors,
                               cx));
    for (size_t g = 0; g < evaluator->group_count; g++) {
        TRY(evaluator_select(evaluator, g, true, cx));
        run.group = evaluator->group->label;
        TRY(stream_group(evaluator, run, cx));
    }
    return OK;
}

const OutputFormat table_output = {"table", .endings = "txt|xyz|tsv|dat", .coordinates = true,
                                   .points = true, .write_grid = stream};

const OutputFormat csv_output = {"csv", .endings = "csv", .coordinates = true, .points = true,
                                 .write_grid = stream};

const OutputFormat matrix_output = {"matrix", .check = format_check_single, .write_grid = stream};

const OutputFormat f64_output = {"f64",          NODATA_REAL,    "f64",
                                 .binary = true, .points = true, .write_grid = stream};

// Grids under a header, which needs all their values first.

static void write_exact(const char *before, double number, char after)
{
    char text[DIGITS_ROOM];
    *digits_write_exact(text, number + 0) = '\0';
    printf("%s%s%c", before, text, after);
}

static Status write_held(const OutputPlan *plan, const HeldGrid *held, const char *nodata,
                         Context *cx)
{
    NodeRun run = {&plan->nodes, style_of(plan->spec, NULL), .values = held->values};
    run.style.nodata = nodata;
    run.style.separator = ' ';
    return print_items(stdout, plan->nodes.end, FIELD_ROOM, format_matrix, &run, cx);
}

// The custom of ESRI's grid. More nines are added while it might be taken for a value.
static const double ASC_NODATA = -9999;

static Status write_asc(Evaluator *evaluator, Context *cx)
{
    SCOPED_POOL(pool);
    const OutputSpec *spec = evaluator->plan->spec;
    const Grid *grid = &evaluator->plan->nodes.grid;
    HeldGrid held;
    TRY(evaluate_whole(evaluator, true, &pool, &held, cx));

    double mark = ASC_NODATA;
    while (held.low <= mark + 1 && isfinite(10 * mark))
        mark = 10 * mark - 9;
    char text[DIGITS_ROOM];
    *digits_write(text, mark, PRECISION_DEFAULT) = '\0';
    Packing kept =
        spec->verbatim && spec->source->bands ? spec->source->bands->packing : (Packing){0};
    if (kept.type && !packing_scales(&kept) && !spec->nodata &&
        (!kept.marked || isfinite(kept.nodata))) {
        kept.inherited = true;
        TRY(packing_apply(&kept, held.across * held.down, held.values, 1, held.values, cx));
        if (kept.marked)
            *digits_write_exact(text, kept.nodata) = '\0';
    }
    const char *nodata = spec->nodata ? spec->nodata : text;

    printf("ncols %zu\nnrows %zu\n", held.across, held.down);
    write_exact("xllcenter ", grid->origin[0], '\n');
    write_exact("yllcenter ", grid->origin[1], '\n');
    write_exact("cellsize ", grid->step[held.across == 1], '\n');
    printf("NODATA_value %s\n", nodata);
    return write_held(evaluator->plan, &held, nodata, cx);
}

static Status check_asc(const OutputPlan *plan, Context *cx)
{
    const Grid *grid = &plan->nodes.grid;
    TRY(format_check_single(plan, cx));
    if (grid->nodes[0] > 1 && grid->nodes[1] > 1 &&
        fabs(grid->step[0] - grid->step[1]) > STEP_SLACK * grid->step[0])
        return FAIL(cx, BAD_CALL,
                    "--format=asc needs equal steps, not %.10g and %.10g; give one with -I",
                    grid->step[0], grid->step[1]);
    return OK;
}

const OutputFormat asc_output = {"asc",
                                 NODATA_REAL,
                                 "asc",
                                 .dim_most = 2,
                                 .held = true,
                                 .check = check_asc,
                                 .write_grid = write_asc};

static const char SURFER_BLANK[] = "1.70141e+38";

static Status write_surfer(Evaluator *evaluator, Context *cx)
{
    SCOPED_POOL(pool);
    const Nodes *nodes = &evaluator->plan->nodes;
    HeldGrid held;
    TRY(evaluate_whole(evaluator, false, &pool, &held, cx));
    printf("DSAA\n%zu %zu\n", held.across, held.down);
    for (size_t axis = 0; axis < 2; axis++) {
        write_exact("", nodes->grid.origin[axis], ' ');
        write_exact("", nodes_coordinate(nodes, axis, nodes->grid.nodes[axis] - 1), '\n');
    }
    write_exact("", held.low <= held.high ? held.low : 0, ' ');
    write_exact("", held.low <= held.high ? held.high : 0, '\n');
    return write_held(evaluator->plan, &held, SURFER_BLANK, cx);
}

const OutputFormat surfer_output = {"surfer",
                                    NODATA_NONE,
                                    "grd",
                                    SURFER_BLANK,
                                    .dim_most = 2,
                                    .held = true,
                                    .check = format_check_single,
                                    .write_grid = write_surfer};
