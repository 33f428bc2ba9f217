// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fit.h"

#include "base/distinct.h"

// Finds measurements that follow from others, such as a box that is the union of two more. They
// make an interpolation singular under every criterion, so the test is on the measures alone.
//
// A box is determined by signed marks at its corners, a segment by marks at its ends, and a
// derivative or a Gaussian by one mark. Marks of different kinds or places are independent, so each
// measurement is a sparse vector over the marks, and Gaussian elimination finds the rest.

// Corners this close, as a share of the narrowest mean, differ only by how they were printed.
static const double SAME_PLACE = 1e-4;

// Directions of segments are compared to this; an entry that falls by this factor has cancelled.
static const double SAME_DIRECTION = 1e-6, CANCELLED = 1e-9;

// A box with more axes than this is one mark, like a Gaussian.
enum { CORNER_AXES_MAX = 8 };

typedef struct {
    uint64_t kind; // a hash of all but the place, and later of the place too
    size_t probe;
    double weight;
    bool corner;
} Mark;

typedef struct {
    size_t dim, count;
    Mark *marks;
    double *places; // count x dim; NULL while counting
    double narrowest[DIM_MAX];
} Marks;

static void add_mark(Marks *marks, Mark mark, const double *site, const double *shift)
{
    for (size_t axis = 0; marks->places && axis < marks->dim; axis++)
        marks->places[marks->count * marks->dim + axis] = site[axis] + shift[axis];
    if (marks->places)
        marks->marks[marks->count] = mark;
    marks->count++;
}

static void add_segment(Marks *marks, const double *line, Mark mark, const double *site)
{
    double length = 0, sign = 0, shift[DIM_MAX];
    for (size_t axis = 0; axis < marks->dim; axis++) {
        length = hypot(length, line[axis]);
        sign = sign != 0 || line[axis] == 0 ? sign : copysign(1, line[axis]);
    }
    for (size_t axis = 0; axis < marks->dim; axis++) {
        mark.kind =
            random_hash(mark.kind, round(sign * line[axis] / length / SAME_DIRECTION) + 0.5);
        marks->narrowest[axis] = fmin(marks->narrowest[axis], length);
    }
    for (int side = -1; side <= 1; side += 2) {
        for (size_t axis = 0; axis < marks->dim; axis++)
            shift[axis] = side * sign * line[axis] / 2;
        add_mark(marks, (Mark){mark.kind, mark.probe, side * mark.weight / length, true}, site,
                 shift);
    }
}

static void add_term(Marks *marks, const Term *term, size_t probe, const double *site)
{
    Mark mark = {random_hash(0, term->component), probe, term->weight, false};
    size_t axes[DIM_MAX], count = 0;
    for (size_t axis = 0; term->extent && axis < marks->dim; axis++)
        if (term->extent[axis] != 0)
            axes[count++] = axis;
    if (term->extent && !term_factors(term, marks->dim)) {
        add_segment(marks, term->extent, mark, site);
        return;
    }
    mark.corner = term_shape(term)->law == LAW_UNIFORM && count > 0 && count <= CORNER_AXES_MAX;
    for (size_t axis = 0; axis < marks->dim; axis++) {
        const double extent = term_size(term, axis);
        mark.kind = random_hash(random_hash(mark.kind, term->derivative[axis]),
                                mark.corner ? -(extent > 0) : extent);
        if (mark.corner && extent > 0)
            marks->narrowest[axis] = fmin(marks->narrowest[axis], extent);
    }
    for (size_t corner = 0; corner < (mark.corner ? (size_t)1 << count : 1); corner++) {
        double shift[DIM_MAX] = {0};
        mark.weight = term->weight;
        for (size_t i = 0; mark.corner && i < count; i++) {
            shift[axes[i]] = (corner >> i & 1 ? 0.5 : -0.5) * fabs(term->extent[axes[i]]);
            mark.weight /= 2 * shift[axes[i]];
        }
        add_mark(marks, mark, site, shift);
    }
}

static void add_probes(Marks *marks, const Probes *probes)
{
    marks->count = 0;
    for (size_t probe = 0; probe < probes->count; probe++) {
        const Measure *measure = probe_measure(probes, probe);
        for (size_t i = 0; i < measure->count; i++)
            add_term(marks, &measure->terms[i], probe, probes->sites + probe * probes->dim);
    }
}

// Gives marks of one kind and place the same column, after drawing corners that nearly coincide
// together. The columns rise along the last axis, so that elimination stays local.
static Status number_marks(Marks *marks, size_t *columns, Context *cx)
{
    SCOPED_POOL(pool);
    size_t *ranked = NEW(&pool, size_t, marks->count), *numbers = NEW(&pool, size_t, marks->count);
    for (size_t axis = 0; axis < marks->dim; axis++) {
        rising_order(marks->count, marks->places + axis, marks->dim, ranked);
        const double slack =
            isfinite(marks->narrowest[axis]) ? SAME_PLACE * marks->narrowest[axis] : 0;
        double start = -INFINITY, last = -INFINITY;
        for (size_t i = 0; i < marks->count; i++) {
            Mark *mark = &marks->marks[ranked[i]];
            const double place = marks->places[ranked[i] * marks->dim + axis];
            if (mark->corner) {
                start = place - last > slack || place - start > 3 * slack ? place : start;
                last = place;
            }
            mark->kind = random_hash(mark->kind, mark->corner ? start : place);
        }
    }
    double *keys = NEW(&pool, double, marks->count, 2); // the halves of each hash
    for (size_t i = 0; i < 2 * marks->count; i++)
        keys[i] = (uint32_t)(marks->marks[ranked[i / 2]].kind >> i % 2 * 32);
    TRY(keep_distinct(&(size_t){marks->count}, 2, keys, NULL, numbers, cx));
    for (size_t i = 0; i < marks->count; i++)
        columns[ranked[i]] = numbers[i];
    return OK;
}

