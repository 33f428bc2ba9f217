// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/wavelet.h"

#include "solve/figures.h"
#include "wavelet/fit.h"

enum { DEFAULT_TAPS = 8 };

static const double DEFAULT_GAP = 1e-4;

// The default lattice, by dimension.
static const struct {
    double levels;                   // the fewest
    double cells;                    // to a mean spacing of the samples, at least
    double interpolating, smoothing; // nodes for each sample, at most, unless the lattice is small
} DEFAULT_LATTICE[WAVELET_DIM_MAX] = {{8, 3, 16, 2}, {6, 2, 16, 8}, {4, 1.5, 16, 16}};

// Nodes of a small lattice. A Besov fit passes over its own a thousand times.
static const double SMALL_NODES = 0x1p18, SMALL_CURVE_NODES = 0x1p16, SMALL_BESOV_NODES = 0x1p14;

// On order times levels: the levels' weights span twice that many bits, and must stay finite.
static const double WEIGHT_BITS_MAX = 300;

// One component of the values, and all that is known of its fit so far.
typedef struct {
    Prepared prepared;
    Recipe recipe;
    MeanFit fit;
    double error;  // of cross-validation
    size_t number; // from 1 if there are several, and otherwise 0
} Component;

static bool interpolates(const WaveletSpec *spec)
{
    return spec->smoothing.rule == SMOOTH_FIXED && spec->smoothing.value == 0;
}

// Interpolation wants two cells in the samples' smallest gap, and smoothing one in a typical gap.
static size_t default_levels(const CubeSamples *data, const WaveletSpec *spec)
{
    const double dim = (double)data->dim, count = (double)data->count;
    const size_t row = data->dim - 1;
    double gap = data->spacing, each = DEFAULT_LATTICE[row].smoothing;
    double small = data->dim == 1 ? SMALL_CURVE_NODES : SMALL_NODES;
    if (interpolates(spec)) {
        for (size_t i = 0; i < data->count; i++)
            gap = fmin(gap, data->gaps[i] / 2);
        each = DEFAULT_LATTICE[row].interpolating;
        small = SMALL_NODES;
    }
    const double most =
        fmax(each * count, norm_is_sobolev(&spec->norm) ? small : SMALL_BESOV_NODES);
    const double cells = fmax(1 / gap, DEFAULT_LATTICE[row].cells * pow(count, 1 / dim));
    const double wanted = fmax(DEFAULT_LATTICE[row].levels, ceil(log2(cells) - STEP_SLACK));
    return (size_t)fmin(wanted, floor(log2(most) / dim + STEP_SLACK));
}

// From the user's lambda to the CubeSamples's, in logarithms.
static double lambda_shift(const Prepared *prepared, const Norm *norm)
{
    return 2 * log(prepared->sigma_unit) + (norm_power(norm) - 2) * log(prepared->value_unit);
}

static Recipe first_recipe(const WaveletSpec *spec, const Prepared *prepared,
                           const DyadicLattice *lattice)
{
    Recipe recipe = {
        .lattice = *lattice,
        .norm = spec->norm,
        .log_lambda = log(spec->smoothing.value) + lambda_shift(prepared, &spec->norm),
        .adapt = spec->adapt > 0 ? spec->adapt * (prepared->sigma_unit / prepared->value_unit) : 0,
        .threshold = spec->threshold > 0 ? spec->threshold / prepared->value_unit : 0,
        .soft = spec->soft,
        .mirrored = spec->mirrored,
        .shifts = size_max(1, spec->shifts),
        .gap = spec->gap > 0 ? spec->gap : DEFAULT_GAP};
    if (recipe.norm.order == 0)
        recipe.norm.order = ((double)lattice->dim + 1) / 2;
    return recipe;
}

