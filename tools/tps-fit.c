// SPDX-License-Identifier: GPL-3.0-or-later
// tps-fit: the smoothest function that fits scattered measurements, as a model for tps-eval.

#include "base/globe.h"
#include "cli/fit_options.h"
#include "cli/table_options.h"
#include "io/table/samples.h"
#include "states/chains.h"
#include "tps/auto.h"
#include "tps/edges/network.h"
#include "tps/splines.h"

static const double DEFAULT_TOLERANCE = 1e-6;

enum { ADDED_MAX = 100, CYCLES_MAX = 16 };

typedef struct {
    Cli *cli;
    TableSpec input;
    OutputSpec listing; // of the residuals
    FitRequest fit;
    OpenParts open;
    ScaleSpec scale;
    AddedTerm added[ADDED_MAX];
    double cycles[CYCLES_MAX];
    ValueMap map;
    Treatment treatment;

    Drawing drawing;
    const char *residuals, *cycle, *period, *faults, *breaklines;
} Settings;

static Status option_order_or_auto(const char *text, void *field, Context *cx)
{
    Settings *settings = field;
    settings->open.order = strcmp(text, "auto") == 0;
    settings->fit.criterion.order = 0;
    return settings->open.order ? OK : option_order(text, &settings->fit.criterion.order, cx);
}

static Status option_add(const char *text, void *field, Context *cx)
{
    Settings *settings = field;
    if (settings->fit.added.count == ADDED_MAX)
        return FAIL(cx, BAD_CALL, "at most %d terms can be added", ADDED_MAX);
    settings->fit.added.items = settings->added;
    return added_parse(text, 0, &settings->added[settings->fit.added.count++], cx);
}

static Status option_cycle(const char *text, void *field, Context *cx)
{
    Settings *settings = field;
    OpenParts *open = &settings->open;
    SCOPED_POOL(pool);
    char *rest = COPY_TEXT(&pool, text);
    settings->cycle = text, open->periods = settings->cycles, open->cycle_count = 0;
    while (rest && strcmp(text, "none") != 0) {
        if (open->cycle_count == CYCLES_MAX)
            return FAIL(cx, BAD_CALL, "at most %d cycles can be given", CYCLES_MAX);
        double *period = &settings->cycles[open->cycle_count++];
        TRY(option_length(strsep(&rest, ","), period, cx));
        for (const double *other = settings->cycles; other < period; other++)
            if (*other == *period)
                return FAIL(cx, BAD_CALL, "a period is given twice");
    }
    return OK;
}

static Status option_period(const char *text, void *field, Context *cx)
{
    Settings *settings = field;
    return option_length(settings->period = text, &settings->fit.period, cx);
}

static Status option_degree(const char *text, void *field, Context *cx)
{
    long degree;
    TRY(parse_integer(text, -1, DEGREE_MAX, &degree, cx));
    *(int *)field = (int)degree;
    return OK;
}

static Status option_solver(const char *text, void *field, Context *cx)
{
    int solver;
    TRY(parse_choice(text, "auto|dense|iterative", &solver, cx));
    *(SolverChoice *)field = (SolverChoice)solver;
    return OK;
}

static Status option_transform(const char *text, void *field, Context *cx)
{
    Treatment *treatment = field;
    ValueMap *map = &treatment->transform;
    const bool logarithm = strcmp(text, "log") == 0 || strncmp(text, "log:", strlen("log:")) == 0;
    treatment->choose = strcmp(text, "auto") == 0;
    *map = logarithm ? (ValueMap){VALUES_LOG, 0} : (ValueMap){VALUES_POWER, 0.5};
    if (logarithm)
        return strchr(text, ':') ? parse_real(strchr(text, ':') + 1, &map->parameter, cx) : OK;
    if (strncmp(text, "power:", strlen("power:")) == 0)
        return option_positive(strchr(text, ':') + 1, &map->parameter, cx);
    if (strcmp(text, "sqrt") == 0)
        return OK;
    *map = (ValueMap){0};
    return treatment->choose || strcmp(text, "none") == 0
               ? OK
               : FAIL(cx, BAD_CALL, "must be log, log:C, sqrt, power:P, auto or none");
}

