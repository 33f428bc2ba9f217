// SPDX-License-Identifier: GPL-3.0-or-later
// A request with open parts, as the problem that solve/auto takes. New arrays are from the pool.
#pragma once

#include "solve/auto/choose.h"
#include "tps/auto.h"

Status pose_problem(const Samples *samples, const FitRequest *request, const OpenParts *open,
                    Pool *pool, AutoProblem *problem, Context *cx);

// What is given, and defaults for the rest.
Status pose_choice(const Samples *samples, const FitRequest *request, const AutoProblem *problem,
                   AutoChoice *choice, Context *cx);