typedef struct {
    size_t column;
    double weight;
} Entry;

typedef struct {
    size_t count;
    Entry *entries; // by rising column
} MarkRow;

// Replaces `row`, which the pool owns, by row + factor other.
static Status add_multiple(MarkRow *row, double factor, const MarkRow *other, Pool *pool,
                           Context *cx)
{
    MarkRow sum = {0, NEW(pool, Entry, row->count + other->count)};
    for (size_t i = 0, j = 0; i < row->count || j < other->count;) {
        const size_t column = size_min(i < row->count ? row->entries[i].column : SIZE_MAX,
                                       j < other->count ? other->entries[j].column : SIZE_MAX);
        const double own =
            i < row->count && row->entries[i].column == column ? row->entries[i++].weight : 0;
        const double added = j < other->count && other->entries[j].column == column
                                 ? factor * other->entries[j++].weight
                                 : 0;
        if (fabs(own + added) > CANCELLED * fabs(own))
            sum.entries[sum.count++] = (Entry){column, own + added};
    }
    pool_release(pool, row->entries);
    *row = sum;
    return OK;
}

// Sets `*dependent` to such a probe, or to the count of probes if there is none.
static Status find_dependent(const Probes *probes, size_t *dependent, Context *cx)
{
    *dependent = probes->count;
    SCOPED_POOL(pool);
    Marks marks = {.dim = probes->dim};
    for (size_t axis = 0; axis < probes->dim; axis++)
        marks.narrowest[axis] = INFINITY;
    add_probes(&marks, probes);
    marks.marks = NEW(&pool, Mark, marks.count);
    marks.places = NEW(&pool, double, marks.count, probes->dim);
    size_t *columns = NEW(&pool, size_t, marks.count);
    MarkRow *pivots = NEW(&pool, MarkRow, marks.count);
    add_probes(&marks, probes);
    TRY(number_marks(&marks, columns, cx));

    for (size_t probe = 0, i = 0; probe < probes->count; probe++) {
        MarkRow row = {0};
        for (; i < marks.count && marks.marks[i].probe == probe; i++)
            TRY(add_multiple(&row, 1, &(MarkRow){1, &(Entry){columns[i], marks.marks[i].weight}},
                             &pool, cx));
        while (row.count && pivots[row.entries->column].count) {
            const MarkRow *pivot = &pivots[row.entries->column];
            TRY(add_multiple(&row, -row.entries->weight / pivot->entries->weight, pivot, &pool,
                             cx));
        }
        if (row.count == 0) {
            *dependent = probe;
            break;
        }
        pivots[row.entries->column] = row;
    }
    return OK;
}

// Thinner than this, as a share of their range, samples say little about the slope across them.
static const double THIN = 1e-2;

Status fit_check_measurements(const Fit *fit, Context *cx)
{
    const Smoothing *smoothing = &fit->request->smoothing;
    const Probes *probes = &fit->design.stated;
    const Space *space = &fit->design.samples->space;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++)
        if (block->basis.dependent)
            return FAIL(cx, BAD_DATA,
                        "the covariate %s follows from the coordinates%s at these samples, so its "
                        "slope cannot be found",
                        space->name[space->dim + block->basis.dependent - 1],
                        block->basis.dependent > 1 ? " and the covariates before it" : "");
    if (smoothing->rule != SMOOTH_FIXED || smoothing->value > 0) {
        bool mixed = false;
        for (size_t m = 1; m < probes->measure_count; m++)
            mixed |= measure_order(&probes->measures[m]) != measure_order(probes->measures);
        if (mixed && !fit->design.samples->sigmas)
            warning(cx, "smoothing mixes derivatives of different orders, whose units differ, "
                        "without a sigma column (-w) to weigh them");
        return OK;
    }
    // Shifts of one measure are independent, but with covariates a site may come twice.
    if (probes->measure_count == 1 && !space->covariates)
        return OK;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        size_t probe;
        char place[PLACE_SIZE];
        TRY(find_dependent(&block->system.probes, &probe, cx));
        if (probe == block->system.probes.count)
            continue;
        block_place(block, probe, place);
        return FAIL(
            cx, BAD_DATA,
            "%s: %.120s here depends on other measurements; drop it, or smooth to reconcile them",
            place, probe_measure(&block->system.probes, probe)->text);
    }
    return OK;
}

void fit_warn_of_trend(const Fit *fit, Context *cx)
{
    double thinnest = 1;
    bool conic = false;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        if (block->basis.terms < block->basis.size) {
            warning(cx,
                    "the samples fix only %zu of the %zu polynomial terms (too few, on a line or "
                    "plane, or derivatives alone); the rest are zero about their centre",
                    block->basis.terms, block->basis.size);
            return;
        }
        thinnest = fmin(thinnest, block->basis.thinnest);
        conic |= block->basis.near_conic;
    }
    if (thinnest < THIN)
        warning(cx,
                "the samples lie nearly on a line or plane (%.1g of their range across); "
                "the fit is unreliable away from it",
                thinnest);
    else if (conic)
        warning(cx, "the samples lie nearly on a circle or another conic, which leaves the "
                    "quadratic terms loose; the fit is unreliable away from it");
}
