// SPDX-License-Identifier: GPL-3.0-or-later
// The transform and the solvers, against GSL's transform and dense least squares.
#include <gsl/gsl_linalg.h>
#include <gsl/gsl_wavelet2d.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "check.h"
#include "wavelet/solve/solve.h"
#include "wavelet/solve/system.h"

static Context cx;

static double *normals(Pool *pool, size_t count, Random *random)
{
    double *values = TAKE(pool, double, count);
    for (size_t i = 0; i < count; i++)
        values[i] = random_normal(random);
    return values;
}

static void periodic_pyramid_is_gsls_transform(void)
{
    enum { LEVELS = 5, SIDE = 1 << LEVELS };
    SCOPED_POOL(pool);
    Random random = {1};
    gsl_wavelet_workspace *work = gsl_wavelet_workspace_alloc(SIDE);
    for (size_t taps = 4; taps <= TAPS_MAX; taps += 4)
        for (size_t dim = 1; dim <= 2; dim++) {
            Pyramid pyramid;
            const DyadicLattice lattice = {dim, LEVELS, taps, true};
            REQUIRE(pyramid_make(&lattice, 0, false, &pool, &pyramid, &cx) == OK);
            double *nodes = normals(&pool, dyadic_nodes(&lattice), &random), ours[SIDE * SIDE];
            pyramid_analyse(&pyramid, nodes, ours);
            gsl_wavelet *wavelet = gsl_wavelet_alloc(gsl_wavelet_daubechies, taps);
            if (dim == 1)
                gsl_wavelet_transform_forward(wavelet, nodes, 1, SIDE, work);
            else
                gsl_wavelet2d_nstransform_forward(wavelet, nodes, SIDE, SIDE, SIDE, work);
            gsl_wavelet_free(wavelet);
            // Within a level the order differs in two dimensions, so compare sums of cubes.
            double sums[LEVELS] = {0};
            for (size_t k = 0, level = 0; k < pyramid.size; k++) {
                level += k == pyramid.start[level + 1];
                sums[level] += pow(ours[k], 3);
                sums[(size_t)log2((double)(k % SIDE | k / SIDE | 1))] -= pow(nodes[k], 3);
                if (dim == 1)
                    CHECK_NEAR(ours[k], nodes[k], 1e-13);
            }
            for (size_t level = 0; level < LEVELS; level++)
                CHECK_NEAR(sums[level], 0, 1e-10);
        }
    gsl_wavelet_workspace_free(work);
}

static void synthesis_is_the_transpose_and_undoes_analysis(void)
{
    Random random = {2};
    for (size_t turn = 0; turn < 24; turn++) {
        SCOPED_POOL(pool);
        const size_t dim = 1 + turn % 3, taps = 2 + 2 * (random_bits(&random) % (dim < 3 ? 10 : 3));
        Pyramid pyramid;
        const DyadicLattice lattice = {dim, 10 / dim, taps, turn % 2};
        const size_t count = dyadic_nodes(&lattice);
        REQUIRE(pyramid_make(&lattice, turn, false, &pool, &pyramid, &cx) == OK);
        double *nodes = normals(&pool, count, &random),
               *other = normals(&pool, pyramid.size, &random);
        double *details = TAKE(&pool, double, pyramid.size), balance = 0, error = 0;
        pyramid_analyse(&pyramid, nodes, details);
        const double *back = pyramid_synthesise(&pyramid, details);
        for (size_t k = 0; k < count; k++)
            error = fmax(error, fabs(back[k] - nodes[k]));
        back = pyramid_synthesise(&pyramid, other);
        for (size_t k = 0; k < pyramid.size; k++)
            balance += details[k] * other[k] - (k < count ? nodes[k] * back[k] : 0);
        CHECK_NEAR(error, 0, 1e-12);
        CHECK_NEAR(balance, 0, 1e-10);
    }
}

// Daubechies 1992, section 6.5.
static void d4_has_its_known_values(void)
{
    SCOPED_POOL(pool);
    const WaveletFilter filter = filter_make(4);
    Cascade phi;
    double values[3];
    REQUIRE(cascade_make(&filter, 0, &pool, &phi, &cx) == OK);
    cascade_at(&phi, 0, values);
    CHECK_NEAR(values[0], (1 - sqrt(3)) / 2, 1e-14);
    CHECK_NEAR(values[1], (1 + sqrt(3)) / 2, 1e-14);
    cascade_at(&phi, 0.5, values);
    CHECK_NEAR(values[0], (2 - sqrt(3)) / 4, 1e-14);
    CHECK_NEAR(values[1], 0, 1e-14);
    CHECK_NEAR(values[2], (2 + sqrt(3)) / 4, 1e-14);
}