static Status check_size(const Recipe *recipe, size_t samples, size_t components, Context *cx)
{
    const DyadicLattice *lattice = &recipe->lattice;
    const double nodes = pow(exp2((double)lattice->levels) + TAPS_MAX, (double)lattice->dim);
    char what[64];
    snprintf(what, sizeof what, "a lattice of %zu levels", lattice->levels);
    if (isfinite(nodes))
        TRY(memory_require(fit_bytes(recipe, samples) + sizeof(double) * nodes * (double)components,
                           what, cx));
    if (lattice->levels > LEVELS_MAX || nodes > UINT32_MAX / 2)
        return FAIL(cx, TOO_LARGE, "%s needs more memory than can be addressed", what);
    if (recipe->norm.order * (double)lattice->levels > WEIGHT_BITS_MAX)
        return FAIL(cx, ILL_CONDITIONED, "order %g over %zu levels is beyond double precision",
                    recipe->norm.order, lattice->levels);
    return OK;
}

// If the user gave --adapt, --threshold or --besov, -s auto adds none of the others.
static Freedom find_freedom(const WaveletSpec *spec, size_t dim)
{
    const bool plain = norm_is_sobolev(&spec->norm) && !(spec->adapt > 0) && isnan(spec->threshold);
    const bool adapt = plain && dim == 1 && isnan(spec->adapt) && !spec->soft;
    return (Freedom){.order = spec->norm.order == 0,
                     .taps = !spec->taps,
                     .threshold = plain || (spec->soft && isnan(spec->threshold)),
                     .adapt = adapt,
                     .shifts = !spec->shifts,
                     .steps = adapt && !spec->levels && spec->taps <= HAAR_TAPS &&
                              spec->norm.order <= 1 && !spec->derivatives,
                     .least_taps = filter_taps_for(spec->derivatives)};
}

static bool may_widen(const WaveletSpec *spec, const Domain *domain)
{
    return spec->smoothing.rule == SMOOTH_AUTO && domain->of_samples && !domain->periodic &&
           find_freedom(spec, domain->dim).steps;
}

static void report_choices(const WaveletSpec *spec, const Component *component, Context *cx)
{
    const Recipe *recipe = &component->recipe;
    const Prepared *prepared = &component->prepared;
    const double noise_unit = prepared->value_unit / prepared->sigma_unit;
    char key[64];
    snprintf(key, sizeof key, component->number ? "wavelet[%zu]" : "wavelet", component->number);
    const bool mirrored =
        recipe->mirrored && recipe->shifts > 1 && recipe->lattice.taps > HAAR_TAPS;
    report_text(cx, key, "%s%s", filter_name(recipe->lattice.taps), mirrored ? "m" : "");
    report_figure(cx, component->number, "order", recipe->norm.order);
    report_figure(cx, component->number, "lambda",
                  spec->smoothing.rule == SMOOTH_FIXED
                      ? spec->smoothing.value
                      : exp(recipe->log_lambda - lambda_shift(prepared, &recipe->norm)));
    report_figure(cx, component->number, "adapt", recipe->adapt * noise_unit);
    report_figure(cx, component->number, "threshold", recipe->threshold * prepared->value_unit);
    report_figure(cx, component->number, "shifts", (double)recipe->shifts);
    if (spec->smoothing.rule == SMOOTH_AUTO)
        report_figure(cx, component->number, "cv", component->error * noise_unit);
}

// The fit, in the user's units, on so many levels. Only a curve in Haar's basis may have had fewer,
// and then each node is repeated.
static Status make_series(const Component *component, size_t levels, Pool *pool,
                          WaveletSeries *series, Context *cx)
{
    const Prepared *prepared = &component->prepared;
    const DyadicLattice *own = &component->recipe.lattice;
    const double height = sqrt(exp2((double)(own->levels * own->dim)));
    *series = (WaveletSeries){.lattice = *own};
    series->lattice.levels = levels;
    const size_t count = dyadic_nodes(&series->lattice);
    series->nodes = GRANTED(pool_resize(pool, component->fit.nodes, count, sizeof(double)));
    bool finite = true;
    for (size_t k = count; k-- > 0;) {
        series->nodes[k] =
            series->nodes[k >> (levels - own->levels)] * height * prepared->value_unit;
        finite = finite && isfinite(series->nodes[k]);
    }
    for (size_t k = 0; k < TREND_MAX; k++) {
        series->affine[k] = prepared->affine[k] + component->fit.affine[k] * prepared->value_unit;
        finite = finite && isfinite(series->affine[k]);
    }
    return finite ? OK : FAIL(cx, BAD_DATA, "the fit overflows in these units; rescale the values");
}

