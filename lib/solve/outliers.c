// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/outliers.h"

#include <gsl/gsl_statistics_double.h>
#include <lapacke.h>

static const double TAIL = 0.15;

// Outliers are drawn in to this many times the range of the bulk, and each retry multiplies that.
static const double ROOM = 300;

// A trend is steep if it leaves less than STEEP of the bulk's range. Its fit ends when a step
// narrows that range by a share below TREND_SETTLED.
static const double STEEP = 0.25, TREND_SETTLED = 0.01;
enum { TREND_STEPS_MAX = 200 };

Status find_bulk(size_t count, const double *values, Bulk *bulk, Context *cx)
{
    SCOPED_POOL(pool);
    double *copy = COPY(&pool, values, count);
    const size_t tail = (size_t)(TAIL * (double)count) + (count > 3 && TAIL * (double)count < 1);
    bulk->low = gsl_stats_select(copy, 1, count, tail);
    bulk->high = gsl_stats_select(copy, 1, count, count - 1 - tail);
    return OK;
}

// Weighted least squares. `work` holds count + terms (terms + 1) numbers.
static bool fit_trend(size_t count, size_t terms, const double *basis, const double *weights,
                      const double *values, double *trend, double *work)
{
    double *right = work + count, *gram = right + terms;
    for (size_t k = 0; k < terms; k++) {
        for (size_t i = 0; i < count; i++)
            work[i] = weights[i] * basis[k * count + i];
        right[k] = inner_product(count, work, values);
        for (size_t j = k; j < terms; j++)
            gram[k * terms + j] = inner_product(count, work, basis + j * count);
    }
    if (LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'L', (int)terms, 1, gram, (int)terms, right,
                           (int)terms) != 0)
        return false;
    memset(trend, 0, count * sizeof *trend);
    for (size_t k = 0; k < terms; k++)
        add_scaled(count, right[k], basis + k * count, trend);
    return true;
}

// Huber's loss by reweighting, with its corner at half the range of the bulk of the errors.
Status find_steep_trend(size_t count, size_t terms, const double *basis, const double *values,
                        double *trend, Context *cx)
{
    SCOPED_POOL(pool);
    double *weights = NEW(&pool, double, count),
           *work = NEW(&pool, double, count + terms * (terms + 1));
    TRY(memory_claim_blas(cx));
    Bulk given, left;
    TRY(find_bulk(count, values, &given, cx));
    for (size_t i = 0; i < count; i++)
        weights[i] = 1;
    double range = INFINITY;
    for (int step = 0; step < TREND_STEPS_MAX && terms > 1 && count > 2 * terms &&
                       fit_trend(count, terms, basis, weights, values, trend, work);
         step++) {
        for (size_t i = 0; i < count; i++)
            work[i] = values[i] - trend[i];
        TRY(find_bulk(count, work, &left, cx));
        const double before = range;
        range = fmax(fabs(left.low), fabs(left.high)) * 2;
        if (!(range > 0 && range < (1 - TREND_SETTLED) * before))
            break;
        for (size_t i = 0; i < count; i++)
            weights[i] = fmin(1, range / 2 / fabs(work[i]));
    }
    if (!(range < STEEP * (given.high - given.low)))
        memset(trend, 0, count * sizeof *trend);
    return OK;
}

// Whether every value that was drawn in still pulls with the loss's full, constant slope.
static bool still_outside(const Loss *loss, const LossProblem *problem, const double *drawn,
                          const double *fitted, double room)
{
    const double corner = loss->kind == LOSS_HUBER ? loss->parameter : 0;
    for (size_t i = 0; i < problem->count; i++) {
        const double beyond = copysign(1, problem->given[i] - drawn[i]) * (drawn[i] - fitted[i]);
        if (drawn[i] != problem->given[i] &&
            !(beyond > room / 10 + corner * loss_sigma(problem, i)))
            return false;
    }
    return true;
}

Status solve_without_outliers(const Loss *loss, const LossProblem *problem, LossSolver *solve,
                              void *self, double *fitted, Context *cx)
{
    if (loss_power(loss) > 1)
        return solve(self, problem->given, fitted, cx);
    Bulk bulk;
    TRY(find_bulk(problem->count, problem->given, &bulk, cx));
    SCOPED_POOL(pool);
    double *drawn = NEW(&pool, double, problem->count);
    double room = bulk.high > bulk.low ? bulk.high - bulk.low : 1;
    do {
        room *= ROOM;
        for (size_t i = 0; i < problem->count; i++)
            drawn[i] = fmin(fmax(problem->given[i], bulk.low - room), bulk.high + room);
        TRY(solve(self, drawn, fitted, cx));
    } while (!still_outside(loss, problem, drawn, fitted, room));
    return OK;
}
