// SPDX-License-Identifier: GPL-3.0-or-later
// spline-lsi: a least-squares spline on uniform knots, fitted in one pass and resampled.

#include "cli/fit_options.h"
#include "cli/table_options.h"
#include "io/groups/fits.h"
#include "io/table/samples.h"
#include "io/text/axes.h"
#include "io/write/format.h"
#include "lsi/fit.h"

static const Tool TOOL = {
    "spline-lsi",
    "[FILE]...",
    "Fit a spline on uniform knots to any number of samples, and resample it.",
    "spline-lsi --auto -I 5 survey.xyz",
};

// The share of a period by which a domain may miss it, as one typed to seven digits does.
static const double PERIOD_SLACK = 1e-6;

typedef struct {
    Cli *cli;
    TableSpec input;
    ScaleSpec scale;
    OutputSpec output;
    Plan plan;
    const char *steps, *domain, *load;
    bool coefficients, sums, merge, follow;
} Settings;

static Status option_spline_order(const char *text, void *field, Context *cx)
{
    long order;
    if (parse_integer(text, 1, KNOT_ORDER_MAX, &order, cx) != OK)
        return FAIL(cx, BAD_CALL, "must be 1, 2, 3 or 4; tps-fit takes other orders");
    *(size_t *)field = (size_t)order;
    return OK;
}

#define AT(field) offsetof(Settings, field)
static const Option OPTIONS[] = {
    {'A', "auto", NULL, option_flag, AT(plan.choices.wanted),
     "choose lambda, tension, scale and rotation"},
    {'r', "order", "R", option_spline_order, AT(plan.order),
     "order of smoothness, 1 to 4 (default 2)"},
    {'s', "smooth", "L", option_smoothing, AT(plan.smoothing),
     "lambda, auto or df:N (default: from the data)"},
    {0, "tension", "P", option_positive, AT(plan.tension),
     "bend as a membrane over distances above 1/P"},
    {0, "loss", "NAME", option_loss, AT(plan.loss), "l2 (default), l1, lp:P or huber:K"},
    {0, "outliers", "[=K]", option_outliers, AT(plan.outliers),
     "drop lone samples K deviations out (6)"},
    {'T', "knot-step", "T[/T...]", option_text, AT(steps), "resolution (default: from the data)"},
    {0, "domain", "X0/X1...", option_text, AT(domain), "where to fit (default: the data's extent)"},
    {0, "period", "P[/PY...]", option_text, AT(plan.period_text),
     "repeat along each axis (0: not along it)"},
    {'g', "geographic", NULL, option_flag, AT(plan.geographic),
     "coordinates are longitude, latitude"},
    {0, "coefficients", NULL, option_flag, AT(coefficients), "write the model, not its values"},
    {0, "load", "FILE", option_text, AT(load), "evaluate a model"},
    {0, "sums", NULL, option_flag, AT(sums), "write the state of a partial pass"},
    {0, "merge", NULL, option_flag, AT(merge), "read such states and finish the fit"},
    {0, "expect", "N", option_count, AT(plan.parts), "refuse to merge any other number of them"},
    {0, "follow", NULL, option_flag, AT(follow), "resample a sorted stream as it arrives"},
    {0},
};

static Status check_mode(Cli *cli, const Settings *settings)
{
    TRY(cli_exclude(cli, "load",
                    INPUT_NAMES " order smooth tension scale rotate loss knot-step domain "
                                "coefficients sums merge follow mask max-gap"));
    TRY(cli_exclude(cli, "auto outliers by", "load follow"));
    TRY(cli_exclude(cli, "outliers by", "sums merge"));
    if (cli_given(cli, "sums merge"))
        TRY(cli_refuse(cli, "auto",
                       "to sums, which lack the samples; run it on a part, and give --merge the "
                       "choices of its report"));
    TRY(cli_exclude(cli, "sums",
                    OUTPUT_NAMES " smooth tension scale rotate coefficients merge follow"));
    TRY(cli_exclude(cli, "merge", INPUT_NAMES " order knot-step domain follow mask max-gap"));
    TRY(cli_exclude(cli, "load sums follow", "min max increasing decreasing"));
    TRY(cli_exclude(cli, "load follow", "period angle geographic"));
    TRY(cli_check_bounds(cli, &settings->plan.bounds, 0));
    if (!settings->merge)
        TRY(cli_refuse(cli, "expect", "without --merge"));

    TRY(cli_exclude(cli, "coefficients", OUTPUT_NAMES " follow"));
    TRY(cli_exclude(cli, "follow", "at mask clip max-gap nodata part tension"));
    if (settings->plan.loss.kind != LOSS_L2)
        TRY(cli_exclude(cli, "loss", "sums merge follow"));
    if (settings->plan.tension > 0 && settings->plan.order != 2)
        return FAIL(&cli->cx, BAD_CALL, "--tension needs --order=2");
    if (settings->sums && !(settings->steps && settings->domain))
        return FAIL(&cli->cx, BAD_CALL,
                    "--sums needs --knot-step and --domain, alike for all parts");
    if (!settings->follow)
        return OK;
    if (!settings->steps || settings->plan.smoothing.rule != SMOOTH_FIXED)
        return FAIL(&cli->cx, BAD_CALL, "--follow needs --knot-step and a number for --smooth");
    if (!output_format(&settings->output)->coordinates)
        return FAIL(&cli->cx, BAD_CALL, "--follow writes only --format=table or csv");
    return settings->output.region ? OK : cli_refuse(cli, "nodes", "to --follow without --region");
}

