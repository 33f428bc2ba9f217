// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/multigrid/multigrid.h"

#include "solve/cg.h"

// Once assembled, P no longer ignores polynomials exactly. Raising its diagonal by this share keeps
// it positive; what that holds back on one level, a coarser one or the polynomials supply.
static const double PENALTY_LIFT = 1e-13;

// A level that can be factored whole, in at most so many operations, is factored once the cycles
// have cost as much as that will: each does the work of CYCLE_OPERATIONS for an entry of G. They
// get at least PATIENCE iterations, which an ordinary problem does not need.
static const double CHOLESKY_OPERATIONS_MAX = 1e12, CYCLE_OPERATIONS = 400;
enum { FEW_CYCLES = 6, PATIENCE = 40, ITERATIONS_MAX = 2000 };

// A diagonal entry times this keeps the strips from moving its node. As a power of 2, it can be
// divided out again exactly.
static const double PINNED = 0x1p60;

enum { VECTORS = 16 }; // over the nodes, that a solve holds at once

// Values span about so many deviations. What a baseline leaves of them is never taken for less than
// this share of their range, as its rounding would then count.
static const double RANGE_DEVIATIONS = 6, LEAST_RANGE_LEFT = 1e-8;

typedef struct {
    Level *level;
    double lambda;
    double scale; // of the error; 0 for that of the solution
    const double *right;
    double *x;
} Solve;

double multigrid_bytes(const Mesh *mesh)
{
    // The coarser levels add up to a third or less, but for the steps between them.
    const double stencil = (double)mesh->planes * (double)mesh->size * sizeof(double);
    double seams = 0;
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        const Cholesky seam = cholesky_plan(mesh, axis);
        seams += mesh->periodic[axis] ? (double)seam.size * (double)seam.band * sizeof(double) : 0;
    }
    return 1.4 * (stencil + seams + strips_bytes(mesh) +
                  VECTORS * (double)mesh->size * sizeof(double)) +
           stencil / 2;
}

static double cycles_per_factor(const Mesh *mesh)
{
    return cholesky_operations(mesh) / (CYCLE_OPERATIONS * (double)(mesh->planes * mesh->size));
}

bool multigrid_is_needless(const Mesh *mesh)
{
    return cycles_per_factor(mesh) < FEW_CYCLES;
}

static bool factor_smoother(const Mesh *mesh, const Stage *stage)
{
    bool factored = true;
    if (!stage->whole) {
        rings_scale_seams(mesh, PINNED, stage->matrix);
        factored = strips_factor(&stage->strips, stage->matrix);
        rings_scale_seams(mesh, 1 / PINNED, stage->matrix);
    }
    for (size_t k = 0; k < stage->factor_count; k++)
        factored &= cholesky_factor(&stage->factors[k], stage->matrix, true);
    return factored;
}

// With `whole`, the stage changes over to a factor of its level.
static Status prepare_stage(Level *level, bool whole, double lambda, Context *cx)
{
    const Mesh *mesh = &level->mesh;
    Stage *stage = &level->stage;
    Pool *pool = level->pool;
    if (!stage->matrix) {
        stage->matrix = NEW(pool, double, mesh->planes, mesh->size);
        stage->right = NEW(pool, double, mesh->size);
        stage->x = NEW(pool, double, mesh->size);
        stage->residual = NEW(pool, double, mesh->size);
        if (!whole)
            TRY(strips_create(mesh, pool, &stage->strips, cx));
        for (size_t axis = 0; !whole && axis < mesh->dim; axis++)
            if (mesh->periodic[axis])
                TRY(cholesky_create(level, axis, pool, &stage->factors[stage->factor_count++], cx));
    }
    if (whole && !stage->whole) {
        TRY(cholesky_create(level, WHOLE_MESH, pool, stage->factors, cx));
        stage->whole = true;
        stage->factor_count = 1;
        stage->strips.colours = 0;
    } else if (stage->lambda == lambda)
        return OK;
    penalty_assemble(&level->penalty, lambda, PENALTY_LIFT, level->gram, stage->matrix);
    const bool factored = factor_smoother(mesh, stage);
    stage->lambda = factored ? lambda : 0;
    return factored ? OK
                    : FAIL(cx, ILL_CONDITIONED, "the normal equations are singular to rounding");
}

static double *residual_of(const Level *level)
{
    const Stage *stage = &level->stage;
    stencil_apply(&level->mesh, stage->matrix, stage->right, -1, stage->x, stage->residual);
    return stage->residual;
}

// On the way down `x` starts from 0; on the way up the colours, and the factors after them, come in
// reverse, for symmetry.
static void smooth(const Level *level, bool down)
{
    const Stage *stage = &level->stage;
    const size_t size = level->mesh.size, colours = stage->strips.colours + stage->factor_count;
    if (down)
        memset(stage->x, 0, size * sizeof *stage->x);
    for (size_t k = 0; k < colours; k++) {
        const double *residual = down && k == 0 ? stage->right : residual_of(level);
        const size_t colour = down ? k : colours - 1 - k;
        if (colour >= stage->strips.colours) {
            memmove(stage->residual, residual, size * sizeof *residual);
            cholesky_solve(&stage->factors[colour - stage->strips.colours], stage->residual);
            add_scaled(size, 1, stage->residual, stage->x);
        } else
            strips_correct(&stage->strips, colour, residual, stage->x);
    }
}

