// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/separable.h"

#include "base/distinct.h"

typedef struct {
    Factor factor;
    Function whole;
} Separable;

static Status check_term(const Separable *product, const Term *term, Context *cx)
{
    if (product->factor.bounded || term_factors(term, product->whole.space.dim))
        return OK;
    return FAIL(cx, BAD_CALL,
                "the function is unbounded, and means along oblique lines are not offered");
}

static Status prepare(void *self, const Workload *workload, Context *cx)
{
    for (size_t i = 0; i < workload->measures->count; i++)
        for (size_t k = 0; k < workload->measures->items[i].count; k++)
            TRY(check_term(self, &workload->measures->items[i].terms[k], cx));
    return OK;
}

// Grids repeat their coordinates, so the factor is asked for each distinct one once.
static Status add_product(const Separable *product, const Term *term, const char *text,
                          size_t count, const double *points, double *values, Context *cx)
{
    SCOPED_POOL(pool);
    const Function *factor = &product->factor.function;
    const size_t dim = product->whole.space.dim;
    double *coordinates = NEW(&pool, double, dim, count), *factors = NEW(&pool, double, dim, count);
    size_t *places = NEW(&pool, size_t, dim, count);
    transpose(count, dim, points, coordinates);
    for (size_t axis = 0, at = 0; axis < dim; axis++, at += count) {
        const double extent = term_size(term, axis);
        Term own = {
            .weight = 1, .component = EACH_COMPONENT, .derivative = {term->derivative[axis]}};
        if (extent != 0)
            own.shape = term->shape, own.extent = &extent;
        size_t distinct = count;
        TRY(keep_distinct(&distinct, 1, coordinates + at, NULL, places + at, cx));
        TRY(function_at(factor, &(Measure){1, &own, text}, distinct, coordinates + at, factors + at,
                        cx));
    }
    for (size_t i = 0; i < count; i++) {
        double result = term->weight;
        bool vanishes = false;
        for (size_t axis = 0; axis < dim; axis++) {
            const double own = factors[axis * count + places[axis * count + i]];
            result *= own;
            vanishes = vanishes || own == 0;
        }
        // Where one factor is 0, a kink in another leaves no trace.
        values[i] += vanishes && product->factor.bounded ? 0 : result;
    }
    return OK;
}

static Status answer(void *self, const Measure *measure, const Query *query, double *values,
                     Context *cx)
{
    const Separable *product = self;
    Creases creases[DIM_MAX];
    for (size_t axis = 0; axis < DIM_MAX; axis++)
        creases[axis] = product->factor.creases;
    memset(values, 0, query->count * sizeof *values);
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        TRY(check_term(product, term, cx));
        if (term_factors(term, product->whole.space.dim))
            TRY(add_product(product, term, measure->text, query->count, query->points, values, cx));
        else
            TRY(segment_add_means(&product->whole, creases, term, query->count, query->points,
                                  values, cx));
    }
    return OK;
}

Status separable_function(const Factor *factor, size_t dim, Pool *pool, Function *function,
                          Context *cx)
{
    Separable *product = NEW(pool, Separable, 1);
    *function = (Function){.space = {.dim = dim, .components = 1},
                           .self = product,
                           .prepare = prepare,
                           .answer = answer};
    *product = (Separable){*factor, *function};
    return OK;
}
