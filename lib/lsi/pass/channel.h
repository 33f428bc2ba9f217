// SPDX-License-Identifier: GPL-3.0-or-later
// The sums of one component of the samples, and the two schemes that gather and solve them: one for
// curves, one for surfaces and volumes. All is in knot units. The caller owns every array.
#pragma once

#include "lsi/knots.h"
#include "solve/smoothing.h"

// baseline.c. The polynomial that is taken off the values of a surface or a volume before they are
// summed. J ignores it, so the fit is the same; but left in, a steep plane would swamp the misfit,
// which is a difference of sums. It follows the least-squares polynomial of the readings so far.
// Plain values.

enum { POLYNOMIALS_MAX = KNOT_ORDER_MAX * (KNOT_ORDER_MAX + 1) * (KNOT_ORDER_MAX + 2) / 6 };

// The monomials that J ignores, by rising degree along the first axis, then the others. As splines,
// their coefficients are those powers of the B-spline's centre, on a domain from -1/2 to 1/2.
typedef struct {
    size_t dim, order, count;
    size_t powers[POLYNOMIALS_MAX][KNOT_DIM_MAX];
    size_t nodes[KNOT_DIM_MAX];
    double per_cell[KNOT_DIM_MAX];
} Monomials;

Monomials monomials_of(const Knots *knots);

// Their values at a position, and their coefficients at a node.
void monomials_at(const Monomials *monomials, const double *position, double *values);
void monomials_at_node(const Monomials *monomials, size_t node, double *values);

// Adds a multiple of the polynomial with these terms to the coefficients of a spline.
void monomials_add(const Monomials *monomials, double factor, const double *terms,
                   double *coefficients);

// The normal equations of a polynomial, in their lower triangle.
typedef struct {
    double products[POLYNOMIALS_MAX][POLYNOMIALS_MAX], right[POLYNOMIALS_MAX];
    double squares; // of the values
} Moments;

static inline void moments_add(Moments *moments, size_t count, const double *monomials,
                               double weight, double value)
{
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j <= i; j++)
            moments->products[i][j] += weight * monomials[i] * monomials[j];
        moments->right[i] += weight * monomials[i] * value;
    }
    moments->squares += weight * value * value;
}

// The least-squares terms, with 0 for those that are not fixed. Returns the explained squares.
double moments_solve(const Moments *moments, size_t count, double *terms);

// About the ratio of the narrowest spread of the sites to the widest, once each axis has the same.
double moments_thinness(const Moments *moments, const Monomials *monomials);

// Makes them those of the values less this polynomial.
void moments_subtract(Moments *moments, size_t count, const double *terms);

typedef struct {
    double terms[POLYNOMIALS_MAX];
    double gain;     // it moves when that cuts the squares by this factor; 0 for never
    Moments moments; // of the values less the baseline
} Baseline;

// The channel, and what a scheme does with it.

// Of doubles alone, so that an array of them is also a table of numbers.
typedef struct {
    double position[KNOT_DIM_MAX];
    double value; // less the channel's offset
    double weight;
} Reading;

enum { TOTALS = 7 };

typedef struct {
    const Knots *knots;
    union {
        struct {
            double count, weight; // of all readings
            double offset;        // the first value, taken off all so that their sums do not cancel
            double least, most;   // value
            double squares;       // weighted, of the values less the offset and the baseline
            double log_weight;    // the sum of the weights' logarithms; 0 for curves
        };
        double totals[TOTALS]; // the same, in the order of a file
    };
    Baseline baseline; // 0 for curves, whose sums do not cancel
    double *sums;      // rows x width of the scheme, in its own layout
    double tension;    // under which it is solved, per unit of the metric's u; only at order 2
} Channel;

// In knot units.
static inline double channel_tension(const Channel *channel)
{
    return channel->tension * knots_shortest_step(channel->knots);
}

// The geometric mean, on a surface or in a volume.
static inline double channel_typical_weight(const Channel *channel)
{
    return exp(channel->log_weight / channel->count);
}

// How wide the sites of a surface or a volume are for their length, with each axis scaled to their
// spread; 1 where that is unknown or does not matter. Very unequal weights would hide it.
static inline double channel_thinness(const Channel *channel)
{
    const bool even = channel->weight < 10 * channel->count * channel_typical_weight(channel);
    if (channel->knots->dim == 1 || channel->knots->order == 1 || !even)
        return 1;
    const Monomials monomials = monomials_of(channel->knots);
    return moments_thinness(&channel->baseline.moments, &monomials);
}

typedef struct {
    Smoothing smoothing;
    bool needs_df;    // even where lambda is fixed
    bool has_guess;   // the coefficients hold a first guess
    bool reweighted;  // the weights come from a loss: use lambda as given, however small
    bool estimated;   // a fixed lambda was chosen without regard to the knots, and may be raised
    bool rough;       // df need only serve the choice of lambda, so spare the cost of an exact one
    double hint;      // if positive, what the rule chose for nearly the same data
    double tolerance; // if positive, the share of the range of the values that is accurate
    // enough; lambda is then only searched for roughly
} Request;

// A fit that smooths over this many cells everywhere would look the same on finer knots.
#define RESOLVED_CELLS 2.0

typedef struct {
    double lambda;
    double least_lambda; // below which a curve changes by less than 1e-7; 0 if unknown
    Trial trial;         // df is NAN if it was neither needed nor free
    double energy;
    bool resolved;     // lambda, not the knots, sets the finest detail
    double reach;      // over how many cells of a surface or a volume lambda smooths
    size_t busy_rows;  // of a curve: those that are not deep in a gap
    size_t widest_gap; // between its samples, in cells
    double covered;    // its length, if none of those gaps were long
    bool crowded;      // the cells of a curve that hold sites tend to hold several
    bool constrained;  // the free fit broke a bound or the direction
    size_t binding;    // constraints that the fit rests on
    size_t iterations;
    const char *solver;
} ChannelOutcome;

typedef struct {
    size_t rows, width; // of a channel's sums; a row that no reading has touched starts with 0
    size_t row_stride, stride; // from a row to the next, and within one
    size_t batch;              // how many readings are best added at once
    double solve_bytes;        // work space, roughly
} SumsShape;

typedef struct {
    SumsShape (*shape)(const Knots *knots);

    // Adds readings to the sums and the squares. Their values are overwritten.
    Status (*add)(Channel *channel, size_t count, Reading *readings, Context *cx);

    // Adds the rows of another channel, of which `part` has the totals and the baseline. Each of
    // `rows` is an index and then that row, and they lie `stride` numbers apart. Of the totals,
    // this adds only the squares.
    Status (*merge)(Channel *channel, const Channel *part, size_t count, const double *rows,
                    size_t stride, Context *cx);

    // Optional. Called after the last addition to sums that are to be solved.
    Status (*finish)(Channel *channel, Context *cx);

    // Minimises RSS + lambda J. A lambda of 0 means the limit.
    Status (*solve)(const Channel *channel, const Request *request, double *coefficients,
                    ChannelOutcome *outcome, Context *cx);

    // The weighted sum of squared errors under these coefficients.
    Status (*misfit)(const Channel *channel, const double *coefficients, double *rss, Context *cx);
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
