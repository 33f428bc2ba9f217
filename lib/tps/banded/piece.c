// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/knots.h"

// Gauss-Legendre with this many nodes is exact for the polynomial pieces of every order.
enum { POLYNOMIAL_NODES = 10 };

// In units of 1 / kappa: the largest rule resolves an exponential on a panel of FIRST_PANEL plus
// PANEL_GROWTH of its distance from the peak, and at FADED nothing is left of it.
static const double FIRST_PANEL = 3, PANEL_GROWTH = 0.7, FADED = 70;

// A series ends where (kappa t)^n / n! is this: rounding, with room for the powers of t beside it.
static const double SERIES_CUT = 1e-20;

static double polynomial_at(size_t count, const double *derivatives, double t)
{
    double sum = 0;
    for (size_t i = count; i-- > 0;)
        sum = derivatives[i] + sum * (t / (double)(i + 1));
    return sum;
}

void drifts_at(const Operator *op, double x, const double *central, double *local)
{
    for (size_t j = 0; j < op->drifts; j++)
        local[j] = polynomial_at(op->drifts - j, central + j, x);
}

// Applies (D + a)^power to a polynomial, and its inverse.
static void apply_factor(size_t count, double a, size_t power, double *derivatives)
{
    for (; power > 0; power--)
        for (size_t i = 0; i < count; i++)
            derivatives[i] = a * derivatives[i] + (i + 1 < count ? derivatives[i + 1] : 0);
}

static void undo_factor(size_t count, double a, size_t power, double *derivatives)
{
    for (; power > 0; power--)
        for (size_t i = count; i-- > 0;)
            derivatives[i] = (derivatives[i] - (i + 1 < count ? derivatives[i + 1] : 0)) / a;
}

// The entry at `next` that makes (E + a)^power of a sequence vanish; E advances it by `stride`.
static double recur(const double *next, size_t stride, double a, size_t power)
{
    double sum = 0, factor = 1;
    for (size_t j = 1; j <= power; j++) {
        factor *= a * (double)(power + 1 - j) / (double)j;
        sum -= factor * *(next - j * stride);
    }
    return sum;
}

// Up to this length the series cancels less than the exponentials do.
static double short_length(const Operator *op)
{
    return op->decays ? (1 + (double)op->decays / 2) / op->kappa : -1;
}

static size_t series_terms(const Operator *op, size_t order, double t)
{
    size_t extra = 0;
    double term = 1;
    while (term > SERIES_CUT && extra < SERIES_MAX)
        term *= op->kappa * t / (double)++extra;
    return size_min(size_max(op->terms, order) + 1 + extra, SERIES_MAX);
}

static void start_series(Piece *piece, double end, size_t count, const double *derivatives)
{
    const Operator *op = piece->op;
    const double rate = op->kappa * end;
    piece->series_end = end;
    piece->series_count = series_terms(op, DERIVATIVE_MAX, end);
    double power = 1;
    for (size_t n = 0; n < count; n++, power *= end)
        piece->series[n] = derivatives[n] * power;
    for (size_t n = count; n < piece->series_count; n++)
        piece->series[n] = recur(piece->series + n, 2, -rate * rate, op->decays);
}

// A derivative of factor(t) exp(-kappa t).
static double damped_at(const Operator *op, const double *factor, size_t order, double t)
{
    if (op->kappa * t > 2 * FADED)
        return 0;
    double own[HERMITE_ORDER_MAX];
    memcpy(own, factor, op->decays * sizeof *own);
    apply_factor(op->decays, -op->kappa, order, own);
    return polynomial_at(op->decays, own, t) * exp(-op->kappa * t);
}

double piece_derivative(const Piece *piece, size_t order, double t)
{
    const Operator *op = piece->op;
    if (piece->series_end > 0 && (t <= piece->series_end || piece->length <= piece->series_end)) {
        const size_t count = size_min(piece->series_count, series_terms(op, order, fabs(t)));
        double value = polynomial_at(count - order, piece->series + order, t / piece->series_end);
        for (size_t n = 0; n < order; n++)
            value /= piece->series_end;
        return value;
    }
    const double value = order > op->powers
                             ? 0
                             : polynomial_at(op->powers + 1 - order, piece->polynomial + order, t);
    if (op->decays == 0)
        return value;
    return value + damped_at(op, piece->falling, order, fmax(t, 0)) +
           (order % 2 ? -1 : 1) * damped_at(op, piece->rising, order, fmax(piece->length - t, 0));
}

