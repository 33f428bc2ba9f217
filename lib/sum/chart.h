// SPDX-License-Identifier: GPL-3.0-or-later
// Sums of a power kernel over a part of a sphere, as sums in a plane, whose expansions are far
// shorter than those in space. A Chart and its arrays belong to the Pool passed in.
//
// The stereographic projection takes a site x, at depth d below the top of a sphere of radius R, to
// p = (x1, x2) / a, where a = 1 - d / 2R. The squared chord to another, with q and b, is exactly
// s = a b |p - q|^2. So with g(s) the kernel and k its exponent,
//
//     g(s) = (a b)^k g(|p - q|^2) + F s^n (e(a) m(b) + e(b)).
//
// F is 0 for a pure power. For F s^n log s, e is log and m is 1; for F (s^k - s^n), m(b) is b^(k -
// n) and e is m - 1. With n up to 1, the last term sums through a few moments of the sources.
#pragma once

#include "kernel/green.h"

// 1, the three coordinates, and their squared length.
enum { CHART_MOMENTS = 5 };

typedef struct {
    Green green;             // the same function, in the plane
    const double *sites;     // on the sphere
    Probes probes;           // in the plane
    double *scales, *shifts; // by site: a^k, and e(a)
} Chart;

// Whether these sources are values on a sphere, under such a kernel, and keep away from its bottom.
bool chart_serves(const Green *green, const Probes *sources);

// The Green and the sites must outlive it. Any site of the sphere may be projected.
Status chart_create(const Green *green, size_t count, const double *sites, Pool *pool, Chart *chart,
                    Context *cx);

// The part of the plane that holds what is not too near the bottom of a box in space.
void chart_box(const Green *green, const double *low, const double *high, double *flat_low,
               double *flat_high);

// From coefficients on the sphere to those in the plane, and 2 x CHART_MOMENTS moments a column.
void chart_flatten(const Chart *sources, size_t columns, const double *coefficients, double *flat,
                   double *moments);

// From sums in the plane to those on the sphere.
void chart_restore(const Chart *targets, size_t columns, const double *moments, double *sums);
