// SPDX-License-Identifier: GPL-3.0-or-later
// A floor under an automatic lambda, for noise that is not white or a sensor that is given too
// wide.
//
// Beyond the band that a blur passes, compression leaves less noise than within it.
// Cross-validation then finds almost none, and amplifies what is in the band into static. The
// marginal likelihood of the band alone does not, but it smooths too much where the noise is truly
// slight. So it is taken only if the modes in dispute, once restored, would be stronger than the
// coarser ones before them.
#pragma once

#include "restore/filter.h"

// Raises `*lambda` to the floor. `amplitudes` are those of the data in the modes' own waves.
Status raise_to_floor(const Filter *filter, const double *amplitudes, double *lambda, Context *cx);
