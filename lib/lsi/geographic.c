// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/geographic.h"

#include "base/globe.h"
#include "io/table/interpret.h"

// A scale that is wrong by this share draws a warning.
static const double DISTORTION = 0.2;

// A map that is centred on a pole would have no width.
static const double HIGHEST_MIDDLE = 89.9;

enum { DRAWN = 1 << 16 }; // sites that stand for all, to find the widest gap in longitude

double map_longitude(double longitude, double west, double east)
{
    return longitude >= west && longitude <= east
               ? longitude
               : globe_longitude(longitude, (west + east) / 2 - 180);
}

void map_km(double latitude, double km[2])
{
    km[1] = GLOBE_RADIUS * M_PI / 180;
    km[0] = km[1] * sin((90 - fabs(latitude)) * M_PI / 180);
}

void map_scale(const Space *extent, double km[2], Context *cx)
{
    const double south = extent->low[1], north = extent->high[1];
    const double middle = fmax(fmin((south + north) / 2, HIGHEST_MIDDLE), -HIGHEST_MIDDLE);
    map_km(middle, km);
    const double latitudes[] = {fabs(south) > fabs(north) ? south : north,
                                fmax(south, fmin(north, 0))};
    for (size_t i = 0; i < 2; i++) {
        double there[2];
        map_km(latitudes[i], there);
        if (fabs(there[0] / km[0] - 1) < DISTORTION)
            continue;
        warning(cx,
                "a degree of longitude is taken as %.3g km, and at latitude %.3g it is %.3g km; "
                "tps-fit works on the sphere",
                km[0], latitudes[i], there[0]);
        break;
    }
}

static Status turn_sites(const Space *map, Pool *pool, Samples *batch, Context *cx)
{
    batch->sites = COPY(pool, batch->sites, 2 * batch->count);
    for (size_t i = 0; i < batch->count; i++)
        batch->sites[2 * i] = map_longitude(batch->sites[2 * i], map->low[0], map->high[0]);
    return OK;
}

Status map_admit(const Space *domain, Pool *pool, Samples *batch, Context *cx)
{
    TRY(samples_mark_geographic(batch, cx));
    return domain->dim ? turn_sites(domain, pool, batch, cx) : OK;
}

typedef struct {
    Space map;
    double west, east; // of the turned sites so far
    Spool *turned;
} Turning;

static Status turn_batch(void *self, const Samples *batch, Context *cx)
{
    Turning *turning = self;
    SCOPED_POOL(pool);
    Samples turned = *batch;
    TRY(turn_sites(&turning->map, &pool, &turned, cx));
    for (size_t i = 0; i < turned.count; i++) {
        turning->west = fmin(turning->west, turned.sites[2 * i]);
        turning->east = fmax(turning->east, turned.sites[2 * i]);
    }
    turned.space.low[0] = turning->west;
    turned.space.high[0] = turning->east;
    return spool_add(turning->turned, &turned, cx);
}

Status map_turn_spool(const Space *domain, Spool *spool, Context *cx)
{
    SCOPED_SPOOL(other);
    other.numbered = spool->numbered;
    Turning turning = {domain->dim ? *domain : spool->space, INFINITY, -INFINITY, &other};
    if (!domain->dim) {
        SCOPED_POOL(pool);
        Samples drawn;
        size_t inside;
        TRY(spool_draw(spool, &spool->space, DRAWN, false, &pool, &drawn, &inside, cx));
        TRY(globe_extent(drawn.count, drawn.sites, &turning.map, cx));
    }
    const double middle = (turning.map.low[0] + turning.map.high[0]) / 2;
    if (spool->space.low[0] >= middle - 180 && spool->space.high[0] <= middle + 180)
        return OK;
    TRY(spool_replay(spool, turn_batch, &turning, cx));
    const Spool old = *spool;
    *spool = other;
    other = old;
    return OK;
}
