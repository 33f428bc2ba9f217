// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/search.h"

#include "measure/map.h"

// One set of readings with its judges.
typedef struct {
    const SearchPlan *plan;
    const Readings *readings;
    size_t places;  // that are distinct, across any strings
    bool likely;    // the likelihood is the first judge
    MapKind widest; // that the plan allows
    Tuner *tuner;
} Round;

// What a gain in the score must exceed: a fixed part, and so many of its standard errors. A gain
// that rests on one region is about one of those.
typedef struct {
    double least, errors;
} Evidence;

// For anisotropy: across gaps, and by the likelihood. Below these it is a toss-up on real surveys.
static const Evidence FOR_ANISOTROPY = {0.03, 1.5}, LIKELY_ANISOTROPY = {6, 0.8};

// Past this stretch the predictors that were picked under the earlier map are the wrong ones.
static const double STALE_STRETCH = 3;
enum { REPICKS_MAX = 2 };

// Picks the predictors under the candidate's map.
static Status round_pick(Round *round, const Candidate *candidate, Context *cx)
{
    const bool in_order = !round->plan->exact && (round->likely || round->plan->terms);
    TRY(tuner_start(round->tuner, in_order ? TEST_IN_ORDER : TEST_TUNES, candidate, cx));
    round->tuner->likely = round->likely, round->tuner->exact = round->plan->exact;
    return OK;
}

// Whether they are the wrong ones for this map. It may lengthen the ways from some targets to their
// predictors very unequally. The predictors of strings are balanced from the start, as each term
// needs other ones.
static bool round_is_stale(const Round *round, const double *map)
{
    enum { TARGETS = 32 };
    const Holdout *across = &round->tuner->test.across;
    const Probes *probes = &round->readings->probes;
    const size_t dim = probes->dim;
    double least = INFINITY, most = 0, then[DIM_MAX], now[DIM_MAX];
    for (size_t i = 0; i < size_min(across->count, TARGETS) * across->width; i++) {
        const double *site = probes->sites + across->members[i] * dim;
        const double *target = probes->sites + holdout_target(across, i / across->width) * dim;
        map_offset(dim, round->tuner->map, site, target, then);
        map_offset(dim, map, site, target, now);
        const double ratio = dot(dim, now, now) / dot(dim, then, then); // NaN at the target
        least = fmin(least, ratio), most = fmax(most, ratio);
    }
    return !round->plan->exact && !(round->readings->along && round->likely) &&
           sqrt(most / least) > STALE_STRETCH;
}

// What so many further variables gain by chance, before the tuner's judge.
static double round_price(const Round *round, size_t variables)
{
    const size_t targets = size_min(round->places, round->tuner->test.across.count);
    return 2 * (double)variables * (round->tuner->likely ? 1 : 2 / (double)targets);
}

// Whether the gain of `rival` over `best` exceeds the evidence, before that judge.
static Status displaces(Tuner *tuner, const Candidate *rival, const Candidate *best,
                        Evidence needed, bool *wins, Context *cx)
{
    TRY(tuner_judge(tuner, best, cx));
    const Verdict old = tuner->verdict;
    TRY(tuner_judge(tuner, rival, cx));
    const double doubt = sqrt(squared_distance(GAP_REGIONS, old.shares, tuner->verdict.shares));
    *wins =
        isinf(old.score) || old.score - tuner->verdict.score - needed.least > needed.errors * doubt;
    return OK;
}

