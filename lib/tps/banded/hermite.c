// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/hermite.h"

// The ridge that stands for 0, as a share of the kernel across the shortest interval.
static const double NO_RIDGE = 1e-40;

// The row of a Gaussian mean starts with tiny entries. Were it as heavy as that, they would be the
// pivots; so its ridge is at least this share of the kernel across the mean.
static const double TAPERED_RIDGE = 1e-13;

// Of a row times the unknowns, as a share of the sizes of its terms.
static const double ROUNDINGS = 16 * DBL_EPSILON;

Trend covariate_trend(const Trend *trend, size_t *skipped)
{
    Trend own = *trend;
    own.count = trend->covariates;
    *skipped = trend->count - own.count;
    own.exponents += *skipped * trend->dim;
    return own;
}

// The unknowns of one knot.
static size_t slot_size(const HermiteKnots *knots)
{
    return knots->op->modes * knots->trend->parts;
}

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
} BandWindow;

static BandWindow window_of(const HermiteKnots *knots, KnotRange range)
{
    const Operator *op = knots->op;
    const size_t size = slot_size(knots);
    size_t low = (size_t)range.first, high = (size_t)range.last;
    if (knots->period == 0)
        return (BandWindow){low * size, (high - low + 1) * size - (op->modes - op->order)};
    low = high = slot_of(knots, range.first);
    for (long knot = range.first + 1; knot <= range.last; knot++) {
        low = size_min(low, slot_of(knots, knot));
        high = size_max(high, slot_of(knots, knot));
    }
    return (BandWindow){low * size, (high - low + 1) * size};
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
    size_t width =
        knots->period > 0 ? 3 * slot_size(knots) : window_of(knots, (KnotRange){0, 1}).count;
    for (size_t i = 0; op->modes > op->order && i < probes->count; i++)
        width = size_max(width, window_of(knots, probe_range(knots, probes, i)).count);
    return width;
}

static size_t part_of(const Term *term)
{
    return term->component == EACH_COMPONENT ? 0 : (size_t)term->component;
}

// Adds a row over the locals of one part, right of a knot, to a row that starts at unknown `first`.
// The border has each drift by part, and then each covariate by part.
static void add_locals(const HermiteKnots *knots, long knot, size_t part, const double *locals,
                       size_t first, double *row, double *border)
{
    const Operator *op = knots->op;
    const long last = closed(knots, (KnotRange){knot, knot}).last;
    for (size_t k = 0; k < op->drifts; k++)
        border[k * knots->trend->parts + part] += locals[op->modes + op->order + k];
    for (; knot <= last; knot++, locals += op->modes) {
        double *own = row + (slot_of(knots, knot) * slot_size(knots) + part * op->modes - first);
        for (size_t k = 0; k < (knot < last ? op->modes : op->order); k++)
            own[k] += locals[k];
    }
}

// The same for a measure of one part at x. Gives the unseen variance.
static double add_peano_row(const HermiteKnots *knots, const Measure *measure, size_t part,
                            double x, size_t first, double *row, double *border)
{
    const KnotRange range = knots_under(knots, measure, x);
    double unseen = 0;
    for (long knot = range.first; knot <= range.last; knot++) {
        double locals[LOCALS_MAX] = {0};
        unseen += peano_row(knots, measure, x, knot, locals);
        add_locals(knots, knot, part, locals, first, row, border);
    }
    return unseen;
}

static void add_covariates(const HermiteKnots *knots, const Probes *probes,
                           const double *covariates, size_t probe, double *border)
{
    size_t skipped;
    if (knots->trend->covariates == 0)
        return;
    const Trend trend = covariate_trend(knots->trend, &skipped);
    trend_measure(&trend, probes, covariates, probe, border + knots->op->drifts * trend.parts, 1);
}

static void fill_probe_row(Hermite *hermite, const Measure *measure, double site, size_t row)
{
    const HermiteKnots *knots = hermite->knots;
    const size_t first = hermite->qr.firsts[row], size = slot_size(knots);
    double *entries = band_qr_entries(&hermite->qr, row);
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        if (!term_lies_on_knots(term)) {
            add_peano_row(knots, &(Measure){1, term, NULL}, part_of(term), site, first, entries,
                          entries + hermite->qr.width);
            continue;
        }
        const KnotRange range = term_range(knots, term, site);
        double *own = entries + part_of(term) * knots->op->modes, length = 0;
        if (range.first == range.last)
            own[slot_of(knots, range.first) * size + term->derivative[0] - first] += term->weight;
        for (long knot = range.first; knot < range.last; knot++)
            length += knot_gap(knots, knot_index(knots, knot));
        for (long knot = range.first; knot < range.last; knot++)
            own[slot_of(knots, knot) * size + knots->op->order - first] += term->weight / length;
    }
}

static double least_ridge(const Operator *op, const Measure *measure)
{
    double size = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        size = fmax(size, term_lies_on_knots(term) ? 0 : term_size(term, 0));
    return size > 0
               ? TAPERED_RIDGE * pow(size / fmax(1, op->kappa * size), (double)(2 * op->order - 1))
               : 0;
}

