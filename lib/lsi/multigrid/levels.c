// SPDX-License-Identifier: GPL-3.0-or-later

#include "lsi/multigrid/multigrid.h"
#include "lsi/pieces.h"

// An axis is coarsened while its step is within this factor of the shortest. Cells then tend to
// squares, which the smoother needs.
static const double SQUARE_ENOUGH = 1.42;

// Values span about so many deviations. What a baseline leaves of them is never taken for less than
// this share of their range, as its rounding would then count.
static const double RANGE_DEVIATIONS = 6, LEAST_RANGE_LEFT = 1e-8;

// The share of fine B-spline i in coarse B-spline j is two_scale(i - 2 j + span - 1).
static double two_scale(size_t span, ptrdiff_t tap)
{
    return tap < 0 || tap > (ptrdiff_t)span ? 0 : ldexp(binomial(span, (size_t)tap), 1 - (int)span);
}

static Band refine_band(size_t span, size_t fine, size_t coarse, Pool *pool)
{
    const Band band = band_create(fine, coarse, span / 2 + 1, pool);
    for (size_t row = 0; !pool->failed && row < fine; row++) {
        band.first[row] = (ptrdiff_t)(row / 2);
        for (size_t k = 0; k < band.width; k++)
            band.entries[row * band.width + k] =
                two_scale(span, (ptrdiff_t)(row % 2 + span - 1) - 2 * (ptrdiff_t)k);
    }
    return band;
}

static Band coarsen_band(size_t span, size_t fine, size_t coarse, Pool *pool)
{
    const Band band = band_create(coarse, fine, span + 1, pool);
    for (size_t row = 0; !pool->failed && row < coarse; row++) {
        band.first[row] = 2 * (ptrdiff_t)row - (ptrdiff_t)(span - 1);
        for (size_t k = 0; k < band.width; k++)
            band.entries[row * band.width + k] = two_scale(span, (ptrdiff_t)k);
    }
    return band;
}

// The entries of a stencil at an offset, by the node they start from; `copy` is used if need be.
static const double *entries_at(const Mesh *mesh, const double *stencil, const Offset *offset,
                                double *copy)
{
    const ptrdiff_t plane = offset_plane(mesh, offset);
    if (plane >= 0)
        return stencil + (size_t)plane * mesh->size;
    const size_t distance = plane_distance(mesh, (size_t)-plane);
    memset(copy, 0, distance * sizeof *copy);
    memcpy(copy + distance, stencil + (size_t)-plane * mesh->size,
           (mesh->size - distance) * sizeof *copy);
    return copy;
}

// One plane of the stencil on the mesh halved along an axis. `band` has the shape of the
// coarsening, and is work space like `copy`.
static void coarsen_plane(const Mesh *fine, size_t axis, const double *stencil, size_t plane,
                          Band band, double *copy, double *entries)
{
    const ptrdiff_t span = 2 * (ptrdiff_t)fine->order;
    Offset offset = plane_offset(fine, plane);
    const ptrdiff_t coarse_offset = offset.along[axis];
    for (ptrdiff_t ahead = -fine->reach[axis]; ahead <= fine->reach[axis]; ahead++) {
        // Tap k of the one coarse node meets tap k + lag of the other.
        const ptrdiff_t lag = ahead - 2 * coarse_offset;
        const ptrdiff_t from = lag < 0 ? -lag : 0, to = lag < 0 ? span : span - lag;
        if (from > to)
            continue;
        band.width = (size_t)(to - from + 1);
        for (size_t k = 0; k < band.width; k++) {
            const double share = two_scale((size_t)span, from + (ptrdiff_t)k) *
                                 two_scale((size_t)span, from + (ptrdiff_t)k + lag);
            for (size_t row = 0; row < band.rows; row++) {
                band.first[row] = 2 * (ptrdiff_t)row - (span - 1) + from;
                band.entries[row * band.width + k] = share;
            }
        }
        offset.along[axis] = ahead;
        band_add_product(&band, fine, axis, entries_at(fine, stencil, &offset, copy), entries);
    }
}

