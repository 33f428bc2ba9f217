// SPDX-License-Identifier: GPL-3.0-or-later
// Option tables: one declaration gives parsing, help and completion.
#pragma once

#include "base/base.h"

// Stores the argument in `field`. The message of a failure says what is wrong with the value; the
// caller adds the option and the value. A flag's text is NULL.
typedef Status OptionParser(const char *text, void *field, Context *cx);

typedef struct {
    char letter;      // 0 if there is no short form
    const char *name; // NULL ends a table
    // Its name in the help; NULL for a flag. "a|b|c" lists choices, and "[=K]" is optional.
    const char *argument;
    OptionParser *parse;
    size_t offset; // of the field, in the group's settings
    const char *help;
} Option;

typedef struct {
    const Option *options; // NULL ends a list of groups
    void *settings;
    const char *without; // space-separated names that this tool does not take
} OptionGroup;

enum { OPTIONS_MAX = 96, USES_MAX = 400 };

// The options of one tool, and which of them were given.
typedef struct {
    size_t count;
    const Option *options[OPTIONS_MAX];
    void *fields[OPTIONS_MAX];
    bool given[OPTIONS_MAX];
    size_t use_count;
    struct {
        size_t option;
        const char *text;
    } uses[USES_MAX]; // in the order of the call
} OptionSet;

void options_add(OptionSet *set, const OptionGroup *group);

// Moves the operands to the end of argv, from getopt's `optind` on.
Status options_parse(OptionSet *set, int argc, char **argv, Context *cx);

// One line for each option, on standard output.
void options_help(const OptionSet *set);

// Whether a long name is one of these, which spaces separate.
bool option_is_among(const char *name, const char *names);

// The first of the space-separated long names that was given, or NULL.
const char *options_given(const OptionSet *set, const char *names);

// Where the option of this long name was stored, if it was given; otherwise NULL.
const void *options_value(const OptionSet *set, const char *name);

OptionParser option_flag;        // bool
OptionParser option_text;        // const char *
OptionParser option_count;       // size_t, from 1
OptionParser option_size;        // size_t, from 0
OptionParser option_positive;    // double, finite and above 0
OptionParser option_nonnegative; // double, finite and from 0
OptionParser option_length;      // double, above 0, with an optional unit of time: s, min, h or d
OptionParser option_fraction;    // double, above 0 and below 1

// Pieces for other parsers.
Status parse_real(const char *text, double *number, Context *cx); // finite
Status parse_integer(const char *text, long least, long most, long *number, Context *cx);
Status parse_size(const char *text, long least, long most, size_t *field, Context *cx);
Status parse_choice(const char *text, const char *choices, int *index, Context *cx); // in "a|b|c"
