// SPDX-License-Identifier: GPL-3.0-or-later
#include "warp/compose.h"

#include "base/kdtree.h"
#include "io/geo/crs.h"

enum { AXES = RASTER_DIM_MAX, TAPS = 4, THREADED_FROM = 1024 };

// The tensor spline through the cells of a grid. It is NAN outside the cells and in their holes.
// lattice/function.h has the same cubic among all its other splines, but is made for whole grids
// rather than scattered points, and has no holes.
typedef struct {
    Grid grid;
    size_t size, components;
    double *values;       // the whole grid for each component in turn
    double *coefficients; // of the cubic B-splines; NULL at a lower order
    int order;            // as in a Warping
} Cardinal;

// Solves (c[i - 1] + 4 c[i] + c[i + 1]) / 6 = v[i] on each unbroken run of a line, whose ends are
// mirrored. `pivots` has room for the line.
static void filter_line(size_t count, double *line, size_t stride, double *pivots)
{
    for (size_t i = 0; i < count; i++) {
        double *own = line + i * stride;
        const bool first = i == 0 || isnan(*(own - stride)),
                   last = i + 1 == count || isnan(own[stride]);
        pivots[i] = 1 / (4 + first + last - (first ? 0 : pivots[i - 1]));
        *own = (6 * *own - (first ? 0 : *(own - stride))) * pivots[i];
    }
    for (size_t i = count - 1; i-- > 0;)
        line[i * stride] -= isnan(line[(i + 1) * stride]) ? 0 : pivots[i] * line[(i + 1) * stride];
}

typedef struct {
    size_t offsets[AXES][TAPS];
    double weights[AXES][TAPS];
} CardinalTaps;

// False outside the cells.
ALWAYS_INLINE bool set_taps(size_t dim, const Grid *grid, const double *point, int order,
                            CardinalTaps *taps)
{
    for (size_t axis = 0, pitch = 1; axis < dim; pitch *= grid->nodes[axis++]) {
        const long count = (long)grid->nodes[axis];
        const double place = (point[axis] - grid->origin[axis]) / grid->step[axis];
        if (!(place >= -0.5 - 1e-6 && place <= (double)count - 0.5 + 1e-6))
            return false;
        const long below = (long)(place + (order ? 1 : 1.5)) - 1;
        const double t = place - (double)below, s = 1 - t;
        double *weights = taps->weights[axis];
        weights[0] = order == 2 ? s * s * s / 6 : order ? s : 1;
        weights[1] = order == 2 ? 2.0 / 3 - t * t * (1 - t / 2) : t;
        weights[2] = 2.0 / 3 - s * s * (1 - s / 2);
        weights[3] = t * t * t / 6;
        for (long k = 0, node = below - (order == 2); k < TAPS; k++, node++) {
            const long inside = node < 0 ? -1 - node : node < count ? node : 2 * count - 1 - node;
            taps->offsets[axis][k] = pitch * (size_t)(inside < 0 || inside >= count ? 0 : inside);
        }
    }
    return true;
}

// With `gaps`, the mean over the nodes that are no holes.
ALWAYS_INLINE double sum_taps(size_t dim, const CardinalTaps *taps, size_t count, bool gaps,
                              const double *array)
{
    double sum = 0, total = 0;
    for (size_t z = 0; z < (dim > 2 ? count : 1); z++)
        for (size_t y = 0; y < (dim > 1 ? count : 1); y++) {
            const double *row = array + (dim > 1 ? taps->offsets[1][y] : 0) +
                                (dim > 2 ? taps->offsets[2][z] : 0),
                         weight = (dim > 1 ? taps->weights[1][y] : 1) *
                                  (dim > 2 ? taps->weights[2][z] : 1);
            double own = 0;
            for (size_t x = 0; x < count; x++) {
                const double value = row[taps->offsets[0][x]];
                own += gaps && isnan(value) ? 0 : taps->weights[0][x] * value;
                total += gaps && !isnan(value) ? weight * taps->weights[0][x] : 0;
            }
            sum += weight * own;
        }
    return gaps ? sum / total : sum;
}

ALWAYS_INLINE void take_point(size_t dim, const Cardinal *self, const double *point, double *values)
{
    CardinalTaps taps, lower;
    if (dim < 1 || dim > AXES)
        __builtin_unreachable();
    const bool inside = set_taps(dim, &self->grid, point, 2, &taps);
    for (size_t k = 0; k < self->components; k++) {
        values[k] = inside && self->coefficients
                        ? sum_taps(dim, &taps, TAPS, false, self->coefficients + k * self->size)
                        : NAN;
        if (isnan(values[k]) && set_taps(dim, &self->grid, point, 0, &lower)) {
            values[k] = sum_taps(dim, &lower, 1, false, self->values + k * self->size);
            if (self->order && !isnan(values[k]) && set_taps(dim, &self->grid, point, 1, &lower))
                values[k] = sum_taps(dim, &lower, 2, true, self->values + k * self->size);
        }
    }
}

