// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/means/batch.h"

#include <gsl/gsl_math.h>
#include <gsl/gsl_sf_expint.h>

// The closed form cancels for a side that is so many lengths away, and for a parallelogram whose
// area is below this share of the cube of its reach over its shorter side. Such pairs are left to
// quadrature.
static const double FARTHEST = 24, LEAST_AREA = 1e-4;

// But segments that are all but parallel, and so many times as far apart as that area's width, take
// the cubic through four tilts, if those are small angles.
static const double APART = 40, TILT_MAX = 0.02;

// exp(-t) is below rounding past this.
static const double TAIL_END = 37;

typedef struct {
    const RadialLoops *loops;
    size_t count;
    double sides[4 * SIDES_AT_ONCE], weights[SIDES_AT_ONCE], *entries[SIDES_AT_ONCE];
} SideQueue;

static void flush(SideQueue *queue)
{
    for (size_t k = queue->count; k < SIDES_AT_ONCE; k++)
        for (size_t row = 0; row < 4; row++)
            queue->sides[row * SIDES_AT_ONCE + k] = 1;
    queue->loops->plate_means(queue->sides);
    for (size_t k = 0; k < queue->count; k++)
        *queue->entries[k] += queue->weights[k] * queue->sides[k];
    queue->count = 0;
}

static inline void add_side(SideQueue *queue, double x, double y, double dx, double dy,
                            double weight, double *entry)
{
    const size_t k = queue->count++, row = SIDES_AT_ONCE;
    queue->sides[k] = x, queue->sides[row + k] = y, queue->sides[2 * row + k] = dx,
    queue->sides[3 * row + k] = dy;
    queue->weights[k] = weight, queue->entries[k] = entry;
    if (queue->count == SIDES_AT_ONCE)
        flush(queue);
}

static inline double cross(const double *a, const double *b)
{
    return a[0] * b[1] - a[1] * b[0];
}

// Adds the mean of s log s + s / 2.
static inline void add_parallelogram(SideQueue *queue, const double *centre, const double *a,
                                     const double *b, double weight, double *entry)
{
    const double share = weight / (4 * cross(a, b)), along_a = share * cross(centre, a),
                 along_b = share * cross(centre, b), x = centre[0] - (a[0] + b[0]) / 2,
                 y = centre[1] - (a[1] + b[1]) / 2;
    add_side(queue, x, y, a[0], a[1], weight / 8 + along_a, entry);
    add_side(queue, x + b[0], y + b[1], a[0], a[1], weight / 8 - along_a, entry);
    add_side(queue, x, y, b[0], b[1], weight / 8 - along_b, entry);
    add_side(queue, x + a[0], y + a[1], b[0], b[1], weight / 8 + along_b, entry);
}

static inline bool is_plain(const Measure *measure)
{
    const Term *term = measure->terms;
    return measure->count == 1 && term->component == EACH_COMPONENT && !term->derivative[0] &&
           !term->derivative[1];
}

// Twice the variance along each axis of a point or a round Gaussian; otherwise NAN.
static inline double blur_of(const Term *term)
{
    return !term->extent ? 0
           : term->shape == SHAPE_GAUSS && term->extent[0] == term->extent[1]
               ? 2 * term->extent[0] * term->extent[0]
               : NAN;
}

// Under such a blur v, s log s becomes (s + v) (log s + E1(s / v)) + v (2 - exp(-s / v)).
static inline double blurred(const Radial *kernel, double s, double v)
{
    const double t = s / v, tail = t < TAIL_END ? exp(-t) : 0,
                 logarithm = t < DBL_EPSILON ? log(v) - M_EULER
                                             : log(s) + (t < TAIL_END ? gsl_sf_expint_E1(t) : 0);
    return kernel->factor * ((s + v) * logarithm + v * (2 - tail)) + kernel->offset * (s + v);
}

// The mean along a, and along b unless that is NULL; b is the shorter. False if the closed form
// does not serve.
static inline bool add_segments(SideQueue *queue, const Radial *kernel, double weight,
                                const double *a, const double *b, const double *centre,
                                double *entry)
{
    const double factor = weight * kernel->factor, aa = dot(2, a, a), bb = b ? dot(2, b, b) : 0,
                 mean = dot(2, centre, centre) + (aa + bb) / 12,
                 reach = 2 * dot(2, centre, centre) + aa + bb;
    if (!(reach < 2 * FARTHEST * FARTHEST * (b ? bb : aa)))
        return false;
    *entry = (weight * kernel->offset - (b ? factor / 2 : 0)) * mean;
    if (!b) {
        add_side(queue, centre[0] - a[0] / 2, centre[1] - a[1] / 2, a[0], a[1], factor, entry);
        return true;
    }
    const double least = LEAST_AREA * reach * sqrt(reach / bb), tilt = cross(a, b) / least;
    if (fabs(tilt) >= 1) {
        add_parallelogram(queue, centre, a, b, factor, entry);
        return true;
    }
    if (fabs(cross(centre, a)) < APART * least || least * least > TILT_MAX * TILT_MAX * aa * bb)
        return false;
    static const double TILTS[] = {-2, -1, 1, 2};
    for (size_t k = 0; k < 4; k++) {
        double share = factor;
        for (size_t other = 0; other < 4; other++)
            share *= other == k ? 1 : (tilt - TILTS[other]) / (TILTS[k] - TILTS[other]);
        const double more = (TILTS[k] - tilt) * least / aa;
        add_parallelogram(queue, centre, a, (double[]){b[0] - more * a[1], b[1] + more * a[0]},
                          share, entry);
    }
    return true;
}

