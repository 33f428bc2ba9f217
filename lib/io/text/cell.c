// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/cell.h"

#include "io/text/cursor.h"

enum {
    SPELLING_MAX = 1200, // the longest double, written out in full, has 1077 characters
    UNIT_LENGTH_MAX = 3, // "5 km" is a quantity, and "5 Mill" a name
};

Notation notation_with(char decimal, const char *missing)
{
    Notation notation = {.decimal = decimal, .missing = missing};
    if (!missing || !number_parse(missing, strlen(missing), strchr(missing, ',') ? ',' : '.',
                                  &notation.missing_number))
        notation.missing_number = NAN;
    return notation;
}

// Copies the field with typographic signs made plain, and an apostrophe for any space that may
// group digits. False if it is too long.
static bool spell_plainly(Span field, char *plain)
{
    static const char MINUSES[] = "\xe2\x88\x92|\xe2\x80\x93|\x96";
    static const char SPACES[] = " |\xc2\xa0|\xa0|\xe2\x80\xaf|\xe2\x80\x89|\xe2\x80\x99";
    if (span_length(field) >= SPELLING_MAX)
        return false;
    while (span_length(field)) {
        const bool unusual = *field.start & 0x80 || *field.start == ' ';
        if (unusual && cursor_take_any(&field, MINUSES))
            *plain++ = '-';
        else if (unusual && cursor_take_any(&field, SPACES))
            *plain++ = '\'';
        else
            *plain++ = *field.start++;
    }
    *plain = '\0';
    return true;
}

// Takes `mark` out from between groups of three digits. Returns how many there were, or 0 and
// leaves the text alone if the digits are not grouped so.
static size_t ungroup(char *text, char mark)
{
    char *const start = text + (*text == '-' || *text == '+');
    const size_t lead = strspn(start, "0123456789");
    char *end = start + lead;
    size_t groups = 0;
    for (; *end == mark && strspn(end + 1, "0123456789") == 3; groups++)
        end += 4;
    if (lead < 1 || lead > 3 || *start == '0' || *end == mark || isalpha((unsigned char)*end))
        return 0;
    for (size_t i = 0; i < groups; i++) {
        char *const gap = start + lead + 3 * i;
        memmove(gap, gap + 1, strlen(gap));
    }
    return groups;
}

static Cell read_spelled_out(char *plain, const Notation *notation, double *value)
{
    const char *const word = plain + (*plain == '-' || *plain == '+');
    if (strcasecmp(word, "nan") == 0 || strcasecmp(plain, "na") == 0)
        return CELL_MISSING;
    if (strcasecmp(word, "inf") == 0 || strcasecmp(word, "infinity") == 0)
        return CELL_INFINITE;
    const char decimal = notation->decimal, other = decimal == '.' ? ',' : '.';
    const size_t groups = ungroup(plain, '\'') ? 0 : ungroup(plain, other);
    if (number_parse(plain, strlen(plain), decimal, value))
        return groups == 1 && !notation->grouped && !strchr(plain, decimal) ? CELL_DOUBTFUL
                                                                            : CELL_NUMBER;
    if (notation->either && !groups && number_parse(plain, strlen(plain), other, value))
        return CELL_NUMBER;
    return CELL_TEXT;
}

bool cell_is_marker(Span field, const Notation *notation)
{
    const char *const mark = notation->missing;
    return mark && spans_equal(field, span_of(mark));
}

int cell_take_bound(Span *field)
{
    const int side = cursor_take_any(field, "<=|<|\xe2\x89\xa4")   ? -1
                     : cursor_take_any(field, ">=|>|\xe2\x89\xa5") ? 1
                                                                   : 0;
    cursor_take_spaces(field);
    return side;
}

static Cell read_any(Span field, const Notation *notation, double *value)
{
    if (span_length(field) == 0)
        return CELL_EMPTY;
    if (number_scan(field.start, notation->decimal, value) == field.end)
        return CELL_NUMBER;
    if (cell_is_marker(field, notation))
        return CELL_MISSING;
    Date date;
    if (date_read(field, DATE_ANY_ORDER, &date)) {
        *value = date.seconds;
        return CELL_DATE;
    }
    if (date_read_clock(field, value))
        return CELL_CLOCK;
    Angle angle;
    if (angle_read(field, &angle) && !angle.like_a_label) {
        *value = angle.degrees;
        return CELL_ANGLE;
    }
    char plain[SPELLING_MAX];
    return spell_plainly(field, plain) ? read_spelled_out(plain, notation, value) : CELL_TEXT;
}

Cell cell_read(Span field, const Notation *notation, double *value)
{
    Cell cell = read_any(field, notation, value);
    if (cell == CELL_NUMBER && *value == notation->missing_number)
        cell = CELL_MISSING;
    else if (cell == CELL_NUMBER && isinf(*value))
        cell = CELL_INFINITE;
    if (cell != CELL_NUMBER && cell != CELL_DATE && cell != CELL_ANGLE && cell != CELL_CLOCK)
        *value = NAN;
    return cell;
}

