// SPDX-License-Identifier: GPL-3.0-or-later
// Which values of a problem to drop as isolated outliers, in the sense of solve/auto/screen.h.
#pragma once

#include "solve/auto/choose.h"

// Each run of `width` columns is screened apart, under the scale and rotation given. The outliers
// are rising indices into the problem's values, of the first of the run. They belong to the pool.
Status values_outliers(const AutoProblem *problem, const Anisotropy *anisotropy, size_t width,
                       double limit, Pool *pool, size_t *count, size_t **outliers, Context *cx);
