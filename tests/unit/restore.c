// SPDX-License-Identifier: GPL-3.0-or-later
// Restoration on lattices, against plain sums over frequencies and against simulation.
#include <complex.h>
#include <gsl/gsl_sf_zeta.h>

#include "base/random.h"
#include "check.h"
#include "lattice/function.h"
#include "restore/restore.h"

static RasterData noise_raster(Grid grid, const char *sensor, Random *random, Pool *pool)
{
    RasterData data = {.grid = grid, .size = 1, .components = 1};
    for (size_t axis = 0; axis < grid.dim; axis++)
        data.size *= grid.nodes[axis];
    data.values = TAKE(pool, double, data.size);
    for (size_t i = 0; i < data.size; i++)
        data.values[i] = random_normal(random);
    CHECK(measure_parse(sensor, grid.dim, pool, &data.measure, &(Context){0}) == OK);
    return data;
}

static double wave_at(const Lattice *lattice, size_t slot, size_t node)
{
    const Wave wave = lattice_wave(lattice, 0, slot);
    const double n = (double)lattice->nodes[0];
    const double phase = lattice_frequency(lattice, 0, slot) * ((double)node + 0.5);
    if (lattice->basis[0] == BASIS_HARTLEY)
        return sqrt(2 / n) * sin(2 * M_PI * (double)(slot * node) / n + M_PI / 4);
    return sqrt((wave.half_turns % lattice->nodes[0] ? 2 : 1) / n) *
           (wave.sine ? sin(phase) : cos(phase));
}

static void each_slot_holds_its_wave(void)
{
    for (size_t i = 0; i < 16; i++) {
        const size_t n = (size_t[]){1, 2, 6, 7}[i % 4];
        const Lattice lattice = {1, {n, 1, 1}, {(WaveBasis)(i / 4)}};
        for (size_t slot = 0; slot < n; slot++) {
            double array[7] = {0};
            array[slot] = 3;
            REQUIRE(lattice_synthesise(&lattice, array, &(Context){0}) == OK);
            for (size_t node = 0; node < n; node++)
                CHECK_NEAR(array[node], 3 * wave_at(&lattice, slot, node), 1e-14);
            REQUIRE(lattice_analyse(&lattice, array, &(Context){0}) == OK);
            for (size_t other = 0; other < n; other++)
                CHECK_NEAR(array[other], other == slot ? 3 : 0, 1e-14);
        }
    }
}

// At unit steps and point values, S(w) is a sum of two Hurwitz zeta functions, however slowly the
// plain sum converges.
static void aliasing_sums_converge_at_any_order(void)
{
    enum { NODES = 2500 };
    const double orders[] = {0.501, 0.8, 2, 7.3};
    for (size_t i = 0; i < sizeof orders / sizeof *orders; i++) {
        SCOPED_POOL(pool);
        Context cx = {0};
        LatticeSpline spline;
        static double strength[NODES];
        REQUIRE(lattice_spline_init(&spline, &(Criterion){CRITERION_DUCHON, orders[i], 0},
                                    &(Grid){1, {NODES}, {0}, {1}}, NULL, false, MEASURE_VALUE.terms,
                                    &pool, &cx) == OK);
        REQUIRE(lattice_spline_strength(&spline, &spline.lattice, strength, &cx) == OK);
        for (size_t slot = 1; slot < NODES; slot += 49) {
            const double q = (double)slot / (2 * NODES), s = 2 * orders[i];
            const double exact = (gsl_sf_hzeta(s, q) + gsl_sf_hzeta(s, 1 - q)) * pow(2 * M_PI, -s);
            CHECK_NEAR(strength[slot] / exact, 1, 1e-11);
        }
    }
}

static double sinc(double x)
{
    return x == 0 ? 1 : sin(x) / x;
}

