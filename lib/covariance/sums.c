// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance/sums.h"

#include <cblas.h>

#include "covariance/term.h"
#include "sum/tile.h"

enum { SHARES = 4 };

// A full view of many probes is made in runs of so many.
enum { VIEW_RUN = 1024 };

// Sums are kept in an order that no number of threads changes.
static void gather_full(const View *view, double weight, size_t columns, const double *coefficients,
                        double *room)
{
    const size_t width = view->width;
    if (columns == 1) {
        for (size_t i = 0; i < view->count; i++)
            add_scaled(width, weight * coefficients[i], view->factors + i * width, room);
        return;
    }
    const int n = (int)width, k = (int)columns;
#pragma omp parallel for if (view->count > VIEW_RUN)
    for (size_t share = 0; share < SHARES; share++) {
        const size_t first = share * width / SHARES;
        const int own = (int)((share + 1) * width / SHARES - first);
        if (own)
            cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, own, k, (int)view->count, weight,
                        view->factors + first, n, coefficients, k, 1, room + first * columns, k);
    }
}

// weight S' times the coefficients, in `room` unless that changes nothing.
static const double *view_gather(const View *view, double weight, size_t columns,
                                 const double *coefficients, double *room)
{
    if (!view->places && !view->factors && weight == 1)
        return coefficients;
    memset(room, 0, view->probes.count * columns * sizeof *room);
    if (view->full)
        gather_full(view, weight, columns, coefficients, room);
    for (size_t link = 0; !view->full && link < view->count * view->width; link++)
        for (size_t k = 0; k < columns; k++)
            room[view_place(view, link) * columns + k] +=
                weight * view_factor(view, link) * coefficients[link / view->width * columns + k];
    return room;
}

// The same for a term with layers, whose view of many probes is too large to be made at once.
static Status term_gather(const CovarianceTerm *term, const Probes *probes, size_t columns,
                          const double *coefficients, double *room, Context *cx)
{
    for (size_t first = 0; first < probes->count; first += VIEW_RUN) {
        SCOPED_POOL(pool);
        const Probes run = probes_part(probes, first, VIEW_RUN);
        View view;
        TRY(term->view(term, &run, &pool, &view, cx));
        gather_full(&view, term->weight, columns, coefficients + first * columns, room);
    }
    return OK;
}

// Adds S times the term's own sums.
static void view_scatter(const View *view, size_t columns, const double *own, double *sums)
{
    if (view->full) {
#pragma omp parallel for if (view->count > VIEW_RUN)
        for (size_t i = 0; i < view->count; i++) {
            const double *row = view->factors + i * view->width;
            if (columns == 1)
                sums[i] += inner_product(view->width, row, own);
            for (size_t k = 0; columns > 1 && k < view->width; k++)
                add_scaled(columns, row[k], own + k * columns, sums + i * columns);
        }
        return;
    }
    for (size_t link = 0; link < view->count * view->width; link++)
        for (size_t k = 0; k < columns; k++)
            sums[link / view->width * columns + k] +=
                view_factor(view, link) * own[view_place(view, link) * columns + k];
}

typedef struct {
    View view;
    Product *product;
    double *in, *out; // by probe of the view; the first term has none
} TermProduct;

struct CovarianceProduct {
    const Covariance *covariance;
    TermProduct *terms;
    size_t columns;
    Pool *pool;
};

Status covariance_product_create(const Covariance *covariance, const Probes *probes, Pool *pool,
                                 CovarianceProduct **product, Context *cx)
{
    TermProduct *terms = NEW(pool, TermProduct, covariance->count);
    *product = NEW_WITH(pool, CovarianceProduct, covariance, terms, 0, pool);
    for (size_t t = 0; t < covariance->count; t++) {
        const CovarianceTerm *term = &covariance->terms[t];
        TermProduct *own = &terms[t];
        TRY(term->view(term, probes, pool, &own->view, cx));
        if (term->green)
            TRY(product_create(term->green, &own->view.probes, pool, &own->product, cx));
    }
    return OK;
}

