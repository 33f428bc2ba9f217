// SPDX-License-Identifier: GPL-3.0-or-later
// The errors of a tile of held-out predictions, and how they change with the kernel.
//
// With b the weights of an error and a = K^-1 y over its predictors, a change dK moves the variance
// by b' dK b and the error by -a' dK b. So a variable costs the entries of the one term that it
// changes, and no solve.
#include "solve/auto/holdout.h"

#include <gsl/gsl_math.h>

#include "covariance/predict.h"
#include "measure/map.h"
#include "sum/loops.h"

typedef struct {
    const Holdout *holdout;
    Trials trials;
    size_t terms; // that are free: those of the trend, and then the covariates
    bool values;  // the readings are plain values
    size_t size;  // of a triangle
} HeldOut;

// The predictors that tell how rough the ground is.
enum { NEARER = 16 };

typedef double Eight __attribute__((vector_size(8 * TILE), aligned(8), may_alias));

// A tile's spare numbers hold the sites, and then a triangle for each term: the covariance, the
// extras, and one more for a variant.
static Eight *triangle_of(const HeldOut *job, const PredictionTile *tile, size_t term)
{
    const Holdout *holdout = job->holdout;
    return (Eight *)tile->spare + holdout->width * holdout->readings->probes.dim + term * job->size;
}

static const uint32_t *members_of(const Holdout *holdout, const PredictionTile *tile, size_t lane)
{
    return holdout->members + (tile->first + lane % tile->count) * holdout->width;
}

static const double *map_of(const TrialKernel *kernel, size_t term)
{
    return term ? kernel->extras[term - 1].map : kernel->map;
}

static double weight_of(const TrialKernel *kernel, size_t term)
{
    return term ? exp(kernel->extras[term - 1].log_variance) : 1;
}

static Status fill_term(const HeldOut *job, const PredictionTile *tile, const TrialKernel *kernel,
                        size_t term, Eight *triangle, Context *cx)
{
    const Probes *probes = &job->holdout->readings->probes;
    const size_t dim = probes->dim, width = job->holdout->width;
    double *sites = tile->spare, site[DIM_MAX];
    for (size_t lane = 0; lane < TILE; lane++) {
        const uint32_t *members = members_of(job->holdout, tile, lane);
        for (size_t k = 0; k < width; k++) {
            map_offset(dim, map_of(kernel, term), probes->sites + members[k] * dim,
                       probes->sites + members[width - 1] * dim, site);
            for (size_t axis = 0; axis < dim; axis++)
                sites[term ? (k * dim + axis) * TILE + lane : (k * TILE + lane) * dim + axis] =
                    site[axis];
        }
    }
    if (!term)
        return covariance_triangles(&kernel->covariance, width, sites, (double *)triangle,
                                    tile->work, cx);
    const Green decay = {.dim = dim,
                         .simd = kernel->covariance.simd,
                         .derivative = {{RADIAL_DECAY, .factor = 1, .fraction = 1, .at_zero = 1}}};
    sum_loops(decay.simd)->triangles(&decay, width, sites, (double *)triangle);
    return OK;
}

static Status add_extras(const void *self, const PredictionTile *tile, Context *cx)
{
    const HeldOut *job = self;
    const TrialKernel *kernel = job->trials.kernel;
    if (job->trials.count)
        memcpy(triangle_of(job, tile, 0), tile->triangle, job->size * sizeof(Eight));
    for (size_t term = 1; term <= kernel->extra_count; term++) {
        Eight *own = triangle_of(job, tile, term);
        TRY(fill_term(job, tile, kernel, term, own, cx));
        add_scaled(job->size * TILE, weight_of(kernel, term), (double *)own, tile->triangle);
    }
    return OK;
}

typedef double Half __attribute__((vector_size(4 * TILE), aligned(8), may_alias));

