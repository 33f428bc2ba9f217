// SPDX-License-Identifier: GPL-3.0-or-later
// Parsing a block of lines.

#include "io/table/reader.h"
#include "io/text/number.h"

// Makes room for `needed` items in an array of the rows, and fails as RESIZE does.
#define RESERVE(rows, array, room, needed)                                                         \
    ((needed) > (rows)->room                                                                       \
         ? RESIZE(&(rows)->pool, (rows)->array, (rows)->room = (needed) + (needed) / 2)            \
         : NULL)

static Status reserve_rows(Rows *rows, size_t count, size_t numbers, Context *cx)
{
    RESERVE(rows, items, row_room, rows->count + count);
    RESERVE(rows, numbers, number_room, rows->used + numbers);
    RESERVE(rows, sides, side_room, rows->used + numbers);
    return OK;
}

Status rows_load(Rows *rows, Span lines, Context *cx)
{
    const size_t length = span_length(lines);
    rows->length = rows->count = rows->used = rows->words_used = rows->lines = 0;
    rows->censored = rows->tagged = false;
    RESERVE(rows, fields, field_room, fields_most(length));
    RESERVE(rows, text, text_room, length + NUMBER_PADDING);
    memcpy(rows->text, lines.start, length);
    memset(rows->text + length, 0, NUMBER_PADDING);
    rows->length = length;
    return OK;
}

Status rows_append(Rows *all, const Rows *rows, Context *cx)
{
    if (size_max(all->words_used + rows->words_used, all->lines + rows->lines) > UINT32_MAX)
        return FAIL(cx, TOO_LARGE, "too many points to hold at once");
    TRY(reserve_rows(all, rows->count, rows->used, cx));
    RESERVE(all, words, words_room, all->words_used + rows->words_used);
    for (const Row *row = rows->items; row < rows->items + rows->count; row++)
        all->items[all->count++] =
            (Row){row->line + (uint32_t)all->lines, row->width,
                  row->measure ? row->measure + (uint32_t)all->words_used : 0,
                  row->words + (uint32_t)all->words_used};
    memcpy(all->numbers + all->used, rows->numbers, rows->used * sizeof(double));
    if (rows->words_used)
        memcpy(all->words + all->words_used, rows->words, rows->words_used);
    all->used += rows->used, all->words_used += rows->words_used;
    all->lines += rows->lines;
    return OK;
}

// The careful path: any line at all.

static Status read_number(Rows *rows, const Dialect *dialect, const Join *join,
                          const Fields *fields, Context *cx)
{
    int side;
    TRY(dialect_read(dialect, join, fields, &rows->numbers[rows->used], &side, cx));
    rows->sides[rows->used++] = (int8_t)side;
    rows->censored |= side != 0;
    return OK;
}

static Status check_width(const Dialect *dialect, const Fields *fields, Context *cx)
{
    TRY(fields_check_count(fields, cx));
    if (fields->unclosed)
        return FAIL(cx, BAD_DATA, "a quote is not closed");
    if (dialect->points && fields->count < dialect->span)
        return FAIL(cx, BAD_DATA,
                    "column %zu: the row ends here, but the coordinates reach column %zu",
                    fields->count + 1, dialect->span);
    if (dialect->points || (dialect->tagged && !dialect->listed) || fields->measure.start ||
        fields_fit(fields, dialect->width))
        return OK;
    const size_t count = fields->count < dialect->width ? fields->count : fields->filled;
    return FAIL(cx, BAD_DATA, "column %zu: the row has %zu column%s, where most have %zu",
                size_min(count, dialect->width) + 1, count, plural(count), dialect->width);
}

// In a table with @measures a row may have more or fewer values than the others. Its leading
// columns are matched with theirs from the left, and its trailing columns of text from the right.
static Status read_odd_row(Rows *rows, const Dialect *dialect, const Fields *fields, Context *cx)
{
    size_t numeric = dialect->width;
    while (numeric && dialect->kinds[numeric - 1] >= COLUMN_TEXT)
        numeric--;
    for (size_t k = 0; k + dialect->width - numeric < fields->count; k++)
        if (k >= numeric)
            TRY(read_number(rows, dialect, &(Join){1, {(uint16_t)k}}, fields, cx));
        else if (dialect->places[k] < dialect->count - dialect->covariates)
            TRY(read_number(rows, dialect, &dialect->joins[dialect->places[k]], fields, cx));
    return OK;
}

