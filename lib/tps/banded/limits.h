// SPDX-License-Identifier: GPL-3.0-or-later
// Which censored measurements bind a curve. Along a curve they come in long runs, which a search by
// holding and releasing leaves only one at a time; an interior point finds them all at once.
#pragma once

#include "tps/bounds/censored.h"

// For a fit that the banded solver has solved: holds in the design just the limits that bind its
// least-squares curve, which is a good start under a loss too. If they are not found, nothing
// changes.
Status banded_hold_limits(Fit *fit, const Censored *censored, Context *cx);
