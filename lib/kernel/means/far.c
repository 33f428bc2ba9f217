// SPDX-License-Identifier: GPL-3.0-or-later
// Means away from the singularity, by a product of Gauss rules with as few nodes as the distance
// allows.

#include "kernel/means/means.h"

// Past this many nodes the mixture of Gaussians is faster; derivatives are not vectorised.
enum { AXIS_NODES_MAX = 64, NODES_MAX = 2048, DERIVATIVE_NODES_MAX = 150 };

// A rule of q nodes errs by about rho^-2q, where the singularity lies on the Bernstein ellipse rho.
// These are the least distances, in half-widths, at which that is 1e-12, by q. The error is smaller
// by a power of q for any kernel that points can use.
static const double LEAST_DISTANCE[GAUSS_SIZE_MAX + 1] = {INFINITY, 5e5,  500,  50,   15.8, 7.9,
                                                          4.95,     3.53, 2.72, 2.21, 1.86, 1.61,
                                                          1.42,     1.27, 1.16, 1.06, 0.97};

// A Gaussian acts as a box of this many deviations' half-width, and ends at this many.
static const double GAUSS_HALF_WIDTH = 4, GAUSS_END = 9;

typedef struct {
    size_t count;
    double nodes[AXIS_NODES_MAX], weights[AXIS_NODES_MAX];
} AxisRule;

// GAUSS_SIZE_MAX + 1 if no rule will do.
static size_t nodes_needed(double distance, double half_width, size_t least, size_t extra)
{
    size_t count = 1;
    while (count <= GAUSS_SIZE_MAX && distance < LEAST_DISTANCE[count] * half_width)
        count++;
    return size_min(size_max(count, least) + extra, GAUSS_SIZE_MAX + 1);
}

// Adds the rule for a stretch on which the density runs straight from `left` to `right`.
static void add_stretch(AxisRule *rule, const GaussRule *rules, size_t count, double centre,
                        double width, double left, double right)
{
    for (size_t i = 0; i < count; i++) {
        const double u = rules[count].nodes[i];
        rule->nodes[rule->count] = centre + width * u;
        rule->weights[rule->count++] =
            rules[count].weights[i] * ((left + right) / 2 + (right - left) * u);
    }
}

static bool add_gaussian(AxisRule *rule, const GaussRule *rules, size_t count, double deviation)
{
    if (count > GAUSS_SIZE_MAX || rule->count * count > AXIS_NODES_MAX)
        return false;
    for (size_t i = rule->count * count; i-- > 0;) {
        rule->nodes[i] = rule->nodes[i / count] + deviation * rules[count].nodes[i % count];
        rule->weights[i] = rule->weights[i / count] * rules[count].weights[i % count];
    }
    rule->count *= count;
    return true;
}

// The sum of two uniform variables has a trapezoid for its density: two ramps and a plateau.
static bool make_rule(const Green *green, const Spread *spread, size_t axis, double centre,
                      double distance, AxisRule *rule)
{
    const Means *means = green->means;
    const double wide = spread->wide[axis], narrow = spread->narrow[axis];
    // Exact for the polynomial that psi nearly is.
    const size_t least = (size_t)fmax(kernel_exponent(&green->criterion, green->dim) + 1.5, 1);
    const size_t extra = (spread->order + 1) / 2;
    rule->count = 0;
    if (wide == 0)
        add_stretch(rule, means->uniform, 1, centre, 0, 1, 1);
    if (wide > narrow) {
        const size_t count = nodes_needed(distance, (wide - narrow) / 2, least, extra);
        if (count > GAUSS_SIZE_MAX)
            return false;
        const double share = (wide - narrow) / wide;
        add_stretch(rule, means->uniform, count, centre, wide - narrow, share, share);
    }
    if (narrow > 0) {
        const size_t count = nodes_needed(distance, narrow / 2, least + 1, extra);
        if (count > GAUSS_SIZE_MAX)
            return false;
        add_stretch(rule, means->uniform, count, centre - wide / 2, narrow, 0, narrow / wide);
        add_stretch(rule, means->uniform, count, centre + wide / 2, narrow, narrow / wide, 0);
    }
    if (spread->variance[axis] == 0)
        return true;
    const double deviation = sqrt(spread->variance[axis]);
    const size_t count = nodes_needed(distance, GAUSS_HALF_WIDTH * deviation, least, extra);
    return distance >= GAUSS_END * deviation && add_gaussian(rule, means->normal, count, deviation);
}

VECTOR_CLONES static void add_axis(const AxisRule *rule, size_t count, double *s, double *weights)
{
    for (size_t i = rule->count; i-- > 0;) {
        const double square = rule->nodes[i] * rule->nodes[i], weight = rule->weights[i];
#pragma omp simd
        for (size_t j = 0; j < count; j++) {
            s[i * count + j] = s[j] + square;
            weights[i * count + j] = weights[j] * weight;
        }
    }
}

static double sum_values(const Green *green, const AxisRule *rules)
{
    double s[NODES_MAX], weights[NODES_MAX], lanes[4] = {0};
    size_t count = rules[0].count;
    for (size_t i = 0; i < count; i++) {
        s[i] = rules[0].nodes[i] * rules[0].nodes[i];
        weights[i] = rules[0].weights[i];
    }
    for (size_t axis = 1; axis < green->dim; count *= rules[axis++].count)
        add_axis(&rules[axis], count, s, weights);
    radial_values(&green->derivative[0], green->simd, count, s, s);
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        for (size_t lane = 0; lane < 4; lane++)
            lanes[lane] += weights[i + lane] * s[i + lane];
    for (; i < count; i++)
        lanes[0] += weights[i] * s[i];
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

static double sum_derivatives(const Green *green, const Spread *spread, const AxisRule *rules,
                              size_t count)
{
    double sum = 0;
    for (size_t node = 0; node < count; node++) {
        double point[DIM_MAX], weight = 1;
        for (size_t axis = 0, rest = node; axis < green->dim; rest /= rules[axis++].count) {
            point[axis] = rules[axis].nodes[rest % rules[axis].count];
            weight *= rules[axis].weights[rest % rules[axis].count];
        }
        sum += weight * green_derivative(green, spread->derivative, point);
    }
    return sum;
}

bool mean_far(const Green *green, const Spread *spread, const double *offset, double *mean)
{
    double distance = 0;
    for (size_t axis = 0; axis < green->dim; axis++) {
        const double gap = fabs(offset[axis]) - (spread->wide[axis] + spread->narrow[axis]) / 2;
        distance += gap > 0 ? gap * gap : 0;
    }
    distance = sqrt(distance);

    AxisRule rules[DIM_MAX];
    size_t count = 1, axis = 0;
    do {
        if (!make_rule(green, spread, axis, offset[axis], distance, &rules[axis]))
            return false;
        count *= rules[axis].count;
        if (count > (spread->order ? DERIVATIVE_NODES_MAX : NODES_MAX))
            return false;
    } while (++axis < green->dim);
    *mean = spread->order ? sum_derivatives(green, spread, rules, count) : sum_values(green, rules);
    return true;
}
