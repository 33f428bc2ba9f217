// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance/covariance.h"

#include <cblas.h>

#include "covariance/term.h"
#include "sum/loops.h"
#include "sum/tile.h"

// From this kappa on, Matern's kernel dies away among the sites, and is positive definite as
// stored.
static const double DEFINITE_FROM = 4;

// Further terms are added to a block in panels of so many columns.
enum { PANEL = 256 };

static Status view_as_given(UNUSED const CovarianceTerm *term, const Probes *probes,
                            UNUSED Pool *pool, View *view, UNUSED Context *cx)
{
    *view = (View){*probes, probes->count, .width = 1};
    return OK;
}

Status covariance_append(Covariance *covariance, CovarianceTerm term, const Criterion *criterion,
                         size_t dim, int degree, Context *cx)
{
    Pool *pool = covariance->pool;
    term.green = criterion ? NEW(pool, Green, 1) : NULL;
    RESIZE(pool, covariance->terms, covariance->count + 1);
    covariance->terms[covariance->count++] = term;
    covariance->definite &= !criterion || degree < 0 ||
                            (criterion_definite(criterion) && criterion->kappa >= DEFINITE_FROM);
    return criterion ? green_init(term.green, criterion, dim, degree, pool, cx) : OK;
}

Status covariance_create(const Criterion *criterion, size_t dim, size_t kernel_dim, int degree,
                         Pool *pool, Covariance *covariance, Context *cx)
{
    *covariance = (Covariance){dim,
                               kernel_dim,
                               degree,
                               kernel_exponent(criterion, kernel_dim),
                               criterion_definite(criterion),
                               cpu_simd(),
                               .pool = pool};
    TRY(covariance_append(covariance, (CovarianceTerm){view_as_given, .weight = 1}, criterion,
                          kernel_dim, degree, cx));
    covariance->terms->green->dim = dim;
    return OK;
}

void covariance_set_sphere(Covariance *covariance, double radius, double top)
{
    covariance->terms->green->sphere_radius = radius;
    covariance->terms->green->top = top;
}

Status covariance_require(Covariance *covariance, const Probes *targets, const Probes *sources,
                          Context *cx)
{
    SCOPED_POOL(pool);
    for (CovarianceTerm *term = covariance->terms; term < covariance->terms + covariance->count;
         term++) {
        Probes kinds[] = {*targets, sources ? *sources : *targets};
        View views[2];
        for (size_t side = 0; side < 2; side++) {
            kinds[side].count = 0;
            TRY(term->view(term, &kinds[side], &pool, &views[side], cx));
        }
        if (!term->green)
            continue;
        const Probes *seen = &views[0].probes;
        for (size_t m = 0; !sources && term->text && m < seen->measure_count; m++) {
            const double least = order_bound(&seen->measures[m], seen->dim) - (double)seen->dim / 2;
            if (kernel_exponent(&term->green->criterion, seen->dim) <= least)
                return FAIL(cx, BAD_CALL,
                            "the term %.200s is too rough for %.60s: nu must be above %g",
                            term->text, seen->measures[m].text, least);
        }
        TRY(green_require(term->green, seen, &views[1].probes, cx));
    }
    return OK;
}

double covariance_size(const Covariance *covariance, double square)
{
    double size = 0;
    for (const CovarianceTerm *term = covariance->terms;
         term < covariance->terms + covariance->count; term++) {
        const Radial *g = term->green ? term->green->derivative : NULL;
        size += term->weight *
                (!g ? 1
                    : fmax(fmax(fabs(radial_value(g, square / 4)), fabs(radial_value(g, square))),
                           isfinite(g->at_zero) ? fabs(g->at_zero) : 0));
    }
    return size;
}

double covariance_change(const Covariance *covariance, double distance)
{
    double change = 0;
    for (const CovarianceTerm *term = covariance->terms;
         term < covariance->terms + covariance->count; term++)
        if (term->green)
            change += term->weight *
                      pow(fmin(distance, 1 / fmax(term->green->criterion.kappa, 1)),
                          2 * kernel_exponent(&term->green->criterion, term->green->kernel_dim));
    return change;
}

