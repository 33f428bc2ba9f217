// SPDX-License-Identifier: GPL-3.0-or-later
// How rough the ground is from place to place: a smooth factor on the variance of the errors, from
// held-out errors at some spots. It is their mean under the weights (distance^2 + reach^2)^-4,
// where a spot's reach takes in some twenty others. Arrays belong to the Pool passed in.
#pragma once

#include "tps/frame.h"

// Zeroed, its factor is 1.
typedef struct {
    size_t count;
    double *spots; // rows of a site in the frame, the square of its reach, and its factor
} Ground;

// Draws the ratios toward 1 as far as that helps them to predict each other.
Status ground_create(const Frame *frame, size_t count, const double *sites, const double *ratios,
                     Pool *pool, Ground *ground, Context *cx);

// At a point in the user's units.
double ground_factor(const Ground *ground, const Frame *frame, const double *point);
