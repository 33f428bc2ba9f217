// SPDX-License-Identifier: GPL-3.0-or-later
// Forms beyond one scale-free term: a field that returns to its mean, a second scale with its own
// directions, and for strings a term in the place alone and one along them alone.
//
// The likelihood proposes each, since so many variables could be tuned to the holes themselves. It
// is taken only if it then predicts better across the gaps too.
#pragma once

#include "solve/auto/round.h"

// `best` has been tuned.
Status try_forms(Round *round, Candidate *best, Context *cx);
