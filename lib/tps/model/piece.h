// SPDX-License-Identifier: GPL-3.0-or-later
// Measures of a polynomial on one stretch of a line. Positions are relative to the measure's site.
#ifndef GENSAMP_TPS_MODEL_PIECE_H
#define GENSAMP_TPS_MODEL_PIECE_H

#include "base/gauss.h"
#include "measure/measure.h"

// Gauss-Legendre with this many nodes is exact for the pieces of every order.
enum { PIECE_NODES = 10 };

// How far from its site a term looks.
double term_reach(const Term *term);

// The longest stretch of a term's reach that one rule resolves.
double term_panel(const Term *term);

// moments[d], d < count: the measure of (x - origin)^d / d! on [from, to), and of 0 elsewhere.
void piece_moments(const GaussRule *rule, const Measure *measure, double origin, double from,
                   double to, size_t count, double *moments);

#endif
