// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/multipole.h"

#include "sum/loops.h"

enum { BOXES_AT_ONCE = 32 }; // so many share each matrix while it is in the cache

typedef struct {
    size_t size;          // of one channel's expansion, padded
    size_t first, end;    // its boxes that hold sources
    double *moments;      // theirs, box by box and channel by channel
    Staircase up, down;   // to and from the level above
    Staircase *transfers; // made on first use
} FarLevel;

typedef struct {
    double *numbers; // its room is kept from one set of coefficients to the next
    bool current;
} Local;

struct Multipole {
    const Green *green;
    const Tree *tree;
    const SumLoops *loops;
    Pool *pool;
    // Components do not interact, so each column has a channel for each that the sources pick.
    size_t columns, components, channels;
    double errors[TREE_LEVELS];
    size_t shells[TREE_LEVELS];
    FarLevel levels[TREE_LEVELS];
    Basis basis;
    double *coefficients; // in the tree's order
    Local *locals;        // by box
    size_t room;          // of those
    size_t work_size;     // for each thread
    double *work;
};

Status multipole_create(const Green *green, const Tree *tree, const double *errors, size_t columns,
                        Pool *pool, Multipole **multipole, Context *cx)
{
    Multipole *self = *multipole = NEW_WITH(pool, Multipole, green, tree, sum_loops(green->simd),
                                            pool, columns, .components = 1);
    self->coefficients = NEW_UNSET(pool, double, tree->sources.count, columns);
    for (size_t m = 0; m < tree->sources.measure_count; m++)
        self->components =
            size_max(self->components, measure_components(&tree->sources.measures[m]));
    self->channels = columns * self->components;
    memcpy(self->errors, errors, sizeof self->errors);
    size_t most = 1;
    for (size_t level = FIRST_FAR_LEVEL; level < tree->levels; level++) {
        self->shells[level] = translate_shells(green, tree, level, errors);
        most = size_max(most, self->shells[level]);
    }
    TRY(basis_init(&self->basis, green->dim, most, pool, cx));
    for (size_t index = tree->source_boxes; index-- > ROOT_BOX;) {
        FarLevel *level = &self->levels[tree->boxes[index].level];
        level->first = index;
        level->end = size_max(level->end, index + 1);
    }
    for (size_t depth = FIRST_FAR_LEVEL; depth < tree->levels; depth++) {
        FarLevel *level = &self->levels[depth];
        level->size = basis_padded(&self->basis, self->shells[depth]);
        level->moments =
            NEW_ALIGNED(pool, double, (level->end - level->first) * self->channels * level->size);
        TRY(shift_make(&level->up, true, &self->basis, tree, depth, self->shells, pool, cx));
        TRY(shift_make(&level->down, false, &self->basis, tree, depth, self->shells, pool, cx));
    }
    _Static_assert((int)BATCH <= (int)TILE, "a batch of inputs fits where a block does");
    self->work_size =
        (1 + self->channels) * TILE * basis_padded(&self->basis, most) + columns * TILE_TOTALS;
    self->work = NEW_ALIGNED(pool, double, threads_count() * self->work_size);
    return OK;
}

static double *work_of(const Multipole *self)
{
    return self->work + thread_index() * self->work_size;
}

static double *moments_of(const Multipole *self, size_t depth, size_t box)
{
    const FarLevel *level = &self->levels[depth];
    return level->moments + (box - level->first) * self->channels * level->size;
}

static BasisCube patch_of(const Multipole *self, const TreeBox *box)
{
    const Tree *tree = self->tree;
    return (BasisCube){box->centre, tree->half[box->level] + tree->margin[box->level],
                       self->shells[box->level]};
}

// Vectors that wait for one matrix.
typedef struct {
    const Multipole *multipole;
    const Staircase *matrix;
    size_t mirror;
    size_t input_size, output_size; // of a channel
    size_t count;
    const double *inputs[BATCH];
    double *outputs[BATCH];
} Batch;

