// SPDX-License-Identifier: GPL-3.0-or-later
// Fits on knots that suit the samples, where the user gave no step. The solution belongs to the
// Pool.
#pragma once

#include "lsi/solution.h"

// So many sites stand for all.
enum { DRAWN_SITES = 1 << 16 };

// The steps divide the domain evenly. `limited` says that finer ones might show more.
Status curve_on_default_knots(const Plan *plan, const Spool *spool, const Space *domain, Pool *pool,
                              LsiSolution *solution, bool *limited, Context *cx);
Status surface_on_default_knots(const Plan *plan, const Spool *spool, const Space *domain,
                                Pool *pool, LsiSolution *solution, bool *limited, Context *cx);

// Replaces numbers by the gaps between the distinct ones, and returns how many those are.
size_t to_gaps(size_t count, double *numbers);

// Knots that divide the domain into so many cells along each axis.
Status divide_domain(const Plan *plan, const Space *domain, const double *cells, Knots *knots,
                     Context *cx);
