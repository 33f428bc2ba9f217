// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/hermite.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "tps/banded/peano.h"

// The ridge that stands for 0, as a share of the kernel across the shortest interval.
static const double NO_RIDGE = 1e-40;

// Of a row times the unknowns, as a share of the sizes of its terms.
static const double ROUNDINGS = 16 * DBL_EPSILON;

// The knots that have unknowns of their own.
static size_t slot_count(const HermiteKnots *knots)
{
    return knots->count - (knots->period > 0);
}

// A knot's place in the order of the unknowns.
static size_t slot_of(const HermiteKnots *knots, long knot)
{
    const size_t index = knot_index(knots, knot), count = slot_count(knots);
    if (knots->period == 0)
        return index;
    return 2 * index < count ? 2 * index : 2 * (count - 1 - index) + 1;
}

// The unknowns of a range of knots lie among `count` from `first` on.
typedef struct {
    size_t first, count;
} Window;

static Window window_of(const HermiteKnots *knots, KnotRange range)
{
    const Operator *op = knots->op;
    size_t low = (size_t)range.first, high = (size_t)range.last;
    if (knots->period == 0)
        return (Window){low * op->modes, (high - low) * op->modes + op->order};
    low = high = slot_of(knots, range.first);
    for (long knot = range.first + 1; knot <= range.last; knot++) {
        low = size_min(low, slot_of(knots, knot));
        high = size_max(high, slot_of(knots, knot));
    }
    return (Window){low * op->modes, (high - low + 1) * op->modes};
}

// Adds `entries`, which has `modes` numbers for each knot of the range but only a state for the
// last, to a row that starts at unknown `first`.
static void scatter(const HermiteKnots *knots, KnotRange range, const double *entries, size_t first,
                    double *row)
{
    const Operator *op = knots->op;
    for (long knot = range.first; knot <= range.last; knot++, entries += op->modes)
        for (size_t k = 0; k < (knot < range.last ? op->modes : op->order); k++)
            row[slot_of(knots, knot) * op->modes + k - first] += entries[k];
}

// Takes in the knot that closes the last stretch, if there is one.
static KnotRange closed(const HermiteKnots *knots, KnotRange range)
{
    range.last += knots->period > 0 || range.last + 1 < (long)knots->count;
    return range;
}

static KnotRange term_range(const HermiteKnots *knots, const Term *term, double site)
{
    if (!term_lies_on_knots(term))
        return closed(knots, knots_under(knots, &(Measure){1, term, NULL}, site));
    const double half = term_size(term, 0) * knots->unit / 2;
    const long first = knot_nearest(knots, site - half);
    return (KnotRange){first, half > 0 ? knot_nearest(knots, site + half) : first};
}

static KnotRange probe_range(const HermiteKnots *knots, const Probes *probes, size_t probe)
{
    const Measure *measure = probe_measure(probes, probe);
    KnotRange range = term_range(knots, measure->terms, probes->sites[probe]);
    for (size_t i = 1; i < measure->count; i++) {
        const KnotRange own = term_range(knots, &measure->terms[i], probes->sites[probe]);
        range.first = own.first < range.first ? own.first : range.first;
        range.last = own.last > range.last ? own.last : range.last;
    }
    return range;
}

size_t hermite_width(const HermiteKnots *knots, const Probes *probes)
{
    const Operator *op = knots->op;
    size_t width = knots->period > 0 ? 3 * op->modes : op->modes + op->order;
    for (size_t i = 0; op->modes > op->order && i < probes->count; i++)
        width = size_max(width, window_of(knots, probe_range(knots, probes, i)).count);
    return width;
}

// Adds a measure at x to a row that starts at unknown `first`, and gives its unseen variance.
static double add_peano_row(const HermiteKnots *knots, const Measure *measure, double x,
                            size_t first, double *row, double *drifts, Pool *pool)
{
    const KnotRange range = knots_under(knots, measure, x);
    double *entries = NEW(pool, double, (size_t)(range.last - range.first + 2) * knots->op->modes);
    if (!entries)
        return NAN;
    const double unseen = peano_row(knots, measure, x, range, entries, drifts);
    scatter(knots, closed(knots, range), entries, first, row);
    pool_release(pool, entries);
    return unseen;
}

