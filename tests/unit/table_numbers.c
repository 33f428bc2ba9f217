// SPDX-License-Identifier: GPL-3.0-or-later
// Numbers and dates in and out, against the C library. An argument multiplies the trials.
#include <float.h>
#include <stdlib.h>
#include <time.h>

#include "base/random.h"
#include "check.h"
#include "io/text/date.h"
#include "io/text/number.h"

static size_t trials = 60000;

static bool same_bits(double a, double b)
{
    return a == b && signbit(a) == signbit(b);
}

static bool reads_as_strtod(const char *text)
{
    double number;
    if (number_parse(text, strlen(text), '.', &number) && same_bits(number, strtod(text, NULL)))
        return true;
    printf("#   %s\n", text);
    return false;
}

static bool writes_as_printf(double number, size_t precision)
{
    char ours[DIGITS_ROOM], theirs[DIGITS_ROOM];
    *digits_write(ours, number, precision) = '\0';
    snprintf(theirs, sizeof theirs, "%.*g", (int)precision, number);
    if (strcmp(ours, theirs) != 0)
        printf("#   %a to %zu digits: %s against %s\n", number, precision, ours, theirs);
    return strcmp(ours, theirs) == 0;
}

// Any bit pattern, an everyday size, a short decimal or a short binary fraction, which makes ties.
static double any_double(Random *random)
{
    const uint64_t bits = random_bits(random);
    double number;
    memcpy(&number, &bits, sizeof number);
    switch (random_bits(random) % 4) {
    case 0:
        return isfinite(number) ? number : 0;
    case 1:
        return random_normal(random) * pow(10, (double)(bits % 30) - 10);
    case 2:
        return (double)(bits >> 44) / EXACT_POWERS[bits % 12];
    default:
        return ldexp((double)(bits >> (11 + bits % 50)), -(int)(random_bits(random) % 20));
    }
}

static void random_digits_read_as_strtod(void)
{
    Random random = {1};
    for (size_t trial = 0; trial < trials; trial++) {
        char text[100], *end = text;
        const size_t count = 1 + random_bits(&random) % (trial % 8 ? 21 : 60);
        const size_t point = random_bits(&random) % (count + 2);
        if (trial % 3)
            *end++ = trial % 3 == 1 ? '-' : '+';
        for (size_t i = 0; i <= count; i++) {
            if (i == point)
                *end++ = '.';
            if (i < count)
                *end++ = "01234567890009"[random_bits(&random) % 14];
        }
        const int reach = trial % 5 ? 25 : 360;
        snprintf(end, 8, "e%d", (int)(random_bits(&random) % (2 * (size_t)reach)) - reach);
        if (trial % 2)
            *end = '\0';
        REQUIRE(reads_as_strtod(text));
    }
}

static void near_ties_read_as_strtod(void)
{
    Random random = {2};
    for (size_t trial = 0; trial < trials / 4; trial++) {
        const double below = any_double(&random);
        const long double middle = ((long double)below + nextafter(below, 0)) / 2;
        char text[1000];
        snprintf(text, sizeof text, "%.*Le", trial % 50 ? 15 + (int)(trial % 12) : 900, middle);
        REQUIRE(reads_as_strtod(text));
    }
}

static void edges_read_as_strtod(void)
{
    static const char *const EDGES[] = {"0",
                                        "-0",
                                        "-0.0e99999999999999999999",
                                        "1e-99999999999999999999",
                                        "1e99999999999999999999",
                                        "9007199254740993",
                                        "9007199254740993.0000000000000000000000001",
                                        "18446744073709551616",
                                        "1.7976931348623158e308",
                                        "1.7976931348623159e308",
                                        "2.2250738585072011e-308",
                                        "4.9e-324",
                                        "2.4703282292062327e-324",
                                        "2.4703282292062328e-324",
                                        "1e23",
                                        ".5",
                                        "5.",
                                        "0.000000000000000000000000000000000000001e39"};
    for (size_t i = 0; i < sizeof EDGES / sizeof *EDGES; i++)
        CHECK(reads_as_strtod(EDGES[i]));
    static const char *const WRONG[] = {"",    "-",     ".",    "e5", "1e",
                                        "1e+", "1.2.3", "0x10", "1 ", "--1"};
    double number;
    for (size_t i = 0; i < sizeof WRONG / sizeof *WRONG; i++)
        CHECK(!number_parse(WRONG[i], strlen(WRONG[i]), '.', &number));
    CHECK(number_parse("-1,5D+03", 8, ',', &number) && number == -1500);
}