// A box is the sum of its two sides.
static inline bool add_pair(SideQueue *queue, const Radial *kernel, const Term *first,
                            const Term *second, const double *centre, double *entry)
{
    const double weight = first->weight * second->weight,
                 *a = first->extent ? first->extent : second->extent,
                 *b = first->extent ? second->extent : NULL;
    const Shape shape = first->extent ? first->shape : second->shape;
    double sides[2][2] = {0};
    if (shape == SHAPE_BOX && !b) {
        sides[0][0] = a[0], sides[1][1] = a[1];
        a = sides[0], b = sides[1];
    } else if (shape != SHAPE_LINE || (b && second->shape != SHAPE_LINE)) {
        const double blur = blur_of(first) + blur_of(second);
        const double s = dot(2, centre, centre);
        *entry = weight * (blur > 0 ? blurred(kernel, s, blur) : radial_value(kernel, s));
        return blur >= 0;
    }
    const bool turned = b && dot(2, b, b) > dot(2, a, a);
    return add_segments(queue, kernel, weight, turned ? b : a, turned ? a : b, centre, entry);
}

bool batch_serves(const Green *green, const Measure *measure)
{
    return measure->terms->extent && green->dim == 2 && green->derivative->form == RADIAL_LOG &&
           green->derivative->power == 1;
}

void batch_block(const Green *green, const Probes *targets, const Probes *sources, double *block,
                 size_t stride)
{
    SideQueue queue;
    queue.loops = radial_loops(green->simd), queue.count = 0;
    for (size_t j = 0; j < sources->count; j++) {
        const Measure *source = probe_measure(sources, j);
        const bool plain = is_plain(source);
        for (size_t i = 0; i < targets->count; i++) {
            const Measure *target = probe_measure(targets, i);
            const double offset[] = {targets->sites[2 * i] - sources->sites[2 * j],
                                     targets->sites[2 * i + 1] - sources->sites[2 * j + 1]};
            double *entry = block + i + j * stride;
            if (!plain || !is_plain(target) ||
                !add_pair(&queue, green->derivative, target->terms, source->terms, offset, entry))
                *entry = measure_pair(green, target, source, offset);
        }
    }
    flush(&queue);
}

bool batch_tile(const Green *green, const double *restrict points, const Probes *sources,
                double *restrict block)
{
    enum { EACH = SIDES_AT_ONCE / TILE, ROW = SIDES_AT_ONCE };
    const Radial *kernel = green->derivative;
    for (size_t first = 0; first < sources->count; first += EACH) {
        const size_t count = size_min(EACH, sources->count - first);
        double sides[4 * ROW], squares[ROW], weights[EACH];
        for (size_t k = 0; k < EACH; k++) {
            const size_t j = first + k % count;
            const Measure *source = probe_measure(sources, j);
            if (!is_plain(source) || source->terms->shape != SHAPE_LINE)
                return false;
            const double *a = source->terms->extent, aa = dot(2, a, a), x = sources->sites[2 * j],
                         y = sources->sites[2 * j + 1];
            double farthest = 0;
#pragma omp simd reduction(max : farthest)
            for (size_t i = 0; i < TILE; i++) {
                const double u = points[i] - x, v = points[TILE + i] - y, square = u * u + v * v;
                sides[k * TILE + i] = u - a[0] / 2, sides[ROW + k * TILE + i] = v - a[1] / 2;
                sides[(size_t)2 * ROW + k * TILE + i] = a[0];
                sides[(size_t)3 * ROW + k * TILE + i] = a[1];
                squares[k * TILE + i] = square + aa / 12;
                farthest = square > farthest ? square : farthest;
            }
            if (!(2 * farthest + aa < 2 * FARTHEST * FARTHEST * aa))
                return false;
            weights[k] = source->terms->weight;
        }
        radial_loops(green->simd)->plate_means(sides);
        for (size_t k = 0; k < count; k++)
#pragma omp simd
            for (size_t at = k * TILE; at < (k + 1) * TILE; at++)
                block[first * TILE + at] = weights[k] * kernel->offset * squares[at] +
                                           weights[k] * kernel->factor * sides[at];
    }
    return true;
}
