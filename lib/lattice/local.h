// SPDX-License-Identifier: GPL-3.0-or-later
// One term of a measure of a lattice spline, anywhere, by local sums over its layers. Each result
// depends on its own point alone. The caller owns every array.
#pragma once

#include "lattice/footprint.h"

// Both add the planned term to `values`: count x components, or count x 1 if the term
// picks a component. They leave out the spline's offset, and add NAN where the term does not exist.
Status lattice_add_at_points(const TermPlan *plan, size_t count, const double *points,
                             double *values, Context *cx);
Status lattice_add_at_nodes(const TermPlan *plan, const Grid *grid, size_t first, size_t count,
                            double *values, Context *cx);
