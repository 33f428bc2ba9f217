// SPDX-License-Identifier: GPL-3.0-or-later
// Criteria of smoothness: J(f) is (2 pi)^-m times the integral of U(w) |F(w)|^2.
#ifndef GENSAMP_KERNEL_CRITERION_H
#define GENSAMP_KERNEL_CRITERION_H

#include "measure/measure.h"

typedef enum {
    CRITERION_DUCHON,    // U = |w|^2a, the iterated Laplacian
    CRITERION_MATERN,    // U = (kappa^2 + |w|^2)^a
    CRITERION_TENSION,   // U = |w|^4 + kappa^2 |w|^2, of order 2
    CRITERION_SEPARABLE, // U = product of |w_i|^2a
} Family;

typedef struct {
    Family family;
    double order; // a; 0 while it is left to the default
    double kappa; // Matern's kappa, or the tension
} Criterion;

// Past this the Green's function spans more than double precision holds.
#define ORDER_MAX 40.0

const char *family_name(Family family);

// The order that a radial criterion must exceed for the measure to be bounded under it.
double order_bound(const Measure *measure, size_t dim);

// 2, or the least integer above `bound`.
double default_order(double bound);

// Degrees of the polynomial part of a radial criterion, -1 for none.
int default_degree(const Criterion *criterion, size_t dim);
int least_degree(const Criterion *criterion, size_t dim);

#endif
