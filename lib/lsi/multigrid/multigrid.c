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

struct Stage {
    double lambda; // that the matrix and the strips are ready for; 0 for none
    double *matrix, *right, *x, *residual;
    // The smoother: strips, and a factor for the seam of each periodic axis. Once those have failed
    // here, one factor of the whole level takes their place.
    bool whole;
    Strips strips;
    size_t factor_count;
    Cholesky factors[KNOT_DIM_MAX];
    Polynomials polynomials; // without splines until a solve starts here
};

typedef struct {
    Multigrid *multigrid;
    size_t level;
    double lambda;
    const double *right, *x;
    const MultigridAccuracy *accuracy;
} Solve;

double multigrid_bytes(const Mesh *mesh)
{
    // The coarser levels add up to a third or less, but for the steps between them.
    const double stencil = (double)mesh->planes * (double)mesh->size * sizeof(double);
    double seams = 0;
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        const BandOrder order = band_order_plan(mesh, axis);
        seams +=
            mesh->periodic[axis] ? (double)order.size * (double)order.band * sizeof(double) : 0;
    }
    return 1.4 * (stencil + seams + strips_bytes(mesh) +
                  VECTORS * (double)mesh->size * sizeof(double)) +
           stencil / 2;
}

static double cycles_per_factor(const Mesh *mesh)
{
    return cholesky_operations(mesh) / (CYCLE_OPERATIONS * (double)(mesh->planes * mesh->size));
}

Status multigrid_create(const Channel *channel, bool finest_only, Pool *pool, Multigrid *multigrid,
                        Context *cx)
{
    const Mesh mesh = mesh_of(channel->knots);
    const bool alone = finest_only && cycles_per_factor(&mesh) < FEW_CYCLES;
    *multigrid = (Multigrid){.pool = pool};
    TRY(levels_create(channel, alone, pool, &multigrid->levels, cx));
    multigrid->stages = NEW(pool, Stage, multigrid->levels.count);
    return OK;
}

