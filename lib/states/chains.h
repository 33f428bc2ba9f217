// SPDX-License-Identifier: GPL-3.0-or-later
// A covariance on a line as a linear system that white noise drives, so that every sum and solve is
// one sweep along the samples. Each term is a chain of `order` states, in which
//
//     (D + decay) x[k] = x[k + 1],
//
// and the last is driven. The function is the sum of each chain's first state. A cycle has two
// copies of its chain, times the cosine and the sine of its phase. Lengths are in `unit`, but sites
// are the user's.
#pragma once

#include "covariance/added.h"

enum { CHAIN_ORDER_MAX = 3, CHAINS_MAX = 200 };

typedef enum {
    CHAIN_FREE,   // no decay: Duchon's kernel. Its polynomials must be left free
    CHAIN_TAUT,   // under tension: of order 2, and only the slope decays. For innovations alone
    CHAIN_FADING, // Matern's kernel, of nu = order - 1/2
    CHAIN_STEADY, // of order 1, and never changes
} ChainKind;

typedef struct {
    ChainKind kind;
    size_t order;
    double variance; // of the first state; if it has none, of the driving noise in unit time
    double decay;
    double frequency; // of the cycle's first harmonic
    size_t harmonic;  // 0 if it is no cycle
} Chain;

// A plain value. The first chain is the criterion's.
typedef struct {
    double origin, unit; // phases are 0 at the origin
    double vague; // added to the variance with which a free chain starts, so that it needs no trend
    size_t count;
    Chain chains[CHAINS_MAX];
} StateSpace;

static inline size_t chain_states(const Chain *chain)
{
    return chain->harmonic ? 2 * chain->order : chain->order;
}

size_t state_count(const StateSpace *space);

// The length of a vector of states, with its spare zeros.
static inline size_t states_stride(const StateSpace *space)
{
    return (state_count(space) + 3) / 4 * 4;
}

// The transform of its covariance; that of a steady one counts as 0.
double chain_spectrum(const Chain *chain, double frequency);

// Sets the chains of a criterion and of added terms, or gives false if these are not of such kinds.
// The criterion is in the space's unit, and the terms' variances are divided by exp(log_unit).
bool states_of_terms(const Criterion *criterion, AddedTerms added, double log_unit,
                     StateSpace *space);

// The states of one copy of a chain of order above 1.
typedef struct {
    size_t first, order;
    double shifts[CHAIN_ORDER_MAX]; // A is the decays times the band with these diagonals
    double noise[CHAIN_ORDER_MAX][CHAIN_ORDER_MAX];
} LongChain;

// What happens over one gap: the state x becomes A x, plus noise of covariance Q. Vectors have
// `stride` numbers, of which the last few may be spare zeros. It belongs to the Pool passed in, and
// serves one thread.
typedef struct {
    const StateSpace *space;
    size_t stride;
    double gap;
    double *decays, *noise; // by state; the noise of a long chain is in `longs`
    size_t long_count;
    LongChain *longs;
    double *gauge; // the function is this times the state
} Step;

Status step_create(const StateSpace *space, Pool *pool, Step *step, Context *cx);

// Sets A and Q for a gap. Over an infinite one, Q is the covariance with which the states start.
void step_cross(Step *step, double gap);

// Sets the gauge of the value at x.
void step_gauge(Step *step, double x);

// A table of those, count x stride, for sweeps that share their frequencies.
Status tabulate_gauges(const StateSpace *space, size_t count, const double *sites, Pool *pool,
                       double **gauges, Context *cx);

// Turns the gauge of a value into that of a derivative. Where the driving noise shows in it, this
// gives true, and `drive` is what the smoother's adjoint adds.
bool step_differentiate(Step *step, size_t order, double *drive);

// Vectors of states are worked four at a time, in the same order of terms on every processor.
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

