// SPDX-License-Identifier: GPL-3.0-or-later
// grid-fill: a raster with its holes filled by splines, and its known cells as they were.
#include "cli/fit_options.h"
#include "cli/table_options.h"
#include "io/raster/format.h"
#include "io/write/format.h"
#include "tps/fill/fill.h"

static const double TOLERANCE = 1e-6; // of a large hole's fit, as a share of the range of its rim

typedef struct {
    TableSpec input;
    OutputSpec output;
    ScaleSpec scale;
    FillRequest fill;
} Settings;

#define AT(field) offsetof(Settings, field)
static const Option OPTIONS[] = {
    {'r', "order", "A", option_order, AT(fill.fit.criterion.order),
     "order of smoothness (default: from the data)"},
    {0, "clip", "FILE", option_text, AT(output.clip), "fill only inside these polygons"},
    {0, "max-gap", "D", option_length, AT(fill.max_gap),
     "leave holes that reach over D/2 from data"},
    {0},
};

static Status cells_at(void *self, UNUSED const Measure *measure, const Query *query,
                       double *values, UNUSED Context *cx)
{
    const RasterData *raster = self;
    for (size_t k = 0; k < raster->components; k++)
        for (size_t i = 0; i < query->count; i++)
            values[i * raster->components + k] =
                raster->values[k * raster->size + query->first + i];
    return OK;
}

static Status plan_fill(Cli *cli, Settings *settings, const RasterData *raster)
{
    FillRequest *fill = &settings->fill;
    Criterion *criterion = &fill->fit.criterion;
    const size_t dim = size_min(raster->grid.dim, 2);
    TRY(raster_require_even(raster, dim, "grid-fill", &cli->cx));
    TRY(cli_read_scale(cli, &settings->scale, dim, &fill->fit.anisotropy));
    fill->choose_order = !cli_given(cli, "order tension");
    fill->choose_shape = !cli_given(cli, "scale rotate");
    criterion->order = criterion->order > 0 ? criterion->order : 2;
    if (criterion->order <= (double)dim / 2)
        return FAIL(&cli->cx, BAD_CALL, "--order must be above %g for this raster",
                    (double)dim / 2);
    Space space = raster_space(raster);
    CrsInfo info;
    space.geographic = settings->output.outline && space.crs &&
                       crs_describe(space.crs, &info, &cli->cx) == OK && info.geographic;

    TRY(output_polygons(&settings->output, &space, &cli->pool, &fill->clip, &cli->cx));
    settings->output.outline = NULL; // known cells stay, wherever they are
    return OK;
}

static Status work(Cli *cli, void *self)
{
    Settings *settings = self;
    OutputSpec *output = &settings->output;
    Context *cx = &cli->cx;
    RasterData raster;
    TRY(cli_check_criterion(cli, &settings->fill.fit.criterion));
    TRY(cli_check_bounds(cli, &settings->fill.fit.bounds, 0));
    const bool piped = cli_take_files(cli, &settings->input);
    TRY(raster_load(&settings->input, false, &cli->pool, &raster, cx));
    TRY(cli_choose_format(cli, output, output_format_named(raster.format)));
    if (raster.dated && output_format(output)->dim_most > 2)
        raster.grid.dim = 3;
    output->like = output->source = &raster;
    output->full_scale = raster.full_scale;
    Function function = {raster_space(&raster), &raster, .answer = cells_at, NODES_ALONE};
    function.space.values = raster_range(&raster);
    TRY(cli_check_output(cli, output, piped));
    TRY(output_check(output, &function.space, cx));
    TRY(plan_fill(cli, settings, &raster));
    TRY(add_remedies(cx, raster_fill(&settings->fill, &raster, cx), ILL_CONDITIONED,
                     REMEDIES({.text = "lower the order"})));
    cli_offer_remedies(cli, cli_given(cli, "order") ? "min max clip" : "tension min max clip",
                       output);
    if (!cli_given(cli, "max-gap"))
        remedies_add(&output->remedies, "hole-size");
    return output_write(output, &function, cx);
}

int main(int argc, char **argv)
{
    static const Tool TOOL = {
        "grid-fill", "[RASTER]",
        "Fill the holes in a raster with splines, and leave its known cells as they are.",
        "grid-fill clouds.tif -o clear.tif"};
    Settings settings = {.output.verbatim = true, .fill.fit.tolerance = TOLERANCE};
    const OptionGroup groups[] = {
        {OPTIONS, &settings, NULL},
        {CRITERION_OPTIONS, &settings.fill.fit.criterion, "order matern separable"},
        {SCALE_OPTIONS, &settings.scale, NULL},
        {BOUND_OPTIONS, &settings.fill.fit.bounds, "increasing decreasing"},
        {INPUT_OPTIONS, &settings.input, "sigma measure components"},
        {OUTPUT_OPTIONS, &settings.output, "region nodes step at keep eval mask clip max-gap part"},
        {0}};
    return cli_main(&TOOL, groups, work, &settings, argc, argv);
}
