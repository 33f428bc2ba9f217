// SPDX-License-Identifier: GPL-3.0-or-later
// Seeded properties of surfaces under bounds and censored values, which any minimiser must have.
#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "check.h"
#include "tps/fit.h"
#include "tps/model/evaluate.h"

enum { COUNT = 16, POINTS = 200, TRIALS = 4 };

typedef struct {
    double sites[2 * COUNT], values[COUNT];
    int8_t sides[COUNT];
    double lambda;
} Problem;

typedef struct {
    double objective, binding;
    double at_sites[COUNT], at_points[POINTS];
} Outcome;

// Values from 0 to 1, many of them at either end.
static Problem draw_problem(size_t trial)
{
    Random random = {trial + 1};
    Problem problem = {.lambda = trial % 2 ? 1e-4 : 0};
    for (size_t i = 0; i < COUNT; i++) {
        problem.sites[2 * i] = 3 + 2 * random_uniform(&random);
        problem.sites[2 * i + 1] = random_uniform(&random) - 7;
        problem.values[i] = fmin(fmax(0.5 + 0.6 * random_normal(&random), 0), 1);
    }
    return problem;
}

static void keep_figure(void *listener, const char *key, const char *value)
{
    Outcome *outcome = listener;
    if (strcmp(key, "energy") == 0)
        outcome->objective = strtod(value, NULL);
    if (strcmp(key, "binding") == 0)
        outcome->binding = strtod(value, NULL);
}

// The objective is J plus the misfit over lambda. The points reach well beyond the samples.
static Status solve(Problem *problem, Bounds bounds, Outcome *outcome)
{
    SCOPED_POOL(pool);
    Context cx = {.listener = outcome, .on_report = keep_figure};
    Measure value = MEASURE_VALUE;
    size_t lines[COUNT] = {0};
    const Samples samples = {.space = {.dim = 2, .components = 1, .low = {3, -7}, .high = {5, -6}},
                             .count = COUNT,
                             .sites = problem->sites,
                             .values = problem->values,
                             .sides = problem->sides,
                             .measures = {1, &value},
                             .lines = lines};
    const FitRequest request = {.degree = DEFAULT_DEGREE,
                                .anisotropy = anisotropy_none(2),
                                .bounds = bounds,
                                .smoothing = {SMOOTH_FIXED, problem->lambda},
                                .tolerance = 1e-8,
                                .figures = true};
    Spline spline;
    Function function;
    *outcome = (Outcome){0};
    TRY(tps_fit(&samples, &request, &pool, &spline, NULL, &cx));
    TRY(spline_function(&spline, &(Asked){.exact = true}, &pool, &function, &cx));
    TRY(function.prepare(function.self, &(Workload){.measures = &samples.measures}, &cx));
    Random random = {99};
    double points[2 * POINTS];
    for (size_t i = 0; i < 2 * (size_t)POINTS; i++)
        points[i] = (i % 2 ? -6.5 : 4) + random_normal(&random);
    TRY(function_at(&function, &value, POINTS, points, outcome->at_points, &cx));
    TRY(function_at(&function, &value, COUNT, problem->sites, outcome->at_sites, &cx));
    for (size_t i = 0; i < COUNT && problem->lambda > 0; i++) {
        const double misfit = outcome->at_sites[i] - problem->values[i];
        outcome->objective +=
            problem->sides[i] * misfit > 0 ? 0 : misfit * misfit / problem->lambda;
    }
    return OK;
}

static void nothing_breaks_a_bound_and_a_tighter_one_costs_more(void)
{
    static const double MARGINS[] = {0.1, 0.02, 0};
    for (size_t trial = 0; trial < TRIALS; trial++) {
        Problem problem = draw_problem(trial);
        Outcome looser, tighter;
        REQUIRE(solve(&problem, (Bounds){0}, &looser) == OK);
        for (size_t m = 0; m < sizeof MARGINS / sizeof *MARGINS; m++, looser = tighter) {
            const Bounds bounds = {true, true, -MARGINS[m], 1 + MARGINS[m], 0};
            REQUIRE(solve(&problem, bounds, &tighter) == OK);
            CHECK(tighter.objective >= looser.objective);
            for (size_t i = 0; i < POINTS; i++)
                CHECK(tighter.at_points[i] >= bounds.min && tighter.at_points[i] <= bounds.max);
            for (size_t i = 0; i < COUNT && problem.lambda == 0; i++)
                CHECK_NEAR(tighter.at_sites[i], problem.values[i], 1e-7);
        }
        CHECK(tighter.binding > 0);
    }
}

static void a_bound_that_does_not_bind_changes_nothing(void)
{
    for (size_t trial = 0; trial < TRIALS; trial++) {
        Problem problem = draw_problem(trial);
        Outcome unbounded, bounded;
        REQUIRE(solve(&problem, (Bounds){0}, &unbounded) == OK);
        REQUIRE(solve(&problem, (Bounds){true, true, -100, 100, 0}, &bounded) == OK);
        CHECK(bounded.binding == 0);
        for (size_t i = 0; i < POINTS; i++)
            CHECK_NEAR(bounded.at_points[i], unbounded.at_points[i], 0);
    }
}

// A censored fit is the best of the fits to exact values on the allowed sides.
static void no_values_within_the_limits_do_better(void)
{
    for (size_t trial = 0; trial < 3 * (size_t)TRIALS; trial++) {
        Problem exact = draw_problem(trial), limited = exact;
        Random random = {trial};
        for (size_t i = 0; i < COUNT; i++)
            limited.sides[i] = (int8_t)(exact.values[i] == 0   ? -1
                                        : exact.values[i] == 1 ? 1
                                                               : i % 5 == 0);
        Outcome best, other;
        REQUIRE(solve(&limited, (Bounds){0}, &best) == OK);
        for (size_t i = 0; i < COUNT && limited.lambda == 0; i++)
            CHECK(limited.sides[i] * (best.at_sites[i] - limited.values[i]) >= -1e-7);
        for (size_t attempt = 0; attempt < 10; attempt++) {
            for (size_t i = 0; i < COUNT; i++) {
                const double side = limited.sides[i],
                             near = best.at_sites[i] + 0.003 * random_normal(&random);
                exact.values[i] = side * (near - limited.values[i]) > 0 ? near : limited.values[i];
            }
            REQUIRE(solve(&exact, (Bounds){0}, &other) == OK);
            CHECK(other.objective >= best.objective * (1 - 1e-9));
        }
    }
}

int main(void)
{
    RUN(nothing_breaks_a_bound_and_a_tighter_one_costs_more);
    RUN(a_bound_that_does_not_bind_changes_nothing);
    RUN(no_values_within_the_limits_do_better);
    return failed_tests > 0;
}
