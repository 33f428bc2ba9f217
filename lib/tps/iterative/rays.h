// SPDX-License-Identifier: GPL-3.0-or-later
// The product and the preconditioner for long means along segments, as in tomography, where no few
// neighbours screen a measurement from the rest. Products go through a grid that is fine enough for
// the ridge to hide what it misses. On a coarse grid the matrix is S G S' plus a diagonal, for the
// ridge and the missed detail. Woodbury's identity inverts that, as in woodbury.c, where P is the
// diagonal's inverse under the side conditions.
//
// Zeroed, it is empty. It owns its memory.
#pragma once

#include "sum/gridded.h"
#include "tps/iterative/preconditioner.h"

typedef struct {
    Gridded fine, coarse;
    Pool pool;
    size_t terms;
    double *inverse, *projections; // P is diag(inverse) less w w' for each of the latter
    Woodbury woodbury;
    double *work;
} Rays;

// The least ridge that a grid serves; infinite unless the measurements are such rays.
double rays_least_ridge(const System *system);

void rays_free(Rays *self);
