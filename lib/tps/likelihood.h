// SPDX-License-Identifier: GPL-3.0-or-later
// The order of a fit by restricted maximum likelihood: the data, less any polynomial of the one
// degree, as a Gaussian field with the Green's function for its covariance, plus noise.
#ifndef GENSAMP_TPS_LIKELIHOOD_H
#define GENSAMP_TPS_LIKELIHOOD_H

#include "tps/fit_state.h"

// Opens the fit at the likeliest order for these targets (NULL: the data), and sets its lambda.
Status fit_choose_order(Fit *fit, const Smoothing *smoothing, const double *targets, Context *cx);

#endif
