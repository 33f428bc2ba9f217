// SPDX-License-Identifier: GPL-3.0-or-later
#include "lattice/function.h"

#include "lattice/local.h"
#include "measure/segment_mean.h"

// Refined lattices are held whole, up to this many values in all. Larger outputs stream through the
// local sums. The limit is fixed, so that the bytes written do not depend on the memory at hand.
static const double HELD_MAX = 0x1p28;

// A refined lattice is not worth making if it has this many nodes for each one read or written.
static const double WASTE_MAX = 8;

// A node of the output that misses a refined node by this share of its coordinate is on it.
static const double COORDINATE_ROUNDING = 1e-14;

// Where the output grid lies in a refined lattice.
typedef struct {
    size_t refine[LATTICE_DIM_MAX], first[LATTICE_DIM_MAX], stride[LATTICE_DIM_MAX];
} Window;

// A term of the workload, made on the window's whole lattice or else planned for local sums.
typedef struct {
    const Term *term;
    double factor;
    Lattice lattice;
    double *values; // NULL if planned
    TermPlan plan;
} ReadyTerm;

typedef struct {
    const LatticeSpline *spline;
    Space space;
    Pool *pool;
    LatticeLayers layers; // without a spline until a local sum needs them
    Window window;
    size_t ready_count;
    ReadyTerm *ready;
} Evaluator;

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

static bool find_window(const Grid *own, const Grid *grid, Window *window)
{
    *window = (Window){.refine = {1, 1, 1}};
    for (size_t axis = 0; axis < own->dim; axis++) {
        const size_t last = grid->nodes[axis] - 1;
        const double step = own->step[axis],
                     refine = last ? fmax(1, round(step / grid->step[axis])) : 1;
        const double stride = last ? round(grid->step[axis] / step * refine) : 0;
        const double low = grid->origin[axis], high = grid_coordinate(grid, axis, last);
        const double start = ((low - own->origin[axis]) / step + 0.5) * refine - 0.5;
        const double end = ((high - own->origin[axis]) / step + 0.5) * refine - 0.5;
        const double first = round(start), final = first + stride * (double)last;
        const double slack =
            refine * (PROFILE_SLACK + COORDINATE_ROUNDING * fmax(fabs(low), fabs(high)) / step);
        if (!(refine <= HELD_MAX && fabs(start - first) <= slack && fabs(end - final) <= slack &&
              first >= 0 && stride >= 0 && final < refine * (double)own->nodes[axis]))
            return false;
        window->refine[axis] = (size_t)refine;
        window->first[axis] = (size_t)first;
        window->stride[axis] = (size_t)stride;
    }
    return true;
}

// Sets the filters that give the term on the window's lattice. False if it is missing at some node
// there, or too wide.
static bool term_filters(const Evaluator *state, const Profile *own, AxisFilter *filters)
{
    const LatticeSpline *spline = state->spline;
    const size_t dim = spline->grid.dim;
    Profile sharp[LATTICE_DIM_MAX];
    size_t singular = 0;
    for (size_t axis = 0; axis < dim; axis++)
        sharp[axis] = profile_convolve(spline->sensor[axis], own[axis]);
    for (size_t axis = 0; axis < dim; axis++) {
        const Profile *profiles = &sharp[spline->separable ? axis : 0];
        const size_t refine = state->window.refine[axis];
        const double step = 1 / (double)refine;
        if (sharp[axis].box[0] * (double)refine > ALIAS_SPAN_MAX)
            return false;
        filters[axis] = (AxisFilter){FILTER_MIXTURE, refine, sharp[axis],
                                     mixture_depth(&spline->mixture, profiles)};
        singular += mixture_diverges(&spline->mixture, profiles) &&
                    profile_touches(&sharp[axis], refine % 2 ? 0 : step / 2, step);
    }
    return singular < (spline->separable ? 1 : dim);
}

