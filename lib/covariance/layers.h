// SPDX-License-Identifier: GPL-3.0-or-later
// The fields of the columns of some Edges, which are harmonic away from them. Over a side from a to
// b, with densities that are straight along it, they are
//
//     Im integral mu dw / (w - z) / 2 pi    and    integral sigma log |w - z| |dw| / (2 pi L),
//
// where L is the length of all edges. The first is higher by mu on the left, and the slope of the
// second rises by sigma / L across it. Distant runs of sides are taken by their multipoles, in a
// way that depends on the point alone: a fit and its evaluation must see the very same functions.
//
// Layers belong to the Pool passed in, and any number of threads may read them.
#pragma once

#include <complex.h>

#include "covariance/covariance.h"
#include "covariance/edges.h"

#ifndef CMPLX // glibc hides it from clang
#define CMPLX(x, y) __builtin_complex((double)(x), (double)(y))
#endif

// Half the angle of a fan, which must hold no samples.
#define FAN_ANGLE (M_PI / 3)

// How the working coordinates give a point of the complex plane. With three they lie on the globe,
// and the point is the stereographic one: the first two over level + tilt times the third.
typedef struct {
    size_t dim;
    double level, tilt;
    // A point lies on a side within `rounding`, plus `bend` times the square of its length.
    double rounding, bend;
} Flattening;

double complex flat_point(const Flattening *flattening, const double *site);

// `corners` are those of the edges, in the working coordinates.
Status layers_create(const Edges *edges, const Flattening *flattening, const double *corners,
                     Pool *pool, Layers **layers, Context *cx);

// The mean jump over one side of an edge: of the value at a fault, and else of the slope. The
// columns' loads are `stride` apart.
double layers_jump(const Layers *layers, size_t edge, size_t side, const double *loads,
                   size_t stride);

// Fills a row of `rank` numbers for each probe, times the columns' `scales` unless that is NULL.
// Refuses all but values and slopes.
Status layers_fields(const Layers *layers, const Probes *probes, const double *scales, double *rows,
                     Context *cx);

// Makes them a term of low rank, with the edges' deviations times `unit`.
Status covariance_add_layers(Covariance *covariance, const Layers *layers, double unit,
                             Context *cx);