static void fill_probe_row(Hermite *hermite, const Measure *measure, double site, size_t row,
                           Pool *pool)
{
    const HermiteKnots *knots = hermite->knots;
    const Operator *op = knots->op;
    const size_t first = hermite->qr.firsts[row];
    double *entries = band_qr_entries(&hermite->qr, row);
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        if (!term_lies_on_knots(term)) {
            add_peano_row(knots, &(Measure){1, term, NULL}, site, first, entries,
                          entries + hermite->qr.width, pool);
            continue;
        }
        const KnotRange range = term_range(knots, term, site);
        if (range.first == range.last)
            entries[slot_of(knots, range.first) * op->modes + term->derivative[0] - first] +=
                term->weight;
        double length = 0;
        for (long knot = range.first; knot < range.last; knot++)
            length += knot_gap(knots, knot_index(knots, knot));
        for (long knot = range.first; knot < range.last; knot++)
            entries[slot_of(knots, knot) * op->modes + op->order - first] += term->weight / length;
    }
}

static void add_locals(Hermite *hermite, KnotRange range, const double *locals, size_t row)
{
    const Operator *op = hermite->knots->op;
    double *entries = band_qr_entries(&hermite->qr, row);
    scatter(hermite->knots, range, locals, hermite->qr.firsts[row], entries);
    for (size_t k = 0; k < op->drifts; k++)
        entries[hermite->qr.width + k] += locals[op->modes + op->order + k];
}

void hermite_add_locals(Hermite *hermite, size_t interval, const double *locals, size_t row)
{
    add_locals(hermite, (KnotRange){(long)interval, (long)interval + 1}, locals, row);
}

static size_t first_slot(const HermiteKnots *knots, KnotRange range)
{
    return window_of(knots, range).first / knots->op->modes;
}

// Rows go by their first unknown. `next` has the count of rows that start at each slot, and gets
// the first of them.
static void order_rows(const HermiteKnots *knots, size_t *next, BandQr *qr)
{
    for (size_t slot = 0, row = 0; slot < slot_count(knots); slot++) {
        const size_t end = row + next[slot];
        for (next[slot] = row; row < end; row++) {
            qr->firsts[row] = slot * knots->op->modes;
            qr->scales[row] = 1;
        }
    }
}

static void fill_end_rows(Hermite *hermite, const TrendBasis *basis, size_t pinned, size_t *next)
{
    const HermiteKnots *knots = hermite->knots;
    const Operator *op = knots->op;
    const size_t q = op->order - op->decays;
    for (size_t degree = 0; degree < basis->size; degree++)
        if (basis->lacks[degree])
            band_qr_entries(&hermite->qr,
                            next[pinned]++)[degree < q ? degree : hermite->qr.width + degree - q] =
                1;
    if (knots->period > 0)
        return;
    double rows[MODES_MAX][LOCALS_MAX];
    first_knot_rows(op, knot_framed(knots, 0), rows);
    hermite->first_rows = next[0];
    for (size_t j = 0; j < op->decays; j++)
        add_locals(hermite, (KnotRange){0, 0}, rows[j], next[0]++);
}

Status hermite_create(const HermiteKnots *knots, const Probes *probes, const TrendBasis *basis,
                      size_t columns, size_t spares, Pool *pool, Hermite *hermite, Context *cx)
{
    const Operator *op = knots->op;
    const size_t intervals = knots->count - 1,
                 pinned = slot_of(knots, knot_nearest(knots, knots->centre));
    SCOPED_POOL(scratch);
    size_t *next = NEW(&scratch, size_t, knots->count), rows = 0;
    *hermite = (Hermite){.knots = knots,
                         .probe_rows = NEW(pool, size_t, probes->count),
                         .mode_rows = NEW(pool, size_t, intervals)};
    TRY(pool_check(&scratch, cx));
    TRY(pool_check(pool, cx));

    // Until they are placed, probe_rows and mode_rows hold slots.
    next[pinned] = basis->size - basis->terms;
    next[0] += knots->period > 0 ? 0 : op->decays;
    for (size_t i = 0; i < probes->count; i++)
        next[hermite->probe_rows[i] = first_slot(knots, probe_range(knots, probes, i))]++;
    for (size_t k = 0; k < intervals; k++)
        next[hermite->mode_rows[k] = first_slot(knots, (KnotRange){(long)k, (long)k + 1})] +=
            op->modes + spares;
    for (size_t slot = 0; slot < knots->count; slot++)
        rows += next[slot];
    TRY(band_qr_create(rows, intervals * op->modes + (knots->period > 0 ? 0 : op->order),
                       hermite_width(knots, probes), op->drifts, columns, pool, &hermite->qr, cx));
    order_rows(knots, next, &hermite->qr);

    for (size_t i = 0; i < probes->count; i++) {
        hermite->probe_rows[i] = next[hermite->probe_rows[i]]++;
        fill_probe_row(hermite, probe_measure(probes, i), probes->sites[i], hermite->probe_rows[i],
                       &scratch);
    }
    fill_end_rows(hermite, basis, pinned, next);
    for (size_t k = 0; k < intervals; k++) {
        size_t *own = &next[hermite->mode_rows[k]];
        hermite->mode_rows[k] = *own;
        *own += op->modes + spares;
    }
#pragma omp parallel for schedule(static) if (intervals >= THREADED_INTERVALS)
    for (size_t k = 0; k < intervals; k++) {
        Interval interval;
        double modes[MODES_MAX][LOCALS_MAX];
        knot_interval(knots, k, &interval);
        interval_rows(&interval, modes);
        for (size_t mode = 0; mode < op->modes; mode++)
            hermite_add_locals(hermite, k, modes[mode], hermite->mode_rows[k] + mode);
    }
    return pool_check(&scratch, cx);
}

