// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/surface/summing.h"

#include "base/vector.h"
#include "lsi/surface/normal_equations.h"

// Moves the baseline to the least-squares polynomial of its moments, if that cuts their squares by
// `gain`. With q the coefficients of the move, b loses G q, and the squares q' (b + new b).
static Status move_baseline(Channel *channel, const Monomials *monomials, double gain, Context *cx)
{
    Baseline *baseline = &channel->baseline;
    double move[POLYNOMIALS_MAX];
    const double explained = moments_solve(&baseline->moments, monomials->count, move);
    if (!(gain > 0 && explained > (1 - 1 / gain) * baseline->moments.squares && explained > 0))
        return OK;
    const Mesh mesh = mesh_of(channel->knots);
    SCOPED_POOL(pool);
    double *spline = NEW(&pool, double, mesh.size),
           *right = channel->sums + mesh.planes * mesh.size;
    TRY(pool_check(&pool, cx));
    monomials_add(monomials, 1, move, spline);
    channel->squares = stencil_misfit(&mesh, channel->sums, right, channel->squares, spline, right);
    moments_subtract(&baseline->moments, monomials->count, move);
    add_scaled(monomials->count, 1, move, baseline->terms);
    return OK;
}

Status surface_add(Channel *channel, size_t count, Reading *readings, Context *cx)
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
    }
    TRY(move_baseline(channel, &monomials, baseline->gain, cx));
    const bool level = dot(monomials.count, baseline->terms, baseline->terms) == 0;
    for (Reading *reading = readings; reading < readings + count; reading++) {
        if (!level) {
            monomials_at(&monomials, reading->position, values);
            reading->value -= dot(monomials.count, baseline->terms, values);
        }
        channel->squares += reading->weight * reading->value * reading->value;
    }
    const Mesh mesh = mesh_of(channel->knots);
    for (size_t i = 0; i < count && baseline->gain > 0; i++)
        channel->log_weight += readings[i].weight == 1 ? 0 : log(readings[i].weight);
    return normal_equations_add(&mesh, count, readings, channel->sums, cx);
}

bool surface_get_row(const Channel *channel, size_t index, double *row)
{
    const Mesh mesh = mesh_of(channel->knots);
    for (size_t plane = 0; channel->sums[index] > 0 && plane <= mesh.planes; plane++)
        row[plane] = channel->sums[plane * mesh.size + index];
    return channel->sums[index] > 0;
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

Status surface_merge(Channel *channel, const Channel *part, size_t count, const double *rows,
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
    TRY(move_baseline(channel, &merger.monomials, channel->baseline.gain, cx));

    SCOPED_POOL(pool);
    double *shift = NEW(&pool, double, merger.mesh.size);
    TRY(pool_check(&pool, cx));
    find_shift(channel, part, 1, terms);
    monomials_add(&merger.monomials, 1, terms, shift);
    channel->squares += part->squares;
    for (const double *row = rows; row < rows + count * stride; row += stride)
        add_row(&merger, (size_t)row[0], row + 1, shift, channel);
    return OK;
}

Status surface_finish(Channel *channel, Context *cx)
{
    const Monomials monomials = monomials_of(channel->knots);
    TRY(move_baseline(channel, &monomials, 1, cx));
    channel->squares = fmax(channel->squares, 0);
    channel->baseline.gain = 0;
    return OK;
}
