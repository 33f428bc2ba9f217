// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/gridded.h"

#include <fftw3.h>

enum {
    SUPPORT = 4,   // of a cubic B-spline, in steps
    RULE_SIZE = 4, // Gauss nodes on a panel of a segment,
    PANEL = 4,     // which is at most so many steps long
    WRAP_GAP = 32, // further nodes of the periodic grid, over which the kink at its seam dies away
    SHARES = 4,    // of the segments, each spread on a grid of its own
};

// As measured: the missed variance of a point, over that of a fourth difference on the grid; and
// the error between distant segments, over the kernel's fourth difference there.
static const double MISSED_SHARE = 0.007, DISTANT_SHARE = 2e-4;

bool gridded_suits(const Green *green, const Probes *probes)
{
    bool suits = (green->dim == 2 || green->dim == 3) && isfinite(green->derivative->at_zero);
    for (const Measure *m = probes->measures; m < probes->measures + probes->measure_count; m++)
        suits &= measure_is_mean(m) && !measure_components(m) && term_shape(m->terms)->segment;
    return suits;
}

double gridded_step(const Probes *probes, double nodes)
{
    double low[TREE_DIM], high[TREE_DIM], step = 1;
    probes_extent(probes, low, high);
    for (double count = 0; count < nodes;) {
        step *= 0.98, count = 1;
        for (size_t axis = 0; axis < probes->dim; axis++)
            count *= (high[axis] - low[axis]) / step + SUPPORT + 1;
    }
    return step;
}

static double fourth_difference(const Green *green, double distance, double step)
{
    static const double WEIGHTS[] = {1, -4, 6, -4, 1};
    double sum = 0;
    for (int k = 0; k < 5; k++)
        sum += WEIGHTS[k] * radial_value(green->derivative, pow(distance + (k - 2) * step, 2));
    return sum;
}

double gridded_variance(const Green *green, double step, double length)
{
    const double variance = 6 * fourth_difference(green, 0, step) -
                            8 * fourth_difference(green, step, step) +
                            2 * fourth_difference(green, 2 * step, step);
    return MISSED_SHARE * fabs(variance) * fmin(1, step / length);
}

// The distances are two, lest the difference vanish at one.
double gridded_error(const Green *green, double step, size_t count, double length)
{
    return gridded_variance(green, step, length) +
           DISTANT_SHARE * sqrt((double)count / 2) *
               hypot(fourth_difference(green, 0.3, step), fourth_difference(green, 1, step));
}

// The transform in place needs two more numbers in each row.
static size_t work_index(const Gridded *self, const size_t *at)
{
    return (at[2] * self->padded[1] + at[1]) * (self->padded[0] + 2) + at[0];
}

static size_t work_size(const Gridded *self)
{
    return work_index(self, (size_t[]){0, 0, self->padded[2]});
}

static void split_index(size_t index, const size_t *sizes, size_t *at)
{
    at[0] = index % sizes[0], at[1] = index / sizes[0] % sizes[1],
    at[2] = index / sizes[0] / sizes[1];
}

// Fourier's, of `work` in place. FFTW remembers its plans, so that making one again costs little.
static Status transform(const Gridded *self, bool forward, Context *cx)
{
    const int dim = (int)self->probes.dim,
              sizes[] = {(int)self->padded[2], (int)self->padded[1], (int)self->padded[0]};
    fftw_complex *waves = (fftw_complex *)self->work;
    fftw_plan plan;
#pragma omp critical(fftw)
    plan = forward
               ? fftw_plan_dft_r2c(dim, sizes + TREE_DIM - dim, self->work, waves, FFTW_ESTIMATE)
               : fftw_plan_dft_c2r(dim, sizes + TREE_DIM - dim, waves, self->work, FFTW_ESTIMATE);
    fftw_execute(GRANTED(plan));
#pragma omp critical(fftw)
    fftw_destroy_plan(plan);
    return OK;
}

