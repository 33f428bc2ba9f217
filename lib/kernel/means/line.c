// SPDX-License-Identifier: GPL-3.0-or-later
// Means along segments. Along a line that passes the singularity at distance h, psi is smooth on
// panels that shrink geometrically toward the nearest point, down to the size h.
#include <gsl/gsl_integration.h>
#include <gsl/gsl_sort_double.h>

#include "kernel/means/means.h"

// Panels shrink by PANEL_RATIO, which PANEL_NODES resolve to 1e-14, or SHORT_NODES where a panel is
// no longer than SHORT_PANEL of its distance. FINEST of the length is rounding: PANELS_MAX reach
// it.
enum { PANEL_RATIO = 3, PANEL_NODES = 12, SHORT_NODES = 6, PANELS_MAX = 30, DEPTH_MAX = 45 };
static const double SHORT_PANEL = 0.2, FINEST = 1e-13;

// The edges of a parallelogram cancel by the square of its reach over its area.
static const double LEAST_AREA = 1e-3;

// Of the adaptive rule, as a share of the integral of the absolute value. QUADPACK's estimate is
// far above the true error.
static const double ADAPTIVE_TOLERANCE = 1e-12;

typedef struct {
    size_t count;
    double nodes[2 * PANELS_MAX * PANEL_NODES], weights[2 * PANELS_MAX * PANEL_NODES];
} LineRule;

// A segment as seen from the singularity: points are foot + u direction, for u in [from, to].
typedef struct {
    double direction[DIM_MAX], foot[DIM_MAX];
    double length, height, from, to;
} Sight;

// Takes from `vector` its part along a unit direction, and returns that part's size.
static double take_along(size_t dim, const double *direction, double *vector)
{
    const double along = dot(dim, direction, vector);
    for (size_t axis = 0; axis < dim; axis++)
        vector[axis] -= along * direction[axis];
    return along;
}

static void take_sight(size_t dim, const double *line, const double *offset, Sight *sight)
{
    sight->length = sqrt(dot(dim, line, line));
    for (size_t axis = 0; axis < dim; axis++) {
        sight->direction[axis] = line[axis] / sight->length;
        sight->foot[axis] = offset[axis];
    }
    const double centre = take_along(dim, sight->direction, sight->foot);
    sight->from = centre - sight->length / 2;
    sight->to = centre + sight->length / 2;
    sight->height = sqrt(dot(dim, sight->foot, sight->foot));
    if (sight->height < FINEST * sight->length)
        for (size_t axis = 0; axis < dim; axis++)
            sight->height = sight->foot[axis] = 0;
}

// Covers sign [near, far]. `exponent` is that of the integrand on a line through the singularity.
static void add_side(const Green *green, LineRule *rule, double height, double near, double far,
                     double sign, double exponent)
{
    const GaussRule *rules = green->means->uniform;
    const double finest = FINEST * far;
    const bool gentle = kernel_exponent(&green->criterion, green->dim) <= 4 && exponent > -1;
    while (far > near) {
        if (far < finest) {
            rule->nodes[rule->count] = sign * far;
            rule->weights[rule->count++] = far / (1 + fmin(exponent, 0));
            return;
        }
        const double start = far <= height ? near : fmax(near, far / PANEL_RATIO);
        const double width = far - start;
        const size_t count =
            gentle && width < SHORT_PANEL * fmax(start, height) ? SHORT_NODES : PANEL_NODES;
        for (size_t i = 0; i < count; i++) {
            rule->nodes[rule->count] = sign * (start + width * (0.5 + rules[count].nodes[i]));
            rule->weights[rule->count++] = width * rules[count].weights[i];
        }
        far = start;
    }
}

// False if the integral over [from, to] does not exist.
static bool make_rule(const Green *green, size_t order, double height, double from, double to,
                      LineRule *rule)
{
    const double exponent = 2 * kernel_exponent(&green->criterion, green->dim) - (double)order;
    const double finest = FINEST * (to - from);
    from = fabs(from) < finest ? 0 : from;
    to = fabs(to) < finest ? 0 : to;
    rule->count = 0;
    if (exponent <= -1 && height <= finest && from <= 0 && to >= 0)
        return false;
    add_side(green, rule, height, fmax(from, 0), to, 1, exponent);
    add_side(green, rule, height, fmax(-to, 0), -from, -1, exponent);
    return true;
}

