// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/axes.h"

#include "base/length.h"
#include "io/text/date.h"
#include "io/text/number.h"
#include "io/text/source.h"

enum { ITEMS_MAX = 2 * DIM_MAX };

// Splits at slashes. Counts every item, and keeps the first ITEMS_MAX.
static size_t split_list(const char *text, Span *items)
{
    for (size_t count = 0;; text++) {
        const char *const end = text + strcspn(text, "/");
        if (count < ITEMS_MAX)
            items[count] = (Span){text, end};
        count++;
        if (!*(text = end))
            return count;
    }
}

static Status bad_item(const char *option, const char *text, Span item, const char *wanted,
                       Context *cx)
{
    return FAIL(cx, BAD_CALL, "%s=%.200s: \"%.*s\" is not %s", option, text,
                (int)size_min(span_length(item), 80), item.start, wanted);
}

static bool parse_finite(Span item, double *number)
{
    return number_parse(item.start, span_length(item), '.', number) && isfinite(*number);
}

Status axes_parse_region(const char *text, const char *option, Space *space, Context *cx)
{
    Span items[ITEMS_MAX];
    const size_t count = split_list(text, items);
    if (count % 2 || count > ITEMS_MAX)
        return FAIL(cx, BAD_CALL, "%s=%.200s: needs two ends for each axis, as in X0/X1/Y0/Y1",
                    option, text);
    if (space->dim && count != 2 * space->dim)
        return FAIL(cx, BAD_CALL, "%s=%.200s: has %zu ends, but dimension %zu needs %zu", option,
                    text, count, space->dim, 2 * space->dim);
    if (!space->dim)
        memset(space->kind, 0, sizeof space->kind);
    space->dim = count / 2;
    for (size_t i = 0; i < count; i++) {
        const size_t axis = i / 2;
        double *const end = i % 2 ? &space->high[axis] : &space->low[axis];
        if (date_parse(items[i].start, span_length(items[i]), end))
            space->kind[axis] = AXIS_TIME;
        else if (!parse_finite(items[i], end))
            return bad_item(option, text, items[i], "a number or an ISO 8601 date", cx);
        if (i == 1 && count == 4 && space->geographic && *end < *space->low) // over the date line
            *end += 360;
        if (i % 2 && *end < space->low[axis])
            return FAIL(cx, BAD_CALL, "%s=%.200s: the lower end of axis %zu must come first",
                        option, text, axis + 1);
        if (i % 2 && !isfinite(*end - space->low[axis]))
            return FAIL(cx, BAD_CALL, "%s=%.200s: too wide for double precision", option, text);
    }
    return OK;
}

static bool parse_length(Span item, double *length)
{
    const char *unit = item.end;
    while (unit > item.start && unit[-1] >= 'a' && unit[-1] <= 'z')
        unit--;
    if (!parse_finite((Span){item.start, unit}, length))
        return false;
    *length *= length_unit(&unit);
    return unit == item.end && *length >= 0 && isfinite(*length);
}

static bool parse_step(Span item, double *step)
{
    return parse_length(item, step) && *step > 0;
}

static bool parse_count(Span item, double *count)
{
    return parse_finite(item, count) && *count >= 1 && *count == floor(*count);
}

static Status parse_each_axis(const char *text, const char *option, size_t dim,
                              bool (*parse)(Span, double *), const char *wanted, double *numbers,
                              Context *cx)
{
    Span items[ITEMS_MAX];
    const size_t count = split_list(text, items);
    if (count > DIM_MAX || (dim && count != 1 && count != dim))
        return FAIL(cx, BAD_CALL, "%s=%.200s: has %zu numbers, but the dimension is %s%zu", option,
                    text, count, dim ? "" : "at most ", dim ? dim : DIM_MAX);
    for (size_t axis = 0; axis < size_max(dim, count); axis++)
        if (!parse(items[axis % count], &numbers[axis]))
            return bad_item(option, text, items[axis % count], wanted, cx);
    return OK;
}

Status axes_parse_steps(const char *text, const char *option, size_t dim, double *steps,
                        Context *cx)
{
    return parse_each_axis(text, option, dim, parse_step,
                           "a step above 0 (a time may end in s, min, h or d)", steps, cx);
}

Status axes_parse_lengths(const char *text, const char *option, size_t dim, double *lengths,
                          Context *cx)
{
    return parse_each_axis(text, option, dim, parse_length,
                           "a length from 0 up (a time may end in s, min, h or d)", lengths, cx);
}

Status axes_parse_counts(const char *text, const char *option, size_t dim, double *counts,
                         Context *cx)
{
    return parse_each_axis(text, option, dim, parse_count, "a whole number from 1 up", counts, cx);
}
