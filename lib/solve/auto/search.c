// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/search.h"

#include "measure/map.h"
#include "solve/auto/readings.h"

// Forms beyond one scale-free term: a field that returns to its mean, a second scale with its own
// directions, and for strings a term in the place alone and one along them alone.
//
// The likelihood proposes each, since so many variables could be tuned to the holes themselves. It
// is taken only if it then predicts better across the gaps too.

// A term that drops an axis slows the iterative solver, unless it sees no more places than this.
enum { FEW_PLACES = 2500 };

typedef enum { FORM_RETURNING, FORM_SECOND_SCALE, FORM_STRINGS, FORM_DIRECTIONS } Form;

// Where the gaps judge alone: for a range, for more variables, and with covariates, whose slopes
// each small fit finds anew where the real fit cannot.
static const Evidence FOR_RANGE = {0.01, 1}, FOR_MORE = {0.01, 1.5}, WITH_COVARIATES = {0.01, 2.5};

// Where the places are few, by form: the evidence of the likelihood, and that across gaps. A few
// strings cannot show a gain there, but only a loss.
typedef struct {
    Evidence likely, besides;
} Needs;
static const Needs NEEDS[] = {
    {{0, 0}, {0, 0.25}}, {{8, 2}, {0, 1}}, {{2, 0.5}, {0, -1}}, {{8, 2}, {0, 1}}};

// An extra with this range in the coordinates `map` x, which keeps the axes whose bits are set.
// It starts with about the variance that the criterion has there.
static void add_extra(const Round *round, unsigned axes, const double *map, double range,
                      Candidate *candidate)
{
    const Tuner *tuner = &round->tuner;
    const size_t dim = round->readings->probes.dim;
    const double exponent =
        fmin(kernel_exponent(&candidate->criterion, round->readings->kernel_dim), 0.5);
    Extra *extra = &candidate->extras[candidate->extra_count++];
    *extra = (Extra){tuner_lambda_unit(tuner, &candidate->criterion) - tuner->log_weight + 2 +
                         2 * exponent * log(range / tuner->spacing),
                     {0},
                     axes + 1 == 1U << dim};
    for (size_t i = 0; i < dim * dim; i++)
        extra->map[i] =
            extra->whole || (i / dim == i % dim && axes >> i / dim & 1) ? map[i] / range : 0;
}

// Gives the candidate a form, at a range between the spacing and the radius.
static Status start_form(const Round *round, Form form, Candidate *candidate, Context *cx)
{
    const Tuner *tuner = &round->tuner;
    const Readings *readings = round->readings;
    const double range = sqrt(tuner->spacing * tuner_radius(tuner, candidate->map)),
                 unit = tuner_lambda_unit(tuner, &candidate->criterion);
    const unsigned every = (1U << readings->probes.dim) - 1;
    candidate->log_lambda = fmin(candidate->log_lambda, unit + 2);
    if (form == FORM_RETURNING) {
        // Whole and half values of nu keep to a few kernels, and the faster ones.
        const double nu = fmax(
            rint(2 * kernel_exponent(&candidate->criterion, readings->kernel_dim) + 0.4) / 2, 0.5);
        candidate->criterion =
            (Criterion){CRITERION_MATERN, nu + (double)readings->kernel_dim / 2, 1 / range};
        candidate->degree = 0;
        const double change = tuner_lambda_unit(tuner, &candidate->criterion) - unit;
        candidate->log_lambda += change;
        for (size_t t = 0; t < candidate->extra_count; t++)
            candidate->extras[t].log_variance += change;
    } else if (form == FORM_SECOND_SCALE) {
        add_extra(round, every, candidate->map, sqrt(tuner->spacing * range), candidate);
    } else if (form == FORM_STRINGS) {
        const unsigned along = 1U << (readings->along - 1);
        size_t levels;
        TRY(count_places(&readings->probes, readings->along, true, &levels, cx));
        if (round->places <= FEW_PLACES)
            add_extra(round, every - along, round->map, 0.7 * tuner->spacing, candidate);
        if (levels <= FEW_PLACES)
            add_extra(round, along, round->map, 4 * tuner->spacing, candidate);
    }
    return OK;
}

