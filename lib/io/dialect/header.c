// SPDX-License-Identifier: GPL-3.0-or-later
// The names of the columns.

#include "io/dialect/survey.h"
#include "io/text/cursor.h"

enum {
    NAME_SIZE = sizeof(AxisName),
    HEADER_LINES = 50, // how far above the data a name is looked for
    STRAY_LINES = 2,   // other lines of words that may stand between a header and the data
};

void header_amend(Survey *survey)
{
    if (survey->first == 0)
        return;
    const Fields *row = &survey->lines[survey->first].fields;
    const Fields *names = &survey->lines[survey->first - 1].fields;
    const size_t width = survey->width;
    if (names->filled < width || names->count > row->count || survey->tagged)
        return;
    for (size_t k = 0; k < names->filled; k++)
        if (k >= width || survey->kinds[k] == COLUMN_EMPTY)
            survey->kinds[k] = span_length(names->items[k]) ? COLUMN_NUMBERS : COLUMN_EMPTY;
    survey->width = names->filled;
    survey->names_all = true;
}

// Row names.

// What the whole numbers in the first column are like.
typedef struct {
    bool whole, distinct, rising;
    bool spaced; // evenly, by more than 1, as coordinates are
} Numbering;

static Numbering judge_numbering(const Survey *survey)
{
    Numbering numbering = {true, true, true, survey->rows > 2};
    double numbers[SURVEY_LINES];
    for (size_t row = 0; row < survey->rows && numbering.whole; row++) {
        const Span field = survey->cells[row][0];
        numbering.whole = is_digit(*field.start) && !span_holds(field, '.') &&
                          number_scan(field.start, '.', &numbers[row]) == field.end &&
                          numbers[row] == floor(numbers[row]);
        for (size_t i = 0; numbering.whole && i < row; i++)
            numbering.distinct &= numbers[i] != numbers[row];
        const double step = row && numbering.whole ? numbers[row] - numbers[row - 1] : NAN;
        numbering.rising &= !(step <= 0);
        numbering.spaced &= !row || (step > 1 && step == numbers[1] - numbers[0]);
    }
    return numbering;
}

// Whether bare words between blanks are names, and not a title that is one word short by chance.
static bool are_names(const Fields *fields, Numbering numbering)
{
    size_t capitals = 0, lower = 0;
    for (size_t k = 0; k < fields->filled; k++) {
        const Span word = fields->items[k];
        for (const char *c = word.start; c < word.end; c++)
            if (!isalpha((unsigned char)*c) && (c == word.start || !strchr("0123456789._", *c)))
                return false;
        if (span_is_any(word, "data|points|samples|values|results|survey|table|file|test|example|"
                              "grid|map|profile|of|the|and|for|from|in"))
            return false;
        if (span_length(word) > 2 && islower((unsigned char)word.start[1]))
            ++*(isupper((unsigned char)*word.start) ? &capitals : &lower);
    }
    const bool sentence = capitals == 1 && isupper((unsigned char)*fields->items[0].start) &&
                          lower + 1 == fields->filled;
    return !sentence && !numbering.spaced && (numbering.rising || capitals < fields->filled);
}

// R's header is one name short, and pandas leaves the first name empty.
static bool has_row_names(const Survey *survey)
{
    if (!survey->first || survey->kinds[0] != COLUMN_NUMBERS ||
        survey_count_values(survey) <= survey->least)
        return false;
    const Fields *names = &survey->lines[survey->first - 1].fields;
    if (names->filled == survey->width)
        return (!span_length(names->items[0]) || span_is_any(names->items[0], "Unnamed: 0")) &&
               judge_numbering(survey).whole;
    const bool quoted = *survey->lines[survey->first].text.start == '"';
    const size_t named = survey->width - survey_count(survey, COLUMN_JOINED);
    if (names->filled + 1 != named && !(quoted && names->filled + 1 == survey->width))
        return false;
    const Numbering numbering = judge_numbering(survey);
    if (!numbering.whole || quoted)
        return numbering.whole;
    if (survey->separator == SEPARATOR_BLANKS)
        return numbering.distinct && (names->quoted || are_names(names, numbering));
    // Cut at its commas, a title has phrases where a header has names.
    const Span line = survey->lines[survey->first - 1].text;
    return numbering.distinct && span_holds(line, separator_character(survey->separator)) &&
           (names->quoted || !span_holds(line, ' ') || are_names(names, numbering));
}

