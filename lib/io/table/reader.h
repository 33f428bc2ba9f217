// SPDX-License-Identifier: GPL-3.0-or-later
// One table, from its file to blocks of rows, in bounded memory.
#pragma once

#include "io/dialect/dialect.h"
#include "io/geo/vector.h"
#include "io/raster/format.h"
#include "measure/measure.h"

// A block of lines as rows of numbers. Blocks are independent, so threads can parse one each.

typedef struct {
    uint32_t line;    // lines before it in the block
    uint32_t width;   // its count of numbers
    uint32_t measure; // where the text after its @ starts among the words of the block; 0 for none
    uint32_t words;   // where its texts start among them
} Row;

// Zeroed, it is empty. It keeps its arrays from one block to the next, in `pool`.
typedef struct {
    Pool pool;
    char *text; // a copy of the block
    size_t length, text_room;
    size_t count, row_room;
    Row *items;
    size_t used, number_room, side_room;
    double *numbers;       // row after row; NAN where missing
    int8_t *sides;         // as the numbers: -1 for <V, 1 for >V, else 0
    bool censored, tagged; // some side is not 0; some row has a measure
    size_t words_used, words_room;
    char *words;  // the texts and @measures of the rows, as strings one after another
    size_t lines; // parsed without fault
    size_t field_room;
    Span *fields;
} Rows;

Status rows_load(Rows *rows, Span lines, Context *cx);

// Stops at a faulty line, and leaves it to the caller to add the place to the message.
Status rows_parse(Rows *rows, const Dialect *dialect, Context *cx);

// Adds a block's rows to others, as rows of points need it: without their sides.
Status rows_append(Rows *all, const Rows *rows, Context *cx);

// The string after so many others.
static inline const char *words_skip(const char *words, size_t count)
{
    while (count--)
        words += strlen(words) + 1;
    return words;
}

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

// Visits on any thread, while the others parse ahead. A prompt reader uses only the calling one.
Status reader_scan(Reader *reader, RowsVisitor *visit, void *self, Context *cx);

// Visits larger blocks on the calling thread, which leaves the threads to the visitor.
Status reader_walk(Reader *reader, RowsVisitor *visit, void *self, Context *cx);

// measure_set.c: the distinct measures of a table, each parsed once and then found by its text.

// Set `pool`, which will own everything, and `dim`, as for measure_parse; zero the rest.
typedef struct {
    Pool *pool;
    size_t dim;
    MeasureList list; // in the order of first appearance
    TextSet texts;
} MeasureSet;

// The place of a measure in the list, to which it is added if new. A bad one is BAD_DATA.
Status measure_set_find(MeasureSet *set, const char *text, uint32_t *place, Context *cx);
