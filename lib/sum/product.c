// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/product.h"

#include "sum/chart.h"
#include "sum/direct.h"
#include "sum/multipole.h"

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

struct Product {
    const Green *green;
    Probes probes;
    Pool *pool;
    double cost;
    Chart *chart;    // NULL, or that to which the Green and the probes belong
    double *flat;    // the coefficients there
    size_t capacity; // of a leaf; 0 if sums are always direct
    Tree tree;
    size_t homes;      // boxes that have probes of their own
    uint32_t *boxes;   // those
    size_t *offsets;   // where each home's stored terms start
    double *stored;    // NULL if near terms are computed each time
    double *by_column; // for those, the coefficients in the tree's order, column after column
    // The present plan.
    Pool plan_pool;
    size_t columns;
    bool planned;
    double errors[TREE_LEVELS];
    bool single[TREE_LEVELS]; // near terms from this level may be in single precision
    Multipole *multipole;     // NULL for direct sums
};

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
    const Box *box = &tree->boxes[index];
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

static Status store_near_terms(Product *product, Context *cx)
{
    const Tree *tree = &product->tree;
    product->offsets = NEW(product->pool, size_t, product->homes);
    size_t total = 0;
    for (size_t h = 0; h < product->homes; h++) {
        product->offsets[h] = total;
        total += tree->boxes[product->boxes[h]].own * near_sources(tree, product->boxes[h]);
    }
    if ((double)total >
        STORED_TERMS + STORED_TERMS_EACH * product->cost * (double)tree->sources.count)
        return OK;
    product->stored = NEW(product->pool, double, total);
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
        NEW_WITH(pool, Product, green, *probes, pool, .cost = plan_pair_cost(probes));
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
    self->boxes = NEW(pool, uint32_t, self->tree.box_count);
    for (uint32_t index = ROOT_BOX; index < self->tree.box_count; index++)
        if (self->tree.boxes[index].own > 0)
            self->boxes[self->homes++] = index;
    return self->cost > 1 ? store_near_terms(self, cx) : OK;
}

void product_free(Product *product)
{
    if (product)
        pool_free(&product->plan_pool);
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
    bool enough = product->planned, needless = true;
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
    if (accuracy->columns != product->columns) {
        const size_t size = product->probes.count * accuracy->columns;
        product->columns = accuracy->columns, product->planned = false;
        RESIZE(product->pool, product->by_column, product->stored ? size : 0);
        RESIZE(product->pool, product->flat, product->chart ? size : 0);
    }
    if (product->capacity == 0)
        return OK;
    double errors[TREE_LEVELS];
    TRY(find_errors(product, accuracy, errors, cx));
    if (plan_serves(product, errors))
        return OK;
    pool_free(&product->plan_pool);
    product->multipole = NULL;
    product->planned = true;
    for (size_t level = 0; level < TREE_LEVELS; level++) {
        product->errors[level] = errors[level] / HEADROOM;
        product->single[level] =
            single_suits(product->green, &product->probes) &&
            single_error(product->green, &product->tree, level) <= product->errors[level];
    }
    if (!product->stored && !worth_expanding(product, accuracy))
        return OK;
    return multipole_create(product->green, &product->tree, product->errors, product->columns,
                            &product->plan_pool, &product->multipole, cx);
}

static void add_stored(const Product *product, size_t home, double *sums)
{
    const Tree *tree = &product->tree;
    const Box *box = &tree->boxes[product->boxes[home]];
    SiteRange spans[SPANS_MAX];
    const size_t span_count = tree_near_spans(tree, product->boxes[home], spans);
    for (size_t k = 0; k < product->columns; k++) {
        const double *row = product->stored + product->offsets[home],
                     *coefficients = product->by_column + k * tree->sources.count;
        for (size_t i = box->first; i < box->first + box->own; i++) {
            double sum = 0;
            for (const SiteRange *span = spans; span < spans + span_count; span++) {
                sum += inner_product(span->end - span->first, row, coefficients + span->first);
                row += span->end - span->first;
            }
            sums[tree->order[i] * product->columns + k] += sum;
        }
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
    if (product->stored)
        transpose(product->probes.count, product->columns, arranged, product->by_column);
    TRY(multipole_spread(product->multipole, product->homes, product->boxes, cx));
#pragma omp parallel for schedule(dynamic, 1 + product->homes / 512)
    for (size_t home = 0; home < product->homes; home++) {
        const uint32_t index = product->boxes[home];
        const bool single = is_single(product, tree, index);
        multipole_sum(product->multipole, index, !product->stored && !single, &product->probes,
                      tree->boxes[index].own, tree->order + tree->boxes[index].first, sums);
        if (product->stored)
            add_stored(product, home, sums);
        if (single)
            single_add(product->green, tree, index, product->columns, arranged, sums);
    }
    return OK;
}

Status product_apply(Product *product, const double *coefficients, double *sums, Context *cx)
{
    if (!product->chart)
        return apply(product, coefficients, sums, cx);
    double moments[PRODUCT_COLUMNS * 2 * CHART_MOMENTS];
    chart_flatten(product->chart, product->columns, coefficients, product->flat, moments);
    TRY(apply(product, product->flat, sums, cx));
    chart_restore(product->chart, product->columns, moments, sums);
    return OK;
}
