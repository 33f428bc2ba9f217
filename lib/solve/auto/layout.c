// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/readings.h"

#include <gsl/gsl_statistics_double.h>

#include "base/distinct.h"
#include "base/kdtree.h"
#include "measure/map.h"

enum { DRAWN = 301 };

// Beside the usual neighbour of TWIN_RANK, a twin has at most TWIN_DISTANCE of the distance and
// TWIN_DIFFERENCE of the difference in value. Twins count if MANY_TWINS of the rows have one.
enum { TWIN_RANK = 6 };
static const double TWIN_DISTANCE = 0.1, TWIN_DIFFERENCE = 0.05, MANY_TWINS = 0.15;

// Strings have STRING_SITES at a place. Or else a share MOSTLY of the sites have their second
// nearest neighbour along one axis, which takes STRAIGHT of the squared distance.
static const double STRING_SITES = 2.5, MOSTLY = 0.7, STRAIGHT = 0.7;

// Spreads that differ by less than UNEVEN are evened out by tuning alone. Those of strings' places
// must differ by UNLIKE_PLACES to be taken for unlike units.
static const double UNEVEN = 3, UNLIKE_PLACES = 30;

// A step along a string starts as this share of the way to the next string.
static const double STEP_SHARE = 0.5;

double even_out(const Probes *probes, double *map)
{
    const size_t dim = probes->dim;
    double spreads[DIM_MAX] = {0}, means[DIM_MAX] = {0}, site[DIM_MAX];
    for (size_t i = 0; i < probes->count; i++) {
        map_offset(dim, map, probes->sites + i * dim, probes->sites, site);
        for (size_t axis = 0; axis < dim; axis++) {
            const double before = site[axis] - means[axis];
            means[axis] += before / (double)(i + 1);
            spreads[axis] += before * (site[axis] - means[axis]);
        }
    }
    double least = INFINITY, most = 0, sum = 0, count = 0;
    for (size_t axis = 0; axis < dim; axis++)
        if (spreads[axis] > 0) {
            least = fmin(least, spreads[axis]), most = fmax(most, spreads[axis]);
            sum += log(spreads[axis]), count++;
        }
    for (size_t row = 0; row < dim; row++)
        for (size_t axis = 0; axis < dim && spreads[row] > 0; axis++)
            map[row * dim + axis] *= exp((sum / count - log(spreads[row])) / 2);
    return most > 0 ? sqrt(most / least) : 1;
}

// Of the sites with their axes evened out.
static Status even_tree(const Probes *probes, Pool *pool, KdTree *tree, Context *cx)
{
    double map[DIM_MAX * DIM_MAX] = {0};
    for (size_t axis = 0; axis < probes->dim; axis++)
        map[axis * (probes->dim + 1)] = 1;
    even_out(probes, map);
    const double *sites = GRANTED(map_sites(probes, map, pool));
    return kdtree_build(tree, probes->dim, probes->count, sites, pool, cx);
}

static Status keep_unlike(Readings *readings, bool *keep, Context *cx)
{
    const Probes *probes = &readings->probes;
    const size_t dim = probes->dim, width = dim + readings->columns + 1;
    SCOPED_POOL(pool);
    size_t count = probes->count, *places = NEW(&pool, size_t, count);
    double *keys = NEW(&pool, double, count, width);
    for (size_t i = 0; i < count; i++) {
        keys[i * width] = probes->which ? probes->which[i] : 0;
        memcpy(mempcpy(keys + i * width + 1, probes->sites + i * dim, dim * sizeof *keys),
               readings->values + i * readings->columns, readings->columns * sizeof *keys);
    }
    TRY(keep_distinct(&count, width, keys, NULL, places, cx));
    for (size_t i = 0, next = 0; i < probes->count; i++)
        next += keep[i] = places[i] == next;
    return OK;
}

static double difference(const Readings *readings, const KdTree *tree, size_t a, size_t b)
{
    const size_t columns = readings->columns;
    return squared_distance(columns, readings->values + tree->order[a] * columns,
                            readings->values + tree->order[b] * columns);
}

// Of every `stride`th site, gives the share that have a twin. `limits` are squares.
static double mark_twins(const Readings *readings, const KdTree *tree, const double limits[2],
                         size_t stride, bool *keep)
{
    double twins = 0;
    for (size_t i = 0; i < tree->count; i += stride) {
        const double *site = tree->sites + i * tree->dim;
        Keyed near = {0, 0};
        bool found = false;
        for (size_t rank = 1;
             rank < TWIN_RANK && (near = kdtree_nearest(tree, site, near.key)).key < limits[0];
             rank++)
            if (difference(readings, tree, i, near.index) < limits[1]) {
                found = true;
                if (keep && tree->order[near.index] < tree->order[i] &&
                    keep[tree->order[near.index]])
                    keep[tree->order[i]] = false;
            }
        twins += found;
    }
    return twins * (double)stride / (double)tree->count;
}