static void numbers_are_written_as_printf(void)
{
    Random random = {3};
    for (size_t trial = 0; trial < trials; trial++)
        REQUIRE(writes_as_printf(any_double(&random), 1 + trial % PRECISION_MAX));
    for (int power = -323; power <= 308; power++)
        for (size_t precision = 1; precision <= PRECISION_MAX; precision++) {
            char text[16];
            snprintf(text, sizeof text, "1e%d", power);
            const double ten = strtod(text, NULL);
            REQUIRE(writes_as_printf(ten, precision) &&
                    writes_as_printf(nextafter(ten, 0), precision) &&
                    writes_as_printf(-nextafter(ten, INFINITY), precision));
        }
    CHECK(writes_as_printf(DBL_MAX, 17) && writes_as_printf(DBL_MIN, 17) &&
          writes_as_printf(-0.0, 3));
}

static void seventeen_digits_read_back_exactly(void)
{
    Random random = {4};
    for (size_t trial = 0; trial < trials; trial++) {
        const double number = any_double(&random);
        char text[DIGITS_ROOM];
        double again;
        const char *end =
            trial % 2 ? digits_write(text, number, 17) : digits_write_exact(text, number);
        REQUIRE(number_parse(text, (size_t)(end - text), '.', &again) && same_bits(again, number));
    }
}

static void dates_agree_with_gmtime(void)
{
    Random random = {5};
    for (size_t trial = 0; trial < trials / 2; trial++) {
        const time_t when = (time_t)(random_bits(&random) % 315000000000) - 62000000000;
        struct tm parts;
        REQUIRE(gmtime_r(&when, &parts));
        char ours[DIGITS_ROOM], theirs[100];
        snprintf(theirs, sizeof theirs, "%04d-%02d-%02dT%02d:%02d:%02d", parts.tm_year + 1900,
                 parts.tm_mon + 1, parts.tm_mday, parts.tm_hour, parts.tm_min, parts.tm_sec);
        *date_write(ours, (double)when, 15) = '\0';
        REQUIRE(strcmp(ours, theirs) == 0);
        double seconds;
        REQUIRE(date_parse(theirs, strlen(theirs), &seconds) && seconds == (double)when);

        const double between = (double)when / (trial % 2 ? 7 : 7e9);
        const size_t length = (size_t)(date_write(ours, between, 17) - ours);
        REQUIRE(date_parse(ours, length, &seconds) || number_parse(ours, length, '.', &seconds));
        REQUIRE(seconds == between);
    }
}

static void dates_take_zones_and_refuse_impossible_days(void)
{
    static const char *const BILLION[] = {"2001-09-09T01:46:40Z", "2001-09-09 03:46:40+02:00",
                                          "2001-09-08t20:16:40.000-0530", "2001/09/09 1:46:40 UTC",
                                          "20010909T024640+0100"};
    static const char *const WRONG[] = {
        "2023-02-29",       "1900-02-29",       "2024-13-01",  "2024-04-31", "2024-00-10",
        "2024-01-01T24:01", "2024-01-01T10:60", "2024-01-01x", "01-02-2024", "2024",
        "2024-01-01 5"};
    double seconds;
    for (size_t i = 0; i < sizeof BILLION / sizeof *BILLION; i++)
        CHECK(date_parse(BILLION[i], strlen(BILLION[i]), &seconds) && seconds == 1e9);
    for (size_t i = 0; i < sizeof WRONG / sizeof *WRONG; i++)
        CHECK(!date_parse(WRONG[i], strlen(WRONG[i]), &seconds));
    char text[DIGITS_ROOM];
    *date_write(text, -0.25, 15) = '\0';
    CHECK(strcmp(text, "1969-12-31T23:59:59.75") == 0);
    *date_write(text, 86399.9999999, 15) = '\0';
    CHECK(strcmp(text, "1970-01-02T00:00:00") == 0);
}

int main(int argc, char **argv)
{
    trials *= argc > 1 ? strtoul(argv[1], NULL, 10) : 1;
    RUN(random_digits_read_as_strtod);
    RUN(near_ties_read_as_strtod);
    RUN(edges_read_as_strtod);
    RUN(numbers_are_written_as_printf);
    RUN(seventeen_digits_read_back_exactly);
    RUN(dates_agree_with_gmtime);
    RUN(dates_take_zones_and_refuse_impossible_days);
    return failed_tests > 0;
}