Status covariance_product_require(CovarianceProduct *product, const Accuracy *accuracy, Context *cx)
{
    const double share = 1 / (double)product->covariance->count;
    for (size_t t = 0; t < product->covariance->count; t++) {
        const CovarianceTerm *term = &product->covariance->terms[t];
        TermProduct *own = &product->terms[t];
        const size_t size = t ? own->view.probes.count * accuracy->columns : 0;
        RESIZE(product->pool, own->in, size);
        RESIZE(product->pool, own->out, size);
        const Accuracy part = {
            view_gather(&own->view, term->weight, 1, accuracy->coefficients, own->in),
            share * accuracy->sum_error,
            accuracy->units ? view_gather(&own->view, term->weight, 1, accuracy->units, own->out)
                            : NULL,
            share * accuracy->form_error * term->weight, product->columns = accuracy->columns};
        if (own->product)
            TRY(product_require(own->product, &part, cx));
    }
    return OK;
}

Status covariance_product_apply(CovarianceProduct *product, const double *coefficients,
                                double *sums, Context *cx)
{
    TRY(product_apply(product->terms->product, coefficients, sums, cx));
    for (size_t t = 1; t < product->covariance->count; t++) {
        TermProduct *own = &product->terms[t];
        const double *in = view_gather(&own->view, product->covariance->terms[t].weight,
                                       product->columns, coefficients, own->in);
        if (own->product)
            TRY(product_apply(own->product, in, own->out, cx));
        view_scatter(&own->view, product->columns, own->product ? own->out : in, sums);
    }
    return OK;
}

typedef struct {
    const double *coefficients; // of the view of the sources
    Field *field;
} TermField;

struct CovarianceField {
    const Covariance *covariance;
    size_t columns;
    TermField *terms;
};

// The job as a term sees it: its measures, and a box about the images of the corners of its own.
static Status view_job(const CovarianceTerm *term, size_t dim, Pool *pool, FieldJob *job,
                       Context *cx)
{
    View view;
    TRY(term->view(
        term, &(Probes){.dim = dim, .measure_count = job->measure_count, .measures = job->measures},
        pool, &view, cx));
    job->measure_count = view.probes.measure_count, job->measures = view.probes.measures;
    if (!job->low || !term->map)
        return OK;
    double *low = NEW(pool, double, view.probes.dim), *high = NEW(pool, double, view.probes.dim);
    for (size_t i = 0; i < view.probes.dim * dim; i++) {
        low[i / dim] += fmin(term->map[i] * job->low[i % dim], term->map[i] * job->high[i % dim]);
        high[i / dim] += fmax(term->map[i] * job->low[i % dim], term->map[i] * job->high[i % dim]);
    }
    job->low = low, job->high = high;
    return OK;
}

Status covariance_field_create(const Covariance *covariance, const Probes *sources, size_t columns,
                               const double *coefficients, const FieldJob *job, Pool *pool,
                               CovarianceField **field, Context *cx)
{
    TermField *terms = NEW(pool, TermField, covariance->count);
    double *shares = NEW(pool, double, columns);
    *field = NEW_WITH(pool, CovarianceField, covariance, columns, terms);
    for (size_t k = 0; job->tolerances && k < columns; k++)
        shares[k] = job->tolerances[k] / (double)covariance->count;
    for (size_t t = 0; t < covariance->count; t++) {
        const CovarianceTerm *term = &covariance->terms[t];
        TermField *own = &terms[t];
        const Probes seen = probes_part(sources, 0, term->layers ? 0 : SIZE_MAX);
        View view;
        TRY(term->view(term, &seen, pool, &view, cx));
        double *room = NEW(pool, double, t ? view.probes.count : 0, columns);
        own->coefficients = view_gather(&view, term->weight, columns, coefficients, room);
        if (term->layers)
            TRY(term_gather(term, sources, columns, coefficients, room, cx));
        if (!term->green)
            continue;
        FieldJob part = *job;
        part.tolerances = shares;
        TRY(view_job(term, covariance->dim, pool, &part, cx));
        TRY(field_create(term->green, &view.probes, columns, own->coefficients, &part, pool,
                         &own->field, cx));
    }
    return OK;
}

static Status add_field(const CovarianceTerm *term, const TermField *own, const Probes *targets,
                        size_t columns, double *sums, Context *cx)
{
    const size_t most = term->layers ? VIEW_RUN : targets->count;
    for (size_t first = 0; first < targets->count; first += most) {
        SCOPED_POOL(pool);
        const Probes run = probes_part(targets, first, most);
        View view;
        TRY(term->view(term, &run, &pool, &view, cx));
        double *part = NEW(&pool, double, view.probes.count, columns);
        if (own->field)
            TRY(field_sum(own->field, &view.probes, part, cx));
        view_scatter(&view, columns, own->field ? part : own->coefficients, sums + first * columns);
    }
    return OK;
}

