// SPDX-License-Identifier: GPL-3.0-or-later
// The choice between the dense and the iterative path. Work is counted as in sum/plan.c, in pairs
// of values summed directly. To measure the constants again, run `perf record tps-fit -j 1 -v` with
// each --solver on 3,000 to 10,000 uniform samples, and divide the time of a stage by its count and
// by the time of one pair in direct_sum. The report gives the iterations.

#include "sum/multipole.h"
#include "tps/iterative/iterative.h"
#include "tps/iterative/preconditioner.h"

// A Cholesky factorisation and a tridiagonal reduction, for each n^3.
static const double FACTORING = 0.014, REDUCING = 0.12;

// For each measurement: its place in the ordering, and its neighbours.
static const double ORDERING = 7000;

// The members of a local system that cost as much to factor as a pair, for each entry; the work of
// placing an entry; of a stored near term; of a weight in the preconditioner; of a dense
// back-solve.
static const double FACTORED_MEMBERS = 60, PLACING = 2, STORED = 3, WEIGHT = 4, BACK_SOLVE = 0.25;

// The further near terms for each mean that overlaps a site.
static const double NEAR_PER_OVERLAP = 100;

// Iterations up to the plane; beyond it, for each dim^1.5; and the factor when no values are given.
static const double PLANE_ITERATIONS = 8, SPACE_ITERATIONS = 3, SLOPES_ONLY = 5;

// Different ridges in a search, and in the steps of a loss; and solves that a trace takes for each.
static const double SEARCH_TRIALS = 8, LOSS_STEPS = 15, TRACE_SOLVES = 4;

// The dense path is exact to rounding and gives exact degrees of freedom. So it wins near a tie,
// and wherever one factorisation takes a fraction of a second.
static const double MARGIN = 1.5, SMALL = 2500;

// From so many rays on, for each column, their grid is quicker.
static const double MANY_RAYS = 4000;

// How many others lie within the widest mean, were the sites spread evenly over the frame.
static double overlap(const Probes *probes)
{
    double reach = 0;
    for (size_t m = 0; m < probes->measure_count; m++)
        reach = fmax(reach, measure_overhang(&probes->measures[m], probes->dim));
    return (double)probes->count * pow(fmin(1, reach), (double)probes->dim);
}

// Neighbours screen less in higher dimensions, where means overlap, and where there are no values.
static double iterations_of(const Probes *probes)
{
    const double dim = (double)probes->dim;
    double slopes_only = SLOPES_ONLY;
    for (size_t m = 0; m < probes->measure_count; m++)
        slopes_only = measure_order(&probes->measures[m]) == 0 ? 1 : slopes_only;
    return (dim <= 2 ? PLANE_ITERATIONS : SPACE_ITERATIONS * dim * sqrt(dim)) *
           (1 + overlap(probes) / 2) * slopes_only;
}

// For each measurement. Near pairs of means are dearer than the rest.
static double weights_work(const System *system)
{
    const double width = (double)preconditioner_width(system->covariance, &system->probes);
    const double crowding = overlap(&system->probes);
    const double pair =
        (plan_pair_cost(&system->probes) + PLACING) * (crowding > 0 ? 2 + sqrt(crowding) : 1);
    return width * width * (width / FACTORED_MEMBERS + pair / 2);
}

// For each measurement: a product, and the preconditioner. Dear near terms are stored.
static double iteration_work(const System *system)
{
    const Probes *probes = &system->probes;
    const double cost = plan_pair_cost(probes);
    double work = (double)probes->count * cost;
    if (plan_suits(probes)) {
        const double near = plan_work_each(probes->dim, plan_capacity(probes->dim, 1, 1));
        work = fmin(cost, STORED) *
               fmin((double)probes->count, 2 * near + NEAR_PER_OVERLAP * overlap(probes));
    }
    return (double)system->covariance->count * work +
           WEIGHT * (double)preconditioner_width(system->covariance, probes);
}

bool iterative_is_faster(const System *system, const Workplan *plan)
{
    const Probes *probes = &system->probes;
    const double n = (double)probes->count, columns = (double)plan->columns;
    const double gridded = rays_least_ridge(system);
    if (isfinite(gridded))
        return n >= MANY_RAYS * sqrt(columns) && !plan->reweights &&
               (plan->searches || plan->ridge >= gridded);
    const double steps = plan->reweights ? LOSS_STEPS : 1,
                 trials = plan->searches ? SEARCH_TRIALS : 0;
    const double cubic = steps * FACTORING + (plan->searches ? REDUCING : 0);
    const double dense = n * n * (n * cubic + plan_pair_cost(probes) / 2 + columns * BACK_SOLVE);
    const double solves = (steps + trials) * columns + trials * TRACE_SOLVES;
    const double each = ORDERING + (steps + trials) * weights_work(system) +
                        solves * iterations_of(probes) * iteration_work(system);
    return n * cbrt(steps) > SMALL && MARGIN * n * each < dense;
}
