// SPDX-License-Identifier: GPL-3.0-or-later
// A covariance with terms of every kind: its entries against closed forms, and all else against its
// entries.
#include "covariance/added.h"
#include "covariance/sums.h"
#include "kernel/radial.h"
#include "measure/map.h"

#include "check.h"
#include "scatter.h"

static Context cx;

// The criterion is Matern's, with the kernel exp(-3r) / UNIT[dim]. The user's units are twice the
// working ones.
static const double UNIT[] = {0, 6, 6 * M_PI, 24 * M_PI};

static Covariance with_terms(size_t dim, const char *const *texts, const Probes *probes, Pool *pool)
{
    AddedTerm terms[4];
    size_t count = 0;
    double map[9] = {0};
    for (size_t axis = 0; axis < dim; axis++)
        map[axis * (dim + 1)] = 0.5;
    for (; texts[count]; count++)
        must(added_parse(texts[count], dim, &terms[count], &cx), &cx);
    Covariance covariance;
    const double order = (double)dim / 2 + (probes_are_values(probes) ? 0.5 : 1.5);
    must(covariance_create(&(Criterion){CRITERION_MATERN, order, 3}, dim, dim, -1, pool,
                           &covariance, &cx),
         &cx);
    must(covariance_add(&covariance, (AddedTerms){count, terms}, map, 0, 1, &cx), &cx);
    must(covariance_admit(&covariance, probes, &cx), &cx);
    return covariance;
}

static double *block_of(const Covariance *covariance, const Probes *probes, Pool *pool)
{
    double *matrix = numbers(pool, probes->count * probes->count);
    must(covariance_block(covariance, probes, probes, matrix, probes->count, &cx), &cx);
    return matrix;
}

static void entries_follow_the_closed_forms(void)
{
    enum { COUNT = 30 };
    SCOPED_POOL(pool);
    const Probes line = scatter(1, COUNT, UNIFORM, "value", 1, &pool),
                 solid = scatter(3, COUNT, UNIFORM, "value", 2, &pool);
    const Covariance cycles = with_terms(1,
                                         (const char *[]){"variance=2,range=3,nu=1.5,period=0.7",
                                                          "variance=5,range=inf,period=1.3", NULL},
                                         &line, &pool);
    const Covariance layers =
        with_terms(3,
                   (const char *[]){"variance=2,range=3,scale=inf/inf/0.5",
                                    "variance=4,range=0.6,scale=3/inf/inf,rotate=30",
                                    "variance=7,range=1,scale=inf", NULL},
                   &solid, &pool);
    const double *first = block_of(&cycles, &line, &pool),
                 *second = block_of(&layers, &solid, &pool);
    for (size_t at = 0; at < (size_t)COUNT * COUNT; at++) {
        const double t = 2 * fabs(line.sites[at % COUNT] - line.sites[at / COUNT]);
        CHECK_NEAR(first[at],
                   exp(-1.5 * t) / UNIT[1] +
                       2 * (1 + t / 3) * exp(-t / 3) * cos(2 * M_PI * t / 0.7) +
                       5 * cos(2 * M_PI * t / 1.3),
                   1e-11);
        double x[3];
        for (size_t axis = 0; axis < 3; axis++)
            x[axis] = 2 * (solid.sites[at % COUNT * 3 + axis] - solid.sites[at / COUNT * 3 + axis]);
        const double r = hypot(hypot(x[0], x[1]), x[2]), along = x[0] * sqrt(0.75) + x[1] / 2;
        CHECK_NEAR(second[at],
                   exp(-1.5 * r) / UNIT[3] + 2 * exp(-fabs(x[2]) / 1.5) +
                       4 * exp(-fabs(along) / 1.8) + 7,
                   1e-11);
    }
}

static void slopes_are_differences_of_values(void)
{
    SCOPED_POOL(pool);
    const double step = 1e-5,
                 sites[] = {0.3, 0.3 - step, 0.3 + step, -0.2, -0.2 - step, -0.2 + step};
    Probes probes = scatter(1, 6, UNIFORM, "dx,value", 1, &pool);
    probes.sites = sites, probes.which = (const uint32_t[]){0, 1, 1, 0, 1, 1};
    const Covariance covariance =
        with_terms(1,
                   (const char *[]){"variance=2,range=3,nu=2.5,period=1.7",
                                    "variance=0.5,range=inf,period=2.3", NULL},
                   &probes, &pool);
    const double *matrix = block_of(&covariance, &probes, &pool);
    for (size_t j = 3; j < 6; j++)
        CHECK_NEAR(matrix[6 * j], (matrix[6 * j + 2] - matrix[6 * j + 1]) / (2 * step), 1e-5);
}

