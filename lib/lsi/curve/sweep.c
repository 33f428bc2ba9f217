// SPDX-License-Identifier: GPL-3.0-or-later

#include "lsi/curve/curve.h"

// An equation this many times heavier than all others holds to rounding.
static const double SEAM_WEIGHT = 1e30;

// The border's pull fades along the curve. It is dropped here, before it turns denormal and slow.
static const double FADED = 1e-100;

ALWAYS_INLINE Dual plus(Dual a, Dual b)
{
    return (Dual){a.value + b.value, a.slope + b.slope};
}

ALWAYS_INLINE Dual minus(Dual a, Dual b)
{
    return (Dual){a.value - b.value, a.slope - b.slope};
}

ALWAYS_INLINE Dual times(Dual a, Dual b)
{
    return (Dual){a.value * b.value, a.value * b.slope + a.slope * b.value};
}

ALWAYS_INLINE Dual over(Dual a, Dual b)
{
    const double quotient = a.value / b.value;
    return (Dual){quotient, (a.slope - quotient * b.slope) / b.value};
}

// Rotates an equation, whose factor for the pivot's unknown is `lead`, into the pivot equation. The
// other factors of both are in columns `from` to `last`, which is the right side.
ALWAYS_INLINE void rotate(size_t from, size_t last, Dual *pivot_weight, Dual *pivot, Dual *weight,
                          Dual lead, Dual *x)
{
    const Dual pull = times(*weight, lead), total = plus(*pivot_weight, times(pull, lead));
    if (total.value == 0)
        return;
    const Dual kept = over(*pivot_weight, total), taken = over(pull, total);
    *pivot_weight = total;
    *weight = times(*weight, kept);
#pragma GCC unroll 8
    for (size_t k = from; k <= last; k++) {
        const Dual old = pivot[k];
        pivot[k] = plus(times(kept, old), times(taken, x[k]));
        x[k] = minus(x[k], times(lead, old));
    }
}

// Takes in an equation whose factors start at column `first`.
ALWAYS_INLINE void absorb_equation(Sweep *sweep, size_t first, size_t last, Dual weight, Dual *x)
{
#pragma GCC unroll 8
    for (size_t i = first; i < last; i++)
        rotate(i + 1, last, &sweep->weights[i], sweep->rows[i], &weight, x[i], x);
    sweep->passed.rss += times(times(weight, x[last]), x[last]).slope;
}

// Takes in the equations of a cell from `from` on, their weights times `factor`. With `sloped` they
// are about f - g u, whose first difference is g less than that of f.
ALWAYS_INLINE void absorb(Sweep *sweep, size_t span, size_t last, size_t from, const double *cell,
                          Dual factor, bool sloped)
{
#pragma GCC unroll 8
    for (size_t first = from; first < span; first++) {
        const double *equation = cell + cell_equation(span, first);
        if (equation[0] == 0)
            continue;
        Dual x[STATE_MAX + 1];
#pragma GCC unroll 8
        for (size_t k = first; k < span; k++)
            x[k] = (Dual){k == first ? 1 : equation[k - first], 0};
        for (size_t k = span; k < last; k++)
            x[k] = (Dual){sloped && first == 1 ? -1 : 0, 0};
        x[last] = (Dual){equation[span - first], 0};
        absorb_equation(sweep, first, last,
                        (Dual){equation[0] * factor.value, equation[0] * factor.slope}, x);
    }
}

ALWAYS_INLINE void absorb_cell(Sweep *sweep, size_t span, size_t last, const double *penalty,
                               const double *cell)
{
    absorb(sweep, span, last, last > span ? 1 : span / 2, penalty, (Dual){sweep->lambda, 0},
           !sweep->periodic);
    // A sample enters the first equation; a limit on the slope may enter only from the second on.
    if (!cell || (cell[0] == 0 && cell[cell_equation(span, 1)] == 0))
        return;
    absorb(sweep, span, last, 0, cell, (Dual){1, 1}, false);
    sweep->passed.rss += cell[cell_equation(span, span)];
}

