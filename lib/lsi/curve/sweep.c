// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/curve/sweep.h"

#include <string.h>

// Patterns that the samples fix 1e12 times more weakly than a value are left to J, and the others
// are fitted to rounding.
static const double LEAST_LAMBDA = 1e-24;

enum { TAUT_SPAN = 4 };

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
// other factors of both are in columns `from` to `last`.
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

// Takes in the equations of a cell, their weights times `factor`. The rows end at column `last`,
// and the cell's right sides go to column `side`: those of the penalty may be the factors of -g.
ALWAYS_INLINE void absorb(Sweep *sweep, size_t span, size_t last, size_t side, size_t from,
                          const double *cell, Dual factor)
{
#pragma GCC unroll 8
    for (size_t first = from; first < span; first++) {
        const double *equation = cell + cell_equation(span, first);
        if (equation[0] == 0)
            continue;
        Dual weight = {equation[0] * factor.value, equation[0] * factor.slope}, x[SPAN_MAX + 1];
#pragma GCC unroll 9
        for (size_t k = first; k <= last; k++)
            x[k] = (Dual){k == first ? 1 : k < span ? equation[k - first] : 0, 0};
        x[side].value = equation[span - first];
#pragma GCC unroll 8
        for (size_t i = first; i < span; i++)
            rotate(i + 1, last, &sweep->weights[i], sweep->rows[i], &weight, x[i], x);
        if (last > span)
            rotate(0, 0, &sweep->slope_weight, &sweep->slope, &weight, x[last], x + span);
        sweep->passed.rss += times(times(weight, x[span]), x[span]).slope;
    }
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
    }
    sweep->passed.df += sweep->weights[top].slope / sweep->weights[top].value;
    for (size_t k = 0; link && k < span; k++)
        link[k] = pivot[k < top ? k : span].value;
    sweep->weights[top] = pivot[span] = pivot[last] = (Dual){0, 0};
}

ALWAYS_INLINE void run(size_t span, bool free_slope, Sweep *sweep, size_t count,
                       const double *cells, double *links)
{
    const size_t last = span + free_slope;
    for (size_t k = 0; k < count; k++) {
        const double *cell = cells + k * cell_width(span);
        absorb(sweep, span, last, last, span == TAUT_SPAN ? 1 : span / 2, sweep->penalty,
               (Dual){sweep->lambda, 0});
        if (cell[0] > 0) {
            absorb(sweep, span, last, span, 0, cell, (Dual){1, 1});
            sweep->passed.rss += cell[cell_equation(span, span)];
        }
        advance(sweep, span, last, links ? links + k * span : NULL);
    }
}

void sweep_run(Sweep *sweep, size_t count, const double *cells, double *links)
{
    Sweep local = *sweep; // which no other array can alias
    if (local.free_slope)
        run(TAUT_SPAN, true, &local, count, cells, NULL);
    else
        FOR_SPAN(local.span, run, false, &local, count, cells, links);
    *sweep = local;
}

double sweep_least_lambda(double weight)
{
    return LEAST_LAMBDA * weight;
}

Status sweep_require_sites(size_t span, size_t sites, Context *cx)
{
    if (sites >= span / 2)
        return OK;
    return FAIL(cx, BAD_DATA,
                "order %zu needs %zu distinct sites, and the samples have %zu; give more samples "
                "or a lower --order",
                span / 2, span / 2, sites);
}

// J over `length` cells of one polynomial, as the equations of a cell.
static void find_penalty(size_t span, double length, double *penalty)
{
    // The r-th derivative is the spline of degree r - 1 on the r-th differences.
    const size_t order = span / 2;
    const Pieces pieces = difference_pieces(order);
    const GaussRule rule = gauss_rule(KNOT_ORDER_MAX);
    for (size_t node = 0; node < rule.size; node++) {
        double terms[SPAN_MAX + 1] = {0};
        pieces_at(&pieces, length * rule.nodes[node], terms + order);
        cell_absorb(penalty, span, length * rule.weights[node], terms);
    }
}

