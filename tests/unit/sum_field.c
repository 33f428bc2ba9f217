// SPDX-License-Identifier: GPL-3.0-or-later
// Fast sums against direct ones.
#include "base/threads.h"
#include "check.h"
#include "scatter.h"
#include "sum/field.h"
#include "sum/tile.h"

typedef struct {
    size_t dim, count;
    Layout layout;
    Criterion criterion;
    const char *sources, *targets;
    double tolerance;
} Case;

static const Case CASES[] = {
    {1, 2000, CLUSTERED, {CRITERION_DUCHON, 1.7, 0}, "value,box:0.0001", "value,dx", 1e-8},
    {2, 3000, UNIFORM, {CRITERION_DUCHON, 2, 0}, "value", "value", 1e-4},
    {2, 3000, CLUSTERED, {CRITERION_DUCHON, 2, 0}, "value", "value,dx,dy", 1e-8},
    {2, 3000, TRACKS, {CRITERION_DUCHON, 2, 0}, "value", "value", 1e-12},
    {2, 2000, UNIFORM, {CRITERION_DUCHON, 4, 0}, "value,dx,laplace", "value,dxy", 1e-8},
    {2, 2000, TRACKS, {CRITERION_DUCHON, 3, 0}, "value[1],dx[1]+dy[2]", "value[2],dy[1]", 1e-8},
    {2, 2000, CLUSTERED, {CRITERION_MATERN, 2.5, 40}, "value", "value", 1e-13},
    {2, 2000, UNIFORM, {CRITERION_TENSION, 2, 5}, "value", "value", 1e-9},
    {2, 500, UNIFORM, {CRITERION_DUCHON, 2, 0}, "value,box:0.02/0.01,value,box:0.9", "value", 1e-8},
    {2, 400, CLUSTERED, {CRITERION_DUCHON, 2, 0}, "value", "gauss:0.003,box:0.02", 1e-8},
    {2, 400, UNIFORM, {CRITERION_DUCHON, 2, 0}, "line:0.02/-0.01,gauss:0.004", "value", 1e-8},
    {3, 8000, UNIFORM, {CRITERION_DUCHON, 2, 0}, "value", "value", 1e-4},
    {3, 8000, TRACKS, {CRITERION_DUCHON, 3, 0}, "value,dz", "value", 1e-4},
};

enum { CASE_COUNT = sizeof CASES / sizeof *CASES, TARGETS = 400, COLUMNS = 2, JOB_SIZE = 10000000 };

static const double LOW[] = {-0.7, -0.7, -0.7}, HIGH[] = {0.7, 0.7, 0.7};

typedef struct {
    Probes sources, targets;
    const Green *green;
    const double *coefficients;
    double tolerances[COLUMNS];
    FieldJob job;
} Setting;

static void set_up(Setting *setting, const Case *test, Simd simd, Pool *pool)
{
    setting->sources = scatter(test->dim, test->count, test->layout, test->sources, 1, pool);
    setting->targets = scatter(test->dim, TARGETS, test->layout, test->targets, 2, pool);
    Green *green = ready_green(test->criterion, &setting->targets, &setting->sources, pool);
    green->simd = simd;
    setting->green = green;
    setting->coefficients = normal_numbers(test->count * COLUMNS, 3, pool);
    setting->tolerances[0] = setting->tolerances[1] = test->tolerance;
    setting->job = (FieldJob){
        JOB_SIZE,           LOW, HIGH, setting->targets.measure_count, setting->targets.measures,
        setting->tolerances};
}

static Field *field_of(const Setting *setting, Pool *pool)
{
    Context cx = {0};
    Field *field;
    must(field_create(setting->green, &setting->sources, COLUMNS, setting->coefficients,
                      &setting->job, pool, &field, &cx),
         &cx);
    return field;
}

static double error_of(const Setting *setting, Field *field)
{
    Context cx = {0};
    double fast[TARGETS * COLUMNS], exact[TARGETS * COLUMNS];
    must(field_sum(field, &setting->targets, fast, &cx), &cx);
    must(direct_sum(setting->green, &setting->targets, &setting->sources, COLUMNS,
                    setting->coefficients, exact, &cx),
         &cx);
    return largest_difference((size_t)TARGETS * COLUMNS, fast, exact);
}

