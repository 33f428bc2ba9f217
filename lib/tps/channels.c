// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/auto.h"

#include "base/parts.h"
#include "measure/value_map.h"

typedef struct {
    const Samples *samples;
    const Treatment *treatment;
    const FitRequest *request;
    const OpenParts *open;
    size_t count;
    Spline *splines;
    Residuals *residuals;
} ChannelFits;

static Status fit_channel(void *self, size_t index, Pool *pool, Context *cx)
{
    const ChannelFits *job = self;
    const size_t width = job->samples->space.components / job->count;
    Samples own;
    Residuals residuals;
    size_t *items;
    TRY(samples_select(job->samples, index * width, width, pool, &own, &items, cx));
    TRY(tps_fit_treated(&own, job->treatment, job->request, job->open, pool, &job->splines[index],
                        &residuals, cx));
    for (size_t i = 0; job->request->residuals && i < 3 * own.count; i++)
        job->residuals->numbers[(3 * items[i / 3] + i % 3) * job->count + index] =
            residuals.numbers[i];
    for (size_t i = 0; job->request->residuals && i < own.count; i++)
        job->residuals->scores[items[i] * job->count + index] = residuals.scores[i];
    return OK;
}

Status tps_fit_channels(const Samples *samples, const Treatment *treatment,
                        const FitRequest *request, const OpenParts *open, Pool *pool,
                        Spline **splines, size_t *count, Residuals *residuals, Context *cx)
{
    const bool apart = !samples_are_coupled(samples) &&
                       ((open->automatic && (samples->space.dim == 1 || samples->sides)) ||
                        treatment->choose || (treatment->transform.kind && samples->sigmas));
    *count = apart ? samples->space.components / value_map_of(&samples->space)->width : 1;
    *splines = NEW(pool, Spline, *count);
    const size_t dim = samples->space.dim,
                 rows = request->residuals && *count > 1 ? samples->count : 0;
    TRY(residuals_create(rows, dim, *count, pool, residuals, cx));
    if (*count == 1)
        return tps_fit_treated(samples, treatment, request, open, pool, *splines, residuals, cx);
    memcpy(residuals->sites, samples->sites, rows * dim * sizeof(double));
    for (size_t i = 0; i < rows; i++)
        residuals->items[i] = i;
    report_number(cx, "samples", (double)samples->count);
    return run_parts(
        &(Parts){*count, "channel", .task = fit_channel,
                 &(ChannelFits){samples, treatment, request, open, *count, *splines, residuals}},
        pool, cx);
}