ALWAYS_INLINE double states_dot(size_t stride, const double *a, const double *b)
{
    Four sums = {0};
    for (size_t k = 0; k < stride; k += 4)
        sums += *(const Four *)(a + k) * *(const Four *)(b + k);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

// y += factor x
ALWAYS_INLINE void states_add(size_t stride, double factor, const double *x, double *y)
{
    for (size_t k = 0; k < stride; k += 4)
        *(Four *)(y + k) += factor * *(const Four *)(x + k);
}

// The band of A alone, on the states of vectors that lie `stride` apart.
ALWAYS_INLINE void step_shift(const Step *step, double *x, size_t stride)
{
    for (const LongChain *chain = step->longs; chain < step->longs + step->long_count; chain++) {
        double *own = x + chain->first * stride;
        own[0] += chain->shifts[1] * own[stride];
        if (chain->order > 2) {
            own[0] += chain->shifts[2] * own[2 * stride];
            own[stride] += chain->shifts[1] * own[2 * stride];
        }
    }
}

// x = A x.
ALWAYS_INLINE void step_forward(const Step *step, double *x)
{
    step_shift(step, x, 1);
    for (size_t k = 0; k < step->stride; k += 4)
        *(Four *)(x + k) *= *(const Four *)(step->decays + k);
}

// The transpose of step_shift.
ALWAYS_INLINE void step_shift_back(const Step *step, double *r, size_t stride)
{
    for (const LongChain *chain = step->longs; chain < step->longs + step->long_count; chain++) {
        double *own = r + chain->first * stride;
        if (chain->order > 2)
            own[2 * stride] += chain->shifts[1] * own[stride] + chain->shifts[2] * own[0];
        own[stride] += chain->shifts[1] * own[0];
    }
}

// r = A' r.
ALWAYS_INLINE void step_backward(const Step *step, double *r)
{
    for (size_t k = 0; k < step->stride; k += 4)
        *(Four *)(r + k) *= *(const Four *)(step->decays + k);
    step_shift_back(step, r, 1);
}

// x += Q r.
ALWAYS_INLINE void step_add_noise(const Step *step, const double *r, double *x)
{
    for (size_t k = 0; k < step->stride; k += 4)
        *(Four *)(x + k) += *(const Four *)(step->noise + k) * *(const Four *)(r + k);
    for (const LongChain *chain = step->longs; chain < step->longs + step->long_count; chain++)
        for (size_t i = 0; i < chain->order; i++)
            for (size_t j = 0; j < chain->order; j++)
                x[chain->first + i] += chain->noise[i][j] * r[chain->first + j];
}

// The gap before site i; infinite before the first and after the last.
static inline double gap_before(const StateSpace *space, size_t count, const double *sites,
                                size_t i)
{
    return i > 0 && i < count ? (sites[i] - sites[i - 1]) / space->unit : INFINITY;
}

// kalman.c: the system of a fit on a line, solved by Kalman's filter and its adjoint.
// With d states, a solve takes d^2 for each site, and keeps d numbers. Arrays belong to the Pool
// passed in.

// A sweep along the sites. Forward, `matrix` less the square of `gain` is the covariance of the
// state given the sites so far. Backward, it is the information that the sites ahead hold on it.
typedef struct {
    Step step;
    double *matrix, *gain, *work;
} KalmanSweep;

Status kalman_sweep_create(const StateSpace *space, Pool *pool, KalmanSweep *sweep, Context *cx);

typedef struct {
    const StateSpace *space;
    size_t count;
    const double *sites;  // rising
    const double *ridge;  // infinite where a site has no measurement
    double *roots;        // by site: one over the deviation of its innovation, or 0 if it has none
    double *gains;        // by site; NULL if they are not kept
    const double *gauges; // from tabulate_gauges, or NULL
} KalmanRun;

// Crosses the gap before a site, and takes in its measurement.
void kalman_advance(const KalmanRun *run, size_t site, KalmanSweep *sweep);

// Backward to a site of a run that has kept its gains. Gives that site's entry of the inverse of
// the covariance.
double kalman_retreat(const KalmanRun *run, size_t site, KalmanSweep *sweep);

// Replaces `numbers`, count x width, by their innovations, of unit variance. ILL_CONDITIONED if
// rounding wins.
Status kalman_whiten(const KalmanRun *run, size_t width, double *numbers, Context *cx);

typedef struct {
    KalmanRun run;
    size_t terms, columns;
    // count x (terms + columns). The caller fills in a finite trend and data. A solve leaves in
    // their place the inverse of the covariance times an orthonormal trend, and the coefficients.
    double *numbers;
    double *triangle;   // terms x terms, by columns: takes the orthonormal trend to the given
    double *polynomial; // terms x columns
    double squares, log_determinant; // of the restricted likelihood, as in solve/auto/judges.h
} Kalman;

Status kalman_create(const StateSpace *space, size_t count, const double *sites, size_t terms,
                     size_t columns, Pool *pool, Kalman *kalman, Context *cx);

Status kalman_solve(Kalman *kalman, const double *ridge, Context *cx);

// After a solve: the diagonal of the leading block of the inverse of the bordered matrix.
Status kalman_inverse_diagonal(const Kalman *kalman, double *diagonal, Context *cx);
