// SPDX-License-Identifier: GPL-3.0-or-later
// The search for cycles. Each has a steady profile, as lines at its harmonics, and may have a part
// that changes. Lines are proposed by the periodogram and taken on the likelihood.
#pragma once

#include "solve/series/background.h"

// Starts from the study's model, which has this background, and is solved. Gives it the study's
// given cycles, or if there are none, those that it finds.
Status seek_cycles(Study *study, const Background *form, Context *cx);

// Moves each estimated period to the roundest number within its doubt, in the units of a time axis
// if it is one.
void round_periods(Study *study, bool time);
