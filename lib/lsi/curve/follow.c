// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/fit.h"

#include "io/text/axes.h"
#include "io/write/listing.h"
#include "io/write/spec.h"
#include "lsi/curve/curve.h"
#include "lsi/model/spline.h"
#include "lsi/pass/sums.h"
#include "measure/value_map.h"

typedef struct {
    Sweep sweep;
    double open[CELL_WIDTH_MAX];
    // Samples on the open cell's upper knot. As in a batch fit they belong to the next cell, unless
    // the curve ends there.
    double edge_weight, edge_mean;
    double offset; // NAN before the first value
    size_t sites;
    double *links;
} FollowedChannel;

// The recent end of a curve that is fitted while its sorted samples arrive. Cells are numbered from
// the first knot.
typedef struct {
    Plan *plan;
    const OutputSpec *output;
    FILE *out;
    Pool *pool;

    Space space; // of dimension 0 before the first batch
    MeasureList measures;
    size_t width; // numbers at a node
    double reach; // of the measures
    Knots knots;
    size_t span;
    Pieces pieces;
    FollowedChannel *channels;
    size_t first, count; // the closed cells that are kept; the open cell follows them
    size_t room;         // for closed cells
    size_t fresh;        // cells closed since the last look

    Nodes nodes;             // without end, unless a region is given
    size_t written;          // nodes
    double previous, latest; // the last site read, and the last inside the domain
    double inside, outside;  // counts of samples
    ValueRange reached;      // by what has been written
    bool finished;
} Follower;

// A cell has settled when a change at the front reaches it this much smaller. Later samples can
// change the front's differences by some tens of times the range, and 1e-6 of that is promised.
static const double SETTLED = 1e-9;

// A change this small cannot grow back to SETTLED, however long the earlier gaps.
static const double VANISHED = 1e-80;

// Keeps the sweep's products finite. The fit is a polynomial long before.
static const double LAMBDA_PER_WEIGHT_MAX = 1e100;

enum {
    FIRST_ROOM = 1024,
    RUN = 1024,       // nodes written at once
    LOOK_SHARE = 64,  // looking for settled cells costs all that are kept, so wait for this share
    LOOK_FROM = 8192, // new cells at which to look even inside a batch
};

// So many nodes at one go are far more often a slip than a wish.
static const double NODES_MAX = 1e9;

// Adds values, NAN where missing, at 0 <= u <= 1 in the open cell.
static void add_values(Follower *follower, double u, const double *values, double weight)
{
    for (size_t c = 0; c < follower->space.components; c++) {
        FollowedChannel *channel = &follower->channels[c];
        if (isnan(values[c]))
            continue;
        if (isnan(channel->offset))
            channel->offset = values[c];
        const double value = values[c] - channel->offset;
        if (u < 1) {
            cells_add(channel->open, 1, &follower->pieces, 1, &(Reading){{u}, value, weight});
            continue;
        }
        channel->edge_weight += weight;
        channel->edge_mean += (value - channel->edge_mean) * (weight / channel->edge_weight);
    }
}

static void add_edge(const Follower *follower, FollowedChannel *channel, double u)
{
    if (channel->edge_weight > 0)
        cells_add(channel->open, 1, &follower->pieces, 1,
                  &(Reading){{u}, channel->edge_mean, channel->edge_weight});
    channel->edge_weight = channel->edge_mean = 0;
}

// Closes the open cell. With `last` no more will follow, and each component must have enough sites.
static Status close_cell(Follower *follower, bool last, Context *cx)
{
    if (follower->count == follower->room) {
        follower->room = size_max(2 * follower->room, FIRST_ROOM);
        for (size_t c = 0; c < follower->space.components; c++)
            RESIZE(follower->pool, follower->channels[c].links, follower->room, follower->span);
    }
    for (size_t c = 0; c < follower->space.components; c++) {
        FollowedChannel *channel = &follower->channels[c];
        if (last)
            add_edge(follower, channel, 1);
        channel->sites += cell_rank(channel->open, follower->span);
        if (last)
            TRY(sweep_require_sites(&channel->sweep, channel->sites, cx));
        sweep_run(&channel->sweep, 1, channel->open,
                  channel->links + follower->count * follower->span);
        memset(channel->open, 0, sizeof channel->open);
        add_edge(follower, channel, 0);
    }
    follower->count++;
    return OK;
}

