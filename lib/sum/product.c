// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/product.h"

#include "sum/chart.h"
#include "sum/loops.h"
#include "sum/multipole.h"
#include "sum/tile.h"

// Near terms of any measures but values are computed once and stored, if they number at most so
// many, and so many more for each probe and each pair of values that one costs.
static const double STORED_TERMS = 1e8, STORED_TERMS_EACH = 2;
// Expansions are made this much finer than asked, so that they serve the next request too, and are
// kept until they are this much finer than needed.
static const double HEADROOM = 3, EXCESS = 200;

// In three dimensions accuracy is dear, and from this size it is worth dropping a smaller excess.
static const double DEAR_FROM = 20000, DEAR_EXCESS = 20;

// The products over which the making of expansions is expected to be spread: in a pass of the
// solver, which gives units, and otherwise. A direct pair costs more unless its kernel is a
// logarithm or a root.
static const double PASS_USES = 10, OTHER_USES = 3, DEAR_KERNEL = 2;

// The work of a pair in single precision, as a share of that in double.
static const double SINGLE_COST = 0.35;

enum { SINGLE_RUN = 256 }; // sources that are summed together in single precision

// What such a term errs by, over the kernel at half a box's side. It is about a rounding, but
// unlike the errors of expansions these are independent, and add up to much less.
static const double SINGLE_ROUNDING = FLT_EPSILON / 8;

// The squared distance of a typical near term, in halves of a side.
static const double NEAR_SQUARE = 10;

struct Product {
    const Green *green;
    Probes probes;
    double cost;
    Chart *chart;    // NULL, or that to which the Green and the probes belong
    size_t capacity; // of a leaf; 0 if sums are always direct
    Tree tree;
    size_t homes;    // boxes that have probes of their own
    uint32_t *boxes; // those
    size_t *offsets; // where each home's stored terms start
    double *stored;  // NULL if near terms are computed each time
    // The present plan.
    Pool *plan_pool;
    size_t columns;
    double errors[TREE_LEVELS];
    bool single[TREE_LEVELS]; // near terms from this level may be in single precision
    Multipole *multipole;     // NULL for direct sums
};

// Near terms are most of the work, and most products need only a few digits. So single precision
// serves, between values in two or three dimensions, for kernels in closed form.
static bool single_suits(const Green *green, const Probes *probes)
{
    const Radial *g = green->derivative;
    return probes->dim > 1 && probes_are_values(probes) && g->form != RADIAL_TABLE &&
           (g->form == RADIAL_DECAY || (g->at_zero == 0 && g->power >= 0 && g->power <= 2));
}

static SingleKernel scale_kernel(const Radial *g, double half)
{
    double factor = g->factor, offset = g->offset;
    if (g->form == RADIAL_LOG)
        offset += 2 * factor * log(half), factor *= M_LN2;
    else if (g->form != RADIAL_DECAY)
        offset -= g->form == RADIAL_NEAR_LOG ? factor : 0, factor *= pow(half, 2 * g->fraction);
    double apart = 0;
    if (g->power == 1 && g->form == RADIAL_LOG)
        apart = offset + factor * log2(NEAR_SQUARE);
    else if (g->power == 1 && (g->form == RADIAL_NEAR_LOG || g->form == RADIAL_POWER))
        apart = offset + factor * pow(NEAR_SQUARE, g->fraction);
    offset -= apart;
    const double size = fabs(factor) + fabs(offset);
    return (SingleKernel){g->form == RADIAL_NEAR_LOG ? RADIAL_POWER : g->form,
                          g->power,
                          (float)(factor / size),
                          (float)(offset / size),
                          (float)(g->form == RADIAL_DECAY ? g->fraction * half : g->fraction),
                          size * pow(half, 2 * g->power),
                          apart * half * half};
}

// Its rounding in a box of this level, to be held against the errors of plan_errors.
static double single_error(const Green *green, const Tree *tree, size_t level)
{
    const SingleKernel kernel = scale_kernel(green->derivative, tree->half[level]);
    return SINGLE_ROUNDING * kernel.size * pow(NEAR_SQUARE, kernel.power);
}

// The near sources of a box, a run at a time.
typedef struct {
    const SumLoops *loops;
    const Tree *tree;
    const TreeBox *box;
    SingleKernel kernel;
    size_t columns, count;
    SingleSource sources[SINGLE_RUN];
    double weights[PRODUCT_COLUMNS][SINGLE_RUN];
    double moments[PRODUCT_COLUMNS][TREE_DIM + 2]; // of all so far: of x, |x|^2 and 1
} NearRun;

