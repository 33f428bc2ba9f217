// SPDX-License-Identifier: GPL-3.0-or-later
// The iterative solver and its parts, against LAPACK and brute force.
#include <lapacke.h>
#include <string.h>

#include "base/ordering.h"
#include "base/select.h"
#include "base/threads.h"
#include "check.h"
#include "covariance/sums.h"
#include "covariance/term.h"
#include "scatter.h"
#include "sum/tile.h"
#include "tps/iterative/iterative.h"

typedef struct {
    size_t dim, count;
    Criterion criterion;
    const char *measures;
    double ridge, decades; // its middle size, and the deviation of its logarithm
    size_t most_iterations;
} Case;

static const Case CASES[] = {
    {2, 900, {CRITERION_DUCHON, 2, 0}, "value", 0, 0, 12},
    {2, 900, {CRITERION_DUCHON, 2, 0}, "value", 1e-5, 3, 15},
    {2, 900, {CRITERION_DUCHON, 2, 0}, "value", 10, 0, 15},
    {2, 600, {CRITERION_DUCHON, 1.4, 0}, "value", 0, 0, 12},
    {2, 400, {CRITERION_DUCHON, 4, 0}, "value", 1e-9, 0, 20},
    {2, 600, {CRITERION_MATERN, 2, 1}, "value", 0, 0, 12},
    {2, 600, {CRITERION_MATERN, 2, 200}, "value", 1e-8, 0, 8},
    {2, 600, {CRITERION_TENSION, 2, 20}, "value", 0, 0, 15},
    {2, 450, {CRITERION_DUCHON, 3, 0}, "value,dx,dy", 1e-7, 0, 30},
    {2,
     150,
     {CRITERION_DUCHON, 2, 0},
     "box:0.002,value,gauss:0.0005,line:0.002/0.001",
     1e-8,
     0,
     20},
    {1, 600, {CRITERION_DUCHON, 1.3, 0}, "value", 1e-6, 0, 12},
    {3, 600, {CRITERION_DUCHON, 2, 0}, "value", 0, 0, 15},
    {5, 400, {CRITERION_DUCHON, 3, 0}, "value", 0, 0, 25},
};

enum { CASE_COUNT = sizeof CASES / sizeof *CASES };

static const double TOLERANCE = 1e-7;

typedef struct {
    System system;
    double *values, *ridge;
} Problem;

// The values are the measures of a few random kernels, which have a finite energy.
static Problem pose(const Case *test, Layout layout, Pool *pool)
{
    Context cx = {0};
    const size_t count = test->count;
    Problem problem = {.system.probes = scatter(test->dim, count, layout, test->measures, 1, pool),
                       .values = numbers(pool, count),
                       .ridge = normal_numbers(count, 2, pool)};
    System *system = &problem.system;
    Covariance *covariance = TAKE(pool, Covariance, 1);
    must(covariance_create(&test->criterion, test->dim, test->dim,
                           default_degree(&test->criterion, test->dim), pool, covariance, &cx),
         &cx);
    must(covariance_admit(covariance, &system->probes, &cx), &cx);
    system->covariance = covariance;
    system->polynomials =
        monomials(covariance->terms->green, &system->probes, &system->terms, pool);
    const Probes hills = scatter(test->dim, 20, UNIFORM, "value", 3, pool);
    const Green *smooth =
        ready_green((Criterion){CRITERION_MATERN, 5, 8}, &system->probes, &hills, pool);
    must(direct_sum(smooth, &system->probes, &hills, 1, normal_numbers(20, 4, pool), problem.values,
                    &cx),
         &cx);
    const double *noise = normal_numbers(count, 5, pool);
    for (size_t i = 0; i < count; i++) {
        problem.values[i] =
            problem.values[i] / smooth->derivative->at_zero + (test->ridge > 0) * 0.01 * noise[i];
        problem.ridge[i] = test->ridge * pow(10, test->decades * problem.ridge[i]);
    }
    return problem;
}

static Solution new_solution(const System *system, Pool *pool)
{
    return (Solution){1, numbers(pool, system->probes.count), numbers(pool, system->terms), 0};
}

