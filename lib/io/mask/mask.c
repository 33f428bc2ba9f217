// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/mask/mask.h"

#include <gsl/gsl_sort_double.h>

#include "base/globe.h"

enum { RUN_NUMBERS = 8192 };

// A gap's ends are drawn in by their rounding, so that a node on a sample stays. A channel that
// starts late or ends early has a gap there, which goes on for ever.
static Status find_gaps(Sites given, Pool *pool, Mask *mask, Context *cx)
{
    SCOPED_POOL(scratch);
    const size_t count = given.count + 2;
    double *const sites = NEW(&scratch, double, count);
    mask->gaps = NEW(pool, double, 2, count);
    memcpy(sites + 1, given.points, (count - 2) * sizeof *sites);
    size_t rising = 2;
    while (rising + 1 < count && sites[rising] >= sites[rising - 1])
        rising++;
    if (rising + 1 < count)
        gsl_sort(sites + 1, 1, count - 2);
    sites[0] = *mask->space.low, sites[count - 1] = *mask->space.high;
    for (size_t i = 1; i < count; i++) {
        const double rounding = 4 * DBL_EPSILON * fmax(fabs(sites[i - 1]), fabs(sites[i]));
        const double slack = fmax(rounding, STEP_SLACK * mask->spec.max_gap);
        if (sites[i] - sites[i - 1] > mask->spec.max_gap + 2 * slack) {
            mask->gaps[2 * mask->gap_count] = i == 1 ? -INFINITY : sites[i - 1] + slack;
            mask->gaps[2 * mask->gap_count++ + 1] = i + 1 == count ? INFINITY : sites[i] - slack;
        }
    }
    return OK;
}

// Gaps are scaled before they are squared, which keeps extreme coordinates from overflowing.
static inline double box_gap(const Mask *mask, const double *low, const double *high,
                             const double *point)
{
    double sum = 0;
    for (size_t axis = 0; axis < mask->near.dim; axis++) {
        const double below = low[axis] - point[axis], above = point[axis] - high[axis];
        const double outside = below > above ? below : above;
        const double gap = (outside > 0 ? outside : 0) * mask->near_scale;
        sum += gap * gap;
    }
    return sum;
}

static double node_gap(const Mask *mask, size_t node, const double *point)
{
    const double *low = mask->near.bounds + 2 * node * mask->near.dim;
    return box_gap(mask, low, low + mask->near.dim, point);
}

// A site under the node that is near the point, or NULL.
static const double *search(const Mask *mask, size_t node, const double *point)
{
    const KdTree *tree = &mask->near;
    if (node >= tree->leaves) {
        const size_t leaf = node - tree->leaves;
        const double *end = tree->sites + kdtree_leaf_start(tree, leaf + 1) * tree->dim;
        for (const double *site = tree->sites + kdtree_leaf_start(tree, leaf) * tree->dim;
             site < end; site += tree->dim)
            if (box_gap(mask, site, site, point) <= WITHIN)
                return site;
        return NULL;
    }
    const double gaps[] = {node_gap(mask, 2 * node, point), node_gap(mask, 2 * node + 1, point)};
    const double *found = NULL;
    for (size_t i = 0, side = gaps[1] < gaps[0]; i < 2 && !found; i++, side = 1 - side)
        if (gaps[side] <= WITHIN)
            found = search(mask, 2 * node + side, point);
    return found;
}

static size_t placed_dim(const Mask *mask)
{
    return mask->space.geographic ? 3 : mask->space.dim;
}

// Where the mask compares points: on the sphere of radius 1, or wrapped into one period.
static void place_points(const Mask *mask, size_t count, const double *points, size_t stride,
                         double *places)
{
    const size_t dim = placed_dim(mask);
    for (size_t axis = 0; !mask->space.geographic && axis < dim; axis++) {
        const double period = mask->period ? mask->period[axis] : 0;
        for (size_t i = 0; i < count; i++) {
            const double x = points[i * stride + axis];
            places[i * dim + axis] = period > 0 ? wrap_into(x, mask->space.low[axis], period) : x;
        }
    }
    for (size_t i = 0; mask->space.geographic && i < count; i++, places += 3) {
        globe_offset((double[]){0, 0}, points + i * stride, places);
        for (size_t axis = 0; axis < 3; axis++)
            places[axis] = places[axis] / GLOBE_RADIUS + (axis == 2);
    }
}

// Places the sites, and adds copies in the periods around.
static Status place_sites(const Mask *mask, Pool *pool, Sites *sites, Context *cx)
{
    const size_t dim = placed_dim(mask);
    size_t count = sites->count, total = count;
    for (size_t axis = 0; mask->period && axis < dim; axis++)
        total = size_product(total, mask->period[axis] > 0 ? 3 : 1);
    double *const places = NEW(pool, double, total, dim);
    place_points(mask, count, sites->points, mask->space.dim, places);
    for (size_t axis = 0; mask->period && axis < dim; axis++) {
        if (mask->period[axis] == 0)
            continue;
        for (size_t i = count; i < 3 * count; i++) {
            memcpy(places + i * dim, places + i % count * dim, dim * sizeof *places);
            places[i * dim + axis] += i < 2 * count ? mask->period[axis] : -mask->period[axis];
        }
        count *= 3;
    }
    *sites = (Sites){count, places};
    return OK;
}

