// SPDX-License-Identifier: GPL-3.0-or-later
// The part of the preconditioner that depends on the ridge: the merges and the weights.
#include <math.h>

#include "base/threads.h"
#include "base/vector.h"
#include "kernel/pair.h"
#include "sum/direct.h"
#include "sum/tile.h"
#include "tps/iterative/local_systems.h"
#include "tps/iterative/preconditioner.h"

enum { THREADED_FROM = 2000 };

// Two measurements merge about evenly once their noise is this many times the error of standing at
// their centroid. That error has the same sign over whole regions, so it counts many times over.
static const double CAUTION = 200;

// The variance of the mean of a measure at two sites, less the measure midway between them.
static double centroid_variance(const Green *green, const Measure *measure, const double *offset)
{
    const double none[DIM_MAX] = {0};
    double half[DIM_MAX];
    for (size_t axis = 0; axis < green->dim; axis++)
        half[axis] = offset[axis] / 2;
    return fabs(1.5 * measure_pair(green, measure, measure, none) -
                2 * measure_pair(green, measure, measure, half) +
                0.5 * measure_pair(green, measure, measure, offset));
}

// A row's parent is its nearest neighbour with the same measure from an earlier round; failing
// that it is the row's own site, and nothing merges.
static void choose_parent(const Preconditioner *self, size_t row, size_t round_start,
                          const double *curvatures)
{
    const Probes *probes = self->probes;
    const Ordering *ordering = &self->ordering;
    const size_t dim = probes->dim;
    const uint32_t site = ordering->sites[row];
    double nearest = INFINITY, offset[DIM_MAX];
    self->parents[row] = site;
    for (size_t k = 0; k + 1 < ordering->width; k++) {
        const uint32_t other = ordering->members[row * ordering->width + k];
        const double distance =
            squared_distance(dim, probes->sites + site * dim, probes->sites + other * dim);
        if (distance < nearest && ordering->ranks[other] < round_start &&
            probe_measure(probes, other) == probe_measure(probes, site))
            nearest = distance, self->parents[row] = other;
    }
    if (self->parents[row] == site)
        return;
    for (size_t axis = 0; axis < dim; axis++)
        offset[axis] =
            probes->sites[site * dim + axis] - probes->sites[self->parents[row] * dim + axis];
    // Under a smooth criterion, the curvature that the whole function has outweighs the local one.
    self->spreads[row] = centroid_variance(self->green, probe_measure(probes, site), offset) +
                         nearest * nearest * curvatures[probes->which ? probes->which[site] : 0];
}

static Status choose_parents(Preconditioner *self, Context *cx)
{
    const Ordering *ordering = &self->ordering;
    self->spreads = NEW(self->pool, double, ordering->rows);
    self->shares = NEW(self->pool, double, ordering->rows);
    self->swaps = NEW(self->pool, bool, ordering->rows);
    double *curvatures = NEW(self->pool, double, self->probes->measure_count);
    uint32_t *parents = NEW(self->pool, uint32_t, ordering->rows);
    TRY(pool_check(self->pool, cx));
    self->parents = parents;
    const double across[DIM_MAX] = {2};
    for (size_t m = 0; m < self->probes->measure_count; m++)
        curvatures[m] = centroid_variance(self->green, &self->probes->measures[m], across);
    for (size_t round = 0; round < ordering->rounds; round++) {
        const size_t first = ordering->starts[round], end = ordering->starts[round + 1];
#pragma omp parallel for if (end - first >= THREADED_FROM)
        for (size_t row = first; row < end; row++)
            choose_parent(self, row, first, curvatures);
    }
    return OK;
}

// The measurements as they stand after the merges so far.
typedef struct {
    Covariance covariance;
    double *sites;
    Probes anchors;
    double *among_anchors; // their kernel matrix, with the ridge
    size_t *moved, moved_count;
    bool *listed; // among the moved
    double *left; // ones, between rounds
} Merged;

