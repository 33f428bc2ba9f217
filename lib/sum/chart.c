// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/chart.h"

// Sources reach 154 degrees from the top at this a, and are 20 times as far apart in the plane.
static const double LEAST_SHRINK = 0.05;

// The bottom itself has no image, and is moved aside by this share of the radius.
static const double ASIDE = 1e-12;

enum { THREADED_FROM = 20000 };

static double depth_share(const Green *green, double height)
{
    return (green->top - height) / (2 * green->sphere_radius);
}

static bool has_moments(const Radial *kernel)
{
    return kernel->form == RADIAL_LOG || kernel->form == RADIAL_NEAR_LOG;
}

bool chart_serves(const Green *green, const Probes *sources)
{
    const Radial *kernel = green->derivative;
    bool serves = green->sphere_radius > 0 && family_of(&green->criterion)->scale_free &&
                  (!has_moments(kernel) || kernel->power <= 1) && probes_are_values(sources);
    for (size_t i = 0; serves && i < sources->count; i++)
        serves = 1 - depth_share(green, sources->sites[3 * i + 2]) >= LEAST_SHRINK;
    return serves;
}

Status chart_create(const Green *green, size_t count, const double *sites, Pool *pool, Chart *chart,
                    Context *cx)
{
    double *flat = NEW(pool, double, 2, count);
    *chart = (Chart){*green,
                     sites,
                     {2, count, flat, 1, &MEASURE_VALUE, NULL},
                     NEW(pool, double, count),
                     NEW(pool, double, count)};
    chart->green.dim = 2;
    chart->green.sphere_radius = 0;
    const Radial *kernel = green->derivative;
    const double exponent = kernel_exponent(&green->criterion, 2),
                 diameter = 2 * green->sphere_radius;
#pragma omp parallel for if (count >= THREADED_FROM)
    for (size_t i = 0; i < count; i++) {
        double x = sites[3 * i];
        const double y = sites[3 * i + 1], share = depth_share(green, sites[3 * i + 2]);
        // Low down 1 - share cancels, and x^2 + y^2 = (2R)^2 a (1 - a) gives a.
        if (share > 0.5 && hypot(x, y) < ASIDE * diameter)
            x = ASIDE * diameter;
        const double shrink =
            share > 0.5 ? (x * x + y * y) / (diameter * diameter * share) : 1 - share;
        const double logarithm = share > 0.5 ? log(shrink) : log1p(-share);
        flat[2 * i] = x / shrink, flat[2 * i + 1] = y / shrink;
        chart->scales[i] = exp(exponent * logarithm);
        chart->shifts[i] =
            kernel->form == RADIAL_NEAR_LOG ? expm1(kernel->fraction * logarithm) : logarithm;
    }
    return OK;
}

void chart_box(const Green *green, const double *low, const double *high, double *flat_low,
               double *flat_high)
{
    const double lowest = fmax(1 - depth_share(green, low[2]), LEAST_SHRINK);
    for (size_t axis = 0; axis < 2; axis++) {
        flat_low[axis] = fmin(low[axis], low[axis] / lowest);
        flat_high[axis] = fmax(high[axis], high[axis] / lowest);
    }
}

void chart_flatten(const Chart *sources, size_t columns, const double *coefficients, double *flat,
                   double *moments)
{
    const bool near = sources->green.derivative->form == RADIAL_NEAR_LOG;
    memset(moments, 0, columns * 2 * CHART_MOMENTS * sizeof *moments);
    for (size_t i = 0; i < sources->probes.count; i++) {
        const double *x = sources->sites + 3 * i, shift = sources->shifts[i];
        const double powers[] = {1, x[0], x[1], x[2], x[0] * x[0] + x[1] * x[1] + x[2] * x[2]};
        for (size_t column = 0; column < columns; column++) {
            const double coefficient = coefficients[i * columns + column];
            double *own = moments + column * 2 * CHART_MOMENTS;
            flat[i * columns + column] = coefficient * sources->scales[i];
            for (size_t m = 0; m < CHART_MOMENTS; m++) {
                own[m] += coefficient * (near ? 1 + shift : 1) * powers[m];
                own[CHART_MOMENTS + m] += coefficient * shift * powers[m];
            }
        }
    }
}

// The sum of s^n over sources with these moments.
static double sum_of_power(int power, const double *moments, const double *x)
{
    double sum = power ? moments[4] : moments[0];
    for (size_t axis = 0; power && axis < 3; axis++)
        sum += x[axis] * (x[axis] * moments[0] - 2 * moments[1 + axis]);
    return sum;
}

void chart_restore(const Chart *targets, size_t columns, const double *moments, double *sums)
{
    const Radial *kernel = targets->green.derivative;
    const double factor = has_moments(kernel) ? kernel->factor : 0;
    for (size_t i = 0; i < targets->probes.count; i++)
        for (size_t column = 0; column < columns; column++) {
            const double *own = moments + column * 2 * CHART_MOMENTS, *x = targets->sites + 3 * i;
            double *sum = &sums[i * columns + column];
            *sum = targets->scales[i] * *sum +
                   factor * (targets->shifts[i] * sum_of_power(kernel->power, own, x) +
                             sum_of_power(kernel->power, own + CHART_MOMENTS, x));
        }
}
