// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/block.h"

#include "sum/tile.h"

// Even constant data cannot be matched closer than some roundings of their own size.
static const double ROUNDINGS = 256 * DBL_EPSILON;

// A loss may set a target this many times the data's size, and data - ridge c then cancels.
static const double FAR_TARGET = 1e3;

enum { ORDERS = DERIVATIVE_MAX + 1 };

// A block of all the rows and columns shares the design's arrays. Uncoupled, row i is item i.
static bool share_rows(Block *block)
{
    const Design *design = block->design;
    if (design->coupled || block->columns < design->columns || design->rows == 0 ||
        design->measured < design->probes.count || design->samples->sides) // limits come and go
        return false;
    for (size_t row = 0; row < design->rows; row++)
        if (isnan(design->given[row * design->columns]))
            return false;
    block->rows = design->rows;
    block->design_rows = block->design_places = design->items;
    block->places = design->places;
    block->given = design->given;
    block->sigmas = design->sigmas;
    block->system.probes = design->probes;
    if (design->probes.measure_count == 1)
        block->system.probes.which = NULL;
    return true;
}

static Status take_rows(Block *block, Pool *pool, Context *cx)
{
    const Design *design = block->design;
    SCOPED_POOL(scratch);
    size_t *renumbered = NEW(&scratch, size_t, design->probes.count); // from 1
    block->design_rows = NEW(pool, size_t, design->rows);
    block->places = NEW(pool, size_t, design->rows);
    block->given = NEW(pool, double, design->rows, block->columns);
    block->sigmas = NEW(pool, double, design->rows);
    block->design_places = NEW(pool, size_t, design->probes.count);
    size_t count = 0;
    for (size_t row = 0; row < design->rows; row++) {
        const double *given = design->given + row * design->columns + block->first_column;
        const size_t place = design->places[row];
        if (isnan(*given))
            continue;
        if (!renumbered[place]) {
            block->design_places[count] = place;
            renumbered[place] = ++count;
        }
        memcpy(block->given + block->rows * block->columns, given, block->columns * sizeof *given);
        block->sigmas[block->rows] = design->sigmas[row];
        block->design_rows[block->rows] = row;
        block->places[block->rows++] = renumbered[place] - 1;
    }
    if (count == 0)
        return FAIL(cx, BAD_DATA, "component %zu has no values", block->first_column + 1);
    for (size_t place = design->measured; place < design->probes.count; place++)
        if (design->coupled ||
            design->pins[place - design->measured].component == block->first_column)
            block->design_places[count + block->pins++] = place;
    count += block->pins;

    return probes_gather(&design->probes, block->design_places, count, pool, &block->system.probes,
                         cx);
}

static double pin_value(const Block *block, size_t probe)
{
    return block->design->pins[block->design_places[probe] - block->design->measured].value;
}

// Values are judged against their own range, and derivatives against the larger of their size and
// the spread of the orders below. Values that have no range borrow that of the derivatives.
static void find_spreads(Block *block, const double *values, size_t column)
{
    block->levels[column] = 0;
    double low = INFINITY, high = -INFINITY, spreads[ORDERS] = {0};
    for (size_t row = 0; row < block->rows; row++) {
        const double given = values[row * block->columns + column];
        const size_t order =
            measure_order(probe_measure(&block->system.probes, block->places[row]));
        block->levels[column] = fmax(block->levels[column], fabs(given));
        spreads[order] = fmax(spreads[order], fabs(given));
        if (order == 0) {
            low = fmin(low, given);
            high = fmax(high, given);
        }
    }
    for (size_t i = block->system.probes.count - block->pins; i < block->system.probes.count; i++) {
        low = fmin(low, pin_value(block, i));
        high = fmax(high, pin_value(block, i));
        block->levels[column] = fmax(block->levels[column], fabs(pin_value(block, i)));
    }
    spreads[0] = high > low ? high - low : 0;
    for (size_t order = 1; order < ORDERS; order++)
        spreads[order] = fmax(spreads[order], spreads[order - 1]);
    for (size_t order = 0; order < ORDERS; order++)
        block->spreads[order * block->columns + column] =
            spreads[order] > 0 ? spreads[order] : spreads[ORDERS - 1];
}

