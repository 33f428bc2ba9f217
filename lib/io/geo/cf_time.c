// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/cf_time.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { DAY = 86400, JULIAN_DAY_1970 = 2440588 };

// The first Gregorian day, as YYYYMMDD. CF's standard calendar is the Julian one before it.
static const double REFORM = 15821015;

// In seconds; 0 if unknown. A plural s may follow.
static double unit_named(const char *text, size_t length)
{
    static const struct {
        const char *name;
        double seconds;
    } UNITS[] = {{"week", 7 * DAY}, {"day", DAY},
                 {"d", DAY},        {"hour", 3600},
                 {"hr", 3600},      {"h", 3600},
                 {"minute", 60},    {"min", 60},
                 {"second", 1},     {"sec", 1},
                 {"s", 1},          {"millisecond", 1e-3},
                 {"ms", 1e-3},      {"microsecond", 1e-6},
                 {"us", 1e-6},      {"nanosecond", 1e-9},
                 {"ns", 1e-9}};
    for (size_t i = 0; i < sizeof UNITS / sizeof *UNITS; i++) {
        const size_t size = strlen(UNITS[i].name);
        if (strncasecmp(text, UNITS[i].name, size) == 0 &&
            (length == size || (length == size + 1 && tolower((unsigned char)text[size]) == 's')))
            return UNITS[i].seconds;
    }
    return 0;
}

// Up to three numbers with `mark` between them. Returns how many there were.
static size_t scan_parts(const char **text, char mark, double parts[3])
{
    size_t count = 0;
    for (const char *next = *text; count < 3 && isdigit((unsigned char)*next); next = *text + 1) {
        char *end;
        parts[count++] = strtod(next, &end);
        *text = end;
        if (*end != mark)
            break;
    }
    return count;
}

// The same, or their digits in one run, as in 20000101 or 0600; a whole run has `digits`.
static size_t scan_packed(const char **text, char mark, size_t digits, double parts[3])
{
    const size_t run = strspn(*text, "0123456789"), count = scan_parts(text, mark, parts);
    if (count != 1 || (run != digits && run + 2 != digits))
        return count;
    if (run == digits)
        parts[2] = fmod(parts[0], 100), parts[0] = floor(parts[0] / 100);
    parts[1] = fmod(parts[0], 100), parts[0] = floor(parts[0] / 100);
    return 3;
}

// Years are counted from March of 4801 BC, so that a leap day ends one.
static double days_since_1970(const double date[3], bool julian)
{
    const double year = date[0] + 4800 - (date[1] < 3), month = fmod(date[1] + 9, 12);
    const double days = date[2] + floor((153 * month + 2) / 5) + 365 * year + floor(year / 4);
    return days + (julian ? -32083 : floor(year / 400) - floor(year / 100) - 32045) -
           JULIAN_DAY_1970;
}

// Seconds ahead of UTC; NAN if the text is no zone.
static double zone_offset(const char *text)
{
    if (!*text || !strcmp(text, "Z") || !strcmp(text, "UTC") || !strcmp(text, "GMT"))
        return 0;
    const double sign = *text == '-' ? -1 : 1;
    text += *text == '-' || *text == '+';
    const char *const start = text;
    double parts[3] = {0};
    if (scan_parts(&text, ':', parts) == 1 && text - start > 2)
        parts[1] = fmod(parts[0], 100), parts[0] = floor(parts[0] / 100);
    return *text || text == start ? NAN : sign * (3600 * parts[0] + 60 * parts[1]);
}

bool cf_time_parse(const char *units, const char *calendar, double *unit, double *epoch)
{
    const bool mixed =
        !*calendar || !strcasecmp(calendar, "standard") || !strcasecmp(calendar, "gregorian");
    const bool julian = !strcasecmp(calendar, "julian");
    const char *text = strcasestr(units, " since ");
    if (!text || !(mixed || julian || !strcasecmp(calendar, "proleptic_gregorian")))
        return false;
    *unit = unit_named(units, strcspn(units, " "));
    text += strlen(" since");
    text += strspn(text, " ");
    double date[3] = {0, 1, 1}, clock[3] = {0};
    if (!scan_packed(&text, '-', 8, date) || date[1] < 1 || date[1] > 12 || date[2] > 31)
        return false;
    text += strspn(text, " Tt");
    scan_packed(&text, ':', 6, clock);
    const bool early = mixed && 10000 * date[0] + 100 * date[1] + date[2] < REFORM;
    *epoch = DAY * days_since_1970(date, julian || early) + 3600 * clock[0] + 60 * clock[1] +
             clock[2] - zone_offset(text + strspn(text, " "));
    return *unit > 0 && isfinite(*epoch);
}
