// SPDX-License-Identifier: GPL-3.0-or-later
#include "lattice/spline.h"

// Beyond these, powers of the narrowest rungs' deviations overflow, and the ladder of rungs ends
// before the Matern kernel has come to its peak.
static const double STEP_RATIO_MAX = 1e9, KAPPA_STEPS_MAX = 1e5;

// An aliasing sum below this counts as zero, so that the inverses of three can be multiplied.
static const double AXIS_STRENGTH_MIN = 1e-100, STRENGTH_MIN = 1e-290;

enum { PARALLEL_FROM = 8192 }; // nodes

static Status radial_mixture(LatticeSpline *spline, const Criterion *criterion, const Grid *grid,
                             Pool *pool, Context *cx)
{
    double unit = INFINITY, steps[LATTICE_DIM_MAX], longest = 0;
    for (size_t axis = 0; axis < grid->dim; axis++)
        unit = fmin(unit, grid->step[axis]);
    spline->log_unit = -2 * criterion->order * log(unit);
    for (size_t axis = 0; axis < grid->dim; axis++) {
        steps[axis] = grid->step[axis] / unit;
        if (steps[axis] > STEP_RATIO_MAX)
            return FAIL(cx, BAD_DATA,
                        "the steps %g and %g are too unlike for an isotropic criterion; scale an "
                        "axis or take the separable one",
                        unit, grid->step[axis]);
        longest = fmax(longest, steps[axis] * (double)grid->nodes[axis]);
        spline->log_unit += log(grid->step[axis]);
    }
    const double kappa = criterion->kappa * unit;
    if (kappa > KAPPA_STEPS_MAX)
        return FAIL(cx, BAD_DATA, "the Matern range 1/%g is below %g of the step %g",
                    criterion->kappa, 1 / KAPPA_STEPS_MAX, unit);
    return mixture_init(&spline->mixture, grid->dim, steps, criterion->order, kappa, M_PI / longest,
                        pool, cx);
}

Status lattice_spline_init(LatticeSpline *spline, const Criterion *criterion, const Grid *grid,
                           const double *scale, bool periodic, const Term *sensor, Pool *pool,
                           Context *cx)
{
    *spline = (LatticeSpline){.grid = *grid, .lattice = {grid->dim, {1, 1, 1}, {0}}, .scale = 1};
    if (!family_of(criterion)->bspline_formula)
        return FAIL(cx, BAD_CALL, "a lattice does not take --%s", family_of(criterion)->name);
    spline->separable = !family_of(criterion)->radial;
    Grid scaled = *grid;
    for (size_t axis = 0; axis < grid->dim; axis++) {
        if (scale && !isnormal(scaled.step[axis] /= scale[axis]))
            return FAIL(cx, BAD_CALL, "a step of %g over a scale of %g is beyond double precision",
                        grid->step[axis], scale[axis]);
        spline->lattice.nodes[axis] = grid->nodes[axis];
        spline->lattice.basis[axis] = periodic ? BASIS_PERIODIC : BASIS_COSINE;
        spline->sensor[axis] = term_profile(sensor, axis, grid->step[axis]);
        if (profile_reach(&spline->sensor[axis]) > ALIAS_SPAN_MAX / 4.0)
            return FAIL(cx, TOO_LARGE, "the sensor spans more than %d steps of %g",
                        ALIAS_SPAN_MAX / 2, grid->step[axis]);
    }
    if (!spline->separable)
        return radial_mixture(spline, criterion, &scaled, pool, cx);
    double longest = 1;
    for (size_t axis = 0; axis < grid->dim; axis++) {
        longest = fmax(longest, (double)grid->nodes[axis]);
        spline->log_unit += (1 - 2 * criterion->order) * log(scaled.step[axis]);
    }
    return mixture_init(&spline->mixture, 1, (double[]){1}, criterion->order, 0, M_PI / longest,
                        pool, cx);
}

static Lattice one_axis(const Lattice *lattice, size_t axis)
{
    return (Lattice){1, {lattice->nodes[axis], 1, 1}, {lattice->basis[axis]}};
}

