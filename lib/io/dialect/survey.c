// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/dialect/survey.h"

enum { ROW_WEIGHT = 8 }; // of the votes of a line with several values, against one with a single

static Status list_lines(Survey *survey, Pool *pool, Context *cx)
{
    const char *start = survey->text.start;
    for (size_t offset = 0; start < survey->text.end && survey->line_count < SURVEY_LINES;
         offset++) {
        const Span line = {start, line_end(start)};
        if (!line_is_remark(line))
            survey->lines[survey->line_count++] =
                (SurveyLine){line, offset,
                             .fields.items = NEW_UNSET(pool, Span, fields_most(span_length(line)))};
        offset += span_count_of(line, INNER_BREAK);
        start = line.end + 1;
    }
    return OK;
}

// The separators that are least likely to be in a line by chance come first.
static const char SEPARATORS[] = {';', '\t', '|', ',', SEPARATOR_BLANKS};
enum { SEPARATOR_COUNT = sizeof SEPARATORS, BY_BLANKS = SEPARATOR_COUNT - 1 };

// A line votes, with its count of values, for the first separator that cuts it cleanly, and failing
// that for the one that finds the most values.
static void vote(Survey *survey, Span line, size_t *votes)
{
    size_t best = BY_BLANKS, most = 0;
    for (size_t k = 0; k < SEPARATOR_COUNT; k++) {
        const char sign = (char)(SEPARATORS[k] == survey->spec->decimal ? '"' : SEPARATORS[k]);
        if (k != BY_BLANKS && !span_holds(line, sign))
            continue;
        fields_split(line, SEPARATORS[k], &survey->fields);
        size_t values = 0;
        for (size_t i = 0; i < survey->fields.filled; i++)
            values += cell_is_value(survey_guess(survey, survey->fields.items[i], &(double){0}));
        if (k != BY_BLANKS &&
            (!values || survey->fields.count + !!survey->fields.measure.start < 2))
            continue;
        const bool clean = k != BY_BLANKS && !fields_run_together(&survey->fields, SEPARATORS[k]);
        if (clean || values >= most) {
            best = k;
            most = values;
        }
        if (clean)
            break;
    }
    votes[best] += most > 1 && survey->dim != 1 ? ROW_WEIGHT * most : most;
}

static char elect_separator(Survey *survey)
{
    size_t votes[SEPARATOR_COUNT] = {0}, winner = BY_BLANKS;
    for (size_t i = 0; i < survey->line_count; i++)
        vote(survey, survey->lines[i].text, votes);
    for (size_t k = SEPARATOR_COUNT; k-- > 0;)
        winner = votes[k] && votes[k] >= votes[winner] ? k : winner;
    return SEPARATORS[winner];
}

// Marks the lines of keys and values, so that many of them do not pass for the table. They start
// with a word where the rows do not, and have one value or else stand above a header.
static void mark_keys(Survey *survey)
{
    SurveyLine *const lines = survey->lines;
    size_t body = 0;
    while (body < survey->line_count && (lines[body].word_led || lines[body].values < 2))
        body++;
    if (body + 1 >= survey->line_count || lines[body + 1].word_led || lines[body + 1].values < 2)
        return;
    for (bool header = false; body-- > 0; header |= !lines[body].values)
        lines[body].keyed = lines[body].word_led && (header || lines[body].values == 1);
}

static void describe_lines(Survey *survey)
{
    survey->tagged = false;
    for (size_t i = 0; i < survey->line_count; i++) {
        SurveyLine *line = &survey->lines[i];
        Fields *const fields = &line->fields;
        *line = (SurveyLine){line->text, line->offset, .fields = *fields};
        fields_split(line->text, survey->separator, fields);
        for (size_t k = 0; k < fields->filled; k++) {
            const Cell cell = survey_guess(survey, fields->items[k], &(double){0});
            line->values += cell_is_value(cell);
            line->words += cell == CELL_TEXT;
            survey->has_angles |= cell == CELL_ANGLE;
            line->word_led |= k == 0 && cell == CELL_TEXT;
        }
        survey->tagged |= fields->measure.start && line->values;
    }
    mark_keys(survey);
}

