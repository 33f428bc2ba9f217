// SPDX-License-Identifier: GPL-3.0-or-later
// A kernel sum with fixed sources and coefficients, to be evaluated at any targets: by fast
// summation where the job as a whole makes that quicker, and directly otherwise. A Field belongs to
// the Pool passed in, which it goes on using. The Green, the sources, the coefficients and the
// terms of the job's measures must outlive it.
#pragma once

#include "kernel/green.h"

typedef struct Field Field;

// The whole job, of which a run may do a part. It sets the speed; any target may be asked for.
typedef struct {
    size_t count;             // of target sites; 0 if unknown
    const double *low, *high; // their bounding box; NULL if unknown
    size_t measure_count;
    const Measure *measures; // the Green must be ready for these against the sources
    // By column, the absolute error allowed. NULL, or a zero, asks for direct sums. A derivative
    // that cannot be had so closely gets 1e-7 of its own size.
    const double *tolerances;
} FieldJob;

// `coefficients` is sources->count x columns.
Status field_create(const Green *green, const Probes *sources, size_t columns,
                    const double *coefficients, const FieldJob *job, Pool *pool, Field **field,
                    Context *cx);

bool field_is_fast(const Field *field);

// As direct_sum. Each row depends on its own target and the job alone: not on the other targets,
// earlier calls or the threads. One call at a time.
Status field_sum(Field *field, const Probes *targets, double *sums, Context *cx);
