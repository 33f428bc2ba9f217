// SPDX-License-Identifier: GPL-3.0-or-later
// Writing dates.
#include <math.h>
#include <stdio.h>

#include "io/text/date.h"
#include "io/text/digits.h"
#include "io/text/number.h"

enum { DAY = DAY_SECONDS, YEAR_MAX = 9999, USUAL_PLACES = 6, PLACES_MAX = 24 };

static char *put_number(char *out, long number, int count, char after)
{
    for (int i = count; i-- > 0; number /= 10)
        out[i] = (char)('0' + number % 10);
    out[count] = after;
    return out + count + 1;
}

static char *put_whole_seconds(char *out, long seconds)
{
    const long clock = (seconds % DAY + DAY) % DAY, days = (seconds - clock) / DAY;
    int year = (int)(1971 + (double)days / 365.2425);
    while (date_month_start(year, 1) > days)
        year--;
    int month = (int)((days - date_month_start(year, 1)) / 31) + 1;
    if (month < 12 && date_month_start(year, month + 1) <= days)
        month++;
    out = put_number(out, year, 4, '-');
    out = put_number(out, month, 2, '-');
    out = put_number(out, days - date_month_start(year, month) + 1, 2, 'T');
    out = put_number(out, clock / 3600, 2, ':');
    out = put_number(out, clock / 60 % 60, 2, ':');
    return put_number(out, clock % 60, 2, '.') - 1;
}

// Appends the fewest places that read back as `seconds`, or gives NULL.
static char *put_exact_fraction(char *out, double seconds)
{
    const double whole = floor(seconds);
    for (int places = 1; places <= PLACES_MAX; places++) {
        char text[DIGITS_ROOM];
        const size_t length = (size_t)snprintf(text, sizeof text, "%.*f", places, seconds - whole);
        double fraction;
        if (number_parse(text + 1, length - 1, '.', &fraction) && whole + fraction == seconds)
            return stpcpy(out, text + 1);
    }
    return NULL;
}

char *date_write(char *out, double seconds, size_t precision)
{
    if (!(seconds >= (double)(date_month_start(0, 1) * DAY) &&
          seconds <= (double)(date_month_start(YEAR_MAX + 1, 1) * DAY - 1)))
        return digits_write(out, seconds, precision);
    const double whole = floor(seconds);
    if (precision == PRECISION_MAX && whole != seconds) {
        char *const end = put_exact_fraction(put_whole_seconds(out, (long)whole), seconds);
        return end ? end : digits_write(out, seconds, precision);
    }
    const long million = 1000000, micro = lround((seconds - whole) * (double)million);
    out = put_whole_seconds(out, (long)whole + micro / million);
    if (micro % million == 0)
        return out;
    out = put_number(out + 1, micro, USUAL_PLACES, '0');
    while (out[-1] == '0')
        out--;
    return out;
}
