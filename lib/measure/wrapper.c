// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/function.h"

Status function_answer(const Function *function, const Measure *measure, const Query *query,
                       double *numbers, Context *cx)
{
    if (!query->points)
        return function->at_nodes(function->self, measure, query->grid, query->first, query->count,
                                  numbers, cx);
    return (query->errors ? function->errors : function->at_points)(
        function->self, measure, query->count, query->points, numbers, cx);
}

static Status prepare(void *self, const Workload *workload, Context *cx)
{
    const Wrapper *wrapper = self;
    const size_t count = workload->measures->count;
    Measure *measures = COPY(wrapper->pool, workload->measures->items, count);
    MeasureList *list = NEW_WITH(wrapper->pool, MeasureList, count, measures);
    for (size_t m = 0; wrapper->translate && m < count; m++)
        TRY(wrapper->translate(&workload->measures->items[m], wrapper->pool, &measures[m], cx));
    Workload inner = *workload;
    inner.measures = list;
    return wrapper->inner.prepare ? wrapper->inner.prepare(wrapper->inner.self, &inner, cx) : OK;
}

static Status at_points(void *self, const Measure *measure, size_t count, const double *points,
                        double *values, Context *cx)
{
    return ((Wrapper *)self)
        ->answer(self, measure, &(Query){.count = count, .points = points}, values, cx);
}

static Status at_nodes(void *self, const Measure *measure, const Grid *grid, size_t first,
                       size_t count, double *values, Context *cx)
{
    return ((Wrapper *)self)
        ->answer(self, measure, &(Query){count, NULL, grid, first, false}, values, cx);
}

static Status errors_at(void *self, const Measure *measure, size_t count, const double *points,
                        double *errors, Context *cx)
{
    return ((Wrapper *)self)
        ->answer(self, measure, &(Query){count, points, NULL, 0, true}, errors, cx);
}

Status function_wrap(Function *function, Wrapper wrapper, size_t size, Pool *pool, Context *cx)
{
    wrapper.settings = GRANTED(pool_copy(pool, wrapper.settings, 1, size));
    wrapper.inner = *function;
    wrapper.pool = pool;
    function->self = COPY(pool, &wrapper, 1);
    function->prepare = prepare;
    function->at_points = at_points;
    function->at_nodes = function->at_nodes ? at_nodes : NULL;
    function->errors = function->errors ? errors_at : NULL;
    return OK;
}
