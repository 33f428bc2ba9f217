// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/multipole.h"

#include "sum/basis.h"

// By dimension, as measured: the capacity of a leaf that balances near terms against expansions of
// so many functions, and the pairs of values that it takes to make one entry of a level's matrices.
static const double BALANCED[TREE_DIM] = {32, 56, 200},
                    BALANCED_FUNCTIONS[TREE_DIM] = {12, 55, 165};
static const double WORK_AN_ENTRY[TREE_DIM] = {300, 200, 1000};

// The near terms of a target, in leaves' capacities, and as much again for expansions.
static const double LEAVES_A_TARGET[TREE_DIM] = {4, 10, 25};

double plan_pair_cost(const Probes *probes)
{
    const double cost = 2 * probes_cost(probes) - 1;
    // Tiles hold one measure, so many measures leave them nearly empty.
    return probes->measure_count > 2 * (size_t)TILE ? fmax(cost, 20 * TILE) : cost;
}

size_t plan_capacity(size_t dim, double cost, double targets_per_source)
{
    const double share = 1 / sqrt(cost * targets_per_source);
    return (size_t)(BALANCED[dim - 1] * fmin(fmax(share, 0.125), 2));
}

double plan_work_each(size_t dim, size_t capacity)
{
    return LEAVES_A_TARGET[dim - 1] * (double)capacity;
}

Effort plan_effort(const Green *green, const Tree *tree, const double *errors)
{
    const size_t dim = green->dim;
    double shares[TREE_LEVELS] = {0}, typical = 0;
    for (const TreeBox *box = tree->boxes; box < tree->boxes + tree->source_boxes; box++)
        shares[box->level] += box->own / (double)tree->sources.count;
    const double an_entry = WORK_AN_ENTRY[dim - 1], balanced = BALANCED_FUNCTIONS[dim - 1];
    Effort effort = {0};
    for (size_t level = FIRST_FAR_LEVEL; level < tree->levels; level++) {
        const size_t shells = translate_shells(green, tree, level, errors);
        double functions = 1;
        for (size_t axis = 0; axis < dim; axis++)
            functions *= (double)(shells + axis) / (double)(axis + 1);
        typical += shares[level] * functions;
        effort.setting_up += an_entry * functions * functions;
    }
    // Leaves grow in steps of 2^dim, so a smaller change is not worth a new tree.
    const double growth = typical / balanced;
    effort.growth = growth >= 2 ? growth : 1;
    return effort;
}

bool plan_suits(const Probes *sources)
{
    size_t picking = 0;
    for (size_t m = 0; m < sources->measure_count; m++)
        picking += measure_components(&sources->measures[m]) > 0;
    return sources->dim <= TREE_DIM && (picking == 0 || picking == sources->measure_count);
}

// The size of a measure's terms of one order of derivative.
static double weight_of_order(const Measure *measure, size_t order)
{
    double weight = 0;
    for (size_t t = 0; t < measure->count; t++)
        weight += term_order(&measure->terms[t]) == order ? fabs(measure->terms[t].weight) : 0;
    return weight;
}

// How much derivatives magnify the error of an expansion, which oscillates across its box.
static double magnification(const Tree *tree, size_t level, size_t order)
{
    const double waves = 20;
    return pow(waves / tree->half[level], (double)order);
}

// Adds, by level, the largest norm that any box's coefficients have in derivatives of one order.
static void add_box_norms(const Tree *tree, const double *sizes, double allowed,
                          const double *weights, size_t order, double *squares, double *norms)
{
    double largest[TREE_LEVELS] = {0};
    memset(squares, 0, tree->source_boxes * sizeof *squares);
    for (size_t index = tree->source_boxes; index-- > ROOT_BOX;) {
        const TreeBox *box = &tree->boxes[index];
        for (size_t j = box->first; j < box->first + box->own; j++) {
            const double size = sizes[tree->order[j]] / allowed *
                                weights[tree->sources.which ? tree->sources.which[j] : 0];
            squares[index] += size * size;
        }
        squares[box->parent] += squares[index];
        largest[box->level] = fmax(largest[box->level], squares[index]);
    }
    for (size_t level = 0; level < tree->levels; level++)
        norms[level] += sqrt(largest[level]) * magnification(tree, level, order);
}

Status plan_errors(const Tree *tree, const double *sizes, double allowed, size_t measure_count,
                   const Measure *target_measures, double *errors, Context *cx)
{
    SCOPED_POOL(pool);
    const Probes *sources = &tree->sources;
    double *squares = NEW(&pool, double, tree->source_boxes);
    double *weights = NEW(&pool, double, sources->measure_count);
    double norms[TREE_LEVELS] = {0}, gains[TREE_LEVELS] = {0};
    for (size_t order = 0; order <= DERIVATIVE_MAX; order++) {
        double at_sources = 0, at_targets = 0;
        for (size_t m = 0; m < sources->measure_count; m++)
            at_sources += weights[m] = weight_of_order(&sources->measures[m], order);
        if (at_sources > 0)
            add_box_norms(tree, sizes, allowed, weights, order, squares, norms);
        for (size_t m = 0; m < measure_count; m++)
            at_targets = fmax(at_targets, weight_of_order(&target_measures[m], order));
        for (size_t level = 0; level < tree->levels; level++)
            gains[level] += at_targets * magnification(tree, level, order);
    }
    // A target hears from many boxes, and each drops several shells. Measured, at the worst target.
    static const double PILING_UP[TREE_DIM] = {10, 40, 100};
    for (size_t level = 0; level < TREE_LEVELS; level++)
        errors[level] = 1 / (PILING_UP[sources->dim - 1] * norms[level] * gains[level]);
    return OK;
}
