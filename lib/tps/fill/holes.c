// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fill/holes.h"

enum {
    THREADED_CELLS = 1 << 20,
    THINNING = 8,     // each sparser ring has cells this many times as far apart,
    SPARSE_WIDTH = 2, // and is this many of them wide
    BROAD = 24,       // from this breadth on, every other cell behind the first ring serves
};

typedef struct {
    size_t low[2], high[2]; // both included
} CellBox;

// The cells within `reach` of one.
static CellBox box_around(const Plane *plane, size_t x, size_t y, size_t reach)
{
    return (CellBox){
        {x - size_min(x, reach), y - size_min(y, reach)},
        {size_min(x + reach, plane->across - 1), size_min(y + reach, plane->down - 1)}};
}

Status holes_find(const Plane *plane, Pool *pool, Holes *holes, Context *cx)
{
    SCOPED_POOL(scratch);
    const size_t size = plane->across * plane->down;
    bool *const empty = NEW(pool, bool, size);
    bool *const open = NEW(&scratch, bool, size); // in no hole yet
    size_t total = 0;
#pragma omp parallel for reduction(+ : total) if (size > THREADED_CELLS)
    for (size_t cell = 0; cell < size; cell++)
        if (isnan(plane->values[cell]))
            total += empty[cell] = open[cell] = true;
    *holes = (Holes){plane, empty, 0, NEW(pool, size_t, total), NEW(pool, size_t, total + 1)};
    size_t found = 0;
    for (bool *seed = open; (seed = memchr(seed, true, size - (size_t)(seed - open)));) {
        size_t next = found;
        open[holes->cells[found++] = (size_t)(seed - open)] = false;
        for (; next < found; next++) {
            const CellBox box = box_around(plane, holes->cells[next] % plane->across,
                                           holes->cells[next] / plane->across, 1);
            for (size_t y = box.low[1]; y <= box.high[1]; y++)
                for (size_t cell = y * plane->across + box.low[0];
                     cell <= y * plane->across + box.high[0]; cell++)
                    if (open[cell])
                        open[holes->cells[found++] = cell] = false;
        }
        holes->starts[++holes->count] = found;
    }
    return OK;
}

// Adds the known cells of a box whose coordinates are multiples of `stride`; if `chequered`, only
// those whose sum is even.
static Status take_box(RimFinder *finder, const Holes *holes, CellBox box, size_t stride,
                       bool chequered, Context *cx)
{
    Cells *rim = &finder->rim;
    for (size_t y = (box.low[1] + stride - 1) / stride * stride; y <= box.high[1]; y += stride)
        for (size_t x = (box.low[0] + stride - 1) / stride * stride; x <= box.high[0];
             x += stride) {
            const size_t cell = y * holes->plane->across + x;
            if (holes->empty[cell] || (chequered && (x + y) % 2) ||
                finder->taken[cell / 8] >> cell % 8 & 1)
                continue;
            if (rim->count == finder->room) {
                finder->room = 2 * finder->room + 256;
                RESIZE(finder->pool, rim->cells, finder->room);
            }
            finder->taken[cell / 8] |= (uint8_t)(1U << cell % 8);
            rim->cells[rim->count++] = cell;
        }
    return OK;
}

static bool is_at_edge(const Holes *holes, size_t x, size_t y)
{
    const CellBox box = box_around(holes->plane, x, y, 1);
    for (size_t row = box.low[1]; row <= box.high[1]; row++)
        for (size_t column = box.low[0]; column <= box.high[0]; column++)
            if (!holes->empty[row * holes->plane->across + column])
                return true;
    return false;
}

