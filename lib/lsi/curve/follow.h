// SPDX-License-Identifier: GPL-3.0-or-later
// Resampling a sorted stream without end. Memory follows the length over which the fit smooths, and
// the longest gap.
#pragma once

#include "io/write/output.h"
#include "lsi/plan.h"

// The plan has a step and a fixed lambda. Without a region the nodes run from the first sample to
// the last, at the output's step or else the knots'. Each is written and flushed once later samples
// can no longer move it.
Status lsi_follow(const Plan *plan, const TableSpec *input, const OutputSpec *output, FILE *out,
                  Context *cx);