// The first kept cell that a change of one of the front's differences still reaches.
static size_t first_reached(const Follower *follower, const FollowedChannel *channel,
                            size_t difference)
{
    double state[STATE_MAX] = {0}, largest = 1;
    state[difference] = 1;
    size_t reached = follower->count;
    for (size_t k = follower->count; k-- > 0 && largest > VANISHED;) {
        sweep_unwind(&channel->sweep, 1, channel->links + k * follower->span, false, state);
        largest = 0;
        for (size_t j = 0; j < follower->span; j++)
            largest += fabs(state[j]);
        reached = largest <= SETTLED ? reached : k;
    }
    return reached;
}

// The spline on the kept cells, of which there is at least one.
static Status kept_spline(const Follower *follower, Pool *pool, LsiSpline *spline, Context *cx)
{
    Knots kept = follower->knots;
    kept.low[0] += (double)follower->first * kept.step[0];
    kept.cells[0] = follower->count;
    kept.sparse = false;
    TRY(lsi_spline_create(&follower->space, &kept, pool, spline, cx));
    for (size_t c = 0; c < follower->space.components; c++) {
        const FollowedChannel *channel = &follower->channels[c];
        double *differences = spline->coefficients + c * lsi_spline_size(&kept);
        spline->offsets[c] = channel->offset;
        sweep_back(&channel->sweep, &kept, channel->links, differences, NULL);
        // An infinity or a NAN in any cell has spread to the first one.
        if (!isfinite(differences[0]))
            return FAIL(cx, BAD_DATA,
                        "the fit is beyond double precision in these units; rescale them");
    }
    return OK;
}

static Status write_run(Follower *follower, const LsiSpline *spline, size_t count, Context *cx)
{
    SCOPED_POOL(pool);
    double points[RUN];
    double *rows = NEW(&pool, double, count, follower->width);
    double *values = NEW(&pool, double, count, follower->width);
    for (size_t i = 0; i < count; i++)
        points[i] = nodes_coordinate(&follower->nodes, 0, follower->written + i);
    for (size_t m = 0, column = 0; m < follower->measures.count; m++) {
        const Measure *measure = &follower->measures.items[m];
        const size_t width = measure_width(measure, follower->space.components);
        TRY(lsi_spline_measure(spline, measure, count, points, values, cx));
        for (size_t i = 0; i < count; i++)
            memcpy(rows + i * follower->width + column, values + i * width, width * sizeof *values);
        range_take(&follower->reached, measure, follower->space.components, count, values, width);
        column += width;
    }
    if (follower->written == 0)
        TRY(header_of_measures(follower->out, follower->output, NULL, &follower->space,
                               &follower->measures, false, cx));
    return listing_write(follower->out, follower->output, &follower->space,
                         &(Listing){count, follower->width, points, .values = rows}, cx);
}

// Writes the nodes that are not past `limit`.
static Status write_nodes(Follower *follower, double limit, Context *cx)
{
    const Grid *grid = &follower->nodes.grid;
    if (!follower->output->region)
        limit = fmin(limit, follower->latest + STEP_SLACK * grid->step[0]);
    const double reached =
        limit < grid->origin[0] ? 0 : floor((limit - grid->origin[0]) / grid->step[0]) + 1;
    const double end = fmin(reached, (double)grid->nodes[0]);
    if (end - (double)follower->written > NODES_MAX)
        return FAIL(cx, BAD_CALL, "a step of %g makes too many nodes", grid->step[0]);
    if (end <= (double)follower->written)
        return OK;
    SCOPED_POOL(pool);
    LsiSpline spline;
    TRY(kept_spline(follower, &pool, &spline, cx));
    while (follower->written < (size_t)end) {
        const size_t count = size_min(RUN, (size_t)end - follower->written);
        TRY(write_run(follower, &spline, count, cx));
        follower->written += count;
    }
    return fflush(follower->out) == 0 ? OK
                                      : FAIL(cx, IO_FAILED, "standard output: %s", strerror(errno));
}