// Lining names up with columns.

// The line without its comment sign and, if `label`, without ~A, Data: or VARIABLES = either.
static Span strip_prefix(Span line, bool label)
{
    line = line_trimmed(line);
    if (line_is_remark(line) || label)
        line.start += strspn(line.start, label ? "#%>/!;* \t" : "#%>/ \t");
    Span rest = line;
    const bool section = cursor_take(&rest, '~');
    cursor_take_letters(&rest);
    if (cursor_take_spaces(&rest) && !section)
        cursor_take_letters(&rest);
    if (!label || rest.start == line.start ||
        !(section || cursor_take(&rest, ':') || cursor_take(&rest, '=')))
        return line;
    cursor_take_any(&rest, ",|;|\t");
    return rest;
}

// Between blanks, a unit in brackets is cut from its name. This puts it back.
static void attach_units(Fields *fields)
{
    size_t count = size_min(fields->filled, 1);
    for (size_t i = 1; i < fields->filled; i++) {
        Span *const name = &fields->items[count - 1];
        const bool open = (span_holds(*name, '(') && !span_holds(*name, ')')) ||
                          (span_holds(*name, '[') && !span_holds(*name, ']'));
        if (open || *fields->items[i].start == '(' || *fields->items[i].start == '[')
            name->end = fields->items[i].end;
        else
            fields->items[count++] = fields->items[i];
    }
    fields->count = fields->filled = count;
}

// Which columns a short header names.
typedef enum { NAMES_ALL, NAMES_DATE_AND_CLOCK, NAMES_COMPOSITE } Naming;

// Whether the fields are as many as the columns that they would name, from column `first` on.
static bool spread(const Survey *survey, size_t first, Naming naming, Span *names)
{
    size_t used = 0;
    for (size_t k = 0; k < survey->width; k++) {
        const bool named =
            k >= first &&
            (survey->kinds[k] != COLUMN_JOINED || naming == NAMES_ALL ||
             (naming == NAMES_DATE_AND_CLOCK && survey->lone_kinds[k] == COLUMN_CLOCK));
        names[k] =
            named && used < survey->fields.filled ? survey->fields.items[used] : (Span){"", ""};
        used += named;
    }
    names[survey->width] = (Span){"", ""};
    return used == survey->fields.filled;
}

// Cuts a line into a name for each column, and one for the @measures. False if it has not as many.
static bool align(Survey *survey, Span line, char separator, Span *names)
{
    Fields *const fields = &survey->fields;
    const size_t width = survey->width;
    const bool blanks = separator == SEPARATOR_BLANKS;
    fields_split(line, separator, fields);
    if (blanks && fields->filled != width)
        attach_units(fields);
    if (fields->filled == width || (fields->filled == width + 1 && survey->tagged) ||
        (fields->count >= width && separator == survey->separator && !blanks)) {
        for (size_t k = 0; k <= width; k++)
            names[k] = k < fields->filled ? fields->items[k] : (Span){"", ""};
        return true;
    }
    for (size_t first = survey->row_names; first <= (survey->kinds[0] == COLUMN_TEXT); first++)
        for (Naming naming = NAMES_ALL; naming <= NAMES_COMPOSITE; naming++)
            if (spread(survey, first, naming, names))
                return true;
    return false;
}

// A header may have a prefix, and another separator than the rows. These are the ways to read it.
enum { SEPARATORS_TRIED = 5, READINGS = 2 * SEPARATORS_TRIED };

static bool align_reading(Survey *survey, Span line, size_t reading, Span *names)
{
    const char separators[SEPARATORS_TRIED] = {survey->separator, '\t', ',', ';', SEPARATOR_BLANKS};
    const Span bare = strip_prefix(line, false), stripped = strip_prefix(line, true);
    const bool second = reading >= SEPARATORS_TRIED;
    // An empty first name is not padding.
    const Span plain = line_is_remark(line) ? bare : line;
    if (stripped.start == bare.start || *bare.start == survey->separator)
        return !second && align(survey, plain, separators[reading], names);
    return align(survey, second ? plain : stripped, separators[reading % SEPARATORS_TRIED], names);
}

