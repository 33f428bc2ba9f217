// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/edges/network.h"

#include <cblas.h>
#include <lapacke.h>

#include "base/kdtree.h"
#include "base/select.h"
#include "covariance/dense.h"
#include "solve/minimise.h"

// Suiting edges to the samples: which tips lie beyond them, how finely a jump may vary, and which
// samples tell most about it.

// A tip lies beyond the samples if, of the SECTORS around it, EMPTY_SECTORS in a row hold none.
enum { SECTORS = 36, EMPTY_SECTORS = 14 };

// Farther than this from the samples, in the frame, a line counts for ever less of its length.
static const double REMOTE = 0.3;

// The shortest half wave of a jump, in the frame; and the sides that one needs.
static const double SHORTEST = 0.04;
enum { SIDES_A_MODE = 3 };

// Waves are longer where the columns, or their fields at the samples, would pass these budgets.
static const double MODES_BUDGET = 800, FIELDS_BUDGET = 1.2e7;

static double find_fan(const Flattening *flattening, const double *tip, size_t count,
                       const double *sites)
{
    const double complex centre = flat_point(flattening, tip);
    bool seen[SECTORS] = {0};
    for (size_t i = 0, filled = 0; i < count && filled < SECTORS; i++) {
        const double complex offset = flat_point(flattening, sites + i * flattening->dim) - centre;
        const size_t sector = (size_t)((carg(offset) / (2 * M_PI) + 1) * SECTORS) % SECTORS;
        filled += !seen[sector] && offset != 0;
        seen[sector] |= offset != 0;
    }
    size_t widest = 0, end = 0;
    for (size_t k = 0, empty = 0; k < 2 * (size_t)SECTORS; k++)
        if ((empty = seen[k % SECTORS] ? 0 : empty + 1) > widest)
            widest = empty, end = k + 1;
    const double turns = ((double)end - (double)widest / 2) / SECTORS;
    return widest >= EMPTY_SECTORS ? 2 * M_PI * (turns - ceil(turns) + 1) : 0;
}

// Gives the edges their own items, with fans and modes, their spans and their rank, from the pool.
// `distances` gets that of each sample from the edges, in the frame.
static Status edges_lay_out(const Samples *samples, const Frame *frame, Pool *pool, Edges *edges,
                            double *distances, Context *cx)
{
    const size_t dim = frame->working_dim, count = samples->count;
    const Flattening flattening = frame_flattening(frame);
    SCOPED_POOL(scratch);
    double *sites = NEW(&scratch, double, count, dim),
           *corners = NEW(&scratch, double, edges->total, dim);
    double *spans = edges->spans = NEW(pool, double, edges->total), total = 0;
    edges->items = COPY(pool, edges->items, edges->count);
    frame_points(frame, count, samples->sites, sites);
    frame_points(frame, edges->total, edges->corners, corners);
    KdTree of_sites, of_corners;
    TRY(kdtree_build(&of_sites, dim, count, sites, &scratch, cx));
    TRY(kdtree_build(&of_corners, dim, edges->total, corners, &scratch, cx));
#pragma omp parallel for
    for (size_t i = 0; i < count; i++)
        distances[i] = sqrt(kdtree_nearest(&of_corners, sites + i * dim, -1).key);
    for (size_t e = 0; e < edges->count; e++) {
        Edge *edge = &edges->items[e];
        const size_t last = edge->first + edge->count - 1;
        for (size_t i = edge->first + 1; i <= last; i++)
            spans[i] =
                spans[i - 1] +
                sqrt(squared_distance(dim, corners + i * dim, corners + (i - 1) * dim)) /
                    fmax(kdtree_nearest(&of_sites, corners + i * dim, -1).key / (REMOTE * REMOTE),
                         1);
        total += spans[last];
        for (size_t end = 0; end < 2; end++)
            edge->fans[end] =
                edges_degree(edges, e, end) > 1
                    ? 0
                    : find_fan(&flattening, corners + (end ? last : edge->first) * dim, count,
                               sites);
    }
    const double wave = fmax(fmin(SHORTEST, 2 / sqrt((double)count)),
                             total / fmin(MODES_BUDGET, FIELDS_BUDGET / (double)count));
    for (size_t e = 0; e < edges->count; e++) {
        Edge *edge = &edges->items[e];
        const size_t tips =
            (size_t)(edges_degree(edges, e, 0) == 1) + (edges_degree(edges, e, 1) == 1);
        edge->modes = size_min(size_min(WAVES_MAX, edge->count / SIDES_A_MODE),
                               (size_t)round(spans[edge->first + edge->count - 1] / wave) + tips);
    }
    Densities densities;
    TRY(edges_densities(edges, &scratch, &densities, cx));
    edges->rank = densities.rank;
    return OK;
}