// Writes what has settled, and forgets the cells that no node will need.
static Status write_settled(Follower *follower, Context *cx)
{
    const double low = follower->knots.low[0], step = follower->knots.step[0];
    size_t settled = follower->count; // cells that no later sample can move
    for (size_t c = 0; c < follower->space.components; c++)
        for (size_t difference = 0; difference + 1 < follower->span; difference++)
            settled =
                size_min(settled, first_reached(follower, &follower->channels[c], difference));
    follower->fresh = 0;
    if (settled > 1) // the cell in hand covers a node that lies on the last settled knot
        TRY(write_nodes(
            follower, low + (double)(follower->first + settled - 1) * step - follower->reach, cx));
    const double next =
        grid_coordinate(&follower->nodes.grid, 0, follower->written) - follower->reach;
    const double unused = (next - low) / step - 1 - (double)follower->first;
    const size_t dropped = (size_t)fmax(fmin(unused, (double)follower->count), 0);
    follower->first += dropped;
    follower->count -= dropped;
    for (size_t c = 0; dropped && c < follower->space.components; c++)
        memmove(follower->channels[c].links, follower->channels[c].links + dropped * follower->span,
                follower->count * follower->span * sizeof(double));
    follower->finished = follower->written == follower->nodes.grid.nodes[0];
    return OK;
}

// Closes cells until `cell` is the open one.
static Status open_cell(Follower *follower, size_t cell, Context *cx)
{
    const double gap = (double)(cell - follower->first - follower->count);
    TRY(memory_require(3 * gap *
                           (double)(follower->span * follower->space.components * sizeof(double)),
                       "a gap of so many knots", cx));
    while (follower->first + follower->count < cell && !follower->finished) {
        TRY(close_cell(follower, false, cx));
        if (++follower->fresh >= size_max(LOOK_FROM, follower->count / 2))
            TRY(write_settled(follower, cx));
    }
    return OK;
}

static Status finish(Follower *follower, Context *cx)
{
    if (!follower->finished)
        TRY(open_cell(follower, follower->knots.cells[0] - 1, cx));
    if (follower->finished)
        return OK;
    follower->finished = true;
    TRY(close_cell(follower, true, cx));
    return write_nodes(follower, INFINITY, cx);
}

static Status start(Follower *follower, const Samples *batch, Context *cx)
{
    const Plan *plan = follower->plan;
    const OutputSpec *output = follower->output;
    if (batch->space.dim != 1)
        return FAIL(cx, BAD_DATA,
                    "only a curve can be followed, and the samples have %zu "
                    "coordinates; for several values at a site give --dim=1",
                    batch->space.dim);
    follower->space = batch->space;
    TRY(measure_parse_list(output->measures ? output->measures : "value", 1, follower->pool,
                           &follower->measures, cx));
    for (size_t m = 0; m < follower->measures.count; m++) {
        const Measure *measure = &follower->measures.items[m];
        TRY(lsi_spline_check_measure(&batch->space, plan->order, measure, cx));
        follower->width += measure_width(measure, batch->space.components);
        follower->reach = fmax(follower->reach, measure_reach_along(measure, 0));
    }
    const double weight = batch->sigmas ? 1 / (batch->sigmas[0] * batch->sigmas[0]) : 1;
    const double lambda = knots_convert(&follower->knots, plan->smoothing.value, -1);
    follower->span = knots_span(&follower->knots);
    follower->pieces = pieces_of(OF_DIFFERENCES, follower->span, 0);
    Sweep sweep = sweep_plan(follower->span, 0, false);
    sweep_begin(&sweep,
                fmin(fmax(lambda, SWEEP_LEAST_LAMBDA * weight), LAMBDA_PER_WEIGHT_MAX * weight), 0);
    follower->channels = NEW(follower->pool, FollowedChannel, batch->space.components);
    for (size_t c = 0; c < batch->space.components; c++)
        follower->channels[c] = (FollowedChannel){.sweep = sweep, .offset = NAN};
    return OK;
}

