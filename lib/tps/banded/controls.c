// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/piece.h"

#include "solve/bernstein.h"

enum { EXPONENTIAL_CONTROLS = 5 };

// Halved this often, a piece is within rounding of its controls. One with exponentials is halved a
// few times before they are believed.
enum { HALVINGS_MAX = 24, EXPONENTIAL_HALVINGS = 3 };

// Below this kappa h, the arm of the control polygon is a third of h, to 1e-7.
static const double NEARLY_CUBIC = 1e-3;

// A tail is searched for a turn between these distances, in steps of this factor.
static const double NEAREST_TURN = 1e-12, FARTHEST_TURN = 1e15, TURN_STEP = 1.05;

size_t controls_count(const Operator *op, size_t order)
{
    return op->decays ? EXPONENTIAL_CONTROLS : op->terms - order;
}

void piece_controls(const Piece *piece, size_t order, double from, double to, double *controls)
{
    const Operator *op = piece->op;
    if (op->decays == 0) {
        double factor = 1;
        for (size_t k = 0; k + order < op->terms; k++) {
            controls[k] = piece->polynomial[k + order] * factor;
            factor /= (double)(k + 1);
        }
        bernstein_coefficients(op->terms - order, from, to, controls);
        return;
    }
    // The arm is (sinh s - s) / (kappa (cosh s - 1)).
    const double s = op->kappa * (to - from), gone = -expm1(-s);
    const double arm = s < NEARLY_CUBIC
                           ? (to - from) / 3
                           : (-expm1(-2 * s) - 2 * s * exp(-s)) / (gone * gone * op->kappa);
    controls[0] = piece_derivative(piece, order, from);
    controls[1] = controls[0] + arm * piece_derivative(piece, order + 1, from);
    controls[2] = piece_derivative(piece, order, (from + to) / 2);
    controls[4] = piece_derivative(piece, order, to);
    controls[3] = controls[4] - arm * piece_derivative(piece, order + 1, to);
}

typedef struct {
    const Piece *piece;
    size_t order;
    double low, high;
} BreachTest;

static bool part_breaches(const BreachTest *search, double from, double to, int halvings)
{
    const Operator *op = search->piece->op;
    const size_t count = controls_count(op, search->order);
    double controls[PIECE_TERMS_MAX];
    piece_controls(search->piece, search->order, from, to, controls);
    bool doubtful = op->decays && halvings < EXPONENTIAL_HALVINGS;
    for (size_t k = 0; k < count; k++) {
        const bool outside = controls[k] < search->low || controls[k] > search->high;
        if (outside && (k == 0 || k + 1 == count))
            return true;
        doubtful |= outside;
    }
    const double middle = (from + to) / 2;
    return doubtful && halvings < HALVINGS_MAX &&
           (part_breaches(search, from, middle, halvings + 1) ||
            part_breaches(search, middle, to, halvings + 1));
}

bool piece_breaches(const Piece *piece, size_t order, double low, double high)
{
    return part_breaches(&(BreachTest){piece, order, low, high}, 0, piece->length, 0);
}

double tail_turn(const Piece *tail, double sign)
{
    double before = 0, after = NEAREST_TURN;
    while (after < FARTHEST_TURN && !(sign * piece_derivative(tail, 1, after) < 0)) {
        before = after;
        after *= TURN_STEP;
    }
    if (after >= FARTHEST_TURN)
        return INFINITY;
    for (int i = 0; i < HALVINGS_MAX; i++) {
        const double middle = (before + after) / 2;
        *(sign * piece_derivative(tail, 1, middle) < 0 ? &after : &before) = middle;
    }
    return before;
}
