// SPDX-License-Identifier: GPL-3.0-or-later
// Vector evaluation of radial functions, in every instruction set that this processor runs.
#include <float.h>

#include "base/random.h"
#include "check.h"
#include "kernel/radial.h"

enum { COUNT = 20001 };

static double arguments[COUNT], values[COUNT];

static void draw_arguments(double octaves)
{
    Random random = {5};
    for (size_t i = 0; i < COUNT; i++)
        arguments[i] = exp2((i % 2 ? octaves : 1) * (2 * random_uniform(&random) - 1));
}

static void check_ulps(const Radial *radial, long double (*exact)(const Radial *, long double),
                       double ulps)
{
    for (Simd simd = SIMD_PORTABLE; simd <= cpu_simd(); simd++) {
        radial_values(radial, simd, COUNT, arguments, values);
        double worst = 0;
        for (size_t i = 0; i < COUNT; i++) {
            const long double want = exact(radial, arguments[i]);
            const double error = (double)fabsl((values[i] - want) / want) / DBL_EPSILON;
            worst = error <= worst ? worst : error;
        }
        CHECK_NEAR(worst, 0, ulps);
    }
}

static long double exact_log(const Radial *radial, long double s)
{
    return radial->factor * logl(s);
}

static long double exact_power(const Radial *radial, long double s)
{
    return powl(s, radial->fraction);
}

static long double exact_near_log(const Radial *radial, long double s)
{
    return expm1l(radial->fraction * logl(s));
}

static long double plain(const Radial *radial, long double s)
{
    return radial_value(radial, (double)s);
}

static void logarithms_and_powers_are_good_to_the_last_place(void)
{
    draw_arguments(900);
    check_ulps(&(Radial){.form = RADIAL_LOG, .factor = 1}, exact_log, 1.5);
    const double fractions[] = {0.7, 0.123456789, -0.4, 0.999};
    for (size_t i = 0; i < 4; i++)
        check_ulps(&(Radial){.form = RADIAL_POWER, .factor = 1, .fraction = fractions[i]},
                   exact_power, 1.5);
    draw_arguments(60);
    check_ulps(&(Radial){.form = RADIAL_NEAR_LOG, .factor = 1, .fraction = 1e-9}, exact_near_log,
               3);
    check_ulps(&(Radial){.form = RADIAL_NEAR_LOG, .factor = 1, .fraction = -0.03}, exact_near_log,
               4);
}

static void every_form_and_power_matches_the_plain_evaluation(void)
{
    draw_arguments(30);
    for (RadialForm form = RADIAL_LOG; form < RADIAL_TABLE; form++)
        for (int power = -2; power <= 3; power++) {
            const Radial radial = {
                .form = form, .power = power, .factor = -0.3, .offset = 17, .fraction = 0.04};
            check_ulps(&radial, plain, 6);
        }
}

static double seven(const Radial *radial, double s)
{
    (void)radial, (void)s;
    return 7;
}

static void tables_match_the_plain_evaluation_inside_and_beyond(void)
{
    static double table[(16 << TABLE_PIECE_BITS) * TABLE_TERMS];
    Random random = {1};
    for (size_t i = 0; i < sizeof table / sizeof *table; i++)
        table[i] = random_uniform(&random) + (i % TABLE_TERMS ? 0 : 20);
    draw_arguments(10);
    const Radial radial = {.form = RADIAL_TABLE,
                           .table = table,
                           .table_low = 0x1p-8,
                           .table_high = 0x1p8,
                           .beyond = seven};
    check_ulps(&radial, plain, 2);
}

static void extreme_arguments_do_not_disturb_their_neighbours(void)
{
    const Radial radial = {.form = RADIAL_LOG, .factor = 2, .at_zero = -INFINITY};
    for (Simd simd = SIMD_PORTABLE; simd <= cpu_simd(); simd++) {
        double s[] = {3, 0, 1e-310, INFINITY, 3}, alone = 3;
        radial_values(&radial, simd, 5, s, s);
        radial_values(&radial, simd, 1, &alone, &alone);
        CHECK(s[0] == alone && s[4] == alone);
        CHECK(s[1] == -INFINITY && s[3] == INFINITY);
        CHECK_NEAR(s[2], -620 * M_LN10, 1e-10);
    }
}

int main(void)
{
    RUN(logarithms_and_powers_are_good_to_the_last_place);
    RUN(every_form_and_power_matches_the_plain_evaluation);
    RUN(tables_match_the_plain_evaluation_inside_and_beyond);
    RUN(extreme_arguments_do_not_disturb_their_neighbours);
    return failed_tests > 0;
}
