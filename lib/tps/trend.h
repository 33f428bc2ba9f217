// SPDX-License-Identifier: GPL-3.0-or-later
// The trend: the part of a fit that the criterion leaves free. It is a polynomial in the working
// coordinates, of which a set of probes may fix only some combinations of terms. Everything belongs
// to the Pool passed in.
#ifndef GENSAMP_TPS_TREND_H
#define GENSAMP_TPS_TREND_H

#include "tps/frame.h"

enum { DEGREE_MAX = (int)ORDER_MAX };

// The monomials run by rising degree, and within a degree by falling powers of the first axis, then
// of the second... Function k of part p has the index k * parts + p.
typedef struct {
    size_t dim, count;
    int degree;
    size_t parts;       // the number of components if the measures pick them, and otherwise 1
    uint8_t *exponents; // count x dim
} Trend;

Status trend_create(const Frame *frame, int degree, size_t parts, Pool *pool, Trend *trend,
                    Context *cx);

// Adds what one probe observes of each function to row[index * stride].
void trend_measure(const Trend *trend, const Probes *probes, size_t probe, double *row,
                   size_t stride);

// Adds what it observes of a sum of them to `values`. `coefficients` is by index, then column.
void trend_add(const Trend *trend, const Probes *probes, size_t probe, size_t columns,
               const double *coefficients, double *values);

typedef struct {
    size_t size;                // count x parts
    size_t terms;               // combinations kept
    double *combinations;       // size x terms, by columns
    double *values;             // their measures, probes x terms by columns, orthonormal
    bool lacks[DEGREE_MAX + 1]; // by degree: some combination was dropped
    double thinnest; // the data's least spread along a direction that was kept, over their range
    bool near_conic; // the data nearly lie on a circle, or on another quadric
} TrendBasis;

// Drops what the probes do not determine, by a rule that does not depend on how the axes are
// turned.
Status trend_basis(const Trend *trend, const Probes *probes, Pool *pool, TrendBasis *basis,
                   Context *cx);

#endif
