// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/model/stencil.h"

// In cells. A narrower mean is nearer to the value than rounding would let it be computed.
static const double POINT_WIDTH = 1e-8;

// In deviations: where a Gaussian's tail is below rounding.
static const double GAUSS_REACH = 8.5;

// In periods: a wider Gaussian leaves only the mean.
static const double FLAT_DEVIATION = 1.5;

// A Gaussian is integrated on cells so many times finer than its deviation, for each tap, where
// Taylor's series with MOMENT_COUNT terms has converged.
static const double CELLS_PER_TAP = 2;

// The two-scale relation ties each moment to the lower ones.
static void find_moments(Scaling *scaling)
{
    const WaveletFilter *filter = &scaling->filter;
    double of_mask[MOMENT_COUNT] = {0};
    for (size_t tap = 0; tap < filter->taps; tap++)
        scaling->centre += filter->low[tap] / M_SQRT2 * (double)tap;
    for (size_t tap = 0; tap < filter->taps; tap++) {
        double term = filter->low[tap] / M_SQRT2;
        for (size_t n = 0; n < MOMENT_COUNT; n++) {
            of_mask[n] += term;
            term *= ((double)tap - scaling->centre) / (double)(n + 1);
        }
    }
    scaling->moments[0] = 1;
    for (size_t n = 1; n < MOMENT_COUNT; n++)
        for (size_t k = 0; k < n; k++)
            scaling->moments[n] += scaling->moments[k] * of_mask[n - k] / (exp2((double)n) - 1);
}

Status scaling_make(const DyadicLattice *lattice, Pool *pool, Scaling *scaling, Context *cx)
{
    *scaling = (Scaling){.lattice = *lattice, .filter = filter_make(lattice->taps)};
    for (size_t order = 0; order <= filter_derivatives(lattice->taps); order++)
        TRY(cascade_make(&scaling->filter, (int)order, pool, &scaling->derivatives[order], cx));
    find_moments(scaling);
    return cascade_make(&scaling->filter, -1, pool, &scaling->integral, cx);
}

// Zeroes `count` weights.
static bool reserve(NodeWeights *stencil, size_t count)
{
    stencil->count = 0;
    if (count > stencil->room) {
        double *weights = pool_resize(stencil->pool, stencil->weights, count, sizeof *weights);
        if (!weights)
            return false;
        stencil->weights = weights;
        stencil->room = count;
    }
    memset(stencil->weights, 0, count * sizeof(double));
    stencil->count = count;
    return true;
}

static double clamp(double place)
{
    return place < 0 ? 0 : place > 1 ? 1 : place;
}

// Into taps - 1 weights; returns the cell.
static size_t values_at(const Scaling *scaling, double place, size_t derivative, double *weights)
{
    const size_t width = scaling->lattice.taps - 1;
    const double cells = (double)((size_t)1 << scaling->lattice.levels);
    double fraction;
    const size_t cell = dyadic_cell(&scaling->lattice, place, &fraction);
    cascade_at(&scaling->derivatives[derivative], fraction, weights + derivative);
    for (size_t from = derivative; from-- > 0;) {
        weights[from] = 0;
        for (size_t k = from; k < width; k++)
            weights[k] = cells * (weights[k] - (k + 1 < width ? weights[k + 1] : 0));
    }
    return cell;
}

void stencil_point(const Scaling *scaling, double place, size_t derivative, NodeWeights *stencil)
{
    const bool periodic = scaling->lattice.periodic;
    stencil->first = 0;
    if (!reserve(stencil, scaling->lattice.taps - 1) ||
        (derivative && !periodic && fabs(place - clamp(place)) > STEP_SLACK))
        return;
    place = periodic ? place - floor(place) : clamp(place);
    stencil->first =
        dyadic_first(&scaling->lattice, values_at(scaling, place, derivative, stencil->weights));
}

