// SPDX-License-Identifier: GPL-3.0-or-later
// A test of a surface or a volume for detail that is finer than its knots, which cross-validation
// takes for noise. Neighbouring samples then err the same way. So the errors are summed in bins
// smaller than the cells, of several sizes, and held against what random signs would give.
#pragma once

#include "lsi/solution.h"

// The correlation of one component's errors within bins, the smallest of which are cells halved so
// many times; or 0 where chance explains it.
Status find_missed_share(const Spool *spool, const LsiSolution *solution, size_t component,
                         const Loss *loss, int halvings, double *share, Context *cx);
