// SPDX-License-Identifier: GPL-3.0-or-later
// The coefficient file of a spline on uniform knots.
#include "lsi/model/spline.h"

static const char KIND[] = "lsi";

// A row holds this many numbers of each component: a cell of a curve, or else one coefficient.
static size_t row_share(const Knots *knots)
{
    return knots->dim == 1 ? knots_span(knots) : 1;
}

// Where a number of the table belongs. A sparse curve has its starts in one more column.
static double *coefficient_of(const LsiSpline *spline, const Model *model, size_t row,
                              size_t column)
{
    const size_t share = row_share(&spline->knots);
    return &spline->coefficients[(column / share * model->rows + row) * share + column % share];
}

Status lsi_spline_store(const LsiSpline *spline, Model *model, Context *cx)
{
    const Knots *knots = &spline->knots;
    const size_t share = row_share(knots), columns = share * spline->space.components;
    model->kind = KIND, model->version = LSI_VERSION;
    model->rows = lsi_spline_size(knots) / share, model->width = columns + knots->sparse;
    model_add_space(model, &spline->space);
    knots_add_fields(knots, model);
    model_add_numbers(model, "offset", spline->space.components, spline->offsets);
    model_add_values(model, &spline->bounds, spline->space.map);
    if (knots->sparse)
        model_add_number(model, "stretches", (double)knots->stretches);
    double *next = model->numbers = NEW(model->pool, double, model->rows, model->width);
    for (size_t row = 0; row < model->rows; row++)
        for (size_t column = 0; column < model->width; column++)
            *next++ = column < columns ? *coefficient_of(spline, model, row, column)
                                       : (double)knots->starts[row];
    return OK;
}

// The last stretch is a single cell, from whose end the curve goes on.
static Status read_starts(const Model *model, Knots *knots, Context *cx)
{
    const double cells = (double)knots->cells[0];
    knots->starts = NEW(model->pool, size_t, model->rows + 1);
    knots->starts[model->rows] = knots->cells[0];
    for (size_t row = model->rows; row-- > 0;) {
        const double start = model->numbers[(row + 1) * model->width - 1];
        if (!(start >= 0 && start < (double)knots->starts[row + 1] && start == floor(start)) ||
            (row == 0 && start != 0) || (row + 1 == model->rows && start != cells - 1))
            return FAIL(cx, BAD_DATA, "%s: the stretches do not cover the knots", model->name);
        knots->starts[row] = (size_t)start;
    }
    return OK;
}

Status lsi_spline_read(const Model *model, LsiSpline *spline, Context *cx)
{
    Pool *pool = model->pool;
    Space space;
    Knots knots;
    TRY(model_expect(model, KIND, LSI_VERSION, cx));
    TRY(model_space(model, &space, cx));
    if (space.covariates)
        return FAIL(cx, BAD_DATA, "%s: these axes are not those of such a model", model->name);
    TRY(knots_from_fields(model, space.dim, &knots, cx));
    knots.sparse = space.dim == 1 && model_text(model, "stretches");
    if (knots.sparse)
        TRY(model_size(model, "stretches", 1, knots.cells[0], &knots.stretches, cx));
    const size_t share = row_share(&knots), columns = share * space.components;
    if (model->rows != lsi_spline_size(&knots) / share || model->width != columns + knots.sparse)
        return FAIL(cx, BAD_DATA, "%s: the coefficients do not match the knots", model->name);
    if (knots.sparse)
        TRY(read_starts(model, &knots, cx));
    TRY(lsi_spline_create(&space, &knots, pool, spline, cx));
    TRY(model_values(model, &spline->bounds, &space.map, cx));
    TRY(model_numbers(model, "offset", space.components, spline->offsets, cx));
    for (size_t row = 0; row < model->rows; row++)
        for (size_t column = 0; column < columns; column++)
            *coefficient_of(spline, model, row, column) =
                model->numbers[row * model->width + column];
    pool_release(pool, model->numbers);
    return OK;
}
