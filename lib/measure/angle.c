// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/angle.h"

#include <math.h>

#include "base/anisotropy.h"
#include "measure/wrapper.h"

// Below this share of a sample's length, a pair is the rounding left by opposite directions. And
// a direction this share of a turn short of a whole one is 0, lest it be printed as the turn.
static const double NEGLIGIBLE = 1e-10;

static double length_of_pairs(double turn)
{
    return turn / (8 * atan(1));
}

void angle_to_pair(double turn, double angle, double pair[2])
{
    pair[0] = pair[1] = NAN;
    if (!isnan(angle))
        sine_and_cosine(fmod(angle, turn) / turn * 360, &pair[1], &pair[0]);
    pair[0] *= length_of_pairs(turn);
    pair[1] *= length_of_pairs(turn);
}

static double length_or_nan(double turn, const double pair[2])
{
    const double length = hypot(pair[0], pair[1]);
    return length > NEGLIGIBLE * length_of_pairs(turn) ? length : NAN;
}

double angle_of_pair(double turn, const double pair[2])
{
    const double angle = atan2(pair[1], pair[0]) * length_of_pairs(turn);
    if (isnan(length_or_nan(turn, pair)))
        return NAN;
    return fabs(angle) < NEGLIGIBLE * turn ? 0 : angle < 0 ? angle + turn : angle;
}

bool angle_is_measured_by(const Measure *measure)
{
    return measure->count == 1 && measure->terms->weight == 1 && measure_order(measure) == 0;
}

// The measure of the pairs of all components.
static Status measure_of_pairs(const Measure *measure, Pool *pool, Measure *inner, Context *cx)
{
    Term *terms = pool_copy(pool, measure->terms, measure->count, sizeof *terms);
    TRY(pool_check(pool, cx));
    bool slopes = true;
    for (size_t t = 0; t < measure->count; t++) {
        slopes &= term_order(&terms[t]) == 1 && terms[t].component == measure->terms->component;
        terms[t].component = EACH_COMPONENT;
    }
    *inner = (Measure){measure->count, terms, measure->text};
    return slopes || angle_is_measured_by(measure)
               ? OK
               : FAIL(cx, BAD_CALL,
                      "%.120s is not available for directions, which have values, means and first "
                      "derivatives",
                      measure->text);
}

// A change d of the pair p turns it by (p x d) / |p|^2, which gives both slopes and errors.
static Status answer_angles(const Wrapper *self, const Measure *measure, const Query *query,
                            double *numbers, Context *cx)
{
    const double turn = *(const double *)self->settings;
    const size_t components = self->inner.space.components / 2,
                 size = 2 * components * query->count;
    const bool direction = angle_is_measured_by(measure), changes = query->errors || !direction;
    SCOPED_POOL(pool);
    Measure inner;
    double *pairs = NEW(&pool, double, size), *steps = NEW(&pool, double, changes ? size : 0);
    TRY(measure_of_pairs(measure, &pool, &inner, cx));
    Query plain = *query;
    plain.errors = false;
    TRY(function_answer(&self->inner, direction ? &inner : &MEASURE_VALUE, &plain, pairs, cx));
    if (changes)
        TRY(function_answer(&self->inner, &inner, query, steps, cx));
    const size_t pick = measure_components(measure);
    for (size_t i = pick ? 2 * (pick - 1) : 0; i < size; i += pick ? 2 * components : 2) {
        if (!changes) {
            *numbers++ = angle_of_pair(turn, pairs + i);
            continue;
        }
        const double length = length_or_nan(turn, pairs + i);
        const double first = pairs[i] / length * steps[i + 1],
                     second = pairs[i + 1] / length * steps[i];
        *numbers++ = (query->errors ? hypot(first, second) : first - second) / length *
                     length_of_pairs(turn);
    }
    return OK;
}

Status angle_function(double turn, Pool *pool, Function *function, Context *cx)
{
    if (turn == 0)
        return OK;
    const Wrapper wrapper = {
        .answer = answer_angles, .translate = measure_of_pairs, .settings = &turn};
    TRY(function_wrap(function, wrapper, sizeof turn, pool, cx));
    function->space.components /= 2;
    function->space.values.count = 0; // directions have no range to leave
    return OK;
}
