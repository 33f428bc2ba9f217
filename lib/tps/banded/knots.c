// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/knots.h"

#include <gsl/gsl_sort.h>

// The ends of boxes that should touch differ by rounding: of their width, and of their place.
static const double TOUCHING = 1e-12, ROUNDINGS = 4 * DBL_EPSILON;

// A mean that is not uniform gets knots this many to each side, from a quarter to a half of its
// size apart. They are multiples of a power of 2, so that means which overlap share them.
enum { LATTICE_SIDE = 10 };

enum { TURNS_MAX = 1000 };

// A search first tries this many knots from its hint on.
enum { NEARBY = 8 };

Status knots_start(HermiteKnots *knots, const Frame *frame, const Criterion *criterion,
                   const Probes *probes, Pool *pool, Context *cx)
{
    bool means = false;
    for (size_t m = 0; m < probes->measure_count; m++)
        for (size_t i = 0; i < probes->measures[m].count; i++)
            means |= probes->measures[m].terms[i].extent != NULL;
    Operator *op = NEW(pool, Operator, 1);
    const Criterion framed = frame_criterion(frame, criterion);
    operator_init(op, &framed, knots->trend->degree, means);
    knots->op = op;
    knots->unit = frame->unit[0];
    knots->centre = frame->centre[0];
    return OK;
}

void knots_drop_repeats(HermiteKnots *knots)
{
    size_t kept = 1;
    for (size_t i = 1; i < knots->count; i++)
        if (knots->at[i] > knots->at[kept - 1])
            knots->at[kept++] = knots->at[i];
    knots->count = kept;
}

static double wrap(double origin, double period, double x)
{
    if (x >= origin && x < origin + period)
        return x;
    const double along = fmod(fmod(x, period) - fmod(origin, period), period);
    const double wrapped = origin + (along < 0 ? along + period : along);
    return wrapped < origin + period ? wrapped : origin;
}

double knots_wrap(const HermiteKnots *knots, double x)
{
    return knots->period > 0 ? wrap(knots->at[0], knots->period, x) : x;
}

Status wrap_sites(double period, size_t count, double *sites, Context *cx)
{
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; i < count; i++) {
        low = fmin(low, sites[i]);
        high = fmax(high, sites[i]);
    }
    const double slack = 2 * ROUNDINGS * (fmax(fabs(low), fabs(high)) + period);
    if (!(period > TURNS_MAX * slack))
        return FAIL(cx, BAD_DATA, "the period %g is lost in the rounding of these coordinates",
                    period);
    if (high < low + period - slack)
        return OK;
    SCOPED_POOL(pool);
    size_t *order = NEW(&pool, size_t, count);
    for (size_t i = 0; i < count; i++) {
        sites[i] = wrap(low, period, sites[i]);
        if (sites[i] >= low + period - slack)
            sites[i] = low;
    }
    gsl_sort_index(order, sites, 1, count);
    for (size_t i = 1; i < count; i++)
        if (sites[order[i]] - sites[order[i - 1]] <= slack)
            sites[order[i]] = sites[order[i - 1]];
    return OK;
}

Status knots_check_reach(const HermiteKnots *knots, const Measure *measure, Context *cx)
{
    if (knots->period == 0 ||
        2 * measure_reach_along(measure, 0) * knots->unit <= TURNS_MAX * knots->period)
        return OK;
    return FAIL(cx, BAD_CALL, "%.120s spans more than %d periods", measure->text, TURNS_MAX);
}

// Writes the knots that a term needs beside its site, if `ends` is given, and counts them.
static size_t list_ends(const HermiteKnots *knots, const Term *term, double site, double *ends)
{
    if (!term->extent)
        return 0;
    const double size = term_size(term, 0) * knots->unit;
    const bool uniform = term_shape(term)->law == LAW_UNIFORM;
    const size_t count = uniform ? 2 : 2 * LATTICE_SIDE + 1;
    const double step = uniform ? size : ldexp(1, ilogb(size) - 1);
    const double middle = uniform ? site : step * round(site / step);
    for (size_t i = 0; ends && i < count; i++)
        ends[i] = middle + ((double)i - (double)(count - 1) / 2) * step;
    return count;
}

