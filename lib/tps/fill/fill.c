// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fill/fill.h"

#include "base/kdtree.h"
#include "io/dialect/roles.h"
#include "io/geo/crs.h"
#include "io/mask/near.h"
#include "measure/range.h"
#include "tps/fill/holes.h"
#include "tps/model/evaluate.h"

enum {
    WHOLE_FIT_MAX = 2000, // so few known cells are one quick fit, and need no rims
    // A rim two cells wide fills as well as all the data do, at orders up to 2. Where the holes are
    // few, a wider one costs little and follows the whole fit more closely.
    RIM_WIDTH = 2,
    WIDE_RIM_WIDTH = 4,
    FEW_CELLS = 20000,
    TURNS = 1024, // in which the threads take the holes
};

// A vast hole is wider than any gap that the choice tries, so a lower order goes halfway to this.
static const double SAFE_ORDER = 1.5, ORDER_STEP = 0.5;

// At a break, a fill that leaves the range around its hole by this share is made again, with a
// kernel of this exponent.
static const double WILD = 0.25, ROUGH_EXPONENT = 0.1;

typedef struct Filler {
    FillRequest request;
    bool settled;
    bool unlike_axes;
    Pool *pool;
    Patcher patcher;
    struct Filler *rough;               // for holes at a break; NULL if the order is given
    bool classes;                       // of the band at hand
    size_t filled, left, holes, barren; // cells; holes filled; planes without any data
} Filler;

// One plane's work: in each hole, the first `wanted` cells.
typedef struct {
    Holes holes;
    size_t *wanted, total;
} Task;

static Cells wanted_cells(const Task *task, size_t hole)
{
    return (Cells){task->wanted[hole], hole_cells(&task->holes, hole).cells};
}

static bool is_own(const Plane *plane, size_t cell)
{
    return cell % plane->across - plane->margin < plane->across - 2 * plane->margin;
}

// Brings the cells of a hole that are to be filled to its front, and counts them.
static Status choose_cells(const FillRequest *request, const Holes *holes, Cells hole,
                           RimFinder *finder, size_t *count, Context *cx)
{
    *count = hole.count;
    const Plane *plane = holes->plane;
    if (!request->clip && request->max_gap == 0 && !plane->margin)
        return OK;
    SCOPED_POOL(pool);
    double *const points = NEW(&pool, double, hole.count, plane->dim);
    bool *const kept = NEW(&pool, bool, hole.count);
    memset(kept, true, hole.count);
    if (request->clip) {
        plane_sites(plane, hole, false, points);
        polygons_apply(request->clip, hole.count, points, plane->dim, kept);
    }
    *count = 0;
    for (size_t i = 0; i < hole.count; i++)
        if (kept[i] && is_own(plane, hole.cells[i])) {
            const size_t cell = hole.cells[i];
            hole.cells[i] = hole.cells[*count];
            hole.cells[(*count)++] = cell;
        }
    if (request->max_gap == 0 || !*count)
        return OK;
    NearMask near;
    TRY(rim_find(finder, holes, hole, 1, cx));
    double *const sites = NEW(&pool, double, finder->rim.count, plane->dim);
    plane_sites(plane, finder->rim, true, sites);
    plane_sites(plane, (Cells){*count, hole.cells}, true, points);
    TRY(near_build(sites, finder->rim.count, plane->dim, request->max_gap / 2, &pool, &near, cx));
    memset(kept, true, *count);
    near_apply(&near, *count, points, plane->dim, kept);
    *count = memchr(kept, false, *count) ? 0 : *count;
    return OK;
}

static Status plan_task(const FillRequest *request, Pool *pool, Task *task, Context *cx)
{
    RimFinder finder = {0};
    task->wanted = NEW(pool, size_t, task->holes.count);
    Status status = OK;
    for (size_t hole = 0; hole < task->holes.count && status == OK; hole++) {
        status = choose_cells(request, &task->holes, hole_cells(&task->holes, hole), &finder,
                              &task->wanted[hole], cx);
        task->total += task->wanted[hole];
    }
    pool_free(&finder.pool);
    return status;
}