static Status coarsen_stencil(const Mesh *fine, size_t axis, const double *stencil, Pool *pool,
                              double **coarsened, Context *cx)
{
    const Mesh coarse = mesh_halved(fine, axis);
    const size_t threads = size_min(threads_count(), fine->planes);
    SCOPED_POOL(scratch);
    double *result = *coarsened = NEW(pool, double, coarse.planes, coarse.size);
    double *copies = NEW(&scratch, double, threads, fine->size);
    Band *bands = NEW(&scratch, Band, threads);
    for (size_t t = 0; bands && t < threads; t++)
        bands[t] =
            band_create(coarse.nodes[axis], fine->nodes[axis], 2 * fine->order + 1, &scratch);
    TRY(pool_check(pool, cx));
    TRY(pool_check(&scratch, cx));
#pragma omp parallel for num_threads(threads) schedule(dynamic)
    for (size_t plane = 0; plane < coarse.planes; plane++)
        coarsen_plane(fine, axis, stencil, plane, bands[thread_index()],
                      copies + thread_index() * fine->size, result + plane * coarse.size);
    return OK;
}

// A short ring is solved whole, and with fewer cells its two ends would overlap.
static bool can_halve(const Mesh *mesh, size_t axis)
{
    return mesh->cells[axis] > (mesh->periodic[axis] ? 4 * mesh->order : 1);
}

// Which axes the next level halves; false if none.
static bool choose_axes(const Mesh *mesh, bool *halved)
{
    double shortest = INFINITY;
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++)
        if (can_halve(mesh, axis))
            shortest = fmin(shortest, mesh->step[axis]);
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++)
        halved[axis] = can_halve(mesh, axis) && mesh->step[axis] < SQUARE_ENOUGH * shortest;
    return isfinite(shortest);
}

static size_t count_levels(Mesh mesh)
{
    size_t count = 1;
    for (bool halved[KNOT_DIM_MAX]; choose_axes(&mesh, halved); count++)
        for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++)
            mesh = halved[axis] ? mesh_halved(&mesh, axis) : mesh;
    return count;
}

static Status add_level(const Levels *levels, size_t index, Pool *pool, Context *cx)
{
    Level *fine = &levels->items[index], *coarse = fine + 1;
    const size_t span = 2 * fine->mesh.order;
    bool halved[KNOT_DIM_MAX];
    choose_axes(&fine->mesh, halved);
    Mesh mesh = fine->mesh;
    double *gram = NULL;
    // The first axis is the slowest to work along, so it comes when the arrays are smallest.
    for (size_t axis = KNOT_DIM_MAX; axis-- > 0;) {
        if (!halved[axis])
            continue;
        double *before = gram;
        TRY(coarsen_stencil(&mesh, axis, before ? before : fine->gram, pool, &gram, cx));
        pool_release(pool, before);
        mesh = mesh_halved(&mesh, axis);
        const size_t nodes = fine->mesh.nodes[axis];
        fine->refine[axis] = refine_band(span, nodes, mesh.nodes[axis], pool);
        fine->coarsen[axis] = coarsen_band(span, nodes, mesh.nodes[axis], pool);
    }
    double *right = NEW(pool, double, mesh.size);
    TRY(pool_check(pool, cx));
    *coarse = (Level){.mesh = mesh, .gram = gram, .right = right};
    levels_coarsen(levels, index, fine->right, right);
    TRY(rings_create(&mesh, coarse->rings, cx));
    return penalty_create(&coarse->mesh, levels->channel->knots, pool, &coarse->penalty, cx);
}

static double range_left(const Channel *channel)
{
    const double range = channel->most - channel->least;
    const double typical_weight = exp(channel->log_weight / channel->count);
    const double deviation = sqrt(channel->squares / typical_weight / channel->count);
    return fmin(fmax(RANGE_DEVIATIONS * deviation, LEAST_RANGE_LEFT * range), range);
}

