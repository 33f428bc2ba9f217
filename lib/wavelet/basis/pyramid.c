// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/basis/pyramid.h"

// Steps of the shifts, as shares of each axis: the reciprocal powers of the golden ratio and of its
// kin in two and three dimensions, whose multiples are spread evenly.
static const double SHIFT_STEPS[WAVELET_DIM_MAX][WAVELET_DIM_MAX] = {
    {0.6180339887}, {0.7548776662, 0.5698402910}, {0.8191725134, 0.6710436067, 0.5497004779}};

size_t dyadic_side(const DyadicLattice *lattice)
{
    return ((size_t)1 << lattice->levels) + (lattice->periodic ? 0 : lattice->taps - 2);
}

size_t dyadic_nodes(const DyadicLattice *lattice)
{
    size_t nodes = 1;
    for (size_t axis = 0; axis < lattice->dim; axis++)
        nodes = size_product(nodes, dyadic_side(lattice));
    return nodes;
}

size_t dyadic_cell(const DyadicLattice *lattice, double coordinate, double *fraction)
{
    const size_t cells = (size_t)1 << lattice->levels;
    double place = coordinate * (double)cells;
    // Haar's functions jump at the nodes, so rounding must not move a point across one.
    if (lattice->taps == HAAR_TAPS && ceil(place) - place <= STEP_SLACK + 0x1p-50 * place)
        place = ceil(place);
    if (lattice->periodic && place >= (double)cells)
        place = 0;
    const size_t cell = size_min((size_t)place, cells - 1);
    *fraction = place - (double)cell;
    return cell;
}

size_t dyadic_first(const DyadicLattice *lattice, size_t cell)
{
    return lattice->periodic ? (cell - (lattice->taps - 2)) & (dyadic_side(lattice) - 1) : cell;
}

// In cells. The step is odd, so that 2^k shifts meet every phase of the finest k levels. The carry
// keeps the axes from moving in lockstep there.
static size_t shift_on_axis(const DyadicLattice *lattice, size_t shift, size_t axis)
{
    const size_t step = (size_t)ldexp(SHIFT_STEPS[lattice->dim - 1][axis], (int)lattice->levels);
    return shift * (step | 1) + (axis ? shift >> axis : 0);
}

// The coefficients in one band of a level.
static size_t band_size(const Pyramid *pyramid, size_t level)
{
    size_t band = 1;
    for (size_t axis = 0; axis < pyramid->lattice.dim; axis++)
        band *= pyramid->side[level][axis];
    return band;
}

Status pyramid_make(const DyadicLattice *lattice, size_t shift, bool mirrored, Pool *pool,
                    Pyramid *pyramid, Context *cx)
{
    const size_t levels = lattice->levels, taps = lattice->taps;
    const WaveletFilter plain = filter_make(taps);
    *pyramid = (Pyramid){.lattice = *lattice, .filter.taps = taps};
    for (size_t tap = 0; tap < taps; tap++) {
        pyramid->filter.low[tap] = plain.low[mirrored ? taps - 1 - tap : tap];
        pyramid->filter.high[tap] = plain.high[mirrored ? taps - 1 - tap : tap];
        for (size_t i = 0; i + 1 < taps && 2 * i + tap < 2 * taps; i++) {
            pyramid->inherited[2 * i + tap][0][i] = pyramid->filter.low[tap];
            pyramid->inherited[2 * i + tap][1][i] = pyramid->filter.high[tap];
        }
    }
    for (size_t axis = 0; axis < lattice->dim; axis++) {
        size_t cells = shift_on_axis(lattice, shift, axis), side = dyadic_side(lattice);
        pyramid->side[levels][axis] = side;
        for (size_t level = levels; level-- > 0; cells /= 2) {
            const size_t lead = cells % 2 + (lattice->periodic ? 0 : taps - 2);
            side = lattice->periodic ? side / 2 : (side - 1 + lead) / 2 + 1;
            pyramid->lead[level][axis] = lead;
            pyramid->side[level][axis] = side;
        }
    }
    size_t largest = dyadic_nodes(lattice);
    for (size_t level = 0; level < levels; level++) {
        const size_t band = band_size(pyramid, level);
        if (level == 0)
            pyramid->size = pyramid->top = band;
        pyramid->size += (band << lattice->dim) - band;
        pyramid->start[level + 1] = pyramid->size;
        largest = size_max(largest, band << lattice->dim);
    }
    pyramid->work[0] = NEW_UNSET(pool, double, largest);
    pyramid->work[1] = NEW_UNSET(pool, double, largest);
    return OK;
}

