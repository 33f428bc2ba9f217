// SPDX-License-Identifier: GPL-3.0-or-later
// A grid as a PGM or PNG picture: a pixel a node, north up.
#include <png.h>

#include "io/write/format.h"

// The colours of pictures: from dark violet through red to pale yellow, in steps that look equal.
enum { RAMP_LEVELS = 512 };

typedef struct {
    unsigned char red, green, blue; // sRGB
} Colour;

// The ramp is a helix in Oklab (Ottosson 2020), a space in which distance follows perceived
// difference: lightness and hue rise evenly at one chroma, so every step has the same length, and
// the order survives a grey print. The helix stays inside sRGB.
static const double LIGHTNESS[] = {0.26, 0.95}, HUE_DEGREES[] = {280, 470}, CHROMA = 0.135;

static unsigned char encode_srgb(double light)
{
    const double level = light <= 0.0031308 ? 12.92 * light : 1.055 * pow(light, 1 / 2.4) - 0.055;
    return (unsigned char)lrint(255 * fmin(fmax(level, 0), 1));
}

static Colour from_oklab(double lightness, double a, double b)
{
    const double l = pow(lightness + 0.3963377774 * a + 0.2158037573 * b, 3);
    const double m = pow(lightness - 0.1055613458 * a - 0.0638541728 * b, 3);
    const double s = pow(lightness - 0.0894841775 * a - 1.2914855480 * b, 3);
    return (Colour){encode_srgb(4.0767416621 * l - 3.3077115913 * m + 0.2309699292 * s),
                    encode_srgb(-1.2684380046 * l + 2.6097574011 * m - 0.3413193965 * s),
                    encode_srgb(-0.0041960863 * l - 0.7034186147 * m + 1.7076147010 * s)};
}

static void ramp_fill(Colour ramp[RAMP_LEVELS])
{
    for (int i = 0; i < RAMP_LEVELS; i++) {
        const double t = i / (RAMP_LEVELS - 1.0);
        const double hue = (HUE_DEGREES[0] + t * (HUE_DEGREES[1] - HUE_DEGREES[0])) * M_PI / 180;
        ramp[i] = from_oklab(LIGHTNESS[0] + t * (LIGHTNESS[1] - LIGHTNESS[0]), CHROMA * cos(hue),
                             CHROMA * sin(hue));
    }
}

enum {
    CHANNELS_MAX = 4,
    BYTE_WHITE = 255,
    WORD_WHITE = 65535,
    COMPRESSION = 2, // of zlib's 9: the higher ones take several times as long to save a tenth
};

// A range below this share of the values' size is rounding, which stretching would make visible.
static const double FLAT = 1e-13;

typedef struct {
    HeldGrid held;
    double full_scale;    // the value shown as white; 0 to stretch the values from low to high
    unsigned white;       // its level
    unsigned char *bytes; // of one line
    bool coloured, alpha; // this and the rest are for PNG
    Colour ramp[RAMP_LEVELS];
} Picture;

// The spec's full scale if the measures give brightness, as a derivative does not; otherwise 0.
static double full_scale_of(const OutputPlan *plan)
{
    const MeasureList *measures = &plan->measures;
    return measures->count == 1 && measure_order(measures->items) == 0 ? plan->spec->full_scale : 0;
}

static unsigned pgm_white(double full_scale)
{
    if (full_scale >= 1 && full_scale <= WORD_WHITE && full_scale == floor(full_scale))
        return (unsigned)full_scale;
    return full_scale > BYTE_WHITE ? WORD_WHITE : BYTE_WHITE;
}

static Status start_picture(Evaluator *evaluator, Pool *pool, Picture *picture, Context *cx)
{
    HeldGrid *held = &picture->held;
    TRY(evaluate_whole(evaluator, true, pool, held, cx));
    picture->full_scale = full_scale_of(evaluator->plan);
    if (picture->full_scale == 0 && held->low <= held->high) {
        report_number(cx, "picture-low", held->low);
        report_number(cx, "picture-high", held->high);
    }

    picture->bytes = NEW(pool, unsigned char, held->across, CHANNELS_MAX, sizeof(uint16_t));
    return OK;
}

// A value's level, from 0 to `white`. The range is halved so that it cannot overflow.
static unsigned level_of(const Picture *picture, double value, unsigned white)
{
    const double low = picture->held.low, high = picture->held.high, half = high / 2 - low / 2;
    const double share = picture->full_scale > 0    ? value / picture->full_scale
                         : half > FLAT * fabs(high) ? (value / 2 - low / 2) / half
                                                    : 0.5;
    return share >= 1 ? white : share > 0 ? (unsigned)lrint(share * white) : 0;
}

// Both formats put the high byte first.
static unsigned char *put_level(unsigned char *out, unsigned level, unsigned white)
{
    if (white > BYTE_WHITE)
        *out++ = (unsigned char)(level >> 8);
    *out++ = (unsigned char)level;
    return out;
}

// Three channels make a PPM. Gaps get the level of --nodata, or black.
static Status write_pgm(Evaluator *evaluator, Context *cx)
{
    SCOPED_POOL(pool);
    Picture pgm;
    const HeldGrid *held = &pgm.held;
    TRY(start_picture(evaluator, &pool, &pgm, cx));
    const double gap = style_nodata(evaluator->plan->spec);
    const unsigned white = pgm_white(pgm.full_scale), blank = gap > 0 ? (unsigned)gap : 0;
    printf("P%d\n%zu %zu\n%u\n", held->channels > 1 ? 6 : 5, held->across, held->down, white);
    for (size_t line = 0; line < held->down && !ferror(stdout); line++) {
        const double *values = held->values + line * held->across * held->channels;
        unsigned char *end = pgm.bytes;
        for (size_t i = 0; i < held->across * held->channels; i++)
            end =
                put_level(end, isnan(values[i]) ? blank : level_of(&pgm, values[i], white), white);
        fwrite(pgm.bytes, 1, (size_t)(end - pgm.bytes), stdout);
    }
    return print_flush(stdout, cx);
}

