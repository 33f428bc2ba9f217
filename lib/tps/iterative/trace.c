// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/iterative/trace.h"

#include "sum/tile.h"
#include "tps/iterative/state.h"

// Where the small system does not reach, df is large, and it is larger with more data: so the
// number of probes falls as the measurements rise.
enum { PROBES_MAX = 16, PROBE_NUMBERS = 30000, SEED = 1987 };

// Bins are a power of two in number, so that they are nodes of the solver's k-d tree.
enum { BINS_MAX = 1024, BINS_LEAST = 64, BIN_SIZE_LEAST = 8 };

// Conjugate gradients leave an error in z' S z of at most the squared residuals. A largest residual
// of this share of sqrt(df / n), and never more than the second figure, keeps that under 0.1%.
static const double TOLERANCE_SHARE = 0.2, TOLERANCE_MOST = 0.02;

// The member nearest the bin's centre, among those that take the fewest derivatives.
static size_t representative(const Probes *probes, size_t count, const size_t *members)
{
    const size_t dim = probes->dim;
    double centre[DIM_MAX] = {0}, nearest = INFINITY;
    for (size_t k = 0; k < count; k++)
        for (size_t axis = 0; axis < dim; axis++)
            centre[axis] += probes->sites[members[k] * dim + axis] / (double)count;
    size_t best = members[0], lowest = SIZE_MAX;
    for (size_t k = 0; k < count; k++) {
        const size_t order = measure_order(probe_measure(probes, members[k]));
        const double distance = squared_distance(dim, probes->sites + members[k] * dim, centre);
        if (order < lowest || (order == lowest && distance < nearest))
            best = members[k], lowest = order, nearest = distance;
    }
    return best;
}

static bool is_plain_mean(const Measure *measure)
{
    return measure_is_mean(measure) && measure_components(measure) == 0;
}

// Gives the weight of the members that measure what the representative does, and their mean probes.
static double merge_bin(Trace *trace, size_t count, const size_t *members, size_t chosen,
                        double *means)
{
    const Measure *kind = probe_measure(&trace->solver->system.probes, chosen);
    double total = 0;
    for (const size_t *i = members; i < members + count; i++) {
        const Measure *measure = probe_measure(&trace->solver->system.probes, *i);
        if (measure != kind && !(is_plain_mean(measure) && is_plain_mean(kind)))
            continue;
        total += trace->weights[*i];
        for (size_t k = 0; k < trace->probes; k++)
            means[k] += trace->weights[*i] * trace->values[*i * trace->probes + k];
    }
    for (size_t k = 0; k < trace->probes; k++) {
        means[k] /= total;
        trace->coarse_squares += total * means[k] * means[k];
    }
    return total;
}

static Status coarsen(Trace *trace, const size_t *order, size_t bins, Pool *pool, Context *cx)
{
    const System *system = &trace->solver->system;
    const size_t count = system->probes.count;
    size_t *chosen = NEW(pool, size_t, bins);
    double *weights = NEW(pool, double, bins), *means = NEW(pool, double, bins, trace->probes);
    double *polynomials = NEW(pool, double, bins, system->terms);
    for (size_t bin = 0; bin < bins; bin++) {
        const size_t first = bin * count / bins, size = (bin + 1) * count / bins - first;
        chosen[bin] = representative(&system->probes, size, order + first);
        weights[bin] =
            merge_bin(trace, size, order + first, chosen[bin], means + bin * trace->probes);
        for (size_t k = 0; k < system->terms; k++)
            polynomials[k * bins + bin] = system->polynomials[k * count + chosen[bin]];
    }
    trace->coarse = *system;
    trace->coarse.polynomials = polynomials;
    TRY(probes_gather(&system->probes, chosen, bins, pool, &trace->coarse.probes, cx));
    TRY(dense_create(&trace->coarse, pool, &trace->dense, cx));
    TRY(spectrum_create(&trace->dense, trace->probes, pool, &trace->spectrum, cx));
    TRY(spectrum_reduce(&trace->spectrum, weights, cx));
    return spectrum_load(&trace->spectrum, means, cx);
}

Status trace_init(Trace *trace, Iterative *solver, const double *weights, size_t samples,
                  Pool *pool, Context *cx)
{
    const System *system = &solver->system;
    const size_t count = system->probes.count,
                 probes = size_min(1 + PROBE_NUMBERS / samples, PROBES_MAX);
    *trace = (Trace){.solver = solver,
                     .weights = weights,
                     .probes = probes,
                     .values = NEW(pool, double, count, probes),
                     .solution = {probes, NEW(pool, double, count, probes),
                                  NEW(pool, double, system->terms, probes), 0}};
    Random random = {SEED};
    for (size_t i = 0; i < count; i++) {
        trace->heaviest = fmax(trace->heaviest, weights[i]);
        for (size_t k = 0; k < probes; k++)
            trace->values[i * probes + k] = random_sign(&random) / sqrt(weights[i]);
    }
    size_t bins = BINS_MAX;
    while (bins * BIN_SIZE_LEAST > count)
        bins /= 2;
    if (bins < BINS_LEAST || bins <= 2 * system->terms)
        return OK;
    // A small system that cannot be reduced leaves the estimate unbiased all the same.
    const Status status = coarsen(trace, solver->tree.order, bins, pool, cx);
    trace->coarsened = status == OK;
    return status == TOO_LARGE ? status : OK;
}

Status trace_estimate(Trace *trace, double lambda, const double *ridge, double *df, Context *cx)
{
    const size_t count = trace->solver->system.probes.count, probes = trace->probes;
    double least = 1, correction = 0, tolerances[PROBES_MAX];
    const double shift = fmax(lambda, trace->spectrum.low);
    SpectrumTrial small;
    if (trace->coarsened && spectrum_try(&trace->spectrum, shift, &small)) {
        const double kept = trace->coarse_squares - shift * small.quadratic;
        // With nearly all its own freedom in use, the small system says nothing of the large one,
        // and its noise would swamp what little freedom that has left.
        const double unused = 1 - small.df / (double)trace->coarse.probes.count;
        correction = fmin(1, 4 * unused) * (small.df - kept / (double)probes);
        least = fmax(least, small.df);
    }
    for (size_t k = 0; k < probes; k++)
        tolerances[k] = fmin(TOLERANCE_SHARE * sqrt(least / (double)count), TOLERANCE_MOST) /
                        sqrt(trace->heaviest);
    const IterativeRequest request = {ridge, trace->values, tolerances, .trial = true};
    TRY(iterative_solve(trace->solver, &request, &trace->solution, cx));
    // The misfit is ridge c, so z' (I - S) z is lambda times the product of c and the values.
    double left = 0;
    for (size_t i = 0; i < count * probes; i++)
        left += lambda * trace->values[i] * trace->solution.coefficients[i];
    const double estimate = (double)count - left / (double)probes + correction;
    *df = fmin(fmax(estimate, (double)trace->solver->system.terms), (double)count);
    return OK;
}