// Makes the term on the window's whole lattice, if that can be done within the budget of values.
static Status try_to_hold(Evaluator *state, ReadyTerm *ready, double *budget, Context *cx)
{
    const LatticeSpline *spline = state->spline;
    const Term *term = ready->term;
    const bool each = term->component == EACH_COMPONENT;
    const size_t components = each ? spline->components : 1;
    Profile own[LATTICE_DIM_MAX];
    AxisFilter filters[LATTICE_DIM_MAX];
    ready->factor = lattice_spline_term(spline, term, own);
    if (*budget == 0 || !term_factors(term, spline->grid.dim) || !term_filters(state, own, filters))
        return OK;
    ready->lattice = lattice_spline_refined(spline, filters);
    const size_t size = size_product(lattice_size(&ready->lattice), components);
    if ((double)size > *budget)
        return OK;
    *budget -= (double)size;
    TRY(memory_require((double)size * sizeof(double), "the output grid", cx));
    ready->values = NEW(state->pool, double, size);
    return lattice_spline_filter(spline, filters, each ? 0 : (size_t)term->component, components,
                                 ready->values, cx);
}

// The plan of an oblique line is that of the values along it.
static Status plan_term(Evaluator *state, const Term *term, Pool *pool, TermPlan *plan, Context *cx)
{
    const LatticeSpline *spline = state->spline;
    TRY(term_require_law(term, "a lattice", cx));
    TRY(term_check_reach(spline, term, cx));
    for (size_t axis = 0; axis < spline->grid.dim; axis++)
        if (!term_factors(term, spline->grid.dim) &&
            mixture_diverges(&spline->mixture, &spline->sensor[spline->separable ? axis : 0]))
            return FAIL(cx, BAD_CALL,
                        "at order %g the function is unbounded, and means along "
                        "oblique lines are not offered",
                        spline->mixture.order);
    if (!state->layers.spline)
        TRY(lattice_layers_init(&state->layers, spline, state->pool, cx));
    const Term value = {.weight = term->weight, .component = term->component};
    return term_plan(plan, &state->layers, term_factors(term, spline->grid.dim) ? term : &value,
                     pool, cx);
}

static double holding_budget(Evaluator *state, const Grid *grid)
{
    const Grid *own = &state->spline->grid;
    if (!grid || !find_window(own, grid, &state->window))
        return 0;
    double read = 1, written = 1, refined = 1;
    for (size_t axis = 0; axis < own->dim; axis++) {
        read *= (double)own->nodes[axis];
        written *= (double)grid->nodes[axis];
        refined *= (double)own->nodes[axis] * (double)state->window.refine[axis];
    }
    // The layers would take more than a few times the input.
    const double budget = fmax(HELD_MAX, WASTE_MAX * read * (double)state->spline->components);
    return refined <= WASTE_MAX * fmax(read, written) ? budget : 0;
}

static Status prepare(void *self, const Workload *workload, Context *cx)
{
    Evaluator *state = self;
    double budget = holding_budget(state, workload->grid);
    const MeasureList *measures = workload->measures;
    size_t count = 0;
    for (size_t i = 0; i < measures->count; i++)
        count += measures->items[i].count;
    state->ready_count = 0;
    state->ready = NEW(state->pool, ReadyTerm, count);
    for (size_t i = 0; i < measures->count; i++)
        for (size_t k = 0; k < measures->items[i].count; k++) {
            ReadyTerm *ready = &state->ready[state->ready_count++];
            ready->term = &measures->items[i].terms[k];
            TRY(term_check_reach(state->spline, ready->term, cx));
            TRY(try_to_hold(state, ready, &budget, cx));
            if (ready->values)
                continue;
            TRY(plan_term(state, ready->term, state->pool, &ready->plan, cx));
            TRY(term_tabulate(&ready->plan, state->pool, cx));
        }
    return OK;
}

// NULL for a term that is not the workload's.
static const ReadyTerm *find_ready(const Evaluator *state, const Term *term)
{
    for (size_t i = 0; i < state->ready_count; i++)
        if (state->ready[i].term == term)
            return &state->ready[i];
    return NULL;
}

static Status find_plan(Evaluator *state, const Term *term, Pool *pool, TermPlan *plan, Context *cx)
{
    const ReadyTerm *ready = find_ready(state, term);
    if (!ready || ready->values)
        return plan_term(state, term, pool, plan, cx);
    *plan = ready->plan;
    return OK;
}

// Sets `values` to the measure of the spline's offset.
static void fill_offset(const LatticeSpline *spline, const Measure *measure, size_t count,
                        double *values)
{
    const size_t width = measure_width(measure, spline->components);
    for (size_t column = 0; column < width; column++) {
        double sum = 0;
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
            if (term_order(term) == 0)
                sum += term->weight *
                       spline->offset[term->component == EACH_COMPONENT ? column
                                                                        : (size_t)term->component];
        for (size_t i = 0; i < count; i++)
            values[i * width + column] = sum;
    }
}

