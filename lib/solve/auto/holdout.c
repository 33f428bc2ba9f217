// SPDX-License-Identifier: GPL-3.0-or-later
// The free terms p enter each small fit as a further, large covariance beta p(x) . p(y). That makes
// the kernel definite, and needs no special case where a few predictors do not fix the terms. The
// last row of the inverse Cholesky factor then holds the weights of the prediction's error.
#include "solve/auto/holdout.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/threads.h"
#include "base/vector.h"
#include "measure/distinct.h"
#include "solve/auto/free_terms.h"
#include "sum/direct.h"
#include "sum/loops.h"

// beta over the size of the kernel across the predictors. Each factor of ten costs a digit.
// Monomials are ever less independent, so each degree above 1 needs a further factor.
static const double NEARLY_FREE = 100, FREER = 8;

// So many roundings of a variance are added to it, which keeps close sites apart.
static const double NUGGET_ROUNDINGS = 8;

// Halves the number of predictors, in the plane, with each doubling of the distance.
static const double FOCUS = 1.5;

// A predictor this many times as far as the nearest few adds nothing but rounding.
static const double TOO_FAR = 300;
enum { NEAR_FEW = 6 };

// Clusters are sought in this excess, of which the farthest are dropped: the first splits of the
// tree leave a few wide ones that say little. In many dimensions a tree tells near from far only
// after many more splits.
enum { SPARE_CLUSTERS = 12, TREE_DIM_MAX = 3 };

Status holdout_create(const Readings *readings, const double *sites, const Predictors *predictors,
                      size_t count, const size_t *targets, const double *holes, size_t width,
                      Pool *pool, Holdout *holdout, Context *cx)
{
    const size_t dim = readings->probes.dim;
    *holdout = (Holdout){readings,
                         count,
                         width,
                         NEW(pool, uint32_t, count, width),
                         NEW(pool, double, count, readings->columns),
                         NEW(pool, double, count)};
    TRY(pool_check(pool, cx));
#pragma omp parallel for schedule(dynamic, 64)
    for (size_t i = 0; i < count; i++) {
        const double hole = holes ? holes[i] : 0;
        const Viewpoint view = {sites + targets[i] * dim,
                                hole,
                                hole,
                                FOCUS,
                                dim > TREE_DIM_MAX ? CLUSTERS_MAX : width + SPARE_CLUSTERS,
                                0};
        Cluster clusters[CLUSTERS_MAX];
        size_t found = size_min(clusters_seen(&predictors->tree, &view, clusters), width - 1);
        while (found > NEAR_FEW &&
               clusters[found - 1].distance > TOO_FAR * clusters[NEAR_FEW - 1].distance)
            found--;
        uint32_t *members = holdout->members + i * width;
        for (size_t k = 0; k < width; k++)
            members[k] = (uint32_t)targets[i];
        for (size_t k = 0; k < found; k++)
            members[width - 2 - k] =
                (uint32_t)(predictors->rows ? predictors->rows[clusters[k].site]
                                            : clusters[k].site);
    }
    return OK;
}

// One thread's arrays for TILE fits. The first five have a last index for the lane.
typedef struct {
    double *triangle, *sites, *features, *nuggets, *solution;
    double *offsets, *rows, *matrix; // of one fit: its sites, its free terms and its kernel
} Workspace;

typedef struct {
    const Holdout *holdout;
    const TrialKernel *kernel;
    FreeTerms free;
    bool values;
    double freedom; // NEARLY_FREE for this degree
} Predicting;

static double *diagonal_of(const Workspace *space, size_t k, size_t lane)
{
    return space->triangle + k * (k + 3) / 2 * TILE + lane;
}

static double kernel_size(const Green *green, double square)
{
    const Radial *g = green->derivative;
    return fmax(fabs(radial_value(g, square)), fabs(radial_value(g, 4 * square)));
}