// The trend's basis is orthonormal over the probes. The last row of each probe speaks for it.
static void find_relief(Block *block, const double *values, size_t column, double *left)
{
    const size_t count = block->system.probes.count;
    for (size_t row = 0; row < block->rows; row++)
        left[block->places[row]] = values[row * block->columns + column];
    for (size_t i = count - block->pins; i < count; i++)
        left[i] = pin_value(block, i);
    for (size_t k = 0; k < block->system.terms; k++) {
        const double *term = block->system.polynomials + k * count;
        add_scaled(count, -inner_product(count, term, left), term, left);
    }
    double low = 0, high = 0;
    for (size_t i = 0; i < count; i++) {
        low = fmin(low, left[i]);
        high = fmax(high, left[i]);
    }
    block->reliefs[column] = fmin(1, (high - low) / block->spreads[column]);
}

void block_judge_by(Block *block, const double *values)
{
    for (size_t column = 0; column < block->columns; column++) {
        find_spreads(block, values, column);
        find_relief(block, values, column, block->scratch);
    }
}

Status block_create(const Design *design, const Trend *trend, size_t first_column, size_t columns,
                    double tolerance, Pool *pool, Block *block, Context *cx)
{
    const size_t most = design->probes.count;
    *block = (Block){.design = design,
                     .first_column = first_column,
                     .columns = columns,
                     .spreads = NEW(pool, double, ORDERS, columns),
                     .levels = NEW(pool, double, columns),
                     .reliefs = NEW(pool, double, columns),
                     .scratch = NEW(pool, double, most),
                     .tolerance = tolerance,
                     .weights = NEW(pool, double, most),
                     .data = NEW(pool, double, most, columns),
                     .ridge = NEW(pool, double, most),
                     .scatter = NEW(pool, double, columns),
                     .solution = {columns, NEW(pool, double, most, columns), NULL, 0},
                     .fitted = NEW(pool, double, most, columns),
                     .energies = NEW(pool, double, columns)};
    if (!share_rows(block))
        TRY(take_rows(block, pool, cx));
    SCOPED_POOL(scratch);
    const size_t count = block->system.probes.count, width = trend->covariates;
    const double *covariates =
        PICK_ROWS(&scratch, design->covariates, width, count, block->design_places);
    TRY(trend_basis(trend, &block->system.probes, covariates, pool, &block->basis, cx));
    block->system.terms = block->basis.terms;
    block->system.rough = size_min(width * trend->parts, block->basis.terms);
    block->system.polynomials = block->basis.values;
    block_judge_by(block, block->given);
    block->solution.polynomial = NEW(pool, double, block->basis.terms, columns);
    return OK;
}

Status block_load(Block *block, const double *weights, const double *targets, Context *cx)
{
    const size_t columns = block->columns, count = block->system.probes.count;
    targets = targets ? targets : block->given;
    memset(block->weights, 0, count * sizeof *block->weights);
    memset(block->data, 0, count * columns * sizeof *block->data);
    memset(block->scatter, 0, columns * sizeof *block->scatter);
    for (size_t i = count - block->pins; i < count; i++) {
        block->weights[i] = INFINITY;
        block->data[i] = pin_value(block, i);
    }
    // A running mean, stepped from the heavier side: a single row or equal ones keep every bit, and
    // a light row with a far target rounds nothing away.
    for (size_t row = 0; row < block->rows; row++) {
        const size_t place = block->places[row];
        const double weight = weights ? weights[row] : 1 / block->sigmas[row] / block->sigmas[row];
        const double before = block->weights[place];
        const double share = weight / (block->weights[place] += weight);
        if (!isnormal(block->weights[place]))
            return FAIL(cx, BAD_DATA, "the weights are beyond double precision in these units");
        for (size_t column = 0; column < columns; column++) {
            double *mean = &block->data[place * columns + column];
            const double target = targets[row * columns + column], step = target - *mean;
            *mean =
                share > 0.5 ? target - before / block->weights[place] * step : *mean + share * step;
            block->scatter[column] += before * share * step * step;
        }
    }
    return OK;
}

double block_typical_weight(const Block *block)
{
    double logs = 0;
    for (size_t i = 0; i < block->system.probes.count; i++)
        logs += log(block->weights[i]);
    return exp(logs / (double)block->system.probes.count);
}

Status block_set_lambda(Block *block, double lambda, Context *cx)
{
    for (size_t i = 0; i < block->system.probes.count; i++)
        if (!isfinite(block->ridge[i] = lambda / block->weights[i]))
            return FAIL(cx, BAD_DATA, "lambda is beyond double precision in these units");
    return OK;
}

static double allowance_at(const Block *block, const Measure *measure, size_t column,
                           double tolerance)
{
    const size_t order = measure_order(measure);
    return tolerance * block->spreads[order * block->columns + column] +
           ROUNDINGS * block->levels[column];
}

