// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/choose.h"

#include <string.h>

#include "base/space.h"
#include "solve/minimise.h"
#include "wavelet/basis_fit.h"
#include "wavelet/folds.h"

// The margins, shares and steps below are measured. To try another value, change it and compare the
// errors that `make bench ONLY=wavelet` prints; tune on other seeds than that benchmark's.

enum { SAMPLES_MIN = 6, THRESHOLDS = 10, WALK_MAX = 8, CORNER_TAPS = 4, SMOOTH_TAPS = 12 };

// Thresholds climb by a factor from the first, in deviations of a coefficient's noise. Soft ones
// bias what they keep, and are best lower.
static const double FIRST_THRESHOLD = 0.7, THRESHOLD_FACTOR = 1.35, SOFT_SHARE = 0.25;

// Where a few samples beside jumps carry the score, its minimum is mostly luck. So a rival must win
// by so many standard errors of the paired losses, or score below this share of the best.
static const double MARGIN = 1.3, CLEAR_WIN = 0.25;

// A higher order needs less to win. This tool is for signals with jumps, so a linear fit needs more
// to replace an adaptive one.
static const double ORDER_MARGIN = 0.65, LINEAR_MARGIN = 1.7;

// The usual share of the error of prediction that is the noise.
static const double NOISE_SHARE = 0.85;

// In octaves of the smoothing length, which is how lambda is searched at every order.
static const double OCTAVE_STEP = 1, OCTAVE_TOLERANCE = 0.4;

// Work is samples times the dimension squared, times BESOV_COST for a Besov fit. Up to each of
// these the result can afford 16, 8 and 4 shifts in a second or two.
static const double WORK_OF_16 = 1e4, WORK_OF_8 = 7e4, WORK_OF_4 = 5e5, BESOV_COST = 40;

// Of the mean spacing and of the domain: beyond these the fit no longer changes.
static const double OCTAVES_BELOW = 8, OCTAVES_ABOVE = 4;

// A nonlinear step cannot restore a jump that its linear start has smoothed more than this.
static const double PILOT_OCTAVE_MAX = 4;

// A step in the noise of adaptive refits; finer ones would gain a per cent or so.
static const double NOISE_FACTOR = 1.4;

// A Besov fit that is only to be scored is as good at this gap as at none.
static const double HASTY_GAP = 1e-2;

typedef struct {
    Recipe recipe;
    double octave; // of the smoothing length over the spacing of the samples
    double score;  // the sum of the losses; infinite until one is known
    double *losses;
} Candidate;

typedef struct {
    const Data *data;
    const Freedom *freedom;
    Recipe usual;
    Folds folds;
    double lambda_offset; // from a Sobolev lambda to a Besov one, in logarithms
    size_t tried;         // how many of the thresholds
    double thresholds[THRESHOLDS];
    double *losses;   // the losses at each
    Candidate trial;  // the latest, whose losses are a row of those
    Candidate walker; // the best of the current search for lambda
    Candidate best, rival;
} Search;

static void keep(const Search *search, const Candidate *from, Candidate *to)
{
    double *losses = to->losses;
    memcpy(losses, from->losses, search->folds.data.count * sizeof *losses);
    *to = *from;
    to->losses = losses;
}

// Keeps `rival` as `best` if it wins by the margin.
static bool challenge(const Search *search, const Candidate *rival, double margin, Candidate *best)
{
    double variance = 0;
    for (size_t i = 0; i < search->folds.data.count; i++)
        variance += pow(rival->losses[i] - best->losses[i], 2);
    const bool wins = rival->score < best->score - margin * sqrt(variance) ||
                      rival->score < CLEAR_WIN * best->score;
    if (wins)
        keep(search, rival, best);
    return wins;
}

// n samples weigh about n on each coefficient, and the penalty on level j weighs lambda 4^(order
// j). They balance at the smoothing length 2^-j, which is 2^octave times the spacing n^(-1/dim).
static double log_lambda_at(const Search *search, double order, double octave)
{
    const double count = log((double)search->data->count);
    return count + 2 * order * (M_LN2 * octave - count / (double)search->data->dim);
}

// Scores the candidate into `trial`, with the best of the thresholds. A fit that fails has an
// infinite score.
static Status try_candidate(Search *search, const Candidate *candidate, Context *cx)
{
    Candidate *trial = &search->trial;
    const size_t count = search->folds.data.count;
    *trial = (Candidate){candidate->recipe, candidate->octave, INFINITY, search->losses};
    trial->recipe.log_lambda =
        log_lambda_at(search, trial->recipe.norm.order, trial->octave) + search->lambda_offset;
    const Status status = folds_try(&search->folds, &trial->recipe, search->tried,
                                    search->thresholds, search->losses, cx);
    if (status != OK)
        return status == ILL_CONDITIONED ? OK : status;
    for (size_t k = 0; k < search->tried; k++) {
        const double score = vector_norm(count, search->losses + k * count, 1);
        if (score < trial->score) {
            trial->score = score;
            trial->losses = search->losses + k * count;
            trial->recipe.threshold = search->thresholds[k];
        }
    }
    return OK;
}