// Replaces each node u by the radial function at base + u^2.
static void evaluate_nodes(const Green *green, const Radial *radial, double base, LineRule *rule)
{
    for (size_t i = 0; i < rule->count; i++)
        rule->nodes[i] = base + rule->nodes[i] * rule->nodes[i];
    radial_values(radial, green->simd, rule->count, rule->nodes, rule->nodes);
}

static double total_weight(const LineRule *rule)
{
    double total = 0;
    for (size_t i = 0; i < rule->count; i++)
        total += rule->weights[i];
    return total;
}

static double line_and_point(const Green *green, const double *line, const Spread *point,
                             const double *offset)
{
    Sight sight;
    LineRule rule;
    take_sight(green->dim, line, offset, &sight);
    if (!make_rule(green, point->order, sight.height, sight.from, sight.to, &rule))
        return NAN;
    if (rule.count == 0) // too short to tell from a point at this distance
        return green_derivative(green, point->derivative, offset);
    if (point->order == 0)
        evaluate_nodes(green, &green->derivative[0], sight.height * sight.height, &rule);
    for (size_t i = 0; point->order && i < rule.count; i++) {
        double place[DIM_MAX];
        for (size_t axis = 0; axis < green->dim; axis++)
            place[axis] = sight.foot[axis] + rule.nodes[i] * sight.direction[axis];
        rule.nodes[i] = green_derivative(green, point->derivative, place);
    }
    // A short segment far away has rounded ends: divide by the length that was in fact covered.
    const bool far = sight.from > sight.length || sight.to < -sight.length;
    return dot(rule.count, rule.nodes, rule.weights) / (far ? total_weight(&rule) : sight.length);
}

// The mean along `line` of either a spread or the mean along `other`.
typedef struct {
    const Green *green;
    const double *line, *offset, *other;
    const Spread *spread;
} Nested;

static const Spread NO_SPREAD = {0};

static double nested_integrand(double u, void *self)
{
    const Nested *nested = self;
    double place[DIM_MAX] = {0};
    for (size_t axis = 0; axis < nested->green->dim; axis++)
        place[axis] = nested->offset[axis] + u * nested->line[axis];
    return nested->other ? line_and_point(nested->green, nested->other, &NO_SPREAD, place)
                         : mean_over_spread(nested->green, nested->spread, place);
}

// `tolerance` 0 sets it from this first look.
static double bisect(const gsl_function *integrand, double from, double to, double tolerance,
                     int depth)
{
    double integral, error, absolute, deviation;
    gsl_integration_qk21(integrand, from, to, &integral, &error, &absolute, &deviation);
    if (tolerance == 0)
        tolerance = ADAPTIVE_TOLERANCE * absolute / (to - from);
    if (!(error > tolerance) || depth == DEPTH_MAX)
        return integral;
    return bisect(integrand, from, (from + to) / 2, tolerance, depth + 1) +
           bisect(integrand, (from + to) / 2, to, tolerance, depth + 1);
}

// `breaks` are where the integrand may have a corner, and has room for two more.
static double integrate_nested(Nested *nested, double *breaks, size_t count)
{
    const gsl_function integrand = {nested_integrand, nested};
    for (size_t i = 0; i < count; i++)
        breaks[i] = fmin(fmax(breaks[i], -0.5), 0.5);
    breaks[count++] = -0.5;
    breaks[count++] = 0.5;
    gsl_sort(breaks, 1, count);
    double sum = 0;
    for (size_t i = 1; i < count; i++)
        if (breaks[i] > breaks[i - 1])
            sum += bisect(&integrand, breaks[i - 1], breaks[i], 0, 0);
    return sum;
}

double mean_over_line(const Green *green, const double *line, const Spread *spread,
                      const double *offset)
{
    if (!spread->averages)
        return line_and_point(green, line, spread, offset);
    double breaks[2 * DIM_MAX + 3] = {-dot(green->dim, offset, line) / dot(green->dim, line, line)};
    size_t count = 1;
    for (size_t axis = 0; axis < green->dim; axis++)
        for (int side = -1; side <= 1 && line[axis] != 0; side += 2)
            breaks[count++] = (side * spread->wide[axis] / 2 - offset[axis]) / line[axis];
    return integrate_nested(&(Nested){green, line, offset, NULL, spread}, breaks, count);
}