static void warn_of_fit(const WaveletSpec *spec, size_t count, const Component *components,
                        Context *cx)
{
    bool conflicting = false, thin = false;
    double miss = 0;
    size_t flat = 0;
    for (const Component *c = components; c < components + count; c++) {
        conflicting = conflicting || c->prepared.conflicting;
        thin = thin || c->prepared.data.trend.count <= c->prepared.data.dim;
        flat = size_max(flat, c->fit.worst.flat);
        if (c->fit.worst.miss > MISS)
            miss = fmax(miss, c->fit.worst.miss * c->prepared.value_unit);
    }
    const Recipe *recipe = &components->recipe;
    const size_t moments = recipe->lattice.taps / 2;
    if (spec->norm.order > (double)moments)
        warning(cx, "order %g is more than %s can express, which is %zu; use a longer wavelet",
                spec->norm.order, filter_name(recipe->lattice.taps), moments);
    if (thin && !recipe->lattice.periodic)
        warning(cx, "the samples do not fix a slope in every direction; the missing ones are zero");
    if (conflicting && interpolates(spec))
        warning(cx, "repeated samples disagree, and were averaged");
    if (miss > 0)
        warning(cx,
                "in places the samples are denser than the nodes of %zu levels, and were fitted by "
                "least squares, missing by up to about %.2g",
                recipe->lattice.levels, miss);
    if (flat)
        warning(cx,
                "at this order the weights span more than double precision, so the coarsest %zu "
                "levels share one",
                flat + 1);
}

// Counts the rows inside the domain, repeats included, and sets the residuals among the figures.
// Squares are weighted by 1 / sigma^2.
static Status measure_misfit(const Samples *samples, const Expansion *expansion, double *rows,
                             double *rss, Figures *figures, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t width = samples->space.components;
    double *plain = NEW(&pool, double, samples->count, width);
    double *weighted = NEW(&pool, double, samples->count, width);
    Function function;
    TRY(expansion_function(expansion, &pool, &function, cx));
    TRY(function_at(&function, &MEASURE_VALUE, samples->count, samples->sites, plain, cx));
    size_t count = 0;
    double weight = 0; // the root of their sum
    for (size_t k = 0; k < samples->count * width; k++)
        if (!isnan(samples->values[k]) &&
            domain_holds(&expansion->domain, samples->sites + k / width * samples->space.dim)) {
            plain[count] = plain[k] - samples->values[k];
            weighted[count] = plain[count] / (samples->sigmas ? samples->sigmas[k / width] : 1);
            weight = hypot(weight, samples->sigmas ? 1 / samples->sigmas[k / width] : 1);
            count++;
        }
    const double size = vector_norm(count, weighted, 2);
    *rows = (double)count;
    *rss = size * size;
    figures->rms = size / weight;
    figures->max_residual = vector_norm(count, plain, INFINITY);
    return OK;
}

