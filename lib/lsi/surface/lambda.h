// SPDX-License-Identifier: GPL-3.0-or-later
// The choice of lambda for a surface or a volume. Each lambda is tried on the coarsest level that
// resolves what it lets through. Small levels give exact degrees of freedom, and the others a
// seeded stochastic trace that depends on the sums alone, so that merged parts choose as one pass
// does.
#pragma once

#include "lsi/multigrid/multigrid.h"

// Sets the outcome's lambda, `resolved`, reach and df. `guess`, over the finest level, is
// overwritten if the trials have left a solution near the final one.
Status surface_lambda(Multigrid *multigrid, const Request *request, double *guess,
                      ChannelOutcome *outcome, Context *cx);
