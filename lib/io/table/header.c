// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/header.h"

#include <string.h>
#include <strings.h>

enum { NAME_SIZE = 256, HEADER_LINES = 50 }; // how far above the data a header may stand

static bool numbers_its_rows(Survey *survey)
{
    double previous = -1;
    for (size_t i = survey->first; i < survey->line_count; i++) {
        double value;
        if (!survey_is_row(survey, i))
            continue;
        if (cell_read(survey_split(survey, i)->items[0], &survey->notation, &value) !=
                CELL_NUMBER ||
            (previous < 0 ? value != 0 && value != 1 : value != previous + 1))
            return false;
        previous = value;
    }
    return true;
}

void header_amend(Survey *survey)
{
    if (survey->first == 0 || survey->first == survey->line_count)
        return;
    const SurveyLine *row = &survey->lines[survey->first];
    const Fields *names = survey_split(survey, survey->first - 1);
    const size_t width = survey->width;
    if (names->filled >= width && names->count <= row->count && !survey->tagged) {
        for (size_t k = 0; k < names->filled; k++)
            if (k >= width || survey->kinds[k] == COLUMN_EMPTY)
                survey->kinds[k] = span_length(names->items[k]) ? COLUMN_NUMBERS : COLUMN_EMPTY;
        survey->width = names->filled;
    }
    const bool unnamed = names->filled == width
                             ? span_length(names->items[0]) == 0
                             : names->filled + 1 == width && *row->text.start == '"';
    if (unnamed && width > 2 && numbers_its_rows(survey))
        survey->kinds[0] = COLUMN_TEXT;
}

typedef enum { UNLIKE, SAME_BUT_UNIT, SAME_BUT_CASE, SAME } Likeness;

static Likeness compare_name(const char *wanted, Span field)
{
    char name[NAME_SIZE];
    encoding_copy(name, sizeof name, field.start, span_length(field));
    if (strcasecmp(name, wanted) == 0)
        return strcmp(name, wanted) == 0 ? SAME : SAME_BUT_CASE;
    const size_t length = strlen(wanted);
    if (strncasecmp(name, wanted, length) != 0)
        return UNLIKE;
    const char after = name[length + strspn(name + length, " ")];
    return after == '(' || after == '[' ? SAME_BUT_UNIT : UNLIKE;
}

// The column under the name at `place` of `count`, or COLUMNS_MAX if such a line does not line up.
static size_t column_under(const Survey *survey, char separator, size_t place, size_t count)
{
    const size_t width = survey->width;
    if (count == width || (count == width + 1 && survey->tagged) ||
        (count > width && separator == survey->separator && separator != SEPARATOR_BLANKS))
        return place;
    // A short header may have one name for a date and its clock, or none for the row names.
    const size_t clocks = survey_count(survey, COLUMN_CLOCK);
    size_t column = COLUMNS_MAX, named = 0;
    for (size_t k = !clocks && survey->kinds[0] == COLUMN_TEXT; k < width; k++)
        if (survey->kinds[k] != COLUMN_CLOCK && named++ == place)
            column = k;
    return named == count ? column : COLUMNS_MAX;
}

typedef struct {
    size_t column, matches;
    bool misaligned; // the name was seen on a line that has not one name for each column
} Search;

static void search_line(Survey *survey, Span line, const char *wanted, Search *search)
{
    const char separators[] = {survey->separator, '\t', ',', ';', SEPARATOR_BLANKS};
    const Fields *fields = &survey->fields;
    for (size_t k = 0; k < sizeof separators && !search->matches; k++) {
        fields_split(line, separators[k], &survey->fields);
        Likeness best = SAME_BUT_UNIT;
        for (size_t i = 0; i < fields->filled; i++) {
            const Likeness likeness = compare_name(wanted, fields->items[i]);
            if (likeness < best)
                continue;
            const size_t column = column_under(survey, separators[k], i, fields->filled);
            if (column == COLUMNS_MAX) {
                search->misaligned = true;
                break;
            }
            search->matches = likeness > best ? 1 : search->matches + 1;
            search->column = column;
            best = likeness;
        }
    }
}

Status header_find(Survey *survey, Span name, size_t *column, Context *cx)
{
    char wanted[NAME_SIZE];
    encoding_copy(wanted, sizeof wanted, name.start, span_length(name));
    Search search = {0};
    const char *const top = survey->text.start, *below = survey->lines[survey->first].text.start;
    for (size_t i = 0; i < HEADER_LINES && below > top && !search.matches; i++) {
        const char *const before = memrchr(top, '\n', (size_t)(below - 1 - top));
        Span line = {before ? before + 1 : top, below - 1};
        below = line.start;
        if (line_is_remark(line)) {
            line = line_trimmed(line);
            line.start += strspn(line.start, "#%> \t");
        }
        search_line(survey, line, wanted, &search);
    }
    *column = search.column;
    if (search.matches > 1)
        return FAIL(cx, BAD_DATA, "-c: several columns are named \"%s\"; use a number", wanted);
    if (search.matches == 0 && search.misaligned)
        return FAIL(
            cx, BAD_DATA,
            "-c: the header with \"%s\" does not have one name for each of the %zu columns; "
            "use numbers",
            wanted, survey->width);
    return search.matches ? OK : FAIL(cx, BAD_DATA, "-c: no column is named \"%s\"", wanted);
}
