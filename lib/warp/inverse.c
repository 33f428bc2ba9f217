// SPDX-License-Identifier: GPL-3.0-or-later
#include "warp/compose.h"

#include <gsl/gsl_statistics_double.h>

#include "base/kdtree.h"
#include "measure/function.h"

// As shares of the extents: the step of a difference; the miss that ends a search; and the most
// that may be left when no step helps, since fast sums are no smoother.
static const double DIFFERENCE = 1e-5, EXACT = 1e-12, FOUND = 1e-6;

// A search starts from the site whose image is nearest, and failing that from the next.
enum { STARTS = 4, STEPS_MAX = 50, HALVINGS_MAX = 10, RUN = 1 << 14 };

typedef struct {
    bool inverse;
    double extents[2][DIM_MAX]; // of the sites, and of their images
    KdTree images;              // over those
} Map;

// The state of Newton's method for one point.
typedef struct {
    size_t index;
    double miss, beyond; // at the best point so far; the squared distance of its start
    int starts, steps, halvings;
} Inversion;

// Gauss-Jordan elimination. It runs for every point and step, where a call of a library's LU would
// cost more than the arithmetic.
double small_determinant(size_t dim, double *matrix, double *right)
{
    double determinant = 1;
    for (size_t k = 0; k < dim; k++) {
        size_t best = k;
        for (size_t i = k; i < dim; i++)
            best = fabs(matrix[i * dim + k]) > fabs(matrix[best * dim + k]) ? i : best;
        // A sum of rows serves as well as their exchange, and keeps the sign.
        for (size_t pass = best == k; pass <= dim; pass++) {
            const size_t to = pass ? pass - 1 : k, from = pass ? k : best;
            const double share = pass ? -matrix[to * dim + k] / matrix[k * (dim + 1)]
                                      : copysign(1, matrix[k * (dim + 1)] * matrix[best * dim + k]);
            if (to == from || matrix[from * dim + k] == 0)
                continue;
            for (size_t j = 0; j < dim; j++)
                matrix[to * dim + j] += share * matrix[from * dim + j];
            if (right)
                right[to] += share * right[from];
        }
        determinant *= matrix[k * (dim + 1)];
    }
    for (size_t k = 0; right && k < dim; k++)
        right[k] /= matrix[k * (dim + 1)];
    return determinant;
}

// Gives false if the starts are used up.
static bool restart(const Wrapper *self, const double *target, Inversion *search, double *best,
                    double *step)
{
    const Map *map = self->settings;
    const size_t dim = self->inner.space.dim;
    double scaled[DIM_MAX];
    for (size_t axis = 0; axis < dim; axis++)
        scaled[axis] = target[axis] / map->extents[1][axis];
    const Keyed nearest =
        kdtree_nearest(&map->images, scaled, search->starts ? 2 * search->beyond : -1);
    *search = (Inversion){search->index, INFINITY, nearest.key, search->starts + 1, 0, 0};
    const bool going = search->starts <= STARTS && isfinite(nearest.key);
    for (size_t axis = 0; axis < dim; axis++)
        best[axis] =
            going ? self->inner.sites.points[map->images.order[nearest.index] * dim + axis] : NAN;
    memset(step, 0, dim * sizeof *step);
    return going;
}

// `images` are those of best + step, and of a difference from there along each axis. Gives false at
// the end of the search.
static bool advance(const Wrapper *self, const double *target, const double *images,
                    Inversion *search, double *best, double *step)
{
    const Map *map = self->settings;
    const size_t dim = self->inner.space.dim;
    double miss = 0, matrix[DIM_MAX * DIM_MAX];
    for (size_t axis = 0; axis < dim; axis++)
        miss = hypot(miss, (images[axis] - target[axis]) / map->extents[1][axis]);
    const bool better = miss < search->miss;
    for (size_t i = 0; i < dim; i++) {
        best[i] += better ? step[i] : 0;
        step[i] = better ? target[i] - images[i] : step[i] / 2;
        for (size_t j = 0; j < dim; j++)
            matrix[i * dim + j] =
                (images[(j + 1) * dim + i] - images[i]) / (DIFFERENCE * map->extents[0][j]);
    }
    search->miss = fmin(miss, search->miss);
    search->halvings = better ? 0 : search->halvings + 1;
    if (search->miss <= (better ? EXACT : FOUND))
        return false;
    if (better)
        small_determinant(dim, matrix, step);
    const bool stuck = !isfinite(dot(dim, step, step)) || search->halvings > HALVINGS_MAX ||
                       ++search->steps > STEPS_MAX;
    return !stuck || (search->miss > FOUND && restart(self, target, search, best, step));
}

