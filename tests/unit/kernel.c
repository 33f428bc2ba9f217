// SPDX-License-Identifier: GPL-3.0-or-later
// Green's functions against closed forms, and pairs of measures against identities that tie every
// kind of mean and derivative to plain values.
#include <gsl/gsl_sf_bessel.h>
#include <gsl/gsl_sf_hyperg.h>

#include "base/random.h"
#include "check.h"
#include "kernel/green.h"

typedef struct {
    Criterion criterion;
    size_t dim;
    int degree;
} Case;

static const Case CASES[] = {
    {{CRITERION_DUCHON, 2, 0}, 1, 1},     {{CRITERION_DUCHON, 2, 0}, 2, 1},
    {{CRITERION_DUCHON, 3, 0}, 2, 2},     {{CRITERION_DUCHON, 1.7, 0}, 2, 0},
    {{CRITERION_DUCHON, 2.001, 0}, 2, 1}, {{CRITERION_DUCHON, 2, 0}, 3, 1},
    {{CRITERION_MATERN, 2.3, 0.4}, 2, 0}, {{CRITERION_MATERN, 3, 6}, 2, 0},
    {{CRITERION_MATERN, 4.5, 0.7}, 3, 2}, {{CRITERION_TENSION, 2, 0.01}, 2, 1},
    {{CRITERION_TENSION, 2, 5}, 2, 1},    {{CRITERION_TENSION, 2, 0.3}, 1, 1},
    {{CRITERION_TENSION, 2, 3}, 3, 1},
};
enum { CASE_COUNT = sizeof CASES / sizeof *CASES };

static double pair(Green *green, const Term *a, const Term *b, const double *offset)
{
    Context cx = {0};
    const Measure target = {1, a, ""}, source = {1, b, ""};
    const Probes targets = {green->dim, 0, NULL, 1, &target, NULL};
    const Probes sources = {green->dim, 0, NULL, 1, &source, NULL};
    return green_require(green, &targets, &sources, &cx) == OK
               ? measure_pair(green, &target, &source, offset)
               : NAN;
}

static double psi(Criterion criterion, size_t dim, int degree, double r)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Green green;
    return green_init(&green, &criterion, dim, degree, &pool, &cx) == OK
               ? radial_value(green.derivative, r * r)
               : NAN;
}

static void kernels_have_their_closed_forms(void)
{
    const double p = 1.3;
    for (int i = 0; i < 4; i++) {
        const double r = 0.0031 * pow(11, i), decay = exp(-p * r);
        CHECK_NEAR(psi((Criterion){CRITERION_DUCHON, 2, 0}, 1, -1, r), r * r * r / 12, 1e-14);
        CHECK_NEAR(psi((Criterion){CRITERION_DUCHON, 3, 0}, 2, -1, r),
                   -pow(r, 4) * log(r) / (128 * M_PI), 1e-14);
        CHECK_NEAR(psi((Criterion){CRITERION_DUCHON, 1, 0}, 4, -1, r) * r * r,
                   1 / (4 * M_PI * M_PI), 1e-16);
        CHECK_NEAR(psi((Criterion){CRITERION_MATERN, 2, p}, 3, -1, r), decay / (8 * M_PI * p),
                   1e-16);
        CHECK_NEAR(psi((Criterion){CRITERION_MATERN, 2, p}, 3, 0, r) / expm1(-p * r),
                   1 / (8 * M_PI * p), 1e-16);
        const Criterion tension = {CRITERION_TENSION, 2, p};
        CHECK_NEAR(psi(tension, 1, -1, r), -(r + decay / p) / (2 * p * p), 1e-14);
        CHECK_NEAR(psi(tension, 2, -1, r), -(log(r) + gsl_sf_bessel_K0(p * r)) / (2 * M_PI * p * p),
                   1e-15);
        CHECK_NEAR(psi(tension, 3, -1, r), -expm1(-p * r) / (4 * M_PI * r * p * p), 1e-15);
    }
}

// Where the closed form has cancelled entirely, tension is the plain spline of order 2.
static void slight_tension_keeps_its_digits(void)
{
    const Criterion tension = {CRITERION_TENSION, 2, 1e-9};
    CHECK_NEAR(psi(tension, 1, 1, 1e-3) / 1e-9, 1.0 / 12, 1e-12);
    CHECK_NEAR(psi(tension, 3, 1, 1e-9) / 1e-9, -1 / (8 * M_PI), 1e-13);
}

