// SPDX-License-Identifier: GPL-3.0-or-later
// A recipe's steps in one basis: the Sobolev or Besov fit, the adaptive refits, the threshold.
#pragma once

#include "wavelet/solve/sobolev.h"

// Readies a fit to all the samples in one of the shifted bases. Its arrays belong to the pool.
Status basis_start(const Recipe *recipe, const Sampling *sampling, size_t shift, Pool *pool,
                   BasisFit *fit, Context *cx);

// All but the threshold.
Status basis_fit(BasisFit *fit, Context *cx);

// Acts on the details alone.
void basis_threshold(const Pyramid *pyramid, double threshold, bool soft, double *coefficients);

// What to add to the logarithm of a Sobolev lambda for the recipe's penalty to press on the fit's
// solution as hard. Not finite if that solution is zero.
double basis_lambda_offset(const BasisFit *fit);
