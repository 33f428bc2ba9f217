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

typedef struct {
    Tree tree;
    size_t homes;    // boxes that have probes of their own
    uint32_t *boxes; // those
} Layout;

struct Product {
    Pool pool, plan_pool;
    const Green *green;
    Probes probes;
    bool charted;
    Chart chart;  // of which those then are
    double *flat; // the coefficients there
    double cost;
    size_t capacity; // of the usual layout; 0 if sums are always direct
    Layout usual;
    size_t *offsets;   // where each home's stored terms start
    double *stored;    // NULL if near terms are computed each time
    double *arranged;  // coefficients in the tree's order
    double *by_column; // the same column after column, for stored terms
    // The present plan.
    size_t columns;
    double errors[TREE_LEVELS]; // on the usual layout
    Layout coarse;
    const Layout *layout;     // NULL before the first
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
        tile_load(&tile, probes, first, end);
        double *entry = rows + (first - box->first) * width;
        for (const SiteRange *span = spans; span < spans + span_count; span++)
            for (size_t j = span->first, run; j < span->end; j += run, entry += run) {
                run = probes_run(probes, j, size_min(span->end, j + TILE_SOURCES));
                tile_block(green, &tile, probe_measure(probes, j), run,
                           probes->sites + j * probes->dim, block);
                for (size_t k = 0; k < run * TILE; k++)
                    if (k % TILE < tile.count)
                        entry[k % TILE * width + k / TILE] = block[k];
            }
    }
}

static Status store_near_terms(Product *product, Context *cx)
{
    const Layout *layout = &product->usual;
    const Tree *tree = &layout->tree;
    product->offsets = NEW(&product->pool, size_t, layout->homes);
    size_t total = 0;
    for (size_t h = 0; h < layout->homes; h++) {
        product->offsets[h] = total;
        total += tree->boxes[layout->boxes[h]].own * near_sources(tree, layout->boxes[h]);
    }
    if ((double)total >
        STORED_TERMS + STORED_TERMS_EACH * product->cost * (double)tree->sources.count)
        return OK;
    product->stored = NEW(&product->pool, double, total);
    const size_t step = layout->homes / 50 + 64;
    for (size_t first = 0; first < layout->homes; first += step) {
        progress(cx, "near terms", (double)first / (double)layout->homes, NAN);
#pragma omp parallel for schedule(dynamic)
        for (size_t h = first; h < size_min(layout->homes, first + step); h++)
            store_box(product->green, tree, layout->boxes[h],
                      product->stored + product->offsets[h]);
    }
    return OK;
}

static Status lay_out(Layout *layout, const Probes *probes, size_t capacity, Pool *pool,
                      Context *cx)
{
    TRY(tree_build(&layout->tree, probes, &(TreeShape){.capacity = capacity}, pool, cx));
    layout->homes = 0;
    layout->boxes = NEW(pool, uint32_t, layout->tree.box_count);
    for (uint32_t index = ROOT_BOX; index < layout->tree.box_count; index++)
        if (layout->tree.boxes[index].own > 0)
            layout->boxes[layout->homes++] = index;
    return OK;
}

Status product_create(const Green *green, const Probes *probes, Product **product, Context *cx)
{
    Pool first = {0};
    Product *self = *product = NEW(&first, Product, 1);
    *self = (Product){first, .green = green, .probes = *probes, .cost = plan_pair_cost(probes)};
    if (chart_serves(green, probes)) {
        self->charted = true;
        TRY(chart_create(green, probes->count, probes->sites, &self->pool, &self->chart, cx));
        self->green = &self->chart.green;
        self->probes = *(probes = &self->chart.probes);
    }
    if (!plan_suits(probes))
        return OK;
    self->capacity = plan_capacity(
        probes->dim, single_suits(green, probes) && probes->dim == 3 ? SINGLE_COST : self->cost, 1);

    TRY(lay_out(&self->usual, probes, self->capacity, &self->pool, cx));
    return self->cost > 1 ? store_near_terms(self, cx) : OK;
}

