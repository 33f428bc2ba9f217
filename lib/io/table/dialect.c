// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/dialect.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "io/table/header.h"
#include "io/table/preamble.h"
#include "io/text/number.h"

enum {
    LOOK_BYTES = 256 << 10,
    LOOK_LINES = 4,      // surveyed even if they are longer than that
    CONVINCING_ROWS = 3, // a prompt reader waits for this many, or for one without words
    REPORTED_TITLES = 20,
};

// The next item of a comma-separated list, without spaces around it. `*list` ends as NULL.
static Span next_item(const char **list)
{
    Span item = {*list + strspn(*list, " "), *list + strcspn(*list, ",")};
    *list = *item.end ? item.end + 1 : NULL;
    while (item.end > item.start && item.end[-1] == ' ')
        item.end--;
    return item;
}

// Reads N or N-M.
static bool parse_range(Span item, long *first, long *last)
{
    char *end;
    *first = *last = strtol(item.start, &end, 10);
    if (end > item.start && *end == '-' && is_digit(end[1]))
        *last = strtol(end + 1, &end, 10);
    return end > item.start && end == item.end;
}

Status dialect_check_columns(const char *list, Context *cx)
{
    while (list) {
        const Span item = next_item(&list);
        long first, last;
        if (span_length(item) == 0 ||
            (parse_range(item, &first, &last) && (first < 1 || last < first || last > COLUMNS_MAX)))
            return FAIL(cx, BAD_CALL, "needs names, or numbers from 1 to %d, with commas between",
                        COLUMNS_MAX);
    }
    return OK;
}

static Status take_listed_column(const Survey *survey, size_t column, Dialect *dialect, Context *cx)
{
    if (column == survey->width && survey->tagged)
        return OK; // the column of @measures, which is read whether listed or not
    if (column >= survey->width)
        return FAIL(cx, BAD_DATA, "-c asks for column %zu, but the rows have %zu", column + 1,
                    survey->width);
    if (dialect->count == COLUMNS_MAX)
        return FAIL(cx, BAD_CALL, "-c lists more than the limit of %d columns", COLUMNS_MAX);
    if (dialect->kinds[column] == COLUMN_CLOCK && dialect->count &&
        dialect->taken[dialect->count - 1] == column - 1)
        return OK; // comes with its date
    if (dialect->kinds[column] >= COLUMN_TEXT)
        dialect->kinds[column] = COLUMN_NUMBERS;
    dialect->taken[dialect->count++] = column;
    return OK;
}

static Status take_listed(Survey *survey, Dialect *dialect, Context *cx)
{
    TRY(dialect_check_columns(survey->spec->columns, cx));
    for (const char *list = survey->spec->columns; list;) {
        const Span item = next_item(&list);
        long first, last;
        if (!parse_range(item, &first, &last)) {
            size_t column;
            TRY(header_find(survey, item, &column, cx));
            first = last = (long)column + 1;
        }
        for (long number = first; number <= last; number++)
            TRY(take_listed_column(survey, (size_t)number - 1, dialect, cx));
    }
    return OK;
}

static void take_numeric(const TableSpec *spec, Dialect *dialect)
{
    for (size_t k = 0; k < dialect->width; k++) {
        // A measure of a bank may have no values for a long while.
        if (dialect->kinds[k] == COLUMN_EMPTY && dialect->count && spec->measures)
            dialect->kinds[k] = COLUMN_NUMBERS;
        if (dialect->kinds[k] < COLUMN_CLOCK)
            dialect->taken[dialect->count++] = k;
    }
}

static void place_columns(Dialect *dialect)
{
    dialect->span = dialect->points ? 0 : dialect->width;
    for (size_t k = 0; k < dialect->width; k++)
        dialect->places[k] = NOT_TAKEN;
    for (size_t i = 0; i < dialect->count; i++) {
        const size_t column = dialect->taken[i];
        dialect->repeats |= dialect->places[column] != NOT_TAKEN;
        dialect->places[column] = i;
        const bool clock =
            column + 1 < dialect->width && dialect->kinds[column + 1] == COLUMN_CLOCK;
        dialect->span = size_max(dialect->span, column + 1 + clock);
    }
}

