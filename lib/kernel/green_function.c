// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/green_function.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "kernel/gaussian_mixture.h"
#include "kernel/pair.h"
#include "kernel/separable.h"

enum { THREADED_FROM = 1000, CHUNK = 64 };

// A constant is shown as 1 / (N pi^j) for N up to this, beyond which any number would pass for
// whole.
static const double LARGEST_DIVISOR = 1e9;

typedef struct {
    Green green;
    size_t axes; // of the points
} GreenState;

static Status at_points(void *self, const Measure *measure, size_t count, const double *points,
                        double *values, Context *cx)
{
    GreenState *state = self;
    const size_t dim = state->green.dim;
    SCOPED_POOL(pool);
    Measure full = *measure;
    if (state->axes < dim) // a radius has one axis, but `laplace` and `box` still mean all of them
        TRY(measure_parse(measure->text, dim, &pool, &full, cx));
    TRY(green_require(&state->green, &(Probes){.dim = dim, .measure_count = 1, .measures = &full},
                      &(Probes){.dim = dim, .measure_count = 1, .measures = &MEASURE_VALUE}, cx));
#pragma omp parallel for schedule(dynamic, CHUNK) if (count >= THREADED_FROM)
    for (size_t i = 0; i < count; i++) {
        double offset[DIM_MAX] = {0}, s = 0;
        bool origin = true;
        for (size_t axis = 0; axis < state->axes; axis++) {
            offset[axis] = points[i * state->axes + axis];
            s += offset[axis] * offset[axis];
            origin &= offset[axis] == 0;
        }
        // The kernel works on the squared distance, which must itself be a number.
        values[i] = origin || isnormal(s)
                        ? measure_pair(&state->green, &full, &MEASURE_VALUE, offset)
                        : NAN;
    }
    return OK;
}

static Status radial_function(const Criterion *criterion, size_t dim, bool radial, Pool *pool,
                              Function *function, Context *cx)
{
    GreenState *state = NEW(pool, GreenState, 1);
    TRY(pool_check(pool, cx));
    state->axes = radial ? 1 : dim;
    *function = (Function){
        .space = {.dim = state->axes, .components = 1}, .self = state, .at_points = at_points};
    return green_init_plain(&state->green, criterion, dim, pool, cx);
}

Status green_function(const Criterion *criterion, size_t dim, bool radial, Pool *pool,
                      Function *function, Context *cx)
{
    if (criterion->family != CRITERION_SEPARABLE)
        return radial_function(criterion, dim, radial, pool, function, cx);
    const Criterion own = axis_criterion(criterion);
    Factor factor = {.bounded = criterion->order > 0.5};
    TRY(radial_function(&own, 1, false, pool, &factor.function, cx));
    return separable_function(&factor, dim, pool, function, cx);
}

enum { PART_SIZE = 100 };

// Writes psi as CONSTANT SHAPE, and returns the constant.
static double closed_form(const Criterion *criterion, size_t dim, char shape[PART_SIZE])
{
    const double k = kernel_exponent(criterion, dim),
                 constant = kernel_constant(criterion->order, dim);
    if (criterion->family == CRITERION_MATERN) {
        char power[PART_SIZE / 2] = "";
        if (k != 0)
            snprintf(power, sizeof power, "(r/%.15g)^%.15g ", criterion->kappa, k);
        snprintf(shape, PART_SIZE, "%sK_%.15g(%.15g r)", power, fabs(k), criterion->kappa);
        return constant * pow(2, k + 1);
    }
    const bool logarithm = k >= 0 && k == floor(k);
    const int length = k == 0 ? 0 : snprintf(shape, PART_SIZE, k == 0.5 ? "r" : "r^%.15g", 2 * k);
    if (!logarithm)
        return constant * tgamma(-k);
    snprintf(shape + length, PART_SIZE - (size_t)length, "%slog(r)", length ? " " : "");
    return (fmod(k, 2) == 0 ? -2 : 2) * constant / tgamma(k + 1);
}

// Adds " = SHAPE / (N pi^j)" where the constant has that form.
static void add_exact_form(double constant, const char *shape, size_t dim,
                           char formula[FORMULA_SIZE])
{
    for (size_t j = 0; j <= dim / 2; j++) {
        const double divisor = 1 / (fabs(constant) * pow(M_PI, (double)j)), whole = round(divisor);
        if (whole > LARGEST_DIVISOR || fabs(divisor - whole) > 1e-14 * divisor)
            continue;
        char pi[32] = "";
        if (j)
            snprintf(pi, sizeof pi, j == 1 ? " pi)" : " pi^%zu)", j);
        const size_t length = strlen(formula);
        snprintf(formula + length, FORMULA_SIZE - length, " = %s%s / %s%.0f%s",
                 constant < 0 ? "-" : "", shape, j ? "(" : "", whole, pi);
        return;
    }
}

static void radial_formula(const Criterion *criterion, size_t dim, char formula[FORMULA_SIZE])
{
    char shape[PART_SIZE], other[PART_SIZE];
    if (criterion->family == CRITERION_TENSION) {
        const double square = criterion->kappa * criterion->kappa;
        const double duchon = closed_form(&(Criterion){CRITERION_DUCHON, 1, 0}, dim, shape);
        const double matern =
            closed_form(&(Criterion){CRITERION_MATERN, 1, criterion->kappa}, dim, other);
        snprintf(formula, FORMULA_SIZE, "psi(r) = %.15g %.40s - %.15g %s", duchon / square, shape,
                 matern / square, other);
        return;
    }
    const double constant = closed_form(criterion, dim, shape);
    snprintf(formula, FORMULA_SIZE, "psi(r) = %.15g %s", constant, shape);
    add_exact_form(constant, shape, dim, formula);
}

void green_formula(const Criterion *criterion, size_t dim, char formula[FORMULA_SIZE])
{
    if (criterion->family != CRITERION_SEPARABLE) {
        radial_formula(criterion, dim, formula);
        return;
    }
    const Criterion own = axis_criterion(criterion);
    char factor[FORMULA_SIZE];
    radial_formula(&own, 1, factor);
    snprintf(formula, FORMULA_SIZE, "product over i = 1..%zu of psi(|x_i|), where %.200s", dim,
             factor);
}

void bspline_formula(const Criterion *criterion, size_t dim, char formula[FORMULA_SIZE])
{
    const double order = criterion->order, kappa = criterion->kappa;
    if (criterion->family == CRITERION_SEPARABLE)
        snprintf(formula, FORMULA_SIZE,
                 "B(w) = product over i = 1..%zu of |sin(w_i/2) / (w_i/2)|^%.15g", dim, 2 * order);
    else if (criterion->family == CRITERION_MATERN)
        snprintf(formula, FORMULA_SIZE,
                 "B(w) = ((2 cosh(%.15g) - 2 + sum over i = 1..%zu of 4 sin^2(w_i/2)) / (%.15g^2 + "
                 "|w|^2))^%.15g",
                 kappa, dim, kappa, order);
    else
        snprintf(formula, FORMULA_SIZE,
                 "B(w) = ((sum over i = 1..%zu of 4 sin^2(w_i/2)) / |w|^2)^%.15g", dim, order);
}
