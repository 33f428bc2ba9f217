// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/evaluate.h"

#include "base/ordering.h"
#include "measure/value_map.h"
#include "solve/auto/holdout.h"
#include "tps/model/representation.h"

// The members of a small solve; the points among them, its own included; and the solves at once.
enum { WIDTH = 64, DRAWN = 28, RUN = 1 << 14 };

static const double FOCUS = 1.3;

typedef struct {
    const Spline *spline;
    size_t fields;
    uint64_t seed;
} Simulation;

// The measurements of one column, and after them the points in the order of their tree.
typedef struct {
    KdTree tree;
    Ordering ordering;
    SplineColumn rows;
    Kriging *local;
    TrialKernel kernel;
    Readings readings;
} Scene;

// A cycle that never changes is as good as known from a whole log, which no small solve can see.
static Status open_kernel(const Spline *spline, Pool *pool, TrialKernel *kernel, Context *cx)
{
    AddedTerm *terms = NEW(pool, AddedTerm, spline->added.count);
    AddedTerms fading = {0, terms};
    for (size_t t = 0; t < spline->added.count; t++)
        if (isfinite(spline->added.items[t].range))
            terms[fading.count++] = spline->added.items[t];
    const size_t dim = spline->frame.working_dim;
    for (size_t axis = 0; axis < dim; axis++)
        kernel->map[axis * (dim + 1)] = 1;
    TRY(frame_covariance(&spline->frame, &spline->criterion, fading, &spline->edges, &spline->trend,
                         pool, &kernel->covariance, cx));
    return trend_create(dim, 0, spline->trend.degree, 1, 0, pool, &kernel->trend, cx);
}

static Status join_points(const double *points, size_t extra, size_t size, Pool *pool, Scene *scene,
                          Context *cx)
{
    const Probes *given = &scene->rows.probes;
    const size_t dim = given->dim, count = given->count + scene->tree.count,
                 kinds = given->measure_count + !probes_are_values(given);
    double *sites = NEW(pool, double, count, dim), *covariates = NEW(pool, double, count, extra),
           *ones = NEW(pool, double, count);
    Measure *measures = NEW(pool, Measure, given->measure_count + 1);
    uint32_t *which = NEW(pool, uint32_t, count);
    *(Measure *)mempcpy(measures, given->measures, given->measure_count * sizeof *measures) =
        MEASURE_VALUE;
    memcpy(mempcpy(sites, given->sites, given->count * dim * sizeof *sites), scene->tree.sites,
           scene->tree.count * dim * sizeof *sites);
    for (size_t i = 0; i < count; i++) {
        ones[i] = 1;
        which[i] = i >= given->count ? (uint32_t)kinds - 1 : given->which ? given->which[i] : 0;
        for (size_t c = 0; c < extra; c++)
            covariates[i * extra + c] =
                i < given->count
                    ? scene->rows.covariates[i * extra + c]
                    : points[(scene->tree.order[i - given->count] + 1) * size - extra + c];
    }
    scene->kernel.probes = (Probes){dim, count, sites, kinds, measures, which};
    scene->readings = (Readings){.probes = scene->kernel.probes,
                                 .weights = ones,
                                 .covariate_count = extra,
                                 .covariates = covariates};
    return covariance_admit(&scene->kernel.covariance, &scene->kernel.probes, cx);
}

static void pick_members(const Scene *scene, size_t row, uint32_t *members, double *noises)
{
    const uint32_t first = (uint32_t)scene->rows.probes.count,
                   *drawn = scene->ordering.members + row * DRAWN;
    size_t picked[WIDTH];
    double ridges[WIDTH];
    const Viewpoint view = {
        scene->tree.sites + drawn[DRAWN - 1] * scene->tree.dim, -1, 0, FOCUS, WIDTH - DRAWN, 0, 0};
    const size_t found = kriging_nearby(scene->local, view, picked, ridges);
    for (size_t k = 0; k < WIDTH; k++) {
        members[k] = k < found ? (uint32_t)picked[k]
                               : first + drawn[k < WIDTH - DRAWN ? DRAWN - 1 : k - (WIDTH - DRAWN)];
        noises[k] = k < found ? ridges[k] : 0;
    }
}

// Fills `errors`, by point in the tree's order and by field, before the Spline's scale.
static Status draw_errors(const Scene *scene, size_t fields, Random *random, double *errors,
                          Context *cx)
{
    const size_t count = scene->tree.count, first = scene->rows.probes.count,
                 room = size_min(count, RUN);
    SCOPED_POOL(pool);
    double *noises = NEW(&pool, double, room, WIDTH);
    Holdout holdout = {&scene->readings, .width = WIDTH, NEW(&pool, uint32_t, room, WIDTH),
                       .noises = noises, NEW(&pool, double, room, WIDTH)};
    for (size_t done = 0; done < count; done += holdout.count) {
        progress(cx, "simulating", (double)done / (double)count, NAN);
        holdout.count = size_min(room, count - done);
#pragma omp parallel for schedule(dynamic, 64)
        for (size_t i = 0; i < holdout.count; i++)
            pick_members(scene, done + i, holdout.members + i * WIDTH, noises + i * WIDTH);
        TRY(holdout_predict(&holdout, (Trials){.kernel = &scene->kernel}, cx));
        for (size_t i = 0; i < holdout.count; i++) {
            const double *weights = holdout.weights + i * WIDTH, last = weights[WIDTH - 1];
            double *own = errors + (holdout_target(&holdout, i) - first) * fields;
            for (size_t field = 0; field < fields; field++)
                own[field] = random_normal(random) / last;
            for (size_t k = WIDTH - DRAWN; k + 1 < WIDTH; k++)
                if (weights[k] != 0)
                    add_scaled(fields, -weights[k] / last,
                               errors + (holdout.members[i * WIDTH + k] - first) * fields, own);
        }
    }
    return OK;
}