// From the stage's `right` to its `x`.
static void v_cycle(const Level *level)
{
    const Level *coarser = level->coarser;
    smooth(level, true);
    if (coarser) {
        memcpy(coarser->stage.right, level_transfer(level, true, residual_of(level)),
               coarser->mesh.size * sizeof(double));
        v_cycle(coarser);
        add_scaled(level->mesh.size, 1, level_transfer(level, false, coarser->stage.x),
                   level->stage.x);
        rings_apply(&level->mesh, level->rings, UNFOLD, level->stage.x); // against rounding
    }
    smooth(level, false);
}

static Status apply(void *self, const double *x, double *product, UNUSED Context *cx)
{
    const Solve *solve = self;
    const Level *level = solve->level;
    stencil_apply(&level->mesh, level->gram, NULL, 1, x, product);
    penalty_add_product(&level->penalty, solve->lambda, x, product, level->work);
    rings_apply(&level->mesh, level->rings, FOLD, product);
    return OK;
}

// In empty areas the residual is small whatever the error, so the error is judged by a V-cycle on
// it. `precondition`, which is called next with the same residual, reuses that cycle's result.
static double error(void *self, const double *residual)
{
    const Solve *solve = self;
    const Level *level = solve->level;
    const Stage *stage = &level->stage;
    const size_t size = level->mesh.size;
    memcpy(stage->right, residual, size * sizeof *residual);
    double shares[POLYNOMIALS_MAX], largest = 0, error_squares = 0, squares = 0;
    polynomials_take(&level->polynomials, stage->right, shares);
    v_cycle(level);
    polynomials_give(&level->polynomials, shares, stage->x);
    for (size_t i = 0; i < size; i++) {
        largest = fabs(stage->x[i]) > largest ? fabs(stage->x[i]) : largest;
        error_squares += level->gram[i] * stage->x[i] * stage->x[i];
        squares += level->gram[i] * solve->x[i] * solve->x[i];
    }
    if (largest == 0 || isnan(error_squares))
        return error_squares;
    return solve->scale > 0 ? largest / solve->scale
                            : sqrt(error_squares / fmax(squares, error_squares));
}

static Status precondition(void *self, UNUSED const double *residual, double *correction,
                           UNUSED Context *cx)
{
    const Level *level = ((const Solve *)self)->level;
    memcpy(correction, level->stage.x, level->mesh.size * sizeof *correction);
    return OK;
}

static Status iterate(CgProblem problem, bool whole, size_t most, Context *cx)
{
    const Solve *solve = problem.self;
    for (Level *level = solve->level; level; level = level->coarser)
        TRY(prepare_stage(level, whole && level == solve->level, solve->lambda, cx));
    problem.max_iterations = most;
    CgOutcome outcome = {0};
    const Status status = cg_solve(&problem, solve->right, solve->x, &outcome, cx);
    solve->level->iterations += outcome.iterations;
    return status;
}

// About the range of the values less the baseline.
static double range_left(const Channel *channel)
{
    const double range = channel->most - channel->least;
    const double deviation =
        sqrt(channel->squares / channel_typical_weight(channel) / channel->count);
    return fmin(fmax(RANGE_DEVIATIONS * deviation, LEAST_RANGE_LEFT * range), range);
}

Status multigrid_solve(Level *level, double lambda, const double *probe, double tolerance,
                       const char *shown, double *x, Context *cx)
{
    const Mesh *mesh = &level->mesh;
    // Fold the right side: unfolded, the residual would not go to 0 at a periodic seam.
    SCOPED_POOL(pool);
    double *folded = COPY(&pool, probe ? probe : level->right, mesh->size);
    rings_apply(mesh, level->rings, FOLD, folded);
    Solve solve = {level, lambda, probe ? 0 : range_left(level->channel), folded, x};
    const CgProblem problem = {mesh->size, &solve, apply, precondition, error, tolerance, 0, shown};
    TRY(polynomials_find(level, cx));
    level->iterations = 0;
    // A finest level that has no coarser one is factored at once.
    const bool alone = !level->coarser && level->gram == level->channel->sums;
    if (!level->stage.whole && !alone) {
        const double width = (double)(cholesky_plan(mesh, WHOLE_MESH).band + mesh->planes);
        if (cholesky_operations(mesh) > CHOLESKY_OPERATIONS_MAX ||
            memory_require(2 * (double)mesh->size * width * sizeof(double), "a factor", cx) != OK)
            return iterate(problem, false, ITERATIONS_MAX, cx);
        const Status status =
            iterate(problem, false, (size_t)fmax(PATIENCE, cycles_per_factor(mesh)), cx);
        if (status != ILL_CONDITIONED)
            return status;
        progress(cx, "factoring", NAN, NAN);
        memset(x, 0, mesh->size * sizeof *x);
    }
    return iterate(problem, true, 2 * (size_t)PATIENCE, cx);
}
