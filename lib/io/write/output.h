// SPDX-License-Identifier: GPL-3.0-or-later
// Writing a Function on a grid or at points, in any format, on standard output.
#ifndef GENSAMP_IO_WRITE_OUTPUT_H
#define GENSAMP_IO_WRITE_OUTPUT_H

#include <stdio.h>

#include "io/write/spec.h"
#include "measure/function.h"

// Refuses what is wrong whatever the function: call it before reading any input.
Status output_check_call(const OutputSpec *spec, Context *cx);

// Refuses what output_write would refuse of any function on this space: call it before the work.
Status output_check(const OutputSpec *spec, const Space *space, Context *cx);

// Streams tables in constant memory.
Status output_write(const OutputSpec *spec, const Function *function, Context *cx);

// Writes `count` table rows, each a point and `width` values, for output that is not a Function's.
// Precision 0 is the default. Flushes.
Status output_rows(FILE *out, const Space *space, size_t precision, size_t count,
                   const double *points, size_t width, const double *values, Context *cx);

#endif
