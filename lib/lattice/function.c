// SPDX-License-Identifier: GPL-3.0-or-later
#include "lattice/function.h"

#include "lattice/local.h"
#include "measure/function.h"

// Refined lattices are held whole, up to this many values in all. Larger outputs stream through the
// local sums. The limit is fixed, so that the bytes written do not depend on the memory at hand.
static const double HELD_MAX = 0x1p28;

// A refined lattice is not worth making if it has this many nodes for each one read or written.
static const double WASTE_MAX = 8;

// A node of the output that misses a refined node by this share of its coordinate is on it.
static const double COORDINATE_ROUNDING = 1e-14;

// Cells that a mean may reach to either side; the cost grows with its volume.
static const double REACH_MAX = 2048;

// A term, made on the whole of a refined lattice or else planned for local sums. The plan of an
// oblique line is that of the values along it.
typedef struct {
    const Term *term;
    TermPlan plan; // only an outline until a local sum needs it
    Lattice lattice;
    double *values; // NULL unless made
} ReadyTerm;

typedef struct {
    const LatticeSpline *spline;
    Pool *pool;
    LatticeLayers layers; // without a spline until a local sum needs them
    // Where the output grid lies in the refined lattice.
    size_t refine[LATTICE_DIM_MAX], first[LATTICE_DIM_MAX], stride[LATTICE_DIM_MAX];
    size_t ready_count;
    ReadyTerm *ready; // the terms of the workload
} LatticeEvaluator;

Grid grid_zoom(const Grid *grid, size_t zoom)
{
    Grid fine = *grid;
    for (size_t axis = 0; axis < grid->dim; axis++) {
        fine.nodes[axis] = size_product(grid->nodes[axis], zoom);
        fine.step[axis] /= (double)zoom;
        fine.origin[axis] -= (double)(zoom - 1) * fine.step[axis] / 2;
    }
    return fine;
}

// Finds the grid in a refined lattice, and gives the number of values that may be held there.
static double find_window(LatticeEvaluator *state, const Grid *grid)
{
    const Grid *own = &state->spline->grid;
    double read = 1, written = 1, refined = 1;
    for (size_t axis = 0; axis < own->dim; axis++) {
        const size_t last = grid->nodes[axis] - 1;
        const double step = own->step[axis], nodes = (double)own->nodes[axis];
        const double refine = last ? fmax(1, round(step / grid->step[axis])) : 1;
        const double stride = last ? round(grid->step[axis] / step * refine) : 0;
        const double low = grid->origin[axis], high = grid_coordinate(grid, axis, last);
        const double start = ((low - own->origin[axis]) / step + 0.5) * refine - 0.5;
        const double end = ((high - own->origin[axis]) / step + 0.5) * refine - 0.5;
        const double first = round(start), final = first + stride * (double)last;
        const double slack =
            refine * (PROFILE_SLACK + COORDINATE_ROUNDING * fmax(fabs(low), fabs(high)) / step);
        if (!(refine <= HELD_MAX && fabs(start - first) <= slack && fabs(end - final) <= slack &&
              first >= 0 && stride >= 0 && final < refine * nodes))
            return 0;
        state->refine[axis] = (size_t)refine;
        state->first[axis] = (size_t)first;
        state->stride[axis] = (size_t)stride;
        read *= nodes;
        written *= (double)grid->nodes[axis];
        refined *= nodes * refine;
    }
    // The layers would take more than a few times the input.
    const double budget = fmax(HELD_MAX, WASTE_MAX * read * (double)state->spline->components);
    return refined <= WASTE_MAX * fmax(read, written) ? budget : 0;
}

