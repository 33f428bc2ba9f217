// SPDX-License-Identifier: GPL-3.0-or-later
// The form of the dense and the iterative solver.

#include "base/kdtree.h"
#include "base/select.h"
#include "tps/bounds/censored.h"
#include "tps/model/representation.h"

// Where samples lie in tiny groups far apart, the kernel's change within a group is lost in its
// rounding between them. No lambda then shows the detail, and GCV takes it all for noise.

// The groups are the leaves of a k-d tree. One is tiny if the kernel changes across it by less than
// this share of its size; from one sample to the next that leaves a few digits at best.
static const double TINY = 1e-11;

// Misfits are alike if nearest neighbours correlate by this much, and by so many standard errors.
static const double ALIKE = 0.3, STANDARD_ERRORS = 4;

typedef struct {
    double count, products, squares;
} Likeness;

// Misfits are taken about the group's mean, which one station surveyed many times would share.
static void add_group(const Block *block, const KdTree *tree, size_t first, size_t end,
                      size_t column, Likeness *likeness)
{
    double misfits[KD_LEAF_MAX], mean = 0;
    for (size_t i = first; i < end; i++) {
        const size_t probe = tree->order[i];
        misfits[i - first] = sqrt(block->ridge[probe]) *
                             block->solution.coefficients[probe * block->columns + column];
        mean += misfits[i - first] / (double)(end - first);
    }
    for (size_t i = first; i < end; i++) {
        Keyed nearest = {INFINITY, i};
        for (size_t j = first; j < end; j++) {
            const double square = squared_distance(tree->dim, tree->sites + i * tree->dim,
                                                   tree->sites + j * tree->dim);
            nearest = j != i && square < nearest.key ? (Keyed){square, j} : nearest;
        }
        likeness->count++;
        likeness->products += (misfits[i - first] - mean) * (misfits[nearest.index - first] - mean);
        likeness->squares += (misfits[i - first] - mean) * (misfits[i - first] - mean);
    }
}

// After a final solve in the radial form. Fails with BAD_DATA if most samples lie in such groups,
// and their misfits are no noise, but alike among neighbours.
static Status block_check_detail(const Block *block, Context *cx)
{
    const Probes *probes = &block->system.probes;
    const Covariance *covariance = block->system.covariance;
    if (!probes_are_values(probes) || probes->count < KD_LEAF_MAX)
        return OK;
    SCOPED_POOL(pool);
    KdTree tree;
    TRY(kdtree_build(&tree, probes->dim, probes->count, probes->sites, &pool, cx));
    const double tiny = TINY * covariance_change(covariance, 1);
    for (size_t column = 0; column < block->columns; column++) {
        Likeness likeness = {0};
        for (size_t leaf = 0; leaf < tree.leaves; leaf++) {
            const double *low = tree.bounds + 2 * tree.dim * (tree.leaves + leaf);
            if (covariance_change(covariance,
                                  sqrt(squared_distance(tree.dim, low, low + tree.dim))) < tiny)
                add_group(block, &tree, kdtree_leaf_start(&tree, leaf),
                          kdtree_leaf_start(&tree, leaf + 1), column, &likeness);
        }
        const double alike = fmax(ALIKE, STANDARD_ERRORS / sqrt(likeness.count));
        // Misfits within the tolerance of an exact fit are no loss, however alike.
        const double misfit = sqrt(likeness.squares / likeness.count * block->ridge[0]);
        if (2 * likeness.count > (double)probes->count &&
            likeness.products > alike * likeness.squares &&
            misfit > HIDDEN_MOST * block->spreads[column] * block->reliefs[column])
            return FAIL(cx, BAD_DATA,
                        "the samples vary over distances too small beside their extent for double "
                        "precision; fit each group of them apart, or lower the order");
    }
    return OK;
}

static Status ready_radial(Fit *fit, Context *cx)
{
    if (!fit->covariance.count)
        TRY(frame_covariance(&fit->design.frame, &fit->criterion, fit->request->added,
                             &fit->request->edges, &fit->trend, &fit->covariance_pool,
                             &fit->covariance, cx));
    return covariance_admit(&fit->covariance, &fit->design.probes, cx);
}

static Status finish_radial(Fit *fit, Context *cx)
{
    for (size_t b = 0; b < fit->block_count && fit->request->smoothing.rule == SMOOTH_AUTO; b++)
        TRY(block_check_detail(&fit->blocks[b], cx));
    return OK;
}

void export_polynomial(const Block *block, Spline *spline)
{
    const TrendBasis *basis = &block->basis;
    for (size_t column = 0, at = block->first_column; column < block->columns; column++, at++)
        for (size_t k = 0; k < basis->size; k++)
            for (size_t term = 0; term < basis->terms; term++)
                spline->polynomial[spline->coupled ? k : k * spline->space.components + at] +=
                    basis->combinations[k + term * basis->size] *
                    block->solution.polynomial[term * block->columns + column];
}

static Status export_radial(const Fit *fit, size_t *rows, Pool *pool, Spline *spline, Context *cx)
{
    spline->representation = &RADIAL_REPRESENTATION;
    spline->row_width = spline->columns;
    spline->coefficients = NEW(pool, double, spline->count, spline->columns);
    for (size_t i = 0; i < spline->count; i++)
        rows[i] = i;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        for (size_t i = 0; i < block->system.probes.count; i++)
            memcpy(spline->coefficients + block->design_places[i] * spline->columns +
                       block->first_column,
                   block->solution.coefficients + i * block->columns,
                   block->columns * sizeof(double));
        export_polynomial(block, spline);
    }
    return OK;
}

const SolverForm RADIAL_FORM = {false, ready_radial, finish_radial, censored_restart,
                                export_radial};
