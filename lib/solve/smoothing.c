// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/smoothing.h"

#include "solve/minimise.h"

// Steps in log lambda. GCV's features are a few units wide; a walk can afford fewer steps.
static const double SCAN_STEP = 0.7, WALK_STEP = 2;

// On log lambda: GCV is too flat to place its minimum closer, and df is wanted to eight digits.
static const double GCV_TOLERANCE = 1e-5, DF_TOLERANCE = 1e-9;

// A request this close to the degrees of freedom at an end of the range is granted there.
static const double DF_SLACK = 1e-3;

// With fewer degrees of freedom left than this, GCV rests on the few closest pairs of samples, and
// is low whenever those happen to agree.
static const double FEW_LEFT = 5;

enum { ROOT_STEPS_MAX = 100 };

typedef struct {
    const LambdaSearch *search;
    double least_left; // trials that leave less freedom do not count
    double best_score, best_log;
    Trial best;
} GcvSearch;

double gcv_score(double count, const Trial *trial)
{
    const double freedom = count - trial->df;
    return freedom > 0 ? count * (trial->rss / freedom) / freedom : INFINITY;
}

void warn_of_lambda_end(Context *cx, bool low)
{
    warning(cx, "the best lambda lies at the %s end of its range: the data show %s",
            low ? "low" : "high", low ? "little or no noise" : "only a trend");
}

static Status score_gcv(void *self, double log_lambda, double *score, Context *cx)
{
    GcvSearch *state = self;
    const LambdaSearch *search = state->search;
    Trial trial;
    TRY(search->try_lambda(search->self, exp(log_lambda), &trial, cx));
    const double risk = search->noise > 0 ? trial.rss + 2 * trial.df * search->noise * search->noise
                                          : gcv_score(search->count, &trial);
    *score = search->count - trial.df < state->least_left ? INFINITY : log(risk);
    if (*score <= state->best_score)
        *state = (GcvSearch){search, state->least_left, *score, log_lambda, trial};
    return OK;
}

static Status choose_by_gcv(const LambdaSearch *search, double most_df, double *lambda,
                            Trial *trial, Context *cx)
{
    GcvSearch state = {.search = search, .best_score = INFINITY, .best_log = NAN};
    if (most_df > 0)
        state.least_left = search->count - most_df;
    Minimisation problem = {
        .self = &state,
        .score = score_gcv,
        .low = log(search->low),
        .high = log(search->high),
        .start = search->start > 0 ? log(search->start) : NAN,
        .step = search->stride > 0  ? search->stride
                : search->start > 0 ? WALK_STEP
                                    : SCAN_STEP,
        .tolerance = search->tolerance > 0 ? search->tolerance : GCV_TOLERANCE,
    };
    double best;
    TRY(minimise(&problem, &best, cx));
    const double few = search->noise > 0 ? 0 : fmin(FEW_LEFT, search->count / 8);
    if (search->start == 0 && search->count - state.best.df < few) {
        // Prefer a true minimum beyond that stretch, if there is one.
        GcvSearch beyond = {.search = search, .least_left = few, .best_score = INFINITY};
        double other;
        problem.self = &beyond;
        TRY(minimise(&problem, &other, cx));
        if (search->count - beyond.best.df > 2 * few && other < problem.high) {
            state = beyond;
            best = other;
        }
    }
    *lambda = exp(best);
    *trial = state.best;
    if (best != state.best_log)
        TRY(search->try_lambda(search->self, *lambda, trial, cx));
    if (best == problem.low || best == problem.high)
        warn_of_lambda_end(cx, best == problem.low);
    else if (search->count - trial->df < few)
        warning(cx, "the best lambda all but interpolates: if the data are noisy, check their "
                    "sigmas or give the degrees of freedom");
    return OK;
}

// `excess` is log(df / wanted), which falls with log lambda and is nearly straight.
typedef struct {
    double log_lambda, excess;
    Trial trial;
} DfPoint;

static Status probe_df(const LambdaSearch *search, double wanted, double log_lambda, DfPoint *point,
                       Context *cx)
{
    point->log_lambda = fmin(fmax(log_lambda, log(search->low)), log(search->high));
    TRY(search->try_lambda(search->self, exp(point->log_lambda), &point->trial, cx));
    point->excess = log(fmax(point->trial.df / wanted, 1e-300));
    return OK;
}

// Walks until `near` and `far` lie on either side of the answer, or are the same end of the range.
static Status bracket_df(const LambdaSearch *search, double wanted, DfPoint *near, DfPoint *far,
                         Context *cx)
{
    const double middle = (log(search->low) + log(search->high)) / 2;
    TRY(probe_df(search, wanted, search->start > 0 ? log(search->start) : middle, far, cx));
    const double end = log(far->excess > 0 ? search->high : search->low);
    double step = copysign(WALK_STEP, far->excess);
    do {
        *near = *far;
        if (near->log_lambda == end)
            break;
        TRY(probe_df(search, wanted, near->log_lambda + step, far, cx));
        step *= 1.5;
    } while (near->excess * far->excess > 0);
    return OK;
}

static Status choose_by_df(const LambdaSearch *search, double wanted, double *lambda, Trial *trial,
                           Context *cx)
{
    DfPoint other, latest;
    TRY(bracket_df(search, wanted, &other, &latest, cx));
    const bool at_end = other.log_lambda == latest.log_lambda;
    if (at_end && !(fabs(latest.trial.df - wanted) <= DF_SLACK * fmax(1, wanted * DF_SLACK)))
        return FAIL(cx, BAD_DATA,
                    "%g degrees of freedom are out of reach: these data allow at %s %.6g", wanted,
                    latest.excess > 0 ? "least" : "most", latest.trial.df);

    // False position, halving the weight of an end that stays (the Illinois rule).
    const double tolerance = search->tolerance > 0 ? search->tolerance : DF_TOLERANCE;
    for (int i = 0; !at_end && i < ROOT_STEPS_MAX && latest.excess != 0; i++) {
        const double move =
            (other.log_lambda - latest.log_lambda) * latest.excess / (latest.excess - other.excess);
        if (!(fabs(move) > tolerance / 8))
            break;
        DfPoint point;
        TRY(probe_df(search, wanted, latest.log_lambda + move, &point, cx));
        if (point.excess * latest.excess < 0)
            other = latest;
        else
            other.excess /= 2;
        latest = point;
    }
    *lambda = exp(latest.log_lambda);
    *trial = latest.trial;
    return OK;
}

Status smoothing_choose(const Smoothing *smoothing, const LambdaSearch *search, double *lambda,
                        Trial *trial, Context *cx)
{
    if (smoothing->rule == SMOOTH_FIXED) {
        *lambda = smoothing->value;
        return search->try_lambda(search->self, *lambda, trial, cx);
    }
    if (!(search->low > 0 && search->low <= search->high && isfinite(search->high)))
        return FAIL(cx, BAD_DATA, "lambda is beyond double precision in these units; rescale them");
    if (smoothing->rule == SMOOTH_DF)
        return choose_by_df(search, smoothing->value, lambda, trial, cx);
    return choose_by_gcv(search, smoothing->value, lambda, trial, cx);
}
