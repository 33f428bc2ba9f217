// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/choose.h"

#include <math.h>
#include <string.h>

#include "base/rounding.h"
#include "measure/map.h"
#include "solve/auto/assess.h"
#include "solve/auto/layout.h"
#include "solve/auto/screen.h"
#include "solve/auto/search.h"
#include "solve/outliers.h"
#include "solve/series/choose.h"

// A chosen order keeps this far inside those that the measures and the degree allow, and gives a
// kernel r^2k with k of at least LEAST_EXPONENT. Below that a fit is all spikes at the samples.
static const double ORDER_MARGIN = 0.05;
static const double LEAST_EXPONENT = 0.1;

// Matern's orders have no upper end; this far above the least they are hard to tell apart.
static const double MATERN_SPAN = 4;

// Axes whose spreads differ by more than this are taken to have unlike units. They are not turned.
static const double UNLIKE_SPREADS = 300;

// It takes this many readings beyond the free terms to choose anything.
enum { LEAST_FREEDOM = 5 };

// In local deviations: where outliers start, what they are drawn in to, and where they start under
// a robust loss.
static const double OUTLIER_LIMIT = 6, DRAWN_TO = 4, ROBUST_LIMIT = 3.5;

// The most that a value lies beyond the bulk, in units of its range.
static const double FARTHEST = 1e6;

// Fewer readings than this cannot tell which of them are outliers.
enum { SCREENED_FROM = 8 };

// Other measures than values cost tens of times as much, and the search takes no more than this
// many. Of more, it takes the values and the narrow means as values, if they make up a fair share.
enum { MEASURED_MAX = 400 };
static const double NARROW = 0.03, FAIR_SHARE = 0.25;

// Up to this many readings the likelihood can try a few dozen criteria.
enum { LIKELIEST_MAX = 8000 };

// Takes the rows that have every column, or if those are under half of the fullest column's, that
// column alone. Sets `*first` to the first column taken.
static Status gather(const AutoProblem *problem, Pool *pool, Readings *readings, size_t *first,
                     Context *cx)
{
    const size_t count = problem->probes.count, columns = problem->columns;
    SCOPED_POOL(scratch);
    size_t *counts = NEW(&scratch, size_t, columns), complete = 0, fullest = 0;
    bool *keep = NEW(&scratch, bool, count);
    double *values = NEW(&scratch, double, count, columns), *weights = NEW(&scratch, double, count);
    TRY(pool_check(&scratch, cx));
    for (size_t row = 0; row < count; complete += keep[row++]) {
        keep[row] = true;
        for (size_t k = 0; k < columns; k++) {
            const bool given = !isnan(problem->values[row * columns + k]);
            keep[row] &= given;
            fullest = (counts[k] += given) > counts[fullest] ? k : fullest;
        }
    }
    const bool alone = 2 * complete < counts[fullest];
    *first = alone ? fullest : 0;
    const size_t taken = alone ? 1 : columns;
    for (size_t row = 0; row < count; row++) {
        memcpy(values + row * taken, problem->values + row * columns + *first,
               taken * sizeof *values);
        keep[row] |= alone && !isnan(values[row]);
        weights[row] = problem->sigmas ? 1 / problem->sigmas[row] / problem->sigmas[row] : 1;
        if (!isnormal(weights[row]))
            return FAIL(cx, BAD_DATA, "a sigma of %g is beyond double precision when squared",
                        problem->sigmas ? problem->sigmas[row] : 1);
    }
    const Readings all = {problem->probes,
                          problem->kernel_dim ? problem->kernel_dim : problem->probes.dim,
                          taken,
                          values,
                          weights,
                          problem->covariate_count,
                          (double *)problem->covariates,
                          problem->wanted_count,
                          problem->wanted,
                          NULL,
                          0,
                          NULL,
                          0};
    return readings_select(&all, keep, pool, readings, cx);
}

static bool is_narrow(const Measure *measure, size_t dim, const double *extents)
{
    bool narrow = measure->count == 1 && measure->terms->weight == 1 &&
                  measure_order(measure) == 0 && measure_components(measure) == 0;
    for (size_t axis = 0; axis < dim; axis++)
        narrow &= term_size(measure->terms, axis) <= NARROW * extents[axis];
    return narrow;
}

