// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/loss.h"

#include <gsl/gsl_statistics_double.h>

#include "solve/outliers.h"

enum { PROXIMAL_STEPS_MAX = 100 };

double loss_power(const Loss *loss)
{
    return loss->kind == LOSS_LP ? loss->parameter : loss->kind == LOSS_L2 ? 2 : 1;
}

double loss_value(const Loss *loss, double error)
{
    const double size = fabs(error), corner = loss->parameter;
    if (loss->kind == LOSS_HUBER)
        return size <= corner ? size * size : corner * (2 * size - corner);
    return pow(size, loss_power(loss));
}

// Solves e + step P e^(P-1) = pull for e >= 0, by Newton's method on log e. There the equation is
// convex, so the iterates fall from an upper bound without overshooting.
static double power_proximal(double power, double pull, double step)
{
    double error = fmin(pull, pow(pull / (step * power), 1 / (power - 1)));
    for (int i = 0; i < PROXIMAL_STEPS_MAX && error > 0; i++) {
        const double force = step * power * pow(error, power - 1);
        const double move = (error + force - pull) / (error + (power - 1) * force);
        error *= exp(-move);
        if (move < sqrt(DBL_EPSILON))
            break;
    }
    return error;
}

double loss_proximal(const Loss *loss, double pull, double step)
{
    const double size = fabs(pull);
    switch (loss->kind) {
    case LOSS_L1:
        return copysign(fmax(size - step, 0), pull);
    case LOSS_HUBER:
        return copysign(fmax(size / (1 + 2 * step), size - 2 * step * loss->parameter), pull);
    case LOSS_LP:
        return copysign(power_proximal(loss->parameter, size, step), pull);
    default:
        return pull / (1 + 2 * step);
    }
}

// The choice of lambda under a loss, by pseudo-data (Cox 1983): a robust smoother acts as least
// squares does on data whose outliers have been drawn in toward the fit.

// Errors are drawn in to this many deviations, which leaves 99% of normal noise alone.
static const double CLIP = 2.5;

// How far past the bulk of the data the first targets may lie, as a share of its range.
static const double PAST_BULK = 0.5;

// Rounds stop when the noise estimate moves by less than this share, which lambda hardly feels.
static const double SETTLED = 0.01, SETTLED_ITERATIVE = 0.1;
enum { ROUNDS_MAX = 30 };

// A fit with more than this share of the degrees of freedom follows outliers, which then cannot be
// told from the rest; and GCV is drawn there whenever the closest samples are clean.
static const double MOST_FREEDOM = 0.5;

// The first rounds are held stiffer still: a bump that has once formed at an outlier passes for
// signal. They get the share FIRST_FREEDOM of the freedom, but at least FIRST_DF, or in a short
// series the share SHORT_FREEDOM.
static const double FIRST_FREEDOM = 0.08, FIRST_DF = 12, SHORT_FREEDOM = 0.3, FREEDOM_GROWTH = 1.3;

// Among fewer samples than this, each weighs so much that an outlier, even when drawn in, pulls the
// fit after it round by round. So there it counts for less the farther it lies, and for nothing
// from 1 + FADING times the clip on.
static const double SHORT_SERIES = 40, FADING = 3;

static double per_column(const LossProblem *problem)
{
    return (double)problem->count / (double)(problem->columns ? problem->columns : 1);
}

double loss_equivalent_weight(const Loss *loss, double deviation)
{
    if (loss->kind == LOSS_HUBER)
        return erf(loss->parameter / (deviation * M_SQRT2));
    const double power = loss_power(loss);
    return power / 2 * pow(deviation, power - 2) * pow(2, power / 2) * tgamma((power + 1) / 2) /
           sqrt(M_PI);
}

