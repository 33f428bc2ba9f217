// SPDX-License-Identifier: GPL-3.0-or-later
// Derivatives and means of expansions, against polynomials and against sums over their values.
#include <stdio.h>

#include "base/random.h"
#include "check.h"
#include "wavelet/model/expansion.h"

static Context cx;

typedef struct {
    WaveletSeries series;
    Expansion expansion;
    Function function;
} Subject;

// On [2, 6] along each axis, with random nodes.
static void make_subject(DyadicLattice lattice, Pool *pool, Subject *subject)
{
    Random random = {lattice.taps};
    subject->series = (WaveletSeries){
        lattice, {0.5, lattice.periodic ? 0 : 3}, TAKE(pool, double, dyadic_nodes(&lattice))};
    for (size_t k = 0; k < dyadic_nodes(&lattice); k++)
        subject->series.nodes[k] = random_normal(&random);
    subject->expansion = (Expansion){{.dim = lattice.dim, .components = 1},
                                     {lattice.dim, lattice.periodic, {2, 2, 2}, {6, 6, 6}, false},
                                     &subject->series};
    CHECK(expansion_function(&subject->expansion, pool, &subject->function, &cx) == OK);
}

static double measure(const Subject *subject, const char *text, double x, double y)
{
    SCOPED_POOL(pool);
    const Function *function = &subject->function;
    Measure parsed;
    double value = NAN;
    CHECK(measure_parse(text, function->space.dim, &pool, &parsed, &cx) == OK &&
          function_at(function, &parsed, 1, (double[]){x, y}, &value, &cx) == OK);
    return value;
}

// The mean of the values along a segment by the midpoint rule, under a Gaussian if `bell` is set.
static double summed(const Subject *subject, const double middle[2], const double vector[2],
                     double bell)
{
    enum { STEPS = 1 << 14 };
    static double points[2 * STEPS], values[STEPS];
    const size_t dim = subject->function.space.dim;
    double sum = 0, total = 0;
    for (size_t k = 0; k < STEPS * dim; k++) {
        const size_t step = k / dim;
        points[k] = middle[k % dim] + (((double)step + 0.5) / STEPS - 0.5) * vector[k % dim];
    }
    CHECK(function_at(&subject->function, &MEASURE_VALUE, STEPS, points, values, &cx) == OK);
    for (size_t step = 0; step < STEPS; step++) {
        const double weight = bell > 0 ? exp(-pow((points[step] - middle[0]) / bell, 2) / 2) : 1;
        sum += weight * values[step];
        total += weight;
    }
    return sum / total;
}

static void means_are_those_of_the_values(void)
{
    // Inside, across an end, outside, and over the whole domain.
    static const double CASES[][2] = {{3.3, 0.7},  {4.01, 0.03}, {2.1, 0.9},
                                      {5.97, 0.2}, {7, 0.5},     {3, 9}};
    static const size_t TAPS[] = {2, 4, 8, 14};
    for (size_t turn = 0; turn < 8; turn++) {
        SCOPED_POOL(pool);
        Subject subject;
        make_subject((DyadicLattice){1, 4, TAPS[turn / 2], turn % 2}, &pool, &subject);
        const double tolerance = turn < 2 ? 2e-3 : turn < 4 ? 1e-4 : 1e-5; // of the sums
        for (size_t i = 0; i < sizeof CASES / sizeof *CASES; i++) {
            const double x = CASES[i][0], width = CASES[i][1];
            char text[40];
            snprintf(text, sizeof text, "box:%g", width);
            CHECK_NEAR(measure(&subject, text, x, 0),
                       summed(&subject, (double[]){x, 0}, (double[]){width, 0}, 0), tolerance);
            snprintf(text, sizeof text, "gauss:%g", width / 4);
            CHECK_NEAR(measure(&subject, text, x, 0),
                       summed(&subject, (double[]){x, 0}, (double[]){3 * width, 0}, width / 4),
                       tolerance);
        }
    }
}

static void line_means_are_those_of_the_values(void)
{
    for (int periodic = 0; periodic < 2; periodic++) {
        SCOPED_POOL(pool);
        Subject subject;
        make_subject((DyadicLattice){2, 3, 8, periodic}, &pool, &subject);
        CHECK_NEAR(measure(&subject, "line:3/-5", 3, 4.4),
                   summed(&subject, (double[]){3, 4.4}, (double[]){3, -5}, 0), 2e-5);
        CHECK_NEAR(measure(&subject, "line:0/-1", 3, 4.4),
                   summed(&subject, (double[]){3, 4.4}, (double[]){0, 1}, 0), 1e-6);
    }
}

// With c the centre of phi, the sum of (k + c)^2 phi(t - k) is t^2 from six taps on.
static void derivatives_and_means_of_a_parabola_are_exact(void)
{
    for (size_t taps = 6; taps <= TAPS_MAX; taps += 2) {
        SCOPED_POOL(pool);
        Subject subject;
        double centre = 0;
        make_subject((DyadicLattice){1, 6, taps, false}, &pool, &subject);
        const WaveletFilter filter = filter_make(taps);
        for (size_t tap = 0; tap < taps; tap++)
            centre += filter.low[tap] * (double)tap / sqrt(2);
        for (size_t k = 0; k < dyadic_nodes(&subject.series.lattice); k++)
            subject.series.nodes[k] = pow(((double)k + 2 - (double)taps + centre) / 16, 2);
        const double x = 3.7, u = x - 2, value = u * u + 0.5 + 0.75 * u;
        CHECK_NEAR(measure(&subject, "value", x, 0), value, 1e-12);
        CHECK_NEAR(measure(&subject, "box:1.2", x, 0), value + 0.12, 1e-12);
        CHECK_NEAR(measure(&subject, "box:1e-5", x, 0), value, 1e-9);
        CHECK_NEAR(measure(&subject, "gauss:0.03", x, 0), value + 9e-4, 1e-12);
        CHECK_NEAR(measure(&subject, "dx", x, 0), 2 * u + 0.75, 1e-9);
        CHECK_NEAR(measure(&subject, "dx", 6, 0), 8.75, 1e-9);
        CHECK_NEAR(measure(&subject, "dx", 7, 0), 0.75, 1e-12);
        if (taps >= 12)
            CHECK_NEAR(measure(&subject, "dxx", x, 0), 2, 1e-8);
        if (taps >= 18)
            CHECK_NEAR(measure(&subject, "dxxx", x, 0), 0, 1e-7);
    }
}

static void derivatives_are_the_limits_of_differences(void)
{
    SCOPED_POOL(pool);
    Subject subject;
    make_subject((DyadicLattice){2, 2, 20, true}, &pool, &subject);
    const double h = 1e-5;
    CHECK_NEAR(
        measure(&subject, "dy", 3.3, 5.1),
        (measure(&subject, "value", 3.3, 5.1 + h) - measure(&subject, "value", 3.3, 5.1 - h)) /
            (2 * h),
        1e-7);
    CHECK_NEAR(measure(&subject, "dxxy", 3.3, 5.1),
               (measure(&subject, "dxy", 3.3 + h, 5.1) - measure(&subject, "dxy", 3.3 - h, 5.1)) /
                   (2 * h),
               1e-4);
}

int main(void)
{
    RUN(means_are_those_of_the_values);
    RUN(line_means_are_those_of_the_values);
    RUN(derivatives_and_means_of_a_parabola_are_exact);
    RUN(derivatives_are_the_limits_of_differences);
    return failed_tests > 0;
}