static void flush(Batch *batch)
{
    const Multipole *self = batch->multipole;
    if (batch->count > 0 && batch->matrix->strips > 0)
        self->loops->translate(batch->matrix, self->basis.signs[batch->mirror], batch->count,
                               batch->inputs, batch->outputs, work_of(self));
    batch->count = 0;
}

static void enqueue(Batch *batch, const double *input, double *output)
{
    for (size_t channel = 0; channel < batch->multipole->channels; channel++) {
        batch->inputs[batch->count] = input + channel * batch->input_size;
        batch->outputs[batch->count] = output + channel * batch->output_size;
        if (++batch->count == BATCH)
            flush(batch);
    }
}

static void own_moments(const Multipole *self, const TreeBox *box, double *moments)
{
    const BasisCube patch = patch_of(self, box);
    const size_t size = self->levels[box->level].size, count = self->basis.below[patch.shells];
    double *block = work_of(self), *lanes = block + size * TILE;
    memset(lanes, 0, self->channels * size * TILE * sizeof *lanes);
    Tile tile;
    for (size_t j = box->first, end = j + box->own; j < end; j += tile.count) {
        tile_load(&tile, &self->tree->sources, NULL, j, end);
        for (size_t t = 0; t < tile.measure->count; t++) {
            const Term *term = &tile.measure->terms[t];
            const size_t component =
                term->component == EACH_COMPONENT ? 0 : (size_t)term->component;
            self->loops->basis(&self->basis, &patch, term, tile.sites, block);
            for (size_t k = 0; k < self->columns; k++) {
                double weights[TILE] = {0};
                for (size_t i = 0; i < tile.count; i++)
                    weights[i] = self->coefficients[(j + i) * self->columns + k];
                self->loops->moments(count, block, weights,
                                     lanes + (k * self->components + component) * size * TILE);
            }
        }
    }
    _Static_assert(TILE == 8, "the sum below has a term for each lane");
    for (size_t f = 0; f < self->channels * size; f++, lanes += TILE)
        moments[f] = ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) +
                     ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]));
}

static void gather_boxes(const Multipole *self, size_t depth, size_t first, size_t end)
{
    const TreeBox *boxes = self->tree->boxes;
    const size_t size = self->levels[depth].size, corners = (size_t)1 << self->basis.dim;
    for (size_t index = first; index < end; index++)
        if (boxes[index].own > 0)
            own_moments(self, &boxes[index], moments_of(self, depth, index));
        else
            memset(moments_of(self, depth, index), 0, self->channels * size * sizeof(double));
    for (size_t corner = 0; corner < corners && depth + 1 < self->tree->levels; corner++) {
        const FarLevel *below = &self->levels[depth + 1];
        Batch batch = {self, &below->up, corners - 1 - corner, below->size, .output_size = size};
        for (size_t index = first; index < end; index++) {
            const uint32_t child = boxes[index].child[corner];
            if (boxes[child].count > 0)
                enqueue(&batch, moments_of(self, depth + 1, child), moments_of(self, depth, index));
        }
        flush(&batch);
    }
}

// Coefficients in a level, from which its transfers outlast the waking of threads.
static const size_t THREADED_FROM = 6000;

// Boxes to a task: fewer where that keeps the threads busy. It does not affect the result.
static size_t task_size(size_t boxes)
{
    return boxes >= 4 * threads_count() * BOXES_AT_ONCE ? BOXES_AT_ONCE : BOXES_AT_ONCE / 2;
}

