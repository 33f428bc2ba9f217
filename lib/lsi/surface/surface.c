// SPDX-License-Identifier: GPL-3.0-or-later
// The scheme for surfaces and volumes, whose sums are normal equations that multigrid solves.
// A row is a node's part of them, for the values less the baseline.
#include "lsi/surface/surface.h"

// Moves the baseline to the least-squares polynomial of its moments, if that cuts their squares by
// `gain`. With q the coefficients of the move, b loses G q, and the squares q' (b + new b).
static Status move_baseline(Channel *channel, double gain, Context *cx)
{
    const Monomials monomials = monomials_of(channel->knots);
    Baseline *baseline = &channel->baseline;
    double move[POLYNOMIALS_MAX];
    const double explained = moments_solve(&baseline->moments, monomials.count, move);
    if (!(gain > 0 && explained > (1 - 1 / gain) * baseline->moments.squares && explained > 0))
        return OK;
    const Mesh mesh = mesh_of(channel->knots);
    SCOPED_POOL(pool);
    double *spline = NEW(&pool, double, mesh.size),
           *right = channel->sums + mesh.planes * mesh.size;
    monomials_add(&monomials, 1, move, spline);
    channel->squares = stencil_misfit(&mesh, channel->sums, right, channel->squares, spline, right);
    moments_subtract(&baseline->moments, monomials.count, move);
    add_scaled(monomials.count, 1, move, baseline->terms);
    return OK;
}

static Status add(Channel *channel, size_t count, Reading *readings, Context *cx)
{
    if (count == 0)
        return OK;
    const Monomials monomials = monomials_of(channel->knots);
    Baseline *baseline = &channel->baseline;
    double values[POLYNOMIALS_MAX];
    for (size_t i = 0; i < count && baseline->gain > 0; i++) {
        monomials_at(&monomials, readings[i].position, values);
        moments_add(&baseline->moments, monomials.count, values, readings[i].weight,
                    readings[i].value - dot(monomials.count, baseline->terms, values));
        channel->log_weight += readings[i].weight == 1 ? 0 : log(readings[i].weight);
    }
    TRY(move_baseline(channel, baseline->gain, cx));
    const bool level = dot(monomials.count, baseline->terms, baseline->terms) == 0;
    for (Reading *reading = readings; reading < readings + count; reading++) {
        if (!level) {
            monomials_at(&monomials, reading->position, values);
            reading->value -= dot(monomials.count, baseline->terms, values);
        }
        channel->squares += reading->weight * reading->value * reading->value;
    }
    const Mesh mesh = mesh_of(channel->knots);
    return normal_equations_add(&mesh, count, readings, channel->sums, cx);
}

typedef struct {
    Mesh mesh;
    Monomials monomials;
    size_t distances[PLANES_MAX];
} Merger;

// A row's share of the moments of the part's values: Q' G Q and Q' b, with Q the monomials.
static void add_moments(const Merger *merger, size_t node, const double *row, Moments *moments)
{
    const size_t count = merger->monomials.count;
    double own[POLYNOMIALS_MAX], other[POLYNOMIALS_MAX], coupled[POLYNOMIALS_MAX] = {0};
    for (size_t plane = 0; plane < merger->mesh.planes; plane++) {
        monomials_at_node(&merger->monomials, node + merger->distances[plane], other);
        for (size_t i = 0; i < count; i++)
            coupled[i] += (plane ? row[plane] : row[0] / 2) * other[i];
    }
    monomials_at_node(&merger->monomials, node, own);
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j <= i; j++)
            moments->products[i][j] += own[i] * coupled[j] + coupled[i] * own[j];
        moments->right[i] += own[i] * row[merger->mesh.planes];
    }
}

// Adds a row whose values are to be raised by the spline `shift`: b gains G shift.
static void add_row(const Merger *merger, size_t node, const double *row, const double *shift,
                    Channel *channel)
{
    const Mesh *mesh = &merger->mesh;
    double *right = channel->sums + mesh->planes * mesh->size, pull = row[mesh->planes];
    for (size_t plane = 0; plane < mesh->planes; plane++) {
        const size_t other = node + merger->distances[plane];
        if (other >= mesh->size)
            continue;
        channel->sums[plane * mesh->size + node] += row[plane];
        pull += shift[other] * row[plane];
        right[other] += plane ? shift[node] * row[plane] : 0;
    }
    right[node] += pull;
    channel->squares += shift[node] * (2 * pull - shift[node] * row[0]);
}

// By how much the values that a part has summed must be raised to be the channel's.
static void find_shift(const Channel *channel, const Channel *part, double factor, double *terms)
{
    for (size_t i = 0; i < POLYNOMIALS_MAX; i++)
        terms[i] = factor * ((i ? 0 : part->offset - channel->offset) + part->baseline.terms[i] -
                             channel->baseline.terms[i]);
}

