// SPDX-License-Identifier: GPL-3.0-or-later
// Criteria of smoothness: J(f) is (2 pi)^-m times the integral of U(w) |F(w)|^2. A new
// family is a FamilyType in families/, a name in Family and a row of FAMILIES.
#pragma once

#include "measure/measure.h"

typedef enum {
    CRITERION_DUCHON,    // U = |w|^2a, the iterated Laplacian
    CRITERION_MATERN,    // U = (kappa^2 + |w|^2)^a
    CRITERION_TENSION,   // U = |w|^4 + kappa^2 |w|^2, of order 2
    CRITERION_SEPARABLE, // U = product of |w_i|^2a
    CRITERION_COUNT
} Family;

typedef struct {
    Family family;
    double order; // a; 0 while it is left to the default
    double kappa; // Matern's kappa, or the tension
} Criterion;

// Past this the Green's function spans more than double precision holds.
#define ORDER_MAX 40.0

enum { FORMULA_SIZE = 256 };

struct Green;
struct Radial;

typedef struct {
    const char *name;
    bool radial;        // U depends on |w| alone. If not, it is a product of axis_criterion
    bool scale_free;    // it has no kappa. If it has:
    int far_order;      // U is as |w|^(2 far_order) near 0; also the default degree
    double fixed_order; // 0 if the order may be chosen
    bool differential;  // U is w^2q (kappa^2 + w^2)^(a - q) on a line, so that curves are banded
    // Formulas for people: psi, and the transform of the B-spline. Only (kappa^2 + |w|^2)^a and its
    // products have a B-spline, and are served on a lattice.
    void (*formula)(const Criterion *criterion, size_t dim, char text[FORMULA_SIZE]);
    void (*bspline_formula)(const Criterion *criterion, size_t dim, char text[FORMULA_SIZE]);

    // The rest is for radial families, with psi(x) = g(|x|^2). This makes g's derivative of an
    // order from -1 up, after the lower ones; tabulate_kernel does so from the members below.
    Status (*make_radial)(const struct Green *green, int order, struct Radial *radial, Context *cx);
    // 1/U is the Laplace transform in |w|^2 of damping(kappa^2 tau) tau^(a-1) / Gamma(a).
    double (*damping)(double x);
    double (*at_zero)(const Criterion *criterion, size_t dim, int order); // a derivative of g
    // Optional: that at s, without so many of its Taylor terms; or NAN.
    double (*at)(const Criterion *criterion, size_t dim, int order, int removed, double s);
} FamilyType;

extern const FamilyType *const FAMILIES[CRITERION_COUNT];

static inline const FamilyType *family_of(const Criterion *criterion)
{
    return FAMILIES[criterion->family];
}

// Whether U is positive at 0, so that the kernel is positive definite without side conditions.
bool criterion_definite(const Criterion *criterion);

// k = a - m/2: g behaves as s^k near 0.
double kernel_exponent(const Criterion *criterion, size_t dim);

// 1 / (4^a pi^(m/2) Gamma(a)), the factor that all the closed forms share.
double kernel_constant(double order, size_t dim);

const char *family_name(Family family);

// The order that a radial criterion must exceed for the measure to be bounded under it.
double order_bound(const Measure *measure, size_t dim);

// 2, or the least integer above `bound`.
double default_order(double bound);

// Degrees of the polynomial part of a radial criterion, -1 for none.
int default_degree(const Criterion *criterion, size_t dim);
int least_degree(const Criterion *criterion, size_t dim);
