// SPDX-License-Identifier: GPL-3.0-or-later
// A Spline as a Function. It belongs to the Pool passed in, and the Spline must outlive it.
#ifndef GENSAMP_TPS_MODEL_EVALUATE_H
#define GENSAMP_TPS_MODEL_EVALUATE_H

#include "measure/function.h"
#include "tps/model/spline.h"

// `exact` sums every term directly; `errors` adds the kriging standard deviations.
Status spline_function(const Spline *spline, bool exact, bool errors, Pool *pool,
                       Function *function, Context *cx);

#endif
