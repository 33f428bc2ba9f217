// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/pass/sums.h"

#include "lsi/curve/curve.h"
#include "lsi/model/spline.h"

// Sums of squares and of weights within this of 1, either way, leave the solvers room to work.
static const double MAGNITUDE_MAX = 1e250;

// The cut in the squares that is worth moving a baseline for.
static const double WORTH_MOVING = 4;

Status sums_require_memory(size_t components, const Knots *knots, bool solved, Context *cx)
{
    const SumsShape shape = sums_shape(knots);
    const double numbers =
        (double)shape.rows * (double)shape.width + (solved ? (double)lsi_spline_size(knots) : 0);
    const double each = numbers * sizeof(double) + (double)shape.batch * sizeof(Reading);
    char what[64];
    snprintf(what, sizeof what, "a fit on %.3g knots", knots_cell_count(knots));
    return memory_require(each * (double)components + (solved ? shape.solve_bytes : 0), what, cx);
}

Status sums_start(Sums *sums, const Space *space, Context *cx)
{
    Knots *knots = &sums->knots;
    if (knots->sparse) { // one stretch, until samples split it
        knots->stretches = 1;
        knots->starts = NEW(sums->pool, size_t, 2);
        knots->starts[1] = knots->cells[0];
    }
    TRY(sums_require_memory(space->components, knots, sums->solved, cx));
    const SumsShape shape = sums_shape(knots);
    sums->batch = shape.batch;
    sums->space = *space;
    for (size_t axis = 0; axis < knots->dim; axis++) {
        sums->space.low[axis] = INFINITY;
        sums->space.high[axis] = -INFINITY;
    }
    sums->channels = NEW(sums->pool, Channel, space->components);
    sums->pending = NEW(sums->pool, Reading, sums->batch, space->components);
    sums->waiting = NEW(sums->pool, size_t, space->components);
    for (size_t c = 0; c < space->components; c++)
        sums->channels[c] = (Channel){knots, .baseline.gain = WORTH_MOVING,
                                      .sums = NEW(sums->pool, double, shape.rows, shape.width)};
    return OK;
}

// BAD_DATA if a square or a weight has left the range of double precision.
static Status channel_check(const Channel *channel, Context *cx)
{
    const double range = channel->most - channel->least;
    if (channel->count == 0 ||
        (channel->weight < MAGNITUDE_MAX && channel->weight > 1 / MAGNITUDE_MAX &&
         fabs(channel->squares) < MAGNITUDE_MAX &&
         (range == 0 || range * range * channel->weight > 1 / MAGNITUDE_MAX)))
        return OK;
    return FAIL(
        cx, BAD_DATA,
        "the squares of the values or the sigmas are beyond double precision; rescale them");
}

// Adds starts, which rise and are all new. Rows move up in place, from the last.
static Status split(Sums *sums, size_t count, const size_t *cuts, Context *cx)
{
    Knots *knots = &sums->knots;
    const size_t components = sums->space.components, width = cell_width(knots_span(knots));
    const size_t before = knots->stretches, after = before + count;
    if (count == 0)
        return OK;
    TRY(memory_require((double)count * (double)(components * width * sizeof(double)),
                       "a curve on so many knots", cx));
    size_t *starts = RESIZE(sums->pool, knots->starts, after + 1);
    for (size_t c = 0; c < components; c++)
        RESIZE(sums->pool, sums->channels[c].sums, after, width);
    starts[after] = starts[before];
    for (size_t old = before, to = after; count > 0 && to-- > 0;) {
        const bool cut = cuts[count - 1] > starts[old - 1];
        starts[to] = cut ? cuts[--count] : starts[--old];
        for (size_t c = 0; c < components; c++) {
            double *rows = sums->channels[c].sums;
            if (cut)
                memset(rows + to * width, 0, width * sizeof *rows);
            else
                memcpy(rows + to * width, rows + old * width, width * sizeof *rows);
        }
    }
    knots->stretches = after;
    return OK;
}

static int compare_cells(const void *a, const void *b)
{
    return (*(const size_t *)a > *(const size_t *)b) - (*(const size_t *)a < *(const size_t *)b);
}

Status stretches_isolate(Sums *sums, size_t count, const double *positions, size_t stride,
                         Context *cx)
{
    const Knots *knots = &sums->knots;
    SCOPED_POOL(pool);
    size_t *cells = NEW(&pool, size_t, count), distinct = 0, found = 0;
    for (size_t i = 0; i < count; i++) {
        cells[distinct] = cell_at(positions[i * stride], knots->cells[0]);
        distinct += distinct == 0 || cells[distinct] != cells[distinct - 1];
    }
    qsort(cells, distinct, sizeof *cells, compare_cells);
    size_t *cuts = NEW(&pool, size_t, 2, distinct);
    for (size_t i = 0, stretch = 0, cut = 0; i < distinct; i++)
        for (cut = size_max(cut, cells[i]); cut <= cells[i] + 1; cut++) {
            while (knots->starts[stretch] < cut)
                stretch++;
            if (knots->starts[stretch] > cut)
                cuts[found++] = cut;
        }
    return split(sums, found, cuts, cx);
}

