// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/iterative/preconditioner.h"

#include "sum/tile.h"

enum { KINDS_MAX = 64, THREADED_FROM = 12000 };

// Where a pair is this much work, the weights cost far more than the iterations that they save.
static const double COSTLY = 100;

// Measures are of one kind if they take the same derivatives of the same components.
static uint64_t signature_of(const Measure *measure, size_t dim)
{
    uint64_t signature = 0;
    for (size_t t = 0; t < measure->count; t++) {
        uint64_t hash = (uint64_t)measure->terms[t].component + 2;
        for (size_t axis = 0; axis < dim; axis++)
            hash = (hash + measure->terms[t].derivative[axis]) * 0x9e3779b97f4a7c15U;
        signature |= hash ^ hash >> 29;
    }
    return signature;
}

typedef struct {
    size_t count;
    uint64_t signatures[KINDS_MAX];
} Kinds;

static uint8_t kind_of(Kinds *kinds, const Measure *measure, size_t dim)
{
    const uint64_t signature = signature_of(measure, dim);
    size_t kind = 0;
    while (kind < kinds->count && kinds->signatures[kind] != signature)
        kind++;
    if (kind == kinds->count && kind < KINDS_MAX)
        kinds->signatures[kinds->count++] = signature;
    return (uint8_t)(kind % KINDS_MAX);
}

// More neighbours save iterations and cost their cube. Higher dimensions, smoother criteria and
// several kinds of measure each need more to screen a site from the rest.
size_t preconditioner_width(const Covariance *covariance, const Probes *probes)
{
    Kinds kinds = {0};
    for (size_t m = 0; m < probes->measure_count; m++)
        kind_of(&kinds, &probes->measures[m], probes->dim);
    const double by_dim = covariance->kernel_dim == 1   ? 16
                          : covariance->kernel_dim == 2 ? (kinds.count > 1 ? 48 : 40)
                                                        : 64;

    const double width = by_dim * fmin(fmax(1, covariance->exponent / 1.5), 2) *
                         pow((double)kinds.count, 0.25) /
                         (probes_cost(probes) > COSTLY && covariance->kernel_dim > 1 ? 2 : 1);
    return (size_t)fmin(width / 4, WIDTH_MAX / 4.0) * 4;
}

static size_t slice_of(const Preconditioner *self, size_t site)
{
    return site * SITE_SLICES / self->probes->count;
}

static void cut_slices(Preconditioner *self)
{
    const Ordering *ordering = &self->ordering;
    for (size_t round = 0; round < ordering->rounds; round++) {
        size_t row = ordering->starts[round];
        for (size_t slice = 0; slice <= SITE_SLICES; slice++) {
            while (row < ordering->starts[round + 1] &&
                   slice_of(self, ordering->sites[row]) < slice)
                row++;
            self->slices[round][slice] = row;
        }
    }
#pragma omp parallel for if (ordering->rows >= THREADED_FROM)
    for (size_t row = 0; row < ordering->rows; row++) {
        const uint32_t *members = ordering->members + row * ordering->width;
        uint32_t least = UINT32_MAX, most = 0;
        for (size_t k = 0; k < ordering->width; k++) {
            least = members[k] < least ? members[k] : least;
            most = members[k] > most ? members[k] : most;
        }
        self->inside[row] = slice_of(self, least) == slice_of(self, most);
    }
}

Status preconditioner_init(Preconditioner *self, const Covariance *covariance, const Probes *probes,
                           const KdTree *tree, const Anchors *anchors, const Anchors *smooth,
                           Pool *pool, Context *cx)
{
    *self = (Preconditioner){covariance, probes, anchors, smooth, .pool = pool};
    SCOPED_POOL(scratch);
    uint8_t *kinds = NEW(&scratch, uint8_t, probes->count);
    Kinds known = {0};
    for (size_t i = 0; i < probes->count && probes->which; i++)
        kinds[i] = kind_of(&known, probe_measure(probes, i), probes->dim);
    const size_t width = preconditioner_width(covariance, probes);
    // The weights and members, and about forty numbers for each measurement in the solver's
    // vectors.
    TRY(memory_require((double)probes->count * (12 * (double)width + 320), "the iterative solver",
                       cx));
    self->projections = NEW(pool, double, anchors->count - smooth->count, probes->count);
    TRY(ordering_make(&self->ordering, tree, kinds, width, pool, cx));
    const size_t rows = self->ordering.rows;
    self->inside = NEW(pool, bool, rows);
    self->weights = NEW(pool, double, rows, width);
    self->errors = NEW(pool, double, rows);
    cut_slices(self);
    return OK;
}

