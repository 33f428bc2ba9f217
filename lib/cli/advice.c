// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/advice.h"

#include <ctype.h>
#include <string.h>

#include "base/space.h"

// After one of these, a remedy speaks of an option that the user may well have given.
static const char *const CHANGES[] = {
    "raise ",  "lower ",   "larger ", "smaller ", "higher ",    "fewer ", "coarser ", "finer ",
    "wider ",  "widen ",   "other ",  "change ",  "without ",   "drop ",  "check ",   "see ",
    "longer ", "shorter ", "loosen ", "looser ",  "leave out ", NULL};

// What may stand between the options of a list, and between remedies.
static const char *const JOINTS[] = {", or ", ", and ", " or ", " and ", ", ", NULL};

// The length of the first of `words` that the text starts with, or 0.
static size_t starts_with(const char *text, const char *const *words)
{
    for (; *words; words++)
        if (strncmp(text, *words, strlen(*words)) == 0)
            return strlen(*words);
    return 0;
}

static void append(char *line, const char *text, size_t length)
{
    const size_t used = strlen(line);
    length = strnlen(text, size_min(length, MESSAGE_SIZE - 1 - used));
    memcpy(line + used, text, length);
    line[used + length] = '\0';
}

// The length of the option that the text starts with, and of its value; 0 if there is none.
static size_t read_option(const OptionSet *set, const char *text, bool *given)
{
    const size_t name = strcspn(text, " ,;=)");
    for (size_t i = 0; i < set->count && text[0] == '-'; i++) {
        const Option *option = set->options[i];
        const bool is_long = text[1] == '-' && name == 2 + strlen(option->name) &&
                             strncmp(text + 2, option->name, name - 2) == 0;
        if (!is_long && !(name == 2 && text[1] == option->letter))
            continue;
        const char *value = text + name + (text[name] != '\0');
        const bool valued =
            text[name] == '=' || (text[name] == ' ' && option->argument &&
                                  (isdigit((unsigned char)*value) || !strncmp(value, "auto", 4)));
        const size_t length = valued ? strcspn(value, " ,;)") : 0;
        // A value in capitals, as in --mask=D, stands for any.
        *given = set->given[i] && (!valued || isupper((unsigned char)*value) ||
                                   (set->texts[i] && strlen(set->texts[i]) == length &&
                                    strncmp(set->texts[i], value, length) == 0));
        return valued ? name + 1 + length : name;
    }
    return 0;
}

// Copies a list of options to `remedy`, less those given. Returns its end.
static const char *copy_list(const OptionSet *set, const char *text, char *remedy, bool *emptied)
{
    char last[MESSAGE_SIZE] = "";
    const char *joint = text;
    size_t kept = 0, joint_length = 0;
    for (bool given = false;;) {
        const size_t length = read_option(set, text, &given);
        if (!given) {
            append(remedy, ", ", kept > 1 ? 2 : 0);
            append(remedy, last, MESSAGE_SIZE);
            last[0] = '\0';
            append(last, text, length);
            kept++;
        }
        text += length;
        const size_t next = starts_with(text, JOINTS);
        if (!next || !read_option(set, text + next, &given))
            break;
        joint = text, joint_length = next;
        text += next;
    }
    append(remedy, joint, kept > 1 ? joint_length : 0);
    append(remedy, last, MESSAGE_SIZE);
    *emptied |= kept == 0;
    return text;
}

// The length of the words that part two remedies here, or 0. A bare comma does so only in a series
// that ends in ", or", and a bare "or" only after an option.
static size_t parting(const char *text, bool after_option)
{
    const char *last = strstr(text, ", or ");
    const bool in_series = last && last < text + strcspn(text, ";");
    if (strncmp(text, "; ", 2) == 0)
        return 2;
    if (text[0] == ',' && (in_series || strncmp(text, ", and ", 6) == 0))
        return starts_with(text, JOINTS);
    return after_option && strncmp(text, " or ", 4) == 0 ? 4 : 0;
}

// Copies one remedy, and returns its end.
static const char *copy_remedy(const OptionSet *set, const char *text, char *remedy, bool *emptied)
{
    bool changes = false, after_option = false, given;
    while (*text && !parting(text, after_option)) {
        const bool word = text[-1] == ' ' || text[-1] == '(';
        changes |= starts_with(text, CHANGES) > 0;
        after_option = word && !changes && read_option(set, text, &given);
        if (after_option)
            text = copy_list(set, text, remedy, emptied);
        else
            append(remedy, text++, 1);
    }
    return text;
}

void advice_prune(const OptionSet *set, const char *message, char pruned[MESSAGE_SIZE])
{
    const char *text = strstr(message, "; ");
    pruned[0] = '\0';
    append(pruned, message, text ? (size_t)(text - message) : MESSAGE_SIZE);
    for (bool opened = false; text && *text;) {
        const char *joint = text;
        const size_t length = parting(text, true);
        char remedy[MESSAGE_SIZE] = "";
        bool emptied = false;
        text = copy_remedy(set, text + length, remedy, &emptied);
        opened &= *joint != ';';
        if (emptied)
            continue;
        append(pruned, opened ? joint : "; ", opened ? length : 2);
        append(pruned, remedy, MESSAGE_SIZE);
        opened = true;
    }
}
