// SPDX-License-Identifier: GPL-3.0-or-later
// The rows of totals that close a table.
#include "io/dialect/survey.h"
#include "io/text/cursor.h"

enum { CLOSING_ROWS_MAX = 12, CLOSING_BYTES_MAX = 1 << 20 };

// A statistic such as Max may be a name, so it closes a table only in the company of a total.
typedef enum { LABEL_NONE, LABEL_STATISTIC, LABEL_TOTAL } RowLabel;

static const char TOTALS[] = "total|totals|grand total|sum|mean|average|avg|median|gesamt|summe|"
                             "mittelwert|moyenne|somme|totale|totaal|promedio|suma";
static const char STATISTICS[] = "min|max|minimum|maximum|std|stdev|std dev|stddev|sd|variance|"
                                 "standard deviation|count|range";

static const char ENDS[] = "end|enddata|eof|eod|stop"; // on a line without a digit

// The label that a field is, whatever quotes, colon or remark in brackets it has.
static RowLabel label_of(Span line, char separator)
{
    const char stops[] = {separator, '\n', separator == ' ' ? '\t' : '\0', '\0'};
    RowLabel label = LABEL_NONE;
    if (line.start + strcspn(line.start, "0123456789\n") == line.end && span_has_word(line, ENDS))
        return LABEL_TOTAL;
    for (const char *c = line.start; c < line.end; c += strcspn(c, stops) + 1) {
        Span word = {c + strspn(c, "\" "), c + strcspn(c, stops)};
        if (word.start >= word.end || !isalpha((unsigned char)*word.start))
            continue;
        const char *const bracket = memchr(word.start, '(', span_length(word));
        for (word.end = bracket ? bracket : word.end; strchr("\" :.", word.end[-1]);)
            word.end--;
        if (span_is_any(word, TOTALS))
            return LABEL_TOTAL;
        label = span_is_any(word, STATISTICS) ? LABEL_STATISTIC : label;
    }
    return label;
}

// Where the labelled rows at the end of the text start, or its end if there are none or too many.
static const char *find_start(Span text, char separator, RowLabel *strongest)
{
    const char *start = text.end;
    size_t rows = 0;
    *strongest = LABEL_NONE;
    for (Span line = {text.end, text.end}; line_step_up(text.start, &line);) {
        if (line_is_remark(line) || line.start + strspn(line.start, " \t,;|\"") == line.end)
            continue;
        const RowLabel label = label_of(line, separator_character(separator));
        if (!label)
            break;
        if (++rows > CLOSING_ROWS_MAX)
            return text.end;
        start = line.start;
        *strongest = label > *strongest ? label : *strongest;
    }
    return start;
}

bool closing_leave_out(Survey *survey)
{
    const char separator = separator_character(survey->separator);
    size_t end = survey->first;
    while (end < survey->line_count && !label_of(survey->lines[end].text, separator))
        end++;
    if (end == survey->line_count)
        return true;
    RowLabel label;
    const Span rows = {survey->lines[survey->first].text.start,
                       survey->lines[survey->line_count - 1].text.end + 1};
    const char *const start = find_start(rows, separator, &label);
    if (start == survey->lines[end].text.start && end > survey->first && label == LABEL_TOTAL) {
        survey->line_count = end;
        return true;
    }
    // A station called Max says nothing of a later Total.
    for (; end < survey->line_count && survey->lines[end].text.start < start; end++)
        if (label_of(survey->lines[end].text, separator) == LABEL_TOTAL)
            return false;
    return start != rows.start;
}

Status closing_peek(Source *source, char separator, size_t bytes, Span *lines,
                    char skipped[QUOTE_SIZE], Context *cx)
{
    for (;;) {
        RowLabel label;
        TRY(quotes_peek(source, bytes, lines, cx));
        const size_t size = span_length(*lines);
        const char *const start = find_start(*lines, separator, &label);
        if (start > lines->start)
            lines->end = start;
        if (start > lines->start || !size || size > CLOSING_BYTES_MAX)
            return OK;
        if (source_await(source, size)) {
            bytes = size + 1;
            continue;
        }
        *lines = source_held(source);
        if (label == LABEL_TOTAL && !source->stream.fault) {
            cell_quote((Span){lines->start, line_end(lines->start)}, skipped);
            source_skip(source, size);
            *lines = source_held(source);
        }
        return OK;
    }
}