// Finding the header.

static bool has_letter(Span text)
{
    for (const char *c = text.start; c < text.end; c++)
        if (isalpha((unsigned char)*c) || *c & 0x80)
            return true;
    return false;
}

// Whether the line may be a header. It may name more columns than the rows have only if it is cut
// as they are.
static bool align_any(Survey *survey, Span line, bool surplus, Span *names)
{
    const bool remark = line_is_remark(line);
    if (remark && span_has_word(line, "of|the|and|for|from|by|with|is|are|vs"))
        return false; // a sentence may have as many words as there are columns
    surplus &= span_holds(line, separator_character(survey->separator)) && !remark;
    for (size_t reading = 0; reading < READINGS && has_letter(line); reading++)
        if (align_reading(survey, line, reading, names) &&
            (surplus || survey->fields.filled <= survey->width + survey->tagged))
            return true;
    return false;
}

// Whether half of the names or more are units, or what loggers write in their place.
static bool are_units(const Survey *survey, const Span *names)
{
    size_t units = 0;
    for (size_t k = 0; k < survey->width; k++) {
        Span name = names[k];
        units += !span_length(name) || strchr("([%-0123456789", *name.start) ||
                 span_holds(name, '/') || span_holds(name, '^') ||
                 span_is_any(name, "m|mm|cm|km|ft|s|sec|ms|min|hr|dy|mo|yr|c|k|v|mv|hz|pa|hpa|kpa|"
                                   "nt|mgal|ppm|ppb|psu|dbar|utc|ts|rn|smp|avg|tot|volts|feet") ||
                 cursor_take_any(&name, "deg|\xc2\xb0|\xb0|meter|metre");
    }
    return 2 * units >= survey->width;
}

// Names one to a line: after their count and up to the data (GSLIB), or in the section ~C (LAS).
static bool read_down(Survey *survey, Span *names)
{
    const size_t width = survey->width;
    for (size_t i = 0; i + width < survey->first && width > 1; i++) {
        const char *const top = line_trimmed(survey->lines[i].text).start;
        const size_t end = i + width + 1;
        const bool las = strncmp(top, "~C", 2) == 0 && *survey->lines[end].text.start == '~';
        if (!las && !(end == survey->first && strtoul(top, NULL, 10) == width &&
                      strchr(" \t\n", top[strspn(top, "0123456789")])))
            continue;
        for (size_t k = 0; k < width; k++) {
            const char *const start = line_trimmed(survey->lines[i + 1 + k].text).start;
            names[k] = (Span){start, start + strcspn(start, las ? ". \t\n" : "\t\n")};
        }
        names[width] = (Span){"", ""};
        return true;
    }
    return false;
}

// The nearest line with a name for each column, or the one above it if it only gives their units.
static bool read_across(Survey *survey, Span *names, Span *upper)
{
    Span line = survey->lines[survey->first].text;
    for (size_t stray = 0;;) {
        if (stray > STRAY_LINES || !line_step_up(survey->text.start, &line))
            return false;
        if (*line.start == '>' || line_names_track(line))
            continue;
        if (align_any(survey, line, true, names))
            break;
        stray += has_letter(line);
    }
    const bool remark = survey->names_in_remark = line_is_remark(line);
    while (line_step_up(survey->text.start, &line) && line_is_remark(line) == remark &&
           align_any(survey, line, false, upper)) {
        if (!are_units(survey, names)) {
            survey->upper_names = upper;
            break;
        }
        memcpy(names, upper, (survey->width + 1) * sizeof *names);
    }
    return true;
}

Status header_read(Survey *survey, Pool *pool, Context *cx)
{
    Span *const names = NEW(pool, Span, survey->width + 1);
    Span *const upper = NEW(pool, Span, survey->width + 1);
    survey->names_down = read_down(survey, names);
    survey->row_names = !survey->names_down && has_row_names(survey);
    if (survey->row_names)
        survey->kinds[0] = COLUMN_TEXT;
    if (survey->names_down || read_across(survey, names, upper))
        survey->names = names;
    return OK;
}

