// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/gauss.h"

#include <gsl/gsl_integration.h>
#include <gsl/gsl_poly.h>

GaussRule gauss_rule(size_t size)
{
    // GSL holds these sizes in static tables, so the calls cannot fail.
    gsl_integration_glfixed_table *table = gsl_integration_glfixed_table_alloc(size);
    GaussRule rule = {.size = size};
    for (size_t i = 0; i < size; i++)
        gsl_integration_glfixed_point(0, 1, i, &rule.nodes[i], &rule.weights[i], table);
    gsl_integration_glfixed_table_free(table);
    return rule;
}

// `a` and `b` are GSL's parameters of the weight function.
static Status centred_rule(const gsl_integration_fixed_type *type, double a, double b, size_t size,
                           GaussRule *rule, Context *cx)
{
    gsl_integration_fixed_workspace *made = gsl_integration_fixed_alloc(type, size, a, b, 0, 0);
    if (!made)
        return FAIL(cx, TOO_LARGE, "out of memory");
    const double *nodes = gsl_integration_fixed_nodes(made);
    const double *weights = gsl_integration_fixed_weights(made);
    double total = 0;
    for (size_t i = 0; i < size; i++)
        total += weights[i];
    *rule = (GaussRule){.size = size};
    for (size_t i = 0; i < size; i++) {
        rule->nodes[i] = (nodes[i] - nodes[size - 1 - i]) / 2;
        rule->weights[i] = (weights[i] + weights[size - 1 - i]) / (2 * total);
    }
    gsl_integration_fixed_free(made);
    return OK;
}

Status gauss_centred_rules(size_t size, GaussRule *uniform, GaussRule *normal, Context *cx)
{
    TRY(centred_rule(gsl_integration_fixed_legendre, -0.5, 0.5, size, uniform, cx));
    return centred_rule(gsl_integration_fixed_hermite, 0, 0.5, size, normal, cx);
}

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
