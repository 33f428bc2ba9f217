// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/date.h"

#include "io/text/cursor.h"

enum {
    HOUR = 3600,
    CENTURY_PIVOT = 69, // as in POSIX: from here on, a year of two digits is 19xx
    NAME_LETTERS = 3,   // the shortest that a month or a weekday is cut to
};

// Days from 1970 to the start of a month, which is from 1 to 12. Years are counted from March,
// which puts the leap day last, and from 400 years back, which keeps them positive.
static inline long month_start(int year, int month)
{
    const long years = year + 400L - (month <= 2), months = (month + 9) % 12;
    return 365 * years + years / 4 - years / 100 + years / 400 + (153 * months + 2) / 5 - 865565;
}

// The place from 1 of the name that stands here, whole or cut short, or 0.
static int take_name(Span *rest, const char *const *names)
{
    Span after = *rest;
    const Span word = cursor_take_letters(&after);
    for (int i = 0; names[i] && span_length(word) >= NAME_LETTERS; i++)
        if (strncasecmp(word.start, names[i], span_length(word)) == 0) {
            *rest = after;
            return i + 1;
        }
    return 0;
}

static const char *const MONTHS[] = {"january",  "february", "march",  "april",     "may",
                                     "june",     "july",     "august", "september", "october",
                                     "november", "december", NULL};
static const char *const WEEKDAYS[] = {"monday", "tuesday",  "wednesday", "thursday",
                                       "friday", "saturday", "sunday",    NULL};

bool date_resembles(Span text)
{
    int digits[3], months = 0;
    Span rest = text;
    for (size_t i = 0; i < 3; i++) {
        digits[i] = cursor_take_digits(&rest, 5, &(int){0});
        if (digits[i] ? digits[i] > 4 : !take_name(&rest, MONTHS))
            return false;
        months += !digits[i];
        while (span_length(rest) && strchr("/-., ", *rest.start))
            rest.start++;
    }
    if (months)
        return months == 1;
    const bool year_last =
        digits[2] == 4 || (digits[2] == 2 && (!span_holds(text, ' ') || span_holds(text, ':')));
    return digits[1] <= 2 && (digits[0] == 4 ? digits[2] <= 2 : digits[0] <= 2 && year_last);
}

// Names that mean different zones in different countries, such as CST and IST, are left out.
static bool take_zone_name(Span *rest, double *seconds)
{
    static const struct {
        const char *names;
        int hours;
    } ZONES[] = {{"pst", -8},     {"pdt|mst", -7}, {"mdt", -6}, {"est", -5}, {"edt", -4},
                 {"cet|west", 1}, {"cest|eet", 2}, {"eest", 3}, {"jst", 9}};
    for (size_t i = 0; i < sizeof ZONES / sizeof *ZONES; i++)
        if (span_is_any(*rest, ZONES[i].names)) {
            *seconds -= HOUR * ZONES[i].hours;
            return true;
        }
    return false;
}

// Whether all that is left is a zone, or nothing.
static bool take_zone(Span *rest, double *seconds)
{
    cursor_take_spaces(rest);
    if (span_length(*rest) == 0 || span_is_any(*rest, "z|utc|gmt|ut|wet"))
        return true;
    const bool named = cursor_take_any(rest, "utc|gmt");
    const int sign = cursor_take(rest, '+') ? 1 : cursor_take(rest, '-') ? -1 : 0;
    if (!sign)
        return !named && take_zone_name(rest, seconds);
    int hours, minutes = 0;
    if (cursor_take_digits(rest, 2, &hours) < (named ? 1 : 2))
        return false;
    if ((cursor_take(rest, ':') || is_digit(cursor_next(rest))) &&
        cursor_take_digits(rest, 2, &minutes) < 2)
        return false;
    *seconds -= sign * (HOUR * hours + 60 * minutes);
    const bool repeated = cursor_take(rest, ' ') && // Go adds the zone's name
                          (span_is_any(*rest, "utc|gmt") || take_zone_name(rest, &(double){0}));
    return hours < 24 && minutes < 60 && (repeated || span_length(*rest) == 0);
}

