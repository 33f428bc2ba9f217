// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/table_options.h"

#include <string.h>

#include "io/dialect/columns.h"
#include "io/text/axes.h"
#include "io/text/digits.h"

enum { PARTS_MAX = 1000000000 };

static Status option_dim(const char *text, void *field, Context *cx)
{
    return parse_size(text, 1, DIM_MAX, field, cx);
}

static Status option_components(const char *text, void *field, Context *cx)
{
    return parse_size(text, 1, COMPONENTS_MAX, field, cx);
}

static Status option_precision(const char *text, void *field, Context *cx)
{
    return parse_size(text, 1, PRECISION_MAX, field, cx);
}

// Stores the character of `marks` that the text is, or whose name it is.
static Status store_mark(const char *text, const char *names, const char *marks, char *mark,
                         Context *cx)
{
    int index;
    if (strlen(text) == 1 && strchr(marks, *text)) {
        *mark = *text;
        return OK;
    }
    TRY(parse_choice(text, names, &index, cx));
    *mark = marks[index];
    return OK;
}

static Status option_separator(const char *text, void *field, Context *cx)
{
    return store_mark(strcmp(text, "\\t") == 0 ? "tab" : text, "space|tab|comma|semicolon|bar",
                      " \t,;|", field, cx);
}

static Status option_decimal(const char *text, void *field, Context *cx)
{
    return store_mark(text, "point|comma", ".,", field, cx);
}

static Status option_measures(const char *text, void *field, Context *cx)
{
    SCOPED_POOL(pool);
    MeasureList list;
    TRY(option_text(text, field, cx));
    return measure_parse_list(text, 0, &pool, &list, cx);
}

static Status option_columns(const char *text, void *field, Context *cx)
{
    TRY(option_text(text, field, cx));
    return columns_check_list(text, cx);
}

#define FORMAT_NAMES (&OUTPUT_FORMATS(CHOICE)[1])
#define ADDRESS(name) &name##_output,

static Status option_format(const char *text, void *field, Context *cx)
{
    int index;
    TRY(parse_choice(text, FORMAT_NAMES, &index, cx));
    *(const OutputFormat **)field = (const OutputFormat *[]){OUTPUT_FORMATS(ADDRESS)}[index];
    return OK;
}

static Status option_part(const char *text, void *field, Context *cx)
{
    OutputSpec *spec = field;
    double numbers[2];
    if (!strchr(text, '/') || axes_parse_counts(text, "", 2, numbers, cx) != OK ||
        numbers[0] > numbers[1] || numbers[1] > PARTS_MAX)
        return FAIL(cx, BAD_CALL, "must be K/N, with K from 1 to N and N at most %d", PARTS_MAX);
    spec->part = (size_t)numbers[0];
    spec->parts = (size_t)numbers[1];
    return OK;
}

// Refuses a second marker, since only one is honoured and the other would be fitted as data.
static Status option_missing(const char *text, void *field, Context *cx)
{
    const char *earlier = *(const char **)field;
    if ((earlier && strcmp(earlier, text) != 0) || strstr(text, ",-"))
        return FAIL(cx, BAD_CALL, "only one marker can be given");
    return option_text(text, field, cx);
}

static Status option_date_order(const char *text, void *field, Context *cx)
{
    int index;
    TRY(parse_choice(text, "dmy|mdy|ymd", &index, cx));
    *(DateOrder *)field = (DateOrder)(DATE_DMY + index);
    return OK;
}

#define IN(field) offsetof(TableSpec, field)
const Option INPUT_OPTIONS[] = {
    {'d', "dim", "M", option_dim, IN(dim), "the first M columns are coordinates"},
    {'c', "columns", "LIST", option_columns, IN(columns), "columns to use, by number or name"},
    {'w', "sigma", NULL, option_flag, IN(sigma), "the last column is a standard deviation"},
    {0, "missing", "V", option_missing, IN(missing), "V marks a missing value"},
    {0, "separator", "CHAR", option_separator, IN(separator),
     "space, tab, comma, semicolon or bar"},
    {0, "decimal", "point|comma", option_decimal, IN(decimal), "the decimal mark"},
    {0, "date-order", "dmy|mdy|ymd", option_date_order, IN(date_order),
     "of dates such as 01/02/2024"},
    {0, "skip", "N", option_size, IN(skip), "pass over the first N lines of each file"},
    {'m', "measure", "LIST", option_measures, IN(measures), "what was observed (default value)"},
    {0, "components", "N", option_components, IN(components), "size of a vector value"},
    {0},
};

#define OUT(field) offsetof(OutputSpec, field)
const Option OUTPUT_OPTIONS[] = {
    {'R', "region", "X0/X1...", option_text, OUT(region), "where the grid lies"},
    {'n', "nodes", "NX[/NY...]", option_text, OUT(nodes), "nodes on each axis"},
    {'I', "step", "DX[/DY...]", option_text, OUT(step), "spacing of the nodes"},
    {'a', "at", "FILE", option_text, OUT(at), "this table's points in place of a grid"},
    {'e', "eval", "LIST", option_measures, OUT(measures), "measures to write (default value)"},
    {'p', "precision", "N", option_precision, OUT(precision), "significant digits (default 15)"},
    {0, "format", FORMAT_NAMES, option_format, OUT(format), "(default table)"},
    {0, "mask", "DIST", option_length, OUT(mask), "NaN farther than DIST from every sample"},
    {0, "nodata", "V", option_text, OUT(nodata), "write V in place of NaN"},
    {0, "part", "K/N", option_part, 0, "only the K-th of N slices of the grid"},
    {0},
};

Status cli_check_output(Cli *cli, const OutputSpec *output, bool stdin_taken)
{
    if (stdin_taken && output->at && strcmp(output->at, "-") == 0)
        return FAIL(&cli->cx, BAD_CALL,
                    "--at=- needs standard input for the points; give the other input as a file");
    return output_check_call(output, &cli->cx);
}

bool cli_take_files(const Cli *cli, TableSpec *input)
{
    input->files = cli->files;
    input->file_count = cli->file_count;
    for (size_t i = 0; i < cli->file_count; i++)
        if (strcmp(cli->files[i], "-") == 0)
            return true;
    return cli->file_count == 0;
}

Status cli_take_input(Cli *cli, const char *load, TableSpec *input, const OutputSpec *output)
{
    if (load && cli->file_count)
        return FAIL(&cli->cx, BAD_CALL, "--load reads no samples; give points with --at");
    return cli_check_output(cli, output,
                            load ? strcmp(load, "-") == 0 : cli_take_files(cli, input));
}
