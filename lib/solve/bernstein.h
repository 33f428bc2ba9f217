// SPDX-License-Identifier: GPL-3.0-or-later
// A polynomial lies between its least and its greatest Bernstein coefficient on an interval, and
// the margin falls as the square of the interval's length. So limits on those keep a whole piece of
// a curve within them, where limits at points would leak.
#pragma once

#include "base/base.h"

// Replaces the `size` factors of 1, u, u^2 ... by the Bernstein coefficients for u from `from` to
// `to`. The first and the last are the values at those ends.
void bernstein_coefficients(size_t size, double from, double to, double *terms);