// Reads to the end, and adds to `seconds`. After ISO's T, which `marked` says, the colons and the
// minutes may be left out.
static bool take_clock(Span *rest, bool marked, double *seconds)
{
    int numbers[3] = {0}, count = 1;
    if (!cursor_take_digits(rest, 2, numbers))
        return false;
    const bool basic = marked && is_digit(cursor_next(rest));
    const char mark =
        span_length(*rest) > 3 && rest->start[0] == '.' && rest->start[3] == '.' ? '.' : ':';
    while (count < 3 && (basic ? is_digit(cursor_next(rest)) : cursor_take(rest, mark)))
        if (cursor_take_digits(rest, 2, &numbers[count++]) < 2)
            return false;
    double fraction = 0;
    if (count == 3)
        cursor_take_fraction(rest, &fraction);
    // Newer systems put a narrow no-break space before AM and PM.
    while (span_length(*rest) && cursor_take_any(rest, " |\xe2\x80\xaf"))
        continue;
    const int half = cursor_next(rest) | ' '; // in lower case
    if ((half == 'a' || half == 'p') && cursor_take_any(rest, "am|pm|a.m.|p.m.")) {
        if (numbers[0] > (half == 'p' ? 23 : 12)) // some loggers write 13:00 PM
            return false;
        numbers[0] = numbers[0] % 12 + (half == 'p' ? 12 : 0);
    } else if (count == 1 && !marked) {
        return false;
    }
    const int whole = HOUR * numbers[0] + 60 * numbers[1] + numbers[2];
    if (numbers[1] > 59 || numbers[2] > 60 ||
        (numbers[0] >= 24 && (whole > DAY_SECONDS || fraction > 0)) || !take_zone(rest, seconds))
        return false;
    *seconds = *seconds + whole + fraction; // whole seconds add exactly, so this rounds once
    return true;
}

// A number of a date, or the name of a month, which has no digits.
typedef struct {
    int value, digits;
} DatePart;

static bool take_part(Span *rest, DatePart *part)
{
    part->digits = cursor_take_digits(rest, (int)strlen("YYYYMMDD"), &part->value);
    if (!part->digits)
        return (part->value = take_name(rest, MONTHS)) > 0;
    Span after = *rest;
    if (cursor_next(rest) >= 'a' && span_is_any(cursor_take_letters(&after), "st|nd|rd|th"))
        *rest = after;
    return true;
}

// The mark between two parts; a space for any other gap, or for none.
static char take_gap(Span *rest)
{
    const char mark = cursor_next(rest);
    const bool marked = mark == '-' || mark == '/' || mark == '.';
    rest->start += marked || mark == ',';
    cursor_take_spaces(rest);
    return (char)(marked ? mark : ' ');
}

static bool count_days(DatePart year, DatePart month, DatePart day, long *days)
{
    if ((year.digits != 4 && year.digits != 2) || month.digits > 2 || day.digits < 1 ||
        day.digits > 2 || month.value < 1 || month.value > 12 || day.value < 1)
        return false;
    const int century = year.digits > 2 ? 0 : year.value < CENTURY_PIVOT ? 2000 : 1900;
    const int whole = century + year.value;
    *days = month_start(whole, month.value) + day.value - 1;
    return *days < month_start(whole + month.value / 12, month.value % 12 + 1);
}

static bool count_ordinal(int year, int day, long *days)
{
    *days = month_start(year, 1) + day - 1;
    return day >= 1 && *days < month_start(year + 1, 1);
}

// The Monday of week 1, which is the week of 4 January. 1970 began on a Thursday.
static long first_monday(int year)
{
    const long fourth = month_start(year, 1) + 3;
    return fourth - ((fourth + 3) % 7 + 7) % 7;
}

static bool take_week(Span *rest, int year, bool basic, long *days)
{
    int week, day = 1;
    if (cursor_take_digits(rest, 2, &week) < 2 ||
        ((basic || cursor_take(rest, '-')) && !cursor_take_digits(rest, 1, &day)))
        return false;
    *days = first_monday(year) + 7L * (week - 1) + day - 1;
    return week >= 1 && day >= 1 && day <= 7 && *days < first_monday(year + 1) &&
           (!basic || cursor_next(rest) == 'T');
}

// YYYYMMDD or YYYYDDD.
static bool count_basic(DatePart all, long *days)
{
    const int n = all.value;
    if (all.digits == 7)
        return count_ordinal(n / 1000, n % 1000, days);
    return all.digits == 8 && count_days((DatePart){n / 10000, 4}, (DatePart){n / 100 % 100, 2},
                                         (DatePart){n % 100, 2}, days);
}

