// SPDX-License-Identifier: GPL-3.0-or-later
// Turning blocks of rows into Samples: one item for each measure at each site, without the gaps.
#ifndef GENSAMP_IO_TABLE_COLLECT_H
#define GENSAMP_IO_TABLE_COLLECT_H

#include "io/table/layout.h"
#include "io/table/measure_set.h"
#include "io/table/rows.h"

// Rows and where they came from: a view, which owns nothing.
typedef struct {
    const char *file;
    size_t line;           // lines before the block, in its file
    size_t earlier_lines;  // in the files before that
    uint64_t date_columns; // a bit for each number of a row that is a date; the last for the rest
    size_t count, used;    // these and the rest are as in Rows
    const Row *items;
    const double *numbers;
    const char *text; // NULL if no row has a measure
} SampleBlock;

typedef struct {
    const TableSpec *spec;
    Pool *pool;    // owns the samples
    Pool *scratch; // owns the rest
    Samples samples;
    size_t room, total, gaps;

    Evidence evidence;
    MeasureSet grammar, measures; // before the dimension is known, and those of the samples
    MeasureList bank;
    Observed observed;     // by the bank
    uint32_t *bank_places; // in `measures`, from 1; 0 until used
    bool has_kinds;
} Gather;

Status gather_start(Gather *gather, const TableSpec *spec, Pool *pool, Pool *scratch, Context *cx);

// Takes evidence of the layout from a block. After enough of them, gather_settle fixes the space.
Status gather_notice(Gather *gather, const SampleBlock *block, Context *cx);
Status gather_settle(Gather *gather, Context *cx);

// Empties the samples, keeping their space and measures, and makes room for so many rows.
Status gather_reserve(Gather *gather, size_t rows, Context *cx);

Status gather_add(Gather *gather, const SampleBlock *block, Context *cx);

// The samples since the last gather_reserve.
Samples gather_samples(const Gather *gather);

// Warns of the gaps, or refuses an input that gave no sample.
Status gather_finish(const Gather *gather, Context *cx);

#endif
