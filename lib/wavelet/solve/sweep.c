// SPDX-License-Identifier: GPL-3.0-or-later
// The direct solver for one dimension. With variances 1 / stiffness and 1 / weights the problem is
// a Kalman filter whose state is the few wavelets that overlap at the current sample: one sweep to
// the right and one back. Unless the problem is `repeated` the factor is not kept, and the way back
// rebuilds it from checkpoints, which keeps memory small.

#include "wavelet/solve/system.h"

enum {
    ROW_MAX = (LEVELS_MAX + 1) * TAPS_MAX + TREND_MAX,
    // The covariance is rebuilt once so many unknowns have joined: more would slow every sample.
    BATCH_UNKNOWNS = 12,
    BATCH_ROWS = 32,
    SEGMENT_UPDATES = 1 << 17, // held at one time, unless the whole factor is kept
    // A factor that may be this small, as sparse ones are, gets longer segments and is made once.
    SMALL_UPDATES = 5 << 17,
};

// The trend's variance over any other in the problem: infinite, to double precision.
static const double DIFFUSE = 1e18;

// In the logarithm of the weights: a central difference then errs by about 1e-9.
static const double DF_STEP = 1e-4;

// The covariance of the open unknowns, those that later samples still involve, as U D U' with U
// unit upper triangular (Bierman 1977). They stand in the order in which they close, so closing one
// only drops a row and a column.
typedef struct {
    size_t size;
    uint32_t *unknowns;
    double *variances; // D
    double *columns;   // of U, one after another, each padded with zeros to whole vectors
} OpenCovariance;

// What one sample does to one unknown. The first pair serves the way forward, on the unknowns w,
// and the second the way back, on their independent parts U^-1 w.
typedef struct {
    double entry, gain;  // in the sample's row; the covariance with the sample
    double share, slope; // the part's covariance with the sample; its weight in the parts before it
    uint32_t unknown;
} Update;

// Columns come in panels of LANES, and those of panel k have k + 1 vectors.
static inline size_t column_start(size_t i)
{
    const size_t panel = i / LANES;
    return LANES * (panel + 1) * (LANES * panel / 2 + i % LANES);
}

// Of all the panels that hold so many columns.
static size_t panels_size(size_t columns)
{
    return column_start((columns + LANES - 1) / LANES * LANES);
}

static Status open_make(size_t capacity, Pool *pool, OpenCovariance *open, Context *cx)
{
    *open = (OpenCovariance){0, NEW(pool, uint32_t, capacity), NEW(pool, double, capacity),
                             NEW_ALIGNED(pool, double, panels_size(capacity))};
    return OK;
}

static void open_assign(OpenCovariance *open, const OpenCovariance *source)
{
    open->size = source->size;
    memcpy(open->unknowns, source->unknowns, source->size * sizeof(uint32_t));
    memcpy(open->variances, source->variances, source->size * sizeof(double));
    memcpy(open->columns, source->columns, panels_size(source->size) * sizeof(double));
}

// Fills the columns of `open`, whose other fields are set. Slot i of `old`, from `closed` on, goes
// to slot moves[i]; the remaining unknowns are new, and independent.
static void open_carry(OpenCovariance *open, const OpenCovariance *old, size_t closed,
                       const uint32_t *moves)
{
    memset(open->columns, 0, panels_size(open->size) * sizeof(double));
    for (size_t i = 0; i < open->size; i++)
        open->columns[column_start(i) + i] = 1;
    // Most open unknowns are coarse wavelets, which move as one run.
    size_t run = old->size;
    while (run > closed && (run == old->size || moves[run - 1] + 1 == moves[run]))
        run--;
    for (size_t i = closed; i < old->size; i++) {
        const double *source = old->columns + column_start(i);
        double *target = open->columns + column_start(moves[i]);
        for (size_t k = closed; k < i && k < run; k++)
            target[moves[k]] = source[k];
        if (i > run)
            memcpy(target + moves[run], source + run, (i - run) * sizeof *target);
    }
}

