// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/write/spec.h"

#include "io/text/axes.h"
#include "io/text/number.h"

enum { NODES_DEFAULT = 101 };

// A run that reaches this, tens of gigabytes as text, is far more often a slip than a wish.
static const double RUN_NODES_LIMIT = 1e9;

// Doubles count exactly up to here.
static const double WHOLE_NUMBERS_MAX = 0x1p53;

static double rounding_noise(double low, double high)
{
    return 2 * DBL_EPSILON * fmax(fabs(low), fabs(high));
}

// Where the origin and the step are short decimals, counts in units of their last place.
static Ruler make_ruler(double low, double high, double step, size_t count)
{
    const double noise = rounding_noise(low, high);
    for (size_t places = 0; places <= EXACT_POWER_MAX; places++) {
        const double scale = EXACT_POWERS[places];
        const double origin = round(low * scale), units = round(step * scale);
        if (fmax(fabs(low), fabs(high)) * scale > EXACT_POWERS[EXACT_DIGITS - 1])
            break;
        if (origin / scale == low && fabs(units / scale - step) * (double)(count - 1) <= noise)
            return (Ruler){origin, units, scale, noise, high, NULL};
    }
    return (Ruler){low, step, 1, noise, high, NULL};
}

double nodes_coordinate(const Nodes *nodes, size_t axis, size_t index)
{
    const Ruler *ruler = &nodes->rulers[axis];
    if (ruler->uneven)
        return ruler->uneven[index];
    const double x = (ruler->origin + (double)index * ruler->step) / ruler->scale;
    if (index == 0)
        return x;
    return fabs(x - ruler->end) <= ruler->noise ? ruler->end : fabs(x) <= ruler->noise ? 0 : x;
}

void nodes_list(const Nodes *nodes, size_t first, size_t count, double *points)
{
    const Grid *grid = &nodes->grid;
    for (size_t axis = 0, stride = 1; axis < grid->dim; stride *= grid->nodes[axis++]) {
        size_t index = first / stride % grid->nodes[axis], left = stride - first % stride;
        for (size_t i = 0; i < count; left = stride) {
            const double x = nodes_coordinate(nodes, axis, index);
            for (const size_t end = size_min(count, i + left); i < end; i++)
                points[i * grid->dim + axis] = x;
            index = index + 1 == grid->nodes[axis] ? 0 : index + 1;
        }
    }
}

static Status find_region(const OutputSpec *spec, Space *region, Context *cx)
{
    const Grid *usual = spec->default_grid;
    for (size_t axis = 0; usual && axis < region->dim; axis++) {
        region->low[axis] = usual->origin[axis];
        region->high[axis] = grid_coordinate(usual, axis, usual->nodes[axis] - 1);
    }
    if (spec->region)
        TRY(axes_parse_region(spec->region, "--region", region, cx));
    for (size_t axis = 0; axis < region->dim; axis++)
        if (!(region->high[axis] >= region->low[axis]) ||
            isinf(region->high[axis] - region->low[axis]))
            return FAIL(cx, BAD_CALL, "the grid needs a region; give --region");
    return OK;
}

// Completes one axis, of which the count or the step is known and the other is 0.
static Status space_axis(const Space *region, size_t axis, double *count, double *step, Context *cx)
{
    const double length = region->high[axis] - region->low[axis];
    const double noise = rounding_noise(region->low[axis], region->high[axis]);
    if (length == 0) {
        *count = 1;
        *step = *step > 0 ? *step : 1;
    } else if (*step > 0) {
        *count = floor(length / *step + fmax(STEP_SLACK, fmin(noise / *step, 0.5))) + 1;
    } else if (*count == 1) {
        return FAIL(
            cx, BAD_CALL,
            "--nodes: one node cannot reach both ends of axis %zu; for a slice, give --region "
            "with equal ends",
            axis + 1);
    } else {
        *step = length / (*count - 1);
    }
    return OK;
}

static Status choose_part(const OutputSpec *spec, double total, Nodes *nodes, Context *cx)
{
    const size_t parts = size_max(1, spec->parts), part = size_max(1, spec->part);
    if (total > WHOLE_NUMBERS_MAX || total / (double)parts >= RUN_NODES_LIMIT)
        return FAIL(cx, TOO_LARGE,
                    "a grid of %.3g nodes is too large, as one run writes fewer than %g; ask for "
                    "fewer with -n, -I or -R, or split it with --part",
                    total, RUN_NODES_LIMIT);
    const size_t each = (size_t)total / parts, extra = (size_t)total % parts;
    nodes->first = (part - 1) * each + size_min(part - 1, extra);
    nodes->end = part * each + size_min(part, extra);
    return OK;
}

static Status follow_raster(const OutputSpec *spec, const Space *space, Nodes *nodes, Context *cx)
{
    const RasterData *raster = spec->like;
    const Grid *grid = &raster->grid;
    if (grid->dim != space->dim)
        return FAIL(cx, BAD_DATA, "the raster of --at is %zu-D, but the function is %zu-D",
                    grid->dim, space->dim);
    *nodes = (Nodes){.grid = *grid};
    for (size_t axis = 0; axis < grid->dim; axis++) {
        const size_t count = grid->nodes[axis];
        nodes->kind[axis] = raster->kind[axis] == AXIS_TIME ? AXIS_TIME : space->kind[axis];
        nodes->rulers[axis] = make_ruler(grid->origin[axis], grid_coordinate(grid, axis, count - 1),
                                         grid->step[axis], count);
        nodes->rulers[axis].uneven = raster->uneven[axis];
        nodes->uneven |= raster->uneven[axis] != NULL;
    }
    return choose_part(spec, (double)raster->size, nodes, cx);
}

Status nodes_plan(const OutputSpec *spec, const Space *space, Nodes *nodes, Context *cx)
{
    if (spec->like)
        return follow_raster(spec, space, nodes, cx);
    nodes->uneven = false;
    Space region = *space;
    TRY(find_region(spec, &region, cx));
    const size_t dim = region.dim;
    double counts[DIM_MAX] = {0}, steps[DIM_MAX] = {0}, total = 1;
    if (spec->step)
        TRY(axes_parse(AXES_STEPS, spec->step, "--step", dim, steps, cx));
    else if (spec->nodes)
        TRY(axes_parse(AXES_COUNTS, spec->nodes, "--nodes", dim, counts, cx));
    for (size_t axis = 0; axis < dim; axis++) {
        if (!spec->step && !spec->nodes) {
            counts[axis] = NODES_DEFAULT;
            steps[axis] = spec->default_grid ? spec->default_grid->step[axis] : 0;
        }
        TRY(space_axis(&region, axis, &counts[axis], &steps[axis], cx));
        total *= counts[axis];
    }
    TRY(choose_part(spec, total, nodes, cx));
    nodes->grid = (Grid){.dim = dim};
    for (size_t axis = 0; axis < dim; axis++) {
        const double low = region.low[axis], high = region.high[axis];
        if (counts[axis] > 1 && steps[axis] <= 2 * rounding_noise(low, high))
            return FAIL(cx, BAD_CALL,
                        "a step of %.3g is lost in rounding at %.15g; ask for fewer nodes",
                        steps[axis], high);
        nodes->grid.nodes[axis] = (size_t)counts[axis];
        nodes->grid.origin[axis] = low;
        nodes->grid.step[axis] = steps[axis];
        nodes->kind[axis] = region.kind[axis];
        nodes->rulers[axis] = make_ruler(low, high, steps[axis], nodes->grid.nodes[axis]);
    }
    return OK;
}
