// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fill/holes.h"

// The curvature outside, over the slope at the rim divided by the radius. A bell that the hole cuts
// at two deviations gives 3.
static const double SHARP = 4;

enum { STEPS = 6 }; // of a profile, over the radius

Overshoot overshoot_of(const Holes *holes, Cells hole)
{
    const Plane *plane = holes->plane;
    double low[2] = {INFINITY, INFINITY}, high[2] = {-INFINITY, -INFINITY}; // around, and inside
    for (const size_t *cell = hole.cells; cell < hole.cells + hole.count; cell++) {
        const size_t x = *cell % plane->across, y = *cell / plane->across;
        for (size_t row = y - (y > 0); row <= size_min(y + 1, plane->down - 1); row++)
            for (size_t at = row * plane->across + x - (x > 0);
                 at <= row * plane->across + size_min(x + 1, plane->across - 1); at++) {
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
