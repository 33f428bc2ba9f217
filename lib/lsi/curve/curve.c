// SPDX-License-Identifier: GPL-3.0-or-later
// The scheme for curves: a row of the sums is a cell or a stretch, and the sweep solves them.
#include "lsi/curve/curve.h"

enum {
    BATCH = 2048,           // readings, which then stay in the cache
    SPARSE_BATCH = 1 << 18, // each may move all the rows
    FINE_SCAN_UNTIL = 8192, // steps; with more, trials take long enough to space them wider
    SCANNED_MAX = 512,
};

// Steps in log lambda of the first look at GCV, whose features are a few units wide.
static const double FINE_STRIDE = 0.7, COARSE_STRIDE = 2;

// On log lambda, where trials are long: it places df to 0.1%.
static const double COARSE_TOLERANCE = 4e-3;

// Lambda runs from this share of what smooths the closest cells to this many times what smooths the
// whole domain: df is then within about 1e-5 of its limits.
static const double LEAST_SMOOTHING = 1e-7, MOST_SMOOTHING = 1e3;

// Beyond this many times the greatest lambda of the search, the fit is a polynomial to rounding.
static const double POLYNOMIAL_FROM = 1e16;

// Cells with samples are crowded if they hold so many distinct sites on average.
static const double CROWDED_SITES = 1.5;

// The middle of a long run of empty rows.
typedef struct {
    size_t first, count;
} Gap;

typedef struct {
    const Channel *channel;
    size_t span, rows;
    Sweep start;
    Gap *gaps;
    size_t gap_count;
    size_t sites;              // distinct, counted up to `span` in a cell
    double lightest, heaviest; // weight of a cell with samples
    double low, high;          // of the search for lambda
} Curve;

// The solve keeps its links where the coefficients will be, unless it has a border.
static SumsShape shape(const Knots *knots)
{
    const size_t width = cell_width(knots_span(knots));
    return (SumsShape){curve_rows(knots), width, width, 1, knots->sparse ? SPARSE_BATCH : BATCH, 0};
}

static Status add(Channel *channel, size_t count, Reading *readings, UNUSED Context *cx)
{
    for (size_t i = 0; i < count; i++)
        channel->squares += readings[i].weight * readings[i].value * readings[i].value;
    const Pieces pieces = pieces_of(OF_DIFFERENCES, knots_span(channel->knots), 0);
    const Knots *knots = channel->knots;
    if (!knots->sparse)
        cells_add(channel->sums, knots->cells[0], &pieces, count, readings);
    for (size_t i = 0, row = 0; knots->sparse && i < count; i++) {
        const size_t cell = cell_at(readings[i].position[0], knots->cells[0]);
        row = knots->starts[row] == cell ? row : curve_row_of(knots, cell);
        Reading local = readings[i];
        local.position[0] -= (double)cell;
        cells_add(channel->sums + row * cell_width(pieces.span), 1, &pieces, 1, &local);
    }
    return OK;
}

static Status merge(Channel *channel, const Channel *part, size_t count, const double *rows,
                    size_t stride, UNUSED Context *cx)
{
    const size_t span = knots_span(channel->knots);
    const double shift = part->offset - channel->offset;
    channel->squares += part->squares + shift * shift * part->weight;
    for (const double *row = rows + 1; row < rows + count * stride; row += stride) {
        double *cell =
            channel->sums + curve_row_of(channel->knots, (size_t)row[-1]) * cell_width(span);
        for (size_t i = 0; i < span; i++) {
            const double *equation = row + cell_equation(span, i);
            double terms[SPAN_MAX + 1] = {0};
            for (size_t k = i; k <= span; k++)
                terms[k] = k == i ? 1 : equation[k - i];
            terms[span] += i == 0 ? shift : 0; // only the first equation holds the constant
            cell_absorb(cell, span, equation[0], terms);
        }
        cell[cell_equation(span, span)] += row[cell_equation(span, span)];
        // The first equation gives the weighted mean of the values, where the differences are 0.
        channel->squares += 2 * shift * row[0] * row[span];
    }
    return OK;
}

static Sweep sweep_for(const Channel *channel)
{
    const Knots *knots = channel->knots;
    return sweep_plan(knots_span(knots), channel_tension(channel), knots_repeat(knots));
}

