// SPDX-License-Identifier: GPL-3.0-or-later
// The unit of work is a run of points along the first axis. For each strand the other axes are
// summed out once, into a line, from which every point of the run takes its own short sum.
#include "lattice/local.h"

#include <assert.h>

enum {
    RUN_MAX = 64,        // points
    RUN_WORDS = 1 << 17, // weights of a run, which should stay in the second cache
    RUN_STRIDE_MAX = 16, // cells between points, beyond which they share nothing
    LINES_PER_TASK = 64,
};

typedef struct {
    ptrdiff_t first; // node
    double *values;
} SummedLine;

typedef struct {
    Footprint *across, *run; // by axis after the first; and along that, by point
    SummedLine *lines;       // by kernel
} RunSpace;

static inline size_t wrap(const Lattice *lattice, size_t axis, ptrdiff_t node)
{
    const ptrdiff_t nodes = (ptrdiff_t)lattice->nodes[axis];
    if (node >= 0 && node < nodes)
        return (size_t)node;
    assert(nodes > 0);
    const ptrdiff_t period = lattice->basis[axis] == BASIS_PERIODIC ? nodes : 2 * nodes;
    node = (node % period + period) % period;
    return (size_t)(node < nodes ? node : period - 1 - node);
}

// Lanes are summed alike under every instruction set. They may lie anywhere in an array.
typedef double Four
    __attribute__((vector_size(LAYER_LANES * sizeof(double)), aligned(8), may_alias));

// What the other axes bring to one kernel.
typedef struct {
    const Lattice *lattice;
    const double *values;
    const Taps *y, *z;
} Across;

// The layer, summed over the other axes, at nodes of the first axis that lie inside the lattice.
// Reads and writes up to a multiple of LAYER_PADDING.
VECTOR_CLONES static void sum_across(const Across *across, size_t first, size_t count, double *line)
{
    const Lattice *lattice = across->lattice;
    const Taps y = *across->y, z = *across->z;
    for (size_t x = 0; x < count; x += LAYER_PADDING) {
        Four left = {0}, right = {0};
        for (size_t k = 0; k < z.count; k++) {
            const size_t plane = wrap(lattice, 2, z.first + (ptrdiff_t)k) * lattice->nodes[1];
            for (size_t j = 0; j < y.count; j++) {
                const size_t row = plane + wrap(lattice, 1, y.first + (ptrdiff_t)j);
                const Four *from =
                    (const Four *)(across->values + row * lattice->nodes[0] + first + x);
                const double weight = z.weights[k] * y.weights[j];
                left += weight * from[0];
                right += weight * from[1];
            }
        }
        ((Four *)(line + x))[0] = left;
        ((Four *)(line + x))[1] = right;
    }
}

// The same at any nodes, a stretch between two ends of the lattice at a time.
static void fill_line(const Across *across, ptrdiff_t first, size_t length, double *line)
{
    const Lattice *lattice = across->lattice;
    for (size_t done = 0, count; done < length; done += count) {
        const ptrdiff_t next = first + (ptrdiff_t)done;
        const size_t node = wrap(lattice, 0, next);
        const bool back = (ptrdiff_t)node != next && lattice->basis[0] != BASIS_PERIODIC &&
                          (next - (ptrdiff_t)node) % (2 * (ptrdiff_t)lattice->nodes[0]) != 0;
        count = size_min(length - done, back ? node + 1 : lattice->nodes[0] - node);
        double *stretch = line + done;
        sum_across(across, back ? node + 1 - count : node, count, stretch);
        for (size_t i = 0; back && 2 * i + 1 < count; i++) {
            const double held = stretch[i];
            stretch[i] = stretch[count - 1 - i];
            stretch[count - 1 - i] = held;
        }
    }
}

// The kernels that some footprints need: each before `end`, and none after `last`, which stands for
// those too.
typedef struct {
    size_t last, end;
} Needed;