// Conditions the covariance on one sample, of this variance, whose row is zero before slot
// `from`. `row` and `work` have LANES more than its size, and are left zero. Returns the variance
// of the innovation, and gives an update for each slot from `from` on.
VECTOR_CLONES static double open_observe(const OpenCovariance *open, size_t from, double *row,
                                         double *work, double variance, Update *updates)
{
    const size_t first = from / LANES, size = open->size;
    const Four *sample = (const Four *)row;
    Four *pull = (Four *)work;
    double inverse = 1 / variance;
    for (size_t panel = first; panel * LANES < size; panel++) {
        Four *columns = (Four *)(open->columns + column_start(panel * LANES));
        const size_t length = panel + 1;
        Four sums[LANES] = {{0}};
        for (size_t block = first; block < length; block++)
#pragma GCC unroll 8
            for (size_t k = 0; k < LANES; k++)
                sums[k] += columns[k * length + block] * sample[block];

        double shares[LANES], slopes[LANES];
#pragma GCC unroll 8
        for (size_t k = 0; k < LANES; k++) {
            const size_t i = panel * LANES + k;
            const double entry = lanes_sum(&sums[k]), before = variance;
            shares[k] = slopes[k] = 0;
            if (i < from || i >= size)
                continue;
            shares[k] = open->variances[i] * entry;
            slopes[k] = entry * inverse;
            variance += shares[k] * entry;
            inverse = 1 / variance;
            open->variances[i] *= before * inverse;
            updates[i - from] = (Update){row[i], 0, shares[k], slopes[k], open->unknowns[i]};
        }

        for (size_t block = first; block < length; block++) {
            Four gathered = pull[block];
#pragma GCC unroll 8
            for (size_t k = 0; k < LANES; k++) {
                const Four held = columns[k * length + block];
                columns[k * length + block] = held - slopes[k] * gathered;
                gathered += shares[k] * held;
            }
            pull[block] = gathered;
        }
    }
    for (size_t i = from; i < size; i++)
        updates[i - from].gain = work[i];
    memset(row, 0, (size + LANES) * sizeof *row);
    memset(work, 0, (size + LANES) * sizeof *work);
    return variance;
}

typedef struct {
    size_t count;
    uint32_t unknowns[ROW_MAX];
    double values[ROW_MAX];
} BasisRow;

typedef struct {
    size_t next; // the first sample not yet observed
    OpenCovariance open;
} Checkpoint;

typedef struct {
    const SobolevSystem *system;
    uint32_t *last;  // of each unknown: the last sample that it covers
    uint32_t *slots; // of each open unknown: its place in the covariance, from 1
    OpenCovariance open, spare;
    BasisRow *batch;
    double *row, *work;
    uint32_t *joining, *moves;
    double trend_variance;

    double gain; // on the weights

    size_t from, to; // the samples of the latest segment
    Update *updates; // and their updates
    size_t update_count, update_room;
    size_t segment; // updates, after which a segment ends
    bool kept;      // that segment is the whole factor

    uint32_t *lengths;        // of each sample's run of updates
    double *spreads, *scaled; // the variance of its innovation, and the innovation over that
    double *means;            // of each unknown
} OpenSweep;

static void add_entries(BasisRow *row, const SobolevSystem *system, size_t level, size_t start,
                        size_t first, const double *values)
{
    const Pyramid *pyramid = system->pyramid;
    const size_t wrap = pyramid->lattice.periodic ? pyramid->side[level][0] - 1 : SIZE_MAX;
    size_t count = row->count;
    for (size_t k = 0; k + 1 < pyramid->lattice.taps; k++) {
        const size_t unknown = start + ((first + k) & wrap);
        row->unknowns[count] = (uint32_t)unknown;
        row->values[count] = values[k];
        count += !system->variances || system->variances[unknown] > 0;
    }
    row->count = count;
}

// Every function of the basis at one site. Unknowns may repeat where the pyramid wraps.
static void make_row(const SobolevSystem *system, size_t site, BasisRow *row)
{
    const Pyramid *pyramid = system->pyramid;
    const CubeSamples *data = system->sampling->data;
    Cover cover;
    sampling_cover(system->sampling, site, 0, &cover);
    row->count = 0;
    for (size_t level = pyramid->lattice.levels; level-- > 0;) {
        pyramid_coarsen(pyramid, level, 0, &cover);
        add_entries(row, system, level, level ? pyramid->start[level] : pyramid->top, cover.first,
                    cover.wavelet);
    }
    add_entries(row, system, 0, 0, cover.first, cover.scaling);
    for (size_t term = 0; term < data->trend.count; term++) {
        row->unknowns[row->count] = (uint32_t)(pyramid->size + term);
        row->values[row->count++] = affine_at(data->trend.terms[term], 1, &data->sites[site]);
    }
}