static Status score_octave(void *self, double octave, double *score, Context *cx)
{
    Search *search = self;
    TRY(try_candidate(search, &(Candidate){.recipe = search->walker.recipe, .octave = octave}, cx));
    challenge(search, &search->trial, 0, &search->walker);
    *score = search->trial.score;
    return OK;
}

// Fits the candidate's Sobolev counterpart, to see what Besov lambda would press as hard.
static Status match_lambda(Search *search, const Candidate *candidate, Context *cx)
{
    if (norm_is_sobolev(&candidate->recipe.norm))
        return OK;
    SCOPED_POOL(pool);
    Sampling sampling;
    BasisFit fit;
    LinearProblem solved;
    TRY(sampling_make(&search->folds.data, &candidate->recipe.lattice, &pool, &sampling, cx));
    TRY(basis_start(&candidate->recipe, &sampling, 0, &pool, &fit, cx));
    TRY(sobolev_fit(&fit, log_lambda_at(search, candidate->recipe.norm.order, candidate->octave),
                    &pool, &solved, cx));
    const double offset = basis_lambda_offset(&fit);
    search->lambda_offset = isfinite(offset) ? offset : 0;
    return OK;
}

// Finds the best lambda for `start`, from its own on, and lets that challenge `best`.
static Status search_lambda(Search *search, const Candidate *start, double margin, Candidate *best,
                            bool *won, Context *cx)
{
    const DyadicLattice *lattice = &start->recipe.lattice;
    const double domain = log2((double)search->data->count) / (double)lattice->dim;
    search->walker.recipe = start->recipe;
    search->walker.score = INFINITY;
    TRY(match_lambda(search, start, cx));
    const double order = start->recipe.norm.order;
    const double low = sobolev_range(lattice, order, search->data).low;
    const double least = (low - log_lambda_at(search, order, 0)) / (2 * order * M_LN2);
    const Minimisation problem = {.self = search,
                                  .score = score_octave,
                                  .low = fmin(fmax(least, -OCTAVES_BELOW), start->octave),
                                  .high = domain + OCTAVES_ABOVE,
                                  .start = start->octave,
                                  .step = OCTAVE_STEP,
                                  .tolerance = OCTAVE_TOLERANCE};
    double octave;
    TRY(minimise(&problem, &octave, cx));
    *won = challenge(search, &search->walker, margin, best);
    return OK;
}

// Elsewhere a long wavelet or a high order costs more time than it is likely to repay.
static bool is_curve(const Search *search)
{
    return search->data->dim == 1;
}

// Lambda at the default order, then at higher ones while they win.
static Status search_orders(Search *search, Context *cx)
{
    Candidate next = search->best;
    bool won;
    TRY(search_lambda(search, &next, 0, &search->best, &won, cx));
    const double usual = next.recipe.norm.order;
    for (int step = 1; search->freedom->order && won && step <= (is_curve(search) ? 2 : 1);
         step++) {
        next = search->best;
        next.recipe.norm.order = usual + step;
        if (search->freedom->taps && step == 2)
            next.recipe.lattice.taps = size_max(SMOOTH_TAPS, next.recipe.lattice.taps);
        if (2 * next.recipe.norm.order > (double)next.recipe.lattice.taps)
            break;
        TRY(search_lambda(search, &next, ORDER_MARGIN, &search->best, &won, cx));
    }
    return OK;
}

// Shorter wavelets suit jumps and corners, and longer ones oscillations.
static Status search_taps(Search *search, Candidate *best, Context *cx)
{
    static const size_t RIVALS[] = {CORNER_TAPS, HAAR_TAPS, SMOOTH_TAPS};
    const size_t usual = best->recipe.lattice.taps;
    for (size_t k = 0; search->freedom->taps && k < sizeof RIVALS / sizeof *RIVALS; k++) {
        Candidate next = *best;
        const double most = (double)RIVALS[k] / 2;
        next.recipe.lattice.taps = RIVALS[k];
        if (search->freedom->order)
            next.recipe.norm.order = fmin(next.recipe.norm.order, most);
        if (RIVALS[k] == usual || RIVALS[k] < search->freedom->least_taps ||
            (RIVALS[k] > usual && !is_curve(search)) ||
            (RIVALS[k] < usual && next.recipe.norm.order > most))
            continue;
        TRY(try_candidate(search, &next, cx));
        challenge(search, &search->trial, MARGIN, best);
    }
    return OK;
}