static Status list_wanted(const Task *task, Pool *pool, Cells *all, Context *cx)
{
    *all = (Cells){0, NEW(pool, size_t, task->total)};
    for (size_t hole = 0; hole < task->holes.count; all->count += task->wanted[hole++])
        memcpy(all->cells + all->count, wanted_cells(task, hole).cells,
               task->wanted[hole] * sizeof(size_t));
    return OK;
}

static Status settle_criterion(Filler *filler, const Task *task, Context *cx)
{
    const Plane *plane = task->holes.plane;
    FitRequest *fit = &filler->request.fit;
    filler->settled = true;
    // A plane across a hole stays free even at the lowest orders.
    fit->degree = (int)fmax(1, default_degree(&fit->criterion, plane->dim));
    if (filler->request.choose_order) {
        SCOPED_POOL(pool);
        Cells wanted;
        AutoChoice choice = {fit->criterion, fit->degree, .anisotropy = fit->anisotropy};
        TRY(list_wanted(task, &pool, &wanted, cx));
        TRY(fill_choose(&task->holes, wanted, filler->request.choose_shape, filler->unlike_axes,
                        &pool, &choice, cx));
        fit->criterion = choice.criterion;
        fit->degree = choice.degree;
        fit->anisotropy = choice.anisotropy;
        if (isfinite(choice.cv))
            report_number(cx, "cv", choice.cv);
        Filler *rough = filler->rough = COPY(filler->pool, filler, 1);
        FitRequest *own = &rough->request.fit;
        own->criterion.order = plane->dim > 1 ? 1 + ROUGH_EXPONENT : 1,
        own->degree = (int)plane->dim - 1, own->bounds = (Bounds){0};
        TRY(patcher_create(plane, &own->criterion, own->degree, &own->anisotropy, filler->pool,
                           &rough->patcher, cx));
    }
    return patcher_create(plane, &fit->criterion, fit->degree, &fit->anisotropy, filler->pool,
                          &filler->patcher, cx);
}

// Known cells may break the bounds, which hold for filled ones only.
static double *rim_values(const Filler *filler, const Plane *plane, Cells rim, Pool *pool)
{
    double *const values = TAKE(pool, double, rim.count);
    for (size_t i = 0; values && i < rim.count; i++)
        values[i] = bounds_nearest(&filler->request.fit.bounds, plane->values[rim.cells[i]]);
    return values;
}

static Status store(const Filler *filler, const Plane *plane, Cells targets, const double *values,
                    Context *cx)
{
    for (size_t i = 0; i < targets.count; i++) {
        if (!isfinite(values[i]))
            return FAIL(cx, ILL_CONDITIONED, "rounding swamps the spline far inside a hole");
        plane->values[targets.cells[i]] = bounds_nearest(&filler->request.fit.bounds, values[i]);
    }
    return OK;
}

// Leaves the cells empty if the hole needs a general fit.
static Status fill_by_patch(const Filler *filler, const Plane *plane, Cells rim, Cells targets,
                            PatchMemory *memory, Context *cx)
{
    SCOPED_POOL(pool);
    const double *const known = rim_values(filler, plane, rim, &pool);
    double *const values = NEW(&pool, double, targets.count);
    TRY(pool_check(&pool, cx));
    const bool done = patch_fill(&filler->patcher, plane, &filler->request.fit.bounds, rim, known,
                                 targets, values, memory);
    return done ? store(filler, plane, targets, values, cx) : OK;
}

static Status fit_and_evaluate(const FitRequest *request, const Samples *samples, size_t count,
                               const double *points, double *values, Context *cx)
{
    size_t level = 1; // a dry or a saturated region needs no fit
    while (level < samples->count && samples->values[level] == samples->values[0])
        level++;
    for (size_t i = 0; level == samples->count && i < count; i++)
        values[i] = samples->values[0];
    if (level == samples->count)
        return OK;
    SCOPED_POOL(pool);
    Spline spline;
    Function function;
    TRY(tps_fit(samples, request, &pool, &spline, &(Residuals){0}, cx));
    TRY(spline_function(&spline, &(Asked){0}, &pool, &function, cx));
    TRY(function.prepare(function.self, &(Workload){NULL, &samples->measures}, cx));
    return function.at_points(function.self, &MEASURE_VALUE, count, points, values, cx);
}