static inline Needed also_needed(Needed needed, const Footprint *footprint)
{
    return (Needed){size_max(needed.last, footprint->last), size_min(needed.end, footprint->end)};
}

static inline size_t needed_count(Needed needed)
{
    return size_min(needed.last + 1, needed.end);
}

static void fill_lines(const TermPlan *plan, size_t component, size_t kernels, const RunSpace *work,
                       const Footprint *left, const Footprint *right)
{
    const Taps alone = {0, 1, (double[]){1}};
    for (size_t i = 0; i < kernels; i++) {
        const Layer *layer = plan->kernels[i].layer;
        const size_t dim = layer->lattice.dim;
        const Across across = {&layer->lattice, layer->values + component * layer->size,
                               dim > 1 ? footprint_taps(&work->across[1], i) : &alone,
                               dim > 2 ? footprint_taps(&work->across[2], i) : &alone};
        const Taps *low = footprint_taps(left, i), *high = footprint_taps(right, i);
        work->lines[i].first = low->first;
        fill_line(&across, low->first, (size_t)(high->first - low->first) + high->count,
                  work->lines[i].values);
    }
}

VECTOR_CLONES static double sum_along(const TermPlan *plan, const SummedLine *lines,
                                      const Footprint *along, Needed needed)
{
    Four total = {0};
    for (size_t i = 0, count = needed_count(needed); i < count; i++) {
        const Taps *taps = footprint_taps(along, i);
        const double *line = lines[i].values + (taps->first - lines[i].first);
        Four sum = {0};
        for (size_t k = 0; k < taps->count; k += LAYER_LANES)
            sum += *(const Four *)(taps->weights + k) * *(const Four *)(line + k);
        total += (i == needed.last ? plan->kernels[i].tail : plan->kernels[i].weight) * sum;
    }
    return (total[0] + total[1]) + (total[2] + total[3]);
}

static bool term_exists(const TermPlan *plan, const Footprint *along, const Footprint *across)
{
    const LatticeSpline *spline = plan->spline;
    size_t singular = 0, node = 0;
    for (size_t axis = spline->grid.dim; axis-- > 0;) {
        const Footprint *footprint = axis ? &across[axis] : along;
        if (footprint->lost)
            return false;
        singular += footprint->singular;
        node =
            node * spline->lattice.nodes[axis] + wrap(&spline->lattice, axis, footprint->nearest);
    }
    return singular < (spline->separable ? 1 : spline->grid.dim) ||
           (spline->coefficients && spline->coefficients[node] == 0);
}

static void add_run(const TermPlan *plan, const RunSpace *work, const Footprint *run, size_t count,
                    double *values)
{
    Needed across = {0, plan->count};
    for (size_t axis = 1; axis < plan->spline->grid.dim; axis++)
        across = also_needed(across, &work->across[axis]);
    size_t kernels = 0;
    for (size_t i = 0; i < count; i++)
        kernels = size_max(kernels, needed_count(also_needed(across, &run[i])));
    for (size_t column = 0; column < plan->width; column++) {
        fill_lines(plan, plan->first_component + column, kernels, work, run, run + count - 1);
        for (size_t i = 0; i < count; i++)
            values[i * plan->width + column] +=
                term_exists(plan, &run[i], work->across)
                    ? plan->factor *
                          sum_along(plan, work->lines, &run[i], also_needed(across, &run[i]))
                    : NAN;
    }
}

