// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/series.h"

#include "solve/auto/stages.h"

// The variance of a level that is left free, in the units of a series.
static const double VAGUE = 10;

const Background AMPLE_BACKGROUND = {1, false, {1, 2}};

static size_t fading_count(const Background *form)
{
    return (form->orders[0] > 0) + (size_t)(form->orders[1] > 0) + (form->orders[2] > 0);
}

size_t background_variables(const Background *form)
{
    return (form->order > 0) + (size_t)form->taut + 2 * fading_count(form);
}

// Half the mean square of the differences between rows so far apart.
static double semivariance(const Series *series, size_t lag)
{
    const size_t shift = lag * series->columns, count = series->count * series->columns - shift;
    return fmax(squared_distance(count, series->values, series->values + shift) /
                    (2 * (double)count),
                LEAST_NOISE);
}

Status background_fit(const Study *study, const Background *form, double to_beat,
                      SeriesModel *model, double *deviance, Context *cx)
{
    const Series *series = &study->rest;
    StateSpace *space = &model->space;
    const size_t fading = fading_count(form);
    const double near = semivariance(series, 1), far = semivariance(series, series->count / 4);
    for (size_t c = 1; c < space->count; c++)
        space->chains[c].variance = space->chains[c].harmonic ? space->chains[c].variance : -1;
    space->origin = series->sites[series->count / 2], space->unit = series->span,
    space->vague = VAGUE;
    space->count = size_max(space->count, 1);
    model->noise = near / 3;
    // Alone, the free chain starts by smoothing over a few steps; beside others, over the span.
    const double length = fading ? 0.2 : 2 * series->step;
    const double variance =
        (fading ? far * length / 5 : near * series->step) / pow(length, 2 * (double)form->order);
    *space->chains = (Chain){form->taut ? CHAIN_TAUT : CHAIN_FREE, size_max(form->order, 1),
                             .variance = form->order ? variance : 0,
                             .decay = form->taut ? 0.1 / series->step : 0};
    for (size_t k = 0; k < fading; k++) {
        // The ranges part the scales from the span down to a step evenly.
        const double share = (double)(k + 1) / (double)(fading + 1),
                     range = 2 * pow(series->step, 0.25 + 0.75 * share);
        space->chains[space->count++] =
            (Chain){CHAIN_FADING, form->orders[k],
                    .variance = pow(far, 1 - share / 2) * pow(near, share / 2) / (double)fading,
                    .decay = (double)form->orders[k] / range};
    }
    tidy_chains(space);
    if (study->noise_ratio > 0)
        space->chains->variance = model->noise / study->noise_ratio;
    return study_score(study, (ModelFreedom){.background = true, .to_beat = to_beat}, model,
                       deviance, cx);
}

// Tension makes a long gap one of order 1.
double background_swing(const Series *series, const SeriesModel *model)
{
    const Chain *chain = model->space.chains;
    const double gap = series->gaps[GAP_QUANTILES - 1],
                 free = gap_variance((double)chain->order, gap);
    return chain->variance *
           (chain->kind == CHAIN_TAUT ? fmin(free, gap / 4 / (chain->decay * chain->decay)) : free);
}
