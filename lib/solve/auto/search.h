// SPDX-License-Identifier: GPL-3.0-or-later
// Which judge decides what, in the search for a criterion.
//
// On few readings the likelihood is the steadier judge, and gap validation only overrules it on
// strong evidence. On many, the likelihood is ruled by the finest scale and makes poor maps, so gap
// validation decides alone. Where it finds heavy smoothing, its small fits see too few readings;
// the readings are then averaged in cells that the smoothing would blur anyway, and judged again.
#ifndef GENSAMP_SOLVE_AUTO_SEARCH_H
#define GENSAMP_SOLVE_AUTO_SEARCH_H

#include "solve/auto/tune.h"

// The most readings that the likelihood takes: each score factors their matrix.
enum { LIKELIHOOD_MAX = 1000 };

typedef struct {
    FreeParts freedom;
    bool whole_order;  // on a line, where those have an exact banded solver
    bool degree_given; // if not, it follows a whole order
    bool axes_alike;   // the user's axes may well share a unit, and are the default for `scale`
    bool gaps_only;    // leave out the likelihood
    bool all_likely;   // the readings are a sample for the likelihood, whose gaps mean nothing
} SearchPlan;

// The readings are distinct. A free lambda or kappa starts where the spacing suggests.
Status search_criterion(const Readings *readings, const SearchPlan *plan, Candidate *candidate,
                        Context *cx);

// Scales the mapped axes to the same spread of sites, with the determinant kept. Gives the ratio of
// the widest spread to the narrowest before that.
double even_out(const Probes *probes, double *map);

#endif
