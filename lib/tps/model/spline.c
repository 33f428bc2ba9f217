// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/spline.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "io/model/model.h"
#include "tps/model/frame_fields.h"

static const char RADIAL_KIND[] = "tps-radial", PIECEWISE_KIND[] = "tps-piecewise";
enum { FORMAT_VERSION = 2 };

// A row is a site, its covariates, a measure, the ridges, for pieces the continuity, and the
// coefficients.
static size_t coefficients_per_row(const Spline *spline)
{
    return spline->piece_terms ? spline->space.components * spline->piece_terms : spline->columns;
}

static size_t row_width(const Spline *spline)
{
    return spline->space.dim + spline->space.covariates + 1 + spline->columns +
           (spline->piece_terms > 0) + coefficients_per_row(spline);
}

// Pieces that are not the free polynomials of Duchon's criterion need their trend.
static bool has_plain_pieces(const Spline *spline)
{
    return spline->piece_terms && family_of(&spline->criterion)->scale_free &&
           spline->trend.degree < spline->criterion.order && !spline->space.covariates;
}

// Whether version 1 of the format holds these pieces.
static bool has_first_pieces(const Spline *spline)
{
    const Probes probes = {.measure_count = spline->measure_count, .measures = spline->measures};
    return has_plain_pieces(spline) && spline->period == 0 && !spline->coupled &&
           probes_suit_pieces(&probes);
}

Status spline_start_knots(const Spline *spline, Pool *pool, HermiteKnots *knots, Context *cx)
{
    const Probes probes = {.measure_count = spline->measure_count, .measures = spline->measures};
    const bool means = has_plain_pieces(spline)
                           ? (double)spline->piece_terms > 2 * spline->criterion.order
                           : probes_have_means(&probes);
    return knots_start(&spline->frame, &spline->criterion, &spline->trend, means, spline->period,
                       pool, knots, cx);
}

static Status add_fields(const Spline *spline, Model *model, Context *cx)
{
    model_add_space(model, &spline->space);
    model_add_text(model, "criterion", family_name(spline->criterion.family));
    model_add_number(model, "order", spline->criterion.order);
    model_add_number(model, "kappa", spline->criterion.kappa);
    model_add_number(model, "degree", spline->trend.degree);
    model_add_number(model, "lambda", spline->lambda);
    model_add_frame(model, &spline->frame);
    model_add_covariates(model, &spline->trend);
    model_add_values(model, &spline->bounds, spline->space.map);
    if (spline->pins)
        model_add_number(model, "pins", (double)spline->pins);
    model_add_numbers(model, "range", spline->columns, spline->ranges);
    if (spline->variances)
        model_add_numbers(model, "variance", spline->columns, spline->variances);
    if (spline->automatic)
        model_add_text(model, "chosen", "auto");
    if (spline->piece_terms)
        model_add_number(model, "terms", (double)spline->piece_terms);
    if (spline->period > 0)
        model_add_number(model, "period", spline->period);
    for (size_t k = 0; !has_plain_pieces(spline) && k < spline->trend.count; k++)
        model_add_numbers(model, "monomial", spline->space.components,
                          spline->polynomial + k * spline->space.components);
    for (size_t m = 0; m < spline->measure_count; m++) {
        const size_t size = strlen(spline->measures[m].text) + 24;
        char *text = NEW(model->pool, char, size);
        TRY(pool_check(model->pool, cx));
        snprintf(text, size, "%zu %s", spline->picks[m], spline->measures[m].text);
        model_add_text(model, "measure", text);
    }
    return OK;
}

static double *put(double *row, const double *numbers, size_t count)
{
    memcpy(row, numbers, count * sizeof *row);
    return row + count;
}

Status spline_write(const Spline *spline, FILE *out, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t dim = spline->space.dim, per_row = coefficients_per_row(spline);
    Model model = {.pool = &pool,
                   .kind = spline->piece_terms ? PIECEWISE_KIND : RADIAL_KIND,
                   .version = spline->piece_terms && !has_first_pieces(spline) ? FORMAT_VERSION : 1,
                   .rows = spline->count,
                   .width = row_width(spline),
                   .numbers = NEW(&pool, double, spline->count, row_width(spline))};
    TRY(pool_check(&pool, cx));
    TRY(add_fields(spline, &model, cx));
    double *row = model.numbers;
    for (size_t i = 0; i < spline->count; i++) {
        row = put(row, spline->sites + i * dim, dim);
        for (size_t j = 0; j < spline->space.covariates; j++)
            *row++ = spline->covariates[i * spline->space.covariates + j];
        *row++ = spline->which[i] == NO_MEASURE ? 0 : spline->which[i] + 1.0;
        row = put(row, spline->ridges + i * spline->columns, spline->columns);
        if (spline->piece_terms)
            *row++ = spline->continuous[i];
        row = put(row, spline->coefficients + i * per_row, per_row);
    }
    return model_write(&model, out, cx);
}

