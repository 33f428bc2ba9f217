// SPDX-License-Identifier: GPL-3.0-or-later

#include "solve/minimise.h"
#include "wavelet/fit.h"
#include "wavelet/prepare.h"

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

// Beside a curve's adaptive fit, another wavelet needs less too.
static const double TAPS_MARGIN = 0.8;

// Huber's loss forgives a staircase on the flanks of peaks, so Haar's threshold must win by this
// much if its squared errors are the larger.
static const double STAIRCASE_MARGIN = 3;

// A signal oscillates if the short wavelet loses by this margin.
static const double OSCILLATION_MARGIN = 2.3;

// In deviations of the noise. Candidates that keep jumps are compared by Huber's loss with this
// corner, as none can know on which side of a jump a held-out sample lies.
static const double CORNER = 3;

// The usual share of an adaptive fit's error of prediction that is the noise.
static const double NOISE_SHARE = 0.94;

// The adaptive refits take the noise to be this share of the largest that chance gives.
static const double ADAPT_SHARE = 0.325;

// In deviations: the threshold that follows the refits of a long wavelet, and removes the noise
// that they leave beside large coefficients. On textured signals it does harm.
static const double LONG_THRESHOLD = 1.7;

// A threshold in Haar's basis starts from a near interpolant, and can afford more shifts.
enum { STEPS_OCTAVE = -4, STEPS_SHIFT_FACTOR = 4 };

// In octaves of the smoothing length, which is how lambda is searched at every order.
static const double OCTAVE_STEP = 1, OCTAVE_TOLERANCE = 0.4;

// Work is samples times the dimension squared, times BESOV_COST for a Besov fit. The result is
// averaged over SHIFTS_MOST bases, and over half as many for each of these that the work exceeds.
static const double SHIFT_WORK[] = {1500, 5e3, 7e4, 5e5}, BESOV_COST = 40;
enum { SHIFTS_MOST = 32 };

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
} ScoredRecipe;

typedef struct {
    const CubeSamples *data;
    const Freedom *freedom;
    Recipe usual;
    Folds folds;
    double density;       // samples to a unit of volume
    double cap;           // the weighted squared error at the corner of Huber's loss; or infinite
    double lambda_offset; // from a Sobolev lambda to a Besov one, in logarithms
    size_t tried;         // how many of the thresholds
    double thresholds[THRESHOLDS];
    double *losses;      // the losses at each
    ScoredRecipe trial;  // the latest, whose losses are a row of those
    ScoredRecipe walker; // the best of the current search for lambda
    ScoredRecipe best, rival;
} RecipeSearch;

static void keep(const RecipeSearch *search, const ScoredRecipe *from, ScoredRecipe *to)
{
    double *losses = to->losses;
    memcpy(losses, from->losses, search->folds.data.count * sizeof *losses);
    *to = *from;
    to->losses = losses;
}

// From a squared error to Huber's loss.
static double capped(double loss, double cap)
{
    return loss > cap ? 2 * sqrt(loss * cap) - cap : loss;
}

static bool beats(const RecipeSearch *search, const ScoredRecipe *rival, double margin,
                  const ScoredRecipe *best)
{
    double gain = 0, variance = 0;
    for (size_t i = 0; i < search->folds.data.count; i++) {
        const double cap = search->cap * search->folds.importance[i];
        const double difference = capped(best->losses[i], cap) - capped(rival->losses[i], cap);
        gain += difference;
        variance += difference * difference;
    }
    return rival->score < CLEAR_WIN * best->score ||
           (isfinite(rival->score) && gain > margin * sqrt(variance));
}

// Keeps `rival` as `best` if it wins by the margin.
static bool challenge(const RecipeSearch *search, const ScoredRecipe *rival, double margin,
                      ScoredRecipe *best)
{
    const bool wins = beats(search, rival, margin, best);
    if (wins)
        keep(search, rival, best);
    return wins;
}

// n samples weigh about n on each coefficient, and the penalty on level j weighs lambda 4^(order
// j). They balance at the smoothing length 2^-j, which is 2^octave times the spacing n^(-1/dim).
static double log_lambda_at(const RecipeSearch *search, double order, double octave)
{
    const double count = log(search->density);
    return count + 2 * order * (M_LN2 * octave - count / (double)search->data->dim);
}

