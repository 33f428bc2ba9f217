// SPDX-License-Identifier: GPL-3.0-or-later
// The kernel between two measures made of point derivatives, written out for vector code as a sum
// of monomials in the offset x - y, each times a derivative of g at the squared distance.
#pragma once

#include "kernel/green.h"

enum { STENCIL_TERMS = 96 };

typedef struct {
    double weight;
    uint8_t order;                    // of the derivative of g
    uint8_t degree;                   // of the monomial
    uint8_t axes[2 * DERIVATIVE_MAX]; // its factors
} StencilTerm;

typedef struct {
    size_t count;
    StencilTerm terms[STENCIL_TERMS];
} Stencil;

// False if either measure takes a mean, or the terms are too many.
bool stencil_make(Stencil *stencil, size_t dim, const Measure *target, const Measure *source);

// Fills a block as tile_block does. Gives false if some entries are not finite: these need a limit
// taken, as where target and source coincide.
bool stencil_block(const Stencil *stencil, const Green *green, const double *targets, size_t count,
                   const double *sources, double *block);
