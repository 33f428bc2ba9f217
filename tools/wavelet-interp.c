// SPDX-License-Identifier: GPL-3.0-or-later
// wavelet-interp: the function of least wavelet norm that fits scattered samples.

#include "cli/fit_options.h"
#include "cli/table_options.h"
#include "io/groups/fits.h"
#include "io/text/axes.h"
#include "wavelet/wavelet.h"

typedef struct {
    Cli *cli;
    TableSpec input;
    OutputSpec output;
    WaveletSpec fit;
    const char *domain, *load;
    bool periodic, coefficients;
} Settings;

enum { SHIFTS_MAX = 4096, EXPONENT_LENGTH = 64 };

// Past this a power of the norm overflows, and the norm is as good as the one for infinity.
static const double EXPONENT_MAX = 100;

static Status option_wavelet(const char *text, void *field, Context *cx)
{
    WaveletSpec *fit = field;
    return filter_parse(text, &fit->taps, &fit->mirrored, cx);
}

static Status parse_exponent(const char *text, double *exponent, Context *cx)
{
    *exponent = INFINITY;
    if (strcasecmp(text, "inf") == 0 || strcasecmp(text, "infinity") == 0)
        return OK;
    TRY(parse_real(text, exponent, cx));
    if (*exponent < 1)
        return FAIL(cx, BAD_CALL, "P and Q must be at least 1, or the problem is not convex");
    if (*exponent > EXPONENT_MAX)
        return FAIL(cx, BAD_CALL, "P and Q must be at most %g, or inf", EXPONENT_MAX);
    return OK;
}

static Status option_besov(const char *text, void *field, Context *cx)
{
    Norm *norm = field;
    char first[EXPONENT_LENGTH] = {0};
    const size_t length = strcspn(text, "/");
    if (!text[length] || length >= sizeof first)
        return FAIL(cx, BAD_CALL, "must be P/Q, as in 1/1 or 2/inf");
    memcpy(first, text, length);
    TRY(parse_exponent(first, &norm->p, cx));
    return parse_exponent(text + length + 1, &norm->q, cx);
}

static Status option_shifts(const char *text, void *field, Context *cx)
{
    TRY(option_count(text, field, cx));
    return *(size_t *)field <= SHIFTS_MAX ? OK
                                          : FAIL(cx, BAD_CALL, "must be at most %d", SHIFTS_MAX);
}

#define AT(field) offsetof(Settings, field)
static const Option OPTIONS[] = {
    {'r', "order", "A", option_order, AT(fit.norm.order), "order of smoothness (default (M+1)/2)"},
    {'s', "smooth", "L", option_smoothing, AT(fit.smoothing), "lambda, auto or df:N (default 0)"},
    {0, "wavelet", "NAME", option_wavelet, AT(fit),
     "haar, d4, d6 ... d20 (default d8); d8m adds mirror images"},
    {0, "levels", "J", option_count, AT(fit.levels), "2^J nodes an axis (default: from the data)"},
    {0, "domain", "X0/X1...", option_text, AT(domain), "where to fit (default: the data's extent)"},
    {0, "periodic", NULL, option_flag, AT(periodic), "let the ends wrap"},
    {0, "besov", "P/Q", option_besov, AT(fit.norm), "this Besov norm, not Sobolev's (2/2)"},
    {0, "tolerance", "E", option_fraction, AT(fit.gap), "on its duality gap (default 1e-4)"},
    {0, "adapt", "NOISE", option_nonnegative, AT(fit.adapt),
     "refit, smoothing less at jumps (1-D)"},
    {0, "threshold", "TAU", option_nonnegative, AT(fit.threshold), "zero the details up to TAU"},
    {0, "soft", NULL, option_flag, AT(fit.soft), "and shrink the others by TAU"},
    {0, "shifts", "N", option_shifts, AT(fit.shifts), "average over N shifted bases (default 1)"},
    {0, "coefficients", NULL, option_flag, AT(coefficients), "write the model in place of values"},
    {0, "load", "FILE", option_text, AT(load), "evaluate such a model"},
    {0},
};

#define FIT_NAMES                                                                                  \
    "order smooth wavelet levels domain periodic besov tolerance adapt threshold soft shifts"

static Status check_call(Cli *cli, const Settings *settings)
{
    const WaveletSpec *fit = &settings->fit;
    TRY(cli_exclude(cli, "load", INPUT_NAMES " " FIT_NAMES " coefficients by"));
    TRY(cli_exclude(cli, "coefficients", OUTPUT_NAMES));
    if (settings->load)
        TRY(cli_refuse(cli, "mask max-gap",
                       "with --load, as a model does not keep the samples' sites"));
    if (norm_is_sobolev(&fit->norm))
        TRY(cli_refuse(cli, "tolerance", "without --besov, other than 2/2"));
    if (isnan(fit->threshold) && fit->smoothing.rule != SMOOTH_AUTO)
        TRY(cli_refuse(cli, "soft", "without --threshold or -s auto"));
    if (fit->smoothing.rule == SMOOTH_DF &&
        (!norm_is_sobolev(&fit->norm) || fit->threshold > 0 || fit->adapt > 0))
        TRY(cli_refuse(cli, "besov threshold adapt", "with -s df:N, which needs a linear fit"));
    if (settings->domain)
        TRY(axes_parse_region(settings->domain, "--domain", &(Space){0}, &cli->cx));
    return OK;
}

