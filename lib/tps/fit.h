// SPDX-License-Identifier: GPL-3.0-or-later
// The variational fit of scattered samples of any measures (Kybic, Blu and Unser 2002). The result
// belongs to the Pool passed in, and the figures of the fit go to the Context's report.
//
// tps_fit sets up a Fit and runs its stages: choose (which calls likelihood), export and diagnose.
// They call fit_state, which calls the solvers; no call points back.
#ifndef GENSAMP_TPS_FIT_H
#define GENSAMP_TPS_FIT_H

#include "tps/diagnose.h"
#include "tps/model/spline.h"

Status tps_fit(const Samples *samples, const FitRequest *request, Pool *pool, Spline *spline,
               Residuals *residuals, Context *cx);

#endif
