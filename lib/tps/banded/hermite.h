// SPDX-License-Identifier: GPL-3.0-or-later
// A curve of whole order r as a banded least-squares problem, where the radial form would cancel.
//
// The unknowns are the state at each knot, that is f and its first r - 1 derivatives in the frame's
// unit. The rows are the measurements, and the amplitudes of each interval's modes. With means, the
// integral over each interval is an unknown too. The rows of boxes are sums of those alone, so
// where boxes overlap they cancel cleanly. Coupled components take turns at each knot. The drifts
// and the slopes of covariates are the border of the band. Round a period the knots are taken from
// the two ends in turn, which makes a band of the ring. Everything belongs to the Pool passed in.
#pragma once

#include "measure/bounds.h"
#include "solve/band_qr.h"
#include "tps/banded/knots.h"

typedef struct {
    const HermiteKnots *knots;
    BandQr qr;
    size_t *probe_rows;   // by probe
    double *least_ridges; // by probe; 0 but for a mean that is not uniform
    size_t *mode_rows;    // by interval: the first of its modes, by part; its spare rows follow
    size_t first_rows;    // the first of those of first_knot_rows, by part
} Hermite;

// From this many intervals on, work on each is shared among threads.
enum { THREADED_INTERVALS = 5000 };

// The trend's covariates alone. Their slopes follow those of `skipped` functions in its order.
Trend covariate_trend(const Trend *trend, size_t *skipped);

// The most unknowns that one row spans.
size_t hermite_width(const HermiteKnots *knots, const Probes *probes);

// Fills all but the right-hand sides and the scales of the probes' rows. The sites are in the
// user's units. A degree that the basis lacks is pinned to zero at the centre. Each interval gets
// `spares` empty rows.
Status hermite_create(const HermiteKnots *knots, const Probes *probes, const double *covariates,
                      const TrendBasis *basis, size_t columns, size_t spares, Pool *pool,
                      Hermite *hermite, Context *cx);

// Adds a row over one part's locals of an interval to one of the interval's own rows.
void hermite_add_locals(Hermite *hermite, size_t interval, size_t part, const double *locals,
                        size_t row);

// Gives the probes' rows their data, count x columns, and their weights, and solves.
Status hermite_solve(Hermite *hermite, size_t count, const double *data, const double *ridge,
                     Context *cx);

// After a solve: J of one column.
double hermite_energy(const Hermite *hermite, size_t column);

// After a solve, for a component, which is a column or else a part: the numbers of the piece right
// of a knot, or at the last knot its state; and the trend's coefficients that the border holds, of
// which that of function k goes to coefficients[k * stride].
void hermite_piece(const Hermite *hermite, size_t knot, size_t component, double *terms);
void hermite_trend(const Hermite *hermite, size_t component, double *coefficients, size_t stride);

// After a solve: the kriging variance of a probe at the user's site. NAN if memory runs out.
double hermite_variance(const Hermite *hermite, const Probes *probes, const double *covariates,
                        size_t probe);

// bounded.c: the smoothest curve of one column that keeps within bounds, or to a direction.
//
// It has further knots where it meets a limit, at places that are not known. So the controls of
// every piece are held within the limits, which is safe but too strict; the pieces that rest on a
// limit are split; and that is repeated until those are nearly flat.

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
    Pool *knot_pool, *pool;                // the second is freed at each solve
} BoundedCurve;

// From the spread of the values and their largest size.
void bounded_set_range(BoundedCurve *curve, double spread, double level);

// Whether a solved curve passes the limits anywhere between its first and last knot.
bool bounded_breached(const BoundedCurve *curve, const Hermite *free);

// Exact measurements that cannot hold within the limits are missed, which the caller must check.
Status bounded_solve(BoundedCurve *curve, Context *cx);

// Solves on these knots, and adds none. Unless `held`, the limits are left out.
Status bounded_solve_on(BoundedCurve *curve, const HermiteKnots *knots, bool held, Context *cx);