// The difference of points on parallel segments has a trapezoid for its density.
static double parallel_lines(const Green *green, const Sight *wide, double narrow)
{
    const double centre = (wide->from + wide->to) / 2, outer = (wide->length + narrow) / 2;
    const double corners[] = {-outer, narrow - outer, outer - narrow, outer};
    double sum = 0;
    for (size_t piece = 0; piece < 3; piece++) {
        LineRule rule;
        if (!make_rule(green, 0, wide->height, centre + corners[piece], centre + corners[piece + 1],
                       &rule))
            return NAN;
        for (size_t i = 0; i < rule.count; i++)
            rule.weights[i] *= fmin((outer - fabs(rule.nodes[i] - centre)) / narrow, 1);
        evaluate_nodes(green, &green->derivative[0], wide->height * wide->height, &rule);
        sum += dot(rule.count, rule.nodes, rule.weights);
    }
    return sum / wide->length;
}

// The integral of g(h^2 + rho^2) over the triangle between the origin and an edge, signed: with G
// the integral of g, that of p (G(h^2 + rho^2) - G(h^2)) / (2 rho^2) along the edge at distance p.
static double triangle(const Green *green, double height2, const double *start, const double *end)
{
    const double edge[] = {end[0] - start[0], end[1] - start[1]}, length = sqrt(dot(2, edge, edge));
    const double distance = (start[0] * edge[1] - start[1] * edge[0]) / length;
    const double from = dot(2, start, edge) / length, base = height2 + distance * distance;
    LineRule rule;
    if (fabs(distance) <= FINEST * length ||
        !make_rule(green, 0, sqrt(base), from, from + length, &rule))
        return 0;
    for (size_t i = 0; i < rule.count; i++)
        rule.weights[i] /= distance * distance + rule.nodes[i] * rule.nodes[i];
    evaluate_nodes(green, &green->means->integral, base, &rule);
    const double inner = radial_value(&green->means->integral, height2) * total_weight(&rule);
    return distance / 2 * (dot(rule.count, rule.nodes, rule.weights) - inner);
}

double mean_over_lines(const Green *green, const double *first, const double *second,
                       const double *offset)
{
    const size_t dim = green->dim;
    const bool first_longer = dot(dim, first, first) >= dot(dim, second, second);
    const double *longer = first_longer ? first : second, *shorter = first_longer ? second : first;

    // In the plane of the two, with the longer along the first axis.
    Sight sight;
    take_sight(dim, longer, offset, &sight);
    double across[DIM_MAX] = {0};
    for (size_t axis = 0; axis < dim; axis++)
        across[axis] = shorter[axis];
    const double run = take_along(dim, sight.direction, across),
                 rise = sqrt(dot(dim, across, across));
    const double centre = (sight.from + sight.to) / 2;
    const double reach = sqrt(dot(dim, offset, offset)) + sight.length;
    if (rise <= FINEST * fabs(run) && fabs(run) > LEAST_AREA * reach)
        return parallel_lines(green, &sight, fabs(run));
    for (size_t axis = 0; axis < dim && rise > 0; axis++)
        across[axis] /= rise;
    const double side = take_along(dim, across, sight.foot);

    if (rise * sight.length < LEAST_AREA * reach * reach) {
        double breaks[5] = {0};
        if (rise > 0)
            breaks[0] = -side / rise;
        for (size_t end = 0; end < 2 && run != 0; end++)
            breaks[1 + end] = -(end ? sight.to : sight.from) / run;
        if (reach > 3 * sight.length) // too far apart for any corner
            breaks[0] = breaks[1] = breaks[2] = 0.5;
        return integrate_nested(&(Nested){green, shorter, offset, longer, NULL}, breaks, 3);
    }
    double corners[4][2], sum = 0;
    for (size_t i = 0; i < 4; i++) {
        const double u = i == 1 || i == 2 ? 0.5 : -0.5, v = i < 2 ? -0.5 : 0.5;
        corners[i][0] = centre + u * sight.length + v * run;
        corners[i][1] = side + v * rise;
    }
    const double height2 = dim > 2 ? dot(dim, sight.foot, sight.foot) : 0;
    for (size_t i = 0; i < 4; i++)
        sum += triangle(green, height2, corners[i], corners[(i + 1) % 4]);
    return sum / (rise * sight.length);
}
