// SPDX-License-Identifier: GPL-3.0-or-later
// Surfer's text grid.
#include "io/write/format.h"
#include "io/write/parallel_text.h"
#include "io/write/style.h"

static const char BLANK[] = "1.70141e+38";

typedef struct {
    HeldGrid held;
    Style style;
} Surfer;

static char *format_surfer(const void *self, size_t first, size_t end, char *out)
{
    const Surfer *surfer = self;
    for (size_t i = first; i < end; i++) {
        out = style_value(&surfer->style, out, surfer->held.values[i]);
        *out++ = (i + 1) % surfer->held.across ? ' ' : '\n';
    }
    return out;
}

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
    Surfer surfer = {.style = style_of(evaluator->plan->spec, NULL)};
    const HeldGrid *held = &surfer.held;
    surfer.style.nodata = BLANK;
    TRY(evaluate_whole(evaluator, &pool, &surfer.held, cx));
    printf("DSAA\n%zu %zu\n", held->across, held->down);
    for (size_t axis = 0; axis < 2; axis++)
        write_pair(nodes->grid.origin[axis],
                   nodes_coordinate(nodes, axis, nodes->grid.nodes[axis] - 1));
    const bool any = held->low <= held->high;
    write_pair(any ? held->low : 0, any ? held->high : 0);
    return print_items(stdout, held->across * held->down, FIELD_ROOM, format_surfer, &surfer, cx);
}

const OutputFormat surfer_output = {"surfer",
                                    NODATA_NONE,
                                    ".grd ",
                                    BLANK,
                                    .dim_least = 2,
                                    .dim_most = 2,
                                    .held = true,
                                    .check = format_check_single,
                                    .write_grid = write_surfer};
