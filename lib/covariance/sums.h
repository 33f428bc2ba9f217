// SPDX-License-Identifier: GPL-3.0-or-later
// Sums of a Covariance times coefficients, term by term. These are sum/product.h and sum/field.h
// for the whole covariance, and keep their promises.
#pragma once

#include "covariance/covariance.h"
#include "sum/field.h"
#include "sum/product.h"

typedef struct CovarianceProduct CovarianceProduct;

Status covariance_product_create(const Covariance *covariance, const Probes *probes, Pool *pool,
                                 CovarianceProduct **product, Context *cx);
Status covariance_product_require(CovarianceProduct *product, const Accuracy *accuracy,
                                  Context *cx);
Status covariance_product_apply(CovarianceProduct *product, const double *coefficients,
                                double *sums, Context *cx);

typedef struct CovarianceField CovarianceField;

Status covariance_field_create(const Covariance *covariance, const Probes *sources, size_t columns,
                               const double *coefficients, const FieldJob *job, Pool *pool,
                               CovarianceField **field, Context *cx);
Status covariance_field_sum(CovarianceField *field, const Probes *targets, double *sums,
                            Context *cx);

// The same by direct sums, once.
Status covariance_sum(const Covariance *covariance, const Probes *targets, const Probes *sources,
                      size_t columns, const double *coefficients, double *sums, Context *cx);

// For a covariance with layers: sets what multiplies each column's field, as rank x columns
// numbers. Adds the layers' part of the sums at the sources to `sums`, unless that is NULL.
Status covariance_loads(const Covariance *covariance, const Probes *sources, size_t columns,
                        const double *coefficients, double *loads, double *sums, Context *cx);

// The terms of a Covariance that have a low rank at some probes: those that always have, and those
// in whose axes the probes fall on few places, as a term in the depth alone does at regular depths.
// Together they are S G S'. They tie distant probes, which no set of neighbours can show, so a
// preconditioner takes them apart. Arrays belong to the Pool passed in.

typedef struct View View;

typedef struct {
    Covariance whole; // a copy that need not find the layers at the probes again
    Covariance rest;  // the other terms
    size_t rank;
    double *kernel; // G, rank x rank
    size_t count;
    View *views;
} LowRank;

// Takes layers, and other terms while the rank stays within `most`. The covariance must be ready
// for the probes.
Status low_rank_split(const Covariance *covariance, const Probes *probes, size_t most, Pool *pool,
                      LowRank *split, Context *cx);

// Sets S' coefficients, by rows; sets a column of S; and adds S loads.
void low_rank_gather(const LowRank *split, size_t columns, const double *coefficients,
                     double *loads);
void low_rank_column(const LowRank *split, size_t index, double *column);
void low_rank_scatter(const LowRank *split, const double *loads, double *sums);
