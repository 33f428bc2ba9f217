// SPDX-License-Identifier: GPL-3.0-or-later
// One table, from its file to blocks of rows, in bounded memory.
#pragma once

#include "io/dialect/spec.h"
#include "io/geo/vector.h"
#include "io/raster/format.h"
#include "io/table/rows.h"

typedef struct Reader {
    Pool pool;
    Source source;
    const InputFormat *format; // if it is a raster's, the file is left to format_read
    VectorTable vector;
    Dialect dialect;
    size_t line;              // lines before the block that is being handed on
    char closing[QUOTE_SIZE]; // the row of totals that was skipped, if any
} Reader;

// Declares a Reader that is closed when it goes out of scope.
#define SCOPED_READER(name) __attribute__((cleanup(reader_close))) Reader name = {0}

// `points` is as for detect_dialect, and `prompt` as for a Source.
Status reader_open(Reader *reader, const char *path, const TableSpec *spec, const Space *points,
                   bool prompt, Context *cx);
void reader_close(Reader *reader);

// Gets each block that has rows, one at a time and in order. A block lasts for the call.
typedef Status RowsVisitor(void *self, const Reader *reader, const Rows *rows, Context *cx);

// Visits on any thread, while the others parse ahead. A prompt reader uses the calling thread
// alone.
Status reader_scan(Reader *reader, RowsVisitor *visit, void *self, Context *cx);

// Visits larger blocks on the calling thread, which leaves the threads to the visitor.
Status reader_walk(Reader *reader, RowsVisitor *visit, void *self, Context *cx);
