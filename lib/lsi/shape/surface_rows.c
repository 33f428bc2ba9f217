// SPDX-License-Identifier: GPL-3.0-or-later
// The rows of a surface or a volume are its values on a lattice at least as fine as the knots. What
// leaks between those is left to the clamp on output. Bounds on the coefficients would not leak,
// but would hold the spline off its bound by several times as much.

#include "lsi/shape/constraints.h"

// Cells are divided, in up to PARTS_MAX along each axis, while that makes no more than ROWS_AMPLE.
// Halving them is worth more rows than that.
static const double ROWS_AMPLE = 0x1p14, HALVED_ROWS = 0x1p18, PARTS_MAX = 16;

// A share of the range of the values: of the bounds, and of each solve.
#define TOLERANCE 1e-4
static const double SOLVE_TOLERANCE = TOLERANCE / 10;

static void lay(Constraints *constraints)
{
    const Knots *knots = &constraints->spline.knots;
    const size_t dim = knots->dim;
    double cells = 1;
    for (size_t axis = 0; axis < dim; axis++)
        cells *= fmax(constraints->to[axis] - constraints->from[axis], 1);
    const double least = ldexp(cells, (int)dim) <= HALVED_ROWS ? 2 : 1;
    const double parts =
        fmin(fmax(floor(pow(ROWS_AMPLE / cells, 1 / (double)dim)), least), PARTS_MAX);
    // Through the knots, with the first and last nodes drawn in to the extent of the samples.
    Grid lattice = {.dim = dim};
    constraints->count = 1;
    for (size_t axis = 0; axis < dim; axis++) {
        const double first = floor(constraints->from[axis] * parts);
        lattice.origin[axis] = first / parts;
        lattice.step[axis] = 1 / parts;
        lattice.nodes[axis] =
            (size_t)(ceil(constraints->to[axis] * parts) - first) + (knots->period[axis] == 0);
        constraints->count *= lattice.nodes[axis];
    }
    if (!constraints->terms)
        return;
    grid_points(&lattice, 0, constraints->count, constraints->terms);
    const Monomials monomials = monomials_of(knots);
    for (size_t i = 0; i < constraints->count; i++) {
        double *position = constraints->terms + i * dim, values[POLYNOMIALS_MAX];
        for (size_t axis = 0; axis < dim; axis++)
            position[axis] =
                fmin(fmax(position[axis], constraints->from[axis]), constraints->to[axis]);
        monomials_at(&monomials, position, values);
        const double base =
            constraints->baseline ? dot(monomials.count, constraints->baseline, values) : 0;
        constraints->low[i] = constraints->min - base;
        constraints->high[i] = constraints->max - base;
    }
}

static Status read_rows(const Constraints *constraints, double *rows, Context *cx)
{
    LsiSpline spline = constraints->spline; // with positions for its coordinates
    spline.offsets = (double[]){0};
    spline.space.geographic = false;
    for (size_t axis = 0; axis < spline.knots.dim; axis++) {
        spline.knots.low[axis] = spline.knots.period[axis] = 0;
        spline.knots.step[axis] = 1;
    }
    return lsi_spline_measure(&spline, &MEASURE_VALUE, constraints->count, constraints->terms, rows,
                              cx);
}

static Status solve(const Constraints *constraints, Channel *channel, double lambda,
                    const double *weights, const double *targets, ChannelOutcome *outcome,
                    Context *cx)
{
    const size_t dim = channel->knots->dim;
    const double squares = channel->squares; // by which the solver judges its errors
    SCOPED_POOL(pool);
    Reading *readings = NEW(&pool, Reading, constraints->count);
    for (size_t i = 0; i < constraints->count; i++) {
        readings[i] = (Reading){.value = targets[i], .weight = weights[i]};
        memcpy(readings[i].position, constraints->terms + i * dim, dim * sizeof(double));
    }
    TRY(SURFACE_SCHEME.add(channel, constraints->count, readings, cx));
    pool_free(&pool);
    channel->squares = squares;
    const Request request = {{SMOOTH_FIXED, lambda},
                             .has_guess = true,
                             .reweighted = true,
                             .tolerance = SOLVE_TOLERANCE};
    return SURFACE_SCHEME.solve(channel, &request, constraints->spline.coefficients, outcome, cx);
}

const RowScheme SURFACE_ROWS = {lay, read_rows, solve, TOLERANCE};