static Status try_form(Round *round, Form form, const Candidate *from, Candidate *best, Context *cx)
{
    const Needs *needs =
        &NEEDS[round->readings->along && form == FORM_RETURNING ? FORM_STRINGS : form];
    const size_t dim = round->readings->probes.dim;
    Tuner *tuner = &round->tuner;
    const FreeParts all = round->freedom;
    const MapKind widest = round_map_kind(round),
                  kind = form == FORM_DIRECTIONS               ? widest
                         : round->readings->along && all.scale ? MAP_ALONG
                         : form == FORM_RETURNING              ? MAP_FIXED
                         : widest == MAP_GENERAL && dim > 2    ? MAP_SCALED
                                                               : widest;
    Candidate rival = *from;
    TRY(start_form(round, form, &rival, cx));
    const size_t variables =
        2 * (rival.extra_count - from->extra_count) +
        (form == FORM_SECOND_SCALE || form == FORM_DIRECTIONS ? map_variables(kind, dim) : 0);
    if (form == FORM_STRINGS && !variables)
        return OK;
    round->freedom.kappa = rival.criterion.kappa > 0, round->freedom.order = !round->freedom.kappa;
    tuner->likely = true;
    Verdict verdict;
    double score, surplus = 1;
    TRY(tuner_judge(tuner, best, &verdict, cx));
    const Evidence likely = {needs->likely.least + round_price(round, variables),
                             needs->likely.errors};
    tuner->goal = round->likely ? verdict.score - likely.least : verdict.score;
    TRY(tune(tuner, kind, &rival, &score, cx));
    const bool hopeful = score < tuner->goal;
    tuner->goal = INFINITY;
    if (hopeful && round->likely)
        TRY(round_surplus(round, best, &rival, likely, &surplus, cx));
    tuner->likely = false;
    Evidence alone = round->readings->covariate_count ? WITH_COVARIATES
                     : variables                      ? FOR_MORE
                                                      : FOR_RANGE;
    alone.least += round_price(round, variables);

    if (hopeful && surplus > 0)
        TRY(round_surplus(round, best, &rival, round->likely ? needs->besides : alone, &surplus,
                          cx));
    if (hopeful && surplus > 0)
        *best = rival;
    tuner->likely = round->likely, round->freedom = all;
    return OK;
}

// `best` has been tuned.
static Status try_forms(Round *round, Candidate *best, Context *cx)
{
    const Readings *readings = round->readings;
    const Candidate plain = *best;
    if (readings->along)
        TRY(try_form(round, FORM_STRINGS, &plain, best, cx));

    TRY(try_form(round, FORM_RETURNING, best, best, cx));
    if (readings->probes.dim <= TURNED_DIM_MAX && !best->extra_count)
        TRY(try_form(round, FORM_SECOND_SCALE, &plain, best, cx));
    // Those of strings come last, as the other forms explain much that looks like them.
    return readings->along && round->likely && round->freedom.scale
               ? try_form(round, FORM_DIRECTIONS, best, best, cx)
               : OK;
}

// What it takes to overrule the averages, and the likelihood; and the fewest readings that can.
static const Evidence AGAINST_AVERAGES = {0.01, 2.5}, AGAINST_LIKELIHOOD = {0.05, 2};
enum { OVERRULING_FROM = 60 };

// Gaps of this share of the spacing are wider than those of a random scatter.
static const double WIDE_GAP = 0.7;

// Readings are averaged when their leverage is below LOW_LEVERAGE, so that it rises to
// AVERAGED_LEVERAGE; and also where that would leave few enough for the likelihood.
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

// The criterion, lambda and the map. `plain` has the user's axes; `best` starts with evened ones.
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
    double *cells = GRANTED(map_sites(probes, candidate->map, &scratch));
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
