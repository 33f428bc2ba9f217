// SPDX-License-Identifier: GPL-3.0-or-later
// The automatic choice for a curve's values: its trend, terms that return to that, and its cycles.
//
// All of these are chains, so the likelihood is exact at any times, and costs one sweep. It finds
// the cycles under an ample background, and then ranks the backgrounds. A likelihood is ruled by
// the finest scale, so gaps like the series' own may overrule it.
#pragma once

#include "solve/auto/readings.h"
#include "states/chains.h"

// As auto_choose. Sets `*chosen` to false, and nothing else, if the problem is of another kind, or
// if the readings are constant or all at one site.
Status series_choose(const AutoProblem *problem, const Readings *readings, Pool *pool,
                     AutoChoice *choice, bool *chosen, Context *cx);

// series.c: the values of a curve as its automatic choice sees them: in order, without repeats of a
// held reading, few enough to be swept many times, and scaled to a mean of 0 and a deviation of 1.
// Arrays belong to the Pool passed in.

// Fewer readings than this show no form.
enum { SERIES_LEAST = 20 };

enum { GAP_QUANTILES = 256 };

typedef struct {
    size_t count, columns;
    size_t *rows;   // of the problem
    double *sites;  // rising
    double *values; // count x columns
    double *noise;  // its variance at each site, over that of a typical reading
    size_t terms;
    double *trend;              // count x terms, by columns: a constant and the covariates
    double span;                // of the sites, which is the unit of length below
    double step;                // between most of them
    double gaps[GAP_QUANTILES]; // the real gaps, rising; or two steps if there are none
    double size;                // the unit of the values
    double weight;              // of a typical reading
    double given;               // the number of rows that were given
    double copies;              // how many of the rows that were given stand for one reading
} Series;

// A covariance on trial, in the units of a Series. Its first chain is free or taut, though perhaps
// without variance. The background comes first, and then the rest by cycle and harmonic.
typedef struct {
    StateSpace space;
    double noise; // the variance of a typical reading
    // -2 log likelihood, up to a constant, on the rows of its last solve or scoring. Infinite if
    // rounding wins.
    double deviance;
} SeriesModel;

// A series of no size has nothing but its trend.
Status series_create(const Readings *readings, Pool *pool, Series *series, Context *cx);

// About `most` of the rows: runs of neighbours, longer runs of every eighth, and so on, so that
// each scale keeps a say. The trend is left out.
Status series_thin(const Series *series, size_t most, Pool *pool, Series *thin, Context *cx);

// The least variance of the noise. A sweep keeps a few digits of it.
#define LEAST_NOISE 1e-10

// study.c: a series under study: the model so far, and what a solve with it leaves. The stages of
// the choice share it.
//
// Steady lines may be many, and a sweep costs the square of their number. So they and the
// covariates are fitted in a few solves of all the rows, and the other chains are scored on a
// thinned series from which those are taken off.

// What a variable must take off the deviance.
#define VARIABLE_PRICE 3.0

typedef struct {
    double frequency, doubt; // its standard error
} Cycle;

typedef struct {
    const Series *series; // of at most two columns
    double noise_ratio;   // unless negative, it holds the noise over the first chain's variance
    size_t given_count;
    const double *given; // frequencies that are not estimated, and whose first harmonic stays
    SeriesModel model;
    // From the last solve.
    double *coefficients; // count x columns
    size_t cycle_count;
    Cycle cycles[CHAINS_MAX]; // those that are estimated
    Series rest;              // the series less its lines and covariates
} Study;

// Solves with the model, which also brings the variances and the frequencies of its steady lines
// nearer to the likeliest.
Status study_solve(Study *study, Context *cx);

// The model's spectrum without its steady lines, noise included.
double model_spectrum(const Series *series, const SeriesModel *model, double frequency);

// The harmonics of a cycle share their decay and frequency.
static inline bool same_term(const Chain *a, const Chain *b)
{
    return a->harmonic && b->harmonic && a->frequency == b->frequency && a->decay == b->decay;
}

// Whether this chain, which is not the first, is the first steady line of its cycle.
bool starts_cycle(const StateSpace *space, size_t c);

// Gives all the chains of one frequency another.
void move_cycle(StateSpace *space, double from, double to);

// How many of its chains come before the steady lines.
size_t first_steady(const StateSpace *space);

// Keeps the chains whose variance is not negative, and puts them in order.
void tidy_chains(StateSpace *space);

// scoring.c: the likeliest variances and ranges of the chains that are not steady, on what the last
// solve left, by Fisher's scoring. One sweep for each variable gives the change of every innovation
// and of its variance, and so both the slope of the likelihood and its expected curvature.

// Improves the model from where it is: its background, and with `cycles` the rest too. Above the
// deviance `to_beat` it is of no use.
Status score_model(const Study *study, bool cycles, double to_beat, SeriesModel *model,
                   Context *cx);

// The form of what a series holds besides its cycles: a trend, and terms that return to it.
typedef struct {
    size_t order; // of the free chain; 0 for a level that never moves
    bool taut;
    size_t orders[3]; // of the fading chains, from the longest range down; 0 ends them
} Background;

static inline size_t fading_count(const Background *form)
{
    return (form->orders[0] > 0) + (size_t)(form->orders[1] > 0) + (form->orders[2] > 0);
}

// Gives the model a background of this form in place of its own, and scores it from a fresh start.
Status background_fit(const Study *study, const Background *form, double to_beat,
                      SeriesModel *model, Context *cx);

// lines.c: cycles that a model has missed, as lines in the periodogram of its coefficients. Those
// are the data times the inverse of the covariance, so gaps and uneven times need no filling, and
// the periodogram over its local level is the score test of a line.

// After a solve: appends the harmonics that the known cycles lack, and then the strongest new cycle
// if twice the logarithm of its odds is above `price`. The states stay within `most`.
Status propose_lines(Study *study, double price, size_t most, Context *cx);

// cycles.c: the search for cycles. Each has a steady profile, as lines at its harmonics, and may
// have a part that changes. Lines are proposed by the periodogram and taken on the likelihood.

// Starts from the study's model, which has this background, and is solved. Gives it the study's
// given cycles, or if there are none, those that it finds.
Status seek_cycles(Study *study, const Background *form, Context *cx);

// Moves each estimated period to the roundest number within its doubt, in the units of a time axis
// if it is one.
void round_periods(Study *study, bool time);
