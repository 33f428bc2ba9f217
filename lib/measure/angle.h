// SPDX-License-Identifier: GPL-3.0-or-later
// Values that are directions, in units of which `turn` make a full circle. Each is fitted as two
// components, its cosine and its sine, both times turn / 2 pi: a small error of the pair is then
// the error of the angle, so sigmas and losses keep the angle's units.
#ifndef GENSAMP_MEASURE_ANGLE_H
#define GENSAMP_MEASURE_ANGLE_H

#include "measure/function.h"

// NAN gives a pair of them.
void angle_to_pair(double turn, double angle, double pair[2]);

// In [0, turn); NAN for a pair too short to point anywhere.
double angle_of_pair(double turn, const double pair[2]);

// Whether the measure of directions is itself one: a value or a single mean.
bool angle_is_measured_by(const Measure *measure);

// Makes a function of pairs into the function of their directions, with half the components. It
// gives values, means (the direction of the mean pair), first derivatives and their errors. A
// `turn` of 0 leaves it as it is.
Status angle_function(double turn, Pool *pool, Function *function, Context *cx);

#endif
