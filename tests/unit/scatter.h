// SPDX-License-Identifier: GPL-3.0-or-later
// Seeded probes for the tests of sums and of the iterative solver.
#pragma once

#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "kernel/green.h"

typedef enum { UNIFORM, CLUSTERED, TRACKS, LAYOUTS } Layout;

// Ends the program if setting a test up fails.
static inline void must(Status status, const Context *cx)
{
    if (status != OK) {
        printf("not ok - setting up: %s\n", cx->message);
        exit(1);
    }
}

static inline double *numbers(Pool *pool, size_t count)
{
    Context cx;
    double *made = TAKE(pool, double, count);
    must(pool_check(pool, &cx), &cx);
    return made;
}

// Sites within about 0.7 of the origin on each axis, which take the listed measures in turn.
static inline Probes scatter(size_t dim, size_t count, Layout layout, const char *measures,
                             uint64_t seed, Pool *pool)
{
    Context cx = {0};
    MeasureList list;
    uint32_t *which = TAKE(pool, uint32_t, count);
    double *sites = numbers(pool, count * dim);
    must(measure_parse_list(measures, dim, pool, &list, &cx), &cx);
    Random random = {seed};
    for (size_t i = 0; i < count; i++) {
        const size_t groups = 7, group = i * groups / count;
        const double along = (double)(i * groups % count) / (double)count;
        Random shared = {seed + 1000 + group};
        which[i] = (uint32_t)(i % list.count);
        for (size_t axis = 0; axis < dim; axis++) {
            const double from = 1.4 * random_uniform(&shared) - 0.7;
            const double to = 1.4 * random_uniform(&shared) - 0.7;
            double x = 1.4 * random_uniform(&random) - 0.7;
            if (layout == CLUSTERED && group > 1)
                x = 0.8 * from + 0.1 * random_normal(&random) / (double)group;
            if (layout == TRACKS)
                x = from + along * (to - from) + 0.01 * sin(20 * along + from) + 1e-4 * x;
            sites[i * dim + axis] = x;
        }
    }
    return (Probes){dim, count, sites, list.count, list.items, list.count > 1 ? which : NULL};
}

static inline Green *ready_green(Criterion criterion, const Probes *targets, const Probes *sources,
                                 Pool *pool)
{
    Context cx = {0};
    Green *green = TAKE(pool, Green, 1);
    must(pool_check(pool, &cx), &cx);
    const size_t dim = sources->dim;
    must(green_init(green, &criterion, dim, default_degree(&criterion, dim), pool, &cx), &cx);
    must(green_require(green, targets, sources, &cx), &cx);
    return green;
}

// The monomials up to the criterion's default degree, by columns.
static inline double *monomials(const Green *green, const Probes *probes, size_t *terms, Pool *pool)
{
    const size_t dim = probes->dim, base = (size_t)green->degree + 1, most = 64;
    size_t codes = 1;
    for (size_t axis = 0; axis < dim; axis++)
        codes *= base;
    double *table = numbers(pool, size_min(codes, most) * probes->count);
    *terms = 0;
    for (size_t code = 0; code < codes && *terms < most; code++) {
        uint8_t exponents[DIM_MAX] = {0};
        size_t degree = 0;
        for (size_t axis = 0, rest = code; axis < dim; axis++, rest /= base)
            degree += exponents[axis] = (uint8_t)(rest % base);
        for (size_t i = 0; i < probes->count && degree < base; i++) {
            const Measure *measure = probe_measure(probes, i);
            for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
                table[*terms * probes->count + i] +=
                    term->weight * term_of_monomial(term, dim, probes->sites + i * dim, exponents);
        }
        *terms += degree < base;
    }
    return table;
}

static inline double *normal_numbers(size_t count, uint64_t seed, Pool *pool)
{
    double *made = numbers(pool, count);
    Random random = {seed};
    for (size_t i = 0; i < count; i++)
        made[i] = random_normal(&random);
    return made;
}

// NAN if any difference is.
static inline double largest_difference(size_t count, const double *a, const double *b)
{
    double largest = 0;
    for (size_t i = 0; i < count && !isnan(largest); i++)
        largest = fabs(a[i] - b[i]) <= largest ? largest : fabs(a[i] - b[i]);
    return largest;
}
