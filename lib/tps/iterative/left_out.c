// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/iterative/left_out.h"

#include "solve/auto/holdout.h"

// The members of a small solve, and the solves at once.
enum { WIDTH = 64, RUN = 1 << 13 };
static const double FOCUS = 2;

static void pick_members(const ClusterTree *tree, const double *sites, const double *weights,
                         size_t target, uint32_t *members, double *noises)
{
    Cluster clusters[WIDTH];
    const size_t found = clusters_seen(
        tree, &(Viewpoint){sites + target * tree->boxes.dim, 0, 0, FOCUS, WIDTH - 1, 0, 0},
        clusters);
    for (size_t k = 0, rank = WIDTH - 2; k < WIDTH; k++, rank--) {
        members[k] = (uint32_t)(rank < found ? clusters[rank].site : target);
        noises[k] = 1 / (rank < found ? clusters[rank].weight : weights[target]);
    }
}

// The slopes of covariates are as good as known from so many samples, so they are left out.
Status local_inverse_diagonal(Block *block, double *diagonal, Context *cx)
{
    const System *system = &block->system;
    const size_t count = system->probes.count, dim = system->probes.dim,
                 room = size_min(count, RUN);
    SCOPED_POOL(pool);
    double *weights = NEW(&pool, double, count), *noises = NEW(&pool, double, room, WIDTH);
    TrialKernel kernel = {*system->covariance, .probes = system->probes};
    const Readings readings = {.probes = system->probes, .weights = weights};
    Holdout holdout = {&readings, .width = WIDTH, NEW(&pool, uint32_t, room, WIDTH),
                       .noises = noises, NEW(&pool, double, room, WIDTH)};
    for (size_t i = 0; i < count; i++)
        weights[i] = 1 / fmax(block->ridge[i], FLT_MIN * DBL_EPSILON);
    for (size_t axis = 0; axis < dim; axis++)
        kernel.map[axis * (dim + 1)] = 1;
    ClusterTree tree;
    TRY(trend_create(dim, 0, system->covariance->degree, 1, 0, &pool, &kernel.trend, cx));
    TRY(clusters_build(&tree, dim, count, system->probes.sites, weights, &pool, cx));
    for (size_t done = 0; done < count; done += holdout.count) {
        progress(cx, "leaving out", (double)done / (double)count, NAN);
        holdout.count = size_min(room, count - done);
#pragma omp parallel for schedule(dynamic, 64)
        for (size_t i = 0; i < holdout.count; i++)
            pick_members(&tree, system->probes.sites, weights, tree.boxes.order[done + i],
                         holdout.members + i * WIDTH, noises + i * WIDTH);
        TRY(holdout_predict(&holdout, (Trials){.kernel = &kernel}, cx));
        for (size_t i = 0; i < holdout.count; i++)
            diagonal[holdout_target(&holdout, i)] = pow(holdout.weights[(i + 1) * WIDTH - 1], 2);
    }
    return OK;
}
