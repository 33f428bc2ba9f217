// SPDX-License-Identifier: GPL-3.0-or-later
// The fit against dense normal equations in long double, built from the B-splines' recurrence; and
// the measures against closed forms and against sums of values.
#include <string.h>

#include "base/random.h"
#include "check.h"
#include "lsi/pieces.h"
#include "lsi/solution.h"

enum { COUNT = 150 };

typedef long double Wide;

typedef struct {
    Knots knots;
    Anisotropy anisotropy;
    double tension, rotation[KNOT_DIM_MAX * KNOT_DIM_MAX];
    size_t nodes[KNOT_DIM_MAX], size;
    double sites[COUNT * KNOT_DIM_MAX], values[COUNT], sigmas[COUNT];
} Problem;

// A derivative of the B-spline on 0 <= t <= degree + 1.
static Wide bspline(size_t degree, size_t derivative, Wide t)
{
    if (t < 0 || t >= degree + 1)
        return 0;
    if (degree == 0)
        return 1;
    if (derivative)
        return bspline(degree - 1, derivative - 1, t) - bspline(degree - 1, derivative - 1, t - 1);
    return (t * bspline(degree - 1, 0, t) + (degree + 1 - t) * bspline(degree - 1, 0, t - 1)) /
           degree;
}

static size_t index_along(const Problem *problem, size_t node, size_t axis)
{
    for (size_t before = 0; before < axis; before++)
        node /= problem->nodes[before];
    return node % problem->nodes[axis];
}

static void basis_at(const Problem *problem, const double *site, Wide *row)
{
    const Knots *knots = &problem->knots;
    const size_t degree = 2 * knots->order - 1;
    for (size_t node = 0; node < problem->size; node++) {
        row[node] = 1;
        for (size_t axis = 0; axis < knots->dim && row[node] != 0; axis++)
            row[node] *= bspline(degree, 0,
                                 ((Wide)site[axis] - knots->low[axis]) / knots->step[axis] +
                                     degree - index_along(problem, node, axis));
    }
}

enum { AXIS_NODES_MAX = 24 };
typedef Wide AxisGrams[KNOT_DIM_MAX][KNOT_ORDER_MAX + 1][KNOT_ORDER_MAX + 1][AXIS_NODES_MAX]
                      [AXIS_NODES_MAX];

// The integrals of products of the a-th and the b-th derivatives.
static void integrate_axis(const Problem *problem, size_t axis, AxisGrams grams)
{
    const Knots *knots = &problem->knots;
    const size_t degree = 2 * knots->order - 1, orders = knots->order + 1;
    const GaussRule rule = gauss_rule(8);
    for (size_t q = 0; q < knots->cells[axis] * rule.size; q++) {
        const size_t cell = q / rule.size;
        Wide rows[KNOT_ORDER_MAX + 1][AXIS_NODES_MAX] = {0};
        for (size_t k = 0; k < orders; k++)
            for (size_t i = 0; i < problem->nodes[axis]; i++)
                rows[k][i] =
                    bspline(degree, k, (Wide)cell + rule.nodes[q % rule.size] + degree - i) /
                    powl(knots->step[axis], k);
        for (size_t pair = 0; pair < orders * orders; pair++)
            for (size_t i = cell; i <= cell + degree; i++)
                for (size_t j = cell; j <= cell + degree; j++)
                    grams[axis][pair / orders][pair % orders][i][j] +=
                        knots->step[axis] * rule.weights[q % rule.size] * rows[pair / orders][i] *
                        rows[pair % orders][j];
    }
}

// The product of the derivatives along two of the table's axes, in the squared gradient.
static Wide coupling(const Problem *problem, size_t a, size_t b)
{
    const size_t dim = problem->knots.dim;
    Wide sum = 0;
    for (size_t k = 0; k < dim; k++)
        sum += problem->rotation[a * dim + k] * problem->rotation[b * dim + k] *
               problem->anisotropy.scale[k] * problem->anisotropy.scale[k];
    return sum;
}

