// SPDX-License-Identifier: GPL-3.0-or-later
// The state of the one-dimensional sweep: the covariance of the open unknowns, those that later
// samples still involve, as U D U' with U unit upper triangular (Bierman 1977). They stand in the
// order in which they close, so closing one only drops a row and a column. A Pool owns it.
#pragma once

#include "wavelet/basis/lanes.h"

typedef struct {
    size_t size;
    uint32_t *unknowns;
    double *variances; // D
    double *columns;   // of U, one after another, each padded with zeros to whole vectors
} OpenCovariance;

// What one sample does to one unknown. The first pair serves the way forward, on the unknowns w,
// and the second the way back, on their independent parts U^-1 w.
typedef struct {
    double entry, gain;  // in the sample's row; the covariance with the sample
    double share, slope; // the part's covariance with the sample; its weight in the parts before it
    uint32_t unknown;
} Update;

// Room for `capacity` unknowns, and an exact copy that has no room to grow.
OpenCovariance covariance_make(Pool *pool, size_t capacity);
OpenCovariance covariance_copy(Pool *pool, const OpenCovariance *open);
void covariance_assign(OpenCovariance *open, const OpenCovariance *source);

// Fills the columns of `open`, whose other fields are set. Slot i of `old`, from `closed` on, goes
// to slot moves[i]; the remaining unknowns are new, and independent.
void covariance_carry(OpenCovariance *open, const OpenCovariance *old, size_t closed,
                      const uint32_t *moves);

// Conditions the covariance on one sample, of variance `*spread`, whose row is zero before slot
// `from`. `row` and `work` have LANES more than its size, and are left zero. Gives the variance of
// the innovation in `*spread`, and an update for each slot from `from` on.
void covariance_observe(const OpenCovariance *open, size_t from, double *row, double *work,
                        double *spread, Update *updates);
