// SPDX-License-Identifier: GPL-3.0-or-later
// The loops of radial.h, for one instruction set (see base/lanes.h), as the table RADIAL_LOOPS.
#pragma once

#include "kernel/lanes_math.h"

// Terms are large and cancel. So many are summed plainly, which errs about as much as rounding the
// terms does, and those sums are then added without error.
enum { PLAIN_TERMS = 16 };

// Calls loop(radial, form, power, ...) with constants for the commonest cases: the thin plates in
// two and three dimensions, fractional orders, tables and exponentials.
#define FOR_FORM(loop, radial, ...)                                                                \
    do {                                                                                           \
        const Radial own = *(radial); /* a copy, which no store can change */                      \
        if (own.form == RADIAL_LOG && own.power == 1)                                              \
            loop(&own, RADIAL_LOG, 1, __VA_ARGS__);                                                \
        else if (own.form == RADIAL_ROOT && own.power == 0)                                        \
            loop(&own, RADIAL_ROOT, 0, __VA_ARGS__);                                               \
        else if (own.form == RADIAL_POWER)                                                         \
            loop(&own, RADIAL_POWER, own.power, __VA_ARGS__);                                      \
        else if (own.form == RADIAL_TABLE)                                                         \
            loop(&own, RADIAL_TABLE, 0, __VA_ARGS__);                                              \
        else if (own.form == RADIAL_DECAY)                                                         \
            loop(&own, RADIAL_DECAY, 0, __VA_ARGS__);                                              \
        else                                                                                       \
            loop(&own, own.form, own.power, __VA_ARGS__);                                          \
    } while (0)

LANES_INLINE void values_of_form(const Radial *radial, RadialForm form, int power, size_t count,
                                 const double *s, double *values)
{
    for (size_t i = 0; i < count; i += BUNDLE_SIZE) {
        Lanes squares[BUNDLE], results[BUNDLE];
        UNROLLED
        for (size_t k = 0; k < BUNDLE; k++)
            squares[k] = lanes_load(s + i + k * LANES);
        bundle_radial(radial, form, power, squares, results);
        UNROLLED
        for (size_t k = 0; k < BUNDLE; k++)
            lanes_store(values + i + k * LANES, results[k]);
    }
}

LANES_FUNCTION void whole_values(const Radial *radial, size_t count, const double *s,
                                 double *values)
{
    FOR_FORM(values_of_form, radial, count, s, values);
}

LANES_FUNCTION void loop_values(const Radial *radial, size_t count, const double *s, double *values)
{
    const size_t rest = count % BUNDLE_SIZE, whole = count - rest;
    whole_values(radial, whole, s, values);
    if (rest == 0)
        return;
    double padded[BUNDLE_SIZE];
    for (size_t i = 0; i < BUNDLE_SIZE; i++)
        padded[i] = s[whole + i % rest];
    whole_values(radial, BUNDLE_SIZE, padded, padded);
    memcpy(values + whole, padded, rest * sizeof *padded);
}

LANES_INLINE Lanes squared_distances(size_t dim, const double *targets, const double *source)
{
    Lanes offset = lanes_load(targets) - source[0], s = offset * offset;

#pragma GCC unroll 2
    for (size_t axis = 1; axis < dim; axis++) {
        offset = lanes_load(targets + axis * TILE) - source[axis];
        s = lanes_fma(offset, offset, s);
    }
    return s;
}

LANES_FUNCTION void loop_block(const Radial *radial, size_t dim, const double *targets,
                               size_t count, const double *sources, double *block)
{
    for (size_t j = 0; j < count; j++)
        for (size_t lane = 0; lane < TILE; lane += LANES)
            lanes_store(block + j * TILE + lane,
                        squared_distances(dim, targets + lane, sources + j * dim));
    loop_values(radial, count * TILE, block, block);
}

// Knuth's error-free addition.
LANES_INLINE void add_exactly(double *totals, Lanes term)
{
    const Lanes before = lanes_load(totals), after = before + term, taken = after - before;
    const Lanes error = (before - (after - taken)) + (term - taken);
    lanes_store(totals, after);
    lanes_store(totals + TILE, lanes_load(totals + TILE) + error);
}

LANES_FUNCTION void loop_add_block(size_t count, const double *block, const double *weights,
                                   size_t stride, double *totals)
{
    for (size_t first = 0; first < count; first += PLAIN_TERMS) {
        const size_t end = count - first < PLAIN_TERMS ? count : first + PLAIN_TERMS;
        for (size_t lane = 0; lane < TILE; lane += LANES) {
            Lanes sum = {0};
            for (size_t j = first; j < end; j++)
                sum = lanes_fma(lanes_load(block + j * TILE + lane), lanes_of(weights[j * stride]),
                                sum);
            add_exactly(totals + lane, sum);
        }
    }
}

