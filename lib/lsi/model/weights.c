// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/model/weights.h"

// Lengths of a Gaussian's argument over which the long and the short rule are exact to rounding.
static const double LONG_STRETCH = 1.5, SHORT_STRETCH = 0.02;
enum { LONG_NODES = 12, SHORT_NODES = 6 };

// Of a periodic spline, a Gaussian so many periods wide leaves only the mean, to 1e-19.
static const double LEVELLING_PERIODS = 1.5;

// Where the spline is one polynomial: row `index`, or -1 and `rows` for the two outsides. Along a
// period the indices run on instead.
typedef struct {
    const Pieces *pieces;
    size_t first;          // coefficient
    double origin, lo, hi; // of u, and the ends, as positions
} Region;

AxisBasis axis_basis(const Pieces *pieces, const Knots *knots, size_t axis, size_t continued)
{
    const size_t span = pieces->span;
    AxisBasis basis = {.knots = knots,
                       .periodic = knots->period[axis] > 0,
                       .cells = knots->cells[axis],
                       .rows = knots->sparse ? knots->stretches : knots->cells[axis],
                       .stride = knots->dim == 1 ? span : 1,
                       .before.span = span,
                       .inside = *pieces,
                       .after.span = span,
                       .short_rule = gauss_rule(SHORT_NODES),
                       .long_rule = gauss_rule(LONG_NODES)};
    for (size_t i = 0; i < span; i++)
        for (size_t power = 0; power < continued; power++) {
            basis.before.terms[i][power] = pieces->terms[i][power];
            for (size_t higher = power; higher < span; higher++)
                basis.after.terms[i][power] += binomial(higher, power) * pieces->terms[i][higher];
        }
    return basis;
}

size_t weights_room(const AxisBasis *basis, double reach)
{
    const double rows =
        fmin(basis->periodic && reach > 0 ? INFINITY : 2 * reach + 3, (double)basis->rows);
    return (size_t)rows * basis->stride + basis->inside.span;
}

static ptrdiff_t region_index(const AxisBasis *basis, double position)
{
    const double cells = (double)basis->cells,
                 turns = basis->periodic ? floor(position / cells) : 0;
    if (!basis->periodic && !(position >= 0 && position <= cells))
        return position > cells ? (ptrdiff_t)basis->rows : -1;
    const size_t cell = cell_at(position - turns * cells, basis->cells);
    return (ptrdiff_t)turns * (ptrdiff_t)basis->rows +
           (ptrdiff_t)(basis->knots->sparse ? curve_row_of(basis->knots, cell) : cell);
}

static inline Region region_of(const AxisBasis *basis, ptrdiff_t index)
{
    const double cells = (double)basis->cells;
    const bool inside = index >= 0 && (size_t)index < basis->rows;
    if (!inside && !basis->periodic)
        return index < 0 ? (Region){&basis->before, 0, 0, -INFINITY, 0}
                         : (Region){&basis->after, (basis->rows - 1) * basis->stride, cells, cells,
                                    INFINITY};
    const double turns = inside ? 0 : floor((double)index / (double)basis->rows);
    const size_t row = (size_t)(index - (ptrdiff_t)turns * (ptrdiff_t)basis->rows);
    const double start = turns * cells + (double)curve_start(basis->knots, row);
    const double end = turns * cells + (double)curve_start(basis->knots, row + 1);
    return (Region){&basis->inside, row * basis->stride, start, start, end};
}

static void clear_weights(const AxisBasis *basis, ptrdiff_t from, ptrdiff_t to, Weights *weights)
{
    weights->outside = from < 0 || (size_t)to >= basis->rows;
    if (basis->periodic && weights->outside) { // across the seam
        from = 0;
        to = (ptrdiff_t)basis->rows - 1;
        weights->outside = false;
    }
    weights->first = region_of(basis, from).first;
    weights->count = region_of(basis, to).first + basis->inside.span - weights->first;
    memset(weights->values, 0, weights->count * sizeof *weights->values);
}

static bool is_outside(const Region *region)
{
    return isinf(region->hi - region->lo);
}

