// SPDX-License-Identifier: GPL-3.0-or-later
// The kernel of a fit, read as a covariance: the Green's function of its criterion, plus any
// further terms. Solvers, evaluation and the automatic choice ask it for entries, and sums.h for
// products and fields; they never look at its terms. Sites are in working coordinates, within about
// 1 of the origin. A Covariance belongs to the Pool that made it, and any number of threads may
// read it.
#pragma once

#include "kernel/criterion.h"
#include "measure/measure.h"

typedef struct CovarianceTerm CovarianceTerm;
typedef struct Layers Layers;

typedef struct {
    size_t dim;        // of the sites
    size_t kernel_dim; // of the space that they fill: 2 on a sphere
    int degree;        // of the polynomials that the coefficients will annihilate, or -1
    double exponent;   // the criterion's kernel goes as r^(2 exponent) near 0
    bool definite; // it dies away among the sites, and is positive definite without side conditions
    Simd simd;
    size_t count;
    CovarianceTerm *terms;
    const Layers *layers; // of its last term, if that has them; entries then depend on the place
    Pool *pool;
} Covariance;

// With the criterion's own term, which is stated in the working coordinates.
Status covariance_create(const Criterion *criterion, size_t dim, size_t kernel_dim, int degree,
                         Pool *pool, Covariance *covariance, Context *cx);

// Says that the sites lie on a sphere about the third axis, whose top has this height. Sums are
// then faster.
void covariance_set_sphere(Covariance *covariance, double radius, double top);

// Readies it for any of the measures of `targets` paired with any of those of `sources`, or refuses
// one by name. Not while threads read it. With NULL for `sources` the targets are measurements,
// which meet themselves, and each must have a finite variance under every further term.
Status covariance_require(Covariance *covariance, const Probes *targets, const Probes *sources,
                          Context *cx);

static inline Status covariance_admit(Covariance *covariance, const Probes *probes, Context *cx)
{
    return covariance_require(covariance, probes, NULL, cx);
}

// The size of its entries out to this squared distance; and, but for a constant factor, how much
// they change over a short distance.
double covariance_size(const Covariance *covariance, double square);
double covariance_change(const Covariance *covariance, double distance);

// matrix[i + j * stride] is the entry of target i and source j. With NULL for `sources` these are
// the targets, and only the lower triangle is sure to be set.
Status covariance_block(const Covariance *covariance, const Probes *targets, const Probes *sources,
                        double *matrix, size_t stride, Context *cx);

// The diagonal of that block, for as many targets as sources.
Status covariance_diagonal(const Covariance *covariance, const Probes *targets,
                           const Probes *sources, double *entries, Context *cx);

// TILE small blocks of values at once, as `triangles` in sum/loops.h lays them out. Each has
// `width` sites, and those of all the blocks take turns in `sites`. `work` holds `width` x dim x
// TILE numbers and another triangle.
Status covariance_triangles(const Covariance *covariance, size_t width, const double *sites,
                            double *triangle, double *work, Context *cx);
