// SPDX-License-Identifier: GPL-3.0-or-later
// The convex hull of the sites, by Wolfe's method.

#include "io/mask/mask.h"
#include "measure/value_map.h"

enum { STEPS_MAX = 1000 }; // the method is finite; this only bounds what rounding might do

// An edge that leaves less than this outside the span of the others adds nothing to them.
static const double FLAT = 1e-13;

// Up to dim + 1 sites, with the QR factors of the edges from the first.
typedef struct {
    size_t dim, count;
    const double *corners[DIM_MAX + 2];
    double weights[DIM_MAX + 2]; // of its point nearest to the last one tested
    double basis[DIM_MAX + 1][DIM_MAX], triangle[DIM_MAX + 1][DIM_MAX + 1];
} Simplex;

// The least product of `way` with a corner of a node's box.
static double box_reach(const KdTree *tree, size_t node, const double *way)
{
    const double *low = tree->bounds + 2 * tree->dim * node, *high = low + tree->dim;
    double sum = 0;
    for (size_t axis = 0; axis < tree->dim; axis++)
        sum += way[axis] * (way[axis] > 0 ? low[axis] : high[axis]);
    return sum;
}

// Looks under a node for a site whose product with `way` is below `*least`.
static void find_farthest(const KdTree *tree, size_t node, const double *way, double *least,
                          const double **site)
{
    if (node >= tree->leaves) {
        const size_t leaf = node - tree->leaves;
        for (size_t i = kdtree_leaf_start(tree, leaf); i < kdtree_leaf_start(tree, leaf + 1); i++) {
            const double product = dot(tree->dim, way, tree->sites + i * tree->dim);
            if (product < *least)
                *least = product, *site = tree->sites + i * tree->dim;
        }
        return;
    }
    const double reach[] = {box_reach(tree, 2 * node, way), box_reach(tree, 2 * node + 1, way)};
    for (size_t i = 0, side = reach[1] < reach[0]; i < 2; i++, side = 1 - side)
        if (reach[side] < *least)
            find_farthest(tree, 2 * node + side, way, least, site);
}

// Takes the first `count` directions of the basis out of a vector, and gives its parts along them.
// The second pass leaves the rest orthogonal however short it is.
static void take_out(const Simplex *simplex, size_t count, double *vector, double *parts)
{
    for (size_t i = 0; i < count; i++)
        parts[i] = 0;
    for (size_t i = 0; i < 2 * count; i++) {
        const double *direction = simplex->basis[i % count];
        const double part = dot(simplex->dim, direction, vector);
        parts[i % count] += part;
        for (size_t axis = 0; axis < simplex->dim; axis++)
            vector[axis] -= part * direction[axis];
    }
}

static bool factor_edges(Simplex *simplex)
{
    for (size_t j = 0; j + 1 < simplex->count; j++) {
        double *const edge = simplex->basis[j];
        for (size_t axis = 0; axis < simplex->dim; axis++)
            edge[axis] = simplex->corners[j + 1][axis] - simplex->corners[0][axis];
        take_out(simplex, j, edge, simplex->triangle[j]);
        const double length = simplex->triangle[j][j] = sqrt(dot(simplex->dim, edge, edge));
        if (length < FLAT)
            return false;
        for (size_t axis = 0; axis < simplex->dim; axis++)
            edge[axis] /= length;
    }
    return true;
}

// Turns the parts of an offset along the basis, in weights[1...], into the corners' weights.
// Returns whether none is negative.
static inline bool solve_weights(const Simplex *simplex, size_t edges, double *weights)
{
    bool within = true;
    weights[0] = 1;
    for (size_t j = edges; j-- > 0;) {
        for (size_t k = j + 1; k < edges; k++)
            weights[j + 1] -= simplex->triangle[k][j] * weights[k + 1];
        weights[0] -= weights[j + 1] /= simplex->triangle[j][j];
        within &= weights[j + 1] >= 0;
    }
    return within && weights[0] >= 0;
}

// Drops corners until the point's projection on the span of the rest lies among them, and gives the
// way there. False if the newest corner added nothing.
static bool settle(Simplex *simplex, const double *point, double *way)
{
    while (factor_edges(simplex)) {
        double target[DIM_MAX + 2] = {0}, *const weights = simplex->weights;
        for (size_t axis = 0; axis < simplex->dim; axis++)
            way[axis] = point[axis] - simplex->corners[0][axis];
        take_out(simplex, simplex->count - 1, way, target + 1);
        for (size_t axis = 0; axis < simplex->dim; axis++)
            way[axis] = -way[axis];
        if (solve_weights(simplex, simplex->count - 1, target)) {
            memcpy(weights, target, simplex->count * sizeof *target);
            return true;
        }
        size_t leaving = 0;
        double share = INFINITY;
        for (size_t j = 0; j < simplex->count; j++)
            if (target[j] < 0 && weights[j] / (weights[j] - target[j]) < share)
                share = weights[j] / (weights[j] - target[j]), leaving = j;
        for (size_t j = 0; j < simplex->count; j++)
            weights[j] = fmax(0, weights[j] + share * (target[j] - weights[j]));
        simplex->corners[leaving] = simplex->corners[--simplex->count];
        weights[leaving] = weights[simplex->count];
    }
    simplex->count = 0;
    return false;
}

