// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/table_options.h"

#include "io/dialect/dialect.h"
#include "io/raster/format.h"
#include "io/text/axes.h"
#include "io/text/number.h"
#include "io/write/format.h"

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
    int index = (int)strcspn(marks, text);
    if (strlen(text) != 1 || !marks[index])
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
    return measure_parse_outputs(text, 0, &pool, &list, cx);
}

static Status option_columns(const char *text, void *field, Context *cx)
{
    TRY(option_text(text, field, cx));
    return columns_check_list(text, cx);
}

// Each list of formats as "a|b|c".
#define CHOICE(name) "|" #name
#define INPUT_CHOICES (&INPUT_FORMATS(CHOICE)[1])
#define OUTPUT_CHOICES (&OUTPUT_FORMATS(CHOICE)[1])

static Status option_input(const char *text, void *field, Context *cx)
{
#define ADDRESS(name) &name##_input,
    int index;
    TRY(parse_choice(text, INPUT_CHOICES, &index, cx));
    *(const InputFormat **)field = (const InputFormat *[]){INPUT_FORMATS(ADDRESS)}[index];
    return OK;
}

static Status option_format(const char *text, void *field, Context *cx)
{
    *(const OutputFormat **)field = output_format_named(text);
    return parse_choice(text, OUTPUT_CHOICES, &(int){0}, cx);
}

Status option_crs(const char *text, void *field, Context *cx)
{
    return crs_parse(text, field, cx);
}

static Status option_type(const char *text, void *field, Context *cx)
{
    int index;
    TRY(parse_choice(text, CELL_TYPE_NAMES, &index, cx));
    *(const CellType **)field = &CELL_TYPES[index];
    return OK;
}

static Status option_mask(const char *text, void *field, Context *cx)
{
    MaskSpec *mask = field;
    mask->hull = strcmp(text, "hull") == 0;
    mask->distance = 0;
    return mask->hull ? OK
                      : add_remedies(cx, option_length(text, &mask->distance, cx), BAD_CALL,
                                     REMEDIES({.text = "give a distance, or hull"}));
}

