// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/model/evaluate.h"

#include <gsl/gsl_cdf.h>

#include "measure/value_map.h"

// Far from the samples a variance grows without end, and a mean under a transform with it. So there
// the deviation counts up to this share of the range of the data.
static const double WIDEST = 0.25;

// The trapezoid rule takes these steps, out to so many deviations.
static const double STEP = 0.25, REACH = 7;

static double in_user_units(const Spline *spline, double fitted)
{
    return value_backward(spline->space.map, bounds_nearest(&spline->bounds, fitted));
}

// The mean, or the deviation about it.
static double moment(const Spline *spline, size_t column, bool deviation, double centre,
                     double spread)
{
    const double median = in_user_units(spline, centre);
    spread = fmin(spread, WIDEST * spline->ranges[column]);
    double total = 0, sum = 0, squares = 0;
    for (int node = (int)(-REACH / STEP); node * STEP < REACH + 2 * fmin(spread, 10); node++) {
        const double z = node * STEP, weight = exp(-z * z / 2),
                     change = in_user_units(spline, centre + spread * z) - median;
        total += weight, sum += weight * change, squares += weight * change * change;
    }
    return deviation ? sqrt(fmax(squares / total - pow(sum / total, 2), 0)) : median + sum / total;
}

static double statistic_of(const Spline *spline, const Term *term, double centre, double spread)
{
    if (term->statistic == STATISTIC_QUANTILE)
        return in_user_units(spline, centre + spread * gsl_cdf_ugaussian_Pinv(term->level));
    const double level = value_forward(spline->space.map, term->level);
    if (level < bounds_low(&spline->bounds) || level >= bounds_high(&spline->bounds) ||
        isinf(level) || spread == 0)
        return level < centre;
    return gsl_cdf_ugaussian_Q((level - centre) / spread);
}

static Status plain_measure(const Measure *measure, Pool *pool, Measure *plain, Context *cx)
{
    Term *terms = COPY(pool, measure->terms, measure->count);
    terms->statistic = STATISTIC_NONE;
    *plain = (Measure){measure->count, terms, measure->text};
    return OK;
}

static Status value_alone(const Measure *measure, Pool *pool, Measure *plain, Context *cx)
{
    if (!measure_is_point(measure))
        return FAIL(cx, BAD_CALL,
                    "%.120s is not available under a transform, which gives values at points; for "
                    "totals, see --simulate",
                    measure->text);
    return plain_measure(measure, pool, plain, cx);
}

// Several statistics at the same points share one prediction.
typedef struct {
    const Spline *spline;
    size_t count;
    int component;
    double *points, *centres, *spreads;
} Prediction;

static size_t column_of(const Spline *spline, const Term *term, size_t k)
{
    return (term->component == EACH_COMPONENT ? k : (size_t)term->component) % spline->columns;
}

static Status predict(const Wrapper *self, const Measure *plain, const Query *query,
                      Prediction *last, Context *cx)
{
    const Spline *spline = last->spline;
    const size_t width = measure_width(plain, spline->space.components),
                 size = spline->space.dim + spline->space.covariates;
    if (last->count == query->count && last->component == plain->terms->component &&
        memcmp(last->points, query->points, query->count * size * sizeof(double)) == 0)
        return OK;
    last->count = 0;
    RESIZE(self->pool, last->points, query->count, size);
    RESIZE(self->pool, last->centres, query->count, width);
    RESIZE(self->pool, last->spreads, query->count, width);
    TRY(function_at(&self->inner, plain, query->count, query->points, last->centres, cx));
    TRY(function_answer(&self->inner, plain, &(Query){query->count, query->points, .errors = true},
                        last->spreads, cx));
#pragma omp parallel for if (query->count > 64)
    for (size_t i = 0; i < query->count; i++) {
        const double factor = ground_factor(spline, query->points + i * size);
        for (size_t k = 0; k < width; k++)
            last->spreads[i * width + k] =
                hypot(last->spreads[i * width + k],
                      sqrt(factor * spline_noise(spline, column_of(spline, plain->terms, k))));
    }
    memcpy(last->points, query->points, query->count * size * sizeof(double));
    last->count = query->count, last->component = plain->terms->component;
    return OK;
}

static Status answer(const Wrapper *self, const Measure *measure, const Query *query,
                     double *numbers, Context *cx)
{
    Prediction *last = *(Prediction *const *)self->settings;
    const Spline *spline = last->spline;
    const Term *term = measure->terms;
    if (!term->statistic && !value_map_bends(spline->space.map))
        return function_answer(&self->inner, measure, query, numbers, cx);
    const size_t width = measure_width(measure, spline->space.components);
    SCOPED_POOL(pool);
    Measure plain;
    TRY(self->translate(measure, &pool, &plain, cx));
    if (query->count)
        TRY(predict(self, &plain, query, last, cx));
#pragma omp parallel for if (query->count > 64)
    for (size_t k = 0; k < query->count * width; k++) {
        const double centre = last->centres[k], spread = last->spreads[k];
        numbers[k] = isnan(spread) || isnan(centre) || (term->statistic && query->errors) ? NAN
                     : term->statistic ? statistic_of(spline, term, centre, spread)
                                       : moment(spline, column_of(spline, term, k % width),
                                                query->errors, centre, spread);
    }
    return OK;
}

Status add_chances(const Spline *spline, bool wanted, Pool *pool, Function *function, Context *cx)
{
    if (spline->space.map.kind == VALUES_ANGLE)
        return FAIL(cx, BAD_CALL, "directions have no quantiles or chances");
    Prediction *last = NEW_WITH(pool, Prediction, .spline = spline);
    TRY(function_wrap(function,
                      (Wrapper){.answer = answer,
                                value_map_bends(spline->space.map) ? value_alone : plain_measure,
                                &last},
                      sizeof(Prediction *), pool, cx));
    function->errors = wanted;
    return OK;
}
