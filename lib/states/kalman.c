// SPDX-License-Identifier: GPL-3.0-or-later
#include "states/chains.h"

Status kalman_sweep_create(const StateSpace *space, Pool *pool, KalmanSweep *sweep, Context *cx)
{
    TRY(step_create(space, pool, &sweep->step, cx));
    const size_t stride = sweep->step.stride;
    sweep->matrix = NEW(pool, double, stride + 2, stride);
    sweep->gain = sweep->matrix + stride * stride;
    sweep->work = sweep->gain + stride;
    return OK;
}

// Takes off the last gain and applies the decays, and in the same pass sets `product` to the result
// times the gauge.
ALWAYS_INLINE void fade(size_t stride, double *restrict matrix, const double *restrict gain,
                        const double *restrict decays, const double *restrict gauge,
                        double *restrict product)
{
    for (size_t i = 0; i < stride; i += 4)
        for (size_t j = 0; j < stride; j += 4) {
            const Four gains = *(const Four *)(gain + j), fades = *(const Four *)(decays + j);
            Four sum = i ? *(Four *)(product + j) : (Four){0};
#pragma GCC unroll 4
            for (size_t row = i; row < i + 4; row++) {
                Four *entries = (Four *)(matrix + row * stride + j);
                *entries = (*entries - gain[row] * gains) * (decays[row] * fades);
                sum += *entries * gauge[row];
            }
            *(Four *)(product + j) = sum;
        }
}

// The step has its gap and its gauge. Gives the root, as a KalmanRun keeps it.
ALWAYS_INLINE double advance(KalmanSweep *sweep, double ridge)
{
    const Step *step = &sweep->step;
    const size_t stride = step->stride;
    double *matrix = sweep->matrix;
    for (const LongChain *chain = step->longs; chain < step->longs + step->long_count; chain++)
        for (size_t i = 0; i < chain->order; i++)
            for (size_t j = i + 1; j < chain->order; j++) {
                const size_t to = chain->first + i, from = chain->first + j;
                states_add(stride, chain->shifts[j - i], matrix + from * stride,
                           matrix + to * stride);
                for (double *row = matrix; row < matrix + stride * stride; row += stride)
                    row[to] += chain->shifts[j - i] * row[from];
            }
    step_shift(step, sweep->gain, 1);
    fade(stride, matrix, sweep->gain, step->decays, step->gauge, sweep->work);
    step_add_noise(step, step->gauge, sweep->work);
    for (size_t k = 0; k < stride; k++)
        matrix[k * (stride + 1)] += step->noise[k];
    for (const LongChain *chain = step->longs; chain < step->longs + step->long_count; chain++)
        for (size_t i = 0; i < chain->order; i++)
            for (size_t j = 0; j < chain->order; j++)
                matrix[(chain->first + i) * stride + chain->first + j] += chain->noise[i][j];
    const double root = 1 / sqrt(states_dot(stride, step->gauge, sweep->work) + ridge);
    for (size_t k = 0; k < stride; k += 4)
        *(Four *)(sweep->gain + k) = root * *(Four *)(sweep->work + k);
    return root;
}

// Readies the step for the gap before one site and the gauge at another.
static inline void step_to(const KalmanRun *run, size_t gap, size_t site, Step *step)
{
    step_cross(step, gap_before(run->space, run->count, run->sites, gap));
    if (run->gauges)
        step->gauge = (double *)run->gauges + site * step->stride;
    else
        step_gauge(step, run->sites[site]);
}

VECTOR_CLONES void kalman_advance(const KalmanRun *run, size_t site, KalmanSweep *sweep)
{
    step_to(run, site, site, &sweep->step);
    advance(sweep, run->ridge[site]);
}

// Sets `product` to the matrix times the gain, once the decays are applied.
VECTOR_CLONES static void fade_back(size_t stride, double *restrict matrix,
                                    const double *restrict decays, const double *restrict gain,
                                    double *restrict product)
{
    for (size_t i = 0; i < stride; i++, matrix += stride) {
#pragma omp simd
        for (size_t j = 0; j < stride; j++) {
            matrix[j] *= decays[i] * decays[j];
            product[j] += matrix[j] * gain[i];
        }
    }
}

VECTOR_CLONES static void add_outer_pair(size_t stride, const double *restrict a,
                                         const double *restrict b, double *restrict matrix)
{
    for (size_t i = 0; i < stride; i++, matrix += stride) {
#pragma omp simd
        for (size_t j = 0; j < stride; j++)
            matrix[j] += a[i] * b[j] + b[i] * a[j];
    }
}

double kalman_retreat(const KalmanRun *run, size_t site, KalmanSweep *sweep)
{
    Step *step = &sweep->step;
    const size_t stride = step->stride;
    double *product = memset(sweep->work, 0, stride * sizeof *product);
    const double *gain = run->gains + site * stride, root = run->roots[site];
    step_to(run, site + 1, site, step);
    step_shift(step, memcpy(sweep->gain, gain, stride * sizeof *gain), 1);
    fade_back(stride, sweep->matrix, step->decays, sweep->gain, product);
    step_shift_back(step, product, 1);
    for (size_t k = 0; step->long_count && k < stride; k++)
        step_shift_back(step, sweep->matrix + k, stride);
    for (size_t k = 0; step->long_count && k < stride; k++)
        step_shift_back(step, sweep->matrix + k * stride, 1);
    const double entry = root * root * (1 + dot(stride, gain, product));
    for (size_t k = 0; k < stride; k++)
        product[k] = entry / 2 * step->gauge[k] - root * product[k];
    add_outer_pair(stride, step->gauge, product, sweep->matrix);
    return entry;
}

