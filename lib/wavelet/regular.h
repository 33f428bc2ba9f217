// SPDX-License-Identifier: GPL-3.0-or-later
// Series that are sampled at even steps, perhaps with gaps. Haar's wavelets keep a jump between two
// such samples whole only if each sample has a cell of its own.
#pragma once

#include "wavelet/prepare.h"

// If the samples are such a series, widens the domain, which is their extent, to 2^J steps with a
// sample in the middle of each. Otherwise leaves it.
Status regular_domain(const Samples *samples, Domain *domain, Context *cx);

// The J for which the samples have a cell each and leave few empty between them; 0 if there is
// none.
size_t regular_levels(const CubeSamples *data);
