// SPDX-License-Identifier: GPL-3.0-or-later
// The kernel matrix of some probes against themselves, as a symmetric operator to be applied many
// times: by fast sums where they serve, and directly otherwise. It belongs to the Pool passed in,
// and the Green and the probes must outlive it.
#pragma once

#include "kernel/green.h"

typedef struct Product Product;

// A product takes up to so many columns of coefficients at once, laid out by rows.
enum { PRODUCT_COLUMNS = 16 };

Status product_create(const Green *green, const Probes *probes, Pool *pool, Product **product,
                      Context *cx);

typedef struct {
    const double *coefficients; // for ones about as large as these,
    double sum_error;           // each sum may err by about this
    const double *units;        // optional: for any u and v about as large as these,
    double form_error;          // u' A v may err by about this
    size_t columns;             // of the products to come; the arrays above have one
} Accuracy;

// Makes the product at least so accurate, and not needlessly more. Needed before any use.
Status product_require(Product *product, const Accuracy *accuracy, Context *cx);

// The result does not depend on the number of threads.
Status product_apply(Product *product, const double *coefficients, double *sums, Context *cx);
