// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fill/fill.h"

#include "io/dialect/roles.h"
#include "io/geo/crs.h"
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

typedef struct {
    const FillRequest *request;
    bool settled;
    bool unlike_axes;
    Pool *pool;
    Patcher usual, rough;               // the second for holes at a break, if the order is chosen
    bool classes;                       // of the band at hand
    size_t filled, left, holes, barren; // cells; holes filled; planes without any data
} Filler;

// One plane's work: in each hole, the first `wanted` cells. Each thread has a copy.
typedef struct {
    const Filler *filler;
    Holes holes;
    size_t *wanted, total;
    RimFinder finder;
    Pattern *patterns; // if set, holes are filled by patches, and otherwise by general fits
} Task;

static Cells wanted_cells(const Task *task, size_t hole)
{
    return (Cells){task->wanted[hole], hole_cells(&task->holes, hole).cells};
}

static bool is_own(const Plane *plane, size_t cell)
{
    return cell % plane->across - plane->margin < plane->across - 2 * plane->margin;
}

// Finds a hole's rim, and puts it in a tree with the steps of `plane`.
static Status index_rim(Task *task, const Plane *plane, Cells hole, size_t width, Pool *pool,
                        KdTree *tree, Context *cx)
{
    TRY(rim_find(&task->finder, &task->holes, hole, width, cx));
    double *const sites = NEW(pool, double, task->finder.rim.count, plane->dim);
    plane_sites(plane, task->finder.rim, true, sites);
    return kdtree_build(tree, plane->dim, task->finder.rim.count, sites, pool, cx);
}

