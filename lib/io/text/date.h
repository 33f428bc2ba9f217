// SPDX-License-Identifier: GPL-3.0-or-later
// ISO 8601 dates and times, as seconds since 1970 UTC on the Gregorian calendar.
#ifndef GENSAMP_IO_TEXT_DATE_H
#define GENSAMP_IO_TEXT_DATE_H

#include <stdbool.h>
#include <stddef.h>

// The whole text as YYYY-MM, as YYYYMMDDThhmmss, or as YYYY-MM-DD (or YYYY/MM/DD) with an optional
// time after T or a space.
bool date_parse(const char *text, size_t length, double *seconds);

// The whole text as hh:mm[:ss[.s...]] with an optional zone: seconds after midnight UTC.
bool date_parse_clock(const char *text, size_t length, double *seconds);

// As digits_write, but as YYYY-MM-DDThh:mm:ss and any microseconds; at the highest precision, with
// the places needed to read back exactly. What that form cannot hold is written as a number.
char *date_write(char *out, double seconds, size_t precision);

#endif
