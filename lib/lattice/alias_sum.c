// SPDX-License-Identifier: GPL-3.0-or-later
// Along one axis, a wide rung's sum converges within a few aliases, and a narrow rung's is by
// Poisson's formula a short sum over its samples. The whole is then a sum of products of one factor
// for each axis, taken a tile of frequencies at a time.
#include <assert.h>

#include "lattice/spline.h"

enum {
    TILE = 2048,          // frequencies an axis: a row of sums stays in the first cache
    ALIASES = 4,          // on each side, enough for a wide rung under any derivative
    PARALLEL_FROM = 2048, // sums in a tile
};

// In refined steps squared: the variance at which both forms of the sum are equally short.
static const double WIDE_VARIANCE = 0.3;

// An alias whose exponent falls this far below the principal one's is lost in rounding, even when a
// derivative favours it.
static const double ALIAS_CUTOFF = 50;

typedef struct {
    const Mixture *mixture;
    AxisFilter filter;
    size_t axis, pitch;
    size_t wide;     // rungs below this index are wide
    size_t taps;     // samples at and to the right of the centre, of the widest narrow rung
    double *samples; // narrow rung x taps
    // For the tile's frequencies, first .. first + count - 1:
    size_t first, count;
    double *waves;   // taps x pitch: what a unit sample brings
    double *factors; // rung x pitch; on the first axis the wide rungs only
    size_t *live;    // for a wide rung, the frequencies before only zeros follow
} AxisSums;

static double tap_position(const AxisSums *sums, size_t tap)
{
    return ((double)tap + (sums->filter.refine % 2 ? 0 : 0.5)) / (double)sums->filter.refine;
}

static Status axis_init(AxisSums *sums, Pool *pool, Context *cx)
{
    const Mixture *mixture = sums->mixture;
    const size_t axis = sums->axis;
    const double refine = (double)sums->filter.refine;
    for (; sums->wide < sums->filter.rungs; sums->wide++) {
        const Profile rung =
            profile_widen(sums->filter.profile, rung_variance(mixture, sums->wide, axis));
        if (rung.variance * refine * refine >= WIDE_VARIANCE)
            continue;
        if (rung.box[0] * refine > ALIAS_SPAN_MAX)
            return FAIL(cx, TOO_LARGE, "a box may span at most %d nodes", ALIAS_SPAN_MAX);
        sums->taps = (size_t)(profile_reach(&rung) * refine) + 1;
        break;
    }
    sums->samples = NEW(pool, double, sums->filter.rungs - sums->wide, sums->taps);
    sums->waves = NEW(pool, double, sums->taps, sums->pitch);
    sums->factors = NEW(pool, double, axis ? sums->filter.rungs : sums->wide, sums->pitch);
    sums->live = NEW(pool, size_t, sums->wide);
    for (size_t rung = sums->wide; rung < sums->filter.rungs; rung++) {
        const Profile widened =
            profile_widen(sums->filter.profile, rung_variance(mixture, rung, axis));
        profile_add(&widened, PROFILE_SLACK, 1 / refine, tap_position(sums, 0), 1 / refine,
                    sums->taps, sums->samples + (rung - sums->wide) * sums->taps);
    }
    return OK;
}

static void sum_wide_rungs(const AxisSums *sums, double frequency, double *factors)
{
    // In order of distance from zero: w, w - 2 pi, w + 2 pi, ...
    double shape[2 * ALIASES], half_square[2 * ALIASES];
    for (int i = 0; i < 2 * ALIASES; i++) {
        const int n = i % 2 ? -(i + 1) / 2 : i / 2;
        const double alias = frequency + 2 * M_PI * (double)sums->filter.refine * n;
        const double sign = sums->filter.refine % 2 == 0 && n % 2 ? -1 : 1;
        shape[i] = sign * profile_shape(&sums->filter.profile, alias);
        half_square[i] = alias * alias / 2;
    }
    for (size_t rung = sums->wide; rung-- > 0;) {
        const double own = rung_variance(sums->mixture, rung, sums->axis);
        if (own * half_square[0] > sums->mixture->cutoff)
            break;
        const double variance = own + sums->filter.profile.variance;
        double sum = 0;
        for (int i = 0;
             i < 2 * ALIASES && variance * (half_square[i] - half_square[0]) < ALIAS_CUTOFF; i++)
            sum += shape[i] * exp(-variance * half_square[i]);
        factors[rung * sums->pitch] = sum;
    }
}

