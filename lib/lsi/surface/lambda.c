// SPDX-License-Identifier: GPL-3.0-or-later
#include <gsl/gsl_statistics_double.h>

#include "lsi/surface/surface.h"

// In units of a typical sample's weight over the diagonal of P: the lambda that stands for 0, at
// which rounding in the normal equations matches the bias; and the least that is searched.
static const double LEAST_LAMBDA = 1e-9, LEAST_SEARCHED = 1e-4;

// Nor may lambda P fall below this share of the greatest entry of G, whose rounding would drown it.
static const double ABOVE_ROUNDING = 1e-12;

// In units of what smooths the whole domain: the greatest lambda that is searched, and one beyond
// which the fit is a polynomial to the solver's tolerance.
static const double MOST_SEARCHED = 1e4, MOST_LAMBDA = 1e9;

// A level resolves a lambda that smooths over RESOLVED_CELLS of its cells: df is then within 2%. It
// resolves any lambda if the samples lie cells apart on it. The sign of that is that they touch
// this share as many nodes as on the finest level, where they must touch so many supports' worth.
static const double APART_SHARE = 0.6, APART_SUPPORTS = 8;

// For a rough search it need only smooth over this many.
static const double ROUGH_CELLS = 1.2;

// Exact trials are made up to this cost, and while P outweighs G too little to cost many digits.
static const double EXACT_OPERATIONS_MAX = 4e9, EXACT_STIFFNESS_MAX = 1e8;
static const double ROUGH_OPERATIONS_MAX = 5e8; // about the cost of a stochastic trial

// Probes go over about this many entries of G in all, and at least so many samples.
static const double PROBED_ENTRIES = 6e6, ROUGH_ENTRIES = 5e5, PROBED_SAMPLES = 1e4,
                    PROBES_MAX = 16;

// One probe's estimate has a variance of up to about this many times df. GCV is trusted where the
// freedom left is so many deviations.
static const double PROBE_VARIANCE = 4, TRUSTED_DEVIATIONS = 4;

// Of the solves in a trial, and of log lambda from exact and from stochastic trials.
static const double FIT_TOLERANCE = 1e-5, PROBE_TOLERANCE = 2e-3;
static const double EXACT_SEARCH_TOLERANCE = 1e-3, SEARCH_TOLERANCE = 0.1,
                    LOOSE_SEARCH_TOLERANCE = 0.5;

// A misfit below this share of the squares is rounding.
static const double MISFIT_FLOOR = 1e-13;

// Values within this share of their size of a polynomial are on it.
static const double ROUNDING = 1e-15;

// The step in log lambda of the descent. The search takes the same steps, and so reuses its trials.
static const double STRIDE = 2;
// It may use a level with so many nodes for each degree of freedom of its last step.
static const double PASSING_NODES = 24;
enum { REMEMBERED = 3 };

// Until df is this many times that of the polynomial, GCV is too flat for a turn to mean anything.
static const double PLATEAU = 2;

typedef struct LevelFacts {
    Level *level;
    struct LevelFacts *coarser;
    double density; // weight per unit of volume around a typical sample
    double touched; // nodes
    size_t probes;
    bool exact;        // trials are, until one fails
    bool resolves_all; // lambdas
    double *solutions; // the latest fit, then that of each probe: the next trial starts from them
    double lambdas[REMEMBERED]; // of the latest trials
    Trial trials[REMEMBERED];
    size_t made;
} LevelFacts;

typedef struct {
    const Channel *channel;
    Pool *pool, *side_pool;
    bool rough;
    LevelFacts *finest, *next; // the latter for the next trial
    Cholesky sides[2];         // for the level of the latest exact trial
} Chooser;

static Status study_levels(Chooser *chooser, Level *level, Context *cx)
{
    const double support = pow(2 * (double)level->mesh.order, (double)level->mesh.dim);
    for (LevelFacts **place = &chooser->finest; level; level = level->coarser) {
        const Mesh *mesh = &level->mesh;
        LevelFacts *facts = *place =
            NEW_WITH(chooser->pool, LevelFacts, level, .density = level_density(level));
        for (size_t node = 0; node < mesh->size; node++)
            facts->touched += level->gram[node] > 0;
        const double wanted = fmax((chooser->rough ? ROUGH_ENTRIES : PROBED_ENTRIES) /
                                       (double)(mesh->size * mesh->planes),
                                   PROBED_SAMPLES / chooser->channel->count);
        facts->probes = (size_t)fmin(ceil(wanted), PROBES_MAX);
        facts->exact = cholesky_operations(mesh) <=
                       (chooser->rough ? ROUGH_OPERATIONS_MAX : EXACT_OPERATIONS_MAX);
        const double finest = chooser->finest->touched;
        facts->resolves_all = facts == chooser->finest || (finest >= APART_SUPPORTS * support &&
                                                           facts->touched >= APART_SHARE * finest);
        place = &facts->coarser;
    }
    return OK;
}

