// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/search.h"

#include <math.h>
#include <string.h>

#include "base/vector.h"

// Anisotropy must lower the deviance by a fixed price and one for each of its variables: 10 in the
// plane, below which it is a toss-up on real surveys. Axes in unlike units pay no fixed price.
static const double ANISOTROPY_PRICE = 6;
static const double VARIABLE_PRICE = 2;

// What a gain in the gap score must exceed: a fixed part, and so many of its standard errors.
typedef struct {
    double least, errors;
} Evidence;

// For anisotropy; to overrule the likelihood; and to overrule the averaged readings.
static const Evidence FOR_ANISOTROPY = {0.03, 1.5}, AGAINST_LIKELIHOOD = {0.05, 2},
                      AGAINST_AVERAGES = {0.01, 2.5};

// On fewer readings, gaps overrule nothing.
enum { OVERRULING_FROM = 60 };

// One matrix cannot hold the kernel at the spacing and across sites this many times as far apart,
// as in bursts or small plots.
static const double LIKELIHOOD_SPAN = 3000;

// Spreads that differ by less than this are evened out by tuning alone.
static const double UNEVEN = 3;

// Past this stretch the predictors that were picked under the earlier map are the wrong ones.
static const double STALE_STRETCH = 3;
enum { REPICKS_MAX = 2 };

// Readings are averaged when their leverage is below the first, so that it rises to the second;
// and also where that would leave few enough for the likelihood.
static const double LOW_LEVERAGE = 0.12;
static const double AVERAGED_LEVERAGE = 0.35;

// A cell that holds n sites has about this many times the distance of the nth neighbour for a side.
static const double CELL_SIDE = 1.7;

// Averaging must leave no more than this share of the readings to be worth another search.
static const double WORTH_AVERAGING = 0.7;

// The kernel's exponent that a search starts from: a little rougher than the thin plate.
static const double FIRST_EXPONENT = 0.8;

// The tension that it starts from, over the spacing.
static const double FIRST_TENSION = 0.3;

// In the last look at lambda, predictions from all the other readings have this share of the score.
static const double LAMBDA_BESIDE_SHARE = 0.3;

// Curves are linear, cubic or quintic, unless their measures need more.
enum { WHOLE_ORDERS_MAX = 3 };

double even_out(const Probes *probes, double *map)
{
    const size_t dim = probes->dim;
    double spreads[DIM_MAX] = {0}, means[DIM_MAX] = {0}, site[DIM_MAX];
    for (size_t i = 0; i < probes->count; i++) {
        map_offset(dim, map, probes->sites + i * dim, probes->sites, site);
        for (size_t axis = 0; axis < dim; axis++) {
            const double before = site[axis] - means[axis];
            means[axis] += before / (double)(i + 1);
            spreads[axis] += before * (site[axis] - means[axis]);
        }
    }
    double least = INFINITY, most = 0, sum = 0, count = 0;
    for (size_t axis = 0; axis < dim; axis++)
        if (spreads[axis] > 0) {
            least = fmin(least, spreads[axis]), most = fmax(most, spreads[axis]);
            sum += log(spreads[axis]), count++;
        }
    for (size_t i = 0; i < dim * dim; i++)
        if (spreads[i / dim] > 0)
            map[i] *= exp((sum / count - log(spreads[i / dim])) / 2);
    return most > 0 ? sqrt(most / least) : 1;
}

// One set of readings, with its judges.
typedef struct {
    const SearchPlan *plan;
    const Readings *readings;
    FreeParts freedom; // the plan's, without a whole order
    Pool pool;
    GapTest test;
    Likelihood likelihood;
    Tuner tuner;
} Round;

static void round_free(Round *round)
{
    tuner_free(&round->tuner);
    pool_free(&round->pool);
}

// Picks the predictors under the candidate's map, and makes gap validation the judge.
static Status pick_predictors(Round *round, const Candidate *candidate, Context *cx)
{
    pool_free(&round->pool);
    TRY(gap_test_create(round->readings, candidate->map, &round->pool, &round->test, cx));
    return tuner_init(&round->tuner, &round->freedom, &round->test, candidate, cx);
}