Cell cell_guess(Span field, const char *missing, double *value)
{
    Notation notation = {'.', .missing = missing, .missing_number = NAN};
    const Cell cell = cell_read(field, &notation, value);
    notation.decimal = ',';
    return cell == CELL_TEXT || cell == CELL_DOUBTFUL ? cell_read(field, &notation, value) : cell;
}

bool cell_is_near_number(Span field)
{
    size_t digits = 0, letters = 0;
    for (const char *c = field.start; c < field.end; c++) {
        digits += is_digit(*c);
        letters += isalpha((unsigned char)*c) != 0;
    }
    if (digits && isalpha((unsigned char)*field.start))
        return letters == 1 && span_holds(field, '.'); // O.25, but not x1
    return digits && 2 * digits >= letters + 1 + (letters > 1) * letters;
}

bool cell_is_quantity(Span field)
{
    if (date_resembles(field))
        return true;
    const char *const unit = field.start + strspn(field.start, "+-0123456789");
    if (unit > field.start && unit < field.end && *unit == ' ' &&
        field.end - unit <= UNIT_LENGTH_MAX + 1 && !is_digit(field.end[-1]))
        return true;
    if (isalpha((unsigned char)*field.start) ||
        (!cell_is_near_number(field) && !is_digit(*field.start)))
        return false;
    for (const char *c = field.start; c < field.end; c++) {
        if (strchr("%$(<>", *c) || *c & 0x80 ||
            (strchr(".,:", *c) && c + 1 < field.end && is_digit(c[1])))
            return true;
        if (isalpha((unsigned char)*c))
            break;
    }
    return false;
}

const char *cell_quote(Span field, char quote[QUOTE_SIZE])
{
    encoding_copy(quote, QUOTE_SIZE - strlen("..."), field.start, span_length(field));
    if (strlen(quote) < span_length(field))
        memcpy(quote + strlen(quote), "...", sizeof "...");
    return quote;
}

static const char *date_fault(Span field, DateOrder order)
{
    static const char *const MISFITS[] = {
        [DATE_ANY_ORDER] = ("is a date whose day and month could be swapped, and no day above 12 "
                            "settles it; give --date-order=dmy or mdy"),
        [DATE_DMY] = "is not a date in the table's order, which is day, month, year",
        [DATE_MDY] = "is not a date in the table's order, which is month, day, year",
        [DATE_YMD] = "is not a date in the table's order, which is year, month, day"};
    Date date;
    if (!date_read(field, DATE_ANY_ORDER, &date))
        return "is not a valid date, such as 2024-12-31 or 2024-12-31T23:59+01:00";
    if (!order && date_read(field, DATE_YMD, &date) && !date_read(field, DATE_DMY, &date))
        return "starts with a year of two digits; give --date-order=ymd";
    return MISFITS[order];
}

static const char *find_fault(Span field, const Notation *notation, bool dates)
{
    double value;
    const Cell cell = cell_read(field, notation, &value);
    if (cell == CELL_INFINITE)
        return "is not a finite number";
    if (cell == CELL_DOUBTFUL)
        return "is ambiguous: the mark may be a decimal one or may group thousands; settle it "
               "with --decimal=comma or --decimal=point";
    if (cell == CELL_CLOCK)
        return "is a time of day with no date before it; write YYYY-MM-DDThh:mm:ss, or leave the "
               "column out with -c";
    if (cell == CELL_NUMBER)
        return dates ? "is a number in a column of dates" : "is not an angle";
    if (cell == CELL_DATE && !dates)
        return "is a date in a column of numbers";
    if (dates || date_resembles(field))
        return date_fault(field, notation->date_order);
    if (cell_guess(field, NULL, &value) == CELL_NUMBER)
        return notation->decimal == '.'
                   ? "is not a number with a decimal point; see --decimal and --separator"
                   : "is not a number with a decimal comma; see --decimal and --separator";
    for (const char *c = field.start; c < field.end; c++)
        if (is_digit(*c))
            return "is not a number";
    if (span_is_any(field,
                    "nd|n.d.|n.d|n/d|bdl|b.d.l.|bd|lod|loq|<lod|<loq|<dl|<mdl|<rl|non-detect"))
        return "is not a number; write a non-detect as <V, with V its limit";
    return notation->missing ? "is not a number"
                             : "is not a number; if it marks a gap, give it as --missing";
}

void cell_complain(Span field, const Notation *notation, bool dates, Context *cx)
{
    char quote[QUOTE_SIZE];
    set_message(cx, "\"%s\" %s", cell_quote(field, quote), find_fault(field, notation, dates));
}