// Picks the width whose rows hold the most values, and returns that count. Rows with an @measure
// may have any width, so they decide only where there are no plain rows to do it.
static size_t elect_width(Survey *survey)
{
    describe_lines(survey);
    const SurveyLine *const lines = survey->lines;
    bool plain = false;
    for (size_t i = 0; i < survey->line_count; i++)
        plain |= !lines[i].fields.measure.start && !lines[i].words && lines[i].values > 1;
    size_t best = 0, best_width = 0, tried = 0;
    for (size_t i = 0; i < survey->line_count; i++) {
        const size_t filled = lines[i].fields.filled;
        if (!lines[i].values || filled == tried || filled == best_width)
            continue;
        survey->width = tried = filled;
        size_t score = 0;
        for (size_t k = 0; k < survey->line_count; k++)
            if (survey_is_row(survey, k) && !(plain && lines[k].fields.measure.start))
                score += lines[k].values;
        if (score > best) {
            best = score;
            best_width = tried;
        }
    }
    survey->width = best_width;
    return best;
}

static void elect_shape(Survey *survey)
{
    survey->separator = survey->spec->separator;
    if (!survey->separator)
        survey->separator = elect_separator(survey);
    if (survey->spec->separator || survey->separator != '\t') {
        elect_width(survey);
        return;
    }
    // Several tabs in a row may enclose empty fields, or may only line the columns up.
    survey->separator = SEPARATOR_TABS;
    const size_t by_tabs = elect_width(survey);
    size_t values = 0;
    for (size_t i = 0; i < survey->line_count; i++)
        values += survey->lines[i].values;
    if (by_tabs == values || !memmem(survey->text.start, span_length(survey->text), "\t\t", 2))
        return;
    survey->separator = SEPARATOR_BLANKS;
    if (elect_width(survey) > by_tabs)
        return;
    survey->separator = SEPARATOR_TABS;
    elect_width(survey);
}

typedef struct {
    size_t cells[CELL_TEXT + 1];
    size_t near;   // words that may be mistyped numbers
    size_t labels; // words that may be dates: 2024-069
    bool words_differ;
} CellTally;

static CellTally tally_column(const Survey *survey, size_t column)
{
    CellTally tally = {0};
    Span word = {0}; // the first
    for (size_t i = survey->first; i < survey->line_count; i++) {
        if (!survey_is_row(survey, i))
            continue;
        const Span field = survey->lines[i].fields.items[column];
        Cell cell = survey_guess(survey, field, &(double){0});
        if (cell == CELL_TEXT && cell_is_quantity(field))
            cell = CELL_DOUBTFUL;
        Date date;
        const bool label =
            cell == CELL_DATE && date_read(field, DATE_ANY_ORDER, &date) && date.like_a_label;
        cell = label ? CELL_TEXT : cell;
        tally.labels += label;
        tally.cells[cell]++;
        tally.near += cell == CELL_TEXT && !label && cell_is_near_number(field);
        if (cell == CELL_TEXT && !word.start)
            word = field;
        else if (cell == CELL_TEXT)
            tally.words_differ |= !spans_equal(field, word);
    }
    return tally;
}

// A doubtful column counts as numbers: a stray word in it is then an error, not a lost column.
static ColumnKind judge_column(CellTally tally)
{
    const size_t *cells = tally.cells;
    const size_t numbers = cells[CELL_NUMBER] + cells[CELL_DOUBTFUL] + cells[CELL_INFINITE];
    const size_t values = numbers + cells[CELL_DATE] + cells[CELL_CLOCK] + cells[CELL_ANGLE];
    if (!values && cells[CELL_TEXT] == 1 && tally.near) // too few to be names such as 101A
        return COLUMN_NUMBERS;
    if (cells[CELL_TEXT] > values && (tally.words_differ || !values))
        return COLUMN_TEXT;
    if (cells[CELL_DATE] && cells[CELL_DATE] >= cells[CELL_NUMBER] + cells[CELL_INFINITE])
        return COLUMN_DATES;
    if (cells[CELL_ANGLE] > 1 || (cells[CELL_ANGLE] && numbers + cells[CELL_TEXT] <= 1))
        return COLUMN_ANGLES; // one among many numbers is a slip, such as 2.5S for 2.55
    if (cells[CELL_CLOCK] > numbers)
        return COLUMN_CLOCK;
    return values || cells[CELL_MISSING] ? COLUMN_NUMBERS : COLUMN_EMPTY;
}