// Whether `second` beats `first` across the gaps.
static Status clearly_better(Round *round, const Candidate *first, const Candidate *second,
                             Evidence needed, bool *better, Context *cx)
{
    double scores[2], shares[2][GAP_REGIONS];
    TRY(tuner_score(&round->tuner, first, &scores[0], shares[0], cx));
    TRY(tuner_score(&round->tuner, second, &scores[1], shares[1], cx));
    const double uncertainty = sqrt(squared_distance(GAP_REGIONS, shares[0], shares[1]));
    *better =
        isinf(scores[0]) || scores[0] - scores[1] > needed.least + needed.errors * uncertainty;
    return OK;
}

static int highest_whole_order(const SearchPlan *plan)
{
    return (int)fmin(plan->freedom.most_order,
                     fmax(WHOLE_ORDERS_MAX, ceil(plan->freedom.least_order) + 1));
}

// Tunes all but the map.
static Status tune_smoothness(Round *round, Candidate *best, double *least, Context *cx)
{
    const SearchPlan *plan = round->plan;
    Tuner *tuner = &round->tuner;
    if (!plan->whole_order)
        return tune(tuner, MAP_FIXED, best, least, cx);
    const Candidate start = *best;
    *least = INFINITY;
    for (int order = (int)ceil(plan->freedom.least_order); order <= highest_whole_order(plan);
         order++) {
        Candidate rival = start;
        double score;
        rival.criterion.order = order;
        if (!plan->degree_given)
            rival.degree = order - 1;
        if (plan->freedom.lambda)
            rival.log_lambda = tuner_lambda_unit(tuner, &rival.criterion);
        TRY(tune(tuner, MAP_FIXED, &rival, &score, cx));
        if (score < *least) {
            *least = score;
            *best = rival;
        }
    }
    return OK;
}

static MapKind widest_kind(const Round *round)
{
    const FreeParts *freedom = &round->freedom;
    return freedom->scale      ? freedom->rotation ? MAP_GENERAL : MAP_SCALED
           : freedom->rotation ? MAP_TURNED
                               : MAP_FIXED;
}

// Tunes the map from `tried`, and takes the result if the likelihood pays its price.
static Status bid(Round *round, MapKind kind, Candidate *rival, double *score, Candidate *best,
                  double *least, Context *cx)
{
    const size_t variables = map_variables(kind, round->readings->probes.dim);
    const bool usual = round->plan->axes_alike && kind != MAP_TURNED;
    const double price = (usual ? ANISOTROPY_PRICE : 0) + VARIABLE_PRICE * (double)variables;
    TRY(try_directions(&round->tuner, kind, rival, score, cx));
    TRY(tune(&round->tuner, kind, rival, score, cx));
    if (*score + price < *least) {
        *least = *score + price;
        *best = *rival;
    }
    return OK;
}

// `plain` has the user's axes, and `best` starts with evened ones.
static Status by_likelihood(Round *round, const Candidate *plain, Candidate *best, Context *cx)
{
    const SearchPlan *plan = round->plan;
    const size_t dim = round->readings->probes.dim;
    const int degree =
        plan->whole_order && !plan->degree_given ? highest_whole_order(plan) - 1 : best->degree;
    TRY(likelihood_create(round->readings, degree, plan->freedom.no_priors, &round->pool,
                          &round->likelihood, cx));
    round->tuner.likelihood = &round->likelihood;
    double score, least;
    Candidate rival = *best;
    TRY(tune_smoothness(round, &rival, &score, cx));
    *best = rival, least = score;
    if (plain) {
        memcpy(best->map, plain->map, sizeof best->map);
        TRY(tune_smoothness(round, best, &least, cx));
        if (least < score)
            rival = *best, score = least;
    }
    const MapKind kind = widest_kind(round);
    if (kind == MAP_GENERAL && dim > 2)
        TRY(bid(round, MAP_SCALED, &rival, &score, best, &least, cx));
    if (kind != MAP_FIXED)
        TRY(bid(round, kind, &rival, &score, best, &least, cx));
    round->tuner.likelihood = NULL;
    return OK;
}

