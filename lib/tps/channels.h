// SPDX-License-Identifier: GPL-3.0-or-later
// The channels of a log are unlike things, so under the automatic choice each is a fit of its own.
// So is any column that needs a transform or sigmas of its own.
#pragma once

#include "tps/auto.h"

// As tps_fit_treated, with one spline or one for each channel.
Status tps_fit_channels(const Samples *samples, const Treatment *treatment,
                        const FitRequest *request, const OpenParts *open, Pool *pool,
                        Spline **splines, size_t *count, Residuals *residuals, Context *cx);