// The same walk as make_row, without the values. The coarsest unknowns stay open to the end.
static void find_last_samples(OpenSweep *sweep)
{
    const SobolevSystem *system = sweep->system;
    const Pyramid *pyramid = system->pyramid;
    const size_t width = pyramid->lattice.taps - 1, count = system->sampling->data->count;
    for (size_t site = 0; site < count; site++) {
        size_t first = system->sampling->first[site];
        for (size_t level = pyramid->lattice.levels; level-- > 1;) {
            const size_t wrap = pyramid->lattice.periodic ? pyramid->side[level][0] - 1 : SIZE_MAX;
            first = pyramid_parent(pyramid, level, 0, first);
            for (size_t k = 0; k < width; k++)
                sweep->last[pyramid->start[level] + ((first + k) & wrap)] = (uint32_t)site;
        }
    }
    for (size_t unknown = 0; unknown < pyramid->start[1]; unknown++)
        sweep->last[unknown] = (uint32_t)count - 1;
    for (size_t term = 0; term < TREND_MAX; term++)
        sweep->last[pyramid->size + term] = (uint32_t)count - 1;
}

static double prior_variance(const OpenSweep *sweep, size_t unknown)
{
    const SobolevSystem *system = sweep->system;
    const Pyramid *pyramid = system->pyramid;
    if (unknown >= pyramid->size)
        return sweep->trend_variance;
    size_t level = pyramid->lattice.levels - 1;
    while (unknown < pyramid->start[level])
        level--;
    return (system->variances ? system->variances[unknown] : 1) / system->stiffness[level];
}

// Reads the rows of the next batch, and lists their new unknowns in the order of closing.
static size_t read_batch(OpenSweep *sweep, size_t from, size_t *joined)
{
    const SobolevSystem *system = sweep->system;
    const size_t end = size_min(system->sampling->data->count, from + BATCH_ROWS);
    size_t site = from, count = 0;
    for (; site < end && count < BATCH_UNKNOWNS; site++) {
        BasisRow *row = &sweep->batch[site - from];
        row->count = 0;
        if (system->weights[site] > 0)
            make_row(system, site, row);
        for (size_t k = 0; k < row->count; k++) {
            const uint32_t unknown = row->unknowns[k];
            if (sweep->slots[unknown])
                continue;
            sweep->slots[unknown] = 1;
            size_t at = count++;
            for (; at > 0 && sweep->last[sweep->joining[at - 1]] > sweep->last[unknown]; at--)
                sweep->joining[at] = sweep->joining[at - 1];
            sweep->joining[at] = unknown;
        }
    }
    *joined = count;
    return site;
}

// The first slot whose unknown covers this sample or a later one.
static size_t first_open(const OpenSweep *sweep, size_t site)
{
    size_t slot = 0;
    while (slot < sweep->open.size && sweep->last[sweep->open.unknowns[slot]] < site)
        slot++;
    return slot;
}

static void set_slots(OpenSweep *sweep, bool listed)
{
    for (size_t slot = 0; slot < sweep->open.size; slot++)
        sweep->slots[sweep->open.unknowns[slot]] = listed ? (uint32_t)slot + 1 : 0;
}

// Drops the unknowns that closed before this sample, and merges the joining ones in.
static void rebuild_open(OpenSweep *sweep, size_t site, size_t joined)
{
    const size_t closed = first_open(sweep, site);
    const OpenCovariance old = sweep->open;
    OpenCovariance *open = &sweep->open;
    set_slots(sweep, false);
    *open = sweep->spare;
    open->size = old.size - closed + joined;
    for (size_t slot = 0, stay = closed, join = 0; slot < open->size; slot++) {
        if (join == joined || (stay < old.size && sweep->last[old.unknowns[stay]] <=
                                                      sweep->last[sweep->joining[join]])) {
            open->unknowns[slot] = old.unknowns[stay];
            open->variances[slot] = old.variances[stay];
            sweep->moves[stay++] = (uint32_t)slot;
        } else {
            open->unknowns[slot] = sweep->joining[join++];
            open->variances[slot] = prior_variance(sweep, open->unknowns[slot]);
        }
    }
    open_carry(open, &old, closed, sweep->moves);
    set_slots(sweep, true);
    sweep->spare = old;
}

