// SPDX-License-Identifier: GPL-3.0-or-later
// The scheme for surfaces and volumes, whose sums are normal equations that multigrid solves.
#include <string.h>

#include "lsi/surface/lambda.h"
#include "lsi/surface/restraint.h"
#include "lsi/surface/summing.h"

// A batch sweeps over all the sums, so it should have about a reading for each node.
enum { BATCH_LEAST = 1 << 14 };

// On each coefficient, as a share of the range of the values.
static const double TOLERANCE = 1e-10;

static SumsShape shape(const Knots *knots)
{
    const Mesh mesh = mesh_of(knots);
    return (SumsShape){mesh.size, mesh.planes + 1, size_max(mesh.size, BATCH_LEAST),
                       multigrid_bytes(&mesh)};
}

static Status require_fixed_polynomial(const Multigrid *multigrid, Context *cx)
{
    const Mesh *mesh = &multigrid->levels->items[0].mesh;
    const Polynomials *fixed;
    TRY(multigrid_polynomials(multigrid, 0, &fixed, cx));
    if (fixed->count == multigrid->levels->monomials.count)
        return OK;
    const char *flat = mesh->dim == 2 ? "line" : "plane",
               *curved = mesh->dim == 2 ? "curve" : "surface";
    return FAIL(
        cx, BAD_DATA,
        "the samples do not fix a polynomial of degree %zu: they are too few, or lie on one "
        "%s; give more samples or a lower --order",
        mesh->order - 1, mesh->order > 2 ? curved : flat);
}

// For the values less the baseline, whose fit `x` may hold a guess at.
static Status solve_rest(Multigrid *multigrid, const Request *request, double *x,
                         ChannelOutcome *outcome, Context *cx)
{
    const Levels *levels = multigrid->levels;
    *outcome = (ChannelOutcome){0};
    TRY(surface_lambda(multigrid, request, x, outcome, cx));
    const MultigridAccuracy accuracy = {fmax(request->tolerance, TOLERANCE), levels->range,
                                        "solving"};
    TRY(multigrid_solve(multigrid, 0, outcome->lambda, levels->items[0].right, &accuracy, x, cx));
    outcome->iterations = multigrid->iterations;
    outcome->solver = multigrid->solver;
    outcome->trial.rss = levels_misfit(levels, 0, x);
    return levels_energy(levels, x, &outcome->energy, cx);
}

static Status solve(const Channel *channel, const Request *request, double *coefficients,
                    ChannelOutcome *outcome, Context *cx)
{
    SCOPED_POOL(pool);
    Levels levels;
    Multigrid multigrid;
    const Mesh mesh = mesh_of(channel->knots);
    TRY(levels_create(channel, request->reweighted && multigrid_is_wasteful(&mesh), &pool, &levels,
                      cx));
    TRY(multigrid_create(&levels, &pool, &multigrid, cx));
    if (request->has_guess) { // from a solve that has tested the polynomial
        monomials_add(&levels.monomials, -1, channel->baseline.terms, coefficients);
    } else {
        TRY(require_fixed_polynomial(&multigrid, cx));
        memset(coefficients, 0, mesh.size * sizeof *coefficients);
    }
    TRY(solve_rest(&multigrid, request, coefficients, outcome, cx));
    double raised = 0;
    if (request->smoothing.rule == SMOOTH_AUTO || request->estimated)
        TRY(restrain_swings(&multigrid, outcome, coefficients, &raised, cx));
    if (raised > 0) {
        const Request firmer = {
            {SMOOTH_FIXED, raised}, request->needs_df, .tolerance = request->tolerance};
        TRY(solve_rest(&multigrid, &firmer, coefficients, outcome, cx));
        warning(cx, "lambda was raised above the choice of cross-validation, at which the spline "
                    "swung between the samples; the knots may be too coarse");
    }
    monomials_add(&levels.monomials, 1, channel->baseline.terms, coefficients);
    return OK;
}

const Scheme SURFACE_SCHEME = {shape,         surface_add,    surface_get_row,
                               surface_merge, surface_finish, solve};
