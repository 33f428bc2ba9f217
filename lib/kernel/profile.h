// SPDX-License-Identifier: GPL-3.0-or-later
// What measures and Gaussians do along one axis; on a lattice, in units of its step. A profile is a
// derivative of a Gaussian convolved with up to two boxes, each of unit area. It owns nothing.
#pragma once

#include "measure/measure.h"

// Zeroed, it is the unit impulse.
typedef struct {
    double variance;
    double box[2];       // widths, the wider first; 0 for none
    unsigned derivative; // 0 if there are two boxes
} Profile;

// A distance or a width below this share of a step is rounding, and counts as zero. Kernels of low
// order have cusps, on which that decides the leading digits.
#define PROFILE_SLACK 1e-10

// What a term that factors does along one axis. A derivative is with respect to the node number.
Profile term_profile(const Term *term, size_t axis, double step);

// The two may hold two boxes, or one box and a derivative, between them.
Profile profile_convolve(Profile a, Profile b);

static inline Profile profile_widen(Profile profile, double variance)
{
    profile.variance += variance;
    return profile;
}

// The transform at the frequency, over i for an odd derivative; `shape` leaves out the Gaussian.
double profile_shape(const Profile *profile, double frequency);
double profile_spectrum(const Profile *profile, double frequency);

// The distance beyond which the profile is lost in rounding.
double profile_reach(const Profile *profile);

// Adds weight times the profile at start + i step to values[i]. The variance must be positive. A
// point within `slack` of a singular one counts as on it.
void profile_add(const Profile *profile, double slack, double weight, double start, double step,
                 size_t count, double *values);

// Widened by a vanishing deviation s, the profile grows as s^-power at its singular points.
unsigned profile_power(const Profile *profile);

// Whether some point start + i step is such a singular point. If not, the profile vanishes at all.
bool profile_touches(const Profile *profile, double start, double step);