// Each covariate, about the target's, in units of its spread over the members.
static void set_covariates(const Predicting *job, const uint32_t *members, double *rows)
{
    const Readings *readings = job->holdout->readings;
    const size_t width = job->holdout->width, extra = readings->covariate_count;
    for (size_t c = 0; c < extra; c++) {
        double *column = rows + job->free.terms - extra + c, largest = DBL_MIN;
        for (size_t k = 0; k < width; k++) {
            column[k * job->free.terms] = readings->covariates[members[k] * extra + c] -
                                          readings->covariates[members[width - 1] * extra + c];
            largest = fmax(largest, fabs(column[k * job->free.terms]));
        }
        for (size_t k = 0; k < width; k++)
            column[k * job->free.terms] /= largest;
    }
}

// Sets a lane's sites and features, and leaves in its nuggets what the features add to the
// diagonal.
static void load_lane(const Predicting *job, const uint32_t *members, const Workspace *space,
                      size_t lane)
{
    const Probes *probes = &job->kernel->probes;
    const size_t dim = probes->dim, width = job->holdout->width, terms = job->free.terms;
    double square = 0;
    for (size_t k = 0; k < width; k++) {
        double *offset = space->offsets + k * dim;
        map_offset(dim, job->kernel->map, probes->sites + members[k] * dim,
                   probes->sites + members[width - 1] * dim, offset);
        const double own = dot(dim, offset, offset);
        square = own > square ? own : square;
        for (size_t axis = 0; axis < dim; axis++)
            space->sites[(k * dim + axis) * TILE + lane] = offset[axis];
    }
    square = square > 0 ? square : 1;
    const double unit = sqrt(square);
    const bool plane = job->values && job->free.monomials <= dim + 1;
    set_covariates(job, members, space->rows);
    double beta = kernel_size(&job->kernel->green, square);
    if (job->values)
        beta += job->kernel->lambda / job->holdout->readings->weights[members[width - 1]];
    beta *= job->freedom;
    for (size_t k = 0; k < width; k++) {
        double *row = space->rows + k * terms, *features = space->features + k * 2 * terms * TILE;
        for (size_t a = 0; plane && a < job->free.monomials; a++)
            row[a] = a == 0 ? 1 : space->offsets[k * dim + a - 1] / unit;
        if (!plane)
            free_terms_measure(&job->free, probe_measure(probes, members[k]),
                               space->offsets + k * dim, unit, row);
        for (size_t a = 0; a < terms; a++) {
            features[a * TILE + lane] = row[a];
            features[(terms + a) * TILE + lane] = -beta / 2 * row[a];
        }
        space->nuggets[k * TILE + lane] = beta * dot(terms, row, row);
    }
}

// For any measures, after load_lane.
static Status fill_lane(const Predicting *job, const uint32_t *members, const Workspace *space,
                        size_t lane, Context *cx)
{
    const size_t width = job->holdout->width;
    Measure measures[HOLDOUT_WIDTH_MAX];
    uint32_t which[HOLDOUT_WIDTH_MAX];
    Probes few = {.dim = job->kernel->probes.dim,
                  .count = width,
                  .sites = space->offsets,
                  .measures = measures,
                  .which = which};
    for (size_t k = 0; k < width; k++) {
        which[k] = list_measure(probe_measure(&job->kernel->probes, members[k]), measures,
                                &few.measure_count);
    }
    TRY(kernel_triangle(&job->kernel->green, &few, space->matrix, width, cx));
    for (size_t i = 0, entry = lane; i < width; i++)
        for (size_t j = 0; j <= i; j++, entry += TILE)
            space->triangle[entry] = space->matrix[i + j * width];
    return OK;
}

static void add_noise(const Predicting *job, const uint32_t *members, const Workspace *space,
                      size_t lane)
{
    const size_t width = job->holdout->width;
    for (size_t k = 0; k < width; k++) {
        double *diagonal = diagonal_of(space, k, lane), *nugget = space->nuggets + k * TILE + lane;
        *diagonal += job->kernel->lambda / job->holdout->readings->weights[members[k]];
        *nugget = NUGGET_ROUNDINGS * DBL_EPSILON * (*nugget + fabs(*diagonal)) + DBL_MIN;
        // A place without a predictor gets a variance so large that its weight is zero.
        *diagonal += k + 1 < width && members[k] == members[width - 1] ? INFINITY : *nugget;
    }
}