// The integral of the squared derivatives of an order: a sum over every ordered choice of the axes
// to differentiate along, in each of the two factors.
static Wide seminorm_entry(const Problem *problem, AxisGrams grams, size_t left, size_t i, size_t j,
                           size_t (*times)[KNOT_DIM_MAX])
{
    const size_t dim = problem->knots.dim;
    Wide sum = left == 0;
    for (size_t axis = 0; left == 0 && axis < dim; axis++)
        sum *= grams[axis][times[0][axis]][times[1][axis]][index_along(problem, i, axis)]
                    [index_along(problem, j, axis)];
    for (size_t a = 0; left > 0 && a < dim; a++)
        for (size_t b = 0; b < dim; b++) {
            if (a != b && !anisotropy_turns(&problem->anisotropy))
                continue;
            times[0][a]++, times[1][b]++;
            sum += coupling(problem, a, b) * seminorm_entry(problem, grams, left - 1, i, j, times);
            times[0][a]--, times[1][b]--;
        }
    return sum;
}

// The integral of a B-spline's slope.
static Wide slope_integral(const Problem *problem, AxisGrams grams, size_t node, size_t along)
{
    Wide product = 1;
    for (size_t axis = 0; axis < problem->knots.dim; axis++) {
        Wide sum = 0;
        for (size_t j = 0; j < problem->nodes[axis]; j++)
            sum += grams[axis][axis == along][0][index_along(problem, node, axis)][j];
        product *= sum;
    }
    return product;
}

static Wide penalty_entry(const Problem *problem, AxisGrams grams, size_t i, size_t j)
{
    const Knots *knots = &problem->knots;
    size_t times[2][KNOT_DIM_MAX] = {0};
    Wide volume = 1, scales = 1, membrane = 0;
    for (size_t axis = 0; axis < knots->dim; axis++) {
        volume *= knots->step[axis] * (Wide)knots->cells[axis];
        scales *= problem->anisotropy.scale[axis];
    }
    if (problem->tension > 0) {
        membrane = seminorm_entry(problem, grams, 1, i, j, times);
        for (size_t a = 0; a < knots->dim; a++)
            for (size_t b = 0; b < knots->dim; b++)
                membrane -= coupling(problem, a, b) * slope_integral(problem, grams, i, a) *
                            slope_integral(problem, grams, j, b) / volume;
    }
    return (seminorm_entry(problem, grams, knots->order, i, j, times) +
            powl(problem->tension, 2) * membrane) /
           scales;
}

static void cholesky(size_t size, Wide *matrix)
{
    for (size_t i = 0; i < size; i++)
        for (size_t j = 0; j <= i; j++) {
            Wide sum = matrix[i * size + j];
            for (size_t k = 0; k < j; k++)
                sum -= matrix[i * size + k] * matrix[j * size + k];
            matrix[i * size + j] = i == j ? sqrtl(sum) : sum / matrix[j * size + j];
        }
}

static void forward(size_t size, const Wide *factor, Wide *x)
{
    for (size_t i = 0; i < size; i++) {
        for (size_t k = 0; k < i; k++)
            x[i] -= factor[i * size + k] * x[k];
        x[i] /= factor[i * size + i];
    }
}

