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

typedef struct {
    double density; // weight per unit of volume around a typical sample
    size_t touched; // nodes
    size_t probes;
    double *solutions; // the latest fit, then that of each probe: the next trial starts from them
    double lambdas[REMEMBERED]; // of the latest trials
    Trial trials[REMEMBERED];
    size_t made;
    bool inexact; // an exact trial has failed
} LevelFacts;

typedef struct {
    Multigrid *multigrid;
    const Levels *levels;
    Pool *pool;
    LevelFacts *facts;
    size_t level; // of the next trial
    bool rough;
    Pool *side_pool;
    Cholesky sides[2]; // for the level of the latest exact trial
} Chooser;

static Status study_levels(Chooser *chooser, Context *cx)
{
    const Levels *levels = chooser->levels;
    const Channel *channel = levels->channel;
    chooser->facts = NEW(chooser->pool, LevelFacts, levels->count);
    for (size_t index = 0; index < levels->count; index++) {
        const Level *level = &levels->items[index];
        const Mesh *mesh = &level->mesh;
        LevelFacts *facts = &chooser->facts[index];
        for (size_t node = 0; node < mesh->size; node++)
            facts->touched += level->gram[node] > 0;
        facts->density = levels_density(levels, index);
        const double wanted = fmax((chooser->rough ? ROUGH_ENTRIES : PROBED_ENTRIES) /
                                       (double)(mesh->size * mesh->planes),
                                   PROBED_SAMPLES / channel->count);
        facts->probes = (size_t)fmin(ceil(wanted), PROBES_MAX);
    }
    return OK;
}

static bool smooths_over_cells(const Chooser *chooser, size_t index, double cells, double lambda)
{
    const Mesh *mesh = &chooser->levels->items[index].mesh;
    const Mesh *finest = &chooser->levels->items[0].mesh;
    const double length = pow(lambda / chooser->facts[index].density, 0.5 / (double)mesh->order) /
                          chooser->levels->channel->knots->metric.skew;
    for (size_t axis = 0; axis < mesh->dim; axis++)
        if ((index == 0 || mesh->step[axis] > finest->step[axis]) &&
            length < cells * mesh->step[axis])
            return false;
    return true;
}

// The length L at which density = lambda (L^-2r + P^2 L^-2), in the finest level's longest cells.
static double smoothing_reach(const Chooser *chooser, double lambda)
{
    const Mesh *mesh = &chooser->levels->items[0].mesh;
    const Knots *knots = chooser->levels->channel->knots;
    const double power = lambda / chooser->facts[0].density,
                 half = power * pow(knots_tension(knots), 2) / 2;
    const double length =
        half > 0 ? sqrt(half + sqrt(half * half + power)) : pow(power, 0.5 / (double)mesh->order);
    return length / knots->metric.skew / fmax(fmax(mesh->step[0], mesh->step[1]), mesh->step[2]);
}

static bool resolves_all(const Chooser *chooser, size_t index)
{
    const Mesh *mesh = &chooser->levels->items[0].mesh;
    const double finest = (double)chooser->facts[0].touched;
    const double support = pow(2 * (double)mesh->order, (double)mesh->dim);
    return index == 0 || (finest >= APART_SUPPORTS * support &&
                          (double)chooser->facts[index].touched >= APART_SHARE * finest);
}

static size_t resolving_level(const Chooser *chooser, double lambda)
{
    size_t index = 0;
    while (index + 1 < chooser->levels->count &&
           (resolves_all(chooser, index + 1) ||
            smooths_over_cells(chooser, index + 1, chooser->rough ? ROUGH_CELLS : RESOLVED_CELLS,
                               lambda)))
        index++;
    return index;
}

static bool is_exact(const Chooser *chooser, size_t index)
{
    return !chooser->facts[index].inexact &&
           cholesky_operations(&chooser->levels->items[index].mesh) <=
               (chooser->rough ? ROUGH_OPERATIONS_MAX : EXACT_OPERATIONS_MAX);
}

// The resolving level, or the finest of all if that can be had exactly.
static size_t best_level(const Chooser *chooser, double lambda)
{
    const Level *finest = &chooser->levels->items[0];
    const double stiffness = lambda * penalty_diagonal(&finest->penalty) *
                             (double)finest->mesh.size / chooser->levels->channel->weight;
    return is_exact(chooser, 0) && stiffness <= EXACT_STIFFNESS_MAX
               ? 0
               : resolving_level(chooser, lambda);
}

// With D the diagonal of G and z random signs, z' D^1/2 (G + lambda P)^-1 G D^-1/2 z has the mean
// df. The scaling keeps the swings of the fit in empty areas out of its variance.
static Status stochastic_df(Chooser *chooser, double lambda, double *df, Context *cx)
{
    const Level *level = &chooser->levels->items[chooser->level];
    LevelFacts *facts = &chooser->facts[chooser->level];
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
        TRY(multigrid_solve(chooser->multigrid, chooser->level, lambda, right,
                            &(MultigridAccuracy){.tolerance = PROBE_TOLERANCE}, x, cx));
        for (size_t node = 0; node < size; node++)
            estimate += signs[node] * level->gram[node] * x[node];
        *df += estimate / (double)facts->probes;
    }
    *df = fmin(*df, chooser->levels->channel->count);
    return OK;
}