VECTOR_CLONES Status kalman_whiten(const KalmanRun *run, size_t width, double *numbers, Context *cx)
{
    SCOPED_POOL(pool);
    KalmanSweep sweep;
    TRY(kalman_sweep_create(run->space, &pool, &sweep, cx));
    const size_t stride = sweep.step.stride;
    double *states = NEW(&pool, double, width, stride);
    for (size_t i = 0; i < run->count; i++) {
        step_to(run, i, i, &sweep.step);
        const double root = run->roots[i] = advance(&sweep, run->ridge[i]);
        if (!isfinite(root))
            return FAIL(cx, ILL_CONDITIONED,
                        "the fit is ill-conditioned: its matrix is singular in double precision");
        if (run->gains)
            memcpy(run->gains + i * stride, sweep.gain, stride * sizeof *sweep.gain);
        for (double *x = states; x < states + width * stride; x += stride, numbers++) {
            step_forward(&sweep.step, x);
            *numbers = root * (*numbers - states_dot(stride, sweep.step.gauge, x));
            states_add(stride, *numbers, sweep.gain, x);
        }
    }
    return OK;
}

Status kalman_create(const StateSpace *space, size_t count, const double *sites, size_t terms,
                     size_t columns, Pool *pool, Kalman *kalman, Context *cx)
{
    const size_t stride = states_stride(space);
    TRY(memory_require(8 * (double)count * (double)(stride + terms + columns),
                       "a curve with these terms", cx));
    *kalman = (Kalman){{space, count, sites, NULL, NEW(pool, double, count),
                        NEW(pool, double, count, stride), NULL},
                       terms,
                       columns,
                       NEW(pool, double, count, terms + columns),
                       NEW(pool, double, terms, terms),
                       .polynomial = NEW(pool, double, terms, columns)};
    return OK;
}

// Gram-Schmidt on the innovations, which takes the trend off the data by generalised least squares.
static Status remove_trend(Kalman *kalman, Context *cx)
{
    const size_t terms = kalman->terms, columns = kalman->columns, width = terms + columns;
    double *const end = kalman->numbers + kalman->run.count * width;
    for (size_t k = 0; k < terms; k++) {
        double square = 0;
        for (const double *row = kalman->numbers; row < end; row += width)
            square += row[k] * row[k];
        if (!isnormal(square))
            return FAIL(cx, ILL_CONDITIONED, "the polynomial part is beyond double precision");
        const double size = kalman->triangle[k * (terms + 1)] = sqrt(square);
        kalman->log_determinant += log(square);
        for (double *row = kalman->numbers; row < end; row += width)
            row[k] /= size;
        for (size_t j = k + 1; j < width; j++) {
            double share = 0;
            for (const double *row = kalman->numbers; row < end; row += width)
                share += row[k] * row[j];
            for (double *row = kalman->numbers; row < end; row += width)
                row[j] -= share * row[k];
            *(j < terms ? &kalman->triangle[k + j * terms]
                        : &kalman->polynomial[k * columns + j - terms]) = share;
        }
    }
    for (size_t i = terms * columns; i-- > 0;) {
        const size_t k = i / columns;
        for (size_t j = k + 1; j < terms; j++)
            kalman->polynomial[i] -=
                kalman->triangle[k + j * terms] * kalman->polynomial[j * columns + i % columns];
        kalman->polynomial[i] /= kalman->triangle[k * (terms + 1)];
    }
    return OK;
}

VECTOR_CLONES Status kalman_solve(Kalman *kalman, const double *ridge, Context *cx)
{
    KalmanRun *run = &kalman->run;
    const size_t width = kalman->terms + kalman->columns;
    run->ridge = ridge;
    kalman->squares = kalman->log_determinant = 0;
    TRY(kalman_whiten(run, width, kalman->numbers, cx));
    TRY(remove_trend(kalman, cx));
    SCOPED_POOL(pool);
    Step step;
    TRY(step_create(run->space, &pool, &step, cx));
    double *adjoints = NEW(&pool, double, width, step.stride);
    for (size_t i = run->count; i-- > 0;) {
        step_to(run, i + 1, i, &step);
        kalman->log_determinant -= run->roots[i] > 0 ? 2 * log(run->roots[i]) : 0;
        for (size_t column = 0; column < width; column++) {
            double *r = adjoints + column * step.stride,
                   *number = &kalman->numbers[i * width + column];
            kalman->squares += column < kalman->terms ? 0 : *number * *number;
            step_backward(&step, r);
            *number = run->roots[i] *
                      (*number - states_dot(step.stride, run->gains + i * step.stride, r));
            states_add(step.stride, *number, step.gauge, r);
        }
    }
    return OK;
}

Status kalman_inverse_diagonal(const Kalman *kalman, double *diagonal, Context *cx)
{
    const KalmanRun *run = &kalman->run;
    SCOPED_POOL(pool);
    KalmanSweep sweep;
    TRY(kalman_sweep_create(run->space, &pool, &sweep, cx));
    for (size_t i = run->count; i-- > 0;) {
        const double *trend = kalman->numbers + i * (kalman->terms + kalman->columns);
        diagonal[i] = kalman_retreat(run, i, &sweep) - dot(kalman->terms, trend, trend);
    }
    return OK;
}
