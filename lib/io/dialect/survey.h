// SPDX-License-Identifier: GPL-3.0-or-later
// The steps that find a dialect, in their order. First comes the survey: the shape that most rows
// share, judged from the start of a table. It has the separator, the width, the kinds of column,
// the decimal mark and the line at which the data begin.
#pragma once

#include "io/dialect/dialect.h"

enum { SURVEY_LINES = 1000 }; // not counting remarks

typedef struct {
    Span text;
    size_t offset;        // lines before it in the surveyed text
    Fields fields;        // as the survey's separator cuts it
    size_t values, words; // fields that are or are nearly values, and other text
    bool word_led;        // its first field is text
    bool keyed;           // a key and its value, above the rows
} SurveyLine;

typedef struct {
    const TableSpec *spec;
    size_t dim;   // the number of coordinates in a table of points; 0 for samples
    size_t least; // the fewest numbers that a row needs
    Span text;
    size_t line_count;
    SurveyLine *lines;  // those that are not remarks
    bool may_summarise; // as in a Dialect; such rows have been taken off the lines
    Fields fields;      // room to cut any other line, or in another way

    char separator;
    size_t width; // 0 if no line holds a value
    ColumnKind *kinds;
    bool tagged;  // some rows have an @measure
    size_t first; // the first of `lines` that is data, or that is too like data to skip
    Notation notation;
    bool has_angles, angles_are_words; // the latter if no column holds them

    size_t rows;            // the lines from `first` on that have the width
    const Span **cells;     // the fields of each
    ColumnKind *lone_kinds; // of each column by itself, before composites are joined

    // The header. A name may be empty, and one more follows for the @measures.
    Span *names;       // NULL without a header
    Span *upper_names; // of the line above, which may be the true header; or NULL
    bool names_all;    // the line above the data has a field for every column
    bool names_down, names_in_remark, row_names;
} Survey;

// Finds the separator, the width, the titles, the kinds and the notation. Its arrays belong to
// `pool`; it refers to `text`.
Status survey_take(Span text, const TableSpec *spec, size_t dim, Pool *pool, Survey *survey,
                   Context *cx);

// Lists the rows and their cells, once the width is final.
void survey_tabulate(Survey *survey);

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
    return survey->width - survey_count(survey, COLUMN_JOINED) - survey_count(survey, COLUMN_TEXT) -
           survey_count(survey, COLUMN_EMPTY);
}

// Whether a line holds values and has the table's width.
static inline bool survey_is_row(const Survey *survey, size_t index)
{
    const SurveyLine *line = &survey->lines[index];
    return line->values && !line->keyed && fields_fit(&line->fields, survey->width);
}

// preamble.c: how many of the surveyed lines are titles. Needs the separator, the width and the
// kinds. A mistyped first row must not pass for a title, and a title may hold numbers.
size_t preamble_length(const Survey *survey);

// closing.c: takes the rows of totals and means with which spreadsheets close a table off the end
// of the survey. False if their labels also occur higher up, as in a column that says which
// statistic a row is; they are samples then.
bool closing_leave_out(Survey *survey);

// composite.c: finds dates and angles that are spread over neighbouring columns: 9 Mar 2024 1:30 PM
// +0100, 53 12.5 N. The columns keep their numbers, and all but the first become COLUMN_JOINED.
// Needs the cells.
void composite_find(Survey *survey);

// How many columns the value that starts in this one has.
size_t composite_length(const Survey *survey, size_t column);

// header.c: the names of a table's columns, from the titles and comments above its data.

// Corrects the width and the kinds by the line above the data: a named column holds numbers though
// it starts with gaps.
void header_amend(Survey *survey);

// Sets the survey's names, in `pool`, and turns the row names that R and pandas write into text.
// Needs the composites.
Status header_read(Survey *survey, Pool *pool, Context *cx);

// How many columns of the header have this name, and one of them. Letter case and a unit in
// brackets count only to break a tie.
size_t header_match(const Survey *survey, Span name, size_t *column);

// The one column of this name, in the header or else in any line above that has a name for each.
Status header_find(Survey *survey, Span name, size_t *column, Context *cx);

// A column's name as UTF-8 on one line; empty if it has none.
void header_name(const Survey *survey, size_t column, AxisName name);

// choice.c: columns that are asked for by number or name, each with the parts of its date or angle.

// The columns in order, before they go into the dialect.
typedef struct {
    Survey *survey;
    Dialect *dialect;
    const char *file;
    Context *cx;
    size_t count;
    Join *joins;  // with room for COLUMNS_MAX
    size_t texts; // the columns that are read as text
    Join *text_joins;
} Choice;

Join choice_join(size_t first, size_t count);
void choice_remove(Choice *choice, size_t first, size_t count);

// The next item of a list, without spaces around it. `rest->start` ends as NULL.
Span list_next(Span *rest, char separator);

// `option` is for messages.
Status choice_add_list(Choice *choice, const char *list, const char *option);

// Settles what the columns that were asked for hold, from the `first` choice on.
void choice_settle(Choice *choice, size_t first);

// columns.c: fills in the columns of the dialect, with arrays from `pool`: those that the user
// lists, those that have the names of a model's coordinates, or else all that hold values. `points`
// is the space of a table of points, or NULL for samples; `file` is for warnings.
Status columns_choose(Survey *survey, const Space *points, const char *file, Pool *pool,
                      Dialect *dialect, Context *cx);