// Tunes a map of this kind from `rival`, or from a direction that beats `score`, and takes it as
// `best` on evidence.
static Status try_map(Round *round, MapKind kind, double score, Candidate *rival, Candidate *best,
                      Context *cx)
{
    Tuner *tuner = round->tuner;
    Evidence needed = tuner->likely ? LIKELY_ANISOTROPY : FOR_ANISOTROPY;
    needed.least += round_price(round, map_variables(kind, round->readings->probes.dim));
    // Axes in unlike units have no default.
    if (kind == MAP_ALONG ||
        (kind == MAP_SCALED && !round->plan->axes_alike && !round->readings->along))
        needed = (Evidence){0};
    TRY(tuner_judge(tuner, best, cx));
    double goal = tuner->verdict.score - needed.least;
    if ((tuner->likely && !round->readings->along) || kind == MAP_TURNED)
        TRY(try_directions(tuner, kind, score, rival, cx));
    for (int picks = 0;; picks++, needed = (Evidence){0}, goal = INFINITY) {
        bool wins = false;
        TRY(tune(tuner, kind, goal, rival, cx));
        if (rival->score < goal)
            TRY(displaces(tuner, rival, best, needed, &wins, cx));
        if (!wins)
            return OK;
        *best = *rival;
        if (picks == REPICKS_MAX || !round_is_stale(round, best->map))
            return OK;
        TRY(round_pick(round, best, cx));
    }
}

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
static const Evidence LIKELY_FORM[] = {{0, 0}, {8, 2}, {2, 0.5}, {8, 2}},
                      BESIDES[] = {{0, 0.25}, {0, 1}, {0, -1}, {0, 1}};

// An extra with this range in the coordinates `map` x, which keeps the axes whose bits are set.
// It starts with about the variance that the criterion has there.
static void add_extra(const Round *round, unsigned axes, const double *map, double range,
                      Candidate *candidate)
{
    const Tuner *tuner = round->tuner;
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
    const Tuner *tuner = round->tuner;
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
    } else if (form == FORM_STRINGS && readings->along) {
        const unsigned along = 1U << (readings->along - 1);
        size_t levels;
        TRY(count_places(&readings->probes, readings->along, true, &levels, cx));
        if (round->places <= FEW_PLACES)
            add_extra(round, every - along, tuner->map, 0.7 * tuner->spacing, candidate);
        if (levels <= FEW_PLACES)
            add_extra(round, along, tuner->map, 4 * tuner->spacing, candidate);
    }
    return OK;
}

static Status try_form(Round *round, Form form, const Candidate *from, Candidate *best, Context *cx)
{
    const Form judged_as = round->readings->along && form == FORM_RETURNING ? FORM_STRINGS : form;
    const size_t dim = round->readings->probes.dim;
    Tuner *tuner = round->tuner;
    const FreeParts all = tuner->freedom;
    const MapKind kind = form == FORM_DIRECTIONS                   ? round->widest
                         : round->readings->along && all.scale     ? MAP_ALONG
                         : form == FORM_RETURNING                  ? MAP_FIXED
                         : round->widest == MAP_GENERAL && dim > 2 ? MAP_SCALED
                                                                   : round->widest;
    Candidate rival = *from;
    TRY(start_form(round, form, &rival, cx));
    const size_t variables =
        2 * (rival.extra_count - from->extra_count) +
        (form == FORM_SECOND_SCALE || form == FORM_DIRECTIONS ? map_variables(kind, dim) : 0);
    if (form == FORM_STRINGS && !variables)
        return OK;
    tuner->freedom.kappa = rival.criterion.kappa > 0, tuner->freedom.order = !tuner->freedom.kappa;
    tuner->likely = true;
    TRY(tuner_judge(tuner, best, cx));
    Evidence likely = LIKELY_FORM[judged_as];
    likely.least += round_price(round, variables);
    const double goal = tuner->verdict.score - (round->likely ? likely.least : 0);
    TRY(tune(tuner, kind, goal, &rival, cx));
    bool wins = rival.score < goal;
    if (wins && round->likely)
        TRY(displaces(tuner, &rival, best, likely, &wins, cx));
    tuner->likely = false;
    Evidence alone = round->readings->covariate_count ? WITH_COVARIATES
                     : variables                      ? FOR_MORE
                                                      : FOR_RANGE;
    alone.least += round_price(round, variables);

    if (wins)
        TRY(displaces(tuner, &rival, best, round->likely ? BESIDES[judged_as] : alone, &wins, cx));
    if (wins)
        *best = rival;
    tuner->likely = round->likely, tuner->freedom = all;
    return OK;
}

