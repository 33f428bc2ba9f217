// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/prepare.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>

// A cloud thinner than this, in the unit cube, is flat: rounded coordinates never are exactly.
static const double FLAT = 1e-4;

// Weights further apart than the square of this leave no room for the solvers' own scales.
static const double SIGMA_RATIO_MAX = 1e30;

// What is left of values that are exactly on their trend, as a share of their size.
static const double ROUNDING = 16 * DBL_EPSILON;

// Places are rounded to this, so that sites a period apart coincide and distances do not underflow.
static const double PLACE_QUANTUM = 0x1p-53;

typedef struct {
    double site[WAVELET_DIM_MAX], value, weight;
} CubeSample;

// Leaves the distinct numbers in front, rising, and counts them. There is at least one.
static size_t sort_distinct(size_t count, double *numbers)
{
    size_t distinct = 1;
    gsl_sort(numbers, 1, count);
    for (size_t i = 1; i < count; i++)
        if (numbers[i] > numbers[distinct - 1])
            numbers[distinct++] = numbers[i];
    return distinct;
}

Domain domain_of_box(const Space *box, bool periodic)
{
    Domain domain = {.dim = box->dim, .periodic = periodic};
    memcpy(domain.low, box->low, box->dim * sizeof *box->low);
    memcpy(domain.high, box->high, box->dim * sizeof *box->high);
    return domain;
}

Status domain_of_samples(const Samples *samples, bool periodic, Domain *domain, Context *cx)
{
    SCOPED_POOL(pool);
    const Space *space = &samples->space;
    double *column = NEW(&pool, double, periodic ? samples->count : 0);
    *domain = domain_of_box(space, periodic);
    domain->of_samples = true;
    for (size_t axis = 0; axis < space->dim; axis++) {
        const double extent = space->high[axis] - space->low[axis];
        if (extent == 0)
            return FAIL(cx, BAD_DATA, "the samples have no extent along axis %zu", axis + 1);
        for (size_t i = 0; periodic && i < samples->count; i++)
            column[i] = samples->sites[i * space->dim + axis];
        if (periodic)
            domain->high[axis] += extent / (double)(sort_distinct(samples->count, column) - 1);
        if (isinf(domain->high[axis] - domain->low[axis]))
            return FAIL(cx, TOO_LARGE, "axis %zu is too long for double precision", axis + 1);
    }
    return OK;
}

Space domain_space(const Domain *domain, const Space *extent)
{
    Space space = *extent;
    for (size_t axis = 0; axis < domain->dim; axis++) {
        const double low = domain->low[axis], high = domain->high[axis];
        space.low[axis] = domain->periodic ? low : fmin(fmax(space.low[axis], low), high);
        space.high[axis] = domain->periodic ? high : fmin(fmax(space.high[axis], low), high);
    }
    return space;
}

bool domain_holds(const Domain *domain, const double *site)
{
    for (size_t axis = 0; axis < domain->dim; axis++) {
        const double place = domain_place(domain, axis, site[axis]);
        if (domain->periodic ? !isfinite(place)
                             : !(place >= -STEP_SLACK && place <= 1 + STEP_SLACK))
            return false;
    }
    return true;
}

// A total order, so that the order of the rows changes no bit of the result.
static int by_site(const void *a, const void *b)
{
    const CubeSample *first = a, *second = b;
    for (size_t axis = 0; axis < WAVELET_DIM_MAX; axis++)
        if (first->site[axis] != second->site[axis])
            return first->site[axis] < second->site[axis] ? -1 : 1;
    if (first->value != second->value)
        return first->value < second->value ? -1 : 1;
    return (first->weight > second->weight) - (first->weight < second->weight);
}

// Leaves each sigma in place of the weight.
static size_t collect(const Samples *samples, size_t component, const Domain *domain,
                      CubeSample *entries)
{
    size_t count = 0;
    for (size_t i = 0; i < samples->count; i++) {
        const double *site = samples->sites + i * domain->dim;
        CubeSample entry = {{0},
                            samples->values[i * samples->space.components + component],
                            samples->sigmas ? samples->sigmas[i] : 1};
        if (isnan(entry.value) || !domain_holds(domain, site))
            continue;
        for (size_t axis = 0; axis < domain->dim; axis++) {
            double place = domain_place(domain, axis, site[axis]);
            place = domain->periodic ? place - floor(place) : fmin(fmax(place, 0), 1);
            place = rint(place / PLACE_QUANTUM) * PLACE_QUANTUM;
            entry.site[axis] = domain->periodic && place == 1 ? 0 : place;
        }
        entries[count++] = entry;
    }
    qsort(entries, count, sizeof *entries, by_site);
    return count;
}

