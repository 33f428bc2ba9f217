// SPDX-License-Identifier: GPL-3.0-or-later
#include <gsl/gsl_interp.h>

#include "states/curve.h"

// A rule follows so many radians, or factors of e, for each of its nodes.
static const double REACH_OF_A_NODE = 0.5;

static const double PANELS_MAX = 1e7;

NodeRule node_rule(const StateSpace *space, size_t count, const double *sites, size_t size)
{
    double rate = 0;
    for (const Chain *chain = space->chains; chain < space->chains + space->count; chain++)
        rate = fmax(rate, chain->decay + chain->frequency * (double)chain->harmonic);
    return (NodeRule){space, count, sites, gauss_rule(size), REACH_OF_A_NODE * (double)size / rate};
}

Status node_rule_check(const NodeRule *rule, const Measure *measure, Context *cx)
{
    return measure_reach_along(measure, 0) <= PANELS_MAX * rule->panel
               ? OK
               : FAIL(cx, BAD_CALL, "%.120s spans too many of the curve's cycles or ranges",
                      measure->text);
}

// The number of sites up to x.
static size_t sites_until(const NodeRule *rule, double x)
{
    return x < *rule->sites ? 0 : gsl_interp_bsearch(rule->sites, x, 0, rule->count) + 1;
}

static Node node_at(const NodeRule *rule, size_t next, double x, double offset, size_t order,
                    double weight)
{
    const double unit = rule->space->unit;
    return (Node){next,
                  x + offset * unit,
                  next > 0 ? fmax((x - rule->sites[next - 1]) / unit + offset, 0) : INFINITY,
                  next < rule->count ? fmax((rule->sites[next] - x) / unit - offset, 0) : INFINITY,
                  order,
                  weight};
}

static void visit_points(const NodeRule *rule, const Measure *measure, double x, NodeVisitor *visit,
                         void *self)
{
    const size_t sides[] = {sites_until(rule, nextafter(x, -INFINITY)), sites_until(rule, x)};
    const size_t count = sides[0] < sides[1] && measure_order(measure) > 0 ? 2 : 1;
    for (size_t side = 2 - count; side < 2; side++)
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
            if (!term->extent) {
                const Node node = node_at(rule, sides[side], x, 0, term->derivative[0],
                                          term->weight / (double)count);
                visit(self, &node);
            }
}

// Visits the means from one offset to another.
static void visit_means(const NodeRule *rule, const Measure *measure, double x, double from,
                        double to, NodeVisitor *visit, void *self)
{
    for (size_t next = sites_until(rule, nextafter(x + from * rule->space->unit, -INFINITY));
         from < to;) {
        while (next < rule->count && (rule->sites[next] - x) / rule->space->unit <= from)
            next++;
        double end = fmin(fmin(to, from + rule->panel),
                          next < rule->count ? (rule->sites[next] - x) / rule->space->unit : to);
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
            const double size = term_size(term, 0), edge = term_shape(term)->reach * size;
            if (from < edge && size > 0)
                end = fmin(end, from < -edge ? -edge
                                             : fmin(edge, from + term_shape(term)->panel * size));
        }
        for (size_t k = 0; k < rule->rule.size; k++) {
            const double offset = from + (end - from) * rule->rule.nodes[k];
            double density = 0;
            for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
                if (fabs(offset) < term_shape(term)->reach * term_size(term, 0))
                    density += term->weight * term_shape(term)->density(offset, term_size(term, 0));
            const Node node =
                node_at(rule, next, x, offset, 0, density * (end - from) * rule->rule.weights[k]);
            visit(self, &node);
        }
        from = end;
    }
}

void nodes_visit(const NodeRule *rule, const Measure *measure, double x, NodeVisitor *visit,
                 void *self)
{
    const double reach = measure_reach_along(measure, 0);
    if (reach > 0)
        visit_means(rule, measure, x, -reach, 0, visit, self);
    visit_points(rule, measure, x, visit, self);
    if (reach > 0)
        visit_means(rule, measure, x, 0, reach, visit, self);
}
