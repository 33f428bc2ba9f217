// SPDX-License-Identifier: GPL-3.0-or-later
// What the files of the iterative solver share. Vectors are in the order of the k-d tree.
#pragma once

#include "covariance/sums.h"
#include "tps/iterative/rays.h"
#include "tps/iterative/woodbury.h"

struct Iterative {
    Pool pool;
    System system;
    KdTree tree;
    Probes probes;
    Anchors anchors, smooth; // of all the free terms, and of those that the preconditioner anchors
    CovarianceProduct *product;
    double *ridge;
    double *importance; // of each row's residual, from 0 to 1

    Preconditioner preconditioner;
    Woodbury woodbury;
    Rays rays; // take the place of those three if `gridded`
    bool gridded;
    double *factored_ridge; // NULL until it has weights
    double *units;          // the size of a coefficient that carries unit energy

    // The columns in hand, one after another, each scaled to the tolerance of the first. The
    // polynomial part is known by its values at the anchors.
    size_t width, room; // their number, and the most that the arrays hold
    double scales[PRODUCT_COLUMNS];
    double *values, *coefficients, *residual, *at_anchors;
    double *sums; // A c, as last measured
    double *step, *scratch, *anchor_scratch;
    double *rows[2]; // coefficients and sums by rows, as products take them

    bool clashing; // its coefficients grew too large for the tolerance

    // For progress.
    Context *cx;
    double first_error, goal;
    size_t column, columns;
};

// The largest size in some columns of a number times its row's weight (NULL: 1); NAN if any is.
double largest_size(size_t count, size_t width, const double *numbers, const double *weights);

typedef struct {
    double residual; // the largest, by direct sums
    double mismatch; // the most that the fast sums differ from those
} Check;

// Checks the residual of the columns in hand on a sample of rows.
Status iterative_check(const struct Iterative *self, Check *check, Context *cx);

// Sets the polynomial part of the columns in hand, by direct sums at the anchors.
Status iterative_set_polynomial(struct Iterative *self, Context *cx);