// S over the axes of `waves`, which are the spline's from `first` on.
static Status sensor_sum(const LatticeSpline *spline, size_t first, const Lattice *waves,
                         double least, double *strength, Context *cx)
{
    Profile twice[LATTICE_DIM_MAX];
    AxisFilter filters[LATTICE_DIM_MAX];
    for (size_t axis = 0; axis < waves->dim; axis++)
        twice[axis] = profile_convolve(spline->sensor[first + axis], spline->sensor[first + axis]);
    if (mixture_diverges(&spline->mixture, twice))
        return FAIL(cx, BAD_CALL, "order %g is too low for a sensor so narrow",
                    spline->mixture.order);
    for (size_t axis = 0; axis < waves->dim; axis++)
        filters[axis] = (AxisFilter){1, twice[axis], mixture_depth(&spline->mixture, twice)};
    TRY(alias_sum(&spline->mixture, filters, waves, strength, cx));
    for (size_t i = 0, size = lattice_size(waves); i < size; i++)
        if (strength[i] < least)
            strength[i] = 0;
    strength[0] = INFINITY;
    return OK;
}

static Status axis_strength(const LatticeSpline *spline, const Lattice *waves, size_t axis,
                            Pool *pool, double **strength, Context *cx)
{
    const Lattice line = one_axis(waves, axis);
    *strength = NEW(pool, double, line.nodes[0]);
    return sensor_sum(spline, axis, &line, AXIS_STRENGTH_MIN, *strength, cx);
}

Status lattice_spline_strength(const LatticeSpline *spline, const Lattice *waves, double *strength,
                               Context *cx)
{
    if (!spline->separable)
        return sensor_sum(spline, 0, waves, STRENGTH_MIN, strength, cx);
    SCOPED_POOL(pool);
    size_t done = 1;
    strength[0] = 1;
    for (size_t axis = 0; axis < waves->dim; done *= waves->nodes[axis++]) {
        double *factor;
        TRY(axis_strength(spline, waves, axis, &pool, &factor, cx));
        for (size_t slot = waves->nodes[axis]; slot-- > 0;)
            for (size_t i = 0; i < done; i++)
                strength[slot * done + i] = isinf(factor[slot]) || isinf(strength[i])
                                                ? INFINITY
                                                : factor[slot] * strength[i];
    }
    return OK;
}

Lattice lattice_spline_refined(const LatticeSpline *spline, const AxisFilter *filters)
{
    Lattice refined = spline->lattice;
    for (size_t axis = 0; axis < refined.dim; axis++) {
        refined.nodes[axis] = size_product(refined.nodes[axis], filters[axis].refine);
        if (refined.basis[axis] == BASIS_COSINE && filters[axis].profile.derivative % 2)
            refined.basis[axis] = BASIS_SINE;
    }
    return refined;
}

// Along one axis, each refined wave takes one amplitude of the spectrum, times a factor.
typedef struct {
    size_t *source;
    double *factor;
} Unfolding;

// The wave of the spline's lattice of which this refined wave is an alias, and the sign and the
// ratio of norms between them; 0 if the wave vanishes at every node.
static double fold_wave(const Lattice *lattice, size_t axis, const AxisFilter *filter, Wave wave,
                        size_t *slot)
{
    const size_t nodes = lattice->nodes[axis];
    const bool odd = filter->profile.derivative % 2, sine = wave.sine != odd;
    size_t turns = wave.half_turns % (2 * nodes);
    double sign = (wave.half_turns / (2 * nodes) % 2 ? -1 : 1) * (odd && wave.sine ? -1 : 1);
    if (turns > nodes) {
        turns = 2 * nodes - turns;
        sign = sine ? sign : -sign;
    }
    *slot = 0;
    if (turns == (sine ? 0 : nodes))
        return 0;
    *slot = turns - sine;
    const double paired = turns % nodes ? 2 : 1;
    const double refined_paired = wave.half_turns % (nodes * filter->refine) ? 2 : 1;
    return sign * sqrt((double)filter->refine * refined_paired / paired);
}

