// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/holdout.h"

// A kernel with a kappa is tabulated, which is slow. So kappa is held at a power of this in the
// working coordinates, whose unit takes up the rest; a search then needs only a few tables.
static const double KAPPA_RATIO = 32;

static bool holds(const TrialKernel *kernel, const Criterion *working, const Candidate *candidate)
{
    const Criterion *held = &kernel->criterion;
    return held->family == working->family && held->order == working->order &&
           held->kappa == working->kappa && kernel->covariance.degree == candidate->degree &&
           !candidate->added.count;
}

Status trial_kernel_set(TrialKernel *kernel, const TrialKernel *like, const Readings *readings,
                        const Candidate *candidate, double radius, Context *cx)
{
    const size_t dim = readings->probes.dim;
    Criterion working = candidate->criterion;
    double unit = radius;
    if (working.kappa > 0) {
        working.kappa = pow(KAPPA_RATIO, round(log(working.kappa * radius) / log(KAPPA_RATIO)));
        unit = working.kappa / candidate->criterion.kappa;
    }
    if (like && holds(like, &working, candidate)) {
        kernel->covariance = like->covariance, kernel->criterion = working;
    } else if (like || !holds(kernel, &working, candidate)) {
        Pool *pool = &kernel->covariance_pool;
        pool_free(pool);
        kernel->criterion = working;
        TRY(covariance_create(&working, dim, readings->kernel_dim, candidate->degree, pool,
                              &kernel->covariance, cx));
        TRY(readings_trend(readings, candidate->degree, 0, pool, &kernel->trend, cx));
    }
    for (size_t i = 0; i < dim * dim; i++)
        kernel->map[i] = candidate->map[i] / unit;
    kernel->log_factor = 2 * kernel_exponent(&working, readings->kernel_dim) * log(unit);
    kernel->lambda = exp(candidate->log_lambda - kernel->log_factor);

    kernel->extra_count = candidate->extra_count;
    for (size_t t = 0; t < candidate->extra_count; t++) {
        kernel->extras[t] = candidate->extras[t];
        kernel->extras[t].log_variance -= kernel->log_factor;
    }
    pool_free(&kernel->pool);
    kernel->probes = readings->probes;
    TRY(map_measures(kernel->map, &kernel->pool, &kernel->probes, cx));
    TRY(covariance_add(&kernel->covariance, candidate->added, kernel->map, kernel->log_factor,
                       kernel->trend.parts, cx));
    return covariance_admit(&kernel->covariance, &kernel->probes, cx);
}

Status parse_chosen_term(const char *text, size_t dim, Pool *pool, AddedTerm *term, Context *cx)
{
    const char *kept = COPY_TEXT(pool, text);
    if (added_parse(kept, dim, term, cx) != OK)
        return FAIL(cx, BAD_DATA, "the terms are beyond double precision in these units");
    return OK;
}

Status candidate_write_extras(const Candidate *candidate, size_t dim, Pool *pool, AddedTerms *terms,
                              Context *cx)
{
    AddedTerm *items = NEW(pool, AddedTerm, candidate->extra_count);
    *terms = (AddedTerms){candidate->extra_count, items};
    for (size_t t = 0; t < terms->count; t++) {
        const Extra *extra = &candidate->extras[t];
        Anisotropy axes = {dim, {0}, {0}};
        for (size_t axis = 0; axis < dim; axis++)
            axes.scale[axis] = 1 / extra->map[axis * (dim + 1)];
        if (extra->whole)
            TRY(anisotropy_of_map(dim, extra->map, &axes, cx));
        double range = INFINITY;
        for (size_t axis = 0; axis < dim; axis++)
            range = fmin(range, axes.scale[axis]);
        for (size_t axis = 0; axis < dim; axis++)
            axes.scale[axis] /= range;
        anisotropy_round(&axes);
        char text[ANISOTROPY_TEXT_SIZE + 64];
        const int length = sprintf(text, "variance=%.*g,range=%.*g", ESTIMATE_DIGITS,
                                   exp(extra->log_variance), ESTIMATE_DIGITS, range);
        if (!added_is_round(&(AddedTerm){.anisotropy = axes}))
            anisotropy_write(&axes, ",", text + length);
        TRY(parse_chosen_term(text, dim, pool, &items[t], cx));
    }
    return OK;
}

void trial_kernel_free(TrialKernel *kernel)
{
    pool_free(&kernel->covariance_pool);
    pool_free(&kernel->pool);
}