#define AT(field) offsetof(Settings, field)
static const Option OPTIONS[] = {
    {'A', "auto", NULL, option_flag, AT(open.automatic),
     "choose order, lambda, scale and rotation"},
    {'r', "order", "A", option_order_or_auto, 0, "order of smoothness (default 2), or auto"},
    {'s', "smooth", "L", option_smoothing, AT(fit.smoothing), "lambda (default 0), auto or df:N"},
    {0, "loss", "NAME", option_loss, AT(fit.loss), "l2 (default), l1, lp:P or huber:K"},
    {0, "transform", "NAME", option_transform, AT(treatment), "fit log[:C], sqrt, power:P or auto"},
    {0, "outliers", "[=K]", option_outliers, AT(treatment.outliers),
     "drop lone samples K deviations out (6)"},
    {0, "degree", "D", option_degree, AT(fit.degree), "of the polynomial part; -1 for none"},
    {0, "add", "TERM", option_add, 0, "a further term, as variance=V,range=D"},
    {0, "faults", "FILE", option_text, AT(faults), "lines across which the value may jump"},
    {0, "breaklines", "FILE", option_text, AT(breaklines), "lines across which only the slope may"},
    {'g', "geographic", NULL, option_flag, AT(input.geographic),
     "coordinates are longitude, latitude"},
    {0, "crs", "SYSTEM", option_crs, AT(input.crs),
     "that of the coordinates, as EPSG:N, WKT or PROJ"},
    {0, "cycle", "P[,P...]", option_cycle, 0, "cycles on a trend, or none; implies --auto"},
    {0, "period", "P", option_period, 0, "the curve repeats exactly every P"},
    {0, "covariates", "LIST", option_text, AT(input.covariates), "columns that enter linearly"},
    {0, "residuals", "FILE", option_text, AT(residuals), "write given, fitted and leave-one-out"},
    {0, "keep", "LIST", option_text, AT(input.keep), "copy these columns there, as text"},
    {0, "header", NULL, option_flag, AT(listing.header), "and write the names there"},
    {0, "solver", "auto|dense|iterative", option_solver, AT(fit.solver), "how to solve"},
    {0, "tolerance", "E", option_fraction, AT(fit.tolerance), "error allowed, of the range (1e-6)"},
    {0},
};

static Status check_call(Cli *cli, FitRequest *fit, OpenParts *open)
{
    TRY(cli_check_model_name(cli));
    TRY(cli_check_criterion(cli, &fit->criterion));
    open->automatic |= cli_given(cli, "cycle");
    if (open->cycle_count)
        TRY(cli_exclude(cli, "cycle", "period increasing decreasing add matern tension degree"));
    const double order = fit->criterion.order;
    if (open->cycle_count && (order != floor(order) || order > CHAIN_ORDER_MAX))
        return FAIL(&cli->cx, BAD_CALL, "--cycle needs an --order of 1, 2 or 3");
    if (open->automatic) {
        open->order |= !cli_given(cli, "order");
        open->cycles = !cli_given(cli, "cycle");
        open->tolerance = !cli_given(cli, "tolerance solver min max loss");
        open->scale = !cli_given(cli, "scale");
        open->rotation = !cli_given(cli, "rotate");
    }
    if ((open->order || open->automatic) && !cli_given(cli, "smooth"))
        fit->smoothing.rule = SMOOTH_AUTO;
    // Under --order=auto alone, the automatic lambda is the one that goes with the order.
    open->lambda = open->automatic ? !cli_given(cli, "smooth") : fit->smoothing.rule == SMOOTH_AUTO;
    TRY(cli_exclude(cli, "transform", "angle loss components"));
    TRY(cli_exclude(cli, "period increasing decreasing", "add"));
    TRY(cli_check_bounds(cli, &fit->bounds, 0));
    TRY(cli_exclude(cli, "increasing decreasing", "matern"));
    const bool fractional = open->order && !open->automatic;
    if (fractional || fit->solver != SOLVER_AUTO)
        TRY(cli_refuse(cli, "period increasing decreasing",
                       fractional ? "to --order=auto, whose orders are not whole"
                                  : "to that --solver"));
    if (fit->degree > 0)
        TRY(cli_refuse(cli, "period", "to a --degree above 0, since only a constant repeats"));
    return cli_check_loss(cli, &fit->loss, &fit->smoothing);
}

static Status read_lines(Settings *settings, const char *path, Lines *lines)
{
    Cli *cli = settings->cli;
    if (path && strcmp(path, "-") == 0)
        return FAIL(&cli->cx, BAD_CALL, "faults and breaklines must be in a file");
    settings->input.layer_shared |= path != NULL;
    return path ? lines_read(path, settings->input.layer, &cli->pool, lines, &cli->cx) : OK;
}

// The lines are cut once, by all the samples, whatever their groups.
static Status draw_edges(Settings *settings, const Samples *samples, Context *cx)
{
    Drawing *drawing = &settings->drawing, given = *drawing;
    Pool *pool = &settings->cli->pool;
    if (!given.faults.count && !given.breaklines.count)
        return OK;
    if (samples->space.dim != 2)
        return FAIL(cx, BAD_CALL,
                    "faults and breaklines need two coordinates, and these samples have %zu",
                    samples->space.dim);
    TRY(lines_place(&given.faults, &samples->space, pool, &drawing->faults, cx));
    TRY(lines_place(&given.breaklines, &samples->space, pool, &drawing->breaklines, cx));
    return network_create(drawing, samples, pool, &settings->fit.edges, cx);
}