// d/dx of the periodic solution under box:0.3/0.9 and Matern's criterion, from its definition.
static double plain_slope(const Grid *grid, const double *values, const RestoreSpec *spec,
                          const double *point)
{
    enum { ALIASES = 12 };
    const size_t nx = grid->nodes[0], ny = grid->nodes[1];
    double complex total = 0;
    for (size_t mode = 1; mode < nx * ny; mode++) {
        const size_t row = mode / nx;
        const double u = 2 * M_PI * (double)(mode % nx) / (double)nx,
                     v = 2 * M_PI * (double)row / (double)ny;
        double complex amplitude = 0, sum = 0;
        double strength = 0;
        for (size_t y = 0; y < ny; y++)
            for (size_t x = 0; x < nx; x++)
                amplitude += values[y * nx + x] * cexp(-I * (u * (double)x + v * (double)y));
        for (int j = -ALIASES; j <= ALIASES; j++)
            for (int i = -ALIASES; i <= ALIASES; i++) {
                const double wx = (u + 2 * M_PI * i) / grid->step[0],
                             wy = (v + 2 * M_PI * j) / grid->step[1];
                const double h = sinc(0.15 * wx) * sinc(0.45 * wy);
                const double weight =
                    pow(pow(spec->criterion.kappa, 2) + wx * wx + wy * wy, -spec->criterion.order) /
                    (grid->step[0] * grid->step[1]);
                strength += h * h * weight;
                sum += I * wx * h * weight * cexp(I * (wx * point[0] + wy * point[1]));
            }
        total += amplitude * sum / (spec->smoothing.value + strength);
    }
    return creal(total) / (double)(nx * ny);
}

static void points_match_the_sum_over_frequencies(void)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    Random random = {5};
    const Grid grid = {2, {5, 4}, {0}, {0.4, 1.1}};
    RasterData data = noise_raster(grid, "box:0.3/0.9", &random, &pool);
    const double *values = pool_copy(&pool, data.values, data.size, sizeof *values);
    const RestoreSpec spec = {
        .criterion = {CRITERION_MATERN, 4.5, 0.7}, .smoothing.value = 1e-6, .periodic = true};
    Function f;
    Measure slope;
    REQUIRE(restore(&spec, &data, &pool, &f, &cx) == OK);
    REQUIRE(measure_parse("dx", 2, &pool, &slope, &cx) == OK);
    for (int i = 0; i < 8; i++) {
        const double point[] = {3 * random_normal(&random), 5 * random_normal(&random)};
        double got;
        REQUIRE(function_at(&f, &slope, 1, point, &got, &cx) == OK);
        CHECK_NEAR(got, plain_slope(&grid, values, &spec, point), 1e-9);
    }
}

// The measure on a zoomed grid by one transform, and by local sums with tables and without.
static void compare_ways(const Function *f, Measure *measure, const Grid *fine, Pool *pool)
{
    Context cx = {0};
    size_t count = 1;
    for (size_t axis = 0; axis < fine->dim; axis++)
        count *= fine->nodes[axis];
    double *whole = TAKE(pool, double, count), *local = TAKE(pool, double, count), size = 0;
    REQUIRE(f->prepare(f->self, &(Workload){NULL, &(MeasureList){1, measure}}, &cx) == OK);
    REQUIRE(function_answer(f, measure, &(Query){count, .grid = fine}, local, &cx) == OK);
    REQUIRE(f->prepare(f->self, &(Workload){fine, &(MeasureList){1, measure}}, &cx) == OK);
    REQUIRE(function_answer(f, measure, &(Query){count, .grid = fine}, whole, &cx) == OK);
    for (size_t i = 0; i < count; i++)
        size = fmax(size, fabs(whole[i]));
    for (size_t i = 0; i < count; i += 1 + count / 40) {
        double point[LATTICE_DIM_MAX], value;
        grid_points(fine, i, 1, point);
        REQUIRE(function_at(f, measure, 1, point, &value, &cx) == OK);
        if (isnan(value) && isnan(local[i]) && isnan(whole[i]))
            continue;
        CHECK_NEAR(value, whole[i], 1e-9 * size);
        CHECK_NEAR(local[i], whole[i], 1e-9 * size);
    }
}

static void transforms_and_local_sums_agree(void)
{
    static const char *const SENSORS[] = {"value", "box:0.7", "box:0.01", "gauss:0.2", "gauss:0.9"};
    static const char *const MEASURES[] = {"value",   "dx",        "laplace",
                                           "box:1.3", "gauss:0.1", "2*dx-value"};
    static const Family ON_LATTICE[] = {CRITERION_DUCHON, CRITERION_MATERN, CRITERION_SEPARABLE};
    Random random = {11};
    for (size_t trial = 0; trial < 90; trial++) {
        SCOPED_POOL(pool);
        Context cx = {0};
        Grid grid = {.dim = trial % 9 == 8 ? 3 : 1 + trial % 2};
        for (size_t axis = 0; axis < grid.dim; axis++) {
            grid.nodes[axis] = 2 + random_bits(&random) % (12 / grid.dim);
            grid.origin[axis] = random_normal(&random);
            grid.step[axis] = exp((trial % 7 ? 1 : 6) * random_uniform(&random));
        }
        RasterData data = noise_raster(grid, SENSORS[random_bits(&random) % 5], &random, &pool);
        const RestoreSpec spec = {
            .criterion = {ON_LATTICE[random_bits(&random) % 3],
                          (double)grid.dim / 2 + exp(6 * random_uniform(&random) - 4), 0.6},
            .smoothing.value = 1e-3,
            .periodic = random_sign(&random) > 0};
        Function f;
        Measure measure;
        REQUIRE(restore(&spec, &data, &pool, &f, &cx) == OK);
        REQUIRE(measure_parse(MEASURES[random_bits(&random) % 6], grid.dim, &pool, &measure, &cx) ==
                OK);
        const Grid fine = grid_zoom(&grid, 1 + random_bits(&random) % 3);
        compare_ways(&f, &measure, &fine, &pool);
    }
}