// Matching names.

static void spell(Span field, char name[NAME_SIZE])
{
    field_text(field, true, name, NAME_SIZE);
    char *end = name;
    for (char *c = name; *c; c++) {
        *c = (char)((unsigned char)*c < ' ' ? ' ' : *c);
        end = *c == ' ' ? end : c + 1;
    }
    *end = '\0';
}

void header_name(const Survey *survey, size_t column, AxisName name)
{
    *name = '\0';
    if (survey->names && has_letter(survey->names[column]))
        spell(survey->names[column], name);
}

typedef enum { UNLIKE, SAME_FIRST_WORD, SAME_BUT_UNIT, SAME_BUT_CASE, SAME } NameLikeness;

static NameLikeness compare_names(const char *wanted, const char *name)
{
    if (strcasecmp(name, wanted) == 0)
        return strcmp(name, wanted) == 0 ? SAME : SAME_BUT_CASE;
    // The sign that starts a header may be a comment's, or the name's own.
    wanted += strspn(wanted, "#%"), name += strspn(name, "#%");
    if (*name && strcasecmp(name, wanted) == 0)
        return SAME_BUT_UNIT;
    const size_t length = size_min(strlen(wanted), strlen(name));
    if (!length || strncasecmp(name, wanted, length) != 0)
        return UNLIKE;
    const char *const rest = (name[length] ? name : wanted) + length;
    const char after = rest[strspn(rest, " ")];
    return after == '(' || after == '[' ? SAME_BUT_UNIT
           : name[length] == ' '        ? SAME_FIRST_WORD
                                        : UNLIKE;
}

typedef struct {
    char wanted[NAME_SIZE];
    NameLikeness best; // or, before any match, the least that counts
    size_t column, matches;
} NameMatch;

static void search_names(const Span *names, size_t count, NameMatch *search)
{
    for (size_t k = 0; k < count; k++) {
        char name[NAME_SIZE];
        spell(names[k], name);
        const NameLikeness likeness = compare_names(search->wanted, name);
        if (likeness < search->best)
            continue;
        search->matches = likeness > search->best ? 1 : search->matches + 1;
        search->column = k;
        search->best = likeness;
    }
}

size_t header_match(const Survey *survey, Span name, size_t *column)
{
    NameMatch search = {.best = survey->names_down ? SAME_FIRST_WORD : SAME_BUT_UNIT};
    spell(name, search.wanted);
    NameMatch upper = search;
    if (survey->names)
        search_names(survey->names, survey->width + 1, &search);
    if (survey->upper_names)
        search_names(survey->upper_names, survey->width + 1, &upper);
    const NameMatch *better = !search.matches || upper.best > search.best ? &upper : &search;
    *column = better->column;
    return better->matches;
}

Status header_find(Survey *survey, Span name, size_t *column, Context *cx)
{
    SCOPED_POOL(pool);
    Span *const names = NEW(&pool, Span, survey->width + 1);
    NameMatch search = {.best = SAME_BUT_UNIT};
    spell(name, search.wanted);
    NameMatch misaligned = search;
    search.matches = header_match(survey, name, &search.column);
    Span line = survey->lines[survey->first].text;
    for (size_t i = 0;
         i < HEADER_LINES && !search.matches && line_step_up(survey->text.start, &line); i++)
        for (size_t reading = 0; reading < READINGS && !search.matches; reading++)
            if (align_reading(survey, line, reading, names))
                search_names(names, survey->width + 1, &search);
            else
                search_names(survey->fields.items, survey->fields.filled, &misaligned);
    *column = search.column;
    if (search.matches > 1)
        return FAIL(cx, BAD_DATA, "several columns are named \"%s\"; use a number", search.wanted);
    if (search.matches == 0 && misaligned.matches)
        return FAIL(cx, BAD_DATA,
                    "the header with \"%s\" does not have one name for each of the %zu columns; "
                    "use numbers",
                    search.wanted, survey->width);
    return search.matches ? OK : FAIL(cx, BAD_DATA, "no column is named \"%s\"", search.wanted);
}
