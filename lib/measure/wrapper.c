// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/function.h"

static Status prepare(void *self, const Workload *workload, Context *cx)
{
    const Wrapper *wrapper = self;
    const size_t count = workload->measures->count;
    Measure *measures = COPY(wrapper->pool, workload->measures->items, count);
    MeasureList *list = NEW_WITH(wrapper->pool, MeasureList, count, measures);
    for (size_t m = 0; wrapper->translate && m < count; m++)
        TRY(wrapper->translate(&workload->measures->items[m], wrapper->pool, &measures[m], cx));
    const Function *inner = &wrapper->inner;
    return inner->prepare ? inner->prepare(inner->self, &(Workload){workload->grid, list}, cx) : OK;
}

static Status answer(void *self, const Measure *measure, const Query *query, double *numbers,
                     Context *cx)
{
    return ((Wrapper *)self)->answer(self, measure, query, numbers, cx);
}

Status function_wrap(Function *function, Wrapper wrapper, size_t size, Pool *pool, Context *cx)
{
    wrapper.settings = GRANTED(pool_copy(pool, wrapper.settings, 1, size));
    wrapper.inner = *function;
    wrapper.pool = pool;
    function->self = COPY(pool, &wrapper, 1);
    function->prepare = prepare;
    function->answer = answer;
    return OK;
}