static void cardinal_at(const Cardinal *self, size_t count, const double *points, double *values)
{
    const size_t dim = self->grid.dim;
#pragma omp parallel for if (count >= THREADED_FROM)
    for (size_t i = 0; i < count; i++)
        FOR_DIM(take_point, dim, self, points + i * dim, values + i * self->components);
}

// Finds the coefficients, given the rest.
static Status cardinal_solve(Cardinal *self, Pool *pool, Context *cx)
{
    if (self->order < 2)
        return OK;
    const Grid *grid = &self->grid;
    const size_t total = self->size * self->components;
    self->coefficients = COPY(pool, self->values, total);
    for (size_t axis = 0, pitch = 1; axis < grid->dim; pitch *= grid->nodes[axis++]) {
        const size_t count = grid->nodes[axis];
        double *pivots = NEW(pool, double, threads_count(), count);
#pragma omp parallel for if (total >= (size_t)THREADED_FROM * 64)
        for (size_t line = 0; line < total / count; line++)
            filter_line(count, self->coefficients + line / pitch * pitch * count + line % pitch,
                        pitch, pivots + thread_index() * count);
    }
    return OK;
}

// The lattice takes up to every eighth node, while so many are left. It reaches far enough past the
// grid for its own spline to forget its ends.
enum { STRIDE_MAX = 8, FEWEST = 1 << 16, MARGIN = 7 };

// The error of that spline, in cells of the picture, from which W itself is taken.
static const double TOLERANCE = 0.002;

// A node is the mean of several points along an axis once it spans the first number of cells there,
// and they are fully spread from the second.
static const double AVERAGED_FROM = 1.25, AVERAGED_FULLY = 2, POINTS_MAX = 256;

enum { RUN = 1 << 15 };

typedef struct {
    Warping given;
    size_t dim;
    Cardinal picture;
    double mirrors[2]; // what y and its flipped value sum to
    Cardinal rough;    // W on the lattice, whose nodes are the centres of the cells below
    size_t stride, pitches[AXES];
    uint8_t *cells; // their flags
    Pool *pool;
} Composition;

enum { INEXACT = 1, SHRUNKEN = 2 };

// `points` is used up.
static Status warp_points(const Composition *self, size_t count, double *points, double *images,
                          Context *cx)
{
    const Function *warp = &self->given.warp;
    for (size_t i = 0; self->given.flips[0] && i < count; i++)
        points[i * self->dim + 1] = self->mirrors[0] - points[i * self->dim + 1];
    TRY(function_at(warp, &MEASURE_VALUE, count, points, images, cx));
    for (size_t i = 0; self->given.flips[1] && i < count; i++)
        images[i * self->dim + 1] = self->mirrors[1] - images[i * self->dim + 1];
    return OK;
}

// How W changes from one node of the grid to the next, for each axis in turn; and by how many cells
// of the picture. A jump on one side of the cell does not count.
static void find_slopes(const Composition *self, size_t cell, double *slopes, double *spans)
{
    for (size_t axis = 0; axis < self->dim; axis++) {
        double sides[2][AXES], sizes[2] = {0};
        for (size_t i = 0; i < 2 * self->dim; i++) {
            const double *low =
                self->rough.values + i / 2 * self->rough.size + cell - i % 2 * self->pitches[axis];
            sides[i % 2][i / 2] = (low[self->pitches[axis]] - *low) / (double)self->stride;
            sizes[i % 2] += pow(sides[i % 2][i / 2] / self->picture.grid.step[i / 2], 2);
        }
        memcpy(slopes + axis * self->dim, sides[sizes[1] < sizes[0]], self->dim * sizeof *slopes);
        spans[axis] = sqrt(sizes[sizes[1] < sizes[0]]);
    }
}

// Fills the lattice, or with `checking` tries its spline at the corners of the cells.
static Status visit_lattice(Composition *self, bool checking, Context *cx)
{
    const size_t dim = self->dim;
    SCOPED_POOL(pool);
    double *points = NEW(&pool, double, 3, RUN, dim), *exact = points + RUN * dim,
           *rough = exact + RUN * dim;
    Grid places = self->rough.grid;
    for (size_t axis = 0; checking && axis < dim; axis++)
        places.origin[axis] -= places.step[axis] / 2;
    for (size_t first = 0; first < self->rough.size; first += RUN) {
        const size_t count = size_min(RUN, self->rough.size - first);
        grid_points(&places, first, count, points);
        if (checking)
            cardinal_at(&self->rough, count, points, rough);
        TRY(warp_points(self, count, points, exact, cx));
        for (size_t i = 0; !checking && i < count * dim; i++)
            self->rough.values[i % dim * self->rough.size + first + i / dim] = exact[i];
        for (size_t i = 0; checking && i < count * dim; i++) {
            if (fabs(exact[i] - rough[i]) <= TOLERANCE * self->picture.grid.step[i % dim])
                continue;
            // The cells that meet there, and the ring round them.
            for (size_t near = 0; near < (size_t)1 << 2 * dim; near++) {
                size_t cell = first + i / dim;
                for (size_t axis = 0; axis < dim; axis++)
                    cell += ((near >> 2 * axis & 3) - 2) * self->pitches[axis];
                self->cells[cell < self->rough.size ? cell : 0] |= INEXACT;
            }
        }
    }
    return OK;
}

