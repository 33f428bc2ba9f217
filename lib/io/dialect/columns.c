// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/dialect/columns.h"

#include <stdio.h>

#include "io/dialect/composite.h"
#include "io/dialect/header.h"
#include "io/text/cursor.h"

// The columns in order, before they go into the dialect.
typedef struct {
    Survey *survey;
    Dialect *dialect;
    const char *file;
    Context *cx;
    size_t count, room;
    Join *joins;
} Choice;

static Join join_of(size_t first, size_t count)
{
    Join join = {.count = (uint16_t)count};
    for (size_t i = 0; i < count; i++)
        join.columns[i] = (uint16_t)(first + i);
    return join;
}

// The next item of a list, without spaces around it. `rest->start` ends as NULL.
static Span next_item(Span *rest, char separator)
{
    cursor_take_spaces(rest);
    Span item = {rest->start, rest->start};
    while (item.end < rest->end && *item.end != separator)
        item.end++;
    rest->start = item.end < rest->end ? item.end + 1 : NULL;
    while (item.end > item.start && item.end[-1] == ' ')
        item.end--;
    return item;
}

static Span span_of(const char *text)
{
    return (Span){text, text + strlen(text)};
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

static bool is_wrong_range(Span item)
{
    long first, last;
    return parse_range(item, &first, &last) && (first < 1 || last < first || last > COLUMNS_MAX);
}

Status columns_check_list(const char *list, Context *cx)
{
    for (Span rest = span_of(list); rest.start;) {
        const Span item = next_item(&rest, ',');
        if (span_length(item) == 0 || is_wrong_range(item))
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
    if (choice->count == choice->room)
        return FAIL(choice->cx, BAD_CALL, "more than the limit of %d columns", COLUMNS_MAX);
    choice->joins[choice->count++] = join;
    return OK;
}

static Status find_range(Choice *choice, Span item, size_t *first, size_t *last)
{
    long from, to;
    if (!parse_range(item, &from, &to) || is_wrong_range(item)) {
        TRY(header_find(choice->survey, item, first, choice->cx));
        from = to = (long)*first + 1;
    }
    *first = (size_t)from - 1;
    *last = (size_t)to - 1;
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
            TRY(add(choice, join_of(first, 1)));
        return OK;
    }
    Join join = {0};
    for (Span rest = item; rest.start;) {
        TRY(find_range(choice, next_item(&rest, '+'), &first, &last));
        if (join.count + last - first >= JOINED_MAX)
            return FAIL(choice->cx, BAD_CALL, "at most %d columns can be joined", JOINED_MAX);
        while (first <= last)
            join.columns[join.count++] = (uint16_t)first++;
    }
    return add(choice, join);
}

static Status add_list(Choice *choice, const char *list, const char *option)
{
    Status status = columns_check_list(list, choice->cx);
    for (Span rest = span_of(list); status == OK && rest.start;)
        status = add_item(choice, next_item(&rest, ','));
    if (status != OK)
        add_place(choice->cx, "%s", option);
    return status;
}

// Whether a column's name has one of these words in it.
static bool name_has(const Survey *survey, size_t column, const char *words)
{
    return survey->names && span_has_word(survey->names[column], words);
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
        const Span *cells = survey_cells(survey, row) + column;
        gaps |= cell_is_gap(survey_guess(survey, cells[1], &(double){0}));
        repeats |= row && span_length(*cells) &&
                   spans_equal(*cells, survey_cells(survey, row - 1)[column]);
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

// Widens the i-th choice to the composite that starts there. Parts that are listed right after it
// are absorbed; one that is listed anywhere else is wanted for itself. Returns how many are
// absorbed.
static size_t widen(Choice *choice, size_t i, size_t end)
{
    const Survey *survey = choice->survey;
    Join *const joins = choice->joins;
    const size_t column = joins[i].columns[0], whole = composite_length(survey, column);
    const ColumnKind lone = survey->lone_kinds[column];
    size_t length = whole, listed = 1;
    while (listed < whole && i + listed < end && joins[i + listed].count == 1 &&
           joins[i + listed].columns[0] == column + listed)
        listed++;
    if (listed > 1 && i + listed == end && !survey->dim &&
        survey->lone_kinds[column + listed - 1] == COLUMN_NUMBERS)
        listed--; // a value must remain
    for (size_t j = 0; j < choice->count && whole > 1; j++)
        if ((j < i || j >= i + listed) && joins[j].count && joins[j].columns[0] > column)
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
    joins[i] = join_of(column, length);
    return size_min(listed, length) - 1;
}

// Settles what the columns that were asked for hold, from the `first` choice on.
static void settle(Choice *choice, size_t first)
{
    const Survey *survey = choice->survey;
    ColumnKind *const kinds = choice->dialect->kinds;
    size_t kept = first;
    for (size_t i = first; i < choice->count; i++) {
        const size_t column = choice->joins[i].columns[0];
        size_t absorbed = 0;
        if (choice->joins[i].count > 1)
            kinds[column] = COLUMN_DATES;
        else if (survey->kinds[column] == COLUMN_JOINED)
            kinds[column] = survey->lone_kinds[column];
        else
            absorbed = widen(choice, i, choice->count);
        if (kinds[column] > COLUMN_DATES)
            kinds[column] = survey_holds_dates(survey, column) ? COLUMN_DATES : COLUMN_NUMBERS;
        for (size_t j = 1; j <= absorbed; j++)
            choice->joins[i + j].count = 0;
        i += absorbed;
    }
    for (size_t i = first; i < choice->count; i++)
        if (choice->joins[i].count)
            choice->joins[kept++] = choice->joins[i];
    choice->count = kept;
}

static void add_values(Choice *choice)
{
    const Survey *survey = choice->survey;
    ColumnKind *const kinds = choice->dialect->kinds;
    for (size_t k = 0; k < survey->width; k++) {
        // A measure of a bank may have no values for a long while.
        if (kinds[k] == COLUMN_EMPTY && choice->count && survey->spec->measures)
            kinds[k] = COLUMN_NUMBERS;
        if (kinds[k] == COLUMN_TEXT && name_has(survey, k, "date|time|day|doy") &&
            survey_holds_dates(survey, k))
            kinds[k] = COLUMN_DATES;
        if (column_is_value(kinds[k]))
            choice->joins[choice->count++] = join_of(k, composite_length(survey, k));
    }
}

// The covariates go last, wherever they stand and whether or not they are listed too.
static Status add_covariates(Choice *choice)
{
    const size_t others = choice->count;
    TRY(add_list(choice, choice->survey->spec->covariates, "--covariates"));
    settle(choice, others);
    choice->dialect->covariates = choice->count - others;
    size_t kept = 0;
    for (size_t i = 0; i < choice->count; i++) {
        bool covariate = false;
        for (size_t j = others; j < choice->count && i < others; j++)
            covariate |= memcmp(&choice->joins[i], &choice->joins[j], sizeof(Join)) == 0;
        if (!covariate)
            choice->joins[kept++] = choice->joins[i];
    }
    choice->count = kept;
    return OK;
}

// The columns of the header that have a coordinate's name, which may be several with + between.
static bool find_axis(const Survey *survey, const char *name, Join *join)
{
    size_t column;
    *join = (Join){0};
    if (!*name || !name[strspn(name, "0123456789")])
        return false;
    const bool whole = header_match(survey, span_of(name), &column) == 1;
    for (Span rest = span_of(name); rest.start && join->count < JOINED_MAX;) {
        if (header_match(survey, next_item(&rest, whole ? '\0' : '+'), &column) != 1 ||
            column == survey->width)
            return false;
        join->columns[join->count++] = (uint16_t)column;
    }
    return true;
}

static void warn_of_position(const Choice *choice, const Space *space)
{
    const Survey *survey = choice->survey;
    char quote[QUOTE_SIZE];
    if (survey->names && *space->name[0] && choice->count > survey->dim)
        warning(choice->cx,
                "%s: not every coordinate has a column of its name, such as \"%s\"; the points are "
                "read from \"%s\" on",
                choice->file, space->name[0],
                cell_quote(survey->names[choice->joins->columns[0]], quote));
}

// Reads points by the names of the coordinates if the header has them all, and else by position.
static Status add_coordinates(Choice *choice, const Space *space)
{
    const Survey *survey = choice->survey;
    const size_t dim = survey->dim;
    Join named[DIM_MAX];
    size_t found = 0, absent = 0, displaced = dim;
    add_values(choice);
    if (choice->count > dim && survey->names_all &&
        name_has(survey, choice->joins->columns[0], "id|fid|objectid")) {
        choice->dialect->kinds[choice->joins->columns[0]] = COLUMN_TEXT;
        memmove(choice->joins, choice->joins + 1, --choice->count * sizeof(Join));
    }
    for (size_t axis = 0; axis < dim; axis++) {
        bool known = find_axis(survey, space->name[axis], &named[axis]);
        for (size_t other = 0; other < axis && known; other++)
            known = !named[other].count || named[other].columns[0] != named[axis].columns[0];
        found += known;
        absent = known ? absent : axis;
        if (known &&
            (axis >= choice->count || choice->joins[axis].columns[0] != named[axis].columns[0]))
            displaced = axis;
    }
    if (found == dim) {
        memcpy(choice->joins, named, dim * sizeof(Join));
        choice->count = dim;
        choice->dialect->listed = true;
        settle(choice, 0);
    } else if (displaced < dim && choice->count >= dim && !survey->names_in_remark) {
        return FAIL(choice->cx, BAD_DATA,
                    "\"%s\" is coordinate %zu, but stands in column %d, and no column is named "
                    "\"%s\"; rename or reorder the columns",
                    space->name[displaced], displaced + 1, named[displaced].columns[0] + 1,
                    space->name[absent]);
    } else if (!found) {
        warn_of_position(choice, space);
    }
    return OK;
}

// Several columns that the user joined have their names joined too.
static void name_join(const Survey *survey, const Join *join, AxisName name)
{
    const size_t first = join->columns[0];
    const bool composite = join->count == composite_length(survey, first) && !survey->names_all;
    header_name(survey, first, name);
    if (composite || survey->kinds[first] == COLUMN_ANGLES ||
        survey->lone_kinds[first] == COLUMN_DATES)
        return;
    for (size_t i = 1; i < join->count && *name; i++) {
        AxisName part;
        header_name(survey, join->columns[i], part);
        const size_t length = strlen(name), room = sizeof(AxisName) - length;
        if (!*part || (size_t)snprintf(name + length, room, "+%s", part) >= room)
            *name = '\0';
    }
}

static Status place_columns(const Choice *choice, Pool *pool)
{
    Dialect *const dialect = choice->dialect;
    dialect->count = choice->count;
    dialect->joins = pool_copy(pool, choice->joins, choice->count, sizeof(Join));
    dialect->taken = NEW(pool, size_t, choice->count);
    dialect->names = NEW(pool, AxisName, choice->count);
    dialect->places = NEW(pool, size_t, dialect->width);
    TRY(pool_check(pool, choice->cx));
    const TableSpec *spec = choice->survey->spec;
    const bool spec_joins = spec->covariates || (spec->columns && strchr(spec->columns, '+'));
    dialect->span = dialect->points ? 0 : dialect->width;
    for (size_t k = 0; k < dialect->width; k++)
        dialect->places[k] = NOT_TAKEN;
    for (size_t i = 0; i < dialect->count; i++) {
        const Join *join = &dialect->joins[i];
        const size_t column = dialect->taken[i] = join->columns[0];
        const bool simple =
            join->count == 1 ||
            (dialect->separator == SEPARATOR_BLANKS &&
             choice->survey->lone_kinds[column] == COLUMN_DATES &&
             join->count == composite_length(choice->survey, column) && !spec_joins);
        dialect->intricate |= !simple || dialect->places[column] != NOT_TAKEN;
        dialect->places[column] = i;
        for (size_t j = 0; j < join->count; j++)
            dialect->span = size_max(dialect->span, join->columns[j] + 1U);
        name_join(choice->survey, join, dialect->names[i]);
        if (i + dialect->covariates >= dialect->count && !*dialect->names[i])
            snprintf(dialect->names[i], sizeof(AxisName), "%zu", column + 1);
    }
    return OK;
}

// Warns of the columns of text that are passed over, or blames them if too few others are left.
static Status mention_text(const Choice *choice)
{
    Survey *const survey = choice->survey;
    const Dialect *dialect = choice->dialect;
    const size_t least = survey->dim ? survey->dim : 2,
                 taken = dialect->count - dialect->covariates;
    const size_t span = taken < least ? dialect->width : dialect->span;
    size_t count = 0, first = 0;
    for (size_t k = 0; k < span && !dialect->listed; k++)
        if (dialect->kinds[k] == COLUMN_TEXT && count++ == 0)
            first = k;
    char what[2 * QUOTE_SIZE + 64] = "", quote[QUOTE_SIZE];
    const Fields *fields = survey_split(survey, survey->first);
    cell_quote(first < fields->count ? fields->items[first] : (Span){0}, quote);
    if (count == 1)
        snprintf(what, sizeof what, "column %zu holds %s (\"%s\")", first + 1,
                 survey->row_names || survey->lone_kinds[first] == COLUMN_NUMBERS ? "row names"
                                                                                  : "text",
                 quote);
    else if (count)
        snprintf(what, sizeof what, "column %zu (\"%s\") and %zu more hold text", first + 1, quote,
                 count - 1);
    if (taken < least)
        return FAIL(choice->cx, BAD_DATA, "%zu column%s of numbers%s, but %s %zu%s%s", taken,
                    plural(taken), dialect->covariates ? " beside the covariates" : "",
                    dialect->points ? "a point needs" : "a coordinate and a value need", least,
                    count ? "; " : "", what);
    if (count)
        warning(choice->cx, "%s: %s, passed over; -c chooses the columns", choice->file, what);
    return OK;
}

Status columns_choose(Survey *survey, const Space *points, const char *file, Pool *pool,
                      Dialect *dialect, Context *cx)
{
    SCOPED_POOL(scratch);
    const TableSpec *spec = survey->spec;
    const size_t items = 1 + (spec->columns ? strlen(spec->columns) : 0) +
                         (spec->covariates ? strlen(spec->covariates) : 0); // or fewer
    Choice choice = {survey, dialect, file, cx,
                     .room = size_min(items * survey->width + DIM_MAX, COLUMNS_MAX)};
    choice.joins = NEW(&scratch, Join, choice.room);
    dialect->kinds = pool_copy(pool, survey->kinds, survey->width, sizeof *dialect->kinds);
    TRY(pool_check(&scratch, cx));
    TRY(pool_check(pool, cx));
    if ((dialect->listed = spec->columns)) {
        TRY(add_list(&choice, spec->columns, "-c"));
        settle(&choice, 0);
    } else if (points) {
        TRY(add_coordinates(&choice, points));
    } else {
        add_values(&choice);
    }
    if (points)
        choice.count = size_min(choice.count, survey->dim);
    else if (spec->covariates)
        TRY(add_covariates(&choice));
    TRY(place_columns(&choice, pool));
    return mention_text(&choice);
}
