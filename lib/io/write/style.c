// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/write/style.h"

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

char *style_row(const Style *style, char *out, size_t dim, const double *point, size_t width,
                const double *values)
{
    for (size_t i = 0; i < dim + width; i++) {
        out = i < dim ? style_coordinate(style, out, i, point[i])
                      : style_value(style, out, values[i - dim]);
        *out++ = style->separator;
    }
    return style_end_row(style, out);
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