Status levels_create(const Channel *channel, bool alone, Pool *pool, Levels *levels, Context *cx)
{
    const Mesh mesh = mesh_of(channel->knots);
    const size_t count = alone ? 1 : count_levels(mesh);
    *levels = (Levels){channel,
                       count,
                       NEW(pool, Level, count),
                       NEW(pool, double, 2, mesh.size),
                       range_left(channel),
                       monomials_of(channel->knots)};
    Level *finest = levels->items;
    *finest = (Level){
        .mesh = mesh, .gram = channel->sums, .right = channel->sums + mesh.planes * mesh.size};
    TRY(rings_create(&mesh, finest->rings, cx));
    TRY(penalty_create(&finest->mesh, channel->knots, pool, &finest->penalty, cx));
    for (size_t index = 0; index + 1 < count; index++)
        TRY(add_level(levels, index, pool, cx));
    return OK;
}

void levels_coarsen(const Levels *levels, size_t level, const double *fine, double *coarse)
{
    const Level *own = &levels->items[level];
    Mesh mesh = own->mesh;
    for (size_t axis = KNOT_DIM_MAX, turn = 0; axis-- > 0;) {
        if (!own->coarsen[axis].rows)
            continue;
        const Mesh next = mesh_halved(&mesh, axis);
        double *result = levels->work + turn++ % 2 * own->mesh.size;
        memset(result, 0, next.size * sizeof *result);
        band_add_product(&own->coarsen[axis], &mesh, axis, fine, result);
        fine = result;
        mesh = next;
    }
    memcpy(coarse, fine, mesh.size * sizeof *coarse);
}

void levels_add_refined(const Levels *levels, size_t level, const double *coarse, double *fine)
{
    const Level *own = &levels->items[level];
    for (size_t axis = 0, turn = 0; axis < KNOT_DIM_MAX; axis++) {
        if (!own->refine[axis].rows)
            continue;
        Mesh next = own->mesh;
        for (size_t later = axis + 1; later < KNOT_DIM_MAX; later++)
            next = own->refine[later].rows ? mesh_halved(&next, later) : next;
        double *result = levels->work + turn++ % 2 * own->mesh.size;
        memset(result, 0, next.size * sizeof *result);
        band_add_product(&own->refine[axis], &next, axis, coarse, result);
        coarse = result;
    }
    add_scaled(own->mesh.size, 1, coarse, fine);
    rings_unfold(&own->mesh, own->rings, fine); // against rounding
}

double levels_misfit(const Levels *levels, size_t level, const double *coefficients)
{
    const Level *own = &levels->items[level];
    const double squares = levels->channel->squares;
    return fmax(
        stencil_misfit(&own->mesh, own->gram, own->right, squares, coefficients, levels->work), 0);
}

Status levels_energy(const Levels *levels, const double *coefficients, double *energy, Context *cx)
{
    const Level *finest = levels->items;
    SCOPED_POOL(pool);
    double *bent = NEW(&pool, double, finest->mesh.size);
    penalty_add_product(&finest->penalty, 1, coefficients, bent, levels->work);
    *energy = fmax(inner_product(finest->mesh.size, coefficients, bent), 0);
    return OK;
}

double levels_density(const Levels *levels, size_t level)
{
    const Mesh *mesh = &levels->items[level].mesh;
    const double weight = levels->channel->weight;
    double *ones = levels->work, *masses = ones + mesh->size;
    for (size_t node = 0; node < mesh->size; node++)
        ones[node] = 1 / weight;
    stencil_apply(mesh, levels->items[level].gram, NULL, 1, ones, masses);
    return weight * inner_product(mesh->size, masses, masses) /
           (mesh->step[0] * mesh->step[1] * mesh->step[2]);
}
