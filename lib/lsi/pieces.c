// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/pieces.h"

#include <gsl/gsl_poly.h>

// At degree d, B-spline i is the sum over k <= d - i of (-1)^k C(d + 1, k) (u + d - i - k)^d / d!.
// As c[cell + i] is the sum over j of C(i, j) times the j-th difference, the polynomial of
// difference i is the same with C(d - i, k) for C(d + 1, k). Until the factorial all is in
// integers, so that terms which should vanish do.
Pieces pieces_of(PieceKind kind, size_t span, size_t derivative)
{
    Pieces pieces = {.span = span};
    const size_t degree = span - 1 - derivative;
    for (size_t i = 0; i < span; i++) {
        const size_t last = span - 1 - i;
        for (size_t k = 0; k <= last; k++) {
            double factor = (k % 2 ? -1 : 1) * binomial(kind == OF_DIFFERENCES ? last : span, k);
            for (size_t power = degree + 1; power-- > 0; factor *= (double)(last - k))
                pieces.terms[i][power] += factor * binomial(degree, power);
        }
        for (size_t power = 0; power <= degree; power++)
            pieces.terms[i][power] /= gsl_sf_fact((unsigned)degree);
    }
    return pieces;
}

void pieces_at(const Pieces *pieces, double u, double *values)
{
    for (size_t i = 0; i < pieces->span; i++)
        values[i] = gsl_poly_eval(pieces->terms[i], (int)pieces->span, u);
}