static Status simplify_measures(Readings *readings, Pool *pool, Context *cx)
{
    const Probes *probes = &readings->probes;
    const size_t dim = probes->dim;
    if (probes_are_values(&readings->probes) || probes->count <= MEASURED_MAX)
        return OK;
    double extents[DIM_MAX] = {0}, count = 0;
    for (size_t i = 0; i < probes->count * dim; i++)
        extents[i % dim] = fmax(extents[i % dim], fabs(probes->sites[i] - probes->sites[i % dim]));
    bool *keep = NEW(pool, bool, probes->count);
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < probes->count; i++)
        count += keep[i] = is_narrow(probe_measure(probes, i), dim, extents);
    if (count < FAIR_SHARE * (double)probes->count)
        return OK;
    readings->probes = (Probes){.dim = dim,
                                .count = probes->count,
                                .sites = probes->sites,
                                .measure_count = 1,
                                .measures = &MEASURE_VALUE};
    return readings_select(readings, keep, pool, readings, cx);
}

static SearchPlan make_plan(const AutoProblem *problem, const Readings *readings,
                            const Candidate *start)
{
    const Probes *probes = &problem->probes;
    const size_t dim = probes->dim, kernel_dim = readings->kernel_dim;
    double map[DIM_MAX * DIM_MAX], bound = (double)kernel_dim / 2 + LEAST_EXPONENT - ORDER_MARGIN;
    memcpy(map, start->map, sizeof map);
    const bool alike = !problem->unlike_axes && even_out(probes, map) <= UNLIKE_SPREADS;
    bool turns =
        problem->rotation && dim > 1 && dim <= TURNED_DIM_MAX && (alike || !problem->scale);
    for (size_t m = 0; m < probes->measure_count; m++) {
        bound = fmax(bound, order_bound(&probes->measures[m], kernel_dim));
        turns &= measure_can_turn(&probes->measures[m]);
    }
    const bool likeliest = problem->likeliest && readings->probes.count <= LIKELIEST_MAX;
    const bool whole = problem->order && kernel_dim == 1 && !likeliest,
               follows = whole && problem->degree;
    const double most = criterion_definite(&start->criterion) || follows
                            ? bound + MATERN_SPAN
                            : (double)kernel_dim / 2 + start->degree + 1;
    return (SearchPlan){
        {problem->order, problem->tension, problem->lambda, problem->scale && dim > 1, turns,
         bound + ORDER_MARGIN,
         fmax(fmin(most - ORDER_MARGIN, problem->most_order > 0 ? problem->most_order : ORDER_MAX),
              bound + ORDER_MARGIN),
         likeliest},
        whole,
        !follows,
        alike,
        problem->likeliest,
        likeliest || !probes_are_values(&readings->probes),
        problem->terms && problem->lambda && problem->degree && !problem->added.count &&
            kernel_dim > 1 && probes_are_values(&readings->probes)};
}

// The readings without repeats, and without their trend.
typedef struct {
    Readings readings;

    bool enough, varies;
} Distinct;

static Status distil(const Readings *readings, int degree, Pool *pool, Distinct *distinct,
                     Context *cx)
{
    SCOPED_POOL(scratch);
    TrendBasis basis;
    TRY(readings_merge(readings, readings->probes.sites, pool, &distinct->readings, cx));
    TRY(find_strings(&distinct->readings, cx));
    TRY(readings_basis(&distinct->readings, degree, &scratch, &basis, cx));
    distinct->enough = distinct->readings.probes.count >= basis.size + LEAST_FREEDOM;
    distinct->varies = false;
    return distinct->enough ? readings_detrend(&distinct->readings, &basis, &distinct->varies, cx)
                            : OK;
}

// The highest degree that every candidate leaves free.
static int least_free(const SearchPlan *plan, const Candidate *start)
{
    return plan->terms          ? 0
           : plan->degree_given ? start->degree
                                : (int)ceil(plan->freedom.least_order) - 1;
}

static Status search(const Readings *readings, const SearchPlan *plan, Pool *pool,
                     Distinct *distinct, Candidate *candidate, Context *cx)
{
    TRY(distil(readings, least_free(plan, candidate), pool, distinct, cx));
    if (!distinct->varies) {
        if (plan->freedom.scale && !plan->axes_alike)
            even_out(&readings->probes, candidate->map);
        return OK;
    }
    Readings few = distinct->readings;
    const size_t columns = few.columns;
    if (plan->exact && !plan->freedom.no_priors)
        TRY(readings_draw(&few, MEASURED_MAX, pool, &few, cx));
    if (!plan->exact && columns > JUDGED_COLUMNS) {
        few.values = NEW(pool, double, few.probes.count, few.columns = JUDGED_COLUMNS);
        TRY(pool_check(pool, cx));
        for (size_t i = 0; i < few.probes.count * JUDGED_COLUMNS; i++)
            few.values[i] = distinct->readings
                                .values[i / JUDGED_COLUMNS * columns +
                                        i % JUDGED_COLUMNS * (columns - 1) / (JUDGED_COLUMNS - 1)];
    }
    return search_criterion(&few, plan, candidate, cx);
}

