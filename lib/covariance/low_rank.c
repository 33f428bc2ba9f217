// SPDX-License-Identifier: GPL-3.0-or-later
#include "covariance/low_rank.h"

#include "covariance/term.h"
#include "sum/direct.h"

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
