// SPDX-License-Identifier: GPL-3.0-or-later
// The scheme for long means along segments, as in tomography, where no few neighbours screen a
// measurement from the rest. Products go through a grid that is fine enough for the ridge to hide
// what it misses. On a coarse grid the matrix is S G S' plus a diagonal, for the ridge and the
// missed detail. Woodbury's identity inverts that, as in woodbury.c, where P is the diagonal's
// inverse under the side conditions.

#include <gsl/gsl_statistics_double.h>

#include "covariance/term.h"
#include "sum/gridded.h"
#include "tps/iterative/state.h"

// The most nodes of the fine grid. The coarse one has so many times the root of the number of rays,
// at which factoring it takes about as long as the iterations do.
static const double FINE_NODES = 4e5, COARSE_NODES = 16, COARSE_NODES_MAX = 4000;
// The share of what the coarse grid misses that, on the diagonal, gives the fewest iterations.
static const double DIAGONAL_SHARE = 0.4;
// The error allowed on the fine grid, as a share of the ridge. As measured, the residual then stays
// below half of what the noise hides.
static const double MISSED_MOST = 0.02;
// The fine grid has at least so many steps in one of the coarse, and is refined by this factor.
static const double LEAST_FINER = 3, REFINING = 1.7;
// Rays are long if so many times the spacing of as many points on a unit square.
static const double LONG_FROM = 8;

struct Rays {
    Gridded fine, coarse;
    Pool *fine_pool;
    size_t terms;
    double *inverse, *projections; // P is diag(inverse) less w w' for each of the latter
    Woodbury woodbury;
    double *work;
};

static double length_of(const Probes *probes, size_t i)
{
    const double *extent = probe_measure(probes, i)->terms->extent;
    return sqrt(dot(probes->dim, extent, extent));
}

// The harmonic mean, since a grid misses more of a short ray.
static double typical_length(const Probes *probes)
{
    double sum = 0;
    for (size_t i = 0; i < probes->count; i++)
        sum += 1 / fmax(length_of(probes, i), 1 / sqrt(FINE_NODES));
    return (double)probes->count / sum;
}

double rays_least_ridge(const System *system)
{
    const Probes *probes = &system->probes;
    const Green *green = system->covariance->terms->green;
    if (system->covariance->count > 1 || system->covariance->degree > 3 ||
        !gridded_suits(green, probes))
        return INFINITY;
    const double length = typical_length(probes);
    if (length < LONG_FROM / sqrt((double)probes->count))
        return INFINITY;
    return gridded_error(green, gridded_step(probes, FINE_NODES), probes->count, length) /
           MISSED_MOST;
}

static void apply_inner(const Rays *self, const double *x, double *image)
{
    const size_t count = self->coarse.probes.count;
    for (size_t i = 0; i < count; i++)
        image[i] = self->inverse[i] * x[i];
    for (const double *w = self->projections; w < self->projections + self->terms * count;
         w += count)
        add_scaled(count, -inner_product(count, w, x), w, image);
}

// Gram-Schmidt on the free terms, each of which is also taken off S' P S.
static void project(Rays *self, const Anchors *anchors, double *gram)
{
    const size_t count = anchors->rows, nodes = self->coarse.count;
    for (self->terms = 0; self->terms < anchors->count; self->terms++) {
        double *image = self->projections + self->terms * count;
        for (size_t i = 0; i < count; i++)
            self->work[i] = anchors->lagrange[i * anchors->count + self->terms];
        apply_inner(self, self->work, image);
        const double square = inner_product(count, self->work, image);
        for (size_t i = 0; i < count; i++)
            image[i] = square > 0 ? image[i] / sqrt(square) : 0;
        const double *loads = gridded_spread(&self->coarse, image);
        for (size_t j = 0; j < nodes; j++)
            add_scaled(nodes, -loads[j], loads, gram + j * nodes);
    }
}

static Status factor(Iterative *solver, Context *cx)
{
    Pool *pool = solver->rays_pool;
    pool_free(pool);
    Rays *self = solver->rays = NEW(pool, Rays, 1);
    self->fine_pool = GRANTED(pool_child(pool));
    const Probes *probes = &solver->probes;
    const Green *green = solver->system.covariance->terms->green;
    const double coarse = gridded_step(
                     probes, fmin(COARSE_NODES * sqrt((double)probes->count), COARSE_NODES_MAX)),
                 finest = gridded_step(probes, FINE_NODES);
    double step = fmax(coarse / LEAST_FINER, finest);
    const double length = typical_length(probes),
                 allowed = MISSED_MOST * gsl_stats_min(solver->ridge, 1, probes->count);
    while (step > finest && gridded_error(green, step, probes->count, length) > allowed)
        step *= 0.95;
    TRY(gridded_create(&self->fine, green, probes, step, self->fine_pool, cx));
    TRY(gridded_create(&self->coarse, green, probes, coarse, pool, cx));

    const size_t count = probes->count, nodes = self->coarse.count;
    SCOPED_POOL(scratch);
    double *gram = NEW(&scratch, double, nodes, nodes);
    self->inverse = NEW(pool, double, count);
    self->projections = NEW(pool, double, solver->anchors.count, count);
    self->woodbury = (Woodbury){nodes, .kernel = NEW(pool, double, nodes, nodes)};
    self->work = NEW(pool, double, count + nodes);
    for (size_t i = 0; i < count; i++)
        self->inverse[i] =
            1 / (solver->ridge[i] +
                 DIAGONAL_SHARE * gridded_variance(green, coarse, length_of(probes, i)));
    TRY(gridded_matrices(&self->coarse, self->inverse, self->woodbury.kernel, gram, cx));
    project(self, &solver->anchors, gram);
    return woodbury_factor(&self->woodbury, gram, "rays", pool, cx);
}

static Status refine(Iterative *solver, Context *cx)
{
    Rays *self = solver->rays;
    const double step =
        fmax(self->fine.step / REFINING, gridded_step(&solver->probes, REFINING * FINE_NODES));
    pool_free(self->fine_pool);
    return gridded_create(&self->fine, solver->system.covariance->terms->green, &solver->probes,
                          step, self->fine_pool, cx);
}

static Status multiply(Iterative *solver, const double *coefficients, double *sums, Context *cx)
{
    return gridded_apply(&solver->rays->fine, coefficients, sums, cx);
}

static void correct(const Iterative *solver, const double *residual, double *correction)
{
    const Rays *self = solver->rays;
    const size_t count = self->coarse.probes.count;
    double *field = self->work + count;
    apply_inner(self, residual, correction);
    woodbury_solve(&self->woodbury, gridded_spread(&self->coarse, correction), field);
    gridded_gather(&self->coarse, field, self->work);
    for (size_t i = 0; i < count; i++)
        self->work[i] = residual[i] - self->work[i];
    apply_inner(self, self->work, correction);
}

const IterativeScheme RAY_SCHEME = {factor, NULL, multiply, correct, refine, 1};
