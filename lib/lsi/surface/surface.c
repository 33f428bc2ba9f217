// SPDX-License-Identifier: GPL-3.0-or-later
// The scheme for surfaces and volumes: a row of the sums is a node's part of the normal equations,
// and multigrid solves them.
#include <string.h>

#include "lsi/surface/lambda.h"
#include "lsi/surface/normal_equations.h"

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

static Status add(Channel *channel, size_t count, const Reading *readings, Context *cx)
{
    const Mesh mesh = mesh_of(channel->knots);
    for (size_t i = 0; i < count; i++)
        channel->log_weight += readings[i].weight == 1 ? 0 : log(readings[i].weight);
    return count ? normal_equations_add(&mesh, count, readings, channel->sums, cx) : OK;
}

static bool get_row(const Channel *channel, size_t index, double *row)
{
    const Mesh mesh = mesh_of(channel->knots);
    for (size_t plane = 0; channel->sums[index] > 0 && plane <= mesh.planes; plane++)
        row[plane] = channel->sums[plane * mesh.size + index];
    return channel->sums[index] > 0;
}

static void merge_row(Channel *channel, size_t index, const double *row, double shift)
{
    // The B-splines add up to 1, so a shift of the values adds G times a constant to the right
    // side.
    const Mesh mesh = mesh_of(channel->knots);
    double *right = channel->sums + mesh.planes * mesh.size;
    for (size_t plane = 0; plane < mesh.planes; plane++) {
        const Offset offset = plane_offset(&mesh, plane);
        const size_t other = index + (size_t)offset_distance(&mesh, &offset);
        if (other >= mesh.size)
            continue;
        channel->sums[plane * mesh.size + index] += row[plane];
        right[index] += shift * row[plane];
        right[other] += plane ? shift * row[plane] : 0;
    }
    right[index] += row[mesh.planes];
    channel->squares += 2 * shift * row[mesh.planes];
}

static Status require_fixed_polynomial(const Multigrid *multigrid, Context *cx)
{
    const Mesh *mesh = &multigrid->levels->items[0].mesh;
    const Polynomials *fixed;
    TRY(multigrid_polynomials(multigrid, 0, &fixed, cx));
    if (fixed->count == polynomials_wanted(mesh))
        return OK;
    const char *flat = mesh->dim == 2 ? "line" : "plane",
               *curved = mesh->dim == 2 ? "curve" : "surface";
    return FAIL(
        cx, BAD_DATA,
        "the samples do not fix a polynomial of degree %zu: they are too few, or lie on one "
        "%s; give more samples or a lower --order",
        mesh->order - 1, mesh->order > 2 ? curved : flat);
}

static Status solve(const Channel *channel, const Request *request, double *coefficients,
                    ChannelOutcome *outcome, Context *cx)
{
    const Mesh mesh = mesh_of(channel->knots);
    SCOPED_POOL(pool);
    Levels levels;
    Multigrid multigrid;
    TRY(levels_create(channel, &pool, &levels, cx));
    TRY(multigrid_create(&levels, &pool, &multigrid, cx));
    if (!request->has_guess) { // a guess comes from a solve that has passed this test
        TRY(require_fixed_polynomial(&multigrid, cx));
        memset(coefficients, 0, mesh.size * sizeof *coefficients);
    }
    *outcome = (ChannelOutcome){0};
    TRY(surface_lambda(&multigrid, request, coefficients, outcome, cx));

    const MultigridAccuracy accuracy = {TOLERANCE, channel->most - channel->least, "solving"};
    TRY(multigrid_solve(&multigrid, 0, outcome->lambda, levels.items[0].right, &accuracy,
                        coefficients, cx));
    outcome->iterations = multigrid.iterations;
    outcome->solver = multigrid.solver;
    outcome->trial.rss = levels_misfit(&levels, 0, coefficients);
    double *bent = NEW(&pool, double, mesh.size);
    TRY(pool_check(&pool, cx));
    penalty_add_product(&levels.items[0].penalty, 1, coefficients, bent, levels.work);
    outcome->energy = fmax(inner_product(mesh.size, coefficients, bent), 0);
    return OK;
}

const Scheme SURFACE_SCHEME = {shape, add, get_row, merge_row, solve};
