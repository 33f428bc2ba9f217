// SPDX-License-Identifier: GPL-3.0-or-later
// The scheme for all but long rays: multipole products, and a preconditioner from near neighbours.

#include "sum/tile.h"
#include "tps/iterative/state.h"

Status find_neighbours(Iterative *self, Context *cx)
{
    Pool *pool = &self->pool;
    TRY(woodbury_init(&self->woodbury, self->system.covariance, &self->probes, pool, cx));
    self->system.covariance = &self->woodbury.split.whole;
    TRY(preconditioner_init(&self->preconditioner, &self->woodbury.split.rest, &self->probes,
                            &self->tree, &self->anchors, &self->smooth, pool, cx));
    return covariance_product_create(self->system.covariance, &self->probes, pool, &self->product,
                                     cx);
}

// Two close samples have huge coefficients, but these cancel in every multipole expansion. So a
// site's unit is held to twice the largest among its neighbours.
static void set_units(Iterative *self)
{
    const Ordering *ordering = &self->preconditioner.ordering;
    double *units = self->units;
    memset(units, 0, self->probes.count * sizeof *units);
    for (size_t row = 0; row < ordering->rows; row++) {
        const uint32_t *members = ordering->members + row * ordering->width;
        const double own = preconditioner_diagonal(&self->preconditioner, row);
        double around = 0;
        for (size_t k = 0; k + 1 < ordering->width && 2 * around < own; k++)
            around = units[members[k]] > around ? units[members[k]] : around;
        units[ordering->sites[row]] = around > 0 && 2 * around < own ? 2 * around : own;
    }
}

static Status factor(Iterative *self, Context *cx)
{
    if (!self->product)
        TRY(find_neighbours(self, cx));
    if (self->smooth.count < self->anchors.count)
        TRY(anchors_choose(&self->smooth, &self->system, self->tree.order, self->ridge, cx));
    TRY(preconditioner_factor(&self->preconditioner, self->ridge, cx));
    TRY(woodbury_factor(&self->woodbury, &self->preconditioner, cx));
    set_units(self);
    return OK;
}

static Status require(Iterative *self, const double *columns, Accuracy accuracy, Context *cx)
{

    for (size_t i = 0, count = self->probes.count; i < count; i++) {
        self->rows[0][i] = columns[i];
        for (size_t k = 1; k < self->width; k++)
            self->rows[0][i] = fmax(fabs(self->rows[0][i]), fabs(columns[k * count + i]));
    }
    accuracy.coefficients = self->rows[0], accuracy.columns = self->width;
    return covariance_product_require(self->product, &accuracy, cx);
}

static Status multiply(Iterative *self, const double *columns, double *sums, Context *cx)
{

    if (self->width == 1)
        return covariance_product_apply(self->product, columns, sums, cx);
    transpose(self->width, self->probes.count, columns, self->rows[0]);
    TRY(covariance_product_apply(self->product, self->rows[0], self->rows[1], cx));
    transpose(self->probes.count, self->width, self->rows[1], sums);
    return OK;
}

static void correct(const Iterative *self, const double *residual, double *correction)
{
    woodbury_correct(&self->woodbury, &self->preconditioner, residual, correction);
}

const IterativeScheme NEIGHBOUR_SCHEME = {factor,  require, multiply,
                                          correct, NULL,    PRODUCT_COLUMNS};

double iterative_spacing(const Iterative *solver, double share)
{
    const Ordering *ordering = &solver->preconditioner.ordering;
    size_t round = 0;
    while (round + 1 < ordering->rounds && ordering->spacings[round + 1] > 0 &&
           (double)ordering->starts[round + 1] < share * (double)ordering->rows)
        round++;
    return fmin(sqrt(ordering->spacings[round]), 1);
}

double iterative_correlation(const Iterative *solver, const double *numbers)
{
    const Ordering *ordering = &solver->preconditioner.ordering;
    const size_t *order = solver->tree.order;
    double products = 0, squares = 0;
    for (size_t row = 1; row < ordering->rows; row++) {
        const double own = numbers[order[ordering->sites[row]]];
        products += own * numbers[order[ordering->nearest[row]]];
        squares += own * own;
    }
    return products / squares;
}

// A measurement clashes with the neighbour that weighs most in its prediction, if that prediction
// calls for one of the largest coefficients.
size_t iterative_clashes(const Iterative *solver, size_t most, Clash *clashes)
{

    if (solver->scheme != &NEIGHBOUR_SCHEME)
        return 0;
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