const double *multipole_gather(Multipole *self, const double *coefficients)
{
    const Tree *tree = self->tree;
    const size_t columns = self->columns;
#pragma omp parallel for if (tree->sources.count > 50000)
    for (size_t i = 0; i < tree->sources.count; i++)
        for (size_t k = 0; k < columns; k++)
            self->coefficients[i * columns + k] = coefficients[tree->order[i] * columns + k];
    for (size_t depth = tree->levels; depth-- > FIRST_FAR_LEVEL;) {
        const FarLevel *level = &self->levels[depth];
        const size_t count = level->size ? level->end - level->first : 0, step = task_size(count);
#pragma omp parallel for schedule(dynamic) if (count * level->size > 4 * THREADED_FROM)
        for (size_t first = level->first; first < level->first + count; first += step)
            gather_boxes(self, depth, first, size_min(level->end, first + step));
    }
    for (size_t index = 0; index < self->room; index++)
        self->locals[index].current = false;
    return self->coefficients;
}

// Adds to each box what another sends, if their parents touch. That one lies before it by the
// digits of `offset`, in base 4, or after it along the axes of `mirror`.
static void transfer(const Multipole *self, size_t depth, int offset, int mirror, size_t count,
                     const uint32_t *indices)
{
    const size_t dim = self->basis.dim;
    const FarLevel *level = &self->levels[depth];
    Batch batch = {self, &level->transfers[offset], (size_t)mirror, level->size,
                   .output_size = level->size};
    if (batch.matrix->strips == 0)
        return;
    // By the box's corner: the sender's place near the parent, or -1, and its corner there.
    int uncles[TREE_CHILDREN] = {0}, cousins[TREE_CHILDREN] = {0};
    for (int corner = 0; corner < 1 << dim; corner++)
        for (int axis = 0, unit = 1; axis < (int)dim && uncles[corner] >= 0; axis++, unit *= 3) {
            const int sides = offset >> 2 * axis & 3, sign = mirror >> axis & 1 ? -1 : 1,
                      place = 2 + (corner >> axis & 1) - sign * sides;
            if (sides == 0 && sign < 0) // the same box as without that mirror
                return;
            uncles[corner] = place < 0 || place > 5 ? -1 : uncles[corner] + place / 2 * unit;
            cousins[corner] |= (place & 1) << axis;
        }
    const TreeBox *boxes = self->tree->boxes;
    for (size_t i = 0; i < count; i++) {
        const TreeBox *box = &boxes[indices[i]];
        if (uncles[box->corner] < 0)
            continue;
        const uint32_t uncle = boxes[box->parent].near[uncles[box->corner]];
        const uint32_t sender = boxes[uncle].child[cousins[box->corner]];
        if (sender != NO_BOX && sender < level->end)
            enqueue(&batch, moments_of(self, depth, sender), self->locals[indices[i]].numbers);
    }
    flush(&batch);
}

static void spread_boxes(const Multipole *self, size_t depth, size_t count, const uint32_t *indices)
{
    const TreeBox *boxes = self->tree->boxes;
    const FarLevel *level = &self->levels[depth];
    const size_t dim = self->basis.dim, corners = (size_t)1 << dim;
    for (size_t i = 0; i < count; i++)
        memset(self->locals[indices[i]].numbers, 0, self->channels * level->size * sizeof(double));
    for (size_t corner = 0; corner < corners && level->down.strips > 0; corner++) {
        Batch batch = {self, &level->down, corners - 1 - corner, level[-1].size,
                       .output_size = level->size};
        for (size_t i = 0; i < count; i++)
            if (boxes[indices[i]].corner == corner)
                enqueue(&batch, self->locals[boxes[indices[i]].parent].numbers,
                        self->locals[indices[i]].numbers);
        flush(&batch);
    }
    // Mirror images follow one another, since they share a matrix.
    for (int offset = 0; offset < 1 << 2 * dim; offset++)
        for (int mirror = 0; mirror < (int)corners; mirror++)
            transfer(self, depth, offset, mirror, count, indices);
}

