// SPDX-License-Identifier: GPL-3.0-or-later
// Dividing the numbers of a row into coordinates, values and sigmas. The dimension and the size of
// the vector come from the options where given, and otherwise from the widths of the rows.
#pragma once

#include "io/table/samples.h"

// A row's measures: `each` give a number for every component, and `picks`, such as dx[1], one.
typedef struct {
    size_t each, picks;
    size_t highest; // component picked, from 1
} Observed;

Observed layout_observed(const Measure *measures, size_t count);

// A row that the layout is deduced from.
typedef struct {
    Observed observed;
    size_t width;
    char place[PLACE_SIZE]; // empty while there is no such row
} Witness;

// What the rows so far tell of the layout, whatever their order. Zeroed, it has seen none.
typedef struct {
    Witness picking; // a row of picks alone, whose width gives the dimension
    Witness whole;   // any other row; by preference one that has no @measure
    bool whole_is_bank;
    size_t highest;
} Evidence;

void layout_notice(Evidence *evidence, Observed observed, size_t width, bool bank, const char *file,
                   size_t line);

// Sets the dimension and the components of the space.
Status layout_settle(const Evidence *evidence, const TableSpec *spec, Space *space, Context *cx);

// BAD_DATA unless a row of this width fits the space.
Status layout_check(const Space *space, bool sigma, Observed observed, size_t width, Context *cx);
