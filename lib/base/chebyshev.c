// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/chebyshev.h"

#include <gsl/gsl_poly.h>

void chebyshev_init(Chebyshev *rule, size_t count)
{
    rule->count = count;
    for (size_t i = 0; i < count; i++)
        rule->nodes[i] = -cos(M_PI * ((double)i + 0.5) / (double)count);
}

void chebyshev_powers(const Chebyshev *rule, const double *values, double origin, double unit,
                      double *powers)
{
    double differences[CHEBYSHEV_MAX], work[CHEBYSHEV_MAX];
    // Neither call can fail: they return a status only by convention.
    (void)gsl_poly_dd_init(differences, rule->nodes, values, rule->count);
    (void)gsl_poly_dd_taylor(powers, origin, differences, rule->nodes, rule->count, work);
    double scale = 1;
    for (size_t i = 0; i < rule->count; i++) {
        powers[i] *= scale;
        scale *= unit;
    }
}