static Status invert(const Wrapper *self, size_t count, const double *targets, double *found,
                     Context *cx)
{
    const Map *map = self->settings;
    const size_t dim = self->inner.space.dim, each = (dim + 1) * dim;
    SCOPED_POOL(pool);
    Inversion *searches = NEW(&pool, Inversion, count);
    double *steps = NEW(&pool, double, count, dim), *points = NEW(&pool, double, count, each),
           *images = NEW(&pool, double, count, each);
    size_t going = 0;
    for (size_t i = 0; i < count; i++) {
        searches[going] = (Inversion){.index = i};
        going +=
            restart(self, targets + i * dim, &searches[going], found + i * dim, steps + i * dim);
    }
    while (going > 0) {
        for (size_t i = 0; i < going * each; i++) {
            const size_t axis = i % dim, at = searches[i / each].index * dim + axis;
            points[i] = found[at] + steps[at] +
                        (i % each / dim == axis + 1 ? DIFFERENCE * map->extents[0][axis] : 0);
        }
        TRY(function_at(&self->inner, &MEASURE_VALUE, going * (dim + 1), points, images, cx));
        size_t left = 0;
        for (size_t i = 0; i < going; i++) {
            const size_t at = searches[i].index * dim;
            searches[left] = searches[i];
            left += advance(self, targets + at, images + i * each, &searches[left], found + at,
                            steps + at);
        }
        going = left;
    }
    return OK;
}

// A point that is NAN gives NAN, and is replaced by one at which the function can be taken.
static Status find_jacobians(const Wrapper *self, size_t count, double *points, double *jacobians,
                             Context *cx)
{
    const size_t dim = self->inner.space.dim;
    SCOPED_POOL(pool);
    double *slopes = NEW(&pool, double, dim, count, dim), matrix[DIM_MAX * DIM_MAX];
    for (size_t i = 0; i < count; i++)
        if (isnan(jacobians[i] = 0 * points[i * dim]))
            memcpy(points + i * dim, self->inner.space.low, dim * sizeof *points);
    for (size_t axis = 0; axis < dim; axis++) {
        Term slope = {.weight = 1, .component = EACH_COMPONENT};
        slope.derivative[axis] = 1;
        TRY(function_at(&self->inner, &(Measure){1, &slope, "jacobian"}, count, points,
                        slopes + axis * count * dim, cx));
    }
    for (size_t i = 0; i < count; i++) {
        for (size_t axis = 0; axis < dim; axis++)
            memcpy(matrix + axis * dim, slopes + (axis * count + i) * dim, dim * sizeof *matrix);
        const double determinant = small_determinant(dim, matrix, NULL);
        if (((const Map *)self->settings)->inverse)
            jacobians[i] += determinant != 0 ? 1 / determinant : NAN;
        else
            jacobians[i] += determinant;
    }
    return OK;
}

