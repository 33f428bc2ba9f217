// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/cubic.h"

// Of the terms of a piece, where it joins the next.
static const double ROUNDINGS = 256 * DBL_EPSILON;

typedef struct {
    double value, slope;
    double a, b, c, determinant;
} CubicState;

static size_t probe_at(const CubicSeries *series, size_t knot)
{
    return series->probes ? series->probes[knot] : knot;
}

static double datum(const CubicSeries *series, size_t knot, size_t column)
{
    return series->data[probe_at(series, knot) * series->columns + column];
}

// Two values fix the free line. `noise` is 1, or 0 for the derivative by log lambda.
static CubicState start(const CubicSeries *series, size_t column, double first, double second,
                        double noise)
{
    const double h = knot_gap(series->knots, 0), before = first + noise * h * h * h / 3;
    const double value = noise * datum(series, 1, column),
                 slope = (value - noise * datum(series, 0, column)) / h;
    return (CubicState){
        value, slope, second, second / h, (before + second) / h / h, second * before / h / h};
}

static inline void predict(CubicState *filter, double h, double noise)
{
    const double third = h * h * (1.0 / 3);
    filter->determinant += h * (filter->a + h * filter->b + third * (filter->c + noise * h / 4));
    filter->a += h * (2 * filter->b + h * filter->c + noise * third);
    filter->b += h * (filter->c + noise * h / 2);
    filter->c += noise * h;
    filter->value += h * filter->slope;
}

// Takes in a value y with this surprise, y less its prediction. `inverse` is 1 / (a + ridge).
static inline CubicState update(const CubicState *filter, double y, double surprise, double ridge,
                                double inverse)
{
    const double kept = ridge * inverse;
    return (CubicState){y - kept * surprise,
                        filter->slope + filter->b * inverse * surprise,
                        filter->a * kept,
                        filter->b * kept,
                        filter->determinant * inverse + filter->c * kept,
                        filter->determinant * kept};
}

// With F = a + ridge and v the surprise, the sums of log F and of v^2 / F are the log determinant
// and the quadratic form of the fit's system. By log lambda, their derivatives are n - df and minus
// the misfit over lambda. `rate` is the derivative of the filter.
double cubic_trial(const CubicSeries *series, size_t column, double lambda, double *freedom)
{
    const double *at = series->knots->at, per_unit = 1 / series->knots->unit;
    const double first = lambda / series->weights[probe_at(series, 0)],
                 second = lambda / series->weights[probe_at(series, 1)];
    CubicState filter = start(series, column, first, second, 1),
               rate = start(series, column, first, second, 0);
    rate.determinant += filter.determinant;
    double squares = 0, sum = 0;
    for (size_t knot = 2; knot < series->knots->count; knot++) {
        const double h = (at[knot] - at[knot - 1]) * per_unit, y = datum(series, knot, column);
        const double ridge = lambda / series->weights[probe_at(series, knot)];
        const double surprise = y - filter.value - h * filter.slope;
        predict(&filter, h, 1);
        predict(&rate, h, 0);
        const double inverse = 1 / (filter.a + ridge), kept = ridge * inverse;
        const double growth = (rate.a + ridge) * inverse,
                     kept_rate = kept * (filter.a - rate.a) * inverse;
        sum += growth;
        squares += surprise * inverse * (surprise * growth + 2 * rate.value);
        rate = (CubicState){kept * rate.value - kept_rate * surprise,
                            rate.slope + inverse * ((rate.b - filter.b * growth) * surprise -
                                                    filter.b * rate.value),
                            rate.a * kept + filter.a * kept_rate,
                            rate.b * kept + filter.b * kept_rate,
                            (rate.determinant - filter.determinant * growth) * inverse +
                                rate.c * kept + filter.c * kept_rate,
                            rate.determinant * kept + filter.determinant * kept_rate};
        filter = update(&filter, y, surprise, ridge, inverse);
    }
    *freedom = sum;
    return lambda * fmax(squares, 0);
}

// What the forward pass leaves in the place of a piece, for the backward one.
enum { KEPT, GAIN, SLOPE, SLOPE_VARIANCE };

static double *piece_at(const CubicSeries *series, size_t knot, size_t column)
{
    return series->pieces + (knot * series->columns + column) * CUBIC_TERMS;
}

static void filter_forward(const CubicSeries *series, size_t column)
{
    CubicState filter = start(series, column, series->ridge[probe_at(series, 0)],
                              series->ridge[probe_at(series, 1)], 1);
    for (size_t knot = 2; knot < series->knots->count; knot++) {
        const size_t probe = probe_at(series, knot);
        const double h = knot_gap(series->knots, knot - 1), y = datum(series, knot, column);
        const double surprise = y - filter.value - h * filter.slope;
        predict(&filter, h, 1);
        const double inverse = 1 / (filter.a + series->ridge[probe]);
        double *notes = piece_at(series, knot, column);
        notes[KEPT] = series->ridge[probe] * inverse;
        notes[GAIN] = filter.b * inverse;
        series->coefficients[probe * series->columns + column] = surprise * inverse;
        filter = update(&filter, y, surprise, series->ridge[probe], inverse);
        notes[SLOPE] = filter.slope;
        notes[SLOPE_VARIANCE] = filter.c;
    }
}

static bool joins(const double *piece, double h, const double *next, double allowance)
{
    const double bend = h * h * piece[2], twist = h * h * h * piece[3];
    const double value = piece[0] - next[0] + h * piece[1] + bend / 2 + twist / 6;
    const double slope = h * (piece[1] - next[1]) + bend + twist / 2;
    return fabs(value) + fabs(slope) <=
           allowance + ROUNDINGS * (fabs(*piece) + fabs(h * piece[1]) + fabs(bend) + fabs(twist));
}

// The smoother's adjoint state is (-f''', f''). A coefficient is the jump of f''' at its knot. At
// the first two knots the natural end takes the place of the filter.
double cubic_solve(const CubicSeries *series, size_t column, double allowance)
{
    filter_forward(series, column);
    const size_t last = series->knots->count - 1;
    double second = 0, third = 0; // derivatives just left of the knot after this one
    double energy = 0;
    for (size_t knot = last + 1; knot-- > 0;) {
        const size_t probe = probe_at(series, knot);
        double *piece = piece_at(series, knot, column),
               *coefficient = &series->coefficients[probe * series->columns + column];
        const double *next = piece + series->columns * CUBIC_TERMS;
        const double h = knot < last ? knot_gap(series->knots, knot) : 0,
                     own = knot ? second - h * third : 0;
        double slope, before;
        if (knot >= 2) {
            before = piece[KEPT] * third + piece[GAIN] * own - *coefficient;
            *coefficient += (1 - piece[KEPT]) * third - piece[GAIN] * own;
            slope = piece[SLOPE] - piece[GAIN] * series->ridge[probe] * third +
                    piece[SLOPE_VARIANCE] * own;
        } else {
            before = knot ? own / knot_gap(series->knots, 0) : 0;
            *coefficient = third - before;
            slope = next[1] - h * (own + second) / 2;
        }
        piece[0] = datum(series, knot, column) - series->ridge[probe] * *coefficient;
        piece[1] = slope;
        piece[2] = own;
        piece[3] = third;
        energy += h * (own * own + own * second + second * second) / 3;
        if (knot < last && !joins(piece, h, next, allowance))
            return NAN;
        second = own;
        third = before;
    }
    return energy;
}
