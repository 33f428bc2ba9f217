// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/bounds/censored.h"

#include "base/kdtree.h"
#include "tps/bounds/round.h"
#include "tps/model/evaluate.h"

// Searches take five to thirty rounds.
enum { ROUNDS_LIMIT = 200 };

// Fits need up to about five pins a sample. Where no smooth function keeps to the bounds, the pins
// multiply until they fill the checkpoints.
enum { PINS_A_SAMPLE = 10, PINS_BESIDES = 2000 };

// Checkpoints need fewer digits than a result, which makes fast sums this much coarser.
static const double COARSER_SUMS = 300;

enum { THREADED_FROM = 2000 };

// `own` is a place in the tree's order.
// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree
static bool has_deeper(const Breach *breaches, const KdTree *tree, size_t node, size_t own)
{
    const Breach *breach = &breaches[tree->order[own]];
    const double *site = tree->sites + own * tree->dim, square = breach->reach * breach->reach;
    if (kdtree_gap(tree, tree->dim, node, site) > square)
        return false;
    if (node < tree->leaves)
        return has_deeper(breaches, tree, 2 * node, own) ||
               has_deeper(breaches, tree, 2 * node + 1, own);
    const size_t leaf = node - tree->leaves;
    for (size_t i = kdtree_leaf_start(tree, leaf); i < kdtree_leaf_start(tree, leaf + 1); i++) {
        const Breach *other = &breaches[tree->order[i]];
        if (squared_distance(tree->dim, tree->sites + i * tree->dim, site) <= square &&
            (other->depth > breach->depth || (other->depth == breach->depth && other < breach)))
            return true;
    }
    return false;
}

Status keep_deepest(const Frame *frame, size_t *count, Breach *breaches, Context *cx)
{
    const size_t all = *count, dim = frame->working_dim;
    if (all == 0)
        return OK;
    SCOPED_POOL(pool);
    KdTree tree;
    double *sites = NEW(&pool, double, all, dim);
    bool *deepest = NEW(&pool, bool, all);
    for (size_t k = 0; k < all; k++)
        frame_points(frame, 1, breaches[k].site, sites + k * dim);
    TRY(kdtree_build(&tree, dim, all, sites, &pool, cx));
#pragma omp parallel for if (all >= THREADED_FROM)
    for (size_t k = 0; k < all; k++)
        deepest[tree.order[k]] = !has_deeper(breaches, &tree, KD_ROOT, k);
    *count = 0;
    for (size_t k = 0; k < all; k++)
        if (deepest[k])
            breaches[(*count)++] = breaches[k];
    return OK;
}

static Status review(Fit *fit, Censored *censored, Pins *pins, BoundRound *round, Context *cx)
{
    SCOPED_POOL(pool);
    Spline spline;
    Function function;
    Measure value = MEASURE_VALUE;
    TRY(fit_export(fit, &pool, &spline, cx));
    spline.bounds = (Bounds){0};
    for (size_t column = 0; column < spline.columns && !censored->count; column++)
        spline.ranges[column] *= COARSER_SUMS;
    TRY(spline_function(&spline, &(Asked){.fitted = true}, &pool, &function, cx));
    TRY(function.prepare(function.self, &(Workload){.measures = &(MeasureList){1, &value}}, cx));
    *round = (BoundRound){.function = &function, .number = round->number, .random = round->random};
    Status status = censored_review(censored, fit, round, cx);
    if (status == OK && pins)
        status = pins_review(pins, fit, round, cx);
    round->function = NULL;
    return status;
}

// The degrees of freedom of a bounded fit are given as those of the free one.
static Status settle_df(Fit *fit, bool bounded, Context *cx)
{
    const FitRequest *request = fit->request;
    if (!bounded)
        fit->df = NAN;
    if (!bounded || !isnan(fit->df) || !request->figures || request->loss.kind != LOSS_L2)
        return OK;
    fit->df = (double)fit->design.measured;
    return fit->lambda > 0 ? fit_find_df(fit, cx) : OK;
}

Status fit_constrain(Fit *fit, Censored *censored, Refit *refit, Pool *pool, Context *cx)
{
    Pins *pins = NULL;
    if (bounds_limit_values(&fit->request->bounds) && !fit->solver->form->keeps_bounds)
        TRY(pins_create(fit, &pins, cx));
    if (!pins && !censored->count)
        return OK;
    FitRequest *fixed = COPY(fit->pool, fit->request, 1);
    fixed->smoothing = (Smoothing){SMOOTH_FIXED, fit_user_lambda(fit)};

    BoundRound round = {.random = {1}};
    bool waited = false;
    for (; round.number < ROUNDS_LIMIT; round.number++) {
        progress(cx, "meeting the constraints", NAN, NAN);
        TRY(review(fit, censored, pins, &round, cx));
        // Stop if no bound is broken, and no pin is slack or the last refit moved less than the
        // tolerance.
        if (!round.breaches && (!round.slack || (!round.moved && !waited))) {
            fit->blocks->binding += round.held;
            return OK;
        }
        waited = round.waiting > 0;
        if (round.number == 0)
            TRY(fit->solver->form->start_limits(fit, censored, cx));
        TRY(settle_df(fit, pins, cx));
        fit_close(fit);
        pool_free(&fit->round_pool);
        fit->block_count = 0;
        fit->pool = &fit->round_pool;
        fit->request = fixed;
        if (pins)
            TRY(pins_apply(pins, fit, pool, cx));
        const size_t measured = fit->design.measured;
        if (fit->design.probes.count - measured >
            PINS_A_SAMPLE * measured * fit->design.samples->space.components + PINS_BESIDES)
            break;
        const Status status = refit(fit, cx);
        if (status == ILL_CONDITIONED)
            add_place(cx, "the constraints cannot all hold within double precision");
        TRY(status);
    }
    return FAIL(cx, ILL_CONDITIONED,
                "the constraints have not settled in %zu rounds, and may contradict the samples",
                round.number);
}
