// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/spline.h"

#include "base/globe.h"
#include "tps/model/representation.h"

// An edge has so many numbers, of which the first are whole.
enum { EDGE_NUMBERS = 8, EDGE_WHOLES = 6 };

static void edges_store(const Edges *edges, Model *model)
{
    for (const Edge *edge = edges->items; edge < edges->items + edges->count; edge++)
        model_add_numbers(model, "edge", EDGE_NUMBERS,
                          (double[]){edge->fault, (double)edge->line, (double)edge->count,
                                     (double)edge->modes, (double)edge->nodes[0],
                                     (double)edge->nodes[1], edge->fans[0], edge->fans[1]});
    model_add_numbers(model, "corners", 2 * edges->total, edges->corners);
    model_add_numbers(model, "spans", edges->total, edges->spans);
    model_add_numbers(model, "deviations", edges->rank, edges->deviations);
}

// Into the model's pool.
static Status edges_load(const Model *model, size_t dim, Edges *edges, Context *cx)
{
    const char *const spans = model_text(model, "spans"), **texts;
    size_t count;
    TRY(model_texts(model, "edge", &count, &texts, cx));
    *edges = (Edges){count, .items = NEW(model->pool, Edge, count)};
    if (!count && !spans)
        return OK;
    bool sound = dim == 2 && count <= EDGES_MAX && spans;
    for (size_t i = 0; sound && i < count; i++) {
        double n[EDGE_NUMBERS];
        TRY(model_parse(model, "edge", texts[i], EDGE_NUMBERS, n, cx));
        for (size_t k = 0; k < EDGE_WHOLES; k++)
            sound &= n[k] >= 0 && n[k] <= UINT32_MAX && n[k] == floor(n[k]);
        if (!(sound &= n[2] >= 2 && n[3] <= WAVES_MAX))
            break;
        edges->items[i] =
            (Edge){(size_t)n[1], edges->total, (size_t)n[2], {(size_t)n[4], (size_t)n[5]},
                   {n[6], n[7]}, (size_t)n[3], n[0] > 0};
        edges->total += (size_t)n[2];
    }
    if (!sound || edges->total > strlen(spans))
        return model_damaged(model, "list of edges", cx);
    for (size_t i = 0; i < 2 * count; i++)
        sound &= edges->items[i / 2].fans[i % 2] == 0 || edges_degree(edges, i / 2, i % 2) == 1;
    Densities densities;
    TRY(edges_densities(edges, model->pool, &densities, cx));
    edges->corners = NEW(model->pool, double, edges->total, 2);
    edges->spans = NEW(model->pool, double, edges->total);
    edges->deviations = NEW(model->pool, double, edges->rank = densities.rank);
    TRY(model_numbers(model, "corners", 2 * edges->total, edges->corners, cx));
    TRY(model_numbers(model, "spans", edges->total, edges->spans, cx));
    TRY(model_numbers(model, "deviations", edges->rank, edges->deviations, cx));
    for (size_t k = 0; k < edges->rank; k++)
        sound &= edges->deviations[k] > 0;
    return sound && edges->rank ? OK : model_damaged(model, "list of edges", cx);
}

enum { FORMAT_VERSION = 3 };

static const Representation *const REPRESENTATIONS[] = {
    &RADIAL_REPRESENTATION, &PIECEWISE_REPRESENTATION, &STATES_REPRESENTATION};

// A row starts with a site, its covariates, a measure and the ridges.
static size_t row_start(const Spline *spline)
{
    return spline->space.dim + spline->space.covariates + 1 + spline->columns;
}

