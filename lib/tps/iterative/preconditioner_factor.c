// SPDX-License-Identifier: GPL-3.0-or-later
// The part of the preconditioner that depends on the ridge: the merges and the weights.

#include "covariance/predict.h"
#include "sum/tile.h"
#include "tps/iterative/preconditioner.h"

enum { THREADED_FROM = 2000 };

// Two measurements merge about evenly once their noise is this many times the error of standing at
// their centroid. That error has the same sign over whole regions, so it counts many times over.
static const double CAUTION = 200;

// For each probe and the site in `others` with its measure: the variance of their mean, less the
// measure midway between them. This overwrites `others`.
static Status centroid_variances(const Covariance *covariance, const Probes *probes, double *others,
                                 double *variances, Context *cx)
{
    static const double SHARES[] = {0.5, -2, 1.5}; // of the entries across, halfway and in place
    SCOPED_POOL(pool);
    double *entries = NEW(&pool, double, probes->count);
    Probes moved = *probes;
    for (size_t step = 0; step < 3; step++) {
        moved.sites = step < 2 ? others : probes->sites;
        TRY(covariance_diagonal(covariance, probes, &moved, entries, cx));
        add_scaled(probes->count, SHARES[step], entries, variances);
        for (size_t i = 0; step == 0 && i < probes->count * probes->dim; i++)
            others[i] = (others[i] + probes->sites[i]) / 2;
    }
    return OK;
}

// A row's parent is its nearest neighbour with the same measure from an earlier round; failing
// that it is the row's own site, and nothing merges.
static void choose_parent(const Preconditioner *self, size_t row, size_t round_start)
{
    const Probes *probes = self->probes;
    const Ordering *ordering = &self->ordering;
    const size_t dim = probes->dim;
    const uint32_t site = ordering->sites[row];
    double nearest = INFINITY;
    self->parents[row] = site;
    for (size_t k = 0; k + 1 < ordering->width; k++) {
        const uint32_t other = ordering->members[row * ordering->width + k];
        const double distance =
            squared_distance(dim, probes->sites + site * dim, probes->sites + other * dim);
        if (distance < nearest && ordering->ranks[other] < round_start &&
            probe_measure(probes, other) == probe_measure(probes, site))
            nearest = distance, self->parents[row] = other;
    }
}

static Status choose_parents(Preconditioner *self, Context *cx)
{
    const Ordering *ordering = &self->ordering;
    const Probes *probes = self->probes;
    const size_t dim = probes->dim, kinds = probes->measure_count;
    SCOPED_POOL(pool);
    double *others = NEW(&pool, double, size_max(ordering->rows, kinds), dim),
           *origins = NEW(&pool, double, kinds, dim);
    double *variances = NEW(&pool, double, ordering->rows), *curvatures = NEW(&pool, double, kinds);
    uint32_t *which = NEW(&pool, uint32_t, kinds),
             *parents = NEW(self->pool, uint32_t, ordering->rows);
    self->spreads = NEW(self->pool, double, ordering->rows);
    self->shares = NEW(self->pool, double, ordering->rows);
    self->swaps = NEW(self->pool, bool, ordering->rows);
    self->parents = parents;
    for (uint32_t m = 0; m < kinds; m++)
        which[m] = m, others[m * dim] = 2; // across the frame
    TRY(centroid_variances(self->covariance,
                           &(Probes){dim, kinds, origins, kinds, probes->measures, which}, others,
                           curvatures, cx));
    for (size_t round = 0; round < ordering->rounds; round++) {
        const size_t first = ordering->starts[round], end = ordering->starts[round + 1];
#pragma omp parallel for if (end - first >= THREADED_FROM)
        for (size_t row = first; row < end; row++) {
            choose_parent(self, row, first);
            memcpy(others + ordering->sites[row] * dim, probes->sites + parents[row] * dim,
                   dim * sizeof *others);
        }
    }
    TRY(centroid_variances(self->covariance, probes, others, variances, cx));
    // Under a smooth criterion, the curvature that the whole function has outweighs the local one.
    for (size_t row = 0; row < ordering->rows; row++) {
        const size_t site = ordering->sites[row];
        const double square =
            squared_distance(dim, probes->sites + site * dim, probes->sites + parents[row] * dim);
        self->spreads[row] =
            fabs(variances[site]) +
            square * square * fabs(curvatures[probes->which ? probes->which[site] : 0]);
    }
    return OK;
}

