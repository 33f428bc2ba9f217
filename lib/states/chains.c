// SPDX-License-Identifier: GPL-3.0-or-later
#include "states/chains.h"

#include <gsl/gsl_math.h>

// The free chains start as if from rest so long before the first site. Any start gives the same
// fit, and this one keeps the trend well apart from it.
static const double FREE_START = 1e-3;

// Over a unit of length, each derivative of a polynomial is about so many times as large, squared.
static const double STEEPER = 12;

static const double FACTORIALS[] = {1, 1, 2, 6, 24};

size_t state_count(const StateSpace *space)
{
    size_t count = 0;
    for (size_t c = 0; c < space->count; c++)
        count += chain_states(&space->chains[c]);
    return count;
}

static bool is_chain_order(double order)
{
    return order == floor(order) && order <= CHAIN_ORDER_MAX;
}

bool states_of_terms(const Criterion *criterion, AddedTerms added, double log_unit,
                     StateSpace *space)
{
    const FamilyType *family = family_of(criterion);
    if (!is_chain_order(criterion->order) || !(family->scale_free || criterion_definite(criterion)))
        return false;
    space->count = 1;
    *space->chains =
        (Chain){family->scale_free ? CHAIN_FREE : CHAIN_FADING, (size_t)criterion->order,
                .variance = family->scale_free ? 1 : family->at_zero(criterion, 1, 0),
                .decay = criterion->kappa};
    for (const AddedTerm *term = added.items; term < added.items + added.count; term++)
        for (size_t k = 0; k < term->harmonics; k++) {
            const double decay = space->unit / term->range / *term->anisotropy.scale;
            if (term->variances[k] == 0)
                continue;
            const double variance = exp(log(term->variances[k]) - log_unit);
            if (space->count == CHAINS_MAX || !isnormal(variance) ||
                (decay > 0 && !is_chain_order(term->nu + 0.5)))
                return false;
            space->chains[space->count++] =
                (Chain){decay > 0 ? CHAIN_FADING : CHAIN_STEADY,
                        decay > 0 ? (size_t)(term->nu + 0.5) : 1,
                        variance,
                        decay,
                        term->period > 0 ? 2 * M_PI * space->unit / term->period : 0,
                        term->period > 0 ? k + 1 : 0};
        }
    return true;
}

Status step_create(const StateSpace *space, Pool *pool, Step *step, Context *cx)
{
    const size_t stride = states_stride(space);
    double *vectors = NEW(pool, double, 3, stride);
    *step = (Step){space, stride, NAN, .longs = NEW(pool, LongChain, 2, space->count)};
    step->decays = vectors, step->noise = vectors + stride, step->gauge = vectors + 2 * stride;
    return OK;
}

// The variance of the driving noise in unit time, for each unit of the chain's.
static double drive_of(const Chain *chain)
{
    double drive = chain->kind != CHAIN_STEADY;
    for (size_t k = 1; k < 2 * chain->order && chain->kind == CHAIN_FADING; k++)
        drive *= 2 * chain->decay;
    return chain->kind == CHAIN_FADING && chain->order > 1 ? drive / (chain->order == 2 ? 2 : 6)
                                                           : drive;
}

double chain_spectrum(const Chain *chain, double frequency)
{
    const double decay = chain->decay * chain->decay,
                 centre = chain->frequency * (double)chain->harmonic;
    if (chain->kind == CHAIN_STEADY)
        return 0;
    if (chain->kind == CHAIN_TAUT)
        return chain->variance / (frequency * frequency * (frequency * frequency + decay));
    return chain->variance * drive_of(chain) / 2 *
           (1 / gsl_pow_uint(decay + gsl_pow_2(frequency - centre), (unsigned)chain->order) +
            1 / gsl_pow_uint(decay + gsl_pow_2(frequency + centre), (unsigned)chain->order));
}

// The integrals of s^m exp(-rate s) over the gap, for m up to `top`. `left` is exp(-rate gap).
static void find_moments(double rate, double gap, double left, size_t top, double *moments)
{
    const double x = rate * gap;
    double powers[2 * CHAIN_ORDER_MAX] = {left};
    for (size_t m = 1; m <= top + 1; m++)
        powers[m] = left > 0 ? powers[m - 1] * gap : 0;
    if (x > 1) {
        for (size_t m = 0; m <= top; m++)
            moments[m] = ((m ? (double)m * moments[m - 1] : 1) - powers[m]) / rate;
        return;
    }
    double term = 1 / (double)(top + 1), sum = term;
    for (size_t k = top + 2; term > DBL_EPSILON * sum; k++)
        sum += term *= x / (double)k;
    moments[top] = powers[top + 1] * sum;
    for (size_t m = top; m > 0; m--)
        moments[m - 1] = (rate * moments[m] + powers[m]) / (double)m;
}

// For each unit of the chain's variance. Gives the decay.
static double cross_chain(const Chain *chain, double gap, LongChain *own)
{
    const size_t order = chain->order;
    const bool starts = isinf(gap);
    if (chain->kind == CHAIN_STEADY) {
        own->noise[0][0] = starts;
        return !starts;
    }
    gap = starts && chain->kind != CHAIN_FADING ? FREE_START : gap;
    const double x = chain->decay * gap, decay = x > 0 ? exp(-x) : 1, drive = drive_of(chain);
    double moments[2 * CHAIN_ORDER_MAX] = {0};
    find_moments(2 * chain->decay, gap, decay * decay,
                 chain->kind == CHAIN_TAUT ? 0 : 2 * order - 2, moments);
    own->shifts[1] = decay > 0 ? gap : 0;
    own->shifts[2] = own->shifts[1] * own->shifts[1] / 2;
    if (chain->kind == CHAIN_TAUT) {
        const double run = own->shifts[1] = -expm1(-x) / chain->decay;
        own->noise[0][0] = x < 0.01 ? gap * gap * gap / 3 * (1 + x * (-0.75 + x * (0.35 - x / 8)))
                                    : (gap - 2 * run + *moments) / (chain->decay * chain->decay);
        own->noise[0][1] = own->noise[1][0] = run * run / 2;
        own->noise[1][1] = *moments;
    } else
        for (size_t i = 0; i < order; i++)
            for (size_t j = 0; j < order; j++)
                own->noise[order - 1 - i][order - 1 - j] =
                    drive * moments[i + j] / (FACTORIALS[i] * FACTORIALS[j]);
    return starts ? 0 : decay;
}

