// SPDX-License-Identifier: GPL-3.0-or-later
// The lists of columns that options give.

#include "io/dialect/survey.h"
#include "io/text/cursor.h"

Join choice_join(size_t first, size_t count)
{
    Join join = {.count = (uint16_t)count};
    for (size_t i = 0; i < count; i++)
        join.columns[i] = (uint16_t)(first + i);
    return join;
}

void choice_remove(Choice *choice, size_t first, size_t count)
{
    choice->count -= count;
    memmove(choice->joins + first, choice->joins + first + count,
            (choice->count - first) * sizeof(Join));
}

Span list_next(Span *rest, char separator)
{
    cursor_take_spaces(rest);
    Span item = {rest->start, rest->start};
    for (bool quoted = false; item.end < rest->end && (quoted || *item.end != separator);)
        quoted ^= *item.end++ == '"';
    rest->start = item.end < rest->end ? item.end + 1 : NULL;
    while (item.end > item.start && item.end[-1] == ' ')
        item.end--;
    return item;
}

typedef enum { ITEM_NAME, ITEM_RANGE, ITEM_WRONG_RANGE } ItemKind;

// Reads N or N-M, and counts them from 0.
static ItemKind parse_range(Span item, size_t *first, size_t *last)
{
    char *end;
    const long from = strtol(item.start, &end, 10);
    const long to =
        end > item.start && *end == '-' && is_digit(end[1]) ? strtol(end + 1, &end, 10) : from;
    if (end == item.start || end != item.end)
        return ITEM_NAME;
    *first = (size_t)from - 1, *last = (size_t)to - 1;
    return from < 1 || to < from || to > COLUMNS_MAX ? ITEM_WRONG_RANGE : ITEM_RANGE;
}

Status columns_check_list(const char *list, Context *cx)
{
    for (Span rest = span_of(list); rest.start;) {
        const Span item = list_next(&rest, ',');
        if (span_length(item) == 0 ||
            parse_range(item, &(size_t){0}, &(size_t){0}) == ITEM_WRONG_RANGE)
            return FAIL(cx, BAD_CALL, "needs names, or numbers from 1 to %d, with commas between",
                        COLUMNS_MAX);
    }
    return OK;
}

static Status add(Choice *choice, Join join)
{
    const Survey *survey = choice->survey;
    if (join.count == 1 && join.columns[0] == survey->width && survey->tagged)
        return OK; // the column of @measures, which is read whether listed or not
    for (size_t i = 0; i < join.count; i++)
        if (join.columns[i] >= survey->width)
            return FAIL(choice->cx, BAD_DATA, "there is no column %d, as the rows have %zu",
                        join.columns[i] + 1, survey->width);
    if (choice->count == COLUMNS_MAX)
        return FAIL(choice->cx, BAD_CALL, "more than the limit of %d columns", COLUMNS_MAX);
    choice->joins[choice->count++] = join;
    return OK;
}

static Status find_range(Choice *choice, Span item, size_t *first, size_t *last)
{
    if (parse_range(item, first, last) == ITEM_RANGE)
        return OK;
    const bool quoted = span_length(item) > 1 && *item.start == '"' && item.end[-1] == '"';
    TRY(header_find(choice->survey, (Span){item.start + quoted, item.end - quoted}, first,
                    choice->cx));
    *last = *first;
    return OK;
}

// Adds a number, a range, a name, or the parts of a time with + between them.
static Status add_item(Choice *choice, Span item)
{
    size_t first, last;
    const Status whole = find_range(choice, item, &first, &last);
    if (whole == OK || !span_holds(item, '+') || item.end[-1] == '+') {
        TRY(whole);
        for (; first <= last; first++)
            TRY(add(choice, choice_join(first, 1)));
        return OK;
    }
    Join join = {0};
    for (Span rest = item; rest.start;) {
        TRY(find_range(choice, list_next(&rest, '+'), &first, &last));
        if (join.count + last - first >= JOINED_MAX)
            return FAIL(choice->cx, BAD_CALL, "at most %d columns can be joined", JOINED_MAX);
        while (first <= last)
            join.columns[join.count++] = (uint16_t)first++;
    }
    return add(choice, join);
}

