// SPDX-License-Identifier: GPL-3.0-or-later
// The trend: the part of a fit that the criterion leaves free. It is a polynomial in the working
// coordinates, of which a set of probes may fix only some combinations of terms, and a multiple of
// each covariate. A derivative holds the covariates fixed. Everything belongs to the Pool passed
// in.
#pragma once

#include "kernel/criterion.h"
#include "measure/measure.h"

enum { DEGREE_MAX = (int)ORDER_MAX };

// The monomials run by rising degree, and within a degree by falling powers of the first axis, then
// of the second... The globe ties the square of the first axis to the rest, so there its power
// is at most 1. The covariates come last. Function k of part p has the index k * parts + p.
typedef struct {
    size_t dim, count;
    int degree;
    size_t parts;       // the number of components if the measures pick them, and otherwise 1
    uint8_t *exponents; // count x dim; those of a covariate are 0
    uint8_t *degrees;   // by function
    double sag; // how far the globe falls away from its tangent plane over the frame; 0 in a plane
    size_t covariates;
    double centres[DIM_MAX], units[DIM_MAX]; // a covariate z enters as (z - centre) / unit
} Trend;

Status trend_create(size_t dim, double sag, int degree, size_t parts, size_t covariates, Pool *pool,
                    Trend *trend, Context *cx);

// Sets the centres and units from `count` rows of covariates. A constant one gets the unit 0.
void trend_scale_covariates(Trend *trend, size_t count, const double *covariates);

// Here and below, `covariates` has a row for each probe.
// Adds what one probe observes of each function to row[index * stride].
void trend_measure(const Trend *trend, const Probes *probes, const double *covariates, size_t probe,
                   double *row, size_t stride);

// Adds what it observes of a sum of them to `values`. `coefficients` is by index, then column.
void trend_add(const Trend *trend, const Probes *probes, const double *covariates, size_t probe,
               size_t columns, const double *coefficients, double *values);

typedef struct {
    size_t size;                // count x parts
    size_t terms;               // combinations kept
    double *combinations;       // size x terms, by columns
    double *values;             // their measures, probes x terms by columns, orthonormal
    bool lacks[DEGREE_MAX + 1]; // by degree: some combination was dropped
    double thinnest;  // the data's least spread along a direction that was kept, over their range
    size_t dependent; // the first covariate, from 1, that the terms before it explain; or 0
    bool near_conic;  // the data nearly lie on a circle, or on another quadric
} TrendBasis;

// Drops what the probes do not determine, by a rule that does not depend on how the axes are
// turned.
Status trend_basis(const Trend *trend, const Probes *probes, const double *covariates, Pool *pool,
                   TrendBasis *basis, Context *cx);