static Status read_row(Rows *rows, const Dialect *dialect, const Fields *fields, Context *cx)
{
    TRY(check_width(dialect, fields, cx));
    const size_t others = dialect->count - dialect->covariates;
    const bool odd = !dialect->listed && !dialect->points && !fields_fit(fields, dialect->width);
    if (odd)
        TRY(read_odd_row(rows, dialect, fields, cx));
    for (size_t k = 0; k < dialect->span && !dialect->listed && !odd; k++)
        if (dialect->kinds[k] == COLUMN_EMPTY && span_length(fields->items[k]))
            return FAIL(cx, BAD_DATA,
                        "column %zu: was empty in the first rows; choose the columns with -c",
                        k + 1);
    for (size_t i = odd ? others : 0; i < dialect->count; i++)
        if (dialect->taken[i] < fields->count)
            TRY(read_number(rows, dialect, &dialect->joins[i], fields, cx));
        else if (i >= others)
            return FAIL(cx, BAD_DATA, "column %zu: the row ends before this covariate",
                        dialect->taken[i] + 1);
    return OK;
}

static Status parse_line(Rows *rows, const Dialect *dialect, Span line, Context *cx)
{
    if (line_is_remark(line) && !line_starts_bound(line))
        return OK;
    Fields fields = {.items = rows->fields};
    fields_split(line, dialect->separator, &fields);
    if ((!fields.filled && !fields.measure.start && !fields.too_many) ||
        dialect_is_divider(dialect, line, &fields))
        return OK;
    TRY(reserve_rows(rows, 1, fields.count + dialect->count, cx));
    const size_t start = rows->used;
    TRY(read_row(rows, dialect, &fields, cx));
    Row *const row = &rows->items[rows->count++];
    *row =
        (Row){(uint32_t)rows->lines, (uint32_t)(rows->used - start), 0, (uint32_t)rows->words_used};
    for (size_t i = 0; i < dialect->texts; i++) {
        RESERVE(rows, words, words_room, rows->words_used + 2 * (span_length(line) + JOINED_SIZE));
        TRY(dialect_text(dialect, i, &fields, rows->words + rows->words_used, cx));
        rows->words_used += strlen(rows->words + rows->words_used) + 1;
    }
    rows->lines += fields.quoted ? span_count_of(line, INNER_BREAK) : 0;
    if (fields.measure.start) {
        const size_t size = span_length(fields.measure) + sizeof "@";
        RESERVE(rows, words, words_room, rows->words_used + size);
        *(char *)mempcpy(rows->words + rows->words_used, fields.measure.start - 1, size - 1) = '\0';
        row->measure = (uint32_t)rows->words_used + 1;
        rows->words_used += size;
        rows->tagged = true;
    }
    return OK;
}

// The fast path: plain numbers and single separators. At anything else it returns NULL and leaves
// the line to the careful path, which must read every line that this one accepts in the same way.

static inline const char *skip_plain_text(const char *c, char separator)
{
    const char *const start = c;
    while ((signed char)*c > '#' && *c != separator && *c != '@')
        c++;
    return c == start || starts_remark(*start) ? NULL : c;
}

// The end of the field in quotes at `c`, after the closing one.
static const char *skip_quoted_text(const char *c)
{
    for (c++; (unsigned char)*c >= ' ' && *c != '"' && *c != '@';)
        c++;
    return *c == '"' ? c + 1 : NULL;
}

// The date has `parts` columns, which can be several only between blanks.
static const char *scan_date(const char *c, char separator, size_t parts, DateOrder order,
                             double *seconds)
{
    Date date;
    const bool quoted = *c == '"';
    const char *end = quoted ? skip_quoted_text(c) : skip_plain_text(c, separator);
    while (end && !quoted && *end == ' ' && (separator != ' ' || --parts))
        end = skip_plain_text(end + 1, separator);
    if (!end || (separator == ' ' && parts > 1) ||
        !date_read((Span){c + quoted, end - quoted}, order, &date) || date.doubtful)
        return NULL;
    *seconds = date.seconds;
    return end;
}

