// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/fields.h"

#include "io/text/cell.h"
#include "io/text/cursor.h"

// The length of the blank at `c`, or 0. Beside space and tab: the form feed, a line end inside
// quotes, the Ctrl-Z that ends DOS files, the no-break space and the byte-order mark.
static inline size_t blank_length(const char *c)
{
    if ((signed char)*c > ' ')
        return 0;
    if (*c == ' ' || *c == '\t' || *c == '\f' || *c == '\r' || *c == '\x1a')
        return 1;
    return !memcmp(c, "\xc2\xa0", 2) ? 2 : !memcmp(c, "\xef\xbb\xbf", 3) ? 3 : 0;
}

static const char *skip_padding(const char *c, int separator)
{
    while (*c != separator && blank_length(c))
        c += blank_length(c);
    return c;
}

static Span trim_end(Span field)
{
    for (;;) {
        if (span_length(field) >= 1 && blank_length(field.end - 1) == 1)
            field.end--;
        else if (span_length(field) >= 2 && blank_length(field.end - 2) == 2)
            field.end -= 2;
        else
            return field;
    }
}

Span line_trimmed(Span line)
{
    return (Span){skip_padding(line.start, '\n'), line.end};
}

bool line_is_remark(Span line)
{
    static const char *const ERRORS[] = {"#N/A",  "#DIV/0!", "#VALUE!", "#REF!",
                                         "#NUM!", "#NAME?",  "#NULL!"};
    const char *const start = line_trimmed(line).start;
    for (size_t i = 0; *start == '#' && i < sizeof ERRORS / sizeof *ERRORS; i++)
        if (strncmp(start, ERRORS[i], strlen(ERRORS[i])) == 0)
            return false;
    if (*start != '/')
        return starts_remark(*start);
    // A slash opens Geosoft's comments, but also paths, which may be the names of rows.
    const char *const word = start + strspn(start, "/");
    if (word == start + 1 && (isalnum((unsigned char)*word) || strchr(",;|.", *word)))
        return false;
    return strcspn(word, "/ \t,;|\n") == strcspn(word, " \t,;|\n");
}

bool line_starts_bound(Span line)
{
    const char *const start = line_trimmed(line).start;
    return *start == '>' && number_scan(start + 1, '.', &(double){0});
}

bool line_names_track(Span line)
{
    Span rest = line_trimmed(line);
    const int initial = *rest.start | ' '; // in lower case; this spares most rows the rest
    if ((initial != 'l' && initial != 't') ||
        !span_is_any(cursor_take_letters(&rest), "line|tie|trend") || !blank_length(rest.start))
        return false;
    const char *const name = skip_padding(rest.start, '\n');
    const size_t length = strcspn(name, " \t,;|\n");
    return strcspn(name, "0123456789") < length && *skip_padding(name + length, '\n') == '\n';
}

Span fields_join(size_t count, const Span *parts, char text[JOINED_SIZE])
{
    size_t length = 0;
    for (size_t i = 0; i < count; i++) {
        if (length + span_length(parts[i]) >= JOINED_SIZE)
            return (Span){text, text};
        memcpy(text + length, parts[i].start, span_length(parts[i]));
        length += span_length(parts[i]);
        text[length++] = i + 1 < count ? ' ' : '\0';
    }
    return (Span){text, text + length - 1};
}

// The first quote that is not doubled or, if `in_line`, any line end before it; or else `end`.
static const char *find_closing(const char *c, const char *end, bool in_line)
{
    while (c < end && (*c == '"' ? c[1] == '"' : *c != '\n' || !in_line))
        c += *c == '"' ? 2 : 1;
    return c < end ? c : end;
}

// Takes the quoted field that starts the rest of a line and returns what follows it, or NULL unless
// the quote closes at the end of a field. A doubled quote stays doubled.
static const char *take_quoted(Span rest, char separator, Span *field)
{
    const char *const c = find_closing(rest.start + 1, rest.end, true);
    if (*c != '"')
        return NULL;
    const char *const after =
        separator == SEPARATOR_BLANKS ? c + 1 : skip_padding(c + 1, separator);
    if (*after != '\n' && *after != separator && !blank_length(after))
        return NULL;
    *field = trim_end((Span){skip_padding(rest.start + 1, '\n'), c});
    return after;
}