Status covariance_field_sum(CovarianceField *field, const Probes *targets, double *sums,
                            Context *cx)
{
    TRY(field_sum(field->terms->field, targets, sums, cx));
    for (size_t t = 1; t < field->covariance->count; t++)
        TRY(add_field(&field->covariance->terms[t], &field->terms[t], targets, field->columns, sums,
                      cx));
    return OK;
}

Status covariance_sum(const Covariance *covariance, const Probes *targets, const Probes *sources,
                      size_t columns, const double *coefficients, double *sums, Context *cx)
{
    SCOPED_POOL(pool);
    CovarianceField *field;
    TRY(covariance_field_create(covariance, sources, columns, coefficients, &(FieldJob){0}, &pool,
                                &field, cx));
    return covariance_field_sum(field, targets, sums, cx);
}

Status covariance_loads(const Covariance *covariance, const Probes *sources, size_t columns,
                        const double *coefficients, double *loads, double *sums, Context *cx)
{
    const CovarianceTerm *term = &covariance->terms[covariance->count - 1];
    TRY(term_gather(term, sources, columns, coefficients, loads, cx));
    if (sums)
        TRY(add_field(term, &(TermField){loads, NULL}, sources, columns, sums, cx));
    for (size_t i = 0; i < term->rank * columns; i++)
        loads[i] *= term->scales[i / columns];
    return OK;
}

Status low_rank_split(const Covariance *covariance, const Probes *probes, size_t most, Pool *pool,
                      LowRank *split, Context *cx)
{
    *split = (LowRank){*covariance, *covariance, .views = NEW(pool, View, covariance->count)};
    const CovarianceTerm **taken = NEW(pool, const CovarianceTerm *, covariance->count);
    split->rest.terms = NEW(pool, CovarianceTerm, covariance->count);
    split->rest.count = 0, split->rest.layers = NULL;
    split->whole.terms = COPY(pool, covariance->terms, covariance->count);
    for (const CovarianceTerm *term = covariance->terms;
         term < covariance->terms + covariance->count; term++) {
        View *view = &split->views[split->count];
        TRY(term->view(term, probes, pool, view, cx));
        CovarianceTerm *copy = &split->whole.terms[term - covariance->terms];
        if (view->full)
            copy->kept = *probes, copy->kept_fields = view->factors;
        if (view->full || (view->places && split->rank + view->probes.count <= most)) {
            split->rank += view->probes.count;
            taken[split->count++] = term;
        } else
            split->rest.terms[split->rest.count++] = *term;
    }
    const size_t rank = split->rank;
    double *block = split->kernel = NEW(pool, double, rank, rank);
    for (size_t t = 0; t < split->count; t++) {
        const Probes *own = &split->views[t].probes;
        if (taken[t]->green)
            TRY(kernel_matrix(taken[t]->green, own, own, block, rank, cx));
        for (size_t j = 0; j < own->count; j++)
            for (size_t i = 0; i < own->count; i++)
                block[i + j * rank] =
                    taken[t]->weight * (taken[t]->green ? block[i + j * rank] : i == j);
        block += t + 1 < split->count ? own->count * (rank + 1) : 0;
    }
    return OK;
}

void low_rank_gather(const LowRank *split, size_t columns, const double *coefficients,
                     double *loads)
{
    for (size_t t = 0; t < split->count; loads += columns * split->views[t++].probes.count)
        view_gather(&split->views[t], 1, columns, coefficients, loads);
}

void low_rank_column(const LowRank *split, size_t index, double *column)
{
    const View *view = split->views;
    for (; index >= view->probes.count; view++)
        index -= view->probes.count;
    for (size_t i = 0; i < view->count; i++) {
        column[i] = view->full ? view->factors[i * view->width + index] : 0;
        for (size_t link = i * view->width; !view->full && link < (i + 1) * view->width; link++)
            column[i] += view->places[link] == index ? view_factor(view, link) : 0;
    }
}

void low_rank_scatter(const LowRank *split, const double *loads, double *sums)
{
    for (size_t t = 0; t < split->count; loads += split->views[t++].probes.count)
        view_scatter(&split->views[t], 1, loads, sums);
}
