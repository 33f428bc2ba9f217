// SPDX-License-Identifier: GPL-3.0-or-later
#include "states/curve.h"

// Sites from one mark to the next; points that a thread takes at once; nodes of the rule for means.
enum { STRETCH = 32, RUN = 2048, RULE_SIZE = 8 };

// The states of the sites from one mark up to the next, that one included.
typedef struct {
    const StateCurve *curve;
    Step behind, ahead;
    size_t loaded; // the mark, from 1
    double *states, *adjoints, *work;
    double sum;
} StateCursor;

static Status cursor_create(const StateCurve *curve, Pool *pool, StateCursor *cursor, Context *cx)
{
    *cursor = (StateCursor){.curve = curve};
    TRY(step_create(curve->rule.space, pool, &cursor->behind, cx));
    TRY(step_create(curve->rule.space, pool, &cursor->ahead, cx));
    cursor->states = NEW(pool, double, STRETCH + 1, cursor->ahead.stride);
    cursor->adjoints = NEW(pool, double, STRETCH + 1, cursor->ahead.stride);
    cursor->work = NEW(pool, double, 3, cursor->ahead.stride);
    return OK;
}

// A mark has x at the site before its own, and r at its own.
static double *mark_of(const StateCursor *cursor, size_t mark, size_t part)
{
    return cursor->curve->marks + (2 * mark + part) * cursor->ahead.stride;
}

// Copies the first chain's states from the site's row, or if they are `fresh`, to it.
static void share_first(const StateCurve *curve, size_t site, size_t part, bool fresh,
                        double *states)
{
    const size_t order = curve->rule.space->chains->order;
    double *own = curve->rows + site * curve->stride + 1 + part * order;
    memcpy(fresh ? own : states, fresh ? states : own, order * sizeof *own);
}

static void load_adjoints(StateCursor *cursor, size_t mark, bool fresh)
{
    const StateCurve *curve = cursor->curve;
    const NodeRule *rule = &curve->rule;
    Step *step = &cursor->ahead;
    const size_t stride = step->stride, first = mark * STRETCH,
                 count = size_min(STRETCH, rule->count - first);
    double *r =
        memcpy(cursor->adjoints + count * stride, mark_of(cursor, mark + 1, 1), stride * sizeof *r);
    for (size_t site = first + count; site-- > first;) {
        r = memcpy(r - stride, r, stride * sizeof *r);
        step_cross(step, gap_before(rule->space, rule->count, rule->sites, site + 1));
        step_gauge(step, rule->sites[site]);
        step_backward(step, r);
        states_add(stride, curve->rows[site * curve->stride], step->gauge, r);
        share_first(curve, site, 1, fresh, r);
    }
}

// Row i + 1 of the states is for the mark's site i, as row i of the adjoints is.
static void load(StateCursor *cursor, size_t mark, double *fitted)
{
    const NodeRule *rule = &cursor->curve->rule;
    Step *step = &cursor->ahead;
    const size_t stride = step->stride, first = mark * STRETCH;
    load_adjoints(cursor, mark, false);
    double *x = memcpy(cursor->states, mark_of(cursor, mark, 0), stride * sizeof *x);
    for (size_t site = first; site < size_min(first + STRETCH, rule->count); site++) {
        x = memcpy(x + stride, x, stride * sizeof *x);
        step_cross(step, gap_before(rule->space, rule->count, rule->sites, site));
        step_forward(step, x);
        step_add_noise(step, cursor->adjoints + (site - first) * stride, x);
        share_first(cursor->curve, site, 0, fitted, x);
        if (fitted) {
            step_gauge(step, rule->sites[site]);
            fitted[site] = states_dot(stride, step->gauge, x);
        }
    }
    cursor->loaded = mark + 1;
}

Status state_curve_create(const StateSpace *space, size_t count, const double *sites, double *rows,
                          size_t stride, double *fitted, Pool *pool, StateCurve *curve, Context *cx)
{
    *curve = (StateCurve){node_rule(space, count, sites, RULE_SIZE), rows, stride, NULL};
    SCOPED_POOL(scratch);
    StateCursor cursor;
    TRY(cursor_create(curve, &scratch, &cursor, cx));
    const size_t marks = count / STRETCH + 1, size = cursor.ahead.stride * sizeof(double);
    curve->marks = NEW(pool, double, marks + 1, 2, cursor.ahead.stride);
    for (size_t mark = marks; mark-- > 0;) {
        load_adjoints(&cursor, mark, fitted);
        memcpy(mark_of(&cursor, mark, 1), cursor.adjoints, size);
    }
    for (size_t mark = 0; mark < marks; mark++) {
        load(&cursor, mark, fitted);
        memcpy(mark_of(&cursor, mark + 1, 0), cursor.states + STRETCH * cursor.ahead.stride, size);
    }
    return OK;
}

// Left of the first site a free chain goes on as its polynomial.
static void continue_left(const StateCurve *curve, double gap, double *x, double *r)
{
    const size_t order = curve->rule.space->chains->order;
    share_first(curve, 0, 0, false, x);
    memset(r, 0, order * sizeof *r);
    for (size_t k = 0; k + 1 < order; k++)
        x[k] -= gap * (x[k + 1] - (k + 2 < order ? gap / 2 * x[k + 2] : 0));
}

static void add_node(void *self, const Node *node)
{
    StateCursor *cursor = self;
    const size_t stride = cursor->ahead.stride, size = stride * sizeof(double),
                 row = node->next % STRETCH;
    if (cursor->loaded != node->next / STRETCH + 1)
        load(cursor, node->next / STRETCH, NULL);
    double *x = memcpy(cursor->work, cursor->states + row * stride, size);
    double *r = memcpy(x + stride, cursor->adjoints + row * stride, size), *drive = r + stride;
    step_cross(&cursor->ahead, node->ahead);
    step_backward(&cursor->ahead, r);
    Step *step = &cursor->behind;
    step_cross(step, node->behind);
    step_forward(step, x);
    step_add_noise(step, r, x);
    if (node->next == 0 && step->space->chains->kind == CHAIN_FREE)
        continue_left(cursor->curve, node->ahead, x, r);
    step_gauge(step, node->x);
    if (node->order > 0 && step_differentiate(step, node->order, drive))
        cursor->sum += node->weight * states_dot(stride, drive, r);
    cursor->sum += node->weight * states_dot(stride, step->gauge, x);
}

Status state_curve_measure(const StateCurve *curve, const Probes *probes, double *values,
                           size_t stride, Context *cx)
{
    const Measure *measure = probes->measures;
    TRY(node_rule_check(&curve->rule, measure, cx));
    const size_t count = probes->count,
                 run = measure_reach_along(measure, 0) > 0 ? RUN / STRETCH : RUN;
    Status status = OK;
#pragma omp parallel for schedule(dynamic) if (count > run)
    for (size_t first = 0; first < count; first += run) {
        SCOPED_POOL(pool);
        Context own = {0};
        StateCursor cursor;
        const Status outcome = cursor_create(curve, &pool, &cursor, &own);
        keep_failure(outcome, &own, &status, cx);
        for (size_t i = first; outcome == OK && i < size_min(count, first + run); i++) {
            cursor.sum = 0;
            nodes_visit(&curve->rule, measure, probes->sites[i], add_node, &cursor);
            values[i * stride] = cursor.sum;
        }
    }
    return status;
}
