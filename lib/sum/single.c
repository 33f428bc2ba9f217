// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/single.h"

#include <float.h>
#include <math.h>

enum {
    TARGETS = 16,  // at once, one to a lane
    SOURCES = 256, // in a run, which is summed in single precision
};

// What a term errs by, over the kernel at half a box's side. It is about a rounding, but unlike the
// errors of expansions these are independent, and add up to much less.
static const double ROUNDING = FLT_EPSILON / 8;

// The squared distance of a typical near term, in halves of a side.
static const double NEAR_SQUARE = 10;

// Coordinates are from the centre of the targets' box, in halves of its side, and weights over the
// largest of their run.
typedef struct {
    float x, y, z, weight;
} SingleSource;

// In those coordinates the kernel is `size` times a Radial of these numbers. Near a logarithm it is
// taken as a power, with an offset.
typedef struct {
    RadialForm form;
    int power;
    float factor, offset, fraction;
    double size;
} SingleKernel;

bool single_suits(const Green *green, const Probes *probes)
{
    const Radial *g = green->derivative;
    return probes->dim > 1 && probes_are_values(probes) && g->form != RADIAL_TABLE &&
           (g->form == RADIAL_DECAY || (g->at_zero == 0 && g->power >= 0 && g->power <= 2));
}

static SingleKernel scale_kernel(const Radial *g, double half)
{
    double factor = g->factor, offset = g->offset;
    if (g->form == RADIAL_ROOT)
        factor *= half;
    else if (g->form == RADIAL_LOG)
        offset += 2 * factor * log(half), factor *= M_LN2;
    else if (g->form != RADIAL_DECAY)
        offset = g->form == RADIAL_POWER ? 0 : offset - factor,
        factor *= pow(half, 2 * g->fraction);
    const double size = fabs(factor) + fabs(offset);
    return (SingleKernel){g->form == RADIAL_NEAR_LOG ? RADIAL_POWER : g->form,
                          g->power,
                          (float)(factor / size),
                          (float)(offset / size),
                          (float)(g->form == RADIAL_DECAY ? g->fraction * half : g->fraction),
                          size * pow(half, 2 * g->power)};
}

double single_error(const Green *green, const Tree *tree, size_t level)
{
    const SingleKernel kernel = scale_kernel(green->derivative, tree->half[level]);
    return ROUNDING * kernel.size * pow(NEAR_SQUARE, kernel.power);
}

typedef union {
    float number;
    int32_t bits;
} Word;

// Both polynomials are least-squares fits at Chebyshev's nodes, good to about a rounding.
ALWAYS_INLINE float single_log2(float x)
{
    const int32_t root_half = 0x3f3504f3, shifted = (Word){x}.bits - root_half;
    const float u = (Word){.bits = (shifted & 0x7fffff) + root_half}.number - 1, v = u * u;
    return (float)(shifted >> 23) +
           u * ((1.44269496F - 0.721352759F * u) + v * (0.480924039F - 0.360241986F * u) +
                v * v *
                    ((0.287075611F - 0.248821806F * u) + v * (0.234209851F - 0.146203534F * u)));
}

// For x from -126 to 127.
ALWAYS_INLINE float single_exp2(float x)
{
    const Word rounded = {x + 0x1.8p23F};
    const float u = x - (rounded.number - 0x1.8p23F), v = u * u;
    const Word small = {
        (1.00000008F + 0.693147207F * u) +
        v * ((0.240221074F + 0.0555032721F * u) + v * (0.0096760371F + 0.00134004322F * u))};
    return (Word){.bits = (int32_t)((uint32_t)small.bits + ((uint32_t)rounded.bits << 23))}.number;
}

ALWAYS_INLINE float single_kernel(RadialForm form, int power, SingleKernel g, float s)
{
    if (form == RADIAL_DECAY) {
        const int32_t most = (Word){80}.bits, own = (Word){g.fraction * sqrtf(s)}.bits;
        const float z = (Word){.bits = own < most ? own : most}.number;
        return (g.factor + g.offset * z) * single_exp2(-(float)M_LOG2E * z);
    }
    const float own =
        g.offset + g.factor * (form == RADIAL_ROOT  ? sqrtf(s)
                               : form == RADIAL_LOG ? single_log2(s)
                                                    : single_exp2(g.fraction * single_log2(s)));
    if (power > 0)
        return own * (power == 1 ? s : s * s);
    return form == RADIAL_ROOT ? own
                               : (Word){.bits = (Word){own}.bits & -((Word){s}.bits > 0)}.number;
}