// Marks the shrunken cells, and warns if the visible part of the picture folds over.
static void survey_cells(Composition *self, const Grid *grid, Context *cx)
{
    const Grid *own = &self->picture.grid;
    size_t signs[2] = {0}, examples[2] = {0};
    double point[AXES], slopes[AXES * AXES], spans[AXES];
    for (size_t cell = 0; cell < self->rough.size; cell++) {
        bool near = true, seen = true;
        for (size_t axis = 0; axis < self->dim; axis++) {
            const size_t node = cell / self->pitches[axis] % self->rough.grid.nodes[axis];
            const double place =
                (self->rough.values[axis * self->rough.size + cell] - own->origin[axis]) /
                own->step[axis];
            near &= node >= MARGIN && node + MARGIN < self->rough.grid.nodes[axis];
            seen &= place >= -0.5 && place <= (double)own->nodes[axis] - 0.5;
        }
        if (!near)
            continue;
        find_slopes(self, cell, slopes, spans);
        for (size_t axis = 0; axis < self->dim; axis++)
            if (spans[axis] > AVERAGED_FROM && grid->nodes[axis] > 1 && self->given.order)
                self->cells[cell] |= SHRUNKEN;
        const double determinant = small_determinant(self->dim, slopes, NULL);
        if (seen && fabs(determinant) > 0) {
            signs[determinant > 0]++;
            examples[determinant > 0] = cell;
        }
    }
    const size_t fewer = signs[1] < signs[0];
    grid_points(&self->rough.grid, examples[fewer], 1, point);
    if (signs[fewer])
        warning(cx,
                "the warp folds over on %.2g%% of the picture, as at %.6g %.6g; look for a wrong "
                "landmark, or smooth",
                100 * (double)signs[fewer] / (double)(signs[0] + signs[1]), *point,
                self->given.flips[0] ? self->mirrors[0] - point[1] : point[1]);
    if (!signs[!fewer])
        warning(
            cx,
            "the warp misses the picture; are the landmarks in its units, and the output's first?");
}

static Status prepare(void *composition, const Workload *workload, Context *cx)
{
    Composition *self = composition;
    const Function *warp = &self->given.warp;
    const Grid *grid = workload->grid;
    for (size_t side = 0; side < 2; side++) {
        const Grid *own = grid && !side ? grid : &self->picture.grid;
        self->mirrors[side] = own->origin[1] + grid_coordinate(own, 1, own->nodes[1] - 1);
    }
    TRY(warp->prepare(warp->self, workload, cx));

    if (!grid)
        return OK;
    double nodes = 1;
    for (size_t axis = 0; axis < self->dim; axis++)
        nodes *= (double)grid->nodes[axis];
    self->stride = (size_t)fmin(fmax(pow(nodes / FEWEST, 1 / (double)self->dim), 1), STRIDE_MAX);
    self->rough = (Cardinal){*grid, 1, self->dim, .order = self->stride > 1 ? 2 : 0};
    for (size_t axis = 0; axis < self->dim; axis++) {
        const double step = grid->step[axis] > 0 ? grid->step[axis] : self->picture.grid.step[axis];
        self->rough.grid.nodes[axis] =
            (grid->nodes[axis] - 1) / self->stride + 1 + 2 * (size_t)MARGIN;
        self->rough.grid.step[axis] = step * (double)self->stride;
        self->rough.grid.origin[axis] += step * ((double)self->stride * (0.5 - MARGIN) - 0.5);
        self->pitches[axis] = self->rough.size;
        self->rough.size = size_product(self->rough.size, self->rough.grid.nodes[axis]);
    }
    self->rough.values = NEW(self->pool, double, self->dim, self->rough.size);
    self->cells = NEW(self->pool, uint8_t, self->rough.size);
    TRY(visit_lattice(self, false, cx));
    TRY(cardinal_solve(&self->rough, self->pool, cx));
    if (self->stride > 1)
        TRY(visit_lattice(self, true, cx));
    survey_cells(self, grid, cx);
    return OK;
}