static void observe(OpenSweep *sweep, size_t site, const BasisRow *row)
{
    sweep->lengths[site] = 0;
    if (!row->count)
        return;
    const size_t from = first_open(sweep, site);
    const double noise = 1 / (sweep->gain * sweep->system->weights[site]);
    for (size_t k = 0; k < row->count; k++)
        sweep->row[sweep->slots[row->unknowns[k]] - 1] += row->values[k];
    sweep->spreads[site] = open_observe(&sweep->open, from, sweep->row, sweep->work, noise,
                                        sweep->updates + sweep->update_count);
    sweep->lengths[site] = (uint32_t)(sweep->open.size - from);
    sweep->update_count += sweep->lengths[site];
}

// Observes samples from `*next` on, until a segment of updates is full.
static Status factor_segment(OpenSweep *sweep, size_t *next, Context *cx)
{
    const SobolevSystem *system = sweep->system;
    sweep->from = *next;
    sweep->update_count = 0;
    while (*next < system->sampling->data->count &&
           (system->repeated || sweep->update_count < sweep->segment)) {
        size_t joined;
        const size_t from = *next;
        *next = read_batch(sweep, from, &joined);
        rebuild_open(sweep, from, joined);
        const size_t needed = sweep->update_count + (*next - from) * sweep->open.size;
        if (needed > sweep->update_room) {
            RESIZE(system->pool, sweep->updates, needed / 4 * 5);
            sweep->update_room = needed / 4 * 5;
        }
        for (size_t site = from; site < *next; site++)
            observe(sweep, site, &sweep->batch[site - from]);
    }
    sweep->to = *next;
    return OK;
}

// The filter over the latest segment: updates the means, and notes the scaled innovations.
static void pass_forward(const OpenSweep *sweep, const double *targets)
{
    const Update *updates = sweep->updates;
    double *means = sweep->means;
    for (size_t site = sweep->from; site < sweep->to; updates += sweep->lengths[site++]) {
        const size_t length = sweep->lengths[site];
        double innovation = targets[site];
        for (size_t k = 0; k < length; k++)
            innovation -= updates[k].entry * means[updates[k].unknown];
        const double scaled = sweep->scaled[site] = length ? innovation / sweep->spreads[site] : 0;
        for (size_t k = 0; k < length; k++)
            means[updates[k].unknown] += updates[k].gain * scaled;
    }
}

// The smoother: carries what later samples add to each independent part back over the segment.
// Where an unknown joins the covariance it is its own part, with mean zero, so the answer is left
// in `solution`.
static void pass_back(const OpenSweep *sweep, double *solution)
{
    const Update *update = sweep->updates + sweep->update_count;
    for (size_t site = sweep->to; site-- > sweep->from;) {
        double scaled = sweep->scaled[site];
        for (const Update *first = update - sweep->lengths[site]; update > first;) {
            update--;
            const double later = solution[update->unknown];
            solution[update->unknown] = later + update->share * scaled;
            scaled -= update->slope * later;
        }
    }
}

static void clear_open(OpenSweep *sweep)
{
    set_slots(sweep, false);
    sweep->open.size = 0;
}

static Status factor_and_solve(OpenSweep *sweep, const double *targets, double *solution,
                               Context *cx)
{
    const size_t count = sweep->system->sampling->data->count;
    SCOPED_POOL(pool);
    Checkpoint *saved = NULL;
    size_t segments = 0;
    clear_open(sweep);
    for (size_t next = 0; next < count; segments++) {
        RESIZE(&pool, saved, segments + 1);
        saved[segments].next = next;
        TRY(open_make(sweep->open.size, &pool, &saved[segments].open, cx));
        open_assign(&saved[segments].open, &sweep->open);
        TRY(factor_segment(sweep, &next, cx));
        pass_forward(sweep, targets);
        if (next < count)
            progress(cx, "solving", (double)next / (double)count / 2, NAN);
    }
    pass_back(sweep, solution);
    for (size_t segment = segments; segment-- > 1;) {
        Checkpoint *checkpoint = &saved[segment - 1];
        progress(cx, "solving", 1 - (double)checkpoint->next / (double)count / 2, NAN);
        clear_open(sweep);
        open_assign(&sweep->open, &checkpoint->open);
        set_slots(sweep, true);
        TRY(factor_segment(sweep, &checkpoint->next, cx));
        pass_back(sweep, solution);
    }
    sweep->kept = segments == 1;
    return OK;
}

