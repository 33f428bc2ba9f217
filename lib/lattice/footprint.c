// SPDX-License-Identifier: GPL-3.0-or-later

#include "base/gauss.h"
#include "lattice/local.h"

enum { PIECES = 8, TERMS = CHEBYSHEV_MAX, TABLE_WORDS_MAX = 8192 }; // pieces of a cell

// The least deviation that those polynomials follow to rounding, and what each derivative adds.
static const double SMOOTH_DEVIATION = 0.1, DERIVATIVE_DEVIATION = 0.02;

// Coordinates are trusted to 15 digits. Nearer than that to a node or a cell's edge is on it.
static const double COORDINATE_ROUNDING = 1e-14;

// Beyond so many cells from the grid, a position is first brought back by whole periods.
static const double FAR_AWAY = 1e9;

static bool is_smooth(Profile profile)
{
    return sqrt(profile.variance) >= SMOOTH_DEVIATION + DERIVATIVE_DEVIATION * profile.derivative;
}

static double refinement(const Strand *kernel, size_t axis)
{
    return (double)kernel->layer->filters[axis].refine;
}

// Separable criterion: one of the rungs that are summed.
static Profile rung_profile(const TermPlan *plan, size_t axis, size_t rung)
{
    return profile_widen(plan->sharp[axis], rung_variance(&plan->spline->mixture, rung, 0));
}

static double rung_weight(const TermPlan *plan, size_t axis, size_t rung)
{
    return mixture_weight(&plan->spline->mixture, rung, &plan->sharp[axis]);
}

// Refined nodes to either side of a cell that the kernel reaches from anywhere in it.
static size_t margin(const Strand *kernel, size_t axis)
{
    return (size_t)(kernel->reach[axis] * refinement(kernel, axis) + 0.5 + PROFILE_SLACK);
}

TermPlan term_outline(const LatticeSpline *spline, const Term *term)
{
    const bool each = term->component == EACH_COMPONENT;
    TermPlan plan = {.spline = spline,
                     .first_component = each ? 0 : (size_t)term->component,
                     .width = each ? spline->components : 1,
                     .factor = term->weight * spline->scale};
    for (size_t axis = 0; axis < spline->grid.dim; axis++) {
        plan.axes[axis].own = term_profile(term, axis, spline->grid.step[axis]);
        plan.sharp[axis] = profile_convolve(spline->sensor[axis], plan.axes[axis].own);
        for (unsigned i = 0; i < plan.axes[axis].own.derivative; i++)
            plan.factor /= spline->grid.step[axis];
    }
    for (size_t axis = 0; axis < spline->grid.dim; axis++) {
        const Profile *profiles = &plan.sharp[spline->separable ? axis : 0];
        plan.axes[axis].depth = mixture_depth(&spline->mixture, profiles);
        plan.axes[axis].diverges = mixture_diverges(&spline->mixture, profiles);
    }
    return plan;
}

static void plan_axis(TermPlan *plan, size_t axis)
{
    AxisPlan *along = &plan->axes[axis];
    const size_t narrow = plan->narrow[axis];
    for (size_t i = 0; i < plan->count; i++) {
        Strand *kernel = &plan->kernels[i];
        const Profile profile = kernel->profiles[axis] =
            kernel->summed[axis] ? rung_profile(plan, axis, narrow)
                                 : profile_convolve(kernel->profiles[axis], along->own);
        kernel->reach[axis] = profile_reach(&profile);
        const size_t taps = 2 * margin(kernel, axis) + (size_t)refinement(kernel, axis);
        kernel->start[axis] = along->words;
        along->words += kernel->room[axis] = (taps + LAYER_LANES - 1) / LAYER_LANES * LAYER_LANES;
        if (along->smooth == i && (kernel->summed[axis] || is_smooth(profile))) {
            along->smooth++;
            along->smooth_words = along->words;
        }
    }
    along->rough_rung = narrow;
    while (along->rough_rung < along->depth &&
           is_smooth(rung_profile(plan, axis, along->rough_rung)))
        along->rough_rung++;
}

// From here on `place` is the position within a cell, from 0 to 1, and nodes count from that cell.

static Taps taps_within(double place, double reach, double refine, double *weights)
{
    const double first = ceil((place - reach) * refine - 0.5);
    return (Taps){(ptrdiff_t)first, (size_t)(floor((place + reach) * refine - 0.5) - first + 1),
                  weights};
}