void step_cross(Step *step, double gap)
{
    if (gap == step->gap)
        return;
    step->gap = gap;
    step->long_count = 0;
    const StateSpace *space = step->space;
    LongChain own = {0};
    double decay = 0;
    for (size_t c = 0, state = 0; c < space->count; c++) {
        const Chain *chain = &space->chains[c];
        if (c == 0 || chain->kind != chain[-1].kind || chain->order != chain[-1].order ||
            chain->decay != chain[-1].decay)
            decay = cross_chain(chain, gap, &own);
        for (const size_t end = state + chain_states(chain); state < end; state += chain->order) {
            for (size_t k = 0; k < chain->order; k++)
                step->decays[state + k] =
                    chain->kind == CHAIN_TAUT && k == 0 ? isfinite(gap) != 0 : decay;
            if (chain->order == 1) {
                step->noise[state] = chain->variance * own.noise[0][0];
                continue;
            }
            LongChain *copy = &step->longs[step->long_count++];
            copy->first = state, copy->order = chain->order;
            copy->shifts[1] = own.shifts[1], copy->shifts[2] = own.shifts[2];
            for (size_t i = 0; i < chain->order; i++)
                for (size_t j = 0; j < chain->order; j++)
                    copy->noise[i][j] = chain->variance * own.noise[i][j];
        }
    }
    if (isfinite(gap) || space->vague == 0)
        return;
    const size_t order = space->chains->order;
    for (size_t k = 0; k < (space->chains->kind == CHAIN_FREE ? order : 1); k++)
        *(order == 1 ? step->noise : &step->longs->noise[k][k]) +=
            space->vague * pow(STEEPER, (double)k);
}

// Rising harmonics of one cycle share a sine and a cosine.
void step_gauge(Step *step, double x)
{
    const StateSpace *space = step->space;
    double frequency = 0, first[2] = {1, 0}, wave[2] = {1, 0}, *gauge = step->gauge;
    size_t harmonic = 0;
    for (const Chain *chain = space->chains; chain < space->chains + space->count;
         gauge += chain_states(chain++)) {
        for (size_t k = 0; k < chain_states(chain) && chain->order > 1; k++)
            gauge[k] = 0;
        if (!chain->harmonic) {
            *gauge = 1;
            continue;
        }
        if (chain->frequency != frequency)
            sincos(chain->frequency * ((x - space->origin) / space->unit), &first[1], &first[0]);
        if (chain->frequency != frequency || chain->harmonic < harmonic)
            frequency = chain->frequency, harmonic = 1, wave[0] = first[0], wave[1] = first[1];
        for (; harmonic < chain->harmonic; harmonic++) {
            const double cosine = wave[0] * first[0] - wave[1] * first[1];
            wave[1] = wave[0] * first[1] + wave[1] * first[0];
            wave[0] = cosine;
        }
        gauge[0] = wave[0], gauge[chain->order] = wave[1];
    }
}

Status tabulate_gauges(const StateSpace *space, size_t count, const double *sites, Pool *pool,
                       double **gauges, Context *cx)
{
    Step step;
    TRY(step_create(space, pool, &step, cx));
    *gauges = NEW(pool, double, count, step.stride);
#pragma omp parallel for firstprivate(step) if (count * step.stride > 50000)
    for (size_t i = 0; i < count; i++) {
        step.gauge = *gauges + i * step.stride;
        step_gauge(&step, sites[i]);
    }
    return OK;
}

// With F the generator and L the input of the noise, the smoothed state has x' = F x + L L' r and
// r' = -F' r.
bool step_differentiate(Step *step, size_t order, double *drive)
{
    bool rough = false;
    double *gauge = step->gauge;
    for (const Chain *chain = step->space->chains; chain < step->space->chains + step->space->count;
         gauge += chain_states(chain), drive += chain_states(chain++)) {
        const size_t size = chain_states(chain), last = chain->order - 1;
        const double turn = chain->frequency * (double)chain->harmonic,
                     noise = chain->variance * drive_of(chain);
        rough |= order > last && noise > 0;
        memset(drive, 0, size * sizeof *drive);
        for (size_t done = 0; done < order; done++) {
            double a[2 * CHAIN_ORDER_MAX], b[2 * CHAIN_ORDER_MAX];
            memcpy(a, gauge, size * sizeof *a), memcpy(b, drive, size * sizeof *b);
            for (size_t s = 0; s < size; s++) {
                const size_t k = s % chain->order, twin = (s + chain->order) % size;
                const double turned = s <= last ? -turn : turn;
                gauge[s] = turned * a[twin] - chain->decay * a[s] + (k > 0 ? a[s - 1] : 0);
                drive[s] =
                    turned * b[twin] + chain->decay * b[s] + (k < last ? -b[s + 1] : noise * a[s]);
            }
        }
    }
    return rough;
}