// `moments` are what the measure makes of the powers of u in the region.
static inline void add_moments(const Region *region, const double *moments, Weights *weights)
{
    const size_t lowest = weights->lowest;
    const size_t end = is_outside(region) ? weights->end : lowest > 0 ? 0 : region->pieces->span;
    for (size_t i = 0; i < region->pieces->span; i++) {
        double sum = 0;
        for (size_t power = lowest; power < end; power++)
            sum += region->pieces->terms[i][power] * moments[power];
        weights->values[region->first - weights->first + i] += sum;
    }
}

void point_weights(const AxisBasis *basis, double position, size_t derivative, Weights *weights)
{
    const Region region = region_of(basis, region_index(basis, position));
    const double u = position - region.origin;
    double moments[SPAN_MAX] = {0}, monomial = 1;
    weights->outside = is_outside(&region);
    weights->first = region.first;
    weights->count = basis->inside.span;
    for (size_t power = 0; power < weights->count; power++) {
        weights->values[power] = 0;
        if (power < derivative)
            continue;
        moments[power] = monomial;
        monomial *= u;
        for (size_t k = 0; k < derivative; k++)
            moments[power] *= (double)(power - k);
    }
    add_moments(&region, moments, weights);
}

// The moments of u from a to b, which hold this mass. The mean of u^p is the sum of a^i b^(p - i)
// over p + 1: nothing cancels.
static void box_moments(size_t span, double a, double b, double mass, double *moments)
{
    double sum = 0;
    for (size_t power = 0; power < span; power++, mass *= a) {
        sum = sum * b + mass;
        moments[power] = sum / (double)(power + 1);
    }
}

// The moments of u = centre + deviation z, under the normal density for z from `lo` to `hi`.
static void gauss_moments(const AxisBasis *basis, double centre, double deviation, double lo,
                          double hi, double *moments)
{
    const GaussRule *rule = hi - lo < SHORT_STRETCH ? &basis->short_rule : &basis->long_rule;
    const size_t stretches = (size_t)fmax(ceil((hi - lo) / LONG_STRETCH), 0);
    for (size_t stretch = 0; stretch < stretches; stretch++)
        for (size_t node = 0; node < rule->size; node++) {
            const double length = (hi - lo) / (double)stretches;
            const double z = lo + length * ((double)stretch + rule->nodes[node]);
            double term = length * rule->weights[node] * exp(-z * z / 2) / sqrt(2 * M_PI);
            for (size_t power = 0; power < basis->inside.span;
                 power++, term *= centre + deviation * z)
                moments[power] += term;
        }
}

// Adds a mean, or a share of a box. Its parts in the regions make up its whole reach, however the
// ends of that round.
static void add_mean(const AxisBasis *basis, const ShapeType *shape, double position, double size,
                     double share, Weights *weights)
{
    const ptrdiff_t last = region_index(basis, position + shape->reach * size);
    double lo = -shape->reach;
    for (ptrdiff_t index = region_index(basis, position + lo * size); index <= last; index++) {
        const Region region = region_of(basis, index);
        const double hi = index < last ? (region.hi - position) / size : shape->reach;
        const double centre = position - region.origin;
        double moments[SPAN_MAX] = {0};
        if (shape->law == LAW_UNIFORM)
            box_moments(basis->inside.span, centre + size * lo, centre + size * hi,
                        share * (hi - lo), moments);
        else
            gauss_moments(basis, centre, size, lo, hi, moments);
        add_moments(&region, moments, weights);
        lo = hi;
    }
}

void mean_weights(const AxisBasis *basis, const ShapeType *shape, double position, double size,
                  Weights *weights)
{
    const double lo = position - shape->reach * size, hi = position + shape->reach * size;
    const double cells = (double)basis->cells;
    const bool box = shape->law == LAW_UNIFORM;
    if (!(lo < position && position < hi)) {
        point_weights(basis, position, 0, weights);
    } else if (basis->periodic && size >= (box ? 1 : LEVELLING_PERIODS) * cells) {
        const double rest = box ? fmod(size, cells) : 0; // beyond whole periods
        clear_weights(basis, -1, 0, weights);
        add_mean(basis, SHAPES[SHAPE_BOX], cells / 2, cells, 1 - rest / size, weights);
        if (rest > 0)
            add_mean(basis, shape, wrap_into(lo, 0, cells) + rest / 2, rest, rest / size, weights);
    } else {
        clear_weights(basis, region_index(basis, lo), region_index(basis, hi), weights);
        add_mean(basis, shape, position, size, 1, weights);
    }
}
