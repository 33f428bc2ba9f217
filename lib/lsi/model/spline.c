// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/model/spline.h"

#include "lsi/model/weights.h"
#include "measure/value_map.h"

enum { THREADED_FROM = 64 }; // points
enum { TURNS_MAX = 1000 };

// What the threads share while they take one measure.
typedef struct {
    const LsiSpline *spline;
    AxisBasis axes[KNOT_DIM_MAX];
    size_t size, strides[KNOT_DIM_MAX];
    bool of_value;
} Measuring;

size_t lsi_spline_size(const Knots *knots)
{
    if (knots->dim == 1)
        return curve_rows(knots) * knots_span(knots);
    size_t size = 1;
    for (size_t axis = 0; axis < knots->dim; axis++)
        size *= knots->cells[axis] + knots_span(knots) - 1;
    return size;
}

Status lsi_spline_create(const Space *space, const Knots *knots, Pool *pool, LsiSpline *spline,
                         Context *cx)
{
    *spline =
        (LsiSpline){*space, *knots, NEW(pool, double, space->components),
                    .coefficients = NEW(pool, double, lsi_spline_size(knots), space->components)};
    if (knots->sparse)
        spline->knots.starts = COPY(pool, knots->starts, knots->stretches + 1);
    return OK;
}

LsiSpline lsi_spline_component(const LsiSpline *spline, size_t component)
{
    LsiSpline view = *spline;
    view.space.components = 1;
    view.offsets += component;
    view.coefficients += component * lsi_spline_size(&spline->knots);
    return view;
}

Status lsi_spline_check_measure(const Space *space, size_t order, const Measure *measure,
                                Context *cx)
{
    if (measure_components(measure) > space->components)
        return FAIL(cx, BAD_CALL, "%s: the spline has %zu component(s)", measure->text,
                    space->components);
    for (size_t k = 0; k < measure->count; k++) {
        TRY(term_require_law(&measure->terms[k], "a spline on knots", cx));
        for (size_t axis = 0; axis < space->dim; axis++)
            if (measure->terms[k].derivative[axis] >= 2 * order)
                return FAIL(cx, BAD_CALL,
                            "%s: a spline of order %zu has degree %zu; fit a higher --order",
                            measure->text, order, 2 * order - 1);
    }
    return OK;
}

static Measuring make_evaluator(const LsiSpline *spline, const Measure *measure)
{
    const Knots *knots = &spline->knots;
    const size_t span = knots_span(knots);
    const Pieces pieces = pieces_of(knots->dim == 1 ? OF_DIFFERENCES : OF_COEFFICIENTS, span, 0);
    // A monotone curve goes on past its ends as a line, since a parabola would turn back.
    const size_t continued = spline->bounds.direction ? size_min(knots->order, 2) : knots->order;
    Measuring state = {
        .spline = spline, .size = lsi_spline_size(knots), .of_value = measure_is_value(measure)};
    for (size_t axis = 0, stride = 1; axis < knots->dim; axis++) {
        state.axes[axis] = axis_basis(&pieces, knots, axis, continued);
        state.strides[axis] = stride;
        stride *= knots->cells[axis] + span - 1;
    }
    return state;
}

static double contract_line(const Weights *weights, const double *line)
{
    return dot(weights->count, weights->values, line + weights->first);
}

static double contract(const Measuring *state, const Weights *weights, size_t component)
{
    const size_t dim = state->spline->knots.dim;
    const double *coefficients = state->spline->coefficients + component * state->size;
    if (dim == 1)
        return contract_line(weights, coefficients);
    double total = 0;
    for (size_t k = 0; k < (dim == 3 ? weights[2].count : 1); k++) {
        const double *plane =
            coefficients + (dim == 3 ? (weights[2].first + k) * state->strides[2] : 0);
        double sum = 0;
        for (size_t j = 0; j < weights[1].count; j++)
            sum += weights[1].values[j] *
                   contract_line(weights, plane + (weights[1].first + j) * state->strides[1]);
        total += dim == 3 ? weights[2].values[k] * sum : sum;
    }
    return total;
}

static void add_contraction(const Measuring *state, const Term *term, const Weights *weights,
                            double factor, double *values)
{
    if (term->component != EACH_COMPONENT)
        values[0] += factor * contract(state, weights, (size_t)term->component);
    else
        for (size_t c = 0; c < state->spline->space.components; c++)
            values[c] += factor * contract(state, weights, c);
}

// For every term that is a product of measures along the axes: all but an oblique line.
static void axis_weights(const Measuring *state, const Term *term, size_t axis, double position,
                         Weights *weights)
{
    const AxisBasis *basis = &state->axes[axis];
    const double step = state->spline->knots.step[axis];
    if (term->shape == SHAPE_POINT)
        point_weights(basis, position, term->derivative[axis], weights);
    else
        mean_weights(basis, term_shape(term), position, term_size(term, axis) / step, weights);
    for (size_t k = 0; k < term->derivative[axis]; k++)
        for (size_t i = 0; i < weights->count; i++)
            weights->values[i] /= step;
}

