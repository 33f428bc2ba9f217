// SPDX-License-Identifier: GPL-3.0-or-later
// Reading the parts of one field from left to right. A call that finds nothing moves nothing.
#pragma once

#include <ctype.h>
#include <strings.h>

#include "io/text/number.h"
#include "io/text/source.h"

// The character at the start, or 0 at the end.
static inline char cursor_next(const Span *rest)
{
    return (char)(rest->start < rest->end ? *rest->start : 0);
}

static inline bool cursor_take(Span *rest, char c)
{
    const bool found = cursor_next(rest) == c;
    rest->start += found;
    return found;
}

// In any letter case. Most comparisons end at the first byte, without a call.
static inline bool starts_alike(const char *a, const char *b, size_t length)
{
    return (*a | ' ') == (*b | ' ') && strncasecmp(a, b, length) == 0;
}

// Takes the first that stands here of the `texts`, which are parted by bars.
static inline bool cursor_take_any(Span *rest, const char *texts)
{
    for (size_t length; *texts; texts += length + (texts[length] == '|')) {
        length = strcspn(texts, "|");
        if (length <= span_length(*rest) && starts_alike(rest->start, texts, length)) {
            rest->start += length;
            return true;
        }
    }
    return false;
}

static inline bool cursor_take_spaces(Span *rest)
{
    const char *const start = rest->start;
    while (cursor_take(rest, ' '))
        continue;
    return rest->start > start;
}

// Takes up to `most` digits, and returns how many.
static inline int cursor_take_digits(Span *rest, int most, int *number)
{
    int count = 0;
    for (*number = 0; count < most && is_digit(cursor_next(rest)); count++)
        *number = *number * 10 + (*rest->start++ - '0');
    return count;
}

// Takes a decimal mark of either kind with its digits, and gives 0 if there is none.
static inline bool cursor_take_fraction(Span *rest, double *fraction)
{
    const char mark = cursor_next(rest);
    Span after = {rest->start + 1, rest->end};
    *fraction = 0;
    if (mark != '.' && mark != ',')
        return false;
    while (is_digit(cursor_next(&after)))
        after.start++;
    if (!number_parse(rest->start, (size_t)(after.start - rest->start), mark, fraction))
        return false;
    *rest = after;
    return true;
}

static inline Span cursor_take_letters(Span *rest)
{
    const char *const start = rest->start;
    while (isalpha((unsigned char)cursor_next(rest)))
        rest->start++;
    return (Span){start, rest->start};
}

// Whether the whole text is one of the `words`, which are parted by bars, in any letter case.
static inline bool span_is_any(Span text, const char *words)
{
    for (size_t length; *words; words += length + (words[length] == '|')) {
        length = strcspn(words, "|");
        if (length == span_length(text) && starts_alike(text.start, words, length))
            return true;
    }
    return false;
}

// Whether some run of letters in the text is one of the `words`.
static inline bool span_has_word(Span text, const char *words)
{
    while (text.start < text.end) {
        const Span word = cursor_take_letters(&text);
        if (span_is_any(word, words))
            return true;
        text.start += !span_length(word);
    }
    return false;
}
