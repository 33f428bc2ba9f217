// SPDX-License-Identifier: GPL-3.0-or-later
// What the iterative solver learns by direct sums.

#include "sum/tile.h"
#include "tps/iterative/iterative.h"
#include "tps/iterative/state.h"

enum { CHECKED_ROWS = 256 };

double largest_size(size_t count, size_t width, const double *numbers, const double *weights)
{
    double largest = 0;
    bool odd = false;
    for (size_t k = 0; k < width; k++, numbers += count)
        for (size_t i = 0; i < count; i++) {
            const double size = fabs(weights ? weights[i] * numbers[i] : numbers[i]);
            largest = size > largest ? size : largest;
            odd |= isnan(size) != 0;
        }
    return odd ? NAN : largest;
}

// s - (A + diag(ridge)) c in some rows, column after column.
static Status direct_remainders(const Iterative *self, size_t count, const size_t *rows,
                                double *remainders, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t width = self->width, all = self->probes.count;
    double *sums = NEW(&pool, double, count, width);
    Probes sample;
    TRY(probes_gather(&self->probes, rows, count, &pool, &sample, cx));
    transpose(width, all, self->coefficients, self->rows[0]);
    TRY(covariance_sum(self->system.covariance, &sample, &self->probes, width, self->rows[0], sums,
                       cx));
    for (size_t k = 0; k < width; k++)
        for (size_t i = 0; i < count; i++)
            *remainders++ = self->values[k * all + rows[i]] - sums[i * width + k] -
                            self->ridge[rows[i]] * self->coefficients[k * all + rows[i]];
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
    const size_t count = self->probes.count, width = self->width;
    const size_t checked = size_min(count, CHECKED_ROWS);
    size_t rows[CHECKED_ROWS] = {0}, largest = 0;
    Random random = {count};
    for (size_t i = 0; i < count * width; i++)
        if (fabs(self->coefficients[i]) > fabs(self->coefficients[largest]))
            largest = i, rows[0] = i % count;
    for (size_t k = 1; k < checked; k++)
        rows[k] = (k * count + random_bits(&random) % count) / checked;
    double residuals[PRODUCT_COLUMNS * CHECKED_ROWS] = {0},
                                       mismatches[PRODUCT_COLUMNS * CHECKED_ROWS] = {0},
                                       importance[CHECKED_ROWS];
    TRY(direct_remainders(self, checked, rows, residuals, cx));
    for (size_t i = 0; i < checked; i++)
        importance[i] = self->importance[rows[i]];
    for (size_t k = 0, at = 0; k < width; k++)
        for (size_t i = 0; i < checked; i++, at++) {
            residuals[at] -=
                anchors_value(&self->anchors, self->at_anchors + k * self->anchors.count, rows[i]);

            mismatches[at] = residuals[at] - self->residual[k * count + rows[i]];
        }
    *check = (Check){largest_size(checked, width, residuals, importance),
                     largest_size(checked, width, mismatches, importance)};
    return OK;
}
