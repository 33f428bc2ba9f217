// SPDX-License-Identifier: GPL-3.0-or-later
// Grids as text under a header: ESRI's and Surfer's.
#include "io/write/format.h"
#include "io/write/parallel_text.h"
#include "io/write/style.h"

typedef struct {
    Style style;
    bool top_first;
    HeldGrid held;
} TextGrid;

static char *format_cells(const void *self, size_t first, size_t end, char *out)
{
    const TextGrid *text = self;
    const HeldGrid *held = &text->held;
    for (size_t i = first; i < end; i++) {
        const size_t column = i % held->across;
        const double value =
            text->top_first ? held_line(held, i / held->across)[column] : held->values[i];
        out = style_value(&text->style, out, value);
        *out++ = column + 1 < held->across ? ' ' : '\n';
    }
    return out;
}

// The ESRI ASCII grid.

// The custom of the format. More nines are added while it might be taken for a value.
static const double ASC_NODATA = -9999;

static void write_field(const char *key, double number)
{
    char text[DIGITS_ROOM];
    *digits_write_exact(text, number + 0) = '\0';
    printf("%s %s\n", key, text);
}

static Status write_asc(Evaluator *evaluator, Context *cx)
{
    SCOPED_POOL(pool);
    const OutputSpec *spec = evaluator->plan->spec;
    const Grid *grid = &evaluator->plan->nodes.grid;
    TextGrid asc = {style_of(spec, NULL), .top_first = true};
    TRY(evaluate_whole(evaluator, &pool, &asc.held, cx));
    char text[DIGITS_ROOM];
    const Packing *kept =
        spec->verbatim && spec->source->bands ? &spec->source->bands->packing : NULL;
    if (kept && kept->type && kept->scale == 1 && kept->offset == 0 && !spec->nodata &&
        (!kept->marked || isfinite(kept->nodata))) {
        Packing packing = *kept;
        packing.inherited = true;
        TRY(packing_apply(&packing, asc.held.across * asc.held.down, asc.held.values, 1,
                          asc.held.values, cx));
        *digits_write_exact(text, packing.nodata) = '\0';
        asc.style.nodata = packing.marked ? text : asc.style.nodata;
    }
    if (!spec->nodata && asc.style.nodata != text) {
        double nodata = ASC_NODATA;
        while (asc.held.low <= nodata + 1 && isfinite(10 * nodata))
            nodata = 10 * nodata - 9;
        *digits_write(text, nodata, PRECISION_DEFAULT) = '\0';
        asc.style.nodata = text;
    }
    printf("ncols %zu\nnrows %zu\n", asc.held.across, asc.held.down);
    write_field("xllcenter", grid->origin[0]);
    write_field("yllcenter", grid->origin[1]);
    write_field("cellsize", grid->step[asc.held.across == 1]);
    printf("NODATA_value %s\n", asc.style.nodata);
    return print_items(stdout, asc.held.across * asc.held.down, FIELD_ROOM, format_cells, &asc, cx);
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
                                 .dim_least = 2,
                                 .dim_most = 2,
                                 .held = true,
                                 .check = check_asc,
                                 .write_grid = write_asc};

// Surfer's text grid.

static const char BLANK[] = "1.70141e+38";

static void write_pair(double low, double high)
{
    char text[2 * DIGITS_ROOM], *end = digits_write_exact(text, low + 0);
    *end++ = ' ';
    *digits_write_exact(end, high + 0) = '\0';
    puts(text);
}

static Status write_surfer(Evaluator *evaluator, Context *cx)
{
    SCOPED_POOL(pool);
    const Nodes *nodes = &evaluator->plan->nodes;
    TextGrid surfer = {.style = style_of(evaluator->plan->spec, NULL)};
    const HeldGrid *held = &surfer.held;
    surfer.style.nodata = BLANK;
    TRY(evaluate_whole(evaluator, &pool, &surfer.held, cx));
    printf("DSAA\n%zu %zu\n", held->across, held->down);
    for (size_t axis = 0; axis < 2; axis++)
        write_pair(nodes->grid.origin[axis],
                   nodes_coordinate(nodes, axis, nodes->grid.nodes[axis] - 1));
    const bool any = held->low <= held->high;
    write_pair(any ? held->low : 0, any ? held->high : 0);
    return print_items(stdout, held->across * held->down, FIELD_ROOM, format_cells, &surfer, cx);
}

const OutputFormat surfer_output = {"surfer",
                                    NODATA_NONE,
                                    "grd",
                                    BLANK,
                                    .dim_least = 2,
                                    .dim_most = 2,
                                    .held = true,
                                    .check = format_check_single,
                                    .write_grid = write_surfer};
