// SPDX-License-Identifier: GPL-3.0-or-later
// Curves on which empty cells cost nothing. Their sums and coefficients have a row for each
// stretch: a single cell near samples, and elsewhere a run of cells that one polynomial spans. Runs
// double in length toward the middle of a gap, so a gap costs its logarithm. The arrays belong to
// the Pool passed in.
#pragma once

#include "lsi/pass/sums.h"

// Gives each of these cells a stretch of its own, in all the channels. `cells` is overwritten, and
// has room for twice `count`.
Status stretches_isolate(Sums *sums, size_t count, size_t *cells, Context *cx);

// Divides the gaps, once all samples are in.
Status stretches_grade(Sums *sums, Context *cx);