// JUDGED samples are judged, and JUDGED_A_COLUMN more for each column, up to JUDGED_MAX.
enum { JUDGED = 1000, JUDGED_A_COLUMN = 2, JUDGED_MAX = 3000, BLOCKS_MAX = 3, LINE_ROUNDS = 5 };

// On the logarithm of a deviation over the root of the kernel's size. Beyond the highest, the
// kernel would lose too many digits.
static const double LOWEST = -16, HIGHEST = 5, PRIOR_DEVIATION = 6;

// Where the samples say nothing of the level of a block, its deviation is UNKNOWN_SHARE of their
// range. That is so if, at TRIED times as much, they explain less than KNOWN of its variance.
static const double UNKNOWN_SHARE = 0.5, TRIED = 10, KNOWN = 0.98;

enum { LENGTH = LAYER_COUNT, VARIABLES };

// One column of the values.
typedef struct {
    Block block;
    Dense dense;
    double *fields; // of the layers, a row for each probe
    double *gram;   // of those and then the data, under the inverse of the rest of the covariance
    double log_determinant;
} JudgedColumn;

typedef struct {
    Edges *edges;
    const Density **owners; // by column
    bool *tipped;           // by edge: a jump dies at one end
    size_t count;
    JudgedColumn evidence[BLOCKS_MAX];
    double kernel, root; // its size; and the root of that with the noise
    double x[VARIABLES];
    double *matrix;
} EdgeTuning;

static size_t freedom_of(const JudgedColumn *evidence)
{
    return evidence->dense.count - evidence->dense.terms;
}

static Status set_lambda(EdgeTuning *self, double lambda, Context *cx)
{
    const size_t size = self->edges->rank + 1;
    self->root = sqrt(self->kernel + lambda / block_typical_weight(&self->evidence->block));
    for (JudgedColumn *own = self->evidence; own < self->evidence + self->count; own++) {
        Dense *dense = &own->dense;
        SCOPED_POOL(pool);
        double *columns = NEW(&pool, double, dense->count + dense->terms, size);
        TRY(block_set_lambda(&own->block, lambda, cx));
        for (size_t i = 0; i < dense->count; i++)
            own->block.ridge[i] += (double)dense->count * DBL_EPSILON * dense->largest;
        TRY(dense_factor(dense, own->block.ridge, cx));
        own->log_determinant = dense_log_determinant(dense);
        transpose(dense->count, size - 1, own->fields, columns);
        memcpy(columns + dense->count * (size - 1), own->block.data,
               dense->count * sizeof *columns);
        dense_turn_in(dense, size, columns, columns + dense->count * size);
        const int rows = (int)freedom_of(own), n = (int)dense->count;
        cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, rows,
                    (int)size, 1, dense_core(dense), n, columns + dense->terms, n);
        cblas_dsyrk(CblasColMajor, CblasLower, CblasTrans, (int)size, rows, 1,
                    columns + dense->terms, n, 0, own->gram, (int)size);
    }
    return OK;
}

static void set_deviations(const EdgeTuning *self, const double *x)
{
    const Edges *edges = self->edges;
    for (size_t k = 0; k < edges->rank; k++) {
        const Density *density = self->owners[k];
        const Edge *edge = &edges->items[density->edge];
        const double ratio = fmin(exp(x[LENGTH]) / edges->spans[edge->first + edge->count - 1],
                                  self->tipped[density->edge] ? 0.5 : INFINITY);
        edges->deviations[k] =
            self->root * exp(x[density->layer]) *
            (density->mode ? sqrt(8 / sqrt(3) * ratio) /
                                 (1 + pow(M_PI * (double)density->mode * ratio, 2) / 3)
                           : 1);
    }
}

