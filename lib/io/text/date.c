// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/date.h"

#include <math.h>
#include <stdio.h>

#include "io/text/digits.h"
#include "io/text/number.h"

enum { DAY = 86400, YEAR_MAX = 9999, USUAL_PLACES = 6, PLACES_MAX = 24, BASIC_LENGTH_MAX = 48 };

typedef struct {
    const char *at, *end;
} Cursor;

// A time in two parts, so that the fraction is rounded once, when they are added.
typedef struct {
    long whole;
    double fraction;
} Seconds;

static bool take(Cursor *cursor, char c)
{
    const bool found = cursor->at < cursor->end && *cursor->at == c;
    cursor->at += found;
    return found;
}

static bool take_number(Cursor *cursor, int fewest, int most, int highest, int *number)
{
    int count = 0;
    for (*number = 0; count < most && cursor->at < cursor->end && is_digit(*cursor->at); count++)
        *number = *number * 10 + (*cursor->at++ - '0');
    return count >= fewest && *number <= highest;
}

// Days from 1970 to the start of a month. Years are counted from March, which puts the leap day
// last, and from 400 years back, which keeps them positive.
static long month_start(int year, int month)
{
    const long years = year + 400L - (month <= 2), months = (month + 9) % 12;
    return 365 * years + years / 4 - years / 100 + years / 400 + (153 * months + 2) / 5 - 865565;
}

static bool take_zone(Cursor *cursor, Seconds *time)
{
    take(cursor, ' ');
    if (cursor->at == cursor->end || take(cursor, 'Z') || take(cursor, 'z'))
        return true;
    if (take(cursor, 'U'))
        return take(cursor, 'T') && take(cursor, 'C');
    const long sign = take(cursor, '+') ? 1 : take(cursor, '-') ? -1 : 0;
    int hours, minutes = 0;
    if (!sign || !take_number(cursor, 2, 2, 23, &hours))
        return false;
    if ((take(cursor, ':') || cursor->at < cursor->end) && !take_number(cursor, 2, 2, 59, &minutes))
        return false;
    time->whole -= sign * (3600L * hours + 60L * minutes);
    return true;
}

static bool take_clock(Cursor *cursor, bool hour_alone, Seconds *time)
{
    int hour, minute = 0, second = 0;
    if (!take_number(cursor, 1, 2, 24, &hour))
        return false;
    if (take(cursor, ':') ? !take_number(cursor, 2, 2, 59, &minute) : !hour_alone)
        return false;
    if (take(cursor, ':')) {
        if (!take_number(cursor, 2, 2, 60, &second))
            return false;
        const char *const mark = cursor->at;
        if (take(cursor, '.') || take(cursor, ',')) {
            while (cursor->at < cursor->end && is_digit(*cursor->at))
                cursor->at++;
            if (!number_parse(mark, (size_t)(cursor->at - mark), *mark, &time->fraction))
                return false;
        }
    }
    if (hour == 24 && (minute || second || time->fraction > 0))
        return false;
    time->whole += 3600L * hour + 60L * minute + second;
    return take_zone(cursor, time) && cursor->at == cursor->end;
}

static bool parse_extended(const char *text, size_t length, double *seconds)
{
    Cursor cursor = {text, text + length};
    int year, month, day = 1;
    if (!take_number(&cursor, 4, 4, YEAR_MAX, &year))
        return false;
    const char mark = take(&cursor, '/') ? '/' : '-';
    if ((mark == '-' && !take(&cursor, mark)) || !take_number(&cursor, 1, 2, 12, &month))
        return false;
    const bool month_alone = mark == '-' && length == strlen("YYYY-MM") && cursor.at == cursor.end;
    if (!month_alone && !(take(&cursor, mark) && take_number(&cursor, 1, 2, 31, &day)))
        return false;
    const long days = month_start(year, month) + day - 1;
    if (month < 1 || day < 1 || days >= month_start(year + month / 12, month % 12 + 1))
        return false;
    Seconds time = {days * DAY, 0};
    const bool marked = take(&cursor, 'T') || take(&cursor, 't');
    if (cursor.at < cursor.end &&
        !((marked || take(&cursor, ' ')) && take_clock(&cursor, marked, &time)))
        return false;
    *seconds = (double)time.whole + time.fraction;
    return true;
}

bool date_parse(const char *text, size_t length, double *seconds)
{
    const size_t basic = strlen("YYYYMMDDThhmmss");
    if (length < basic || length > BASIC_LENGTH_MAX || text[strlen("YYYYMMDD")] != 'T' ||
        !is_digit(text[4]))
        return parse_extended(text, length, seconds);
    char extended[2 * BASIC_LENGTH_MAX];
    const int size = snprintf(extended, sizeof extended, "%.4s-%.2s-%.5s:%.2s:%.*s", text, text + 4,
                              text + 6, text + 11, (int)length - 13, text + 13);
    return parse_extended(extended, (size_t)size, seconds);
}

bool date_parse_clock(const char *text, size_t length, double *seconds)
{
    Seconds time = {0};
    if (!take_clock(&(Cursor){text, text + length}, false, &time))
        return false;
    *seconds = (double)time.whole + time.fraction;
    return true;
}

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
    while (month_start(year, 1) > days)
        year--;
    int month = (int)((days - month_start(year, 1)) / 31) + 1;
    if (month < 12 && month_start(year, month + 1) <= days)
        month++;
    out = put_number(out, year, 4, '-');
    out = put_number(out, month, 2, '-');
    out = put_number(out, days - month_start(year, month) + 1, 2, 'T');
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
    if (!(seconds >= (double)(month_start(0, 1) * DAY) &&
          seconds <= (double)(month_start(YEAR_MAX + 1, 1) * DAY - 1)))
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
