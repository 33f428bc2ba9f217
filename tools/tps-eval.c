// SPDX-License-Identifier: GPL-3.0-or-later
// tps-eval: the values, derivatives or means of a model from tps-fit, on a grid or at points.

#include "cli/table_options.h"
#include "io/write/format.h"
#include "measure/value_map.h"
#include "tps/model/evaluate.h"
#include "tps/splines.h"
#include "warp/compose.h"

typedef struct {
    TableSpec points;
    OutputSpec output;
    Asked asked;
    bool local, inverse, jacobian;
    size_t sites; // of all the groups
} Settings;

static Status option_seed(const char *text, void *field, Context *cx)
{
    long seed;
    TRY(parse_integer(text, 0, INT32_MAX, &seed, cx));
    *(uint64_t *)field = (uint64_t)seed;
    return OK;
}

static const Option OPTIONS[] = {
    {0, "error", NULL, option_flag, offsetof(Settings, asked.errors),
     "add standard errors after the values"},
    {0, "simulate", "N", option_count, offsetof(Settings, asked.fields),
     "draw N fields that fit the samples"},
    {0, "seed", "S", option_seed, offsetof(Settings, asked.seed), "of those draws (default 0)"},
    {0, "local", NULL, option_flag, offsetof(Settings, local),
     "take those from local solves, at any size"},
    {0, "by", "COLUMN", option_text, offsetof(Settings, points.by),
     "of the points' labels (default: by its name)"},
    {0, "inverse", NULL, option_flag, offsetof(Settings, inverse),
     "of a warp: find what it sends to each point"},
    {0, "exact", NULL, option_flag, offsetof(Settings, asked.exact),
     "sum every term, and take dense errors"},
    {0},
};

// The model shows what tps-fit was given.
static void offer_remedies(const Cli *cli, const Spline *spline, OutputSpec *output)
{
    Remedies *remedies = &output->remedies;
    remedies->fitter = "tps-fit";
    if (!spline->automatic)
        remedies_add(remedies, "auto");
    if (spline->lambda == 0)
        remedies_add(remedies, "smooth");
    if (spline->criterion.kappa == 0 && spline->criterion.order == 2)
        remedies_add(remedies, "tension");
    if (!spline->bounds.has_min)
        remedies_add(remedies, "min");
    if (!spline->bounds.has_max)
        remedies_add(remedies, "max");
    cli_offer_remedies(cli, "mask clip max-gap", output);
}

static Status open_splines(void *self, void *fit, Pool *pool, Function *function, Context *cx)
{
    Settings *settings = self;
    const Splines *all = fit;
    for (size_t i = 0; i < all->count; i++)
        all->splines[i].solves = settings->local         ? ERRORS_LOCAL
                                 : settings->asked.exact ? ERRORS_DENSE
                                                         : ERRORS_BY_SIZE;
    TRY(splines_function(all, &settings->asked, pool, function, cx));
    settings->sites += function->sites.count;
    return settings->inverse || settings->jacobian
               ? function_as_map(function, settings->inverse, pool, cx)
               : OK;
}

static Status work(Cli *cli, void *self)
{
    Settings *settings = self;
    OutputSpec *output = &settings->output;
    Context *cx = &cli->cx;
    if (cli->file_count > 1)
        return FAIL(cx, BAD_CALL, "only one model can be given; give points with --at");
    TRY(cli_exclude(cli, "simulate", "error part local"));
    TRY(cli_exclude(cli, "inverse", "error simulate mask max-gap"));
    if (!settings->asked.fields)
        TRY(cli_refuse(cli, "seed", "without --simulate"));
    MeasureList measures;
    TRY(measure_parse_outputs(output->measures ? output->measures : "value", 0, &cli->pool,
                              &measures, cx));
    for (size_t m = 0; m < measures.count; m++) {
        const Statistic statistic = measures.items[m].terms->statistic;
        settings->jacobian |= statistic == STATISTIC_JACOBIAN;
        settings->asked.statistics |= statistic && statistic != STATISTIC_JACOBIAN;
    }
    if (settings->asked.statistics || settings->jacobian)
        TRY(cli_refuse(cli, "simulate", "to quantiles, chances or the Jacobian"));
    output->statistics = true;
    const char *path = cli->file_count ? cli->files[0] : "-";
    const bool piped = strcmp(path, "-") == 0;
    TRY(cli_choose_format(cli, output, NULL));
    if (!piped && !output->at && !output_asks_grid(output) && output_format(output)->points) {
        output->at = "-";
        TRY(output_check_points(output, cx));
    }
    if (!output->at)
        TRY(cli_refuse(cli, INPUT_NAMES " date-order by",
                       "to a grid: it describes a table of points"));
    output->points = &settings->points;
    TRY(cli_check_output(cli, output, piped));

    static const Method METHOD = {sizeof(Splines), .count_models = splines_count,
                                  .load = splines_load, open_splines};
    Fits fits = {&METHOD, settings, .legend.pool = &cli->pool};
    TRY(fits_load(&fits, path, cx));
    const Spline *splines = ((const Splines *)fits_first(&fits))->splines;
    if (!fits.legend.by)
        TRY(cli_refuse(cli, "by", "to a model without groups"));
    if (!settings->asked.errors && !settings->asked.statistics &&
        !value_map_bends(splines->space.map))
        TRY(cli_refuse(cli, "local", "without --error"));
    if (settings->points.dim && settings->points.dim != splines->space.dim)
        return FAIL(cx, BAD_CALL, "--dim=%zu, but the model is %zu-D", settings->points.dim,
                    splines->space.dim);
    offer_remedies(cli, splines, output);
    TRY(fits_write(&fits, output, cx));
    report_number(cx, "samples", (double)settings->sites);
    if (fits.legend.by)
        return OK;
    report_number(cx, "order", splines->criterion.order);
    report_number(cx, "lambda", splines->lambda);
    return OK;
}

int main(int argc, char **argv)
{
    static const Tool TOOL = {
        "tps-eval", "[MODEL]",
        "Evaluate a model from tps-fit. With MODEL and no grid, points are standard input.",
        "tps-fit --auto heights.xyz | tps-eval -n 200 -e value,dx,dy > grid.txt"};
    Settings settings = {0};
    const OptionGroup groups[] = {{OUTPUT_OPTIONS, &settings.output, NULL},
                                  {OPTIONS, &settings, NULL},
                                  {INPUT_OPTIONS, &settings.points, "sigma measure components"},
                                  {0}};
    return cli_main(&TOOL, groups, work, &settings, argc, argv);
}