static bool smooths_over_cells(const Chooser *chooser, const LevelFacts *facts, double cells,
                               double lambda)
{
    const Mesh *mesh = &facts->level->mesh, *finest = &chooser->finest->level->mesh;
    const double length = pow(lambda / facts->density, 0.5 / (double)mesh->order) /
                          chooser->channel->knots->metric.skew;
    for (size_t axis = 0; axis < mesh->dim; axis++)
        if ((mesh == finest || mesh->step[axis] > finest->step[axis]) &&
            length < cells * mesh->step[axis])
            return false;
    return true;
}

// The length L at which density = lambda (L^-2r + P^2 L^-2), in a level's longest cells.
static double smoothing_reach(const LevelFacts *facts, double lambda)
{
    const Mesh *mesh = &facts->level->mesh;
    const Channel *channel = facts->level->channel;
    const double power = lambda / facts->density,
                 half = power * pow(channel_tension(channel), 2) / 2;
    const double length =
        half > 0 ? sqrt(half + sqrt(half * half + power)) : pow(power, 0.5 / (double)mesh->order);
    return length / channel->knots->metric.skew /
           fmax(fmax(mesh->step[0], mesh->step[1]), mesh->step[2]);
}

static LevelFacts *resolving_level(const Chooser *chooser, double lambda)
{
    const double cells = chooser->rough ? ROUGH_CELLS : RESOLVED_CELLS;
    LevelFacts *facts = chooser->finest;
    while (facts->coarser && (facts->coarser->resolves_all ||
                              smooths_over_cells(chooser, facts->coarser, cells, lambda)))
        facts = facts->coarser;
    return facts;
}

// The resolving level, or the finest of all if that can be had exactly.
static LevelFacts *best_level(const Chooser *chooser, double lambda)
{
    const Level *finest = chooser->finest->level;
    const double stiffness = lambda * penalty_diagonal(&finest->penalty) *
                             (double)finest->mesh.size / chooser->channel->weight;
    return chooser->finest->exact && stiffness <= EXACT_STIFFNESS_MAX
               ? chooser->finest
               : resolving_level(chooser, lambda);
}

// With D the diagonal of G and z random signs, z' D^1/2 (G + lambda P)^-1 G D^-1/2 z has the mean
// df. The scaling keeps the swings of the fit in empty areas out of its variance.
static Status stochastic_df(Chooser *chooser, double lambda, double *df, Context *cx)
{
    LevelFacts *facts = chooser->next;
    Level *level = facts->level;
    const size_t size = level->mesh.size;
    if (!facts->solutions)
        facts->solutions = NEW(chooser->pool, double, facts->probes + 1, size);
    SCOPED_POOL(pool);
    double *signs = NEW(&pool, double, size), *right = NEW(&pool, double, size);
    *df = 0;
    for (size_t probe = 1; probe <= facts->probes; probe++) {
        progress(cx, "choosing lambda", NAN, NAN);
        Random random = {probe};
        for (size_t node = 0; node < size; node++) {
            const double sign = random_sign(&random);
            signs[node] = level->gram[node] > 0 ? sign / sqrt(level->gram[node]) : 0;
        }
        double *x = facts->solutions + probe * size, estimate = 0;
        stencil_apply(&level->mesh, level->gram, NULL, 1, signs, right);
        TRY(multigrid_solve(level, lambda, right, PROBE_TOLERANCE, NULL, x, cx));
        for (size_t node = 0; node < size; node++)
            estimate += signs[node] * level->gram[node] * x[node];
        *df += estimate / (double)facts->probes;
    }
    // Noise puts no estimate this far below 0. Rounding does, and such a trial must not win.
    const bool swamped = *df < -PROBE_VARIANCE * pow(TRUSTED_DEVIATIONS / 2, 2);
    *df = swamped ? chooser->channel->count : fmin(*df, chooser->channel->count);
    return OK;
}

