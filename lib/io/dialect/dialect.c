// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/dialect/dialect.h"

#include "io/text/number.h"

static void gather_parts(const Join *join, const Fields *fields, Span *parts)
{
    for (size_t i = 0; i < JOINED_MAX; i++)
        parts[i] = i < join->count && join->columns[i] < fields->count
                       ? fields->items[join->columns[i]]
                       : (Span){"", ""};
}

bool dialect_date(const Dialect *dialect, const Join *join, const Fields *fields, Date *date)
{
    const DateOrder order = dialect->notation.date_order;
    Span parts[JOINED_MAX];
    char text[JOINED_SIZE];
    gather_parts(join, fields, parts);
    if (join->count == 1)
        return date_read(parts[0], order, date);
    return date_compose(join->count, parts, order, date) ||
           (span_length(parts[join->count - 1]) &&
            date_read(fields_join(join->count, parts, text), order, date));
}

Status dialect_read(const Dialect *dialect, const Join *join, const Fields *fields, double *number,
                    int *side, Context *cx)
{
    const Notation *notation = &dialect->notation;
    const size_t column = join->columns[0];
    const ColumnKind kind = column < dialect->width ? dialect->kinds[column] : COLUMN_NUMBERS;
    const bool dates = kind == COLUMN_DATES, plain = !dates && join->count == 1;
    Span field = fields->items[column];
    *side = 0;
    if (plain && cell_read(field, notation, number) == CELL_NUMBER)
        return OK;
    const bool marker = cell_is_marker(field, notation);
    Date date;
    if (dates && !marker && dialect_date(dialect, join, fields, &date) && !date.doubtful) {
        *number = date.seconds;
        return OK;
    }
    Span parts[JOINED_MAX];
    gather_parts(join, fields, parts);
    char text[JOINED_SIZE + NUMBER_PADDING] = "";
    const Span joined = fields_join(join->count, parts, text);
    Angle angle;
    if (kind == COLUMN_ANGLES && !marker && angle_read(joined, &angle)) {
        *number = angle.degrees;
        return OK;
    }
    for (size_t i = 0; i < join->count; i++)
        if (cell_is_gap(cell_read(parts[i], notation, number)))
            return OK;
    if (plain && !dialect->points && (*side = cell_take_bound(&field)) &&
        cell_read(field, notation, number) == CELL_NUMBER)
        return OK;
    cell_complain(join->count > 1 ? joined : field, notation, dates, cx);
    add_place(cx, "column %zu", column + 1);
    return BAD_DATA;
}

Status dialect_text(const Dialect *dialect, size_t index, const Fields *fields, char *text,
                    Context *cx)
{
    const Join *join = &dialect->joins[dialect->count + index];
    Span parts[JOINED_MAX];
    gather_parts(join, fields, parts);
    *text = '\0';
    if (index == 0 && dialect->grouped && dialect->kinds[*join->columns] == COLUMN_DATES &&
        span_length(*parts)) {
        double seconds;
        TRY(dialect_read(dialect, join, fields, &seconds, &(int){0}, cx));
        if (!isnan(seconds))
            *(date_write(text, seconds, 15) -
              (fmod(seconds, DAY_SECONDS) == 0 ? strlen("T00:00:00") : 0)) = '\0';
        return OK;
    }
    char joined[JOINED_SIZE];
    const Span field = join->count > 1 ? fields_join(join->count, parts, joined) : *parts;
    field_text(field, fields->quoted, text, 2 * span_length(field) + 1);
    for (char *c = text; index == 0 && dialect->grouped && *c; c++)
        *c = (char)((unsigned char)*c < ' ' ? ' ' : *c);
    return OK;
}

bool dialect_is_divider(const Dialect *dialect, Span line, const Fields *fields)
{
    if (!line_starts_bound(line))
        return line_names_track(line) && !(dialect->width == 2 && dialect->kinds[0] == COLUMN_TEXT);
    if (dialect->width < 2 || !fields_fit(fields, dialect->width))
        return true;
    for (size_t k = 1; k < dialect->width; k++)
        if (column_is_value(dialect->kinds[k]) &&
            cell_guess(fields->items[k], dialect->notation.missing, &(double){0}) == CELL_TEXT &&
            !cell_is_quantity(fields->items[k]))
            return true;
    return false;
}