// How unequally a change of map lengthens the ways from some targets to their predictors.
static double relative_stretch(const Round *round, const double *before, const double *after)
{
    enum { TARGETS = 32 };
    const Holdout *across = &round->test.across;
    const Probes *probes = &round->readings->probes;
    const size_t dim = probes->dim;
    double least = INFINITY, most = 0, then[DIM_MAX], now[DIM_MAX];
    for (size_t i = 0; i < size_min(across->count, TARGETS) * across->width; i++) {
        const double *site = probes->sites + across->members[i] * dim;
        const double *target = probes->sites + holdout_target(across, i / across->width) * dim;
        map_offset(dim, before, site, target, then);
        map_offset(dim, after, site, target, now);
        const double ratio = dot(dim, now, now) / dot(dim, then, then); // NaN at the target
        least = fmin(least, ratio), most = fmax(most, ratio);
    }
    return sqrt(most / least);
}

static Status by_gaps(Round *round, const Candidate *plain, Candidate *best, Context *cx)
{
    const MapKind kind = widest_kind(round);
    double score;
    TRY(tune_smoothness(round, best, &score, cx));
    if (kind == MAP_FIXED)
        return OK;
    Candidate simple = *best, picked = *best;
    if (kind == MAP_TURNED)
        TRY(try_directions(&round->tuner, kind, best, &score, cx));
    TRY(tune(&round->tuner, kind, best, &score, cx));
    if (plain) {
        memcpy(simple.map, plain->map, sizeof simple.map);
        TRY(tune_smoothness(round, &simple, &score, cx));
    }
    bool better;
    TRY(clearly_better(round, &simple, best, FOR_ANISOTROPY, &better, cx));
    if (!better && round->plan->axes_alike)
        *best = simple;
    for (int repicks = 0; better && repicks < REPICKS_MAX &&
                          relative_stretch(round, picked.map, best->map) > STALE_STRETCH;
         repicks++) {
        picked = *best;
        TRY(pick_predictors(round, best, cx));
        TRY(tune(&round->tuner, kind, best, &score, cx));
        TRY(clearly_better(round, &picked, best, FOR_ANISOTROPY, &better, cx));
        if (!better)
            *best = picked;
    }
    return OK;
}

// Gaps hardly feel a lambda that blurs only what is near the samples, so that gets a last look.
static Status refine_lambda(Round *round, Candidate *best, Context *cx)
{
    const FreeParts all = round->freedom;
    double score;
    round->freedom = (FreeParts){.lambda = all.lambda};
    round->test.beside_share = LAMBDA_BESIDE_SHARE;
    TRY(tune(&round->tuner, MAP_FIXED, best, &score, cx));
    round->freedom = all;
    return OK;
}

static Status by_both(Round *round, const Candidate *plain, Candidate *best, Context *cx)
{
    TRY(by_likelihood(round, plain, best, cx));
    if (round->readings->probes.count < OVERRULING_FROM || round->plan->all_likely ||
        !probes_are_values(&round->readings->probes))
        return OK;
    Candidate rival = *best;
    double score;
    bool better;
    TRY(pick_predictors(round, best, cx));
    TRY(tune_smoothness(round, &rival, &score, cx));
    TRY(clearly_better(round, best, &rival, AGAINST_LIKELIHOOD, &better, cx));
    if (!better)
        return OK;
    *best = rival;
    return refine_lambda(round, best, cx);
}