static Status damaged(const Model *model, const char *what, Context *cx)
{
    return FAIL(cx, BAD_DATA, "%s: the model's %s is not valid", model->name, what);
}

static Status read_criterion(const Model *model, Spline *spline, Context *cx)
{
    Criterion *criterion = &spline->criterion;
    const char *family = model_text(model, "criterion");
    while (family && criterion->family + 1 < CRITERION_COUNT &&
           strcmp(family, family_of(criterion)->name) != 0)
        criterion->family++;
    const FamilyType *type = family_of(criterion);
    double degree;
    TRY(model_numbers(model, "order", 1, &criterion->order, cx));
    TRY(model_numbers(model, "kappa", 1, &criterion->kappa, cx));
    TRY(model_numbers(model, "degree", 1, &degree, cx));
    TRY(model_numbers(model, "lambda", 1, &spline->lambda, cx));
    if (!family || strcmp(family, type->name) != 0 || !type->radial || criterion->order <= 0 ||
        criterion->order > ORDER_MAX ||
        (type->scale_free ? criterion->kappa != 0 : criterion->kappa <= 0) ||
        (type->fixed_order > 0 && criterion->order != type->fixed_order) ||
        degree < (spline->period > 0 ? -criterion_definite(criterion)
                                     : least_degree(criterion, spline->space.dim)) ||
        degree > DEGREE_MAX || degree != floor(degree))
        return damaged(model, "criterion", cx);
    spline->trend.degree = (int)degree;
    return OK;
}

static Status read_measures(const Model *model, Spline *spline, Context *cx)
{
    Measure *measures = NEW(model->pool, Measure, model->field_count);
    size_t *picks = NEW(model->pool, size_t, model->field_count), picking = 0, count = 0;
    TRY(pool_check(model->pool, cx));
    for (const ModelField *field = model->fields; field < model->fields + model->field_count;
         field++) {
        if (strcmp(field->key, "measure") != 0)
            continue;
        char *text;
        Measure typed;
        double size;
        picks[count] = strtoul(field->value, &text, 10);
        if (picks[count] > spline->space.components ||
            measure_parse(text, spline->space.dim, model->pool, &typed, cx) != OK ||
            measure_components(&typed) > spline->space.components ||
            order_bound(&typed, spline->space.dim) >= spline->criterion.order)
            return damaged(model, "measure", cx);
        if (frame_measure(&spline->frame, &typed, picks[count], model->pool, &measures[count],
                          &size, cx) != OK)
            return damaged(model, "measure", cx);
        picking += measure_components(&measures[count++]) > 0;
    }
    spline->measure_count = count;
    spline->measures = measures;
    spline->picks = picks;
    spline->coupled = picking > 0;
    spline->columns = spline->coupled ? 1 : spline->space.components;
    return count == 0 || (picking && picking < count) ? damaged(model, "list of measures", cx) : OK;
}

static Status read_polynomial(const Model *model, Spline *spline, Context *cx)
{
    const size_t components = spline->space.components;
    spline->polynomial = NEW(model->pool, double, spline->trend.count, components);
    TRY(pool_check(model->pool, cx));
    size_t count = 0;
    for (size_t i = 0; i < model->field_count; i++) {
        const Model one = {.name = model->name, .field_count = 1, .fields = model->fields + i};
        if (model_text(&one, "monomial") && count++ < spline->trend.count)
            TRY(model_numbers(&one, "monomial", components,
                              spline->polynomial + (count - 1) * components, cx));
    }
    return count == spline->trend.count ? OK : damaged(model, "polynomial", cx);
}