static Status accept_term(const LatticeSpline *spline, const Term *term, ReadyTerm *ready,
                          Context *cx)
{
    const bool oblique = !term_factors(term, spline->grid.dim);
    TRY(term_require_law(term, "a lattice", cx));
    for (size_t axis = 0; axis < spline->grid.dim; axis++) {
        const Profile profile = term_profile(term, axis, spline->grid.step[axis]);
        if (!(profile_reach(&profile) <= REACH_MAX))
            return FAIL(cx, BAD_CALL, "a mean may span at most %g steps of %g", 2 * REACH_MAX,
                        spline->grid.step[axis]);
    }
    const Term value = {.weight = term->weight, .component = term->component};
    *ready = (ReadyTerm){term, .plan = term_outline(spline, oblique ? &value : term)};
    for (size_t axis = 0; oblique && axis < spline->grid.dim; axis++)
        if (ready->plan.axes[axis].diverges)
            return FAIL(cx, BAD_CALL,
                        "at order %g the function is unbounded, and means along "
                        "oblique lines are not offered",
                        spline->mixture.order);
    return OK;
}

// Makes the term on the whole refined lattice, unless it is too wide, is missing at some node
// there, or exceeds the budget of values.
static Status try_to_hold(LatticeEvaluator *state, ReadyTerm *ready, double *budget, Context *cx)
{
    const LatticeSpline *spline = state->spline;
    const TermPlan *plan = &ready->plan;
    AxisFilter filters[LATTICE_DIM_MAX];
    size_t singular = 0;
    for (size_t axis = 0; axis < spline->grid.dim; axis++) {
        const size_t refine = state->refine[axis];
        const double step = 1 / (double)refine;
        if (plan->sharp[axis].box[0] * (double)refine > ALIAS_SPAN_MAX)
            return OK;
        filters[axis] = (AxisFilter){refine, plan->sharp[axis], plan->axes[axis].depth};
        singular += plan->axes[axis].diverges &&
                    profile_touches(&plan->sharp[axis], refine % 2 ? 0 : step / 2, step);
    }
    ready->lattice = lattice_spline_refined(spline, filters);
    const size_t size = size_product(lattice_size(&ready->lattice), plan->width);
    if (singular >= (spline->separable ? 1 : spline->grid.dim) || (double)size > *budget)
        return OK;
    *budget -= (double)size;
    TRY(memory_require((double)size * sizeof(double), "the output grid", cx));
    ready->values = NEW(state->pool, double, size);
    return lattice_spline_filter(spline, filters, plan->first_component, plan->width, ready->values,
                                 cx);
}

static Status plan_sums(LatticeEvaluator *state, TermPlan *plan, bool tabulated, Pool *pool,
                        Context *cx)
{
    if (!state->layers.spline)
        TRY(lattice_layers_init(&state->layers, state->spline, state->pool, cx));
    return term_plan(plan, &state->layers, tabulated, pool, cx);
}

static Status prepare(void *self, const Workload *workload, Context *cx)
{
    LatticeEvaluator *state = self;
    double budget = workload->grid ? find_window(state, workload->grid) : 0;
    const MeasureList *measures = workload->measures;
    state->ready_count = 0;
    for (size_t i = 0; i < measures->count; i++)
        for (size_t k = 0; k < measures->items[i].count; k++) {
            RESIZE(state->pool, state->ready, state->ready_count + 1);
            ReadyTerm *ready = &state->ready[state->ready_count];
            TRY(accept_term(state->spline, &measures->items[i].terms[k], ready, cx));
            if (budget > 0 && term_factors(ready->term, state->spline->grid.dim))
                TRY(try_to_hold(state, ready, &budget, cx));
            if (!ready->values)
                TRY(plan_sums(state, &ready->plan, true, state->pool, cx));
            state->ready_count++;
        }
    return OK;
}

static void add_held(const LatticeEvaluator *state, const ReadyTerm *held, const Query *query,
                     double *values)
{
    const Grid *grid = query->grid;
    const size_t size = lattice_size(&held->lattice), width = held->plan.width;
    for (size_t done = 0, run; done < query->count; done += run) {
        size_t index = 0, rest = query->first + done, pitch = 1;
        run = size_min(query->count - done, grid->nodes[0] - rest % grid->nodes[0]);
        for (size_t axis = 0; axis < grid->dim; rest /= grid->nodes[axis++]) {
            index += pitch * (state->first[axis] + rest % grid->nodes[axis] * state->stride[axis]);
            pitch *= held->lattice.nodes[axis];
        }
        for (size_t column = 0; column < width; column++)
            for (size_t i = 0; i < run; i++)
                values[(done + i) * width + column] +=
                    held->plan.factor * held->values[column * size + index + i * state->stride[0]];
    }
}