// The fitted values at the sites, and the trace of the influence matrix.
static double dense_fit(const Problem *problem, double lambda, double *fitted)
{
    const size_t size = problem->size;
    SCOPED_POOL(pool);
    Wide *matrix = TAKE(&pool, Wide, size, size), *rows = TAKE(&pool, Wide, COUNT, size);
    Wide *right = TAKE(&pool, Wide, size), df = 0;
    AxisGrams *grams = TAKE(&pool, AxisGrams, 1);
    if (pool.failed)
        return NAN;
    for (size_t axis = 0; axis < problem->knots.dim; axis++)
        integrate_axis(problem, axis, *grams);
    for (size_t n = 0; n < COUNT; n++)
        basis_at(problem, problem->sites + n * problem->knots.dim, rows + n * size);
    for (size_t i = 0; i < size; i++)
        for (size_t j = 0; j <= i; j++) {
            matrix[i * size + j] = lambda * penalty_entry(problem, *grams, i, j);
            for (size_t n = 0; n < COUNT; n++)
                matrix[i * size + j] += rows[n * size + i] * rows[n * size + j] /
                                        problem->sigmas[n] / problem->sigmas[n];
        }
    cholesky(size, matrix);
    for (size_t n = 0; n < COUNT; n++) {
        const Wide weight = 1 / (Wide)problem->sigmas[n] / problem->sigmas[n];
        forward(size, matrix, rows + n * size);
        for (size_t i = 0; i < size; i++) {
            df += weight * rows[n * size + i] * rows[n * size + i];
            right[i] += weight * rows[n * size + i] * problem->values[n];
        }
    }
    for (size_t n = 0; n < COUNT; n++) {
        Wide sum = 0;
        for (size_t i = 0; i < size; i++)
            sum += rows[n * size + i] * right[i];
        fitted[n] = (double)sum;
    }
    return (double)df;
}

static void set_metric(Problem *problem, Anisotropy anisotropy, double tension)
{
    problem->anisotropy = anisotropy;
    anisotropy_rotation(&anisotropy, problem->rotation);
    problem->tension = tension;
    problem->knots.metric = metric_of(&anisotropy);
}

// Uneven steps, odd counts of cells, and a last cell that sticks out.
static Problem make_problem(size_t dim, size_t order)
{
    static const double STEPS[][KNOT_DIM_MAX] = {{0.21}, {0.37, 1.1}, {0.7, 1.6, 1.2}};
    Context cx = {0};
    Problem problem = {.size = 1};
    CHECK(knots_lay(&(Space){.dim = dim, .low = {-1, 2, 5}, .high = {2, 5, 7}}, order,
                    STEPS[dim - 1], &problem.knots, &cx) == OK);
    for (size_t axis = 0; axis < dim; axis++) {
        problem.nodes[axis] = problem.knots.cells[axis] + 2 * order - 1;
        problem.size *= problem.nodes[axis];
    }
    set_metric(&problem, anisotropy_none(dim), 0);
    Random random = {10 * dim + order};
    for (size_t n = 0; n < COUNT; n++) {
        double phase = 0;
        for (size_t axis = 0; axis < dim; axis++) {
            const double low = problem.knots.low[axis], high = problem.knots.high[axis];
            phase += problem.sites[n * dim + axis] = low + (high - low) * random_uniform(&random);
        }
        problem.sigmas[n] = exp(random_normal(&random) / 2);
        problem.values[n] = 40 + sin(2 * phase) + random_normal(&random) / 10;
    }
    return problem;
}

static bool fit(Problem *problem, Smoothing smoothing, Pool *pool, LsiSolution *solution)
{
    Context cx = {0};
    const Samples samples = {.space = {.dim = problem->knots.dim, .components = 1},
                             .count = COUNT,
                             .sites = problem->sites,
                             .values = problem->values,
                             .sigmas = problem->sigmas};
    const Plan plan = {.smoothing = smoothing, .tension = problem->tension, .reports = true};
    Sums sums = {problem->knots, pool, .solved = true};
    return sums_add(&sums, &samples, &cx) == OK && sums_finish(&sums, &cx) == OK &&
           solution_find(&plan, &sums, NULL, NULL, pool, solution, &cx) == OK;
}

static double measured(const LsiSpline *spline, const char *text, const double *point)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Measure measure;
    double value = NAN;
    CHECK(measure_parse(text, spline->knots.dim, &pool, &measure, &cx) == OK &&
          lsi_spline_measure(spline, &measure, 1, point, &value, &cx) == OK);
    return value;
}