void hermite_add_locals(Hermite *hermite, size_t interval, size_t part, const double *locals,
                        size_t row)
{
    double *entries = band_qr_entries(&hermite->qr, row);
    add_locals(hermite->knots, (long)interval, part, locals, hermite->qr.firsts[row], entries,
               entries + hermite->qr.width);
}

// On a line the last knot has no integrals. Those that lie between its states are pinned to 0.
static size_t idle_integrals(const HermiteKnots *knots)
{
    return knots->period > 0 ? 0
                             : (knots->op->modes - knots->op->order) * (knots->trend->parts - 1);
}

static size_t first_slot(const HermiteKnots *knots, KnotRange range)
{
    return window_of(knots, range).first / slot_size(knots);
}

// Rows go by their first unknown. `next` has the count of rows that start at each slot, and gets
// the first of them.
static void order_rows(const HermiteKnots *knots, size_t *next, BandQr *qr)
{
    for (size_t slot = 0, row = 0; slot < slot_count(knots); slot++) {
        const size_t end = row + next[slot];
        for (next[slot] = row; row < end; row++) {
            qr->firsts[row] = slot * slot_size(knots);
            qr->scales[row] = 1;
        }
    }
}

static void fill_end_rows(Hermite *hermite, const TrendBasis *basis, size_t pinned, size_t *next)
{
    const HermiteKnots *knots = hermite->knots;
    const Operator *op = knots->op;
    const size_t q = op->order - op->decays;
    for (size_t degree = 0; degree < (size_t)knots->trend->degree + 1; degree++)
        if (basis->lacks[degree])
            band_qr_entries(&hermite->qr,
                            next[pinned]++)[degree < q ? degree : hermite->qr.width + degree - q] =
                1;
    if (knots->period > 0)
        return;
    double rows[MODES_MAX][LOCALS_MAX];
    first_knot_rows(op, knot_framed(knots, 0), rows);
    hermite->first_rows = next[0];
    for (size_t part = 0; part < knots->trend->parts; part++)
        for (size_t j = 0; j < op->decays; j++)
            hermite_add_locals(hermite, 0, part, rows[j], next[0]++);
    for (size_t part = 0; part < idle_integrals(knots); part++)
        band_qr_entries(&hermite->qr, next[knots->count - 1]++)[part * op->modes + op->order] = 1;
}

Status hermite_create(const HermiteKnots *knots, const Probes *probes, const double *covariates,
                      const TrendBasis *basis, size_t columns, size_t spares, Pool *pool,
                      Hermite *hermite, Context *cx)
{
    const Operator *op = knots->op;
    const size_t intervals = knots->count - 1,
                 pinned = slot_of(knots, knot_nearest(knots, knots->centre));
    const size_t parts = knots->trend->parts, per_interval = slot_size(knots) + spares;
    if (basis->dependent || (parts > 1 && basis->terms < basis->size))
        return FAIL(cx, BAD_DATA, "the measurements do not fix the trend");
    SCOPED_POOL(scratch);
    size_t *next = NEW(&scratch, size_t, knots->count), rows = 0;
    *hermite = (Hermite){.knots = knots,
                         .probe_rows = NEW(pool, size_t, probes->count),
                         .least_ridges = NEW(pool, double, probes->count),
                         .mode_rows = NEW(pool, size_t, intervals)};

    // Until they are placed, probe_rows and mode_rows hold slots.
    next[pinned] = basis->size - basis->terms;
    next[0] += knots->period > 0 ? 0 : op->decays * parts;
    next[intervals] += idle_integrals(knots);
    for (size_t i = 0; i < probes->count; i++)
        next[hermite->probe_rows[i] = first_slot(knots, probe_range(knots, probes, i))]++;
    for (size_t k = 0; k < intervals; k++)
        next[hermite->mode_rows[k] = first_slot(knots, (KnotRange){(long)k, (long)k + 1})] +=
            per_interval;
    for (size_t slot = 0; slot < knots->count; slot++)
        rows += next[slot];
    TRY(band_qr_create(
        rows,
        slot_count(knots) * slot_size(knots) - (knots->period > 0 ? 0 : op->modes - op->order),
        hermite_width(knots, probes), (op->drifts + knots->trend->covariates) * parts, columns,
        pool, &hermite->qr, cx));
    order_rows(knots, next, &hermite->qr);

    for (size_t i = 0; i < probes->count; i++) {
        hermite->probe_rows[i] = next[hermite->probe_rows[i]]++;
        hermite->least_ridges[i] = least_ridge(op, probe_measure(probes, i));
        fill_probe_row(hermite, probe_measure(probes, i), probes->sites[i], hermite->probe_rows[i]);
        add_covariates(knots, probes, covariates, i,
                       band_qr_entries(&hermite->qr, hermite->probe_rows[i]) + hermite->qr.width);
    }
    fill_end_rows(hermite, basis, pinned, next);
    for (size_t k = 0; k < intervals; k++) {
        size_t *own = &next[hermite->mode_rows[k]];
        hermite->mode_rows[k] = *own;
        *own += per_interval;
    }
#pragma omp parallel for schedule(static) if (intervals >= THREADED_INTERVALS)
    for (size_t k = 0; k < intervals; k++) {
        Interval interval;
        double modes[MODES_MAX][LOCALS_MAX];
        knot_interval(knots, k, &interval);
        interval_rows(&interval, modes);
        for (size_t i = 0; i < slot_size(knots); i++)
            hermite_add_locals(hermite, k, i / op->modes, modes[i % op->modes],
                               hermite->mode_rows[k] + i);
    }
    return OK;
}

