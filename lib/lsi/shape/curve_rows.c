// SPDX-License-Identifier: GPL-3.0-or-later
// The rows of a curve are Bernstein coefficients of its pieces, or of their slopes, on parts of
// each cell. They hold everywhere, and cost only what the square of a part's length does.

#include "lsi/curve/curve.h"
#include "lsi/shape/constraints.h"
#include "solve/barrier.h"

// Cells are divided until the curve has so many parts, and a long stretch into at least so many.
enum { PARTS_LEAST = 2048, STRETCH_PARTS = 4 };

// The rows for one derivative, between two positions.
typedef struct {
    size_t derivative;
    double from, to, low, high;
} RowKind;

// Adds the rows for `size` coefficients on one part; until there is room, only to the count.
static void add_part(Constraints *constraints, const RowKind *kind, const Pieces *pieces,
                     size_t row, double from, double to, double factor, size_t size)
{
    const size_t span = pieces->span, first = constraints->count;
    constraints->count += size;
    for (size_t j = 0; constraints->terms && j < span; j++) {
        Pieces copy = *pieces;
        bernstein_coefficients(span - kind->derivative, from, to, copy.terms[j]);
        for (size_t k = 0; k < size; k++) {
            constraints->terms[(first + k) * span + j] = factor * copy.terms[j][k];
            constraints->rows[first + k] = row;
            constraints->low[first + k] = kind->low;
            constraints->high[first + k] = kind->high;
        }
    }
}

static void add_kind(Constraints *constraints, const RowKind *kind)
{
    const Knots *knots = &constraints->spline.knots;
    const size_t size = knots_span(knots) - kind->derivative;
    const size_t first = curve_row_of(knots, cell_at(kind->from, knots->cells[0]));
    const size_t last =
        curve_row_of(knots, cell_at(fmax(ceil(kind->to) - 1, kind->from), knots->cells[0]));
    // A straight piece keeps within its ends.
    const size_t divided = size > 2 ? (PARTS_LEAST + last - first) / (last - first + 1) : 1;
    const Pieces pieces = pieces_of(OF_DIFFERENCES, knots_span(knots), kind->derivative);
    for (size_t row = first; row <= last; row++) {
        const double start = (double)curve_start(knots, row),
                     end = (double)curve_start(knots, row + 1);
        const double from = fmax(kind->from, start) - start, to = fmin(kind->to, end) - start;
        const size_t parts = end - start > 1 ? size_max(divided, STRETCH_PARTS) : divided;
        const double length = (to - from) / (double)parts;
        // A slope counts as the rise that it would make over all parts, to be as large as a value.
        const double factor =
            kind->derivative ? length * (double)(divided * (last - first + 1)) : 1;
        for (size_t part = 0; part < parts; part++) {
            // A part's last coefficient is the first of the next.
            const bool shared = size > 1 && (row < last || part + 1 < parts);
            add_part(constraints, kind, &pieces, row, from + (double)part * length,
                     from + (double)(part + 1) * length, factor, size - shared);
        }
    }
}

static void lay(Constraints *constraints)
{
    const int direction = constraints->spline.bounds.direction;
    constraints->count = 0;
    if (isfinite(constraints->min) || isfinite(constraints->max))
        add_kind(constraints, &(RowKind){0, constraints->from[0], constraints->to[0],
                                         constraints->min, constraints->max});
    if (direction != 0)
        add_kind(constraints,
                 &(RowKind){1, 0, (double)constraints->spline.knots.cells[0],
                            direction > 0 ? 0 : -INFINITY, direction > 0 ? INFINITY : 0});
}

static Status read_rows(const Constraints *constraints, double *rows, UNUSED Context *cx)
{
    const size_t span = knots_span(&constraints->spline.knots);
    for (size_t i = 0; i < constraints->count; i++)
        rows[i] = dot(span, constraints->terms + i * span,
                      constraints->spline.coefficients + constraints->rows[i] * span);
    return OK;
}

static Status solve(const Constraints *constraints, Channel *channel, double lambda,
                    const double *weights, const double *targets, ChannelOutcome *outcome,
                    Context *cx)
{
    const size_t span = knots_span(channel->knots);
    for (size_t i = 0; i < constraints->count; i++) {
        double terms[SPAN_MAX + 1];
        memcpy(terms, constraints->terms + i * span, span * sizeof *terms);
        terms[span] = targets[i];
        cell_absorb(channel->sums + constraints->rows[i] * cell_width(span), span, weights[i],
                    terms);
        channel->weight += weights[i];
    }
    return curve_solve(channel, lambda, constraints->spline.coefficients, outcome, cx);
}

const RowScheme CURVE_ROWS = {lay, read_rows, solve, .tolerance = 1e-7};