static void compare_with_dense(Problem problem, double lambda)
{
    SCOPED_POOL(pool);
    const size_t dim = problem.knots.dim;
    LsiSolution solution;
    double fitted[COUNT] = {0}, rss = 0;
    REQUIRE(fit(&problem, (Smoothing){SMOOTH_FIXED, lambda}, &pool, &solution));
    const double df = dense_fit(&problem, lambda, fitted), tolerance = dim == 1 ? 1e-10 : 1e-7;
    for (size_t n = 0; n < COUNT; n++) {
        CHECK_NEAR(measured(&solution.spline, "value", problem.sites + n * dim), fitted[n],
                   tolerance);
        rss += pow((fitted[n] - problem.values[n]) / problem.sigmas[n], 2);
    }
    CHECK_NEAR(solution.fits[0].outcome.trial.df, df, dim == 1 ? 1e-9 : 1e-4 * df);
    CHECK_NEAR(solution.fits[0].outcome.trial.rss, rss, 100 * tolerance);
}

static void fits_and_their_df_match_dense_equations(void)
{
    for (size_t dim = 1; dim <= KNOT_DIM_MAX; dim++)
        for (size_t order = 1; order <= (dim == 3 ? 3 : KNOT_ORDER_MAX); order++) {
            compare_with_dense(make_problem(dim, order), 1e-3);
            if (dim < 3)
                compare_with_dense(make_problem(dim, order), 0.7);
        }
}

static void so_do_they_under_a_scale_a_rotation_and_a_tension(void)
{
    for (size_t dim = 1; dim <= KNOT_DIM_MAX; dim++)
        for (size_t order = 1; order <= (dim == 3 ? 2 : 3); order++) {
            Problem problem = make_problem(dim, order);
            const Anisotropy turned = {
                dim, {1.7, 0.6, 0.9}, {dim > 1 ? 25 : 0, dim > 2 ? -40 : 0, dim > 2 ? 70 : 0}};
            set_metric(&problem, turned, order == 2 ? 2.5 : 0);
            compare_with_dense(problem, 0.02);
        }
}

static double dense_gcv(const Problem *problem, double lambda)
{
    double fitted[COUNT] = {0}, rss = 0;
    const double freedom = COUNT - dense_fit(problem, lambda, fitted);
    for (size_t n = 0; n < COUNT; n++)
        rss += pow((fitted[n] - problem->values[n]) / problem->sigmas[n], 2);
    return COUNT * rss / freedom / freedom;
}

static void chosen_lambdas_meet_their_rules(void)
{
    for (size_t dim = 1; dim <= 2; dim++) {
        SCOPED_POOL(pool);
        Problem problem = make_problem(dim, 2);
        LsiSolution solution;
        double fitted[COUNT];
        REQUIRE(fit(&problem, (Smoothing){SMOOTH_AUTO, 0}, &pool, &solution));
        double lambda = knots_convert(&problem.knots, solution.fits[0].outcome.lambda, 1);
        CHECK(dense_gcv(&problem, lambda) < dense_gcv(&problem, lambda * 1.02));
        CHECK(dense_gcv(&problem, lambda) < dense_gcv(&problem, lambda / 1.02));
        REQUIRE(fit(&problem, (Smoothing){SMOOTH_DF, 7.5}, &pool, &solution));
        lambda = knots_convert(&problem.knots, solution.fits[0].outcome.lambda, 1);
        CHECK_NEAR(dense_fit(&problem, lambda, fitted), 7.5, dim == 1 ? 1e-7 : 1e-3);
    }
}

