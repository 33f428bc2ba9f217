// SPDX-License-Identifier: GPL-3.0-or-later
// The whole of a fit, from tables or from partial sums to a spline. Results belong to the Pool.
#pragma once

#include "io/write/output.h"
#include "lsi/model/spline.h"
#include "lsi/plan.h"

typedef struct {
    LsiSpline spline;
    Sites sites, *channels; // inside the domain, as a Function has them; if asked for
} LsiFit;

// One pass if the plan has steps and a domain, no loss, no choices and no use for the sites.
// Otherwise the samples are spooled for more.
Status lsi_fit(const Plan *plan, const TableSpec *input, bool keep_sites, Pool *pool, LsiFit *fit,
               Context *cx);

// Writes the state of a pass. The plan has steps and a domain.
Status lsi_write_sums(const Plan *plan, const TableSpec *input, FILE *out, Context *cx);

// Finishes the fit from such states in the input's files. They give the knots.
Status lsi_merge(const Plan *plan, const TableSpec *input, Pool *pool, LsiFit *fit, Context *cx);

// follow.c: resampling a sorted stream without end. Memory follows the length over which the fit
// smooths, and the longest gap.

// The plan has a step and a fixed lambda. Without a region the nodes run from the first sample to
// the last, at the output's step or else the knots'. Each is written and flushed once later samples
// can no longer move it.
Status lsi_follow(const Plan *plan, const TableSpec *input, const OutputSpec *output, FILE *out,
                  Context *cx);
