// SPDX-License-Identifier: GPL-3.0-or-later
// greens: the Green's function of a criterion of smoothness, at points, at radii or on a grid.

#include "cli/fit_options.h"
#include "cli/table_options.h"
#include "kernel/separable.h"
#include "lattice/function.h"

typedef struct {
    Criterion criterion;
    TableSpec points;
    OutputSpec output;
    bool radial, formula, bspline;
} Settings;

static const Option OPTIONS[] = {
    {0, "radial", NULL, option_flag, offsetof(Settings, radial), "take radii in place of points"},
    {0, "formula", NULL, option_flag, offsetof(Settings, formula), "print the closed form"},
    {0, "bspline", NULL, option_flag, offsetof(Settings, bspline),
     "write the criterion's B-spline on the unit lattice"},
    {0},
};

static size_t count_items(const char *list, char separator)
{
    return span_count_of(span_of(list), separator) + 1;
}

// As given, or as the region, the columns or a list by axis shows it; otherwise 2.
static size_t find_dim(const Settings *settings)
{
    const OutputSpec *output = &settings->output;
    const char *by_axis = output->nodes ? output->nodes : output->step;
    if (settings->points.dim || settings->radial)
        return settings->points.dim ? settings->points.dim : 2;
    if (output->region)
        return (count_items(output->region, '/') + 1) / 2;
    if (settings->points.columns)
        return count_items(settings->points.columns, ',');
    return by_axis && strchr(by_axis, '/') ? count_items(by_axis, '/') : 2;
}

static Status settle_criterion(Cli *cli, Criterion *criterion, size_t dim)
{
    TRY(cli_exclude(cli, "radial", "separable bspline"));
    TRY(cli_exclude(cli, "bspline", "tension"));
    TRY(cli_check_criterion(cli, criterion));
    const bool radial = family_of(criterion)->radial && family_of(criterion)->fixed_order == 0;
    if (criterion->order == 0)
        criterion->order = default_order(radial ? (double)dim / 2 : 0);
    return OK;
}

static Status make_function(Cli *cli, const Settings *settings, size_t dim, Function *function)
{
    const Criterion *criterion = &settings->criterion;
    if (settings->bspline)
        TRY(lattice_bspline(criterion, dim, &cli->pool, function, &cli->cx));
    else
        TRY(green_function(criterion, dim, settings->radial, &cli->pool, function, &cli->cx));
    const double reach = settings->bspline ? ceil(criterion->order) : 1;
    for (size_t axis = 0; axis < function->space.dim; axis++) {
        function->space.low[axis] = settings->radial ? 0 : -reach;
        function->space.high[axis] = reach;
    }
    return OK;
}

static Status work(Cli *cli, void *self)
{
    Settings *settings = self;
    Criterion *criterion = &settings->criterion;
    OutputSpec *output = &settings->output;
    Context *cx = &cli->cx;
    const size_t dim = find_dim(settings);
    if (dim > DIM_MAX)
        return FAIL(cx, BAD_CALL, "%zu dimensions; the limit is %d", dim, DIM_MAX);
    TRY(settle_criterion(cli, criterion, dim));
    if (cli->file_count > (size_t) !(settings->formula || output->at || output_asks_grid(output)))
        return FAIL(cx, BAD_CALL, "unexpected operand %s", cli->files[cli->file_count - 1]);
    report_number(cx, "order", criterion->order);

    if (settings->formula) {
        char formula[FORMULA_SIZE];
        TRY(cli_refuse(
            cli,
            "radial input band columns missing separator decimal date-order skip " OUTPUT_NAMES,
            "to --formula"));
        if (cli_check_model_name(cli) != OK)
            return FAIL(cx, BAD_CALL, "--output=%s: --formula writes text", cli->output_path);
        const FamilyType *family = family_of(criterion);
        (settings->bspline ? family->bspline_formula : family->formula)(criterion, dim, formula);
        puts(formula);
        return OK;
    }
    TRY(cli_choose_format(cli, output, NULL));
    if (!output->at && !output_asks_grid(output) && !cli->file_count)
        TRY(output_check_points(output, cx));
    if (!output->at && !output_asks_grid(output))
        output->at = cli->file_count ? cli->files[0] : "-";
    if (!output->at)
        TRY(cli_refuse(cli, "input band columns missing separator decimal date-order skip",
                       "to a grid: it describes a table of points"));
    Function function;
    output->points = &settings->points;
    TRY(cli_check_output(cli, output, false));
    TRY(make_function(cli, settings, dim, &function));
    output->dim_assumed = !cli_given(cli, "dim columns radial");
    settings->points.dim = function.space.dim;
    return output_write(output, &function, cx);
}

int main(int argc, char **argv)
{
    static const Tool TOOL = {
        "greens", "[FILE]",
        "Write the Green's function or the B-spline of a criterion, at points or on a grid.",
        "greens -d 2 -r 2.5 --radial -R 0/3 -n 31"};
    Settings settings = {0};
    const OptionGroup groups[] = {{CRITERION_OPTIONS, &settings.criterion, NULL},
                                  {OPTIONS, &settings, NULL},
                                  {OUTPUT_OPTIONS, &settings.output, "mask max-gap"},
                                  {INPUT_OPTIONS, &settings.points, "sigma measure components"},
                                  {0}};
    return cli_main(&TOOL, groups, work, &settings, argc, argv);
}
