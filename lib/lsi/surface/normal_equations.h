// SPDX-License-Identifier: GPL-3.0-or-later
// Adds readings to the normal equations of a surface or a volume. The caller owns the arrays.
#ifndef GENSAMP_LSI_SURFACE_NORMAL_EQUATIONS_H
#define GENSAMP_LSI_SURFACE_NORMAL_EQUATIONS_H

#include "lsi/channel.h"
#include "lsi/surface/mesh.h"

// `sums` is the stencil G followed by the right side. The readings are taken in the order of their
// cells, which keeps the work in the cache, and the same on any number of threads.
Status gather_readings(const Mesh *mesh, size_t count, const Reading *readings, double *sums,
                       Context *cx);

#endif
