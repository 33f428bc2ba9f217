// SPDX-License-Identifier: GPL-3.0-or-later
// The smoothest curve of one column that keeps within bounds, or to a direction.
//
// It has further knots where it meets a limit, at places that are not known. So the controls of
// every piece are held within the limits, which is safe but too strict; the pieces that rest on a
// limit are split; and that is repeated until those are nearly flat.
#pragma once

#include "measure/bounds.h"
#include "tps/banded/hermite.h"

typedef struct {
    // The problem, which the caller fills, and may change between solves.
    Bounds bounds;
    const Probes *probes; // at the user's sites
    const TrendBasis *basis;
    const double *covariates, *data, *ridge;
    size_t limits;       // so many of the last probes are censored
    const int8_t *sides; // by limit: 1 if the measurement is above its datum, -1 if below
    double range, level; // from bounded_set_range

    // The answer. The knots start as those of the free curve, and only grow.
    HermiteKnots knots;
    Hermite hermite;
    double *terms;  // knots x op->terms: the pieces, made exactly flat where they nearly are
    size_t binding; // separate stretches on which the curve rests on a limit

    bool *binds; // by limit
    bool coarse; // rounding ended the splitting so soon that the curve may be visibly less smooth

    double least_ridge, *targets, *ridges; // of the solve in hand
    Pool knot_pool, pool;                  // the caller frees both
} BoundedCurve;

// From the spread of the values and their largest size.
void bounded_set_range(BoundedCurve *curve, double spread, double level);

// Whether a solved curve passes the limits anywhere between its first and last knot.
bool bounded_breached(const BoundedCurve *curve, const Hermite *free);

// Exact measurements that cannot hold within the limits are missed, which the caller must check.
Status bounded_solve(BoundedCurve *curve, Context *cx);

// Solves on these knots, and adds none. Unless `held`, the limits are left out.
Status bounded_solve_on(BoundedCurve *curve, const HermiteKnots *knots, bool held, Context *cx);
