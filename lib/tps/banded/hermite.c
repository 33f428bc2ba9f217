// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/hermite.h"

#include <float.h>
#include <gsl/gsl_sort.h>
#include <math.h>
#include <string.h>

// The ends of boxes that should touch differ by rounding: of their width, and of their place.
static const double TOUCHING = 1e-12, ROUNDINGS = 4 * DBL_EPSILON;

// The ridge that stands for 0, as a share of the kernel across the shortest interval.
static const double NO_RIDGE = 1e-40;

bool hermite_takes(const Probes *probes)
{
    for (const Measure *measure = probes->measures;
         measure < probes->measures + probes->measure_count; measure++)
        for (size_t i = 0; i < measure->count; i++)
            if ((measure->terms[i].extent && term_shape(&measure->terms[i])->law != LAW_UNIFORM) ||
                measure->terms[i].component != EACH_COMPONENT)
                return false;
    return true;
}

static double half_width(const HermiteKnots *knots, const Term *term)
{
    return term_size(term, 0) * knots->unit / 2;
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
        const double x = ends[end++], slack = TOUCHING * narrowest + ROUNDINGS * fabs(x);
        if (x - last > slack && next - x > slack)
            knots->at[knots->count++] = x;
    }
}

Status knots_create(const Frame *frame, size_t order, const Probes *probes, Pool *pool,
                    HermiteKnots *knots, Context *cx)
{
    size_t most_ends = 1;
    for (size_t i = 0; i < probes->count; i++)
        most_ends += 2 * probe_measure(probes, i)->count;
    SCOPED_POOL(scratch);
    double *sites = pool_copy(&scratch, probes->sites, probes->count, sizeof *sites);
    double *ends = NEW(&scratch, double, most_ends), narrowest = frame->unit[0];
    TRY(pool_check(&scratch, cx));
    *knots = (HermiteKnots){order, order, frame->unit[0], frame->centre[0], 0, NULL};

    size_t end_count = 0;
    bool derivatives = false;
    for (size_t i = 0; i < probes->count; i++) {
        const Measure *measure = probe_measure(probes, i);
        derivatives |= measure_order(measure) > 0;
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
            if (term->extent) {
                ends[end_count++] = sites[i] - half_width(knots, term);
                ends[end_count++] = sites[i] + half_width(knots, term);
                narrowest = fmin(narrowest, 2 * half_width(knots, term));
                knots->modes = order + 1;
            }
    }
    if (derivatives) // they may leave low degrees open, to be pinned here
        ends[end_count++] = knots->centre;
    knots->at = NEW(pool, double, probes->count + end_count);
    TRY(pool_check(pool, cx));
    size_t sorted = 1;
    while (sorted < probes->count && sites[sorted - 1] <= sites[sorted])
        sorted++;
    if (sorted < probes->count)
        gsl_sort(sites, 1, probes->count);
    gsl_sort(ends, 1, end_count);
    merge_ends(knots, sites, probes->count, ends, end_count, narrowest);
    return OK;
}

size_t knot_below(const HermiteKnots *knots, double x)
{
    size_t low = 0, high = knots->count;
    while (high - low > 1) {
        const size_t middle = low + (high - low) / 2;
        *(knots->at[middle] <= x ? &low : &high) = middle;
    }
    return low;
}

size_t knot_nearest(const HermiteKnots *knots, double x)
{
    const size_t below = knot_below(knots, x);
    return below + (below + 1 < knots->count && knots->at[below + 1] - x < x - knots->at[below]);
}

// The knots that a term, or a whole measure, runs between.
typedef struct {
    size_t first, last;
} SiteRange;

static SiteRange term_span(const HermiteKnots *knots, const Term *term, double site)
{
    const double half = half_width(knots, term);
    const size_t first = knot_nearest(knots, site - half);
    return (SiteRange){first, half > 0 ? knot_nearest(knots, site + half) : first};
}

static SiteRange probe_span(const HermiteKnots *knots, const Probes *probes, size_t probe)
{
    const Measure *measure = probe_measure(probes, probe);
    SiteRange span = {SIZE_MAX, 0};
    for (size_t i = 0; i < measure->count; i++) {
        const SiteRange own = term_span(knots, &measure->terms[i], probes->sites[probe]);
        span = (SiteRange){size_min(span.first, own.first), size_max(span.last, own.last)};
    }
    return span;
}

size_t hermite_width(const HermiteKnots *knots, const Probes *probes)
{
    size_t intervals = 1;
    for (size_t i = 0; knots->modes > knots->order && i < probes->count; i++) {
        const SiteRange span = probe_span(knots, probes, i);
        intervals = size_max(intervals, span.last - span.first);
    }
    return intervals * knots->modes + knots->order;
}

// sqrt((2j + 1) / h) (j + i)! / (i! (j - i)! h^i); at the left end it has the sign (-1)^(j + i).
double mode_derivative(size_t mode, size_t derivative, double gap)
{
    double value = sqrt((double)(2 * mode + 1) / gap);
    for (size_t i = 1; i <= derivative; i++)
        value *= (double)((mode + i) * (mode + 1 - i)) / (double)i / gap;
    return value;
}