static void judge_columns(Survey *survey)
{
    for (size_t k = 0; k < survey->width; k++)
        survey->kinds[k] = judge_column(tally_column(survey, k));
    for (size_t k = 0, values = survey_count_values(survey);
         k < survey->width && values < survey->least; k++) {
        const CellTally tally = tally_column(survey, k);
        if (tally.labels && tally.labels == tally.cells[CELL_TEXT]) {
            values += !column_is_value(survey->kinds[k]);
            survey->kinds[k] = COLUMN_DATES;
        }
    }
}

// Only fields that can be read under one decimal mark and not the other have a vote. If there are
// none, the mark is chosen so that 1,234 is refused as ambiguous; and so is 1.234 between
// semicolons, which usually go with decimal commas.
static void elect_notation(Survey *survey)
{
    const TableSpec *spec = survey->spec;
    const Notation point = notation_with('.', NULL), comma = notation_with(',', NULL);
    size_t points = 0, commas = 0;
    bool grouped = false, doubtful_points = false;
    for (size_t i = survey->first; i < survey->line_count && !spec->decimal; i++) {
        const Fields *fields = &survey->lines[i].fields;
        for (size_t k = 0; k < size_min(survey->width, fields->filled); k++) {
            const Span field = fields->items[k];
            double value;
            if (survey->kinds[k] != COLUMN_NUMBERS || (span_length(field) && field.end[-1] == ','))
                continue;
            const Cell as_point = cell_read(field, &point, &value);
            const Cell as_comma = cell_read(field, &comma, &value);
            const bool only_point = as_point == CELL_NUMBER && as_comma == CELL_TEXT;
            const bool only_comma = as_comma == CELL_NUMBER && as_point == CELL_TEXT;
            doubtful_points |= as_comma == CELL_DOUBTFUL;
            points += only_point;
            commas += only_comma;
            grouped |= (only_point || only_comma) && span_holds(field, only_point ? ',' : '.');
        }
    }
    const bool open = !spec->decimal && !points && !commas && survey->separator == ';';
    const bool by_comma =
        spec->decimal ? spec->decimal == ',' : commas > points || (open && doubtful_points);
    survey->notation = notation_with(by_comma ? ',' : '.', spec->missing);
    survey->notation.grouped = spec->decimal || (grouped && !(points && commas));
    survey->notation.either = open;
    survey->notation.date_order = spec->date_order;
}

Status survey_take(Span text, const TableSpec *spec, size_t dim, Pool *pool, Survey *survey,
                   Context *cx)
{
    *survey = (Survey){.spec = spec, .dim = dim, .text = text};
    const size_t covariates = !!spec->covariates;
    survey->least =
        dim ? dim
            : size_max(spec->dim, 1) + size_max(spec->components, 1) + spec->sigma + covariates;
    const size_t lines = size_min(span_length(text) + 1, SURVEY_LINES),
                 columns = fields_most(span_length(text));
    survey->lines = NEW(pool, SurveyLine, lines);
    survey->cells = NEW(pool, const Span *, lines);
    survey->fields.items = NEW_UNSET(pool, Span, COLUMNS_MAX);
    survey->kinds = NEW(pool, ColumnKind, columns);
    survey->lone_kinds = NEW(pool, ColumnKind, columns);
    TRY(list_lines(survey, pool, cx));
    elect_shape(survey);
    judge_columns(survey);
    if (survey->has_angles && !survey_count(survey, COLUMN_ANGLES)) {
        // No column holds angles, so those stand in titles, which must not pass for rows.
        survey->angles_are_words = true;
        elect_shape(survey);
        judge_columns(survey);
    }
    const size_t all = survey->line_count;
    survey->first = preamble_length(survey);
    survey->may_summarise = !dim && closing_leave_out(survey);
    if (survey->line_count - survey->first < all)
        judge_columns(survey);
    elect_notation(survey);
    return OK;
}

void survey_tabulate(Survey *survey)
{
    for (size_t i = survey->first; i < survey->line_count; i++)
        if (survey_is_row(survey, i) && !line_names_track(survey->lines[i].text))
            survey->cells[survey->rows++] = survey->lines[i].fields.items;
}

bool survey_holds_dates(const Survey *survey, size_t column)
{
    bool found = false;
    for (size_t row = 0; row < survey->rows; row++) {
        const Cell cell = survey_guess(survey, survey->cells[row][column], &(double){0});
        if (cell != CELL_DATE && !cell_is_gap(cell))
            return false;
        found |= cell == CELL_DATE;
    }
    return found;
}
