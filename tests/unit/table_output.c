// SPDX-License-Identifier: GPL-3.0-or-later
// The writer, on functions with closed forms: what the tools' tests cannot reach or cannot decode.
#include <png.h>
#include <string.h>

#include "base/random.h"
#include "base/threads.h"
#include "check.h"
#include "io/write/output.h"
#include "table_files.h"

// Component c is x + 10 y + 100 c; a derivative is -1 where x > 0 and does not exist elsewhere.
static Status plane(void *self, const Measure *measure, const Query *query, double *values,
                    UNUSED Context *cx)
{
    const size_t width = measure_width(measure, ((const Space *)self)->components);
    for (size_t i = 0; i < query->count * width; i++) {
        double node[2] = {0};
        const double *point = query->points ? query->points + i / width * 2 : node;
        if (!query->points)
            grid_points(query->grid, query->first + i / width, 1, node);
        values[i] = measure_order(measure) ? (point[0] > 0 ? -1 : NAN)
                                           : point[0] + 10 * point[1] + 100 * (double)(i % width);
    }
    return OK;
}

static struct {
    Space space;
    char *bytes, warning[MESSAGE_SIZE];
    size_t length;
} last;

static Function plane_of(size_t components)
{
    last.space = (Space){2, components, .high = {2, 1}};
    return (Function){last.space, &last.space, .answer = plane};
}

static void keep_warning(void *listener, const char *text)
{
    (void)listener;
    snprintf(last.warning, sizeof last.warning, "%s", text);
}

static Status capture(OutputSpec spec, const Function *function)
{
    SCRATCH(file, "", 0);
    fflush(stdout);
    const int saved = dup(STDOUT_FILENO);
    dup2(fileno(file.stream), STDOUT_FILENO);
    *last.warning = '\0';
    const Status status = output_write(&spec, function, &(Context){.on_warning = keep_warning});
    fflush(stdout);
    dup2(saved, STDOUT_FILENO);
    close(saved);
    last.length = (size_t)lseek(fileno(file.stream), 0, SEEK_END);
    free(last.bytes);
    last.bytes = calloc(last.length + 1, 1);
    if (!last.bytes || pread(fileno(file.stream), last.bytes, last.length, 0) < 0)
        abort();
    return status;
}

static bool writes(OutputSpec spec, const Function *function, const char *text)
{
    if (capture(spec, function) == OK && strcmp(last.bytes, text) == 0)
        return true;
    printf("#   wrote: %s\n", last.bytes);
    return false;
}

static void errors_follow_all_values_and_gaps_are_counted(void)
{
    Function f = plane_of(1);
    f.errors = true;
    CHECK(writes((OutputSpec){.region = "0/1/3/3", .step = "1", .measures = "value,dx"}, &f,
                 "0\t3\t30\tNaN\t30\tNaN\n1\t3\t31\t-1\t31\t-1\n\n"));
    CHECK(strstr(last.warning, "2 values"));
    CHECK(capture((OutputSpec){.format = &matrix_output}, &f) == BAD_CALL && last.length == 0);
    CHECK(capture((OutputSpec){.mask.distance = 1}, &f) == BAD_CALL && last.length == 0);
    CHECK(capture((OutputSpec){.region = "0/1/0/1e308"}, &f) == BAD_DATA && last.length == 0);
}

static void options_override_the_default_grid(void)
{
    const Function f = plane_of(1);
    OutputSpec spec = {.format = &matrix_output,
                       .default_grid = &(Grid){2, {3, 2}, {1, 5}, {0.5, 2}}};
    CHECK(writes(spec, &f, "51\t51.5\t52\n71\t71.5\t72\n"));
    spec.nodes = "2";
    CHECK(writes(spec, &f, "51\t52\n71\t72\n"));
    spec.nodes = NULL;
    spec.region = "0/0.7/0/1";
    CHECK(writes(spec, &f, "0\t0.5\n"));
}

static void parts_join_whatever_the_threads_and_the_method(void)
{
    static const double SITES[] = {0, 0, 1.5, 0.5};
    Function f = plane_of(2);
    f.sites = (Sites){2, (double *)SITES};
    OutputSpec spec = {.step = "0.00390625", .mask.distance = 0.75, .measures = "value,dx[2]"};
    threads_set(1);
    REQUIRE(capture(spec, &f) == OK);
    SCOPED_POOL(pool);
    const char *rest = pool_text(&pool, last.bytes);
    REQUIRE(rest);
    threads_set(3);
    for (spec.parts = 3, spec.part = 1; spec.part <= spec.parts; spec.part++) {
        f.takes = spec.part % 2 ? NODES_FASTER : POINTS_ALONE;
        REQUIRE(capture(spec, &f) == OK && strncmp(rest, last.bytes, last.length) == 0);
        rest += last.length;
    }
    CHECK(*rest == '\0');
}