// With D the deviations and H, g and y'y the parts of the Gram matrix, factors (1 + DHD, Dg; g'D,
// y'y). The square of its last pivot is what the layers leave of y'y.
static bool factor(const EdgeTuning *self, const JudgedColumn *evidence, const double *deviations)
{
    const size_t rank = self->edges->rank, size = rank + 1;
    for (size_t j = 0; j < size; j++) {
        for (size_t i = j; i < size; i++)
            self->matrix[i + j * size] = evidence->gram[i + j * size] *
                                         (i < rank ? deviations[i] : 1) *
                                         (j < rank ? deviations[j] : 1);
        self->matrix[j * (size + 1)] += j < rank
                                            ? 1 + 64 * DBL_EPSILON * self->matrix[j * (size + 1)]
                                            : 1e-11 * self->matrix[j * (size + 1)] + 1e-100;
    }
    return LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (int)size, self->matrix, (int)size) == 0;
}

static Status score_variables(void *tuning, const double *x, double *score, UNUSED Context *cx)
{
    const EdgeTuning *self = tuning;
    const size_t rank = self->edges->rank;
    set_deviations(self, x);
    *score = dot(VARIABLES, x, x) / (PRIOR_DEVIATION * PRIOR_DEVIATION);
    for (const JudgedColumn *own = self->evidence; own < self->evidence + self->count; own++) {
        *score += factor(self, own, self->edges->deviations) ? own->log_determinant : INFINITY;
        for (size_t k = 0; k <= rank && isfinite(*score); k++)
            *score +=
                2 * (k < rank ? 1 : (double)freedom_of(own)) * log(self->matrix[k * (rank + 2)]);
    }
    return OK;
}

static Status score_level(void *tuning, double level, double *score, Context *cx)
{
    return score_variables(tuning, (double[]){level, level + 1, 0}, score, cx);
}

// The best common level of the deviations, at a lambda.
static Status score_lambda(void *tuning, double log_lambda, double *score, Context *cx)
{
    EdgeTuning *self = tuning;
    double level;
    TRY(set_lambda(self, exp(log_lambda), cx));
    TRY(minimise(&(Minimisation){self, score_level, LOWEST, HIGHEST - 1, *self->x, 2, 1}, &level,
                 cx));
    self->x[LAYER_VALUE] = level, self->x[LAYER_SLOPE] = level + 1;
    return score_level(self, level, score, cx);
}

// Adds to `shown` the square of each column's mean over its deviation, and to `known` the share of
// its variance that the samples explain. Gives the covariance's scale, or 0 if rounding wins.
static double weigh(const EdgeTuning *self, const JudgedColumn *evidence, const double *deviations,
                    double *shown, double *known)
{
    const size_t rank = self->edges->rank, size = rank + 1;
    if (!factor(self, evidence, deviations) ||
        LAPACKE_dpotri_work(LAPACK_COL_MAJOR, 'L', (int)size, self->matrix, (int)size) != 0)
        return 0;
    const double left = 1 / self->matrix[size * size - 1], rows = (double)freedom_of(evidence);
    for (size_t k = 0; k < rank; k++) {
        const double square = pow(self->matrix[rank + k * size], 2) * left;
        shown[k] += square * rows, known[k] += fmax(1 - (self->matrix[k * (size + 1)] - square), 0);
    }
    return left / rows;
}

static bool share_a_factor(const EdgeTuning *self, size_t a, size_t b)
{
    const Edge *first = &self->edges->items[self->owners[a]->edge],
               *second = &self->edges->items[self->owners[b]->edge];
    return self->owners[a]->layer == self->owners[b]->layer && first->line == second->line &&
           first->fault == second->fault;
}

