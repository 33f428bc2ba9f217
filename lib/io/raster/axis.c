// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/raster/axis.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/random.h"
#include "base/space.h"

// Printing moves a coordinate by up to half a unit of its last digit, and the ends that place the
// nodes by as much. So it misses its node by less than one unit.
static const double UNITS_ALLOWED = 0.99;

// Relative to their size, coordinates of one node may differ by this.
static const double SINGLE_ROUNDING = 1e-6;

enum { DIGITS_MAX = 14, SEEN_SLOTS = 1 << 16 };

// A distinct coordinate.
typedef struct {
    double value;
    size_t count; // of rows
} Level;

static int by_value(const void *a, const void *b)
{
    const double x = ((const Level *)a)->value, y = ((const Level *)b)->value;
    return (x > y) - (x < y);
}

// The distinct coordinates, in order. A cache of those seen keeps most repeats out of the sort.
static size_t find_levels(size_t count, const double *coordinates, size_t stride, size_t *seen,
                          Level *levels)
{
    size_t found = 0, kept = 0;
    for (size_t i = 0; i < count; i++) {
        const double x = coordinates[i * stride];
        size_t *slot = &seen[random_hash(0, x) % SEEN_SLOTS];
        if (found == 0 || levels[*slot].value != x)
            levels[ *slot = found++].value = x;
        levels[*slot].count++;
    }
    qsort(levels, found, sizeof *levels, by_value);
    for (size_t i = 0; i < found; i++)
        if (kept && levels[kept - 1].value == levels[i].value)
            levels[kept - 1].count += levels[i].count;
        else
            levels[kept++] = levels[i];
    return kept;
}

// The unit of the last printed digit, whether the decimals or the significant digits were fixed.
static double printed_unit(size_t count, const Level *levels)
{
    double finest = INFINITY, top = -INFINITY, digits = 1;
    for (size_t i = 0; i < count && digits < DIGITS_MAX; i++) {
        const double size = fabs(levels[i].value);
        if (size == 0)
            continue;
        const double lead = floor(log10(size));
        double last = fmax(fmin(lead, finest), lead - digits + 1);
        while (lead - last < DIGITS_MAX && fabs(remainder(size, pow(10, last))) > 1e-15 * size)
            last--;
        finest = fmin(finest, last);
        top = fmax(top, lead);
        digits = fmax(digits, lead - last + 1);
    }
    return digits < DIGITS_MAX ? pow(10, fmin(top - digits + 1, fmax(0, finest))) : 0;
}

// Joins levels that differ by rounding alone, as one node may from row to row.
static size_t join_levels(size_t count, Level *levels)
{
    double widest = 0;
    for (size_t i = 1; i < count; i++)
        widest = fmax(widest, levels[i].value - levels[i - 1].value);
    // The quartiles, which a wild coordinate does not move.
    const double size =
        fmax(fabs(levels[count / 4].value), fabs(levels[3 * (count - 1) / 4].value));
    const double same = fmin(ALWAYS_ALLOWED * widest, SINGLE_ROUNDING * size);
    size_t joined = 0;
    for (size_t i = 0; i < count; i++)
        if (joined && levels[i].value - levels[joined - 1].value <= same)
            levels[joined - 1].count += levels[i].count;
        else
            levels[joined++] = levels[i];
    return joined;
}

// Drops the levels that few rows share, which cannot be trusted to be nodes.
static size_t keep_common(size_t count, Level *levels)
{
    size_t most = 0, kept = 0;
    for (size_t i = 0; i < count; i++)
        most = size_max(most, levels[i].count);
    size_t common = 0;
    for (size_t i = 0; i < count; i++)
        common += 2 * levels[i].count >= most;
    // One node given many times must not outvote the rest.
    const size_t least = 2 * common > count ? (most + 1) / 2 : 1;
    for (size_t i = 0; i < count; i++)
        if (levels[i].count >= least)
            levels[kept++] = levels[i];
    return kept;
}

bool uniform_node(const UniformAxis *axis, double coordinate, double *node)
{
    *node = axis->step > 0 ? round((coordinate - axis->origin) / axis->step) : 0;
    return fabs(axis->origin + *node * axis->step - coordinate) <= axis->tolerance;
}

static UniformAxis candidate(double origin, double step, double unit)
{
    const double rounding = unit <= ROUNDING_MAX * step ? UNITS_ALLOWED * unit : 0;
    return (UniformAxis){origin, step, 0, fmax(rounding, ALWAYS_ALLOWED * step)};
}

static size_t count_misses(const UniformAxis *axis, size_t count, const Level *levels)
{
    size_t misses = 0;
    double node;
    for (size_t i = 0; i < count; i++)
        misses += !uniform_node(axis, levels[i].value, &node);
    return misses;
}

// The two ends give the most exact step. If one of them is misplaced, the median gap does better.
static UniformAxis best_axis(size_t count, const Level *levels, double unit, double *gaps)
{
    for (size_t i = 1; i < count; i++)
        gaps[i - 1] = levels[i].value - levels[i - 1].value;
    const double typical = gsl_stats_select(gaps, 1, count - 1, (count - 2) / 2);
    double steps = 0;
    for (size_t i = 1; i < count; i++)
        steps += round((levels[i].value - levels[i - 1].value) / typical);
    const UniformAxis ends =
        candidate(levels[0].value, (levels[count - 1].value - levels[0].value) / steps, unit);
    const UniformAxis middle = candidate(levels[(count - 1) / 2].value, typical, unit);
    return count_misses(&ends, count, levels) <= count_misses(&middle, count, levels) ? ends
                                                                                      : middle;
}

Status uniform_axis(size_t count, const double *coordinates, size_t stride, UniformAxis *axis,
                    Context *cx)
{
    SCOPED_POOL(pool);
    Level *levels = NEW(&pool, Level, count);
    size_t *seen = NEW(&pool, size_t, SEEN_SLOTS);
    double *gaps = NEW(&pool, double, count);
    TRY(pool_check(&pool, cx));
    const size_t distinct = find_levels(count, coordinates, stride, seen, levels);
    const double low = levels[0].value, high = levels[distinct - 1].value;
    if (!isfinite(high - low))
        return FAIL(cx, BAD_DATA, "the coordinates span more than double precision holds");
    const double unit = printed_unit(distinct, levels);
    const size_t nodes = keep_common(stride > 1 ? join_levels(distinct, levels) : distinct, levels);
    *axis = nodes > 1 ? best_axis(nodes, levels, unit, gaps) : candidate(low, high - low, unit);
    double first, last;
    uniform_node(axis, low, &first);
    axis->origin += first * axis->step;
    uniform_node(axis, high, &last);
    axis->nodes = last + 1;
    return OK;
}