// What may follow the last column that matters.
static const char *skip_rest(const char *c, char separator, bool points)
{
    if (!points) {
        while (*c == ' ' || *c == '\t' || *c == separator)
            c++;
        return *c == '\n' ? c : NULL;
    }
    if (*c != separator && !(separator == ' ' && *c == '\t'))
        return NULL;
    c += strcspn(c, "@\n\r");
    return *c == '\n' ? c : NULL;
}

static const char *scan_row(const char *c, const Dialect *dialect, double *numbers)
{
    const char separator = separator_character(dialect->separator),
               decimal = dialect->notation.decimal;
    for (size_t k = 0;;) {
        while (*c == ' ' || (separator == ' ' && *c == '\t'))
            c++;
        const size_t place = dialect->places[k];
        if (place == NOT_TAKEN) {
            c = *c == '"' ? skip_quoted_text(c) : skip_plain_text(c, separator);
        } else if (dialect->kinds[k] == COLUMN_DATES) {
            const size_t parts = dialect->joins[place].count;
            c = scan_date(c, separator, parts, dialect->notation.date_order, &numbers[place]);
            k += parts - 1;
        } else {
            double number;
            if (!(c = number_scan(c, decimal, &number)) || fabs(number) > DBL_MAX)
                return NULL;
            numbers[place] = number;
        }
        if (!c || ++k == dialect->span)
            break;
        if (*c != separator && !(separator == ' ' && *c == '\t'))
            return NULL;
        c++;
    }
    return !c || *c == '\n' ? c : skip_rest(c, separator, dialect->points);
}

// Parses lines from `c` until one is unusual or the arrays are full, and returns where it stopped.
static const char *scan_rows(Rows *rows, const Dialect *shared, const char *c)
{
    const Dialect dialect = *shared; // a copy that no store can alias
    const size_t room =
        size_min(rows->row_room - rows->count, (rows->number_room - rows->used) / dialect.count);
    Row *const items = rows->items + rows->count;
    double *const numbers = rows->numbers + rows->used;
    const size_t line = rows->lines;
    size_t count = 0;
    for (; count < room; count++) {
        const char *const end = scan_row(c, &dialect, numbers + count * dialect.count);
        if (!end)
            break; // as at the zero after the last line
        items[count] = (Row){(uint32_t)(line + count), (uint32_t)dialect.count, 0, 0};
        c = end + 1;
    }
    for (size_t i = 0; dialect.notation.missing && i < count * dialect.count; i++)
        if (numbers[i] == dialect.notation.missing_number &&
            dialect.kinds[dialect.taken[i % dialect.count]] != COLUMN_DATES)
            numbers[i] = NAN;
    memset(rows->sides + rows->used, 0, count * dialect.count);
    rows->count += count;
    rows->lines += count;
    rows->used += count * dialect.count;
    return c;
}

static bool suits_fast_path(const Dialect *dialect)
{
    const Notation *notation = &dialect->notation;
    for (size_t k = 0; k < dialect->span; k++)
        if (dialect->kinds[k] == COLUMN_EMPTY ||
            (dialect->kinds[k] == COLUMN_DATES && notation->missing &&
             isnan(notation->missing_number)))
            return false;
    return !dialect->intricate && !dialect->texts && dialect->separator != notation->decimal;
}

Status rows_parse(Rows *rows, const Dialect *dialect, Context *cx)
{
    const bool fast = suits_fast_path(dialect);
    TRY(reserve_rows(rows, 1, dialect->count, cx));
    for (const char *c = rows->text, *const end = c + rows->length; c < end; rows->lines++) {
        if (fast && (c = scan_rows(rows, dialect, c)) == end)
            break;
        const Span line = {c, line_end(c)};
        TRY(parse_line(rows, dialect, line, cx));
        c = line.end + 1;
    }
    return OK;
}