// A site's coordinates, and then their squared length.
static inline void place(const NearRun *run, size_t site, double *x)
{
    const size_t dim = run->tree->sources.dim;
    const double *own = run->tree->sources.sites + dim * site, *centre = run->box->centre,
                 scale = 1 / run->tree->half[run->box->level];
    x[0] = (own[0] - centre[0]) * scale, x[1] = (own[1] - centre[1]) * scale;
    x[2] = dim > 2 ? (own[2] - centre[2]) * scale : 0;
    x[3] = x[0] * x[0] + x[1] * x[1] + x[2] * x[2];
}

static void flush(NearRun *run, double *sums)
{
    const size_t count = (run->count + 3) / 4 * 4;
    float weights[PRODUCT_COLUMNS][SINGLE_RUN], block[SINGLE_RUN * SINGLE_TARGETS];
    double units[PRODUCT_COLUMNS];
    for (size_t column = 0; column < run->columns; column++) {
        const double *own = run->weights[column];
        double largest = DBL_MIN;
        for (size_t k = 0; k < run->count; k++)
            largest = fabs(own[k]) > largest ? fabs(own[k]) : largest;
        const double scale = 1 / largest;
        for (size_t k = 0; k < count; k++)
            weights[column][k] = k < run->count ? (float)(own[k] * scale) : 0;
        units[column] = run->kernel.size * largest;
    }
    for (size_t at = run->box->first, end = at + run->box->own; at < end; at += SINGLE_TARGETS) {
        float targets[TREE_DIM * SINGLE_TARGETS] = {0}, found[SINGLE_TARGETS];
        const size_t some = size_min(SINGLE_TARGETS, end - at);
        for (size_t i = 0; i < some; i++) {
            double x[TREE_DIM + 1];
            place(run, at + i, x);
            for (size_t axis = 0; axis < TREE_DIM; axis++)
                targets[axis * SINGLE_TARGETS + i] = (float)x[axis];
        }
        run->loops->single_block(run->kernel, run->tree->sources.dim, targets, count, run->sources,
                                 block);
        for (size_t column = 0; column < run->columns; column++) {
            run->loops->single_apply(count, block, weights[column], found);
            for (size_t i = 0; i < some; i++)
                sums[run->tree->order[at + i] * run->columns + column] += units[column] * found[i];
        }
    }
    run->count = 0;
}

// Adds the near terms of a box's own sites to their `sums`, which are in the order that the sites
// came in. The coefficients are in the tree's order. Thread-safe.
static void single_add(const Green *green, const Tree *tree, uint32_t index, size_t columns,
                       const double *coefficients, double *sums)
{
    const TreeBox *box = &tree->boxes[index];
    NearRun run;
    run.loops = sum_loops(green->simd), run.tree = tree, run.box = box, run.columns = columns,
    run.count = 0;
    run.kernel = scale_kernel(green->derivative, tree->half[box->level]);
    memset(run.sources, 0, sizeof run.sources);
    memset(run.moments, 0, sizeof run.moments);
    SiteRange spans[SPANS_MAX];
    double x[TREE_DIM + 1];
    for (size_t s = tree_near_spans(tree, index, spans); s-- > 0;)
        for (size_t j = spans[s].first; j < spans[s].end; j++) {
            if (run.count == SINGLE_RUN)
                flush(&run, sums);
            place(&run, j, x);
            for (size_t column = 0; column < columns; column++) {
                const double weight = coefficients[j * columns + column];
                run.weights[column][run.count] = weight;
                run.moments[column][TREE_DIM + 1] += weight;
                for (size_t k = 0; k <= TREE_DIM; k++)
                    run.moments[column][k] += weight * x[k];
            }
            run.sources[run.count++] = (SingleSource){(float)x[0], (float)x[1], (float)x[2]};
        }
    flush(&run, sums);
    for (size_t i = box->first; i < box->first + box->own; i++) {
        place(&run, i, x);
        for (size_t column = 0; column < columns; column++) {
            const double *moments = run.moments[column];
            sums[tree->order[i] * columns + column] +=
                run.kernel.quadratic * (x[TREE_DIM] * moments[TREE_DIM + 1] + moments[TREE_DIM] -
                                        2 * dot(TREE_DIM, x, moments));
        }
    }
}

static size_t near_sources(const Tree *tree, uint32_t box)
{
    SiteRange spans[SPANS_MAX];
    size_t total = 0;
    for (size_t s = tree_near_spans(tree, box, spans); s-- > 0;)
        total += spans[s].end - spans[s].first;
    return total;
}

