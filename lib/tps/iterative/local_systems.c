// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/iterative/local_systems.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/ordering.h"
#include "measure/distinct.h"
#include "sum/direct.h"
#include "sum/loops.h"

// So many roundings of the terms of a variance are added to it. Finer detail is lost in any sum of
// the kernel, and a preconditioner that sought it would only magnify noise.
static const double NUGGET_ROUNDINGS = 4;

// Arrays with a last index for the lane.
typedef struct {
    size_t width, terms;
    double *triangle;   // by rows
    double *sites;      // width x dim
    double *features;   // width x 2 terms: l, then g
    double *nuggets;    // width
    double *solution;   // width
    double *one_matrix; // width x width, without lanes
} Local;

static size_t triangle_size(size_t width)
{
    return width * (width + 1) / 2;
}

static double *entry_of(const Local *local, size_t i, size_t j)
{
    return local->triangle + (triangle_size(i) + j) * TILE;
}

size_t prediction_work(const Covariance *covariance, size_t width)
{
    const size_t each = covariance->probes.dim + 2 * covariance->terms + 2;
    return (triangle_size(width) + width * each + 2) * TILE + width * width;
}

static Local lay_out(const Covariance *covariance, size_t width, double *work)
{
    Local local = {.width = width, .terms = covariance->terms};
    local.triangle = work + -((uintptr_t)work / sizeof *work) % TILE; // on a cache line
    local.sites = local.triangle + triangle_size(width) * TILE;
    local.features = local.sites + width * covariance->probes.dim * TILE;
    local.nuggets = local.features + width * 2 * local.terms * TILE;
    local.solution = local.nuggets + width * TILE;
    local.one_matrix = local.solution + width * TILE;
    return local;
}

static void load_lane(const Covariance *covariance, const Local *local, const uint32_t *members,
                      size_t lane)
{
    const size_t dim = covariance->probes.dim, terms = local->terms;
    for (size_t k = 0; k < local->width; k++) {
        const size_t member = members[k];
        for (size_t axis = 0; axis < dim; axis++)
            local->sites[(k * dim + axis) * TILE + lane] =
                covariance->probes.sites[member * dim + axis];
        double *features = local->features + k * 2 * terms * TILE + lane, size = 0, largest = 0;
        for (size_t a = 0; a < terms; a++) {
            const double l = covariance->lagrange[member * terms + a];
            const double g = covariance->coupling[member * terms + a];
            features[a * TILE] = l;
            features[(terms + a) * TILE] = g;
            size += fabs(l);
            largest = fabs(g) > largest ? fabs(g) : largest;
        }
        local->nuggets[k * TILE + lane] = 2 * size * largest;
    }
}

static bool general_kernel(const Covariance *covariance, const Local *local,
                           const uint32_t *members, size_t lane)
{
    const Probes *probes = &covariance->probes;
    const size_t width = local->width, dim = probes->dim;
    double sites[WIDTH_MAX * DIM_MAX];
    Measure measures[WIDTH_MAX];
    uint32_t which[WIDTH_MAX];
    Probes few = {dim, width, sites, 0, measures, which};
    for (size_t k = 0; k < width; k++) {
        memcpy(sites + k * dim, probes->sites + members[k] * dim, dim * sizeof *sites);
        which[k] = list_measure(probe_measure(probes, members[k]), measures, &few.measure_count);
    }
    Context cx;
    if (kernel_triangle(covariance->green, &few, local->one_matrix, width, &cx) != OK)
        return false;
    for (size_t i = 0; i < width; i++)
        for (size_t j = 0; j <= i; j++)
            entry_of(local, i, j)[lane] = local->one_matrix[i + j * width];
    return true;
}

static void add_noise(const Covariance *covariance, const Local *local, const uint32_t *members,
                      size_t lane)
{
    const size_t width = local->width;
    for (size_t k = 0; k < width; k++) {
        double *diagonal = entry_of(local, k, k) + lane, *nugget = local->nuggets + k * TILE + lane;
        *diagonal += covariance->noise[members[k]];
        *nugget = NUGGET_ROUNDINGS * DBL_EPSILON * (*nugget + fabs(*diagonal));
        *diagonal += *nugget;
        // A place without a predecessor gets a variance so large that its weight is zero.
        if (k + 1 < width && members[k] == members[width - 1])
            *diagonal = INFINITY;
        if (!covariance->parents || covariance->shared[members[k]] == 0)
            continue;
        const uint32_t parent = covariance->parents[members[k]];
        for (size_t j = 0; j + 1 < width; j++)
            if (members[j] == parent) {
                entry_of(local, size_max(j, k), size_min(j, k))[lane] +=
                    covariance->shared[members[k]];
                break;
            }
    }
}

bool predict_rows(const Covariance *covariance, size_t width, size_t count, const uint32_t *members,
                  double *weights, double *work)
{
    const Local local = lay_out(covariance, width, work);
    const Green *green = covariance->green;
    const SumLoops *loops = sum_loops(green->simd);
    const Probes *probes = &covariance->probes;
    const bool values = probes->measure_count == 1 && measure_is_value(probes->measures);
    for (size_t lane = 0; lane < TILE; lane++)
        load_lane(covariance, &local, members + lane % count * width, lane);
    if (values)
        loops->triangles(green, width, local.sites, local.triangle);
    for (size_t lane = 0; lane < TILE && !values; lane++)
        if (!general_kernel(covariance, &local, members + lane % count * width, lane))
            return false;
    for (size_t lane = 0; lane < TILE; lane++)
        add_noise(covariance, &local, members + lane % count * width, lane);
    loops->last_rows(width, local.terms, local.features, local.nuggets, local.triangle,
                     local.solution);
    for (size_t lane = 0; lane < count; lane++)
        for (size_t k = 0; k < width; k++)
            weights[lane * width + k] = local.solution[k * TILE + lane];
    return true;
}
