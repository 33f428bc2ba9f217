// SPDX-License-Identifier: GPL-3.0-or-later
// A picture seen through a warp W: at x, its spline at W(x).
//
// On a grid, W is found on a coarser lattice. That gives its slopes, by which shrunken cells are
// averaged and folds are seen; and its values too, except in cells where a check against W itself
// shows an error.
#pragma once

#include "io/raster/raster.h"
#include "measure/function.h"

typedef struct {
    const RasterData *picture;
    // 0 takes the nearest cell, 1 is linear and 2 cubic, with mirrored ends; beside a hole that is
    // linear too.
    int order;
    Function warp;
    bool flips[2]; // W counts the rows of the output from the top; and those of the picture
} Warping;

// The function has only values. It belongs to the pool, and the picture must outlive it.
Status warping_function(const Warping *warping, Pool *pool, Function *function, Context *cx);

// inverse.c: a Function with as many components as coordinates, read as a map of its space. What is
// made here belongs to the Pool passed in.

// Of a square matrix, which it uses up. With `right`, solves for that too.
double small_determinant(size_t dim, double *matrix, double *right);

// Lets the function give its Jacobian. With `inverse` it becomes the map the other way, which is
// NAN where Newton's method finds no point, and has only values and the Jacobian.
Status function_as_map(Function *function, bool inverse, Pool *pool, Context *cx);
