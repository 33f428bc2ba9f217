// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/choose.h"

#include "measure/map.h"
#include "solve/auto/search.h"
#include "solve/series/series.h"

// A chosen order keeps this far inside those that the measures and the degree allow, and gives a
// kernel r^2k with k of at least LEAST_EXPONENT. Below that a fit is all spikes at the samples.
static const double ORDER_MARGIN = 0.05;
static const double LEAST_EXPONENT = 0.1;

// Matern's orders have no upper end; this far above the least they are hard to tell apart.
static const double MATERN_SPAN = 4;

// Axes whose spreads differ by more than this are taken to have unlike units. They are not turned.
static const double UNLIKE_SPREADS = 300;

// Values show noise if it is this share of their errors of prediction.
static const double NOISY = 0.4;

// It takes this many readings beyond the free terms to choose anything.
enum { LEAST_FREEDOM = 5 };

// Up to this many readings the likelihood can try a few dozen criteria.
enum { LIKELIEST_MAX = 8000 };

// The size of a narrow mean, over the extent; and the share of the rows that is fair.
static const double NARROW = 0.03, FAIR_SHARE = 0.25;

static bool is_narrow(const Measure *measure, size_t dim, const double *extents)
{
    bool narrow = measure_is_mean(measure) && measure_components(measure) == 0;
    for (size_t axis = 0; axis < dim; axis++)
        narrow &= term_size(measure->terms, axis) <= NARROW * extents[axis];
    return narrow;
}

// Of more than MEASURED_MAX, keeps values and narrow means, as values, if those are a fair share.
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
    for (size_t i = 0; i < probes->count; i++)
        count += keep[i] = is_narrow(probe_measure(probes, i), dim, extents);
    if (count < FAIR_SHARE * (double)probes->count)
        return OK;
    readings->probes = (Probes){dim, probes->count, probes->sites, 1, &MEASURE_VALUE, NULL};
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
    const double limit = problem->most_order > 0 ? problem->most_order : ORDER_MAX;
    const bool values = probes_are_values(&readings->probes);
    return (SearchPlan){
        .freedom = {problem->order, problem->tension, problem->lambda, problem->scale && dim > 1,
                    turns, .least_order = bound + ORDER_MARGIN,
                    .most_order = fmax(fmin(most - ORDER_MARGIN, limit), bound + ORDER_MARGIN),
                    .no_priors = likeliest},
        .whole_order = whole,
        .degree_given = !follows,
        .axes_alike = alike,
        .gaps_only = problem->likeliest,
        .exact = likeliest || !values,
        .terms = problem->terms && problem->lambda && problem->degree && !problem->added.count &&
                 kernel_dim > 1 && values};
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
    if (candidate->criterion.kappa != choice->criterion.kappa)
        candidate->criterion.kappa = round_to_digits(candidate->criterion.kappa, ESTIMATE_DIGITS);
    choice->criterion = candidate->criterion;
    choice->degree = candidate->degree;
    if (freedom->lambda) {
        choice->lambda = round_to_digits(exp(candidate->log_lambda), ESTIMATE_DIGITS);
        if (isfinite(candidate->log_lambda) && !isnormal(choice->lambda))
            return FAIL(cx, BAD_DATA, LAMBDA_OUT_OF_RANGE);
        candidate->log_lambda = log(choice->lambda);
    }
    return OK;
}