// One level on one axis, of an array outer x side x inner.
typedef struct {
    const WaveletFilter *filter;
    size_t outer, inner, fine, coarse, lead;
    size_t half; // from the low-pass outputs to the high-pass ones, which follow them all
    bool periodic, joining;
} Pass;

// Along the first axis a line is filtered in pieces, split into its even and odd places so that
// the loops run over neighbours in memory.
enum { PIECE = 64, PIECE_ROOM = PIECE + TAPS_MAX / 2 };

// The fine index at a place counted from -lead; `fine` or more if there is none.
static inline size_t fine_index(const Pass *pass, size_t place)
{
    const size_t index = place - pass->lead;
    return pass->periodic ? index & (pass->fine - 1) : index;
}

VECTOR_CLONES static void split_line(const Pass *pass, const double *fine, double *restrict low)
{
    double *high = low + pass->half;
    const WaveletFilter *filter = pass->filter;
    for (size_t from = 0; from < pass->coarse; from += PIECE) {
        const size_t count = size_min(PIECE, pass->coarse - from);
        double phases[2][PIECE_ROOM] = {{0}};
        for (size_t place = 0; place < 2 * count + filter->taps - 2; place++) {
            const size_t index = fine_index(pass, 2 * from + place);
            phases[place % 2][place / 2] = index < pass->fine ? fine[index] : 0;
        }
        for (size_t tap = 0; tap < filter->taps; tap++) {
            const double *source = phases[tap % 2] + tap / 2;
            const double h = filter->low[tap], g = filter->high[tap];
#pragma omp simd
            for (size_t i = 0; i < count; i++) {
                low[from + i] += h * source[i];
                high[from + i] += g * source[i];
            }
        }
    }
}

VECTOR_CLONES static void join_line(const Pass *pass, const double *low, double *restrict fine)
{
    const double *high = low + pass->half;
    const WaveletFilter *filter = pass->filter;
    for (size_t from = 0; from < pass->coarse; from += PIECE) {
        const size_t count = size_min(PIECE, pass->coarse - from);
        double phases[2][PIECE_ROOM] = {{0}};
        for (size_t tap = 0; tap < filter->taps; tap++) {
            double *target = phases[tap % 2] + tap / 2;
            const double h = filter->low[tap], g = filter->high[tap];
#pragma omp simd
            for (size_t i = 0; i < count; i++)
                target[i] += h * low[from + i] + g * high[from + i];
        }
        for (size_t place = 0; place < 2 * count + filter->taps - 2; place++) {
            const size_t index = fine_index(pass, 2 * from + place);
            if (index < pass->fine)
                fine[index] += phases[place % 2][place / 2];
        }
    }
}

// Along a later axis, whole rows are filtered at once.
VECTOR_CLONES static void filter_rows(const Pass *pass, const double *from, double *restrict to)
{
    const size_t inner = pass->inner;
    for (size_t i = 0; i < pass->coarse; i++)
        for (size_t tap = 0; tap < pass->filter->taps; tap++) {
            const size_t index = fine_index(pass, 2 * i + tap);
            const size_t fine = index * inner, low = i * inner, high = low + pass->half;
            const double h = pass->filter->low[tap], g = pass->filter->high[tap];
            if (index >= pass->fine)
                continue;
            if (pass->joining) {
#pragma omp simd
                for (size_t k = 0; k < inner; k++)
                    to[fine + k] += h * from[low + k] + g * from[high + k];
            } else {
#pragma omp simd
                for (size_t k = 0; k < inner; k++) {
                    to[low + k] += h * from[fine + k];
                    to[high + k] += g * from[fine + k];
                }
            }
        }
}

// Splits an array in two bands along an axis, or joins those. The axes before it are split, and
// their bands count among the outer lines. The result lies in the working space.
static double *filter_axis(const Pyramid *pyramid, size_t level, size_t axis, bool joining,
                           const double *from)
{
    double *to = pyramid->work[from == pyramid->work[0]];
    Pass pass = {.filter = &pyramid->filter,
                 .outer = (size_t)1 << axis,
                 .inner = 1,
                 .fine = pyramid->side[level + 1][axis],
                 .coarse = pyramid->side[level][axis],
                 .lead = pyramid->lead[level][axis],
                 .periodic = pyramid->lattice.periodic,
                 .joining = joining};
    for (size_t other = 0; other < axis; other++)
        pass.inner *= pyramid->side[level][other];
    for (size_t other = axis + 1; other < pyramid->lattice.dim; other++)
        pass.outer *= pyramid->side[level + 1][other];
    const size_t fine = pass.fine * pass.inner, coarse = pass.coarse * pass.inner;
    pass.half = pass.outer * coarse;
    memset(to, 0, (joining ? pass.outer * fine : 2 * pass.half) * sizeof *to);
    for (size_t line = 0; line < pass.outer; line++) {
        const double *source = from + line * (joining ? coarse : fine);
        double *target = to + line * (joining ? fine : coarse);
        (pass.inner > 1 ? filter_rows : joining ? join_line : split_line)(&pass, source, target);
    }
    return to;
}

