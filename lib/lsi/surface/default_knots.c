// SPDX-License-Identifier: GPL-3.0-or-later
// The sites of a surface or a volume set the finest knots that it may get. It is fitted on coarser
// ones first, and stays on those where lambda alone limits its detail and its errors show no more.
#include <gsl/gsl_sort_double.h>

#include "lsi/solution.h"

// A test of a surface or a volume for detail that is finer than its knots, which cross-validation
// takes for noise. Neighbouring samples then err the same way. So the errors are summed in bins
// smaller than the cells, of several sizes, and held against what random signs would give.

// In deviations: for the products of all pairs that share a bin, and for the sum in any one bin,
// which finds a feature that is too small to move the whole.
static const double BEYOND_CHANCE = 4, BEYOND_CHANCE_ALONE = 6;

// Sums over the errors e in a bin.
typedef struct {
    double count, errors, squares, fourths;
} ErrorSums;

typedef struct {
    LsiSpline spline; // a view of the one component
    size_t component;
    const Loss *loss;
    double unit; // of the errors, so that their powers stay in range
    double per_cell;
    size_t across[KNOT_DIM_MAX];
    ErrorSums *bins;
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
        ErrorSums *bin = &binning->bins[index];
        bin->count++;
        bin->errors += pull;
        bin->squares += pull * pull;
        bin->fourths += (pull * pull) * (pull * pull);
    }
    return OK;
}

// Under random signs, sum e_i e_j over ordered pairs has mean 0 and variance 2 sum e_i^2 e_j^2.
static double shared_part(const Binning *binning)
{
    double products = 0, variance = 0, pairs = 0, count = 0, squares = 0;
    bool feature = false;
    const ErrorSums *end =
        binning->bins + binning->across[0] * binning->across[1] * binning->across[2];
    for (const ErrorSums *bin = binning->bins; bin < end; bin++) {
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
                const ErrorSums bin = binning->bins[index];
                binning->bins[index++] = (ErrorSums){0};
                ErrorSums *joined = &binning->bins[(z / 2 * across[1] + y / 2) * across[0] + x / 2];
                *joined = (ErrorSums){joined->count + bin.count, joined->errors + bin.errors,
                                      joined->squares + bin.squares, joined->fourths + bin.fourths};
            }
}

// The correlation of one component's errors within bins, the smallest of which are cells halved so
// many times; or 0 where chance explains it.
static Status find_missed_share(const Spool *spool, const LsiSolution *solution, size_t component,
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
                       .unit = fit->range * sqrt(fit->weight / fit->count),
                       .per_cell = ldexp(1, halvings),
                       .across = {1, 1, 1}};
    for (size_t axis = 0; axis < knots->dim; axis++)
        binning.across[axis] = knots->cells[axis] << halvings;
    SCOPED_POOL(pool);
    binning.bins = NEW(&pool, ErrorSums, binning.across[0], binning.across[1] * binning.across[2]);
    TRY(spool_replay(spool, bin_errors, &binning, cx));
    for (int size = 0; size < halvings; size++, join_bins(knots->dim, &binning))
        *share = fmax(*share, shared_part(&binning));
    return OK;
}

// Surfaces and volumes get this many cells for each sample, and more while sites crowd the cells.
static const double CELLS_PER_SAMPLE = 6, SITES_PER_CELL_MAX = 1.2;

// By dimension. The least are solved at once, and the ample in seconds; beyond those, very many
// samples get a cell for each SAMPLES_PER_CELL.
static const double CELLS_LEAST[] = {[2] = 0x1p12, [3] = 0x1p9},
                    CELLS_AMPLE[] = {[2] = 0x1p18, [3] = 0x1p15},
                    CELLS_MOST[] = {[2] = 0x1p21, [3] = 0x1p18};
static const double SAMPLES_PER_CELL = 32, AXIS_CELLS_LEAST = 4;

// The first knots are the coarsest halving of the finest with at least so many cells, by dimension.
// Up to the other count, the finest are quick enough to take at once.
static const double CELLS_QUICK[] = {[2] = 0x1p13, [3] = 0x1p11},
                    CELLS_FIRST[] = {[2] = 1000, [3] = 150};