// Starts the outcome with what is known before the solve.
static Curve survey(const Channel *channel, ChannelOutcome *outcome)
{
    const Knots *knots = channel->knots;
    const size_t span = knots_span(knots);
    Curve curve = {channel, span, curve_rows(knots), sweep_for(channel), .lightest = INFINITY};
    *outcome = (ChannelOutcome){.solver = "givens", .busy_rows = curve.rows};
    size_t closest = knots->cells[0], previous = SIZE_MAX;
    double roots = 0, occupied = 0;
    for (size_t k = 0; k < curve.rows; k++) {
        const double *cell = channel->sums + k * cell_width(span);
        if (cell[0] == 0)
            continue;
        const size_t rank = cell_rank(cell, span);
        curve.sites += rank;
        occupied++;
        curve.lightest = fmin(curve.lightest, cell[0]);
        curve.heaviest = fmax(curve.heaviest, cell[0]);
        if (rank > 1 || previous != SIZE_MAX)
            closest = size_min(closest, rank > 1 ? 0 : curve_start(knots, k) - previous - 1);
        if (previous != SIZE_MAX) {
            const size_t gap = curve_start(knots, k) - previous;
            outcome->widest_gap = size_max(outcome->widest_gap, gap - 1);
            roots += sqrt(sqrt((double)gap));
        }
        previous = curve_start(knots, k);
    }
    outcome->covered = occupied * pow(roots / (occupied - 1), 4);
    outcome->crowded = (double)curve.sites > CROWDED_SITES * occupied;
    // Smoothing over a length L sets in at lambda = weight per cell (L / pi)^2r. Under tension it
    // sets in sooner.
    const double spacing = fmax((double)closest, 1), cells = (double)knots->cells[0];
    curve.low = LEAST_SMOOTHING * curve.lightest / spacing * pow(spacing / M_PI, (double)span);
    curve.high = MOST_SMOOTHING * channel->weight / cells * pow(cells, (double)span);
    curve.low /= 1 + pow(curve.start.tension * spacing / M_PI, 2);
    curve.high /= 1 + pow(curve.start.tension * cells / M_PI, 2);
    return curve;
}

static Status find_gaps(Curve *curve, size_t *busy_rows, Pool *pool, Context *cx)
{
    const size_t margin = sweep_margin(curve->span), shortest = 3 * margin;
    curve->gaps = NEW(pool, Gap, curve->rows / shortest + 1);
    for (size_t k = 0, first = 0; k <= curve->rows && curve->start.tension == 0; k++) {
        if (k < curve->rows && curve->channel->sums[k * cell_width(curve->span)] == 0)
            continue;
        if (k - first >= shortest) {
            curve->gaps[curve->gap_count++] = (Gap){first + margin, k - first - 2 * margin};
            *busy_rows -= k - first - 2 * margin;
        }
        first = k + 1;
    }
    return OK;
}

// Takes in the rows from `first` up to `end`. `links` are those of all rows, or NULL.
static void sweep_rows(Sweep *sweep, const Channel *channel, size_t first, size_t end,
                       double *links)
{
    const Knots *knots = channel->knots;
    while (first < end) {
        const double *cells = channel->sums + first * cell_width(sweep->span);
        double *link = links ? links + first * sweep_link_size(sweep) : NULL;
        size_t single = knots->sparse ? 0 : end - first; // rows of one cell
        while (first + single < end && curve_length(knots, first + single, 1) == 1)
            single++;
        if (single > 0)
            sweep_run(sweep, single, cells, link);
        else
            sweep_leap(sweep, curve_length(knots, first, 1), cells, link);
        first += size_max(single, 1);
    }
}

static Trial run_trial(const Curve *curve, double lambda)
{
    const Channel *channel = curve->channel;
    Sweep sweep = curve->start;
    sweep_begin(&sweep, lambda, channel->weight);
    size_t done = 0;
    for (const Gap *gap = curve->gaps; gap < curve->gaps + curve->gap_count; gap++) {
        sweep_rows(&sweep, channel, done, gap->first, NULL);
        sweep_leap(&sweep, curve_length(channel->knots, gap->first, gap->count), NULL, NULL);
        done = gap->first + gap->count;
    }
    sweep_rows(&sweep, channel, done, curve->rows, NULL);
    return sweep_end(&sweep);
}

static Status try_lambda(void *self, double lambda, Trial *trial, Context *cx)
{
    progress(cx, "choosing lambda", NAN, NAN);
    *trial = run_trial(self, lambda);
    return OK;
}