// At each point, `numbers` has the fields of this column `stride` apart.
static Status draw_column(const Simulation *job, Scene *scene, size_t column, const Query *query,
                          const double *fitted, double *numbers, size_t stride, Context *cx)
{
    const Spline *spline = job->spline;
    const size_t size = spline->space.dim + spline->space.covariates;
    SCOPED_POOL(pool);
    double *errors = NEW(&pool, double, query->count, job->fields);
    scene->kernel = (TrialKernel){0};
    TRY(open_kernel(spline, &pool, &scene->kernel, cx));
    TRY(spline_column(spline, column, &pool, &scene->rows, cx));
    TRY(kriging_create(spline, &scene->kernel.covariance, &scene->rows, true, &pool, &scene->local,
                       cx));
    TRY(join_points(query->points, spline->space.covariates, size, &pool, scene, cx));
    Random random = {random_hash(job->seed, (double)column)};
    TRY(draw_errors(scene, job->fields, &random, errors, cx));
    const bool bent = value_map_bends(spline->space.map);
    for (size_t i = 0; i < query->count; i++) {
        const size_t point = scene->tree.order[i];
        const double factor = ground_factor(spline, query->points + point * size),
                     scale = sqrt(factor * spline->variances[column]),
                     noise = sqrt(factor * spline_noise(spline, column));
        for (size_t field = 0; field < job->fields; field++) {
            const double drawn = fitted[point * spline->columns + column] +
                                 scale * errors[i * job->fields + field] +
                                 (bent ? noise * random_normal(&random) : 0),
                         held = bounds_nearest(&spline->bounds, drawn);
            numbers[point * spline->columns * job->fields + field * stride] =
                bent ? value_backward(spline->space.map, held) : held;
        }
    }
    return OK;
}

static Status only_values(const Measure *measure, UNUSED Pool *pool, Measure *inner, Context *cx)
{
    *inner = *measure;
    return measure_is_value(measure)
               ? OK
               : FAIL(cx, BAD_CALL, "--simulate draws values, not %.120s", measure->text);
}

static Status answer(const Wrapper *self, const Measure *measure, const Query *query,
                     double *numbers, Context *cx)
{
    const Simulation *job = self->settings;
    const Spline *spline = job->spline;
    const size_t dim = spline->frame.working_dim, pair = value_map_of(&spline->space)->width;
    SCOPED_POOL(pool);
    Scene *scene = NEW(&pool, Scene, 1);
    double *fitted = NEW(&pool, double, query->count, spline->columns),
           *sites = NEW(&pool, double, query->count, dim);
    TRY(only_values(measure, &pool, &(Measure){0}, cx));
    TRY(function_answer(&self->inner, measure, query, fitted, cx));
    for (size_t i = 0; i < query->count; i++)
        frame_points(&spline->frame, 1,
                     query->points + i * (spline->space.dim + spline->space.covariates),
                     sites + i * dim);
    TRY(kdtree_build(&scene->tree, dim, query->count, sites, &pool, cx));
    TRY(ordering_make(&scene->ordering, &scene->tree, NULL, DRAWN, &pool, cx));
    for (size_t column = 0; column < spline->columns; column++)
        TRY(draw_column(job, scene, column, query, fitted,
                        numbers + column / pair * pair * job->fields + column % pair, pair, cx));
    return OK;
}

Status add_simulation(const Spline *spline, size_t fields, uint64_t seed, Pool *pool,
                      Function *function, Context *cx)
{
    if (spline->coupled || spline->period > 0)
        return FAIL(cx, BAD_CALL, "--simulate does not apply to a model %s",
                    spline->coupled ? "whose samples pick components" : "with a period");
    if (fields > COMPONENTS_MAX / spline->columns)
        return FAIL(cx, BAD_CALL, "--simulate draws at most %zu fields of this model at once",
                    COMPONENTS_MAX / spline->columns);
    TRY(function_wrap(function,
                      (Wrapper){.answer = answer, only_values, &(Simulation){spline, fields, seed}},
                      sizeof(Simulation), pool, cx));
    const size_t values = spline->columns / value_map_of(&spline->space)->width * fields;
    Sites *channels = function->channels ? NEW(pool, Sites, values) : NULL;
    for (size_t k = 0; channels && k < values; k++)
        channels[k] = function->channels[k / fields];
    function->channels = channels, function->whole = true;
    function->space.components *= fields, function->space.values.count = 0;
    return OK;
}