static Status exact_trial(Chooser *chooser, double lambda, Trial *trial, Context *cx)
{
    const Level *level = &chooser->levels->items[chooser->level];
    if (chooser->sides[0].level != level) {
        pool_free(chooser->side_pool);
        for (size_t side = 0; side < 2; side++)
            TRY(cholesky_create(level, WHOLE_MESH, chooser->side_pool, &chooser->sides[side], cx));
    }
    const Polynomials *polynomials;
    TRY(multigrid_polynomials(chooser->multigrid, chooser->level, &polynomials, cx));
    return cholesky_trial(chooser->levels, chooser->sides, polynomials, lambda, trial, cx);
}

static Status make_trial(Chooser *chooser, double lambda, bool needs_rss, Trial *trial, Context *cx)
{
    const Levels *levels = chooser->levels;
    LevelFacts *facts = &chooser->facts[chooser->level];
    progress(cx, "choosing lambda", NAN, NAN);
    if (is_exact(chooser, chooser->level)) {
        const Status status = exact_trial(chooser, lambda, trial, cx);
        if (status != ILL_CONDITIONED)
            return status;
        facts->inexact = true;
    }
    TRY(stochastic_df(chooser, lambda, &trial->df, cx));
    if (!needs_rss)
        return OK;
    const MultigridAccuracy accuracy = {.tolerance = FIT_TOLERANCE, .scale = levels->range};
    TRY(multigrid_solve(chooser->multigrid, chooser->level, lambda,
                        levels->items[chooser->level].right, &accuracy, facts->solutions, cx));
    trial->rss = levels_misfit(levels, chooser->level, facts->solutions);
    return OK;
}

static Status try_lambda(void *self, double lambda, Trial *trial, Context *cx)
{
    Chooser *chooser = self;
    LevelFacts *facts = &chooser->facts[chooser->level];
    for (size_t i = 0; i < REMEMBERED; i++)
        if (fabs(facts->lambdas[i] - lambda) <= 1e-9 * lambda) {
            *trial = facts->trials[i];
            return OK;
        }
    TRY(make_trial(chooser, lambda, true, trial, cx));
    trial->rss = fmax(trial->rss, MISFIT_FLOOR * chooser->levels->channel->squares);
    facts->lambdas[facts->made % REMEMBERED] = lambda;
    facts->trials[facts->made++ % REMEMBERED] = *trial;
    return OK;
}

// Whether the freedom that a trial leaves stands out from the noise of its probes.
static bool is_trusted(const Chooser *chooser, double count, const Trial *trial)
{
    const double probes = (double)chooser->facts[chooser->level].probes;
    return is_exact(chooser, chooser->level) ||
           count - trial->df >= TRUSTED_DEVIATIONS * sqrt(PROBE_VARIANCE * trial->df / probes);
}

// Where samples cluster, no coarse level resolves a lambda in full. But one whose nodes far
// outnumber the degrees of freedom to come serves to pass over a lambda that is much too great.
static size_t passing_level(const Chooser *chooser, double lambda, double df)
{
    size_t index = resolving_level(chooser, lambda);
    while (!is_exact(chooser, index) && index + 1 < chooser->levels->count &&
           (double)chooser->facts[index + 1].touched > PASSING_NODES * df)
        index++;
    return index;
}

