// SPDX-License-Identifier: GPL-3.0-or-later
// The scheme for all but long rays: multipole products, and a preconditioner from near neighbours.

#include "tps/iterative/state.h"

// Each column of the terms of low rank costs one use of the preconditioner. So many take about as
// long as the iterations that they save.
enum { RANK_MAX = 2500 };

Status find_neighbours(Iterative *self, Context *cx)
{
    Pool *pool = self->pool;
    const Probes *probes = &self->probes;
    LowRank *split = &self->split;
    TRY(low_rank_split(self->system.covariance, probes, size_min(RANK_MAX, probes->count / 2), pool,
                       split, cx));
    self->system.covariance = &split->whole;
    self->woodbury = (Woodbury){split->rank, .kernel = split->kernel};
    self->loads = NEW(pool, double, 2, split->rank);
    self->work = NEW(pool, double, split->rank ? 3 : 0, probes->count);
    TRY(preconditioner_init(&self->preconditioner, &split->rest, probes, &self->tree,
                            &self->anchors, &self->smooth, pool, cx));
    return covariance_product_create(&split->whole, probes, pool, &self->product, cx);
}

// Leaves P times a column at the start of `work`, which holds two vectors and a number for each
// anchor. The column is the second of them.
static void spread(const Preconditioner *inner, double *work)
{
    const size_t count = inner->probes->count;
    anchors_reduce(inner->anchors, work + count, work + 2 * count);
    preconditioner_correct(inner, work + count, work);
}

// Terms of low rank are left out of the Preconditioner P, and come in by Woodbury's identity.
static Status factor_low_rank(Iterative *self, Context *cx)
{
    enum { BATCH = 32 };
    const size_t rank = self->split.rank, count = self->probes.count,
                 rows = self->preconditioner.ordering.rows,
                 room = 2 * count + rows + self->anchors.count;
    SCOPED_POOL(pool);
    double *gram = NEW(&pool, double, rank, rank), *loads = NEW(&pool, double, rank, BATCH),
           *rooms = NEW(&pool, double, BATCH, room), *batch = NEW(&pool, double, count, BATCH);
    for (size_t first = 0; first < rank; first += BATCH) {
        const size_t width = size_min(BATCH, rank - first);
#pragma omp parallel for schedule(dynamic)
        for (size_t k = 0; k < width; k++) {
            Preconditioner own = self->preconditioner;
            double *work = (own.errors = rooms + k * room) + rows;
            low_rank_column(&self->split, first + k, work + count);
            spread(&own, work);
            anchors_balance(&self->anchors, work);
        }
#pragma omp parallel for
        for (size_t i = 0; i < count; i++)
            for (size_t k = 0; k < width; k++)
                batch[i * width + k] = rooms[k * room + rows + i];
        low_rank_gather(&self->split, width, batch, loads);
        transpose(rank, width, loads, gram + first * rank);
    }
    return woodbury_factor(&self->woodbury, gram, "added terms", self->pool, cx);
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
    set_units(self);
    return self->split.rank ? factor_low_rank(self, cx) : OK;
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
    const size_t rank = self->split.rank, count = self->probes.count;
    preconditioner_correct(&self->preconditioner, residual, correction);
    if (rank == 0)
        return;
    anchors_balance(&self->anchors, correction);
    low_rank_gather(&self->split, 1, correction, self->loads);
    woodbury_solve(&self->woodbury, self->loads, self->loads + rank);
    low_rank_scatter(&self->split, self->loads + rank,
                     memset(self->work + count, 0, count * sizeof *self->work));
    spread(&self->preconditioner, self->work);
    add_scaled(count, -1, self->work, correction);
}

const IterativeScheme NEIGHBOUR_SCHEME = {factor,  require, multiply,
                                          correct, NULL,    PRODUCT_COLUMNS};

// A measurement clashes with the neighbour that weighs most in its prediction, if that prediction
// calls for one of the largest coefficients.
size_t iterative_clashes(const Iterative *solver, size_t most, Clash *clashes)
{
    if (solver->scheme != &NEIGHBOUR_SCHEME || !solver->clashing)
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
    while (count < size_min(most, rows)) {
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