// E |z|^b for z normal about d is (2 v)^(b/2) Gamma((m+b)/2) / Gamma(m/2) 1F1(-b/2; m/2; -d^2 /
// 2v).
static void gaussian_means_are_hypergeometric(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Green green;
    const Criterion criterion = {CRITERION_DUCHON, 2.2, 0};
    REQUIRE(green_init(&green, &criterion, 3, AS_WRITTEN, &pool, &cx) == OK);
    const Term a = {.weight = 1, SHAPE_GAUSS, -1, {0}, (double[]){0.3, 0.3, 0.3}};
    const Term b = {.weight = 1, SHAPE_GAUSS, -1, {0}, (double[]){0.4, 0.4, 0.4}};
    for (int i = 0; i < 8; i++) {
        const double d = 0.15 * i * i;
        const double want = psi(criterion, 3, -1, sqrt(0.5)) * tgamma(2.2) / tgamma(1.5) *
                            gsl_sf_hyperg_1F1(-0.7, 1.5, -2 * d * d);
        CHECK_NEAR(pair(&green, &a, &b, (double[]){0.6 * d, 0, 0.8 * d}) / want, 1, 1e-12);
    }
}

static Term random_term(Random *random, Shape shape, size_t dim, double *extent)
{
    for (size_t axis = 0; axis < dim; axis++)
        extent[axis] = 0.3 * exp(0.7 * random_normal(random)) *
                       (shape == SHAPE_LINE ? random_sign(random) : 1);
    return (Term){.weight = 1, shape, EACH_COMPONENT, {0}, shape == SHAPE_POINT ? NULL : extent};
}

// Calls `test` on seeded pairs of terms, near and far, under every criterion, with every shape of
// source. `size` is that of psi at their distance.
typedef void PairTest(Green *green, Random *random, const Term *source, const double *offset,
                      double size);

static void for_random_pairs(PairTest *test)
{
    Random random = {7};
    for (const Case *one = CASES; one < CASES + CASE_COUNT; one++) {
        SCOPED_POOL(pool);
        Context cx = {0};
        Green green;
        REQUIRE(green_init(&green, &one->criterion, one->dim, one->degree, &pool, &cx) == OK);
        for (int i = 0; i < 12; i++) {
            double extent[3], offset[3] = {0};
            const Term source = random_term(&random, (Shape)(i % 4), one->dim, extent);
            const double distance = i < 4 ? 0.1 : i < 8 ? 0.5 : 4;
            for (size_t axis = 0; axis < one->dim; axis++)
                offset[axis] = distance * random_normal(&random);
            const double size = fabs(radial_value(green.derivative, 0)) +
                                fabs(radial_value(green.derivative, 2 + 3 * distance * distance));
            const int before = failed_checks;
            test(&green, &random, &source, offset, size);
            if (failed_checks > before)
                printf("# in case %td, pair %d\n", one - CASES, i);
        }
    }
}

static void split_in_two(Green *green, Random *random, const Term *source, const double *offset,
                         double size)
{
    for (Shape shape = SHAPE_BOX; shape <= SHAPE_LINE; shape++) {
        double extent[3] = {0}, sum = 0;
        const Term whole = random_term(random, shape, green->dim, extent);
        for (int side = 0; side < 2; side++) {
            const double share = side ? 0.03 : 0.97;
            double part_extent[3], part_offset[3];
            for (size_t axis = 0; axis < green->dim; axis++) {
                const double cut = shape == SHAPE_LINE || axis == 0 ? 1 - share : 0;
                part_extent[axis] = extent[axis] * (1 - cut);
                part_offset[axis] = offset[axis] + (side - 0.5) * cut * extent[axis];
            }
            sum += share * pair(green, &(Term){.weight = 1, shape, -1, {0}, part_extent}, source,
                                part_offset);
        }
        CHECK_NEAR(pair(green, &whole, source, offset), sum, 2e-12 * size);
    }
}

static void means_are_the_means_of_their_parts(void)
{
    for_random_pairs(split_in_two);
}