// Sets what the anchors add to the covariances of the sites that have moved, and clears that list.
static Status couple_to_anchors(Merged *merged, Context *cx)
{
    SCOPED_POOL(pool);
    const Covariance *covariance = &merged->covariance;
    const size_t terms = covariance->terms, count = merged->moved_count;
    double *kernel = NEW(&pool, double, count, terms);
    Probes moved;
    TRY(probes_gather(&covariance->probes, merged->moved, count, &pool, &moved, cx));
    TRY(kernel_matrix(covariance->green, &moved, &merged->anchors, kernel, count, cx));
    for (size_t i = 0; i < count; i++) {
        const size_t site = merged->moved[i];
        for (size_t a = 0; a < terms; a++) {
            const double sum =
                dot(terms, merged->among_anchors + a * terms, covariance->lagrange + site * terms);
            covariance->coupling[site * terms + a] = kernel[a * count + i] - sum / 2;
        }
        merged->listed[site] = false;
    }
    merged->moved_count = 0;
    return OK;
}

static void note_moved(Merged *merged, size_t site)
{
    if (!merged->listed[site])
        merged->moved[merged->moved_count++] = site;
    merged->listed[site] = true;
}

static void swap_rows(size_t width, double *table, size_t a, size_t b)
{
    for (size_t i = 0; i < width; i++) {
        const double kept = table[a * width + i];
        table[a * width + i] = table[b * width + i];
        table[b * width + i] = kept;
    }
}

static void blend_rows(size_t width, double *table, double share, size_t from, size_t into)
{
    for (size_t i = 0; i < width; i++)
        table[into * width + i] += share * (table[from * width + i] - table[into * width + i]);
}

// A measurement that would all but make up its parent's mean takes the parent's place instead.
// Otherwise the parent's own part would be a faint difference, lost in the centroid's error.
static void swap_round(const Preconditioner *self, size_t first, size_t end, Merged *merged)
{
    const Covariance *covariance = &merged->covariance;
    double *noise = covariance->noise;
    for (size_t row = first; row < end; row++) {
        const size_t site = self->ordering.sites[row], parent = self->parents[row];
        self->swaps[row] = noise[parent] > 2 * (noise[site] + CAUTION * self->spreads[row]);
        if (!self->swaps[row])
            continue;
        swap_rows(1, noise, site, parent);
        swap_rows(self->probes->dim, merged->sites, site, parent);
        swap_rows(covariance->terms, covariance->lagrange, site, parent);
        note_moved(merged, site);
        note_moved(merged, parent);
    }
}

static void merge_round(const Preconditioner *self, size_t first, size_t end, Merged *merged)
{
    const Covariance *covariance = &merged->covariance;
    double *noise = covariance->noise;
    for (size_t row = first; row < end; row++) {
        const size_t site = self->ordering.sites[row], parent = self->parents[row];
        const double total = noise[parent] + noise[site] + CAUTION * self->spreads[row];
        const double share =
            parent != site && total > 0 && total < INFINITY ? noise[parent] / total : 0;
        const double rest = 1 - share, unevenness = 4 * share * rest;
        self->shares[row] = share;
        if (share == 0)
            continue;
        noise[parent] = rest * rest * noise[parent] + share * share * noise[site] +
                        unevenness * unevenness * self->spreads[row];
        blend_rows(self->probes->dim, merged->sites, share, site, parent);
        blend_rows(covariance->terms, covariance->lagrange, share, site, parent);
        note_moved(merged, parent);
    }
    // Later merges into the same parent dilute each share.
    for (size_t row = end; row-- > first;) {
        const size_t site = self->ordering.sites[row], parent = self->parents[row];
        covariance->parents[site] = (uint32_t)parent;
        covariance->shared[site] =
            self->shares[row] > 0 ? self->shares[row] * merged->left[parent] * noise[site] : 0;
        merged->left[parent] *= 1 - self->shares[row];
    }
    for (size_t row = first; row < end; row++)
        merged->left[self->parents[row]] = 1;
}