// Past a corner of the domain, the products of the axes' polynomials are kept only up to a total
// degree of r - 1. J does not hold the higher mixed derivatives at a point, so they are wild.
static void add_corner(const Measuring *state, const Term *term, const double *position,
                       double factor, Weights *weights, double *values)
{
    const size_t dim = state->spline->knots.dim, order = state->spline->knots.order;
    for (size_t z = 0; z < (dim == 3 ? order : 1); z++)
        for (size_t y = 0; y + z < order; y++)
            for (size_t x = 0; x + y + z < order; x++) {
                const size_t degrees[KNOT_DIM_MAX] = {x, y, z};
                for (size_t axis = 0; axis < size_min(dim, KNOT_DIM_MAX); axis++) {
                    weights[axis].lowest = degrees[axis];
                    weights[axis].end = degrees[axis] + 1;
                    axis_weights(state, term, axis, position[axis], &weights[axis]);
                }
                add_contraction(state, term, weights, factor, values);
            }
}

static void add_product(const Measuring *state, const Term *term, const double *position,
                        double factor, Weights *weights, double *values)
{
    size_t outside = 0;
    for (size_t axis = 0; axis < state->spline->knots.dim; axis++) {
        weights[axis].lowest = 0;
        weights[axis].end = state->spline->knots.order;
        axis_weights(state, term, axis, position[axis], &weights[axis]);
        outside += weights[axis].outside;
    }
    if (outside > 1)
        add_corner(state, term, position, factor, weights, values);
    else
        add_contraction(state, term, weights, factor, values);
}

// The least t > `after` at which centre + t run is a knot, or infinity.
static double next_crossing(const Knots *knots, size_t axis, double centre, double run,
                            double after)
{
    const double cells = (double)knots->cells[axis];
    const bool endless = knots->period[axis] > 0;
    if (run < 0)
        centre = cells - centre;
    run = fabs(run);
    const double first = fmax(floor(centre + after * run), endless ? -INFINITY : 0);
    for (int ahead = 0; ahead < 3 && run > 0 && (endless || first + ahead <= cells); ahead++)
        if ((first + ahead - centre) / run > after)
            return (first + ahead - centre) / run;
    return INFINITY;
}

// Between crossings the spline is one polynomial along the line, which the rule takes exactly.
static void add_line(const Measuring *state, const Term *term, const double *position,
                     Weights *weights, double *values)
{
    const Knots *knots = &state->spline->knots;
    const GaussRule *rule = &state->axes[0].short_rule;
    if (knots->dim * (knots_span(knots) - 1) >= 2 * rule->size)
        rule = &state->axes[0].long_rule;
    const Term value = {.shape = SHAPE_POINT, .extent = term->extent, .component = term->component};
    double run[KNOT_DIM_MAX], place[KNOT_DIM_MAX];
    for (size_t axis = 0; axis < knots->dim; axis++)
        run[axis] = term->extent[axis] / knots->step[axis];
    double start = -0.5;
    while (start < 0.5) {
        double end = 0.5;
        for (size_t axis = 0; axis < knots->dim; axis++)
            end = fmin(end, next_crossing(knots, axis, position[axis], run[axis], start));
        for (size_t node = 0; node < rule->size; node++) {
            const double t = start + (end - start) * rule->nodes[node];
            for (size_t axis = 0; axis < knots->dim; axis++)
                place[axis] = position[axis] + t * run[axis];
            add_product(state, &value, place, term->weight * (end - start) * rule->weights[node],
                        weights, values);
        }
        start = end;
    }
}

// What the measure makes of the constant that is added to a component.
static double measure_of_offset(const LsiSpline *spline, const Measure *measure, size_t component)
{
    double sum = 0;
    for (size_t k = 0; k < measure->count; k++) {
        const Term *term = &measure->terms[k];
        const size_t picked = term->component < 0 ? component : (size_t)term->component;
        if (term_order(term) == 0)
            sum += term->weight * spline->offsets[picked];
    }
    return sum;
}

// The commonest case, compiled for each order: a surface's or a volume's value within its knots.
ALWAYS_INLINE void add_value(size_t span, const Measuring *state, const double *position,
                             double *values)
{
    const Knots *knots = &state->spline->knots;
    double basis[KNOT_DIM_MAX][SPAN_MAX];
    const double *corner =
        state->spline->coefficients + tensor_values(span, &state->axes[0].inside, knots->dim,
                                                    knots->cells, state->strides, position, basis);
    for (size_t c = 0; c < state->spline->space.components; c++, corner += state->size) {
        double sums[SPAN_MAX] = {0};
        for (size_t z = 0; z < (knots->dim == 3 ? span : 1); z++)
            for (size_t y = 0; y < span; y++) {
                const double *line = corner + y * state->strides[1] + z * state->strides[2];
#pragma GCC unroll 8
                for (size_t x = 0; x < span; x++)
                    sums[x] += basis[1][y] * basis[2][z] * line[x];
            }
        values[c] += dot(span, sums, basis[0]);
    }
}

