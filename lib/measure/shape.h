// SPDX-License-Identifier: GPL-3.0-or-later
// Shapes of mean. A mean is the expected value of f(site + u extent), for a random u that is
// symmetric about 0. A new shape is a ShapeType, a name in Shape and a row of SHAPES.
#pragma once

#include "base/base.h"

typedef enum { SHAPE_POINT, SHAPE_BOX, SHAPE_LINE, SHAPE_GAUSS, SHAPE_COUNT } Shape;

// The laws of u for which methods have formulas. They refuse others, by term_require_law.
typedef enum { LAW_OTHER, LAW_POINT, LAW_UNIFORM, LAW_NORMAL } Law;

typedef struct {
    const char *prefix; // in the grammar, such as "box:"
    bool round;         // it takes one size, not one for each axis
    bool segment;       // one u serves all axes, and the extent is a vector; else each has its own
    Law law;
    double reach; // |u| is below this, to rounding
    double bulk;  // and mostly below this
    double panel; // the density is a polynomial, to rounding, on stretches of u this long
    double (*density)(double x, double size); // of x = u size, within its reach
    double (*moment)(size_t power);           // the mean of u^power, for an even power
} ShapeType;

extern const ShapeType *const SHAPES[SHAPE_COUNT];
