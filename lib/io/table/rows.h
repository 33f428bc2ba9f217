// SPDX-License-Identifier: GPL-3.0-or-later
// A block of lines as rows of numbers. Blocks are independent, so threads can parse one each.
#pragma once

#include "io/dialect/dialect.h"

typedef struct {
    uint32_t line;    // lines before it in the block
    uint32_t width;   // its count of numbers
    uint32_t measure; // where the text after its @ starts in the block; 0 for none
    uint32_t words;   // where its texts start among those of the block
} Row;

// Zeroed, it is empty. It keeps its arrays from one block to the next, in `pool`.
typedef struct {
    Pool pool;
    char *text; // a copy of the block, in which each row's measure is a string
    size_t length, text_room;
    size_t count, row_room;
    Row *items;
    size_t used, number_room;
    double *numbers;              // row after row; NAN where missing
    size_t sides_used, side_room; // none are used unless a number is censored
    int8_t *sides;                // as the numbers: -1 for <V, 1 for >V, else 0
    bool tagged;                  // some row has a measure
    size_t words_used, words_room;
    char *words;  // the texts of the rows, as strings one after another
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