static void sum_narrow_rungs(const AxisSums *sums, double frequency, size_t column)
{
    for (size_t tap = 0; tap < sums->taps; tap++) {
        const double x = tap_position(sums, tap);
        sums->waves[tap * sums->pitch + column] = sums->filter.profile.derivative % 2
                                                      ? -2 * sin(frequency * x)
                                                      : (x == 0 ? 1 : 2) * cos(frequency * x);
    }
    for (size_t rung = sums->wide; sums->axis > 0 && rung < sums->filter.rungs; rung++) {
        const double *samples = sums->samples + (rung - sums->wide) * sums->taps;
        double sum = 0;
        for (size_t tap = 0; tap < sums->taps; tap++)
            sum += samples[tap] * sums->waves[tap * sums->pitch + column];
        sums->factors[rung * sums->pitch + column] = sum;
    }
}

static void axis_move(AxisSums *sums, const Lattice *refined, size_t first)
{
    if (sums->count && sums->first == first)
        return;
    sums->first = first;
    sums->count = size_min(TILE, refined->nodes[sums->axis] - first);
    for (size_t rung = 0; rung < sums->wide; rung++)
        memset(sums->factors + rung * sums->pitch, 0, sums->live[rung] * sizeof(double));
#pragma omp parallel for schedule(static, 64) if (sums->count > TILE / 4)
    for (size_t i = 0; i < sums->count; i++) {
        const double frequency =
            (double)sums->filter.refine * lattice_frequency(refined, sums->axis, first + i);
        sum_wide_rungs(sums, frequency, sums->factors + i);
        sum_narrow_rungs(sums, frequency, i);
    }
    for (size_t rung = 0; rung < sums->wide; rung++) {
        size_t live = sums->count;
        while (live > 0 && sums->factors[rung * sums->pitch + live - 1] == 0)
            live--;
        sums->live[rung] = live;
    }
}

// One row of a tile. The narrow rungs merge into one set of samples before they meet the waves.
static void sum_row(const Profile *profiles, const AxisSums *axes, const size_t *place,
                    double *merged, double *row)
{
    const AxisSums *along = &axes[0];
    memset(merged, 0, along->taps * sizeof *merged);
    memset(row, 0, along->count * sizeof *row);
    for (size_t rung = along->filter.rungs; rung-- > 0;) {
        double weight = mixture_weight(along->mixture, rung, profiles);
        for (size_t axis = 1; axis < LATTICE_DIM_MAX && axes[axis].factors; axis++)
            weight *= axes[axis].factors[rung * axes[axis].pitch + place[axis]];
        if (rung >= along->wide)
            for (size_t tap = 0; tap < along->taps; tap++)
                merged[tap] += weight * along->samples[(rung - along->wide) * along->taps + tap];
        else if (weight != 0)
            add_scaled(along->live[rung], weight, along->factors + rung * along->pitch, row);
    }
    for (size_t tap = 0; tap < along->taps; tap++)
        add_scaled(along->count, merged[tap], along->waves + tap * along->pitch, row);
}

Status alias_sum(const Mixture *mixture, const AxisFilter *filters, const Lattice *refined,
                 double *sums, Context *cx)
{
    assert(refined->dim > 0 && refined->dim == mixture->dim);
    SCOPED_POOL(pool);
    AxisSums axes[LATTICE_DIM_MAX] = {{.count = 1}, {.count = 1}, {.count = 1}};
    Profile profiles[LATTICE_DIM_MAX];
    Lattice tiles = {.nodes = {1, 1, 1}};
    for (size_t axis = 0; axis < refined->dim; axis++) {
        profiles[axis] = filters[axis].profile;
        axes[axis] =
            (AxisSums){mixture, filters[axis], axis, .pitch = size_min(TILE, refined->nodes[axis])};
        TRY(axis_init(&axes[axis], &pool, cx));
        tiles.nodes[axis] = (refined->nodes[axis] + TILE - 1) / TILE;
    }
    const size_t room = axes[0].taps + 16; // threads keep to their own cache lines
    double *merged = NEW(&pool, double, threads_count(), room);
    for (size_t tile = 0; tile < lattice_size(&tiles); tile++) {
        size_t corner[LATTICE_DIM_MAX];
        lattice_place(&tiles, tile, corner);
        for (size_t axis = 0; axis < refined->dim; axis++)
            axis_move(&axes[axis], refined, corner[axis] * TILE);
        const size_t rows = axes[1].count * axes[2].count;
#pragma omp parallel for schedule(static, 8) if (rows > 1 && rows * axes[0].count >= PARALLEL_FROM)
        for (size_t row = 0; row < rows; row++) {
            const size_t place[] = {0, row % axes[1].count, row / axes[1].count};
            const size_t line =
                (axes[2].first + place[2]) * refined->nodes[1] + axes[1].first + place[1];
            sum_row(profiles, axes, place, merged + thread_index() * room,
                    sums + line * refined->nodes[0] + axes[0].first);
        }
    }
    return OK;
}
