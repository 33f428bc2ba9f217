// SPDX-License-Identifier: GPL-3.0-or-later
// The sums of one component of the samples, and the two schemes that gather and solve them: one for
// curves, one for surfaces and volumes. All is in knot units. The caller owns every array.
#ifndef GENSAMP_LSI_CHANNEL_H
#define GENSAMP_LSI_CHANNEL_H

#include "lsi/knots.h"
#include "solve/smoothing.h"

typedef struct {
    double position[KNOT_DIM_MAX];
    double value; // less the channel's offset
    double weight;
} Reading;

typedef struct {
    const Knots *knots;
    double count, weight; // of all readings
    double log_weight;    // the sum of the weights' logarithms; 0 for curves
    double offset;        // the first value, taken off all so that their sums do not cancel
    double least, most;   // value
    double squares;       // weighted, of the values less the offset
    double *sums;         // rows x width of the scheme, in its own layout
} Channel;

typedef struct {
    Smoothing smoothing;
    bool needs_df;   // even where lambda is fixed
    bool has_guess;  // the coefficients hold a first guess
    bool reweighted; // the weights come from a loss: use lambda as given, however small
    double hint;     // if positive, what the rule chose for nearly the same data
} Request;

typedef struct {
    double lambda;
    Trial trial; // df is NAN if it was neither needed nor free
    double energy;
    bool resolved; // lambda, not the knots, sets the finest detail
    size_t iterations;
    const char *solver;
} ChannelOutcome;

typedef struct {
    size_t rows, width; // of a channel's sums
    size_t batch;       // how many readings are best added at once
    double solve_bytes; // work space, roughly
} SumsShape;

typedef struct {
    SumsShape (*shape)(const Knots *knots);

    Status (*add)(Channel *channel, size_t count, const Reading *readings, Context *cx);

    // Copies out a row of the sums; false if no reading has touched it.
    bool (*get_row)(const Channel *channel, size_t index, double *row);

    // Adds a row of other sums, whose values y must become y + shift. Their squares grow by
    // 2 shift sum(w y) + shift^2 sum(w): this adds the first term, and the caller the second.
    void (*merge_row)(Channel *channel, size_t index, const double *row, double shift);

    // Minimises RSS + lambda J. A lambda of 0 means the limit.
    Status (*solve)(const Channel *channel, const Request *request, double *coefficients,
                    ChannelOutcome *outcome, Context *cx);
} Scheme;

// Whether a search for the least GCV may start at this trial. With fewer than 4 degrees of freedom
// left, or a twentieth of a small count, GCV rests on the closest pair of sites and dips by chance.
static inline bool gcv_is_telling(const Smoothing *smoothing, double count, const Trial *trial)
{
    return count - trial->df >= fmin(4, count / 20) &&
           (smoothing->value == 0 || trial->df <= smoothing->value);
}

extern const Scheme CURVE_SCHEME, SURFACE_SCHEME;

static inline const Scheme *scheme_for(const Knots *knots)
{
    return knots->dim == 1 ? &CURVE_SCHEME : &SURFACE_SCHEME;
}

static inline SumsShape sums_shape(const Knots *knots)
{
    return scheme_for(knots)->shape(knots);
}

#endif
