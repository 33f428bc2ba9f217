// SPDX-License-Identifier: GPL-3.0-or-later
// Dates and times, as seconds since 1970 UTC on the Gregorian calendar. They are read in ISO 8601's
// forms and in the customary ones, and written in ISO 8601.
#pragma once

#include "io/text/source.h"

// Of the three numbers of a date that does not start with a year of four digits.
typedef enum { DATE_ANY_ORDER, DATE_DMY, DATE_MDY, DATE_YMD } DateOrder;

typedef struct {
    double seconds;
    bool needs_order; // it is written in numbers that a DateOrder applies to
    DateOrder proves; // the one order of day and month that it can have, if there is one
    bool doubtful;    // no order was given and it matters, so `seconds` is a guess
    bool timed, short_year, weekday;
    bool like_a_label; // it may as well be a serial number or a name: 2024-069, Mar 2024
} Date;

// The whole text as a date with an optional time and zone.
bool date_read(Span text, DateOrder order, Date *date);

// The same for a date that is not doubtful.
bool date_parse(const char *text, size_t length, double *seconds);

// The whole text as hh:mm[:ss[.s...]] with optional AM or PM and zone: seconds after midnight UTC.
bool date_read_clock(Span text, double *seconds);

// A date from separate year, month, day, hour, minute and second, of which the last may be left
// off. A whole date may stand for the first three, and a time of day for the rest.
bool date_compose(size_t count, const Span *parts, DateOrder order, Date *date);

// Whether the text starts as dates of any custom do: three numbers, or two and a month's name.
bool date_resembles(Span text);

enum { DAY_SECONDS = 86400 };

// As digits_write, but as YYYY-MM-DDThh:mm:ss and any microseconds; at the highest precision, with
// the places needed to read back exactly. What that form cannot hold is written as a number.
char *date_write(char *out, double seconds, size_t precision);
