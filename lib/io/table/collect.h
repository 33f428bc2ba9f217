// SPDX-License-Identifier: GPL-3.0-or-later
// Turning blocks of rows into Samples: one item for each measure at each site, without the gaps.
#pragma once

#include "io/table/fills.h"
#include "io/table/reader.h"
#include "io/table/samples.h"

// The measures of a row: `each` give a number for every component, and `picks`, such as dx[1], one.
typedef struct {
    MeasureList list;
    size_t each, picks;
    size_t highest; // component picked, from 1
} Observed;

// A row that the layout is deduced from.
typedef struct {
    const char *file; // NULL while there is no such row
    size_t line, width;
    bool tagged;
    Observed observed;
} Witness;

// Rows and where they came from: a view, which owns nothing.
typedef struct SampleBlock {
    const char *file;
    size_t line;              // lines before the block, in its file
    size_t earlier_lines;     // in the files before that
    uint64_t date_columns;    // bit k: number k of a row is a date; bit DIM_MAX: a later one is
    Rows rows;                // only their items, numbers, sides and words are used
    struct SampleBlock *next; // among those that are kept
} SampleBlock;

enum { WATCHED = 4 };

// Set the spec and the pools, and zero the rest.
typedef struct {
    TableSpec spec; // and what earlier files have shown
    Pool *pool;     // owns the samples
    Pool *scratch;  // owns the rest
    Samples samples;
    size_t room, total, gaps;

    // What the rows so far tell of the layout, whatever their order.
    Witness picking; // a row of picks alone, whose width gives the dimension
    Witness whole;   // any other row; by preference one that has no @measure
    size_t highest;  // component picked

    MeasureSet grammar;    // the measures of the rows, parsed for any dimension
    MeasureSet measures;   // those of the samples
    Observed bank;         // the measures of a row without an @measure
    uint32_t *bank_places; // in `measures`, from 1; 0 until used
    bool has_kinds, has_sides;
    Extremes *extremes; // of each coordinate, and then of each component
    size_t name_count;
    AxisName *names, covariate_names[DIM_MAX]; // of the first file that has any
    // Where a column may name series: a few sites, and how often each has come.
    size_t series, watched;
    double watched_sites[WATCHED][DIM_MAX];
    size_t visits[WATCHED];
    bool interleaved;
    double latest;       // first coordinate
    unsigned directions; // in which it has moved, as bits
} Collector;

Status collect_start(Collector *self, Context *cx);

// Takes the names of a file's columns, before its blocks.
Status collect_names(Collector *self, const Dialect *dialect, const char *file, Context *cx);

// Takes evidence of the layout from a block.
Status collect_notice(Collector *self, const SampleBlock *block, Context *cx);

// Empties the samples, keeping their space and measures, and makes room for so many rows. The first
// call fixes the space, by the options where given and otherwise by the evidence.
Status collect_reserve(Collector *self, size_t rows, Context *cx);

Status collect_add(Collector *self, const SampleBlock *block, Context *cx);

// The samples since the last collect_reserve.
Samples collect_samples(const Collector *self);

// Warns of gaps and fill values, or refuses an input that gave no sample.
Status collect_finish(const Collector *self, Context *cx);
