// SPDX-License-Identifier: GPL-3.0-or-later
#include "lattice/mixture.h"

#include <fftw3.h>

enum {
    BATCH = 16, // lines gathered together, so that each cache line is fetched once

    // In doubles. A plan serves only buffers aligned as its own was.
    ALIGNMENT = CACHE_LINE / sizeof(double),
    PARALLEL_FROM = 8192, // nodes
    FFTW_WORDS = 16,      // what FFTW may take for each node of a line; it aborts if refused
};

// One axis, transformed line by line with one serial plan. FFTW's own threads, or a plan chosen by
// timing, would let the rounding vary from run to run.
typedef struct {
    WaveBasis basis;
    bool forward;
    size_t nodes, stride;
    fftw_plan plan;
    bool turn_only; // BASIS_PERIODIC: the lines hold amplitudes of cas already
    double *turn;   // BASIS_PERIODIC: cos and sin of half a step, by pair of slots
} AxisPass;

// By basis: backward, then forward.
static const fftw_r2r_kind KINDS[][2] = {{FFTW_REDFT01, FFTW_REDFT10},
                                         {FFTW_RODFT01, FFTW_RODFT10},
                                         {FFTW_HC2R, FFTW_R2HC},
                                         {FFTW_DHT, FFTW_DHT}};

size_t lattice_size(const Lattice *lattice)
{
    return size_product(size_product(lattice->nodes[0], lattice->nodes[1]), lattice->nodes[2]);
}

Wave lattice_wave(const Lattice *lattice, size_t axis, size_t slot)
{
    switch (lattice->basis[axis]) {
    case BASIS_COSINE:
        return (Wave){slot, false};
    case BASIS_SINE:
        return (Wave){slot + 1, true};
    case BASIS_PERIODIC:
        return (Wave){slot + slot % 2, slot % 2};
    default:
        return (Wave){2 * size_min(slot, lattice->nodes[axis] - slot), false};
    }
}

double lattice_frequency(const Lattice *lattice, size_t axis, size_t slot)
{
    return M_PI * (double)lattice_wave(lattice, axis, slot).half_turns /
           (double)lattice->nodes[axis];
}

void lattice_place(const Lattice *lattice, size_t index, size_t place[LATTICE_DIM_MAX])
{
    for (size_t axis = 0; axis < LATTICE_DIM_MAX; axis++) {
        place[axis] = index % lattice->nodes[axis];
        index /= lattice->nodes[axis];
    }
}

size_t lattice_opposite(const Lattice *lattice, const size_t *place, unsigned flipped)
{
    size_t index = 0;
    for (size_t axis = LATTICE_DIM_MAX; axis-- > 0;) {
        const size_t nodes = lattice->nodes[axis], node = place[axis];
        index = index * nodes + ((flipped >> axis & 1) && node ? nodes - node : node);
    }
    return index;
}

// Between FFTW's half-complex order, with phase zero at the first node, and BASIS_PERIODIC.
static void turn_phases(const AxisPass *pass, const double *from, double *to)
{
    const size_t n = pass->nodes;
    to[0] = from[0];
    for (size_t q = 1; 2 * q < n; q++) {
        const double c = pass->turn[2 * q], s = pass->turn[2 * q + 1];
        if (pass->forward) {
            to[2 * q] = M_SQRT2 * (c * from[q] + s * from[n - q]);
            to[2 * q - 1] = M_SQRT2 * (s * from[q] - c * from[n - q]);
        } else {
            to[q] = M_SQRT1_2 * (c * from[2 * q] + s * from[2 * q - 1]);
            to[n - q] = M_SQRT1_2 * (s * from[2 * q] - c * from[2 * q - 1]);
        }
    }
    if (n % 2 == 0)
        to[pass->forward ? n - 1 : n / 2] = from[pass->forward ? n / 2 : n - 1];
}

static void turn_line(const AxisPass *pass, double *line, double *spare)
{
    const size_t n = pass->nodes;
    memcpy(spare, line, n * sizeof *line);
    for (size_t q = 1; 2 * q < n; q++) {
        spare[q] = (line[n - q] + line[q]) / 2;
        spare[n - q] = (line[n - q] - line[q]) / 2;
    }
    turn_phases(pass, spare, line);
}

// Orthonormal but for the factor that pass_lines applies.
static void transform_line(const AxisPass *pass, double *line, double *spare)
{
    const size_t n = pass->nodes;
    const bool mirrored = pass->basis == BASIS_COSINE || pass->basis == BASIS_SINE;
    double *unpaired = pass->basis == BASIS_SINE ? &line[n - 1] : line;
    if (mirrored && !pass->forward)
        *unpaired *= M_SQRT2;
    if (pass->basis == BASIS_PERIODIC && !pass->forward) {
        turn_phases(pass, line, spare);
        fftw_execute_r2r(pass->plan, spare, line);
        return;
    }
    fftw_execute_r2r(pass->plan, line, spare);
    if (pass->basis == BASIS_PERIODIC)
        turn_phases(pass, spare, line);
    else
        memcpy(line, spare, n * sizeof *line);
    if (mirrored && pass->forward)
        *unpaired *= M_SQRT1_2;
}

