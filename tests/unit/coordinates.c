// SPDX-License-Identifier: GPL-3.0-or-later
// Changes of coordinates: scales and rotations, measures under them, and the globe.
#include "base/anisotropy.h"
#include "base/globe.h"
#include "base/random.h"
#include "check.h"
#include "measure/map.h"

static double mapped_square(size_t dim, const double *map, const double *x)
{
    double square = 0;
    for (size_t i = 0; i < dim; i++) {
        double u = 0;
        for (size_t j = 0; j < dim; j++)
            u += map[i * dim + j] * x[j];
        square += u * u;
    }
    return square;
}

static void angles_turn_about_z_then_y_then_x(void)
{
    // x goes to y and then down; y goes to -x, and then to the z of that moment, which is y.
    const double want[] = {0, 0, 1, 0, 1, 0, -1, 0, 0};
    double rotation[9];
    anisotropy_rotation(&(Anisotropy){3, {1, 1, 1}, {90, 90, 90}}, rotation);
    for (size_t i = 0; i < 9; i++)
        CHECK_NEAR(rotation[i], want[i], 0);
}

static void a_map_comes_back_as_scales_and_angles_in_any_units(void)
{
    Random random = {7};
    Context cx = {0};
    for (size_t trial = 0; trial < 400; trial++) {
        const size_t dim = 2 + trial % 2;
        double map[9], again[9], units[3], x[3];
        for (size_t axis = 0; axis < dim; axis++)
            units[axis] = trial % 4 < 2 ? 1 : pow(10, 12 * random_uniform(&random) - 3);
        for (size_t i = 0; i < dim * dim; i++)
            map[i] = (random_normal(&random) + 2 * (i / dim == i % dim)) / units[i % dim];
        Anisotropy found;
        REQUIRE(anisotropy_of_map(dim, map, &found, &cx) == OK);
        anisotropy_map(&found, again);
        for (size_t axis = 0; axis < dim; axis++)
            x[axis] = random_normal(&random) * units[axis];
        CHECK_NEAR(mapped_square(dim, again, x) / mapped_square(dim, map, x), 1, 1e-9);
        CHECK(dim == 3 || fabs(found.angles[0]) <= 45 + 1e-9);
    }
    CHECK(anisotropy_of_map(2, (double[]){1, 0, 0, 0}, &(Anisotropy){0}, &cx) == BAD_DATA);
}

// With u = (2x + y, -x + 3y), g = u v is f = -2 x^2 + 5 x y + 3 y^2.
static void a_mapped_measure_sees_the_same_function(void)
{
    static const struct {
        const char *text;
        double at_1_2;
    } CASES[] = {{"value", 20}, {"dx", 6},      {"dy", 17},
                 {"dxy", 5},    {"laplace", 2}, {"line:2/1", 20 + 5.0 / 12}};
    SCOPED_POOL(pool);
    Context cx = {0};
    const double map[] = {2, 1, -1, 3};
    Measure measure, mapped;
    for (size_t c = 0; c < sizeof CASES / sizeof *CASES; c++) {
        REQUIRE(measure_parse(CASES[c].text, 2, &pool, &measure, &cx) == OK);
        REQUIRE(measure_map(&measure, 2, 2, map, &pool, &mapped, &cx) == OK);
        double sum = 0;
        for (const Term *term = mapped.terms; term < mapped.terms + mapped.count; term++)
            sum += term->weight * term_of_monomial(term, 2, (double[]){4, 5}, (uint8_t[]){1, 1});
        CHECK_NEAR(sum, CASES[c].at_1_2, 1e-13);
    }
    REQUIRE(measure_parse("box:1", 2, &pool, &measure, &cx) == OK);
    CHECK(measure_map(&measure, 2, 2, map, &pool, &mapped, &cx) == BAD_CALL);
}

static void offsets_on_the_globe_keep_their_digits(void)
{
    const double step = 0x1p-20, arc = GLOBE_RADIUS * step * DEGREE;
    double offset[3];
    globe_offset((double[]){179, 40}, (double[]){-181, 40 + step}, offset);
    CHECK_NEAR(offset[0], 0, 0);
    CHECK_NEAR(offset[1] / arc, 1, 1e-14);
    CHECK_NEAR(offset[2] / (-arc * arc / 2 / GLOBE_RADIUS), 1, 1e-14);
    globe_offset((double[]){10, 0}, (double[]){100, 30}, offset);
    CHECK_NEAR(offset[0] / GLOBE_RADIUS, sqrt(0.75), 1e-15);
    CHECK_NEAR(offset[1] / GLOBE_RADIUS, 0.5, 1e-15);
    CHECK_NEAR(offset[2] / GLOBE_RADIUS, -1, 1e-15);
}

int main(void)
{
    RUN(angles_turn_about_z_then_y_then_x);
    RUN(a_map_comes_back_as_scales_and_angles_in_any_units);
    RUN(a_mapped_measure_sees_the_same_function);
    RUN(offsets_on_the_globe_keep_their_digits);
    return failed_tests > 0;
}
