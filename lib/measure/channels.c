// SPDX-License-Identifier: GPL-3.0-or-later

#include "measure/function.h"

typedef struct {
    size_t count, components;
    const Function *channels;
} Channels;

static Status prepare(void *self, const Workload *workload, Context *cx)
{
    const Wrapper *wrapper = self;
    const Channels *all = wrapper->settings;
    for (size_t c = 0, first = 0; c < all->count; first += all->channels[c++].space.components) {
        const Function *channel = &all->channels[c];
        MeasureList own = {0, NEW(wrapper->pool, Measure, workload->measures->count)};
        for (size_t m = 0; m < workload->measures->count; m++) {
            TRY(measure_part(&workload->measures->items[m], first, channel->space.components,
                             wrapper->pool, &own.items[own.count], cx));
            own.count += own.items[own.count].count > 0;
        }
        TRY(channel->prepare(channel->self, &(Workload){workload->grid, &own}, cx));
    }
    return OK;
}

// Channels are independent, so the errors of a sum add as squares.
static Status answer(const Wrapper *self, const Measure *measure, const Query *query,
                     double *numbers, Context *cx)
{
    const Channels *all = self->settings;
    const bool picks = measure_components(measure) > 0;
    memset(numbers, 0, query->count * sizeof *numbers);
    for (size_t c = 0, first = 0; c < all->count; first += all->channels[c++].space.components) {
        const size_t width = measure_width(measure, all->channels[c].space.components);
        SCOPED_POOL(pool);
        Measure own;
        double *part = NEW(&pool, double, query->count, width);
        TRY(measure_part(measure, first, all->channels[c].space.components, &pool, &own, cx));
        if (own.count)
            TRY(function_answer(&all->channels[c], &own, query, part, cx));
        for (size_t i = 0; i < query->count * width; i++)
            if (picks)
                numbers[i] = query->errors ? hypot(numbers[i], part[i]) : numbers[i] + part[i];
            else
                numbers[i / width * all->components + first + i % width] = part[i];
    }
    return OK;
}

Status channels_join(size_t count, const Function *channels, Pool *pool, Function *joined,
                     Context *cx)
{
    *joined = *channels;
    Space *space = &joined->space;
    for (const Function *channel = channels + 1; channel < channels + count; channel++) {
        const Space *own = &channel->space;
        if (own->dim != space->dim || own->covariates != space->covariates ||
            space->components + own->components > COMPONENTS_MAX)
            return FAIL(cx, BAD_DATA, "the fits of this model do not have the same axes");
        for (size_t axis = 0; axis < space->dim; axis++) {
            space->low[axis] = fmin(space->low[axis], own->low[axis]);
            space->high[axis] = fmax(space->high[axis], own->high[axis]);
        }
        ValueRange *range = &space->values;
        for (size_t k = 0; k < own->values.count && range->count == space->components + k &&
                           range->count < DIM_MAX;
             k++)
            range->low[range->count] = own->values.low[k],
            range->high[range->count++] = own->values.high[k];
        space->components += own->components;
    }
    if (count == 1)
        return OK;
    Sites *sites = NEW(pool, Sites, space->components);
    joined->channels = sites;
    for (const Function *channel = channels; sites && channel < channels + count; channel++)
        for (size_t k = 0; k < channel->space.components; k++) {
            *sites++ = channel->channels ? channel->channels[k] : channel->sites;
            joined->sites =
                channel->sites.count > joined->sites.count ? channel->sites : joined->sites;
        }
    const Channels all = {count, space->components, channels};
    TRY(function_wrap(joined, (Wrapper){answer, .settings = &all}, sizeof all, pool, cx));
    joined->prepare = prepare;
    joined->takes = POINTS_ALONE;
    return OK;
}