// A fill value such as 1e30 would leave no digits of the rest.
static Status bound_values(Readings *readings, Context *cx)
{
    const size_t count = readings->probes.count, columns = readings->columns;
    SCOPED_POOL(pool);
    double *values = NEW(&pool, double, count);
    TRY(pool_check(&pool, cx));
    for (size_t column = 0; column < columns; column++) {
        Bulk bulk;
        for (size_t i = 0; i < count; i++)
            values[i] = readings->values[i * columns + column];
        TRY(find_bulk(count, values, &bulk, cx));
        const double reach = FARTHEST * (bulk.high - bulk.low);
        for (size_t i = 0; i < count && reach > 0; i++)
            readings->values[i * columns + column] =
                fmin(fmax(values[i], bulk.low - reach), bulk.high + reach);
    }
    return OK;
}

// Draws the outliers in, so that none of them can choose; or under a robust loss, drops them.
static Status tame_outliers(const AutoProblem *problem, Readings *readings, Pool *work, Pool *pool,
                            AutoChoice *choice, Context *cx)
{
    if (!probes_are_values(&readings->probes) || readings->probes.count < SCREENED_FROM ||
        problem->likeliest || problem->wanted_count)
        return OK;
    double map[DIM_MAX * DIM_MAX];
    anisotropy_map(&choice->anisotropy, map);
    if (problem->scale)
        TRY(first_map(readings, !problem->unlike_axes, map, cx));
    Outliers found;
    TRY(bound_values(readings, cx));

    TRY(find_outliers(readings, map, problem->robust ? ROBUST_LIMIT : OUTLIER_LIMIT,
                      problem->robust, pool, &found, cx));
    for (size_t k = 0; k < found.count * readings->columns; k++)
        readings->values[found.readings[k / readings->columns] * readings->columns +
                         k % readings->columns] -=
            found.errors[k] * (1 - DRAWN_TO / found.sizes[k / readings->columns]);
    bool *keep = NEW(work, bool, readings->probes.count);
    TRY(pool_check(work, cx));
    memset(keep, true, readings->probes.count);
    for (size_t k = 0; k < found.count; k++) {
        keep[found.readings[k]] = false;
        found.readings[k] = readings->rows[found.readings[k]];
    }
    choice->outliers = problem->robust ? (Outliers){0} : found;
    return problem->robust ? readings_select(readings, keep, work, readings, cx) : OK;
}

// The scales of a map whose rotation is the given one, or its angles under the given scales.
static void read_map(const FreeParts *freedom, const double *map, Anisotropy *anisotropy)
{
    const size_t dim = anisotropy->dim;
    double rotation[TURNED_DIM_MAX * TURNED_DIM_MAX];
    for (size_t row = 0; row < dim; row++) {
        double length = 0;
        for (size_t axis = 0; axis < dim; axis++)
            length = hypot(length, map[row * dim + axis]);
        for (size_t axis = 0; freedom->rotation && axis < dim; axis++)
            rotation[axis * dim + row] = map[row * dim + axis] / length;
        if (freedom->scale)
            anisotropy->scale[row] = 1 / length;
    }
    if (freedom->rotation)
        anisotropy_set_rotation(anisotropy, rotation);
}

// Rounds the free parts into the choice, and sets the candidate to that.
static Status settle(const FreeParts *freedom, Candidate *candidate, Pool *pool, AutoChoice *choice,
                     Context *cx)
{
    const size_t dim = choice->anisotropy.dim;
    Anisotropy found = choice->anisotropy;
    double given[DIM_MAX * DIM_MAX];
    anisotropy_map(&found, given);
    if (memcmp(given, candidate->map, dim * dim * sizeof *given) != 0) {
        if (freedom->scale && freedom->rotation)
            TRY(anisotropy_of_map(dim, candidate->map, &found, cx));
        else
            read_map(freedom, candidate->map, &found);
        anisotropy_round(&found);
    }
    if (freedom->scale)
        memcpy(choice->anisotropy.scale, found.scale, sizeof found.scale);
    if (freedom->rotation)
        memcpy(choice->anisotropy.angles, found.angles, sizeof found.angles);
    anisotropy_map(&choice->anisotropy, candidate->map);

    if (candidate->extra_count)
        TRY(candidate_write_extras(candidate, dim, pool, &choice->added, cx));
    candidate->criterion.kappa = candidate->criterion.kappa != choice->criterion.kappa

                                     ? round_to_digits(candidate->criterion.kappa, ESTIMATE_DIGITS)
                                     : choice->criterion.kappa;
    choice->criterion = candidate->criterion;
    choice->degree = candidate->degree;
    if (freedom->lambda) {
        choice->lambda = round_to_digits(exp(candidate->log_lambda), ESTIMATE_DIGITS);
        if (isfinite(candidate->log_lambda) && !isnormal(choice->lambda))
            return FAIL(cx, BAD_DATA,
                        "lambda is beyond double precision at the scale of these coordinates");
        candidate->log_lambda = log(choice->lambda);
    }
    return OK;
}