static Taps taps_of_cell(const Strand *kernel, size_t axis, double *weights)
{
    const size_t side = margin(kernel, axis);
    return (Taps){-(ptrdiff_t)side, 2 * side + (size_t)refinement(kernel, axis),
                  weights + kernel->start[axis]};
}

static void add_weights(const Profile *profile, double weight, double place, double refine,
                        Taps taps)
{
    profile_add(profile, PROFILE_SLACK, weight / refine,
                place - ((double)taps.first + 0.5) / refine, -1 / refine, taps.count, taps.weights);
}

static void add_rung(const TermPlan *plan, size_t axis, size_t rung, double weight, double place,
                     Taps all)
{
    const Profile profile = rung_profile(plan, axis, rung);
    Taps taps = taps_within(place, profile_reach(&profile), 1, NULL);
    taps.weights = all.weights + (taps.first - all.first);
    add_weights(&profile, weight, place, 1, taps);
}

static void smooth_weights(const TermPlan *plan, size_t axis, double place, double *weights)
{
    const AxisPlan *along = &plan->axes[axis];
    memset(weights, 0, along->smooth_words * sizeof *weights);
    for (const Strand *kernel = plan->kernels; kernel < plan->kernels + along->smooth; kernel++) {
        const Taps taps = taps_of_cell(kernel, axis, weights);
        if (!kernel->summed[axis])
            add_weights(&kernel->profiles[axis], 1, place, refinement(kernel, axis), taps);
        else
            for (size_t rung = plan->narrow[axis]; rung < along->rough_rung; rung++)
                add_rung(plan, axis, rung, rung_weight(plan, axis, rung), place, taps);
    }
}

static Status tabulate_axis(TermPlan *plan, size_t axis, Pool *pool, Context *cx)
{
    const size_t words = plan->axes[axis].smooth_words;
    double *table = NEW(pool, double, words, PIECES, TERMS);
    Chebyshev rule;
    chebyshev_init(&rule, TERMS);
    for (size_t piece = 0; piece < PIECES; piece++) {
        double *rows = table + piece * TERMS * words;
        for (size_t k = 0; k < TERMS; k++)
            smooth_weights(plan, axis, ((double)piece + (rule.nodes[k] + 1) / 2) / PIECES,
                           rows + k * words);
        for (size_t word = 0; word < words; word++) {
            double values[TERMS], powers[TERMS];
            for (size_t k = 0; k < TERMS; k++)
                values[k] = rows[k * words + word];
            chebyshev_powers(&rule, values, 0, 1, powers);
            for (size_t k = 0; k < TERMS; k++)
                rows[k * words + word] = powers[k];
        }
    }
    plan->axes[axis].table = table;
    return OK;
}

Status term_plan(TermPlan *plan, const LatticeLayers *layers, bool tabulated, Pool *pool,
                 Context *cx)
{
    plan->narrow = layers->narrow;
    plan->kernels = NEW(pool, Strand, layers->strand_count);
    for (size_t i = layers->strand_count; i-- > 0;) {
        Strand kernel = layers->strands[i];
        kernel.weight =
            kernel.weighted ? mixture_weight(&plan->spline->mixture, kernel.rung, plan->sharp) : 1;
        if (!kernel.weighted || kernel.rung < plan->axes[0].depth)
            plan->kernels[plan->count++] = kernel;
    }
    double tail = 0;
    for (size_t i = plan->count; i-- > 0;)
        plan->kernels[i].tail = tail += plan->kernels[i].weight;
    for (size_t axis = 0; axis < plan->spline->grid.dim; axis++) {
        plan_axis(plan, axis);
        if (tabulated && plan->axes[axis].smooth_words <= TABLE_WORDS_MAX)
            TRY(tabulate_axis(plan, axis, pool, cx));
    }
    return OK;
}

VECTOR_CLONES static void look_up(const AxisPlan *along, double place, double *restrict weights)
{
    const size_t piece = size_min((size_t)(place * PIECES), PIECES - 1),
                 words = along->smooth_words;
    const double u = 2 * (place * PIECES - (double)piece) - 1;
    const double *restrict rows = along->table + piece * TERMS * words;
#pragma omp simd
    for (size_t word = 0; word < words; word++) {
        double sum = 0;
#pragma GCC unroll 12
        for (size_t k = 1; k <= TERMS; k++)
            sum = sum * u + rows[(TERMS - k) * words + word];
        weights[word] = sum;
    }
}

