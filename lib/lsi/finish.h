// SPDX-License-Identifier: GPL-3.0-or-later
// What follows once the knots and each component's lambda have been chosen on the free fit: the
// cosine and the sine of a direction come to share a lambda, and bounds are imposed.
#pragma once

#include "lsi/solution.h"

// `sums` are those of the solution, or NULL to gather them again from the spool.
Status solution_finish(const Plan *plan, const Sums *sums, const Spool *spool,
                       LsiSolution *solution, Context *cx);
