// SPDX-License-Identifier: GPL-3.0-or-later
// The terms of a Covariance, for this folder alone. Each is weight S G S', where S links the probes
// to those of a View, and G is a Green's function between these, or for a term of low rank the
// identity.
#pragma once

#include "covariance/covariance.h"
#include "kernel/green.h"

// Its arrays belong to the Pool passed in.
typedef struct View {
    Probes probes;   // of a term of low rank, only their count
    size_t count;    // of the probes that were viewed
    size_t width;    // the links of each of those
    size_t *places;  // count x width; NULL if probe i has the one link i
    double *factors; // likewise; NULL if all are 1
    bool full;       // each probe links to all of the view's, in order, and `places` is NULL
} View;

typedef Status ViewMaker(const CovarianceTerm *term, const Probes *probes, Pool *pool, View *view,
                         Context *cx);

struct CovarianceTerm {
    ViewMaker *view;
    Green *green; // NULL for a term of low rank
    double weight;
    const char *text; // for messages
    // For the ViewMaker.
    const double *map; // from the working axes to the Green's, by rows
    double frequency, phase;
    size_t parts;         // the number of components if the measures pick them, and otherwise 1
    const Layers *layers; // they give a full view
    const double *scales; // of its `rank` columns
    size_t rank;
    Probes kept; // whose view is at hand, for them or any run of them
    double *kept_fields;
};

static inline size_t view_place(const View *view, size_t link)
{
    return view->places ? view->places[link] : link;
}

static inline double view_factor(const View *view, size_t link)
{
    return view->factors ? view->factors[link] : 1;
}

// Adds a term, which gets a Green's function of `dim` dimensions unless `criterion` is NULL.
Status covariance_append(Covariance *covariance, CovarianceTerm term, const Criterion *criterion,
                         size_t dim, int degree, Context *cx);
