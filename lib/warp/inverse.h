// SPDX-License-Identifier: GPL-3.0-or-later
// A Function with as many components as coordinates, read as a map of its space. What is made here
// belongs to the Pool passed in.
#pragma once

#include "measure/function.h"

// Of a square matrix, which it uses up. With `right`, solves for that too.
double small_determinant(size_t dim, double *matrix, double *right);

// Lets the function give its Jacobian. With `inverse` it becomes the map the other way, which is
// NAN where Newton's method finds no point, and has only values and the Jacobian.
Status function_as_map(Function *function, bool inverse, Pool *pool, Context *cx);
