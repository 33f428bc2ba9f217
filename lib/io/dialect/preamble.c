// SPDX-License-Identifier: GPL-3.0-or-later
// The titles above the data.
#include <ctype.h>

#include "io/dialect/survey.h"
#include "io/text/number.h"

enum { COMPARED_ROWS = 200 };

// A number resembles a column if it lies within this many times the column's range of it: wide
// enough for the first of sorted rows, and narrow enough to tell most years and counts.
static const double RESEMBLANCE = 3;

// Counts of a line's fields, outside the columns of text. `near` counts mistyped numbers.
typedef struct {
    size_t numbers, gaps, near, words;
    bool leads_with_word, has_fraction;
} Makeup;

// An angle above a column that has none, as in a title that gives the site's position.
static bool is_stray_angle(const Survey *survey, Cell cell, size_t column)
{
    return cell == CELL_ANGLE &&
           (column >= survey->width || survey->kinds[column] != COLUMN_ANGLES);
}

static Makeup make_up(const Survey *survey, size_t line)
{
    const Fields *fields = &survey->lines[line].fields;
    Makeup makeup = {0};
    for (size_t k = 0; k < fields->filled; k++) {
        double value;
        const Cell cell = survey_guess(survey, fields->items[k], &value);
        if (cell == CELL_EMPTY || (k < survey->width && survey->kinds[k] == COLUMN_TEXT &&
                                   (cell == CELL_TEXT || fields_fit(fields, survey->width))))
            continue;
        if (cell != CELL_TEXT && !is_stray_angle(survey, cell, k)) {
            ++*(cell == CELL_MISSING ? &makeup.gaps : &makeup.numbers);
            makeup.has_fraction |= value > floor(value);
        } else if (cell == CELL_ANGLE || cell_is_near_number(fields->items[k]) ||
                   cell_is_quantity(fields->items[k])) {
            makeup.near++;
        } else {
            makeup.leads_with_word |= makeup.numbers + makeup.gaps + makeup.near == 0;
            makeup.words++;
        }
    }
    return makeup;
}

static double number_at(const Survey *survey, size_t line, size_t column)
{
    double value;
    const Cell cell = survey_guess(survey, survey->lines[line].fields.items[column], &value);
    return is_stray_angle(survey, cell, column) ? NAN : value;
}

static bool resembles_column(const Survey *survey, size_t line, size_t column, double value)
{
    double low = INFINITY, high = -INFINITY;
    size_t rows = 0;
    for (size_t i = line + 1; i < survey->line_count && rows < COMPARED_ROWS; i++)
        if (survey_is_row(survey, i)) {
            const double other = number_at(survey, i, column);
            low = fmin(low, other);
            high = fmax(high, other);
            rows++;
        }
    const double reach = RESEMBLANCE * (high > low ? high - low : fmax(fabs(high), 1));
    return value >= low - reach && value <= high + reach;
}

// Whether the first two numbers of a line resemble the columns that they stand in.
static bool resembles_rows(const Survey *survey, size_t line)
{
    size_t alike = 0;
    for (size_t k = 0; k < survey->width && alike < 2; k++) {
        const double value = survey->kinds[k] == COLUMN_TEXT ? NAN : number_at(survey, line, k);
        if (isnan(value))
            continue;
        if (!resembles_column(survey, line, k, value))
            return false;
        alike++;
    }
    return alike > 0;
}

static size_t decimal_places(const Survey *survey, size_t line, size_t column)
{
    const Span field = survey->lines[line].fields.items[column];
    const char *const c = field.start + strcspn(field.start, ".,\n");
    return c < field.end ? strspn(c + 1, "0123456789") : 0;
}

// Whether the last number of a line has as many places as that of some row below it.
static bool is_written_alike(const Survey *survey, size_t line)
{
    const size_t column = survey->width - 1, places = decimal_places(survey, line, column);
    for (size_t i = line + 1; i < survey->line_count; i++)
        if (survey_is_row(survey, i) && decimal_places(survey, i, column) == places)
            return true;
    return false;
}

