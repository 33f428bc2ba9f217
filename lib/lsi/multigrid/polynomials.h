// SPDX-License-Identifier: GPL-3.0-or-later
// The polynomials that J ignores, as splines on a level, orthonormal under G. The samples alone fix
// them, however great lambda is. The arrays belong to the Pool passed in.
#pragma once

#include "lsi/multigrid/levels.h"

typedef struct {
    size_t count, size;         // `count` leaves out those that the samples do not fix
    double *splines, *products; // count x size: the coefficients, and G times them
} Polynomials;

Status polynomials_create(const Level *level, const Monomials *monomials, Pool *pool,
                          Polynomials *polynomials, Context *cx);

// Solves for the polynomial part of a residual, giving its `shares`, and leaves the rest.
void polynomials_take(const Polynomials *polynomials, double *residual, double *shares);

// Sets the polynomial part of `x` to these shares.
void polynomials_give(const Polynomials *polynomials, const double *shares, double *x);