// The mean of the values at point + t run, by the midpoint rule: t is uniform on (-1/2, 1/2), or
// standard normal.
static double mean_along(const LsiSpline *spline, const char *text, const double *point,
                         const double *run, bool normal)
{
    enum { STEPS = 1500 };
    double sum = 0, total = 0;
    for (size_t i = 0; i < STEPS; i++) {
        const double t = (normal ? 16 : 1) * (((double)i + 0.5) / STEPS - 0.5);
        const double weight = normal ? exp(-t * t / 2) : 1;
        sum += weight *
               measured(spline, text, (double[]){point[0] + t * run[0], point[1] + t * run[1]});
        total += weight;
    }
    return sum / total;
}

static void means_are_those_of_the_values_inside_and_outside(void)
{
    static const double POINTS[][2] = {{0.3, 3.1}, {-1.2, 5.2}, {2.3, 1.9}};
    for (size_t dim = 1; dim <= 2; dim++) {
        SCOPED_POOL(pool);
        Problem problem = make_problem(dim, 4 - dim);
        LsiSolution solution;
        REQUIRE(fit(&problem, (Smoothing){SMOOTH_FIXED, 0.01}, &pool, &solution));
        const LsiSpline *spline = &solution.spline;
        for (size_t k = 0; k < 3; k++) {
            const double *point = POINTS[k];
            CHECK_NEAR(measured(spline, dim == 1 ? "line:1.3" : "line:1.3/-2.1", point),
                       mean_along(spline, "value", point, (double[]){1.3, -2.1}, false), 1e-6);
            CHECK_NEAR(measured(spline, dim == 1 ? "box:0.9" : "box:0.9/1.7", point),
                       mean_along(spline, dim == 1 ? "value" : "line:0/1.7", point,
                                  (double[]){0.9, 0}, false),
                       1e-6);
            if (dim == 1)
                CHECK_NEAR(measured(spline, "gauss:0.4", point),
                           mean_along(spline, "value", point, (double[]){0.4, 0}, true), 1e-8);
        }
    }
}

// x^2 y^(dim > 1) z^0 has degree below 4, so order 4 reproduces it everywhere, at any lambda.
static void every_measure_of_a_reproduced_polynomial_is_exact(void)
{
    static const char *const MEASURES[] = {"value",     "dx",         "dxx",
                                           "dxxx",      "laplace",    "box:3",
                                           "gauss:0.8", "gauss:1e-3", "2*dx[1]-box:0.01[1]"};
    for (size_t dim = 1; dim <= 2; dim++) {
        SCOPED_POOL(pool);
        Problem problem = make_problem(dim, 4);
        for (size_t n = 0; n < COUNT; n++)
            problem.values[n] =
                pow(problem.sites[n * dim], 2) * (dim == 2 ? problem.sites[2 * n + 1] : 1);
        LsiSolution solution;
        REQUIRE(fit(&problem, (Smoothing){SMOOTH_FIXED, 5}, &pool, &solution));
        for (size_t m = 0; m < sizeof MEASURES / sizeof *MEASURES; m++)
            for (int k = -2; k <= 2; k++) {
                const double point[] = {0.4 + 1.3 * k, 3.5 - 0.9 * k};
                Context cx = {0};
                Measure measure;
                REQUIRE(measure_parse(MEASURES[m], dim, &pool, &measure, &cx) == OK);
                double expected = 0;
                for (size_t t = 0; t < measure.count; t++)
                    expected += measure.terms[t].weight *
                                term_of_monomial(&measure.terms[t], dim, point, (uint8_t[]){2, 1});
                CHECK_NEAR(measured(&solution.spline, MEASURES[m], point), expected,
                           dim == 1 ? 1e-11 : 1e-5);
            }
    }
}

int main(void)
{
    RUN(fits_and_their_df_match_dense_equations);
    RUN(so_do_they_under_a_scale_a_rotation_and_a_tension);
    RUN(chosen_lambdas_meet_their_rules);
    RUN(means_are_those_of_the_values_inside_and_outside);
    RUN(every_measure_of_a_reproduced_polynomial_is_exact);
    return failed_tests > 0;
}
