// SPDX-License-Identifier: GPL-3.0-or-later
#include "warp/compose.h"

#include "io/geo/crs.h"
#include "warp/cardinal.h"
#include "warp/inverse.h"

// The lattice takes up to every eighth node, while so many are left. It reaches far enough past the
// grid for its own spline to forget its ends.
enum { STRIDE_MAX = 8, FEWEST = 1 << 16, MARGIN = 7 };

// The error of that spline, in cells of the picture, from which W itself is taken.
static const double TOLERANCE = 0.002;

// A node is the mean of several points along an axis once it spans the first number of cells there,
// and they are fully spread from the second.
static const double AVERAGED_FROM = 1.25, AVERAGED_FULLY = 2, POINTS_MAX = 256;

enum { AXES = RASTER_DIM_MAX, RUN = 1 << 15 };

typedef struct {
    Warping given;
    size_t dim;
    Function picture, rough;
    double mirrors[2]; // what y and its flipped value sum to
    Grid lattice;      // whose nodes are the centres of the cells below
    size_t stride, size, pitches[AXES];
    double *images; // of its nodes, for each component in turn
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
    TRY(warp->at_points(warp->self, &MEASURE_VALUE, count, points, images, cx));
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
                self->images + i / 2 * self->size + cell - i % 2 * self->pitches[axis];
            sides[i % 2][i / 2] = (low[self->pitches[axis]] - *low) / (double)self->stride;
            sizes[i % 2] += pow(sides[i % 2][i / 2] / self->given.picture->grid.step[i / 2], 2);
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
    Grid places = self->lattice;
    for (size_t axis = 0; checking && axis < dim; axis++)
        places.origin[axis] -= places.step[axis] / 2;
    for (size_t first = 0; first < self->size; first += RUN) {
        const size_t count = size_min(RUN, self->size - first);
        grid_points(&places, first, count, points);
        if (checking)
            TRY(self->rough.at_points(self->rough.self, &MEASURE_VALUE, count, points, rough, cx));
        TRY(warp_points(self, count, points, exact, cx));
        for (size_t i = 0; !checking && i < count * dim; i++)
            self->images[i % dim * self->size + first + i / dim] = exact[i];
        for (size_t i = 0; checking && i < count * dim; i++) {
            if (fabs(exact[i] - rough[i]) <= TOLERANCE * self->given.picture->grid.step[i % dim])
                continue;
            // The cells that meet there, and the ring round them.
            for (size_t near = 0; near < (size_t)1 << 2 * dim; near++) {
                size_t cell = first + i / dim;
                for (size_t axis = 0; axis < dim; axis++)
                    cell += ((near >> 2 * axis & 3) - 2) * self->pitches[axis];
                self->cells[cell < self->size ? cell : 0] |= INEXACT;
            }
        }
    }
    return OK;
}