// The cuts inside a gap from `first` to `end`. With `cuts` NULL they are only counted.
static size_t grade_gap(size_t first, size_t end, size_t margin, size_t *cuts)
{
    size_t count = 0, reach = 0; // from either end
    for (size_t length = 1; 2 * (reach + length) + length <= end - first;) {
        reach += length;
        if (cuts)
            cuts[count] = first + reach;
        length *= ++count < margin ? 1 : 2;
    }
    const size_t halved = count < margin && end - first - 2 * reach == 2; // two cells are left
    for (size_t i = 0; cuts && i < count; i++)
        cuts[2 * count + halved - 1 - i] = end - (cuts[i] - first);
    if (cuts && halved)
        cuts[count] = first + reach + 1;
    return 2 * count + halved;
}

// Divides the gaps, once all samples are in.
static Status stretches_grade(Sums *sums, Context *cx)
{
    const Knots *knots = &sums->knots;
    const size_t margin = sweep_margin(knots_span(knots));
    SCOPED_POOL(pool);
    size_t count = 0;
    for (size_t k = 0; k < knots->stretches; k++)
        count += grade_gap(knots->starts[k], knots->starts[k + 1], margin, NULL);
    size_t *cuts = NEW(&pool, size_t, count), *next = cuts;
    for (size_t k = 0; k < knots->stretches; k++)
        next += grade_gap(knots->starts[k], knots->starts[k + 1], margin, next);
    return split(sums, count, cuts, cx);
}

static Status flush_channel(Sums *sums, size_t c, Context *cx)
{
    Reading *readings = sums->pending + c * sums->batch;
    const size_t count = sums->waiting[c];
    sums->waiting[c] = 0;
    if (sums->knots.sparse)
        TRY(stretches_isolate(sums, count, (double *)readings, sizeof *readings / sizeof(double),
                              cx));
    return scheme_for(&sums->knots)->add(&sums->channels[c], count, readings, cx);
}

// Queues the samples of one component from `*next` on, until they end or the queue is full. The
// first component also counts the sites.
ALWAYS_INLINE void queue_readings(Sums *sums, size_t dim, size_t c, const Samples *batch,
                                  size_t *next)
{
    // Copies, which stay in registers.
    const Knots knots = sums->knots;
    Channel channel = sums->channels[c];
    double low[KNOT_DIM_MAX], high[KNOT_DIM_MAX];
    for (size_t axis = 0; axis < dim; axis++) {
        low[axis] = sums->space.low[axis];
        high[axis] = sums->space.high[axis];
    }
    size_t i = *next, waiting = sums->waiting[c], inside = 0;
    for (; i < batch->count && waiting < sums->batch; i++) {
        const double *site = batch->sites + i * dim;
        Reading *reading = &sums->pending[c * sums->batch + waiting];
        if (!sums_locate(&knots, dim, site, reading->position))
            continue;
        inside++;
        for (size_t axis = 0; axis < dim; axis++) {
            low[axis] = site[axis] < low[axis] ? site[axis] : low[axis];
            high[axis] = site[axis] > high[axis] ? site[axis] : high[axis];
        }
        const double value = batch->values[i * batch->space.components + c];
        if (isnan(value))
            continue;
        if (channel.count++ == 0)
            channel.offset = channel.least = channel.most = value;
        channel.least = value < channel.least ? value : channel.least;
        channel.most = value > channel.most ? value : channel.most;
        reading->value = value - channel.offset;
        reading->weight = batch->sigmas ? 1 / (batch->sigmas[i] * batch->sigmas[i]) : 1;
        channel.weight += reading->weight;
        waiting++;
    }
    for (size_t axis = 0; axis < dim; axis++) {
        sums->space.low[axis] = low[axis];
        sums->space.high[axis] = high[axis];
    }
    if (c == 0) {
        sums->inside += (double)inside;
        sums->outside += (double)(i - *next - inside);
    }
    sums->channels[c] = channel;
    sums->waiting[c] = waiting;
    *next = i;
}

Status sums_add(void *self, const Samples *batch, Context *cx)
{
    Sums *sums = self;
    if (!sums->channels)
        TRY(sums_start(sums, &batch->space, cx));
    for (size_t c = 0; c < sums->space.components; c++)
        for (size_t next = 0; next < batch->count;) {
            if (sums->knots.dim == 1)
                queue_readings(sums, 1, c, batch, &next);
            else
                queue_readings(sums, size_min(sums->knots.dim, KNOT_DIM_MAX), c, batch, &next);
            if (sums->waiting[c] == sums->batch)
                TRY(flush_channel(sums, c, cx));
        }
    return OK;
}

Status sums_finish(Sums *sums, Context *cx)
{
    const Scheme *scheme = scheme_for(&sums->knots);
    for (size_t c = 0; c < sums->space.components; c++) {
        TRY(flush_channel(sums, c, cx));
        TRY(channel_check(&sums->channels[c], cx));
        if (sums->solved && scheme->finish)
            TRY(scheme->finish(&sums->channels[c], cx));
    }
    pool_release(sums->pool, sums->pending);
    sums->pending = NULL;
    return sums->channels && sums->solved && sums->knots.sparse ? stretches_grade(sums, cx) : OK;
}

Status sums_of_spool(const Spool *spool, const Knots *knots, Pool *pool, Sums *sums, Context *cx)
{
    *sums = (Sums){*knots, pool, .solved = true};
    sums->knots.sparse |= knots_outnumber(knots, (double)spool->count);
    TRY(spool_replay(spool, sums_add, sums, cx));
    return sums_finish(sums, cx);
}
