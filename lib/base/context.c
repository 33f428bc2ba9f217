// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/context.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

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

Status add_remedy(Context *cx, Status status, Status cause, const char *remedy)
{
    if (status == cause)
        set_message(cx, "%s; %s", cx->message, remedy);
    return status;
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
    if (cx->on_report)
        cx->on_report(cx->listener, key, line);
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
