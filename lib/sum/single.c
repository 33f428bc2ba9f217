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

// Coordinates are from the centre of the targets' box, and weights over the largest of their run.
typedef struct {
    float x, y, z, weight;
} SingleSource;

bool single_suits(const Green *green, const Probes *probes)
{
    return probes->dim == 3 && probes_are_values(probes) &&
           green->derivative[0].form == RADIAL_ROOT && green->derivative[0].power == 0;
}

double single_error(const Green *green, const Tree *tree, size_t level)
{
    return ROUNDING * fabs(green->derivative[0].factor) * tree->half[level];
}

ALWAYS_INLINE float term(const float *targets, size_t i, const SingleSource *source)
{
    const float x = targets[i] - source->x, y = targets[TARGETS + i] - source->y;
    const float z = targets[2 * (size_t)TARGETS + i] - source->z;
    return source->weight * sqrtf(x * x + y * y + z * z);
}

// Sources are taken in pairs, so an odd count needs one more, of no weight.
VECTOR_CLONES static void sum_run(const float *restrict targets, size_t count,
                                  const SingleSource *restrict sources, float *restrict sums)
{
    for (const SingleSource *source = sources; source < sources + count; source += 2) {
#pragma omp simd
        for (size_t i = 0; i < TARGETS; i++)
            sums[i] += term(targets, i, source) + term(targets, i, source + 1);
    }
}

static void add_run(const Tree *tree, const Box *box, size_t first, size_t count,
                    const double *coefficients, double factor, double *sums)
{
    const double *sites = tree->sources.sites, *centre = box->centre;
    double largest = DBL_MIN;
    for (size_t j = first; j < first + count; j++)
        largest = fabs(coefficients[j]) > largest ? fabs(coefficients[j]) : largest;
    SingleSource sources[SOURCES] = {0};
    for (size_t j = first; j < first + count; j++)
        sources[j - first] = (SingleSource){
            (float)(sites[3 * j] - centre[0]), (float)(sites[3 * j + 1] - centre[1]),
            (float)(sites[3 * j + 2] - centre[2]), (float)(coefficients[j] / largest)};
    for (size_t at = box->first, end = at + box->own; at < end; at += TARGETS) {
        float targets[3 * TARGETS] = {0}, found[TARGETS] = {0};
        const size_t some = size_min(TARGETS, end - at);
        for (size_t i = 0; i < some; i++)
            for (size_t axis = 0; axis < 3; axis++)
                targets[axis * TARGETS + i] = (float)(sites[3 * (at + i) + axis] - centre[axis]);
        sum_run(targets, count, sources, found);
        for (size_t i = 0; i < some; i++)
            sums[tree->order[at + i]] += factor * largest * found[i];
    }
}

void single_add(const Green *green, const Tree *tree, uint32_t box, const double *coefficients,
                double *sums)
{
    SiteRange spans[SPANS_MAX];
    for (size_t s = tree_near_spans(tree, box, spans); s-- > 0;)
        for (size_t first = spans[s].first; first < spans[s].end; first += SOURCES)
            add_run(tree, &tree->boxes[box], first, size_min(SOURCES, spans[s].end - first),
                    coefficients, green->derivative[0].factor, sums);
}