// The measurements as they stand after the merges so far. Their features, as covariance/predict.h
// has them, are `lagrange` and `coupling`.
typedef struct {
    const Preconditioner *self;
    Probes probes, anchors;
    size_t terms;
    double *sites, *lagrange, *coupling, *noise;
    double *shared;        // the covariance of each one's noise with its parent's
    double *among_anchors; // their kernel matrix, with the ridge
    bool *coupled;         // it has not moved since its coupling was set
    double *left;          // in a parent: what the later merges of a round leave of an earlier one
} Merged;

// Sets what the anchors add to the covariances of the sites that have moved.
static Status couple_to_anchors(Merged *merged, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t terms = merged->terms;
    size_t *listed = NEW_UNSET(&pool, size_t, merged->probes.count), count = 0;
    for (size_t site = 0; site < merged->probes.count; site++)
        if (!merged->coupled[site])
            listed[count++] = site;
    double *kernel = NEW(&pool, double, count, terms);
    Probes moved;
    TRY(probes_gather(&merged->probes, listed, count, &pool, &moved, cx));
    TRY(covariance_block(merged->self->covariance, &moved, &merged->anchors, kernel, count, cx));
    for (size_t i = 0; i < count; i++) {
        const size_t site = listed[i];
        for (size_t a = 0; a < terms; a++) {
            const double sum =
                dot(terms, merged->among_anchors + a * terms, merged->lagrange + site * terms);
            merged->coupling[site * terms + a] = kernel[a * count + i] - sum / 2;
        }
        merged->coupled[site] = true;
    }
    return OK;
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
    double *noise = merged->noise;
    for (size_t row = first; row < end; row++) {
        const size_t site = self->ordering.sites[row], parent = self->parents[row];
        self->swaps[row] = noise[parent] > 2 * (noise[site] + CAUTION * self->spreads[row]);
        if (!self->swaps[row])
            continue;
        swap_rows(1, noise, site, parent);
        swap_rows(self->probes->dim, merged->sites, site, parent);
        swap_rows(merged->terms, merged->lagrange, site, parent);
        merged->coupled[site] = merged->coupled[parent] = false;
    }
}

static void merge_round(const Preconditioner *self, size_t first, size_t end, Merged *merged)
{
    double *noise = merged->noise;
    for (size_t row = first; row < end; row++) {
        const size_t site = self->ordering.sites[row], parent = self->parents[row];
        const double total = noise[parent] + noise[site] + CAUTION * self->spreads[row];
        const double share =
            parent != site && total > 0 && total < INFINITY ? noise[parent] / total : 0;
        const double rest = 1 - share, unevenness = 4 * share * rest;
        self->shares[row] = share;
        merged->left[parent] = 1;
        if (share == 0)
            continue;
        noise[parent] = rest * rest * noise[parent] + share * share * noise[site] +
                        unevenness * unevenness * self->spreads[row];
        blend_rows(self->probes->dim, merged->sites, share, site, parent);
        blend_rows(merged->terms, merged->lagrange, share, site, parent);
        merged->coupled[parent] = false;
    }
    // Later merges into the same parent dilute each share.
    for (size_t row = end; row-- > first;) {
        const size_t site = self->ordering.sites[row], parent = self->parents[row];
        merged->shared[site] =
            self->shares[row] > 0 ? self->shares[row] * merged->left[parent] * noise[site] : 0;
        merged->left[parent] *= 1 - self->shares[row];
    }
}

