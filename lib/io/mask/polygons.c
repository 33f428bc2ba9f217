// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/mask/mask.h"

enum {
    LISTINGS_EACH = 8, // slabs that an edge is listed under, on average, beyond its two ends'
    LINE_POINTS = 4096,
    THREADED_POINTS = 20000,
};

typedef struct {
    size_t count;
    PolygonSide *edges;
} Outline;

static void add_edge(Outline *outline, const double *from, const double *to)
{
    const double *low = from[1] < to[1] ? from : to, *high = low == to ? from : to;
    outline->edges[outline->count++] =
        (PolygonSide){{low[0], high[0]}, {low[1], high[1]}, low == to ? 1 : -1};
}

// A ring that goes once round the globe holds the nearer pole.
static void add_ring(Outline *outline, size_t count, double (*corners)[3], int sense,
                     bool geographic)
{
    PolygonSide *const first = outline->edges + outline->count;
    const double *last = corners[count - 1];
    double latitudes = 0, area = 0;
    bool circles = geographic && fabs(*last - **corners) > 180;
    for (size_t i = 1; i < count; i++) {
        add_edge(outline, corners[i - 1], corners[i]);
        latitudes += corners[i][1];
        circles &= fabs(*corners[i] - *corners[i - 1]) <= 180 && fabs(corners[i][1]) < 90;
    }
    const double pole = copysign(91, latitudes),
                 turned[] = {**corners + copysign(360, *last - **corners), corners[0][1]};
    add_edge(outline, last, circles ? turned : *corners);
    if (circles) {
        add_edge(outline, turned, (double[]){*turned, pole});
        add_edge(outline, (double[]){**corners, pole}, *corners);
    }
    for (const PolygonSide *edge = first; edge < outline->edges + outline->count; edge++)
        area -=
            edge->winding * (edge->y[1] - edge->y[0]) * (edge->x[0] + edge->x[1] - 2 * **corners);
    for (PolygonSide *edge = first; edge < outline->edges + outline->count && sense * area < 0;
         edge++)
        edge->winding = -edge->winding;
}

static size_t slab_of(const Polygons *polygons, double y)
{
    const double share = (y - polygons->low[1]) / (polygons->high[1] - polygons->low[1]);
    return share >= 1  ? polygons->slab_count - 1
           : share > 0 ? (size_t)(share * (double)(polygons->slab_count - 1))
                       : 0;
}

static Status index_edges(const Outline *outline, Pool *pool, Polygons *polygons, Context *cx)
{
    const PolygonSide *const edges = outline->edges, *const end = edges + outline->count;
    double rise = 0;
    for (const PolygonSide *edge = edges; edge < end; edge++)
        rise += (edge->y[1] - edge->y[0]) / (polygons->high[1] - polygons->low[1]);
    polygons->slab_count = 1 + (size_t)((double)outline->count * fmin(1, LISTINGS_EACH / rise));
    size_t *const starts = polygons->starts = NEW(pool, size_t, polygons->slab_count + 2);
    for (size_t pass = 0; pass < 2; pass++) { // count, then list
        for (const PolygonSide *edge = edges; edge < end; edge++)
            for (size_t slab = slab_of(polygons, edge->y[0] - polygons->slack[1]),
                        last = slab_of(polygons, edge->y[1] + polygons->slack[1]);
                 slab <= last; slab++)
                if (pass)
                    polygons->edges[starts[slab + 1]++] = *edge;
                else
                    starts[slab + 2]++;
        for (size_t slab = 0; !pass && slab < polygons->slab_count; slab++)
            starts[slab + 2] += starts[slab + 1];
        if (!pass)
            polygons->edges = NEW(pool, PolygonSide, starts[polygons->slab_count + 1]);
    }
    return OK;
}

