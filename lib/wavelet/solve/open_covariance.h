// SPDX-License-Identifier: GPL-3.0-or-later
// The front of the one-dimensional sweep: the covariance of the unknowns that are still open, given
// the samples so far, as U D U' with U unit upper triangular (Bierman 1977). Unknowns stand in the
// order in which they close, so that closing one only drops a row and a column. The arrays belong
// to the Pool.
#ifndef GENSAMP_WAVELET_SOLVE_OPEN_COVARIANCE_H
#define GENSAMP_WAVELET_SOLVE_OPEN_COVARIANCE_H

#include "wavelet/basis/lanes.h"

typedef struct {
    size_t size;
    uint32_t *unknowns;
    double *variances; // D
    double *columns;   // of U, one after another, each padded with zeros to whole vectors
} Front;

// What one sample does to one unknown. The first pair serves the way forward, on the unknowns w,
// and the second the way back, on their independent parts U^-1 w.
typedef struct {
    double entry, gain;  // in the sample's row; the covariance with the sample
    double share, slope; // the part's covariance with the sample; its weight in the parts before it
    uint32_t unknown;
} Step;

// Room for `capacity` unknowns, and an exact copy that has no room to grow.
Front front_make(Pool *pool, size_t capacity);
Front front_copy(Pool *pool, const Front *front);
void front_assign(Front *front, const Front *source);

// Fills the columns of `front`, whose other fields are set. Slot i of `old`, from `closed` on, goes
// to slot moves[i]; the remaining unknowns are new, and independent.
void front_carry(Front *front, const Front *old, size_t closed, const uint32_t *moves);

// Conditions the front on one sample, of variance `*spread`, whose row is zero before slot `from`.
// `row` and `work` have LANES more than its size, and are left zero. Gives the variance of the
// innovation in `*spread`, and a step for each slot from `from` on.
void front_observe(const Front *front, size_t from, double *row, double *work, double *spread,
                   Step *steps);

#endif