static Status find_domain(const Settings *settings, const Samples *samples, Domain *domain,
                          Context *cx)
{
    if (!settings->domain)
        return add_remedies(cx, domain_of_samples(samples, settings->periodic, domain, cx),
                            BAD_DATA, REMEDIES({.text = "give --domain"}));
    Space box = samples->space;
    TRY(axes_parse_region(settings->domain, "--domain", &box, cx));
    for (size_t axis = 0; axis < box.dim; axis++)
        if (box.low[axis] == box.high[axis])
            return FAIL(cx, BAD_CALL, "--domain has no extent along axis %zu", axis + 1);
    *domain = domain_of_box(&box, settings->periodic);
    return OK;
}

// Refuses before the work what could not be written after it, and notes the derivatives asked for.
static Status check_output(Cli *cli, Settings *settings, const Space *space)
{
    MeasureList measures = {0};
    const char *list = settings->output.measures;
    TRY(output_check(&settings->output, space, &cli->cx));
    if (list)
        TRY(measure_parse_list(list, space->dim, &cli->pool, &measures, &cli->cx));
    settings->fit.derivatives =
        expansion_derivatives_needed(measures.count, measures.items, space->dim);
    return OK;
}

typedef struct {
    Expansion expansion;
    Sites sites; // if a mask needs them
} WaveletFit;

static Status approve(void *self, Samples *samples, Context *cx)
{
    Settings *settings = self;
    Cli *cli = settings->cli;
    Domain domain;
    TRY(samples_require_values(samples, cx));
    if (samples->space.dim > WAVELET_DIM_MAX)
        return FAIL(
            cx, BAD_DATA,
            "the samples have %zu coordinates, and the most is %d; see --dim, or use tps-fit",
            samples->space.dim, WAVELET_DIM_MAX);
    if (samples->space.dim > 1 && settings->fit.adapt > 0)
        TRY(cli_refuse(cli, "adapt", "in more than one dimension; use --threshold"));
    settings->fit.reported = cli_reports(cli);
    Space space = samples->space;
    if (!settings->input.by) {
        TRY(find_domain(settings, samples, &domain, cx));
        space = domain_space(&domain, &samples->space);
    }
    return settings->coefficients ? OK : check_output(cli, settings, &space);
}

static Status fit_samples(const void *self, const Samples *samples, Pool *pool, void *item,
                          Context *cx)
{
    const Settings *settings = self;
    WaveletFit *fit = item;
    Domain domain;
    if (mask_needs_sites(&settings->output.mask))
        fit->sites = (Sites){samples->count,
                             COPY(pool, samples->sites, samples->count * samples->space.dim)};
    TRY(find_domain(settings, samples, &domain, cx));
    const Status status = wavelet_fit(samples, &domain, &settings->fit, pool, &fit->expansion, cx);
    add_remedies(cx, status, TOO_LARGE, REMEDIES({.text = "lower --levels"}));
    return add_remedies(
        cx, status, ILL_CONDITIONED,
        REMEDIES({.text = "lower --order"},
                 {.text = norm_is_sobolev(&settings->fit.norm) ? "raise --smooth"
                                                               : "raise --tolerance"}));
}

static Status store_fit(const void *fit, UNUSED size_t index, Model *model, Context *cx)
{
    return expansion_store(&((const WaveletFit *)fit)->expansion, model, cx);
}

static Status load_fit(UNUSED size_t count, const Model *models, void *fit, Context *cx)
{
    return expansion_read(models, &((WaveletFit *)fit)->expansion, cx);
}

static Status open_fit(UNUSED void *self, void *item, Pool *pool, Function *function, Context *cx)
{
    WaveletFit *fit = item;
    TRY(expansion_function(&fit->expansion, pool, function, cx));
    function->sites = fit->sites;
    return OK;
}

static const Method METHOD = {sizeof(WaveletFit), true,     approve, fit_samples, NULL,
                              store_fit,          load_fit, open_fit};

static Status work(Cli *cli, void *self)
{
    Settings *settings = self;
    Context *cx = &cli->cx;
    Fits fits = {&METHOD, settings, .legend.pool = &cli->pool};
    settings->cli = cli, settings->output.legend = &fits.legend;
    TRY(check_call(cli, settings));
    if (settings->coefficients)
        TRY(cli_check_model_name(cli));
    cli_offer_remedies(cli, settings->load ? "clip" : "smooth mask clip max-gap",
                       &settings->output);
    TRY(cli_take_input(cli, settings->load, &settings->input, &settings->output));
    TRY(settings->load ? fits_load(&fits, settings->load, cx)
                       : fits_make(&fits, &settings->input, cx));
    const Expansion *first = &((const WaveletFit *)fits_first(&fits))->expansion;
    if (settings->load)
        report_number(cx, "levels", (double)first->components->lattice.levels);
    if (settings->coefficients)
        return fits_store(&fits, stdout, cx);
    OutputSpec output = settings->output;
    const Grid nodes = expansion_nodes(first);
    if (first->domain.periodic && !output.nodes && !output.step)
        output.default_grid = &nodes;
    return fits_write(&fits, &output, cx);
}

int main(int argc, char **argv)
{
    static const Tool TOOL = {"wavelet-interp", "[FILE]...",
                              "Interpolate or denoise scattered samples of a signal with jumps.",
                              "wavelet-interp -s auto -n 1000 < log.txt"};
    cli_keep_freed_memory();
    Settings settings = {.input.offers_groups = true,
                         .fit = {.norm = {0, 2, 2}, .threshold = NAN, .adapt = NAN}};
    const OptionGroup groups[] = {{OPTIONS, &settings, NULL},
                                  {INPUT_OPTIONS, &settings.input, NULL},
                                  {GROUP_OPTIONS, &settings.input, NULL},
                                  {OUTPUT_OPTIONS, &settings.output, NULL},
                                  {0}};
    return cli_main(&TOOL, groups, work, &settings, argc, argv);
}