double preconditioner_error(const Preconditioner *self, size_t row, const double *values)
{
    const size_t width = self->ordering.width;
    const uint32_t *members = self->ordering.members + row * width;
    const double *weights = self->weights + row * width;
    double sums[4] = {0};
    for (size_t k = 0; k < width; k += 4) {
        sums[0] += weights[k] * values[members[k]];
        sums[1] += weights[k + 1] * values[members[k + 1]];
        sums[2] += weights[k + 2] * values[members[k + 2]];
        sums[3] += weights[k + 3] * values[members[k + 3]];
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static void scatter_rows(const Preconditioner *self, size_t first, size_t end, bool inside,
                         double *values)
{
    const size_t width = self->ordering.width;
    for (size_t row = first; row < end; row++) {
        if (self->inside[row] != inside)
            continue;
        const uint32_t *members = self->ordering.members + row * width;
        const double *weights = self->weights + row * width, error = self->errors[row];
#pragma GCC unroll 4
        for (size_t k = 0; k < width; k++)
            values[members[k]] += weights[k] * error;
    }
}

static void merge_values(const Preconditioner *self, size_t first, size_t end, double *values)
{
    for (size_t row = first; row < end; row++)
        if (self->swaps[row])
            swap_rows(1, values, self->ordering.sites[row], self->parents[row]);
    for (size_t row = first; row < end; row++) {
        double *parent = &values[self->parents[row]];
        *parent += self->shares[row] * (values[self->ordering.sites[row]] - *parent);
    }
}

// The transpose of merge_values.
static void share_out(const Preconditioner *self, size_t first, size_t end, double *values)
{
    for (size_t row = end; row-- > first;) {
        const double part = self->shares[row] * values[self->parents[row]];
        values[self->ordering.sites[row]] += part;
        values[self->parents[row]] -= part;
    }
    for (size_t row = end; row-- > first;)
        if (self->swaps[row])
            swap_rows(1, values, self->ordering.sites[row], self->parents[row]);
}

void preconditioner_correct(const Preconditioner *self, const double *residual, double *correction)
{
    const Ordering *ordering = &self->ordering;
    const size_t count = self->probes->count;
    double *values = correction;
    memcpy(values, residual, count * sizeof *values);
    for (size_t round = ordering->rounds; round-- > 0;) {
        const size_t first = ordering->starts[round], end = ordering->starts[round + 1];
        if (self->merging)
            merge_values(self, first, end, values);
#pragma omp parallel for if (end - first >= THREADED_FROM)
        for (size_t row = first; row < end; row++)
            self->errors[row] = preconditioner_error(self, row, values);
    }
    // The transpose of the above.
    memset(values, 0, count * sizeof *values);
    for (size_t round = 0; round < ordering->rounds; round++) {
        const size_t first = ordering->starts[round], end = ordering->starts[round + 1];
#pragma omp parallel for schedule(dynamic) if (end - first >= THREADED_FROM)
        for (size_t slice = 0; slice < SITE_SLICES; slice++)
            scatter_rows(self, self->slices[round][slice], self->slices[round][slice + 1], true,
                         values);
        scatter_rows(self, first, end, false, values);
        if (self->merging)
            share_out(self, first, end, values);
    }
    for (size_t k = 0; k < self->projection_count; k++) {
        const double *projection = self->projections + k * count;
        add_scaled(count, -dot(count, projection, residual), projection, correction);
    }
}