static Status option_part(const char *text, void *field, Context *cx)
{
    OutputSpec *spec = field;
    double numbers[2];
    if (!strchr(text, '/') || axes_parse(AXES_COUNTS, text, "", 2, numbers, cx) != OK ||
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
    {0, "input", INPUT_CHOICES, option_input, IN(format), "(default: by content)"},
    {0, "band", "LIST", option_text, IN(band), "bands or variables of a raster, by number or name"},
    {0, "layer", "NAME", option_text, IN(layer), "of a GIS file that has several"},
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

const Option GROUP_OPTIONS[] = {
    {0, "by", "COLUMN", option_columns, IN(by), "a fit for each label or date in this column"},
    {0},
};

#define OUT(field) offsetof(OutputSpec, field)
const Option OUTPUT_OPTIONS[] = {
    {'R', "region", "X0/X1...", option_text, OUT(region), "where the grid lies"},
    {'n', "nodes", "NX[/NY...]", option_text, OUT(nodes), "nodes on each axis"},
    {'I', "step", "DX[/DY...]", option_text, OUT(step), "spacing of the nodes"},
    {'a', "at", "FILE", option_text, OUT(at), "this table's points, or this raster's grid"},
    {'e', "eval", "LIST", option_measures, OUT(measures), "measures to write (default value)"},
    {0, "keep", "LIST", option_columns, OUT(keep), "copy these columns of the points, as text"},
    {0, "header", NULL, option_flag, OUT(header), "write the names of the columns"},
    {'p', "precision", "N", option_precision, OUT(precision), "significant digits (as a rule 15)"},
    {0, "format", OUTPUT_CHOICES, option_format, OUT(format), "(default: by -o)"},
    {0, "type", "NAME", option_type, OUT(type), "of cells in a tif or nc: float32, int16 ..."},
    {0, "crs", "SYSTEM", option_crs, OUT(crs), "that of the coordinates, as EPSG:N, WKT or PROJ"},
    {0, "mask", "DIST", option_mask, OUT(mask), "NaN farther than DIST from all samples; or hull"},
    {0, "clip", "FILE", option_text, OUT(clip), "NaN outside these polygons"},
    {0, "max-gap", "D", option_length, OUT(mask.max_gap),
     "NaN between a curve's samples over D apart"},
    {0, "nodata", "V", option_text, OUT(nodata), "write V in place of NaN"},
    {0, "part", "K/N", option_part, 0, "only the K-th of N slices of the grid"},
    {0},
};

// A file with such a name would be taken for what it is not.
static const char FOREIGN_ENDINGS[] =
    "gz|bz2|xz|zst|zip|jpg|jpeg|gif|bmp|webp|pdf|svg|html|xls|xlsx|ods|shp|gpkg|geojson|json|kml|"
    "kmz|gml|fgb|dxf|sqlite|parquet|las|laz|vtk|vtu|vti|obj|ply|stl|img|h5|npy|mat";

Status cli_table_format(Cli *cli, const char *option, const char *path, OutputSpec *output)
{
    output->format = output_format_of(path, NULL);
    if (path_has_ending(path, FOREIGN_ENDINGS) || (output->format && output->format->binary))
        return FAIL(&cli->cx, BAD_CALL, "%s=%s: this is a table, of text or with .csv of CSV",
                    option, path);
    output->format = output->format == &csv_output ? &csv_output : NULL;
    return OK;
}

Status cli_choose_format(Cli *cli, OutputSpec *output, const OutputFormat *usual)
{
    const char *const path = cli->output_path;
    if (!output->format && path && path_has_ending(path, FOREIGN_ENDINGS))
        return FAIL(
            &cli->cx, BAD_CALL,
            "--output=%s: no format has that ending; use one such as .tif or .nc, or give --format",
            path);
    if (!output->format && path)
        output->format = output_format_of(path, usual);
    output->format = output->format ? output->format : usual;
    return OK;
}

Status cli_check_model_name(Cli *cli)
{
    const char *const path = cli->output_path;
    const OutputFormat *format = path ? output_format_of(path, NULL) : NULL;
    if (path && ((format && format->dim_most) || path_has_ending(path, FOREIGN_ENDINGS)))
        return FAIL(
            &cli->cx, BAD_CALL,
            "--output=%s: this call writes a model, as text; a grid comes from evaluating that",
            path);
    return OK;
}

Status cli_check_output(Cli *cli, OutputSpec *output, bool stdin_taken)
{
    Context *const cx = &cli->cx;
    const bool at_piped = output->at && strcmp(output->at, "-") == 0;
    if (stdin_taken && at_piped)
        return FAIL(cx, BAD_CALL,
                    "--at=- needs standard input for the points; give the other input as a file");
    if ((stdin_taken || at_piped) && output->clip && strcmp(output->clip, "-") == 0)
        return FAIL(
            cx, BAD_CALL,
            "--clip=- needs standard input for the polygons; give the other input as a file");
    const char *const *layer = options_value(&cli->options, "layer");
    output->layer = layer ? *layer : NULL, output->path = cli->output_path;
    // Points are read with the defaults in most tools, but their dates may need the order too.
    const DateOrder *order = options_value(&cli->options, "date-order");
    if (order && !output->points) {
        if (!output->at && cli_given(cli, "load merge"))
            return cli_refuse(cli, "date-order", "where neither samples nor points are read");
        output->points = NEW_WITH(&cli->pool, TableSpec, .date_order = *order);
    }
    TRY(cli_choose_format(cli, output, NULL));
    return output_open(output, &cli->pool, cx);
}

void cli_offer_remedies(const Cli *cli, const char *names, OutputSpec *output)
{
    for (size_t i = 0; i < cli->options.count; i++) {
        const char *const name = cli->options.options[i]->name;
        if (!cli->options.given[i] && option_is_among(name, names))
            remedies_add(&output->remedies, name);
    }
}

bool cli_take_files(const Cli *cli, TableSpec *input)
{
    const char *const *crs = options_value(&cli->options, "crs");
    input->crs = crs ? *crs : NULL;
    input->layer_shared = cli_given(cli, "at clip");
    input->files = cli->files;
    input->file_count = cli->file_count;
    for (size_t i = 0; i < cli->file_count; i++)
        if (strcmp(cli->files[i], "-") == 0)
            return true;
    return cli->file_count == 0;
}

Status cli_take_input(Cli *cli, const char *load, TableSpec *input, OutputSpec *output)
{
    if (load && cli->file_count)
        return FAIL(&cli->cx, BAD_CALL, "--load reads no samples; give points with --at");
    return cli_check_output(cli, output,
                            load ? strcmp(load, "-") == 0 : cli_take_files(cli, input));
}
