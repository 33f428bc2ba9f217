// SPDX-License-Identifier: GPL-3.0-or-later
// Choosing the criterion of a fit from a bounded random sample of the spool.
#pragma once

#include "io/groups/spool.h"
#include "lsi/plan.h"

// Makes the choices that a settled plan asks for, from the samples in `extent`, and sets its cv and
// noise. A lambda that it cannot choose is left to the plan's rule. The plans of channels belong to
// the pool.
Status lsi_choose(Plan *plan, const Spool *spool, const Space *extent, Pool *pool, Context *cx);

// Makes the outliers of a numbered spool missing. For this all the samples are in memory at once.
Status lsi_drop_outliers(const Plan *plan, Spool *spool, Context *cx);