// Whether every row is digits around one comma, and so may as well be a single number.
static bool comma_is_doubtful(Survey *survey)
{
    if (survey->separator != ',' || survey->width != 2 || survey->first || survey->tagged ||
        survey->spec->separator || survey->spec->decimal || survey->spec->columns)
        return false;
    for (size_t i = 0; i < survey->line_count; i++) {
        double value;
        if (number_scan(line_trimmed(survey->lines[i].text).start, ',', &value) !=
            survey->lines[i].text.end)
            return false;
    }
    return true;
}

// Refuses a first row that has two readings.
static Status check_doubts(Survey *survey, const Dialect *dialect, Context *cx)
{
    char quote[QUOTE_SIZE];
    if (survey->dim == 1 && comma_is_doubtful(survey))
        return FAIL(cx, BAD_DATA,
                    "\"%s\" may be one number or two; settle it with --decimal=comma or "
                    "--separator=comma, or write decimal points",
                    cell_quote(survey->lines[0].text, quote));
    const Fields *fields = survey_split(survey, survey->first);
    for (size_t k = 1; k < dialect->span && k + 1 < fields->filled; k++) {
        const Span next = fields->items[k + 1];
        if (dialect->kinds[k] == COLUMN_CLOCK && dialect->places[k - 1] != NOT_TAKEN &&
            span_length(next) == 2 &&
            (!strncasecmp(next.start, "am", 2) || !strncasecmp(next.start, "pm", 2)))
            return FAIL(cx, BAD_DATA, "column %zu: times need the 24-hour clock", k + 1);
    }
    return OK;
}

// Warns of the columns of text that are passed over, or blames them if too few others are left.
static Status mention_text(Survey *survey, const Dialect *dialect, size_t least, const char *name,
                           Context *cx)
{
    const size_t span = dialect->count < least ? dialect->width : dialect->span;
    size_t count = 0, first = 0;
    for (size_t k = 0; k < span && !dialect->listed; k++)
        if (dialect->kinds[k] == COLUMN_TEXT && count++ == 0)
            first = k;
    char what[2 * QUOTE_SIZE + 64] = "", quote[QUOTE_SIZE];
    const Fields *fields = survey_split(survey, survey->first);
    cell_quote(first < fields->count ? fields->items[first] : (Span){0}, quote);
    if (count == 1)
        snprintf(what, sizeof what, "column %zu holds text (\"%s\")", first + 1, quote);
    else if (count)
        snprintf(what, sizeof what, "column %zu (\"%s\") and %zu more hold text", first + 1, quote,
                 count - 1);
    if (dialect->count < least)
        return FAIL(cx, BAD_DATA, "%zu column%s of numbers, but %s %zu%s%s", dialect->count,
                    plural(dialect->count),
                    dialect->points ? "a point needs" : "a coordinate and a value need", least,
                    count ? "; " : "", what);
    if (count)
        warning(cx, "%s: %s, passed over; -c chooses the columns", name, what);
    return OK;
}

static Status choose_columns(Survey *survey, const char *name, Pool *pool, Dialect *dialect,
                             Context *cx)
{
    const size_t dim = survey->dim;
    dialect->kinds = pool_copy(pool, survey->kinds, dialect->width, sizeof *dialect->kinds);
    const size_t items = survey->spec->columns ? strlen(survey->spec->columns) : 1; // or fewer
    dialect->taken = NEW(pool, size_t, size_min(items * dialect->width, COLUMNS_MAX));
    dialect->places = NEW(pool, size_t, dialect->width);
    TRY(pool_check(pool, cx));
    TRY(fields_check_count(survey_split(survey, survey->first), cx));
    if (dialect->listed)
        TRY(take_listed(survey, dialect, cx));
    else
        take_numeric(survey->spec, dialect);
    if (dim)
        dialect->count = size_min(dialect->count, dim);
    place_columns(dialect);
    TRY(check_doubts(survey, dialect, cx));
    return mention_text(survey, dialect, dim ? dim : 2, name, cx);
}

static size_t count_lines(Span text)
{
    size_t count = 0;
    for (const char *c = text.start; c < text.end; c++)
        count += *c == '\n';
    return count;
}

// Passes over the lines that the user skips, and remarks so long that they would fill the survey.
static Status reach_table(Source *source, size_t skip, Context *cx)
{
    Span line = {"", ""};
    while (source->line < skip && line.start)
        TRY(source_line(source, &line, cx));
    for (size_t seen = 0; source_await(source, seen);) {
        line = source_held(source);
        line.start += seen;
        line.end = rawmemchr(line.start, '\n');
        if (!line_is_remark(line))
            break;
        seen += span_length(line) + 1;
        for (; seen > LOOK_BYTES / 2; seen -= span_length(line) + 1)
            TRY(source_line(source, &line, cx));
    }
    return OK;
}