// Where the search for the least GCV should start: the best of a scan of lambdas, tried on all
// threads, that leave enough freedom. If GCV falls on from there, the search follows it.
static double scan_lambda(const Curve *curve, const Smoothing *smoothing, double stride,
                          Context *cx)
{
    const double count = curve->channel->count, length = log(curve->high / curve->low);
    const size_t trials = (size_t)fmin(fmax(ceil(length / stride), 1) + 1, SCANNED_MAX);
    double lambdas[SCANNED_MAX], scores[SCANNED_MAX];
#pragma omp parallel for schedule(dynamic)
    for (size_t i = 0; i < trials; i++) {
        lambdas[i] = curve->low * exp(length * (double)i / (double)(trials - 1));
        const Trial trial = run_trial(curve, lambdas[i]);
        scores[i] = gcv_is_telling(smoothing, count, &trial) ? gcv_score(count, &trial) : INFINITY;
        if (thread_index() == 0)
            progress(cx, "scanning lambda", (double)i / (double)trials, NAN);
    }
    size_t best = trials - 1;
    for (size_t i = best; i-- > 0;)
        best = scores[i] < scores[best] ? i : best;
    return lambdas[best];
}

static Status choose_lambda(Curve *curve, const Request *request, ChannelOutcome *outcome,
                            Context *cx)
{
    const Smoothing *smoothing = &request->smoothing;
    const Channel *channel = curve->channel;
    // Every lambda gives the same fit to a constant, or to as many sites as the order.
    const bool indifferent =
        channel->least == channel->most || curve->sites == sweep_free_terms(&curve->start);
    if (smoothing->rule == SMOOTH_FIXED || (smoothing->rule == SMOOTH_AUTO && indifferent)) {
        outcome->lambda = smoothing->rule == SMOOTH_AUTO
                              ? curve->high
                              : fmin(fmax(smoothing->value, SWEEP_LEAST_LAMBDA * curve->lightest),
                                     POLYNOMIAL_FROM * curve->high);
        return OK;
    }
    LambdaSearch search = {curve,      try_lambda,  channel->count,
                           curve->low, curve->high, .start = request->hint};
    if (smoothing->rule == SMOOTH_AUTO) {
        const bool brisk = outcome->busy_rows < FINE_SCAN_UNTIL;
        search.stride = brisk ? FINE_STRIDE : COARSE_STRIDE;
        search.tolerance = brisk ? 0 : COARSE_TOLERANCE;
        if (request->hint == 0 && isfinite(curve->high / curve->low))
            search.start = scan_lambda(curve, smoothing, search.stride, cx);
    }
    return smoothing_choose(smoothing, &search, &outcome->lambda, &outcome->trial, cx);
}

Status curve_solve(const Channel *channel, double lambda, double *coefficients,
                   ChannelOutcome *outcome, Context *cx)
{
    const Knots *knots = channel->knots;
    const size_t rows = curve_rows(knots);
    Sweep sweep = sweep_for(channel);
    const size_t size = sweep_link_size(&sweep);
    SCOPED_POOL(pool);
    double *links = size == sweep.span ? coefficients : NEW(&pool, double, rows, size);
    sweep_begin(&sweep, lambda, channel->weight);
    sweep_rows(&sweep, channel, 0, rows, links);
    outcome->trial.df = sweep_end(&sweep).df;
    outcome->energy = 0;
    sweep_back(&sweep, knots, links, coefficients, &outcome->energy);
    return OK;
}

static Status misfit(const Channel *channel, const double *coefficients, double *rss,
                     UNUSED Context *cx)
{
    const size_t span = knots_span(channel->knots);
    *rss = 0;
    for (size_t k = 0; k < curve_rows(channel->knots); k++) {
        const double *cell = channel->sums + k * cell_width(span);
        *rss += cell[0] > 0 ? cell_misfit(cell, span, coefficients + k * span) : 0;
    }
    return OK;
}

static Status solve(const Channel *channel, const Request *request, double *coefficients,
                    ChannelOutcome *outcome, Context *cx)
{
    SCOPED_POOL(pool);
    Curve curve = survey(channel, outcome);
    TRY(sweep_require_sites(&curve.start, curve.sites, cx));
    // With fewer, the equations of the seam meet each other, and their rounding outweighs the data.
    if (curve.start.periodic && curve.span > 4 && curve.rows < curve.start.border)
        return FAIL(cx, BAD_CALL, "at order %zu a period must hold at least %zu knot steps",
                    curve.span / 2, curve.start.border);
    TRY(find_gaps(&curve, &outcome->busy_rows, &pool, cx));
    outcome->least_lambda = request->reweighted ? 0 : curve.low;
    TRY(choose_lambda(&curve, request, outcome, cx));
    outcome->resolved = outcome->lambda * (1 + pow(curve.start.tension * RESOLVED_CELLS, 2)) >=
                        curve.heaviest * pow(RESOLVED_CELLS, (double)curve.span);
    TRY(curve_solve(channel, outcome->lambda, coefficients, outcome, cx));
    // Near interpolation the errors themselves give more digits than the sweep's derivative.
    return misfit(channel, coefficients, &outcome->trial.rss, cx);
}

const Scheme CURVE_SCHEME = {shape, add, merge, NULL, solve, misfit};