// The transform of the kernel's samples, over that of the B-spline's once for each side.
static Status find_spectrum(const Gridded *self, const Green *green, Context *cx)
{
    const size_t *padded = self->padded, total = padded[0] * padded[1] * padded[2];
    size_t at[TREE_DIM];
    for (size_t i = 0; i < total; i++) {
        split_index(i, padded, at);
        double square = 0;
        for (size_t axis = 0; axis < TREE_DIM; axis++)
            square += pow(self->step * (double)size_min(at[axis], padded[axis] - at[axis]), 2);
        self->work[work_index(self, at)] = radial_value(green->derivative, square);
    }
    TRY(transform(self, true, cx));
    for (size_t i = 0; i < work_size(self) / 2; i++) {
        split_index(i, (size_t[]){padded[0] / 2 + 1, padded[1]}, at);
        double spline = 1;
        for (size_t axis = 0; axis < TREE_DIM; axis++)
            spline *= (2 + cos(2 * M_PI * (double)at[axis] / (double)padded[axis])) / 3;
        self->spectrum[i] = self->work[2 * i] / (spline * spline * (double)total);
    }
    return OK;
}

Status gridded_create(Gridded *self, const Green *green, const Probes *probes, double step,
                      Pool *pool, Context *cx)
{
    *self =
        (Gridded){.probes = *probes, step, .nodes = {1, 1, 1}, 1, {1, 1, 1}, gauss_rule(RULE_SIZE)};
    double high[TREE_DIM];
    probes_extent(probes, self->origin, high);
    for (size_t axis = 0; axis < probes->dim; axis++) {
        self->origin[axis] -= 1.5 * step;
        self->count *= self->nodes[axis] =
            (size_t)((high[axis] - self->origin[axis]) / step + 0.5) + SUPPORT - 1;
        const size_t least = 2 * self->nodes[axis] + WRAP_GAP;
        size_t unit = 2; // a power of two times at most 8 is a quick size
        while (8 * unit < least)
            unit *= 2;
        self->padded[axis] = (least + unit - 1) / unit * unit;
    }
    self->work = NEW(pool, double, work_size(self));
    self->spectrum = NEW(pool, double, work_size(self) / 2);
    self->loads = NEW(pool, double, SHARES, self->count);
    return find_spectrum(self, green, cx);
}

typedef double Splines
    __attribute__((vector_size(SUPPORT * sizeof(double)), aligned(sizeof(double))));