static Status fill_by_fit(const Filler *filler, const Plane *plane, Cells rim, Cells targets,
                          Context *cx)
{
    SCOPED_POOL(pool);
    const size_t dim = plane->dim;
    Measure value = MEASURE_VALUE;
    Samples samples = {.space = {.dim = dim, .components = 1},
                       .count = rim.count,
                       .sites = NEW(&pool, double, rim.count, dim),
                       .values = rim_values(filler, plane, rim, &pool),
                       .measures = {1, &value},
                       .lines = rim.cells};
    double *const points = NEW(&pool, double, targets.count, dim);
    double *const values = NEW(&pool, double, targets.count);
    TRY(pool_check(&pool, cx));
    plane_sites(plane, rim, true, samples.sites);
    plane_sites(plane, targets, true, points);
    // The extent takes in the hole, so that bounds hold there too.
    ValueRange extent = {0};
    for (size_t axis = 0; axis < dim; axis++) {
        range_widen(&extent, axis, rim.count, samples.sites + axis, dim);
        range_widen(&extent, axis, targets.count, points + axis, dim);
        samples.space.low[axis] = extent.low[axis];
        samples.space.high[axis] = extent.high[axis];
    }
    FitRequest request = filler->request.fit;
    if (filler->rough && dim > 1 && targets.count > PATCH_CELLS_MAX)
        request.criterion.order =
            fmax(request.criterion.order, (request.criterion.order + SAFE_ORDER) / 2);

    Context quiet = {0}; // the figures and warnings of one hole's fit mean nothing to the user
    Status status = fit_and_evaluate(&request, &samples, targets.count, points, values, &quiet);
    // An order that was chosen on small fits may be too high for rounding in a vast hole.
    while (status == ILL_CONDITIONED && filler->request.choose_order &&
           request.criterion.order > SAFE_ORDER) {
        request.criterion.order = fmax(SAFE_ORDER, request.criterion.order - ORDER_STEP);
        status = fit_and_evaluate(&request, &samples, targets.count, points, values, &quiet);
    }
    if (status != OK)
        return FAIL(cx, status, "a hole of %zu cells: %s", targets.count, quiet.message);
    return store(filler, plane, targets, values, cx);
}

static Status fill_from(const Filler *filler, const Plane *plane, Cells rim, Cells targets,
                        PatchMemory *memory, Context *cx)
{
    return memory ? fill_by_patch(filler, plane, rim, targets, memory, cx)
                  : fill_by_fit(filler, plane, rim, targets, cx);
}

static Status hold_at_break(const Filler *filler, const Task *task, size_t index,
                            PatchMemory *memory, RimFinder *finder, Context *cx)
{
    const Plane *plane = task->holes.plane;
    const Cells targets = wanted_cells(task, index), hole = hole_cells(&task->holes, index);
    const Overshoot found = filler->rough ? overshoot_of(&task->holes, hole) : (Overshoot){0};
    if (found.excess == 0 || !rim_shows_break(&task->holes, hole))
        return OK;
    if (found.excess > WILD * (found.high - found.low) && targets.count > 1) {
        for (size_t i = 0; i < targets.count; i++)
            plane->values[targets.cells[i]] = NAN;
        TRY(rim_find(finder, &task->holes, hole, 0, cx));
        TRY(fill_from(filler->rough, plane, finder->rim, targets, memory, cx));
    }
    for (size_t i = 0; i < targets.count && !isnan(plane->values[*targets.cells]); i++) {
        double *value = &plane->values[targets.cells[i]];
        *value =
            bounds_nearest(&filler->request.fit.bounds, fmin(fmax(*value, found.low), found.high));
    }
    return OK;
}