static unsigned char *put_pixel(const Picture *png, const double *values, unsigned char *out)
{
    const size_t channels = png->held.channels;
    bool gap = false;
    for (size_t c = 0; c < channels; c++)
        gap |= isnan(values[c]) != 0;
    if (png->full_scale == 0) {
        const Colour colour =
            gap ? (Colour){0} : png->ramp[level_of(png, *values, RAMP_LEVELS - 1)];
        out = (unsigned char *)memcpy(out, &colour, sizeof colour) + sizeof colour;
    } else {
        for (size_t c = 0; c < channels; c++)
            out = put_level(out, gap ? 0 : level_of(png, values[c], png->white), png->white);
    }
    return png->alpha && channels % 2 ? put_level(out, gap ? 0 : png->white, png->white) : out;
}

static void on_png_error(png_structp writer, png_const_charp text)
{
    Context *cx = png_get_error_ptr(writer);
    if (print_flush(stdout, cx) == OK)
        set_message(cx, "cannot write the picture: %s", text);
    png_longjmp(writer, 1);
}

static void on_png_warning(png_structp writer, png_const_charp text)
{
    (void)writer, (void)text; // each comes before an error that says as much
}

static Status encode_png(const Picture *png, png_structp writer, png_infop info, Context *cx)
{
    const HeldGrid *held = &png->held;
    if (setjmp(png_jmpbuf(writer)))
        return IO_FAILED;
    png_init_io(writer, stdout);
    png_set_user_limits(writer, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
    png_set_compression_level(writer, COMPRESSION);
    png_set_filter(writer, PNG_FILTER_TYPE_BASE, PNG_FILTER_UP);
    png_set_IHDR(writer, info, (png_uint_32)held->across, (png_uint_32)held->down,
                 __builtin_popcount(png->white),
                 (png->coloured ? PNG_COLOR_MASK_COLOR : 0) |
                     (png->alpha ? PNG_COLOR_MASK_ALPHA : 0),
                 PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    png_write_info(writer, info);
    png_set_packing(writer);
    for (size_t line = 0; line < held->down; line++) {
        progress(cx, "writing", (double)line / (double)held->down, NAN);
        unsigned char *out = png->bytes;
        for (size_t i = 0; i < held->across; i++)
            out = put_pixel(png, held->values + (line * held->across + i) * held->channels, out);
        png_write_row(writer, png->bytes);
    }
    png_write_end(writer, NULL);
    return print_flush(stdout, cx);
}

// Stretched values are coloured; at full scale the channels are grey, grey and alpha, RGB or RGBA.
// Gaps are transparent.
static Status write_png(Evaluator *evaluator, Context *cx)
{
    SCOPED_POOL(pool);
    Picture png;
    TRY(start_picture(evaluator, &pool, &png, cx));
    png.white = png.full_scale > BYTE_WHITE ? WORD_WHITE : BYTE_WHITE;
    png.coloured = png.full_scale == 0 || png.held.channels > 2;
    png.alpha = png.full_scale == 0 || png.held.channels % 2 == 0;
    for (size_t i = 0; !png.alpha && i < png.held.across * png.held.down * png.held.channels; i++)
        png.alpha = isnan(png.held.values[i]);
    if (!png.coloured && !png.alpha &&
        (png.full_scale == 1 || png.full_scale == 3 || png.full_scale == 15))
        png.white = (unsigned)png.full_scale; // grey of 1, 2 or 4 bits
    ramp_fill(png.ramp);
    png_structp writer =
        png_create_write_struct(PNG_LIBPNG_VER_STRING, cx, on_png_error, on_png_warning);
    png_infop info = png_create_info_struct(writer);
    Status status = FAIL(cx, TOO_LARGE, "out of memory");
    if (info)
        status = encode_png(&png, writer, info, cx);
    png_destroy_write_struct(&writer, &info);
    return status;
}

// Several numbers a node are the channels of a picture that was read.
static Status check_png(const OutputPlan *plan, Context *cx)
{
    const bool channels = plan->width <= CHANNELS_MAX && !plan->errors && full_scale_of(plan) > 0;
    return channels ? OK : format_check_single(plan, cx);
}

static Status check_pgm(const OutputPlan *plan, Context *cx)
{
    TRY((plan->width == 3 ? check_png : format_check_single)(plan, cx));
    const unsigned white = pgm_white(full_scale_of(plan));
    const double gap = style_nodata(plan->spec);
    if (plan->spec->nodata && (gap < 0 || gap > white || gap != floor(gap)))
        return FAIL(cx, BAD_CALL, "--nodata for --format=pgm is a grey level from 0 to %u", white);
    return OK;
}

const OutputFormat pgm_output = {
    "pgm",          NODATA_LEVEL, "pgm|ppm|pnm",      .dim_most = 2,
    .binary = true, .held = true, .check = check_pgm, .write_grid = write_pgm};
const OutputFormat png_output = {"png",         NODATA_NONE,        "png",
                                 "transparent", .dim_most = 2,      .binary = true,
                                 .held = true,  .check = check_png, .write_grid = write_png};