// The deviation of the noise, from the median error and the freedom that the fit has left.
static double noise_of(const LossProblem *problem, const double *fitted, double df, double *scratch)
{
    const double count = per_column(problem);
    double size = 0;
    for (size_t i = 0; i < problem->count; i++) {
        scratch[i] = fabs(problem->given[i] - fitted[i]) / loss_sigma(problem, i);
        size = fmax(size, fabs(fitted[i]) / loss_sigma(problem, i));
    }
    const double median = gsl_stats_median(scratch, 1, problem->count);
    const double noise = median / MEDIAN_NORMAL / sqrt(fmax(1 - df / count, DBL_EPSILON));
    return fmax(noise, size > 0 ? sqrt(DBL_EPSILON) * size * 1e-3 : 1);
}

// Gross outliers would bend the first fit so far that their neighbours seemed the wrong ones. So
// the first targets reach past the bulk of the data by no more than a share of its range.
static Status trim(const LossProblem *problem, double *targets, Context *cx)
{
    Bulk bulk;
    for (size_t i = 0; i < problem->count; i++)
        targets[i] = problem->given[i] - loss_trend(problem, i);
    TRY(find_bulk(problem->count, targets, &bulk, cx));
    const double reach = bulk.high > bulk.low ? PAST_BULK * (bulk.high - bulk.low) : INFINITY;
    for (size_t i = 0; i < problem->count; i++)
        targets[i] =
            loss_trend(problem, i) + fmin(fmax(targets[i], bulk.low - reach), bulk.high + reach);
    return OK;
}

Status loss_choose_lambda(const Loss *loss, const LossProblem *problem, const Smoothing *smoothing,
                          double *lambda, Trial *trial, Context *cx)
{
    if (smoothing->rule == SMOOTH_FIXED) {
        *lambda = smoothing->value;
        *trial = (Trial){NAN, NAN};
        return OK;
    }
    SCOPED_POOL(pool);
    double *targets = COPY(&pool, problem->given, problem->count);
    double *fitted = NEW(&pool, double, problem->count);

    if (loss_power(loss) < 2)
        TRY(trim(problem, targets, cx));

    // Only the last round's warning holds.
    char warned[MESSAGE_SIZE] = "";
    Context round_cx = {.held_warning = warned};
    const double settled = problem->tolerance > 0 ? SETTLED_ITERATIVE : SETTLED;
    Smoothing rule = *smoothing;
    const double count = per_column(problem);
    const bool capped = rule.rule == SMOOTH_AUTO && loss_power(loss) < 2;
    const double most = capped ? MOST_FREEDOM * count : 0;
    const double first = fmax(fmin(FIRST_DF, SHORT_FREEDOM * count), FIRST_FREEDOM * count);
    double noise = INFINITY;
    for (int round = 0; round < ROUNDS_MAX; round++) {
        progress(cx, "choosing lambda without the outliers", NAN, NAN);
        warned[0] = '\0';
        if (capped)
            rule.value = fmin(most, first * pow(FREEDOM_GROWTH, round));
        const Status status =
            problem->smooth(problem->self, &rule, targets, lambda, trial, fitted, &round_cx);
        if (status != OK)
            return FAIL(cx, status, "%s", round_cx.message);
        const double before = noise;
        noise = noise_of(problem, fitted, trial->df, targets);
        const bool held = rule.value < most && trial->df * FREEDOM_GROWTH > rule.value;
        if (loss->kind == LOSS_L2 || (!held && fabs(before - noise) <= settled * noise))
            break;
        for (size_t i = 0; i < problem->count; i++) {
            const double reach = CLIP * noise * loss_sigma(problem, i);
            const double error = problem->given[i] - fitted[i];
            targets[i] = fmin(fmax(problem->given[i], fitted[i] - reach), fitted[i] + reach);
            if (capped && count < SHORT_SERIES && fabs(error) > reach)
                targets[i] =
                    fitted[i] + copysign(fmax(reach - (fabs(error) - reach) / FADING, 0), error);
        }
    }
    if (warned[0])
        warning(cx, "%s", warned);
    if (loss->kind != LOSS_L2)
        *lambda *= loss_equivalent_weight(loss, noise);
    return OK;
}