static Status add_fields(const Spline *spline, Model *model, Context *cx)
{
    model_add_space(model, &spline->space);
    model_add_text(model, "criterion", family_name(spline->criterion.family));
    model_add_number(model, "order", spline->criterion.order);
    model_add_number(model, "kappa", spline->criterion.kappa);
    model_add_number(model, "degree", spline->trend.degree);
    model_add_number(model, "lambda", spline->lambda);
    for (size_t t = 0; t < spline->added.count; t++)
        model_add_text(model, "add", spline->added.items[t].text);
    if (spline->edges.rank)
        edges_store(&spline->edges, model);
    const Frame *frame = &spline->frame;
    model_add_number(model, "radius", frame->radius);
    model_add_numbers(model, "centre", frame->working_dim, frame->centre);
    model_add_numbers(model, "unit", frame->working_dim, frame->unit);
    if (frame->turned)
        model_add_numbers(model, "rotate", anisotropy_angle_count(frame->dim), frame->angles);
    if (spline->trend.covariates) {
        model_add_numbers(model, "covariate-centre", spline->trend.covariates,
                          spline->trend.centres);
        model_add_numbers(model, "covariate-unit", spline->trend.covariates, spline->trend.units);
    }
    model_add_values(model, &spline->bounds, spline->space.map);
    if (spline->pins)
        model_add_number(model, "pins", (double)spline->pins);
    model_add_numbers(model, "range", spline->columns, spline->ranges);
    if (spline->variances) {
        model_add_numbers(model, "variance", spline->columns, spline->variances);
        model_add_number(model, "ridge", spline->ridge);
    }
    if (spline->automatic)
        model_add_text(model, "chosen", "auto");
    if (spline->ground.count) {
        model_add_number(model, "spots", (double)spline->ground.count);
        model_add_numbers(model, "ground", spline->ground.count * (frame->working_dim + 2),
                          spline->ground.spots);
    }
    if (spline->representation->add_fields)
        spline->representation->add_fields(spline, model);
    if (spline->period > 0)
        model_add_number(model, "period", spline->period);
    for (size_t k = 0; k < spline->trend.count; k++)
        model_add_numbers(model, "monomial", spline->space.components,
                          spline->polynomial + k * spline->space.components);
    for (size_t m = 0; m < spline->measure_count; m++) {
        const size_t size = strlen(spline->measures[m].text) + 24;
        char *text = NEW(model->pool, char, size);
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

Status spline_store(const Spline *spline, Model *model, Context *cx)
{
    const size_t dim = spline->space.dim;
    model->kind = spline->representation->kind, model->version = FORMAT_VERSION;
    model->rows = spline->count, model->width = row_start(spline) + spline->row_width;
    double *row = model->numbers = NEW(model->pool, double, model->rows, model->width);
    for (size_t i = 0; i < spline->count; i++) {
        row = put(row, spline->sites + i * dim, dim);
        row = put(row, spline->covariates + i * spline->space.covariates, spline->space.covariates);
        *row++ = spline->which[i] == NO_MEASURE ? 0 : spline->which[i] + 1.0;
        row = put(row, spline->ridges + i * spline->columns, spline->columns);
        row = put(row, spline->coefficients + i * spline->row_width, spline->row_width);
    }
    return add_fields(spline, model, cx);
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
        return model_damaged(model, "criterion", cx);
    spline->trend.degree = (int)degree;
    return OK;
}

static Status read_ground(const Model *model, Spline *spline, Context *cx)
{
    Ground *ground = &spline->ground;
    const size_t width = spline->frame.working_dim + 2;
    if (!model_text(model, "ground"))
        return OK;
    TRY(model_size(model, "spots", 1, strlen(model_text(model, "ground")), &ground->count, cx));
    ground->spots = NEW(model->pool, double, ground->count, width);
    TRY(model_numbers(model, "ground", ground->count * width, ground->spots, cx));
    for (size_t i = 0; i < ground->count * width; i++)
        if (i % width + 2 >= width && !(ground->spots[i] > 0))
            return model_damaged(model, "ground", cx);
    return OK;
}

static Status read_frame(const Model *model, const Space *space, Frame *frame, Context *cx)
{
    double angles[3] = {0};
    TRY(model_optional(model, "rotate", anisotropy_angle_count(space->dim), angles, cx));
    frame_orient(space, angles, frame);
    TRY(model_numbers(model, "radius", 1, &frame->radius, cx));
    TRY(model_numbers(model, "centre", frame->working_dim, frame->centre, cx));
    TRY(model_numbers(model, "unit", frame->working_dim, frame->unit, cx));
    bool valid = frame->radius > 0 &&
                 (!frame->geographic || globe_check_latitude(frame->centre[1], cx) == OK);
    for (size_t axis = 0; axis < frame->working_dim; axis++)
        valid &= frame->unit[axis] > 0;
    return valid ? OK : model_damaged(model, "frame", cx);
}

static Status read_added(const Model *model, Spline *spline, Context *cx)
{
    const char **texts;
    TRY(model_texts(model, "add", &spline->added.count, &texts, cx));
    AddedTerm *items = NEW(model->pool, AddedTerm, spline->added.count);
    spline->added.items = items;
    for (size_t t = 0; t < spline->added.count; t++)
        if (added_parse(texts[t], spline->space.dim, &items[t], cx) != OK)
            return model_damaged(model, "added term", cx);
    return OK;
}

static Status read_measures(const Model *model, Spline *spline, Context *cx)
{
    const Space *space = &spline->space;
    const char **texts;
    size_t count, picking = 0;
    TRY(model_texts(model, "measure", &count, &texts, cx));
    Measure *measures = NEW(model->pool, Measure, count), typed;
    size_t *picks = NEW(model->pool, size_t, count);
    for (size_t m = 0; m < count; m++) {
        char *text;
        picks[m] = strtoul(texts[m], &text, 10);
        if (picks[m] > space->components ||
            measure_parse(text, space->dim, model->pool, &typed, cx) != OK ||
            measure_components(&typed) > space->components ||
            order_bound(&typed, space->dim) >= spline->criterion.order ||
            frame_measure(&spline->frame, &typed, picks[m], model->pool, &measures[m], &(double){0},
                          cx) != OK)
            return model_damaged(model, "measure", cx);
        picking += measure_components(&measures[m]) > 0;
    }
    spline->measure_count = count;
    spline->measures = measures;
    spline->picks = picks;
    spline->coupled = picking > 0;
    spline->columns = spline->coupled ? 1 : space->components;
    return count == 0 || (picking && picking < count) ? model_damaged(model, "list of measures", cx)
                                                      : OK;
}

// Before version 3, pieces that needed no trend had none.
static Status read_trend(const Model *model, Spline *spline, Context *cx)
{
    const size_t components = spline->space.components, width = spline->space.covariates;
    Trend *trend = &spline->trend;
    TRY(frame_trend(&spline->frame, trend->degree, components / spline->columns, width, model->pool,
                    trend, cx));
    TRY(model_optional(model, "covariate-centre", width, trend->centres, cx));
    TRY(model_optional(model, "covariate-unit", width, trend->units, cx));
    for (size_t j = 0; j < width; j++)
        if (trend->units[j] <= 0)
            return model_damaged(model, "covariate", cx);
    const char **texts;
    size_t count;
    TRY(model_texts(model, "monomial", &count, &texts, cx));
    if (count != trend->count && (count > 0 || model->version >= 3))
        return model_damaged(model, "polynomial", cx);
    spline->polynomial = NEW(model->pool, double, trend->count, components);
    for (size_t k = 0; k < count; k++)
        TRY(model_parse(model, "monomial", texts[k], components,
                        spline->polynomial + k * components, cx));
    return OK;
}

static Status read_rows(const Model *model, Spline *spline, Context *cx)
{
    const size_t dim = spline->space.dim, width = spline->space.covariates,
                 columns = spline->columns;
    const size_t count = spline->count = model->rows;
    if (count == 0 || model->width <= row_start(spline))
        return model_damaged(model, "table", cx);
    spline->row_width = model->width - row_start(spline);
    spline->sites = NEW(model->pool, double, count, dim);
    spline->covariates = NEW(model->pool, double, count, width);
    spline->which = NEW(model->pool, uint32_t, count);
    spline->ridges = NEW(model->pool, double, count, columns);
    spline->coefficients = NEW(model->pool, double, count, spline->row_width);
    for (size_t i = 0; i < count; i++) {
        const double *row = model->numbers + i * model->width, measure = row[dim + width];
        if (measure < 0 || measure > (double)spline->measure_count || measure != floor(measure))
            return model_damaged(model, "table", cx);
        put(spline->sites + i * dim, row, dim);
        spline->which[i] = measure == 0 ? NO_MEASURE : (uint32_t)measure - 1;
        put(spline->covariates + i * width, row + dim, width);
        put(spline->ridges + i * columns, row + dim + width + 1, columns);
        put(spline->coefficients + i * spline->row_width, row + row_start(spline),
            spline->row_width);
    }
    pool_release(model->pool, model->numbers);
    return model_text(model, "pins") ? model_size(model, "pins", 1, count - 1, &spline->pins, cx)
                                     : OK;
}

Status spline_read(const Model *model, Spline *spline, Context *cx)
{
    spline->representation = &RADIAL_REPRESENTATION;
    for (size_t i = 0; i < sizeof REPRESENTATIONS / sizeof(void *); i++)
        if (strcmp(model->kind, REPRESENTATIONS[i]->kind) == 0)
            spline->representation = REPRESENTATIONS[i];
    TRY(model_expect(model, spline->representation->kind, FORMAT_VERSION, cx));
    TRY(model_space(model, &spline->space, cx));
    TRY(model_values(model, &spline->bounds, &spline->space.map, cx));
    TRY(model_optional(model, "period", 1, &spline->period, cx));
    TRY(read_criterion(model, spline, cx));
    TRY(read_added(model, spline, cx));
    TRY(edges_load(model, spline->space.dim, &spline->edges, cx));
    TRY(read_frame(model, &spline->space, &spline->frame, cx));
    TRY(read_ground(model, spline, cx));
    TRY(read_measures(model, spline, cx));
    TRY(read_trend(model, spline, cx));
    spline->ranges = NEW(model->pool, double, spline->columns);
    spline->variances =
        model_text(model, "variance") ? NEW(model->pool, double, spline->columns) : NULL;
    TRY(model_numbers(model, "range", spline->columns, spline->ranges, cx));
    TRY(model_optional(model, "variance", spline->columns, spline->variances, cx));

    spline->automatic = model_text(model, "chosen") != NULL;
    TRY(read_rows(model, spline, cx));
    // Before version 3 it is the largest there, as repeats lower a ridge.
    for (size_t i = 0; i < spline->count * spline->columns; i++)
        spline->ridge = fmax(spline->ridge, spline->ridges[i]);
    TRY(model_optional(model, "ridge", 1, &spline->ridge, cx));
    return spline->ridge < 0 ? model_damaged(model, "ridge", cx)
                             : spline->representation->check(model, spline, cx);
}

Status spline_column(const Spline *spline, size_t index, Pool *pool, SplineColumn *column,
                     Context *cx)
{
    const size_t dim = spline->space.dim, width = spline->space.covariates;
    double *sites = NEW(pool, double, spline->count, dim);
    uint32_t *which = NEW(pool, uint32_t, spline->count);
    column->index = index;
    column->covariates = NEW(pool, double, spline->count, width);
    column->ridge = NEW(pool, double, spline->count);
    size_t count = 0;
    for (size_t i = 0; i < spline->count; i++) {
        if (spline->which[i] == NO_MEASURE || spline->ridges[i * spline->columns + index] < 0)
            continue;
        memcpy(sites + count * dim, spline->sites + i * dim, dim * sizeof *sites);
        memcpy(column->covariates + count * width, spline->covariates + i * width,
               width * sizeof *sites);
        which[count] = spline->which[i];
        column->ridge[count++] = spline->ridges[i * spline->columns + index];
    }
    if (count == 0)
        return FAIL(cx, BAD_DATA, "the model has a component without measurements");
    column->stated = (Probes){dim, count, sites, spline->measure_count, spline->measures, which};
    return frame_probes(&spline->frame, &column->stated, pool, &column->probes, cx);
}
