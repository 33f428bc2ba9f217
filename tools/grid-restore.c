// SPDX-License-Identifier: GPL-3.0-or-later
// grid-restore: the smoothest function behind a complete grid of blurred, noisy samples.

#include "cli/fit_options.h"
#include "cli/table_options.h"
#include "io/raster/format.h"
#include "lattice/function.h"
#include "restore/restore.h"

typedef struct {
    TableSpec input;
    const char *psf;
    RestoreSpec fit;
    ScaleSpec scale;
    size_t zoom;
    OutputSpec output;
} Settings;

static const Tool TOOL = {"grid-restore", "[FILE]...",
                          "Deblur, denoise and resample a complete uniform grid.",
                          "grid-restore -m box:1 --zoom=2 --format=png photo.png > larger.png"};

static Status option_boundary(const char *text, void *field, Context *cx)
{
    int choice;
    TRY(parse_choice(text, "mirror|periodic", &choice, cx));
    *(bool *)field = choice == 1;
    return OK;
}

static Status option_sensor(const char *text, void *field, Context *cx)
{
    SCOPED_POOL(pool);
    MeasureList list;
    TRY(measure_parse_list(text, 0, &pool, &list, cx));
    if (list.count > 1)
        return FAIL(cx, BAD_CALL, "a grid has one sensor; tps-fit takes a bank of measures");
    TRY(restore_check_sensor(list.items, cx));
    return option_text(text, field, cx);
}

static const Option OPTIONS[] = {
    {'m', "measure", "SENSOR", option_sensor, offsetof(Settings, input.measures),
     "the sensor: value (default), box:W[/H...] or gauss:S"},
    {0, "psf", "FILE", option_text, offsetof(Settings, psf),
     "sampled response: a matrix or picture of odd sizes"},
    {0, "boundary", "mirror|periodic", option_boundary, offsetof(Settings, fit.periodic),
     "how the data go on (default mirror)"},
    {'s', "smooth", "L", option_smoothing, offsetof(Settings, fit.smoothing),
     "lambda, auto (default) or df:N; 0 fits exactly"},
    {0, "noise", "S", option_positive, offsetof(Settings, fit.noise),
     "the noise's standard deviation, which auto then uses"},
    {0, "loss", "NAME", option_loss, offsetof(Settings, fit.loss),
     "l2 (default), l1, lp:P or huber:K"},
    {0, "zoom", "Z", option_count, offsetof(Settings, zoom),
     "write Z centred nodes a cell (default 1)"},
    {0},
};

static Status check_call(Cli *cli, Settings *settings)
{
    const bool stdin_taken = cli_take_files(cli, &settings->input);
    const bool psf_piped = settings->psf && strcmp(settings->psf, "-") == 0;
    if (stdin_taken && psf_piped)
        return FAIL(&cli->cx, BAD_CALL, "--psf and the grid cannot both be standard input");
    TRY(cli_check_output(cli, &settings->output, stdin_taken || psf_piped));
    if (settings->fit.smoothing.rule != SMOOTH_AUTO)
        TRY(cli_refuse(cli, "noise", "unless lambda is left to auto"));
    if (settings->input.format == &matrix_input)
        TRY(cli_refuse(cli, "dim", "to a matrix, whose layout shows it"));
    TRY(cli_exclude(cli, "zoom", "region nodes step at"));
    if (!cli_given(cli, "smooth"))
        remedies_add(&settings->output.remedies, "lambda");
    cli_offer_remedies(cli, "order clip", &settings->output);
    return cli_check_loss(cli, &settings->fit.loss, &settings->fit.smoothing);
}

static Status work(Cli *cli, void *self)
{
    Settings *settings = self;
    Context *cx = &cli->cx;
    TRY(check_call(cli, settings));
    RestoreSpec fit = settings->fit;
    fit.figures = cli_reports(cli);
    RasterData psf, data;
    if (settings->psf) {
        const TableSpec matrix = {1, (char *[]){(char *)settings->psf}, .format = &stencil_input};
        TRY(raster_load(&matrix, true, &cli->pool, &psf, cx));
        fit.psf = &psf;
    }
    TRY(raster_load(&settings->input, true, &cli->pool, &data, cx));
    TRY(raster_require_even(&data, RASTER_DIM_MAX, "grid-restore", cx));

    OutputSpec output = settings->output;
    const Grid grid = grid_zoom(&data.grid, settings->zoom);
    const Space space = raster_space(&data);
    output.default_grid = &grid;
    output.source = &data;
    output.full_scale = data.full_scale;
    TRY(output_check(&output, &space, cx));
    Anisotropy anisotropy;
    TRY(cli_read_scale(cli, &settings->scale, space.dim, &anisotropy));
    fit.scale = anisotropy.scale;
    if (family_of(&fit.criterion)->radial)
        cli_warn_of_units(cli, &space);

    Function function;
    const ValueRange range = raster_range(&data);
    TRY(restore(&fit, &data, &cli->pool, &function, cx));
    function.space.values = range;
    if (mask_needs_sites(&output.mask)) {
        double *sites = NEW(&cli->pool, double, data.size, space.dim);
        grid_points(&data.grid, 0, data.size, sites);
        function.sites = (Sites){data.size, sites};
    }
    return output_write(&output, &function, cx);
}

int main(int argc, char **argv)
{
    Settings settings = {.fit.smoothing.rule = SMOOTH_AUTO, .zoom = 1};
    const OptionGroup groups[] = {{OPTIONS, &settings, NULL},
                                  {CRITERION_OPTIONS, &settings.fit.criterion, "tension"},
                                  {SCALE_OPTIONS, &settings.scale, "rotate"},
                                  {INPUT_OPTIONS, &settings.input, "measure components"},
                                  {OUTPUT_OPTIONS, &settings.output, NULL},
                                  {0}};
    return cli_main(&TOOL, groups, work, &settings, argc, argv);
}
