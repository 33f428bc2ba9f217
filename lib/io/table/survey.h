// SPDX-License-Identifier: GPL-3.0-or-later
// The shape that most rows share, from a bounded look at the start of a table: its separator,
// width, kinds of column and decimal mark, and the line at which the data begin.
#ifndef GENSAMP_IO_TABLE_SURVEY_H
#define GENSAMP_IO_TABLE_SURVEY_H

#include "io/table/samples.h"
#include "io/text/cell.h"
#include "io/text/fields.h"

enum { SURVEY_LINES = 1000 }; // not counting remarks

typedef enum {
    COLUMN_NUMBERS,
    COLUMN_DATES,
    COLUMN_CLOCK, // the time of day of the dates before it
    COLUMN_TEXT,
    COLUMN_EMPTY,
} ColumnKind;

typedef struct {
    Span text;
    size_t offset;        // lines before it in the look
    size_t count, filled; // as in Fields
    size_t values, words; // fields that are or are nearly values, and other text
    bool tagged;          // has an @measure
} SurveyLine;

typedef struct {
    const TableSpec *spec;
    size_t dim; // the number of coordinates in a table of points; 0 for samples
    Span text;
    size_t line_count;
    SurveyLine *lines; // those that are not remarks
    Fields fields;     // of the line split last

    char separator;
    size_t width; // 0 if no line holds a value
    ColumnKind *kinds;
    bool tagged;  // some rows have an @measure
    size_t first; // the first of `lines` that is data, or that is too like data to skip
    Notation notation;
} Survey;

// Everything that it makes belongs to `pool`; it refers to `text`.
Status survey_take(Span text, const TableSpec *spec, size_t dim, Pool *pool, Survey *survey,
                   Context *cx);

static inline const Fields *survey_split(Survey *survey, size_t line)
{
    fields_split(survey->lines[line].text, survey->separator, &survey->fields);
    return &survey->fields;
}

// Whether a line holds values and has the table's width.
static inline bool survey_is_row(const Survey *survey, size_t index)
{
    const SurveyLine *line = &survey->lines[index];
    return line->values && line->filled <= survey->width && survey->width <= line->count;
}

#endif