static Status make_trial(Chooser *chooser, double lambda, bool needs_rss, Trial *trial, Context *cx)
{
    LevelFacts *facts = chooser->next;
    Level *level = facts->level;
    progress(cx, "choosing lambda", NAN, NAN);
    if (facts->exact && chooser->sides[0].level != level) {
        pool_free(chooser->side_pool);
        for (size_t side = 0; side < 2; side++)
            TRY(cholesky_create(level, WHOLE_MESH, chooser->side_pool, &chooser->sides[side], cx));
        TRY(polynomials_find(level, cx));
    }
    if (facts->exact) {
        const Status status = cholesky_trial(chooser->sides, lambda, trial, cx);
        if (status != ILL_CONDITIONED)
            return status;
        facts->exact = false;
    }
    TRY(stochastic_df(chooser, lambda, &trial->df, cx));
    if (!needs_rss)
        return OK;
    TRY(multigrid_solve(level, lambda, NULL, FIT_TOLERANCE, NULL, facts->solutions, cx));
    trial->rss = level_misfit(level, facts->solutions);
    return OK;
}

static Status try_lambda(void *self, double lambda, Trial *trial, Context *cx)
{
    Chooser *chooser = self;
    LevelFacts *facts = chooser->next;
    for (size_t i = 0; i < REMEMBERED; i++)
        if (fabs(facts->lambdas[i] - lambda) <= 1e-9 * lambda) {
            *trial = facts->trials[i];
            return OK;
        }
    TRY(make_trial(chooser, lambda, true, trial, cx));
    trial->rss = fmax(trial->rss, MISFIT_FLOOR * chooser->channel->squares);
    facts->lambdas[facts->made % REMEMBERED] = lambda;
    facts->trials[facts->made++ % REMEMBERED] = *trial;
    return OK;
}

// Whether the freedom that a trial leaves stands out from the noise of its probes.
static bool is_trusted(const LevelFacts *facts, double count, const Trial *trial)
{
    const double variance = PROBE_VARIANCE * trial->df / (double)facts->probes;
    return facts->exact || count - trial->df >= TRUSTED_DEVIATIONS * sqrt(variance);
}

// Where samples cluster, no coarse level resolves a lambda in full. But one whose nodes far
// outnumber the degrees of freedom to come serves to pass over a lambda that is much too great.
static LevelFacts *passing_level(const Chooser *chooser, double lambda, double df)
{
    LevelFacts *facts = resolving_level(chooser, lambda);
    while (!facts->exact && facts->coarser && facts->coarser->touched > PASSING_NODES * df)
        facts = facts->coarser;
    return facts;
}

// Steps down from the greatest lambda to find where the search should start. It stops when GCV
// rises, if trials have by then reached the finest level that they need, or if it began at a hint.
static Status find_start(Chooser *chooser, const Request *request, LambdaSearch *search,
                         Context *cx)
{
    double best = INFINITY, previous = INFINITY, df = INFINITY;
    const Smoothing *smoothing = &request->smoothing;
    const double plateau = PLATEAU * (double)monomials_of(chooser->channel->knots).count;
    const bool hinted = request->hint > 0;
    const double top = search->start =
        hinted ? fmin(request->hint * exp(STRIDE), search->high) : search->high;
    for (int step = 0; top * exp(-STRIDE * step) >= search->low; step++) {
        const double lambda = top * exp(-STRIDE * step);
        Trial trial;
        chooser->next = passing_level(chooser, lambda, df);
        const Status status = try_lambda(chooser, lambda, &trial, cx);
        if (status != OK && (status != ILL_CONDITIONED || step == 0))
            return status;
        if (status == OK && smoothing->rule == SMOOTH_DF) {
            search->start = lambda;
            if (trial.df >= smoothing->value)
                break;
            continue;
        }
        if (status != OK || !is_trusted(chooser->next, search->count, &trial)) {
            search->low = fmin(lambda * exp(STRIDE), search->high);
            break;
        }
        const double score = gcv_score(search->count, &trial);
        const bool costly = !chooser->next->exact && chooser->next->resolves_all;
        if (!gcv_is_telling(smoothing, search->count, &trial) ||
            ((costly || hinted) && score > previous && trial.df > plateau))
            break;
        search->start = score < best ? lambda : search->start;
        best = fmin(best, score);
        previous = score;
        df = trial.df;
    }
    return OK;
}

