// SPDX-License-Identifier: GPL-3.0-or-later
// On each stretch a measure of f is a sum over the derivatives at a knot, plus the integral of
// f^(r) against its Peano kernel K. Under the prior f^(r) is white noise. Its modes are unknowns of
// the banded problem, whose factor gives their variance; the rest of K no measurement has seen, and
// it adds its squared norm.
#include "tps/model/piece_variance.h"

#include <gsl/gsl_sf_legendre.h>
#include <math.h>

typedef struct {
    const HermiteKnots *knots;
    const GaussRule *rule;
    const Measure *measure;
} Question;

// The next place above t where K has a corner, or where one rule no longer resolves it.
static double next_break(const Measure *measure, double t)
{
    double next = INFINITY;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        const double reach = term_reach(term);
        if (t < reach)
            next = fmin(next, t < -reach ? -reach : fmin(reach, t + term_panel(term)));
    }
    return next;
}

// The squared norm of K over [from, to], and its products with the first `modes` modes. K looks
// ahead to `end`, or, left of the first knot, behind.
static double integrate_kernel(const Question *question, double from, double to, double end,
                               size_t modes, double *products)
{
    const size_t order = question->knots->order;
    double norm = 0, moments[HERMITE_ORDER_MAX];
    double stop = from;
    while (stop < to) {
        const double start = stop;
        stop = fmin(next_break(question->measure, start), to);
        for (size_t i = 0; i < PIECE_NODES; i++) {
            const double t = start + (stop - start) * question->rule->nodes[i];
            const double weight = (stop - start) * question->rule->weights[i];
            piece_moments(question->rule, question->measure, t, fmin(t, end), fmax(t, end), order,
                          moments);
            const double kernel = moments[order - 1];
            norm += weight * kernel * kernel;
            for (size_t mode = 0; mode < modes; mode++)
                products[mode] +=
                    weight * kernel * mode_derivative(mode, 0, to - from) *
                    gsl_sf_legendre_Pl((int)mode, fmin(2 * (t - from) / (to - from) - 1, 1));
        }
    }
    return norm;
}

static void add_taylor(const Question *question, double knot, double from, double to, double *row)
{
    double moments[HERMITE_ORDER_MAX];
    piece_moments(question->rule, question->measure, knot, from, to, question->knots->order,
                  moments);
    for (size_t d = 0; d < question->knots->order; d++)
        row[d] += moments[d];
}

double piece_variance(const Hermite *hermite, const GaussRule *rule, const Measure *measure,
                      double x)
{
    const HermiteKnots *knots = hermite->knots;
    const Question question = {knots, rule, measure};
    const double reach = measure_reach_along(measure, 0);
    const size_t first = knot_below(knots, x - reach * knots->unit),
                 last = knot_below(knots, x + reach * knots->unit);
    const size_t length = (last - first + 1) * knots->modes + knots->order;
    SCOPED_POOL(pool);
    double *row = NEW(&pool, double, length + hermite->qr.width), unseen = 0;
    if (!row)
        return NAN;

    for (size_t knot = first; knot <= last; knot++) {
        const double here = (knots->at[knot] - x) / knots->unit;
        double *own = row + (knot - first) * knots->modes, products[HERMITE_ORDER_MAX + 1] = {0};
        if (knot == 0) {
            add_taylor(&question, here, -INFINITY, here, own);
            unseen += integrate_kernel(&question, -reach, here, -INFINITY, 0, products);
        }
        if (knot + 1 == knots->count) {
            add_taylor(&question, here, here, INFINITY, own);
            unseen += integrate_kernel(&question, here, reach, INFINITY, 0, products);
            continue;
        }
        const double next = (knots->at[knot + 1] - x) / knots->unit;
        add_taylor(&question, here, here, next, own);
        double rest = integrate_kernel(&question, here, next, next, knots->modes, products);
        for (size_t mode = 0; mode < knots->modes; mode++) {
            hermite_add_mode(knots, knot, mode, products[mode], own);
            rest -= products[mode] * products[mode];
        }
        unseen += fmax(rest, 0);
    }
    return unseen + band_qr_variance(&hermite->qr, first * knots->modes, length, row, row + length);
}