Status rim_find(RimFinder *finder, const Holes *holes, Cells hole, size_t width, Context *cx)
{
    const Plane *plane = holes->plane;
    if (!finder->taken)
        finder->taken = NEW(finder->pool, uint8_t, plane->across * plane->down / 8 + 1);
    for (; finder->rim.count; finder->rim.count--)
        finder->taken[finder->rim.cells[finder->rim.count - 1] / 8] = 0;
    size_t edge = 0;
    for (size_t i = 0; i < hole.count; i++)
        edge += is_at_edge(holes, hole.cells[i] % plane->across, hole.cells[i] / plane->across);
    // Area over perimeter is half the radius of a disc, and half the width of a strip.
    const size_t breadth = edge && width ? 2 * hole.count / edge : 0;
    const bool chequered = breadth >= BROAD && plane->dim > 1;
    for (size_t i = 0; i < hole.count; i++) {
        const size_t x = hole.cells[i] % plane->across, y = hole.cells[i] / plane->across;
        if (!is_at_edge(holes, x, y))
            continue;
        if (chequered)
            TRY(take_box(finder, holes, box_around(plane, x, y, 1), 1, false, cx));
        TRY(take_box(finder, holes, box_around(plane, x, y, size_max(width, 1)), 1, chequered, cx));
        for (size_t stride = THINNING; stride <= breadth; stride *= THINNING)
            TRY(take_box(finder, holes, box_around(plane, x, y, SPARSE_WIDTH * stride), stride,
                         false, cx));
    }
    return OK;
}

void plane_sites(const Plane *plane, Cells cells, bool relative, double *sites)
{
    for (size_t i = 0; i < cells.count; i++) {
        const size_t place[] = {cells.cells[i] % plane->across, cells.cells[i] / plane->across};
        for (size_t axis = 0; axis < size_min(plane->dim, 2); axis++)
            *sites++ =
                (relative ? 0 : plane->origin[axis]) + (double)place[axis] * plane->step[axis];
    }
}

// The curvature outside, over the slope at the rim divided by the radius. A bell that the hole cuts
// at two deviations gives 3.
static const double SHARP = 4;

enum { STEPS = 6 }; // of a profile, over the radius

Overshoot overshoot_of(const Holes *holes, Cells hole)
{
    const Plane *plane = holes->plane;
    double low[2] = {INFINITY, INFINITY}, high[2] = {-INFINITY, -INFINITY}; // around, and inside
    for (const size_t *cell = hole.cells; cell < hole.cells + hole.count; cell++) {
        const CellBox box = box_around(plane, *cell % plane->across, *cell / plane->across, 1);
        for (size_t y = box.low[1]; y <= box.high[1]; y++)
            for (size_t at = y * plane->across + box.low[0]; at <= y * plane->across + box.high[0];
                 at++) {
                const double value = plane->values[at];
                const bool inside = holes->empty[at];
                low[inside] = value < low[inside] ? value : low[inside],
                high[inside] = value > high[inside] ? value : high[inside];
            }
    }
    return (Overshoot){low[0], high[0], fmax(fmax(low[0] - low[1], high[1] - high[0]), 0)};
}

// The known value so many cells from one, along an axis and either way; or NAN.
static double known_at(const Holes *holes, size_t cell, int way, size_t distance)
{
    const Plane *plane = holes->plane;
    const size_t place = way / 2 ? cell / plane->across : cell % plane->across,
                 stride = way / 2 ? plane->across : 1;
    if (way % 2 ? distance > place : place + distance >= (way / 2 ? plane->down : plane->across))
        return NAN;
    cell = way % 2 ? cell - distance * stride : cell + distance * stride;
    return holes->empty[cell] ? NAN : plane->values[cell];
}

bool rim_shows_break(const Holes *holes, Cells hole)
{
    double sides = 0, slopes = 0, bends = 0;
    for (size_t i = 0; i < 4 * hole.count; i++)
        sides += !isnan(known_at(holes, hole.cells[i / 4], (int)(i % 4), 1));
    const double radius = fmax((double)holes->plane->dim * (double)hole.count / fmax(sides, 1), 1);
    const size_t step = size_max((size_t)(radius / STEPS), 1);
    for (size_t i = 0; i < 4 * hole.count; i++) {
        const size_t cell = hole.cells[i / 4];
        const int way = (int)(i % 4);
        double before = known_at(holes, cell, way, 1), here = known_at(holes, cell, way, 1 + step),
               sharpest = 0;
        if (isnan(before + here))
            continue;
        slopes += pow((here - before) / (double)step / radius, 2);
        for (size_t distance = 2 * step; (double)distance <= radius + (double)step;
             distance += step) {
            const double next = known_at(holes, cell, way, 1 + distance);
            sharpest = fmax(sharpest, fabs(before - 2 * here + next) / (double)(step * step));
            before = here, here = next;
        }
        bends += sharpest * sharpest;
    }
    return bends > SHARP * SHARP * slopes;
}