static const char *take_field(Span rest, char separator, Span *field)
{
    const char *end = *rest.start == '"' ? take_quoted(rest, separator, field) : NULL;
    if (end)
        return end;
    end = rest.start;
    if (separator == SEPARATOR_BLANKS) {
        // A no-break space between digits groups them.
        while (*end != '\n' && (!blank_length(end) || (*end == '\xc2' && is_digit(end[2]))))
            end++;
    } else {
        while (*end != '\n' && *end != separator)
            end++;
    }
    *field = trim_end((Span){rest.start, end});
    return end;
}

static void split_at(Span line, char separator, Fields *fields)
{
    const bool blanks = separator == SEPARATOR_BLANKS;
    *fields = (Fields){.items = fields->items};
    for (const char *c = line.start;; c += !blanks) {
        c = skip_padding(c, blanks ? '\n' : separator);
        if (blanks && (*c == '\n' || (*c == '#' && c[1] == ' ')))
            break;
        if (fields->count == COLUMNS_MAX) {
            fields->too_many = true;
            return;
        }
        Span *const field = &fields->items[fields->count++];
        const char *const start = c;
        c = take_field((Span){start, line.end}, separator, field);
        fields->quoted |= field->start > start;
        fields->unclosed |=
            *start == '"' && !memchr(start + 1, '"', (size_t)(line.end - start - 1));
        if (span_length(*field))
            fields->filled = fields->count;
        if (*c == '\n')
            break;
    }
}

static void take_measure(Fields *fields)
{
    if (!fields->filled || *fields->items[fields->filled - 1].start != '@')
        return;
    fields->measure = fields->items[--fields->filled];
    fields->measure.start++;
    fields->count = fields->filled;
    while (fields->filled && span_length(fields->items[fields->filled - 1]) == 0)
        fields->filled--;
}

static bool starts_number(const char *c)
{
    c += *c == '-' || *c == '+';
    return is_digit(c[*c == '.']) || !memcmp(c, "\xe2\x88\x92", 3) || !memcmp(c, "NaN", 3);
}

static bool runs_together(Span field, char separator)
{
    if (span_length(field) && field.end[-1] == ',' && starts_number(field.start))
        return true; // a comma, padded with tabs
    const char *gap = field.start;
    while (gap < field.end && *gap != ' ' && *gap != '\t' && *gap != ';' && *gap != '|')
        gap++;
    if (gap == field.end || !starts_number(field.start))
        return false;
    double value;
    const Cell cell = cell_guess(field, NULL, &value);
    if (cell != CELL_TEXT) // 1 234 is two numbers, and 1 234,5 is one
        return cell == CELL_NUMBER && !span_holds(field, ',');
    if (date_read((Span){field.start, gap}, DATE_ANY_ORDER, &(Date){0}) && span_holds(field, ':') &&
        isalpha((unsigned char)field.end[-1]))
        return false; // a time that cannot be read, rather than several fields
    const char *const next = skip_padding(gap + 1, '\n');
    if (next < field.end && (*next == '@' || *next == '#' || starts_number(next)))
        return true;
    // What cutting at decimal commas leaves of "1,5 north 2,5"; but not 1 Jan 1930.
    return separator == ',' && is_digit(field.end[-1]) && !cell_is_quantity(field);
}

bool fields_run_together(const Fields *fields, char separator)
{
    for (size_t i = 0; i < fields->filled && !fields->quoted; i++)
        if (runs_together(fields->items[i], separator))
            return true;
    return false;
}

void fields_split(Span line, char separator, Fields *fields)
{
    split_at(line, separator_character(separator), fields);
    if (separator == SEPARATOR_TABS && (fields->count == 1 || fields_run_together(fields, '\t')))
        split_at(line, SEPARATOR_BLANKS, fields);
    take_measure(fields);
}

void field_text(Span field, bool quoted, char *text, size_t room)
{
    field.start +=
        span_length(field) > 1 && *field.start == '\'' && strchr(FORMULA_SIGNS, field.start[1]);
    encoding_copy(text, room, field.start, span_length(field));
    for (const char *c = text; (*text++ = (char)(*c == INNER_BREAK ? '\n' : *c)); c++)
        c += quoted && c[0] == '"' && c[1] == '"';
}

// Quoted fields that run over several lines.

enum { QUOTED_BYTES_MAX = 64 << 10 }; // a quote that is not closed by then is a stray one

static bool bounds_field(char c)
{
    return c == ',' || c == '\n' || c == ';' || c == '\t' || c == '|';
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
    char *const quote = source->stream.bytes + opening;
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
