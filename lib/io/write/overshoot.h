// SPDX-License-Identifier: GPL-3.0-or-later
// The warning that what was written lies far outside the range of the data.
#pragma once

#include "base/context.h"
#include "base/space.h"

// Which remedies to name. Those that do not suit
// the dimension, or the side of the range that was left, are passed over.
typedef struct {
    unsigned offered;   // a bit for each
    const char *fitter; // the tool that takes the options of the fit, if it is another
} Remedies;

// By a long option's name; or "lambda" for more smoothing, or "hole-size" for grid-fill's
// --max-gap.
void remedies_add(Remedies *remedies, const char *name);

// Warns if a component of `written` leaves the range of the space's values by over a quarter of it.
void warn_of_overshoot(const Space *space, const ValueRange *written, const Remedies *remedies,
                       Context *cx);