// These take half a tile at a time, which stays in registers.
VECTOR_CLONES static void multiply(size_t width, const void *triangle, const void *vector,
                                   void *product)
{
    const Half *row = triangle, *x = vector;
    Half *y = product;
    for (size_t i = 0; i < 2 * width; row += i += 2) {
        const Half own[] = {x[i], x[i + 1]};
        Half sums[] = {row[i] * own[0], row[i + 1] * own[1]};
        for (size_t j = 0; j < i; j += 2) {
            const Half entries[] = {row[j], row[j + 1]};
            sums[0] += entries[0] * x[j], sums[1] += entries[1] * x[j + 1];
            y[j] += entries[0] * own[0], y[j + 1] += entries[1] * own[1];
        }
        y[i] = sums[0], y[i + 1] = sums[1];
    }
}

VECTOR_CLONES static void solve_forward(size_t width, const void *factor, void *vector)
{
    const Half *row = factor;
    Half *x = vector;
    for (size_t i = 0; i < 2 * width; row += i += 2) {
        Half sums[] = {x[i], x[i + 1]};
        for (size_t j = 0; j < i; j += 2)
            sums[0] -= row[j] * x[j], sums[1] -= row[j + 1] * x[j + 1];
        x[i] = sums[0] * row[i], x[i + 1] = sums[1] * row[i + 1];
    }
}

VECTOR_CLONES static void solve_backward(size_t width, const void *factor, void *vector)
{
    Half *x = vector;
    for (size_t i = 2 * width; i > 0;) {
        i -= 2;
        const Half *row = (const Half *)factor + i * (i + 2) / 4,
                   own[] = {x[i] *= row[i], x[i + 1] *= row[i + 1]};
        for (size_t j = 0; j < i; j += 2)
            x[j] -= row[j] * own[0], x[j + 1] -= row[j + 1] * own[1];
    }
}

// Leaves the standardised errors of all the members in `x`.
static void take_column(const HeldOut *job, const PredictionTile *tile, size_t column, Eight *x)
{
    const Holdout *holdout = job->holdout;
    const Readings *readings = holdout->readings;
    const size_t width = holdout->width, columns = readings->columns;
    const Eight *factor = (Eight *)tile->triangle;
    const bool levelled = job->trials.kernel->trend.count && probes_are_values(&readings->probes);
    for (size_t lane = 0; lane < TILE; lane++) {
        const uint32_t *members = members_of(holdout, tile, lane);
        // The weights sum to 0 only as far as the constant is free.
        size_t nearest = width - 2;
        while (nearest > 0 && factor[nearest * (nearest + 3) / 2][lane] == 0)
            nearest--;
        const double level = levelled ? readings->values[members[nearest] * columns + column] : 0;
        for (size_t k = 0; k < width; k++)
            x[k][lane] = readings->values[members[k] * columns + column] - level;
    }
    solve_forward(width, factor, x);
    for (size_t lane = 0, i = tile->first; lane < tile->count; lane++, i++) {
        const double last = tile->weights[(width - 1) * TILE + lane];
        double squares = 0, count = 0;
        for (size_t k = width - 1; k-- > job->terms && count < NEARER;)
            squares += x[k][lane] * x[k][lane], count += factor[k * (k + 3) / 2][lane] > 0;
        holdout->variances[i] = 1 / last / last;
        holdout->errors[i * columns + column] = x[width - 1][lane] / last;
        holdout->roughness[i * columns + column] = squares / count;
    }
}