// Carries the latest fit of a level up to this one, which is no coarser.
static void refine_guess(const LevelFacts *from, const Level *level, double *guess)
{
    if (level != from->level)
        refine_guess(from, level->coarser, guess);
    memcpy(guess, level == from->level ? from->solutions : level_transfer(level, false, guess),
           level->mesh.size * sizeof *guess);
    rings_apply(&level->mesh, level->rings, UNFOLD, guess);
}

// The lambda that smooths over the longest side of the domain.
static double domain_lambda(const Channel *channel, const Mesh *mesh)
{
    double volume = 1, longest = 0;
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        volume *= mesh->length[axis] * mesh->step[axis];
        longest = fmax(longest, mesh->length[axis] * mesh->step[axis]);
    }
    longest *= channel->knots->metric.skew;
    // On the unit square, J over the mean square is at least this for what J does not ignore.
    const double least_roughness =
        10 * (pow(30, (double)mesh->order - 1) + pow(channel_tension(channel) * longest, 2));
    return channel->weight / volume * pow(longest, 2 * (double)mesh->order) / least_roughness;
}

// Every lambda gives the same fit to a free polynomial, or to as many samples as that has terms.
static bool is_indifferent(const Channel *channel)
{
    const double size = fmax(fabs(channel->least), fabs(channel->most));
    return channel->least == channel->most ||
           sqrt(channel->squares / channel->weight) <= ROUNDING * size ||
           channel->count == (double)monomials_of(channel->knots).count;
}

Status surface_lambda(Level *finest, const Request *request, double *guess, ChannelOutcome *outcome,
                      Context *cx)
{
    const Channel *channel = finest->channel;
    const Smoothing *smoothing = &request->smoothing;
    const double diagonal = penalty_diagonal(&finest->penalty);
    const double unit = channel_typical_weight(channel) / diagonal;
    double least = 0;
    if (!request->reweighted) {
        const double heaviest = gsl_stats_max(finest->gram, 1, finest->mesh.size);
        least = fmax(LEAST_LAMBDA * unit, ABOVE_ROUNDING * heaviest / diagonal);
    }
    // Each order above 2 makes the roughest splines some 30 times costlier for their size.
    const double searched =
        LEAST_SEARCHED * unit / pow(30, fmax((double)channel->knots->order - 2, 0));
    SCOPED_POOL(pool);
    SCOPED_POOL(side_pool);
    Chooser chooser = {channel, &pool, &side_pool, .rough = request->rough};
    LambdaSearch search = {&chooser,
                           try_lambda,
                           channel->count,
                           .low = smoothing->rule == SMOOTH_DF ? least : fmax(least, searched),
                           .high = MOST_SEARCHED * domain_lambda(channel, &finest->mesh),
                           .stride = STRIDE};
    TRY(study_levels(&chooser, finest, cx));
    outcome->trial.df = NAN;
    if (smoothing->rule == SMOOTH_FIXED ||
        (smoothing->rule == SMOOTH_AUTO && is_indifferent(channel))) {
        const double asked = smoothing->rule == SMOOTH_AUTO ? search.high : smoothing->value;
        outcome->lambda = fmin(fmax(asked, request->estimated ? search.low : least),
                               MOST_LAMBDA * domain_lambda(channel, &finest->mesh));
        // Past the searched range df has reached its limit, and a trial would only lose digits.
        const double probed = fmin(outcome->lambda, search.high);
        chooser.next = best_level(&chooser, probed);
        if (request->needs_df)
            TRY(make_trial(&chooser, probed, false, &outcome->trial, cx));
    } else {
        TRY(find_start(&chooser, request, &search, cx));
        chooser.next = best_level(&chooser, search.start);
        search.tolerance = request->tolerance > 0 ? LOOSE_SEARCH_TOLERANCE
                           : chooser.next->exact  ? EXACT_SEARCH_TOLERANCE
                                                  : SEARCH_TOLERANCE;
        TRY(smoothing_choose(smoothing, &search, &outcome->lambda, &outcome->trial, cx));
        if (chooser.next->solutions)
            refine_guess(chooser.next, finest, guess);
    }
    if (outcome->lambda < 2 * least && least > LEAST_SEARCHED * unit)
        return FAIL(cx, ILL_CONDITIONED,
                    "the samples' weights are too unequal for a lambda below %.2g",
                    knots_convert(channel->knots, 2 * least, 1));
    outcome->resolved =
        smooths_over_cells(&chooser, chooser.finest, RESOLVED_CELLS, outcome->lambda);
    outcome->reach = smoothing_reach(chooser.finest, outcome->lambda);
    return OK;
}