// Brings values into [-1, 1] and sigmas to weights about 1.
static Status normalise(size_t count, CubeSample *entries, Prepared *prepared, Context *cx)
{
    double low = INFINITY, high = -INFINITY, log_sum = 0, least = INFINITY, most = 0;
    for (const CubeSample *entry = entries; entry < entries + count; entry++) {
        low = fmin(low, entry->value);
        high = fmax(high, entry->value);
        least = fmin(least, entry->weight);
        most = fmax(most, entry->weight);
        log_sum += log(entry->weight);
    }
    if (most / SIGMA_RATIO_MAX > least)
        return FAIL(cx, BAD_DATA, "the sigmas differ by more than a factor of %g", SIGMA_RATIO_MAX);
    prepared->sigma_unit = least == most ? least : exp(log_sum / (double)count);
    prepared->affine[0] = low == high ? low : low / 2 + high / 2;
    prepared->value_unit = high / 2 > low / 2 ? high / 2 - low / 2 : 1;
    for (CubeSample *entry = entries; entry < entries + count; entry++) {
        entry->value = (entry->value - prepared->affine[0]) / prepared->value_unit;
        entry->weight = pow(prepared->sigma_unit / entry->weight, 2);
    }
    return OK;
}

// Their weighted mean, with the sum of their weights, is the same to least squares as the repeats.
static size_t merge_repeats(size_t count, CubeSample *entries, bool *conflicting)
{
    size_t kept = 0;
    for (size_t i = 1; i < count; i++) {
        CubeSample *last = &entries[kept];
        size_t axis = 0;
        while (axis < WAVELET_DIM_MAX && last->site[axis] == entries[i].site[axis])
            axis++;
        if (axis < WAVELET_DIM_MAX) {
            entries[++kept] = entries[i];
            continue;
        }
        *conflicting = *conflicting || fabs(entries[i].value - last->value) > ROUNDING;
        last->weight += entries[i].weight;
        last->value += (entries[i].value - last->value) * entries[i].weight / last->weight;
    }
    return kept + 1;
}

// Fills the CubeSamples, in an order that keeps neighbours together.
static Status arrange(const CubeSample *entries, bool periodic, CubeSamples *data, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t count = data->count, dim = data->dim;
    double *sites = NEW(&pool, double, count, dim), *gaps = NEW(&pool, double, count);
    for (size_t i = 0; i < count; i++)
        memcpy(sites + i * dim, entries[i].site, dim * sizeof *sites);
    KdTree tree;
    TRY(cube_tree(dim, count, sites, periodic, &pool, &tree, cx));
    for (size_t k = 0; k < count; k++) {
        const size_t i = dim == 1 ? tree.order[k] : k; // a curve's entries rise already
        const CubeSample *entry = &entries[tree.order[k]];
        const double gap = fmin(sqrt(kdtree_nearest(&tree, tree.sites + k * tree.dim, 0).key), 1);
        memcpy(data->sites + i * dim, entry->site, dim * sizeof *sites);
        data->values[i] = entry->value;
        data->weights[i] = entry->weight;
        data->gaps[i] = gaps[i] = periodic && count > 1 ? asin(fmin(M_PI * gap, 1)) / M_PI : gap;
    }
    data->spacing = gsl_stats_select(gaps, 1, count, count / 2);
    return OK;
}

static double mean_product(const CubeSamples *data, const double *first, const double *second)
{
    double sum = 0;
    for (const double *site = data->sites; site < data->sites + data->count * data->dim;
         site += data->dim)
        sum += affine_at(first, data->dim, site) * affine_at(second, data->dim, site);
    return sum / (double)data->count;
}

// The constant and the cloud's principal directions, orthonormal over the sites. Slopes across a
// flat cloud are left out, which makes them zero.
static void find_trend(CubeSamples *data, bool periodic)
{
    enum { JACOBI_SWEEPS = 6 };
    const size_t dim = periodic ? 0 : data->dim;
    double axes[WAVELET_DIM_MAX][TREND_MAX] = {{0, 1}, {0, 0, 1}, {0, 0, 0, 1}};
    AffinePart *trend = &data->trend;
    *trend = (AffinePart){1, {{1}}};
    for (size_t i = 0; i < dim; i++)
        axes[i][0] = -mean_product(data, axes[i], trend->terms[0]);
    for (int sweep = 0; sweep < JACOBI_SWEEPS; sweep++)
        for (size_t i = 0; i < dim; i++)
            for (size_t j = 0; j < i; j++) {
                const double angle = atan2(2 * mean_product(data, axes[i], axes[j]),
                                           mean_product(data, axes[j], axes[j]) -
                                               mean_product(data, axes[i], axes[i])) /
                                     2;
                for (size_t k = 0; k < TREND_MAX; k++) {
                    const double first = axes[j][k], second = axes[i][k];
                    axes[j][k] = cos(angle) * first + sin(angle) * second;
                    axes[i][k] = cos(angle) * second - sin(angle) * first;
                }
            }
    const double widest = dim ? sqrt(mean_product(data, axes[0], axes[0])) : 0;
    for (size_t i = 0; i < dim; i++) {
        const double width = sqrt(mean_product(data, axes[i], axes[i]));
        if (width > FLAT * widest && data->count > trend->count)
            add_scaled(TREND_MAX, 1 / width, axes[i], trend->terms[trend->count++]);
    }
}