// `count` neighbouring lines. `buffer` holds them and one more, `pitch` apart.
static void pass_lines(const AxisPass *pass, double *start, size_t count, double *buffer,
                       size_t pitch)
{
    const bool mirrored = pass->basis == BASIS_COSINE || pass->basis == BASIS_SINE;
    const double factor = pass->turn_only ? 1 : 1 / sqrt((mirrored ? 2 : 1) * (double)pass->nodes);
    double *lines = buffer + pitch;
    for (size_t k = 0; k < pass->nodes; k++)
        for (size_t i = 0; i < count; i++)
            lines[i * pitch + k] = start[k * pass->stride + i];
    for (size_t i = 0; i < count; i++)
        (pass->turn_only ? turn_line : transform_line)(pass, lines + i * pitch, buffer);
    for (size_t k = 0; k < pass->nodes; k++)
        for (size_t i = 0; i < count; i++)
            start[k * pass->stride + i] = factor * lines[i * pitch + k];
}

static Status pass_axis(AxisPass pass, size_t size, double *array, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t n = pass.nodes, batch = size_min(BATCH, pass.stride);
    const size_t batches = (pass.stride + batch - 1) / batch;
    const size_t tasks = size / (n * pass.stride) * batches;
    const size_t threads = size < PARALLEL_FROM ? 1 : size_min(threads_count(), tasks);
    // An odd number of cache lines apart, or the lines of a batch would evict one another.
    const size_t pitch = ((n + ALIGNMENT - 1) / ALIGNMENT | 1) * ALIGNMENT;
    const size_t room = (batch + 1) * pitch;
    if (n > INT32_MAX)
        return FAIL(cx, TOO_LARGE, "an axis of %zu nodes is too long to transform", n);
    TRY(memory_require(sizeof(double) * (double)(threads * room + FFTW_WORDS * n), "the transform",
                       cx));
    double *buffers = NEW_ALIGNED(&pool, double, threads, room);
    pass.turn = NEW(&pool, double, pass.basis == BASIS_PERIODIC ? n + 1 : 0);
    for (size_t q = 0; pass.basis == BASIS_PERIODIC && 2 * q < n; q++) {
        pass.turn[2 * q] = cos(M_PI * (double)q / (double)n);
        pass.turn[2 * q + 1] = sin(M_PI * (double)q / (double)n);
    }
    pass.plan = fftw_plan_r2r_1d((int)n, buffers + pitch, buffers, KINDS[pass.basis][pass.forward],
                                 FFTW_ESTIMATE);
    if (!pass.plan)
        return FAIL(cx, TOO_LARGE, "FFTW has no transform of %zu nodes", n);
#pragma omp parallel for schedule(static) num_threads((int)threads)
    for (size_t task = 0; task < tasks; task++) {
        const size_t first = task % batches * batch;
        pass_lines(&pass, array + task / batches * n * pass.stride + first,
                   size_min(batch, pass.stride - first), buffers + thread_index() * room, pitch);
    }
    fftw_destroy_plan(pass.plan);
    return OK;
}

// From products of cas = cos + sin to the cas of the whole phase: 2 cas(a + b + c) is the sum of
// the three products with one sign flipped, less the product with all three flipped. The map
// is its own inverse.
static void join_phases(const Lattice *lattice, double *array)
{
    enum { CORNERS = 1 << LATTICE_DIM_MAX };
#pragma omp parallel for collapse(2) schedule(static) if (lattice_size(lattice) >= PARALLEL_FROM)
    for (size_t z = 0; z <= lattice->nodes[2] / 2; z++)
        for (size_t y = 0; y <= lattice->nodes[1] / 2; y++)
            for (size_t x = 0; x <= lattice->nodes[0] / 2; x++) {
                size_t index[CORNERS];
                double old[CORNERS];
                for (unsigned i = 0; i < CORNERS; i++) {
                    index[i] = lattice_opposite(lattice, (size_t[]){x, y, z}, i);
                    old[i] = array[index[i]];
                }
                for (unsigned i = 0; i < CORNERS; i++)
                    array[index[i]] = (old[i ^ 1] + old[i ^ 2] + old[i ^ 4] - old[i ^ 7]) / 2;
            }
}

static Status transform(const Lattice *lattice, AxisPass pass, double *array, Context *cx)
{
    pass.stride = 1;
    for (size_t axis = 0; axis < lattice->dim; pass.stride *= lattice->nodes[axis++]) {
        pass.basis = lattice->basis[axis];
        pass.nodes = lattice->nodes[axis];
        TRY(pass_axis(pass, lattice_size(lattice), array, cx));
    }
    if (lattice->basis[0] == BASIS_HARTLEY && lattice->dim > 1)
        join_phases(lattice, array);
    return OK;
}

Status lattice_analyse(const Lattice *lattice, double *array, Context *cx)
{
    return transform(lattice, (AxisPass){.forward = true}, array, cx);
}

Status lattice_synthesise(const Lattice *lattice, double *array, Context *cx)
{
    return transform(lattice, (AxisPass){.forward = false}, array, cx);
}

Status lattice_from_hartley(const Lattice *periodic, double *array, Context *cx)
{
    join_phases(periodic, array);
    return transform(periodic, (AxisPass){.forward = true, .turn_only = true}, array, cx);
}