static Status lay_nodes(Follower *follower, double first_site, Context *cx)
{
    if (follower->output->region)
        return nodes_plan(follower->output, &follower->space, &follower->nodes, cx);
    // A long run of nodes is planned, so that their coordinates are as tidy as a batch fit's.
    enum { PLANNED_NODES = 1 << 16 };
    Grid grid = {1, {PLANNED_NODES}, {first_site}, {follower->knots.step[0]}};
    if (follower->output->step)
        TRY(axes_parse(AXES_STEPS, follower->output->step, "--step", 1, grid.step, cx));
    TRY(nodes_plan(&(OutputSpec){.default_grid = &grid}, &follower->space, &follower->nodes, cx));
    follower->nodes.grid.nodes[0] = SIZE_MAX;
    return OK;
}

static Status take_sample(Follower *follower, const Samples *batch, size_t i, Context *cx)
{
    const double site = batch->sites[i], sigma = batch->sigmas ? batch->sigmas[i] : 1;
    double position;
    if (!sums_locate(&follower->knots, 1, &site, &position)) {
        follower->outside++;
        return position > 0 && follower->inside > 0 ? finish(follower, cx) : OK;
    }
    if (follower->inside++ == 0)
        TRY(lay_nodes(follower, site, cx));
    follower->latest = site;
    for (size_t k = 0, components = batch->space.components; k < components; k++)
        range_widen(&follower->space.values, k, 1, batch->values + i * components + k, 1);
    const size_t cell = (size_t)fmax(ceil(position) - 1, 0);
    if (!follower->finished)
        TRY(open_cell(follower, cell, cx));
    if (!follower->finished)
        add_values(follower, position - (double)cell, batch->values + i * batch->space.components,
                   1 / (sigma * sigma));
    return OK;
}

static Status take_batch(void *self, const Samples *batch, Context *cx)
{
    Follower *follower = self;
    const bool first = follower->space.dim == 0;
    TRY(plan_admit(follower->plan, batch, first, cx));
    if (first && batch->space.dim == 1)
        TRY(plan_settle(follower->plan, &batch->space, cx));
    Space extent = batch->space;
    extent.low[0] = first ? batch->sites[0] : follower->knots.low[0];
    TRY(plan_knots(follower->plan, &extent, &follower->knots, cx));
    if (first)
        TRY(start(follower, batch, cx));
    for (size_t i = 0; i < batch->count; i++) {
        if (batch->sites[i] < follower->previous) {
            char place[PLACE_SIZE];
            samples_place(batch, i, place);
            return FAIL(cx, BAD_DATA,
                        "%s: this sample is out of order; sort the input, or fit it "
                        "without --follow",
                        place);
        }
        follower->previous = batch->sites[i];
        TRY(take_sample(follower, batch, i, cx));
    }
    if (!follower->finished && follower->fresh > follower->count / LOOK_SHARE)
        TRY(write_settled(follower, cx));
    return OK;
}

Status lsi_follow(const Plan *plan, const TableSpec *input, const OutputSpec *output, FILE *out,
                  Context *cx)
{
    SCOPED_POOL(pool);
    Plan settled = *plan;
    Follower follower = {
        .plan = &settled, .output = output, .out = out, .pool = &pool, .previous = -INFINITY};
    TRY(samples_scan(input, true, take_batch, &follower, cx));
    TRY(account_for_samples(follower.inside, follower.outside, cx));
    TRY(finish(&follower, cx));
    warn_of_overshoot(&follower.space, &follower.reached, &output->remedies, cx);
    report_number(cx, "samples", follower.inside);
    report_number(cx, "order", (double)plan->order);
    report_number(cx, "lambda", plan->smoothing.value);
    return OK;
}
