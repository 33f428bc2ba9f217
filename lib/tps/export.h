// SPDX-License-Identifier: GPL-3.0-or-later
// From the solved blocks of a fit to a Spline.
#pragma once

#include "tps/fit_state.h"
#include "tps/model/spline.h"

Status fit_export(const Fit *fit, Pool *pool, Spline *spline, Context *cx);
