// SPDX-License-Identifier: GPL-3.0-or-later
// The shape that most rows share, judged from the start of a table: its separator,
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
    size_t offset;        // lines before it in the surveyed text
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

// Finds the separator, the width and the kinds. Its arrays belong to `pool`; it refers to `text`.
Status survey_take(Span text, const TableSpec *spec, size_t dim, Pool *pool, Survey *survey,
                   Context *cx);

// Judges the columns again without the titles above line `first`, and finds the notation.
Status survey_start_at(Survey *survey, size_t first, Context *cx);

static inline Cell survey_guess(const Survey *survey, Span field, double *value)
{
    return cell_guess(field, survey->spec->missing, value);
}

static inline size_t survey_count(const Survey *survey, ColumnKind kind)
{
    size_t count = 0;
    for (size_t k = 0; k < survey->width; k++)
        count += survey->kinds[k] == kind;
    return count;
}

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