static void the_mask_agrees_with_a_direct_search(void)
{
    enum { SITES = 1500, POINTS = 1500, DIM = 3 };
    static double sites[SITES * DIM], points[POINTS * DIM];
    Random random = {1};
    for (size_t dim = 1; dim <= DIM; dim++) {
        SCOPED_POOL(pool);
        const double unit = dim == 2 ? 1e-200 : 1, distance = 0.3 * (double)dim;
        for (size_t i = 0; i < SITES * dim; i++) { // on a lattice, so with many ties
            sites[i] = unit * round(5 * random_normal(&random));
            points[i] = unit * 6 * random_normal(&random);
        }
        bool near[POINTS];
        memset(near, true, sizeof near);
        Mask mask;
        const Function f = {.space.dim = dim, .sites = {SITES, sites}};
        REQUIRE(mask_build(&(MaskSpec){.distance = distance * unit}, &f, &pool, &mask,
                           &(Context){0}) == OK);
        mask_apply(&mask, POINTS, points, dim, near);
        size_t count = 0;
        for (size_t i = 0; i < POINTS; i++) {
            double least = INFINITY;
            for (size_t j = 0; j < SITES; j++) {
                double sum = 0;
                for (size_t k = 0; k < dim; k++)
                    sum += pow((points[i * dim + k] - sites[j * dim + k]) / unit, 2);
                least = fmin(least, sum);
            }
            REQUIRE(near[i] == (sqrt(least) <= distance));
            count += near[i];
        }
        CHECK(count > POINTS / 10 && count < POINTS - POINTS / 10);
    }
}

// Decodes the last output, a 3 x 2 picture, as stored, and returns the bytes in a pixel.
static size_t decode(unsigned char *pixels)
{
    FILE *in = fmemopen(last.bytes, last.length, "r");
    png_structp reader = png_create_read_struct(PNG_LIBPNG_VER_STRING, NULL, NULL, NULL);
    png_infop info = png_create_info_struct(reader);
    png_init_io(reader, in);
    png_read_png(reader, info, PNG_TRANSFORM_IDENTITY, NULL);
    const size_t bytes = png_get_rowbytes(reader, info);
    if (CHECK(png_get_image_width(reader, info) == 3 && png_get_image_height(reader, info) == 2))
        for (size_t line = 0; line < 2; line++)
            memcpy(pixels + line * bytes, png_get_rows(reader, info)[line], bytes);
    png_destroy_read_struct(&reader, &info, NULL);
    fclose(in);
    return bytes / 3;
}

static void pictures_have_north_up_and_transparent_gaps(void)
{
    unsigned char pixels[6 * 8] = {0};
    Function f = plane_of(1);
    f.sites = (Sites){1, (double *)(double[]){0, 1}};
    REQUIRE(capture((OutputSpec){.step = "1", .format = &png_output, .mask.distance = 2.1}, &f) ==
            OK);
    REQUIRE(decode(pixels) == 4);
    CHECK(pixels[2 * 4 + 1] > 200 &&
          pixels[3 * 4 + 1] < 50); // the highest is light, the lowest dark
    for (size_t i = 0; i < 6; i++)
        CHECK(pixels[4 * i + 3] == (i == 5 ? 0 : 255));
}

static void full_scale_pictures_keep_their_levels(void)
{
    unsigned char pixels[6 * 8] = {0};
    for (size_t channels = 1; channels <= 4; channels++) {
        const Function f = plane_of(channels);
        OutputSpec spec = {.step = "1", .format = &png_output, .full_scale = 255};
        REQUIRE(capture(spec, &f) == OK && decode(pixels) == channels);
        for (size_t c = 0; c < channels; c++)
            CHECK(pixels[channels + c] == size_min(11 + 100 * c, 255));
        spec.full_scale = 65535;
        REQUIRE(capture(spec, &f) == OK && decode(pixels) == 2 * channels);
        CHECK(256U * pixels[4 * channels - 2] + pixels[4 * channels - 1] == 100 * channels - 89);
    }
    const Function f = plane_of(1);
    CHECK(writes(
        (OutputSpec){.region = "1/2/0/1", .step = "1", .format = &pgm_output, .full_scale = 15}, &f,
        "P5\n2 2\n15\n\13\14\1\2"));
}

// By CIE 1976 lightness, which the ramp was not built from.
static void the_ramp_brightens_evenly(void)
{
    enum { RAMP_LEVELS = 512 };
    const Function f = plane_of(1);
    REQUIRE(capture((OutputSpec){.region = "0/511/0/0", .step = "1", .format = &png_output}, &f) ==
            OK);
    unsigned char ramp[RAMP_LEVELS][4];
    png_image image = {.version = PNG_IMAGE_VERSION};
    REQUIRE(png_image_begin_read_from_memory(&image, last.bytes, last.length));
    REQUIRE(PNG_IMAGE_SIZE(image) == sizeof ramp &&
            png_image_finish_read(&image, NULL, ramp, 0, NULL));
    double before = 0;
    for (size_t i = 0; i < RAMP_LEVELS; i += RAMP_LEVELS / 16) {
        const double levels[] = {ramp[i][0], ramp[i][1], ramp[i][2]};
        const double weights[] = {0.2126, 0.7152, 0.0722};
        double luminance = 0;
        for (size_t c = 0; c < 3; c++)
            luminance += weights[c] * pow((levels[c] / 255 + 0.055) / 1.055, 2.4);
        const double lightness = 116 * cbrt(luminance) - 16;
        if (i)
            CHECK_NEAR(lightness - before, 5.1, 0.7);
        before = lightness;
    }
}

int main(void)
{
    RUN(errors_follow_all_values_and_gaps_are_counted);
    RUN(options_override_the_default_grid);
    RUN(parts_join_whatever_the_threads_and_the_method);
    RUN(the_mask_agrees_with_a_direct_search);
    RUN(pictures_have_north_up_and_transparent_gaps);
    RUN(full_scale_pictures_keep_their_levels);
    RUN(the_ramp_brightens_evenly);
    free(last.bytes);
    return failed_tests > 0;
}