static size_t count_items(const char *list)
{
    size_t count = 0;
    for (const char *part = list; part; part = strchr(part + (*part != '\0'), '/'))
        count++;
    return count;
}

static Status parse_periods(const Settings *settings, Plan *plan, Context *cx)
{
    plan->period_count = count_items(settings->plan.period_text);
    if (plan->period_count > KNOT_DIM_MAX)
        return FAIL(cx, BAD_CALL, "--period takes at most %d axes", KNOT_DIM_MAX);
    TRY(axes_parse(AXES_LENGTHS, settings->plan.period_text, "--period", plan->period_count,
                   plan->periods, cx));
    const Space *domain = &plan->domain;
    if (domain->dim && plan->period_count > 1 && plan->period_count != domain->dim)
        return FAIL(cx, BAD_CALL, "--period has %zu axes, and --domain %zu", plan->period_count,
                    domain->dim);
    for (size_t axis = 0; axis < domain->dim; axis++) {
        const double period = plan_period(plan, axis),
                     length = domain->high[axis] - domain->low[axis];
        if (period > 0 && !(fabs(length - period) <= PERIOD_SLACK * period))
            return FAIL(cx, BAD_CALL,
                        "--domain=%s: along an axis that repeats it must span one period, %.15g; "
                        "samples are wrapped into it",
                        settings->domain, period);
    }
    return OK;
}

static Status parse_knots(Settings *settings, Context *cx)
{
    Plan *plan = &settings->plan;
    plan->domain.geographic = plan->geographic;
    if (settings->domain)
        TRY(axes_parse_region(settings->domain, "--domain", &plan->domain, cx));
    plan->step_count = count_items(settings->steps);
    if (plan->domain.dim > KNOT_DIM_MAX || plan->step_count > KNOT_DIM_MAX)
        return FAIL(cx, BAD_CALL, "--domain and --knot-step take at most %d axes", KNOT_DIM_MAX);
    for (size_t axis = 0; axis < plan->domain.dim; axis++)
        if (!(plan->domain.low[axis] < plan->domain.high[axis]))
            return FAIL(cx, BAD_CALL, "--domain=%s: each axis must run upward", settings->domain);
    if (settings->plan.period_text)
        TRY(parse_periods(settings, plan, cx));
    if (!settings->steps)
        return OK;
    if (plan->domain.dim)
        plan->step_count = plan->domain.dim;
    return axes_parse(AXES_STEPS, settings->steps, "--knot-step", plan->step_count, plan->steps,
                      cx);
}

// Refuses output that cannot be written, before the work.
static Status approve_output(void *self, const Space *space, Context *cx)
{
    const Settings *settings = self;
    SCOPED_POOL(pool);
    MeasureList measures = {0};
    if (settings->output.measures)
        TRY(measure_parse_list(settings->output.measures, space->dim, &pool, &measures, cx));
    for (size_t m = 0; !settings->merge && m < measures.count; m++)
        TRY(lsi_spline_check_measure(space, settings->plan.order, &measures.items[m], cx));
    return output_check(&settings->output, space, cx);
}

static Status read_scale(void *self, const Space *space, Anisotropy *anisotropy, Context *cx)
{
    (void)cx; // the Cli's
    const Settings *settings = self;
    TRY(cli_check_bounds(settings->cli, &settings->plan.bounds, space->dim));
    if (!space->geographic)
        cli_warn_of_units(settings->cli, space);
    return cli_read_scale(settings->cli, &settings->scale, space->dim, anisotropy);
}

static Status advise(const Settings *settings, Status status, Context *cx)
{
    if (!settings->load)
        add_remedies(cx, status, TOO_LARGE, REMEDIES({.text = "give a larger --knot-step"}));

    return add_remedies(cx, status, ILL_CONDITIONED,
                        REMEDIES({.text = "smooth more"},
                                 {"give --scale if the units of the axes differ", "scale auto"},
                                 {"lower --order", "order tension merge"}));
}

static Status approve_groups(void *self, Samples *samples, Context *cx)
{
    Settings *settings = self;
    Plan *plan = &settings->plan;
    TRY(plan_admit(plan, samples, true, cx));
    if ((plan->geographic |= samples->space.geographic))
        TRY(samples_mark_geographic(samples, cx));
    TRY(read_scale(self, &samples->space, &plan->anisotropy, cx));
    if (plan->approve)
        TRY(approve_output(self, &samples->space, cx));
    plan->approve = NULL, plan->read_scale = NULL;
    return OK;
}

