// SPDX-License-Identifier: GPL-3.0-or-later
// The function that a fit gives, its coefficient file and its measures. With t the place in the
// domain's unit cube, a component is  affine(t) + sum nodes_k phi(2^levels t - k).  Outside a
// domain that is not periodic, the sum keeps its value at the nearest point of the domain.
#pragma once

#include "io/model/model.h"
#include "measure/function.h"
#include "wavelet/prepare.h"

typedef struct {
    DyadicLattice lattice; // components may differ in their taps alone
    double affine[TREND_MAX];
    double *nodes; // first axis fastest, from k = 0 if periodic and otherwise from 2 - taps
} WaveletSeries;

// The arrays belong to the Pool that it was made in.
typedef struct {
    Space space;
    Domain domain;
    WaveletSeries *components;
} Expansion;

Status expansion_store(const Expansion *expansion, Model *model, Context *cx);
Status expansion_read(const Model *model, Expansion *expansion, Context *cx);

// The nodes of a periodic domain, without the far ends.
Grid expansion_nodes(const Expansion *expansion);

// The most derivatives that any of the measures takes along one axis.
size_t expansion_derivatives_needed(size_t count, const Measure *measures, size_t dim);

// BAD_CALL, with the reason, if the wavelet has not so many.
Status expansion_require_derivatives(size_t taps, size_t derivatives, Context *cx);

// The function borrows the expansion, and its own tables belong to `pool`.
Status expansion_function(const Expansion *expansion, Pool *pool, Function *function, Context *cx);