// Adds the value at an end of the unit interval, which the stencil must reach.
static void add_end(const Scaling *scaling, double end, double share, NodeWeights *stencil)
{
    double values[TAPS_MAX];
    if (!(share > 0))
        return;
    const size_t cell = values_at(scaling, end, 0, values);
    for (size_t k = 0; k + 1 < scaling->lattice.taps; k++)
        stencil->weights[cell - stencil->first + k] += share * values[k];
}

// Adds `factor` times the integrals, up to this fraction of a cell, of the functions that cover it.
static void add_integrals(const Scaling *scaling, double fraction, double factor, double *weights)
{
    double units[TAPS_MAX], sum = 0;
    cascade_at(&scaling->integral, fraction, units);
    for (size_t k = scaling->lattice.taps - 1; k-- > 0;) {
        sum += units[k + 1];
        weights[k] += factor * sum;
    }
}

void stencil_box(const Scaling *scaling, double place, double width, NodeWeights *stencil)
{
    const DyadicLattice *lattice = &scaling->lattice;
    const double cells = exp2((double)lattice->levels);
    if (width * cells < POINT_WIDTH) {
        stencil_point(scaling, place, 0, stencil);
        return;
    }
    const double from = place - width / 2, to = place + width / 2;
    double low = clamp(from), high = clamp(to), periods = 0;
    if (lattice->periodic) {
        periods = floor(width);
        low = from - floor(from);
        high = low + (width - periods);
    }
    const double last_cell = lattice->periodic ? INFINITY : cells - 1;
    const double low_cell = fmin(floor(low * cells), cells - 1);
    const double high_cell = fmin(floor(high * cells), last_cell);
    const size_t span = (size_t)(high_cell - low_cell);
    if (!reserve(stencil, (periods > 0 ? (size_t)cells : span) + lattice->taps - 1))
        return;
    stencil->first = dyadic_first(lattice, (size_t)low_cell);
    // The width as the rounded ends have it, so that the weights add to 1.
    const double below = lattice->periodic ? 0 : clamp(-from / width);
    const double above = lattice->periodic ? 0 : clamp((to - 1) / width);
    const double inside = (high - low + periods) * cells;
    const double factor = inside > 0 ? (1 - below - above) / inside : 0;
    for (size_t k = 0; k < span; k++)
        stencil->weights[k] = factor;
    for (size_t k = 0; periods > 0 && k < (size_t)cells; k++)
        stencil->weights[k] += factor * periods;
    add_integrals(scaling, high * cells - high_cell, factor, stencil->weights + span);
    add_integrals(scaling, low * cells - low_cell, -factor, stencil->weights);
    add_end(scaling, 0, below, stencil);
    add_end(scaling, 1, above, stencil);
}

// The integral of phi times a Gaussian, whose middle lies `offset` before phi's centre.
static double gauss_integral(const Scaling *scaling, double offset, double deviation)
{
    const double z = offset / deviation;
    double sum = 0, hermite = 1, before = 0, power = 1;
    if (fabs(z) > 2 * GAUSS_REACH)
        return 0;
    for (size_t n = 0; n < MOMENT_COUNT; n++) {
        sum += scaling->moments[n] * hermite * power;
        const double next = z * hermite - (double)n * before;
        before = hermite;
        hermite = next;
        power /= -deviation;
    }
    return sum * exp(-z * z / 2) / (deviation * sqrt(2 * M_PI));
}

// From integrals against the scaling functions from `*first` on to those one level coarser.
static void coarsen(const WaveletFilter *filter, long *first, NodeWeights *stencil)
{
    const long taps = (long)filter->taps, count = (long)stencil->count;
    const long parent = (long)floor((double)(*first - (taps - 2)) / 2);
    const long parents = (long)floor((double)(*first + count - 1) / 2) - parent + 1;
    double *coarse = stencil->weights + count;
    for (long i = 0; i < parents; i++) {
        coarse[i] = 0;
        for (long tap = 0; tap < taps; tap++) {
            const long child = 2 * (parent + i) + tap - *first;
            if (child >= 0 && child < count)
                coarse[i] += M_SQRT2 * filter->low[tap] * stencil->weights[child];
        }
    }
    memmove(stencil->weights, coarse, (size_t)parents * sizeof *coarse);
    stencil->count = (size_t)parents;
    *first = parent;
}