Sweep sweep_start(size_t span, double lambda)
{
    Sweep sweep = {.span = span, .lambda = lambda};
    find_penalty(span, 1, sweep.penalty);
    return sweep;
}

Sweep sweep_start_taut(double tension, double lambda)
{
    Sweep sweep = sweep_start(TAUT_SPAN, lambda);
    sweep.free_slope = true;
    const Pieces pieces = difference_pieces(TAUT_SPAN - 1);
    const GaussRule rule = gauss_rule(KNOT_ORDER_MAX);
    for (size_t node = 0; node < rule.size; node++) {
        double terms[SPAN_MAX + 1] = {[TAUT_SPAN] = 1};
        pieces_at(&pieces, rule.nodes[node], terms + 1);
        cell_absorb(sweep.penalty, TAUT_SPAN, tension * tension * rule.weights[node], terms);
    }
    return sweep;
}

Sweep sweep_fix_slope(const Sweep *finished)
{
    Sweep sweep = {.span = TAUT_SPAN, .lambda = finished->lambda};
    memcpy(sweep.penalty, finished->penalty, sizeof sweep.penalty);
    for (size_t i = 1; i < TAUT_SPAN; i++)
        sweep.penalty[cell_equation(TAUT_SPAN, i + 1) - 1] *= -finished->slope.value;
    return sweep;
}

ALWAYS_INLINE void leap(size_t span, Sweep *sweep, double length)
{
    double penalty[CELL_WIDTH_MAX] = {0};
    find_penalty(span, length, penalty);
    absorb(sweep, span, span, span, span / 2, penalty, (Dual){sweep->lambda, 0});
    // To the differences at the last cell, by the binomial series of (1 + shift)^(1 - length).
    double series[SPAN_MAX] = {1};
    for (size_t k = 1; k < span; k++)
        series[k] = series[k - 1] * (2 - length - (double)k) / (double)k;
    for (size_t i = 0; i + 1 < span; i++) {
        Dual *row = sweep->rows[i];
        row[i] = (Dual){1, 0};
        for (size_t k = span - 1; k > i; k--)
            for (size_t j = i; j < k; j++)
                row[k] = plus(row[k], times(row[j], (Dual){series[k - j], 0}));
    }
    advance(sweep, span, span, NULL);
}

void sweep_leap(Sweep *sweep, size_t count)
{
    FOR_SPAN(sweep->span, leap, sweep, (double)count);
}

Trial sweep_trial(const Sweep *sweep)
{
    Trial trial = {fmax(sweep->passed.rss, 0), sweep->passed.df};
    for (size_t i = 0; i + 1 < sweep->span; i++)
        trial.df += sweep->weights[i].slope / sweep->weights[i].value;
    if (sweep->free_slope)
        trial.df += sweep->slope_weight.slope / sweep->slope_weight.value;
    return trial;
}

// The span - 1 differences that the last cell shares with the next, if no more samples come.
static void sweep_state(const Sweep *sweep, double *state)
{
    const size_t top = sweep->span - 1;
    for (size_t i = top; i-- > 0;) {
        state[i] = sweep->rows[i][sweep->span].value;
        for (size_t k = i + 1; k < top; k++)
            state[i] -= sweep->rows[i][k].value * state[k];
    }
}

void sweep_unwind(size_t span, const double *link, bool forced, double *state)
{
    const size_t top = span - 1;
    double difference = forced ? link[top] : 0;
    for (size_t k = 0; k < top; k++)
        difference -= link[k] * state[k];
    state[top] = difference;
    for (size_t k = top; k-- > 0;)
        state[k] -= state[k + 1];
}

void sweep_solve(const Sweep *sweep, size_t count, const double *links, double *differences)
{
    const size_t span = sweep->span;
    double state[SPAN_MAX] = {0};
    sweep_state(sweep, state);
    for (size_t k = count; k-- > 0;) {
        sweep_unwind(span, links + k * span, true, state);
        memcpy(differences + k * span, state, span * sizeof *state);
    }
}
