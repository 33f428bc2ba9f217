// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/measure.h"

static double uniform_density(UNUSED double x, double size)
{
    return 1 / size;
}

static double uniform_moment(size_t power)
{
    return ldexp(1, -(int)power) / (double)(power + 1);
}

static double normal_density(double x, double size)
{
    return exp(-0.5 * (x / size) * (x / size)) / (size * sqrt(2 * M_PI));
}

static double normal_moment(size_t power)
{
    return power ? (double)(power - 1) * normal_moment(power - 2) : 1;
}

#define UNIFORM LAW_UNIFORM, 0.5, 0.5, INFINITY, uniform_density, uniform_moment

const ShapeType *const SHAPES[SHAPE_COUNT] = {
    [SHAPE_POINT] = &(const ShapeType){.law = LAW_POINT, .panel = INFINITY},
    [SHAPE_BOX] = &(const ShapeType){"box:", false, false, UNIFORM},
    [SHAPE_LINE] = &(const ShapeType){"line:", false, true, UNIFORM},
    [SHAPE_GAUSS] = &(const ShapeType){"gauss:", true, false, LAW_NORMAL, 9, 2.5, 1, normal_density,
                                       normal_moment},
};