// Slopes on the globe are by the km where they are taken. At a pole there is no east.
static double term_weight(const Measuring *state, const Term *term, const double *point)
{
    if (!state->spline->space.geographic)
        return term->weight;
    double km[2];
    map_km(point[1], km);
    return term->weight / pow(km[0] > 0 ? km[0] : NAN, term->derivative[0]) /
           pow(km[1], term->derivative[1]);
}

static void measure_point(const Measuring *state, const Measure *measure, const double *point,
                          Weights *weights, double *values)
{
    const Knots *knots = &state->spline->knots;
    double position[KNOT_DIM_MAX] = {0};
    bool plain = state->of_value && knots->dim > 1;
    for (size_t axis = 0; axis < knots->dim; axis++) {
        const bool longitude = axis == 0 && state->spline->space.geographic;
        position[axis] = knots_position(
            knots, axis,
            longitude ? map_longitude(*point, knots->low[0], knots->high[0]) : point[axis]);
        plain &= position[axis] >= 0 && position[axis] <= (double)knots->cells[axis];
    }
    if (plain) {
        FOR_SPAN(knots_span(knots), add_value, state, position, values);
        return;
    }
    for (size_t k = 0; k < measure->count; k++) {
        const Term *term = &measure->terms[k];
        if (!term_factors(term, knots->dim))
            add_line(state, term, position, weights, values);
        else
            add_product(state, term, position, term_weight(state, term, point), weights, values);
    }
}

// An oblique line is followed cell by cell, which along a period has no end.
static Status check_turns(const Knots *knots, const Measure *measure, Context *cx)
{
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        for (size_t axis = 0; axis < knots->dim && !term_factors(term, knots->dim); axis++)
            if (knots->period[axis] > 0 && term_size(term, axis) > TURNS_MAX * knots->period[axis])
                return FAIL(cx, BAD_CALL, "%s: an oblique line may span at most %d periods",
                            measure->text, TURNS_MAX);
    return OK;
}

Status lsi_spline_measure(const LsiSpline *spline, const Measure *measure, size_t count,
                          const double *points, double *values, Context *cx)
{
    TRY(lsi_spline_check_measure(&spline->space, spline->knots.order, measure, cx));
    TRY(check_turns(&spline->knots, measure, cx));
    const size_t dim = spline->knots.dim, width = measure_width(measure, spline->space.components);
    const Measuring state = make_evaluator(spline, measure);
    size_t room = 0;
    for (size_t axis = 0; axis < dim; axis++)
        room = size_max(room, weights_room(&state.axes[axis], measure_reach_along(measure, axis) /
                                                                  spline->knots.step[axis]));
    room += 2 * (CACHE_LINE / sizeof(double)); // keeps the threads' weights apart
    SCOPED_POOL(pool);
    double *storage = NEW(&pool, double, room, dim, threads_count());
    double *constants = NEW(&pool, double, width);
    for (size_t c = 0; c < width; c++)
        constants[c] = measure_of_offset(spline, measure, c);

#pragma omp parallel if (count >= THREADED_FROM)
    {
        Weights weights[KNOT_DIM_MAX] = {{0}};
        for (size_t axis = 0; axis < dim; axis++)
            weights[axis].values = storage + (thread_index() * dim + axis) * room;
#pragma omp for
        for (size_t i = 0; i < count; i++) {
            double *row = values + i * width;
            for (size_t c = 0; c < width; c++)
                row[c] = 0;
            measure_point(&state, measure, points + i * dim, weights, row);
            for (size_t c = 0; c < width; c++)
                row[c] += constants[c];
        }
    }
    return OK;
}

static Status prepare(void *self, const Workload *workload, Context *cx)
{
    const LsiSpline *spline = self;
    for (size_t i = 0; i < workload->measures->count; i++)
        TRY(lsi_spline_check_measure(&spline->space, spline->knots.order,
                                     &workload->measures->items[i], cx));
    return OK;
}

static Status answer(void *self, const Measure *measure, const Query *query, double *values,
                     Context *cx)
{
    return lsi_spline_measure(self, measure, query->count, query->points, values, cx);
}

Status lsi_spline_function(LsiSpline *spline, Pool *pool, Function *function, Context *cx)
{
    *function = (Function){.space = spline->space,
                           .self = spline,
                           .prepare = prepare,
                           .answer = answer,
                           .period = knots_repeat(&spline->knots) ? spline->knots.period : NULL};
    TRY(bounds_clamp(&spline->bounds, 0, pool, function, cx));
    return function_unmap(function, pool, cx);
}
