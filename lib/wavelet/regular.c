// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/regular.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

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
    double *sites = pool_copy(&pool, samples->sites, samples->count, sizeof *sites);
    double *gaps = NEW(&pool, double, samples->count), steps = 0;
    TRY(pool_check(&pool, cx));
    gsl_sort(sites, 1, samples->count);
    size_t last = 0;
    for (size_t i = 1; i < samples->count; i++)
        if (sites[i] > sites[last]) {
            gaps[last] = sites[i] - sites[last];
            sites[++last] = sites[i];
        }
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