// Each level but the coarsest passes its first band, the scaling coefficients, on to the next.
void pyramid_analyse(const Pyramid *pyramid, const double *nodes, double *coefficients)
{
    for (size_t level = pyramid->lattice.levels; level-- > 0;) {
        for (size_t axis = 0; axis < pyramid->lattice.dim; axis++)
            nodes = filter_axis(pyramid, level, axis, false, nodes);
        memcpy(coefficients + pyramid->start[level],
               nodes + (level ? band_size(pyramid, level) : 0),
               (pyramid->start[level + 1] - pyramid->start[level]) * sizeof *nodes);
    }
}

const double *pyramid_synthesise(const Pyramid *pyramid, const double *coefficients)
{
    double *nodes = pyramid->work[0];
    for (size_t level = 0; level < pyramid->lattice.levels; level++) {
        memcpy(nodes + (level ? band_size(pyramid, level) : 0),
               coefficients + pyramid->start[level],
               (pyramid->start[level + 1] - pyramid->start[level]) * sizeof *nodes);
        for (size_t axis = pyramid->lattice.dim; axis-- > 0;)
            nodes = filter_axis(pyramid, level, axis, true, nodes);
    }
    return nodes;
}

// A periodic index may pass below zero: unsigned arithmetic wraps by a multiple of the period.
size_t pyramid_parent(const Pyramid *pyramid, size_t level, size_t axis, size_t first)
{
    return (first + pyramid->lead[level][axis] - (pyramid->filter.taps - 2)) / 2;
}

VECTOR_CLONES void pyramid_coarsen(const Pyramid *pyramid, size_t level, size_t axis, Cover *cover)
{
    const size_t width = pyramid->filter.taps - 1;
    const size_t place = width - 1 + (cover->first + pyramid->lead[level][axis]) % 2;
    Four scaling[TAPS_MAX / LANES] = {{0}};
    for (size_t from = 0; from < width; from += LANES) {
        Four low = {0}, high = {0};
        for (size_t k = 0; k < width; k++) {
            low += cover->scaling[k] * *(const Four *)(pyramid->inherited[place + k][0] + from);
            high += cover->scaling[k] * *(const Four *)(pyramid->inherited[place + k][1] + from);
        }
        scaling[from / LANES] = low;
        *(Four *)(cover->wavelet + from) = high;
    }
    *(Four *)cover->scaling = scaling[0];
    for (size_t from = LANES; from < width; from += LANES)
        *(Four *)(cover->scaling + from) = scaling[from / LANES];
    cover->first = pyramid_parent(pyramid, level, axis, cover->first);
}

double conjugate_exponent(double p)
{
    return isinf(p) ? 1 : p == 1 ? INFINITY : p / (p - 1);
}

double vector_norm(size_t count, const double *values, double p)
{
    double top = 0, sum = 0;
    for (size_t k = 0; k < count; k++) {
        top = fabs(values[k]) > top ? fabs(values[k]) : top;
        sum += fabs(values[k]);
    }
    if (p == 1 || top == 0 || !isfinite(sum))
        return sum;
    if (isinf(p))
        return top;
    sum = 0;
    for (size_t k = 0; k < count; k++) {
        const double share = fabs(values[k]) / top;
        sum += p == 2 ? share * share : pow(share, p);
    }
    return top * pow(sum, 1 / p);
}

double norm_weight(const Norm *norm, size_t dim, size_t level)
{
    return exp2((double)level * (norm->order + (double)dim / 2 - (double)dim / norm->p));
}

double norm_of(const Norm *norm, const Pyramid *pyramid, const double *coefficients)
{
    double levels[LEVELS_MAX];
    for (size_t level = 0; level < pyramid->lattice.levels; level++) {
        const size_t start = pyramid->start[level], count = pyramid->start[level + 1] - start;
        levels[level] = vector_norm(count, coefficients + start, norm->p) *
                        norm_weight(norm, pyramid->lattice.dim, level);
    }
    return vector_norm(pyramid->lattice.levels, levels, norm->q);
}

// The opposite order and the conjugate exponents give each level the reciprocal weight.
double norm_dual(const Norm *norm, const Pyramid *pyramid, const double *gradient)
{
    const Norm dual = {-norm->order, conjugate_exponent(norm->p), conjugate_exponent(norm->q)};
    return norm_of(&dual, pyramid, gradient);
}
