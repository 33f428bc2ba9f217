// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/lost_detail.h"

#include "base/kdtree.h"
#include "base/select.h"
#include "base/vector.h"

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

Status block_check_detail(const Block *block, Context *cx)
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