static Status report_fit(const Samples *samples, const WaveletSpec *spec,
                         const Component *components, const Expansion *expansion, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t count = samples->space.components;
    double *norms = NEW(&pool, double, count), gap = 0, rows;
    Figures figures = {.penalty_key = "norm"};
    Trial trial = {0};
    const bool sobolev = norm_is_sobolev(&spec->norm);
    bool counted = sobolev && !interpolates(spec) && spec->smoothing.rule != SMOOTH_AUTO;
    TRY(measure_misfit(samples, expansion, &rows, &trial.rss, &figures, cx));
    report_number(cx, "samples", rows);
    const size_t levels =
        (count == 1 ? components->recipe.lattice : expansion->components->lattice).levels;
    report_number(cx, "levels", (double)levels);
    if (may_widen(spec, &expansion->domain))
        report_text(cx, "domain", "%.17g/%.17g", expansion->domain.low[0],
                    expansion->domain.high[0]);
    for (size_t c = 0; c < count; c++) {
        const Component *component = &components[c];
        const Recipe *recipe = &component->recipe;
        if (recipe->lattice.levels != levels)
            report_figure(cx, component->number, "levels", (double)recipe->lattice.levels);
        report_choices(spec, component, cx);
        norms[c] = component->fit.norm * component->prepared.value_unit;
        figures.iterations = fmax(figures.iterations, (double)component->fit.worst.iterations);
        gap = fmax(gap, component->fit.worst.gap);
        counted =
            counted && recipe->adapt == 0 && recipe->threshold == 0 &&
            (spec->smoothing.rule == SMOOTH_DF || system_df_is_exact(&component->prepared.data));
    }
    for (size_t c = 0; counted && c < count; c++) {
        double df;
        TRY(fit_df(&components[c].prepared.data, &components[c].recipe, &df, cx));
        trial.df += df;
    }
    figures.df = counted ? trial.df / (double)count : NAN;
    figures.gcv = counted ? gcv_score(rows, &trial) : NAN;
    figures.penalty = vector_norm(count, norms, spec->norm.q);
    figures.solver = sobolev ? system_solver(samples->space.dim)->name : "splitting";
    report_figures(cx, 0, &figures);
    if (!sobolev)
        report_number(cx, "gap", gap);
    return OK;
}

static Status prepare_all(const Samples *samples, const Domain *domain, Pool *pool,
                          Component *components, Context *cx)
{
    size_t outside = 0;
    for (size_t i = 0; i < samples->count; i++)
        outside += !domain_holds(domain, samples->sites + i * domain->dim);
    for (size_t c = 0; c < samples->space.components; c++) {
        const Status status =
            prepare_component(samples, c, domain, pool, &components[c].prepared, cx);
        components[c].number = samples->space.components > 1 ? c + 1 : 0;
        if (status != OK && components[c].number)
            add_place(cx, "component %zu", c + 1);
        TRY(status);
    }
    if (outside)
        warning(cx, "dropped %zu sample%s outside the domain", outside, outside == 1 ? "" : "s");
    return OK;
}

Status wavelet_fit(const Samples *samples, const Domain *domain, const WaveletSpec *spec,
                   Pool *pool, Expansion *expansion, Context *cx)
{
    SCOPED_POOL(scratch);
    const size_t count = samples->space.components;
    const Freedom freedom = find_freedom(spec, domain->dim);
    Component *components = NEW(&scratch, Component, count);
    *expansion = (Expansion){domain_space(domain, &samples->space), *domain,
                             NEW(pool, WaveletSeries, count)};
    if (may_widen(spec, domain))
        TRY(regular_domain(samples, &expansion->domain, cx));
    TRY(prepare_all(samples, &expansion->domain, &scratch, components, cx));

    DyadicLattice lattice = {domain->dim, spec->levels, spec->taps, domain->periodic};
    if (!spec->taps)
        lattice.taps = spec->smoothing.rule == SMOOTH_AUTO
                           ? size_max(DEFAULT_TAPS, freedom.least_taps)
                           : DEFAULT_TAPS;
    TRY(expansion_require_derivatives(lattice.taps, spec->derivatives, cx));
    for (size_t c = 0; !spec->levels && c < count; c++)
        lattice.levels =
            size_max(lattice.levels, default_levels(&components[c].prepared.data, spec));
    for (size_t c = 0; c < count; c++) {
        Component *component = &components[c];
        const CubeSamples *data = &component->prepared.data;
        Recipe *recipe = &component->recipe;
        *recipe = first_recipe(spec, &component->prepared, &lattice);
        TRY(check_size(recipe, samples->count, count - c, cx));
        if (spec->smoothing.rule == SMOOTH_DF)
            TRY(fit_match_df(data, spec->smoothing.value, recipe, cx));
        else if (spec->smoothing.rule == SMOOTH_AUTO)
            TRY(choose_recipe(data, &freedom, recipe, &component->error, cx));
        TRY(fit_recipe(data, recipe, pool, &component->fit, cx));
        TRY(make_series(component, lattice.levels, pool, &expansion->components[c], cx));
    }
    warn_of_fit(spec, count, components, cx);
    return spec->reported ? report_fit(samples, spec, components, expansion, cx) : OK;
}
