// SPDX-License-Identifier: GPL-3.0-or-later

#include "lsi/multigrid/multigrid.h"
#include "lsi/pieces.h"

// An axis is coarsened while its step is within this factor of the shortest. Cells then tend to
// squares, which the smoother needs.
static const double SQUARE_ENOUGH = 1.42;

// The share of fine B-spline i in coarse B-spline j is two_scale(i - 2 j + span - 1).
static double two_scale(size_t span, ptrdiff_t tap)
{
    return tap < 0 || tap > (ptrdiff_t)span ? 0 : ldexp(binomial(span, (size_t)tap), 1 - (int)span);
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

// One plane of the stencil on a mesh that is halved along an axis, to so many `rows`.
static void coarsen_plane(const Mesh *fine, size_t axis, size_t rows, const double *stencil,
                          size_t plane, double *copy, double *entries)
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
        double shares[SPAN_MAX + 1];
        for (ptrdiff_t k = from; k <= to; k++)
            shares[k - from] = two_scale((size_t)span, k) * two_scale((size_t)span, k + lag);
        const Band band = {rows, (size_t)(to - from + 1), 4, from - (span - 1), 1, shares};
        offset.along[axis] = ahead;
        band_add_product(&band, fine, axis, entries_at(fine, stencil, &offset, copy), entries);
    }
}

// Halves a mesh along an axis, and with it the `stencil`.
static Status coarsen_stencil(Mesh *mesh, size_t axis, const double *stencil, Pool *pool,
                              double **coarsened, Context *cx)
{
    const Mesh fine = *mesh;
    *mesh = mesh_stretched(&fine, axis, 2);
    const size_t threads = size_min(threads_count(), fine.planes);
    SCOPED_POOL(scratch);
    double *result = *coarsened = NEW(pool, double, mesh->planes, mesh->size);
    double *copies = NEW(&scratch, double, threads, fine.size);
#pragma omp parallel for num_threads(threads) schedule(dynamic)
    for (size_t plane = 0; plane < fine.planes; plane++)
        coarsen_plane(&fine, axis, mesh->nodes[axis], stencil, plane,
                      copies + thread_index() * fine.size, result + plane * mesh->size);
    return OK;
}

// A short ring is solved whole, and with fewer cells its two ends would overlap.
static bool can_halve(const Mesh *mesh, size_t axis)
{
    return mesh->cells[axis] > (mesh->periodic[axis] ? 4 * mesh->order : 1);
}

// Makes the coarser level, but for its penalty and its rings, if some axis can be halved.
static Status add_coarser(Level *fine, Context *cx)
{
    Mesh mesh = fine->mesh;
    double shortest = INFINITY, *gram = NULL;
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++)
        if (can_halve(&mesh, axis))
            shortest = fmin(shortest, mesh.step[axis]);
    // The first axis is the slowest to work along, so it comes when the arrays are smallest.
    for (size_t axis = KNOT_DIM_MAX; axis-- > 0;) {
        if (!(can_halve(&mesh, axis) && mesh.step[axis] < SQUARE_ENOUGH * shortest))
            continue;
        double *before = gram;
        TRY(coarsen_stencil(&mesh, axis, before ? before : fine->gram, fine->pool, &gram, cx));
        pool_release(fine->pool, before);
    }
    if (!gram)
        return OK;
    fine->coarser =
        NEW_WITH(fine->pool, Level, fine->channel, fine->pool, fine->work, mesh, .gram = gram);
    fine->coarser->right = COPY(fine->pool, level_transfer(fine, true, fine->right), mesh.size);
    return OK;
}

Status levels_create(const Channel *channel, bool alone, Pool *pool, Level *finest, Context *cx)
{
    const Mesh mesh = mesh_of(channel->knots);
    *finest = (Level){channel, pool,          NEW(pool, double, 3, mesh.size),
                      mesh,    channel->sums, .right = channel->sums + mesh.planes * mesh.size};
    for (Level *level = finest; level; level = level->coarser) {
        TRY(rings_create(&level->mesh, level->rings, cx));
        TRY(penalty_create(&level->mesh, &channel->knots->metric, channel_tension(channel), pool,
                           &level->penalty, cx));
        if (!alone)
            TRY(add_coarser(level, cx));
    }
    return OK;
}

const double *level_transfer(const Level *level, bool down, const double *x)
{
    const size_t span = 2 * level->mesh.order;
    // Each coarse node takes all the taps. Even and odd fine nodes take every other one, backward.
    double taps[SPAN_MAX + 2];
    Band band = down ? (Band){0, span + 1, 4, 1 - (ptrdiff_t)span, 1, taps}
                     : (Band){0, span / 2 + 1, 1, 0, 2, taps};
    for (size_t k = 0; k < band.period * band.width; k++)
        taps[k] =
            two_scale(span, (ptrdiff_t)(down ? k : k / band.width + span - 1 - k % band.width * 2));
    Mesh mesh = down ? level->mesh : level->coarser->mesh;
    for (size_t k = 0, turn = 0; k < KNOT_DIM_MAX; k++) {
        const size_t axis = down ? KNOT_DIM_MAX - 1 - k : k;
        if (level->mesh.cells[axis] == level->coarser->mesh.cells[axis])
            continue;
        const Mesh next = mesh_stretched(&mesh, axis, down ? 2 : 0.5);
        double *result = level->work + turn++ % 2 * level->mesh.size;
        memset(result, 0, next.size * sizeof *result);
        band.rows = next.nodes[axis];
        band_add_product(&band, &mesh, axis, x, result);
        x = result;
        mesh = next;
    }
    return x;
}

double level_misfit(const Level *level, const double *coefficients)
{
    return fmax(stencil_misfit(&level->mesh, level->gram, level->right, level->channel->squares,
                               coefficients, level->work),
                0);
}

double level_energy(const Level *level, const double *coefficients)
{
    const size_t size = level->mesh.size;
    double *bent = memset(level->work, 0, size * sizeof *bent);
    penalty_add_product(&level->penalty, 1, coefficients, bent, bent + size);
    return fmax(inner_product(size, coefficients, bent), 0);
}

double level_density(const Level *level)
{
    const Mesh *mesh = &level->mesh;
    const double weight = level->channel->weight;
    double *ones = level->work, *masses = ones + mesh->size;
    for (size_t node = 0; node < mesh->size; node++)
        ones[node] = 1 / weight;
    stencil_apply(mesh, level->gram, NULL, 1, ones, masses);
    return weight * inner_product(mesh->size, masses, masses) /
           (mesh->step[0] * mesh->step[1] * mesh->step[2]);
}