static void check_case(size_t index, Simd simd)
{
    SCOPED_POOL(pool);
    Setting setting;
    set_up(&setting, &CASES[index], simd, &pool);
    Field *field = field_of(&setting, &pool);
    const double error = error_of(&setting, field);
    if (!CHECK(field_is_fast(field) && error <= CASES[index].tolerance))
        printf("#   case %zu errs by %g\n", index, error);
}

static void every_criterion_and_measure_meets_its_tolerance(void)
{
    for (size_t index = 0; index < CASE_COUNT; index++)
        check_case(index, cpu_simd());
}

static void so_does_every_instruction_set(void)
{
    for (Simd simd = SIMD_PORTABLE; simd < cpu_simd(); simd++)
        check_case(2, simd);
}

static void targets_may_lie_far_outside_the_job(void)
{
    SCOPED_POOL(pool);
    Setting setting;
    set_up(&setting, &CASES[1], cpu_simd(), &pool);
    for (size_t i = 0; i < 2 * (size_t)TARGETS; i++)
        ((double *)setting.targets.sites)[i] *= 1 + (double)i / 20;
    CHECK_NEAR(error_of(&setting, field_of(&setting, &pool)), 0, CASES[1].tolerance);
    setting.job.low = setting.job.high = NULL;
    setting.job.count = 0;
    Field *field = field_of(&setting, &pool);
    CHECK(field_is_fast(field));
    CHECK_NEAR(error_of(&setting, field), 0, CASES[1].tolerance);
}

static void a_measure_that_the_job_did_not_name_is_still_right(void)
{
    SCOPED_POOL(pool);
    Setting setting;
    set_up(&setting, &CASES[2], cpu_simd(), &pool);
    setting.job.measure_count = 1;
    CHECK_NEAR(error_of(&setting, field_of(&setting, &pool)), 0, CASES[2].tolerance);
}

static void small_jobs_and_zero_tolerances_are_direct(void)
{
    SCOPED_POOL(pool);
    Setting setting;
    set_up(&setting, &CASES[1], cpu_simd(), &pool);
    setting.job.count = 100;
    CHECK(!field_is_fast(field_of(&setting, &pool)));
    setting.job.count = JOB_SIZE;
    setting.tolerances[1] = 0;
    CHECK(error_of(&setting, field_of(&setting, &pool)) == 0);
}

static void a_sum_depends_on_its_target_and_the_job_alone(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Setting setting;
    set_up(&setting, &CASES[2], cpu_simd(), &pool);
    double together[TARGETS * COLUMNS], apart[TARGETS * COLUMNS];
    threads_set(3);
    REQUIRE(field_sum(field_of(&setting, &pool), &setting.targets, together, &cx) == OK);
    threads_set(1);
    Field *field = field_of(&setting, &pool);
    for (size_t i = TARGETS; i-- > 0;) {
        Probes one = setting.targets;
        one.sites += 2 * i, one.which += i, one.count = 1;
        REQUIRE(field_sum(field, &one, apart + i * COLUMNS, &cx) == OK);
    }
    CHECK(largest_difference((size_t)TARGETS * COLUMNS, together, apart) == 0);
}

static void sources_may_all_stand_in_one_place(void)
{
    SCOPED_POOL(pool);
    Setting setting;
    set_up(&setting, &CASES[1], cpu_simd(), &pool);
    for (size_t i = 0; i < 2 * setting.sources.count; i++)
        ((double *)setting.sources.sites)[i] = 0.3;
    CHECK_NEAR(error_of(&setting, field_of(&setting, &pool)), 0, CASES[1].tolerance);
}

int main(void)
{
    RUN(every_criterion_and_measure_meets_its_tolerance);
    RUN(so_does_every_instruction_set);
    RUN(targets_may_lie_far_outside_the_job);
    RUN(a_measure_that_the_job_did_not_name_is_still_right);
    RUN(small_jobs_and_zero_tolerances_are_direct);
    RUN(a_sum_depends_on_its_target_and_the_job_alone);
    RUN(sources_may_all_stand_in_one_place);
    return failed_tests > 0;
}