static Status fill_classes(const Task *task, size_t hole, RimFinder *finder, Context *cx)
{
    const Plane *plane = task->holes.plane;
    const Cells targets = wanted_cells(task, hole);
    SCOPED_POOL(pool);
    KdTree tree;
    TRY(rim_find(finder, &task->holes, hole_cells(&task->holes, hole), 0, cx));
    double *sites = NEW(&pool, double, finder->rim.count, plane->dim), point[2];
    plane_sites(plane, finder->rim, true, sites);
    TRY(kdtree_build(&tree, plane->dim, finder->rim.count, sites, &pool, cx));
    for (size_t i = 0; i < targets.count; i++) {
        plane_sites(plane, (Cells){1, targets.cells + i}, true, point);
        plane->values[targets.cells[i]] =
            plane->values[finder->rim.cells[tree.order[kdtree_nearest(&tree, point, -1).index]]];
    }
    return OK;
}

static Status fill_from_all(const Filler *filler, const Task *task, size_t known, Context *cx)
{
    SCOPED_POOL(pool);
    Cells rim = {0, NEW(&pool, size_t, known)}, targets;
    TRY(list_wanted(task, &pool, &targets, cx));
    for (size_t cell = 0; rim.count < known; cell++)
        if (!task->holes.empty[cell])
            rim.cells[rim.count++] = cell;
    RimFinder finder = {0};
    Status status = fill_by_fit(filler, task->holes.plane, rim, targets, cx);
    for (size_t hole = 0; hole < task->holes.count && status == OK; hole++)
        status = hold_at_break(filler, task, hole, NULL, &finder, cx);
    pool_free(&finder.pool);
    return status;
}

// By a patch if there is a `memory` for that, and otherwise by a general fit.
static Status fill_hole(const Filler *filler, const Task *task, size_t hole, PatchMemory *memory,
                        RimFinder *finder, Context *cx)
{
    const Plane *plane = task->holes.plane;
    const Cells targets = wanted_cells(task, hole);
    if (!targets.count || !isnan(plane->values[*targets.cells]))
        return OK;
    if (filler->classes)
        return fill_classes(task, hole, finder, cx);
    const size_t least = task->total > FEW_CELLS ? RIM_WIDTH : WIDE_RIM_WIDTH;
    const size_t width = size_max(least, (size_t)ceil(filler->request.fit.criterion.order));
    TRY(rim_find(finder, &task->holes, hole_cells(&task->holes, hole), width, cx));
    TRY(fill_from(filler, plane, finder->rim, targets, memory, cx));
    return hold_at_break(filler, task, hole, memory, finder, cx);
}

// Small holes share the threads, and then each of the rest has them all. A failure among the first
// leaves the hole to the second pass, which reports it.
static Status fill_from_rims(const Filler *filler, const Task *task, Context *cx)
{
    const size_t count = task->holes.count;
    progress(cx, "filling", NAN, NAN);
#pragma omp parallel if (count > 1)
    {
        RimFinder finder = {0};
        Context own = {0};
        PatchMemory *const memory = TAKE(&finder.pool, PatchMemory, 1);
        Status status = pool_check(&finder.pool, &own);
#pragma omp for schedule(dynamic, 1 + count / TURNS)
        for (size_t hole = 0; hole < count; hole++)
            if (status == OK && hole_cells(&task->holes, hole).count <= PATCH_CELLS_MAX)
                status = fill_hole(filler, task, hole, memory, &finder, &own);
        pool_free(&finder.pool);
    }
    RimFinder finder = {0};
    Status status = OK;
    for (size_t hole = 0; hole < count && status == OK; hole++) {
        progress(cx, "filling",
                 (double)task->holes.starts[hole] / (double)task->holes.starts[count], NAN);
        status = fill_hole(filler, task, hole, NULL, &finder, cx);
    }
    pool_free(&finder.pool);
    return status;
}