ALWAYS_INLINE void sum_form(RadialForm form, int power, SingleKernel kernel,
                            const float *restrict targets, size_t count,
                            const SingleSource *restrict sources, float *restrict sums)
{
    for (size_t k = 0; k < count; k++) {
        const SingleSource *source = sources + k;
#pragma omp simd
        for (size_t i = 0; i < TARGETS; i++) {
            const float x = targets[i] - source->x, y = targets[TARGETS + i] - source->y,
                        z = targets[2 * (size_t)TARGETS + i] - source->z;
            sums[i] += source->weight * single_kernel(form, power, kernel, x * x + y * y + z * z);
        }
    }
}

#define FOR_POWER(form, ...)                                                                       \
    (kernel.power == 0   ? sum_form(form, 0, __VA_ARGS__)                                          \
     : kernel.power == 1 ? sum_form(form, 1, __VA_ARGS__)                                          \
                         : sum_form(form, 2, __VA_ARGS__))

VECTOR_CLONES static void sum_run(SingleKernel kernel, const float *restrict targets, size_t count,
                                  const SingleSource *restrict sources, float *restrict sums)
{
    if (kernel.form == RADIAL_DECAY)
        sum_form(RADIAL_DECAY, 0, kernel, targets, count, sources, sums);
    else if (kernel.form == RADIAL_ROOT)
        FOR_POWER(RADIAL_ROOT, kernel, targets, count, sources, sums);
    else if (kernel.form == RADIAL_LOG)
        FOR_POWER(RADIAL_LOG, kernel, targets, count, sources, sums);
    else
        FOR_POWER(RADIAL_POWER, kernel, targets, count, sources, sums);
}

static float place(const Tree *tree, const Box *box, size_t site, size_t axis)
{
    const size_t dim = tree->sources.dim;
    return axis < dim ? (float)((tree->sources.sites[dim * site + axis] - box->centre[axis]) /
                                tree->half[box->level])
                      : 0;
}

static void add_run(const Tree *tree, const Box *box, size_t first, size_t count,
                    const double *coefficients, SingleKernel kernel, double *sums)
{
    double largest = DBL_MIN;
    for (size_t j = first; j < first + count; j++)
        largest = fabs(coefficients[j]) > largest ? fabs(coefficients[j]) : largest;
    SingleSource sources[SOURCES];
    for (size_t k = 0, j = first; k < count; k++, j++)
        sources[k] = (SingleSource){place(tree, box, j, 0), place(tree, box, j, 1),
                                    place(tree, box, j, 2), (float)(coefficients[j] / largest)};
    for (size_t at = box->first, end = at + box->own; at < end; at += TARGETS) {
        float targets[3 * TARGETS] = {0}, found[TARGETS] = {0};
        const size_t some = size_min(TARGETS, end - at);
        for (size_t i = 0; i < some; i++)
            for (size_t axis = 0; axis < 3; axis++)
                targets[axis * TARGETS + i] = place(tree, box, at + i, axis);
        sum_run(kernel, targets, count, sources, found);
        for (size_t i = 0; i < some; i++)
            sums[tree->order[at + i]] += kernel.size * largest * found[i];
    }
}

void single_add(const Green *green, const Tree *tree, uint32_t box, const double *coefficients,
                double *sums)
{
    const SingleKernel kernel = scale_kernel(green->derivative, tree->half[tree->boxes[box].level]);
    SiteRange spans[SPANS_MAX];
    for (size_t s = tree_near_spans(tree, box, spans); s-- > 0;)
        for (size_t first = spans[s].first; first < spans[s].end; first += SOURCES)
            add_run(tree, &tree->boxes[box], first, size_min(SOURCES, spans[s].end - first),
                    coefficients, kernel, sums);
}