// Replaces a node's values by their mean over its cell, where that has any.
static void average(const Composition *self, const Grid *grid, size_t cell, const double *image,
                    double *values, double *room)
{
    const size_t dim = self->dim, components = self->picture.components;
    double slopes[AXES * AXES], spans[AXES], counts[AXES], *sums = room + components,
                                                           *weights = sums + components;
    size_t total = 1;
    find_slopes(self, cell, slopes, spans);
    for (size_t axis = 0; axis < dim; total *= (size_t)counts[axis++])
        counts[axis] = grid->nodes[axis] > 1
                           ? fmin(fmax(ceil(spans[axis] + 1 - AVERAGED_FROM), 1), POINTS_MAX)
                           : 1;
    memset(sums, 0, 2 * components * sizeof *sums);
    for (size_t i = 0; i < total; i++) {
        double point[AXES];
        memcpy(point, image, dim * sizeof *point);
        for (size_t axis = 0, rest = i; axis < dim; rest /= (size_t)counts[axis++]) {
            const double excess = spans[axis] - AVERAGED_FROM;
            const double spread = fmin(excess / (AVERAGED_FULLY - AVERAGED_FROM), 1);
            const double middle = (double)(rest % (size_t)counts[axis]) + 0.5;
            const double shift = spread * (middle / counts[axis] - 0.5);
            for (size_t k = 0; counts[axis] > 1 && k < dim; k++)
                point[k] += shift * slopes[axis * dim + k];
        }
        FOR_DIM(take_point, dim, &self->picture, point, room);
        for (size_t k = 0; k < components; k++)
            if (!isnan(room[k])) {
                sums[k] += room[k];
                weights[k]++;
            }
    }
    for (size_t k = 0; k < components; k++)
        values[k] = isnan(values[k]) || weights[k] == 0 ? values[k] : sums[k] / weights[k];
}

static Status answer(void *composition, UNUSED const Measure *measure, const Query *query,
                     double *values, Context *cx)
{
    const Composition *self = composition;
    const size_t dim = self->dim, components = self->picture.components, count = query->count;
    SCOPED_POOL(pool);
    double *points = NEW(&pool, double, count, dim), *images = NEW(&pool, double, count, dim);
    if (query->points) {
        memcpy(points, query->points, count * dim * sizeof *points);
        TRY(warp_points(self, count, points, images, cx));
        cardinal_at(&self->picture, count, images, values);
        return OK;
    }
    double *exact = NEW(&pool, double, count, dim);
    double *rooms = NEW(&pool, double, threads_count(), 3 * components + 16);
    size_t *cells = NEW(&pool, size_t, count), inexact = 0;
    grid_points(query->grid, query->first, count, points);
    cardinal_at(&self->rough, count, points, images);
    for (size_t i = 0; i < count; i++) {
        for (size_t axis = 0; axis < dim; axis++)
            cells[i] += self->pitches[axis] *
                        (size_t)((points[i * dim + axis] - self->rough.grid.origin[axis]) /
                                     self->rough.grid.step[axis] +
                                 0.5);
        if (self->cells[cells[i]] & INEXACT)
            memmove(points + inexact++ * dim, points + i * dim, dim * sizeof *points);
    }
    if (inexact)
        TRY(warp_points(self, inexact, points, exact, cx));
    for (size_t i = 0, taken = 0; taken < inexact; i++)
        if (self->cells[cells[i]] & INEXACT)
            memcpy(images + i * dim, exact + taken++ * dim, dim * sizeof *images);
    cardinal_at(&self->picture, count, images, values);
#pragma omp parallel for schedule(dynamic, 256) if (count > 256)
    for (size_t i = 0; i < count; i++)
        if (self->cells[cells[i]] & SHRUNKEN && !isnan(values[i * components]))
            average(self, query->grid, cells[i], images + i * dim, values + i * components,
                    rooms + thread_index() * (3 * components + 16));
    return OK;
}

Status warping_function(const Warping *warping, Pool *pool, Function *function, Context *cx)
{
    const RasterData *picture = warping->picture;
    const Space *own = &warping->warp.space;
    if (picture->grid.dim < 2 || own->dim != picture->grid.dim)
        return FAIL(cx, BAD_DATA,
                    "the warp has %zu coordinates and the picture %zu; both need 2, or 3", own->dim,
                    picture->grid.dim);
    Composition *self = NEW_WITH(pool, Composition, *warping, own->dim, .pool = pool);
    *function = (Function){raster_space(picture), self, prepare, answer, .takes = NODES_FASTER};
    function->space.crs = own->crs ? own->crs : own->geographic ? CRS_WGS84 : function->space.crs;
    self->picture = (Cardinal){picture->grid, picture->size, picture->components, picture->values,
                               .order = warping->order};
    return cardinal_solve(&self->picture, pool, cx);
}