void piece_open(const Operator *op, double length, const double *terms, Piece *piece)
{
    piece->op = op;
    piece->length = length;
    piece->series_end = 0;
    if (length <= short_length(op)) {
        start_series(piece, length, op->terms, terms);
        return;
    }
    memcpy(piece->polynomial, terms, op->powers * sizeof *terms);
    piece->polynomial[op->powers] = 0;
    memcpy(piece->falling, terms + op->powers, op->decays * sizeof *terms);
    memcpy(piece->rising, terms + op->powers + op->decays, op->decays * sizeof *terms);
}

// Fills terms + 1 derivatives at 0 of the f that starts from `state`, given those of L f.
static void integrate(const Operator *op, const double *state, const double *forcing,
                      double *derivatives)
{
    memcpy(derivatives, state, op->order * sizeof *state);
    for (size_t n = op->order; n <= op->terms; n++)
        derivatives[n] = forcing[n - op->order] + recur(derivatives + n, 1, op->kappa, op->decays);
}

// Adds to the closed form the solution of L f = 0 that makes it start from `state`. The q-th
// derivative of that is a polynomial times exp(-kappa t).
static void match_state(Piece *piece, const double *state)
{
    const Operator *op = piece->op;
    const size_t p = op->decays, q = op->order - p;
    double missing[HERMITE_ORDER_MAX] = {0};
    for (size_t k = 0; k < op->order; k++)
        missing[k] = state[k] - piece_derivative(piece, k, 0);
    for (size_t j = 0; j < p; j++) {
        piece->falling[j] = missing[q];
        apply_factor(p - j, op->kappa, 1, missing + q);
    }
    undo_factor(p, -op->kappa, q, piece->falling);
    for (size_t k = 0; k < q; k++)
        piece->polynomial[k] += missing[k] - damped_at(op, piece->falling, k, 0);
}

void piece_tail(const Operator *op, const double *state, size_t count, const double *trend,
                Piece *tail)
{
    *tail = (Piece){.op = op, .length = INFINITY};
    memcpy(tail->polynomial + op->order - op->decays, trend, count * sizeof *trend);
    match_state(tail, state);
    if (op->decays == 0)
        return;
    double forcing[PIECE_TERMS_MAX + 1] = {0}, derivatives[PIECE_TERMS_MAX + 1];
    memcpy(forcing, trend, count * sizeof *trend);
    apply_factor(count, op->kappa, op->decays, forcing);
    integrate(op, state, forcing, derivatives);
    start_series(tail, short_length(op), op->terms + 1, derivatives);
}

static void drive_short(const Operator *op, double length, const double *state,
                        const double *drifts, const double *forces, double *terms)
{
    double forcing[PIECE_TERMS_MAX + 1] = {0}, derivatives[PIECE_TERMS_MAX + 1];
    memcpy(forcing, drifts, op->drifts * sizeof *drifts);
    apply_factor(op->drifts, op->kappa, op->decays, forcing);
    for (size_t k = 0; k < op->terms; k++) {
        const double step = piece_derivative(&op->step, k, length);
        for (size_t n = 0; n <= size_min(k, op->order); n++)
            forcing[k - n] += ((k - n) % 2 ? -step : step) * forces[n];
    }
    integrate(op, state, forcing, derivatives);
    memcpy(terms, derivatives, op->terms * sizeof *terms);
}

// On rising(s) exp(-kappa s), L acts as (-1)^r (D - kappa)^q (D - 2 kappa)^p.
void piece_drive(const Operator *op, double length, const double *state, const double *drifts,
                 const double *forces, double *terms)
{
    if (length <= short_length(op)) {
        drive_short(op, length, state, drifts, forces, terms);
        return;
    }
    const size_t p = op->decays, q = op->order - p;
    Piece piece = {.op = op, .length = length};
    double factor[HERMITE_ORDER_MAX], *particular = piece.polynomial + q;
    memcpy(factor, op->step.falling, sizeof factor);
    for (size_t n = 0; n <= op->order; n++) {
        for (size_t k = 0; n + k <= q; k++)
            particular[k] += (k % 2 ? -forces[n] : forces[n]) *
                             polynomial_at(q + 1 - n - k, op->step.polynomial + n + k, length);
        for (size_t j = 0; j < p; j++)
            piece.rising[j] += (op->order % 2 ? -forces[n] : forces[n]) * factor[j];
        apply_factor(p, -op->kappa, 1, factor);
    }
    undo_factor(q + 1, op->kappa, p, particular);
    for (size_t k = 0; k < op->drifts; k++)
        particular[k] += drifts[k];
    undo_factor(p, -op->kappa, q, piece.rising);
    undo_factor(p, -2 * op->kappa, p, piece.rising);
    match_state(&piece, state);
    memcpy(terms, piece.polynomial, op->powers * sizeof *terms);
    memcpy(terms + op->powers, piece.falling, p * sizeof *terms);
    memcpy(terms + op->powers + p, piece.rising, p * sizeof *terms);
}