enum { CELLS = 256, PARTS = 16, FINE = CELLS * PARTS };

// A periodic field of spectrum (kappa^2 + w^2)^-a, at the centres of the parts of unit cells.
static void simulate(const Criterion *criterion, Random *random, double *field)
{
    const Lattice lattice = {1, {FINE, 1, 1}, {BASIS_PERIODIC}};
    for (size_t slot = 0; slot < FINE; slot++) {
        const double w = PARTS * lattice_frequency(&lattice, 0, slot);
        field[slot] = random_normal(random) *
                      sqrt(PARTS * pow(pow(criterion->kappa, 2) + w * w, -criterion->order));
    }
    CHECK(lattice_synthesise(&lattice, field, &(Context){0}) == OK);
}

// The squared error of the field restored from noisy means of its cells.
static double restoration_error(const RestoreSpec *spec, const double *field, double sigma,
                                Random noise)
{
    SCOPED_POOL(pool);
    Context cx = {0};
    RasterData data = noise_raster((Grid){1, {CELLS}, {0}, {1}}, "box:1", &noise, &pool);
    for (size_t cell = 0; cell < CELLS; cell++) {
        data.values[cell] *= sigma;
        for (size_t part = 0; part < PARTS; part++)
            data.values[cell] += field[cell * PARTS + part] / PARTS;
    }
    const Grid fine = grid_zoom(&data.grid, PARTS);
    Measure value = MEASURE_VALUE;
    Function f;
    double *restored = TAKE(&pool, double, FINE), error = 0;
    if (!CHECK(restore(spec, &data, &pool, &f, &cx) == OK &&
               f.prepare(f.self, &(Workload){&fine, &(MeasureList){1, &value}}, &cx) == OK &&
               function_answer(&f, &value, &(Query){FINE, .grid = &fine}, restored, &cx) == OK))
        return NAN;
    for (size_t i = 0; i < FINE; i++)
        error += pow(restored[i] - field[i], 2);
    return error;
}

static void the_matching_criterion_has_the_least_error(void)
{
    const double sigma = 0.2;
    const Smoothing right = {SMOOTH_FIXED, sigma * sigma}, chosen = {SMOOTH_AUTO, 0};
    const RestoreSpec specs[] = {
        {{CRITERION_MATERN, 1.5, 1}, right, .periodic = true},
        {{CRITERION_MATERN, 1.5, 1}, {SMOOTH_FIXED, 2 * right.value}, .periodic = true},
        {{CRITERION_MATERN, 1.5, 1}, {SMOOTH_FIXED, right.value / 2}, .periodic = true},
        {{CRITERION_MATERN, 1.5, 3}, right, .periodic = true},
        {{CRITERION_MATERN, 0.7, 1}, right, .periodic = true},
        {{CRITERION_MATERN, 3, 1}, right, .periodic = true},
        {{CRITERION_DUCHON, 2, 0}, chosen, .periodic = true},
    };
    enum { SPECS = sizeof specs / sizeof *specs };
    double errors[SPECS] = {0};
    static double field[FINE];
    Random random = {3};
    for (int draw = 0; draw < 12; draw++) {
        simulate(&specs[0].criterion, &random, field);
        const Random noise = {random_bits(&random)};
        for (size_t i = 0; i < SPECS; i++)
            errors[i] += restoration_error(&specs[i], field, sigma, noise);
    }
    for (size_t i = 1; i < SPECS; i++)
        CHECK(errors[0] < errors[i]);
}

int main(void)
{
    RUN(each_slot_holds_its_wave);
    RUN(aliasing_sums_converge_at_any_order);
    RUN(points_match_the_sum_over_frequencies);
    RUN(transforms_and_local_sums_agree);
    RUN(the_matching_criterion_has_the_least_error);
    return failed_tests > 0;
}
