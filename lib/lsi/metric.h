// SPDX-License-Identifier: GPL-3.0-or-later
// How J departs from the plain one of the table's coordinates: by a scale, a rotation and a
// tension. Plain values, which own nothing.
//
// J applies in u = (R' x) / S, where the squared gradient is grad' M grad with M = R S^2 R'. Write
// M_ij = scale_i scale_j correlation_ij. Then each axis only has a unit of its own, and a rotation
// adds mixed terms to J and the factor 1 / sqrt(det correlation) to its element of volume.
#pragma once

#include "base/anisotropy.h"

typedef struct {
    double scale[TURNED_DIM_MAX];
    double correlation[TURNED_DIM_MAX][TURNED_DIM_MAX];
    double skew;    // 1 / sqrt(det correlation), which is 1 without a rotation
    double tension; // per unit of u; only at order 2
} Metric;

// Axes past the anisotropy's dimension, which may be 0, are left plain.
Metric metric_of(const Anisotropy *anisotropy, double tension);