// `*wild` asks for another choice, of a lower order.
static Status choose_on(const AutoProblem *problem, const Readings *readings, size_t first,
                        bool *wild, Pool *pool, AutoChoice *choice, Context *cx)
{
    SCOPED_POOL(work);
    *wild = false;
    Candidate candidate = {choice->criterion, choice->degree, log(choice->lambda),
                           .added = problem->added};
    anisotropy_map(&choice->anisotropy, candidate.map);
    const SearchPlan plan = make_plan(problem, readings, &candidate);
    if (problem->order && candidate.criterion.order > plan.freedom.most_order) {
        candidate.criterion.order =
            plan.whole_order ? floor(plan.freedom.most_order) : plan.freedom.most_order;
    }
    Distinct distinct;
    TRY(search(readings, &plan, &work, &distinct, &candidate, cx));
    if (problem->robust && problem->lambda && distinct.varies)
        TRY(candidate_stiffen(&distinct.readings, &candidate, cx));
    TRY(settle(&plan.freedom, &candidate, pool, choice, cx));
    if (distinct.enough)
        TRY(candidate_assess(&distinct.readings, &candidate, typical_weight(readings), pool, choice,
                             choice->variances + first, cx));
    if (!distinct.varies || !plan.whole_order || !family_of(&choice->criterion)->scale_free ||
        choice->criterion.order - 1 < plan.freedom.least_order)
        return OK;
    return curve_swings(&distinct.readings, &candidate, choice->variances + first, wild, cx);
}

Status auto_choose(const AutoProblem *problem, Pool *pool, AutoChoice *choice, Context *cx)
{
    choice->cv = choice->deviation = choice->near = NAN;
    choice->variances = NEW(pool, double, problem->columns);
    TRY(pool_check(pool, cx));
    for (size_t column = 0; column < problem->columns; column++)
        choice->variances[column] = NAN;
    SCOPED_POOL(work);
    Readings readings;
    size_t first;
    TRY(gather(problem, &work, &readings, &first, cx));
    if (!problem->likeliest || readings.probes.count > LIKELIEST_MAX)
        TRY(simplify_measures(&readings, &work, cx));

    double copies = 1;
    if (!problem->likeliest && !problem->wanted_count)
        TRY(drop_copies(&readings, &work, &copies, cx));
    TRY(tame_outliers(problem, &readings, &work, pool, choice, cx));
    AutoProblem limited = *problem;
    const AutoChoice given = *choice;
    bool chosen = series_serves(problem, &readings, choice);
    if (chosen) {
        TRY(series_choose(problem, &readings, pool, choice, choice->variances + first, &chosen,
                          cx));
    } else if (problem->cycle_count) {
        return FAIL(cx, BAD_DATA, "--cycle needs a curve of over six samples, all plain values");
    }
    for (bool wild = !chosen; wild; limited.most_order = choice->criterion.order - 0.5) {
        *choice = given;
        TRY(choose_on(&limited, &readings, first, &wild, pool, choice, cx));
    }
    choice->noise = choice->deviation / sqrt(typical_weight(&readings));
    choice->deviation /= sqrt(copies);
    return OK;
}

double auto_lambda(const AutoChoice *choice, const Loss *loss)
{
    if (loss->kind == LOSS_L2)
        return choice->lambda;
    return choice->deviation > 0
               ? round_to_digits(choice->lambda * loss_equivalent_weight(loss, choice->deviation),
                                 ESTIMATE_DIGITS)
               : 0;
}

void auto_report(const AutoChoice *choice, Context *cx)
{
    if (isfinite(choice->cv))
        report_number(cx, "cv", choice->cv);
    if (isfinite(choice->noise))
        report_number(cx, "noise", choice->noise);
}