// Narrowing a rung changes no tap once it stops reaching from a corner of the boxes to a node. This
// is the reach at which that happens: the boxes' own, plus the distance to the nearest corner.
static double settled_reach(const Profile *sharp, double place)
{
    const double foot = (sharp->box[0] + sharp->box[1]) / 2;
    const double corners[] = {foot, -foot, foot - sharp->box[1], sharp->box[1] - foot};
    double distance = 1;
    for (size_t i = 0; i < 4; i++) {
        const double offset = place - 0.5 + corners[i];
        distance = fmin(distance, fabs(offset - rint(offset)));
    }
    return sharp->variance > 0 ? 0 : foot + distance;
}

static void add_rough_rungs(const TermPlan *plan, size_t axis, double place, Taps all)
{
    const AxisPlan *along = &plan->axes[axis];
    const double settled = settled_reach(&plan->sharp[axis], place);
    for (size_t rung = along->rough_rung, next; rung < along->depth; rung = next) {
        const Profile profile = rung_profile(plan, axis, rung);
        const size_t end = profile_reach(&profile) < settled ? along->depth : rung + 1;
        double weight = 0;
        for (next = rung; next < end; next++)
            weight += rung_weight(plan, axis, next);
        add_rung(plan, axis, rung, weight, place, all);
    }
}

static void fill_taps(const TermPlan *plan, size_t axis, double place, Footprint *footprint)
{
    const AxisPlan *along = &plan->axes[axis];
    if (along->table)
        look_up(along, place, footprint->weights);
    else
        smooth_weights(plan, axis, place, footprint->weights);
    const double settled = settled_reach(&plan->sharp[axis], place);
    footprint->end = plan->count;
    for (size_t i = 0; i < plan->count; i++) {
        const Strand *kernel = &plan->kernels[i];
        Taps *taps = &footprint->taps[footprint->last = i];
        if (i < along->smooth) {
            *taps = taps_of_cell(kernel, axis, footprint->weights);
            if (kernel->summed[axis])
                add_rough_rungs(plan, axis, place, *taps);
            continue;
        }
        // A window is always smooth, so this is a narrow rung on the lattice itself.
        *taps =
            taps_within(place, kernel->reach[axis], 1, footprint->weights + kernel->start[axis]);
        memset(taps->weights, 0, kernel->room[axis] * sizeof(double));
        add_weights(&kernel->profiles[axis], 1, place, 1, *taps);
        if (taps->count == 0)
            footprint->end = i;
        if (taps->count == 0 || kernel->reach[axis] < settled)
            break;
    }
}

// In cells from the outer edge of the first.
static double cell_position(const Grid *grid, size_t axis, double x)
{
    const double step = grid->step[axis], position = (x - grid->origin[axis]) / step + 0.5;
    const double nearest = round(2 * position) / 2;
    const double slack = COORDINATE_ROUNDING * fmax(fabs(x), fabs(grid->origin[axis])) / step;
    return fabs(position - nearest) <= slack ? nearest : position;
}

bool footprint_in_place(const Grid *grid, size_t axis, double x)
{
    return fabs(cell_position(grid, axis, x)) <= FAR_AWAY;
}

void footprint_at(const TermPlan *plan, size_t axis, double x, Footprint *footprint)
{
    const Grid *grid = &plan->spline->grid;
    const AxisPlan *along = &plan->axes[axis];
    double position = cell_position(grid, axis, x);
    footprint->lost = !isfinite(position);
    if (!(fabs(position) <= FAR_AWAY))
        position = footprint->lost ? 0 : fmod(position, 2 * (double)grid->nodes[axis]);
    const double cell = floor(position), place = position - cell;
    footprint->nearest = (ptrdiff_t)cell;
    footprint->singular = along->diverges && profile_touches(&plan->sharp[axis], place - 0.5, 1);
    fill_taps(plan, axis, place, footprint);
    for (size_t i = 0; i < plan->count && i <= footprint->last; i++)
        footprint->taps[i].first +=
            footprint->nearest * (ptrdiff_t)refinement(&plan->kernels[i], axis);
}