// Merges the sorted `ends` into the sorted sites, but for those that touch a knot.
static void merge_ends(HermiteKnots *knots, const double *sites, size_t site_count,
                       const double *ends, size_t end_count, double narrowest)
{
    for (size_t site = 0, end = 0; site < site_count || end < end_count;) {
        const double last = knots->count ? knots->at[knots->count - 1] : -INFINITY;
        const double next = site < site_count ? sites[site] : INFINITY;
        if (end == end_count || next <= ends[end]) {
            if (next > last)
                knots->at[knots->count++] = next;
            site++;
            continue;
        }
        const double x = ends[end++];
        const double slack = TOUCHING * narrowest + ROUNDINGS * (fabs(x) + knots->period);
        if (x - last > slack && next - x > slack)
            knots->at[knots->count++] = x;
    }
}

Status knots_place(HermiteKnots *knots, const Probes *probes, Pool *pool, Context *cx)
{
    double narrowest = knots->unit;
    for (const Measure *measure = probes->measures;
         measure < probes->measures + probes->measure_count; measure++) {
        TRY(knots_check_reach(knots, measure, cx));
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
            if (term->extent)
                narrowest = fmin(narrowest, term_size(term, 0) * knots->unit);
    }
    const bool means = knots->op->modes > knots->op->order;
    size_t site_count = probes->count, end_count = 1;
    for (size_t i = 0; means && i < site_count; i++)
        for (size_t k = 0; k < probe_measure(probes, i)->count; k++)
            end_count += list_ends(knots, &probe_measure(probes, i)->terms[k], 0, NULL);
    SCOPED_POOL(scratch);
    double *sites = NEW(&scratch, double, site_count + 1), *ends = NEW(&scratch, double, end_count);
    knots->at = NEW(pool, double, site_count + 1 + end_count);

    bool sorted = true;
    end_count = 0;
    for (size_t i = 0; i < site_count; i++) {
        sites[i] = probes->sites[i];
        sorted &= i == 0 || sites[i - 1] <= sites[i];
        for (size_t k = 0; means && k < probe_measure(probes, i)->count; k++)
            end_count +=
                list_ends(knots, &probe_measure(probes, i)->terms[k], sites[i], ends + end_count);
    }
    // Derivatives may leave low degrees open, to be pinned at the centre.
    if (measures_order(probes->measure_count, probes->measures) > 0)
        ends[end_count++] = knots->centre;
    if (!sorted)
        gsl_sort(sites, 1, site_count);
    if (knots->period > 0) {
        sites[site_count++] = sites[0] + knots->period;
        for (size_t i = 0; i < end_count; i++)
            ends[i] = wrap(sites[0], knots->period, ends[i]);
    }
    gsl_sort(ends, 1, end_count);
    merge_ends(knots, sites, site_count, ends, end_count, narrowest);
    return OK;
}

long knot_below(const HermiteKnots *knots, double x)
{
    const double wrapped = knots_wrap(knots, x);
    size_t low = knots->hint ? *knots->hint : 0, count = NEARBY;
    if (low + count >= knots->count || wrapped < knots->at[low] ||
        wrapped >= knots->at[low + count]) {
        low = 0;
        count = knots->count;
    }
    for (; count > 1; count -= count / 2)
        low += knots->at[low + count / 2] <= wrapped ? count / 2 : 0;
    if (knots->hint)
        *knots->hint = low;
    return (long)low +
           (wrapped == x ? 0 : lround((x - wrapped) / knots->period) * ((long)knots->count - 1));
}

long knot_nearest(const HermiteKnots *knots, double x)
{
    const long below = knot_below(knots, x);
    if (knots->period == 0 && below + 1 == (long)knots->count)
        return below;
    return below + (knot_place(knots, below + 1) - x < x - knot_place(knots, below));
}

double knots_finest_kernel(const HermiteKnots *knots)
{
    double finest = knots->op->kappa > 1 ? 1 / knots->op->kappa : 1;
    for (size_t knot = 0; knot + 1 < knots->count; knot++)
        finest = fmin(finest, knot_gap(knots, knot));
    return pow(finest, (double)(2 * knots->op->order - 1));
}

KnotRange knots_under(const HermiteKnots *knots, const Measure *measure, double x)
{
    const double reach = measure_reach_along(measure, 0) * knots->unit;
    if (reach == 0) {
        const long own = knot_below(knots, x);
        return (KnotRange){own, own};
    }
    // A little wider, in case an end of the reach was rounded onto a knot.
    return (KnotRange){knot_below(knots, nextafter(x - reach, -INFINITY)),
                       knot_below(knots, x + reach)};
}
