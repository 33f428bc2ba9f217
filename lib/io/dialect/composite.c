// SPDX-License-Identifier: GPL-3.0-or-later
// Dates and angles in several columns.

#include "io/dialect/survey.h"
#include "io/text/cursor.h"

enum {
    ANGLE_COLUMNS_MAX = 4, // degrees, minutes, seconds and hemisphere
    FAULTS_AHEAD = 3,  // a reading is given up once it has failed so many more rows than it fits
    ZONE_MAX = 1400,   // hhmm
    SUMMER_TIME = 100, // the most, in hhmm, by which the zone of one place changes
};

// About three centuries. Farther from 1970, a number of four digits is hardly a year.
static const double NEAR_SECONDS = 1e10;

size_t composite_length(const Survey *survey, size_t column)
{
    size_t end = column + 1;
    while (end < survey->width && survey->kinds[end] == COLUMN_JOINED)
        end++;
    return end - column;
}

static void join(Survey *survey, size_t column, size_t count, ColumnKind kind)
{
    survey->kinds[column] = kind;
    for (size_t k = 1; k < count; k++)
        survey->kinds[column + k] = COLUMN_JOINED;
}

static bool is_free(const Survey *survey, size_t column, size_t count)
{
    for (size_t k = column; k <= column + count && k < survey->width; k++)
        if (survey->kinds[k] == COLUMN_JOINED)
            return false;
    return column + count <= survey->width;
}

// How the rows take to reading some columns as one date, or one angle.
typedef struct {
    size_t good, bad;
    bool falls;  // some date is before the one above it
    Date date;   // the last that was read
    Angle angle; // likewise, but with `fraction` if any had one
    Span last;   // the last field of that row
} JoinAttempt;

static JoinAttempt attempt(const Survey *survey, size_t column, size_t count, bool dates)
{
    JoinAttempt result = {0};
    for (size_t row = 0; row < survey->rows && result.bad < result.good + FAULTS_AHEAD; row++) {
        const Span *parts = survey->cells[row] + column;
        char text[JOINED_SIZE];
        const Span joined = fields_join(count, parts, text);
        Date date;
        Angle angle;
        bool gap = false;
        if (span_length(parts[count - 1]) &&
            (dates ? date_read(joined, survey->spec->date_order, &date)
                   : angle_read(joined, &angle))) {
            result.good++;
            result.last = parts[count - 1];
            if (dates) {
                result.falls |= result.good > 1 && date.seconds < result.date.seconds;
                result.date = date;
            } else {
                angle.fraction |= result.angle.fraction;
                result.angle = angle;
            }
            continue;
        }
        for (size_t k = 0; k < count; k++)
            gap |= cell_is_gap(survey_guess(survey, parts[k], &(double){0}));
        result.bad += !gap;
    }
    return result;
}

// The values that a row has if these columns are one.
static size_t values_left(const Survey *survey, size_t column, size_t count)
{
    size_t values = survey_count_values(survey) + 1;
    for (size_t k = column; k < column + count; k++)
        values -= column_is_value(survey->kinds[k]);
    return values;
}

// Whether the signed numbers after a time of day are zones. +0100 and -0500 are written as no
// measurement is, but -1000 may well be a depth, and -05 a temperature.
static bool holds_zones(const Survey *survey, size_t column, size_t left)
{
    int low = ZONE_MAX, high = -ZONE_MAX;
    bool padded = false, whole = true;
    for (size_t row = 0; row < survey->rows; row++) {
        Span field = survey->cells[row][column];
        const bool plus = cursor_take(&field, '+'), minus = cursor_take(&field, '-');
        int hours, minutes;
        if (!plus && !minus)
            continue;
        cursor_take_digits(&field, 2, &hours);
        const bool colon = cursor_take(&field, ':');
        whole &= cursor_take_digits(&field, 2, &minutes) > 0;
        padded |= hours < 10 || colon || (plus && whole);
        if (100 * hours + minutes > ZONE_MAX || (minutes % 30 && minutes != 45))
            return false;
        const int zone = (plus ? 1 : -1) * (100 * hours + minutes);
        low = zone < low ? zone : low;
        high = zone > high ? zone : high;
    }
    const bool steady = high - low <= SUMMER_TIME;
    if (padded)
        return left >= survey->least && (whole || steady);
    return whole && steady && left >= survey->least + (survey->dim > 0) && !survey->names_all;
}

