// SPDX-License-Identifier: GPL-3.0-or-later
// How library code speaks without printing: statuses, the message of a failure, warnings, reported
// figures and progress. The caller owns the Context; a zeroed one is valid and silent. None of
// these calls is thread-safe: give each thread its own Context, or call from one.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PRINTF_LIKE(text, first) __attribute__((format(printf, text, first)))
#define UNUSED __attribute__((unused))

typedef enum {
    OK = 0,
    BAD_DATA,        // the input is malformed, or does not determine a result
    BAD_CALL,        // the request is wrong whatever the data hold
    IO_FAILED,       // a file could not be opened, read or written
    TOO_LARGE,       // the problem does not fit in memory, or passes a stated limit
    ILL_CONDITIONED, // a solver missed its tolerance
    STOPPED,         // nothing is wrong, and nothing is left to do
} Status;

enum { MESSAGE_SIZE = 1024 };

typedef struct {
    char message[MESSAGE_SIZE]; // one line on the last failure
    char *held_warning; // if set, the latest warning goes here, of MESSAGE_SIZE, and is not shown
    void *listener;
    void (*on_warning)(void *listener, const char *text);
    bool (*was_given)(void *listener, const char *option);
    void (*on_report)(void *listener, const char *key, const char *value);
    void (*on_progress)(void *listener, const char *stage, double done, double residual);
} Context;

// For work that may yet be discarded: it shows progress as `outer` does, reports nothing, and
// leaves its latest warning in `held` (NULL: nowhere).
static inline Context context_aside(const Context *outer, char *held)
{
    return (Context){
        .held_warning = held, .listener = outer->listener, .on_progress = outer->on_progress};
}

// Returns from the calling function unless the call succeeds.
#define TRY(call)                                                                                  \
    do {                                                                                           \
        const Status tried = (call);                                                               \
        if (tried != OK)                                                                           \
            return tried;                                                                          \
    } while (0)

// Records the cause of a failure and yields `status`: return FAIL(cx, BAD_DATA, "...", ...).
#define FAIL(cx, status, ...) (set_message(cx, __VA_ARGS__), (status))

// Control characters become '?', so that a message stays one line whatever text it quotes.
void set_message(Context *cx, const char *format, ...) PRINTF_LIKE(2, 3);

// Puts "PLACE: " before the message.
void add_place(Context *cx, const char *format, ...) PRINTF_LIKE(2, 3);

// What the user could do about a failure or a warning. If that is to add an option, this has its
// long name, or those of several that would serve, and the remedy is left out where the call has
// one already.
typedef struct {
    const char *text;
    const char *option;
} Remedy;

#define REMEDIES(...) ((const Remedy[]){__VA_ARGS__, {NULL, NULL}})

// Writes "; A, B, or C" of the remedies that apply, and returns `text`.
const char *advice(const Context *cx, const Remedy *remedies, char text[MESSAGE_SIZE]);
// Puts that after the message if `status` is `cause`, and returns `status`. This is how the
// tools name options, of which the numerical code knows nothing.
Status add_remedies(Context *cx, Status status, Status cause, const Remedy *remedies);

// For a parallel loop, in which each task has a Context of its own: keeps a failed `outcome` in
// `*status`, and its message in `cx`. Thread-safe.
void keep_failure(Status outcome, const Context *own, Status *status, Context *cx);

void warning(Context *cx, const char *format, ...) PRINTF_LIKE(2, 3);

void report_text(Context *cx, const char *key, const char *format, ...) PRINTF_LIKE(3, 4);
void report_line(Context *cx, const char *key, const char *text); // of any length
void report_number(Context *cx, const char *key, double value);

// `done` is the finished share of the stage, from 0 to 1; it and `residual` are NAN when unknown.
void progress(Context *cx, const char *stage, double done, double residual);