// A chosen lambda that smooths over this share of a cell damps the shortest wave of the knots to
// a seventh.
static const double AMPLE_REACH = 0.5;

// From this share on, the knots hardly sway the choice of lambda.
static const double SOUND_REACH = 0.35;

// Where the errors are mostly detail, the noise is still far off, and the step is halved twice.
static const double MOSTLY_DETAIL = 0.5;

// Knots that were doubled only to part crowded sites, as along a track, leave most cells empty.
// They can go once errors show no detail and fall below this share of the values' deviation.
static const double CLOSE_FIT = 0.05;

// Random sites, SITES_TO_FILL to a cell, lie in 98% of the cells. Under FILLED, there are gaps.
static const double SITES_TO_FILL = 4, FILLED = 0.9;

// The finest cells that the sites call for.
typedef struct {
    double cells[KNOT_DIM_MAX];
    bool doubled; // beyond CELLS_PER_SAMPLE, to part crowded sites
    bool capped;  // the sites crowd even these
} Finest;

// About `total` cells, as near to square under the metric as the box allows.
static void divide_box(const Space *domain, const Metric *metric, double total, double *cells)
{
    bool thin[KNOT_DIM_MAX] = {false};
    for (size_t pass = 0; pass < domain->dim; pass++) {
        double log_volume = -log(total), wide = 0;
        for (size_t axis = 0; axis < domain->dim; axis++) {
            const double length = (domain->high[axis] - domain->low[axis]) / metric->scale[axis];
            thin[axis] |= length == 0;
            log_volume += log(thin[axis] ? AXIS_CELLS_LEAST : length);
            wide += !thin[axis];
        }
        for (size_t axis = 0; axis < domain->dim; axis++) {
            const double length = (domain->high[axis] - domain->low[axis]) / metric->scale[axis];
            cells[axis] = thin[axis] ? 0 : round(exp(log(length) - log_volume / wide));
            thin[axis] = cells[axis] < AXIS_CELLS_LEAST;
            cells[axis] = fmax(cells[axis], AXIS_CELLS_LEAST);
        }
    }
}

// How many cells of a box hold a drawn site.
static double cells_in_use(const Draw *draw, const Space *box, const double *cells)
{
    double *keys = draw->work;
    for (size_t i = 0; i < draw->drawn.count; i++) {
        keys[i] = 0;
        for (size_t axis = 0; axis < box->dim; axis++) {
            const double share = (draw->drawn.sites[i * box->dim + axis] - box->low[axis]) /
                                 (box->high[axis] - box->low[axis]);
            keys[i] = keys[i] * cells[axis] + fmin(floor(share * cells[axis]), cells[axis] - 1);
        }
    }
    gsl_sort(keys, 1, draw->drawn.count);
    double used = 1;
    for (size_t i = 1; i < draw->drawn.count; i++)
        used += keys[i] > keys[i - 1];
    return used;
}

static Finest finest_cells(const Draw *draw, const Metric *metric)
{
    const Space *domain = &draw->domain;
    const double inside = (double)draw->inside;
    const double most =
        fmin(fmax(CELLS_AMPLE[domain->dim], inside / SAMPLES_PER_CELL), CELLS_MOST[domain->dim]);
    Finest finest = {0}, utmost = {0};
    divide_box(domain, metric, most, utmost.cells);
    const double distinct = inside > most ? 0 : cells_in_use(draw, domain, utmost.cells);
    utmost.capped = inside > most || (double)draw->drawn.count > SITES_PER_CELL_MAX * distinct;
    double total = fmax(CELLS_PER_SAMPLE * inside, CELLS_LEAST[domain->dim]);
    while (total < most) {
        divide_box(domain, metric, total, finest.cells);
        if (distinct <= SITES_PER_CELL_MAX * cells_in_use(draw, domain, finest.cells))
            return finest;
        total *= 2;
        finest.doubled = utmost.doubled = true;
    }
    return utmost;
}

// Returns the number of cells in all.
static double halve(size_t dim, const double *finest, int halvings, double *cells)
{
    double total = 1;
    for (size_t axis = 0; axis < dim; axis++)
        total *= cells[axis] = fmax(ceil(ldexp(finest[axis], -halvings)), AXIS_CELLS_LEAST);
    return total;
}

