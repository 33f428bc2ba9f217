// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/surface/missed_detail.h"

// In deviations: for the products of all pairs that share a bin, and for the sum in any one bin,
// which finds a feature that is too small to move the whole.
static const double BEYOND_CHANCE = 4, BEYOND_CHANCE_ALONE = 6;

// Sums over the errors e in a bin.
typedef struct {
    double count, errors, squares, fourths;
} Bin;

typedef struct {
    LsiSpline spline; // a view of the one component
    size_t component;
    const Loss *loss;
    double unit; // of the errors, so that their powers stay in range
    double per_cell;
    size_t across[KNOT_DIM_MAX];
    Bin *bins;
} Binning;

// In proportion to the slope of the loss, whose mean the fit makes 0.
static double pull_of(const Binning *binning, double error)
{
    const Loss *loss = binning->loss;
    if (loss->kind == LOSS_HUBER)
        return fmax(fmin(error, loss->parameter), -loss->parameter) /
               fmin(binning->unit, loss->parameter);
    const double power = loss_power(loss) - 1, scaled = error / binning->unit;
    return power == 1 ? scaled : copysign(pow(fabs(scaled), power), error);
}

static Status bin_errors(void *self, const Samples *batch, Context *cx)
{
    const Binning *binning = self;
    const size_t dim = batch->space.dim;
    SCOPED_POOL(pool);
    double *fitted = NEW(&pool, double, batch->count), position[KNOT_DIM_MAX];
    TRY(pool_check(&pool, cx));
    TRY(lsi_spline_measure(&binning->spline, &MEASURE_VALUE, batch->count, batch->sites, fitted,
                           cx));
    for (size_t i = 0; i < batch->count; i++) {
        const double error =
            batch->values[i * batch->space.components + binning->component] - fitted[i];
        if (isnan(error) ||
            !sums_locate(&binning->spline.knots, dim, batch->sites + i * dim, position))
            continue;
        size_t index = 0;
        for (size_t axis = dim; axis-- > 0;)
            index = index * binning->across[axis] +
                    cell_at(position[axis] * binning->per_cell, binning->across[axis]);
        const double pull = pull_of(binning, batch->sigmas ? error / batch->sigmas[i] : error);
        Bin *bin = &binning->bins[index];
        bin->count++;
        bin->errors += pull;
        bin->squares += pull * pull;
        bin->fourths += (pull * pull) * (pull * pull);
    }
    return OK;
}

// Under random signs, the sum of e_i e_j over ordered pairs has mean 0 and variance 2 sum e_i^2
// e_j^2.
static double shared_part(const Binning *binning)
{
    double products = 0, variance = 0, pairs = 0, count = 0, squares = 0;
    bool feature = false;
    const Bin *end = binning->bins + binning->across[0] * binning->across[1] * binning->across[2];
    for (const Bin *bin = binning->bins; bin < end; bin++) {
        const double square = bin->errors * bin->errors;
        products += square - bin->squares;
        variance += 2 * (bin->squares * bin->squares - bin->fourths);
        pairs += bin->count * (bin->count - 1);
        count += bin->count;
        squares += bin->squares;
        feature |= square > BEYOND_CHANCE_ALONE * BEYOND_CHANCE_ALONE * bin->squares;
    }
    if (!feature && !(products > BEYOND_CHANCE * sqrt(variance)))
        return 0;
    return fmax(products / pairs / (squares / count), 1 / count);
}

// Halves the bins along each axis, in place.
static void join_bins(size_t dim, Binning *binning)
{
    size_t *across = binning->across, index = 0;
    const size_t wide = across[0], deep = across[1], high = across[2];
    for (size_t axis = 0; axis < dim; axis++)
        across[axis] /= 2;
    for (size_t z = 0; z < high; z++)
        for (size_t y = 0; y < deep; y++)
            for (size_t x = 0; x < wide; x++) {
                const Bin bin = binning->bins[index];
                binning->bins[index++] = (Bin){0};
                Bin *joined = &binning->bins[(z / 2 * across[1] + y / 2) * across[0] + x / 2];
                *joined = (Bin){joined->count + bin.count, joined->errors + bin.errors,
                                joined->squares + bin.squares, joined->fourths + bin.fourths};
            }
}

Status find_missed_share(const Spool *spool, const LsiSolution *solution, size_t component,
                         const Loss *loss, int halvings, double *share, Context *cx)
{
    const ComponentFit *fit = &solution->fits[component];
    const Knots *knots = &solution->spline.knots;
    *share = 0;
    if (fit->range == 0)
        return OK;
    Binning binning = {lsi_spline_component(&solution->spline, component),
                       component,
                       loss,
                       fit->range * sqrt(fit->weight / fit->count),
                       ldexp(1, halvings),
                       {1, 1, 1},
                       NULL};
    for (size_t axis = 0; axis < knots->dim; axis++)
        binning.across[axis] = knots->cells[axis] << halvings;
    SCOPED_POOL(pool);
    binning.bins = NEW(&pool, Bin, binning.across[0], binning.across[1] * binning.across[2]);
    TRY(pool_check(&pool, cx));
    TRY(spool_replay(spool, bin_errors, &binning, cx));
    for (int size = 0; size < halvings; size++, join_bins(knots->dim, &binning))
        *share = fmax(*share, shared_part(&binning));
    return OK;
}
