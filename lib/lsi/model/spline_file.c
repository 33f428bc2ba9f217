// SPDX-License-Identifier: GPL-3.0-or-later
// The coefficient file of a spline on uniform knots.
#include "lsi/model/spline.h"

static const char KIND[] = "lsi";
enum { FORMAT_VERSION = 1 };

// A row holds this many numbers of each component: a cell of a curve, or else one coefficient.
static size_t row_share(const Knots *knots)
{
    return knots->dim == 1 ? knots_span(knots) : 1;
}

// Where in the spline a number of the table belongs.
static double *coefficient_of(const LsiSpline *spline, const Model *model, size_t row,
                              size_t column)
{
    const size_t share = row_share(&spline->knots);
    return &spline->coefficients[(column / share * model->rows + row) * share + column % share];
}

Status lsi_spline_write(const LsiSpline *spline, FILE *out, Context *cx)
{
    const size_t share = row_share(&spline->knots);
    SCOPED_POOL(pool);
    Model model = {.pool = &pool,
                   .kind = KIND,
                   .version = FORMAT_VERSION,
                   .rows = lsi_spline_size(&spline->knots) / share,
                   .width = share * spline->space.components};
    model_add_space(&model, &spline->space);
    knots_add_fields(&spline->knots, &model);
    model_add_numbers(&model, "offset", spline->space.components, spline->offsets);
    model.numbers = NEW(&pool, double, model.rows *model.width);
    TRY(pool_check(&pool, cx));
    for (size_t row = 0; row < model.rows; row++)
        for (size_t column = 0; column < model.width; column++)
            model.numbers[row * model.width + column] =
                *coefficient_of(spline, &model, row, column);
    return model_write(&model, out, cx);
}

Status lsi_spline_read(const char *path, Pool *pool, LsiSpline *spline, Context *cx)
{
    SCOPED_POOL(scratch);
    Model model;
    Space space;
    Knots knots;
    TRY(model_read(path, &scratch, &model, cx));
    TRY(model_expect(&model, KIND, FORMAT_VERSION, cx));
    TRY(model_space(&model, &space, cx));
    TRY(knots_from_fields(&model, space.dim, &knots, cx));
    const size_t share = row_share(&knots);
    if (model.rows != lsi_spline_size(&knots) / share || model.width != share * space.components)
        return FAIL(cx, BAD_DATA, "%s: the coefficients do not match the knots", model.name);
    TRY(lsi_spline_create(&space, &knots, pool, spline, cx));
    TRY(model_numbers(&model, "offset", space.components, spline->offsets, cx));
    for (size_t row = 0; row < model.rows; row++)
        for (size_t column = 0; column < model.width; column++)
            *coefficient_of(spline, &model, row, column) =
                model.numbers[row * model.width + column];
    return OK;
}
