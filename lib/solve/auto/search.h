// SPDX-License-Identifier: GPL-3.0-or-later
// Which judge decides what, in the search for a criterion.
//
// At few places the likelihood is the steadier judge. At many it is ruled by the finest scale and
// makes poor maps, so gap validation decides. Where that finds heavy smoothing, its small fits see
// too few readings; they are then averaged in cells that the smoothing would blur anyway, and
// judged again. Richer forms come last.
#pragma once

#include "solve/auto/tune.h"

// The most places at which the likelihood is the first judge.
enum { LIKELIHOOD_MAX = 1000 };

typedef struct {
    FreeParts freedom;
    bool whole_order;  // on a line, where those have an exact banded solver
    bool degree_given; // if not, it follows a whole order
    bool axes_alike;   // the user's axes may well share a unit, and are the default for `scale`
    bool gaps_only;    // leave out the likelihood
    bool exact;        // by the likelihood of the whole matrix alone
    bool terms;        // Matern's criterion and extras may be taken

} SearchPlan;

// The readings are distinct. A free lambda or kappa starts where the spacing suggests.
Status search_criterion(const Readings *readings, const SearchPlan *plan, Candidate *candidate,
                        Context *cx);
