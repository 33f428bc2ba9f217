// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/write/listing.h"

#include "io/table/reader.h"
#include "io/text/fields.h"
#include "io/text/number.h"
#include "io/write/parallel_text.h"

Style style_of(const OutputSpec *spec, const AxisKind *kind)
{
    return (Style){spec->precision ? spec->precision : PRECISION_DEFAULT,
                   spec->nodata ? spec->nodata : "NaN", kind, spec->verbatim && !spec->precision,
                   spec->format == &csv_output ? ',' : '\t'};
}

double style_nodata(const OutputSpec *spec)
{
    double number;
    const char *const text = spec->nodata;
    return text && number_parse(text, strlen(text), '.', &number) && isfinite(number) ? number
                                                                                      : NAN;
}

char *style_words(const Style *style, char *out, size_t count, const char *words)
{
    const bool csv = style->separator == ',';
    for (; count--; words++) {
        const bool quoted = csv && (strpbrk(words, ",\"\r\n") || *words == '#' || *words == '%');
        if (quoted)
            *out++ = '"';
        if (csv && *words && strchr(FORMULA_SIGNS, *words) &&
            !number_parse(words, strlen(words), '.', &(double){0}))
            *out++ = '\'';
        for (; *words; words++) {
            *out++ = (char)(!csv && (unsigned char)*words < ' ' ? ' ' : *words);
            if (quoted && *words == '"')
                *out++ = '"';
        }
        if (quoted)
            *out++ = '"';
        *out++ = style->separator;
    }
    return out;
}

Status style_write_raw(const OutputSpec *spec, size_t count, double *values, Context *cx)
{
    const double nodata = style_nodata(spec);
    for (size_t i = 0; i < count; i++)
        values[i] = isnan(values[i]) ? nodata : values[i];
    fwrite(values, sizeof *values, count, stdout);
    return print_flush(stdout, cx);
}

enum { HEADING_SIZE = 1024 };

typedef struct {
    FILE *out;
    Style style;
    bool started;
} Header;

static void put_name(Header *header, const char *name, const char *usual)
{
    char cut[HEADING_SIZE], text[4 * HEADING_SIZE];
    snprintf(cut, sizeof cut, "%s", name && *name ? name : usual);
    style_words(&header->style, text, 1, cut)[-1] = '\0';
    if (header->started)
        putc(header->style.separator, header->out);
    fputs(text, header->out);
    header->started = true;
}

static void put_heading(Header *header, const Legend *legend, size_t components,
                        const Heading *heading)
{
    const size_t values = legend && legend->value_count && components % legend->value_count == 0
                              ? legend->value_count
                              : 0;
    if (heading->count == 0)
        put_name(header, heading->after, "");
    for (size_t k = heading->first; k < heading->first + heading->count; k++) {
        const char *own = values ? legend->values[k / (components / values)] : "";
        const size_t each = *own ? components / values : components;
        char name[HEADING_SIZE], number[32] = "";
        if (each > 1)
            snprintf(number, sizeof number, "_%zu", k % each + 1);
        snprintf(name, sizeof name, "%s%s%s%s%s", heading->before, *own ? own : "value", number,
                 *heading->after ? "_" : "", heading->after);
        put_name(header, name, "");
    }
}

Status header_write(FILE *out, const OutputSpec *spec, const Legend *kept, const Space *space,
                    size_t count, const Heading *headings, Context *cx)
{
    Header header = {out, style_of(spec, NULL), false};
    char usual[32];
    if (!spec->header && spec->format != &csv_output)
        return OK;
    if (spec->legend && spec->legend->by)
        put_name(&header, spec->legend->by, "group");
    for (size_t k = 0; kept && k < kept->kept_count; k++) {
        snprintf(usual, sizeof usual, "kept_%zu", k + 1);
        put_name(&header, kept->kept[k], usual);
    }
    for (size_t axis = 0; axis < space->dim + space->covariates; axis++) {
        snprintf(usual, sizeof usual, "x%zu", axis + 1);
        put_name(&header, space->name[axis],
                 axis < 3 ? (const char *[]){"x", "y", "z"}[axis] : usual);
    }
    for (size_t i = 0; i < count; i++)
        put_heading(&header, spec->legend, space->components, &headings[i]);
    fputs(spec->format == &csv_output ? "\r\n" : "\n", out);
    return print_flush(out, cx);
}

Status header_of_measures(FILE *out, const OutputSpec *spec, const Legend *kept, const Space *space,
                          const MeasureList *measures, bool errors, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t count = (errors ? 2 : 1) * measures->count;
    Heading *headings = NEW(&pool, Heading, count);
    char *texts = NEW(&pool, char, count, HEADING_SIZE);
    for (size_t i = 0; i < count; i++, texts += HEADING_SIZE) {
        const Measure *measure = &measures->items[i % measures->count];
        const Term *term = measure->terms;
        const bool plain = measure_is_point(measure) && !term->statistic,
                   picks = measure_components(measure) > 0;
        snprintf(texts, HEADING_SIZE, "%.500s%s", plain ? "" : measure->text,
                 i < measures->count ? ""
                 : plain             ? "error"
                                     : "_error");
        headings[i] = (Heading){"", texts, picks ? plain : space->components,
                                picks && plain ? (size_t)term->component : 0};
    }
    return header_write(out, spec, kept, space, count, headings, cx);
}

typedef struct {
    Style style;
    size_t dim;
    const Listing *listing;
} Lister;

static char *format_listing(const void *self, size_t first, size_t end, char *out)
{
    const Lister *job = self;
    const Listing *list = job->listing;
    const Style *style = &job->style;
    for (size_t i = first; i < end; i++) {
        if (list->label)
            out = style_words(style, out, 1, list->label);
        if (list->kept)
            out = style_words(style, out, list->kept, list->words[i]);
        const size_t width = list->widths ? list->widths[i] : list->width;
        for (size_t k = 0; k < job->dim + width; k++) {
            out = k < job->dim
                      ? style_coordinate(style, out, k, list->points[i * job->dim + k])
                      : style_value(style, out, list->values[i * list->width + k - job->dim]);
            *out++ = style->separator;
        }
        out = style_end_row(style, out);
    }
    return out;
}

Status listing_write(FILE *out, const OutputSpec *spec, const Space *space, const Listing *listing,
                     Context *cx)
{
    size_t bytes = 0;
    for (size_t i = 0; listing->kept && i < listing->count; i++)
        bytes = size_max(
            bytes, (size_t)(words_skip(listing->words[i], listing->kept) - listing->words[i]));
    bytes += listing->label ? strlen(listing->label) + 1 : 0;
    return print_items(
        out, listing->count, style_words_room(bytes) + (space->dim + listing->width) * FIELD_ROOM,
        format_listing, &(Lister){style_of(spec, space->kind), space->dim, listing}, cx);
}