Status polygons_build(const Lines *given, const Space *space, Pool *pool, Polygons *polygons,
                      Context *cx)
{
    SCOPED_POOL(scratch);
    Lines lines;
    TRY(lines_place(given, space, &scratch, &lines, cx));
    Outline outline = {.edges = NEW(&scratch, PolygonSide, lines.total + 2 * lines.count)};
    polygons->turn = space->geographic ? 360 : 0, polygons->united = true;
    for (size_t k = 0; k < lines.count; k++) {
        const LineStart *start = &lines.starts[k];
        if (line_size(given, k) < 3)
            return FAIL(cx, BAD_DATA, "%s:%zu: a ring needs three corners, and this one has %zu",
                        lines.name, start->number, line_size(given, k));
        add_ring(&outline, line_size(&lines, k), lines.corners + start->first, start->sense,
                 space->geographic);
        polygons->united &= start->sense != 0;
    }
    for (size_t axis = 0; axis < 2; axis++) {
        double low = INFINITY, high = -INFINITY;
        for (size_t i = 0; i < outline.count; i++) {
            const double *ends = axis ? outline.edges[i].y : outline.edges[i].x;
            low = fmin(low, fmin(ends[0], ends[1]));
            high = fmax(high, fmax(ends[0], ends[1]));
        }
        if (!(high > low) || isinf(high - low))
            return FAIL(cx, BAD_DATA, "%s: the polygons' extent along %c is %g", lines.name,
                        "xy"[axis], high - low);
        polygons->low[axis] = low;
        polygons->high[axis] = high;
        polygons->slack[axis] = 16 * DBL_EPSILON * fmax(fabs(low), fabs(high));
    }
    return index_edges(&outline, pool, polygons, cx);
}

// Where an edge is at a height, or its nearer end. A level edge gives its end `side`.
static double edge_at(const PolygonSide *edge, double y, size_t side)
{
    if (edge->y[0] == edge->y[1])
        return edge->x[side];
    const double share = fmin(fmax((y - edge->y[0]) / (edge->y[1] - edge->y[0]), 0), 1);
    return edge->x[0] + share * (edge->x[1] - edge->x[0]);
}

// Sets `held` for the points that the polygons hold when they are moved by `shift` along x.
// The points have one y, and x rises.
static void test_line(const Polygons *polygons, double shift, size_t count, const double *points,
                      size_t stride, bool *held)
{
    int crossed[LINE_POINTS + 1];
    memset(crossed, 0, (count + 1) * sizeof *crossed);
    const double y = points[1], *slack = polygons->slack;
    const size_t slab = slab_of(polygons, y);
    for (size_t i = polygons->starts[slab]; i < polygons->starts[slab + 1]; i++) {
        const PolygonSide *edge = &polygons->edges[i];
        if (y < edge->y[0] - slack[1] || y > edge->y[1] + slack[1])
            continue;
        if (edge->y[0] <= y && y < edge->y[1])
            crossed[count_below(count, points, stride, edge_at(edge, y, 0) + shift)] +=
                edge->winding;
        const double a = edge_at(edge, y - slack[1], 0) + shift,
                     b = edge_at(edge, y + slack[1], 1) + shift;
        for (size_t k = count_below(count, points, stride, fmin(a, b) - slack[0]);
             k < count && points[k * stride] <= fmax(a, b) + slack[0]; k++)
            held[k] = true;
    }
    int winding = 0;
    for (size_t k = 0; k < count; k++) {
        winding += crossed[k];
        held[k] |= polygons->united ? winding > 0 : winding % 2 != 0;
    }
}

static void test_run(const Polygons *polygons, size_t count, const double *points, size_t stride,
                     bool *inside)
{
    const double turn = polygons->turn;
    bool held[LINE_POINTS] = {0};
    for (size_t first = 0, end; first < count; first = end) {
        const double *const line = points + first * stride, *last = line;
        for (end = first + 1; end < count && last[stride + 1] == last[1] && last[stride] >= last[0];
             end++)
            last += stride;
        const double least = turn > 0 ? ceil((*line - polygons->high[0]) / turn - STEP_SLACK) : 0;
        const double most = turn > 0 ? floor((*last - polygons->low[0]) / turn + STEP_SLACK) : 0;
        for (size_t k = 0; (double)k <= most - least && k < LINE_POINTS; k++)
            test_line(polygons, (least + (double)k) * turn, end - first, line, stride,
                      held + first);
    }
    for (size_t i = 0; i < count; i++)
        inside[i] &= held[i];
}

void polygons_apply(const Polygons *polygons, size_t count, const double *points, size_t stride,
                    bool *inside)
{
#pragma omp parallel for schedule(dynamic) if (count > THREADED_POINTS)
    for (size_t first = 0; first < count; first += LINE_POINTS)
        test_run(polygons, size_min(LINE_POINTS, count - first), points + first * stride, stride,
                 inside + first);
}
