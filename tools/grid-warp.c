// SPDX-License-Identifier: GPL-3.0-or-later
// grid-warp: a picture or other raster, seen through a warp from tps-fit.

#include "cli/table_options.h"
#include "io/raster/format.h"
#include "io/write/format.h"
#include "tps/splines.h"
#include "warp/compose.h"

typedef struct {
    TableSpec input;
    OutputSpec output;
    int order, origin;
    bool inverse;
} Settings;

static Status option_spline(const char *text, void *field, Context *cx)
{
    return parse_choice(text, "0|1|2", field, cx);
}

static Status option_origin(const char *text, void *field, Context *cx)
{
    return parse_choice(text, "bottom|top", field, cx);
}

#define AT(field) offsetof(Settings, field)

static const Option OPTIONS[] = {
    {0, "inverse", NULL, option_flag, AT(inverse),
     "the landmarks have the picture's x and y first"},
    {0, "origin", "bottom|top", option_origin, AT(origin),
     "where their rows start (default bottom)"},
    {'r', "order", "0|1|2", option_spline, AT(order), "nearest cell, linear or cubic (default)"},
    {0},
};

static Status load_warp(Cli *cli, const char *path, bool inverse, Function *warp)
{
    static const Method METHOD = {sizeof(Splines), .count_models = splines_count,
                                  .load = splines_load};
    Fits fits = {&METHOD, .legend.pool = &cli->pool};
    TRY(fits_load(&fits, path, &cli->cx));
    if (fits.legend.by)
        return FAIL(&cli->cx, BAD_DATA,
                    "the model has the groups of --by, and a picture takes one warp");
    TRY(splines_function(fits_first(&fits), &(Asked){0}, &cli->pool, warp, &cli->cx));
    return function_as_map(warp, inverse, &cli->pool, &cli->cx);
}

static Status work(Cli *cli, void *self)
{
    Settings *settings = self;
    OutputSpec *output = &settings->output;
    Context *cx = &cli->cx;
    if (cli->file_count < 1 || cli->file_count > 2)
        return FAIL(cx, BAD_CALL, "give a picture, and a model unless that is standard input");
    const char *model = cli->file_count > 1 ? cli->files[1] : "-";
    const int piped = (strcmp(model, "-") == 0) + (strcmp(*cli->files, "-") == 0);
    if (piped > 1)
        return FAIL(cx, BAD_CALL, "the picture and the model cannot both be standard input");
    cli_keep_freed_memory();
    RasterData picture;
    Warping warping = {&picture, .order = settings->order};
    settings->input.file_count = 1, settings->input.files = cli->files;
    settings->input.layer_shared = cli_given(cli, "at clip");
    TRY(raster_load(&settings->input, false, &cli->pool, &picture, cx));
    TRY(raster_require_even(&picture, RASTER_DIM_MAX, "grid-warp", cx));
    if (picture.bands && picture.bands->classes && !cli_given(cli, "order"))
        warping.order = 0;
    TRY(cli_choose_format(cli, output, output_format_named(picture.format)));
    output->source = &picture, output->default_grid = &picture.grid;
    output->full_scale = picture.full_scale;
    output->motion = warping.order ? CELLS_MIXED : CELLS_MOVED;
    TRY(cli_check_output(cli, output, piped));
    TRY(load_warp(cli, model, settings->inverse, &warping.warp));

    // On a map, north stays up.
    const Space *own = &warping.warp.space;
    const bool mapped =
        output->crs || own->crs || own->geographic || (output->like && output->like->crs);
    if (settings->origin && picture.crs)
        return FAIL(cx, BAD_CALL,
                    "--origin=top does not apply to a georeferenced raster, whose landmarks are in "
                    "its own system");
    warping.flips[0] = settings->origin && !mapped, warping.flips[1] = settings->origin;
    Function function;
    TRY(warping_function(&warping, &cli->pool, &function, cx));
    return output_write(output, &function, cx);
}

int main(int argc, char **argv)
{
    static const Tool TOOL = {
        "grid-warp", "PICTURE [MODEL]",
        "Warp a picture or other raster by a model from tps-fit -d 2.",
        "tps-fit -d 2 landmarks | grid-warp --origin=top face.png -o warped.png"};
    Settings settings = {.output.verbatim = true, .order = 2};
    const OptionGroup groups[] = {{OPTIONS, &settings, NULL},
                                  {INPUT_OPTIONS, &settings.input, "sigma measure components"},
                                  {OUTPUT_OPTIONS, &settings.output, "eval mask max-gap"},
                                  {0}};
    return cli_main(&TOOL, groups, work, &settings, argc, argv);
}
