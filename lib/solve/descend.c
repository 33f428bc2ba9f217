// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/minimise.h"

#include <gsl/gsl_linalg.h>

// Wide, as scores of ill-conditioned fits are noisy.
static const double DIFFERENCE = 0.02;

// The first step, the longest and the shortest, in the variable that moves most.
static const double FIRST_STEP = 0.7, LONGEST_STEP = 3, SHORTEST_STEP = 0.02;

// A step is doubled while the score falls by this share of what the slope promises.
static const double STILL_STEEP = 0.7;

// What is yet to gain may be this many times what the next step promises.
static const double HOPED = 3;

enum { STEPS_MAX = 40 };

typedef struct {
    double x[VARIABLES_MAX], slope[VARIABLES_MAX], score;
} Iterate;

static bool pinned(const Descent *problem, const Iterate *place, size_t i)
{
    return place->slope[i] > 0 ? place->x[i] <= problem->low[i] : place->x[i] >= problem->high[i];
}

static Status find_slope(const Descent *problem, Iterate *place, Context *cx)
{
    for (size_t i = 0; i < problem->count; i++) {
        const double own = place->x[i];
        const double step = own + DIFFERENCE <= problem->high[i] ? DIFFERENCE : -DIFFERENCE;
        double beside;
        place->x[i] += step;
        TRY(problem->score(problem->self, place->x, &beside, cx));
        place->x[i] = own;
        place->slope[i] = isfinite(beside) ? (beside - place->score) / step : 0;
        if (pinned(problem, place, i))
            place->slope[i] = 0;
    }
    return OK;
}

// Leaves in `to` the best point found along `way`, which may be `from`.
static Status search_line(const Descent *problem, const Iterate *from, const double *way,
                          bool first, Iterate *to, Context *cx)
{
    double size = 0;
    for (size_t i = 0; i < problem->count; i++)
        size = fmax(size, fabs(way[i]));
    *to = *from;
    bool shortened = false;
    for (double step = first ? FIRST_STEP : fmin(size, LONGEST_STEP); size > 0;) {
        Iterate next = *from;
        for (size_t i = 0; i < problem->count; i++)
            next.x[i] =
                fmin(fmax(from->x[i] + step / size * way[i], problem->low[i]), problem->high[i]);
        TRY(problem->score(problem->self, next.x, &next.score, cx));
        if (next.score < to->score) {
            const double promised = step / size * dot(problem->count, way, from->slope);
            *to = next;
            if (shortened || next.score - from->score > STILL_STEEP * promised ||
                (step *= 2) > 2 * LONGEST_STEP)
                break;
        } else if (to->score < from->score || (step /= 3) < SHORTEST_STEP)
            break;
        else
            shortened = true;
    }
    return OK;
}

// Updates the inverse Hessian, which a `fresh` one first scales. False if no curvature shows.
static bool learn(size_t count, const Iterate *from, const Iterate *to, bool fresh, double *inverse)
{
    double s[VARIABLES_MAX], y[VARIABLES_MAX], hy[VARIABLES_MAX];
    for (size_t i = 0; i < count; i++) {
        s[i] = to->x[i] - from->x[i];
        y[i] = to->slope[i] - from->slope[i];
    }
    const double sy = dot(count, s, y);
    if (!(sy > 0))
        return false;
    for (size_t i = 0; fresh && i < count * count; i++)
        inverse[i] = i % (count + 1) ? 0 : dot(count, s, s) / sy;
    for (size_t i = 0; i < count; i++)
        hy[i] = dot(count, inverse + i * count, y);
    const double gain = 1 + dot(count, y, hy) / sy;
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < count; j++)
            inverse[i * count + j] += (gain * s[i] * s[j] - s[i] * hy[j] - hy[i] * s[j]) / sy;
    return true;
}

bool marquardt_step(size_t count, const double *slopes, const double *curvatures, double longest,
                    double *dampings, double *factor, double *step)
{
    gsl_matrix_view matrix = gsl_matrix_view_array(factor, count, count);
    gsl_vector_view vector = gsl_vector_view_array(step, count);
    for (bool far = true; far;) {
        memcpy(factor, curvatures, count * count * sizeof *factor);
        for (size_t v = 0; v < count; v++)
            factor[v * (count + 1)] += dampings[v];
        memcpy(step, slopes, count * sizeof *step);
        if (gsl_linalg_cholesky_decomp1(&matrix.matrix) != 0 ||
            gsl_linalg_cholesky_svx(&matrix.matrix, &vector.vector) != 0)
            return false;
        far = false;
        for (size_t v = 0; v < count; v++)
            if (fabs(step[v]) > longest)
                far = true, dampings[v] *= 2;
    }
    return true;
}