// Three numbers, of which the first is not a year in full.
static bool count_in_order(const DatePart *p, DateOrder order, Date *date, long *days)
{
    long others[2];
    const bool dmy = count_days(p[2], p[1], p[0], others);
    const bool mdy = count_days(p[2], p[0], p[1], others + 1);
    date->needs_order = true;
    date->proves = dmy == mdy ? DATE_ANY_ORDER : dmy ? DATE_DMY : DATE_MDY;
    if (order == DATE_YMD || (!order && !dmy && !mdy)) {
        date->doubtful = !order;
        return count_days(p[0], p[1], p[2], days);
    }
    date->doubtful = !order && dmy && mdy && p[0].value != p[1].value;
    const bool month_first = order ? order == DATE_MDY : !dmy;
    if (!(month_first ? mdy : dmy))
        return false;
    *days = others[month_first];
    return true;
}

// A year and a month, in either order.
static bool count_month(const DatePart *p, char gap, Date *date, long *days)
{
    const int year = p[1].digits == 4;
    date->like_a_label = year || p[1].digits != 2 || gap != '-';
    return p[year].digits == 4 && (!p[!year].digits || gap == '-' || gap == '/') &&
           count_days(p[year], p[!year], (DatePart){1, 1}, days);
}

static int two_digits(const char *c)
{
    return 10 * (c[0] - '0') + c[1] - '0';
}

// YYYY-MM-DD, which most dates are, without the search for their form.
static bool take_usual_day(Span *rest, long *days)
{
    const char *const c = rest->start;
    if (span_length(*rest) < strlen("YYYY-MM-DD") || c[4] != '-' || c[7] != '-' ||
        !(is_digit(c[0]) && is_digit(c[1]) && is_digit(c[2]) && is_digit(c[3]) && is_digit(c[5]) &&
          is_digit(c[6]) && is_digit(c[8]) && is_digit(c[9])))
        return false;
    const DatePart year = {100 * two_digits(c) + two_digits(c + 2), 4};
    if (!count_days(year, (DatePart){two_digits(c + 5), 2}, (DatePart){two_digits(c + 8), 2}, days))
        return false;
    rest->start += strlen("YYYY-MM-DD");
    return true;
}

static bool take_day(Span *rest, DateOrder order, Date *date, long *days)
{
    DatePart p[3];
    if (!take_part(rest, p))
        return false;
    if (p[0].digits > 4)
        return cursor_next(rest) == 'T' && count_basic(p[0], days);
    const char gap = take_gap(rest);
    if (p[0].digits == 4 && cursor_take(rest, 'W'))
        return take_week(rest, p[0].value, gap != '-', days);
    if (!take_part(rest, p + 1))
        return false;
    if (p[0].digits == 4 && p[1].digits == 3) {
        date->like_a_label = span_length(*rest) == 0;
        return gap == '-' && count_ordinal(p[0].value, p[1].value, days);
    }
    if (span_length(*rest) == 0)
        return count_month(p, gap, date, days);
    const char second_gap = take_gap(rest);
    const bool named = !p[0].digits || !p[1].digits;
    const bool gaps_agree =
        second_gap == ' ' ? named : second_gap == gap || (second_gap == '.' && !p[1].digits);
    Span third = *rest;
    if (!p[0].digits && span_length(third) >= strlen("h:mm YYYY") &&
        (third.start[1] == ':' || (third.start[2] == ':' && third.end[-5] == ' '))) {
        // As date(1) writes it, with the year after the time.
        third.start = third.end - strlen("YYYY");
        *rest = (Span){rest->start - 1, third.start - 1};
        return take_part(&third, p + 2) && p[2].digits == 4 && count_days(p[2], p[0], p[1], days);
    }
    if (!gaps_agree || !take_part(rest, p + 2))
        return false;
    if (gap == '.')
        cursor_take(rest, '.');
    if (p[0].digits == 4)
        return count_days(p[0], p[1], p[2], days);
    date->short_year = p[2].digits == 2;
    if (!named)
        return count_in_order(p, order, date, days);
    if (!p[0].digits)
        return count_days(p[2], p[0], p[1], days);
    return order == DATE_YMD && date->short_year ? count_days(p[0], p[1], p[2], days)
                                                 : count_days(p[2], p[1], p[0], days);
}

