// SPDX-License-Identifier: GPL-3.0-or-later
// The parts of the automatic choice against closed forms, and the choice on fields of known make.
#include <string.h>

#include "base/clusters.h"
#include "base/random.h"
#include "base/vector.h"
#include "check.h"
#include "solve/auto/choose.h"
#include "solve/auto/holdout.h"
#include "solve/auto/judges.h"
#include "solve/minimise.h"

static Probes values_at(size_t dim, size_t count, const double *sites)
{
    return (Probes){
        .dim = dim, .count = count, .sites = sites, .measure_count = 1, .measures = &MEASURE_VALUE};
}

static void clusters_hold_every_site_once_and_the_nearest_singly(void)
{
    enum { COUNT = 3001, MOST = 80 };
    static double sites[2 * COUNT];
    const double point[2] = {0.3, 0.7};
    Random random = {5};
    double nearest = INFINITY, total = 0;
    for (size_t i = 0; i < COUNT; i++) {
        sites[2 * i] = random_uniform(&random), sites[2 * i + 1] = random_uniform(&random);
        nearest = fmin(nearest, sqrt(squared_distance(2, sites + 2 * i, point)));
    }
    SCOPED_POOL(pool);
    Context cx = {0};
    ClusterTree tree;
    Cluster seen[MOST];
    REQUIRE(clusters_build(&tree, 2, COUNT, sites, NULL, &pool, &cx) == OK);
    REQUIRE(clusters_seen(&tree, &(Viewpoint){point, -1, 0, 1.5, MOST, 0, 0}, seen) == MOST);
    for (size_t i = 0; i < MOST; i++)
        total += seen[i].weight;
    CHECK(total == COUNT && seen[0].weight == 1);
    CHECK_NEAR(seen[0].distance, nearest, 1e-15);
    REQUIRE(clusters_seen(&tree, &(Viewpoint){point, 0.2, 0.2, 1.5, MOST, 0, 0}, seen) == MOST);
    CHECK(seen[0].distance > 0.2 && seen[0].distance < 0.25);
}

static Status bowl(void *self, const double *x, double *score, Context *cx)
{
    (void)self, (void)cx;
    *score = pow(x[0] - 2, 2) + 3 * pow(x[1] - x[0], 2) + pow(x[2] + 9, 2);
    return OK;
}

static void a_descent_finds_a_minimum_on_a_bound(void)
{
    Context cx = {0};
    const Descent descent = {.score = bowl, 3, {-5, -5, -5}, {5, 5, 5}, 1e-4};
    double x[3] = {-3, 4, 1}, score;
    REQUIRE(bowl(NULL, x, &score, &cx) == OK && descend(&descent, x, &score, &cx) == OK);
    CHECK_NEAR(x[0], 2, 0.15);
    CHECK_NEAR(x[1], 2, 0.15);
    CHECK(x[2] == -5);
}