Status multigrid_polynomials(const Multigrid *multigrid, size_t level,
                             const Polynomials **polynomials, Context *cx)
{
    const Levels *levels = &multigrid->levels;
    Polynomials *own = &multigrid->stages[level].polynomials;
    *polynomials = own;
    if (own->splines)
        return OK;
    return polynomials_create(&levels->items[level], &levels->monomials, multigrid->pool, own, cx);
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
static Status prepare_stage(const Multigrid *multigrid, size_t index, bool whole, double lambda,
                            Context *cx)
{
    const Level *level = &multigrid->levels.items[index];
    const Mesh *mesh = &level->mesh;
    Stage *stage = &multigrid->stages[index];
    Pool *pool = multigrid->pool;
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

static double *residual_of(const Level *level, const Stage *stage)
{
    stencil_apply(&level->mesh, stage->matrix, stage->right, -1, stage->x, stage->residual);
    return stage->residual;
}

// On the way down `x` starts from 0; on the way up the colours, and the factors after them, come in
// reverse, for symmetry.
static void smooth(const Level *level, const Stage *stage, bool down)
{
    const size_t size = level->mesh.size, colours = stage->strips.colours + stage->factor_count;
    if (down)
        memset(stage->x, 0, size * sizeof *stage->x);
    for (size_t k = 0; k < colours; k++) {
        const double *residual = down && k == 0 ? stage->right : residual_of(level, stage);
        const size_t colour = down ? k : colours - 1 - k;
        if (colour >= stage->strips.colours) {
            memmove(stage->residual, residual, size * sizeof *residual);
            cholesky_solve(&stage->factors[colour - stage->strips.colours], stage->residual);
            add_scaled(size, 1, stage->residual, stage->x);
        } else
            strips_correct(&stage->strips, colour, residual, stage->x);
    }
}

// From the top stage's `right` to its `x`.
static void v_cycle(const Multigrid *multigrid, size_t top)
{
    const Levels *levels = &multigrid->levels;
    const Stage *stages = multigrid->stages;
    double shares[POLYNOMIALS_MAX];
    polynomials_take(&stages[top].polynomials, stages[top].right, shares);
    for (size_t index = top; index < levels->count; index++) {
        smooth(&levels->items[index], &stages[index], true);
        if (index + 1 < levels->count)
            levels_coarsen(levels, index, residual_of(&levels->items[index], &stages[index]),
                           stages[index + 1].right);
    }
    for (size_t index = levels->count; index-- > top;) {
        if (index + 1 < levels->count)
            levels_add_refined(levels, index, stages[index + 1].x, stages[index].x);
        smooth(&levels->items[index], &stages[index], false);
    }
    polynomials_give(&stages[top].polynomials, shares, stages[top].x);
}

static Status apply(void *self, const double *x, double *product, UNUSED Context *cx)
{
    const Solve *solve = self;
    const Levels *levels = &solve->multigrid->levels;
    const Level *level = &levels->items[solve->level];
    stencil_apply(&level->mesh, level->gram, NULL, 1, x, product);
    penalty_add_product(&level->penalty, solve->lambda, x, product, levels->work);
    rings_fold(&level->mesh, level->rings, product);
    return OK;
}

// In empty areas the residual is small whatever the error, so the error is judged by a V-cycle on
// it. `precondition`, which is called next with the same residual, reuses that cycle's result.
static double error(void *self, const double *residual)
{
    const Solve *solve = self;
    const Stage *stage = &solve->multigrid->stages[solve->level];
    const Level *level = &solve->multigrid->levels.items[solve->level];
    const size_t size = level->mesh.size;
    memcpy(stage->right, residual, size * sizeof *residual);
    v_cycle(solve->multigrid, solve->level);
    double largest = 0, error_squares = 0, squares = 0;
    for (size_t i = 0; i < size; i++) {
        largest = fabs(stage->x[i]) > largest ? fabs(stage->x[i]) : largest;
        error_squares += level->gram[i] * stage->x[i] * stage->x[i];
        squares += level->gram[i] * solve->x[i] * solve->x[i];
    }
    if (largest == 0 || isnan(error_squares))
        return error_squares;
    return solve->accuracy->scale > 0 ? largest / solve->accuracy->scale
                                      : sqrt(error_squares / fmax(squares, error_squares));
}

static Status precondition(void *self, UNUSED const double *residual, double *correction,
                           UNUSED Context *cx)
{
    const Solve *solve = self;
    memcpy(correction, solve->multigrid->stages[solve->level].x,
           solve->multigrid->levels.items[solve->level].mesh.size * sizeof *correction);
    return OK;
}

static Status iterate(Solve *solve, bool whole, size_t most, double *x, Context *cx)
{
    Multigrid *multigrid = solve->multigrid;
    multigrid->solver = whole ? "cholesky" : "multigrid";
    for (size_t index = solve->level; index < multigrid->levels.count; index++)
        TRY(prepare_stage(multigrid, index, whole && index == solve->level, solve->lambda, cx));
    const CgProblem problem = {.size = multigrid->levels.items[solve->level].mesh.size,
                               .self = solve,
                               .apply = apply,
                               .precondition = precondition,
                               .error = error,
                               .tolerance = solve->accuracy->tolerance,
                               .max_iterations = most,
                               .stage = solve->accuracy->stage};
    CgOutcome outcome = {0};
    const Status status = cg_solve(&problem, solve->right, x, &outcome, cx);
    multigrid->iterations += outcome.iterations;
    return status;
}

Status multigrid_solve(Multigrid *multigrid, size_t level, double lambda, const double *right,
                       const MultigridAccuracy *accuracy, double *x, Context *cx)
{
    const Mesh *mesh = &multigrid->levels.items[level].mesh;
    // Fold the right side: unfolded, the residual would not go to 0 at a periodic seam.
    SCOPED_POOL(pool);
    double *folded = COPY(&pool, right, mesh->size);
    rings_fold(mesh, multigrid->levels.items[level].rings, folded);
    Solve solve = {multigrid, level, lambda, folded, x, accuracy};
    const Polynomials *polynomials;
    TRY(multigrid_polynomials(multigrid, level, &polynomials, cx));
    multigrid->iterations = 0;
    if (!multigrid->stages[level].whole && multigrid->levels.count > 1) {
        if (cholesky_operations(mesh) > CHOLESKY_OPERATIONS_MAX ||
            memory_require(2 * cholesky_bytes(mesh), "a factor", cx) != OK)
            return iterate(&solve, false, ITERATIONS_MAX, x, cx);
        const Status status =
            iterate(&solve, false, (size_t)fmax(PATIENCE, cycles_per_factor(mesh)), x, cx);
        if (status != ILL_CONDITIONED)
            return status;
        progress(cx, "factoring", NAN, NAN);
        memset(x, 0, mesh->size * sizeof *x);
    }
    return iterate(&solve, true, 2 * (size_t)PATIENCE, x, cx);
}