static Status factor_round(const Preconditioner *self, size_t round, const Covariance *covariance,
                           double *work, Context *cx)
{
    const Ordering *ordering = &self->ordering;
    const size_t width = ordering->width, size = prediction_work(covariance, width);
    const size_t end = ordering->starts[round + 1], step = (size_t)4096 * TILE;
    bool failed = false;
    for (size_t done = ordering->starts[round]; done < end; done += step) {
        const size_t stop = size_min(end, done + step);
        const size_t finished = ordering->rows - end + done - ordering->starts[round];
        progress(cx, "preconditioner", (double)finished / (double)ordering->rows, NAN);
#pragma omp parallel for schedule(dynamic, 4)                                                      \
    reduction(|                                                                                    \
              : failed) if (stop - done > 8 * (size_t)TILE)
        for (size_t row = done; row < stop; row += TILE)
            failed |= !predict_rows(covariance, width, size_min(TILE, stop - row),
                                    ordering->members + row * width, self->weights + row * width,
                                    work + thread_index() * size);
    }
    return failed ? FAIL(cx, TOO_LARGE, "out of memory") : OK;
}

static Status start_merged(const Preconditioner *self, const double *ridge, Pool *pool,
                           Merged *merged, Context *cx)
{
    const Probes *probes = self->probes;
    const size_t count = probes->count, terms = self->definite ? 0 : self->anchors->count;
    const size_t merging = self->merging ? count : 0;
    *merged = (Merged){.covariance = {.green = self->green,
                                      .probes = *probes,
                                      .terms = terms,
                                      .lagrange = pool_copy(pool, self->anchors->lagrange,
                                                            count * terms, sizeof(double)),
                                      .coupling = NEW(pool, double, count, terms),
                                      .noise = pool_copy(pool, ridge, count, sizeof *ridge),
                                      .parents = merging ? NEW(pool, uint32_t, count) : NULL,
                                      .shared = NEW(pool, double, merging)},
                       .sites = pool_copy(pool, probes->sites, count * probes->dim, sizeof(double)),
                       .among_anchors = NEW(pool, double, terms, terms),
                       .moved = NEW(pool, size_t, count),
                       .listed = NEW(pool, bool, count),
                       .left = NEW(pool, double, merging)};
    merged->covariance.probes.sites = merged->sites;
    TRY(probes_gather(probes, self->anchors->indices, terms, pool, &merged->anchors, cx));
    TRY(kernel_matrix(self->green, &merged->anchors, &merged->anchors, merged->among_anchors, terms,
                      cx));
    for (size_t a = 0; a < terms; a++) {
        merged->among_anchors[a * terms + a] += ridge[self->anchors->indices[a]];
        merged->covariance.noise[self->anchors->indices[a]] = INFINITY; // so that it gets no weight
    }
    for (size_t i = 0; i < count; i++)
        note_moved(merged, i);
    for (size_t i = 0; i < merging; i++)
        merged->left[i] = 1;
    return OK;
}

// Gram-Schmidt on the polynomials, in the inner product of the approximate inverse.
static void find_projections(Preconditioner *self, double *polynomial)
{
    const size_t count = self->probes->count, terms = self->anchors->count;
    for (size_t k = 0; k < terms; k++) {
        double *image = self->projections + k * count;
        for (size_t i = 0; i < count; i++)
            polynomial[i] = self->anchors->lagrange[i * terms + k];
        preconditioner_correct(self, polynomial, image);
        const double square = dot(count, polynomial, image);
        for (size_t i = 0; i < count; i++)
            image[i] = square > 0 ? image[i] / sqrt(square) : 0;
        self->projection_count++;
    }
}

Status preconditioner_factor(Preconditioner *self, const double *ridge, Context *cx)
{
    self->merging = false;
    self->projection_count = 0;
    for (size_t i = 0; i < self->probes->count; i++)
        self->merging |= ridge[i] > 0;
    if (self->merging && !self->parents)
        TRY(choose_parents(self, cx));
    SCOPED_POOL(pool);
    Merged merged;
    TRY(start_merged(self, ridge, &pool, &merged, cx));
    const Ordering *ordering = &self->ordering;
    double *work =
        NEW(&pool, double, threads_count(), prediction_work(&merged.covariance, ordering->width));
    TRY(pool_check(&pool, cx));
    for (size_t round = ordering->rounds; round-- > 0;) {
        if (self->merging) {
            swap_round(self, ordering->starts[round], ordering->starts[round + 1], &merged);
            merge_round(self, ordering->starts[round], ordering->starts[round + 1], &merged);
        }
        TRY(couple_to_anchors(&merged, cx));
        TRY(factor_round(self, round, &merged.covariance, work, cx));
    }
    if (self->definite)
        find_projections(self, merged.covariance.noise);
    return OK;
}