static void describe_members(const void *self, const uint32_t *members, const Members *rows)
{
    const Merged *merged = self;
    const size_t width = merged->self->ordering.width, dim = merged->probes.dim,
                 terms = merged->terms;
    for (size_t k = 0, at = 0; k < width; k++, at += rows->stride) {
        for (size_t axis = 0; axis < dim; axis++)
            rows->sites[at * dim + axis] = merged->sites[members[k] * dim + axis];
        for (size_t a = 0; a < terms; a++) {
            rows->features[2 * at * terms + a] = merged->lagrange[members[k] * terms + a];
            rows->features[(2 * at + 1) * terms + a] = merged->coupling[members[k] * terms + a];
        }
        rows->noise[at] = merged->noise[members[k]];
        for (size_t j = 0; merged->shared[members[k]] != 0 && rows->shared[k] == 0 && j + 1 < width;
             j++)
            if (members[j] == merged->self->parents[merged->self->ordering.ranks[members[k]]])
                rows->partners[k] = j, rows->shared[k] = merged->shared[members[k]];
    }
}

static void take_weights(void *self, const uint32_t *members, const double *weights)
{
    const Preconditioner *own = ((Merged *)self)->self;
    for (size_t k = 0; k < own->ordering.width; k++)
        own->weights[members + k - own->ordering.members] = weights[k * TILE];
}

static Status factor_round(Merged *merged, size_t round, Context *cx)
{
    const Ordering *ordering = &merged->self->ordering;
    const size_t end = ordering->starts[round + 1], step = (size_t)4096 * TILE;
    for (size_t done = ordering->starts[round]; done < end; done += step) {
        const size_t finished = ordering->rows - end + done - ordering->starts[round];
        progress(cx, "preconditioner", (double)finished / (double)ordering->rows, NAN);
        TRY(predict_all(&(Predictions){.covariance = merged->self->covariance,
                                       &merged->probes,
                                       merged->terms,
                                       size_min(step, end - done),
                                       ordering->width,
                                       ordering->members + done * ordering->width,
                                       merged,
                                       describe_members,
                                       take_weights},
                        cx));
    }
    return OK;
}

static Status start_merged(const Preconditioner *self, const double *ridge, Pool *pool,
                           Merged *merged, Context *cx)
{
    const Probes *probes = self->probes;
    const size_t count = probes->count, terms = self->smooth->count;
    *merged = (Merged){.self = self,
                       .probes = *probes,
                       .terms = terms,
                       .lagrange = COPY(pool, self->smooth->lagrange, count * terms),
                       .coupling = NEW(pool, double, count, terms),
                       .noise = COPY(pool, ridge, count),
                       .shared = NEW(pool, double, count),
                       .sites = COPY(pool, probes->sites, count * probes->dim),
                       .among_anchors = NEW(pool, double, terms, terms),
                       .coupled = NEW(pool, bool, count),
                       .left = NEW(pool, double, count)};
    merged->probes.sites = merged->sites;
    TRY(probes_gather(probes, self->anchors->indices, terms, pool, &merged->anchors, cx));
    TRY(covariance_block(self->covariance, &merged->anchors, &merged->anchors,
                         merged->among_anchors, terms, cx));
    for (size_t a = 0; a < terms; a++) {
        merged->among_anchors[a * terms + a] += ridge[self->anchors->indices[a]];
        merged->noise[self->anchors->indices[a]] = INFINITY; // so that it gets no weight
    }
    return OK;
}

// Gram-Schmidt on the terms without anchors, in the inner product of the approximate inverse.
static void find_projections(Preconditioner *self, double *polynomial)
{
    const size_t count = self->probes->count, terms = self->anchors->count;
    for (size_t k = self->smooth->count; k < terms; k++) {
        double *image = self->projections + self->projection_count * count;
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
    for (size_t round = ordering->rounds; round-- > 0;) {
        if (self->merging) {
            swap_round(self, ordering->starts[round], ordering->starts[round + 1], &merged);
            merge_round(self, ordering->starts[round], ordering->starts[round + 1], &merged);
        }
        TRY(couple_to_anchors(&merged, cx));
        TRY(factor_round(&merged, round, cx));
    }
    find_projections(self, merged.noise);
    return OK;
}
