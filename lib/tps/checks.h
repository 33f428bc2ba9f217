// SPDX-License-Identifier: GPL-3.0-or-later
// Whether the measurements of a fit determine it: the refusals before it is solved, and the
// warnings after.
#pragma once

#include "tps/fit_state.h"

// Refuses covariates that say nothing new, and under interpolation, dependent measurements.
Status fit_check_measurements(const Fit *fit, Context *cx);

// Warns of polynomial terms that the samples fix poorly or not at all.
void fit_warn_of_trend(const Fit *fit, Context *cx);