static bool take_clock_gap(Span *rest)
{
    const bool marked = cursor_take(rest, ',') ? cursor_next(rest) == ' '
                                               : cursor_take(rest, '_') || cursor_take(rest, ':');
    const bool spaced = cursor_take_spaces(rest);
    if (spaced && !is_digit(cursor_next(rest)))
        cursor_take_any(rest, "at ");
    return marked || spaced;
}

bool date_read(Span text, DateOrder order, Date *date)
{
    *date = (Date){0};
    if (!is_digit(cursor_next(&text)) && (date->weekday = take_name(&text, WEEKDAYS)))
        take_gap(&text);
    long days;
    if (!take_usual_day(&text, &days) && !take_day(&text, order, date, &days))
        return false;
    date->seconds = (double)(days * DAY_SECONDS);
    const bool marked = cursor_take(&text, 'T') || cursor_take(&text, 't');
    date->timed = span_length(text) > 0;
    return !date->timed ||
           ((marked || take_clock_gap(&text)) && take_clock(&text, marked, &date->seconds));
}

bool date_parse(const char *text, size_t length, double *seconds)
{
    Date date;
    if (!date_read((Span){text, text + length}, DATE_ANY_ORDER, &date) || date.doubtful)
        return false;
    *seconds = date.seconds;
    return true;
}

bool date_read_clock(Span text, double *seconds)
{
    *seconds = 0;
    return span_holds(text, ':') && take_clock(&text, false, seconds);
}

// A field that is one part. Programs that know only real numbers write 2024.0.
static bool read_part(Span field, DatePart *part, double *fraction)
{
    if (!take_part(&field, part))
        return false;
    cursor_take_fraction(&field, fraction);
    return span_length(field) == 0;
}

// Takes the fields that give the day, and returns how many they are, or 0.
static size_t compose_day(size_t count, const Span *parts, DateOrder order, Date *date)
{
    if (date_read(parts[0], order, date))
        return 1;
    DatePart p[3] = {{0}, {1, 1}, {1, 1}};
    double fraction = 0;
    long days;
    size_t used = 0;
    *date = (Date){0};
    for (; used < count && used < 3 && (!used || p[0].digits <= 4); used++)
        if (fraction > 0 || !read_part(parts[used], p + used, &fraction))
            return 0;
    p[0].digits += p[0].digits == 1; // 05 loses its zero in a spreadsheet
    if ((fraction > 0 && (used != 3 || count > 3)) ||
        !(p[0].digits > 4 ? count_basic(p[0], &days) : count_days(p[0], p[1], p[2], &days)))
        return 0;
    date->seconds = ((double)days + fraction) * DAY_SECONDS;
    return used;
}

bool date_compose(size_t count, const Span *parts, DateOrder order, Date *date)
{
    static const int UNITS[] = {HOUR, 60, 1}, MOST[] = {24, 59, 60};
    const size_t used = compose_day(count, parts, order, date);
    if (!used || count > used + 3)
        return false;
    for (size_t i = used; i < count; i++) {
        DatePart part;
        double fraction, time = 0;
        Span clock = parts[i];
        if (read_part(parts[i], &part, &fraction) && part.digits && part.digits <= 2) {
            if (part.value > MOST[i - used] || (fraction > 0 && i + 1 < count))
                return false;
            date->seconds += (part.value + fraction) * UNITS[i - used];
        } else if (count == used + 1 && take_clock(&clock, true, &time)) {
            date->seconds += time;
        } else {
            return false;
        }
    }
    return true;
}

// Writing dates.

enum { YEAR_MAX = 9999, USUAL_PLACES = 6, PLACES_MAX = 24 };

static char *put_number(char *out, long number, int count, char after)
{
    for (int i = count; i-- > 0; number /= 10)
        out[i] = (char)('0' + number % 10);
    out[count] = after;
    return out + count + 1;
}

static char *put_whole_seconds(char *out, long seconds)
{
    const long clock = (seconds % DAY_SECONDS + DAY_SECONDS) % DAY_SECONDS,
               days = (seconds - clock) / DAY_SECONDS;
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
    if (!(seconds >= (double)(month_start(0, 1) * DAY_SECONDS) &&
          seconds <= (double)(month_start(YEAR_MAX + 1, 1) * DAY_SECONDS - 1)))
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
