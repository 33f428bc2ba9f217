// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/search.h"

#include <math.h>
#include <string.h>

#include "measure/map.h"
#include "solve/auto/forms.h"
#include "solve/auto/layout.h"

// What it takes to overrule the averaged readings, and the likelihood; and the fewest readings that
// can.
static const Evidence AGAINST_AVERAGES = {0.01, 2.5}, AGAINST_LIKELIHOOD = {0.05, 2};
enum { OVERRULING_FROM = 60 };

// Gaps of this share of the spacing are wider than those of a random scatter.
static const double WIDE_GAP = 0.7;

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

// In more dimensions gap validation has no hull, and no good neighbours.
enum { GAP_DIM_MAX = 3 };

// Curves are linear, cubic or quintic, unless their measures need more.
enum { WHOLE_ORDERS_MAX = 3 };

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

// The criterion, lambda and the map. `plain` has the user's axes, and `best` starts with evened
// ones.
static Status tune_plain(Round *round, const Candidate *plain, Candidate *best, Context *cx)
{
    const MapKind kind = round_map_kind(round);
    double score, own;
    TRY(tune_smoothness(round, best, &score, cx));
    Candidate rival = *best;
    if (round->readings->along && round->freedom.scale) {
        TRY(round_try_map(round, MAP_ALONG, score, &rival, best, cx));
        return round->likely && round->plan->terms
                   ? OK
                   : round_try_map(round, kind, INFINITY, &rival, best, cx);
    }
    if (plain) {
        memcpy(best->map, plain->map, sizeof best->map);
        TRY(tune_smoothness(round, best, &own, cx));
        if (own < score)
            rival = *best, score = own;
    }
    if (kind == MAP_GENERAL && round->readings->probes.dim > 2)
        TRY(round_try_map(round, MAP_SCALED, score, &rival, best, cx));
    if (kind != MAP_FIXED)
        TRY(round_try_map(round, kind, score, &rival, best, cx));
    if (!round_is_stale(round, best->map))
        return OK;
    TRY(round_pick(round, best, cx));
    return tune_smoothness(round, best, &score, cx);
}

// Gaps hardly feel a lambda that blurs only what is near the samples, so that gets a last look.
static Status refine_lambda(Round *round, Candidate *best, Context *cx)
{
    const FreeParts all = round->freedom;
    const double share = round->test.beside_share;
    double score;
    round->freedom = (FreeParts){.lambda = all.lambda};
    round->test.beside_share = LAMBDA_BESIDE_SHARE;
    TRY(tune(&round->tuner, MAP_FIXED, best, &score, cx));
    round->freedom = all, round->test.beside_share = share;
    return OK;
}

// On tracks the likelihood sees little but the sensor, however few they are.
static Status overrule(Round *round, Candidate *best, Context *cx)
{
    Candidate rival = *best;
    double score, surplus;
    round->tuner.likely = false;
    TRY(tune_smoothness(round, &rival, &score, cx));
    TRY(round_surplus(round, best, &rival, AGAINST_LIKELIHOOD, &surplus, cx));
    round->tuner.likely = round->likely = !(surplus > 0);
    *best = surplus > 0 ? rival : *best;
    return OK;
}

// Leaves `*averaged` without readings unless the candidate smooths heavily.
static Status average(Round *round, const Candidate *candidate, Pool *pool, Readings *averaged,
                      Context *cx)
{
    const Probes *probes = &round->readings->probes;
    Verdict verdict;
    *averaged = (Readings){0};
    TRY(tuner_judge(&round->tuner, candidate, &verdict, cx));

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
        CELL_SIDE * holdout_spacing(&round->test.beside, candidate->map, (size_t)per_cell);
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
    __attribute__((cleanup(round_free)))
    Round round = {plan, readings, readings->probes.count, .freedom = plan->freedom};
    const size_t dim = readings->probes.dim;
    if (readings->along)
        TRY(count_places(&readings->probes, readings->along, false, &round.places, cx));
    round.likely =
        plan->exact || dim > GAP_DIM_MAX || (round.places <= LIKELIHOOD_MAX && !plan->gaps_only);
    round.freedom.order &= !plan->whole_order;
    TRY(round_pick(&round, best, cx));
    if (first && plan->freedom.kappa)
        best->criterion = (Criterion){CRITERION_TENSION, 2, FIRST_TENSION / round.tuner.spacing};
    if (first && plan->freedom.lambda)
        best->log_lambda = tuner_lambda_unit(&round.tuner, &best->criterion);
    if (plan->exact) {
        const int degree =
            plan->whole_order && !plan->degree_given ? highest_whole_order(plan) - 1 : best->degree;
        TRY(likelihood_create(readings, degree, plan->freedom.no_priors, &round.pool,
                              &round.likelihood, cx));
        round.tuner.likelihood = &round.likelihood;
    }
    const bool differs = memcmp(given->map, best->map, dim * dim * sizeof *best->map) != 0;
    TRY(tune_plain(&round, plan->axes_alike && differs ? given : NULL, best, cx));
    if (round.likely && !plan->exact && !readings->along && round.places >= OVERRULING_FROM &&
        round.test.gap > WIDE_GAP * round.tuner.spacing)
        TRY(overrule(&round, best, cx));
    SCOPED_POOL(pool);
    Readings averaged = {0};
    if (!round.likely)
        TRY(refine_lambda(&round, best, cx));
    if (!round.likely && !readings->along)
        TRY(average(&round, best, &pool, &averaged, cx));
    Candidate rival = *best;
    if (averaged.probes.count >= OVERRULING_FROM) {
        double worse;
        TRY(search_round(&averaged, plan, given, false, &rival, cx));
        TRY(round_surplus(&round, &rival, best, AGAINST_AVERAGES, &worse, cx));
        *best = worse > 0 ? *best : rival;
        return OK;
    }
    return plan->terms ? try_forms(&round, best, cx) : OK;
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
    if (freedom->scale)
        TRY(first_map(readings, plan->axes_alike, candidate->map, cx));
    return search_round(readings, plan, &given, true, candidate, cx);
}