// The separable criterion's own factor along the axis: the filter over the strength, and at
// frequency zero their limit, which passes the mean and none of its aliases.
static Status separable_factors(const LatticeSpline *spline, const AxisFilter *filter,
                                const Lattice *refined, size_t axis, const Unfolding *unfolding,
                                Context *cx)
{
    SCOPED_POOL(pool);
    const Lattice line = one_axis(refined, axis);
    const bool mixed = filter->rungs > 0;
    double *strength, *sums = NEW(&pool, double, line.nodes[0]);
    TRY(axis_strength(spline, &spline->lattice, axis, &pool, &strength, cx));
    if (mixed)
        TRY(alias_sum(&spline->mixture, filter, &line, sums, cx));
    for (size_t slot = mixed && filter->profile.derivative == 0; slot < line.nodes[0]; slot++) {
        const double divisor = strength[unfolding->source[slot]];
        unfolding->factor[slot] *= divisor > 0 ? (mixed ? sums[slot] : 1) / divisor : 0;
    }
    return OK;
}

static Status unfold_axis(const LatticeSpline *spline, const AxisFilter *filters,
                          const Lattice *refined, size_t axis, Pool *pool, Unfolding *unfolding,
                          Context *cx)
{
    unfolding->source = NEW(pool, size_t, refined->nodes[axis]);
    unfolding->factor = NEW(pool, double, refined->nodes[axis]);
    unfolding->factor[0] = 1;
    if (axis >= refined->dim)
        return OK;
    const AxisFilter *filter = &filters[axis];
    for (size_t slot = 0; slot < refined->nodes[axis]; slot++) {
        unfolding->factor[slot] =
            fold_wave(&spline->lattice, axis, filter, lattice_wave(refined, axis, slot),
                      &unfolding->source[slot]);
        if (filter->rungs == 0)
            unfolding->factor[slot] *= profile_spectrum(
                &filter->profile, (double)filter->refine * lattice_frequency(refined, axis, slot));
    }
    return spline->separable ? separable_factors(spline, filter, refined, axis, unfolding, cx) : OK;
}

// `sums`, which count only if `summed`, may be `values`.
static void unfold(const Lattice *lattice, const double *spectrum, const Lattice *refined,
                   const Unfolding *axes, bool summed, const double *sums, double *values)
{
    const size_t width = refined->nodes[0], lines = refined->nodes[1] * refined->nodes[2];
#pragma omp parallel for schedule(static) if (lines * width >= PARALLEL_FROM)
    for (size_t line = 0; line < lines; line++) {
        const size_t y = line % refined->nodes[1], z = line / refined->nodes[1];
        const double across = axes[1].factor[y] * axes[2].factor[z];
        const double *source =
            spectrum +
            (axes[2].source[z] * lattice->nodes[1] + axes[1].source[y]) * lattice->nodes[0];
        for (size_t x = 0, i = line * width; x < width; x++, i++)
            values[i] =
                source[axes[0].source[x]] * (summed ? sums[i] : 1) * axes[0].factor[x] * across;
    }
}

Status lattice_spline_filter(const LatticeSpline *spline, const AxisFilter *filters, size_t first,
                             size_t count, double *values, Context *cx)
{
    SCOPED_POOL(pool);
    const Lattice refined = lattice_spline_refined(spline, filters);
    Unfolding axes[LATTICE_DIM_MAX];
    for (size_t axis = 0; axis < LATTICE_DIM_MAX; axis++)
        TRY(unfold_axis(spline, filters, &refined, axis, &pool, &axes[axis], cx));
    const bool joint = !spline->separable && filters[0].rungs > 0;
    if (joint)
        TRY(alias_sum(&spline->mixture, filters, &refined, values, cx));
    // The sums wait in the first component's place, which is therefore filled last.
    for (size_t i = count; i-- > 0;) {
        double *array = values + i * lattice_size(&refined);
        progress(cx, "filtering", (double)(count - 1 - i) / (double)count, NAN);
        unfold(&spline->lattice, spline->spectrum + (first + i) * lattice_size(&spline->lattice),
               &refined, axes, joint, values, array);
        TRY(lattice_synthesise(&refined, array, cx));
    }
    return OK;
}