// `best` has been tuned.
static Status try_forms(Round *round, Candidate *best, Context *cx)
{
    const Readings *readings = round->readings;
    const Candidate plain = *best;
    TRY(try_form(round, FORM_STRINGS, &plain, best, cx));

    TRY(try_form(round, FORM_RETURNING, best, best, cx));
    if (readings->probes.dim <= TURNED_DIM_MAX && !best->extra_count)
        TRY(try_form(round, FORM_SECOND_SCALE, &plain, best, cx));
    // Those of strings come last, as the other forms explain much that looks like them.
    return readings->along && round->likely && round->plan->freedom.scale
               ? try_form(round, FORM_DIRECTIONS, best, best, cx)
               : OK;
}

// The most places at which the likelihood is the first judge.
enum { LIKELIHOOD_MAX = 1000 };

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
static Status tune_smoothness(Round *round, Candidate *best, Context *cx)
{
    const SearchPlan *plan = round->plan;
    if (!plan->whole_order)
        return tune(round->tuner, MAP_FIXED, INFINITY, best, cx);
    const Candidate start = *best;
    best->score = INFINITY;
    for (int order = (int)ceil(plan->freedom.least_order); order <= highest_whole_order(plan);
         order++) {
        Candidate rival = start;
        rival.criterion.order = order;
        if (!plan->degree_given)
            rival.degree = order - 1;
        if (plan->freedom.lambda)
            rival.log_lambda = tuner_lambda_unit(round->tuner, &rival.criterion);
        TRY(tune(round->tuner, MAP_FIXED, INFINITY, &rival, cx));
        if (rival.score < best->score)
            *best = rival;
    }
    return OK;
}

// The criterion, lambda and the map. `plain` has the user's axes; `best` starts with evened ones.
static Status tune_plain(Round *round, const Candidate *plain, Candidate *best, Context *cx)
{
    const MapKind kind = round->widest;
    TRY(tune_smoothness(round, best, cx));
    Candidate rival = *best;
    if (round->readings->along && round->plan->freedom.scale) {
        TRY(try_map(round, MAP_ALONG, INFINITY, &rival, best, cx));
        return round->likely && round->plan->terms
                   ? OK
                   : try_map(round, kind, INFINITY, &rival, best, cx);
    }
    if (plain) {
        memcpy(best->map, plain->map, sizeof best->map);
        TRY(tune_smoothness(round, best, cx));
        if (best->score < rival.score)
            rival = *best;
    }
    const double score = rival.score;
    if (kind == MAP_GENERAL && round->readings->probes.dim > 2)
        TRY(try_map(round, MAP_SCALED, score, &rival, best, cx));
    if (kind != MAP_FIXED)
        TRY(try_map(round, kind, score, &rival, best, cx));
    if (!round_is_stale(round, best->map))
        return OK;
    TRY(round_pick(round, best, cx));
    return tune_smoothness(round, best, cx);
}

// Gaps hardly feel a lambda that blurs only what is near the samples, so that gets a last look.
static Status refine_lambda(Tuner *tuner, Candidate *best, Context *cx)
{
    const FreeParts all = tuner->freedom;
    const double share = tuner->test.beside_share;
    tuner->freedom = (FreeParts){.lambda = all.lambda};
    tuner->test.beside_share = LAMBDA_BESIDE_SHARE;
    TRY(tune(tuner, MAP_FIXED, INFINITY, best, cx));
    tuner->freedom = all, tuner->test.beside_share = share;
    return OK;
}

// On tracks the likelihood sees little but the sensor, however few they are.
static Status overrule(Round *round, Candidate *best, Context *cx)
{
    Candidate rival = *best;
    bool wins;
    round->tuner->likely = false;
    TRY(tune_smoothness(round, &rival, cx));
    TRY(displaces(round->tuner, &rival, best, AGAINST_LIKELIHOOD, &wins, cx));
    round->tuner->likely = round->likely = !wins;
    *best = wins ? rival : *best;
    return OK;
}