// Stores a row of terms for each of the box's probes.
static void store_box(const Green *green, const Tree *tree, uint32_t index, double *rows)
{
    const Probes *probes = &tree->sources;
    const TreeBox *box = &tree->boxes[index];
    SiteRange spans[SPANS_MAX];
    const size_t span_count = tree_near_spans(tree, index, spans),
                 width = near_sources(tree, index);
    _Alignas(64) double block[TILE_SOURCES * TILE];
    Tile tile;
    for (size_t first = box->first, end = first + box->own; first < end; first += tile.count) {
        tile_load(&tile, probes, NULL, first, end);
        double *entry = rows + (first - box->first) * width;
        for (const SiteRange *span = spans; span < spans + span_count; span++)
            for (size_t j = span->first, run; j < span->end; j += run, entry += run) {
                run = tile_block(green, &tile, probes, j, span->end, block);
                for (size_t k = 0; k < run * TILE; k++)
                    if (k % TILE < tile.count)
                        entry[k % TILE * width + k / TILE] = block[k];
            }
    }
}

static Status store_near_terms(Product *product, Pool *pool, Context *cx)
{
    const Tree *tree = &product->tree;
    product->offsets = NEW(pool, size_t, product->homes);
    size_t total = 0;
    for (size_t h = 0; h < product->homes; h++) {
        product->offsets[h] = total;
        total += tree->boxes[product->boxes[h]].own * near_sources(tree, product->boxes[h]);
    }
    if ((double)total >
        STORED_TERMS + STORED_TERMS_EACH * product->cost * (double)tree->sources.count)
        return OK;
    product->stored = NEW(pool, double, total);
    const size_t step = product->homes / 50 + 64;
    for (size_t first = 0; first < product->homes; first += step) {
        progress(cx, "near terms", (double)first / (double)product->homes, NAN);
#pragma omp parallel for schedule(dynamic)
        for (size_t h = first; h < size_min(product->homes, first + step); h++)
            store_box(product->green, tree, product->boxes[h],
                      product->stored + product->offsets[h]);
    }
    return OK;
}

Status product_create(const Green *green, const Probes *probes, Pool *pool, Product **product,
                      Context *cx)
{
    Product *self = *product =
        NEW_WITH(pool, Product, green, *probes, .cost = plan_pair_cost(probes));
    if (chart_serves(green, probes)) {
        self->chart = NEW(pool, Chart, 1);
        TRY(chart_create(green, probes->count, probes->sites, pool, self->chart, cx));
        self->green = &self->chart->green;
        self->probes = *(probes = &self->chart->probes);
    }
    if (!plan_suits(probes))
        return OK;
    self->capacity = plan_capacity(
        probes->dim, single_suits(green, probes) && probes->dim == 3 ? SINGLE_COST : self->cost, 1);
    TRY(tree_build(&self->tree, probes, &(TreeShape){.capacity = self->capacity}, pool, cx));
    self->plan_pool = GRANTED(pool_child(pool));
    self->boxes = NEW(pool, uint32_t, self->tree.box_count);
    for (uint32_t index = ROOT_BOX; index < self->tree.box_count; index++)
        if (self->tree.boxes[index].own > 0)
            self->boxes[self->homes++] = index;
    return self->cost > 1 ? store_near_terms(self, pool, cx) : OK;
}

static Status find_errors(const Product *product, const Accuracy *accuracy, double *errors,
                          Context *cx)
{
    const Probes *probes = &product->probes;
    TRY(plan_errors(&product->tree, accuracy->coefficients, accuracy->sum_error,
                    probes->measure_count, probes->measures, errors, cx));
    if (!accuracy->units)
        return OK;
    double each_side[TREE_LEVELS];
    TRY(plan_errors(&product->tree, accuracy->units, sqrt(accuracy->form_error), 1, &MEASURE_VALUE,
                    each_side, cx));
    for (size_t level = 0; level < TREE_LEVELS; level++)
        errors[level] = fmin(errors[level], each_side[level] * each_side[level]);
    return OK;
}

static bool plan_serves(const Product *product, const double *errors)
{
    bool enough = true, needless = true;
    const bool dear = product->probes.dim == 3 && (double)product->probes.count >= DEAR_FROM;
    for (size_t level = FIRST_FAR_LEVEL; level < product->tree.levels; level++) {
        enough &= product->errors[level] <= errors[level];
        needless &= product->errors[level] * (dear ? DEAR_EXCESS : EXCESS) < errors[level];
    }
    return enough && !needless;
}

