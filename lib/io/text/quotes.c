// SPDX-License-Identifier: GPL-3.0-or-later
// Quoted fields that run over several lines.
#include "io/text/fields.h"

enum { QUOTED_BYTES_MAX = 64 << 10 }; // a quote that is not closed by then is a stray one

static bool bounds_field(char c)
{
    return c == ',' || c == '\n' || c == ';' || c == '\t' || c == '|';
}

// The first quote that is not doubled or, if `in_line`, any line end before it; or else `end`.
static const char *find_closing(const char *c, const char *end, bool in_line)
{
    while (c < end && (*c == '"' ? c[1] == '"' : *c != '\n' || !in_line))
        c += *c == '"' ? 2 : 1;
    return c < end ? c : end;
}

// Whether the quote starts a field of a row. The separator is not known yet, so a space counts as
// one only on a line that has no other.
static bool opens_field(const char *top, const char *quote)
{
    const char *const start = line_start(top, quote), *c = quote;
    while (c > start && c[-1] == ' ')
        c--;
    return !line_is_remark((Span){start, line_end(quote)}) &&
           (c == start || bounds_field(c[-1]) || start + strcspn(start, ",;\t|\"") == quote ||
            c[-1] == '"');
}

// Joins the lines of the field that opens at this offset. Returns the offset to go on from.
static size_t join_lines(Source *source, size_t opening)
{
    Span held = source_held(source);
    const char *closing;
    while ((closing = find_closing(held.start + opening + 1, held.end, false)) == held.end) {
        if (span_length(held) - opening > QUOTED_BYTES_MAX ||
            !source_await(source, span_length(held)))
            return opening + 1;
        held = source_held(source);
    }
    char *const quote = source->buffer + source->head + opening;
    const bool ditto = (bounds_field(quote[1]) || quote[1] == ' ') &&
                       (bounds_field(closing[-1]) || closing[-1] == ' ');
    if (ditto || closing - quote > QUOTED_BYTES_MAX ||
        !(bounds_field(closing[1]) || closing[1] == ' '))
        return opening + 1;
    for (char *c = quote; c < closing; c++)
        if (*c == '\n')
            *c = INNER_BREAK;
    return (size_t)(closing + 1 - held.start);
}

Status quotes_peek(Source *source, size_t bytes, Span *lines, Context *cx)
{
    TRY(source_peek(source, bytes, lines, cx));
    for (const char *c = lines->start; (c = memchr(c, '"', (size_t)(lines->end - c)));) {
        const bool starts = c == lines->start || bounds_field(c[-1]) || c[-1] == ' ';
        const char *const closing = starts ? find_closing(c + 1, lines->end, true) : c;
        if (*closing == '"' || !opens_field(lines->start, c)) {
            c = closing + 1;
            continue;
        }
        const size_t size = span_length(*lines);
        const size_t next = join_lines(source, (size_t)(c - lines->start));
        lines->start = source_held(source).start;
        lines->end = line_end(lines->start + size - 1) + 1;
        c = lines->start + next;
    }
    return OK;
}
