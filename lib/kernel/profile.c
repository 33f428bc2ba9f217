// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/profile.h"

// Deviations at which a Gaussian has fallen to 1e-15, and what each derivative adds to that.
static const double GAUSS_REACH = 8.3, DERIVATIVE_REACH = 0.25;

// Across a box narrower than this many deviations, the difference of two integrals would cancel,
// and a Gauss-Legendre rule of four points is exact to rounding.
static const double NARROW_BOX = 0.125;

typedef struct {
    size_t count;
    double node[4], weight[4];
} BoxRule;

static const BoxRule WHOLE_BOX = {1, {0}, {1}};
static const BoxRule FOUR_POINTS = {
    4,
    {-0.4305681557970263, -0.16999052179242813, 0.16999052179242813, 0.4305681557970263},
    {0.17392742256872692, 0.32607257743127307, 0.32607257743127307, 0.17392742256872692}};

static double snap(double x, double slack)
{
    return fabs(x) < slack ? 0 : x;
}

Profile term_profile(const Term *term, size_t axis, double step)
{
    if (term_shape(term)->law == LAW_POINT)
        return (Profile){.derivative = term->derivative[axis]};
    const double extent = fabs(term->extent[axis]) / step, whole = round(extent);
    if (term_shape(term)->law == LAW_NORMAL)
        return (Profile){.variance = snap(extent, PROFILE_SLACK) * extent};
    return (Profile){.box = {snap(extent - whole, PROFILE_SLACK) == 0 ? whole : extent}};
}

Profile profile_convolve(Profile a, Profile b)
{
    return (Profile){a.variance + b.variance,
                     {fmax(a.box[0], b.box[0]), fmin(a.box[0], b.box[0]) + a.box[1] + b.box[1]},
                     a.derivative + b.derivative};
}

double profile_shape(const Profile *profile, double frequency)
{
    double shape = profile->derivative & 2 ? -1 : 1;
    for (unsigned i = 0; i < profile->derivative; i++)
        shape *= frequency;
    for (size_t i = 0; i < 2; i++) {
        const double phase = profile->box[i] * frequency / 2;
        if (phase != 0)
            shape *= sin(phase) / phase;
    }
    return shape;
}

double profile_spectrum(const Profile *profile, double frequency)
{
    return profile_shape(profile, frequency) * exp(-profile->variance * frequency * frequency / 2);
}

static double gauss_reach(unsigned derivative)
{
    return GAUSS_REACH + DERIVATIVE_REACH * derivative;
}

double profile_reach(const Profile *profile)
{
    return gauss_reach(profile->derivative) * sqrt(profile->variance) +
           (profile->box[0] + profile->box[1]) / 2 + PROFILE_SLACK;
}

// The derivative of this order of a Gaussian. Orders -1 and -2 are its integrals, less the step and
// the ramp to which they tend.
static inline double gauss_derivative(int order, double x, double deviation)
{
    const double t = x / deviation;
    if (fabs(t) > gauss_reach(order > 0 ? (unsigned)order : 0))
        return 0;
    if (order == -1)
        return t == 0 ? 0 : -copysign(erfc(fabs(t) * M_SQRT1_2) / 2, t);
    const double bell = M_2_SQRTPI * M_SQRT1_2 / 2 * exp(-t * t / 2);
    if (order == -2)
        return deviation * (bell - fabs(t) * erfc(fabs(t) * M_SQRT1_2) / 2);
    double before = 0, value = bell / deviation; // by Hermite's recurrence
    for (int n = 0; n < order; n++) {
        const double next = -(t * value + n * before / deviation) / deviation;
        before = value;
        value = next;
    }
    return value;
}

static double half_sign(double x)
{
    return x > 0 ? 0.5 : x < 0 ? -0.5 : 0;
}

// The profile with only its first so many boxes, in closed form.
static inline double closed_form(const Profile *profile, size_t boxes, double deviation,
                                 double slack, double x)
{
    const int order = (int)profile->derivative - (int)boxes;
    const double wide = profile->box[0], narrow = profile->box[1];
    if (boxes == 0)
        return gauss_derivative(order, snap(x, slack), deviation);
    if (boxes == 1) {
        const double left = snap(x + wide / 2, slack), right = snap(x - wide / 2, slack);
        const double sharp = order < 0 ? half_sign(left) - half_sign(right) : 0;
        return (sharp + gauss_derivative(order, left, deviation) -
                gauss_derivative(order, right, deviation)) /
               wide;
    }
    const double foot = (wide + narrow) / 2, shoulder = (wide - narrow) / 2;
    const double corner = gauss_derivative(order, x + shoulder, deviation);
    return (fmin(fmax(foot - fabs(x), 0), narrow) + gauss_derivative(order, x + foot, deviation) +
            gauss_derivative(order, x - foot, deviation) - corner -
            (shoulder > 0 ? gauss_derivative(order, x - shoulder, deviation) : corner)) /
           (wide * narrow);
}

void profile_add(const Profile *profile, double slack, double weight, double start, double step,
                 size_t count, double *values)
{
    const double deviation = sqrt(profile->variance);
    const BoxRule *rules[2];
    size_t boxes = 0;
    for (size_t i = 0; i < 2; i++) {
        const bool wide = profile->box[i] > NARROW_BOX * deviation;
        rules[i] = wide || profile->box[i] == 0 ? &WHOLE_BOX : &FOUR_POINTS;
        boxes += wide;
    }
    for (size_t a = 0; a < rules[0]->count; a++)
        for (size_t b = 0; b < rules[1]->count; b++) {
            const double share = weight * rules[0]->weight[a] * rules[1]->weight[b];
            const double shift =
                rules[0]->node[a] * profile->box[0] + rules[1]->node[b] * profile->box[1];
            for (size_t i = 0; i < count; i++)
                values[i] += share * closed_form(profile, boxes, deviation, slack,
                                                 start + (double)i * step + shift);
        }
}

unsigned profile_power(const Profile *profile)
{
    return profile->variance > 0 ? 0 : profile->derivative + (profile->box[0] == 0);
}

bool profile_touches(const Profile *profile, double start, double step)
{
    const double edge = profile->box[0] / 2;
    return profile_power(profile) == 0 || snap(remainder(start + edge, step), PROFILE_SLACK) == 0 ||
           snap(remainder(start - edge, step), PROFILE_SLACK) == 0;
}
