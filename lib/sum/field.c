// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/field.h"

#include "sum/chart.h"
#include "sum/multipole.h"
#include "sum/tile.h"

enum {
    TRIAL_SITES = 128, // at which the error is measured
    ATTEMPTS = 4,
    GROUP_MAX = 256, // targets of one box that one thread takes
};

// The shares of the tolerance that expansions are chosen for, and that the error may reach at the
// trial sites, which will not include the worst one.
static const double PLANNED_SHARE = 0.15, MEASURED_SHARE = 0.25;

// An error within so many roundings of the terms is no worse than a direct sum's.
static const double ROUNDINGS = 16;

// Expansions magnify their rounding in a derivative. Where that keeps the tolerance out of reach,
// the derivative is large, and may err by this share of its own size.
static const double OWN_SHARE = 1e-7;

struct Field {
    const Green *green;
    Probes sources;
    size_t columns;
    const double *coefficients;
    const Measure *measures; // those for which the error has been measured
    size_t measure_count;
    Tree tree;
    Multipole *multipole; // NULL if the sums are direct
    const double *tolerances;
    // For a higher derivative than the job's, which needs finer expansions; made on first use.
    Field *finer[DERIVATIVE_MAX + 1];
    Field *flat; // if values are summed on a chart: the field there, and the moments
    double *moments;
    Pool *pool;
};

// Errors grow with the order of derivative and with the weights, and means only lessen them. So
// fast sums serve any measure that goes beyond none of those tried, which include values.
static bool is_served(const Field *field, const Measure *measure)
{
    const double slack = 1.001; // for weights that were scaled to one sum
    bool found = false;
    for (const Measure *tried = field->measures; tried < field->measures + field->measure_count;
         tried++)
        found |= measure_order(measure) <= measure_order(tried) &&
                 measure_weight(measure) <= slack * measure_weight(tried);
    return found;
}

static Status find_boxes(Field *field, const Probes *targets, uint32_t *boxes, Context *cx)
{
    SCOPED_POOL(pool);
    bool *served = NEW(&pool, bool, targets->measure_count);
    for (size_t m = 0; m < targets->measure_count; m++)
        served[m] = is_served(field, &targets->measures[m]);
    for (size_t i = 0; i < targets->count; i++) {
        const double *site = targets->sites + i * targets->dim;
        const Measure *measure = probe_measure(targets, i);
        // On a grid, most targets share the box of the one before.
        if (i > 0 && measure == probe_measure(targets, i - 1) &&
            tree_holds(&field->tree, boxes[i - 1], site))
            boxes[i] = boxes[i - 1];
        else if (served[measure - targets->measures])
            TRY(tree_locate(&field->tree, site, measure, &boxes[i], cx));
    }
    return OK;
}

static Status sum_as_planned(Field *field, const Probes *targets, double *sums, Context *cx)
{
    if (!field->multipole)
        return direct_sum(field->green, targets, &field->sources, field->columns,
                          field->coefficients, sums, cx);
    SCOPED_POOL(pool);
    const size_t count = targets->count;
    uint32_t *boxes = NEW(&pool, uint32_t, count);
    TRY(find_boxes(field, targets, boxes, cx));
    TRY(multipole_spread(field->multipole, count, boxes, cx));
    // The targets go by box, and then by measure, in groups of one box.
    size_t *order = NULL,
           *starts = NEW(&pool, size_t, size_min(count, field->tree.box_count + count / TILE) + 1),
           groups = 0;
    if (targets->which)
        TRY(sort_by_key(targets->count, targets->which, targets->measure_count, &pool, &order, cx));
    TRY(sort_by_key(count, boxes, field->tree.box_count, &pool, &order, cx));
    for (size_t end = 1; end <= count; end++) {
        const uint32_t box = boxes[order[end - 1]];
        if (end == count || boxes[order[end]] != box ||
            end - starts[groups] == (box <= ROOT_BOX ? TILE : GROUP_MAX))
            starts[++groups] = end;
    }
#pragma omp parallel for schedule(dynamic, 1 + groups / 1024) if (count > TILE)
    for (size_t group = 0; group < groups; group++)
        multipole_sum(field->multipole, boxes[order[starts[group]]], true, targets,
                      starts[group + 1] - starts[group], order + starts[group], sums);
    return OK;
}

bool field_is_fast(const Field *field)
{
    return (field->flat ? field->flat : field)->multipole != NULL;
}

// Every measure at each of some sites, with the direct sums there.
typedef struct {
    Probes probes;
    double *exact, *fast;
    double *allowed; // by measure and column
} SpotCheck;