// Moves the candidate by steps of lambda or of the noise, one way or else the other, while it wins.
static Status walk(Search *search, double octaves, double factor, Candidate *best, Context *cx)
{
    for (size_t turn = 0, moves = 0; turn < 2 && moves == 0; turn++)
        for (; moves < WALK_MAX; moves++) {
            Candidate next = *best;
            next.octave += turn ? -octaves : octaves;
            next.recipe.adapt *= turn ? 1 / factor : factor;
            TRY(try_candidate(search, &next, cx));
            if (!challenge(search, &search->trial, MARGIN, best))
                break;
        }
    return OK;
}

// Both nonlinear methods start from a fit that smooths less than the best linear one.
static Status start_rival(Search *search, double noise, Context *cx)
{
    Candidate next = search->best;
    next.octave = fmin(next.octave - OCTAVE_STEP, PILOT_OCTAVE_MAX);
    next.recipe.lattice.taps = search->usual.lattice.taps;
    next.recipe.norm.order = fmin(next.recipe.norm.order, search->usual.norm.order + 1);
    next.recipe.adapt = noise;
    search->rival.score = INFINITY;
    TRY(try_candidate(search, &next, cx));
    challenge(search, &search->trial, 0, &search->rival);
    return OK;
}

static Status search_adaptive(Search *search, double noise, Context *cx)
{
    TRY(start_rival(search, NOISE_SHARE * noise, cx));
    if (isinf(search->rival.score))
        return OK;
    TRY(walk(search, 0, NOISE_FACTOR, &search->rival, cx));
    TRY(walk(search, OCTAVE_STEP, 1, &search->rival, cx));
    TRY(search_taps(search, &search->rival, cx));
    challenge(search, &search->best, LINEAR_MARGIN, &search->rival);
    keep(search, &search->rival, &search->best);
    return OK;
}

static Status search_thresholds(Search *search, double noise, Context *cx)
{
    const double deviation =
        noise / sqrt(vector_norm(search->data->count, search->data->weights, 1));
    search->tried = THRESHOLDS;
    for (size_t k = 0; k < THRESHOLDS; k++)
        search->thresholds[k] = (search->best.recipe.soft ? SOFT_SHARE : 1) * deviation *
                                FIRST_THRESHOLD * pow(THRESHOLD_FACTOR, (double)k);
    TRY(start_rival(search, search->best.recipe.adapt, cx));
    if (!isinf(search->rival.score)) {
        TRY(walk(search, -OCTAVE_STEP, 1, &search->rival, cx));
        TRY(search_taps(search, &search->rival, cx));
        challenge(search, &search->rival, 0, &search->best);
    }
    return OK;
}

// Averaging over shifts always helps, so their number is a matter of cost alone.
static size_t affordable_shifts(const Data *data, const Recipe *recipe)
{
    const double cost = (double)(data->count * data->dim * data->dim) *
                        (norm_is_sobolev(&recipe->norm) ? 1 : BESOV_COST);
    return cost <= WORK_OF_16 ? 16 : cost <= WORK_OF_8 ? 8 : cost <= WORK_OF_4 ? 4 : 2;
}

Status choose_recipe(const Data *data, const Freedom *freedom, Recipe *recipe, double *error,
                     Context *cx)
{
    if (data->count < SAMPLES_MIN)
        return FAIL(cx, BAD_DATA, "cross-validation needs %d distinct samples, and there are %zu",
                    SAMPLES_MIN, data->count);
    SCOPED_POOL(pool);
    Search search = {.data = data,
                     .freedom = freedom,
                     .usual = *recipe,
                     .tried = 1,
                     .thresholds = {recipe->threshold}};
    TRY(folds_make(data, recipe->lattice.periodic, !norm_is_sobolev(&recipe->norm), &pool,
                   &search.folds, cx));
    const size_t count = search.folds.data.count;
    search.losses = NEW(&pool, double, size_product(THRESHOLDS, count));
    search.walker.losses = NEW(&pool, double, count);
    search.rival.losses = NEW(&pool, double, count);
    search.best = (Candidate){*recipe, 0, INFINITY, NEW(&pool, double, count)};
    TRY(pool_check(&pool, cx));
    if (freedom->shifts)
        search.best.recipe.shifts = affordable_shifts(data, recipe);
    search.best.recipe.hasty = true;
    search.best.recipe.gap = fmax(recipe->gap, HASTY_GAP);

    double noise;
    TRY(search_orders(&search, cx));
    if (isinf(search.best.score))
        return FAIL(cx, ILL_CONDITIONED, "no lambda gave a fit to cross-validate");
    TRY(match_lambda(&search, &search.best, cx));
    TRY(folds_noise(&search.folds, search.best.losses, &noise, cx));
    if (!freedom->adapt && !freedom->threshold)
        TRY(search_taps(&search, &search.best, cx));
    else if (freedom->adapt)
        TRY(search_adaptive(&search, noise, cx));
    else
        TRY(search_thresholds(&search, noise, cx));
    search.best.recipe.hasty = false;
    search.best.recipe.gap = recipe->gap;
    *recipe = search.best.recipe;
    *error = folds_rms(&search.folds, search.best.losses);
    return OK;
}
