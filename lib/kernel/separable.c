// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/separable.h"

typedef struct {
    Factor factor;
    Function whole;
} Product;

static Status check_term(const Product *product, const Term *term, Context *cx)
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

// What the term does along one axis. `extent` is room for one number.
static Term axis_term(const Term *term, size_t axis, double *extent)
{
    Term own = {.weight = 1, .component = EACH_COMPONENT, .derivative = {term->derivative[axis]}};
    if (term_size(term, axis) != 0) {
        *extent = fabs(term->extent[axis]);
        own.shape = term->shape;
        own.extent = extent;
    }
    return own;
}

// The factor at each point's coordinate. Grids repeat their coordinates, so those in a small cache
// are asked for once.
static Status axis_values(const Function *factor, const Measure *measure, size_t count,
                          const double *coordinates, size_t stride, double *values, Context *cx)
{
    enum { SLOTS = 1 << 12 };
    SCOPED_POOL(pool);
    double *distinct = NEW(&pool, double, count), *found = NEW(&pool, double, count);
    size_t *which = NEW(&pool, size_t, count), *seen = NEW(&pool, size_t, SLOTS), used = 0;
    for (size_t i = 0; i < count; i++) {
        const double x = coordinates[i * stride];
        size_t *slot = &seen[random_hash(0, x) % SLOTS];
        if (used == 0 || distinct[*slot] != x)
            distinct[ *slot = used++] = x;
        which[i] = *slot;
    }
    TRY(factor->at_points(factor->self, measure, used, distinct, found, cx));
    for (size_t i = 0; i < count; i++)
        values[i] = found[which[i]];
    return OK;
}

static Status add_product(const Product *product, const Term *term, const char *text, size_t count,
                          const double *points, double *values, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t dim = product->whole.space.dim;
    double *factors = NEW(&pool, double, dim, count);
    for (size_t axis = 0; axis < dim; axis++) {
        double extent;
        const Term own = axis_term(term, axis, &extent);
        TRY(axis_values(&product->factor.function, &(Measure){1, &own, text}, count, points + axis,
                        dim, factors + axis * count, cx));
    }
    for (size_t i = 0; i < count; i++) {
        double result = term->weight;
        bool vanishes = false;
        for (size_t axis = 0; axis < dim; axis++) {
            result *= factors[axis * count + i];
            vanishes = vanishes || factors[axis * count + i] == 0;
        }
        // Where one factor is 0, a kink in another leaves no trace.
        values[i] += vanishes && product->factor.bounded ? 0 : result;
    }
    return OK;
}

static Status at_points(void *self, const Measure *measure, size_t count, const double *points,
                        double *values, Context *cx)
{
    const Product *product = self;
    Creases creases[DIM_MAX];
    for (size_t axis = 0; axis < DIM_MAX; axis++)
        creases[axis] = product->factor.creases;
    memset(values, 0, count * sizeof *values);
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        TRY(check_term(product, term, cx));
        if (term_factors(term, product->whole.space.dim))
            TRY(add_product(product, term, measure->text, count, points, values, cx));
        else
            TRY(segment_add_means(&product->whole, creases, term, count, points, values, cx));
    }
    return OK;
}

Status separable_function(const Factor *factor, size_t dim, Pool *pool, Function *function,
                          Context *cx)
{
    Product *product = NEW(pool, Product, 1);
    *function = (Function){.space = {.dim = dim, .components = 1},
                           .self = product,
                           .prepare = prepare,
                           .at_points = at_points};
    *product = (Product){*factor, *function};
    return OK;
}
