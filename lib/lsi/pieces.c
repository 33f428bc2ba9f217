// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/pieces.h"

#include <gsl/gsl_poly.h>

// The B-spline of degree d is the sum over k of (-1)^k C(d + 1, k) (t - k)+^d / d!. Without the
// factorial all is in integers, so that terms which should vanish do.
static Pieces whole_pieces(size_t span)
{
    Pieces pieces = {.span = span};
    const size_t degree = span - 1;
    for (size_t i = 0; i < span; i++)
        for (size_t k = 0; k <= degree - i; k++) {
            double factor = (k % 2 ? -1 : 1) * binomial(span, k);
            for (size_t power = span; power-- > 0; factor *= (double)(degree - i - k))
                pieces.terms[i][power] += factor * binomial(degree, power);
        }
    return pieces;
}

static Pieces over_factorial(Pieces pieces)
{
    const double factorial = gsl_sf_fact((unsigned)pieces.span - 1);
    for (size_t i = 0; i < pieces.span; i++)
        for (size_t power = 0; power < pieces.span; power++)
            pieces.terms[i][power] /= factorial;
    return pieces;
}

Pieces bspline_pieces(size_t span)
{
    return over_factorial(whole_pieces(span));
}

Pieces difference_pieces(size_t span)
{
    // c[cell + i] is the sum over j of C(i, j) times the j-th difference.
    const Pieces whole = whole_pieces(span);
    Pieces pieces = {.span = span};
    for (size_t j = 0; j < span; j++)
        for (size_t i = j; i < span; i++)
            for (size_t power = 0; power < span; power++)
                pieces.terms[j][power] += binomial(i, j) * whole.terms[i][power];
    return over_factorial(pieces);
}

Pieces derived_pieces(const Pieces *pieces)
{
    Pieces derived = {.span = pieces->span};
    for (size_t i = 0; i < pieces->span; i++)
        for (size_t power = 1; power < pieces->span; power++)
            derived.terms[i][power - 1] = (double)power * pieces->terms[i][power];
    return derived;
}

void pieces_at(const Pieces *pieces, double u, double *values)
{
    for (size_t i = 0; i < pieces->span; i++)
        values[i] = gsl_poly_eval(pieces->terms[i], (int)pieces->span, u);
}
