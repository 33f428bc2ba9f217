// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/mask/mask.h"

#include <gsl/gsl_sort_double.h>

#include "base/globe.h"

enum { GLOBE_RUN = 1024, WRAPPED_NUMBERS = 8192 };

Status mask_check(const MaskSpec *spec, size_t dim, Context *cx)
{
    if (spec->max_gap > 0 && dim > 1)
        return FAIL(cx, BAD_CALL, "--max-gap is for curves, and the function has %zu coordinates%s",
                    dim, spec->distance > 0 || spec->hull ? "" : "; use --mask");

    return OK;
}

// A gap's ends are drawn in by their rounding, so that a node on a sample stays. A channel that
// starts late or ends early has a gap there, which goes on for ever.
static Status find_gaps(const Function *function, Pool *pool, Mask *mask, Context *cx)
{
    SCOPED_POOL(scratch);
    const size_t count = function->sites.count + 2;
    double *const sites = NEW(&scratch, double, count);
    mask->gaps = NEW(pool, double, 2, count);
    memcpy(sites + 1, function->sites.points, (count - 2) * sizeof *sites);
    size_t rising = 2;
    while (rising + 1 < count && sites[rising] >= sites[rising - 1])
        rising++;
    if (rising + 1 < count)
        gsl_sort(sites + 1, 1, count - 2);
    sites[0] = *function->space.low, sites[count - 1] = *function->space.high;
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

static bool is_in_gap(const Mask *mask, double x)
{
    size_t passed = 0; // ends at or below x
    for (size_t high = 2 * mask->gap_count; passed < high;) {
        const size_t middle = (passed + high) / 2;
        if (mask->gaps[middle] <= x)
            passed = middle + 1;
        else
            high = middle;
    }
    return passed % 2;
}

// On the sphere of radius 1.
static void place_in_space(size_t count, const double *sites, size_t stride, double *places)
{
    for (size_t i = 0; i < count; i++, places += 3) {
        globe_offset((double[]){0, 0}, sites + i * stride, places);
        for (size_t axis = 0; axis < 3; axis++)
            places[axis] = places[axis] / GLOBE_RADIUS + (axis == 2);
    }
}

// The gnomonic projection, in which great circles are straight. The far side goes to infinity.
static void place_on_chart(const Mask *mask, size_t count, double *places, size_t stride)
{
    for (size_t i = 0; i < count; i++) {
        const double *place = places + 3 * i, height = dot(3, mask->chart[2], place);
        const double x = dot(3, mask->chart[0], place), y = dot(3, mask->chart[1], place);
        places[i * stride] = height > 0 ? x / height : DBL_MAX;
        places[i * stride + 1] = height > 0 ? y / height : DBL_MAX;
    }
}

// If the sites lie in one hemisphere, the way from the centre to their hull in space points into
// it. If not, their hull is the whole globe.
static Status build_on_globe(const Function *function, Pool *pool, Mask *mask, Context *cx)
{
    SCOPED_POOL(scratch);
    const size_t count = function->sites.count;
    double *const places = NEW(&scratch, double, 3, count), (*chart)[3] = mask->chart;
    place_in_space(count, function->sites.points, 2, places);
    const double chord = 2 * sin(fmin(mask->spec.distance / GLOBE_RADIUS, M_PI) / 2);
    if (chord > 0)
        TRY(near_build(places, count, 3, chord, pool, &mask->near, cx));
    if (!mask->spec.hull)
        return OK;
    KdTree tree;
    TRY(kdtree_build(&tree, 3, count, places, &scratch, cx));
    mask->spec.hull = hull_distance(&tree, (double[3]){0}, STEP_SLACK, chart[2]) > 0;
    if (!mask->spec.hull)
        return OK;
    const double turn = atan2(chart[2][0], chart[2][2]), level = hypot(chart[2][0], chart[2][2]);
    chart[0][0] = cos(turn), chart[0][1] = 0, chart[0][2] = -sin(turn);
    chart[1][0] = -chart[2][1] * sin(turn), chart[1][1] = level;
    chart[1][2] = -chart[2][1] * cos(turn);
    place_on_chart(mask, count, places, 2);
    return hull_build(places, count, 2, pool, &mask->hull, cx);
}

static void apply_on_globe(const Mask *mask, size_t count, const double *points, size_t stride,
                           bool *wanted)
{
#pragma omp parallel for schedule(dynamic) if (count > GLOBE_RUN)
    for (size_t first = 0; first < count; first += GLOBE_RUN) {
        double places[3 * GLOBE_RUN];
        const size_t run = size_min(GLOBE_RUN, count - first);
        place_in_space(run, points + first * stride, stride, places);
        if (mask->spec.distance > 0)
            near_apply(&mask->near, run, places, 3, wanted + first);
        if (mask->spec.hull) {
            place_on_chart(mask, run, places, 3);
            hull_apply(&mask->hull, run, places, 3, wanted + first);
        }
    }
}

static void wrap_point(const Mask *mask, const double *point, double *wrapped)
{
    for (size_t axis = 0; axis < mask->space.dim; axis++)
        wrapped[axis] = mask->period[axis] > 0
                            ? wrap_into(point[axis], mask->space.low[axis], mask->period[axis])
                            : point[axis];
}

// Wraps the sites into one period, as the points will be, and adds copies in the periods around.
static Status unroll_sites(const Mask *mask, Pool *pool, Function *function, Context *cx)
{
    const size_t dim = function->space.dim;
    size_t count = function->sites.count, total = count;
    for (size_t axis = 0; axis < dim; axis++)
        total = size_product(total, mask->period[axis] > 0 ? 3 : 1);
    double *sites = NEW(pool, double, total, dim);
    for (size_t i = 0; i < count; i++)
        wrap_point(mask, function->sites.points + i * dim, sites + i * dim);
    for (size_t axis = 0; axis < dim; axis++) {
        if (mask->period[axis] == 0)
            continue;
        for (size_t i = count; i < 3 * count; i++) {
            memcpy(sites + i * dim, sites + i % count * dim, dim * sizeof *sites);
            sites[i * dim + axis] += i < 2 * count ? mask->period[axis] : -mask->period[axis];
        }
        count *= 3;
    }
    function->sites = (Sites){count, sites};
    return OK;
}

static Status build_in_plane(const Function *function, Pool *pool, Mask *mask, Context *cx)
{
    const MaskSpec *spec = &mask->spec;
    const size_t dim = function->space.dim, count = function->sites.count;
    if (spec->distance > 0)
        TRY(near_build(function->sites.points, count, dim, spec->distance, pool, &mask->near, cx));
    if (spec->hull)
        TRY(hull_build(function->sites.points, count, dim, pool, &mask->hull, cx));
    return spec->max_gap > 0 ? find_gaps(function, pool, mask, cx) : OK;
}

static void apply_in_plane(const Mask *mask, size_t count, const double *points, size_t stride,
                           bool *wanted)
{
    for (size_t i = 0; mask->gap_count && i < count; i++)
        wanted[i] &= !is_in_gap(mask, points[i * stride]);
    if (mask->spec.hull)
        hull_apply(&mask->hull, count, points, stride, wanted);
    if (mask->spec.distance > 0)
        near_apply(&mask->near, count, points, stride, wanted);
}

Status mask_build(const MaskSpec *spec, const Function *function, Pool *pool, Mask *mask,
                  Context *cx)
{
    *mask = (Mask){*spec, .space = function->space};
    if (mask_needs_sites(spec) && !function->sites.points)
        return FAIL(cx, BAD_CALL, "--%s needs the places of the samples, which are not kept here",
                    spec->max_gap > 0 ? "max-gap" : "mask");

    Function unrolled = *function;
    if (mask_needs_sites(spec) && function->channels) {
        const MaskSpec own = {spec->distance, spec->max_gap, spec->hull, NULL};
        mask->spec = (MaskSpec){.polygons = spec->polygons};
        mask->channels = NEW(pool, Mask, function->space.components);
        unrolled.channels = NULL;
        for (size_t c = 0; c < function->space.components; c++) {
            unrolled.sites = function->channels[c];
            TRY(mask_build(&own, &unrolled, pool, &mask->channels[c], cx));
        }
        return OK;
    }

    if (mask_needs_sites(spec) && function->space.geographic)
        return build_on_globe(function, pool, mask, cx);
    mask->period = mask_needs_sites(spec) ? function->period : NULL;
    if (mask->period)
        TRY(unroll_sites(mask, pool, &unrolled, cx));
    return build_in_plane(&unrolled, pool, mask, cx);
}

void mask_apply(const Mask *mask, size_t count, const double *points, size_t stride, bool *wanted)
{
    const MaskSpec *spec = &mask->spec;
    if (spec->polygons)
        polygons_apply(spec->polygons, count, points, stride, wanted);
    if (mask_needs_sites(spec) && mask->space.geographic) {
        apply_on_globe(mask, count, points, stride, wanted);
        return;
    }
    if (!mask->period)
        apply_in_plane(mask, count, points, stride, wanted);
    const size_t dim = mask->space.dim, most = WRAPPED_NUMBERS / dim;
    for (size_t first = 0; mask->period && first < count; first += most) {
        double wrapped[WRAPPED_NUMBERS];
        const size_t run = size_min(most, count - first);
        for (size_t i = 0; i < run; i++)
            wrap_point(mask, points + (first + i) * stride, wrapped + i * dim);
        apply_in_plane(mask, run, wrapped, dim, wanted + first);
    }
}
