// SPDX-License-Identifier: GPL-3.0-or-later
// Choosing the columns to read.

#include "io/dialect/roles.h"
#include "io/dialect/survey.h"
#include "io/text/cursor.h"

static void add_values(Choice *choice)
{
    const Survey *survey = choice->survey;
    ColumnKind *const kinds = choice->dialect->kinds;
    for (size_t k = 0; k < survey->width; k++) {
        // A measure of a bank may have no values for a long while.
        if (kinds[k] == COLUMN_EMPTY && choice->count && survey->spec->measures)
            kinds[k] = COLUMN_NUMBERS;
        if (kinds[k] == COLUMN_TEXT && survey->names &&
            span_has_word(survey->names[k], "date|time|day|doy") && survey_holds_dates(survey, k))
            kinds[k] = COLUMN_DATES;
        if (column_is_value(kinds[k]))
            choice->joins[choice->count++] = choice_join(k, composite_length(survey, k));
    }
}

// A column without a telling name may have the letters of hemispheres.
static Role column_role(const Survey *survey, const Join *join)
{
    const size_t first = *join->columns;
    const Role role = survey->names ? role_of(survey->names[first]) : ROLE_NONE;
    char text[JOINED_SIZE];
    Angle angle;
    for (size_t row = 0; !role && survey->kinds[first] == COLUMN_ANGLES && row < survey->rows;
         row++)
        if (angle_read(
                fields_join(composite_length(survey, first), survey->cells[row] + first, text),
                &angle) &&
            angle.hemisphere)
            return strchr("NSns", angle.hemisphere) ? ROLE_LATITUDE : ROLE_LONGITUDE;
    return role;
}

static size_t find_role(const Choice *choice, Role role)
{
    size_t i = 0;
    while (i < choice->count && column_role(choice->survey, &choice->joins[i]) != role)
        i++;
    return i;
}

static void move_join(Choice *choice, size_t from, size_t to)
{
    const Join join = choice->joins[from];
    memmove(choice->joins + to + 1, choice->joins + to, (from - to) * sizeof join);
    choice->joins[to] = join;
    choice->dialect->listed |= from != to;
}

// Puts the longitude first and the latitude next, and says whether both are known. One alone can
// only change places with the other.
static bool order_on_globe(Choice *choice)
{
    const size_t east = find_role(choice, ROLE_LONGITUDE), north = find_role(choice, ROLE_LATITUDE);
    const bool both = east < choice->count && north < choice->count;
    if (choice->count < 2 || (!both && north != 0 && east != 1))
        return false;
    if (north < east && !choice->survey->dim)
        warning(choice->cx,
                "%s: the latitude comes first here, but the longitude does in output and in points "
                "without a header",
                choice->file);
    move_join(choice, both ? east : 1, 0);
    if (both)
        move_join(choice, north + (north < east), 1);
    return both;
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
        if (header_match(survey, list_next(&rest, whole ? '\0' : '+'), &column) != 1 ||
            column == survey->width)
            return false;
        join->columns[join->count++] = (uint16_t)column;
    }
    return true;
}

static bool join_has(const Join *join, size_t column)
{
    bool found = false;
    for (size_t i = 0; i < join->count; i++)
        found |= join->columns[i] == column;
    return found;
}

static bool is_text(const Choice *choice, size_t column)
{
    bool found = false;
    for (size_t i = 0; i < choice->texts; i++)
        found |= join_has(&choice->text_joins[i], column);
    return found;
}

static Status find_texts(Choice *choice)
{
    const TableSpec *spec = choice->survey->spec;
    Dialect *dialect = choice->dialect;
    Choice own = *choice;
    own.joins = choice->text_joins;
    if (spec->by && !spec->by_name)
        TRY(choice_add_list(&own, spec->by, "--by"));
    else if (spec->by && find_axis(choice->survey, spec->by, own.joins))
        own.count++;
    choice_settle(&own, 0);
    if (own.count > 1)
        return FAIL(choice->cx, BAD_CALL, "--by takes one column");
    dialect->grouped = own.count;
    if (spec->keep)
        TRY(choice_add_list(&own, spec->keep, "--keep"));
    for (size_t i = dialect->grouped; i < own.count; i++) {
        const size_t column = *own.joins[i].columns;
        if (own.joins[i].count == 1 && !choice->survey->names_all)
            own.joins[i] = choice_join(column, composite_length(choice->survey, column));
        if (dialect->grouped && column == *own.joins->columns) // which comes first in any case
            choice_remove(&own, i--, 1);
    }
    choice->texts = own.count;
    return OK;
}