static Status approve(void *self, Samples *samples, Context *cx)
{
    Settings *settings = self;
    Cli *cli = settings->cli;
    FitRequest *fit = &settings->fit;
    if (settings->input.geographic || samples->space.geographic) {
        TRY(samples_mark_geographic(samples, cx));
        TRY(globe_extent(samples->count, samples->sites, &samples->space, cx));
    }
    TRY(cli_read_scale(cli, &settings->scale, samples->space.dim, &fit->anisotropy));
    for (AddedTerm *term = settings->added; term < settings->added + fit->added.count; term++)
        if (added_parse(term->text, samples->space.dim, term, cx) != OK)
            return FAIL(cx, BAD_CALL, "--add=%s: %s", term->text, cx->message);
    TRY(cli_check_bounds(cli, &fit->bounds, samples->space.dim));
    if (fit->smoothing.rule == SMOOTH_FIXED && fit->smoothing.value == 0)
        TRY(samples_check_bounds(samples, &fit->bounds, cx));
    TRY(samples_check_periods(samples, "--cycle", settings->cycle, cx));
    TRY(samples_check_periods(samples, "--period", settings->period, cx));
    TRY(draw_edges(settings, samples, cx));
    cli_warn_of_units(cli, &samples->space);
    return samples_map_values(samples, settings->map, &cli->pool, cx);
}

static Status fit_samples(const void *self, const Samples *given, Pool *pool, void *fit,
                          Context *cx)
{
    const Settings *settings = self;
    Splines *made = fit;
    Samples all = *given, *samples = &all;
    TRY(samples_add_corners(samples, &settings->drawing.breaklines, pool, cx));

    made->words = samples->words ? COPY(pool, samples->words, samples->count) : NULL;
    const Status status =
        tps_fit_channels(samples, &settings->treatment, &settings->fit, &settings->open, pool,
                         &made->splines, &made->count, &made->residuals, cx);
    add_remedies(
        cx, status, ILL_CONDITIONED,
        REMEDIES({.text = settings->fit.smoothing.rule == SMOOTH_AUTO ? "give a larger --smooth"
                                                                      : "smooth with -s auto"},
                 {"use --auto", "auto"}, {.text = "lower the order"}));
    if (settings->fit.solver == SOLVER_DENSE)
        add_remedies(cx, status, TOO_LARGE, REMEDIES({.text = "try --solver=iterative"}));
    return status;
}

static Status work(Cli *cli, void *self)
{
    Settings *settings = self;
    TRY(check_call(cli, &settings->fit, &settings->open));
    cli->repeated = "add faults breaklines matern tension loss outliers geographic period "
                    "covariates angle min max increasing "
                    "decreasing solver tolerance date-order " INPUT_NAMES;
    settings->fit.figures = cli_reports(cli);
    settings->fit.residuals = settings->residuals != NULL;
    FILE *file = NULL;
    if (settings->residuals) {
        TRY(cli_table_format(cli, "--residuals", settings->residuals, &settings->listing));
        TRY(cli_create(cli, "--residuals", settings->residuals, &file));
    } else {
        TRY(cli_refuse(cli, "keep header",
                       "without --residuals; for values at points, give it to tps-eval"));
    }
    static const Method METHOD = {sizeof(Splines), .approve = approve, fit_samples, splines_count,
                                  splines_store};
    Fits fits = {&METHOD, settings, .legend.pool = &cli->pool};
    settings->cli = cli;
    cli_take_files(cli, &settings->input);
    TRY(read_lines(settings, settings->faults, &settings->drawing.faults));
    TRY(read_lines(settings, settings->breaklines, &settings->drawing.breaklines));
    if (settings->input.by)
        cli_keep_freed_memory();
    TRY(fits_make(&fits, &settings->input, &cli->cx));
    if (file)
        TRY(splines_write_residuals(&fits, &settings->listing, file, &cli->cx));
    return fits_store(&fits, stdout, &cli->cx);
}

int main(int argc, char **argv)
{
    static const Tool TOOL = {
        "tps-fit", "[FILE]...",
        "Fit the smoothest function to scattered measurements, and write its model.",
        "tps-fit --auto rain.xyz | tps-eval -n 200 > grid.xyz"};
    Settings settings = {.input = {.offers_globe = true, .offers_groups = true, .censored = true},
                         .fit = {.degree = DEFAULT_DEGREE, .tolerance = DEFAULT_TOLERANCE}};
    const OptionGroup groups[] = {{OPTIONS, &settings, NULL},
                                  {CRITERION_OPTIONS, &settings.fit.criterion, "order separable"},
                                  {SCALE_OPTIONS, &settings.scale, NULL},
                                  {BOUND_OPTIONS, &settings.fit.bounds, NULL},
                                  {ANGLE_OPTIONS, &settings.map, NULL},
                                  {INPUT_OPTIONS, &settings.input, NULL},
                                  {GROUP_OPTIONS, &settings.input, NULL},
                                  {0}};
    return cli_main(&TOOL, groups, work, &settings, argc, argv);
}
