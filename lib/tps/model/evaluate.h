// SPDX-License-Identifier: GPL-3.0-or-later
// A Spline as a Function. It belongs to the Pool passed in, and the Spline must outlive it.
#pragma once

#include "measure/function.h"
#include "tps/model/spline.h"

typedef struct {
    bool exact, errors;
    bool statistics; // quantiles or chances
    bool fitted;     // the numbers that were fitted, under any transform
    size_t fields;   // to simulate; 0 for the fit itself
    uint64_t seed;
} Asked;

// `exact` sums every term directly; `errors` adds the kriging standard deviations.
Status spline_function(const Spline *spline, const Asked *asked, Pool *pool, Function *function,
                       Context *cx);