// MacKay's updates, with the common deviation worth one observation; then the unsampled blocks.
static Status tune_lines(const EdgeTuning *self, Context *cx)
{
    const size_t rank = self->edges->rank;
    SCOPED_POOL(pool);
    double *deviations = self->edges->deviations, *common = COPY(&pool, deviations, rank),
           *shown = NEW(&pool, double, 2, rank), *known = shown + rank, scale = 0;
    const double highest = self->root * exp(HIGHEST);
    for (int round = 0; round < LINE_ROUNDS; round++) {
        memset(shown, 0, 2 * rank * sizeof *shown);
        for (size_t b = self->count; b-- > 0;)
            scale = weigh(self, &self->evidence[b], deviations, shown, known);
        for (size_t k = 0; k < rank; k++) {
            double above = pow(common[k] / deviations[k], 2), below = 1;
            for (size_t j = 0; j < rank; j++)
                if (share_a_factor(self, k, j))
                    above += shown[j], below += known[j];
            deviations[k] = fmin(deviations[k] * sqrt(above / below), highest);
        }
    }
    const double unknown =
        fmin(UNKNOWN_SHARE * *self->evidence->block.spreads / sqrt(scale), highest);
    for (size_t k = 0; k < rank; k++)
        common[k] =
            self->owners[k]->mode || self->owners[k]->layer ? deviations[k] : TRIED * unknown;
    memset(known, 0, rank * sizeof *known);
    const bool weighed = weigh(self, self->evidence, common, shown, known) > 0;
    for (size_t k = 0; weighed && k < rank; k++)
        if (!self->owners[k]->mode && !self->owners[k]->layer && known[k] < KNOWN)
            deviations[k] = fmax(deviations[k], unknown);
    return OK;
}

// Lays the edges out, and draws the samples to be judged.
static Status draw_samples(const Samples *samples, FitRequest *request, Pool *pool, Pool *work,
                           Samples *few, Context *cx)
{
    const size_t count = samples->count;
    const Probes values = {2, count, samples->sites, 1, &MEASURE_VALUE, NULL};
    double *distances = NEW(work, double, count);
    Keyed *keys = NEW(work, Keyed, count);
    size_t *items = NEW(work, size_t, count);
    Frame frame;
    TRY(frame_enclose(&samples->space, &values, &request->anisotropy, &frame, cx));
    TRY(edges_lay_out(samples, &frame, pool, &request->edges, distances, cx));
    const size_t judged =
        size_min(count, size_min(JUDGED + JUDGED_A_COLUMN * request->edges.rank, JUDGED_MAX));
    for (size_t i = 0; i < count; i++) {
        Random random = {
            random_hash(random_hash(1, samples->sites[2 * i]), samples->sites[2 * i + 1])};
        keys[i] = (Keyed){random_uniform(&random) * (distances[i] + 1 / sqrt((double)judged)), i};
    }
    select_least(keys, count, judged);
    for (size_t i = 0; i < judged; i++)
        items[i] = keys[i].index;
    return samples_pick(samples, judged, items, 0, samples->space.components, work, few, cx);
}

static Status add_evidence(EdgeTuning *self, const Design *design, const Trend *trend,
                           const Covariance *covariance, const Layers *layers, size_t column,
                           Pool *pool, Context *cx)
{
    JudgedColumn *own = &self->evidence[self->count];
    const Probes *probes = &own->block.system.probes;
    const size_t rank = self->edges->rank;
    bool given = false;
    for (size_t row = 0; row < design->rows; row++)
        given |= !isnan(design->given[row * design->columns + column]);
    if (!given)
        return OK;
    TRY(block_create(design, trend, column, 1, 1, pool, &own->block, cx));
    TRY(block_load(&own->block, NULL, NULL, cx));
    own->block.system.covariance = covariance;
    own->fields = NEW(pool, double, probes->count, rank);
    own->gram = NEW(pool, double, rank + 1, rank + 1);
    TRY(layers_fields(layers, probes, NULL, own->fields, cx));
    self->count += probes->count > own->block.system.terms;
    return dense_create(&own->block.system, pool, &own->dense, cx);
}

