// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/base.h"

#include <stdarg.h>

PRINTF_LIKE(2, 0) static void format_line(char *line, const char *format, va_list arguments)
{
    vsnprintf(line, MESSAGE_SIZE, format, arguments);
    for (char *c = line; *c; c++)
        if ((unsigned char)*c < ' ' || *c == '\177')
            *c = '?';
}

// Declares `line` and fills it from the enclosing function's variable arguments.
#define FORMAT_LINE(line, format)                                                                  \
    char line[MESSAGE_SIZE];                                                                       \
    va_list arguments;                                                                             \
    va_start(arguments, format);                                                                   \
    format_line(line, format, arguments);                                                          \
    va_end(arguments)

void set_message(Context *cx, const char *format, ...)
{
    FORMAT_LINE(line, format);
    memcpy(cx->message, line, strlen(line) + 1);
}

void add_place(Context *cx, const char *format, ...)
{
    FORMAT_LINE(place, format);
    set_message(cx, "%s: %s", place, cx->message);
}

const char *advice(const Context *cx, const Remedy *remedies, char text[MESSAGE_SIZE])
{
    char before[MESSAGE_SIZE / 2] = "";
    for (*text = '\0'; remedies->text; remedies++) {
        if (remedies->option && cx->was_given && cx->was_given(cx->listener, remedies->option))
            continue;
        const size_t used = strlen(before);
        snprintf(text, MESSAGE_SIZE, "%s%s%s", before, used ? ", or " : "; ", remedies->text);
        snprintf(before + used, sizeof before - used, "%s%s", used ? ", " : "; ", remedies->text);
    }
    return text;
}

Status add_remedies(Context *cx, Status status, Status cause, const Remedy *remedies)
{
    char text[MESSAGE_SIZE];
    if (status == cause)
        set_message(cx, "%s%s", cx->message, advice(cx, remedies, text));
    return status;
}

void keep_failure(Status outcome, const Context *own, Status *status, Context *cx)
{
    if (outcome != OK) {
#pragma omp critical
        *status = FAIL(cx, outcome, "%s", own->message);
    }
}

void warning(Context *cx, const char *format, ...)
{
    FORMAT_LINE(line, format);
    if (cx->held_warning)
        memcpy(cx->held_warning, line, strlen(line) + 1);
    else if (cx->on_warning)
        cx->on_warning(cx->listener, line);
}

void report_text(Context *cx, const char *key, const char *format, ...)
{
    FORMAT_LINE(line, format);
    report_line(cx, key, line);
}

void report_line(Context *cx, const char *key, const char *text)
{
    if (cx->on_report)
        cx->on_report(cx->listener, key, text);
}

void report_number(Context *cx, const char *key, double value)
{
    report_text(cx, key, "%.15g", value);
}

void progress(Context *cx, const char *stage, double done, double residual)
{
    if (cx->on_progress)
        cx->on_progress(cx->listener, stage, done, residual);
}