static bool worth_expanding(const Product *product, const Accuracy *accuracy)
{
    const double count = (double)product->probes.count;
    const double spared = count - plan_work_each(product->probes.dim, product->capacity);
    const RadialForm form = product->green->derivative->form;
    const double uses = (accuracy->units ? PASS_USES : OTHER_USES) *
                        (form == RADIAL_LOG || form == RADIAL_ROOT ? 1 : DEAR_KERNEL);
    return plan_effort(product->green, &product->tree, product->errors).setting_up <
           uses * product->cost * count * spared;
}

Status product_require(Product *product, const Accuracy *accuracy, Context *cx)
{
    const bool planned = product->columns == accuracy->columns;
    product->columns = accuracy->columns;
    if (product->capacity == 0)
        return OK;
    double errors[TREE_LEVELS];
    TRY(find_errors(product, accuracy, errors, cx));
    if (planned && plan_serves(product, errors))
        return OK;
    pool_free(product->plan_pool);
    product->multipole = NULL;
    for (size_t level = 0; level < TREE_LEVELS; level++) {
        product->errors[level] = errors[level] / HEADROOM;
        product->single[level] =
            single_suits(product->green, &product->probes) &&
            single_error(product->green, &product->tree, level) <= product->errors[level];
    }
    if (!product->stored && !worth_expanding(product, accuracy))
        return OK;
    return multipole_create(product->green, &product->tree, product->errors, product->columns,
                            product->plan_pool, &product->multipole, cx);
}

// As single_add, from the stored terms. `near` has room for a number from each source.
static void add_stored(const Product *product, size_t home, const double *coefficients,
                       double *near, double *sums)
{
    const Tree *tree = &product->tree;
    const TreeBox *box = &tree->boxes[product->boxes[home]];
    const double *rows = product->stored + product->offsets[home];
    SiteRange spans[SPANS_MAX];
    const size_t span_count = tree_near_spans(tree, product->boxes[home], spans);
    for (size_t k = 0; k < product->columns; k++) {
        size_t width = 0;
        for (const SiteRange *span = spans; span < spans + span_count; span++)
            for (size_t j = span->first; j < span->end; j++)
                near[width++] = coefficients[j * product->columns + k];
        for (size_t i = 0; i < box->own; i++)
            sums[tree->order[box->first + i] * product->columns + k] +=
                inner_product(width, rows + i * width, near);
    }
}

// A box also hears directly from the sources that the neighbours of its ancestors keep.
static bool is_single(const Product *product, const Tree *tree, uint32_t index)
{
    bool single = true;
    for (; index != NO_BOX; index = tree->boxes[index].parent)
        for (size_t k = 0; k < tree->near_count && !product->single[tree->boxes[index].level]; k++)
            single &= tree->boxes[tree->boxes[index].near[k]].own == 0;
    return single;
}

static Status apply(Product *product, const double *coefficients, double *sums, Context *cx)
{
    if (!product->multipole)
        return direct_sum(product->green, &product->probes, &product->probes, product->columns,
                          coefficients, sums, cx);
    const Tree *tree = &product->tree;
    const double *arranged = multipole_gather(product->multipole, coefficients);
    SCOPED_POOL(pool);
    const size_t room = product->stored ? product->probes.count : 0;
    double *near = NEW_UNSET(&pool, double, threads_count(), room);
    TRY(multipole_spread(product->multipole, product->homes, product->boxes, cx));
#pragma omp parallel for schedule(dynamic, 1 + product->homes / 512)
    for (size_t home = 0; home < product->homes; home++) {
        const uint32_t index = product->boxes[home];
        const bool single = is_single(product, tree, index);
        multipole_sum(product->multipole, index, !product->stored && !single, &product->probes,
                      tree->boxes[index].own, tree->order + tree->boxes[index].first, sums);
        if (product->stored)
            add_stored(product, home, arranged, near + thread_index() * room, sums);
        if (single)
            single_add(product->green, tree, index, product->columns, arranged, sums);
    }
    return OK;
}

Status product_apply(Product *product, const double *coefficients, double *sums, Context *cx)
{
    if (!product->chart)
        return apply(product, coefficients, sums, cx);
    SCOPED_POOL(pool);
    double *flat = NEW_UNSET(&pool, double, product->probes.count, product->columns);
    double moments[PRODUCT_COLUMNS * 2 * CHART_MOMENTS];
    chart_flatten(product->chart, product->columns, coefficients, flat, moments);
    TRY(apply(product, flat, sums, cx));
    chart_restore(product->chart, product->columns, moments, sums);
    return OK;
}