// Whether the text is numbers alone, with some separator between them.
static bool is_list_of_numbers(Span text)
{
    size_t gaps = 0;
    for (const char *c = text.start; c < text.end; c++) {
        if (isalpha((unsigned char)*c) && *c != 'e' && *c != 'E')
            return false;
        gaps += c > text.start && is_digit(c[-1]) && strchr(" \t,;|", *c) &&
                strspn(c, " \t,;|") < (size_t)(text.end - c);
    }
    return gaps > 0 && !span_holds(text, ':');
}

// Whether a line that holds nothing but words comes before the next row, as a header does.
static bool header_follows(const Survey *survey, size_t line)
{
    for (size_t i = line + 1; i < survey->line_count && !survey_is_row(survey, i); i++)
        if (survey->lines[i].words && !survey->lines[i].values)
            return true;
    return false;
}

// Whether a line of a table of points starts with its coordinates, whatever follows them.
static bool starts_with_point(const Survey *survey, size_t line)
{
    if (!survey->dim || survey->spec->columns || survey->lines[line].fields.filled < survey->dim)
        return false;
    for (size_t k = 0; k < survey->dim; k++)
        if (isnan(number_at(survey, line, k)))
            return false;
    return survey->dim > 1 || survey_count(survey, COLUMN_TEXT) || !survey->lines[line].words ||
           resembles_column(survey, line, 0, number_at(survey, line, 0));
}

// Whether a line is "gain: 5", "gain = 5", or pandas' header of numbered columns, ",0,1,2".
static bool is_labelled(const Survey *survey, size_t line)
{
    const Fields *fields = &survey->lines[line].fields;
    if (fields->filled < 2 || survey->kinds[0] >= COLUMN_TEXT)
        return false;
    if (survey->lines[line].word_led)
        return strchr(":=", fields->items[0].end[-1]) || *fields->items[1].start == '=';
    bool counts = line == 0 && fields->filled > 2 && !span_length(fields->items[0]);
    for (size_t k = 1; k < fields->filled && counts; k++)
        counts = strspn(fields->items[k].start, "0123456789") == span_length(fields->items[k]) &&
                 strtoul(fields->items[k].start, NULL, 10) == k - 1;
    return counts;
}

static bool is_data(const Survey *survey, size_t line)
{
    const Fields *fields = &survey->lines[line].fields;
    const Dialect dialect = {.notation = survey->notation, survey->width, survey->kinds};
    if (is_labelled(survey, line) || dialect_is_divider(&dialect, survey->lines[line].text, fields))
        return false;
    const Makeup makeup = make_up(survey, line);
    const bool fits = fields_fit(fields, survey->width);
    const size_t values = makeup.numbers + makeup.gaps + makeup.near;
    if (!makeup.words && !makeup.near && fits && values)
        return survey->width > 1 || !header_follows(survey, line);
    if (!values || header_follows(survey, line))
        return false;
    if (starts_with_point(survey, line))
        return true;
    if (!makeup.words) // A lone number is a count, and "10m 20m" a header.
        return makeup.numbers ? values > 1
                              : (fits && survey->width == 1) || makeup.gaps > 1 ||
                                    is_list_of_numbers(survey->lines[line].text);
    const size_t texts = survey_count(survey, COLUMN_TEXT);
    const size_t columns = survey->width - texts - survey_count(survey, COLUMN_EMPTY);
    if (makeup.numbers && fields->measure.start)
        return true;
    if (!fits) // a row with a note after it, or with a name of two words
        return makeup.numbers >= size_max(columns, 2) && (texts || !makeup.leads_with_word);
    if (makeup.numbers && !makeup.leads_with_word &&
        (values > makeup.words || (values == makeup.words && makeup.has_fraction)))
        return true;
    const char *const start = line_trimmed(survey->lines[line].text).start;
    const bool capital = makeup.leads_with_word && isupper((unsigned char)start[0]) &&
                         islower((unsigned char)start[1]);
    if (capital &&
        ((!makeup.has_fraction && values == makeup.words) || !is_written_alike(survey, line)))
        return false; // a title such as "Run 2" or "Table 5.11"
    return values >= makeup.words && resembles_rows(survey, line);
}

size_t preamble_length(const Survey *survey)
{
    size_t line = 0;
    while (line < survey->line_count && !(survey->width && is_data(survey, line)))
        line++;
    return line;
}