LANES_INLINE void add_of_form(const Radial *radial, RadialForm form, int power, size_t dim,
                              const double *targets, size_t count, const double *sources,
                              const double *weights, double *totals)
{
    // These forms go to zero with s by themselves, whatever the logarithm of zero comes out as.
    const bool vanishes = (form == RADIAL_LOG && power > 0) || (form == RADIAL_ROOT && power >= 0);
    for (size_t first = 0; first < count; first += PLAIN_TERMS) {
        const size_t end = count - first < PLAIN_TERMS ? count : first + PLAIN_TERMS;
        for (size_t lane = 0; lane < TILE; lane += LANES) {
            Lanes sum = {0};
            for (size_t j = first; j < end; j += BUNDLE) {
                Lanes s[BUNDLE], values[BUNDLE];
                UNROLLED
                for (size_t k = 0; k < BUNDLE; k++)
                    s[k] = squared_distances(dim, targets + lane,
                                             sources + (j + k < end ? j + k : j) * dim);
                if (vanishes)
                    bundle_ordinary_radial(radial, form, power, s, values);
                else
                    bundle_radial(radial, form, power, s, values);
                UNROLLED
                for (size_t k = 0; k < BUNDLE; k++)
                    if (j + k < end)
                        sum = lanes_fma(values[k], lanes_of(weights[j + k]), sum);
            }
            add_exactly(totals + lane, sum);
        }
    }
}

LANES_FUNCTION void loop_add(const Radial *radial, size_t dim, const double *targets, size_t count,
                             const double *sources, const double *weights, double *totals)
{
    if (dim == 2)
        FOR_FORM(add_of_form, radial, 2, targets, count, sources, weights, totals);
    else if (dim == 3)
        FOR_FORM(add_of_form, radial, 3, targets, count, sources, weights, totals);
    else
        FOR_FORM(add_of_form, radial, dim, targets, count, sources, weights, totals);
}

// With u along the side and h across, the integral is
// (h^2 u + u^3 / 3) log s + 4 h^2 (h atan(u / h) - u) / 3 - 2 u^3 / 9.
LANES_FUNCTION void loop_plate_means(double *sides)
{
    for (double *at = sides; at < sides + SIDES_AT_ONCE; at += BUNDLE_SIZE) {
        Lanes ends[2][BUNDLE], logs[2][BUNDLE], height[BUNDLE], inverse[BUNDLE], near[BUNDLE],
            angle[BUNDLE];
        UNROLLED
        for (size_t k = 0; k < BUNDLE; k++) {
            const double *own = at + k * LANES;
            const size_t row = SIDES_AT_ONCE;
            const Lanes x = lanes_load(own), y = lanes_load(own + row),
                        dx = lanes_load(own + 2 * row), dy = lanes_load(own + 3 * row),
                        square = dx * dx + dy * dy, cross = x * dy - y * dx;
            inverse[k] = 1 / lanes_sqrt(square);
            angle[k] = lanes_if_less(cross, lanes_of(0), -cross, cross);
            height[k] = angle[k] * inverse[k];
            ends[0][k] = (x * dx + y * dy) * inverse[k],
            ends[1][k] = ends[0][k] + square * inverse[k];
            near[k] = height[k] * height[k] + ends[0][k] * ends[1][k];
            for (size_t end = 0; end < 2; end++)
                logs[end][k] = height[k] * height[k] + ends[end][k] * ends[end][k] + ORDINARY_LOW;
        }
        bundle_log(logs[0]);
        bundle_log(logs[1]);
        bundle_angle(near, angle);
        UNROLLED
        for (size_t k = 0; k < BUNDLE; k++) {
            const Lanes square = height[k] * height[k], from = ends[0][k], to = ends[1][k],
                        third = lanes_of(1.0 / 3);
            lanes_store(at + k * LANES, (to * (square + to * to * third) * logs[1][k] -
                                         from * (square + from * from * third) * logs[0][k] +
                                         4 * third * square * height[k] * angle[k]) *
                                                inverse[k] -
                                            4 * third * square -
                                            2.0 / 9 * (from * from + from * to + to * to));
        }
    }
}

const RadialLoops RADIAL_LOOPS = {loop_values, loop_block, loop_add_block, loop_add,
                                  loop_plate_means};
