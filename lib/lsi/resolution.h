// SPDX-License-Identifier: GPL-3.0-or-later
// The knot steps that suit a set of samples, where the user gave none.
#ifndef GENSAMP_LSI_RESOLUTION_H
#define GENSAMP_LSI_RESOLUTION_H

#include "lsi/model/spline.h"
#include "lsi/spool.h"

// The most cells that a curve gets without being asked: about 300 MB at order 2.
#define CURVE_CELLS_MAX 0x1p21

// Steps that divide the domain evenly and depend on the sites alone, whatever their units. `capped`
// says that a surface or a volume got fewer cells than its sites could use.
Status default_steps(const Spool *spool, const Space *domain, double *steps, bool *capped,
                     Context *cx);

// Whether neighbouring samples of a curve tend to err the same way, by more than `sizes` (one for
// each component): the sign of detail that is finer than the knots.
Status find_missed_detail(const Spool *spool, const LsiSpline *spline, const double *sizes,
                          bool *missed, Context *cx);

#endif