Status hermite_solve(Hermite *hermite, size_t count, const double *data, const double *ridge,
                     Context *cx)
{
    const double least = NO_RIDGE * knots_finest_kernel(hermite->knots);
    BandQr *qr = &hermite->qr;
    for (size_t i = 0; i < count; i++) {
        const size_t row = hermite->probe_rows[i];
        qr->scales[row] = 1 / sqrt(fmax(fmax(ridge[i], least), hermite->least_ridges[i]));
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
    for (size_t j = 0; knots->period == 0 && j < knots->op->decays * knots->trend->parts; j++)
        energy += pow(amplitude(&hermite->qr, hermite->first_rows + j, column), 2);
    for (size_t k = 0; k + 1 < knots->count; k++)
        for (size_t mode = 0; mode < slot_size(knots); mode++)
            energy += pow(amplitude(&hermite->qr, hermite->mode_rows[k] + mode, column), 2);
    return energy;
}

static void read_border(const Hermite *hermite, size_t component, size_t count, double *border)
{
    const BandQr *qr = &hermite->qr;
    const size_t parts = hermite->knots->trend->parts;
    for (size_t k = 0; k < count; k++)
        border[k] = qr->solution[band_qr_border(qr, k * parts + component % parts) * qr->columns +
                                 component / parts];
}

void hermite_trend(const Hermite *hermite, size_t component, double *coefficients, size_t stride)
{
    const Trend *trend = hermite->knots->trend;
    const size_t drifts = hermite->knots->op->drifts, count = drifts + trend->covariates;
    double border[PIECE_TERMS_MAX + DIM_MAX];
    read_border(hermite, component, count, border);
    for (size_t i = 0, k = trend->count - count; i < count; i++, k++)
        coefficients[k * stride] = i < drifts ? border[i] / tgamma((double)k + 1) : border[i];
}

void hermite_piece(const Hermite *hermite, size_t knot, size_t component, double *terms)
{
    const HermiteKnots *knots = hermite->knots;
    const Operator *op = knots->op;
    const BandQr *qr = &hermite->qr;
    const size_t column = component / knots->trend->parts,
                 offset = component % knots->trend->parts * op->modes;
    const size_t first = slot_of(knots, (long)knot) * slot_size(knots) + offset;
    double state[HERMITE_ORDER_MAX], drifts[PIECE_TERMS_MAX], amplitudes[MODES_MAX];
    for (size_t i = 0; i < op->order; i++)
        state[i] = qr->solution[(first + i) * qr->columns + column];
    if (knot + 1 == knots->count) {
        memset(terms, 0, op->terms * sizeof *terms);
        memcpy(terms, state, op->order * sizeof *terms);
        return;
    }
    for (size_t mode = 0; mode < op->modes; mode++)
        amplitudes[mode] = amplitude(qr, hermite->mode_rows[knot] + offset + mode, column);
    read_border(hermite, component, op->drifts, drifts);
    Interval interval;
    knot_interval(knots, knot, &interval);
    interval_piece(&interval, state, drifts, amplitudes, terms);
}

double hermite_variance(const Hermite *hermite, const Probes *probes, const double *covariates,
                        size_t probe)
{
    const HermiteKnots *knots = hermite->knots;
    const Measure *measure = probe_measure(probes, probe);
    const double x = knots_wrap(knots, probes->sites[probe]);
    const BandWindow window = window_of(knots, closed(knots, knots_under(knots, measure, x)));
    SCOPED_POOL(pool);
    double *row = TAKE(&pool, double, window.count + hermite->qr.width),
           border[PARTS_MAX * (PIECE_TERMS_MAX + DIM_MAX)], unseen = 0;
    Term *terms = TAKE(&pool, Term, measure->count);
    if (pool.failed)
        return NAN;
    memset(border, 0, hermite->qr.border * sizeof *border);
    for (size_t part = 0; part < knots->trend->parts; part++) {
        Measure own = {0, terms, NULL};
        for (size_t i = 0; i < measure->count; i++)
            if (part_of(&measure->terms[i]) == part)
                terms[own.count++] = measure->terms[i];
        unseen += own.count ? add_peano_row(knots, &own, part, x, window.first, row, border) : 0;
    }
    add_covariates(knots, probes, covariates, probe, border);
    return unseen + band_qr_variance(&hermite->qr, window.first, window.count, row, border,
                                     row + window.count);
}