// Leaves `*averaged` without readings unless the candidate smooths heavily.
static Status average(Round *round, const Candidate *candidate, Pool *pool, Readings *averaged,
                      Context *cx)
{
    const Probes *probes = &round->readings->probes;
    double score;
    *averaged = (Readings){0};
    TRY(tuner_score(&round->tuner, candidate, &score, NULL, cx));
    const double leverage = gap_test_leverage(&round->test, &round->tuner.kernel);
    const double count = (double)probes->count;
    const bool within_reach =
        !round->plan->gaps_only && leverage * count < AVERAGED_LEVERAGE * LIKELIHOOD_MAX;
    if (!(leverage < LOW_LEVERAGE) && !within_reach)
        return OK;
    const double per_cell =
        fmin(within_reach ? 1 + count / LIKELIHOOD_MAX : AVERAGED_LEVERAGE / leverage,
             (double)round->test.beside.width / 2);
    const double side =
        CELL_SIDE * gap_test_spacing(&round->test, candidate->map, (size_t)per_cell);
    SCOPED_POOL(scratch);
    double *cells = map_sites(probes, candidate->map, &scratch);
    TRY(pool_check(&scratch, cx));
    for (size_t i = 0; i < probes->count * probes->dim; i++)
        cells[i] = floor(cells[i] / side + 0.5);

    TRY(readings_merge(round->readings, cells, pool, averaged, cx));
    if ((double)averaged->probes.count > WORTH_AVERAGING * (double)probes->count)
        averaged->probes.count = 0;
    return OK;
}

// Searches one set of readings, and through itself their averages, each set at least
// WORTH_AVERAGING times smaller. `given` has the user's axes. `first` says that the free parts of
// `best` are yet to be set.
// NOLINTNEXTLINE(misc-no-recursion)
static Status search_round(const Readings *readings, const SearchPlan *plan, const Candidate *given,
                           bool first, Candidate *best, Context *cx)
{
    __attribute__((cleanup(round_free))) Round round = {plan, readings, .freedom = plan->freedom};
    const size_t dim = readings->probes.dim;
    round.freedom.order &= !plan->whole_order;
    TRY(pick_predictors(&round, best, cx));
    if (first && plan->freedom.kappa)
        best->criterion = (Criterion){CRITERION_TENSION, 2, FIRST_TENSION / round.tuner.spacing};
    if (first && plan->freedom.lambda)
        best->log_lambda = tuner_lambda_unit(&round.tuner, &best->criterion);
    const bool differs = memcmp(given->map, best->map, dim * dim * sizeof *best->map) != 0;
    const Candidate *plain = plan->axes_alike && differs ? given : NULL;
    const bool resolved =
        tuner_radius(&round.tuner, best->map) < LIKELIHOOD_SPAN * round.tuner.spacing;
    if (plan->all_likely ||
        (readings->probes.count <= LIKELIHOOD_MAX && resolved && !plan->gaps_only))
        return by_both(&round, plain, best, cx);
    TRY(by_gaps(&round, plain, best, cx));
    TRY(refine_lambda(&round, best, cx));

    SCOPED_POOL(pool);
    Readings averaged;
    TRY(average(&round, best, &pool, &averaged, cx));
    if (averaged.probes.count < OVERRULING_FROM)
        return OK;
    Candidate rival = *best;
    bool worse;
    TRY(search_round(&averaged, plan, given, false, &rival, cx));
    TRY(clearly_better(&round, &rival, best, AGAINST_AVERAGES, &worse, cx));
    if (!worse)
        *best = rival;
    return OK;
}

Status search_criterion(const Readings *readings, const SearchPlan *plan, Candidate *candidate,
                        Context *cx)
{
    const FreeParts *freedom = &plan->freedom;
    const Candidate given = *candidate;
    if (freedom->order && !plan->whole_order)
        candidate->criterion.order =
            fmin(fmax((double)readings->kernel_dim / 2 + FIRST_EXPONENT, freedom->least_order),
                 freedom->most_order);
    if (freedom->scale && even_out(&readings->probes, candidate->map) < UNEVEN && plan->axes_alike)
        memcpy(candidate->map, given.map, sizeof given.map);
    return search_round(readings, plan, &given, true, candidate, cx);
}
