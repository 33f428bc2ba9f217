// SPDX-License-Identifier: GPL-3.0-or-later
#include "states/curve.h"

// Sites from one mark to the next, and points that a thread takes at once.
enum { STRETCH = 1024, RUN = 4096 };

// A sweep's matrix and gain.
static size_t mark_size(const KalmanSweep *sweep)
{
    return sweep->step.stride * (sweep->step.stride + 1);
}

Status state_variances_create(const KalmanRun *run, Pool *pool, StateVariances *variances,
                              Context *cx)
{
    SCOPED_POOL(scratch);
    KalmanSweep forward, backward;
    TRY(kalman_sweep_create(run->space, &scratch, &forward, cx));
    TRY(kalman_sweep_create(run->space, &scratch, &backward, cx));
    const size_t size = mark_size(&forward), marks = run->count / STRETCH + 2;
    *variances =
        (StateVariances){*run, node_rule(run->space, run->count, run->sites, GAUSS_SIZE_MAX),
                         NEW(pool, double, marks, size), NEW(pool, double, marks, size)};
#pragma omp parallel sections if (run->count > STRETCH)
    {
        for (size_t site = 0; site < run->count; site++) {
            kalman_advance(run, site, &forward);
            if ((site + 1) % STRETCH == 0)
                memcpy(variances->forward + (site + 1) / STRETCH * size, forward.matrix,
                       size * sizeof(double));
        }
#pragma omp section
        for (size_t site = run->count; site-- > 0;) {
            kalman_retreat(run, site, &backward);
            if (site % STRETCH == 0)
                memcpy(variances->backward + site / STRETCH * size, backward.matrix,
                       size * sizeof(double));
        }
    }
    return OK;
}

// One measure on its way. Its nodes so far have the sum Y, and the sites before `next` are known.
typedef struct {
    const StateVariances *variances;
    KalmanSweep shared; // has taken the sites before `taken`
    KalmanSweep own;    // goes on from there
    size_t taken;
    const KalmanSweep *sweep; // the one of those that is at `next`; NULL before the first node
    Step step;
    size_t next;
    double variance; // of Y
    double *cross;   // its covariance with the state at the last site
    // Since that site, Y has gained `gauge` times its state, and noise whose covariance with the
    // state at the last node is `noise`.
    double *gauge, *noise, *work;
    double behind, ahead; // of the last node
} Carried;

static double quadratic(size_t stride, const double *matrix, const double *x, double *product)
{
    memset(product, 0, stride * sizeof *product);
    for (size_t i = 0; i < stride; i++)
        add_scaled(stride, x[i], matrix + i * stride, product);
    return dot(stride, x, product);
}

// Brings `cross` to the site `next`, before its measurement. Left of the first site, `gauge` is on
// the free chain's state there.
static void close_stretch(Carried *self)
{
    const KalmanRun *run = &self->variances->run;
    const size_t stride = self->step.stride;
    double *product = memset(self->work, 0, stride * sizeof *product);
    step_cross(&self->step, gap_before(run->space, run->count, run->sites, self->next));
    if (self->next == 0)
        step_add_noise(&self->step, self->gauge, product);
    else {
        quadratic(stride, self->sweep->matrix, self->gauge, product);
        add_scaled(stride, -dot(stride, self->sweep->gain, self->gauge), self->sweep->gain,
                   product);
    }
    self->variance += dot(stride, self->gauge, product) + 2 * dot(stride, self->gauge, self->cross);
    add_scaled(stride, 1, product, self->cross);
    if (self->next > 0)
        step_forward(&self->step, self->cross);
    step_cross(&self->step, self->ahead);
    step_forward(&self->step, self->noise);
    add_scaled(stride, 1, self->noise, self->cross);
    memset(self->gauge, 0, 2 * stride * sizeof *self->gauge);
    self->behind = 0;
}

static void reach(Carried *self, size_t next)
{
    const StateVariances *variances = self->variances;
    const size_t stride = self->step.stride, size = mark_size(&self->own);
    if (!self->sweep) {
        if (self->taken > next || self->taken < next - next % STRETCH) {
            memcpy(self->shared.matrix, variances->forward + next / STRETCH * size,
                   size * sizeof(double));
            self->taken = next - next % STRETCH;
        }
        while (self->taken < next)
            kalman_advance(&variances->run, self->taken++, &self->shared);
        self->sweep = &self->shared, self->next = next;
    }
    for (; self->next < next; self->next++) {
        close_stretch(self);
        if (self->sweep == &self->shared)
            memcpy(self->own.matrix, self->shared.matrix, size * sizeof(double));
        self->sweep = &self->own;
        kalman_advance(&variances->run, self->next, &self->own);
        const double share =
            variances->run.roots[self->next] * dot(stride, self->own.step.gauge, self->cross);
        self->variance -= share * share;
        add_scaled(stride, -share, self->own.gain, self->cross);
    }
}

