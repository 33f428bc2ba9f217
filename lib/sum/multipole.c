// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/multipole.h"

#include "sum/loops.h"

enum { BOXES_AT_ONCE = 32 }; // so many share each matrix while it is in the cache

typedef struct {
    size_t size;          // of one channel's expansion, padded
    size_t first, end;    // its boxes that hold sources
    double *moments;      // theirs, box by box and channel by channel
    Staircase up, down;   // to and from the level above
    Transfers *transfers; // made on first use
} Level;

struct Multipole {
    const Green *green;
    const Tree *tree;
    const SumLoops *loops;
    Pool *pool;
    // Components do not interact, so each column has a channel for each that the sources pick.
    size_t columns, components, channels;
    double errors[TREE_LEVELS];
    size_t shells[TREE_LEVELS];
    Level levels[TREE_LEVELS];
    Basis basis;
    size_t room;     // of the two arrays by box
    double **locals; // kept from one set of coefficients to the next
    bool *current;
    size_t work_size; // for each thread
    double *work;
};

Status multipole_create(const Green *green, const Tree *tree, const double *errors, size_t columns,
                        Pool *pool, Multipole **multipole, Context *cx)
{
    Multipole *self = *multipole = NEW(pool, Multipole, 1);
    *self = (Multipole){green, tree, sum_loops(green->simd), pool, columns, .components = 1};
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
        Level *level = &self->levels[tree->boxes[index].level];
        level->first = index;
        level->end = size_max(level->end, index + 1);
    }
    for (size_t depth = FIRST_FAR_LEVEL; depth < tree->levels; depth++) {
        Level *level = &self->levels[depth];
        level->size = basis_padded(&self->basis, self->shells[depth]);
        level->moments =
            NEW_ALIGNED(pool, double, (level->end - level->first) * self->channels * level->size);
        TRY(shifts_make(&level->up, &level->down, &self->basis, tree, depth, self->shells, pool,
                        cx));
    }
    _Static_assert((int)BATCH <= (int)TILE, "a batch of inputs fits where a block does");
    self->work_size = (1 + self->channels) * TILE * basis_padded(&self->basis, most);
    self->work = NEW_ALIGNED(pool, double, threads_count() * self->work_size);
    return OK;
}

static double *work_of(const Multipole *self)
{
    return self->work + thread_index() * self->work_size;
}

static double *moments_of(const Multipole *self, size_t depth, size_t box)
{
    const Level *level = &self->levels[depth];
    return level->moments + (box - level->first) * self->channels * level->size;
}