// Marks the shrunken cells, and warns if the visible part of the picture folds over.
static void survey_cells(Composition *self, const Grid *grid, Context *cx)
{
    const Grid *own = &self->given.picture->grid;
    size_t signs[2] = {0}, examples[2] = {0};
    double point[AXES], slopes[AXES * AXES], spans[AXES];
    for (size_t cell = 0; cell < self->size; cell++) {
        bool near = true, seen = true;
        for (size_t axis = 0; axis < self->dim; axis++) {
            const size_t node = cell / self->pitches[axis] % self->lattice.nodes[axis];
            const double place =
                (self->images[axis * self->size + cell] - own->origin[axis]) / own->step[axis];
            near &= node >= MARGIN && node + MARGIN < self->lattice.nodes[axis];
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
    grid_points(&self->lattice, examples[fewer], 1, point);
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
        const Grid *own = grid && !side ? grid : &self->given.picture->grid;
        self->mirrors[side] = own->origin[1] + grid_coordinate(own, 1, own->nodes[1] - 1);
    }
    TRY(warp->prepare(warp->self, workload, cx));

    if (!grid)
        return OK;
    double nodes = 1;
    for (size_t axis = 0; axis < self->dim; axis++)
        nodes *= (double)grid->nodes[axis];
    self->stride = (size_t)fmin(fmax(pow(nodes / FEWEST, 1 / (double)self->dim), 1), STRIDE_MAX);
    self->lattice = *grid;
    self->size = 1;
    for (size_t axis = 0; axis < self->dim; axis++) {
        const double step =
            grid->step[axis] > 0 ? grid->step[axis] : self->given.picture->grid.step[axis];
        self->lattice.nodes[axis] = (grid->nodes[axis] - 1) / self->stride + 1 + 2 * (size_t)MARGIN;
        self->lattice.step[axis] = step * (double)self->stride;
        self->lattice.origin[axis] += step * ((double)self->stride * (0.5 - MARGIN) - 0.5);
        self->pitches[axis] = self->size;
        self->size = size_product(self->size, self->lattice.nodes[axis]);
    }
    self->images = NEW(self->pool, double, self->dim, self->size);
    self->cells = NEW(self->pool, uint8_t, self->size);
    TRY(visit_lattice(self, false, cx));
    TRY(cardinal_function(&self->lattice, self->dim, self->images, self->stride > 1 ? 2 : 0,
                          self->pool, &self->rough, cx));
    if (self->stride > 1)
        TRY(visit_lattice(self, true, cx));
    survey_cells(self, grid, cx);
    return OK;
}

static Status at_points(void *composition, const Measure *measure, size_t count,
                        const double *points, double *values, Context *cx)
{
    const Composition *self = composition;
    SCOPED_POOL(pool);
    double *copy = COPY(&pool, points, count * self->dim),
           *images = NEW(&pool, double, count, self->dim);
    TRY(warp_points(self, count, copy, images, cx));
    return self->picture.at_points(self->picture.self, measure, count, images, values, cx);
}

// Replaces a node's values by their mean over its cell, where that has any.
static void average(const Composition *self, const Grid *grid, size_t cell, const double *image,
                    double *values, double *room)
{
    const size_t dim = self->dim, components = self->given.picture->components;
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
        cardinal_at(&self->picture, point, room);
        for (size_t k = 0; k < components; k++)
            if (!isnan(room[k])) {
                sums[k] += room[k];
                weights[k]++;
            }
    }
    for (size_t k = 0; k < components; k++)
        values[k] = isnan(values[k]) || weights[k] == 0 ? values[k] : sums[k] / weights[k];
}

static Status at_nodes(void *composition, const Measure *measure, const Grid *grid, size_t first,
                       size_t count, double *values, Context *cx)
{
    const Composition *self = composition;
    const size_t dim = self->dim, components = self->given.picture->components;
    SCOPED_POOL(pool);
    double *points = NEW(&pool, double, count, dim), *images = NEW(&pool, double, count, dim),
           *exact = NEW(&pool, double, count, dim),
           *rooms = NEW(&pool, double, threads_count(), 3 * components + 16);
    size_t *cells = NEW(&pool, size_t, count), inexact = 0;
    grid_points(grid, first, count, points);
    TRY(self->rough.at_points(self->rough.self, measure, count, points, images, cx));
    for (size_t i = 0; i < count; i++) {
        for (size_t axis = 0; axis < dim; axis++)
            cells[i] += self->pitches[axis] *
                        (size_t)((points[i * dim + axis] - self->lattice.origin[axis]) /
                                     self->lattice.step[axis] +
                                 0.5);
        if (self->cells[cells[i]] & INEXACT)
            memmove(points + inexact++ * dim, points + i * dim, dim * sizeof *points);
    }
    if (inexact)
        TRY(warp_points(self, inexact, points, exact, cx));
    for (size_t i = 0, taken = 0; taken < inexact; i++)
        if (self->cells[cells[i]] & INEXACT)
            memcpy(images + i * dim, exact + taken++ * dim, dim * sizeof *images);
    TRY(self->picture.at_points(self->picture.self, measure, count, images, values, cx));
#pragma omp parallel for schedule(dynamic, 256) if (count > 256)
    for (size_t i = 0; i < count; i++)
        if (self->cells[cells[i]] & SHRUNKEN && !isnan(values[i * components]))
            average(self, grid, cells[i], images + i * dim, values + i * components,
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
    *function = (Function){raster_space(picture), self, prepare, at_points, .at_nodes = at_nodes};
    function->space.crs = own->crs ? own->crs : own->geographic ? CRS_WGS84 : function->space.crs;
    return cardinal_function(&picture->grid, picture->components, picture->values, warping->order,
                             pool, &self->picture, cx);
}
