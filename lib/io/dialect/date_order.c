// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/dialect/date_order.h"

#include <math.h>
#include <omp.h>

enum {
    AHEAD_BYTES_MAX = 256 << 20, // twelve days of a few readings a second
    TELLING_DATES = 10,          // so many that need no order show that the table needs none
    TELLING_DAYS = 3,            // so many changes of the last number alone show it to be the day
};

// Seconds for which a stream that must be answered promptly is given to settle it.
static const double PATIENCE = 2;

typedef struct {
    DateOrder order;
    size_t plain, ordered; // dates that need no order, and those that need one
} Clues;

static void read_clues(const Dialect *dialect, const Fields *fields, Clues *clues)
{
    for (size_t i = 0; i < dialect->count + dialect->grouped && !clues->order; i++) {
        Date date;
        if (dialect->kinds[dialect->taken[i]] != COLUMN_DATES ||
            !dialect_date(dialect, &dialect->joins[i], fields, &date))
            continue;
        ++*(date.needs_order ? &clues->ordered : &clues->plain);
        clues->order = date.proves;
    }
}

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

Status date_order_settle(Source *source, const TableSpec *spec, Dialect *dialect, Context *cx)
{
    size_t place = 0;
    while (place < dialect->count + dialect->grouped &&
           dialect->kinds[dialect->taken[place]] != COLUMN_DATES)
        place++;
    if (place == dialect->count + dialect->grouped || spec->date_order)
        return OK;
    SCOPED_POOL(pool);
    Fields fields = {.items = pool_resize(&pool, NULL, COLUMNS_MAX, sizeof(Span))};
    TRY(pool_check(&pool, cx));
    Clues clues = {0};
    const double deadline = omp_get_wtime() + PATIENCE;
    for (size_t seen = 0; !clues.order && seen < AHEAD_BYTES_MAX &&
                          (clues.ordered || clues.plain < TELLING_DATES * dialect->count);) {
        if (seen == span_length(source_held(source)) && clues.ordered) {
            if (source->prompt)
                source_await_briefly(source, seen, deadline - omp_get_wtime());
            else
                source_await(source, seen);
        }
        const Span held = source_held(source);
        if (seen == span_length(held))
            break;
        const Span line = {held.start + seen, line_end(held.start + seen)};
        seen += span_length(line) + 1;
        fields_split(line, dialect->separator, &fields);
        if (!line_is_remark(line))
            read_clues(dialect, &fields, &clues);
    }
    dialect->notation.date_order = clues.order ? clues.order : spec->earlier_order;
    if (clues.order || !clues.ordered)
        warn_of_leading_years(source, dialect, place, &fields, cx);
    return OK;
}
