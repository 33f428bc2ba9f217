// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/axes.h"

#include "base/length.h"
#include "io/text/date.h"
#include "io/text/number.h"

// The item at `*rest`, which moves past its slash. The last item stays.
static Span next_item(const char **rest)
{
    const Span item = {*rest, *rest + strcspn(*rest, "/")};
    *rest = *item.end ? item.end + 1 : item.start;
    return item;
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
    const size_t count = span_count_of(span_of(text), '/') + 1;
    if (count % 2 || count / 2 > DIM_MAX)
        return FAIL(cx, BAD_CALL, "%s=%.200s: needs two ends for each axis, as in X0/X1/Y0/Y1",
                    option, text);
    if (space->dim && count != 2 * space->dim)
        return FAIL(cx, BAD_CALL, "%s=%.200s: has %zu ends, but dimension %zu needs %zu", option,
                    text, count, space->dim, 2 * space->dim);
    if (!space->dim)
        memset(space->kind, 0, sizeof space->kind);
    space->dim = count / 2;
    const char *rest = text;
    for (size_t i = 0; i < count; i++) {
        const Span item = next_item(&rest);
        const size_t axis = i / 2;
        double *const end = i % 2 ? &space->high[axis] : &space->low[axis];
        if (date_parse(item.start, span_length(item), end))
            space->kind[axis] = AXIS_TIME;
        else if (!parse_finite(item, end))
            return bad_item(option, text, item, "a number or an ISO 8601 date", cx);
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

static bool parse_item(AxesList list, Span item, double *number)
{
    if (list == AXES_COUNTS)
        return parse_finite(item, number) && *number >= 1 && *number == floor(*number);
    const char *unit = item.end;
    while (unit > item.start && unit[-1] >= 'a' && unit[-1] <= 'z')
        unit--;
    if (!parse_finite((Span){item.start, unit}, number))
        return false;
    *number *= length_unit(&unit);
    return unit == item.end && isfinite(*number) &&
           (list == AXES_STEPS ? *number > 0 : *number >= 0);
}

Status axes_parse(AxesList list, const char *text, const char *option, size_t dim, double *numbers,
                  Context *cx)
{
    static const char *const WANTED[] = {
        [AXES_STEPS] = "a step above 0 (a time may end in s, min, h or d)",
        [AXES_LENGTHS] = "a length from 0 up (a time may end in s, min, h or d)",
        [AXES_COUNTS] = "a whole number from 1 up"};
    const size_t count = span_count_of(span_of(text), '/') + 1;
    if (count > DIM_MAX || (dim && count != 1 && count != dim))
        return FAIL(cx, BAD_CALL, "%s=%.200s: has %zu numbers, but the dimension is %s%zu", option,
                    text, count, dim ? "" : "at most ", dim ? dim : DIM_MAX);
    const char *rest = text;
    for (size_t axis = 0; axis < size_max(dim, count); axis++) {
        const Span item = next_item(&rest);
        if (!parse_item(list, item, &numbers[axis]))
            return bad_item(option, text, item, WANTED[list], cx);
    }
    return OK;
}
