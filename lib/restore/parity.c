// SPDX-License-Identifier: GPL-3.0-or-later

#include "restore/modes.h"

// Of a response of sum 1, a part this small at every frequency is the rounding of its transform.
static const double NEGLIGIBLE = 1e-14;

static double sign_of(unsigned odd, unsigned flipped)
{
    return __builtin_parity(odd & flipped) ? -1 : 1;
}

// The sum of the weights times cos(w x) on each even axis and sin(w x) on each odd one. The Hartley
// transform holds each such product, negated if it has two sines or three.
static double part_at(const Lattice *period, const double *hartley, const size_t *place,
                      unsigned odd)
{
    const unsigned flips = 1U << period->dim;
    double sum = 0;
    for (size_t axis = 0; axis < period->dim; axis++)
        if (odd >> axis & 1 && place[axis] == 0)
            return 0;
    for (unsigned flipped = 0; flipped < flips; flipped++)
        sum += sign_of(odd, flipped) * hartley[lattice_opposite(period, place, flipped)];
    return (__builtin_popcount(odd) > 1 ? -sum : sum) / flips;
}

Status parities_init(Parities *parities, const Lattice *cosines, const Lattice *period,
                     const double *hartley, double *transfer, Pool *pool, Context *cx)
{
    const size_t size = lattice_size(cosines);
    *parities = (Parities){.cosines = *cosines};
    for (unsigned odd = 0; odd < 1U << cosines->dim; odd++) {
        double *gains = NEW(pool, double, size), largest = 0;
        for (size_t mode = 0; mode < size; mode++) {
            size_t place[LATTICE_DIM_MAX];
            lattice_place(cosines, mode, place);
            gains[mode] = part_at(period, hartley, place, odd);
            largest = fmax(largest, fabs(gains[mode]));
        }
        if (largest <= NEGLIGIBLE) {
            pool_release(pool, gains);
            continue;
        }
        parities->odd[parities->count] = odd;
        parities->gains[parities->count++] = gains;
    }
    for (size_t mode = 0; mode < size; mode++) {
        double norm = 0;
        for (size_t part = 0; part < parities->count; part++)
            norm = hypot(norm, parities->gains[part][mode]);
        for (size_t part = 0; part < parities->count; part++)
            parities->gains[part][mode] = norm > 0 ? parities->gains[part][mode] / norm : !part;
        transfer[mode] = norm * sqrt((double)parities->count);
    }
    return OK;
}

// Each odd axis brings a factor i to the part's Fourier transform.
double parities_power(const Parities *parities, size_t mode, unsigned flipped)
{
    double sums[2] = {0};
    for (size_t part = 0; part < parities->count; part++) {
        const int sines = __builtin_popcount(parities->odd[part]);
        sums[sines % 2] += (sines > 1 ? -1 : 1) * sign_of(parities->odd[part], flipped) *
                           parities->gains[part][mode];
    }
    return (sums[0] * sums[0] + sums[1] * sums[1]) / (double)parities->count;
}

// The waves that a part makes of the cosines. Sines have no frequency zero, so each mode's slot
// lies `*shift` before its own. The modes that this carries over an edge have no gain.
static Lattice part_waves(const Parities *parities, size_t part, size_t *shift)
{
    Lattice waves = parities->cosines;
    *shift = 0;
    for (size_t axis = 0, pitch = 1; axis < waves.dim; pitch *= waves.nodes[axis++])
        if (parities->odd[part] >> axis & 1) {
            waves.basis[axis] = BASIS_SINE;
            *shift += pitch;
        }
    return waves;
}

// Householder's reflection, which swaps the first block with the normalised sum of all.
static void mix(size_t blocks, size_t length, double *array)
{
    const double inverse = 1 / sqrt((double)blocks), share = inverse / (1 - inverse);
    for (size_t i = 0; blocks > 1 && i < length; i++) {
        double sum = 0;
        for (size_t block = 0; block < blocks; block++)
            sum += inverse * array[block * length + i];
        for (size_t block = 1; block < blocks; block++)
            array[block * length + i] += share * (array[i] - sum);
        array[i] = sum;
    }
}

Status parities_blur(const Parities *parities, size_t components, double *array, Context *cx)
{
    const size_t size = lattice_size(&parities->cosines);
    for (size_t block = parities->count * components; block-- > 0;) {
        const double *amplitudes = array + block % components * size;
        const double *gains = parities->gains[block / components];
        double *own = array + block * size;
        size_t shift;
        const Lattice waves = part_waves(parities, block / components, &shift);
        for (size_t mode = shift; mode < size; mode++)
            own[mode - shift] = gains[mode] * amplitudes[mode];
        memset(own + size - shift, 0, shift * sizeof *own);
        TRY(lattice_synthesise(&waves, own, cx));
    }
    mix(parities->count, components * size, array);
    return OK;
}

Status parities_gather(const Parities *parities, size_t components, double *array, Context *cx)
{
    const size_t size = lattice_size(&parities->cosines);
    mix(parities->count, components * size, array);
    for (size_t block = 0; block < parities->count * components; block++) {
        double *amplitudes = array + block % components * size, *own = array + block * size;
        const double *gains = parities->gains[block / components];
        size_t shift;
        const Lattice waves = part_waves(parities, block / components, &shift);
        TRY(lattice_analyse(&waves, own, cx));
        for (size_t mode = shift; mode < size; mode++)
            amplitudes[mode] =
                (block < components ? 0 : amplitudes[mode]) + gains[mode] * own[mode - shift];
    }
    return OK;
}