// Steps down from the greatest lambda to find where the search should start. It stops when GCV
// rises, if trials have by then reached the finest level that they need, or if it began at a hint.
static Status descend(Chooser *chooser, const Request *request, LambdaSearch *search, Context *cx)
{
    double best = INFINITY, previous = INFINITY, df = INFINITY;
    const Smoothing *smoothing = &request->smoothing;
    const double plateau = PLATEAU * (double)chooser->levels->monomials.count;
    const bool hinted = request->hint > 0;
    const double top = search->start =
        hinted ? fmin(request->hint * exp(STRIDE), search->high) : search->high;
    for (int step = 0; top * exp(-STRIDE * step) >= search->low; step++) {
        const double lambda = top * exp(-STRIDE * step);
        Trial trial;
        chooser->level = passing_level(chooser, lambda, df);
        const Status status = try_lambda(chooser, lambda, &trial, cx);
        if (status != OK && (status != ILL_CONDITIONED || step == 0))
            return status;
        if (status == OK && smoothing->rule == SMOOTH_DF) {
            search->start = lambda;
            if (trial.df >= smoothing->value)
                break;
            continue;
        }
        if (status != OK || !is_trusted(chooser, search->count, &trial)) {
            search->low = fmin(lambda * exp(STRIDE), search->high);
            break;
        }
        const double score = gcv_score(search->count, &trial);
        const bool costly =
            !is_exact(chooser, chooser->level) && resolves_all(chooser, chooser->level);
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

// Carries the latest fit of a level up to the finest.
static Status refine_guess(const Chooser *chooser, double *guess, Context *cx)
{
    const Levels *levels = chooser->levels;
    const double *coarse = chooser->facts[chooser->level].solutions;
    if (!coarse)
        return OK;
    SCOPED_POOL(pool);
    for (size_t index = chooser->level; index-- > 0;) {
        double *fine = NEW(&pool, double, levels->items[index].mesh.size);
        levels_add_refined(levels, index, coarse, fine);
        coarse = fine;
    }
    memcpy(guess, coarse, levels->items[0].mesh.size * sizeof *guess);
    return OK;
}

// The lambda that smooths over the longest side of the domain.
static double domain_lambda(const Levels *levels)
{
    const Mesh *mesh = &levels->items[0].mesh;
    double volume = 1, longest = 0;
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        volume *= mesh->length[axis] * mesh->step[axis];
        longest = fmax(longest, mesh->length[axis] * mesh->step[axis]);
    }
    longest *= levels->channel->knots->metric.skew;
    // On the unit square, J over the mean square is at least this for what J does not ignore.
    const double least_roughness = 10 * (pow(30, (double)mesh->order - 1) +
                                         pow(knots_tension(levels->channel->knots) * longest, 2));
    return levels->channel->weight / volume * pow(longest, 2 * (double)mesh->order) /
           least_roughness;
}

// Every lambda gives the same fit to a free polynomial, or to as many samples as that has terms.
static bool is_indifferent(const Levels *levels)
{
    const Channel *channel = levels->channel;
    const double size = fmax(fabs(channel->least), fabs(channel->most));
    return channel->least == channel->most ||
           sqrt(channel->squares / channel->weight) <= ROUNDING * size ||
           channel->count == (double)levels->monomials.count;
}

Status surface_lambda(Multigrid *multigrid, const Request *request, double *guess,
                      ChannelOutcome *outcome, Context *cx)
{
    const Levels *levels = &multigrid->levels;
    const Channel *channel = levels->channel;
    const Smoothing *smoothing = &request->smoothing;
    const double diagonal = penalty_diagonal(&levels->items[0].penalty);
    const double unit = exp(channel->log_weight / channel->count) / diagonal;
    double least = 0;
    if (!request->reweighted) {
        const double heaviest = gsl_stats_max(levels->items->gram, 1, levels->items->mesh.size);
        least = fmax(LEAST_LAMBDA * unit, ABOVE_ROUNDING * heaviest / diagonal);
    }
    // Each order above 2 makes the roughest splines some 30 times costlier for their size.
    const double searched =
        LEAST_SEARCHED * unit / pow(30, fmax((double)channel->knots->order - 2, 0));
    SCOPED_POOL(pool);
    SCOPED_POOL(side_pool);
    Chooser chooser = {.multigrid = multigrid,
                       .levels = levels,
                       .pool = &pool,
                       .rough = request->rough,
                       .side_pool = &side_pool};
    LambdaSearch search = {&chooser,
                           try_lambda,
                           channel->count,
                           .low = smoothing->rule == SMOOTH_DF ? least : fmax(least, searched),
                           .high = MOST_SEARCHED * domain_lambda(levels),
                           .stride = STRIDE};
    TRY(study_levels(&chooser, cx));
    outcome->trial.df = NAN;
    if (smoothing->rule == SMOOTH_FIXED ||
        (smoothing->rule == SMOOTH_AUTO && is_indifferent(levels))) {
        const double asked = smoothing->rule == SMOOTH_AUTO ? search.high : smoothing->value;
        outcome->lambda = fmin(fmax(asked, request->estimated ? search.low : least),
                               MOST_LAMBDA * domain_lambda(levels));
        // Past the searched range df has reached its limit, and a trial would only lose digits.
        const double probed = fmin(outcome->lambda, search.high);
        chooser.level = best_level(&chooser, probed);
        if (request->needs_df)
            TRY(make_trial(&chooser, probed, false, &outcome->trial, cx));
    } else {
        TRY(descend(&chooser, request, &search, cx));
        chooser.level = best_level(&chooser, search.start);
        search.tolerance = request->tolerance > 0              ? LOOSE_SEARCH_TOLERANCE
                           : is_exact(&chooser, chooser.level) ? EXACT_SEARCH_TOLERANCE
                                                               : SEARCH_TOLERANCE;
        TRY(smoothing_choose(smoothing, &search, &outcome->lambda, &outcome->trial, cx));
        TRY(refine_guess(&chooser, guess, cx));
    }
    if (outcome->lambda < 2 * least && least > LEAST_SEARCHED * unit)
        return FAIL(cx, ILL_CONDITIONED,
                    "the samples' weights are too unequal for a lambda below %.2g",
                    knots_convert(channel->knots, 2 * least, 1));
    outcome->resolved = smooths_over_cells(&chooser, 0, RESOLVED_CELLS, outcome->lambda);
    outcome->reach = smoothing_reach(&chooser, outcome->lambda);
    return OK;
}
