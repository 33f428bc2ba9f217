// SPDX-License-Identifier: GPL-3.0-or-later
// Conjugate gradients, the searches for lambda and the losses, on problems with known answers.
#include <lapacke.h>
#include <string.h>

#include "base/random.h"
#include "check.h"
#include "solve/cg.h"
#include "solve/loss.h"
#include "solve/minimise.h"

enum { SIZE = 300 };

// The second difference with zero ends.
static Status apply_laplacian(void *self, const double *x, double *product, Context *cx)
{
    (void)self, (void)cx;
    for (size_t i = 0; i < SIZE; i++)
        product[i] = 2 * x[i] - (i ? x[i - 1] : 0) - (i + 1 < SIZE ? x[i + 1] : 0);
    return OK;
}

static void cg_finds_the_hanging_chain(void)
{
    Context cx = {0};
    double load[SIZE], x[SIZE] = {0};
    for (size_t i = 0; i < SIZE; i++)
        load[i] = 3;
    CgProblem problem = {
        .size = SIZE, .apply = apply_laplacian, .tolerance = 1e-12, .max_iterations = 5};
    CgOutcome outcome;
    CHECK(cg_solve(&problem, load, x, &outcome, &cx) == ILL_CONDITIONED);
    problem.max_iterations = 1000;
    REQUIRE(cg_solve(&problem, load, x, &outcome, &cx) == OK);
    for (size_t i = 0; i < SIZE; i++)
        CHECK_NEAR(x[i], 1.5 * (double)((i + 1) * (SIZE - i)), 1e-6);
}

static Status lopsided(void *self, double x, double *score, Context *cx)
{
    (void)cx;
    *score = exp(x) - x * exp(*(double *)self);
    return OK;
}

static void minimum_is_found_inside_and_at_the_ends(void)
{
    Context cx = {0};
    Random random = {1};
    for (int i = 0; i < 200; i++) {
        double least = 14 * random_uniform(&random) - 7, best;
        const Minimisation problem = {&least, lopsided, -5, 5, i % 2 ? NAN : 0.3, 0.7, 1e-5};
        REQUIRE(minimise(&problem, &best, &cx) == OK);
        CHECK_NEAR(best, fmin(fmax(least, -5), 5),
                   fabs(least) > 5      ? 0
                   : fabs(least) > 4.95 ? 0.05
                                        : 1e-4);
    }
}

// Shrinking 50 numbers toward zero, with 30 more units of misfit from 20 repeats.
static Status shrink(void *self, double lambda, Trial *trial, Context *cx)
{
    (void)self, (void)cx;
    const double lost = lambda / (1 + lambda);
    *trial = (Trial){30 + 400 * lost * lost, 50 * (1 - lost)};
    return OK;
}

static void lambda_is_chosen_by_gcv_and_by_df(void)
{
    Context cx = {0};
    for (int walk = 0; walk < 2; walk++) {
        const LambdaSearch search = {NULL, shrink, 70, 1e-8, 1e8, .start = walk * 1e4};
        double lambda;
        Trial trial;
        // (30 + 400 t^2) / (20 + 50 t)^2 is least at t = 3/16.
        REQUIRE(smoothing_choose(&(Smoothing){SMOOTH_AUTO, 0}, &search, &lambda, &trial, &cx) ==
                OK);
        CHECK_NEAR(lambda, 3.0 / 13, 1e-4);
        REQUIRE(smoothing_choose(&(Smoothing){SMOOTH_DF, 8}, &search, &lambda, &trial, &cx) == OK);
        CHECK_NEAR(lambda, 5.25, 1e-7);
        CHECK(smoothing_choose(&(Smoothing){SMOOTH_DF, 51}, &search, &lambda, &trial, &cx) ==
              BAD_DATA);
    }
}

// J is the sum of squared first differences.
static Status fit_chain(void *self, double lambda, const double *weights, const double *targets,
                        double *fitted, Context *cx)
{
    (void)self, (void)cx;
    double diagonal[SIZE], beside[SIZE];
    for (size_t i = 0; i < SIZE; i++) {
        diagonal[i] = weights[i] + lambda * (i == 0 || i == SIZE - 1 ? 1 : 2);
        beside[i] = -lambda;
        fitted[i] = weights[i] * targets[i];
    }
    return LAPACKE_dptsv(LAPACK_COL_MAJOR, SIZE, 1, diagonal, beside, fitted, SIZE)
               ? ILL_CONDITIONED
               : OK;
}

static const Loss LOSSES[] = {{LOSS_L1, 1},    {LOSS_HUBER, 0.3}, {LOSS_HUBER, 1e4},
                              {LOSS_LP, 1.02}, {LOSS_LP, 1.5},    {LOSS_LP, 3},
                              {LOSS_LP, 2.01}, {LOSS_LP, 8},      {LOSS_LP, 16}};

// At the minimum each error is the proximal point of itself plus the slope that balances J there.
static void losses_reach_their_optimality_conditions(void)
{
    Context cx = {0};
    Random random = {2};
    double given[SIZE], sigmas[SIZE], fitted[SIZE];
    for (size_t i = 0; i < SIZE; i++) {
        sigmas[i] = 0.5 + random_uniform(&random);
        given[i] = 3 * sin((double)i / 20) + 0.3 * random_normal(&random) + (i % 23 == 7 ? 9 : 0);
    }
    const LossProblem problem = {.count = SIZE, .given = given, .sigmas = sigmas, .fit = fit_chain};
    for (const Loss *loss = LOSSES; loss < LOSSES + sizeof LOSSES / sizeof *LOSSES; loss++)
        for (int power = -3; power <= 3; power += 2) {
            const double lambda = pow(10, power);
            size_t steps;
            REQUIRE(loss_minimise(loss, &problem, lambda, fitted, &steps, &cx) == OK);
            const double step = 1 / (1 + lambda);
            double worst = 0;
            for (size_t i = 0; i < SIZE; i++) {
                const double bend = (i ? fitted[i - 1] - fitted[i] : 0) +
                                    (i + 1 < SIZE ? fitted[i + 1] - fitted[i] : 0);
                const double error = (fitted[i] - given[i]) / sigmas[i];
                const double pull = error + step * 2 * lambda * bend * sigmas[i];
                worst = fmax(worst, fabs(loss_proximal(loss, pull, step) - error));
            }
            CHECK_NEAR(worst, 0, 1e-6);
        }
}

static void proximal_point_is_the_least(void)
{
    Random random = {3};
    for (const Loss *loss = LOSSES; loss < LOSSES + sizeof LOSSES / sizeof *LOSSES; loss++)
        for (int i = 0; i < 100; i++) {
            const double pull = 3 * random_normal(&random), step = exp(2 * random_normal(&random));
            const double best = loss_proximal(loss, pull, step),
                         near = best + 1e-4 * random_sign(&random);
            CHECK(loss_value(loss, best) + pow(best - pull, 2) / (2 * step) <
                  loss_value(loss, near) + pow(near - pull, 2) / (2 * step));
        }
}

int main(void)
{
    RUN(cg_finds_the_hanging_chain);
    RUN(minimum_is_found_inside_and_at_the_ends);
    RUN(lambda_is_chosen_by_gcv_and_by_df);
    RUN(losses_reach_their_optimality_conditions);
    RUN(proximal_point_is_the_least);
    return failed_tests > 0;
}
