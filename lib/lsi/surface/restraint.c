// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/surface/restraint.h"

#include <string.h>

#include "base/vector.h"

// Lambda is tried where it halves a wave of two cells, and if that costs too much, this much lower.
// It must be a rise by at least the other factor.
static const double SECOND_TRY = 30, LEAST_RISE = 3;

// A cell with less than so many typical samples cannot hide detail.
static const double CROWDED = 2;

// The rise may multiply the misfit by no more than this: beyond it, the detail was real.
static const double MOST_COST = 4;

// The change is a swing if, somewhere in the cells with samples, it is so many times the RMS
// misfit, and if its J counts so many times more than what the samples see of it.
static const double SWING_SIZE = 5, UNSEEN = 10;

static const double TOLERANCE = 1e-5; // of the trial fits, as a share of the range

// The largest of a spline's local means around the nodes that samples touch. Overwrites the spline.
static double size_near_samples(const Levels *levels, double *spline)
{
    const Level *level = levels->items;
    const Mesh *mesh = &level->mesh;
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        memcpy(levels->work, spline, mesh->size * sizeof *spline);
        memset(spline, 0, mesh->size * sizeof *spline);
        band_add_product(&level->penalty.axes[axis][0][0].whole, mesh, axis, levels->work, spline);
    }
    double largest = 0;
    for (size_t node = 0; node < mesh->size; node++)
        largest = level->gram[node] > 0 ? fmax(largest, fabs(spline[node])) : largest;
    return largest;
}

// `change` is overwritten.
static Status is_swing(const Levels *levels, double lambda, double rss, double *change, bool *swing,
                       Context *cx)
{
    const Level *level = levels->items;
    double energy;
    TRY(levels_energy(levels, change, &energy, cx));
    stencil_apply(&level->mesh, level->gram, NULL, 1, change, levels->work);
    const double seen = inner_product(level->mesh.size, change, levels->work);
    const double size = size_near_samples(levels, change) / sqrt(rss / levels->channel->weight);
    *swing = lambda * energy > UNSEEN * seen && size > SWING_SIZE;
    return OK;
}

Status restrain_swings(Multigrid *multigrid, const ChannelOutcome *outcome, double *x,
                       double *raised, Context *cx)
{
    const Levels *levels = multigrid->levels;
    const Channel *channel = levels->channel;
    const Mesh *mesh = &levels->items[0].mesh;
    const double density = levels_density(levels, 0),
                 cell = mesh->step[0] * mesh->step[1] * mesh->step[2];
    const double frequency = M_PI / pow(cell, 1 / (double)mesh->dim);
    const double damping = density / (pow(frequency, 2 * (double)mesh->order) +
                                      pow(knots_tension(channel->knots) * frequency, 2));
    *raised = 0;
    if (density * cell < CROWDED * exp(channel->log_weight / channel->count))
        return OK;
    SCOPED_POOL(pool);
    double *firm = pool_copy(&pool, x, mesh->size, sizeof *x),
           *change = pool_copy(&pool, x, mesh->size, sizeof *x);
    TRY(pool_check(&pool, cx));
    for (int second = 0; second < 2; second++) {
        const double lambda = second ? damping / SECOND_TRY : damping;
        if (lambda < LEAST_RISE * outcome->lambda)
            break;
        TRY(multigrid_solve(multigrid, 0, lambda, levels->items[0].right,
                            &(MultigridAccuracy){TOLERANCE, levels->range, NULL}, firm, cx));
        const double rss = levels_misfit(levels, 0, firm);
        // The misfit grows at most as the square of lambda.
        if (rss > SECOND_TRY * SECOND_TRY * MOST_COST * outcome->trial.rss)
            break;
        if (rss > MOST_COST * outcome->trial.rss)
            continue;
        bool swing;
        add_scaled(mesh->size, -1, firm, change);
        TRY(is_swing(levels, lambda, rss, change, &swing, cx));
        if (swing) {
            memcpy(x, firm, mesh->size * sizeof *x);
            *raised = lambda;
        }
        break;
    }
    return OK;
}
