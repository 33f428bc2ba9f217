// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/auto.h"

#include "base/globe.h"
#include "tps/banded/knots.h"

// Where measures pick components there is one column, and a measure of each component becomes a
// row for each.
static Status couple(const Samples *samples, Pool *pool, AutoProblem *problem, Context *cx)
{
    const size_t dim = samples->space.dim, parts = samples->space.components;
    const size_t most = size_product(samples->count, parts), extra = problem->covariate_count;
    const Probes items = problem->probes;
    Measure *measures = NEW(pool, Measure, items.measure_count, parts);
    double *sites = NEW(pool, double, most, dim), *values = NEW(pool, double, most);
    double *sigmas = NEW(pool, double, most);
    double *covariates = NEW(pool, double, most, extra);
    uint32_t *which = NEW(pool, uint32_t, most);
    for (size_t m = 0; m < items.measure_count * parts; m++) {
        const Measure *whole = &items.measures[m / parts];
        Term *terms = COPY(pool, whole->terms, whole->count);
        for (size_t t = 0; t < whole->count && !measure_components(whole); t++)
            terms[t].component = (int)(m % parts);
        measures[m] = (Measure){whole->count, terms, whole->text};
    }
    size_t count = 0;
    for (size_t i = 0; i < items.count; i++)
        for (size_t k = 0; k < measure_width(probe_measure(&items, i), parts); k++, count++) {
            memcpy(sites + count * dim, items.sites + i * dim, dim * sizeof *sites);
            for (size_t c = 0; c < extra; c++)
                covariates[count * extra + c] = samples->covariates[i * extra + c];
            values[count] = samples->values[i * parts + k];
            sigmas[count] = samples->sigmas ? samples->sigmas[i] : 1;
            which[count] = (uint32_t)((items.which ? items.which[i] : 0) * parts + k);
        }
    problem->probes = (Probes){dim, count, sites, items.measure_count * parts, measures, which};
    problem->columns = 1;
    problem->values = values, problem->sigmas = sigmas, problem->covariates = covariates;
    return OK;
}

// Sites on the globe go to km: round a whole sphere if they are values, and otherwise on the map
// that keeps distances and directions from their centre.
static Status leave_degrees(Pool *pool, AutoProblem *problem, Context *cx)
{
    Probes *probes = &problem->probes;
    const bool wide = past_a_hemisphere(probes->count, probes->sites);
    const bool round = wide && probes_are_values(probes);
    const size_t dim = round ? 3 : 2;
    double *sites = NEW(pool, double, probes->count, dim), centre[2], offset[3];
    globe_centre(probes->count, probes->sites, centre);
    for (size_t i = 0; i < probes->count; i++) {
        globe_offset(centre, probes->sites + 2 * i, offset);
        offset[2] += GLOBE_RADIUS;
        const double aside = hypot(offset[0], offset[1]);
        const double factor =
            round || aside == 0 ? 1 : GLOBE_RADIUS * atan2(aside, offset[2]) / aside;
        for (size_t axis = 0; axis < dim; axis++)
            sites[i * dim + axis] = factor * offset[axis];
    }
    probes->sites = sites, probes->dim = dim;
    problem->scale &= !wide, problem->rotation &= !wide;
    return OK;
}

Status pose_problem(const Samples *samples, const FitRequest *request, const OpenParts *open,
                    Pool *pool, AutoProblem *problem, Context *cx)
{
    const Space *space = &samples->space;
    const bool fixed = request->smoothing.rule == SMOOTH_FIXED;
    *problem = (AutoProblem){
        .probes = samples_probes(samples),
        .kernel_dim = space->dim,
        .columns = space->components,
        .values = samples->values,
        .sigmas = samples->sigmas,
        .covariate_count = space->covariates,
        .covariates = samples->covariates,
        .wanted_count = open->wanted_count,
        .wanted = open->wanted,
        .order = open->order && family_of(&request->criterion)->fixed_order == 0,
        .lambda = open->lambda || !fixed,
        .scale = open->scale,
        .rotation = open->rotation,
        .degree = request->degree == DEFAULT_DEGREE && family_of(&request->criterion)->scale_free,
        .unlike_axes = space_mixes_times(space),
        .robust = loss_power(&request->loss) < 2,
        .likeliest = !open->automatic,
        .added = request->added,
        .series = open->automatic && request->period == 0 && request->degree == DEFAULT_DEGREE,
        .terms = open->automatic && open->order && !request->bounds.direction,
        .seeks_cycles = open->cycles,
        .time = *space->kind == AXIS_TIME,
        .cycle_count = open->cycle_count,
        .cycles = open->periods};

    if (request->period > 0 && space->dim == 1) {
        double *sites = COPY(pool, samples->sites, samples->count);
        TRY(wrap_sites(request->period, samples->count, sites, cx));
        problem->probes.sites = sites;
        problem->degree = family_of(&request->criterion)->scale_free;
    }
    if (samples_are_coupled(samples))
        TRY(couple(samples, pool, problem, cx));
    return space->geographic ? leave_degrees(pool, problem, cx) : OK;
}

Status pose_choice(const Samples *samples, const FitRequest *request, const AutoProblem *problem,
                   AutoChoice *choice, Context *cx)
{
    const Probes *probes = &problem->probes;
    const size_t dim = problem->kernel_dim;
    FitRequest settled = *request;
    TRY(fit_settle(samples, problem->order, &settled, cx));
    *choice = (AutoChoice){.criterion = settled.criterion,
                           .degree = settled.degree,
                           .lambda = problem->lambda ? 0 : request->smoothing.value,
                           .anisotropy = request->anisotropy};
    if (probes->dim != dim) { // round the whole globe, where one scale serves all three axes
        const double scale = request->anisotropy.scale[0];
        choice->anisotropy = (Anisotropy){probes->dim, {scale, scale, scale}, {0}};
    }
    // What is measured should have as wide a range of orders as values have at degree 1.
    const size_t highest = measures_order(probes->measure_count, probes->measures);
    if (request->period > 0)
        choice->degree = default_degree(&choice->criterion, dim);
    else if (request->degree == DEFAULT_DEGREE && problem->order &&
             (problem->likeliest || (dim > 1 && family_of(&choice->criterion)->scale_free)))
        choice->degree = (int)highest + 1;
    return OK;
}