// Left of the first site a free chain is its polynomial, plus noise that no site has seen. This
// takes the chain out of the node's gauge.
static void carry_free_chain(Carried *self, double gap, double *gauge)
{
    const size_t order = self->step.space->chains->order, stride = self->step.stride;
    double *own = memset(self->work, 0, 2 * stride * sizeof *own), *product = own + stride;
    for (size_t k = 0; k < order; k++)
        own[k] =
            gauge[k] - (k > 0 ? gap * gauge[k - 1] : 0) + (k > 1 ? gap * gap / 2 * gauge[0] : 0);
    step_cross(&self->step, gap);
    step_add_noise(&self->step, own, product);
    self->variance += dot(order, own, product) + 2 * dot(order, self->gauge, product);
    add_scaled(order, 1, own, self->gauge);
    memset(gauge, 0, order * sizeof *gauge);
}

static void carry_node(void *carried, const Node *node)
{
    Carried *self = carried;
    const bool first = !self->sweep;
    reach(self, node->next);
    Step *step = &self->step;
    const size_t stride = step->stride;
    double *gauge = step->gauge, *fresh = self->work;
    step_gauge(step, node->x);
    if (node->order > 0 && step_differentiate(step, node->order, self->work))
        self->variance = NAN;
    for (size_t k = 0; k < stride; k++)
        gauge[k] *= node->weight;
    if (node->next == 0 && step->space->chains->kind == CHAIN_FREE)
        carry_free_chain(self, node->ahead, gauge);
    step_cross(
        step,
        first ? 0 : fmax(node->next ? node->behind - self->behind : self->ahead - node->ahead, 0));
    step_forward(step, self->noise);
    step_cross(step, node->behind);
    step_add_noise(step, gauge, memset(fresh, 0, stride * sizeof *fresh));
    self->variance += dot(stride, gauge, fresh) + 2 * dot(stride, gauge, self->noise);
    add_scaled(stride, 1, fresh, self->noise);
    step_backward(step, gauge);
    add_scaled(stride, 1, gauge, self->gauge);
    self->behind = node->behind, self->ahead = node->ahead;
}

// The points are taken in this order, which is from left to right.
static Status carry_run(const StateVariances *variances, const Probes *probes, size_t count,
                        const size_t *order, double *results, Context *cx)
{
    const KalmanRun *run = &variances->run;
    SCOPED_POOL(pool);
    Carried self = {.variances = variances};
    TRY(kalman_sweep_create(run->space, &pool, &self.shared, cx));
    TRY(kalman_sweep_create(run->space, &pool, &self.own, cx));
    TRY(step_create(run->space, &pool, &self.step, cx));
    const size_t stride = self.step.stride, size = mark_size(&self.own);
    double *crosses = NEW(&pool, double, count + 4, stride);
    size_t *ends = NEW(&pool, size_t, count);
    self.gauge = crosses + count * stride, self.noise = self.gauge + stride,
    self.work = self.noise + stride;
    for (size_t i = 0; i < count; i++) {
        self.sweep = NULL, self.variance = 0, self.cross = crosses + i * stride;
        nodes_visit(&variances->rule, probes->measures, probes->sites[order[i]], carry_node, &self);
        close_stretch(&self);
        results[order[i]] = self.variance, ends[i] = self.next;
    }
    for (size_t i = count, at = SIZE_MAX; i-- > 0;) {
        const size_t mark = (ends[i] + STRETCH - 1) / STRETCH;
        if (at < ends[i] || at > mark * STRETCH) {
            memcpy(self.own.matrix, variances->backward + mark * size, size * sizeof(double));
            at = size_min(mark * STRETCH, run->count);
        }
        while (at > ends[i])
            kalman_retreat(run, --at, &self.own);
        results[order[i]] -= quadratic(stride, self.own.matrix, crosses + i * stride, self.work);
    }
    return OK;
}

Status state_variances_at(const StateVariances *variances, const Probes *probes, double *results,
                          Context *cx)
{
    const size_t count = probes->count;
    TRY(node_rule_check(&variances->rule, probes->measures, cx));
    SCOPED_POOL(pool);
    size_t *order = NEW(&pool, size_t, count);
    rising_order(count, probes->sites, 1, order);
    Status status = OK;
#pragma omp parallel for schedule(dynamic) if (count > RUN)
    for (size_t first = 0; first < count; first += RUN) {
        Context own = {0};
        keep_failure(carry_run(variances, probes, size_min(RUN, count - first), order + first,
                               results, &own),
                     &own, &status, cx);
    }
    return status;
}
