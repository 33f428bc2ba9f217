// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/minimise.h"

// Scores may cost a whole solve each and may be infinite, which GSL's minimisers do not allow for:
// this one stops as soon as a parabola confirms the best point.

enum { REFINEMENTS_MAX = 60 };
static const double GOLDEN_SHARE = 0.381966011250105;

typedef struct {
    double x, score;
} Point;

// `middle` is the best so far. At an end of the interval it is the same as `left` or `right`.
typedef struct {
    Point left, middle, right;
} Bracket;

static Status probe(const Minimisation *problem, double x, Point *point, Context *cx)
{
    point->x = fmin(fmax(x, problem->low), problem->high);
    TRY(problem->score(problem->self, point->x, &point->score, cx));
    if (isnan(point->score))
        point->score = INFINITY;
    return OK;
}

static Status scan(const Minimisation *problem, Bracket *bracket, Context *cx)
{
    const double span = problem->high - problem->low;
    const int steps = (int)fmin(fmax(ceil(span / problem->step), 2), 1e4);
    Point previous, point;
    TRY(probe(problem, problem->low, &previous, cx));
    *bracket = (Bracket){previous, previous, previous};
    for (int i = 1; i <= steps; i++, previous = point) {
        TRY(probe(problem, i == steps ? problem->high : problem->low + span * i / steps, &point,
                  cx));
        if (point.score <= bracket->middle.score)
            *bracket = (Bracket){previous, point, point};
        else if (bracket->middle.x == previous.x)
            bracket->right = point;
    }
    return OK;
}

static Status walk(const Minimisation *problem, Bracket *bracket, Context *cx)
{
    Point here, behind, ahead;
    TRY(probe(problem, problem->start, &here, cx));
    double step = here.x < problem->high ? problem->step : -problem->step;
    TRY(probe(problem, here.x + step, &behind, cx));
    if (behind.score < here.score || (isinf(here.score) && step > 0)) {
        ahead = here;
        here = behind;
        behind = ahead;
    } else
        step = -step;
    for (;;) {
        ahead = here;
        if (here.x == (step > 0 ? problem->high : problem->low))
            break;
        TRY(probe(problem, here.x + step, &ahead, cx));
        if (ahead.score >= here.score && !(isinf(here.score) && here.score > 0))
            break;
        behind = here;
        here = ahead;
    }
    *bracket = step > 0 ? (Bracket){behind, here, ahead} : (Bracket){ahead, here, behind};
    return OK;
}

static Status refine(const Minimisation *problem, Bracket *bracket, Context *cx)
{
    double older_width = INFINITY, old_width = INFINITY;
    for (int i = 0; i < REFINEMENTS_MAX; i++) {
        const Point middle = bracket->middle;
        const double below = middle.x - bracket->left.x, above = bracket->right.x - middle.x;
        if (fmax(below, above) <= problem->tolerance)
            break;
        const double left_rise = (bracket->left.score - middle.score) * above;
        const double right_rise = (bracket->right.score - middle.score) * below;
        double move = (left_rise * above - right_rise * below) / (2 * (left_rise + right_rise));
        // A parabola errs by the order of the product of the bracket's two sides.
        if (fabs(move) <= problem->tolerance / 2 &&
            below * above <= 20 * problem->tolerance * problem->step)
            break;
        if (!(fabs(move) > problem->tolerance / 2) || below + above > older_width / 2)
            move = GOLDEN_SHARE * (above > below ? above : -below);
        older_width = old_width;
        old_width = below + above;

        Point point;
        TRY(probe(problem, middle.x + move, &point, cx));
        if (point.score < middle.score) {
            *(move > 0 ? &bracket->left : &bracket->right) = middle;
            bracket->middle = point;
        } else
            *(move > 0 ? &bracket->right : &bracket->left) = point;
    }
    return OK;
}

Status minimise(const Minimisation *problem, double *best, Context *cx)
{
    Bracket bracket;
    TRY(isnan(problem->start) ? scan(problem, &bracket, cx) : walk(problem, &bracket, cx));
    // From an end, one look inside tells whether the minimum is the end itself.
    const bool at_low = bracket.middle.x == bracket.left.x;
    if (at_low || bracket.middle.x == bracket.right.x) {
        const double span = bracket.right.x - bracket.left.x;
        Point inside;
        TRY(probe(problem, bracket.middle.x + (at_low ? span : -span) / 8, &inside, cx));
        bracket = inside.score < bracket.middle.score
                      ? (Bracket){bracket.left, inside, bracket.right}
                      : (Bracket){bracket.middle, bracket.middle, bracket.middle};
    }
    TRY(refine(problem, &bracket, cx));
    *best = bracket.middle.x;
    return OK;
}