static Status name_columns(EdgeTuning *self, Pool *pool, Context *cx)
{
    const Edges *edges = self->edges;
    Densities densities;
    TRY(edges_densities(edges, pool, &densities, cx));
    self->owners = NEW(pool, const Density *, edges->rank),
    self->tipped = NEW(pool, bool, edges->count);
    self->matrix = NEW(pool, double, edges->rank + 1, edges->rank + 1);
    for (size_t i = 0; i < densities.count; i++)
        self->owners[densities.items[i].column] = &densities.items[i];
    for (size_t i = 0; i < 2 * edges->count; i++)
        self->tipped[i / 2] |=
            edges_degree(edges, i / 2, i % 2) == 1 && edges->items[i / 2].fans[i % 2] == 0;
    return OK;
}

// `*lambda` is in the frame, and NAN if it is to be found.
static Status search(EdgeTuning *self, double *lambda, Context *cx)
{
    double log_lambda = log(*lambda), score;
    const double middle = log(self->kernel * block_typical_weight(&self->evidence->block));
    if (isnan(*lambda))
        TRY(minimise(&(Minimisation){self, score_lambda, middle - 24, middle + 3, NAN, 4.5, 1},
                     &log_lambda, cx));
    *lambda = exp(log_lambda);
    TRY(score_lambda(self, log_lambda, &score, cx));
    TRY(descend(&(Descent){self,
                           score_variables,
                           VARIABLES,
                           {LOWEST, LOWEST, -3},
                           {HIGHEST, HIGHEST, 2},
                           .tolerance = 0.3},
                self->x, &score, cx));
    set_deviations(self, self->x);
    return tune_lines(self, cx);
}

Status edges_tune(const Samples *samples, FitRequest *request, Pool *pool, double *lambda,
                  Context *cx)
{
    SCOPED_POOL(work);
    Edges *edges = &request->edges;
    FitRequest settled = *request;
    Samples few;
    Design design;
    Trend trend;
    Covariance covariance;
    Layers *layers;
    TRY(fit_settle(samples, false, &settled, cx));
    TRY(draw_samples(samples, request, pool, &work, &few, cx));
    TRY(design_create(&few, &request->anisotropy, &work, &design, cx));
    const Frame *frame = &design.frame;
    TRY(frame_trend(frame, settled.degree, 1, few.space.covariates, &work, &trend, cx));
    trend_scale_covariates(&trend, design.probes.count, design.covariates);
    for (size_t j = 0; j < trend.covariates; j++)
        trend.units[j] = isnormal(trend.units[j]) ? trend.units[j] : 1;
    TRY(frame_covariance(frame, &settled.criterion, request->added, &(Edges){0}, &trend, &work,
                         &covariance, cx));
    TRY(covariance_admit(&covariance, &design.probes, cx));
    edges->deviations = NEW(pool, double, edges->rank);
    TRY(frame_layers(frame, edges, &work, &layers, cx));
    // With no probes, this only refuses the measures that lines cannot take.
    TRY(layers_fields(layers, (Probes[]){probes_part(&design.probes, 0, 0)}, NULL, NULL, cx));
    EdgeTuning tuning = {edges, .kernel = covariance_size(&covariance, 4)};
    TRY(name_columns(&tuning, &work, cx));
    for (size_t column = 0; column < design.columns && tuning.count < BLOCKS_MAX; column++)
        TRY(add_evidence(&tuning, &design, &trend, &covariance, layers, column, &work, cx));
    if (!tuning.count)
        return FAIL(cx, BAD_DATA, "the samples are too few to tell how much the lines jump");
    double framed = request->smoothing.rule == SMOOTH_FIXED
                        ? frame_convert(frame, &settled.criterion, request->smoothing.value, -1)
                        : NAN;
    // LAPACK rounds differently with each number of threads.
    const size_t threads = threads_count();
    threads_set(1);
    const Status status = search(&tuning, &framed, cx);
    threads_set(threads);
    *lambda = frame_convert(frame, &settled.criterion, framed, 1);
    for (size_t k = 0; k < edges->rank; k++)
        edges->deviations[k] =
            round_to_digits(edges->deviations[k] * pow(frame->radius, covariance.exponent), 3);
    return status;
}