static Status solve(const Problem *problem, bool warm, Solution *solution, Clash *clash)
{
    Context cx = {0};
    SCOPED_POOL(pool);
    Iterative *solver = NULL;
    Status status = iterative_create(&problem->system, &pool, &solver, &cx);
    const IterativeRequest request = {problem->ridge, problem->values, &TOLERANCE, .warm = warm};
    if (status == OK)
        status = iterative_solve(solver, &request, solution, &cx);
    if (status == ILL_CONDITIONED && clash)
        iterative_clashes(solver, 1, clash);
    return status;
}

static Solution solve_by_lapack(const Problem *problem, Pool *pool)
{
    Context cx = {0};
    const System *system = &problem->system;
    const size_t count = system->probes.count, size = count + system->terms;
    double *matrix = numbers(pool, size * size), *right = numbers(pool, size);
    lapack_int *pivots = TAKE(pool, lapack_int, size);
    must(kernel_matrix(system->covariance->terms->green, &system->probes, NULL, matrix, size, &cx),
         &cx);
    for (size_t i = 0; i < count; i++) {
        matrix[i * size + i] += problem->ridge[i];
        right[i] = problem->values[i];
        for (size_t k = 0; k < system->terms; k++)
            matrix[i * size + count + k] = system->polynomials[k * count + i];
    }
    const lapack_int n = (lapack_int)size;
    CHECK(LAPACKE_dsysv(LAPACK_COL_MAJOR, 'L', n, 1, matrix, n, pivots, right, n) == 0);
    return (Solution){1, right, right + count, 0};
}

static double *fitted_of(const System *system, const Solution *solution, Pool *pool)
{
    Context cx = {0};
    const size_t count = system->probes.count;
    double *fitted = numbers(pool, count);
    must(direct_sum(system->covariance->terms->green, &system->probes, &system->probes, 1,
                    solution->coefficients, fitted, &cx),
         &cx);
    for (size_t i = 0; i < count * system->terms; i++)
        fitted[i % count] += system->polynomials[i] * solution->polynomial[i / count];
    return fitted;
}

static void check_case(size_t index, Layout layout, Simd simd)
{
    SCOPED_POOL(pool);
    const Problem problem = pose(&CASES[index], layout, &pool);
    const System *system = &problem.system;
    ((Covariance *)system->covariance)->simd = system->covariance->terms->green->simd = simd;
    Solution solution = new_solution(system, &pool);
    const Status status = solve(&problem, false, &solution, NULL);
    const Solution exact = solve_by_lapack(&problem, &pool);
    const double error =
        largest_difference(system->probes.count, fitted_of(system, &solution, &pool),
                           fitted_of(system, &exact, &pool));
    if (!CHECK(status == OK && error <= TOLERANCE &&
               solution.iterations <= CASES[index].most_iterations))
        printf("#   case %zu, layout %d: error %g in %zu iterations\n", index, (int)layout, error,
               solution.iterations);
}

static void fits_match_lapack_for_each_criterion_measure_and_layout(void)
{
    for (size_t index = 0; index < CASE_COUNT; index++)
        for (Layout layout = UNIFORM; layout < LAYOUTS; layout++)
            check_case(index, layout, cpu_simd());
}

static void and_in_every_instruction_set(void)
{
    for (Simd simd = SIMD_PORTABLE; simd < cpu_simd(); simd++)
        check_case(1, CLUSTERED, simd);
}

// These are large enough for fast sums, so the check is the residual by direct sums.
static void fast_products_leave_the_true_residual_small(void)
{
    static const Case LARGE[] = {
        {2, 4000, {CRITERION_DUCHON, 2, 0}, "value", 0, 0, 15},
        {2, 4000, {CRITERION_DUCHON, 2, 0}, "value", 0.1, 0, 30},
        {2, 1800, {CRITERION_DUCHON, 3, 0}, "value,dx,dy", 1e-8, 0, 40},
    };
    for (size_t index = 0; index < sizeof LARGE / sizeof *LARGE; index++) {
        SCOPED_POOL(pool);
        const Problem problem = pose(&LARGE[index], CLUSTERED, &pool);
        Solution solution = new_solution(&problem.system, &pool);
        REQUIRE(solve(&problem, false, &solution, NULL) == OK);
        double *fitted = fitted_of(&problem.system, &solution, &pool);
        for (size_t i = 0; i < LARGE[index].count; i++)
            fitted[i] += problem.ridge[i] * solution.coefficients[i];
        CHECK_NEAR(largest_difference(LARGE[index].count, fitted, problem.values), 0, TOLERANCE);
        CHECK_NEAR((double)solution.iterations, 0, (double)LARGE[index].most_iterations);
    }
}

