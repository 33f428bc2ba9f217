// SPDX-License-Identifier: GPL-3.0-or-later
// From Samples to the CubeSamples of one component: into the unit cube, with repeats merged, and
// with the trend and the units taken out, so that no result depends on them. The arrays belong to
// the Pool.
#pragma once

#include "io/table/samples.h"
#include "wavelet/basis/sampling.h"

// The box that is mapped to the unit cube.
typedef struct {
    size_t dim;
    bool periodic;
    double low[WAVELET_DIM_MAX], high[WAVELET_DIM_MAX];
    bool of_samples; // nobody chose it, so cross-validation may widen it
} Domain;

// Not wrapped, and not clamped.
static inline double domain_place(const Domain *domain, size_t axis, double coordinate)
{
    return (coordinate - domain->low[axis]) / (domain->high[axis] - domain->low[axis]);
}

// The box has at most WAVELET_DIM_MAX axes.
Domain domain_of_box(const Space *box, bool periodic);

// The extent of the samples. A period gets one mean step more, so that its first and last samples
// do not fall on each other.
Status domain_of_samples(const Samples *samples, bool periodic, Domain *domain, Context *cx);

// Where output goes by default: a whole period, or else the part of the extent that is inside.
Space domain_space(const Domain *domain, const Space *extent);

// Whether a site counts as inside. A periodic domain holds every site.
bool domain_holds(const Domain *domain, const double *site);

// A given value is  affine + value_unit * (the CubeSamples's value),  and its sigma is
// sigma_unit / sqrt(the CubeSamples's weight).
typedef struct {
    CubeSamples data;
    double affine[TREND_MAX], value_unit, sigma_unit;
    bool conflicting; // repeated samples disagree
} Prepared;

Status prepare_component(const Samples *samples, size_t component, const Domain *domain, Pool *pool,
                         Prepared *prepared, Context *cx);

// Series that are sampled at even steps, perhaps with gaps. Haar's wavelets keep a jump between two
// such samples whole only if each sample has a cell of its own.

// If the samples are such a series, widens the domain, which is their extent, to 2^J steps with a
// sample in the middle of each. Otherwise leaves it.
Status regular_domain(const Samples *samples, Domain *domain, Context *cx);

// The J at which the samples have a cell each and leave few empty between them; or else 0.
size_t regular_levels(const CubeSamples *data);