static Status spread_level(Multipole *self, size_t depth, size_t count, const uint32_t *indices,
                           Context *cx)
{
    FarLevel *level = &self->levels[depth];
    if (!level->transfers) {
        level->transfers = NEW(self->pool, Staircase, OFFSETS);
        TRY(transfers_make(level->transfers, self->green, &self->basis, self->tree, depth,
                           self->shells[depth], self->errors[depth], self->pool, cx));
    }
    size_t lacking = 0;
    for (size_t i = 0; i < count; i++)
        lacking += !self->locals[indices[i]].numbers;
    const size_t size = self->channels * level->size, step = task_size(count);
    double *fresh = lacking ? NEW_ALIGNED(self->pool, double, lacking, size) : NULL;
    for (size_t i = 0; i < count; i++)
        if (!self->locals[indices[i]].numbers)
            self->locals[indices[i]].numbers = fresh + --lacking * size;
#pragma omp parallel for schedule(dynamic) if (count * size > THREADED_FROM)
    for (size_t done = 0; done < count; done += step)
        spread_boxes(self, depth, size_min(step, count - done), indices + done);
    return OK;
}

Status multipole_spread(Multipole *self, size_t count, const uint32_t *boxes, Context *cx)
{
    const Tree *tree = self->tree;
    if (self->room < tree->room)
        RESIZE(self->pool, self->locals, tree->room);
    while (self->room < tree->room)
        self->locals[self->room++] = (Local){0};
    SCOPED_POOL(pool);
    uint8_t *wanted = NEW(&pool, uint8_t, tree->box_count); // 0, or the box's level
    uint32_t *indices = NEW(&pool, uint32_t, tree->box_count);
    for (size_t i = 0; i < count; i++)
        for (uint32_t index = boxes[i]; index != NO_BOX && !self->locals[index].current;
             index = tree->boxes[index].parent) {
            wanted[index] = tree->boxes[index].level;
            self->locals[index].current = true;
        }
    for (size_t depth = FIRST_FAR_LEVEL; depth < tree->levels; depth++) {
        size_t found = 0;
        for (uint32_t index = ROOT_BOX; index < tree->box_count; index++)
            if (wanted[index] == depth)
                indices[found++] = index;
        if (found > 0 && self->levels[depth].size > 0)
            TRY(spread_level(self, depth, found, indices, cx));
    }
    return OK;
}

static void add_far_field(const Multipole *self, uint32_t box, const Tile *tile, double *block,
                          double *totals)
{
    const BasisCube patch = patch_of(self, &self->tree->boxes[box]);
    const size_t size = self->levels[self->tree->boxes[box].level].size,
                 components = self->components;
    const bool picked = measure_components(self->tree->sources.measures) > 0;
    for (size_t t = 0; t < tile->measure->count && size > 0; t++) {
        const Term *term = &tile->measure->terms[t];
        self->loops->basis(&self->basis, &patch, term, tile->sites, block);
        for (size_t channel = 0; channel < self->channels; channel++)
            if (!picked || term->component == EACH_COMPONENT ||
                (size_t)term->component == channel % components)
                radial_loops(self->green->simd)
                    ->add_block(self->basis.below[patch.shells], block,
                                self->locals[box].numbers + channel * size, 1,
                                totals + channel / components * TILE_TOTALS);
    }
}

void multipole_sum(const Multipole *self, uint32_t box, bool near, const Probes *targets,
                   size_t count, const size_t *listed, double *sums)
{
    SiteRange spans[SPANS_MAX];
    const size_t span_count = near ? tree_near_spans(self->tree, box, spans) : 0,
                 size = self->columns * TILE_TOTALS;
    double *totals = work_of(self);
    Tile tile;
    for (size_t first = 0; first < count; first += tile.count) {
        tile_load(&tile, targets, listed, first, count);
        memset(totals, 0, size * sizeof *totals);
        add_far_field(self, box, &tile, totals + size, totals);
        for (size_t s = 0; s < span_count; s++)
            tile_add(self->green, &tile, &self->tree->sources, spans[s].first, spans[s].end,
                     self->columns, self->coefficients, totals);
        tile_store(&tile, self->columns, totals, sums);
    }
}