static Patch patch_of(const Multipole *self, const Box *box)
{
    const Tree *tree = self->tree;
    return (Patch){box->centre, tree->half[box->level] + tree->margin[box->level],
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

static void own_moments(const Multipole *self, const Box *box, const double *coefficients,
                        double *moments)
{
    const Patch patch = patch_of(self, box);
    const size_t size = self->levels[box->level].size, count = self->basis.below[patch.shells];
    double *block = work_of(self), *lanes = block + size * TILE;
    memset(lanes, 0, self->channels * size * TILE * sizeof *lanes);
    Tile tile;
    for (size_t j = box->first, end = j + box->own; j < end; j += tile.count) {
        tile_load(&tile, &self->tree->sources, j, end);
        for (size_t t = 0; t < tile.measure->count; t++) {
            const Term *term = &tile.measure->terms[t];
            const size_t component =
                term->component == EACH_COMPONENT ? 0 : (size_t)term->component;
            self->loops->basis(&self->basis, &patch, term, tile.sites, block);
            for (size_t k = 0; k < self->columns; k++) {
                double weights[TILE] = {0};
                for (size_t i = 0; i < tile.count; i++)
                    weights[i] = coefficients[(j + i) * self->columns + k];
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

static void gather_boxes(const Multipole *self, size_t depth, size_t first, size_t end,
                         const double *coefficients)
{
    const Box *boxes = self->tree->boxes;
    const size_t size = self->levels[depth].size, corners = (size_t)1 << self->basis.dim;
    for (size_t index = first; index < end; index++)
        if (boxes[index].own > 0)
            own_moments(self, &boxes[index], coefficients, moments_of(self, depth, index));
        else
            memset(moments_of(self, depth, index), 0, self->channels * size * sizeof(double));
    for (size_t corner = 0; corner < corners && depth + 1 < self->tree->levels; corner++) {
        const Level *below = &self->levels[depth + 1];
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

void multipole_gather(Multipole *multipole, const double *coefficients)
{
    for (size_t depth = multipole->tree->levels; depth-- > FIRST_FAR_LEVEL;) {
        const Level *level = &multipole->levels[depth];
        const size_t count = level->size ? level->end - level->first : 0, step = task_size(count);
#pragma omp parallel for schedule(dynamic) if (count * level->size > 4 * THREADED_FROM)
        for (size_t done = 0; done < count; done += step)
            gather_boxes(multipole, depth, level->first + done,
                         level->first + size_min(count, done + step), coefficients);
    }
    for (size_t index = 0; index < multipole->room; index++)
        multipole->current[index] = false;
}

// Adds to each box what the box at `offset` sides before it sends, if their parents touch.
static void transfer(const Multipole *self, size_t depth, const int *offset, size_t count,
                     const uint32_t *indices)
{
    const size_t dim = self->basis.dim;
    size_t which = 0, mirror = 0;
    for (size_t axis = 0; axis < TREE_DIM; axis++) {
        which += (size_t)abs(offset[axis]) << 2 * axis;
        mirror |= (size_t)(offset[axis] < 0) << axis;
    }
    const Level *level = &self->levels[depth];
    Batch batch = {self, &level->transfers->by_offset[which], mirror, level->size,
                   .output_size = level->size};
    if (batch.matrix->strips == 0)
        return;
    // By the box's corner: the sender's place near the parent, or -1, and its corner there.
    int uncles[TREE_CHILDREN] = {0}, cousins[TREE_CHILDREN] = {0};
    for (int corner = 0; corner < 1 << dim; corner++)
        for (int axis = 0, unit = 1; axis < (int)dim && uncles[corner] >= 0; axis++, unit *= 3) {
            const int place = 2 + (corner >> axis & 1) - offset[axis];
            uncles[corner] = place < 0 || place > 5 ? -1 : uncles[corner] + place / 2 * unit;
            cousins[corner] |= (place & 1) << axis;
        }
    const Box *boxes = self->tree->boxes;
    for (size_t i = 0; i < count; i++) {
        const Box *box = &boxes[indices[i]];
        if (uncles[box->corner] < 0)
            continue;
        const uint32_t uncle = boxes[box->parent].near[uncles[box->corner]];
        const uint32_t sender = boxes[uncle].child[cousins[box->corner]];
        if (sender != NO_BOX && sender < level->end)
            enqueue(&batch, moments_of(self, depth, sender), self->locals[indices[i]]);
    }
    flush(&batch);
}

static void spread_boxes(const Multipole *self, size_t depth, size_t count, const uint32_t *indices)
{
    const Box *boxes = self->tree->boxes;
    const Level *level = &self->levels[depth];
    const size_t dim = self->basis.dim, corners = (size_t)1 << dim;
    for (size_t i = 0; i < count; i++)
        memset(self->locals[indices[i]], 0, self->channels * level->size * sizeof(double));
    for (size_t corner = 0; corner < corners && level->down.strips > 0; corner++) {
        Batch batch = {self, &level->down, corners - 1 - corner, level[-1].size,
                       .output_size = level->size};
        for (size_t i = 0; i < count; i++)
            if (boxes[indices[i]].corner == corner)
                enqueue(&batch, self->locals[boxes[indices[i]].parent], self->locals[indices[i]]);
        flush(&batch);
    }
    // Mirror images follow one another, since they share a matrix.
    for (int which = 0; which < 1 << 2 * dim; which++)
        for (int mirror = 0; mirror < (int)corners; mirror++) {
            int offset[TREE_DIM] = {0};
            bool repeated = false;
            for (int axis = 0; axis < TREE_DIM; axis++) {
                offset[axis] = (which >> 2 * axis & 3) * (mirror >> axis & 1 ? -1 : 1);
                repeated |= offset[axis] == 0 && mirror >> axis & 1;
            }
            if (!repeated)
                transfer(self, depth, offset, count, indices);
        }
}

static Status spread_level(Multipole *self, size_t depth, size_t count, const uint32_t *indices,
                           Context *cx)
{
    Level *level = &self->levels[depth];
    if (!level->transfers) {
        level->transfers = NEW(self->pool, Transfers, 1);
        TRY(transfers_make(level->transfers, self->green, &self->basis, self->tree, depth,
                           self->shells[depth], self->errors[depth], self->pool, cx));
    }
    size_t lacking = 0;
    for (size_t i = 0; i < count; i++)
        lacking += !self->locals[indices[i]];
    const size_t size = self->channels * level->size, step = task_size(count);
    double *fresh = lacking ? NEW_ALIGNED(self->pool, double, lacking *size) : NULL;
    for (size_t i = 0; i < count; i++)
        if (!self->locals[indices[i]])
            self->locals[indices[i]] = fresh + --lacking * size;
#pragma omp parallel for schedule(dynamic) if (count * size > THREADED_FROM)
    for (size_t done = 0; done < count; done += step)
        spread_boxes(self, depth, size_min(step, count - done), indices + done);
    return OK;
}

static Status follow_tree(Multipole *self, Context *cx)
{
    const size_t room = self->tree->room;
    if (self->room == room)
        return OK;
    double **locals = NEW(self->pool, double *, room);
    bool *current = NEW(self->pool, bool, room);
    for (size_t index = 0; index < self->room; index++) {
        locals[index] = self->locals[index];
        current[index] = self->current[index];
    }
    pool_release(self->pool, (void *)self->locals);
    pool_release(self->pool, self->current);
    self->locals = locals, self->current = current, self->room = room;
    return OK;
}

Status multipole_spread(Multipole *multipole, size_t count, const uint32_t *boxes, Context *cx)
{
    TRY(follow_tree(multipole, cx));
    const Tree *tree = multipole->tree;
    SCOPED_POOL(pool);
    bool *wanted = NEW(&pool, bool, tree->box_count);
    uint32_t *indices = NEW(&pool, uint32_t, tree->box_count);
    size_t ends[TREE_LEVELS + 1] = {0};
    for (size_t i = 0; i < count; i++)
        for (uint32_t index = boxes[i]; index != NO_BOX && !multipole->current[index];
             index = tree->boxes[index].parent) {
            wanted[index] = multipole->current[index] = true;
            ends[tree->boxes[index].level + 1]++;
        }
    for (size_t depth = 0; depth < TREE_LEVELS; depth++)
        ends[depth + 1] += ends[depth];
    for (uint32_t index = ROOT_BOX; index < tree->box_count; index++)
        if (wanted[index])
            indices[ends[tree->boxes[index].level]++] = index;
    for (size_t depth = FIRST_FAR_LEVEL; depth < tree->levels; depth++)
        if (ends[depth] > ends[depth - 1] && multipole->levels[depth].size > 0)
            TRY(spread_level(multipole, depth, ends[depth] - ends[depth - 1],
                             indices + ends[depth - 1], cx));
    return OK;
}

void multipole_add(const Multipole *multipole, uint32_t box, const Tile *tile, double *totals)
{
    const Patch patch = patch_of(multipole, &multipole->tree->boxes[box]);
    const size_t size = multipole->levels[multipole->tree->boxes[box].level].size;
    const size_t components = multipole->components;
    const bool picked = measure_components(multipole->tree->sources.measures) > 0;
    double *block = work_of(multipole);
    for (size_t t = 0; t < tile->measure->count && size > 0; t++) {
        const Term *term = &tile->measure->terms[t];
        multipole->loops->basis(&multipole->basis, &patch, term, tile->sites, block);
        for (size_t channel = 0; channel < multipole->channels; channel++)
            if (!picked || term->component == EACH_COMPONENT ||
                (size_t)term->component == channel % components)
                radial_loops(multipole->green->simd)
                    ->add_block(multipole->basis.below[patch.shells], block,
                                multipole->locals[box] + channel * size, 1,
                                totals + channel / components * TILE_TOTALS);
    }
}
