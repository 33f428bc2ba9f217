// SPDX-License-Identifier: GPL-3.0-or-later
// What the scheme for curves offers beyond a Scheme. The caller owns every array.
#ifndef GENSAMP_LSI_CURVE_CURVE_H
#define GENSAMP_LSI_CURVE_CURVE_H

#include "lsi/pass/channel.h"

// Solves at exactly this lambda, and sets the df and the energy of the outcome.
Status curve_solve(const Channel *channel, double lambda, double *coefficients,
                   ChannelOutcome *outcome, Context *cx);

// The weighted sum of squared errors under these coefficients.
double curve_misfit(const Channel *channel, const double *coefficients);

#endif