static int rising(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

// Half of the sites crowd into one corner.
static CubeSamples clustered(size_t dim, size_t count, bool periodic, Pool *pool, Random *random)
{
    CubeSamples data = {.dim = dim,
                        .count = count,
                        .sites = TAKE(pool, double, count, dim),
                        .values = normals(pool, count, random),
                        .weights = TAKE(pool, double, count),
                        .trend = {periodic ? 1 : dim + 1, {{1}, {0, 1}, {0, 0, 1}, {0, 0, 0, 1}}}};
    for (size_t k = 0; k < count * dim; k++)
        data.sites[k] = random_uniform(random) * (k / dim % 2 ? 1 : 0.2);
    for (size_t i = 0; i < count; i++)
        data.weights[i] = i % 17 ? 100 * exp(random_normal(random)) : 0;
    if (dim == 1)
        qsort(data.sites, count, sizeof(double), rising);
    return data;
}

// Solves the normal equations by Cholesky, and gives the trace of the influence matrix.
static double solve_densely(const SobolevSystem *problem, Pool *pool, double *solution)
{
    const CubeSamples *data = problem->sampling->data;
    const size_t size = problem->pyramid->size + data->trend.count, count = data->count;
    double *basis = TAKE(pool, double, size, count), *unit = TAKE(pool, double, size + TREND_MAX);
    double *normal = TAKE(pool, double, size, size), *penalty = TAKE(pool, double, size);
    for (size_t k = 0, level = 0; k < size; k++) {
        unit[k] = 1;
        sampling_fitted(problem->sampling, problem->pyramid, unit, basis + k * count);
        unit[k] = solution[k] = 0;
        level += k == problem->pyramid->start[level + 1];
        normal[k * size + k] = penalty[k] =
            k < problem->pyramid->size ? problem->stiffness[level] : 0;
        for (size_t i = 0; i < count; i++) {
            const double weighted = data->weights[i] * basis[k * count + i];
            solution[k] += weighted * data->values[i];
            for (size_t other = 0; other <= k; other++)
                normal[other * size + k] = normal[k * size + other] +=
                    weighted * basis[other * count + i];
        }
    }
    gsl_matrix_view matrix = gsl_matrix_view_array(normal, size, size);
    gsl_vector_view right = gsl_vector_view_array(solution, size);
    CHECK(gsl_linalg_cholesky_decomp1(&matrix.matrix) == GSL_SUCCESS);
    gsl_linalg_cholesky_svx(&matrix.matrix, &right.vector);
    gsl_linalg_cholesky_invert(&matrix.matrix);
    double df = (double)size;
    for (size_t k = 0; k < size; k++)
        df -= penalty[k] * normal[k * size + k];
    return df;
}

static void check_solver(DyadicLattice lattice, size_t count, double df_tolerance)
{
    SCOPED_POOL(pool);
    Random random = {count};
    const CubeSamples data = clustered(lattice.dim, count, lattice.periodic, &pool, &random);
    Sampling sampling;
    Pyramid pyramid;
    REQUIRE(sampling_make(&data, &lattice, &pool, &sampling, &cx) == OK);
    REQUIRE(pyramid_make(&lattice, 3, false, &pool, &pyramid, &cx) == OK);
    SobolevSystem system = {.sampling = &sampling, .pyramid = &pyramid, .weights = data.weights};
    for (size_t level = 0; level < lattice.levels; level++)
        system.stiffness[level] = 7 * pow(9, (double)level);
    double *ours = TAKE(&pool, double, solution_size(&pyramid)), df;
    double *dense = TAKE(&pool, double, solution_size(&pyramid));
    REQUIRE(system_start(&system, &pool, &cx) == OK);
    const double dense_df = solve_densely(&system, &pool, dense);
    for (int turn = 0; turn < 2; turn++) { // the second solve reuses the first's work
        REQUIRE(system.solver->solve(&system, data.values, 1e-10, ours, &cx) == OK);
        for (size_t k = 0; k < solution_size(&pyramid); k++)
            CHECK_NEAR(ours[k], dense[k], 1e-7);
    }
    REQUIRE(system.solver->df(&system, &df, &cx) == OK);
    CHECK_NEAR(df, dense_df, df_tolerance);
}

static void the_sweep_agrees_with_dense_least_squares(void)
{
    check_solver((DyadicLattice){1, 7, 8, false}, 60, 1e-6);
    check_solver((DyadicLattice){1, 7, 20, true}, 90, 1e-6);
    check_solver((DyadicLattice){1, 1, 2, false}, 9, 1e-6);
    check_solver((DyadicLattice){1, 5, 12, false}, 6000, 1e-6); // several segments
}

static void the_iteration_agrees_with_dense_least_squares(void)
{
    check_solver((DyadicLattice){2, 3, 4, false}, 50, 1e-6);
    check_solver((DyadicLattice){2, 3, 8, true}, 600, 1e-6);
    check_solver((DyadicLattice){3, 2, 2, false}, 500, 1e-6);
    check_solver((DyadicLattice){2, 3, 2, true}, 1200, 6); // probed
}

static void the_tree_finds_neighbours_across_the_walls(void)
{
    enum { COUNT = 300 };
    SCOPED_POOL(pool);
    Random random = {5};
    const CubeSamples data = clustered(2, COUNT, true, &pool, &random);
    KdTree tree;
    REQUIRE(cube_tree(2, COUNT, data.sites, true, &pool, &tree, &cx) == OK);
    for (size_t k = 0; k < COUNT; k++) {
        const double *site = data.sites + 2 * tree.order[k];
        double least = INFINITY;
        for (const double *other = data.sites; other < data.sites + 2 * (size_t)COUNT; other += 2)
            if (other != site)
                least = fmin(least, hypot(sin(M_PI * (site[0] - other[0])),
                                          sin(M_PI * (site[1] - other[1]))) /
                                        M_PI);
        CHECK_NEAR(sqrt(kdtree_nearest(&tree, tree.sites + 4 * k, 0).key), least, 1e-14);
    }
}

// At the minimum, the pull of the quadratic term is a subgradient of the penalty.
static void shrinking_meets_the_conditions_for_a_minimum(void)
{
    static const double EXPONENTS[] = {1, 1.3, 2, 3.5, INFINITY};
    const double stiffness[] = {3, 1, 20, 9, 70}, unit = 2;
    SCOPED_POOL(pool);
    Random random = {6};
    Pyramid pyramid;
    REQUIRE(pyramid_make(&(DyadicLattice){1, 5, 4, false}, 0, false, &pool, &pyramid, &cx) == OK);
    for (size_t turn = 0; turn < 50; turn++) {
        const Norm norm = {0.7, EXPONENTS[turn % 5], EXPONENTS[turn / 5 % 5]};
        const double power = turn < 25 ? norm_power(&norm) : 1;
        Shrinker shrinker = {0};
        for (int call = 0; call < 3; call++) {
            double *pull = normals(&pool, pyramid.size, &random), work = 0;
            double *shrunk = pool_copy(&pool, pull, pyramid.size, sizeof *pull);
            shrink(&shrinker, &norm, &pyramid, stiffness, unit, power, shrunk);
            for (size_t k = 0, level = 0; k < pyramid.size; k++) {
                level += k == pyramid.start[level + 1];
                pull[k] = 2 * stiffness[level] * (pull[k] - shrunk[k]);
                work += pull[k] * shrunk[k];
            }
            const double size = norm_of(&norm, &pyramid, shrunk) / unit;
            CHECK(size > 0);
            CHECK_NEAR(norm_dual(&norm, &pyramid, pull) * unit / (power * pow(size, power - 1)), 1,
                       1e-9);
            CHECK_NEAR(work / (power * pow(size, power)), 1, 1e-9);
        }
    }
}

int main(void)
{
    RUN(periodic_pyramid_is_gsls_transform);
    RUN(synthesis_is_the_transpose_and_undoes_analysis);
    RUN(d4_has_its_known_values);
    RUN(the_sweep_agrees_with_dense_least_squares);
    RUN(the_iteration_agrees_with_dense_least_squares);
    RUN(the_tree_finds_neighbours_across_the_walls);
    RUN(shrinking_meets_the_conditions_for_a_minimum);
    return failed_tests > 0;
}
