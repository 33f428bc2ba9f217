// SPDX-License-Identifier: GPL-3.0-or-later
// Kernel matrices and direct sums, against the kernel taken one pair at a time.
#include <string.h>

#include "base/threads.h"
#include "check.h"
#include "kernel/green.h"
#include "scatter.h"
#include "sum/tile.h"

typedef struct {
    size_t dim;
    Criterion criterion;
    const char *targets, *sources;
} Case;

static const Case CASES[] = {
    {1, {CRITERION_DUCHON, 1.7, 0}, "value,box:0.1", "value"},
    {2, {CRITERION_DUCHON, 2, 0}, "value", "value"},
    {2, {CRITERION_DUCHON, 2.001, 0}, "value,dx", "value"},
    {2, {CRITERION_DUCHON, 4, 0}, "value,dxy,laplace", "dx,value,0.6*dx+0.8*dy"},
    {2, {CRITERION_DUCHON, 3, 0}, "dx[1]+dy[2],value[2]", "value[1],dy[1],value[2]"},
    {2, {CRITERION_MATERN, 2.5, 7}, "value,dy", "value,gauss:0.02,dx"},
    {2, {CRITERION_TENSION, 2, 3}, "value", "value,line:0.1/0.05"},
    {3, {CRITERION_DUCHON, 2, 0}, "value", "value"},
    {5, {CRITERION_DUCHON, 4, 0}, "value,d:0/0/0/1/0", "value"},
};

enum { CASE_COUNT = sizeof CASES / sizeof *CASES, TARGETS = 37, SOURCES = 75, COLUMNS = 3 };

static double pair_of(const Green *green, const Probes *targets, size_t i, const Probes *sources,
                      size_t j)
{
    double offset[DIM_MAX];
    for (size_t axis = 0; axis < green->dim; axis++)
        offset[axis] =
            targets->sites[i * green->dim + axis] - sources->sites[j * green->dim + axis];
    return measure_pair(green, probe_measure(targets, i), probe_measure(sources, j), offset);
}

static void check_case(const Case *test, Simd simd)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    // With one seed, the targets stand on the first sources.
    const Probes targets = scatter(test->dim, TARGETS, UNIFORM, test->targets, 1, &pool);
    const Probes sources = scatter(test->dim, SOURCES, UNIFORM, test->sources, 1, &pool);
    Green *green = ready_green(test->criterion, &targets, &sources, &pool);
    green->simd = simd;
    const double *coefficients = normal_numbers((size_t)SOURCES * COLUMNS, 2, &pool);
    double matrix[SOURCES][TARGETS], sums[TARGETS][COLUMNS], first[SOURCES], single[TARGETS];
    for (size_t j = 0; j < SOURCES; j++)
        first[j] = coefficients[j * COLUMNS];
    REQUIRE(kernel_matrix(green, &targets, &sources, (double *)matrix, TARGETS, &cx) == OK);
    REQUIRE(direct_sum(green, &targets, &sources, COLUMNS, coefficients, (double *)sums, &cx) ==
            OK);
    REQUIRE(direct_sum(green, &targets, &sources, 1, first, single, &cx) == OK);
    for (size_t i = 0; i < TARGETS; i++) {
        double want[COLUMNS] = {0};
        for (size_t j = 0; j < SOURCES; j++) {
            const double pair = pair_of(green, &targets, i, &sources, j);
            CHECK_NEAR(matrix[j][i], pair, 1e-13);
            for (size_t k = 0; k < COLUMNS; k++)
                want[k] += pair * coefficients[j * COLUMNS + k];
        }
        CHECK_NEAR(largest_difference(COLUMNS, sums[i], want), 0, 1e-12);
        CHECK_NEAR(single[i], want[0], 1e-12);
    }
}

static void matrices_and_sums_match_single_pairs_in_every_instruction_set(void)
{
    for (size_t c = 0; c < CASE_COUNT; c++)
        for (Simd simd = SIMD_PORTABLE; simd <= cpu_simd(); simd++)
            check_case(&CASES[c], simd);
}

static void a_triangle_leaves_the_upper_half_alone(void)
{
    const char *measures[] = {"value", "value,dx,dy"};
    for (size_t m = 0; m < 2; m++) {
        SCOPED_POOL(pool);
        Context cx = {0};
        const Probes probes = scatter(2, SOURCES, UNIFORM, measures[m], 1, &pool);
        const Green *green =
            ready_green((Criterion){CRITERION_DUCHON, 3, 0}, &probes, &probes, &pool);
        double matrix[SOURCES][SOURCES + 1] = {{0}};
        REQUIRE(kernel_matrix(green, &probes, NULL, (double *)matrix, SOURCES + 1, &cx) == OK);
        for (size_t j = 0; j < SOURCES; j++)
            for (size_t i = 0; i <= SOURCES; i++)
                CHECK_NEAR(matrix[j][i],
                           i >= j && i < SOURCES ? pair_of(green, &probes, i, &probes, j) : 0,
                           1e-15);
    }
}

// The second half of the sources repeats the first with the signs changed. Partial sums reach 1e11,
// so a plain running sum would be left with about 1e-3.
static void long_sums_do_not_gather_rounding(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    const size_t half = 100000;
    const Probes target = scatter(2, 1, UNIFORM, "value", 5, &pool);
    const Probes sources = scatter(2, 2 * half, UNIFORM, "value", 1, &pool);
    memcpy((double *)sources.sites + 2 * half, sources.sites, 2 * half * sizeof(double));
    double *coefficients = numbers(&pool, 2 * half), sum;
    for (size_t j = 0; j < 2 * half; j++)
        coefficients[j] = j < half ? 1e8 : -1e8;
    const Green *green = ready_green((Criterion){CRITERION_DUCHON, 2, 0}, &target, &sources, &pool);
    REQUIRE(direct_sum(green, &target, &sources, 1, coefficients, &sum, &cx) == OK);
    CHECK_NEAR(sum, 0, 1e-12);
}

static void a_sum_depends_on_its_target_alone(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    const size_t count = 1500;
    Probes targets = scatter(2, count, UNIFORM, "value,dx", 1, &pool);
    const Probes sources = scatter(2, count, UNIFORM, "value", 1, &pool);
    const Green *green =
        ready_green((Criterion){CRITERION_DUCHON, 2, 0}, &targets, &sources, &pool);
    const double *coefficients = normal_numbers(count, 2, &pool);
    double *together = numbers(&pool, count), alone[3];
    threads_set(3);
    REQUIRE(direct_sum(green, &targets, &sources, 1, coefficients, together, &cx) == OK);
    threads_set(1);
    const size_t skipped = 701;
    targets.sites += 2 * skipped, targets.which += skipped, targets.count = 3;
    REQUIRE(direct_sum(green, &targets, &sources, 1, coefficients, alone, &cx) == OK);
    CHECK(largest_difference(3, alone, together + skipped) == 0);
}

int main(void)
{
    RUN(matrices_and_sums_match_single_pairs_in_every_instruction_set);
    RUN(a_triangle_leaves_the_upper_half_alone);
    RUN(long_sums_do_not_gather_rounding);
    RUN(a_sum_depends_on_its_target_alone);
    return failed_tests > 0;
}