// u = dK b, for the weights b that give an error of variance 1.
static Status apply_change(const HeldOut *job, const PredictionTile *tile,
                           const TrialKernel *variant, Eight (*products)[PREDICTION_WIDTH_MAX],
                           Eight *u, Context *cx)
{
    const TrialKernel *kernel = job->trials.kernel;
    const size_t dim = kernel->probes.dim, width = job->holdout->width,
                 terms = kernel->extra_count + 1;
    const Eight *b = (Eight *)tile->weights;
    const double unit = exp(variant->log_factor - kernel->log_factor);
    for (size_t k = 0; k < width; k++)
        u[k] = products[terms][k] * (unit * variant->lambda - kernel->lambda);
    for (size_t term = 0; term < terms; term++) {
        Eight own[PREDICTION_WIDTH_MAX], *product = products[term];
        if (memcmp(map_of(variant, term), map_of(kernel, term), dim * dim * sizeof(double)) != 0 ||
            (term == 0 && variant->covariance.terms != kernel->covariance.terms)) {
            TRY(fill_term(job, tile, variant, term, triangle_of(job, tile, terms), cx));
            multiply(width, triangle_of(job, tile, terms), b, product = own);
        }
        const double now = unit * weight_of(variant, term), before = weight_of(kernel, term);
        for (size_t k = 0; k < width; k++)
            u[k] += now * product[k] - before * products[term][k];
    }
    return OK;
}

static Status take_errors(const void *self, const PredictionTile *tile, Context *cx)
{
    const HeldOut *job = self;
    const Holdout *holdout = job->holdout;
    const size_t width = holdout->width, columns = holdout->readings->columns,
                 terms = job->trials.kernel->extra_count + 1;
    Eight a[JUDGED_COLUMNS][PREDICTION_WIDTH_MAX], products[EXTRAS_MAX + 2][PREDICTION_WIDTH_MAX],
        u[PREDICTION_WIDTH_MAX];
    for (size_t column = 0; column < columns; column++)
        take_column(job, tile, column, a[column % JUDGED_COLUMNS]);
    for (size_t i = 0; holdout->weights && i < tile->count * width; i++)
        holdout->weights[tile->first * width + i] = tile->weights[i % width * TILE + i / width];
    if (!job->trials.count)
        return OK;
    const Eight *b = (Eight *)tile->weights;
    for (size_t column = 0; column < columns; column++) {
        a[column][width - 1] = (Eight){0};
        solve_backward(width, (Eight *)tile->triangle, a[column]);
    }
    for (size_t term = 0; term < terms; term++)
        multiply(width, triangle_of(job, tile, term), b, products[term]);
    for (size_t i = 0; i < width * TILE; i++)
        products[terms][i / TILE][i % TILE] =
            tile->weights[i] /
            holdout->readings->weights[members_of(holdout, tile, i % TILE)[i / TILE]];
    for (size_t v = 0; v < job->trials.count; v++) {
        TRY(apply_change(job, tile, &job->trials.variants[v], products, u, cx));
        for (size_t column = 0; column <= columns; column++) {
            Eight sum = {0};
            for (size_t k = 0; k < width; k++)
                sum += u[k] * (column < columns ? a[column] : b)[k];
            for (size_t lane = 0; lane < tile->count; lane++)
                holdout->changes[((tile->first + lane) * job->trials.count + v) * (columns + 1) +
                                 column] =
                    column < columns ? -sum[lane] / b[width - 1][lane] : sum[lane];
        }
    }
    return OK;
}

// The free terms p enter each small fit as a further, large covariance beta p(x) . p(y). That makes
// the kernel definite, and needs no special case where a few predictors do not fix the terms. The
// last row of the inverse Cholesky factor then holds the weights of the prediction's error.

// beta over the size of the kernel across the predictors. Each factor of ten costs a digit.
// Monomials are ever less independent, so each degree above 1 needs a further factor.
static const double NEARLY_FREE = 100, FREER = 8;

// Each covariate, about the target's, in units of its spread over the members.
static void set_covariates(const HeldOut *job, const uint32_t *members, const Members *rows)
{
    const Readings *readings = job->holdout->readings;
    const size_t width = job->holdout->width, extra = readings->covariate_count;
    const size_t stride = rows->stride * 2 * job->terms;
    for (size_t c = 0; c < extra; c++) {
        double *column = rows->features + job->terms - extra + c, largest = DBL_MIN;
        for (size_t k = 0; k < width; k++) {
            column[k * stride] = readings->covariates[members[k] * extra + c] -
                                 readings->covariates[members[width - 1] * extra + c];
            largest = fmax(largest, fabs(column[k * stride]));
        }
        for (size_t k = 0; k < width; k++)
            column[k * stride] /= largest;
    }
}