// Brings the cells of a hole that are to be filled to its front, and counts them.
static Status choose_cells(Task *task, Cells hole, size_t *count, Context *cx)
{
    const FillRequest *request = task->filler->request;
    const Plane *plane = task->holes.plane;
    *count = hole.count;
    if (!request->clip && request->max_gap == 0 && !plane->margin)
        return OK;
    SCOPED_POOL(pool);
    bool *const kept = memset(NEW(&pool, bool, hole.count), true, hole.count);
    if (request->clip) {
        double *const points = NEW(&pool, double, hole.count, plane->dim);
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
    Plane scaled = *plane; // in units of the reach, so that no square overflows
    for (size_t axis = 0; axis < 2; axis++)
        scaled.step[axis] /= request->max_gap / 2;
    KdTree rim;
    TRY(index_rim(task, &scaled, hole, 1, &pool, &rim, cx));
    Keyed nearest = {0}; // what was near one cell is often near the next
    for (size_t i = 0; i < *count; i++) {
        double point[2];
        plane_sites(&scaled, (Cells){1, hole.cells + i}, true, point);
        if (!(squared_distance(rim.dim, point, rim.sites + nearest.index * rim.dim) <= WITHIN))
            nearest = kdtree_nearest(&rim, point, -1);
        *count = nearest.key > WITHIN ? 0 : *count;
    }
    return OK;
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
    FitRequest *fit = &filler->usual.fit, *rough = &filler->rough.fit;
    filler->settled = true;
    // A plane across a hole stays free even at the lowest orders.
    fit->degree = (int)fmax(1, default_degree(&fit->criterion, plane->dim));
    if (filler->request->choose_order) {
        SCOPED_POOL(pool);
        Cells wanted;
        AutoChoice choice = {fit->criterion, fit->degree, .anisotropy = fit->anisotropy};
        TRY(list_wanted(task, &pool, &wanted, cx));
        TRY(fill_choose(&task->holes, wanted, filler->request->choose_shape, filler->unlike_axes,
                        &pool, &choice, cx));
        fit->criterion = choice.criterion;
        fit->degree = choice.degree;
        fit->anisotropy = choice.anisotropy;
        if (isfinite(choice.cv))
            report_number(cx, "cv", choice.cv);
        *rough = *fit;
        rough->criterion.order = plane->dim > 1 ? 1 + ROUGH_EXPONENT : 1;
        rough->degree = (int)plane->dim - 1;
        rough->bounds = (Bounds){0};
        TRY(patcher_create(plane, filler->pool, &filler->rough, cx));
    }
    return patcher_create(plane, filler->pool, &filler->usual, cx);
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
    return function_at(&function, &MEASURE_VALUE, count, points, values, cx);
}

// As patch_fill, by a general fit.
static Status fill_by_fit(const Task *task, const Patcher *patcher, Cells rim, double *known,
                          Cells targets, double *values, Context *cx)
{
    SCOPED_POOL(pool);
    const Plane *plane = task->holes.plane;
    const size_t dim = plane->dim;
    Measure value = MEASURE_VALUE;
    double *const sites = NEW(&pool, double, rim.count + targets.count, dim);
    double *const points = sites + rim.count * dim;
    plane_sites(plane, rim, true, sites);
    plane_sites(plane, targets, true, points);
    Samples samples = {{.dim = dim, .components = 1}, rim.count,         sites, known,
                       .measures = {1, &value},       .lines = rim.cells};
    // The extent takes in the hole, so that bounds hold there too.
    probes_extent(&(Probes){dim, rim.count + targets.count, sites, 1, &value, NULL},
                  samples.space.low, samples.space.high);

    FitRequest request = patcher->fit;
    double *const order = &request.criterion.order;
    const bool chosen = task->filler->request->choose_order && patcher == &task->filler->usual;
    if (chosen && dim > 1 && targets.count > PATCH_CELLS_MAX)
        *order = fmax(*order, (*order + SAFE_ORDER) / 2);
    Context quiet = {0}; // the figures and warnings of one hole's fit mean nothing to the user
    Status status = fit_and_evaluate(&request, &samples, targets.count, points, values, &quiet);
    // An order that was chosen on small fits may be too high for rounding in a vast hole.
    while (status == ILL_CONDITIONED && chosen && *order > SAFE_ORDER) {
        *order = fmax(SAFE_ORDER, *order - ORDER_STEP);
        status = fit_and_evaluate(&request, &samples, targets.count, points, values, &quiet);
    }
    return status == OK ? OK
                        : FAIL(cx, status, "a hole of %zu cells: %s", targets.count, quiet.message);
}

// Leaves the cells empty if they need a general fit, and the task is for patches.
static Status fill_from(const Task *task, const Patcher *patcher, Cells rim, Cells targets,
                        Context *cx)
{
    SCOPED_POOL(pool);
    const Plane *plane = task->holes.plane;
    double *const known = NEW(&pool, double, rim.count);
    double *const values = NEW(&pool, double, targets.count);
    // Known cells may break the bounds, which hold for filled ones only.
    for (size_t i = 0; i < rim.count; i++)
        known[i] = bounds_nearest(&patcher->fit.bounds, plane->values[rim.cells[i]]);
    if (!task->patterns)
        TRY(fill_by_fit(task, patcher, rim, known, targets, values, cx));
    else if (!patch_fill(patcher, plane, rim, known, targets, values, task->patterns))
        return OK;
    for (size_t i = 0; i < targets.count; i++) {
        if (!isfinite(values[i]))
            return FAIL(cx, ILL_CONDITIONED, "rounding swamps the spline far inside a hole");
        plane->values[targets.cells[i]] = bounds_nearest(&patcher->fit.bounds, values[i]);
    }
    return OK;
}

static Status hold_at_break(Task *task, size_t index, Context *cx)
{
    const Filler *filler = task->filler;
    const Plane *plane = task->holes.plane;
    const Cells targets = wanted_cells(task, index), hole = hole_cells(&task->holes, index);
    const Overshoot found =
        filler->request->choose_order ? overshoot_of(&task->holes, hole) : (Overshoot){0};
    if (found.excess == 0 || !rim_shows_break(&task->holes, hole))
        return OK;
    if (found.excess > WILD * (found.high - found.low) && targets.count > 1) {
        for (size_t i = 0; i < targets.count; i++)
            plane->values[targets.cells[i]] = NAN;
        TRY(rim_find(&task->finder, &task->holes, hole, 0, cx));
        TRY(fill_from(task, &filler->rough, task->finder.rim, targets, cx));
    }
    for (size_t i = 0; i < targets.count && !isnan(plane->values[*targets.cells]); i++) {
        double *value = &plane->values[targets.cells[i]];
        *value =
            bounds_nearest(&filler->usual.fit.bounds, fmin(fmax(*value, found.low), found.high));
    }
    return OK;
}

static Status fill_classes(Task *task, Cells hole, Cells targets, Context *cx)
{
    SCOPED_POOL(pool);
    const Plane *plane = task->holes.plane;
    KdTree rim;
    TRY(index_rim(task, plane, hole, 0, &pool, &rim, cx));
    for (size_t i = 0; i < targets.count; i++) {
        double point[2];
        plane_sites(plane, (Cells){1, targets.cells + i}, true, point);
        const size_t nearest = rim.order[kdtree_nearest(&rim, point, -1).index];
        plane->values[targets.cells[i]] = plane->values[task->finder.rim.cells[nearest]];
    }
    return OK;
}

static Status fill_from_all(Task *task, size_t known, Context *cx)
{
    SCOPED_POOL(pool);
    Cells rim = {0, NEW(&pool, size_t, known)}, targets;
    TRY(list_wanted(task, &pool, &targets, cx));
    for (size_t cell = 0; rim.count < known; cell++)
        if (!task->holes.empty[cell])
            rim.cells[rim.count++] = cell;
    TRY(fill_from(task, &task->filler->usual, rim, targets, cx));
    for (size_t hole = 0; hole < task->holes.count; hole++)
        TRY(hold_at_break(task, hole, cx));
    return OK;
}

static Status fill_hole(Task *task, size_t index, Context *cx)
{
    const Patcher *usual = &task->filler->usual;
    const Cells targets = wanted_cells(task, index), hole = hole_cells(&task->holes, index);
    if (!targets.count || !isnan(task->holes.plane->values[*targets.cells]))
        return OK;
    if (task->filler->classes)
        return fill_classes(task, hole, targets, cx);
    const size_t least = task->total > FEW_CELLS ? RIM_WIDTH : WIDE_RIM_WIDTH;
    const size_t width = size_max(least, (size_t)ceil(usual->fit.criterion.order));
    TRY(rim_find(&task->finder, &task->holes, hole, width, cx));
    TRY(fill_from(task, usual, task->finder.rim, targets, cx));
    return hold_at_break(task, index, cx);
}

// Small holes share the threads, and then each of the rest has them all. A failure among the first
// leaves the hole to the second pass, which reports it.
static Status fill_from_rims(Task *task, Context *cx)
{
    const size_t count = task->holes.count, *starts = task->holes.starts;
    progress(cx, "filling", NAN, NAN);
#pragma omp parallel if (count > 1)
    {
        SCOPED_POOL(pool);
        Context quiet = {0};
        Task own = *task;
        own.finder = (RimFinder){.pool = &pool};
        own.patterns = TAKE(&pool, Pattern, PATTERNS);
        Status status = pool_check(&pool, &quiet);
#pragma omp for schedule(dynamic, 1 + count / TURNS)
        for (size_t hole = 0; hole < count; hole++)
            if (status == OK && hole_cells(&task->holes, hole).count <= PATCH_CELLS_MAX)
                status = fill_hole(&own, hole, &quiet);
    }
    for (size_t hole = 0; hole < count; hole++) {
        progress(cx, "filling", (double)starts[hole] / (double)starts[count], NAN);
        TRY(fill_hole(task, hole, cx));
    }
    return OK;
}

static Status fill_plane(Filler *filler, const Plane *plane, Context *cx)
{
    SCOPED_POOL(pool);
    Task task = {filler, .finder.pool = &pool};
    TRY(holes_find(plane, &pool, &task.holes, cx));
    const size_t empty = task.holes.starts[task.holes.count],
                 known = plane->across * plane->down - empty;
    task.wanted = NEW(&pool, size_t, task.holes.count);
    for (size_t hole = 0; known && hole < task.holes.count; hole++) {
        TRY(choose_cells(&task, hole_cells(&task.holes, hole), &task.wanted[hole], cx));
        task.total += task.wanted[hole];
        filler->holes += task.wanted[hole] > 0;
    }
    filler->barren += !known;
    filler->filled += task.total;
    for (size_t i = 0; i < empty; i++)
        filler->left += is_own(plane, task.holes.cells[i]);
    filler->left -= task.total;
    if (!task.total)
        return OK;
    if (!filler->settled && !filler->classes)
        TRY(settle_criterion(filler, &task, cx));
    return known <= WHOLE_FIT_MAX && !filler->classes ? fill_from_all(&task, known, cx)
                                                      : fill_from_rims(&task, cx);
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
    Filler filler = {request, .unlike_axes = dim > 1 && raster->kind[0] != raster->kind[1],
                     .pool = &pool, .usual.fit = request->fit};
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
        report_number(cx, "order", filler.usual.fit.criterion.order);
        anisotropy_report(&filler.usual.fit.anisotropy, cx);
    }
    return OK;
}