// Scores the candidate into `trial`, with the best of the thresholds. A fit that fails has an
// infinite score.
static Status try_candidate(RecipeSearch *search, const ScoredRecipe *candidate, Context *cx)
{
    ScoredRecipe *trial = &search->trial;
    const size_t count = search->folds.data.count;
    *trial = (ScoredRecipe){candidate->recipe, candidate->octave, INFINITY, search->losses};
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

// Below octave -1 the fit nearly interpolates and its score is nearly level, so the search for
// lambda runs on a scale that takes longer strides there.
static Status score_place(void *self, double place, double *score, Context *cx)
{
    RecipeSearch *search = self;
    const double octave = place < -1 ? -place * place : place;
    TRY(try_candidate(search, &(ScoredRecipe){.recipe = search->walker.recipe, .octave = octave},
                      cx));
    challenge(search, &search->trial, 0, &search->walker);
    *score = search->trial.score;
    return OK;
}

// Fits the candidate's Sobolev counterpart, to see what Besov lambda would press as hard.
static Status match_lambda(RecipeSearch *search, const ScoredRecipe *candidate, Context *cx)
{
    if (norm_is_sobolev(&candidate->recipe.norm))
        return OK;
    SCOPED_POOL(pool);
    Sampling sampling;
    BasisFit fit;
    TRY(sampling_make(&search->folds.data, &candidate->recipe.lattice, &pool, &sampling, cx));
    TRY(basis_start(&candidate->recipe, &sampling, 0, &pool, &fit, cx));
    TRY(sobolev_fit(&fit, log_lambda_at(search, candidate->recipe.norm.order, candidate->octave),
                    cx));
    const double offset = besov_lambda_offset(&fit);
    search->lambda_offset = isfinite(offset) ? offset : 0;
    return OK;
}

// Finds the best lambda for `start`, from its own on, and lets that challenge the best recipe.
static Status search_lambda(RecipeSearch *search, const ScoredRecipe *start, double margin,
                            bool *won, Context *cx)
{
    const DyadicLattice *lattice = &start->recipe.lattice;
    const double domain = log2(search->density) / (double)lattice->dim;
    search->walker.recipe = start->recipe;
    search->walker.score = INFINITY;
    TRY(match_lambda(search, start, cx));
    const double order = start->recipe.norm.order;
    const double low = sobolev_range(lattice, order, search->data).low;
    const double least = (low - log_lambda_at(search, order, 0)) / (2 * order * M_LN2);
    const double first = fmax(start->octave, -1);
    const Minimisation problem = {
        .self = search,
        .score = score_place,
        .low = fmin(least < -1 ? -sqrt(fmin(-least, OCTAVES_BELOW)) : least, first),
        .high = domain + OCTAVES_ABOVE,
        .start = first,
        .step = OCTAVE_STEP,
        .tolerance = OCTAVE_TOLERANCE};
    TRY(minimise(&problem, &(double){0}, cx));
    *won = challenge(search, &search->walker, margin, &search->best);
    return OK;
}

// Elsewhere a long wavelet or a high order costs more time than it is likely to repay.
static bool is_curve(const RecipeSearch *search)
{
    return search->data->dim == 1;
}

// Lambda at the default order, then at higher ones while they win.
static Status search_orders(RecipeSearch *search, Context *cx)
{
    ScoredRecipe next = search->best;
    bool won;
    TRY(search_lambda(search, &next, 0, &won, cx));
    const double usual = next.recipe.norm.order;
    for (int step = 1; search->freedom->order && won && step <= (is_curve(search) ? 2 : 1);
         step++) {
        next = search->best;
        next.recipe.norm.order = usual + step;
        if (search->freedom->taps && step == 2)
            next.recipe.lattice.taps = size_max(SMOOTH_TAPS, next.recipe.lattice.taps);
        if (2 * next.recipe.norm.order > (double)next.recipe.lattice.taps)
            break;
        TRY(search_lambda(search, &next, ORDER_MARGIN, &won, cx));
    }
    return OK;
}

// Shorter wavelets suit jumps and corners, and longer ones oscillations.
static Status search_taps(RecipeSearch *search, double margin, ScoredRecipe *best, Context *cx)
{
    static const size_t RIVALS[] = {CORNER_TAPS, HAAR_TAPS, SMOOTH_TAPS};
    const size_t usual = best->recipe.lattice.taps;
    for (size_t k = 0; search->freedom->taps && k < sizeof RIVALS / sizeof *RIVALS; k++) {
        ScoredRecipe next = *best;
        const double most = (double)RIVALS[k] / 2;
        next.recipe.lattice.taps = RIVALS[k];
        if (search->freedom->order)
            next.recipe.norm.order = fmin(next.recipe.norm.order, most);
        if (RIVALS[k] == usual || RIVALS[k] < search->freedom->least_taps ||
            (RIVALS[k] > usual && !is_curve(search)) ||
            (RIVALS[k] < usual && next.recipe.norm.order > most))
            continue;
        TRY(try_candidate(search, &next, cx));
        challenge(search, &search->trial, margin, best);
    }
    return OK;
}

// Moves the candidate by steps of lambda or of the noise, one way or else the other, while it wins.
static Status walk(RecipeSearch *search, double octaves, double factor, ScoredRecipe *best,
                   Context *cx)
{
    for (size_t turn = 0, moves = 0; turn < 2 && moves == 0; turn++)
        for (; moves < WALK_MAX; moves++) {
            ScoredRecipe next = *best;
            next.octave += turn ? -octaves : octaves;
            next.recipe.adapt *= turn ? 1 / factor : factor;
            TRY(try_candidate(search, &next, cx));
            if (!challenge(search, &search->trial, MARGIN, best))
                break;
        }
    return OK;
}

// Both nonlinear methods start from a fit that smooths less than the best linear one.
static Status start_rival(RecipeSearch *search, double noise, Context *cx)
{
    ScoredRecipe next = search->best;
    next.octave = fmin(next.octave - OCTAVE_STEP, PILOT_OCTAVE_MAX);
    next.recipe.lattice.taps = search->usual.lattice.taps;
    next.recipe.norm.order = fmin(next.recipe.norm.order, search->usual.norm.order + 1);
    next.recipe.adapt = noise;
    search->rival.score = INFINITY;
    TRY(try_candidate(search, &next, cx));
    challenge(search, &search->trial, 0, &search->rival);
    return OK;
}

// In deviations: about the largest of as many normal numbers as there are samples.
static double largest_by_chance(const RecipeSearch *search)
{
    return sqrt(2 * log((double)search->data->count));
}

// The deviation of a coefficient under this noise at the samples.
static double coefficient_noise(const RecipeSearch *search, double noise)
{
    const CubeSamples *data = search->data;
    const double weight = vector_norm(data->count, data->weights, 1) / (double)data->count;
    return noise / sqrt(weight * search->density);
}

// On evenly spaced samples of a signal that is level between its jumps, nothing does as well as a
// hard threshold in Haar's basis with a cell for each sample.
static Status try_steps(RecipeSearch *search, size_t levels, double noise, Context *cx)
{
    ScoredRecipe next = {.recipe = search->rival.recipe, .octave = STEPS_OCTAVE};
    next.recipe.lattice.taps = HAAR_TAPS;
    next.recipe.lattice.levels = levels;
    next.recipe.norm.order = search->usual.norm.order;
    next.recipe.adapt = 0;
    next.recipe.shifts *= search->freedom->shifts ? STEPS_SHIFT_FACTOR : 1;
    search->thresholds[0] = largest_by_chance(search) * coefficient_noise(search, noise);
    TRY(try_candidate(search, &next, cx));
    search->thresholds[0] = 0;
    const bool haar = search->rival.recipe.lattice.taps == HAAR_TAPS;
    const double margin = search->trial.score > search->rival.score ? STAIRCASE_MARGIN : MARGIN;
    if (!challenge(search, &search->trial, haar ? 0 : margin, &search->rival))
        return OK;
    double own;
    TRY(folds_noise(&search->folds, search->rival.losses, &own, cx));
    search->rival.recipe.threshold *= own > 0 && own < noise ? own / noise : 1;
    return OK;
}

// Even samples of an oscillation are best served by a long wavelet and a threshold. The holes that
// cross-validation makes harm both, so they are taken unless they lose clearly.
static Status try_oscillation(RecipeSearch *search, double noise, Context *cx)
{
    ScoredRecipe next = search->rival;
    next.recipe.lattice.taps = CORNER_TAPS;
    TRY(try_candidate(search, &next, cx));
    if (!beats(search, &search->rival, OSCILLATION_MARGIN, &search->trial))
        return OK;
    next.recipe.lattice.taps = size_max(SMOOTH_TAPS, search->rival.recipe.lattice.taps);
    search->thresholds[0] = LONG_THRESHOLD * coefficient_noise(search, noise);
    TRY(try_candidate(search, &next, cx));
    search->thresholds[0] = 0;
    challenge(search, &search->trial, -OSCILLATION_MARGIN, &search->rival);
    return OK;
}

static Status search_adaptive(RecipeSearch *search, double noise, Context *cx)
{
    TRY(start_rival(search, noise, cx));
    if (isinf(search->rival.score))
        return OK;
    // The linear fit's errors overstate the noise of a signal with many jumps.
    TRY(folds_noise(&search->folds, search->rival.losses, &noise, cx));
    noise *= NOISE_SHARE;
    const size_t levels = regular_levels(search->data);
    TRY(start_rival(search, ADAPT_SHARE * largest_by_chance(search) * noise, cx));
    if (isinf(search->rival.score))
        return OK;
    search->cap = noise > 0 ? pow(CORNER * noise, 2) : INFINITY;
    TRY(walk(search, 0, NOISE_FACTOR, &search->rival, cx));
    TRY(walk(search, OCTAVE_STEP, 1, &search->rival, cx));
    if (search->freedom->steps && levels && levels <= search->usual.lattice.levels)
        TRY(try_steps(search, levels, noise, cx));
    if (levels && search->freedom->taps && search->rival.recipe.adapt > 0)
        TRY(try_oscillation(search, noise, cx));
    if (search->rival.recipe.threshold == 0 && search->rival.recipe.adapt > 0)
        TRY(search_taps(search, TAPS_MARGIN, &search->rival, cx));
    search->cap = INFINITY;
    challenge(search, &search->best, LINEAR_MARGIN, &search->rival);
    keep(search, &search->rival, &search->best);
    return OK;
}

static Status search_thresholds(RecipeSearch *search, double noise, Context *cx)
{
    const double deviation = coefficient_noise(search, noise);
    search->tried = THRESHOLDS;
    for (size_t k = 0; k < THRESHOLDS; k++)
        search->thresholds[k] = (search->best.recipe.soft ? SOFT_SHARE : 1) * deviation *
                                FIRST_THRESHOLD * pow(THRESHOLD_FACTOR, (double)k);
    TRY(start_rival(search, search->best.recipe.adapt, cx));
    if (!isinf(search->rival.score)) {
        TRY(walk(search, -OCTAVE_STEP, 1, &search->rival, cx));
        TRY(search_taps(search, MARGIN, &search->rival, cx));
        challenge(search, &search->rival, 0, &search->best);
    }
    return OK;
}

// Averaging over shifts always helps, so their number is a matter of cost alone.
static size_t affordable_shifts(const CubeSamples *data, const Recipe *recipe)
{
    const double cost = (double)(data->count * data->dim * data->dim) *
                        (norm_is_sobolev(&recipe->norm) ? 1 : BESOV_COST);
    size_t shifts = SHIFTS_MOST;
    for (size_t k = 0; k < sizeof SHIFT_WORK / sizeof *SHIFT_WORK; k++)
        shifts /= cost > SHIFT_WORK[k] ? 2 : 1;
    return shifts;
}

Status choose_recipe(const CubeSamples *data, const Freedom *freedom, Recipe *recipe, double *error,
                     Context *cx)
{
    if (data->count < SAMPLES_MIN)
        return FAIL(cx, BAD_DATA, "cross-validation needs %d distinct samples, and there are %zu",
                    SAMPLES_MIN, data->count);
    SCOPED_POOL(pool);
    RecipeSearch search = {.data = data,
                           .freedom = freedom,
                           .usual = *recipe,
                           .density = (double)data->count,
                           .cap = INFINITY,
                           .tried = 1,
                           .thresholds = {recipe->threshold}};
    if (freedom->adapt)
        search.density /= data->sites[data->count - 1] - data->sites[0];
    TRY(folds_make(data, recipe->lattice.periodic, !norm_is_sobolev(&recipe->norm), &pool,
                   &search.folds, cx));
    const size_t count = search.folds.data.count;
    search.losses = NEW(&pool, double, THRESHOLDS, count);
    search.walker.losses = NEW(&pool, double, count);
    search.rival.losses = NEW(&pool, double, count);
    search.best = (ScoredRecipe){*recipe, 0, INFINITY, NEW(&pool, double, count)};
    if (freedom->shifts)
        search.best.recipe.shifts = affordable_shifts(data, recipe);
    search.best.recipe.mirrored |= freedom->adapt && freedom->taps;
    search.best.recipe.hasty = true;
    search.best.recipe.gap = fmax(recipe->gap, HASTY_GAP);

    double noise;
    TRY(search_orders(&search, cx));
    if (isinf(search.best.score))
        return FAIL(cx, ILL_CONDITIONED, "no lambda gave a fit to cross-validate");
    TRY(match_lambda(&search, &search.best, cx));
    TRY(folds_noise(&search.folds, search.best.losses, &noise, cx));
    if (!freedom->adapt && !freedom->threshold)
        TRY(search_taps(&search, MARGIN, &search.best, cx));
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