// Drops the column of the groups' labels from the numbers. Then drops ids and the columns of
// --keep, while enough others remain.
static void leave_out_labels(Choice *choice)
{
    const Survey *survey = choice->survey;
    const TableSpec *spec = survey->spec;
    const size_t least = survey->dim ? survey->dim : size_max(spec->dim, 1) + 1 + spec->sigma;
    size_t on_map = 0;
    for (size_t i = 0; i < choice->count; i++)
        on_map += role_is_on_map(column_role(survey, &choice->joins[i]));
    const bool names_are_sure = !survey->names_in_remark || survey->names_all || on_map >= 2;
    for (int sure = 1; sure >= 0; sure--)
        for (size_t i = 0; i < choice->count; i++) {
            const size_t column = *choice->joins[i].columns;
            const Role role = column_role(survey, &choice->joins[i]);
            const bool label = choice->dialect->grouped && join_has(choice->text_joins, column);
            const bool site = role == ROLE_SITE && on_map >= 2 && i + 1 < choice->count;
            const bool id = names_are_sure && (role == ROLE_ID || site);
            const bool spare = (id || (is_text(choice, column) && !role_is_on_map(role))) &&
                               choice->count > size_max(least, survey->dim ? 0 : on_map + 1);
            if (!(sure ? label : spare))
                continue;
            choice->dialect->kinds[column] = label ? choice->dialect->kinds[column] : COLUMN_TEXT;
            choice_remove(choice, i--, 1);
        }
}

// A column of text may name series if its first labels recur, and never at the same site.
static size_t find_series(const Choice *choice)
{
    enum { TRIED = 8 };
    const Survey *survey = choice->survey;
    const size_t dim = survey->spec->dim
                           ? survey->spec->dim
                           : choice->count - choice->dialect->covariates - 1 - survey->spec->sigma;
    for (size_t k = 0; k < survey->width && dim < choice->count; k++) {
        if (choice->dialect->kinds[k] != COLUMN_TEXT)
            continue;
        bool recurs = false, copies = false;
        for (size_t first = 0; first < TRIED; first++)
            for (size_t row = first + 1; row < survey->rows; row++) {
                const Span *a = survey->cells[first], *b = survey->cells[row];
                bool same = spans_equal(a[k], b[k]);
                recurs |= same;
                for (const Join *join = choice->joins; same && join < choice->joins + dim; join++)
                    for (size_t i = 0; i < join->count; i++)
                        same &= spans_equal(a[join->columns[i]], b[join->columns[i]]);
                copies |= same;
            }
        size_t changes = 0;
        for (size_t row = 1; row < survey->rows; row++)
            changes += !spans_equal(survey->cells[row][k], survey->cells[row - 1][k]);
        choice->dialect->interleaved = 2 * changes > survey->rows;
        if (recurs && !copies)
            return k + 1;
    }
    return 0;
}

// The covariates go last, wherever they stand and whether or not they are listed too.
static Status add_covariates(Choice *choice)
{
    const size_t others = choice->count;
    TRY(choice_add_list(choice, choice->survey->spec->covariates, "--covariates"));
    choice_settle(choice, others);
    choice->dialect->covariates = choice->count - others;
    for (size_t i = others; i-- > 0;)
        for (size_t j = choice->count - choice->dialect->covariates; j < choice->count; j++)
            if (memcmp(&choice->joins[i], &choice->joins[j], sizeof(Join)) == 0) {
                choice_remove(choice, i, 1);
                break;
            }
    return OK;
}