// For a function that an end of the lattice cuts: the integral over its cells from `low` to `high`,
// by the midpoint rule on parts of them.
static double cut_integral(const Scaling *scaling, double low, double high, double offset,
                           double deviation)
{
    enum { PARTS = 16 };
    const size_t width = scaling->lattice.taps - 1;
    double sum = 0, before[TAPS_MAX] = {0};
    add_integrals(scaling, 0, 1, before);
    for (size_t part = 1; part <= PARTS; part++) {
        double after[TAPS_MAX] = {0};
        add_integrals(scaling, (double)part / PARTS, 1, after);
        for (size_t cell = (size_t)fmax(low, 0); cell < width && (double)cell < high; cell++) {
            const double at = (double)cell + ((double)part - 0.5) / PARTS - scaling->centre;
            sum += (after[width - 1 - cell] - before[width - 1 - cell]) *
                   exp(-pow((offset + at) / deviation, 2) / 2);
        }
        memcpy(before, after, sizeof before);
    }
    return sum / (deviation * sqrt(2 * M_PI));
}

void stencil_gauss(const Scaling *scaling, double place, double deviation, NodeWeights *stencil)
{
    const DyadicLattice *lattice = &scaling->lattice;
    const double cells = exp2((double)lattice->levels), width = (double)lattice->taps - 1;
    const double reach = GAUSS_REACH * deviation;
    const bool periodic = lattice->periodic;
    if (deviation * cells < POINT_WIDTH * CELLS_PER_TAP ||
        (!periodic && (place + reach < 0 || place - reach > 1))) {
        stencil_point(scaling, place, 0, stencil);
        return;
    }
    if (periodic && deviation > FLAT_DEVIATION) {
        stencil_box(scaling, 0, 1, stencil);
        return;
    }
    place -= periodic ? floor(place) : 0;
    const int finer = (int)fmax(0, ceil(log2(CELLS_PER_TAP * (width + 1) / (deviation * cells))));
    const double fine = ldexp(cells, finer), spread = deviation * fine;
    const double low = periodic ? place - reach : clamp(place - reach);
    const double high = periodic ? place + reach : clamp(place + reach);
    long first = (long)(floor(low * fine) - (width - 1));
    const size_t count =
        (size_t)((long)fmin(floor(high * fine), periodic ? INFINITY : fine - 1) - first + 1);
    if (!reserve(stencil, 2 * (count + TAPS_MAX)))
        return;
    stencil->count = count;
    double total = 0;
    for (size_t k = 0; k < count; k++) {
        const double start = (double)(first + (long)k);
        const double offset = start - place * fine + scaling->centre;
        total += stencil->weights[k] =
            !periodic && (start < 0 || start + width > fine)
                ? cut_integral(scaling, -start, fine - start, offset, spread)
                : gauss_integral(scaling, offset, spread);
    }
    for (int level = 0; level < finer; level++)
        coarsen(&scaling->filter, &first, stencil);
    stencil->first = (size_t)first + (periodic ? 0 : lattice->taps - 2);
    if (periodic)
        return;
    // The Gaussian's weight beyond an end goes to the value there, scaled so that all add to 1.
    const double below = low > 0 ? 0 : erfc(place / deviation / M_SQRT2) / 2;
    const double above = high < 1 ? 0 : erfc((1 - place) / deviation / M_SQRT2) / 2;
    const double mend = below + above > 0 ? (1 - total) / (below + above) : 0;
    add_end(scaling, 0, below * mend, stencil);
    add_end(scaling, 1, above * mend, stencil);
}
