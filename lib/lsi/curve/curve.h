// SPDX-License-Identifier: GPL-3.0-or-later
// What the scheme for curves offers beyond a Scheme. The caller owns every array.
#pragma once

#include "lsi/pass/channel.h"

// Solves at exactly this lambda, and sets the df and the energy of the outcome.
Status curve_solve(const Channel *channel, double lambda, double *coefficients,
                   ChannelOutcome *outcome, Context *cx);

// The least lambda that a search would try. Below it the fit changes by less than 1e-7.
double curve_least_lambda(const Channel *channel);

// The weighted sum of squared errors under these coefficients.
double curve_misfit(const Channel *channel, const double *coefficients);