// Each variable's damping starts with a share of its slope, as the curvature says little on a
// plateau. Gives the gain that is promised.
static double damped_step(const Descent *problem, const Iterate *from, const double *curvatures,
                          double damping, Iterate *to)
{
    const size_t count = problem->count;
    double factor[VARIABLES_MAX * VARIABLES_MAX], step[VARIABLES_MAX], dampings[VARIABLES_MAX],
        gain = 0;
    for (size_t v = 0; v < count; v++)
        dampings[v] = pinned(problem, from, v)
                          ? 1e100
                          : damping * (problem->tolerance + curvatures[v * (count + 1)] / 30) +
                                fabs(from->slope[v]) / 3;
    if (!marquardt_step(count, from->slope, curvatures, LONGEST_STEP, dampings, factor, step))
        return 0;
    for (size_t v = 0; v < count; v++) {
        to->x[v] = fmin(fmax(from->x[v] - step[v], problem->low[v]), problem->high[v]);
        gain += step[v] * from->slope[v] / 2;
    }
    return gain;
}

static Status by_marquardt(const Descent *problem, double *x, double *score, Context *cx)
{
    double curvatures[2][VARIABLES_MAX * VARIABLES_MAX], damping = 0.3;
    Iterate places[2];
    size_t here = 0;
    memcpy(places->x, x, problem->count * sizeof *x);
    TRY(problem->curve(problem->self, x, &places->score, places->slope, *curvatures, cx));
    for (int step = 0; step < STEPS_MAX / 2 && problem->count && isfinite(places[here].score);
         step++) {
        Iterate *next = &places[!here];
        const double promised =
            damped_step(problem, &places[here], curvatures[here], damping, next);
        if (!(promised > problem->tolerance / 4) ||
            (step > 0 && places[here].score - HOPED * promised > problem->goal))
            break;
        const bool last = promised < 2 * problem->tolerance;
        TRY(last ? problem->score(problem->self, next->x, &next->score, cx)
                 : problem->curve(problem->self, next->x, &next->score, next->slope,
                                  curvatures[!here], cx));
        const double gain = places[here].score - next->score;
        damping *= gain > promised / 2 ? 0.3 : gain > 0 ? 3 : 20;
        here ^= gain > 0;
        if (last || (gain > 0 && gain < problem->tolerance / 2))
            break;
    }
    memcpy(x, places[here].x, problem->count * sizeof *x);
    *score = places[here].score;
    return OK;
}

Status descend(const Descent *problem, double *x, double *score, Context *cx)
{
    if (problem->curve)
        return by_marquardt(problem, x, score, cx);
    const size_t count = problem->count;
    double inverse[VARIABLES_MAX * VARIABLES_MAX], way[VARIABLES_MAX];
    Iterate here = {0}, before = {0};
    memcpy(here.x, x, count * sizeof *x);
    here.score = *score;
    bool fresh = true;
    // The first steps know too little of the curvature for one poor step to be the end.
    for (int step = 0, poor = 0;
         step < STEPS_MAX && poor < (step > (int)count ? 1 : 2) && isfinite(here.score); step++) {
        const bool moved = step > 0 && here.score < before.score;
        if (step == 0 || moved)
            TRY(find_slope(problem, &here, cx));
        else if (fresh)
            break;
        fresh = !(moved && learn(count, &before, &here, fresh, inverse));
        for (size_t i = 0; i < count; i++)
            way[i] = fresh || here.slope[i] == 0 ? -here.slope[i]
                                                 : -dot(count, inverse + i * count, here.slope);
        before = here;
        TRY(search_line(problem, &before, way, fresh, &here, cx));
        poor = before.score - here.score < problem->tolerance ? poor + 1 : 0;
    }
    memcpy(x, here.x, count * sizeof *x);
    *score = here.score;
    return OK;
}
