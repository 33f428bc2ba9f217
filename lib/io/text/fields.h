// SPDX-License-Identifier: GPL-3.0-or-later
// Cutting a line into fields. A line is a Span whose `end` points at its LF, in padded text.
#pragma once

#include "io/text/source.h"

enum { COLUMNS_MAX = 16384 };

// Beside the characters that stand for themselves.
enum {
    SEPARATOR_BLANKS = ' ', // any run of spaces and tabs
    SEPARATOR_TABS = 1,     // each tab; but blanks, on a line where spaces too part the numbers
};

static inline char separator_character(char separator)
{
    return (char)(separator == SEPARATOR_TABS ? '\t' : separator);
}

// The most fields that splitting any line of a text of this length can give.
static inline size_t fields_most(size_t length)
{
    return length < COLUMNS_MAX ? length + 1 : COLUMNS_MAX;
}

typedef struct {
    Span *items;   // the caller's, with room for fields_most; without quotes and padding
    size_t count;  // not counting the measure
    size_t filled; // up to the last that is not empty
    Span measure;  // what follows the @ of a last field; `start` is NULL without one
    bool too_many;
    bool quoted;   // some field is in quotes
    bool unclosed; // some field opens a quote that the line does not close
} Fields;

void fields_split(Span line, char separator, Fields *fields);

static inline Status fields_check_count(const Fields *fields, Context *cx)
{
    return fields->too_many ? FAIL(cx, TOO_LARGE, "more than the limit of %d columns", COLUMNS_MAX)
                            : OK;
}

// Whether a table of this width could have the row, given that a separator may trail.
static inline bool fields_fit(const Fields *fields, size_t width)
{
    return fields->filled <= width && width <= fields->count;
}

// Whether some field is really several numbers, with another separator between them.
bool fields_run_together(const Fields *fields, char separator);

// The line without what pads its start: blanks, and the byte-order marks that cat leaves.
Span line_trimmed(Span line);

// Whether a line that starts so may be a remark.
static inline bool starts_remark(char c)
{
    return c == '\n' || c == '#' || c == '%' || c == '>' || c == '/';
}

// Whether a line is empty or a comment. A spreadsheet's error, such as #DIV/0!, is no comment.
bool line_is_remark(Span line);

// Whether a line starts with > and a number: a remark, unless it is a row with a censored value.
bool line_starts_bound(Span line);

// Whether a line only names the next track, as "Line 10" and "Tie 20" do in airborne surveys.
bool line_names_track(Span line);

// What starts a formula in a spreadsheet, unless an apostrophe comes first.
#define FORMULA_SIGNS "=+-@\t\r"

// The field as UTF-8, without that apostrophe, and if it may have been `quoted`, with its doubled
// quotes single. It is cut to `room` bytes.
void field_text(Span field, bool quoted, char *text, size_t room);

// The fields with a space between them, in `text`; empty if they do not fit there.
enum { JOINED_SIZE = 128 };
Span fields_join(size_t count, const Span *parts, char text[JOINED_SIZE]);

// Stands for a line end inside quotes. It cannot occur otherwise, as a Source turns CR into LF.
enum { INNER_BREAK = '\r' };

// As source_peek, but a row with such line ends is one line, and is never cut.
Status quotes_peek(Source *source, size_t bytes, Span *lines, Context *cx);