// Integration by parts takes the product of f^(r) and a mode to the two ends. For mode r it leaves
// (-1)^r times the mode's constant r-th derivative times the integral of f.
void hermite_add_mode(const HermiteKnots *knots, size_t interval, size_t mode, double weight,
                      double *row)
{
    const double gap = knot_gap(knots, interval);
    for (size_t i = 0; i <= mode; i++) {
        const double entry = weight * mode_derivative(mode, i, gap);
        if (i == knots->order) {
            row[i] += i % 2 ? -entry : entry;
            break;
        }
        row[knots->order - 1 - i] += mode % 2 ? entry : -entry;
        row[knots->modes + knots->order - 1 - i] += i % 2 ? -entry : entry;
    }
}

static void fill_probe_row(const HermiteKnots *knots, const Measure *measure, double site,
                           size_t first, double *row)
{
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        const SiteRange span = term_span(knots, term, site);
        if (span.first == span.last)
            row[(span.first - first) * knots->modes + term->derivative[0]] += term->weight;
        const double length = (knots->at[span.last] - knots->at[span.first]) / knots->unit;
        for (size_t knot = span.first; knot < span.last; knot++)
            row[(knot - first) * knots->modes + knots->order] += term->weight / length;
    }
}

Status hermite_create(const HermiteKnots *knots, const Probes *probes, const TrendBasis *basis,
                      size_t columns, Pool *pool, Hermite *hermite, Context *cx)
{
    const size_t modes = knots->modes, intervals = knots->count - 1;
    const size_t pins = knots->order - basis->terms, pinned = knot_nearest(knots, knots->centre);
    const size_t width = hermite_width(knots, probes);
    *hermite = (Hermite){.knots = knots,
                         .probe_rows = NEW(pool, size_t, probes->count),
                         .mode_rows = NEW(pool, size_t, knots->count)};
    BandQr *qr = &hermite->qr;
    TRY(band_qr_create(probes->count + pins + intervals * modes, intervals * modes + knots->order,
                       width, columns, pool, qr, cx));

    // Rows go by their first knot: probes, pins, then modes. Until each is placed, probe_rows holds
    // its knot, and mode_rows a knot's count of rows and then its next free one.
    size_t *next = hermite->mode_rows;
    next[pinned] = pins;
    for (size_t i = 0; i < probes->count; i++)
        next[hermite->probe_rows[i] = probe_span(knots, probes, i).first]++;
    for (size_t knot = 0, row = 0; knot < knots->count; knot++) {
        const size_t end = row + next[knot] + (knot < intervals ? modes : 0);
        for (next[knot] = row; row < end; row++) {
            qr->firsts[row] = knot * modes;
            qr->scales[row] = 1;
        }
    }
    for (size_t i = 0; i < probes->count; i++) {
        const size_t first = hermite->probe_rows[i], row = hermite->probe_rows[i] = next[first]++;
        fill_probe_row(knots, probe_measure(probes, i), probes->sites[i], first,
                       qr->entries + row * width);
    }
    for (size_t degree = 0; degree < knots->order; degree++)
        if (basis->lacks[degree])
            qr->entries[next[pinned]++ * width + degree] = 1;
    for (size_t interval = 0; interval < intervals; interval++)
        for (size_t mode = 0; mode < modes; mode++)
            hermite_add_mode(knots, interval, mode, 1,
                             qr->entries + (next[interval] + mode) * width);
    return OK;
}

Status hermite_solve(Hermite *hermite, size_t count, const double *ridge, Context *cx)
{
    const HermiteKnots *knots = hermite->knots;
    double shortest = 1;
    for (size_t knot = 0; knot + 1 < knots->count; knot++)
        shortest = fmin(shortest, knot_gap(knots, knot));
    const double least = NO_RIDGE * pow(shortest, (double)(2 * knots->order - 1));
    for (size_t i = 0; i < count; i++)
        hermite->qr.scales[hermite->probe_rows[i]] = 1 / sqrt(ridge[i] > least ? ridge[i] : least);
    return band_qr_solve(&hermite->qr, cx);
}

// A mode is both its row times the unknowns, which cancels on a short interval, and that row's
// residual, which carries the rounding of larger neighbours. The residual is taken where the
// product cannot tell it wrong.
double hermite_mode(const Hermite *hermite, size_t interval, size_t mode, size_t column)
{
    const BandQr *qr = &hermite->qr;
    const size_t row = hermite->mode_rows[interval] + mode;
    double product = 0, size = 0;
    for (size_t k = 0; k < hermite->knots->modes + hermite->knots->order; k++) {
        const double term = qr->entries[row * qr->width + k] *
                            qr->solution[(qr->firsts[row] + k) * qr->columns + column];
        product += term;
        size += fabs(term);
    }
    const double residual = -qr->residuals[row * qr->columns + column];
    return fabs(residual - product) <= 4 * ROUNDINGS * size ? residual : product;
}

void hermite_piece(const Hermite *hermite, size_t knot, size_t column, double *derivatives)
{
    const HermiteKnots *knots = hermite->knots;
    const BandQr *qr = &hermite->qr;
    memset(derivatives, 0, (knots->order + knots->modes) * sizeof *derivatives);
    for (size_t i = 0; i < knots->order; i++)
        derivatives[i] = qr->solution[(knot * knots->modes + i) * qr->columns + column];
    for (size_t mode = 0; knot + 1 < knots->count && mode < knots->modes; mode++) {
        const double amplitude = hermite_mode(hermite, knot, mode, column);
        for (size_t i = 0; i <= mode; i++)
            derivatives[knots->order + i] += ((mode + i) % 2 ? -amplitude : amplitude) *
                                             mode_derivative(mode, i, knot_gap(knots, knot));
    }
}
