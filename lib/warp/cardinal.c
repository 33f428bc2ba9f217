// SPDX-License-Identifier: GPL-3.0-or-later
#include "warp/cardinal.h"

#include "base/kdtree.h"

enum { AXES = 3, TAPS = 4, THREADED_FROM = 1024 };

typedef struct {
    Grid grid;
    size_t size, components;
    const double *values;
    double *coefficients; // of the cubic B-splines; NULL at a lower order
    int order;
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
} Stencil;

// False outside the cells.
ALWAYS_INLINE bool set_stencil(size_t dim, const Grid *grid, const double *point, int order,
                               Stencil *stencil)
{
    for (size_t axis = 0, pitch = 1; axis < dim; pitch *= grid->nodes[axis++]) {
        const long count = (long)grid->nodes[axis];
        const double place = (point[axis] - grid->origin[axis]) / grid->step[axis];
        if (!(place >= -0.5 - 1e-6 && place <= (double)count - 0.5 + 1e-6))
            return false;
        const long below = (long)(place + (order ? 1 : 1.5)) - 1;
        const double t = place - (double)below, s = 1 - t;
        double *weights = stencil->weights[axis];
        weights[0] = order == 2 ? s * s * s / 6 : order ? s : 1;
        weights[1] = order == 2 ? 2.0 / 3 - t * t * (1 - t / 2) : t;
        weights[2] = 2.0 / 3 - s * s * (1 - s / 2);
        weights[3] = t * t * t / 6;
        for (long k = 0, node = below - (order == 2); k < TAPS; k++, node++) {
            const long inside = node < 0 ? -1 - node : node < count ? node : 2 * count - 1 - node;
            stencil->offsets[axis][k] =
                pitch * (size_t)(inside < 0 || inside >= count ? 0 : inside);
        }
    }
    return true;
}

// With `gaps`, the mean over the nodes that are no holes.
ALWAYS_INLINE double sum_stencil(size_t dim, const Stencil *stencil, size_t taps, bool gaps,
                                 const double *array)
{
    double sum = 0, total = 0;
    for (size_t z = 0; z < (dim > 2 ? taps : 1); z++)
        for (size_t y = 0; y < (dim > 1 ? taps : 1); y++) {
            const double *row = array + (dim > 1 ? stencil->offsets[1][y] : 0) +
                                (dim > 2 ? stencil->offsets[2][z] : 0),
                         weight = (dim > 1 ? stencil->weights[1][y] : 1) *
                                  (dim > 2 ? stencil->weights[2][z] : 1);
            double own = 0;
            for (size_t x = 0; x < taps; x++) {
                const double value = row[stencil->offsets[0][x]];
                own += gaps && isnan(value) ? 0 : stencil->weights[0][x] * value;
                total += gaps && !isnan(value) ? weight * stencil->weights[0][x] : 0;
            }
            sum += weight * own;
        }
    return gaps ? sum / total : sum;
}

ALWAYS_INLINE void take_point(size_t dim, const Cardinal *self, const double *point, double *values)
{
    Stencil stencil, lower;
    if (dim < 1 || dim > AXES)
        __builtin_unreachable();
    const bool inside = set_stencil(dim, &self->grid, point, 2, &stencil);
    for (size_t k = 0; k < self->components; k++) {
        values[k] = inside && self->coefficients ? sum_stencil(dim, &stencil, TAPS, false,
                                                               self->coefficients + k * self->size)
                                                 : NAN;
        if (isnan(values[k]) && set_stencil(dim, &self->grid, point, 0, &lower)) {
            values[k] = sum_stencil(dim, &lower, 1, false, self->values + k * self->size);
            if (self->order && !isnan(values[k]) && set_stencil(dim, &self->grid, point, 1, &lower))
                values[k] = sum_stencil(dim, &lower, 2, true, self->values + k * self->size);
        }
    }
}

void cardinal_at(const Function *function, const double *point, double *values)
{
    FOR_DIM(take_point, function->space.dim, function->self, point, values);
}

static Status at_points(void *cardinal, UNUSED const Measure *measure, size_t count,
                        const double *points, double *values, UNUSED Context *cx)
{
    const Cardinal *self = cardinal;
    const size_t dim = self->grid.dim;
#pragma omp parallel for if (count >= THREADED_FROM)
    for (size_t i = 0; i < count; i++)
        FOR_DIM(take_point, dim, self, points + i * dim, values + i * self->components);
    return OK;
}

Status cardinal_function(const Grid *grid, size_t components, const double *values, int order,
                         Pool *pool, Function *function, Context *cx)
{
    Cardinal cardinal = {*grid, 1, components, values, .order = order};
    size_t longest = 0;
    for (size_t axis = 0; axis < grid->dim; axis++) {
        cardinal.size *= grid->nodes[axis];
        longest = size_max(longest, grid->nodes[axis]);
    }
    const size_t total = cardinal.size * components;
    cardinal.coefficients = order == 2 ? COPY(pool, values, total) : NULL;
    double *pivots = NEW(pool, double, threads_count(), longest);
    *function = (Function){
        {grid->dim, components, .covariates = 0}, COPY(pool, &cardinal, 1), .at_points = at_points};
    for (size_t axis = 0, pitch = 1; order == 2 && axis < grid->dim; pitch *= grid->nodes[axis++]) {
        const size_t count = grid->nodes[axis];
#pragma omp parallel for if (total >= (size_t)THREADED_FROM * 64)
        for (size_t line = 0; line < total / count; line++)
            filter_line(count, cardinal.coefficients + line / pitch * pitch * count + line % pitch,
                        pitch, pivots + thread_index() * longest);
    }
    return OK;
}
