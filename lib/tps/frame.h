// SPDX-License-Identifier: GPL-3.0-or-later
// The map from the user's coordinates x to the working ones u, in which the data fill a ball of
// radius 1: u = R' offset(x) / unit. In the plane the offset is x - centre. On the globe it has
// three coordinates, east, north and up at the centre, and the kernel is the plane's, of the chord.
// Only the Frame knows the user's units and axes.
//
// The criterion is stated in R' offset / scale = radius u. A Green's function of exponent k grows
// as r^2k, so lambda and 1 / J in the frame are the user's over radius^2k, and kappa is radius
// times theirs.
#pragma once

#include "covariance/added.h"
#include "covariance/layers.h"
#include "covariance/trend.h"
#include "states/chains.h"

typedef struct {
    size_t dim, working_dim; // of x, over which the criterion integrates; and of u
    bool geographic;
    double radius;
    double centre[DIM_MAX]; // on the globe: a site, and then the mean height of the data over it
    double unit[DIM_MAX];   // by working axis
    bool turned;
    double angles[3], turn[TURNED_DIM_MAX * TURNED_DIM_MAX]; // as in an Anisotropy, and R' by rows
} Frame;

// Sets the dimensions and the rotation, and leaves the radius, the centre and the units zero.
void frame_orient(const Space *space, const double angles[3], Frame *frame);

// The frame of probes in the user's units.
Status frame_enclose(const Space *space, const Probes *probes, const Anisotropy *anisotropy,
                     Frame *frame, Context *cx);

// Whether sites on the globe reach so far from their centre that no one tangent plane serves them.
bool past_a_hemisphere(size_t count, const double *sites);

// From count x dim numbers to count x working_dim.
void frame_points(const Frame *frame, size_t count, const double *points, double *framed);

// A box in the frame that holds the image of one in the user's units. Each is its two corners.
void frame_box(const Frame *frame, const double *corners, double *framed);

// The measure in the frame, divided by `*size` so that the sizes of its weights sum to 1. With a
// `pick` from 1, a measure of each component becomes one of that component. On the globe its axes
// are still east and north. BAD_CALL if the frame cannot take it.
Status frame_measure(const Frame *frame, const Measure *measure, size_t pick, Pool *pool,
                     Measure *framed, double *size, Context *cx);

// Puts measures from frame_measure, at the user's sites, at the working sites instead. On the globe
// a derivative becomes a measure for each site, and these differ in their weights alone.
Status frame_probes(const Frame *frame, const Probes *probes, Pool *pool, Probes *framed,
                    Context *cx);

Criterion frame_criterion(const Frame *frame, const Criterion *criterion);

// The trend and covariance at working sites, for a criterion and terms in the user's units.
Status frame_trend(const Frame *frame, int degree, size_t parts, size_t covariates, Pool *pool,
                   Trend *trend, Context *cx);
Status frame_covariance(const Frame *frame, const Criterion *criterion, AddedTerms added,
                        const Edges *edges, const Trend *trend, Pool *pool, Covariance *covariance,
                        Context *cx);

Flattening frame_flattening(const Frame *frame);
Status frame_layers(const Frame *frame, const Edges *edges, Pool *pool, Layers **layers,
                    Context *cx);

// The same as a state space, on a line; false if the terms have none.
bool frame_states(const Frame *frame, const Criterion *criterion, AddedTerms added,
                  StateSpace *states);

// `figure` times radius^(2k power): with power 1 a lambda leaves the frame, and with -1 it enters
// the frame or an energy leaves it.
double frame_convert(const Frame *frame, const Criterion *criterion, double figure, int power);