bool sites_leave_gaps(const Plan *plan, const Draw *draw, const Space *extent)
{
    const Metric metric = plan_metric(plan);
    double cells[KNOT_DIM_MAX];
    divide_box(extent, &metric, (double)draw->drawn.count / SITES_TO_FILL, cells);
    const double total = halve(extent->dim, cells, 0, cells);
    return cells_in_use(draw, extent, cells) < FILLED * total;
}

// What follows a fit on coarse knots.
typedef struct {
    int halvings; // of the step; 0 if the fit will do
    bool afresh;  // lambda took detail for noise, and is no guide
    bool binding; // lambda is as good as on any knots, so the next fit keeps it and is the last
} Halving;

// The step may be halved `left` times more.
static Status judge(const Plan *plan, const Spool *spool, const LsiSolution *solution, bool doubled,
                    int left, Halving *next, Context *cx)
{
    const size_t components = solution->spline.space.components;
    double reach = INFINITY, detail = 0;
    bool close = true;
    for (const ComponentFit *fit = solution->fits; fit < solution->fits + components; fit++) {
        reach = fmin(reach, fit->outcome.reach);
        close &= sqrt(fit->outcome.trial.rss) <= CLOSE_FIT * sqrt(fit->squares);
    }
    *next = (Halving){0};
    if (plan->smoothing.rule == SMOOTH_FIXED) {
        if (!solution->resolved)
            next->halvings = (int)fmax(fmin(ceil(log2(RESOLVED_CELLS / reach)), left), 1);
        return OK;
    }
    for (size_t c = 0; c < components && detail == 0; c++)
        TRY(find_missed_share(spool, solution, c, &plan->loss, left, &detail, cx));
    if (detail == 0 && (reach >= AMPLE_REACH || (doubled && close)))
        return OK;
    const bool far = detail > MOSTLY_DETAIL || reach < AMPLE_REACH / 4;
    next->halvings = far && !doubled && left > 1 ? 2 : 1;
    next->afresh = detail > 0;
    next->binding = detail == 0 && reach >= SOUND_REACH && plan->smoothing.rule == SMOOTH_AUTO;
    return OK;
}

Status surface_on_default_knots(const Plan *plan, const Spool *spool, const Draw *draw, Pool *pool,
                                LsiSolution *solution, Context *cx)
{
    const size_t dim = draw->domain.dim;
    const Metric metric = plan_metric(plan);
    const Finest finest = finest_cells(draw, &metric);
    double cells[KNOT_DIM_MAX];
    // The facets of order 1 show at any lambda, and a loss hides how far a given one smooths.
    const bool may_coarsen = plan->order > 1 &&
                             halve(dim, finest.cells, 0, cells) > CELLS_QUICK[dim] &&
                             (plan->loss.kind == LOSS_L2 || plan->smoothing.rule != SMOOTH_FIXED);
    int left = 0;
    while (may_coarsen && halve(dim, finest.cells, left + 1, cells) >= CELLS_FIRST[dim])
        left++;
    Halving next = {.afresh = true};
    do {
        const LsiSolution coarse = *solution;
        Knots knots;
        left -= next.halvings;
        halve(dim, finest.cells, left, cells);
        TRY(divide_domain(plan, &draw->domain, cells, &knots, cx));
        Plan own = *plan;
        own.rough = left > 0 || (finest.doubled && next.halvings > 0);
        own.choices.lambda &= left == 0; // coarser knots are kept only if it needs no raising
        TRY(solution_from_spool(&own, spool, &knots,
                                next.afresh ? NULL : &(Precedent){&coarse, next.binding}, pool,
                                solution, cx));
        bool doubted = plan->may_hold_out;
        for (size_t c = 0; c < spool->space.components; c++)
            doubted &= solution_doubts(plan, solution, c);
        if (left == 0 || next.binding || doubted)
            break;
        TRY(judge(plan, spool, solution, finest.doubled, left, &next, cx));
    } while (next.halvings > 0);
    solution->limited = finest.capped && left == 0 && !next.binding && !solution->resolved;
    return OK;
}
