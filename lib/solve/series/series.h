// SPDX-License-Identifier: GPL-3.0-or-later
// The values of a curve as its automatic choice sees them: in order, without repeats of a held
// reading, few enough to be swept many times, and scaled to a mean of 0 and a deviation of 1.
// Arrays belong to the Pool passed in.
#pragma once

#include "solve/auto/choose.h"
#include "solve/auto/readings.h"
#include "states/chains.h"
#include "states/kalman.h"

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
// without variance.
typedef struct {
    StateSpace space;
    double noise; // the variance of a typical reading
} SeriesModel;

// A series of no size has nothing but its trend.
Status series_create(const Readings *readings, Pool *pool, Series *series, Context *cx);

// About `most` of the rows: runs of neighbours, longer runs of every eighth, and so on, so that
// each scale keeps a say. `rows` gets their indices. The trend is left out.
Status series_thin(const Series *series, size_t most, Pool *pool, Series *thin, size_t **rows,
                   Context *cx);

// scoring.c: the likeliest variances and ranges of a SeriesModel, by Fisher's scoring. One sweep
// for each variable gives the change of every innovation and of its variance, and so both the slope
// of the likelihood and its expected curvature.

// The least variance of the noise. A sweep keeps a few digits of it.
#define LEAST_NOISE 1e-10

typedef struct {
    bool background, cycles; // which chains may change

    double to_beat;     // a deviance above which the model is of no use
    double noise_ratio; // unless negative, it holds the noise over the first chain's variance
} ModelFreedom;

// Improves the model from where it is. The deviance is -2 log likelihood, up to a constant, and
// infinite if rounding wins.
Status score_model(const Series *series, const ModelFreedom *freedom, SeriesModel *model,
                   double *deviance, Context *cx);

// lines.c: cycles that a model has missed, as lines in the periodogram of its coefficients. Those
// are the data times the inverse of the covariance, so gaps and uneven times need no filling, and
// the periodogram over its local level is the score test of a line. Arrays belong to the Pool
// passed in.

typedef struct {
    const Series *series;
    const SeriesModel *model;
    size_t count;
    double width;   // of a bin, in frequency
    double *ratios; // by bin: about exponential with mean 1 where there is no line
    double *levels; // what the periodogram times the model's spectrum was divided by
} Periodogram;

// The model's spectrum without its steady lines, noise included.
double model_spectrum(const Series *series, const SeriesModel *model, double frequency);

// `coefficients` is laid out as the series' values.
Status periodogram_create(const Series *series, const SeriesModel *model,
                          const double *coefficients, Pool *pool, Periodogram *periodogram,
                          Context *cx);

// The logarithm of the odds that the harmonics of a frequency hold lines that the model lacks.
double comb_evidence(const Periodogram *periodogram, double frequency, size_t *harmonics);

// The frequency whose harmonics best explain the highest peak; 0 if there is no room for one.
double strongest_comb(const Periodogram *periodogram);

// Adds a steady chain for each of those harmonics that stands out, the strongest first while the
// states stay within `most`.
void add_comb(const Periodogram *periodogram, double frequency, size_t most, SeriesModel *model);

// study.c: a series under study: the model so far, and what a solve with it leaves. The stages of
// the choice share it.
//
// Steady lines may be many, and a sweep costs the square of their number. So they and the
// covariates are fitted in a few solves of all the rows, and the other chains are scored on a
// thinned series from which those are taken off.

// What a variable must take off the deviance.
#define VARIABLE_PRICE 3.0

typedef struct {
    SeriesModel model; // its chains in order: the background, then by cycle and harmonic
    double deviance;   // on all the rows
} Estimate;

typedef struct {
    double frequency, doubt; // its standard error
} Cycle;

typedef struct {
    const Series *series;
    double noise_ratio; // as in a ModelFreedom
    size_t given_count;
    const double *given; // frequencies that are not estimated, and whose first harmonic stays
    Estimate estimate;
    // From the last solve.
    double *coefficients; // count x columns
    size_t cycle_count;
    Cycle cycles[CHAINS_MAX]; // those that are estimated
    Series rest, thin;        // the series less its lines and covariates, and some rows of that
    size_t *thin_rows;
} Study;

// The series has at most two columns.
Status study_open(const Series *series, Pool *pool, Study *study, Context *cx);

// Solves with the model, which also brings the variances and the frequencies of its steady lines
// nearer to the likeliest.
Status study_solve(Study *study, Context *cx);

// Scores the chains that are not steady, on what the last solve left.
Status study_score(const Study *study, ModelFreedom freedom, SeriesModel *model, double *deviance,
                   Context *cx);

// Gives all the chains of one frequency another.
void move_cycle(StateSpace *space, double from, double to);

// How many of its chains come before the steady lines.
size_t first_steady(const StateSpace *space);

// Keeps the chains whose variance is not negative, and puts them in order.
void tidy_chains(StateSpace *space);

// background.c: the forms of what a series holds besides its cycles: a trend, and terms that return
// to it.

typedef struct {
    size_t order; // of the free chain; 0 for a level that never moves
    bool taut;
    size_t orders[3]; // of the fading chains, from the longest range down; 0 ends them
} Background;

// With a random walk, a rough term and a smooth one, it can come near any other.
extern const Background AMPLE_BACKGROUND;

size_t background_variables(const Background *form);

// Gives the model a background of this form in place of its own, and scores it from a fresh start.
Status background_fit(const Study *study, const Background *form, double to_beat,
                      SeriesModel *model, double *deviance, Context *cx);

// The variance that a free or taut chain leaves in the middle of the widest gap.
double background_swing(const Series *series, const SeriesModel *model);

// cycles.c: the search for cycles. Each has a steady profile, as lines at its harmonics, and may
// have a part that changes. Lines are proposed by the periodogram and taken on the likelihood.

// Starts from the study's model, which has this background, and is solved. Gives it the study's
// given cycles, or if there are none, those that it finds.
Status seek_cycles(Study *study, const Background *form, Context *cx);

// Moves each estimated period to the roundest number within its doubt, in the units of a time axis
// if it is one.
void round_periods(Study *study, bool time);

// terms.c: a SeriesModel as the options that give it: a criterion, lambda and added terms, in the
// user's units.

// Sets those, the periods of the cycles and the noise, with texts and arrays from the pool.
// `*variance` is the factor that makes the kernel the model's covariance.
Status model_as_choice(const AutoProblem *problem, const Series *series, const SeriesModel *model,
                       Pool *pool, AutoChoice *choice, double *variance, Context *cx);
