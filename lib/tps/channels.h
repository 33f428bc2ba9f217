// SPDX-License-Identifier: GPL-3.0-or-later
// The channels of a log are unlike things, so under the automatic choice each is a fit of its own.
#ifndef GENSAMP_TPS_CHANNELS_H
#define GENSAMP_TPS_CHANNELS_H

#include "tps/auto.h"

// As tps_fit_auto, with one spline or one for each channel.
Status tps_fit_channels(const Samples *samples, const FitRequest *request, const OpenParts *open,
                        Pool *pool, Spline **splines, size_t *count, Residuals *residuals,
                        Context *cx);

#endif