// What a measure at `site` observes of each polynomial in site / unit.
static void set_polynomials(const HeldOut *job, const Measure *measure, const double *site,
                            double unit, double *row)
{
    const Trend *trend = &job->trials.kernel->trend;
    const bool plane = job->values && trend->degree <= 1;
    for (size_t a = 0; a < trend->count * trend->parts; a++)
        row[a] = !plane ? 0 : a == 0 ? 1 : site[a - 1] / unit;
    if (!plane)
        trend_measure(trend, &(Probes){trend->dim, 1, site, 1, measure, NULL}, NULL, 0, row, 1);
    for (size_t a = 0; !plane && a < trend->count * trend->parts; a++)
        row[a] /= gsl_pow_uint(unit, trend->degrees[a / trend->parts]);
}

// The sites are taken about the target's.
static void describe_members(const void *self, const uint32_t *members, const Members *rows)
{
    const HeldOut *job = self;
    const TrialKernel *kernel = job->trials.kernel;
    const Probes *probes = &kernel->probes;
    const size_t dim = probes->dim, width = job->holdout->width, terms = job->terms;
    double square = 0;
    for (size_t k = 0; k < width; k++) {
        double *offset = rows->sites + k * rows->stride * dim;
        map_offset(dim, kernel->map, probes->sites + members[k] * dim,
                   probes->sites + members[width - 1] * dim, offset);
        const double own = dot(dim, offset, offset);
        square = own > square ? own : square;
        rows->noise[k * rows->stride] =
            job->holdout->aside && k + 1 < width && job->holdout->aside[members[k]]
                ? INFINITY
                : kernel->lambda / job->holdout->readings->weights[members[k]];
    }
    for (size_t k = 0; job->holdout->noises && k < width; k++)
        rows->noise[k * rows->stride] = job->holdout->noises[members + k - job->holdout->members];
    square = square > 0 ? square : 1;
    double beta = covariance_size(&kernel->covariance, 4 * square) +
                  (job->values ? rows->noise[(width - 1) * rows->stride] : 0);
    for (size_t t = 0; t < kernel->extra_count; t++)
        beta += exp(kernel->extras[t].log_variance);
    beta *= NEARLY_FREE * gsl_pow_int(FREER, GSL_MAX(kernel->trend.degree - 1, 0));
    set_covariates(job, members, rows);
    for (size_t k = 0; k < width; k++) {
        double *row = rows->features + k * rows->stride * 2 * terms;
        set_polynomials(job, probe_measure(probes, members[k]),
                        rows->sites + k * rows->stride * dim, sqrt(square), row);
        for (size_t a = 0; a < terms; a++)
            row[terms + a] = -beta / 2 * row[a];
        if (kernel->covariance.layers) // whose map is the identity
            memcpy(rows->sites + k * rows->stride * dim, probes->sites + members[k] * dim,
                   dim * sizeof *rows->sites);
    }
}

Status holdout_predict(const Holdout *holdout, Trials trials, Context *cx)
{
    const TrialKernel *kernel = trials.kernel;
    const size_t terms =
        kernel->trend.count * kernel->trend.parts + holdout->readings->covariate_count;
    const size_t width = holdout->width, size = width * (width + 1) / 2;
    const size_t spare = TILE * (width * kernel->probes.dim + (kernel->extra_count + 2) * size);
    HeldOut job = {holdout, trials, terms, probes_are_values(&kernel->probes), size};
    return predict_all(&(Predictions){&kernel->covariance, &kernel->probes, terms, holdout->count,
                                      width, holdout->members, &job, describe_members, NULL,
                                      add_extras, take_errors, spare},
                       cx);
}
