// SPDX-License-Identifier: GPL-3.0-or-later
// The variational fit of scattered samples of any measures (Kybic, Blu and Unser 2002). The result
// belongs to the Pool passed in, and the figures of the fit go to the Context's report.
//
// tps_fit sets up a Fit and runs its stages: choose, export and diagnose. They call the solvers,
// and no call points back.
#pragma once

#include "tps/fit_state.h"
#include "tps/model/spline.h"

// Fills in the default order and degree, and refuses what the samples do not allow. With
// `open_order`, the degree need only suit some order.
Status fit_settle(const Samples *samples, bool open_order, FitRequest *request, Context *cx);

Status tps_fit(const Samples *samples, const FitRequest *request, Pool *pool, Spline *spline,
               Residuals *residuals, Context *cx);