// Approaches the hull until the point is within `slack` of it, and then gives 0. Otherwise gives a
// distance that the hull keeps along the unit vector `way`: the true one if `exact`.
static double approach(const KdTree *tree, const double *point, double slack, bool exact,
                       Simplex *simplex, double *way)
{
    const size_t dim = simplex->dim = tree->dim;
    double distance = INFINITY, clear = 0;
    if (!simplex->count)
        simplex->count = 1, simplex->corners[0] = tree->sites, simplex->weights[0] = 1;
    for (size_t step = 0; step < STEPS_MAX && settle(simplex, point, way); step++) {
        const double length = sqrt(dot(dim, way, way));
        if (length <= slack || simplex->count > dim)
            return 0;
        for (size_t axis = 0; axis < dim; axis++)
            way[axis] /= length;
        const double *site = NULL, from = dot(dim, way, point);
        double least = from + length - FLAT;
        find_farthest(tree, KD_ROOT, way, &least, &site);
        clear = least - from;
        if (!site || length >= distance || (clear > slack && !exact))
            return site && clear <= slack ? NAN : clear;
        distance = length;
        simplex->corners[simplex->count] = site;
        simplex->weights[simplex->count++] = 0;
    }
    return NAN;
}

double hull_distance(const KdTree *tree, const double *point, double slack, double *way)
{
    Simplex simplex = {0};
    const double distance = approach(tree, point, slack, true, &simplex, way);
    return isnan(distance) ? 0 : distance;
}

Status hull_build(const double *sites, size_t count, size_t dim, Pool *pool, Hull *hull,
                  Context *cx)
{
    SCOPED_POOL(scratch);
    double *const scaled = NEW(&scratch, double, count, dim);
    ValueRange extent = {0};
    hull->slack = STEP_SLACK;
    for (size_t axis = 0; axis < dim; axis++) {
        range_widen(&extent, axis, count, sites + axis, dim);
        const double low = extent.low[axis], high = extent.high[axis];
        const double size = fmax(fabs(low), fabs(high));
        hull->low[axis] = low;
        hull->scale[axis] = 1 / (high > low ? high - low : size > 0 ? size : 1);
        hull->slack = fmax(hull->slack, 4 * DBL_EPSILON * size * hull->scale[axis]);
        for (size_t i = 0; i < count; i++)
            scaled[i * dim + axis] = (sites[i * dim + axis] - low) * hull->scale[axis];
    }
    return kdtree_build(&hull->tree, dim, count, scaled, pool, cx);
}

// Most points are decided by the simplex that held the one before, or the plane that kept it out.
static inline void test_run(size_t dim, const Hull *hull, size_t count, const double *points,
                            bool *inside)
{
    Simplex simplex = {0};
    double way[DIM_MAX] = {0}, weights[DIM_MAX + 1] = {0}, wall = -INFINITY;
    for (size_t i = 0; i < count; i++) {
        double point[DIM_MAX], offset[DIM_MAX];
        if (!inside[i])
            continue;
        for (size_t axis = 0; axis < dim; axis++) {
            point[axis] = (points[i * dim + axis] - hull->low[axis]) * hull->scale[axis];
            inside[i] &= point[axis] >= -hull->slack && point[axis] <= 1 + hull->slack;
        }
        inside[i] &= dot(dim, way, point) >= wall;
        if (!inside[i])
            continue;
        if (simplex.count > dim) {
            for (size_t axis = 0; axis < dim; axis++)
                offset[axis] = point[axis] - simplex.corners[0][axis];
            for (size_t j = 0; j < dim; j++)
                weights[j + 1] = dot(dim, simplex.basis[j], offset);
            if (solve_weights(&simplex, dim, weights))
                continue;
        }
        // Rounding stalls the method, which then gives NAN, only beside the hull.
        const double clear = approach(&hull->tree, point, hull->slack, false, &simplex, way);
        inside[i] = !(clear > 0);
        wall = inside[i] ? -INFINITY : dot(dim, way, point) + clear - hull->slack;
    }
}

void hull_apply(const Hull *hull, size_t count, const double *points, bool *inside)
{
    FOR_DIM(test_run, hull->tree.dim, hull, count, points, inside);
}
