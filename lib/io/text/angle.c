// SPDX-License-Identifier: GPL-3.0-or-later
// Reading angles.
#include "io/text/cell.h"
#include "io/text/cursor.h"

// In UTF-8 and Latin-1, with the look-alikes that keyboards and word processors give. Inside a
// quoted field the mark of seconds is doubled.
static const char *const MARKS[] = {
    "\xc2\xb0|\xc2\xba|\xcb\x9a|\xb0|\xba|deg",
    "'|\xe2\x80\xb2|\xe2\x80\x99|\xc2\xb4|\xb4|\x92",
    "\"\"|\"|''|\xe2\x80\xb3|\xe2\x80\x9d|\x94",
};

static char take_hemisphere(Span *rest)
{
    const char letter = cursor_next(rest);
    if (!letter || !strchr("NSEW", letter))
        return 0;
    rest->start++;
    return letter;
}

// Takes the numbers and their marks, and returns how many there were, or 0 at a fault. `*gap` is
// what stood for the degree sign.
static int take_numbers(Span *rest, Angle *angle, char *gap)
{
    double sum = 0, scale = 1; // in the smallest unit, so that the degrees are rounded once
    for (int count = 0;; scale *= 60) {
        int whole;
        double fraction;
        const int digits = cursor_take_digits(rest, count ? 2 : 3, &whole);
        angle->fraction = cursor_take_fraction(rest, &fraction);
        if (!digits || whole + fraction > (count ? 60 : 360) ||
            (digits < 2 && (*gap == ':' || *gap == '-')))
            return 0;
        sum = sum * 60 + whole + fraction;
        Span after = *rest;
        const bool spaced = cursor_take_spaces(&after);
        char mark = cursor_next(&after);
        if (cursor_take_any(&after, MARKS[count]))
            mark = 'o';
        else if (spaced || count == 2 || !cursor_take_any(&after, count ? ":|-" : ":|-|d"))
            mark = spaced ? ' ' : 0;
        if (mark != 'd')
            cursor_take_spaces(&after);
        if (count++ == 0)
            *gap = mark;
        const bool more = mark && is_digit(cursor_next(&after)) && !angle->fraction && count < 3;
        if (more || (mark != ':' && mark != '-'))
            *rest = after;
        if (!more) {
            angle->degrees = sum / scale;
            return count;
        }
    }
}

bool angle_read(Span text, Angle *angle)
{
    *angle = (Angle){.hemisphere = take_hemisphere(&text)};
    const bool leads = angle->hemisphere;
    cursor_take_spaces(&text);
    const bool negative = !leads && cursor_take_any(&text, "-|\xe2\x88\x92");
    const bool has_sign = negative || (!leads && cursor_take(&text, '+'));
    char gap = 0;
    const int count = take_numbers(&text, angle, &gap);
    if (!leads && !has_sign)
        angle->hemisphere = take_hemisphere(&text);
    const char letter = angle->hemisphere;
    if (!count || span_length(text) || (gap == '-' && (count < 3 || leads)) ||
        angle->degrees > (letter == 'N' || letter == 'S' ? 90 : 360))
        return false;
    if (negative || letter == 'S' || letter == 'W')
        angle->degrees = 0 - angle->degrees;
    angle->marked = gap == 'o' || (gap == 'd' && count > 1);
    angle->like_a_label = !angle->marked && count == 1 && (leads || !angle->fraction);
    return angle->marked || letter || gap == ':';
}
