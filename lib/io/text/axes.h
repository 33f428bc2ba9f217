// SPDX-License-Identifier: GPL-3.0-or-later
// Per-axis lists as options give them. `option` is named in messages, and faults are BAD_CALL.
#pragma once

#include "base/base.h"

// "X0/X1[/Y0/Y1...]", numbers or ISO 8601 dates, into the extent of `space`. A space of
// dimension 0 takes its dimension, and the kinds of its axes, from the list; an axis given in
// dates becomes a time axis in any case. Equal ends are allowed.
Status axes_parse_region(const char *text, const char *option, Space *space, Context *cx);

typedef enum {
    AXES_STEPS,   // positive, with the suffixes s, min, h and d
    AXES_LENGTHS, // the same, but 0 is allowed
    AXES_COUNTS,  // whole numbers from 1, of any size
} AxesList;

// "X[/Y...]". One serves all `dim` axes. With `dim` 0 the list may have any length, and `numbers`
// needs room for DIM_MAX.
Status axes_parse(AxesList list, const char *text, const char *option, size_t dim, double *numbers,
                  Context *cx);