// Half the sites lie beside sources, and so follow their density; the rest fill the job's box.
static Status draw_trial(const Field *field, const FieldJob *job, Pool *pool, SpotCheck *trial,
                         Context *cx)
{
    const Probes *sources = &field->sources;
    const size_t dim = sources->dim, count = TRIAL_SITES * field->measure_count;
    double *sites = NEW(pool, double, count, dim);
    uint32_t *which = NEW(pool, uint32_t, count);
    *trial = (SpotCheck){{dim, count, sites, field->measure_count, field->measures, which},
                         NEW(pool, double, count, field->columns),
                         NEW(pool, double, count, field->columns),
                         NEW(pool, double, field->measure_count, field->columns)};
    double low[TREE_DIM], high[TREE_DIM];
    probes_bound(sources, low, high);
    const double beside = 1e-4;
    Random random = {1};
    for (size_t i = 0; i < count; i++) {
        which[i] = (uint32_t)(i / TRIAL_SITES);
        const double *source = sources->sites + random_bits(&random) % sources->count * dim;
        for (size_t axis = 0; axis < dim; axis++) {
            const double from = job->low ? job->low[axis] : low[axis];
            const double to = job->low ? job->high[axis] : high[axis], u = random_uniform(&random);
            sites[i * dim + axis] =
                i % 2 ? source[axis] + beside * (u - 0.5) : from + u * (to - from);
        }
    }
    for (size_t i = 0; i < field->measure_count * field->columns; i++)
        trial->allowed[i] = MEASURED_SHARE * job->tolerances[i % field->columns];
    return direct_sum(field->green, &trial->probes, sources, field->columns, field->coefficients,
                      trial->exact, cx);
}

// Allows each measure of at least this order to err by a share of the largest of its `sums`.
static void allow(const Field *field, SpotCheck *trial, size_t order, double share,
                  const double *sums)
{
    const size_t columns = field->columns;
    for (size_t i = 0; i < trial->probes.count * columns; i++) {
        const size_t m = i / columns / TRIAL_SITES;
        double *allowed = &trial->allowed[m * columns + i % columns];
        if (measure_order(&field->measures[m]) >= order && isfinite(sums[i]))
            *allowed = fmax(*allowed, share * fabs(sums[i]));
    }
}

// With random multipliers nothing cancels, and a sum is as large as its terms are.
static Status allow_for_rounding(const Field *field, SpotCheck *trial, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t columns = field->columns, size = field->sources.count * columns;
    double *shaken = NEW(&pool, double, size);
    Random random = {2};
    for (size_t j = 0; j < size; j++)
        shaken[j] = field->coefficients[j] * random_normal(&random);
    TRY(direct_sum(field->green, &trial->probes, &field->sources, columns, shaken, trial->fast,
                   cx));
    allow(field, trial, 0, ROUNDINGS * DBL_EPSILON, trial->fast);
    return OK;
}

// The largest error at the trial sites, as a multiple of what is allowed.
static Status measure_excess(Field *field, const SpotCheck *trial, double *excess, Context *cx)
{
    const size_t columns = field->columns;
    TRY(sum_as_planned(field, &trial->probes, trial->fast, cx));
    *excess = 0;
    for (size_t i = 0; i < trial->probes.count * columns; i++) {
        const double ratio = fabs(trial->fast[i] - trial->exact[i]) /
                             trial->allowed[i / columns / TRIAL_SITES * columns + i % columns];
        if (isfinite(trial->exact[i]))
            *excess = isnan(ratio) ? INFINITY : fmax(*excess, ratio);
    }
    return OK;
}

// Tightens the expansions until their measured error is allowed, or else leaves the sums direct.
static Status calibrate(Field *field, const FieldJob *job, double *errors, Context *cx)
{
    SCOPED_POOL(pool);
    SpotCheck trial;
    TRY(draw_trial(field, job, &pool, &trial, cx));
    for (size_t attempt = 0; attempt < ATTEMPTS; attempt++) {
        TRY(multipole_create(field->green, &field->tree, errors, field->columns, field->pool,
                             &field->multipole, cx));
        multipole_gather(field->multipole, field->coefficients);
        if (attempt == 1)
            allow(field, &trial, 1, MEASURED_SHARE * OWN_SHARE, trial.exact);
        double excess;
        TRY(measure_excess(field, &trial, &excess, cx));
        if (excess > 1 && attempt == 0) {
            TRY(allow_for_rounding(field, &trial, cx));
            TRY(measure_excess(field, &trial, &excess, cx));
        }
        if (excess <= 1)
            return OK;
        for (size_t level = 0; level < TREE_LEVELS; level++)
            errors[level] *= 0.1 / excess;
    }
    field->multipole = NULL;
    return OK;
}

// Builds the tree, and sets the errors that the coefficients allow in it.
static Status plant(Field *field, const FieldJob *job, size_t capacity, double *errors, Context *cx)
{
    const Probes *sources = &field->sources;
    // Points from a table tend to lie among the sources or not far from them.
    const double low[TREE_DIM] = {-4, -4, -4}, high[TREE_DIM] = {4, 4, 4};
    const TreeShape shape = {capacity, job->low ? job->low : low, job->low ? job->high : high,
                             job->measure_count, job->measures};
    TRY(tree_build(&field->tree, sources, &shape, field->pool, cx));
    SCOPED_POOL(pool);
    const size_t columns = field->columns;
    double *sizes = NEW(&pool, double, sources->count);
    for (size_t j = 0; j < sources->count; j++)
        for (size_t k = 0; k < columns; k++)
            sizes[j] = fmax(sizes[j], fabs(field->coefficients[j * columns + k]) /
                                          (PLANNED_SHARE * job->tolerances[k]));
    return plan_errors(&field->tree, sizes, 1, field->measure_count, field->measures, errors, cx);
}