static Status fit_group(const void *self, const Samples *samples, Pool *pool, void *fit,
                        Context *cx)
{
    const Settings *settings = self;
    return advise(settings,
                  lsi_fit(&settings->plan, &(TableSpec){.given = samples},
                          mask_needs_sites(&settings->output.mask), pool, fit, cx),
                  cx);
}

static Status store_fit(const void *fit, UNUSED size_t index, Model *model, Context *cx)
{
    return lsi_spline_store(&((const LsiFit *)fit)->spline, model, cx);
}

static Status load_fit(UNUSED size_t count, const Model *models, void *fit, Context *cx)
{
    return lsi_spline_read(models, &((LsiFit *)fit)->spline, cx);
}

static Status open_fit(UNUSED void *self, void *item, Pool *pool, Function *function, Context *cx)
{
    LsiFit *fit = item;
    TRY(lsi_spline_function(&fit->spline, pool, function, cx));
    function->sites = fit->sites, function->channels = fit->channels;
    return OK;
}

static const Method METHOD = {sizeof(LsiFit), true,      approve_groups, fit_group,
                              NULL,           store_fit, load_fit,       open_fit};

// Without groups, the samples are never all in memory.
static Status find_splines(Cli *cli, const Settings *settings, Fits *fits)
{
    Context *cx = &cli->cx;
    if (settings->load)
        return fits_load(fits, settings->load, cx);
    if (settings->input.by)
        return fits_make(fits, &settings->input, cx);
    TRY(fits_create(fits, cx));
    return advise(
        settings,
        settings->merge
            ? lsi_merge(&settings->plan, &settings->input, &cli->pool, fits_first(fits), cx)
            : lsi_fit(&settings->plan, &settings->input, mask_needs_sites(&settings->output.mask),
                      &cli->pool, fits_first(fits), cx),
        cx);
}

static void offer_remedies(const Cli *cli, Settings *settings)
{
    OutputSpec *output = &settings->output;
    if (!settings->load && (settings->follow || !cli_given(cli, "smooth")))
        remedies_add(&output->remedies, "lambda");
    if (settings->load || settings->merge)
        cli_offer_remedies(cli, settings->merge ? "min max clip" : "clip", output);
    else if (!settings->follow)
        cli_offer_remedies(cli, "auto min max mask clip max-gap", output);
    if (!settings->load && !settings->follow && settings->plan.order == 2)
        cli_offer_remedies(cli, "tension", output);
}

static Status work(Cli *cli, void *self)
{
    Settings *settings = self;
    Context *cx = &cli->cx;
    TRY(settings->sums || settings->coefficients ? cli_check_model_name(cli)
                                                 : cli_choose_format(cli, &settings->output, NULL));
    TRY(check_mode(cli, settings));
    offer_remedies(cli, settings);
    TRY(parse_knots(settings, cx));
    TRY(cli_take_input(cli, settings->load, &settings->input, &settings->output));
    settings->plan.reports = cli_reports(cli);
    settings->plan.reports_scale = cli_given(cli, "scale rotate auto");
    settings->plan.may_hold_out = !cli_given(cli, "smooth");
    if (settings->plan.choices.wanted)
        settings->plan.choices =
            (PlanChoices){true, !cli_given(cli, "smooth"), !cli_given(cli, "tension"),
                          !cli_given(cli, "scale"), !cli_given(cli, "rotate")};
    cli->repeated =
        "loss outliers domain period geographic angle min max increasing decreasing " INPUT_NAMES
        " date-order";
    settings->cli = cli;
    settings->plan.self = settings;
    settings->plan.read_scale = read_scale;
    Fits fits = {&METHOD, settings, .legend.pool = &cli->pool};
    settings->output.legend = settings->input.legend = &fits.legend;
    settings->input.geographic = settings->plan.geographic;
    if (settings->sums)
        return advise(settings, lsi_write_sums(&settings->plan, &settings->input, stdout, cx), cx);
    if (settings->follow)
        return advise(settings,
                      lsi_follow(&settings->plan, &settings->input, &settings->output, stdout, cx),
                      cx);

    settings->plan.stores = settings->coefficients;
    settings->plan.approve = settings->coefficients ? NULL : approve_output;
    TRY(find_splines(cli, settings, &fits));
    return settings->coefficients ? fits_store(&fits, stdout, cx)
                                  : fits_write(&fits, &settings->output, cx);
}

int main(int argc, char **argv)
{
    Settings settings = {.input = {.offers_globe = true, .offers_groups = true},
                         .plan = {.order = 2, .smoothing.rule = SMOOTH_AUTO}};
    const OptionGroup groups[] = {{OPTIONS, &settings, NULL},
                                  {SCALE_OPTIONS, &settings.scale, NULL},
                                  {BOUND_OPTIONS, &settings.plan.bounds, NULL},
                                  {ANGLE_OPTIONS, &settings.plan.map, NULL},
                                  {INPUT_OPTIONS, &settings.input, "components"},
                                  {GROUP_OPTIONS, &settings.input, NULL},
                                  {OUTPUT_OPTIONS, &settings.output, NULL},
                                  {0}};
    return cli_main(&TOOL, groups, work, &settings, argc, argv);
}
