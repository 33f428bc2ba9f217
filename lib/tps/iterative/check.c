// SPDX-License-Identifier: GPL-3.0-or-later
// What the iterative solver learns by direct sums, and where to look when it fails.
#include <math.h>
#include <string.h>

#include "base/random.h"
#include "sum/tile.h"
#include "tps/iterative/iterative.h"
#include "tps/iterative/state.h"

enum { CHECKED_ROWS = 256 };

double largest_size(size_t count, const double *numbers, const double *weights)
{
    double largest = 0;
    bool odd = false;
    for (size_t i = 0; i < count; i++) {
        const double size = fabs(weights ? weights[i] * numbers[i] : numbers[i]);
        largest = size > largest ? size : largest;
        odd |= isnan(size) != 0;
    }
    return odd ? NAN : largest;
}

// s - (A + diag(ridge)) c in some rows.
static Status direct_remainders(const Iterative *self, size_t count, const size_t *rows,
                                double *remainders, Context *cx)
{
    SCOPED_POOL(pool);
    Probes sample;
    TRY(probes_gather(&self->probes, rows, count, &pool, &sample, cx));
    TRY(covariance_sum(self->system.covariance, &sample, &self->probes, 1, self->coefficients,
                       remainders, cx));
    for (size_t k = 0; k < count; k++)
        remainders[k] = self->values[rows[k]] - remainders[k] -
                        self->ridge[rows[k]] * self->coefficients[rows[k]];
    return OK;
}

Status iterative_set_polynomial(Iterative *self, Context *cx)
{
    return direct_remainders(self, self->anchors.count, self->anchors.indices, self->at_anchors,
                             cx);
}

// The rows are drawn at random, but for the one with the largest coefficient.
Status iterative_check(const Iterative *self, Check *check, Context *cx)
{
    const size_t count = self->probes.count;
    const size_t checked = size_min(count, CHECKED_ROWS);
    size_t rows[CHECKED_ROWS] = {0};
    Random random = {count};
    for (size_t i = 0; i < count; i++)
        rows[0] = fabs(self->coefficients[i]) > fabs(self->coefficients[rows[0]]) ? i : rows[0];
    for (size_t k = 1; k < checked; k++)
        rows[k] = (k * count + random_bits(&random) % count) / checked;
    double residuals[CHECKED_ROWS], mismatches[CHECKED_ROWS], importance[CHECKED_ROWS];
    TRY(direct_remainders(self, checked, rows, residuals, cx));
    for (size_t k = 0; k < checked; k++) {
        const size_t i = rows[k];
        residuals[k] -= anchors_value(&self->anchors, self->at_anchors, i);
        importance[k] = self->importance[i];
        mismatches[k] = residuals[k] - self->residual[i];
    }
    *check = (Check){largest_size(checked, residuals, importance),
                     largest_size(checked, mismatches, importance)};
    return OK;
}

// A measurement clashes with the neighbour that weighs most in its prediction, if that prediction
// calls for one of the largest coefficients.
size_t iterative_clashes(const Iterative *solver, size_t most, Clash *clashes)
{
    const Preconditioner *preconditioner = &solver->preconditioner;
    const size_t width = preconditioner->ordering.width, rows = preconditioner->ordering.rows;
    double *sizes = solver->step, first_size = 0;
    memcpy(solver->scratch, solver->values, solver->probes.count * sizeof *solver->values);
    anchors_reduce(&solver->anchors, solver->scratch, solver->anchor_scratch);
    for (size_t row = 0; row < rows; row++)
        sizes[row] = fabs(preconditioner_error(preconditioner, row, solver->scratch) *
                          preconditioner_diagonal(preconditioner, row));
    const double minor = 0.01; // of the worst
    size_t count = 0;
    while (solver->clashing && count < size_min(most, rows)) {
        size_t worst = 0, partner = 0;
        for (size_t row = 1; row < rows; row++)
            worst = sizes[row] > sizes[worst] ? row : worst;
        first_size = fmax(first_size, sizes[worst]);
        if (!(sizes[worst] > minor * first_size))
            break;
        sizes[worst] = 0;
        const double *weights = preconditioner->weights + worst * width;
        const uint32_t *members = preconditioner->ordering.members + worst * width;
        for (size_t k = 1; k + 1 < width; k++)
            partner = fabs(weights[k]) > fabs(weights[partner]) ? k : partner;
        const size_t a = solver->tree.order[members[partner]],
                     b = solver->tree.order[members[width - 1]];
        if (a != b)
            clashes[count++] = (Clash){size_min(a, b), size_max(a, b)};
    }
    return count;
}