static Status read_piece_terms(const Model *model, Spline *spline, Context *cx)
{
    const Criterion framed = frame_criterion(&spline->frame, &spline->criterion);
    if (spline->space.dim != 1 || spline->trend.parts > PARTS_MAX ||
        !operator_exists(&framed, spline->trend.degree) ||
        (spline->period > 0 && spline->trend.degree > 0))
        return damaged(model, "criterion", cx);
    SCOPED_POOL(pool);
    HermiteKnots knots;
    TRY(model_size(model, "terms", 1, PIECE_TERMS_MAX, &spline->piece_terms, cx));
    TRY(spline_start_knots(spline, &pool, &knots, cx));
    return spline->piece_terms == knots.op->terms ? OK : damaged(model, "terms", cx);
}

static Status read_rows(const Model *model, Spline *spline, Context *cx)
{
    const size_t dim = spline->space.dim, columns = spline->columns,
                 per_row = coefficients_per_row(spline);
    const size_t count = spline->count = model->rows;
    if (count == 0 || model->width != row_width(spline))
        return damaged(model, "table", cx);
    spline->sites = NEW(model->pool, double, count, dim);
    const size_t width = spline->space.covariates;
    double *covariates = NEW(model->pool, double, count, width);
    spline->covariates = covariates;
    spline->which = NEW(model->pool, uint32_t, count);
    spline->ridges = NEW(model->pool, double, count, columns);
    spline->continuous = NEW(model->pool, double, spline->piece_terms ? count : 0);
    spline->coefficients = NEW(model->pool, double, count, per_row);
    TRY(pool_check(model->pool, cx));
    for (size_t i = 0; i < count; i++) {
        const double *row = model->numbers + i * model->width, measure = row[dim + width];
        if (measure < !spline->piece_terms || measure > (double)spline->measure_count ||
            measure != floor(measure) ||
            (spline->piece_terms && i > 0 && row[0] < spline->sites[i - 1]))
            return damaged(model, "table", cx);
        put(spline->sites + i * dim, row, dim);
        spline->which[i] = measure == 0 ? NO_MEASURE : (uint32_t)measure - 1;
        put(covariates + i * width, row + dim, width);
        put(spline->ridges + i * columns, row + dim + width + 1, columns);
        if (spline->piece_terms)
            spline->continuous[i] = row[dim + width + 1 + columns];
        put(spline->coefficients + i * per_row, row + model->width - per_row, per_row);
    }
    const double *last = spline->sites + count - 1;
    if (spline->period != 0 && !(count > 1 && *last == *spline->sites + spline->period &&
                                 *last > last[-1] && spline->which[count - 1] == NO_MEASURE))
        return damaged(model, "period", cx);
    if (model_text(model, "pins") && !spline->piece_terms)
        TRY(model_size(model, "pins", 1, count - 1, &spline->pins, cx));
    pool_release(model->pool, model->numbers);
    return OK;
}

Status spline_read(const char *path, Pool *pool, Spline *spline, Context *cx)
{
    Model model;
    TRY(model_read(path, pool, &model, cx));
    const bool piecewise = strcmp(model.kind, PIECEWISE_KIND) == 0;
    TRY(model_expect(&model, piecewise ? PIECEWISE_KIND : RADIAL_KIND, FORMAT_VERSION, cx));
    *spline = (Spline){0};
    TRY(model_space(&model, &spline->space, cx));
    TRY(model_values(&model, &spline->bounds, &spline->space.map, cx));
    if (piecewise && model_text(&model, "period"))
        TRY(model_numbers(&model, "period", 1, &spline->period, cx));
    TRY(read_criterion(&model, spline, cx));
    TRY(model_frame(&model, &spline->space, &spline->frame, cx));
    TRY(read_measures(&model, spline, cx));
    TRY(trend_create(&spline->frame, spline->trend.degree,
                     spline->space.components / spline->columns, spline->space.covariates, pool,
                     &spline->trend, cx));
    TRY(model_covariates(&model, &spline->trend, cx));
    spline->ranges = NEW(pool, double, spline->columns);
    spline->variances = model_text(&model, "variance") ? NEW(pool, double, spline->columns) : NULL;
    TRY(pool_check(pool, cx));
    TRY(model_numbers(&model, "range", spline->columns, spline->ranges, cx));
    spline->automatic = model_text(&model, "chosen") != NULL;
    if (spline->variances)
        TRY(model_numbers(&model, "variance", spline->columns, spline->variances, cx));
    if (piecewise)
        TRY(read_piece_terms(&model, spline, cx));
    if (!has_plain_pieces(spline))
        TRY(read_polynomial(&model, spline, cx));
    return read_rows(&model, spline, cx);
}