static void shrink(Green *green, Random *random, const Term *source, const double *offset,
                   double size)
{
    const double value = pair(green, MEASURE_VALUE.terms, source, offset);
    for (Shape shape = SHAPE_BOX; shape <= SHAPE_GAUSS; shape++) {
        double extent[3] = {0};
        const Term small = random_term(random, shape, green->dim, extent);
        for (size_t axis = 0; axis < green->dim; axis++)
            extent[axis] *= 1e-7;
        CHECK_NEAR(pair(green, &small, source, offset), value, 2e-12 * size);
    }
}

static void shrinking_means_tend_to_values(void)
{
    for_random_pairs(shrink);
}

static void take_quotients(Green *green, Random *random, const Term *source, const double *offset,
                           double size)
{
    Term lower = *MEASURE_VALUE.terms;
    for (int order = 1; order <= 3; order++) {
        const size_t axis = random_bits(random) % green->dim;
        const double step = 1e-5;
        double moved[3] = {offset[0], offset[1], offset[2]};
        moved[axis] += step;
        const double ahead = pair(green, &lower, source, moved);
        moved[axis] -= 2 * step;
        const double quotient = (ahead - pair(green, &lower, source, moved)) / (2 * step);
        lower.derivative[axis]++;
        CHECK_NEAR(pair(green, &lower, source, offset), quotient, 1e-5 * (size + fabs(quotient)));
        for (size_t i = 0; i < 3; i++)
            moved[i] = -offset[i];
        CHECK_NEAR(pair(green, source, &lower, moved), quotient, 1e-5 * (size + fabs(quotient)));
    }
}

static void derivatives_match_difference_quotients(void)
{
    for_random_pairs(take_quotients);
}

// A box without width across is a segment, by another method.
static void flatten(Green *green, Random *random, const Term *source, const double *offset,
                    double size)
{
    const double extent[3] = {0.1 + random_uniform(random), 0, 0}, other[3] = {0.37, 0, 0};
    const Term line = {.weight = 1, SHAPE_LINE, -1, {0}, extent},
               box = {.weight = 1, SHAPE_BOX, -1, {0}, extent};
    CHECK_NEAR(pair(green, &line, source, offset), pair(green, &box, source, offset), 2e-12 * size);
    const double along[3] = {offset[0], 0, 0};
    CHECK_NEAR(pair(green, &line, &(Term){.weight = 1, SHAPE_LINE, -1, {0}, other}, along),
               pair(green, &box, &(Term){.weight = 1, SHAPE_BOX, -1, {0}, other}, along),
               2e-12 * size);
}

static void flat_boxes_are_segments(void)
{
    for_random_pairs(flatten);
}

// Means of log r and of r^b over a segment or a square against itself.
static void singular_kernels_have_finite_means(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Green green;
    const double zero[2] = {0};
    const Term line = {.weight = 1, SHAPE_LINE, -1, {0}, (double[]){1.2, 1.6}},
               box = {.weight = 1, SHAPE_BOX, -1, {0}, (double[]){2, 2}};
    REQUIRE(green_init(&green, &(Criterion){CRITERION_DUCHON, 1, 0}, 2, AS_WRITTEN, &pool, &cx) ==
            OK);
    CHECK_NEAR(pair(&green, &line, &line, zero), (1.5 - M_LN2) / (2 * M_PI), 1e-12);
    CHECK_NEAR(pair(&green, &box, &box, zero), (25.0 / 12 - M_PI / 3 - M_LN2 * 4 / 3) / (2 * M_PI),
               1e-14);
    CHECK(isnan(pair(&green, MEASURE_VALUE.terms, MEASURE_VALUE.terms, zero)));
    const Criterion rough = {CRITERION_DUCHON, 0.6, 0};
    REQUIRE(green_init(&green, &rough, 2, AS_WRITTEN, &pool, &cx) == OK);
    CHECK_NEAR(pair(&green, &line, &line, zero) / psi(rough, 2, -1, 2), 2 / (0.2 * 1.2), 1e-10);
}

int main(void)
{
    RUN(kernels_have_their_closed_forms);
    RUN(slight_tension_keeps_its_digits);
    RUN(gaussian_means_are_hypergeometric);
    RUN(means_are_the_means_of_their_parts);
    RUN(shrinking_means_tend_to_values);
    RUN(derivatives_match_difference_quotients);
    RUN(flat_boxes_are_segments);
    RUN(singular_kernels_have_finite_means);
    return failed_tests > 0;
}