static Status merge(Channel *channel, const Channel *part, size_t count, const double *rows,
                    size_t stride, Context *cx)
{
    Merger merger = {.mesh = mesh_of(channel->knots), .monomials = monomials_of(channel->knots)};
    for (size_t plane = 0; plane < merger.mesh.planes; plane++)
        merger.distances[plane] = plane_distance(&merger.mesh, plane);
    Moments own = {.squares = part->squares}, *all = &channel->baseline.moments;
    for (const double *row = rows; row < rows + count * stride; row += stride)
        add_moments(&merger, (size_t)row[0], row + 1, &own);
    double terms[POLYNOMIALS_MAX];
    find_shift(channel, part, -1, terms);
    moments_subtract(&own, merger.monomials.count, terms);
    for (size_t i = 0; i < merger.monomials.count; i++) {
        add_scaled(i + 1, 1, own.products[i], all->products[i]);
        all->right[i] += own.right[i];
    }
    all->squares += own.squares;
    TRY(move_baseline(channel, channel->baseline.gain, cx));

    SCOPED_POOL(pool);
    double *shift = NEW(&pool, double, merger.mesh.size);
    find_shift(channel, part, 1, terms);
    monomials_add(&merger.monomials, 1, terms, shift);
    channel->squares += part->squares;
    for (const double *row = rows; row < rows + count * stride; row += stride)
        add_row(&merger, (size_t)row[0], row + 1, shift, channel);
    return OK;
}

// Leaves the least-squares polynomial as the baseline. What is solved is then the same, whatever
// polynomial the values hold.
static Status finish(Channel *channel, Context *cx)
{
    TRY(move_baseline(channel, 1, cx));
    channel->squares = fmax(channel->squares, 0);
    channel->baseline.gain = 0;
    return OK;
}

// A check on cross-validation where the knots are coarse for the samples. What the spline cannot
// follow within a cell, such as the offset between crossing tracks, is no independent noise. GCV
// then picks a lambda so small that splines which the samples barely see swing far to fit it a
// little better.

// Lambda is tried where it halves a wave of two cells, and if that costs too much, this much lower.
// It must be a rise by at least the other factor.
static const double SECOND_TRY = 30, LEAST_RISE = 3;

// A cell with less than so many typical samples cannot hide detail.
static const double CROWDED = 2;

// The rise may multiply the misfit by no more than this: beyond it, the detail was real.
static const double MOST_COST = 4;

// The change is a swing if, somewhere in the cells with samples, it is so many times the RMS
// misfit, and if its J counts so many times more than what the samples see of it.
static const double SWING_SIZE = 5, UNSEEN = 10;

static const double TRIAL_TOLERANCE = 1e-5; // of the trial fits, as a share of the range

// The largest of a spline's local means around the nodes that samples touch. Overwrites the spline.
static double size_near_samples(const Level *level, double *spline)
{
    const Mesh *mesh = &level->mesh;
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        memcpy(level->work, spline, mesh->size * sizeof *spline);
        memset(spline, 0, mesh->size * sizeof *spline);
        band_add_product(&level->penalty.axes[axis][0][0].whole, mesh, axis, level->work, spline);
    }
    double largest = 0;
    for (size_t node = 0; node < mesh->size; node++)
        largest = level->gram[node] > 0 ? fmax(largest, fabs(spline[node])) : largest;
    return largest;
}

// `change` is overwritten.
static bool is_swing(const Level *level, double lambda, double rss, double *change)
{
    const double energy = level_energy(level, change);
    stencil_apply(&level->mesh, level->gram, NULL, 1, change, level->work);
    return lambda * energy > UNSEEN * inner_product(level->mesh.size, change, level->work) &&
           size_near_samples(level, change) / sqrt(rss / level->channel->weight) > SWING_SIZE;
}

// Compares the fit `x` with one that damps the shortest waves of the knots. If they differ by such
// swings, that one takes its place and `raised` is its lambda; otherwise `raised` is 0.
static Status restrain_swings(Level *level, const ChannelOutcome *outcome, double *x,
                              double *raised, Context *cx)
{
    const Channel *channel = level->channel;
    const Mesh *mesh = &level->mesh;
    const double density = level_density(level),
                 cell = mesh->step[0] * mesh->step[1] * mesh->step[2];
    const double frequency = M_PI / pow(cell, 1 / (double)mesh->dim);
    const double damping = density / (pow(frequency, 2 * (double)mesh->order) +
                                      pow(channel_tension(channel) * frequency, 2));
    *raised = 0;
    if (density * cell < CROWDED * channel_typical_weight(channel))
        return OK;
    SCOPED_POOL(pool);
    double *firm = COPY(&pool, x, mesh->size), *change = COPY(&pool, x, mesh->size);
    for (int second = 0; second < 2; second++) {
        const double lambda = second ? damping / SECOND_TRY : damping;
        if (lambda < LEAST_RISE * outcome->lambda)
            break;
        TRY(multigrid_solve(level, lambda, NULL, TRIAL_TOLERANCE, NULL, firm, cx));
        const double rss = level_misfit(level, firm);
        // The misfit grows at most as the square of lambda.
        if (rss > SECOND_TRY * SECOND_TRY * MOST_COST * outcome->trial.rss)
            break;
        if (rss > MOST_COST * outcome->trial.rss)
            continue;
        add_scaled(mesh->size, -1, firm, change);
        if (is_swing(level, lambda, rss, change)) {
            memcpy(x, firm, mesh->size * sizeof *x);
            *raised = lambda;
        }
        break;
    }
    return OK;
}

