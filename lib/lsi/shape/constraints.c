// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/shape/constraints.h"

#include "solve/barrier.h"

enum { BARRIER_NUMBERS = 20 }; // about what a row costs besides its terms

typedef struct {
    const Constraints *constraints;
    const Channel *channel;
    double lambda, *sums;
    ChannelOutcome outcome;
} ConstrainedChannel;

Status constraints_create(const LsiSpline *spline, const Channel *channel, const double *baseline,
                          Pool *pool, Constraints *constraints, Context *cx)
{
    const Knots *knots = &spline->knots;
    *constraints = (Constraints){knots->dim == 1 ? &CURVE_ROWS : &SURFACE_ROWS,
                                 *spline,
                                 bounds_low(&spline->bounds) - channel->offset,
                                 bounds_high(&spline->bounds) - channel->offset,
                                 channel->weight,
                                 .baseline = baseline};
    for (size_t axis = 0; axis < knots->dim; axis++) {
        const bool whole = knots->period[axis] > 0;
        constraints->from[axis] = whole ? 0 : knots_position(knots, axis, spline->space.low[axis]);
        constraints->to[axis] = whole ? (double)knots->cells[axis]
                                      : knots_position(knots, axis, spline->space.high[axis]);
    }
    constraints->scheme->lay(constraints);
    const size_t width = knots->dim == 1 ? knots_span(knots) : knots->dim;
    TRY(memory_require((double)constraints->count * (double)(width + BARRIER_NUMBERS) *
                           sizeof(double),
                       "a fit under so many constraints", cx));
    constraints->low = NEW(pool, double, constraints->count);
    constraints->high = NEW(pool, double, constraints->count);
    constraints->terms = NEW(pool, double, constraints->count, width);
    constraints->rows = NEW(pool, size_t, knots->dim == 1 ? constraints->count : 0);
    constraints->scheme->lay(constraints);
    return OK;
}

static Status fit(void *self, const double *weights, const double *targets, double *rows,
                  Context *cx)
{
    ConstrainedChannel *search = self;
    const Constraints *constraints = search->constraints;
    Channel loaded = *search->channel;
    const SumsShape shape = sums_shape(loaded.knots);
    loaded.sums = memcpy(search->sums, loaded.sums, shape.rows * shape.width * sizeof(double));
    Context silent = {0}; // the barrier shows its own progress
    const Status status = constraints->scheme->solve(constraints, &loaded, search->lambda, weights,
                                                     targets, &search->outcome, &silent);
    return status == OK ? constraints->scheme->read(constraints, rows, cx)
                        : FAIL(cx, status, "%s", silent.message);
}

// About the least J of a change of 1 that J does not ignore: one as wide as the domain.
static double least_energy(const Knots *knots)
{
    double volume = 1, longest = 0;
    for (size_t axis = 0; axis < knots->dim; axis++) {
        const double length = (double)knots->cells[axis] * knots_scaled_step(knots, axis) /
                              knots_shortest_step(knots);
        volume *= length;
        longest = fmax(longest, length);
    }
    return volume * pow(M_PI / longest, (double)knots_span(knots));
}

// The range of the values, widened to reach the bounds if they all lie beyond one.
static double scale_of(const Constraints *constraints, const Channel *channel)
{
    const double most = fmax(channel->most - channel->offset, constraints->min);
    const double least = fmin(channel->least - channel->offset, constraints->max);
    return most > least ? most - least : 1;
}

Status constraints_impose(const Constraints *constraints, const Channel *channel,
                          ChannelOutcome *outcome, Context *cx)
{
    const Knots *knots = channel->knots;
    const SumsShape shape = sums_shape(knots);
    const double scale = scale_of(constraints, channel);
    const double weight = fmin(channel->weight, constraints->weight); // a loss makes some huge
    SCOPED_POOL(pool);
    // Each power of ten below the least lambda would cost steps and digits, and change nothing.
    ConstrainedChannel search = {constraints, channel, fmax(outcome->lambda, outcome->least_lambda),
                                 .sums = NEW(&pool, double, shape.rows, shape.width)};
    double *rows = NEW(&pool, double, constraints->count);
    const BarrierProblem problem = {constraints->count,
                                    constraints->low,
                                    constraints->high,
                                    &search,
                                    fit,
                                    scale,
                                    .stiffness = weight / (double)constraints->count,
                                    .softness = scale * scale *
                                                fmin(weight, search.lambda * least_energy(knots)),
                                    .tolerance = constraints->scheme->tolerance};
    BarrierOutcome found;
    TRY(constraints->scheme->read(constraints, rows, cx));
    TRY(barrier_minimise(&problem, rows, &found, cx));
    outcome->binding = found.binding;
    outcome->constrained = found.steps > 0;
    if (!outcome->constrained)
        return OK;
    outcome->iterations = found.steps;
    outcome->energy = search.outcome.energy;
    return scheme_for(knots)->misfit(channel, constraints->spline.coefficients, &outcome->trial.rss,
                                     cx);
}
