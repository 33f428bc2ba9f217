// SPDX-License-Identifier: GPL-3.0-or-later
// The shape that most rows share, judged from the start of a table: its separator,
// width, kinds of column and decimal mark, and the line at which the data begin.
#pragma once

#include <math.h>

#include "io/dialect/dialect.h"
#include "io/dialect/spec.h"

enum { SURVEY_LINES = 1000 }; // not counting remarks

typedef struct {
    Span text;
    size_t offset;        // lines before it in the surveyed text
    size_t count, filled; // as in Fields
    size_t values, words; // fields that are or are nearly values, and other text
    bool tagged;          // has an @measure
    bool word_led;        // its first field is text
    bool keyed;           // a key and its value, above the rows
} SurveyLine;

typedef struct {
    const TableSpec *spec;
    size_t dim;   // the number of coordinates in a table of points; 0 for samples
    size_t least; // the fewest numbers that a row needs
    Span text;
    size_t line_count;
    SurveyLine *lines; // those that are not remarks
    bool shortened;    // closing rows have been taken off them
    Fields fields;     // of the line split last

    char separator;
    size_t width; // 0 if no line holds a value
    ColumnKind *kinds;
    bool tagged;  // some rows have an @measure
    size_t first; // the first of `lines` that is data, or that is too like data to skip
    Notation notation;
    bool has_angles, angles_are_words; // the latter if no column holds them

    size_t rows;            // the lines from `first` on that have the width
    Span *cells;            // their fields
    ColumnKind *lone_kinds; // of each column by itself, before composites are joined

    // The header. A name may be empty, and one more follows for the @measures.
    Span *names;       // NULL without a header
    Span *upper_names; // of the line above, which may be the true header; or NULL
    bool names_all;    // the line above the data has a field for every column
    bool names_down, names_in_remark, row_names;
} Survey;

// Finds the separator, the width and the kinds. Its arrays belong to `pool`; it refers to `text`.
Status survey_take(Span text, const TableSpec *spec, size_t dim, Pool *pool, Survey *survey,
                   Context *cx);

// Judges the columns again without the titles and closing rows, and finds the notation.
Status survey_settle(Survey *survey, Context *cx);

// Cuts the rows into cells, in `pool`, once the width is final.
Status survey_tabulate(Survey *survey, Pool *pool, Context *cx);

static inline const Span *survey_cells(const Survey *survey, size_t row)
{
    return survey->cells + row * survey->width;
}

// Whether a column holds nothing but gaps and dates, even such as may be labels. Needs the cells.
bool survey_holds_dates(const Survey *survey, size_t column);

static inline Cell survey_guess(const Survey *survey, Span field, double *value)
{
    const Cell cell = cell_guess(field, survey->spec->missing, value);
    if (cell != CELL_ANGLE || !survey->angles_are_words)
        return cell;
    *value = NAN;
    return CELL_TEXT;
}

static inline size_t survey_count(const Survey *survey, ColumnKind kind)
{
    size_t count = 0;
    for (size_t k = 0; k < survey->width; k++)
        count += survey->kinds[k] == kind;
    return count;
}

static inline size_t survey_count_values(const Survey *survey)
{
    size_t count = 0;
    for (size_t k = 0; k < survey->width; k++)
        count += column_is_value(survey->kinds[k]);
    return count;
}

// The dialect as far as the survey knows it. It has no columns taken yet.
Dialect survey_dialect(const Survey *survey);

static inline const Fields *survey_split(Survey *survey, size_t line)
{
    fields_split(survey->lines[line].text, survey->separator, &survey->fields);
    return &survey->fields;
}

// Whether a line holds values and has the table's width.
static inline bool survey_is_row(const Survey *survey, size_t index)
{
    const SurveyLine *line = &survey->lines[index];
    return line->values && !line->keyed && line->filled <= survey->width &&
           survey->width <= line->count;
}