// A bare date with a year of two digits, such as 12 Mar 45, is tried only if `lax`.
static bool is_date(const Survey *survey, size_t column, size_t count, bool lax)
{
    const JoinAttempt found = attempt(survey, column, count, true);
    if (found.good <= found.bad || found.date.weekday || found.date.like_a_label)
        return false;
    const size_t left = values_left(survey, column, count);
    const char lead = *found.last.start;
    if (lead == '+' || lead == '-')
        return !found.bad && holds_zones(survey, column + count - 1, left);
    // The name of a zone in a column that separators set apart is left as the text it is.
    if (isalpha((unsigned char)lead) && !span_is_any(found.last, "am|pm|a.m.|p.m."))
        return !found.bad && survey->separator == SEPARATOR_BLANKS;
    if (survey->kinds[column] == COLUMN_DATES || found.date.timed)
        return left >= survey->least || survey->kinds[column] == COLUMN_DATES;
    // The name of a month beside whole numbers may be a label beside measurements.
    if (left < survey->least || found.good <= FAULTS_AHEAD * found.bad ||
        fabs(found.date.seconds) > NEAR_SECONDS)
        return false;
    return !found.date.short_year || (lax && !found.bad && !found.falls && !survey->names_all &&
                                      survey->kinds[column] == COLUMN_NUMBERS);
}

static void find_dates(Survey *survey, bool lax)
{
    const ColumnKind *kinds = survey->kinds;
    for (size_t k = 0; k + 1 < survey->width; k++) {
        if (kinds[k] != COLUMN_DATES && kinds[k] != COLUMN_TEXT && kinds[k + 1] != COLUMN_TEXT)
            continue;
        for (size_t count = JOINED_MAX; count > 1; count--)
            if (is_free(survey, k, count) && is_date(survey, k, count, lax))
                join(survey, k, count, COLUMN_DATES);
    }
}

static bool is_latitude(const Angle *angle)
{
    return angle->hemisphere == 'N' || angle->hemisphere == 'S';
}

// Without a degree sign, a column of N or E may be one of flags. So the letters count only where a
// latitude and a longitude, written alike, stand side by side.
static void try_angle(Survey *survey, size_t column, size_t count)
{
    const JoinAttempt first = attempt(survey, column, count, false);
    if (first.good <= FAULTS_AHEAD * first.bad)
        return;
    if (first.angle.marked && !is_digit(first.last.end[-1]))
        join(survey, column, count, COLUMN_ANGLES);
    if (!first.angle.hemisphere || !is_free(survey, column + count, count) ||
        (count == 1 && !first.angle.fraction))
        return;
    const JoinAttempt second = attempt(survey, column + count, count, false);
    if (second.good > FAULTS_AHEAD * second.bad && second.angle.hemisphere &&
        is_latitude(&first.angle) != is_latitude(&second.angle) &&
        (first.angle.fraction == second.angle.fraction || count > 2)) {
        join(survey, column, count, COLUMN_ANGLES);
        join(survey, column + count, count, COLUMN_ANGLES);
    }
}

static void find_angles(Survey *survey)
{
    for (size_t k = 0; k < survey->width; k++)
        for (size_t count = ANGLE_COLUMNS_MAX; count > 0; count--)
            if (is_free(survey, k, count) &&
                (survey->kinds[k] == COLUMN_TEXT || survey->kinds[k] == COLUMN_ANGLES ||
                 survey->kinds[k + count - 1] == COLUMN_TEXT))
                try_angle(survey, k, count);
}

// Whether a column holds angles such as -157:59:15. Beside those, 21:12:00 is no time of day.
static bool holds_colons(const Survey *survey, size_t column)
{
    if (column >= survey->width || survey->lone_kinds[column] != COLUMN_ANGLES)
        return false;
    const JoinAttempt found = attempt(survey, column, 1, false);
    return found.good && !found.angle.hemisphere && !found.angle.marked;
}

void composite_find(Survey *survey)
{
    memcpy(survey->lone_kinds, survey->kinds, survey->width * sizeof *survey->kinds);
    find_dates(survey, false);
    if (survey->separator == SEPARATOR_BLANKS)
        find_dates(survey, true);
    find_angles(survey);
    for (size_t k = 0; k < survey->width; k++)
        if (survey->kinds[k] == COLUMN_CLOCK)
            survey->kinds[k] = (k && holds_colons(survey, k - 1)) || holds_colons(survey, k + 1)
                                   ? COLUMN_ANGLES
                                   : COLUMN_NUMBERS;
}
