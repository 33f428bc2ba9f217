// SPDX-License-Identifier: GPL-3.0-or-later
// What the files of the iterative solver share. Vectors are in the order of the k-d tree.
#pragma once

#include "covariance/sums.h"
#include "tps/iterative/iterative.h"
#include "tps/iterative/preconditioner.h"

// How the matrix is applied, and nearly inverted.
typedef struct {
    Status (*factor)(Iterative *self, Context *cx); // for a new ridge and anchors
    // Optional. Readies the product for columns about as large as these.
    Status (*require)(Iterative *self, const double *columns, Accuracy accuracy, Context *cx);
    Status (*multiply)(Iterative *self, const double *columns, double *sums, Context *cx);
    void (*correct)(const Iterative *self, const double *residual,
                    double *correction); // one column
    // Set if the products are only as fine as the ridge needs. It makes them finer.
    Status (*refine)(Iterative *self, Context *cx);
    size_t columns; // the most at once
} IterativeScheme;

extern const IterativeScheme NEIGHBOUR_SCHEME, RAY_SCHEME;

typedef struct Rays Rays;

struct Iterative {
    Pool *pool;
    System system;
    KdTree tree; // each half, quarter and so on of its order is a compact cell
    Probes probes;
    Anchors anchors, smooth; // of all the free terms, and of those that the preconditioner anchors
    CovarianceProduct *product;
    double *ridge;
    double *importance; // of each row's residual, from 0 to 1

    Preconditioner preconditioner;
    LowRank split;        // the Preconditioner is that of its `rest`
    Woodbury woodbury;    // for the other terms
    double *loads, *work; // likewise
    Rays *rays;
    Pool *rays_pool;
    double least_ridge; // that the RAY_SCHEME serves
    const IterativeScheme *scheme;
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

// Orders the measurements for the NEIGHBOUR_SCHEME. That waits for its first use if they are rays.
Status find_neighbours(Iterative *self, Context *cx);