static bool is_convincing(const Survey *survey)
{
    size_t rows = 0;
    for (size_t i = survey->first; i < survey->line_count; i++) {
        const SurveyLine *line = &survey->lines[i];
        if (survey_is_row(survey, i) && line->values >= (survey->dim ? survey->dim : 2))
            rows += line->words ? 1 : CONVINCING_ROWS;
    }
    return rows >= CONVINCING_ROWS || survey->line_count == SURVEY_LINES;
}

// Surveys the start of the source, and waits for more of it while there is too little to go by.
static Status look(Source *source, const TableSpec *spec, size_t dim, Pool *pool, Survey *survey,
                   Context *cx)
{
    for (size_t bytes = LOOK_BYTES;;) {
        Span text;
        if (source_peek(source, bytes, &text, cx) != OK)
            return source_line(source, &text, cx); // fails likewise, and names the place
        pool_free(pool);
        TRY(survey_take(text, spec, dim, pool, survey, cx));
        TRY(survey_start_at(survey, preamble_length(survey), cx));
        const size_t size = span_length(text);
        if (size >= bytes ? count_lines(text) >= LOOK_LINES || size > LINE_BYTES_MAX
                          : is_convincing(survey))
            return OK;
        if (source->ended && span_length(source_held(source)) == size)
            return OK;
        source_await(source, size);
        bytes = size_max(bytes, size + 1);
    }
}

// A table may be empty, or have a header alone; anything more without a number is a mistake.
static Status accept_no_rows(Source *source, const Survey *survey, Context *cx)
{
    if (source->fault || !survey->line_count ||
        (survey->line_count == 1 && span_length(survey->text) < LOOK_BYTES &&
         !strpbrk(survey->lines->text.start, "0123456789"))) {
        Span line = {"", ""};
        while (line.start) // reading to the end reports any fault of the source
            TRY(source_line(source, &line, cx));
        return OK;
    }
    char quote[QUOTE_SIZE] = "";
    const SurveyLine *last = &survey->lines[survey->line_count - 1];
    return FAIL(cx, BAD_DATA,
                "%s:%zu: no rows of numbers down to this line, \"%s\"; see --separator and --skip",
                source->name, source->line + last->offset + 1, cell_quote(last->text, quote));
}

static void report_titles(const Source *source, const Survey *survey, Context *cx)
{
    if (survey->spec->skip)
        report_text(cx, "skipped", "%s:1-%zu: as --skip says", source->name, survey->spec->skip);
    for (size_t i = 0; i < size_min(survey->first, REPORTED_TITLES); i++) {
        char quote[QUOTE_SIZE];
        report_text(cx, "skipped", "%s:%zu: %s", source->name,
                    source->line + survey->lines[i].offset + 1,
                    cell_quote(survey->lines[i].text, quote));
    }
    if (survey->first > REPORTED_TITLES)
        report_text(cx, "skipped", "%s: %zu more lines above the data", source->name,
                    survey->first - REPORTED_TITLES);
}

Status dialect_detect(Source *source, const TableSpec *spec, size_t dim, Pool *pool,
                      Dialect *dialect, Context *cx)
{
    SCOPED_POOL(scratch);
    Survey survey = {0};
    *dialect = (Dialect){0};
    TRY(reach_table(source, spec->skip, cx));
    TRY(look(source, spec, dim, &scratch, &survey, cx));
    if (survey.first == survey.line_count)
        return accept_no_rows(source, &survey, cx);
    header_amend(&survey);
    report_titles(source, &survey, cx);
    const SurveyLine *first = &survey.lines[survey.first];
    *dialect = (Dialect){survey.separator, survey.notation, survey.width, .tagged = survey.tagged};
    dialect->listed = spec->columns;
    dialect->points = dim;
    dialect->first_line = source->line + first->offset + 1;
    const Status status = choose_columns(&survey, source->name, pool, dialect, cx);
    if (status != OK)
        add_place(cx, "%s:%zu", source->name, dialect->first_line);
    source_skip(source, (size_t)(first->text.start - survey.text.start));
    source->line += first->offset;
    return status;
}