Status choice_add_list(Choice *choice, const char *list, const char *option)
{
    Status status = columns_check_list(list, choice->cx);
    for (Span rest = span_of(list); status == OK && rest.start;)
        status = add_item(choice, list_next(&rest, ','));
    if (status != OK)
        add_place(choice->cx, "%s", option);
    return status;
}

// Whether a column has no name, or one that calls it the time of its row rather than of some event.
static bool is_named_time(const Survey *survey, size_t column)
{
    for (Span rest = survey->names ? survey->names[column] : (Span){0}; rest.start < rest.end;) {
        const Span word = cursor_take_letters(&rest);
        if (cursor_next(&word) &&
            !span_is_any(word,
                         "time|tm|t|hour|hr|clock|zeit|uhrzeit|heure|hora|ora|tijd|tid|of|day|"
                         "local|utc|gmt|lst|hh|mm|ss|hhmm|hhmmss|sample|obs"))
            return false;
        if (cursor_take_any(&rest, "(|[| (| ["))
            break;
        rest.start += !span_length(word);
    }
    return true;
}

// Whether a date that was chosen takes in the time of day beside it, which was not. That may be the
// time of the row, or a column in its own right, such as the time of the day's maximum.
static bool takes_its_clock(const Choice *choice, size_t column)
{
    const Survey *survey = choice->survey;
    bool gaps = false, repeats = false;
    for (size_t row = 0; row < survey->rows; row++) {
        const Span *cells = survey->cells[row] + column;
        gaps |= cell_is_gap(survey_guess(survey, cells[1], &(double){0}));
        repeats |=
            row && span_length(*cells) && spans_equal(*cells, survey->cells[row - 1][column]);
    }
    const bool named_time = is_named_time(survey, column + 1);
    if (repeats ? named_time || !gaps : named_time && !gaps)
        return true;
    if (named_time)
        warning(choice->cx,
                "%s: the times of day in column %zu have gaps and are left out; %zu+%zu joins them "
                "to the dates",
                choice->file, column + 2, column + 1, column + 2);
    return false;
}

// Widens the i-th choice to the composite that starts there. Absorbs the parts listed right
// after it. A part that is listed elsewhere stays by itself.
static void widen(Choice *choice, size_t i)
{
    const Survey *survey = choice->survey;
    Join *const joins = choice->joins;
    const size_t column = joins[i].columns[0], whole = composite_length(survey, column);
    const ColumnKind lone = survey->lone_kinds[column];
    size_t length = whole, listed = 1;
    while (listed < whole && i + listed < choice->count && joins[i + listed].count == 1 &&
           joins[i + listed].columns[0] == column + listed)
        listed++;
    if (listed > 1 && i + listed == choice->count && !survey->dim &&
        survey->lone_kinds[column + listed - 1] == COLUMN_NUMBERS)
        listed--; // a value must remain
    for (size_t j = 0; j < choice->count && whole > 1; j++)
        if ((j < i || j >= i + listed) && joins[j].columns[0] > column)
            length = size_min(length, joins[j].columns[0] - column);
    if (lone == COLUMN_DATES) {
        if (length > 1 && listed == 1 && survey->lone_kinds[column + 1] == COLUMN_CLOCK &&
            survey->spec->columns && !takes_its_clock(choice, column))
            length = 1;
    } else if (length < whole || (listed < whole && survey->kinds[column] == COLUMN_DATES &&
                                  (listed > 1 || survey->names_all))) {
        length = 1; // the day of "9 Mar 2024", or the degrees of "53 12 N"
        choice->dialect->kinds[column] = lone;
    }
    joins[i] = choice_join(column, length);
    choice_remove(choice, i + 1, size_min(listed, length) - 1);
}

void choice_settle(Choice *choice, size_t first)
{
    const Survey *survey = choice->survey;
    ColumnKind *const kinds = choice->dialect->kinds;
    for (size_t i = first; i < choice->count; i++) {
        const size_t column = choice->joins[i].columns[0];
        if (choice->joins[i].count > 1)
            kinds[column] = COLUMN_DATES;
        else if (survey->kinds[column] == COLUMN_JOINED)
            kinds[column] = survey->lone_kinds[column];
        else
            widen(choice, i);
        if (kinds[column] > COLUMN_DATES)
            kinds[column] = survey_holds_dates(survey, column) ? COLUMN_DATES : COLUMN_NUMBERS;
    }
}
