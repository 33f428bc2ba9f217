// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/knots.h"

#include "base/globe.h"

// Positions stay exact to a thousandth of a cell, and counts far from overflow.
static const double CELLS_MAX = 1e12;

// A coordinate, its origin and their quotient are each rounded once. Where that is a good part of a
// cell the knots are finer than the data, and moving sites would do harm.
static const double ROUNDINGS = 2, SLACK_MAX = 1e-3;

// A sparse curve spends some tens of rows on each gap, and is slower to sum. Small curves are never
// worth it, and large ones are as soon as most of their cells must be empty.
static const double SMALL_CURVE = 0x1p16, LARGE_CURVE = 0x1p21, CELLS_PER_SAMPLE = 32;

// What a stream is taken to hold, when its knots must be laid before it is read.
static const double STREAMED_SAMPLES = 0x1p22;

Status knots_lay(const Space *domain, size_t order, const double *steps, Knots *knots, Context *cx)
{
    *knots = (Knots){.dim = domain->dim, .order = order, .metric = metric_of(&(Anisotropy){0})};
    double total = 1;
    for (size_t axis = 0; axis < domain->dim; axis++) {
        const double low = domain->low[axis], high = domain->high[axis], step = steps[axis];
        const double rounding = ROUNDINGS * DBL_EPSILON * fmax(fabs(low), fabs(high)) / step;
        const double slack = fmin(fmax(STEP_SLACK, rounding), SLACK_MAX);
        const double cells = fmax(ceil((high - low) / step - slack), 1);
        total *= cells;
        if (!(total <= CELLS_MAX))
            return FAIL(cx, TOO_LARGE, "a knot step of %g makes more knots than memory can hold",
                        step);
        knots->low[axis] = low;
        knots->high[axis] = high;
        knots->step[axis] = step;
        knots->cells[axis] = (size_t)cells;
        knots->slack[axis] = slack;
    }
    knots->sparse = knots_outnumber(knots, STREAMED_SAMPLES);
    return OK;
}

bool knots_outnumber(const Knots *knots, double samples)
{
    const double cells = (double)knots->cells[0];
    return knots->dim == 1 && cells > SMALL_CURVE &&
           cells > (cells > LARGE_CURVE ? 2 : CELLS_PER_SAMPLE) * samples;
}

size_t curve_row_of(const Knots *knots, size_t cell)
{
    if (!knots->sparse)
        return cell;
    size_t row = 0;
    for (size_t end = knots->stretches; end - row > 1;) {
        const size_t middle = row + (end - row) / 2;
        *(knots->starts[middle] <= cell ? &row : &end) = middle;
    }
    return row;
}

double knots_cell_count(const Knots *knots)
{
    double count = 1;
    for (size_t axis = 0; axis < knots->dim; axis++)
        count *= (double)knots->cells[axis];
    return count;
}

double knots_scaled_step(const Knots *knots, size_t axis)
{
    return knots->step[axis] / knots->metric.scale[axis];
}

double knots_shortest_step(const Knots *knots)
{
    double step = INFINITY;
    for (size_t axis = 0; axis < knots->dim; axis++)
        step = fmin(step, knots_scaled_step(knots, axis));
    return step;
}

double knots_convert(const Knots *knots, double number, int power)
{
    // A factor at a time, so that nothing overflows unless the result does.
    const double step = knots_shortest_step(knots);
    const int exponent = power * ((int)knots_span(knots) - (int)knots->dim);
    for (int i = 0; i < exponent; i++)
        number *= step;
    for (int i = 0; i > exponent; i--)
        number /= step;
    return number * pow(knots->metric.skew, -power);
}

void knots_add_fields(const Knots *knots, Model *model)
{
    model_add_number(model, "order", (double)knots->order);
    model_add_numbers(model, "domain-low", knots->dim, knots->low);
    model_add_numbers(model, "domain-high", knots->dim, knots->high);
    model_add_numbers(model, "knot-step", knots->dim, knots->step);
    if (knots_repeat(knots))
        model_add_numbers(model, "period", knots->dim, knots->period);
}

Status knots_from_fields(const Model *model, size_t dim, Knots *knots, Context *cx)
{
    if (dim > KNOT_DIM_MAX)
        return FAIL(cx, BAD_DATA, "%s: more than %d dimensions", model->name, KNOT_DIM_MAX);
    Space domain = {.dim = dim};
    size_t order;
    double steps[KNOT_DIM_MAX];
    TRY(model_size(model, "order", 1, KNOT_ORDER_MAX, &order, cx));
    TRY(model_numbers(model, "domain-low", dim, domain.low, cx));
    TRY(model_numbers(model, "domain-high", dim, domain.high, cx));
    TRY(model_numbers(model, "knot-step", dim, steps, cx));
    for (size_t axis = 0; axis < dim; axis++)
        if (!(steps[axis] > 0 && domain.low[axis] <= domain.high[axis]))
            return FAIL(cx, BAD_DATA, "%s: the domain or the knot step is impossible", model->name);
    TRY(knots_lay(&domain, order, steps, knots, cx));
    TRY(model_optional(model, "period", dim, knots->period, cx));
    for (size_t axis = 0; axis < dim; axis++)
        if (knots->period[axis] != 0 &&
            !(fabs(knots->period[axis] / steps[axis] - (double)knots->cells[axis]) <= SLACK_MAX))
            return FAIL(cx, BAD_DATA, "%s: the knots do not divide the period", model->name);
    return OK;
}

Metric metric_of(const Anisotropy *anisotropy)
{
    const size_t dim = anisotropy->dim;
    Metric metric = {{1, 1, 1}, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, 1};
    double rows[TURNED_DIM_MAX * TURNED_DIM_MAX]; // of R S, scaled to unit length
    anisotropy_rotation(anisotropy, rows);
    for (size_t i = 0; i < dim; i++) {
        double *row = rows + i * dim, length = 0;
        for (size_t k = 0; k < dim; k++)
            length = hypot(length, row[k] *= anisotropy->scale[k]);
        for (size_t k = 0; k < dim; k++)
            row[k] /= length;
        metric.scale[i] = length;
        metric.skew *= length / anisotropy->scale[i];
        for (size_t j = 0; j < i; j++)
            metric.correlation[i][j] = metric.correlation[j][i] = dot(dim, row, rows + j * dim);
    }
    return metric;
}

double map_longitude(double longitude, double west, double east)
{
    return longitude >= west && longitude <= east
               ? longitude
               : globe_longitude(longitude, (west + east) / 2 - 180);
}

void map_km(double latitude, double km[2])
{
    km[1] = GLOBE_RADIUS * M_PI / 180;
    km[0] = km[1] * sin((90 - fabs(latitude)) * M_PI / 180);
}
