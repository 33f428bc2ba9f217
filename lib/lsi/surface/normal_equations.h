// SPDX-License-Identifier: GPL-3.0-or-later
// The normal equations of a surface or a volume. With B_j the B-spline of node j, a reading of
// weight w and value y adds w B_j B_k to G and w y B_j to b. The caller owns the arrays.
#pragma once

#include "lsi/multigrid/mesh.h"
#include "lsi/pass/channel.h"

// `sums` is the stencil G followed by the right side. The readings are taken in the order of their
// cells, which keeps the work in the cache, and the same on any number of threads.
Status normal_equations_add(const Mesh *mesh, size_t count, const Reading *readings, double *sums,
                            Context *cx);