// Leaves the sums direct unless fast ones are less work.
static Status make_fast(Field *field, const FieldJob *job, Context *cx)
{
    const double each_probe = 500, unknown_count = 1e5;
    const Probes kinds = {.measure_count = field->measure_count, .measures = field->measures};
    const size_t dim = field->sources.dim;
    const double cost = probes_cost(&kinds) + probes_cost(&field->sources) - 1;
    const double sources = (double)field->sources.count;
    const double targets = job->count ? (double)job->count : fmax(sources, unknown_count);
    const size_t capacity = plan_capacity(dim, cost, targets / sources);
    const double near = cost * targets * plan_work_each(dim, capacity);
    const double spare =
        cost * sources * (targets - 2 * TRIAL_SITES) - each_probe * (targets + 2 * sources);
    if (near >= spare)
        return OK;
    double errors[TREE_LEVELS];
    TRY(plant(field, job, capacity, errors, cx));
    Effort effort = plan_effort(field->green, &field->tree, errors);
    const double growth = effort.growth;
    if (growth > 1) {
        TRY(plant(field, job, (size_t)(growth * (double)capacity), errors, cx));
        effort = plan_effort(field->green, &field->tree, errors);
    }
    return effort.setting_up + growth * near < spare ? calibrate(field, job, errors, cx) : OK;
}

static Status open_chart(Field *field, FieldJob job, Context *cx)
{
    Pool *pool = field->pool;
    Chart *chart = NEW(pool, Chart, 1);
    double *flat = NEW(pool, double, field->sources.count, field->columns), low[2], high[2];
    field->moments = NEW(pool, double, field->columns, 2, CHART_MOMENTS);
    TRY(chart_create(field->green, field->sources.count, field->sources.sites, pool, chart, cx));
    chart_flatten(chart, field->columns, field->coefficients, flat, field->moments);
    if (job.low) {
        chart_box(field->green, job.low, job.high, low, high);
        job.low = low, job.high = high;
    }
    return field_create(&chart->green, &chart->probes, field->columns, flat, &job, pool,
                        &field->flat, cx);
}

Status field_sum(Field *field, const Probes *targets, double *sums, Context *cx)
{
    const size_t order = targets->measure_count == 1 ? measure_order(targets->measures) : 0;
    if (order > measures_order(field->measure_count, field->measures) && field->tolerances &&
        !field->finer[order]) {
        const Term along_x = {.weight = 1, SHAPE_POINT, EACH_COMPONENT, {(uint8_t)order}, NULL};
        const Measure measure = {1, COPY(field->pool, &along_x, 1), ""};
        TRY(field_create(field->green, &field->sources, field->columns, field->coefficients,
                         &(FieldJob){0, NULL, NULL, 1, &measure, field->tolerances}, field->pool,
                         &field->finer[order], cx));
    }
    if (!field->flat || targets->measure_count > 1 || order > 0 || targets->measures->count != 1)
        return sum_as_planned(field->finer[order] ? field->finer[order] : field, targets, sums, cx);
    SCOPED_POOL(pool);
    Chart chart;
    TRY(chart_create(field->green, targets->count, targets->sites, &pool, &chart, cx));
    TRY(sum_as_planned(field->flat, &chart.probes, sums, cx));
    chart_restore(&chart, field->columns, field->moments, sums);
    for (size_t i = 0; i < targets->count * field->columns; i++)
        sums[i] *= targets->measures->terms->weight;
    return OK;
}

Status field_create(const Green *green, const Probes *sources, size_t columns,
                    const double *coefficients, const FieldJob *job, Pool *pool, Field **field,
                    Context *cx)
{
    Field *self = *field =
        NEW_WITH(pool, Field, green, *sources, columns, coefficients, .pool = pool);
    bool inexact = job->tolerances && sources->count > 0 && plan_suits(sources);
    for (size_t k = 0; k < columns && inexact; k++)
        inexact = job->tolerances[k] > 0;
    if (!inexact)
        return OK;
    self->tolerances = COPY(pool, job->tolerances, columns);
    if (job->measure_count == 0 && chart_serves(green, sources))
        return open_chart(self, *job, cx);
    Measure *measures = NEW(pool, Measure, job->measure_count + 1);
    measures[self->measure_count++] = MEASURE_VALUE;
    for (size_t m = 0; m < job->measure_count; m++)
        if (!measure_is_value(&job->measures[m]))
            measures[self->measure_count++] = job->measures[m];
    self->measures = measures;
    return make_fast(self, job, cx);
}
