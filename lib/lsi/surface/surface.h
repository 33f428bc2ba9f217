// SPDX-License-Identifier: GPL-3.0-or-later
// What the scheme for surfaces and volumes is made of. The caller owns every array.
#pragma once

#include "lsi/multigrid/multigrid.h"

// normal_equations.c. The normal equations of a surface or a volume. With B_j the B-spline of node
// j, a reading of weight w and value y adds w B_j B_k to G and w y B_j to b.

// `sums` is the stencil G followed by the right side. The readings are taken in the order of their
// cells, which keeps the work in the cache, and the same on any number of threads.
Status normal_equations_add(const Mesh *mesh, size_t count, const Reading *readings, double *sums,
                            Context *cx);

// lambda.c. The choice of lambda for a surface or a volume. Each lambda is tried on the coarsest
// level that resolves what it lets through. Small levels give exact degrees of freedom, and the
// others a seeded stochastic trace that depends on the sums alone, so that merged parts choose as
// one pass does.

// Sets the outcome's lambda, `resolved`, reach and df. `guess`, over the finest level, is
// overwritten if the trials have left a solution near the final one.
Status surface_lambda(Level *finest, const Request *request, double *guess, ChannelOutcome *outcome,
                      Context *cx);
