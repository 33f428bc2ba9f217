// SPDX-License-Identifier: GPL-3.0-or-later
// Finding the dialect of a table from its start.
#include <omp.h>

#include "io/dialect/survey.h"
#include "io/text/number.h"

enum {
    LOOK_BYTES = 256 << 10,
    LOOK_LINES = 4,      // surveyed even if they are longer than that
    CONVINCING_ROWS = 3, // a prompt reader waits for this many, or for one without words
    REPORTED_TITLES = 20,
};

// Refuses points on a line if every row is digits around one comma, and so may be a single number.
static Status check_comma(const Survey *survey, Context *cx)
{
    if (survey->dim != 1 || survey->separator != ',' || survey->width != 2 || survey->first ||
        survey->tagged || survey->spec->separator || survey->spec->decimal || survey->spec->columns)
        return OK;
    for (const SurveyLine *line = survey->lines; line < survey->lines + survey->line_count; line++)
        if (number_scan(line_trimmed(line->text).start, ',', &(double){0}) != line->text.end)
            return OK;
    char quote[QUOTE_SIZE];
    return FAIL(cx, BAD_DATA,
                "\"%s\" may be one number or two; settle it with --decimal=comma or "
                "--separator=comma, or write decimal points",
                cell_quote(survey->lines[0].text, quote));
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
        line.end = line_end(line.start);
        if (!line_is_remark(line) || line_starts_bound(line))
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
        if (quotes_peek(source, bytes, &text, cx) != OK)
            return source_line(source, &text, cx); // fails likewise, and names the place
        pool_free(pool);
        TRY(survey_take(text, spec, dim, pool, survey, cx));
        const size_t size = span_length(text);
        if (size >= bytes ? span_count_of(text, '\n') >= LOOK_LINES || size > LINE_BYTES_MAX
                          : is_convincing(survey))
            return OK;
        if (source->stream.ended && span_length(source_held(source)) == size)
            return OK;
        source_await(source, size);
        bytes = size_max(bytes, size + 1);
    }
}