double block_allowance_of(const Block *block, const Measure *measure, size_t column)
{
    return allowance_at(block, measure, column, block->tolerance);
}

double block_allowance(const Block *block, size_t probe, size_t column)
{
    return block_allowance_of(block, probe_measure(&block->system.probes, probe), column);
}

double block_aim(const Block *block, size_t probe, size_t column)
{
    return allowance_at(block, probe_measure(&block->system.probes, probe), column,
                        block->tolerance * block->reliefs[column]);
}

double block_misfit(const Block *block)
{
    double sum = 0;
    for (size_t i = 0; i < block->system.probes.count; i++)
        for (size_t column = 0; column < block->columns; column++) {
            const double misfit =
                block->ridge[i] * block->solution.coefficients[i * block->columns + column];
            sum += block->weights[i] * misfit * misfit;
        }
    return sum;
}

void block_place(const Block *block, size_t probe, char place[PLACE_SIZE])
{
    if (probe + block->pins >= block->system.probes.count) {
        snprintf(place, PLACE_SIZE, "a point on a bound");
        return;
    }
    size_t row = 0;
    while (block->places[row] != probe)
        row++;
    samples_place(block->design->samples, block->design->items[block->design_rows[row]], place);
}

Status block_check(const Block *block, Context *cx)
{
    double worst = 1;
    size_t worst_probe = 0;
    const size_t count = block->system.probes.count;
    for (size_t column = 0; column < block->columns; column++) {
        const double hidden = system_hidden_error(
            count, block->ridge, block->solution.coefficients + column, block->columns);
        for (size_t probe = 0; probe < count; probe++) {
            const size_t i = probe * block->columns + column;
            const double error = fabs(block_residual(block, probe, column));
            const double allowed =
                fmax(block_allowance(block, probe, column) + ROUNDINGS * fabs(block->data[i]),
                     fmin(hidden * sqrt(block->ridge[probe]),
                          allowance_at(block, probe_measure(&block->system.probes, probe), column,
                                       HIDDEN_MOST)));
            if (!isfinite(error))
                return FAIL(cx, ILL_CONDITIONED, "the fit is beyond the range of double precision");
            if (error > worst * allowed) {
                worst = error / allowed;
                worst_probe = probe;
            }
        }
    }
    if (worst == 1)
        return OK;
    char place[PLACE_SIZE];
    block_place(block, worst_probe, place);
    return FAIL(cx, ILL_CONDITIONED,
                "the fit is ill-conditioned: its residual at %s is %.2g of the range, over the "
                "tolerance of %g",
                place, worst * block->tolerance, block->tolerance);
}

// c' A c, with the polynomial taken off first, as it may be far larger than the rest.
void block_set_energies(Block *block)
{
    const size_t count = block->system.probes.count, columns = block->columns;
    for (size_t column = 0; column < columns; column++) {
        double energy = 0;
        for (size_t i = 0; i < count; i++) {
            double radial = block->fitted[i * columns + column];
            for (size_t k = 0; k < block->system.terms; k++)
                radial -= block->system.polynomials[i + k * count] *
                          block->solution.polynomial[k * columns + column];
            energy += block->solution.coefficients[i * columns + column] * radial;
        }
        block->energies[column] = fmax(energy, 0);
    }
}

Status block_try_by_solving(Block *block, double lambda, UNUSED bool keep, Trial *trial,
                            Context *cx)
{
    const size_t count = block->system.probes.count;
    SCOPED_POOL(pool);
    double *inverse = NEW(&pool, double, count);
    TRY(block_set_lambda(block, lambda, cx));
    TRY(block->solver->solve(block, SOLVE_TRIAL, cx));
    TRY(block->solver->inverse_diagonal(block, inverse, cx));
    *trial = (Trial){block_misfit(block), (double)count};
    for (size_t i = 0; i < count; i++)
        trial->df -= block->ridge[i] * inverse[i];
    return OK;
}

Status block_finish_solve(Block *block, SolveKind kind, Context *cx)
{
    if (kind != SOLVE_TRIAL) {
        block_set_energies(block);
        return block_check(block, cx);
    }
    // A loss divides data - fitted by the ridge, so it needs that difference to the last digit.
    for (size_t i = 0; i < block->system.probes.count * block->columns; i++)
        if (fabs(block->data[i]) <= FAR_TARGET * block->levels[i % block->columns])
            block->fitted[i] += block_residual(block, i / block->columns, i % block->columns);
    return OK;
}
