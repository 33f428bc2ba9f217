// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/curve/window.h"

#include <string.h>

#include "lsi/curve/sweep.h"

// A cell has settled when a change at the front reaches it this much smaller. Later samples can
// change the front's differences by some tens of times the range, and 1e-6 of that is promised.
static const double SETTLED = 1e-9;

// No gap further back could make a change this small count again.
static const double VANISHED = 1e-80;

// Keeps the sweep's products finite. The fit is a polynomial long before.
static const double LAMBDA_PER_WEIGHT_MAX = 1e100;

enum { FIRST_ROOM = 1024 };

struct WindowChannel {
    Sweep sweep;
    double open[CELL_WIDTH_MAX];
    // Samples on the open cell's upper knot. As in a batch fit they belong to the next cell, unless
    // the curve ends there.
    double edge_weight, edge_mean;
    double offset; // NAN before the first value
    size_t sites;
    double *links;
};

Status window_create(size_t components, size_t order, double lambda, double weight, Pool *pool,
                     Window *window, Context *cx)
{
    *window = (Window){pool, components, 2 * order, .pieces = difference_pieces(2 * order),
                       .channels = NEW(pool, WindowChannel, components)};
    TRY(pool_check(pool, cx));
    lambda = fmin(fmax(lambda, sweep_least_lambda(weight)), LAMBDA_PER_WEIGHT_MAX * weight);
    Sweep sweep = sweep_plan(window->span, 0, false);
    sweep_begin(&sweep, lambda, 0);
    for (size_t c = 0; c < components; c++)
        window->channels[c] = (WindowChannel){.sweep = sweep, .offset = NAN};
    return OK;
}

void window_add(Window *window, double u, const double *values, double weight)
{
    for (size_t c = 0; c < window->components; c++) {
        WindowChannel *channel = &window->channels[c];
        if (isnan(values[c]))
            continue;
        if (isnan(channel->offset))
            channel->offset = values[c];
        const double value = values[c] - channel->offset;
        if (u < 1) {
            cells_add(channel->open, 1, &window->pieces, 1, &(Reading){{u}, value, weight});
            continue;
        }
        channel->edge_weight += weight;
        channel->edge_mean += (value - channel->edge_mean) * (weight / channel->edge_weight);
    }
}

static void add_edge(const Window *window, WindowChannel *channel, double u)
{
    if (channel->edge_weight > 0)
        cells_add(channel->open, 1, &window->pieces, 1,
                  &(Reading){{u}, channel->edge_mean, channel->edge_weight});
    channel->edge_weight = channel->edge_mean = 0;
}

static Status grow(Window *window, Context *cx)
{
    const size_t room = size_max(2 * window->room, FIRST_ROOM);
    for (size_t c = 0; c < window->components; c++) {
        double *links = pool_resize(window->pool, window->channels[c].links, room,
                                    window->span * sizeof *links);
        TRY(pool_check(window->pool, cx));
        window->channels[c].links = links;
    }
    window->room = room;
    return OK;
}

Status window_close_cell(Window *window, bool last, Context *cx)
{
    if (window->count == window->room)
        TRY(grow(window, cx));
    for (size_t c = 0; c < window->components; c++) {
        WindowChannel *channel = &window->channels[c];
        if (last)
            add_edge(window, channel, 1);
        channel->sites += cell_rank(channel->open, window->span);
        if (last)
            TRY(sweep_require_sites(&channel->sweep, channel->sites, cx));
        sweep_run(&channel->sweep, 1, channel->open, channel->links + window->count * window->span);
        memset(channel->open, 0, sizeof channel->open);
        add_edge(window, channel, 0);
    }
    window->count++;
    return OK;
}

// The first kept cell that a change of one of the front's differences still reaches.
static size_t first_reached(const Window *window, const WindowChannel *channel, size_t difference)
{
    double state[STATE_MAX] = {0}, largest = 1;
    state[difference] = 1;
    size_t reached = window->count;
    for (size_t k = window->count; k-- > 0 && largest > VANISHED;) {
        sweep_unwind(&channel->sweep, 1, channel->links + k * window->span, false, state);
        largest = 0;
        for (size_t j = 0; j < window->span; j++)
            largest += fabs(state[j]);
        reached = largest <= SETTLED ? reached : k;
    }
    return reached;
}

size_t window_settled(const Window *window)
{
    size_t settled = window->count;
    for (size_t c = 0; c < window->components; c++)
        for (size_t difference = 0; difference + 1 < window->span; difference++)
            settled = size_min(settled, first_reached(window, &window->channels[c], difference));
    return settled;
}

Status window_spline(const Window *window, const Space *space, const Knots *knots, Pool *pool,
                     LsiSpline *spline, Context *cx)
{
    Knots kept = *knots;
    kept.low[0] += (double)window->first * kept.step[0];
    kept.cells[0] = window->count;
    kept.sparse = false;
    TRY(lsi_spline_create(space, &kept, pool, spline, cx));
    for (size_t c = 0; c < window->components; c++) {
        const WindowChannel *channel = &window->channels[c];
        double *differences = spline->coefficients + c * lsi_spline_size(&kept);
        spline->offsets[c] = channel->offset;
        sweep_back(&channel->sweep, &kept, channel->links, differences, NULL);
        // A fault anywhere has spread to the first cell.
        if (!isfinite(differences[0]))
            return FAIL(cx, BAD_DATA,
                        "the fit is beyond double precision in these units; rescale them");
    }
    return OK;
}

void window_drop(Window *window, size_t count)
{
    window->first += count;
    window->count -= count;
    for (size_t c = 0; count && c < window->components; c++)
        memmove(window->channels[c].links, window->channels[c].links + count * window->span,
                window->count * window->span * sizeof(double));
}