// The term's entry for target i and source j, where `kernel` has G for all their views, or is NULL
// to have it found.
static inline double linked_entry(const CovarianceTerm *term, const View *targets, size_t i,
                                  const View *sources, size_t j, const double *kernel)
{
    const size_t dim = targets->probes.dim, width = targets->width;
    if (targets->full)
        return term->weight *
               inner_product(width, targets->factors + i * width, sources->factors + j * width);
    double sum = 0, offset[DIM_MAX];
    for (size_t a = i * targets->width; a < (i + 1) * targets->width; a++)
        for (size_t b = j * sources->width; b < (j + 1) * sources->width; b++) {
            const size_t row = view_place(targets, a), column = view_place(sources, b);
            for (size_t axis = 0; term->green && !kernel && axis < dim; axis++)
                offset[axis] = targets->probes.sites[row * dim + axis] -
                               sources->probes.sites[column * dim + axis];
            sum += view_factor(targets, a) * view_factor(sources, b) *
                   (!term->green ? row == column
                    : kernel     ? kernel[row + column * targets->probes.count]
                                 : measure_pair(term->green, probe_measure(&targets->probes, row),
                                                probe_measure(&sources->probes, column), offset));
        }
    return term->weight * sum;
}

static Status add_panel(const CovarianceTerm *term, const Probes *targets, const Probes *sources,
                        double *matrix, size_t stride, Context *cx)
{
    SCOPED_POOL(pool);
    View rows, columns;
    TRY(term->view(term, targets, &pool, &rows, cx));
    TRY(term->view(term, sources, &pool, &columns, cx));
    if (rows.full) {
        const int rank = (int)rows.width;
        cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, (int)rows.count, (int)columns.count,
                    rank, term->weight, rows.factors, rank, columns.factors, rank, 1, matrix,
                    (int)stride);
        return OK;
    }
    double *kernel = NEW(&pool, double, rows.probes.count, columns.probes.count);
    if (term->green)
        TRY(kernel_matrix(term->green, &rows.probes, &columns.probes, kernel, rows.probes.count,
                          cx));
#pragma omp parallel for if (targets->count > PANEL)
    for (size_t j = 0; j < sources->count; j++)
        for (size_t i = 0; i < targets->count; i++)
            matrix[i + j * stride] += linked_entry(term, &rows, i, &columns, j, kernel);
    return OK;
}

Status covariance_block(const Covariance *covariance, const Probes *targets, const Probes *sources,
                        double *matrix, size_t stride, Context *cx)
{
    TRY(kernel_matrix(covariance->terms->green, targets, sources, matrix, stride, cx));
    const Probes *all = sources ? sources : targets;
    for (size_t t = 1; t < covariance->count; t++)
        for (size_t first = 0; first < all->count; first += PANEL) {
            const size_t top = sources ? 0 : first;
            const Probes rows = probes_part(targets, top, SIZE_MAX),
                         panel = probes_part(all, first, PANEL);
            TRY(add_panel(&covariance->terms[t], &rows, &panel, matrix + top + first * stride,
                          stride, cx));
        }
    return OK;
}

Status covariance_diagonal(const Covariance *covariance, const Probes *targets,
                           const Probes *sources, double *entries, Context *cx)
{
    memset(entries, 0, targets->count * sizeof *entries);
    for (const CovarianceTerm *term = covariance->terms;
         term < covariance->terms + covariance->count; term++) {
        SCOPED_POOL(pool);
        View rows, columns;
        TRY(term->view(term, targets, &pool, &rows, cx));
        TRY(term->view(term, sources, &pool, &columns, cx));
#pragma omp parallel for if (targets->count > PANEL)
        for (size_t i = 0; i < targets->count; i++)
            entries[i] += linked_entry(term, &rows, i, &columns, i, NULL);
    }
    return OK;
}

Status covariance_triangles(const Covariance *covariance, size_t width, const double *sites,
                            double *triangle, double *work, Context *cx)
{
    const Probes values = {covariance->dim, width * TILE, sites, 1, &MEASURE_VALUE, NULL};
    double *const own = work + width * covariance->dim * TILE;
    for (size_t t = 0; t < covariance->count; t++) {
        const CovarianceTerm *term = &covariance->terms[t];
        SCOPED_POOL(pool);
        View view;
        TRY(term->view(term, &values, &pool, &view, cx));
        const size_t dim = term->green ? view.probes.dim : 0;
        for (size_t k = 0; k < width * TILE; k++)
            for (size_t axis = 0; axis < dim; axis++)
                work[(k / TILE * dim + axis) * TILE + k % TILE] =
                    view.probes.sites[view_place(&view, k) * dim + axis];
        if (term->green)
            sum_loops(term->green->simd)->triangles(term->green, width, work, t ? own : triangle);
        for (size_t i = 0, at = 0; t > 0 && i < width * TILE; i += TILE)
            for (size_t j = 0; j <= i; j += TILE)
                for (size_t lane = 0; lane < TILE; lane++, at++)
                    triangle[at] +=
                        term->green ? term->weight * view_factor(&view, i + lane) *
                                          view_factor(&view, j + lane) * own[at]
                                    : linked_entry(term, &view, i + lane, &view, j + lane, NULL);
    }
    return OK;
}