Status hermite_solve(Hermite *hermite, size_t count, const double *data, const double *ridge,
                     Context *cx)
{
    const HermiteKnots *knots = hermite->knots;
    const double least = NO_RIDGE * pow(knots_finest(knots), (double)(2 * knots->op->order - 1));
    BandQr *qr = &hermite->qr;
    for (size_t i = 0; i < count; i++) {
        const size_t row = hermite->probe_rows[i];
        qr->scales[row] = 1 / sqrt(ridge[i] > least ? ridge[i] : least);
        for (size_t column = 0; column < qr->columns; column++)
            qr->right[row * qr->columns + column] = data[i * qr->columns + column];
    }
    return band_qr_solve(qr, cx);
}

// An amplitude is both its row times the unknowns, which cancels on a short interval, and that
// row's residual, which carries the rounding of larger neighbours. The residual is taken where the
// product cannot tell it wrong.
static double amplitude(const BandQr *qr, size_t row, size_t column)
{
    double size;
    const double product = band_qr_product(qr, row, column, &size);
    const double residual = -qr->residuals[row * qr->columns + column];
    return fabs(residual - product) <= ROUNDINGS * size ? residual : product;
}

double hermite_energy(const Hermite *hermite, size_t column)
{
    const HermiteKnots *knots = hermite->knots;
    double energy = 0;
    for (size_t j = 0; knots->period == 0 && j < knots->op->decays; j++)
        energy += pow(amplitude(&hermite->qr, hermite->first_rows + j, column), 2);
    for (size_t k = 0; k + 1 < knots->count; k++)
        for (size_t mode = 0; mode < knots->op->modes; mode++)
            energy += pow(amplitude(&hermite->qr, hermite->mode_rows[k] + mode, column), 2);
    return energy;
}

void hermite_drifts(const Hermite *hermite, size_t column, double *drifts)
{
    const BandQr *qr = &hermite->qr;
    for (size_t k = 0; k < qr->border; k++)
        drifts[k] = qr->solution[band_qr_border(qr, k) * qr->columns + column];
}

void hermite_piece(const Hermite *hermite, size_t knot, size_t column, double *terms)
{
    const HermiteKnots *knots = hermite->knots;
    const Operator *op = knots->op;
    const BandQr *qr = &hermite->qr;
    double state[HERMITE_ORDER_MAX], drifts[PIECE_TERMS_MAX], amplitudes[MODES_MAX];
    for (size_t i = 0; i < op->order; i++)
        state[i] =
            qr->solution[(slot_of(knots, (long)knot) * op->modes + i) * qr->columns + column];
    if (knot + 1 == knots->count) {
        memset(terms, 0, op->terms * sizeof *terms);
        memcpy(terms, state, op->order * sizeof *terms);
        return;
    }
    for (size_t mode = 0; mode < op->modes; mode++)
        amplitudes[mode] = amplitude(qr, hermite->mode_rows[knot] + mode, column);
    hermite_drifts(hermite, column, drifts);
    Interval interval;
    knot_interval(knots, knot, &interval);
    interval_piece(&interval, state, drifts, amplitudes, terms);
}

double hermite_variance(const Hermite *hermite, const Measure *measure, double x)
{
    const HermiteKnots *knots = hermite->knots;
    const Window window = window_of(knots, closed(knots, knots_under(knots, measure, x)));
    SCOPED_POOL(pool);
    double *row = NEW(&pool, double, window.count + hermite->qr.width),
           drifts[PIECE_TERMS_MAX] = {0};
    if (!row)
        return NAN;
    const double unseen = add_peano_row(knots, measure, x, window.first, row, drifts, &pool);
    return unseen + band_qr_variance(&hermite->qr, window.first, window.count, row, drifts,
                                     row + window.count);
}