static Status answer(const Wrapper *self, const Measure *measure, const Query *query,
                     double *numbers, Context *cx)
{
    const Map *map = self->settings;
    const size_t dim = self->inner.space.dim;
    const Term *term = measure->terms;
    const bool jacobian = term->statistic == STATISTIC_JACOBIAN;
    if (!jacobian && !map->inverse)
        return function_answer(&self->inner, measure, query, numbers, cx);
    if (query->errors || (!jacobian && (!measure_is_point(measure) || term->statistic)))
        return FAIL(cx, BAD_CALL,
                    query->errors ? "the Jacobian has no --error"
                                  : "--inverse has only values and the Jacobian");
    SCOPED_POOL(pool);
    double *found = NEW(&pool, double, size_min(query->count, RUN), dim);
    for (size_t first = 0; first < query->count; first += RUN) {
        const size_t count = size_min(RUN, query->count - first),
                     width = measure_width(measure, dim);
        memcpy(found, query->points + first * dim, count * dim * sizeof *found);
        if (map->inverse)
            TRY(invert(self, count, query->points + first * dim, found, cx));
        if (jacobian)
            TRY(find_jacobians(self, count, found, numbers + first, cx));
        for (size_t i = 0; !jacobian && i < count * width; i++)
            numbers[first * width + i] =
                found[width == dim ? i : i * dim + (size_t)term->component];
    }
    return OK;
}

static Status translate(const Measure *measure, UNUSED Pool *pool, Measure *inner,
                        UNUSED Context *cx)
{
    *inner = measure->terms->statistic == STATISTIC_JACOBIAN ? MEASURE_VALUE : *measure;
    return OK;
}

static const MeasureList VALUES = {1, (Measure *)&MEASURE_VALUE};

// Newton's method will ask for about as many points as the grid has, all among the sites.
static Status prepare_inverse(void *wrapper, const Workload *workload, Context *cx)
{
    const Wrapper *self = wrapper;
    const Space *space = &self->inner.space;
    Grid *grid = COPY(self->pool, workload->grid, workload->grid != NULL);
    for (size_t axis = 0; workload->grid && axis < space->dim; axis++) {
        const double extent = space->high[axis] - space->low[axis];
        grid->origin[axis] = space->low[axis] - extent / 8;
        grid->step[axis] = 1.25 * extent / (double)grid->nodes[axis];
    }
    return workload->grid ? self->inner.prepare(self->inner.self, &(Workload){grid, &VALUES}, cx)
                          : OK;
}

// Readies the function for points anywhere, and gives `space` the extent of its sites' images.
static Status find_images(const Function *function, Map *map, Space *space, Pool *pool, Context *cx)
{
    const size_t dim = space->dim, count = function->sites.count;
    double *images = NEW(pool, double, count, dim);
    TRY(function->prepare(function->self, &(Workload){NULL, &VALUES}, cx));
    TRY(function_at(function, &MEASURE_VALUE, count, function->sites.points, images, cx));
    for (size_t axis = 0; axis < dim; axis++) {
        gsl_stats_minmax(&space->low[axis], &space->high[axis], images + axis, dim, count);
        map->extents[0][axis] = function->space.high[axis] - function->space.low[axis];
        map->extents[1][axis] = space->high[axis] - space->low[axis];
        if (!(map->extents[0][axis] > 0 && map->extents[1][axis] > 0))
            return FAIL(
                cx, BAD_DATA,
                "the landmarks or their images all lie in one line, so the warp has no inverse");
        for (size_t i = 0; i < count; i++)
            images[i * dim + axis] /= map->extents[1][axis];
    }
    return kdtree_build(&map->images, dim, count, images, pool, cx);
}

Status function_as_map(Function *function, bool inverse, Pool *pool, Context *cx)
{
    const Space *own = &function->space;
    if (own->components != own->dim || own->covariates || own->map.kind)
        return FAIL(cx, BAD_DATA,
                    "a warp has as many plain values as coordinates, as from tps-fit -d 2 on four "
                    "columns; this model has %zu for %zu",
                    own->components, own->dim);
    if (inverse && own->geographic)
        return FAIL(cx, BAD_DATA,
                    "a model on the globe has no inverse; fit the landmarks the other way round");
    Map map = {.inverse = inverse};
    Space space = inverse ? (Space){own->dim, own->dim, .covariates = 0} : *own;
    if (inverse)
        TRY(find_images(function, &map, &space, pool, cx));
    TRY(function_wrap(function, (Wrapper){answer, translate, .settings = &map}, sizeof map, pool,
                      cx));
    function->space = space;
    function->takes = POINTS_ALONE;
    if (inverse) {
        function->prepare = prepare_inverse;
        function->sites = (Sites){0};
    }
    return OK;
}