// What a plan gives, for the quadrature of lines.
static Status planned_values(void *self, UNUSED const Measure *measure, const Query *query,
                             double *values, Context *cx)
{
    const TermPlan *plan = self;
    memset(values, 0, query->count * plan->width * sizeof *values);
    return lattice_add_at_points(plan, query->count, query->points, values, cx);
}

static Status add_line_means(ReadyTerm *ready, const Query *query, double *values, Context *cx)
{
    SCOPED_POOL(pool);
    const LatticeSpline *spline = ready->plan.spline;
    const Grid *grid = &spline->grid;
    double *nodes = NEW(&pool, double, query->points ? 0 : query->count, grid->dim);
    if (!query->points)
        grid_points(query->grid, query->first, query->count, nodes);
    Creases creases[LATTICE_DIM_MAX];
    for (size_t axis = 0; axis < grid->dim; axis++)
        creases[axis] =
            (Creases){grid->origin[axis], spline->sensor[axis].box[0] / 2 * grid->step[axis],
                      grid->step[axis]};
    const Function bare = {.space = {.dim = grid->dim, .components = spline->components},
                           .self = &ready->plan,
                           .answer = planned_values};
    return segment_add_means(&bare, creases, ready->term, query->count,
                             query->points ? query->points : nodes, values, cx);
}

static Status add_term(LatticeEvaluator *state, const Term *term, const Query *query,
                       double *values, Context *cx)
{
    SCOPED_POOL(pool);
    ReadyTerm ready = {0};
    for (size_t i = 0; i < state->ready_count && !ready.term; i++)
        if (state->ready[i].term == term)
            ready = state->ready[i];
    if (!ready.term)
        TRY(accept_term(state->spline, term, &ready, cx));
    if (ready.values && !query->points) {
        add_held(state, &ready, query, values);
        return OK;
    }
    if (!ready.plan.kernels)
        TRY(plan_sums(state, &ready.plan, false, &pool, cx));
    if (!term_factors(term, state->spline->grid.dim))
        return add_line_means(&ready, query, values, cx);
    return query->points
               ? lattice_add_at_points(&ready.plan, query->count, query->points, values, cx)
               : lattice_add_at_nodes(&ready.plan, query->grid, query->first, query->count, values,
                                      cx);
}

// Starts from the measure of the spline's offset.
static Status answer(void *self, const Measure *measure, const Query *query, double *values,
                     Context *cx)
{
    LatticeEvaluator *state = self;
    const size_t width = measure_width(measure, state->spline->components);
    const Term *end = measure->terms + measure->count;
    for (size_t column = 0; column < width; column++) {
        double sum = 0;
        for (const Term *term = measure->terms; term < end; term++) {
            const size_t component =
                term->component == EACH_COMPONENT ? column : (size_t)term->component;
            sum += term_order(term) ? 0 : term->weight * state->spline->offset[component];
        }
        for (size_t i = 0; i < query->count; i++)
            values[i * width + column] = sum;
    }
    for (const Term *term = measure->terms; term < end; term++)
        TRY(add_term(state, term, query, values, cx));
    return OK;
}

Status lattice_function(const LatticeSpline *spline, Pool *pool, Function *function, Context *cx)
{
    *function = (Function){.space = {.dim = spline->grid.dim, .components = spline->components},
                           .self = NEW_WITH(pool, LatticeEvaluator, .spline = spline, .pool = pool),
                           .prepare = prepare,
                           .answer = answer,
                           NODES_FASTER};
    return OK;
}