// Leaves `*averaged`, which starts empty, without readings unless the candidate smooths heavily.
static Status average(Round *round, const Candidate *candidate, Pool *pool, Readings *averaged,
                      Context *cx)
{
    const Probes *probes = &round->readings->probes;
    const Holdout *beside = &round->tuner->test.beside;
    TRY(tuner_judge(round->tuner, candidate, cx));

    const double leverage = tuner_leverage(round->tuner);
    const double count = (double)probes->count;
    const bool within_reach =
        !round->plan->gaps_only && leverage * count < AVERAGED_LEVERAGE * LIKELIHOOD_MAX;
    if (!(leverage < LOW_LEVERAGE) && !within_reach)
        return OK;
    const double per_cell =
        fmin(within_reach ? 1 + count / LIKELIHOOD_MAX : AVERAGED_LEVERAGE / leverage,
             (double)beside->width / 2);
    const double side = CELL_SIDE * holdout_spacing(beside, candidate->map, (size_t)per_cell);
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
    SCOPED_TUNER(tuner) = {readings, .freedom = plan->freedom};
    Round round = {plan, readings, readings->probes.count, .tuner = &tuner};
    const size_t dim = readings->probes.dim;
    if (readings->along)
        TRY(count_places(&readings->probes, readings->along, false, &round.places, cx));
    round.likely =
        plan->exact || dim > GAP_DIM_MAX || (round.places <= LIKELIHOOD_MAX && !plan->gaps_only);
    round.widest = plan->freedom.scale      ? plan->freedom.rotation ? MAP_GENERAL : MAP_SCALED
                   : plan->freedom.rotation ? MAP_TURNED
                                            : MAP_FIXED;
    tuner.freedom.order &= !plan->whole_order;
    TRY(round_pick(&round, best, cx));
    if (first && plan->freedom.kappa)
        best->criterion = (Criterion){CRITERION_TENSION, 2, FIRST_TENSION / tuner.spacing};
    if (first && plan->freedom.lambda)
        best->log_lambda = tuner_lambda_unit(&tuner, &best->criterion);
    const int degree = plan->degree_given ? best->degree : highest_whole_order(plan) - 1;
    tuner.likelihood = (Likelihood){readings, degree, plan->freedom.no_priors, .pool = &tuner.pool};
    const bool differs = memcmp(given->map, best->map, dim * dim * sizeof *best->map) != 0;
    TRY(tune_plain(&round, plan->axes_alike && differs ? given : NULL, best, cx));
    if (round.likely && !plan->exact && !readings->along && round.places >= OVERRULING_FROM &&
        tuner.test.gap > WIDE_GAP * tuner.spacing)
        TRY(overrule(&round, best, cx));
    SCOPED_POOL(pool);
    Readings averaged = {0};
    if (!round.likely)
        TRY(refine_lambda(&tuner, best, cx));
    if (!round.likely && !readings->along)
        TRY(average(&round, best, &pool, &averaged, cx));
    Candidate rival = *best;
    if (averaged.probes.count >= OVERRULING_FROM) {
        bool stays;
        TRY(search_round(&averaged, plan, given, false, &rival, cx));
        TRY(displaces(&tuner, best, &rival, AGAINST_AVERAGES, &stays, cx));
        *best = stays ? *best : rival;
        return OK;
    }
    return plan->terms ? try_forms(&round, best, cx) : OK;
}

Status search_criterion(const Readings *readings, const SearchPlan *plan, Candidate *candidate,
                        Context *cx)
{
    const FreeParts *freedom = &plan->freedom;
    // As many of the readings and of their columns as the judges can take.
    SCOPED_POOL(pool);
    Readings few = *readings;
    const size_t columns = few.columns;
    if (plan->exact && !freedom->no_priors)
        TRY(readings_draw(&few, MEASURED_MAX, &pool, &few, cx));
    if (!plan->exact && columns > JUDGED_COLUMNS) {
        few.values = NEW(&pool, double, few.probes.count, few.columns = JUDGED_COLUMNS);
        for (size_t i = 0; i < few.probes.count * JUDGED_COLUMNS; i++)
            few.values[i] =
                readings->values[i / JUDGED_COLUMNS * columns +
                                 i % JUDGED_COLUMNS * (columns - 1) / (JUDGED_COLUMNS - 1)];
    }

    const Candidate given = *candidate;
    if (freedom->order && !plan->whole_order)
        candidate->criterion.order =
            fmin(fmax((double)readings->kernel_dim / 2 + FIRST_EXPONENT, freedom->least_order),
                 freedom->most_order);
    if (freedom->scale)
        TRY(first_map(&few, plan->axes_alike, candidate->map, cx));
    return search_round(&few, plan, &given, true, candidate, cx);
}