static Status fill_plane(Filler *filler, const Plane *plane, Context *cx)
{
    SCOPED_POOL(pool);
    Task task = {0};
    TRY(holes_find(plane, &pool, &task.holes, cx));
    const size_t empty = task.holes.starts[task.holes.count],
                 known = plane->across * plane->down - empty;
    filler->barren += !known;
    if (known)
        TRY(plan_task(&filler->request, &pool, &task, cx));
    filler->filled += task.total;
    for (size_t i = 0; i < empty; i++)
        filler->left += is_own(plane, task.holes.cells[i]);
    filler->left -= task.total;
    if (!task.total)
        return OK;
    for (size_t hole = 0; hole < task.holes.count; hole++)
        filler->holes += task.wanted[hole] > 0;
    if (!filler->settled && !filler->classes)
        TRY(settle_criterion(filler, &task, cx));
    return known <= WHOLE_FIT_MAX && !filler->classes ? fill_from_all(filler, &task, known, cx)
                                                      : fill_from_rims(filler, &task, cx);
}

// The columns after which a raster of the whole globe repeats, which may be one fewer than it has;
// or 0.
static size_t columns_round(const RasterData *raster, Context *cx)
{
    const Space space = raster_space(raster);
    const double columns = 360 / *raster->grid.step, across = (double)*raster->grid.nodes;
    CrsInfo info = {.geographic =
                        space.low[1] < 0 || role_of(span_of(*space.name)) == ROLE_LONGITUDE};
    if (space.dim < 2 || fabs(columns - round(columns)) > 0.01 ||
        fabs(round(columns) - across + 0.5) > 0.5 || fmax(-space.low[1], space.high[1]) > 90.01 ||
        (space.crs && crs_describe(space.crs, &info, cx) != OK))
        return 0;
    return info.geographic && columns >= 4 ? (size_t)round(columns) : 0;
}

// With a quarter of a turn more at either side.
static Status fill_round(Filler *filler, const Plane *plane, size_t turn, Context *cx)
{
    SCOPED_POOL(pool);
    Plane wide = *plane;
    wide.margin = turn / 4, wide.across += 2 * wide.margin,
    *wide.origin -= (double)wide.margin * *wide.step;
    wide.values = NEW(&pool, double, wide.across, wide.down);
    for (size_t y = 0; y < plane->down; y++)
        for (size_t x = 0; x < wide.across; x++)
            wide.values[y * wide.across + x] =
                plane->values[y * plane->across + (is_own(&wide, x)
                                                       ? x - wide.margin
                                                       : (x + turn - wide.margin) % turn)];
    TRY(fill_plane(filler, &wide, cx));
    for (size_t y = 0; y < plane->down; y++) {
        double *row = plane->values + y * plane->across;
        const bool twice = turn < plane->across && isnan(row[turn]);
        memcpy(row, wide.values + y * wide.across + wide.margin, plane->across * sizeof *row);
        if (twice && !isnan(*row))
            row[turn] = *row;
    }
    return OK;
}

Status raster_fill(const FillRequest *request, RasterData *raster, Context *cx)
{
    SCOPED_POOL(pool);
    const Grid *grid = &raster->grid;
    const size_t dim = size_min(grid->dim, 2);
    Filler filler = {*request, .unlike_axes = dim > 1 && raster->kind[0] != raster->kind[1],
                     .pool = &pool};
    Plane plane = {dim,
                   grid->nodes[0],
                   dim > 1 ? grid->nodes[1] : 1,
                   {grid->origin[0], grid->origin[1]},
                   .step = {grid->step[0], grid->step[1]}};
    const size_t size = plane.across * plane.down,
                 planes = raster->size / size * raster->components,
                 turn = columns_round(raster, cx);
    for (size_t k = 0; k < planes; k++) {
        plane.values = raster->values + k * size;
        filler.classes = raster->bands && raster->bands[k * size / raster->size].classes;
        TRY(turn ? fill_round(&filler, &plane, turn, cx) : fill_plane(&filler, &plane, cx));
    }
    if (filler.barren == planes)
        return FAIL(cx, BAD_DATA, "every cell of the raster is empty");
    if (filler.barren)
        warning(cx, "%zu of the %zu bands or planes stay empty, having no data", filler.barren,
                planes);
    report_number(cx, "holes", (double)filler.holes);
    report_number(cx, "filled", (double)filler.filled);
    report_number(cx, "empty", (double)filler.left);
    if (filler.settled) {
        report_number(cx, "order", filler.request.fit.criterion.order);
        anisotropy_report(&filler.request.fit.anisotropy, cx);
    }
    return OK;
}
