// SPDX-License-Identifier: GPL-3.0-or-later
// What a finished fit says of its edges.
#pragma once

#include "tps/fit_state.h"

// Reports how much each line jumps, and fills the request's `jumps`.
Status fit_find_jumps(const Fit *fit, Context *cx);