// Moves the plain least-squares trend into `affine`, and scales what is left to fill [-1, 1].
static void detrend(Prepared *prepared)
{
    CubeSamples *data = &prepared->data;
    const double size = 1 + fabs(prepared->affine[0]) / prepared->value_unit;
    // The second pass removes the rounding of the first.
    for (size_t turn = 0; turn < 2 * data->trend.count; turn++) {
        const double *term = data->trend.terms[turn % data->trend.count];
        double share = 0;
        for (size_t i = 0; i < data->count; i++)
            share += data->values[i] * affine_at(term, data->dim, data->sites + i * data->dim);
        share /= (double)data->count;
        for (size_t i = 0; i < data->count; i++)
            data->values[i] -= share * affine_at(term, data->dim, data->sites + i * data->dim);
        add_scaled(TREND_MAX, share * prepared->value_unit, term, prepared->affine);
    }
    const double left = vector_norm(data->count, data->values, INFINITY);
    const bool straight = left <= fmin(ROUNDING * size, sqrt(DBL_EPSILON));
    for (size_t i = 0; i < data->count; i++)
        data->values[i] = straight ? 0 : data->values[i] / left;
    prepared->value_unit *= straight ? 1 : left;
}

Status prepare_component(const Samples *samples, size_t component, const Domain *domain, Pool *pool,
                         Prepared *prepared, Context *cx)
{
    SCOPED_POOL(scratch);
    if (samples->count >= INT32_MAX)
        return FAIL(cx, TOO_LARGE, "more than %d samples", INT32_MAX - 1);
    CubeSample *entries = NEW(&scratch, CubeSample, samples->count);
    *prepared = (Prepared){0};
    size_t count = collect(samples, component, domain, entries);
    if (count == 0)
        return FAIL(cx, BAD_DATA, "no sample with a value lies in the domain");
    TRY(normalise(count, entries, prepared, cx));
    count = merge_repeats(count, entries, &prepared->conflicting);
    prepared->data = (CubeSamples){.dim = domain->dim,
                                   .count = count,
                                   .sites = NEW(pool, double, count, domain->dim),
                                   .values = NEW(pool, double, count),
                                   .weights = NEW(pool, double, count),
                                   .gaps = NEW(pool, double, count)};
    TRY(arrange(entries, domain->periodic, &prepared->data, cx));
    find_trend(&prepared->data, domain->periodic);
    detrend(prepared);
    return OK;
}

// In steps: how far a rounded time stamp may lie from its node.
static const double JITTER_MAX = 0.2;

// The share of the nodes that must have a sample.
static const double FILLED_MIN = 0.7;

// Whether rising sites lie on nodes this far apart, one on each at most, and on most of them.
static bool lie_on_nodes(size_t count, const double *sites, double step)
{
    double last = -1;
    for (size_t i = 0; i < count; i++) {
        const double place = (sites[i] - sites[0]) / step;
        if (!(fabs(place - round(place)) <= JITTER_MAX && round(place) > last))
            return false;
        last = round(place);
    }
    return (double)count >= FILLED_MIN * (last + 1);
}

Status regular_domain(const Samples *samples, Domain *domain, Context *cx)
{
    SCOPED_POOL(pool);
    double *sites = COPY(&pool, samples->sites, samples->count);
    double *gaps = NEW(&pool, double, samples->count), steps = 0;
    const size_t last = sort_distinct(samples->count, sites) - 1;
    for (size_t i = 0; i < last; i++)
        gaps[i] = sites[i + 1] - sites[i];
    // The median gap is too rough to count many steps at once.
    const double usual = last ? gsl_stats_select(gaps, 1, last, (last - 1) / 2) : NAN;
    for (size_t i = 0; i < last; i++)
        steps += round((sites[i + 1] - sites[i]) / usual);
    const double step = (sites[last] - sites[0]) / steps, low = sites[0] - step / 2;
    const double high = low + step * exp2(ceil(log2(steps + 1)));
    if (isfinite(high - low) && lie_on_nodes(last + 1, sites, step)) {
        domain->low[0] = low;
        domain->high[0] = high;
    }
    return OK;
}

size_t regular_levels(const CubeSamples *data)
{
    const double levels = round(-log2(data->spacing));
    return data->dim == 1 && levels > 0 && lie_on_nodes(data->count, data->sites, exp2(-levels))
               ? (size_t)levels
               : 0;
}
