// SPDX-License-Identifier: GPL-3.0-or-later
// The unit tests' harness. Each file is one program, which prints a TAP line for each test.
#pragma once

#include <gsl/gsl_errno.h>
#include <math.h>
#include <stdio.h>

#include "base/context.h"

static int failed_checks, failed_tests;

static inline bool check_that(bool holds, const char *what, int line)
{
    if (!holds) {
        printf("# line %d: %s\n", line, what);
        failed_checks++;
    }
    return holds;
}

static inline void check_near(double got, double want, double tolerance, const char *what, int line)
{
    if (!check_that(fabs(got - want) <= tolerance, what, line))
        printf("#   %.17g, expected %.17g within %g\n", got, want, tolerance);
}

static inline void run_test(void (*test)(void), const char *name)
{
    gsl_set_error_handler_off();
    failed_checks = 0;
    test();
    printf("%s - %s\n", failed_checks ? "not ok" : "ok", name);
    failed_tests += failed_checks > 0;
}

#define CHECK(condition) check_that(condition, #condition, __LINE__)
#define CHECK_NEAR(got, want, tolerance) check_near(got, want, tolerance, #got, __LINE__)

// Ends the test if the condition fails.
#define REQUIRE(condition)                                                                         \
    do {                                                                                           \
        if (!CHECK(condition))                                                                     \
            return;                                                                                \
    } while (0)

// main calls RUN for each test and returns `failed_tests > 0`.
#define RUN(test) run_test(test, #test)