// Turns three coordinates into the two of the gnomonic projection, in which great circles are
// straight. The far side goes to infinity.
static void place_on_chart(const Mask *mask, size_t count, double *places)
{
    for (size_t i = 0; i < count; i++) {
        const double *place = places + 3 * i, height = dot(3, mask->chart[2], place);
        const double x = dot(3, mask->chart[0], place), y = dot(3, mask->chart[1], place);
        places[2 * i] = height > 0 ? x / height : DBL_MAX;
        places[2 * i + 1] = height > 0 ? y / height : DBL_MAX;
    }
}

// If the sites lie in one hemisphere, the way from the centre to their hull in space points into
// it. If not, their hull is the whole globe.
static Status chart_sites(Sites sites, Mask *mask, Context *cx)
{
    SCOPED_POOL(scratch);
    double(*chart)[3] = mask->chart;
    KdTree tree;
    TRY(kdtree_build(&tree, 3, sites.count, sites.points, &scratch, cx));
    mask->spec.hull = hull_distance(&tree, (double[3]){0}, STEP_SLACK, chart[2]) > 0;
    const double turn = atan2(chart[2][0], chart[2][2]), level = hypot(chart[2][0], chart[2][2]);
    chart[0][0] = cos(turn), chart[0][1] = 0, chart[0][2] = -sin(turn);
    chart[1][0] = -chart[2][1] * sin(turn), chart[1][1] = level;
    chart[1][2] = -chart[2][1] * cos(turn);
    place_on_chart(mask, sites.count, sites.points);
    return OK;
}

static Status take_sites(Sites sites, Pool *pool, Mask *mask, Context *cx)
{
    SCOPED_POOL(scratch);
    const MaskSpec *spec = &mask->spec;
    const bool globe = mask->space.geographic;
    if (globe || mask->period)
        TRY(place_sites(mask, &scratch, &sites, cx));
    const double chord = 2 * sin(fmin(spec->distance / GLOBE_RADIUS, M_PI) / 2);
    mask->near_scale = 1 / fmax(globe ? chord : spec->distance, DBL_MIN);
    if (spec->distance > 0)
        TRY(kdtree_build(&mask->near, placed_dim(mask), sites.count, sites.points, pool, cx));
    if (spec->hull && globe)
        TRY(chart_sites(sites, mask, cx));
    if (spec->hull)
        TRY(hull_build(sites.points, sites.count, mask->space.dim, pool, &mask->hull, cx));
    return spec->max_gap > 0 ? find_gaps(sites, pool, mask, cx) : OK;
}

Status mask_build(const MaskSpec *spec, const Function *function, Pool *pool, Mask *mask,
                  Context *cx)
{
    *mask = (Mask){*spec, .space = function->space};
    mask->period = function->space.geographic ? NULL : function->period;
    if (!mask_needs_sites(spec))
        return OK;
    if (!function->sites.points)
        return FAIL(cx, BAD_CALL, "--%s needs the places of the samples, which are not kept here",
                    spec->max_gap > 0 ? "max-gap" : "mask");
    if (!function->channels)
        return take_sites(function->sites, pool, mask, cx);
    Mask *const channels = NEW(pool, Mask, function->space.components);
    for (size_t c = 0; c < function->space.components; c++) {
        channels[c] = *mask;
        channels[c].spec.polygons = NULL;
        TRY(take_sites(function->channels[c], pool, &channels[c], cx));
    }
    mask->spec = (MaskSpec){.polygons = spec->polygons};
    mask->channels = channels;
    return OK;
}

static void test_run(const Mask *mask, size_t count, const double *points, size_t stride,
                     bool *wanted)
{
    double places[RUN_NUMBERS] = {0};
    place_points(mask, count, points, stride, places);
    for (size_t i = 0; mask->gap_count && i < count; i++)
        wanted[i] &= count_below(2 * mask->gap_count, mask->gaps, 1, places[i]) % 2 == 0;
    const double *last = NULL; // what was near one node is often near the next
    for (size_t i = 0; mask->spec.distance > 0 && i < count; i++) {
        const double *place = places + i * mask->near.dim;
        if (wanted[i] && !(last && box_gap(mask, last, last, place) <= WITHIN))
            wanted[i] = (last = search(mask, KD_ROOT, place)) != NULL;
    }
    if (mask->spec.hull && mask->space.geographic)
        place_on_chart(mask, count, places);
    if (mask->spec.hull)
        hull_apply(&mask->hull, count, places, wanted);
}

void mask_apply(const Mask *mask, size_t count, const double *points, size_t stride, bool *wanted)
{
    if (mask->spec.polygons)
        polygons_apply(mask->spec.polygons, count, points, stride, wanted);
    if (!mask_needs_sites(&mask->spec))
        return;
    const size_t run = RUN_NUMBERS / placed_dim(mask);
#pragma omp parallel for schedule(dynamic) if (count > run)
    for (size_t first = 0; first < count; first += run)
        test_run(mask, size_min(run, count - first), points + first * stride, stride,
                 wanted + first);
}