// The next cell's differences are s'[j] = s[j] + s[j + 1], but for the top one, which is new. So
// write the equations in s' and the old top difference, and eliminate that from the bottom up,
// which keeps the triangle. The link is the equation that gives it back.
ALWAYS_INLINE void advance(Sweep *sweep, size_t span, size_t last, double *link)
{
    const size_t top = span - 1;
    Dual *pivot = sweep->rows[top];
#pragma GCC unroll 8
    for (size_t above = 1; above <= top; above++) {
        const size_t i = top - above;
        Dual *row = sweep->rows[i];
        row[i] = (Dual){1, 0};
#pragma GCC unroll 8
        for (size_t k = i + 1; k < span; k++)
            row[k] = minus(row[k], row[k - 1]);
        const Dual lead = row[top];
        row[top] = pivot[i] = (Dual){0, 0};
        rotate(i, last, &sweep->weights[top], pivot, &sweep->weights[i], lead, row);
        for (size_t k = span; k < last; k++)
            row[k] = fabs(row[k].value) < FADED ? (Dual){0, 0} : row[k];
    }
    sweep->passed.df += sweep->weights[top].slope / sweep->weights[top].value;
    for (size_t k = 0; link && k < last; k++)
        link[k] = pivot[k < top ? k : k + 1].value;
    sweep->weights[top] = (Dual){0, 0};
    for (size_t k = span; k <= last; k++)
        pivot[k] = (Dual){0, 0};
}

ALWAYS_INLINE void run(size_t span, size_t border, Sweep *restrict sweep, size_t count,
                       const double *restrict cells, double *restrict links)
{
    const size_t last = span + border;
    for (size_t k = 0; k < count; k++) {
        absorb_cell(sweep, span, last, sweep->penalty, cells + k * cell_width(span));
        advance(sweep, span, last, links ? links + k * last : NULL);
    }
}

void sweep_run(Sweep *sweep, size_t count, const double *cells, double *links)
{
    if (sweep->border == 0)
        FOR_SPAN(sweep->span, run, 0, sweep, count, cells, links);
    else // not worth compiling for each order and border
        run(sweep->span, sweep->border, sweep, count, cells, links);
}

Status sweep_require_sites(const Sweep *sweep, size_t sites, Context *cx)
{
    const size_t order = sweep->span / 2;
    if (sites >= sweep_free_terms(sweep))
        return OK;
    return FAIL(cx, BAD_DATA,
                "order %zu needs %zu distinct sites, and the samples have %zu; give more samples "
                "or a lower order",
                order, order, sites);
}

// Adds `factor` times the integral of a squared derivative over `length` cells of one polynomial.
static void add_roughness(size_t span, size_t derivative, double factor, double length,
                          double *penalty)
{
    const Pieces pieces = pieces_of(OF_DIFFERENCES, span, derivative);
    const GaussRule rule = gauss_rule(KNOT_ORDER_MAX);
    for (size_t node = 0; node < rule.size; node++) {
        double terms[SPAN_MAX + 1] = {0};
        pieces_at(&pieces, length * rule.nodes[node], terms);
        cell_absorb(penalty, span, factor * length * rule.weights[node], terms);
    }
}

// J over `length` cells of one polynomial, as the equations of a cell.
static void find_penalty(const Sweep *sweep, double length, double *penalty)
{
    memset(penalty, 0, CELL_WIDTH_MAX * sizeof *penalty);
    add_roughness(sweep->span, sweep->span / 2, 1, length, penalty);
    if (sweep->tension > 0)
        add_roughness(sweep->span, 1, sweep->tension * sweep->tension, length, penalty);
}

Sweep sweep_plan(size_t span, double tension, bool periodic)
{
    // Over a period the mean slope is 0.
    Sweep sweep = {span, periodic ? span - 1 : tension > 0, periodic, .tension = tension};
    find_penalty(&sweep, 1, sweep.penalty);
    return sweep;
}

// If the curve is periodic, sets the differences that the current cell shares with the one before
// equal to the border.
static void tie_seam(Sweep *sweep)
{
    for (size_t i = 0; sweep->periodic && i < sweep->border; i++) {
        Dual x[STATE_MAX + 1] = {0};
        x[i].value = 1;
        x[sweep->span + i].value = -1;
        absorb_equation(sweep, i, sweep_link_size(sweep), (Dual){sweep->seam_weight, 0}, x);
    }
}