// One for each thread, for runs of points over so many cells.
static Status make_spaces(const TermPlan *plan, size_t run, size_t cells, Pool *pool,
                          RunSpace **works, Context *cx)
{
    *works = NEW(pool, RunSpace, threads_count());
    for (RunSpace *work = *works; work < *works + threads_count(); work++) {
        work->across = NEW(pool, Footprint, LATTICE_DIM_MAX + run);
        work->run = work->across + LATTICE_DIM_MAX;
        for (size_t i = 1; i < LATTICE_DIM_MAX + run; i++) {
            work->across[i].taps = NEW(pool, Taps, plan->count);
            work->across[i].weights =
                NEW(pool, double, plan->axes[i < LATTICE_DIM_MAX ? i : 0].words);
        }
        work->lines = NEW(pool, SummedLine, plan->count);
        for (size_t i = 0; i < plan->count; i++) {
            const size_t nodes = cells * plan->kernels[i].layer->filters[0].refine;
            work->lines[i].values =
                NEW(pool, double, nodes + plan->kernels[i].room[0] + LAYER_PADDING);
        }
    }
    return OK;
}

Status lattice_add_at_points(const TermPlan *plan, size_t count, const double *points,
                             double *values, Context *cx)
{
    SCOPED_POOL(pool);
    RunSpace *works;
    TRY(make_spaces(plan, 1, 0, &pool, &works, cx));
    const size_t dim = plan->spline->grid.dim;
#pragma omp parallel for schedule(dynamic, 16) if (count > 16)
    for (size_t i = 0; i < count; i++) {
        RunSpace *work = &works[thread_index()];
        for (size_t axis = 0; axis < dim; axis++)
            footprint_at(plan, axis, points[i * dim + axis],
                         axis ? &work->across[axis] : work->run);
        add_run(plan, work, work->run, 1, values + i * plan->width);
    }
    return OK;
}

static size_t run_length(const TermPlan *plan, const Grid *grid)
{
    const Grid *own = &plan->spline->grid;
    if (!footprint_in_place(own, 0, grid->origin[0]) ||
        !footprint_in_place(own, 0, grid_coordinate(grid, 0, grid->nodes[0] - 1)) ||
        !(grid->step[0] >= 0 && grid->step[0] <= RUN_STRIDE_MAX * own->step[0]))
        return 1;
    return size_max(1, size_min(size_min(RUN_MAX, grid->nodes[0]),
                                RUN_WORDS / size_max(1, plan->axes[0].words)));
}

Status lattice_add_at_nodes(const TermPlan *plan, const Grid *grid, size_t first, size_t count,
                            double *values, Context *cx)
{
    if (count == 0)
        return OK;
    SCOPED_POOL(pool);
    const size_t run = run_length(plan, grid), width = grid->nodes[0];
    const double stride = run > 1 ? grid->step[0] / plan->spline->grid.step[0] : 0;
    RunSpace *works;
    TRY(make_spaces(plan, run, (size_t)((double)run * stride) + 2, &pool, &works, cx));
    const size_t end = first + count, top = first / width, bottom = (end - 1) / width + 1;
    const size_t left = bottom > top + 1 ? 0 : first % width,
                 right = bottom > top + 1 ? width : left + count;
    // A task takes one run of columns through several scan lines, which share its footprints.
#pragma omp parallel for collapse(2)                                                               \
    schedule(dynamic) if (right - left > run || bottom - top > LINES_PER_TASK)
    for (size_t from = top; from < bottom; from += LINES_PER_TASK)
        for (size_t column = left; column < right; column += run) {
            RunSpace *work = &works[thread_index()];
            const size_t columns = size_min(run, right - column);
            for (size_t i = 0; i < columns; i++)
                footprint_at(plan, 0, grid_coordinate(grid, 0, column + i), &work->run[i]);
            for (size_t line = from; line < size_min(bottom, from + LINES_PER_TASK); line++) {
                const size_t start = line * width + column;
                const size_t low = size_max(start, first), high = size_min(start + columns, end);
                if (low >= high)
                    continue;
                for (size_t axis = 1, rest = line; axis < grid->dim; rest /= grid->nodes[axis++])
                    footprint_at(plan, axis, grid_coordinate(grid, axis, rest % grid->nodes[axis]),
                                 &work->across[axis]);
                add_run(plan, work, work->run + (low - start), high - low,
                        values + (low - first) * plan->width);
            }
        }
    return OK;
}