// Order 1 on a line is Brownian motion of unit rate: its steps are independent, and between two
// samples it is a bridge.
static void brownian_motion_has_its_likelihood_and_its_bridges(void)
{
    enum { COUNT = 12, TARGET = 5 };
    double sites[COUNT], values[COUNT], weights[COUNT], squares = 0, log_lengths = 0, deviance;
    Random random = {7};
    for (size_t i = 0; i < COUNT; i++) {
        sites[i] = (i ? sites[i - 1] : 40) + 0.2 + random_uniform(&random);
        values[i] = random_normal(&random), weights[i] = 1;
        squares += i ? pow(values[i] - values[i - 1], 2) / (sites[i] - sites[i - 1]) : 0;
        log_lengths += i ? log(sites[i] - sites[i - 1]) : 0;
    }
    const Readings readings = {.probes = values_at(1, COUNT, sites),
                               .kernel_dim = 1,
                               .columns = 1,
                               .values = values,
                               .weights = weights};
    const Candidate linear = {{CRITERION_DUCHON, 1, 0}, 0, -INFINITY, .map = {1}};
    SCOPED_POOL(pool);
    __attribute__((cleanup(trial_kernel_free))) TrialKernel kernel = {0};
    Context cx = {0};
    Likelihood likelihood = {&readings, .pool = &pool};
    REQUIRE(trial_kernel_set(&kernel, NULL, &readings, &linear, 3, &cx) == OK);
    REQUIRE(likelihood_deviance(&likelihood, &kernel, &deviance, &cx) == OK);
    // The differences D have det D D' = COUNT.
    CHECK_NEAR(deviance, (COUNT - 1) * log(squares) + log_lengths - log(COUNT), 1e-9);

    Predictors all = {.sites = sites};
    Holdout holdout;
    REQUIRE(clusters_build(&all.tree, 1, COUNT, sites, NULL, &pool, &cx) == OK);
    REQUIRE(holdout_create(&readings, &all, 1, &(size_t){TARGET}, NULL, 16, &pool, &holdout, &cx) ==
            OK);
    REQUIRE(holdout_predict(&holdout, (Trials){.kernel = &kernel}, &cx) == OK);
    const double left = sites[TARGET] - sites[TARGET - 1],
                 right = sites[TARGET + 1] - sites[TARGET];
    CHECK_NEAR(holdout.errors[0],
               values[TARGET] -
                   (right * values[TARGET - 1] + left * values[TARGET + 1]) / (left + right),
               1e-6);
    CHECK_NEAR(holdout.variances[0] * exp(kernel.log_factor), left * right / (left + right), 1e-6);
}

// Ridges along 30 degrees, with noise of 0.05, on a plane of this slope.
static AutoChoice choose_for_ridges(size_t count, double unit, double slope, Pool *pool)
{
    double *sites = TAKE(pool, double, 2, count), *values = TAKE(pool, double, count);
    Random random = {11};
    for (size_t i = 0; i < count; i++) {
        const double x = random_uniform(&random), y = random_uniform(&random);
        const double along = x * cos(M_PI / 6) + y / 2, across = y * cos(M_PI / 6) - x / 2;
        sites[2 * i] = unit * (x + 500), sites[2 * i + 1] = unit * y;
        values[i] = sin(14 * across) * cos(2 * along) + 0.05 * random_normal(&random) + slope * x;
    }
    const AutoProblem problem = {.probes = values_at(2, count, sites),
                                 .columns = 1,
                                 .values = values,
                                 .order = true,
                                 .lambda = true,
                                 .scale = true,
                                 .rotation = true};
    AutoChoice choice = {
        .criterion = {CRITERION_DUCHON, 2, 0}, .degree = 1, .anisotropy = anisotropy_none(2)};
    Context cx = {0};
    CHECK(auto_choose(&problem, pool, &choice, &cx) == OK);
    return choice;
}

static void ridges_and_noise_are_found_in_any_units_and_on_any_plane(void)
{
    SCOPED_POOL(pool);
    const AutoChoice plain = choose_for_ridges(160, 1, 0, &pool);
    const AutoChoice moved = choose_for_ridges(160, 1000, 1e5, &pool);
    CHECK_NEAR(plain.anisotropy.angles[0], 30, 4);
    CHECK(plain.anisotropy.scale[0] > 3 * plain.anisotropy.scale[1]);
    CHECK_NEAR(plain.noise, 0.05, 0.012);
    CHECK_NEAR(moved.criterion.order, plain.criterion.order, 0.011);
    CHECK_NEAR(moved.anisotropy.angles[0], plain.anisotropy.angles[0], 0.1);
    CHECK_NEAR(moved.cv, plain.cv, 0.01 * plain.cv);
}

int main(void)
{
    RUN(clusters_hold_every_site_once_and_the_nearest_singly);
    RUN(a_descent_finds_a_minimum_on_a_bound);
    RUN(brownian_motion_has_its_likelihood_and_its_bridges);
    RUN(ridges_and_noise_are_found_in_any_units_and_on_any_plane);
    return failed_tests > 0;
}