// What a plan gives, for the quadrature of lines.
static Status planned_values(void *self, UNUSED const Measure *measure, size_t count,
                             const double *points, double *values, Context *cx)
{
    const TermPlan *plan = self;
    memset(values, 0, count * plan->width * sizeof *values);
    return lattice_add_at_points(plan, count, points, values, cx);
}

static Status add_at_points(Evaluator *state, const Term *term, size_t count, const double *points,
                            double *values, Context *cx)
{
    SCOPED_POOL(pool);
    const Grid *grid = &state->spline->grid;
    TermPlan plan;
    TRY(find_plan(state, term, &pool, &plan, cx));
    if (term_factors(term, grid->dim))
        return lattice_add_at_points(&plan, count, points, values, cx);
    Creases creases[LATTICE_DIM_MAX];
    for (size_t axis = 0; axis < grid->dim; axis++)
        creases[axis] =
            (Creases){grid->origin[axis], state->spline->sensor[axis].box[0] / 2 * grid->step[axis],
                      grid->step[axis]};
    const Function bare = {.space = state->space, .self = &plan, .at_points = planned_values};
    return segment_add_means(&bare, creases, term, count, points, values, cx);
}

static Status at_points(void *self, const Measure *measure, size_t count, const double *points,
                        double *values, Context *cx)
{
    Evaluator *state = self;
    fill_offset(state->spline, measure, count, values);
    for (size_t i = 0; i < measure->count; i++)
        TRY(add_at_points(state, &measure->terms[i], count, points, values, cx));
    return OK;
}

static void add_held(const Window *window, const ReadyTerm *held, const Grid *grid, size_t first,
                     size_t count, size_t width, double *values)
{
    const size_t size = lattice_size(&held->lattice);
    for (size_t done = 0, run; done < count; done += run) {
        size_t index = 0, rest = first + done, pitch = 1;
        run = size_min(count - done, grid->nodes[0] - rest % grid->nodes[0]);
        for (size_t axis = 0; axis < grid->dim; rest /= grid->nodes[axis++]) {
            index +=
                pitch * (window->first[axis] + rest % grid->nodes[axis] * window->stride[axis]);
            pitch *= held->lattice.nodes[axis];
        }
        for (size_t column = 0; column < width; column++)
            for (size_t i = 0; i < run; i++)
                values[(done + i) * width + column] +=
                    held->factor * held->values[column * size + index + i * window->stride[0]];
    }
}

static Status add_at_nodes(Evaluator *state, const Term *term, const Grid *grid, size_t first,
                           size_t count, double *values, Context *cx)
{
    SCOPED_POOL(pool);
    if (term_factors(term, grid->dim)) {
        TermPlan plan;
        TRY(find_plan(state, term, &pool, &plan, cx));
        return lattice_add_at_nodes(&plan, grid, first, count, values, cx);
    }
    double *points = NEW(&pool, double, count, grid->dim);
    grid_points(grid, first, count, points);
    return add_at_points(state, term, count, points, values, cx);
}

static Status at_nodes(void *self, const Measure *measure, const Grid *grid, size_t first,
                       size_t count, double *values, Context *cx)
{
    Evaluator *state = self;
    fill_offset(state->spline, measure, count, values);
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        const ReadyTerm *ready = find_ready(state, term);
        if (ready && ready->values)
            add_held(&state->window, ready, grid, first, count,
                     measure_width(measure, state->spline->components), values);
        else
            TRY(add_at_nodes(state, term, grid, first, count, values, cx));
    }
    return OK;
}

Status lattice_function(const LatticeSpline *spline, Pool *pool, Function *function, Context *cx)
{
    Evaluator *state = NEW(pool, Evaluator, 1);
    const Grid *grid = &spline->grid;
    *function = (Function){.space = {.dim = grid->dim, .components = spline->components},
                           .self = state,
                           .prepare = prepare,
                           .at_points = at_points,
                           .at_nodes = at_nodes};
    for (size_t axis = 0; axis < grid->dim; axis++) {
        function->space.low[axis] = grid->origin[axis];
        function->space.high[axis] = grid_coordinate(grid, axis, grid->nodes[axis] - 1);
    }
    *state = (Evaluator){.spline = spline, .space = function->space, .pool = pool};
    return OK;
}