static void threads_change_no_bit_and_a_warm_start_saves_the_work(void)
{
    SCOPED_POOL(pool);
    const Case test = {2, 12000, {CRITERION_DUCHON, 2, 0}, "value", 1e-4, 1, 0};
    const Problem problem = pose(&test, UNIFORM, &pool);
    Solution many = new_solution(&problem.system, &pool),
             one = new_solution(&problem.system, &pool);
    threads_set(3);
    REQUIRE(solve(&problem, false, &many, NULL) == OK);
    threads_set(1);
    REQUIRE(solve(&problem, false, &one, NULL) == OK);
    CHECK(largest_difference(test.count, many.coefficients, one.coefficients) == 0);
    REQUIRE(solve(&problem, true, &one, NULL) == OK);
    CHECK(many.iterations > 0 && one.iterations == 0);
}

static void close_measurements_that_disagree_are_named(void)
{
    SCOPED_POOL(pool);
    const Problem problem = pose(&CASES[0], UNIFORM, &pool);
    double *sites = (double *)problem.system.probes.sites;
    const size_t first = 17, second = 600;
    sites[2 * second] = sites[2 * first] + 1e-11;
    sites[2 * second + 1] = sites[2 * first + 1];
    Problem moved = problem;
    moved.system.polynomials = monomials(moved.system.covariance->terms->green,
                                         &moved.system.probes, &moved.system.terms, &pool);
    Solution solution = new_solution(&moved.system, &pool);
    Clash clash = {0};
    CHECK(solve(&moved, false, &solution, &clash) == ILL_CONDITIONED);
    CHECK(clash.first == first && clash.second == second);
}

static double distance_of(const KdTree *tree, size_t a, size_t b)
{
    double sum = 0;
    for (size_t axis = 0; axis < tree->dim; axis++)
        sum += pow(tree->sites[a * tree->dim + axis] - tree->sites[b * tree->dim + axis], 2);
    return sum;
}

static void rows_hold_the_nearest_predecessors_and_spacing_falls(void)
{
    enum { COUNT = 700, WIDTH = 12 };
    for (size_t dim = 1; dim <= 4; dim++) {
        SCOPED_POOL(pool);
        Context cx = {0};
        const Probes probes = scatter(dim, COUNT, CLUSTERED, "value", 1, &pool);
        const uint8_t kinds[COUNT] = {0};
        KdTree tree;
        Ordering ordering;
        REQUIRE(kdtree_build(&tree, dim, COUNT, probes.sites, &pool, &cx) == OK);
        REQUIRE(ordering_make(&ordering, &tree, kinds, WIDTH, &pool, &cx) == OK);
        double least_spacing = INFINITY;
        for (size_t row = 1; row < COUNT; row++) {
            const size_t site = ordering.sites[row];
            // On a line in the plane or in space, only the nearer half need be the nearest.
            const size_t count = size_min(row, WIDTH - 1);
            const size_t nearest = dim == 2 || dim == 3 ? size_min(count, (WIDTH - 1) / 2) : count;
            Keyed members[WIDTH];
            for (size_t k = 0; k < count; k++) {
                const size_t member = ordering.members[row * WIDTH + k];
                members[k] = (Keyed){distance_of(&tree, site, member), member};
                REQUIRE(ordering.ranks[member] < row);
                for (size_t j = 0; j < k; j++)
                    REQUIRE(members[j].index != member);
            }
            select_least(members, count, nearest);
            const double farthest = members[nearest - 1].key;
            double spacing = INFINITY;
            size_t within = 0;
            for (size_t before = 0; before < row; before++) {
                const double distance = distance_of(&tree, site, ordering.sites[before]);
                within += distance <= farthest;
                spacing = fmin(spacing, distance);
            }
            REQUIRE(within == nearest && spacing <= 2.001 * least_spacing);
            least_spacing = fmin(least_spacing, spacing);
        }
    }
}

int main(void)
{
    RUN(fits_match_lapack_for_each_criterion_measure_and_layout);
    RUN(and_in_every_instruction_set);
    RUN(fast_products_leave_the_true_residual_small);
    RUN(threads_change_no_bit_and_a_warm_start_saves_the_work);
    RUN(close_measurements_that_disagree_are_named);
    RUN(rows_hold_the_nearest_predecessors_and_spacing_falls);
    return failed_tests > 0;
}