static void count_terms(Operator *op, const Criterion *criterion, int degree, bool means)
{
    const FamilyType *family = family_of(criterion);
    const size_t order = (size_t)criterion->order, trend = (size_t)degree + 1;
    const size_t q = family->scale_free ? order : (size_t)family->far_order;
    op->order = order;
    op->decays = order - q;
    op->kappa = criterion->kappa;
    op->drifts = trend > q ? trend - q : 0;
    op->modes = order + means;
    op->powers = size_max(2 * q + means, trend);
    op->terms = op->powers + 2 * op->decays;
}

bool operator_exists(const Criterion *criterion, int degree)
{
    const double order = criterion->order;
    if (!family_of(criterion)->differential || order != floor(order) || order > HERMITE_ORDER_MAX)
        return false;
    Operator op;
    count_terms(&op, criterion, degree, true);
    return op.terms <= PIECE_TERMS_MAX &&
           (op.decays == 0 || isnormal(pow(op.kappa, 2 * order + 2)));
}

void operator_init(Operator *op, const Criterion *criterion, int degree, bool means)
{
    count_terms(op, criterion, degree, means);
    op->rule = gauss_rule(op->decays ? GAUSS_SIZE_MAX : POLYNOMIAL_NODES);
    double start[HERMITE_ORDER_MAX + PIECE_TERMS_MAX] = {0};
    piece_tail(op, start, 1, &(double){pow(op->kappa, -(double)op->decays)}, &op->step);
    for (size_t k = 0; k < op->order + op->drifts; k++) {
        start[k] = 1;
        piece_tail(op, start, op->drifts, start + op->order, &op->units[k]);
        start[k] = 0;
    }
}

double operator_panel(const Operator *op, double behind, double ahead)
{
    if (op->decays == 0)
        return INFINITY;
    behind *= op->kappa;
    ahead *= op->kappa;
    const double leaving = behind > FADED ? INFINITY : FIRST_PANEL + PANEL_GROWTH * behind;
    const double nearing = ahead > FADED + FIRST_PANEL
                               ? ahead - FADED
                               : (FIRST_PANEL + PANEL_GROWTH * ahead) / (1 + PANEL_GROWTH);
    return fmin(leaving, nearing) / op->kappa;
}

static double piece_mean(const Piece *piece, const Term *term, double origin, double from,
                         double to)
{
    const GaussRule *rule = &piece->op->rule;
    const ShapeType *shape = term_shape(term);
    const double size = term_size(term, 0), end = fmin(to, size * shape->reach);
    double sum = 0, x = fmax(from, -size * shape->reach);
    while (x < end) {
        const double t = x - origin;
        const double panel =
            fmin(size * shape->panel, operator_panel(piece->op, t, piece->length - t));
        const double next = fmin(end, fmax(x + panel, nextafter(x, end)));
        for (size_t i = 0; i < rule->size; i++) {
            const double along = (next - x) * rule->nodes[i];
            sum += (next - x) * rule->weights[i] * shape->density(x + along, size) *
                   piece_derivative(piece, 0, t + along);
        }
        x = next;
    }
    return sum;
}

double piece_measure(const Piece *piece, const Measure *measure, double origin, double side,
                     double from, double to)
{
    double sum = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        if (term->extent) // a shape is even, so it can be turned round with the piece
            sum += term->weight * (side > 0 ? piece_mean(piece, term, origin, from, to)
                                            : piece_mean(piece, term, -origin, -to, -from));
        else if (from <= 0 && to > 0)
            sum += term->weight * (term->derivative[0] % 2 ? side : 1) *
                   piece_derivative(piece, term->derivative[0], -side * origin);
    return sum;
}