static void check_sums(const Covariance *covariance, const Probes *probes, Pool *pool)
{
    const size_t count = probes->count;
    const double *matrix = block_of(covariance, probes, pool),
                 *coefficients = normal_numbers(count, 3, pool);
    double *want = numbers(pool, count), *got = numbers(pool, count);
    must(covariance_diagonal(covariance, probes, probes, got, &cx), &cx);
    for (size_t i = 0; i < count; i++) {
        CHECK_NEAR(got[i], matrix[i * (count + 1)], 1e-10);
        for (size_t j = 0; j < count; j++)
            want[i] += matrix[i + j * count] * coefficients[j];
    }
    must(covariance_sum(covariance, probes, probes, 1, coefficients, got, &cx), &cx);
    CHECK(largest_difference(count, got, want) < 1e-9);
    CovarianceProduct *product;
    must(covariance_product_create(covariance, probes, pool, &product, &cx), &cx);
    must(covariance_product_require(product, &(Accuracy){coefficients, 1e-6, NULL, 0, 1}, &cx),
         &cx);
    must(covariance_product_apply(product, coefficients, got, &cx), &cx);
    CHECK(largest_difference(count, got, want) < 1e-6);
    CovarianceField *field;
    must(covariance_field_create(covariance, probes, 1, coefficients,
                                 &(FieldJob){.measure_count = probes->measure_count,
                                             .measures = probes->measures,
                                             .tolerances = &(double){1e-6}},
                                 pool, &field, &cx),
         &cx);
    must(covariance_field_sum(field, probes, got, &cx), &cx);
    CHECK(largest_difference(count, got, want) < 1e-6);
}

static void check_triangles(const Covariance *covariance, const Probes *probes, Pool *pool)
{
    enum { WIDTH = 8 };
    const Probes few = probes_part(probes, 0, (size_t)WIDTH * TILE);
    const double *matrix = block_of(covariance, &few, pool);
    double *triangle = numbers(pool, few.count * WIDTH),
           *work = numbers(pool, few.count * (WIDTH + 3));
    must(covariance_triangles(covariance, WIDTH, few.sites, triangle, work, &cx), &cx);
    for (size_t i = 0; i < few.count; i += TILE)
        for (size_t j = 0; j <= i; j += TILE)
            for (size_t lane = 0; lane < TILE; lane++)
                CHECK_NEAR(*triangle++, matrix[i + lane + (j + lane) * few.count], 1e-11);
}

static void products_fields_and_small_blocks_agree_with_the_entries(void)
{
    static const struct {
        size_t dim, count;
        const char *measures, *terms[3];
    } CASES[] = {
        {1, 1500, "value", {"variance=2,range=0.3,period=0.1", "variance=1,range=inf,period=0.4"}},
        {1, 600, "value,dx", {"variance=0.1,range=3,nu=1.5,period=1"}},
        {2,
         2000,
         "value",
         {"variance=2,range=0.2,nu=1.5,scale=3/1,rotate=20", "variance=1,range=1,scale=1/inf"}},
        {2, 300, "value,dy,box:0.1/0.05", {"variance=2,range=0.5,nu=2.5,scale=1/inf"}}};
    for (size_t k = 0; k < sizeof CASES / sizeof *CASES; k++) {
        SCOPED_POOL(pool);
        const Probes probes =
            scatter(CASES[k].dim, CASES[k].count, UNIFORM, CASES[k].measures, k, &pool);
        for (size_t i = 0; probes.dim > 1 && i < probes.count;
             i++) // so that sites coincide along x
            ((double *)probes.sites)[i * probes.dim] =
                round(probes.sites[i * probes.dim] * 40) / 40;
        const Covariance covariance = with_terms(probes.dim, CASES[k].terms, &probes, &pool);
        check_sums(&covariance, &probes, &pool);
        if (probes_are_values(&probes))
            check_triangles(&covariance, &probes, &pool);
    }
}

int main(void)
{
    RUN(entries_follow_the_closed_forms);
    RUN(slopes_are_differences_of_values);
    RUN(products_fields_and_small_blocks_agree_with_the_entries);
    return failed_tests > 0;
}
