// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/knots.h"

// A stretch, with places relative to the measure's site. Left of the first knot, where the curve
// is a tail that runs backward, `side` is -1.
typedef struct {
    const Operator *op;
    const Measure *measure;
    double side, from, to;
    double knot; // in the frame: where the tail starts
} Stretch;

// The nearest places about t where K has a corner, and how far one rule resolves the measure there.
static double find_corners(const Measure *measure, double t, double *below, double *above)
{
    double panel = INFINITY;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        const double size = term_size(term, 0), reach = size * term_shape(term)->reach;
        if (t >= -reach)
            *below = fmax(*below, t < reach ? -reach : reach);
        if (t < reach)
            *above = fmin(*above, t < -reach ? -reach : reach);
        if (t >= -reach && t < reach)
            panel = fmin(panel, size * term_shape(term)->panel);
    }
    return panel;
}

// The squared norm of K, and on an interval its products with the modes.
static double integrate_kernel(const Stretch *stretch, const Interval *interval, double *products)
{
    const Operator *op = stretch->op;
    const double reach = measure_reach_along(stretch->measure, 0), side = stretch->side;
    const double end = side > 0 ? fmin(stretch->to, reach) : stretch->to;
    double norm = 0, stop = side > 0 ? stretch->from : -reach;
    while (stop < end) {
        const double start = stop;
        double below = stretch->from, above = end;
        const double panel = find_corners(stretch->measure, start, &below, &above);
        stop = start + fmin(panel, operator_panel(op, side > 0 ? INFINITY : start - below,
                                                  side > 0 ? above - start : INFINITY));
        stop = fmin(above, fmax(stop, nextafter(start, end)));
        for (size_t i = 0; i < op->rule.size; i++) {
            const double t = start + (stop - start) * op->rule.nodes[i];
            const double weight = (stop - start) * op->rule.weights[i];
            const double kernel =
                piece_measure(&op->units[op->order - 1], stretch->measure, t, side,
                              side > 0 ? t : -INFINITY, side > 0 ? stretch->to : t);
            norm += weight * kernel * kernel;
            if (!interval)
                continue;
            double modes[MODES_MAX];
            interval_modes(interval, stretch->to - t, modes);
            for (size_t mode = 0; mode < op->modes; mode++)
                products[mode] += weight * kernel * modes[mode];
        }
    }
    return norm;
}

// A tail that runs backward starts with the odd derivatives negated.
static void add_tails(const Stretch *stretch, double *locals)
{
    const Operator *op = stretch->op;
    double local[PIECE_TERMS_MAX];
    for (size_t k = 0; k < op->order + op->drifts; k++) {
        const size_t derivative = k < op->order ? k : k - op->decays;
        const double entry = (derivative % 2 ? stretch->side : 1) *
                             piece_measure(&op->units[k], stretch->measure,
                                           stretch->side > 0 ? stretch->from : stretch->to,
                                           stretch->side, stretch->from, stretch->to);
        if (k < op->order)
            locals[k] += entry;
        else
            local[k - op->order] = entry;
    }
    add_drift_row(op, stretch->knot, local, locals + op->modes + op->order);
}

double peano_row(const HermiteKnots *knots, const Measure *measure, double x, long knot,
                 double *locals)
{
    const Operator *op = knots->op;
    const size_t index = knot_index(knots, knot);
    const bool last = knots->period == 0 && index + 1 == knots->count;
    const double here = (knot_place(knots, knot) - x) / knots->unit;
    const double next = last ? INFINITY : (knot_place(knots, knot + 1) - x) / knots->unit;
    const Stretch ahead = {op, measure, 1, here, next, knot_framed(knots, index)};
    double outside = 0;
    if (knots->period == 0 && knot == 0) {
        const Stretch behind = {op, measure, -1, -INFINITY, here, ahead.knot};
        add_tails(&behind, locals);
        outside = integrate_kernel(&behind, NULL, NULL);
    }
    add_tails(&ahead, locals);
    if (last)
        return outside + integrate_kernel(&ahead, NULL, NULL);

    Interval interval;
    double products[MODES_MAX] = {0}, rows[MODES_MAX][LOCALS_MAX];
    knot_interval(knots, index, &interval);
    interval_rows(&interval, rows);
    double unseen = integrate_kernel(&ahead, &interval, products);
    for (size_t mode = 0; mode < op->modes; mode++) {
        unseen -= products[mode] * products[mode];
        add_scaled(interval_locals(op), products[mode], rows[mode], locals);
    }
    return outside + fmax(unseen, 0);
}