static Status predict_tile(const Predicting *job, size_t first, const Workspace *space, Context *cx)
{
    const Holdout *holdout = job->holdout;
    const size_t width = holdout->width, columns = holdout->readings->columns;
    const size_t count = size_min(TILE, holdout->count - first);
    const uint32_t *members = holdout->members + first * width;
    const SumLoops *loops = sum_loops(job->kernel->green.simd);
    for (size_t lane = 0; lane < TILE; lane++) {
        load_lane(job, members + lane % count * width, space, lane);
        if (!job->values)
            TRY(fill_lane(job, members + lane % count * width, space, lane, cx));
    }
    if (job->values)
        loops->triangles(&job->kernel->green, width, space->sites, space->triangle);
    for (size_t lane = 0; lane < TILE; lane++)
        add_noise(job, members + lane % count * width, space, lane);
    loops->last_rows(width, job->free.terms, space->features, space->nuggets, space->triangle,
                     space->solution);
    for (size_t lane = 0; lane < count; lane++, members += width) {
        const double *solution = space->solution + lane, last = solution[(width - 1) * TILE];
        holdout->variances[first + lane] = 1 / last / last;
        for (size_t column = 0; column < columns; column++) {
            const double *values = holdout->readings->values + column;
            // The weights sum to 0 only as far as the constant is free.
            const double level =
                job->values && job->free.monomials ? values[members[width - 2] * columns] : 0;
            double sum = 0;
            for (size_t k = 0; k < width; k++)
                sum += solution[k * TILE] * (values[members[k] * columns] - level);
            holdout->errors[(first + lane) * columns + column] = sum / last;
        }
    }
    return OK;
}

Status holdout_predict(const Holdout *holdout, const TrialKernel *kernel, Context *cx)
{
    const size_t width = holdout->width, dim = kernel->probes.dim, threads = threads_count();
    SCOPED_POOL(pool);
    Predicting job = {holdout,
                      kernel,
                      {0},
                      readings_are_values(holdout->readings),
                      NEARLY_FREE * pow(FREER, fmax(kernel->green.degree - 1, 0))};
    TRY(free_terms_create(holdout->readings, kernel->green.degree, &pool, &job.free, cx));
    const size_t terms = job.free.terms, triangle = width * (width + 1) / 2;
    const size_t size =
        (triangle + width * (dim + 2 * terms + 2)) * TILE + width * (dim + terms + 2 * width);
    double *block = NEW(&pool, double, threads, size);
    TRY(pool_check(&pool, cx));
    Status status = OK;
#pragma omp parallel for schedule(dynamic, 4)
    for (size_t first = 0; first < holdout->count; first += TILE) {
        Workspace space = {.triangle = block + thread_index() * size};
        space.triangle += -((uintptr_t)space.triangle / sizeof *block) % TILE; // on a cache line
        space.sites = space.triangle + triangle * TILE;
        space.features = space.sites + width * dim * TILE;
        space.nuggets = space.features + width * 2 * terms * TILE;
        space.solution = space.nuggets + width * TILE;
        space.offsets = space.solution + width * TILE;
        space.rows = space.offsets + width * dim;
        space.matrix = space.rows + width * terms;
        Context own = {0};
        const Status outcome = predict_tile(&job, first, &space, &own);
        if (outcome != OK) {
#pragma omp critical
            status = FAIL(cx, outcome, "%s", own.message);
        }
    }
    return status;
}

double holdout_error(const Holdout *holdout)
{
    const size_t columns = holdout->readings->columns;
    double sum = 0, count = 0;
    for (size_t i = 0; i < holdout->count; i++)
        if (holdout_has_predictors(holdout, i)) {
            sum += dot(columns, holdout->errors + i * columns, holdout->errors + i * columns);
            count += (double)columns;
        }
    return sqrt(sum / count);
}