// `*wild` asks for another choice, of a lower order.
static Status choose_on(const AutoProblem *problem, const Readings *readings, bool *wild,
                        Pool *pool, AutoChoice *choice, Context *cx)
{
    SCOPED_POOL(work);
    *wild = false;
    Candidate candidate = candidate_of_choice(problem, choice);
    const SearchPlan plan = make_plan(problem, readings, &candidate);
    if (problem->order && candidate.criterion.order > plan.freedom.most_order) {
        candidate.criterion.order =
            plan.whole_order ? floor(plan.freedom.most_order) : plan.freedom.most_order;
    }
    Readings distinct;
    TrendBasis basis;
    TRY(readings_merge(readings, readings->probes.sites, &work, &distinct, cx));
    TRY(find_strings(&distinct, cx));
    // The highest degree that every candidate leaves free.
    const int degree = plan.terms          ? 0
                       : plan.degree_given ? candidate.degree
                                           : (int)ceil(plan.freedom.least_order) - 1;
    TRY(readings_basis(&distinct, degree, &work, &basis, cx));
    const bool enough = distinct.probes.count >= basis.size + LEAST_FREEDOM;
    bool varies = false;
    if (enough)
        TRY(readings_detrend(&distinct, &basis, &varies, cx));
    if (varies)
        TRY(search_criterion(&distinct, &plan, &candidate, cx));
    else if (plan.freedom.scale && !plan.axes_alike)
        even_out(&readings->probes, candidate.map);
    if (problem->robust && problem->lambda && varies)
        TRY(candidate_stiffen(&distinct, &candidate, cx));
    TRY(settle(&plan.freedom, &candidate, pool, choice, cx));
    if (enough)
        TRY(candidate_assess(&distinct, &candidate, typical_weight(readings), pool, choice, cx));
    if (!varies || !plan.whole_order || !family_of(&choice->criterion)->scale_free ||
        choice->criterion.order - 1 < plan.freedom.least_order)
        return OK;
    return curve_swings(&distinct, &candidate, choice->variances + distinct.first, wild, cx);
}

static Status choose_among(const AutoProblem *problem, Readings readings, Pool *pool,
                           AutoChoice *choice, Context *cx)
{
    SCOPED_POOL(work);
    double copies = 1;
    const bool cleans = !problem->likeliest && !problem->wanted_count;
    if (cleans)
        TRY(drop_copies(&readings, &work, &copies, cx));
    if (cleans && probes_are_values(&readings.probes))
        TRY(tame_outliers(problem, &readings, &work, choice, cx));
    AutoProblem limited = *problem;
    const AutoChoice given = *choice;
    bool chosen;
    TRY(series_choose(problem, &readings, pool, choice, &chosen, cx));
    for (bool wild = !chosen; wild; limited.most_order = choice->criterion.order - 0.5) {
        *choice = given;
        TRY(choose_on(&limited, &readings, &wild, pool, choice, cx));
    }
    choice->noise = choice->deviation / sqrt(typical_weight(&readings));
    choice->deviation /= sqrt(copies);
    return OK;
}

Status auto_choose(const AutoProblem *problem, Pool *pool, AutoChoice *choice, Context *cx)
{
    choice->cv = choice->deviation = choice->near = NAN;
    choice->variances = NEW(pool, double, problem->columns);
    for (size_t column = 0; column < problem->columns; column++)
        choice->variances[column] = NAN;
    SCOPED_POOL(work);
    Readings all;
    TRY(gather_readings(problem, 0, problem->columns, &work, &all, cx));
    Readings simple = all;
    const AutoChoice given = *choice;
    if (!problem->likeliest || all.probes.count > LIKELIEST_MAX)
        TRY(simplify_measures(&simple, &work, cx));
    TRY(choose_among(problem, simple, pool, choice, cx));
    // Exact values, such as the zeros on a surface with normals, do not show the noise of slopes.
    const size_t order = measures_order(all.probes.measure_count, all.probes.measures);
    if (order == 0 || simple.probes.count == all.probes.count || !problem->lambda ||
        choice->noise > NOISY * choice->near)
        return OK;
    *choice = given;
    return choose_among(problem, all, pool, choice, cx);
}

double auto_lambda(const AutoChoice *choice, const Loss *loss)
{
    if (loss->kind == LOSS_L2)
        return choice->lambda;
    // Each sample may pull as far as predictions err, or sharp features would pass for outliers.
    const double reach =
        choice->deviation * fmax(fmin(choice->cv, 2 * choice->near) / choice->noise, 1);
    return choice->deviation > 0
               ? round_to_digits(choice->lambda * loss_equivalent_weight(loss, reach),
                                 ESTIMATE_DIGITS)
               : 0;
}
