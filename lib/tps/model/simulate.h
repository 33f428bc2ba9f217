// SPDX-License-Identifier: GPL-3.0-or-later
// Fields drawn from those that fit the samples: the fit, plus a draw of its error.
//
// The error is the field given measurements of 0. It is drawn from coarse to fine, at each point
// from a small solve on the nearest points that are drawn already and on the measurements, as
// local_kriging.h sees them. One set of weights serves all the fields.
#pragma once

#include "measure/function.h"
#include "tps/model/spline.h"

// Replaces a function of the spline by one with so many fields for each value. It must be given all
// its points at once. What is added belongs to the pool.
Status add_simulation(const Spline *spline, size_t fields, uint64_t seed, Pool *pool,
                      Function *function, Context *cx);
