// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/piece.h"

#include <math.h>
#include <string.h>

// A Gaussian is below rounding past this many deviations, and nearly a polynomial over this many.
static const double GAUSS_REACH = 9, GAUSS_PANEL = 1;

double term_reach(const Term *term)
{
    return term->extent ? fabs(term->extent[0]) * (term->shape == SHAPE_GAUSS ? GAUSS_REACH : 0.5)
                        : 0;
}

double measure_reach(const Measure *measure)
{
    double reach = 0;
    for (size_t i = 0; i < measure->count; i++)
        reach = fmax(reach, term_reach(&measure->terms[i]));
    return reach;
}

double term_panel(const Term *term)
{
    return term->extent && term->shape == SHAPE_GAUSS ? GAUSS_PANEL * term->extent[0] : INFINITY;
}

static void add_powers(double weight, double x, size_t first, size_t count, double *moments)
{
    for (size_t d = first; d < count; d++) {
        moments[d] += weight;
        weight *= x / (double)(d + 1 - first);
    }
}

static double density(const Term *term, double x)
{
    const double size = fabs(term->extent[0]);
    return term->shape == SHAPE_GAUSS
               ? exp(-0.5 * (x / size) * (x / size)) / (size * sqrt(2 * M_PI))
               : 1 / size;
}

void piece_moments(const GaussRule *rule, const Measure *measure, double origin, double from,
                   double to, size_t count, double *moments)
{
    memset(moments, 0, count * sizeof *moments);
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        if (!term->extent && from <= 0 && to > 0)
            add_powers(term->weight, -origin, term->derivative[0], count, moments);
        const double start = fmax(from, -term_reach(term)),
                     length = fmin(to, term_reach(term)) - start;
        if (!term->extent || !(length > 0))
            continue;
        const int panels = (int)(length / term_panel(term)) + 1;
        for (int panel = 0; panel < panels; panel++)
            for (size_t i = 0; i < PIECE_NODES; i++) {
                const double x = start + length * (panel + rule->nodes[i]) / panels;
                add_powers(term->weight * density(term, x) * rule->weights[i] * length / panels,
                           x - origin, 0, count, moments);
            }
    }
}
