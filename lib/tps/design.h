// SPDX-License-Identifier: GPL-3.0-or-later
// Samples as a fit sees them: the distinct measurements, in the frame, and the rows that observed
// each. Everything belongs to the Pool passed in, and the Samples must outlive it.
#pragma once

#include "io/table/samples.h"
#include "tps/frame.h"

// A point, as a Function takes it, at which one component must have a value.
typedef struct {
    const double *point;
    size_t component;
    double value;
} Pin;

typedef struct {
    const Samples *samples;
    Frame frame;

    // If any measure picks a component, the components are coupled: there is one column, and an
    // item that measured each component becomes a row for each.
    bool coupled;
    size_t columns;

    Probes probes;              // the distinct measurements, in the frame
    Probes stated;              // the same before frame_probes
    double *sites, *covariates; // theirs, in the user's units
    size_t *picks;              // by measure: the component, from 1, that it was made to pick; or 0
    double *sizes;              // by measure: what frame_measure divided it by

    size_t measured; // probes that rows observed; the rest are pins
    const Pin *pins;

    size_t rows;
    size_t *items;  // by row: its item of the samples
    size_t *places; // by row: its probe
    double *given;  // rows x columns, divided by the measure's size; NAN where missing
    double *sigmas; // by row, divided likewise
} Design;

Status design_create(const Samples *samples, const Anisotropy *anisotropy, Pool *pool,
                     Design *design, Context *cx);

// Replaces the pins. `pool` is the design's. `pins` and `scratch`, which gets the probes in the
// frame, must last until the next call.
Status design_set_pins(Design *design, size_t count, const Pin *pins, Pool *pool, Pool *scratch,
                       Context *cx);

// A probe's site and then its covariates, as a Function takes a point.
void design_point(const Design *design, size_t probe, double *point);

static inline double design_row_size(const Design *design, size_t row)
{
    return design->sizes[design->stated.which[design->places[row]]];
}
