// SPDX-License-Identifier: GPL-3.0-or-later
// Sums of a Covariance times coefficients, term by term. These are sum/product.h and sum/field.h
// for the whole covariance, and keep their promises.
#pragma once

#include "covariance/covariance.h"
#include "sum/field.h"
#include "sum/product.h"

typedef struct CovarianceProduct CovarianceProduct;

// Free the product before its pool, even after a failure.
Status covariance_product_create(const Covariance *covariance, const Probes *probes, Pool *pool,
                                 CovarianceProduct **product, Context *cx);
void covariance_product_free(CovarianceProduct *product);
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
