// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/piece.h"

#include <math.h>
#include <string.h>

double term_reach(const Term *term)
{
    return term_size(term, 0) * term_shape(term)->reach;
}

double term_panel(const Term *term)
{
    return term->extent ? term_size(term, 0) * term_shape(term)->panel : INFINITY;
}

static void add_powers(double weight, double x, size_t first, size_t count, double *moments)
{
    for (size_t d = first; d < count; d++) {
        moments[d] += weight;
        weight *= x / (double)(d + 1 - first);
    }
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
                add_powers(term->weight * term_shape(term)->density(x, term_size(term, 0)) *
                               rule->weights[i] * length / panels,
                           x - origin, 0, count, moments);
            }
    }
}
