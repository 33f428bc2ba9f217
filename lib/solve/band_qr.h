// SPDX-License-Identifier: GPL-3.0-or-later
// Banded least squares by Givens rotations, for rows whose weights span any range. The rotations
// are kept: run backward they give each row's residual, and its share of the residual space,
// without the cancellation of b - A x or of 1 - leverage. The arrays belong to the Pool.
#pragma once

#include "base/base.h"

typedef struct {
    size_t rows, unknowns, width, columns;
    size_t border; // further unknowns, on which any row may depend

    // The problem, which the caller fills. Row i is scales[i] times `width` entries from unknown
    // firsts[i] on and `border` more, and firsts must not fall. Right-hand sides are scaled too.
    size_t *firsts;
    double *entries, *scales, *right;

    // The answer.
    double *solution;  // unknowns x columns, and the border at band_qr_border
    double *residuals; // rows x columns: scale times (right - row . solution)
    double *triangle;  // R: row j holds `width` entries from its diagonal on, and the border

    size_t *lengths; // by row of R: how many entries of its band may not be 0
    double *rotations, *work;
} BandQr;

Status band_qr_create(size_t rows, size_t unknowns, size_t width, size_t border, size_t columns,
                      Pool *pool, BandQr *qr, Context *cx);

static inline double *band_qr_entries(const BandQr *qr, size_t row)
{
    return qr->entries + row * (qr->width + qr->border);
}

// The index in the solution of an unknown of the border.
static inline size_t band_qr_border(const BandQr *qr, size_t k)
{
    return qr->unknowns + qr->width + k;
}

// Fails with ILL_CONDITIONED if the rows do not fix every unknown.
Status band_qr_solve(BandQr *qr, Context *cx);

// After a solve: a row, unscaled, times the solution. `size`, unless NULL, gets the sum of the
// sizes of its terms.
double band_qr_product(const BandQr *qr, size_t row, size_t column, double *size);

// After a solve: 1 - leverage of each row.
void band_qr_freedoms(const BandQr *qr, double *freedoms);

// After a solve: a' (R' R)^-1 a, where a has `count` entries from unknown `first` on, and `border`,
// which is overwritten. `work` holds `width` numbers.
double band_qr_variance(const BandQr *qr, size_t first, size_t count, const double *a,
                        double *border, double *work);
