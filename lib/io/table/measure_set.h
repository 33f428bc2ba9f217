// SPDX-License-Identifier: GPL-3.0-or-later
// The distinct measures of a table, each parsed once and then found by its text.
#pragma once

#include "base/text_set.h"
#include "measure/measure.h"

// Set `pool`, which will own everything, and `dim`, as for measure_parse; zero the rest.
typedef struct {
    Pool *pool;
    size_t dim;
    MeasureList list; // in the order of first appearance
    TextSet texts;
} MeasureSet;

// The place of a measure in the list, to which it is added if new. A bad one is BAD_DATA.
Status measure_set_find(MeasureSet *set, const char *text, uint32_t *place, Context *cx);
