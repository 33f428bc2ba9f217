// SPDX-License-Identifier: GPL-3.0-or-later
// The coordinates in which smoothness is measured: u = (R' x) / scale, where the columns of the
// rotation R are the new axes. Plain values, which own nothing. Matrices are dim x dim, by rows.
#pragma once

#include "base/base.h"

enum { TURNED_DIM_MAX = 3 };

// In radians.
#define DEGREE (3.14159265358979323846 / 180)

typedef struct {
    size_t dim;
    double scale[DIM_MAX];
    // In degrees. In 2-D the first, anticlockwise from x; in 3-D about z, then the new y, then the
    // new x. The rest are 0.
    double angles[3];
} Anisotropy;

// Scales of 1, and no rotation.
Anisotropy anisotropy_none(size_t dim);

// 1 in 2-D, 3 in 3-D, and otherwise 0.
size_t anisotropy_angle_count(size_t dim);

bool anisotropy_turns(const Anisotropy *anisotropy);

// Exact at multiples of 90 degrees, and the same in every turn.
void sine_and_cosine(double degrees, double *sine, double *cosine);

// The matrix R.
void anisotropy_rotation(const Anisotropy *anisotropy, double *rotation);

// Sets the angles from R, in 2-D or 3-D.
void anisotropy_set_rotation(Anisotropy *anisotropy, const double *rotation);

// The matrix of u = map x.
void anisotropy_map(const Anisotropy *anisotropy, double *map);

// The scales and the smallest angles that give the same distances as an invertible map, such as a
// symmetric one times the inverse ranges. Above 3-D it must be diagonal.
Status anisotropy_of_map(size_t dim, const double *map, Anisotropy *anisotropy, Context *cx);

// Keeps a few digits of each number. Fit with the result, and its report is both short and exact.
void anisotropy_round(Anisotropy *anisotropy);

// Reports `scale`, and `rotate` where there are angles, as those options read them back exactly.
void anisotropy_report(const Anisotropy *anisotropy, Context *cx);

// Writes "scale=..." and, if it turns, "rotate=...", each after `lead`, which has a few bytes.
enum { ANISOTROPY_TEXT_SIZE = 1024 };
void anisotropy_write(const Anisotropy *anisotropy, const char *lead,
                      char text[ANISOTROPY_TEXT_SIZE]);
