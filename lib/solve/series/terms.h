// SPDX-License-Identifier: GPL-3.0-or-later
// A SeriesModel as the options that give it: a criterion, lambda and added terms, in the user's
// units.
#pragma once

#include "solve/auto/choose.h"
#include "solve/series/series.h"

// Sets those, the periods of the cycles and the noise, with texts and arrays from the pool.
// `*variance` is the factor that makes the kernel the model's covariance.
Status model_as_choice(const AutoProblem *problem, const Series *series, const SeriesModel *model,
                       Pool *pool, AutoChoice *choice, double *variance, Context *cx);