void product_free(Product *product)
{
    if (!product)
        return;
    pool_free(&product->plan_pool);
    Pool pool = product->pool;
    pool_free(&pool);
}

static void arrange(const Product *product, const Tree *tree, size_t columns, const double *numbers,
                    double unit)
{
#pragma omp parallel for if (product->probes.count > 50000)
    for (size_t i = 0; i < product->probes.count; i++)
        for (size_t k = 0; k < columns; k++)
            product->arranged[i * columns + k] = numbers[tree->order[i] * columns + k] / unit;
}

static Status find_errors(const Product *product, const Tree *tree, const Accuracy *accuracy,
                          double *errors, Context *cx)
{
    const Probes *probes = &product->probes;
    arrange(product, tree, 1, accuracy->coefficients, accuracy->sum_error);
    TRY(plan_errors(tree, product->arranged, probes->measure_count, probes->measures, errors, cx));
    if (!accuracy->units)
        return OK;
    double each_side[TREE_LEVELS];
    arrange(product, tree, 1, accuracy->units, sqrt(accuracy->form_error));
    TRY(plan_errors(tree, product->arranged, 1, &MEASURE_VALUE, each_side, cx));
    for (size_t level = 0; level < TREE_LEVELS; level++)
        errors[level] = fmin(errors[level], each_side[level] * each_side[level]);
    return OK;
}

static bool plan_serves(const Product *product, const double *errors)
{
    bool enough = product->layout != NULL, needless = true;
    const bool dear = product->probes.dim == 3 && (double)product->probes.count >= DEAR_FROM;
    for (size_t level = FIRST_FAR_LEVEL; level < product->usual.tree.levels; level++) {
        enough &= product->errors[level] <= errors[level];
        needless &= product->errors[level] * (dear ? DEAR_EXCESS : EXCESS) < errors[level];
    }
    return enough && !needless;
}

static void make_room(double *errors)
{
    for (size_t level = 0; level < TREE_LEVELS; level++)
        errors[level] /= HEADROOM;
}

Status product_require(Product *product, const Accuracy *accuracy, Context *cx)
{
    if (accuracy->columns != product->columns) {
        Pool *pool = &product->pool;
        const size_t size = product->probes.count * accuracy->columns;
        product->columns = accuracy->columns, product->layout = NULL;
        RESIZE(pool, product->arranged, size);
        RESIZE(pool, product->by_column, product->stored ? size : 0);
        RESIZE(pool, product->flat, product->charted ? size : 0);
    }
    if (product->capacity == 0)
        return OK;
    double errors[TREE_LEVELS];
    TRY(find_errors(product, &product->usual.tree, accuracy, errors, cx));
    if (plan_serves(product, errors))
        return OK;
    make_room(errors);
    memcpy(product->errors, errors, sizeof errors);
    pool_free(&product->plan_pool);
    product->multipole = NULL;
    product->layout = &product->usual;
    if (!product->stored) {
        Effort effort = plan_effort(product->green, &product->usual.tree, errors);
        // Leaves that were sized for single precision have grown already.
        const double grown = (double)product->capacity /
                             (double)plan_capacity(product->probes.dim, product->cost, 1);
        effort.growth = effort.growth >= 2 * grown ? effort.growth / grown : 1;
        const size_t capacity = (size_t)(effort.growth * (double)product->capacity);
        if (effort.growth > 1) {
            product->layout = &product->coarse;
            TRY(lay_out(&product->coarse, &product->probes, capacity, &product->plan_pool, cx));
            TRY(find_errors(product, &product->coarse.tree, accuracy, errors, cx));
            make_room(errors);
            effort = plan_effort(product->green, &product->coarse.tree, errors);
        }
        const double count = (double)product->probes.count;
        const double spared = count - plan_work_each(product->probes.dim, capacity);
        const RadialForm form = product->green->derivative->form;
        const double uses = (accuracy->units ? PASS_USES : OTHER_USES) *
                            (form == RADIAL_LOG || form == RADIAL_ROOT ? 1 : DEAR_KERNEL);
        if (effort.setting_up >= uses * product->cost * count * spared)
            return OK;
    }
    for (size_t level = 0; level < TREE_LEVELS; level++)
        product->single[level] =
            single_suits(product->green, &product->probes) &&
            single_error(product->green, &product->layout->tree, level) <= errors[level];
    return multipole_create(product->green, &product->layout->tree, errors, product->columns,
                            &product->plan_pool, &product->multipole, cx);
}

