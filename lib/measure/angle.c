// SPDX-License-Identifier: GPL-3.0-or-later
// Values that are directions, in units of which `turn` make a full circle. Each is fitted as two
// components, its cosine and its sine, both times turn / 2 pi: a small error of the pair is then
// the error of the angle, so sigmas and losses keep the angle's units.
#include "measure/value_map.h"

#include "base/anisotropy.h"

// Below this share of a sample's length, a pair is the rounding left by opposite directions. And
// a direction this share of a turn short of a whole one is 0, lest it be printed as the turn.
static const double NEGLIGIBLE = 1e-10;

static double length_of_pairs(double turn)
{
    return turn / (8 * atan(1));
}

static Status angle_to_pair(ValueMap map, const Measure *measure, int side, double angle,
                            double *pair, Context *cx)
{
    const double turn = map.parameter;
    if (!measure_is_mean(measure) || measure_components(measure))
        return FAIL(cx, BAD_DATA, "directions are read as values or means, not as %.80s",
                    measure->text);
    if (side)
        return FAIL(cx, BAD_DATA, "a direction cannot be censored");
    pair[0] = pair[1] = NAN;
    if (!isnan(angle))
        sine_and_cosine(fmod(angle, turn) / turn * 360, &pair[1], &pair[0]);
    pair[0] *= length_of_pairs(turn);
    pair[1] *= length_of_pairs(turn);
    return OK;
}

static double length_or_nan(double turn, const double pair[2])
{
    const double length = hypot(pair[0], pair[1]);
    return length > NEGLIGIBLE * length_of_pairs(turn) ? length : NAN;
}

// In [0, turn); NAN for a pair too short to point anywhere.
static double angle_of_pair(double turn, const double *pair)
{
    const double angle = atan2(pair[1], pair[0]) * length_of_pairs(turn);
    if (isnan(length_or_nan(turn, pair)))
        return NAN;
    return fabs(angle) < NEGLIGIBLE * turn ? 0 : angle < 0 ? angle + turn : angle;
}

// The measure of the pairs of all components.
static Status measure_of_pairs(const Measure *measure, Pool *pool, Measure *inner, Context *cx)
{
    Term *terms = COPY(pool, measure->terms, measure->count);
    bool slopes = true;
    for (size_t t = 0; t < measure->count; t++) {
        slopes &= term_order(&terms[t]) == 1 && terms[t].component == measure->terms->component;
        terms[t].component = EACH_COMPONENT;
    }
    *inner = (Measure){measure->count, terms, measure->text};
    return slopes || measure_is_mean(measure)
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
    // A value or a single mean of directions is itself one.
    const bool direction = measure_is_mean(measure), changes = query->errors || !direction;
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

const ValueMapType ANGLE_MAP = {"angle",
                                2,
                                angle_to_pair,
                                angle_of_pair,
                                {.answer = answer_angles, .translate = measure_of_pairs}};