// Reads points by the names of the coordinates if the header has them all, and else by position.
static Status add_coordinates(Choice *choice, const Space *space)
{
    const Survey *survey = choice->survey;
    const size_t dim = survey->dim;
    Join named[DIM_MAX];
    size_t found = 0, absent = 0, displaced = dim;
    add_values(choice);
    leave_out_labels(choice);
    const bool placed = space->geographic && order_on_globe(choice);
    for (size_t axis = 0; axis < dim; axis++) {
        bool known = find_axis(survey, space->name[axis], &named[axis]);
        for (size_t other = 0; other < axis && known; other++)
            known = !named[other].count || named[other].columns[0] != named[axis].columns[0];
        if (placed && axis < 2 && !known)
            named[axis] = choice->joins[axis], known = true;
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
        choice_settle(choice, 0);
    } else if (displaced < dim && choice->count >= dim && !survey->names_in_remark) {
        return FAIL(choice->cx, BAD_DATA,
                    "\"%s\" is coordinate %zu, but stands in column %d, and no column is named "
                    "\"%s\"; rename or reorder the columns",
                    space->name[displaced], displaced + 1, named[displaced].columns[0] + 1,
                    space->name[absent]);
    } else if (!found && survey->names && *space->name[0] && choice->count > dim) {
        char quote[QUOTE_SIZE];
        warning(choice->cx,
                "%s: not every coordinate has a column of its name, such as \"%s\"; the points are "
                "read from \"%s\" on",
                choice->file, space->name[0],
                cell_quote(survey->names[choice->joins->columns[0]], quote));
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

static Status place_columns(const Choice *choice, Pool *pool, Context *cx)
{
    Dialect *const dialect = choice->dialect;
    const size_t all = choice->count + choice->texts;
    dialect->count = choice->count;
    dialect->texts = choice->texts;
    dialect->joins = NEW(pool, Join, all);
    dialect->taken = NEW(pool, size_t, all);
    dialect->names = NEW(pool, AxisName, all);
    dialect->places = NEW(pool, size_t, dialect->width);
    for (size_t i = 0; i < all; i++) {
        dialect->joins[i] =
            i < choice->count ? choice->joins[i] : choice->text_joins[i - choice->count];
        dialect->taken[i] = *dialect->joins[i].columns;
        name_join(choice->survey, &dialect->joins[i], dialect->names[i]);
    }
    const TableSpec *spec = choice->survey->spec;
    const bool spec_joins = spec->covariates || (spec->columns && strchr(spec->columns, '+'));
    dialect->span = dialect->points ? 0 : dialect->width;
    for (size_t k = 0; k < dialect->width; k++)
        dialect->places[k] = NOT_TAKEN;
    for (size_t i = 0; i < dialect->count; i++) {
        const Join *join = &dialect->joins[i];
        const size_t column = dialect->taken[i];
        const bool simple =
            join->count == 1 ||
            (dialect->separator == SEPARATOR_BLANKS &&
             choice->survey->lone_kinds[column] == COLUMN_DATES &&
             join->count == composite_length(choice->survey, column) && !spec_joins);
        dialect->intricate |= !simple || dialect->places[column] != NOT_TAKEN;
        dialect->places[column] = i;
        for (size_t j = 0; j < join->count; j++)
            dialect->span = size_max(dialect->span, join->columns[j] + 1U);
        if (i + dialect->covariates >= dialect->count && !*dialect->names[i])
            snprintf(dialect->names[i], sizeof(AxisName), "%zu", column + 1);
    }
    return OK;
}

// Warns of the columns of text that are passed over, or blames them if too few others are left.
static Status mention_text(const Choice *choice)
{
    const Survey *survey = choice->survey;
    const Dialect *dialect = choice->dialect;
    const size_t least = survey->dim ? survey->dim : 2,
                 taken = dialect->count - dialect->covariates;
    const size_t span = taken < least ? dialect->width : dialect->span;
    size_t count = 0, first = 0;
    for (size_t k = 0; k < span && !dialect->listed; k++)
        if (dialect->kinds[k] == COLUMN_TEXT && !is_text(choice, k) && count++ == 0)
            first = k;
    char what[2 * QUOTE_SIZE + 64] = "", quote[QUOTE_SIZE];
    const Fields *fields = &survey->lines[survey->first].fields;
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
    Choice choice = {survey, dialect, file, .cx = cx};
    choice.joins = NEW_UNSET(&scratch, Join, COLUMNS_MAX);
    choice.text_joins = NEW_UNSET(&scratch, Join, COLUMNS_MAX);
    dialect->kinds = COPY(pool, survey->kinds, survey->width);
    TRY(find_texts(&choice));
    if ((dialect->listed = spec->columns)) {
        TRY(choice_add_list(&choice, spec->columns, "-c"));
        choice_settle(&choice, 0);
    } else if (points) {
        TRY(add_coordinates(&choice, points));
    } else {
        add_values(&choice);
        leave_out_labels(&choice);
    }
    if (points ? points->geographic && spec->columns : spec->geographic)
        order_on_globe(&choice);
    if (points)
        choice.count = size_min(choice.count, survey->dim);
    else if (spec->covariates)
        TRY(add_covariates(&choice));
    dialect->series = spec->offers_groups && !spec->by ? find_series(&choice) : 0;
    TRY(place_columns(&choice, pool, cx));
    return mention_text(&choice);
}
