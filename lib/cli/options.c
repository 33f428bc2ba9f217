// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/options.h"

#include <assert.h>
#include <ctype.h>
#include <getopt.h>

#include "base/length.h"
#include "io/text/cursor.h"

// getopt_long's code for an option is its place in the set plus this, above every letter.
enum { FIRST_CODE = 256, HELP_COLUMN = 27 };

// The place of `word` in a list, or -1.
static int find_word(const char *list, char separator, const char *word)
{
    const size_t length = strlen(word);
    for (int place = 0; list; place++) {
        if (length && strncmp(list, word, length) == 0 &&
            (list[length] == separator || list[length] == '\0'))
            return place;
        list = strchr(list, separator);
        list = list ? list + 1 : NULL;
    }
    return -1;
}

void options_add(OptionSet *set, const OptionGroup *group)
{
    for (const Option *option = group->options; option->name; option++) {
        if (option_is_among(option->name, group->without))
            continue;
        assert(set->count < OPTIONS_MAX);
        set->options[set->count] = option;
        set->fields[set->count++] = (char *)group->settings + option->offset;
    }
}

// The place in the set of a code from getopt_long, or the set's count.
static size_t find_code(const OptionSet *set, int code)
{
    if (code >= FIRST_CODE)
        return (size_t)(code - FIRST_CODE);
    size_t i = 0;
    while (i < set->count && (code == 0 || set->options[i]->letter != code))
        i++;
    return i;
}

static Status refuse(const OptionSet *set, int code, const char *word, Context *cx)
{
    const size_t i = find_code(set, optopt);
    if (i < set->count)
        return FAIL(cx, BAD_CALL, "--%s %s", set->options[i]->name,
                    code == ':' ? "needs a value" : "takes no value");
    if (optopt)
        return FAIL(cx, BAD_CALL, "unknown option -%c; see --help", optopt);
    const Span name = {word, word + strcspn(word, "=")};
    if (span_is_any(name, "--faults|--breaklines"))
        return FAIL(cx, BAD_CALL, "%.*s is an option of tps-fit alone, whose model holds the lines",
                    (int)(name.end - word), word);
    return FAIL(cx, BAD_CALL, "unknown or ambiguous option %s; see --help", word);
}

Status options_parse(OptionSet *set, int argc, char **argv, Context *cx)
{
    struct option names[OPTIONS_MAX + 1] = {0};
    char letters[2 * OPTIONS_MAX + 2] = ":";
    for (size_t i = 0, end = 1; i < set->count; i++) {
        const Option *option = set->options[i];
        names[i] = (struct option){option->name,
                                   !option->argument          ? no_argument
                                   : *option->argument == '[' ? optional_argument
                                                              : required_argument,
                                   NULL, FIRST_CODE + (int)i};
        if (option->letter)
            letters[end++] = option->letter;
        if (option->letter && option->argument)
            letters[end++] = ':';
    }
    for (int code; (code = getopt_long(argc, argv, letters, names, NULL)) != -1;) {
        if (code == '?' || code == ':')
            return refuse(set, code, argv[optind - 1], cx);
        const size_t i = find_code(set, code);
        const Option *option = set->options[i];
        set->given[i] = true;
        if (set->use_count == USES_MAX)
            return FAIL(cx, BAD_CALL, "more than %d options", USES_MAX);
        set->uses[set->use_count].option = i;
        set->uses[set->use_count++].text = optarg;
        if (option->parse(optarg, set->fields[i], cx) != OK) {
            add_place(cx, optarg ? "--%s=%.80s" : "--%s", option->name, optarg);
            return BAD_CALL;
        }
    }
    return OK;
}

void options_help(const OptionSet *set)
{
    for (size_t i = 0; i < set->count; i++) {
        const Option *option = set->options[i];
        int width = option->letter ? printf("  -%c, ", option->letter) : printf("      ");
        width += printf("--%s", option->name);
        if (option->argument)
            width += printf("%s%s", *option->argument == '[' ? "" : "=", option->argument);
        printf("%*s%s\n", width + 2 < HELP_COLUMN ? HELP_COLUMN - width : 2, "", option->help);
    }
}

bool option_is_among(const char *name, const char *names)
{
    return find_word(names, ' ', name) >= 0;
}

const char *options_given(const OptionSet *set, const char *names)
{
    for (size_t i = 0; i < set->count; i++)
        if (set->given[i] && option_is_among(set->options[i]->name, names))
            return set->options[i]->name;
    return NULL;
}

const void *options_value(const OptionSet *set, const char *name)
{
    for (size_t i = 0; i < set->count; i++)
        if (set->given[i] && strcmp(set->options[i]->name, name) == 0)
            return set->fields[i];
    return NULL;
}

Status parse_real(const char *text, double *number, Context *cx)
{
    char *end;
    errno = 0;
    *number = strtod(text, &end);
    if (end == text || *end || isspace((unsigned char)*text))
        return FAIL(cx, BAD_CALL, "not a number");
    if (!isfinite(*number) || errno == ERANGE)
        return FAIL(cx, BAD_CALL, "not a number within the range of double precision");
    return OK;
}

Status parse_integer(const char *text, long least, long most, long *number, Context *cx)
{
    char *end;
    errno = 0;
    *number = strtol(text, &end, 10);
    if (end == text || *end || errno || *number < least || *number > most)
        return FAIL(cx, BAD_CALL, "must be a whole number from %ld to %ld", least, most);
    return OK;
}

Status parse_choice(const char *text, const char *choices, int *index, Context *cx)
{
    *index = strchr(text, '|') ? -1 : find_word(choices, '|', text);
    return *index < 0 ? FAIL(cx, BAD_CALL, "must be one of %s", choices) : OK;
}

Status option_flag(UNUSED const char *text, void *field, UNUSED Context *cx)
{
    *(bool *)field = true;
    return OK;
}

Status option_text(const char *text, void *field, Context *cx)
{
    *(const char **)field = text;
    return *text ? OK : FAIL(cx, BAD_CALL, "needs a value");
}

Status parse_size(const char *text, long least, long most, size_t *field, Context *cx)
{
    long number;
    TRY(parse_integer(text, least, most, &number, cx));
    *field = (size_t)number;
    return OK;
}

Status option_count(const char *text, void *field, Context *cx)
{
    return parse_size(text, 1, INT_MAX, field, cx);
}

Status option_size(const char *text, void *field, Context *cx)
{
    return parse_size(text, 0, INT_MAX, field, cx);
}

Status option_positive(const char *text, void *field, Context *cx)
{
    TRY(parse_real(text, field, cx));
    return *(double *)field > 0 ? OK : FAIL(cx, BAD_CALL, "must be above 0");
}

Status option_length(const char *text, void *field, Context *cx)
{
    char *end;
    const double number = strtod(text, &end);
    const char *rest = end;
    const double length = *(double *)field = number * length_unit(&rest);
    if (end == text || *rest || !isfinite(length))
        return FAIL(cx, BAD_CALL, "not a number (a time may end in s, min, h or d)");
    return length > 0 ? OK : FAIL(cx, BAD_CALL, "must be above 0");
}

Status option_nonnegative(const char *text, void *field, Context *cx)
{
    TRY(parse_real(text, field, cx));
    return *(double *)field >= 0 ? OK : FAIL(cx, BAD_CALL, "must not be negative");
}

Status option_fraction(const char *text, void *field, Context *cx)
{
    TRY(option_positive(text, field, cx));
    return *(double *)field < 1 ? OK : FAIL(cx, BAD_CALL, "must be below 1");
}
