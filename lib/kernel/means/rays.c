// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/means/rays.h"

#include <math.h>

#include "base/vector.h"
#include "kernel/pair.h"
#include "kernel/radial_batch.h"

// The closed form cancels for a side that is so many lengths away, and for a parallelogram whose
// area is below this share of the cube of its reach over its shorter side. Such pairs are left to
// quadrature.
static const double FARTHEST = 24, LEAST_AREA = 1e-4;

// But segments that are all but parallel, and so many times as far apart as that area's width, take
// the cubic through four tilts, if those are small angles.
static const double APART = 40, TILT_MAX = 0.02;

typedef struct {
    const RadialLoops *loops;
    size_t count;
    double sides[4 * SIDES_AT_ONCE], weights[SIDES_AT_ONCE], *entries[SIDES_AT_ONCE];
} Queue;

static void flush(Queue *queue)
{
    for (size_t k = queue->count; k < SIDES_AT_ONCE; k++)
        for (size_t row = 0; row < 4; row++)
            queue->sides[row * SIDES_AT_ONCE + k] = 1;
    queue->loops->plate_means(queue->sides);
    for (size_t k = 0; k < queue->count; k++)
        *queue->entries[k] += queue->weights[k] * queue->sides[k];
    queue->count = 0;
}

static inline void add_side(Queue *queue, double x, double y, double dx, double dy, double weight,
                            double *entry)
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
static inline void add_parallelogram(Queue *queue, const double *centre, const double *a,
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
    return measure->count == 1 && term->component == EACH_COMPONENT &&
           (term->shape == SHAPE_LINE ||
            (term->shape == SHAPE_POINT && !term->derivative[0] && !term->derivative[1]));
}

// False if the closed form does not serve.
static inline bool add_pair(Queue *queue, const Radial *kernel, const Term *first,
                            const Term *second, const double *centre, double *entry)
{
    const bool longer =
        first->extent && (!second->extent || dot(2, first->extent, first->extent) >=
                                                 dot(2, second->extent, second->extent));
    const double *a = (longer ? first : second)->extent, *b = (longer ? second : first)->extent;
    if (!a)
        return false;
    const double weight = first->weight * second->weight, factor = weight * kernel->factor,
                 aa = dot(2, a, a), bb = b ? dot(2, b, b) : 0,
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

bool rays_serve(const Green *green, const Measure *measure)
{
    return measure->terms->shape == SHAPE_LINE && green->dim == 2 &&
           green->derivative->form == RADIAL_LOG && green->derivative->power == 1;
}

void rays_block(const Green *green, const Probes *targets, const Probes *sources, double *block,
                size_t stride)
{
    Queue queue;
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
