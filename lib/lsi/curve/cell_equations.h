// SPDX-License-Identifier: GPL-3.0-or-later
// The samples in one cell of a curve, reduced by Gentleman's rotations without square roots
// (J. Inst. Maths Applics 12, 1973) to at most `span` weighted equations in the cell's differences.
// Nothing is squared, so close sites, unequal weights and small residuals keep their digits. The
// caller owns the numbers.
//
// Equation i is stored as its weight, its factors for differences i + 1 .. span - 1 (that for
// difference i is 1) and its right side. After the last comes the sum of squares that no polynomial
// on the cell can remove. A zeroed cell is empty.
#pragma once

#include "lsi/pass/channel.h"
#include "lsi/pieces.h"

enum { CELL_WIDTH_MAX = SPAN_MAX * (SPAN_MAX + 3) / 2 + 1 };

// Where equation i starts; for i = span, where the residual is.
static inline size_t cell_equation(size_t span, size_t i)
{
    return i * (2 * span + 3 - i) / 2;
}

static inline size_t cell_width(size_t span)
{
    return cell_equation(span, span) + 1;
}

// Samples start at the first equation, and limits on the slope at the second.
static inline bool cell_is_empty(const double *cell, size_t span)
{
    return cell[0] == 0 && cell[cell_equation(span, 1)] == 0;
}

// Adds the equation `terms`: `span` factors, then the right side.
void cell_absorb(double *cell, size_t span, double weight, const double *terms);

// Adds readings to a run of cells, the first of which starts at position 0. `pieces` are the
// difference pieces.
void cells_add(double *cells, size_t cell_count, const Pieces *pieces, size_t count,
               const Reading *readings);

// The number of distinct sites, up to `span`.
size_t cell_rank(const double *cell, size_t span);

// The cell's weighted sum of squared errors under these differences.
double cell_misfit(const double *cell, size_t span, const double *differences);
