// SPDX-License-Identifier: GPL-3.0-or-later
// Kernel matrices and kernel sums, term by term, vectorised and threaded. The Green must have been
// made ready for the two sets of probes. The caller owns every array.
#pragma once

#include "kernel/green.h"

// matrix[i + j * stride] is the kernel between target i and source j. With NULL for `sources` these
// are the targets, and only the lower triangle, i >= j, is touched.
Status kernel_matrix(const Green *green, const Probes *targets, const Probes *sources,
                     double *matrix, size_t stride, Context *cx);

// sums[i * columns + k] is the sum over sources j of the kernel times
// coefficients[j * columns + k]. Each row depends on its own target alone, whatever the threads.
Status direct_sum(const Green *green, const Probes *targets, const Probes *sources, size_t columns,
                  const double *coefficients, double *sums, Context *cx);