void sweep_begin(Sweep *sweep, double lambda, double weight)
{
    sweep->lambda = lambda;
    sweep->seam_weight = SEAM_WEIGHT * (weight + lambda * (1 + sweep->tension * sweep->tension));
    tie_seam(sweep);
}

// The differences at the first of `length` cells are those at the last times the binomial series of
// (1 + shift)^(1 - length).
static void find_series(size_t span, size_t length, double *series)
{
    series[0] = 1;
    for (size_t k = 1; k < span; k++)
        series[k] = series[k - 1] * (2 - (double)length - (double)k) / (double)k;
}

void sweep_leap(Sweep *sweep, size_t length, const double *cell, double *link)
{
    const size_t span = sweep->span;
    double penalty[CELL_WIDTH_MAX], series[SPAN_MAX];
    find_penalty(sweep, (double)length, penalty);
    absorb_cell(sweep, span, sweep_link_size(sweep), penalty, cell);
    find_series(span, length, series);
    for (size_t i = 0; i + 1 < span; i++) {
        Dual *row = sweep->rows[i];
        row[i] = (Dual){1, 0};
        for (size_t k = span - 1; k > i; k--)
            for (size_t j = i; j < k; j++)
                row[k] = plus(row[k], times(row[j], (Dual){series[k - j], 0}));
    }
    advance(sweep, span, sweep_link_size(sweep), link);
}

Trial sweep_end(Sweep *sweep)
{
    tie_seam(sweep);
    Trial trial = {fmax(sweep->passed.rss, 0), sweep->passed.df};
    for (size_t i = 0; i < sweep_link_size(sweep); i++)
        if (i != sweep->span - 1)
            trial.df += sweep->weights[i].slope / sweep->weights[i].value;
    return trial;
}

void sweep_unwind(const Sweep *sweep, size_t length, const double *link, bool forced, double *state)
{
    const size_t span = sweep->span, top = span - 1, last = sweep_link_size(sweep);
    double difference = forced ? link[last - 1] : 0;
    for (size_t k = 0; k + 1 < last; k++)
        difference -= link[k] * state[k < top ? k : k + 1];
    state[top] = difference;
    for (size_t k = top; k-- > 0;)
        state[k] -= state[k + 1];
    if (length == 1)
        return;
    double series[SPAN_MAX];
    find_series(span, length, series);
    for (size_t j = 0; j < top; j++)
        for (size_t k = j + 1; k < span; k++)
            state[j] += series[k - j] * state[k];
}

// J over the cells that sweep_unwind has just passed.
static double energy_over(const Sweep *sweep, size_t length, const double *state)
{
    double penalty[CELL_WIDTH_MAX], differences[SPAN_MAX];
    memcpy(differences, state, sizeof differences);
    if (sweep->border && !sweep->periodic)
        differences[1] -= state[sweep->span];
    if (length > 1)
        find_penalty(sweep, (double)length, penalty);
    return cell_misfit(length > 1 ? penalty : sweep->penalty, sweep->span, differences);
}

void sweep_back(const Sweep *sweep, const Knots *knots, const double *links, double *coefficients,
                double *energy)
{
    double state[STATE_MAX] = {0};
    const size_t top = sweep->span - 1, last = sweep_link_size(sweep);
    for (size_t i = last; i-- > 0;) { // the state after the last cell
        state[i] = i == top ? 0 : sweep->rows[i][last].value;
        for (size_t k = i + 1; i != top && k < last; k++)
            state[i] -= sweep->rows[i][k].value * state[k];
    }
    for (size_t row = curve_rows(knots); row-- > 0;) {
        const size_t length = curve_length(knots, row, 1);
        sweep_unwind(sweep, length, links + row * last, true, state);
        memcpy(coefficients + row * sweep->span, state, sweep->span * sizeof *state);
        if (energy)
            *energy += energy_over(sweep, length, state);
    }
}
