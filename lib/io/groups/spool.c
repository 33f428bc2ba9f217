// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/groups/spool.h"

#include <unistd.h>

#include "base/temporary.h"

// Numbers in a chunk: enough that small inputs need no file, and few enough to stay in the cache.
enum { CHUNK_NUMBERS = 1 << 18 };

static Status spool_failed(Context *cx)
{
    return FAIL(cx, IO_FAILED, "cannot keep the samples for a second pass in %s: %s; set TMPDIR",
                temporary_folder(), strerror(errno));
}

static Samples chunk_view(const Spool *spool, double *chunk, size_t count)
{
    Samples view = spool->files;
    view.space = spool->space, view.count = count, view.sites = chunk;
    view.values = chunk + spool->room * spool->space.dim;
    view.sigmas = spool->weighted ? view.values + spool->room * spool->space.components : NULL;
    view.groups = spool->grouped
                      ? (void *)(chunk + spool->room * (spool->row_size - 1 - spool->numbered))
                      : NULL;
    view.lines = spool->numbered ? (void *)(chunk + spool->room * (spool->row_size - 1)) : NULL;
    return view;
}

static Status put_away(Spool *spool, Context *cx)
{
    if (!spool->file) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/gensamp-XXXXXX", temporary_folder());
        const int descriptor = mkstemp(path);
        if (descriptor < 0)
            return spool_failed(cx);
        unlink(path);
        if (!(spool->file = fdopen(descriptor, "w+")))
            close(descriptor);
    }
    if (!spool->file ||
        fwrite(spool->latest, spool->row_size * sizeof(double), spool->room, spool->file) !=
            spool->room ||
        fflush(spool->file) != 0)
        return spool_failed(cx);
    spool->held = 0;
    return OK;
}

Status spool_add(Spool *spool, const Samples *batch, Context *cx)
{
    const size_t dim = batch->space.dim, components = batch->space.components;
    spool->space = batch->space;
    if (!spool->latest) {
        spool->weighted = batch->sigmas != NULL, spool->grouped = batch->groups != NULL;
        spool->row_size = dim + components + spool->weighted + spool->grouped + spool->numbered;
        spool->room = CHUNK_NUMBERS / spool->row_size;
        spool->latest = NEW(&spool->pool, double, CHUNK_NUMBERS);
    }
    TRY(samples_keep_files(batch, &spool->pool, &spool->files, cx));
    const Samples chunk = chunk_view(spool, spool->latest, 0);
    for (size_t done = 0; done < batch->count;) {
        if (spool->held == spool->room)
            TRY(put_away(spool, cx));
        const size_t count = size_min(batch->count - done, spool->room - spool->held);
        spool_copy(&chunk, spool->held, batch, done, count);
        spool->held += count;
        spool->count += count;
        done += count;
    }
    return OK;
}

Status spool_replay(const Spool *spool, SampleVisitor *visit, void *self, Context *cx)
{
    if (spool->file) {
        SCOPED_POOL(pool);
        double *chunk = NEW(&pool, double, CHUNK_NUMBERS);
        if (fseek(spool->file, 0, SEEK_SET) != 0)
            return spool_failed(cx);
        const Samples batch = chunk_view(spool, chunk, spool->room);
        for (size_t done = 0; done < spool->count - spool->held; done += spool->room) {
            if (fread(chunk, spool->row_size * sizeof *chunk, spool->room, spool->file) !=
                spool->room)
                return spool_failed(cx);
            progress(cx, "going over the samples", (double)done / (double)spool->count, NAN);
            TRY(visit(self, &batch, cx));
        }
    }
    const Samples batch = chunk_view(spool, spool->latest, spool->held);
    return visit(self, &batch, cx);
}

typedef struct {
    const Space *domain;
    const double *period;
    size_t most, seen;
    Samples *drawn;
    Random random;
} Reservoir;

// Vitter's algorithm R.
static Status draw_batch(void *self, const Samples *batch, UNUSED Context *cx)
{
    Reservoir *reservoir = self;
    const Samples *drawn = reservoir->drawn;
    const size_t dim = batch->space.dim;
    for (size_t i = 0; i < batch->count; i++) {
        double site[DIM_MAX];
        bool inside = true;
        for (size_t axis = 0; axis < dim; axis++) {
            const double x = batch->sites[i * dim + axis], low = reservoir->domain->low[axis],
                         period = reservoir->period[axis];
            site[axis] = period > 0 ? wrap_into(x, low, period) : x;
            inside &= period > 0 || (x >= low && x <= reservoir->domain->high[axis]);
        }
        if (!inside)
            continue;
        size_t place = reservoir->seen++;
        if (place >= reservoir->most)
            place = (size_t)(random_uniform(&reservoir->random) * (double)reservoir->seen);
        if (place >= reservoir->most)
            continue;
        spool_copy(drawn, place, batch, i, 1);
        memcpy(drawn->sites + place * dim, site, dim * sizeof *site); // as wrapped
    }
    return OK;
}

Status spool_draw(const Spool *spool, const Space *domain, size_t most, bool values, Pool *pool,
                  Samples *drawn, size_t *inside, Context *cx)
{
    most = size_min(most, spool->count);
    *drawn = spool->files;
    drawn->space = spool->space;
    drawn->sites = NEW(pool, double, most, spool->space.dim);
    drawn->values = values ? NEW(pool, double, most, spool->space.components) : NULL;
    drawn->sigmas = values && spool->weighted ? NEW(pool, double, most) : NULL;
    drawn->lines = values && spool->numbered ? NEW(pool, size_t, most) : NULL;
    Reservoir reservoir = {.domain = domain, .period = spool->period, .most = most, .drawn = drawn};
    TRY(spool_replay(spool, draw_batch, &reservoir, cx));
    *inside = reservoir.seen;
    drawn->count = size_min(most, reservoir.seen);
    return OK;
}

void spool_close(Spool *spool)
{
    if (spool->file)
        fclose(spool->file); // nothing of value is lost if this fails
    pool_free(&spool->pool);
    *spool = (Spool){0};
}