static double stored_sum(const double *row, size_t span_count, const SiteRange *spans,
                         const double *coefficients)
{
    double sum = 0;
    for (const SiteRange *span = spans; span < spans + span_count; span++) {
        sum += inner_product(span->end - span->first, row, coefficients + span->first);
        row += span->end - span->first;
    }
    return sum;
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

static void apply_to_box(const Product *product, size_t home, double *sums)
{
    const Tree *tree = &product->layout->tree;
    const uint32_t index = product->layout->boxes[home];
    const Box *box = &tree->boxes[index];
    const bool single = is_single(product, tree, index);
    const double *row = product->stored ? product->stored + product->offsets[home] : NULL;
    SiteRange spans[SPANS_MAX];
    const size_t span_count = tree_near_spans(tree, index, spans), columns = product->columns,
                 width = row ? near_sources(tree, index) : 0;
    Tile tile;
    for (size_t first = box->first, end = first + box->own; first < end; first += tile.count) {
        _Alignas(64) double totals[PRODUCT_COLUMNS * TILE_TOTALS];
        memset(totals, 0, columns * TILE_TOTALS * sizeof *totals);
        tile_load(&tile, &tree->sources, first, end);
        multipole_add(product->multipole, index, &tile, totals);
        for (size_t s = 0; s < span_count && !row && !single; s++)
            tile_add(product->green, &tile, &tree->sources, spans[s].first, spans[s].end, columns,
                     product->arranged, totals);
        for (size_t i = 0; i < tile.count; i++)
            for (size_t k = 0; k < columns; k++)
                sums[tree->order[first + i] * columns + k] =
                    tile_total(totals, i, k) +
                    (row ? stored_sum(row + (first + i - box->first) * width, span_count, spans,
                                      product->by_column + k * tree->sources.count)
                         : 0);
    }
    if (single)
        single_add(product->green, tree, index, columns, product->arranged, sums);
}

static Status apply(Product *product, const double *coefficients, double *sums, Context *cx)
{
    if (!product->multipole)
        return direct_sum(product->green, &product->probes, &product->probes, product->columns,
                          coefficients, sums, cx);
    const Layout *layout = product->layout;
    arrange(product, &layout->tree, product->columns, coefficients, 1);
    if (product->stored)
        transpose(product->probes.count, product->columns, product->arranged, product->by_column);
    multipole_gather(product->multipole, product->arranged);
    TRY(multipole_spread(product->multipole, layout->homes, layout->boxes, cx));
#pragma omp parallel for schedule(dynamic, 1 + layout->homes / 512)
    for (size_t home = 0; home < layout->homes; home++)
        apply_to_box(product, home, sums);
    return OK;
}

Status product_apply(Product *product, const double *coefficients, double *sums, Context *cx)
{
    if (!product->charted)
        return apply(product, coefficients, sums, cx);
    double moments[PRODUCT_COLUMNS * 2 * CHART_MOMENTS];
    chart_flatten(&product->chart, product->columns, coefficients, product->flat, moments);
    TRY(apply(product, product->flat, sums, cx));
    chart_restore(&product->chart, product->columns, moments, sums);
    return OK;
}
