// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/frame.h"

#include <math.h>

#include "kernel/gaussian_mixture.h"

static double reach_of(const Measure *measure, size_t dim, const double *scale)
{
    double reach = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        double length = 0;
        for (size_t axis = 0; term->extent && axis < dim; axis++)
            length = hypot(length, term->extent[axis] / scale[axis]);
        reach = fmax(reach, length / 2);
    }
    return reach;
}

Status frame_enclose(const Probes *probes, const double *scale, Frame *frame, Context *cx)
{
    const size_t dim = probes->dim, count = probes->count;
    const double *sites = probes->sites;
    *frame = (Frame){.dim = dim, .working_dim = dim, .kernel_dim = dim};
    double span = 0; // keeps the squares below from overflowing
    for (size_t axis = 0; axis < dim; axis++) {
        double mean = 0;
        for (size_t i = 0; i < count; i++) {
            const double offset = sites[i * dim + axis] - sites[axis];
            mean += offset / (double)count;
            span = fmax(span, fabs(offset / scale[axis]));
        }
        frame->centre[axis] = sites[axis] + mean;
    }
    double farthest = 0, reach = 0;
    for (size_t i = 0; i < count && span > 0; i++) {
        double square = 0;
        for (size_t axis = 0; axis < dim; axis++) {
            const double offset =
                (sites[i * dim + axis] - frame->centre[axis]) / scale[axis] / span;
            square += offset * offset;
        }
        farthest = fmax(farthest, square);
    }
    for (size_t i = 0; i < probes->measure_count; i++)
        reach = fmax(reach, reach_of(&probes->measures[i], dim, scale));
    frame->radius = span + reach == 0 ? 1 : span * sqrt(farthest) + reach;
    for (size_t axis = 0; axis < dim; axis++) {
        frame->unit[axis] = scale[axis] * frame->radius;
        if (!isnormal(frame->unit[axis]) || !isfinite(frame->centre[axis]))
            return FAIL(cx, BAD_DATA, "the extent of the coordinates is beyond double precision");
    }
    return OK;
}

void frame_points(const Frame *frame, size_t count, const double *points, double *framed)
{
    for (size_t i = 0; i < count * frame->dim; i += frame->dim)
        for (size_t axis = 0; axis < frame->dim; axis++)
            framed[i + axis] = (points[i + axis] - frame->centre[axis]) / frame->unit[axis];
}

Status frame_measure(const Frame *frame, const Measure *measure, size_t pick, Pool *pool,
                     Measure *framed, double *size, Context *cx)
{
    TRY(measure_rescale(measure, frame->dim, frame->unit, pool, framed, cx));
    Term *terms = (Term *)framed->terms; // a fresh copy
    *size = 0;
    for (size_t i = 0; i < framed->count; i++)
        *size += fabs(terms[i].weight);
    for (size_t i = 0; i < framed->count; i++) {
        terms[i].weight /= *size;
        if (pick)
            terms[i].component = (int)pick - 1;
    }
    return OK;
}

Status frame_probes(const Frame *frame, const Probes *probes, Pool *pool, Probes *framed,
                    Context *cx)
{
    double *sites = NEW(pool, double, size_product(probes->count, frame->working_dim));
    TRY(pool_check(pool, cx));
    frame_points(frame, probes->count, probes->sites, sites);
    *framed = *probes;
    framed->dim = frame->working_dim, framed->sites = sites;
    return OK;
}

Criterion frame_criterion(const Frame *frame, const Criterion *criterion)
{
    return (Criterion){criterion->family, criterion->order, criterion->kappa * frame->radius};
}

double frame_convert(const Frame *frame, const Criterion *criterion, double figure, int power)
{
    // In two halves, as the whole factor may overflow where the result does not.
    const double half = pow(frame->radius, power * kernel_exponent(criterion, frame->kernel_dim));
    return figure == 0 ? 0 : figure * half * half;
}
