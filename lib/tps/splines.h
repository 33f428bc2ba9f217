// SPDX-License-Identifier: GPL-3.0-or-later
// The fit of a group of samples, as Fits hold it: its models, and its residuals as a table.
#pragma once

#include "io/groups/fits.h"
#include "tps/fit.h"
#include "tps/model/evaluate.h"

// What tps-fit makes of one group, and tps-eval reads.
typedef struct {
    size_t count;
    Spline *splines; // one, or one for each channel
    Residuals residuals;
    const char **words; // by item: its kept columns
} Splines;

// Of Fits whose items are Splines. There are z-scores if the table has names or kept columns.
Status splines_write_residuals(const Fits *fits, const OutputSpec *style, FILE *out, Context *cx);

// Each channel draws from a seed of its own, and the Asked's is moved past them.
Status splines_function(const Splines *all, Asked *asked, Pool *pool, Function *function,
                        Context *cx);

// For their Method.
size_t splines_count(const void *fit);
Status splines_store(const void *fit, size_t index, Model *model, Context *cx);
Status splines_load(size_t count, const Model *models, void *fit, Context *cx);