// Adds `weight` times segment i's means of the B-splines to the loads; or with NULL for `added`,
// gives its mean of the spline whose coefficients are `read`.
ALWAYS_INLINE double walk(size_t dim, const Gridded *self, size_t i, double weight, double *added,
                          const double *read)
{
    const double *extent = probe_measure(&self->probes, i)->terms->extent;
    const size_t panels = 1 + (size_t)(sqrt(dot(dim, extent, extent)) / (PANEL * self->step)),
                 strides[] = {1, self->nodes[0], self->nodes[0] * self->nodes[1]};
    double start[TREE_DIM], stride[TREE_DIM];
    for (size_t axis = 0; axis < dim; axis++) {
        start[axis] = (self->probes.sites[i * dim + axis] - extent[axis] / 2 - self->origin[axis]) /
                      self->step;
        stride[axis] = extent[axis] / self->step / (double)panels;
    }
    weight /= (double)panels;
    Splines sum = {0};
    for (size_t node = 0; node < panels * RULE_SIZE; node++) {
        const size_t panel = node / RULE_SIZE;
        const double along = (double)panel + self->rule.nodes[node % RULE_SIZE];
        Splines splines[TREE_DIM] = {[2] = {1}};
        size_t first = 0;
#pragma GCC unroll 3
        for (size_t axis = 0; axis < dim; axis++) {
            const double x = start[axis] + along * stride[axis], t = x - (int)x;
            first += (size_t)((int)x - 1) * strides[axis];
            splines[axis] =
                ((t * (Splines){-1. / 6, 0.5, -0.5, 1. / 6} + (Splines){0.5, -1, 0.5, 0}) * t +
                 (Splines){-0.5, 0, 0.5, 0}) *
                    t +
                (Splines){1. / 6, 2. / 3, 1. / 6, 0};
        }
        splines[0] *= weight * self->rule.weights[node % RULE_SIZE];
        Splines part = {0};
        for (size_t z = 0; z < (dim == 3 ? SUPPORT : 1); z++)
#pragma GCC unroll 4
            for (size_t y = 0; y < SUPPORT; y++) {
                const size_t at = first + z * strides[2] + y * strides[1];
                if (added)
                    *(Splines *)(added + at) += splines[2][z] * splines[1][y] * splines[0];
                else
                    part += splines[2][z] * splines[1][y] * *(const Splines *)(read + at);
            }
        sum += part * splines[0];
    }
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

VECTOR_CLONES __attribute__((nonnull)) static void spread_one(const Gridded *self, size_t i,
                                                              double weight, double *loads)
{
    if (self->probes.dim == 2)
        walk(2, self, i, weight, loads, NULL);
    else
        walk(3, self, i, weight, loads, NULL);
}

VECTOR_CLONES static double gather_one(const Gridded *self, size_t i, const double *loads)
{
    return self->probes.dim == 2 ? walk(2, self, i, 1, NULL, loads)
                                 : walk(3, self, i, 1, NULL, loads);
}

double *gridded_spread(const Gridded *self, const double *coefficients)
{
    const size_t count = self->probes.count;
#pragma omp parallel for
    for (size_t share = 0; share < SHARES; share++) {
        double *own = memset(self->loads + share * self->count, 0, self->count * sizeof *own);
        for (size_t i = share * count / SHARES; i < (share + 1) * count / SHARES; i++)
            spread_one(self, i, coefficients[i], own);
    }
    for (size_t share = 1; share < SHARES; share++)
        add_scaled(self->count, 1, self->loads + share * self->count, self->loads);
    return self->loads;
}

void gridded_gather(const Gridded *self, const double *loads, double *sums)
{
#pragma omp parallel for schedule(dynamic, 64)
    for (size_t i = 0; i < self->probes.count; i++)
        sums[i] = gather_one(self, i, loads);
}

// Multiplies the loads by G.
static Status convolve(const Gridded *self, double *loads, Context *cx)
{
    const size_t row = self->nodes[0], size = work_size(self);
    size_t at[TREE_DIM];
    memset(self->work, 0, size * sizeof *loads);
    for (size_t i = 0; i < self->count; i += row) {
        split_index(i, self->nodes, at);
        memcpy(self->work + work_index(self, at), loads + i, row * sizeof *loads);
    }
    TRY(transform(self, true, cx));
    for (size_t i = 0; i < size; i++)
        self->work[i] *= self->spectrum[i / 2];
    TRY(transform(self, false, cx));
    for (size_t i = 0; i < self->count; i += row) {
        split_index(i, self->nodes, at);
        memcpy(loads + i, self->work + work_index(self, at), row * sizeof *loads);
    }
    return OK;
}

Status gridded_apply(const Gridded *self, const double *coefficients, double *sums, Context *cx)
{
    TRY(convolve(self, gridded_spread(self, coefficients), cx));
    gridded_gather(self, self->loads, sums);
    return OK;
}

// An entry depends on the offset between its nodes alone, so the first column gives the others.
static Status fill_kernel(const Gridded *self, double *kernel, Context *cx)
{
    memset(kernel, 0, self->count * sizeof *kernel);
    *kernel = 1;
    TRY(convolve(self, kernel, cx));
    const size_t *nodes = self->nodes;
    double *entry = kernel + self->count;
    for (size_t j = 1; j < self->count; j++) {
        size_t at[TREE_DIM];
        split_index(j, nodes, at);
        for (size_t z = 0; z < nodes[2]; z++)
            for (size_t y = 0; y < nodes[1]; y++)
                for (size_t x = 0; x < nodes[0]; x++)
                    *entry++ = kernel[((size_t)labs((long)(z - at[2])) * nodes[1] +
                                       (size_t)labs((long)(y - at[1]))) *
                                          nodes[0] +
                                      (size_t)labs((long)(x - at[0]))];
    }
    return OK;
}

Status gridded_matrices(const Gridded *self, const double *weights, double *kernel, double *gram,
                        Context *cx)
{
    const size_t count = self->count;
    SCOPED_POOL(pool);
    double *row = NEW(&pool, double, count), *means = NEW(&pool, double, count);
    uint32_t *places = NEW(&pool, uint32_t, count);
    memset(gram, 0, count * count * sizeof *gram);
    for (size_t i = 0; i < self->probes.count; i++) {
        spread_one(self, i, sqrt(weights[i]), row);
        size_t met = 0;
        for (uint32_t j = 0; j < count; j++) {
            places[met] = j, means[met] = row[j];
            met += row[j] != 0;
            row[j] = 0;
        }
        for (size_t a = 0; a < met; a++)
            for (size_t b = 0; b <= a; b++)
                gram[places[a] * count + places[b]] += means[a] * means[b];
    }
    for (size_t a = 0; a < count; a++)
        for (size_t b = 0; b < a; b++)
            gram[b * count + a] = gram[a * count + b];
    return fill_kernel(self, kernel, cx);
}