static Status sweep_solve(SobolevSystem *system, const double *targets, UNUSED double tolerance,
                          double *solution, Context *cx)
{
    OpenSweep *sweep = system->state;
    memset(solution, 0, solution_size(system->pyramid) * sizeof *solution);
    memset(sweep->means, 0, solution_size(system->pyramid) * sizeof *solution);
    system->iterations++;
    if (!sweep->kept)
        return factor_and_solve(sweep, targets, solution, cx);
    pass_forward(sweep, targets);
    pass_back(sweep, solution);
    return OK;
}

// The trace of the influence matrix is the derivative of log det by the logarithm of the weights.
static Status sweep_df(SobolevSystem *system, double *df, Context *cx)
{
    OpenSweep *sweep = system->state;
    const size_t count = system->sampling->data->count;
    *df = 0;
    sweep->kept = false;
    for (int side = -1; side <= 1; side += 2) {
        sweep->gain = exp(side * DF_STEP);
        clear_open(sweep);
        for (size_t next = 0; next < count;)
            TRY(factor_segment(sweep, &next, cx));
        for (size_t site = 0; site < count; site++)
            if (sweep->lengths[site])
                *df += side / (2 * DF_STEP) *
                       log(sweep->spreads[site] * sweep->gain * system->weights[site]);
    }
    sweep->gain = 1;
    return OK;
}

static double trend_variance(const SobolevSystem *system)
{
    double variance = 1 / system->stiffness[0];
    for (size_t site = 0; site < system->sampling->data->count; site++)
        if (system->weights[site] > 0 && variance * system->weights[site] < 1)
            variance = 1 / system->weights[site];
    return DIFFUSE * variance;
}

static Status sweep_start(SobolevSystem *system, Context *cx)
{
    const DyadicLattice *lattice = &system->pyramid->lattice;
    const size_t size = solution_size(system->pyramid);
    // Open unknowns: those over one point, those that wrap or stay to the end, and a batch's.
    const size_t row = (lattice->levels + 1) * lattice->taps + TREND_MAX;
    const size_t capacity = 3 * row + BATCH_UNKNOWNS;
    const size_t count = system->sampling->data->count;
    const bool small = row * count <= SMALL_UPDATES || system->variances;
    const size_t segment = small ? SMALL_UPDATES : SEGMENT_UPDATES;
    const size_t room = size_min(segment, row * count);
    Pool *pool = system->pool;
    OpenSweep *sweep = system->state = NEW(pool, OpenSweep, 1);
    *sweep = (OpenSweep){.system = system,
                         .last = NEW(pool, uint32_t, size),
                         .slots = NEW(pool, uint32_t, size),
                         .batch = NEW_UNSET(pool, BasisRow, BATCH_ROWS),
                         .row = NEW_ALIGNED(pool, double, capacity + LANES),
                         .work = NEW_ALIGNED(pool, double, capacity + LANES),
                         .joining = NEW(pool, uint32_t, capacity),
                         .moves = NEW(pool, uint32_t, capacity),
                         .trend_variance = trend_variance(system),
                         .updates = NEW_UNSET(pool, Update, room),
                         .update_room = room,
                         .segment = segment,
                         .lengths = NEW(pool, uint32_t, count),
                         .spreads = NEW(pool, double, count),
                         .scaled = NEW(pool, double, count),
                         .means = NEW(pool, double, size),
                         .gain = 1};
    find_last_samples(sweep);
    TRY(open_make(capacity, pool, &sweep->open, cx));
    return open_make(capacity, pool, &sweep->spare, cx);
}

const SobolevSolver SWEEP_SOLVER = {"direct", sweep_start, sweep_solve, sweep_df};