// A table may be empty, or have a header alone; anything more without a number is a mistake.
static Status accept_no_rows(Source *source, const Survey *survey, Context *cx)
{
    if (source->stream.fault || !survey->line_count ||
        (survey->line_count == 1 && span_length(survey->text) < LOOK_BYTES &&
         !strpbrk(survey->lines->text.start, "0123456789"))) {
        Span line = {"", ""};
        while (line.start) // reading to the end reports any fault of the source
            TRY(source_line(source, &line, cx));
        return OK;
    }
    char quote[QUOTE_SIZE] = "";
    const SurveyLine *last = &survey->lines[survey->line_count - 1];
    return FAIL(cx, BAD_DATA, "%s:%zu: no rows of numbers down to this line, \"%s\"%s",
                source->name, source->line + last->offset + 1, cell_quote(last->text, quote),
                survey->spec->separator || survey->spec->skip ? ""
                                                              : "; see --separator and --skip");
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

// Whether the first row has words, or a width, that the rows after it do not have.
static bool may_be_title(const Survey *survey)
{
    const Fields *fields = &survey->lines[survey->first].fields;
    bool words = false;
    for (size_t k = 0; k < size_min(fields->filled, survey->width); k++)
        words |= survey->kinds[k] < COLUMN_CLOCK && survey->lone_kinds[k] != COLUMN_TEXT &&
                 survey_guess(survey, fields->items[k], &(double){0}) == CELL_TEXT &&
                 !cell_is_quantity(fields->items[k]);
    return !survey->spec->skip && survey->rows > fields_fit(fields, survey->width) &&
           (words || !fields_fit(fields, survey->width));
}

// Moves the source to the first row. The survey took those that start with >V for remarks.
static void reach_first_row(Source *source, Survey *survey, Dialect *dialect)
{
    Span line = survey->lines[survey->first].text;
    const char *first = line.start;
    const char *const top =
        survey->first ? survey->lines[survey->first - 1].text.end + 1 : survey->text.start;
    while (line_step_up(top, &line)) {
        fields_split(line, dialect->separator, &survey->fields);
        if (line_starts_bound(line) && !dialect_is_divider(dialect, line, &survey->fields))
            first = line.start;
    }
    const Span above = {survey->text.start, first};
    source_skip(source, span_length(above));
    source->line += span_count_of(above, '\n') + span_count_of(above, INNER_BREAK);
}

// Whether 03/04/2024 is in March or in April: the first day above 12 in the table decides.

enum {
    AHEAD_BYTES_MAX = 256 << 20, // twelve days of a few readings a second
    TELLING_DATES = 10,          // so many that need no order show that the table needs none
    TELLING_DAYS = 3,            // so many changes of the last number alone show it to be the day
};

// Seconds for which a stream that must be answered promptly is given to settle it.
static const double PATIENCE = 2;

// 24/03/09 is read as 24 March 2009. But if 24/03/10 and 24/03/11 follow, it was meant otherwise.
static void warn_of_leading_years(const Source *source, const Dialect *dialect, size_t place,
                                  Fields *fields, Context *cx)
{
    Dialect other = *dialect;
    other.notation.date_order = DATE_YMD;
    const Span held = source_held(source);
    size_t days = 0;
    double previous = 0;
    for (Span line = {held.start, held.start}; line.start < held.end; line.start = line.end + 1) {
        Date date;
        line.end = line_end(line.start);
        fields_split(line, dialect->separator, fields);
        if (line_is_remark(line))
            continue;
        if (!dialect_date(&other, &dialect->joins[place], fields, &date) || !date.short_year)
            return;
        const double day = floor(date.seconds / DAY_SECONDS);
        if (line.start > held.start && day != previous && day != previous + 1)
            return;
        if ((days += day != previous) > TELLING_DAYS) {
            warning(cx,
                    "%s: a year of two digits is taken to come last, which puts the dates whole "
                    "years apart; if it comes first, give --date-order=ymd",
                    source->name);
            return;
        }
        previous = day;
    }
}

// Sets the order in the dialect's notation, if the rows or the spec give one. The source, which is
// at the first row, holds on to what is read ahead.
static void date_order_settle(Source *source, const TableSpec *spec, Dialect *dialect,
                              Fields *fields, Context *cx)
{
    const size_t count = dialect->count + dialect->grouped;
    size_t place = 0;
    while (place < count && dialect->kinds[dialect->taken[place]] != COLUMN_DATES)
        place++;
    if (place == count || spec->date_order)
        return;
    DateOrder order = DATE_ANY_ORDER;
    size_t plain = 0, ordered = 0; // dates that need no order, and those that need one
    const double deadline = omp_get_wtime() + PATIENCE;
    for (size_t seen = 0;
         !order && seen < AHEAD_BYTES_MAX && (ordered || plain < TELLING_DATES * dialect->count);) {
        if (ordered && !source->prompt)
            source_await(source, seen);
        else if (ordered)
            source_await_briefly(source, seen, deadline - omp_get_wtime());
        const Span held = source_held(source);
        if (seen == span_length(held))
            break;
        const Span line = {held.start + seen, line_end(held.start + seen)};
        seen += span_length(line) + 1;
        fields_split(line, dialect->separator, fields);
        for (size_t i = place; i < count && !order && !line_is_remark(line); i++) {
            Date date;
            if (dialect->kinds[dialect->taken[i]] != COLUMN_DATES ||
                !dialect_date(dialect, &dialect->joins[i], fields, &date))
                continue;
            ++*(date.needs_order ? &ordered : &plain);
            order = date.proves;
        }
    }
    dialect->notation.date_order = order ? order : spec->earlier_order;
    if (order || !ordered)
        warn_of_leading_years(source, dialect, place, fields, cx);
}

Status detect_dialect(Source *source, const TableSpec *spec, const Space *points, Pool *pool,
                      Dialect *dialect, Context *cx)
{
    SCOPED_POOL(scratch);
    Survey survey = {0};
    *dialect = (Dialect){0};
    TRY(reach_table(source, spec->skip, cx));
    TRY(look(source, spec, points ? points->dim + points->covariates : 0, &scratch, &survey, cx));
    if (survey.first == survey.line_count)
        return accept_no_rows(source, &survey, cx);
    header_amend(&survey);
    survey_tabulate(&survey);
    composite_find(&survey);
    TRY(header_read(&survey, &scratch, cx));
    report_titles(source, &survey, cx);
    *dialect = (Dialect){survey.separator,     survey.notation,
                         survey.width,         .tagged = survey.tagged,
                         .points = survey.dim, .may_summarise = survey.may_summarise};
    const size_t first_line = source->line + survey.lines[survey.first].offset + 1;
    dialect->odd_line = may_be_title(&survey) ? first_line : 0;
    Status status = fields_check_count(&survey.lines[survey.first].fields, cx);
    if (status == OK)
        status = columns_choose(&survey, points, source->name, pool, dialect, cx);
    if (status == OK)
        status = check_comma(&survey, cx);
    if (status != OK) {
        add_place(cx, "%s:%zu", source->name, first_line);
        return status;
    }
    reach_first_row(source, &survey, dialect);
    date_order_settle(source, spec, dialect, &survey.fields, cx);
    return OK;
}
