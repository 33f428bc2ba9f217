// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/model/expansion.h"

// The file has one node a row, component after component.
static const char KIND[] = "wavelet";
enum { VERSION = 1 };

Status expansion_store(const Expansion *expansion, Model *model, Context *cx)
{
    Pool *pool = model->pool;
    const Domain *domain = &expansion->domain;
    const size_t components = expansion->space.components, terms = domain->dim + 1;
    model->kind = KIND, model->version = VERSION, model->width = 1;
    for (size_t c = 0; c < components; c++)
        model->rows += dyadic_nodes(&expansion->components[c].lattice);
    double *taps = NEW(pool, double, components), *trend = NEW(pool, double, components, terms);
    double *next = model->numbers = NEW(pool, double, model->rows);
    for (size_t c = 0; c < components; c++) {
        const WaveletSeries *series = &expansion->components[c];
        taps[c] = (double)series->lattice.taps;
        memcpy(trend + c * terms, series->affine, terms * sizeof *trend);
        next = mempcpy(next, series->nodes, dyadic_nodes(&series->lattice) * sizeof *next);
    }
    model_add_space(model, &expansion->space);
    model_add_numbers(model, "domain-low", domain->dim, domain->low);
    model_add_numbers(model, "domain-high", domain->dim, domain->high);
    model_add_number(model, "periodic", domain->periodic);
    model_add_number(model, "levels", (double)expansion->components->lattice.levels);
    model_add_numbers(model, "taps", components, taps);
    model_add_numbers(model, "trend", components * terms, trend);
    return OK;
}

static Status read_domain(const Model *model, size_t dim, Domain *domain, Context *cx)
{
    size_t periodic;
    if (dim > WAVELET_DIM_MAX)
        return FAIL(cx, BAD_DATA, "%s: more than %d dimensions", model->name, WAVELET_DIM_MAX);
    TRY(model_size(model, "periodic", 0, 1, &periodic, cx));
    *domain = (Domain){.dim = dim, .periodic = periodic};
    TRY(model_numbers(model, "domain-low", dim, domain->low, cx));
    TRY(model_numbers(model, "domain-high", dim, domain->high, cx));
    for (size_t axis = 0; axis < dim; axis++)
        if (!(domain->low[axis] < domain->high[axis] &&
              isfinite(domain->high[axis] - domain->low[axis])))
            return FAIL(cx, BAD_DATA, "%s: the domain is empty or too wide", model->name);
    return OK;
}

Status expansion_read(const Model *model, Expansion *expansion, Context *cx)
{
    Pool *pool = model->pool;
    size_t levels, used = 0;
    TRY(model_expect(model, KIND, VERSION, cx));
    TRY(model_space(model, &expansion->space, cx));
    TRY(read_domain(model, expansion->space.dim, &expansion->domain, cx));
    TRY(model_size(model, "levels", 1, LEVELS_MAX, &levels, cx));

    const size_t components = expansion->space.components, dim = expansion->space.dim;
    double *taps = NEW(pool, double, components), *trend = NEW(pool, double, components, dim + 1);
    expansion->components = NEW(pool, WaveletSeries, components);
    TRY(model_numbers(model, "taps", components, taps, cx));
    TRY(model_numbers(model, "trend", components * (dim + 1), trend, cx));
    size_t c = 0;
    for (; c < components && model->width == 1; c++) {
        if (taps[c] < HAAR_TAPS || taps[c] > TAPS_MAX || fmod(taps[c], 2) != 0)
            return FAIL(cx, BAD_DATA, "%s: no wavelet has %g taps", model->name, taps[c]);
        WaveletSeries *series = &expansion->components[c];
        series->lattice = (DyadicLattice){dim, levels, (size_t)taps[c], expansion->domain.periodic};
        if (dyadic_nodes(&series->lattice) > model->rows - used)
            break;
        memcpy(series->affine, trend + c * (dim + 1), (dim + 1) * sizeof *trend);
        series->nodes = model->numbers + used;
        used += dyadic_nodes(&series->lattice);
    }
    if (c < components || used != model->rows)
        return FAIL(cx, BAD_DATA, "%s: the rows do not match the levels and taps", model->name);
    return OK;
}

Grid expansion_nodes(const Expansion *expansion)
{
    const Domain *domain = &expansion->domain;
    Grid grid = {.dim = domain->dim};
    for (size_t axis = 0; axis < domain->dim; axis++) {
        grid.nodes[axis] = dyadic_side(&expansion->components->lattice);
        grid.origin[axis] = domain->low[axis];
        grid.step[axis] = (domain->high[axis] - domain->low[axis]) / (double)grid.nodes[axis];
    }
    return grid;
}

size_t expansion_derivatives_needed(size_t count, const Measure *measures, size_t dim)
{
    size_t most = 0;
    for (const Measure *measure = measures; measure < measures + count; measure++)
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
            for (size_t axis = 0; axis < dim; axis++)
                most = size_max(most, term->derivative[axis]);
    return most;
}

Status expansion_require_derivatives(size_t taps, size_t derivatives, Context *cx)
{
    if (derivatives <= filter_derivatives(taps))
        return OK;
    const size_t enough = filter_taps_for(derivatives);
    if (!enough)
        return FAIL(cx, BAD_CALL, "no wavelet up to %s has a derivative of order %zu",
                    filter_name(TAPS_MAX), derivatives);
    return FAIL(cx, BAD_CALL,
                "%s is too rough to have a derivative of order %zu; %s is the first that has",
                filter_name(taps), derivatives, filter_name(enough));
}
