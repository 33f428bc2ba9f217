// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/pass/sums.h"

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

Status sums_create(const Space *space, const Knots *knots, bool solved, Pool *pool, Sums *sums,
                   Context *cx)
{
    Knots own = *knots;
    if (own.sparse) { // one stretch, until samples split it
        own.stretches = 1;
        own.starts = GRANTED(pool_copy(pool, (size_t[]){0, own.cells[0]}, 2, sizeof(size_t)));
    }
    TRY(sums_require_memory(space->components, &own, solved, cx));
    const SumsShape shape = sums_shape(&own);
    const size_t size = size_product(shape.rows, shape.width);
    *sums =
        (Sums){.space = *space, .knots = own, .pool = pool, .solved = solved, .batch = shape.batch};
    for (size_t axis = 0; axis < knots->dim; axis++) {
        sums->space.low[axis] = INFINITY;
        sums->space.high[axis] = -INFINITY;
    }
    sums->channels = NEW(pool, Channel, space->components);
    sums->pending = NEW(pool, Reading, sums->batch, space->components);
    sums->waiting = NEW(pool, size_t, space->components);
    for (size_t c = 0; c < space->components; c++)
        sums->channels[c] = (Channel){
            .knots = &sums->knots, .baseline.gain = WORTH_MOVING, .sums = NEW(pool, double, size)};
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

static Status make_rows(Sums *sums, size_t count, const Reading *readings, Context *cx)
{
    SCOPED_POOL(pool);
    size_t *cells = NEW(&pool, size_t, 2, count);
    for (size_t i = 0; i < count; i++)
        cells[i] = cell_at(readings[i].position[0], sums->knots.cells[0]);
    return stretches_isolate(sums, count, cells, cx);
}

static Status flush_channel(Sums *sums, size_t c, Context *cx)
{
    const size_t count = sums->waiting[c];
    sums->waiting[c] = 0;
    if (sums->knots.sparse)
        TRY(make_rows(sums, count, sums->pending + c * sums->batch, cx));
    return scheme_for(&sums->knots)
        ->add(&sums->channels[c], count, sums->pending + c * sums->batch, cx);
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
        reading->value = batch->values[i * batch->space.components + c];
        if (isnan(reading->value))
            continue;
        reading->weight = batch->sigmas ? 1 / (batch->sigmas[i] * batch->sigmas[i]) : 1;
        channel_count(&channel, reading);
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
    Knots own = *knots;
    own.sparse |= knots_outnumber(knots, (double)spool->count);
    TRY(sums_create(&spool->space, &own, true, pool, sums, cx));
    TRY(spool_replay(spool, sums_add, sums, cx));
    return sums_finish(sums, cx);
}
