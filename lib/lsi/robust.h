// SPDX-License-Identifier: GPL-3.0-or-later
// Fits under a loss other than the square: a series of weighted least-squares fits, each of which
// sums the readings anew. The caller owns every array.
#pragma once

#include "io/groups/spool.h"
#include "lsi/model/spline.h"
#include "lsi/pass/sums.h"
#include "solve/loss.h"

// As a scheme's solve, for one component of the spooled samples that `channel` has summed. The
// channel's sums are overwritten, and the spline gets the coefficients. The misfit is
// left unknown. The fit keeps within the spline's bounds, if it has any yet.
Status robust_solve(const Spool *spool, const Channel *channel, size_t component, const Loss *loss,
                    const Request *request, LsiSpline *spline, ChannelOutcome *outcome,
                    Context *cx);