// A batch sweeps over all the sums, so it should have about a reading for each node.
enum { BATCH_LEAST = 1 << 14 };

// On each coefficient, as a share of the range of the values.
static const double TOLERANCE = 1e-10;

static SumsShape shape(const Knots *knots)
{
    const Mesh mesh = mesh_of(knots);
    return (SumsShape){mesh.size,
                       mesh.planes + 1,
                       1,
                       mesh.size,
                       size_max(mesh.size, BATCH_LEAST),
                       multigrid_bytes(&mesh)};
}

static Status require_fixed_polynomial(Level *level, Context *cx)
{
    const Mesh *mesh = &level->mesh;
    TRY(polynomials_find(level, cx));
    if (level->polynomials.count == monomials_of(level->channel->knots).count)
        return OK;
    const char *flat = mesh->dim == 2 ? "line" : "plane",
               *curved = mesh->dim == 2 ? "curve" : "surface";
    return FAIL(
        cx, BAD_DATA,
        "the samples do not fix a polynomial of degree %zu: they are too few, or lie on one "
        "%s; give more samples or a lower --order",
        mesh->order - 1, mesh->order > 2 ? curved : flat);
}

// For the values less the baseline, whose fit `x` may hold a guess at.
static Status solve_rest(Level *level, const Request *request, double *x, ChannelOutcome *outcome,
                         Context *cx)
{
    *outcome = (ChannelOutcome){0};
    TRY(surface_lambda(level, request, x, outcome, cx));
    const double tolerance = fmax(request->tolerance, TOLERANCE);
    TRY(multigrid_solve(level, outcome->lambda, NULL, tolerance, "solving", x, cx));
    outcome->iterations = level->iterations;
    outcome->solver = level->stage.whole ? "cholesky" : "multigrid";
    outcome->trial.rss = level_misfit(level, x);
    outcome->energy = level_energy(level, x);
    return OK;
}

static Status solve(const Channel *channel, const Request *request, double *coefficients,
                    ChannelOutcome *outcome, Context *cx)
{
    const Mesh mesh = mesh_of(channel->knots);
    const Monomials monomials = monomials_of(channel->knots);
    SCOPED_POOL(pool);
    Level finest;
    TRY(levels_create(channel, request->reweighted && multigrid_is_needless(&mesh), &pool, &finest,
                      cx));
    if (request->has_guess) { // from a solve that has tested the polynomial
        monomials_add(&monomials, -1, channel->baseline.terms, coefficients);
    } else {
        TRY(require_fixed_polynomial(&finest, cx));
        memset(coefficients, 0, mesh.size * sizeof *coefficients);
    }
    TRY(solve_rest(&finest, request, coefficients, outcome, cx));
    double raised = 0;
    if (request->smoothing.rule == SMOOTH_AUTO || request->estimated)
        TRY(restrain_swings(&finest, outcome, coefficients, &raised, cx));
    if (raised > 0) {
        const Request firmer = {
            {SMOOTH_FIXED, raised}, request->needs_df, .tolerance = request->tolerance};
        TRY(solve_rest(&finest, &firmer, coefficients, outcome, cx));
        warning(cx, "lambda was raised above the choice of cross-validation, at which the spline "
                    "swung between the samples; the knots may be too coarse");
    }
    monomials_add(&monomials, 1, channel->baseline.terms, coefficients);
    return OK;
}

// The sums are those of the values less the channel's baseline.
static Status misfit(const Channel *channel, const double *coefficients, double *rss, Context *cx)
{
    const Mesh mesh = mesh_of(channel->knots);
    const Monomials monomials = monomials_of(channel->knots);
    const double *right = channel->sums + mesh.planes * mesh.size;
    SCOPED_POOL(pool);
    double *x = COPY(&pool, coefficients, mesh.size), *left = NEW(&pool, double, mesh.size);
    monomials_add(&monomials, -1, channel->baseline.terms, x);
    *rss = fmax(stencil_misfit(&mesh, channel->sums, right, channel->squares, x, left), 0);
    return OK;
}

const Scheme SURFACE_SCHEME = {shape, add, merge, finish, solve, misfit};