static Status keep_untwinned(const Readings *readings, bool *keep, Context *cx)
{
    SCOPED_POOL(pool);
    KdTree tree;
    TRY(even_tree(&readings->probes, &pool, &tree, cx));
    const size_t stride = tree.count / DRAWN + 1;
    double squares[2][DRAWN];
    size_t count = 0;
    for (size_t i = 0; i < tree.count; i += stride, count++) {
        Keyed near = {0, i};
        for (size_t rank = 0; rank < TWIN_RANK; rank++)
            near = kdtree_nearest(&tree, tree.sites + i * tree.dim, near.key);
        if (isinf(near.key))
            return OK;
        squares[0][count] = near.key,
        squares[1][count] = difference(readings, &tree, i, near.index);
    }
    const double limits[] = {pow(TWIN_DISTANCE, 2) * gsl_stats_median(squares[0], 1, count),
                             pow(TWIN_DIFFERENCE, 2) * gsl_stats_median(squares[1], 1, count)};
    if (mark_twins(readings, &tree, limits, stride, NULL) > MANY_TWINS)
        mark_twins(readings, &tree, limits, 1, keep);
    return OK;
}

Status drop_copies(Readings *readings, Pool *pool, double *copies, Context *cx)
{
    const size_t count = readings->probes.count;
    SCOPED_POOL(scratch);
    bool *keep = NEW(&scratch, bool, count);
    TRY(keep_unlike(readings, keep, cx));
    if (probes_are_values(&readings->probes))
        TRY(keep_untwinned(readings, keep, cx));
    if (!memchr(keep, false, count))
        return OK;
    TRY(readings_select(readings, keep, pool, readings, cx));
    *copies = (double)count / (double)readings->probes.count;
    for (size_t i = 0; i < readings->probes.count; i++)
        readings->weights[i] *= *copies;
    return OK;
}

Status count_places(const Probes *probes, size_t along, bool levels, size_t *count, Context *cx)
{
    SCOPED_POOL(pool);
    double *keys = COPY(&pool, probes->sites, probes->count * probes->dim);
    size_t *places = NEW(&pool, size_t, probes->count);
    for (size_t i = 0; i < probes->count * probes->dim; i++)
        keys[i] = (i % probes->dim + 1 == along) == levels ? keys[i] : 0;
    *count = probes->count;
    return keep_distinct(count, probes->dim, keys, NULL, places, cx);
}

Status find_strings(Readings *readings, Context *cx)
{
    const Probes *probes = &readings->probes;
    const size_t dim = probes->dim, stride = probes->count / DRAWN + 1;
    if (readings->kernel_dim != 3 || !probes_are_values(probes))
        return OK;
    size_t repeating = 0, places, aligned[3] = {0};
    for (size_t along = 1; along <= dim; along++) {
        TRY(count_places(probes, along, false, &places, cx));
        if (STRING_SITES * (double)places <= (double)probes->count)
            repeating++, readings->along = along;
    }
    if (repeating == 1)
        return OK;
    SCOPED_POOL(pool);
    KdTree tree;
    TRY(even_tree(probes, &pool, &tree, cx));
    for (size_t i = 0; i < tree.count; i += stride) {
        const double *site = tree.sites + i * dim;
        Keyed near = {0, i};
        for (size_t rank = 0; rank < 2; rank++)
            near = kdtree_nearest(&tree, site, near.key * (rank ? 1.1 : 1));
        for (size_t axis = 0; axis < dim && isfinite(near.key); axis++)
            aligned[axis] +=
                pow(tree.sites[near.index * dim + axis] - site[axis], 2) > STRAIGHT * near.key;
    }
    readings->along = 0;
    for (size_t axis = 0; axis < dim; axis++)
        if ((double)(aligned[axis] * stride) > MOSTLY * (double)tree.count)
            readings->along = axis + 1;
    return OK;
}

Status first_map(const Readings *readings, bool alike, double *map, Context *cx)
{
    const size_t dim = readings->probes.dim, along = readings->along;
    double even[DIM_MAX * DIM_MAX];
    if (even_out(&readings->probes, memcpy(even, map, dim * dim * sizeof *map)) > UNEVEN ||
        !alike || along)
        memcpy(map, even, dim * dim * sizeof *map);
    if (!along)
        return OK;
    double *first = map + along % 3 * 4, *second = map + (along + 1) % 3 * 4;
    if (fabs(log(*first / *second)) < log(UNLIKE_PLACES))
        *first = *second = sqrt(*first * *second);
    size_t places;
    TRY(count_places(&readings->probes, along, false, &places, cx));
    const double count = (double)readings->probes.count,
                 stretch = STEP_SHARE * count / pow((double)places, 1.5);
    for (size_t axis = 0; axis < dim && STRING_SITES * (double)places <= count; axis++)
        map[4 * axis] *= pow(stretch, axis + 1 == along ? 2.0 / 3 : -1.0 / 3);
    return OK;
}
