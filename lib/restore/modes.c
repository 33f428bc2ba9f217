// SPDX-License-Identifier: GPL-3.0-or-later
#include "restore/filter.h"

#include <assert.h>

// A response below this is a zero of the sensor, but for rounding.
static const double BLIND = 1e-13;

// Gains from the data to the function. Beyond the first, little but noise is left of measured data;
// beyond the second, rounding alone would spoil the eighth digit.
static const double GAIN_DOUBTFUL = 1e5, GAIN_MAX = 1e8;

// The search for lambda keeps every gain below this.
static const double GAIN_SEARCHED = 1e7;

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

// `hartley` is the response's transform on `period`, which is twice the modes' lattice.
static Status find_parts(Modes *modes, const Lattice *period, const double *hartley, Pool *pool,
                         Context *cx)
{
    const size_t size = modes->size;
    modes->uneven = true;
    modes->parts = 0;
    for (unsigned odd = 0; odd < 1U << modes->waves.dim; odd++) {
        double *gains = NEW(pool, double, size), largest = 0;
        for (size_t mode = 0; mode < size; mode++) {
            size_t place[LATTICE_DIM_MAX];
            lattice_place(&modes->waves, mode, place);
            gains[mode] = part_at(period, hartley, place, odd);
            largest = fmax(largest, fabs(gains[mode]));
        }
        if (largest <= NEGLIGIBLE) {
            pool_release(pool, gains);
            continue;
        }
        modes->odd[modes->parts] = odd;
        modes->gains[modes->parts++] = gains;
    }
    for (size_t mode = 0; mode < size; mode++) {
        double norm = 0;
        for (size_t part = 0; part < modes->parts; part++)
            norm = hypot(norm, modes->gains[part][mode]);
        for (size_t part = 0; part < modes->parts; part++)
            modes->gains[part][mode] = norm > 0 ? modes->gains[part][mode] / norm : !part;
        modes->transfer[mode] = norm * sqrt((double)modes->parts);
    }
    return OK;
}

static bool psf_is_even(const Psf *psf)
{
    for (size_t i = 0; i < lattice_size(&psf->taps); i++) {
        size_t place[LATTICE_DIM_MAX];
        lattice_place(&psf->taps, i, place);
        for (size_t axis = 0, pitch = 1; axis < LATTICE_DIM_MAX; pitch *= psf->taps.nodes[axis++])
            if (psf->weights[i] !=
                psf->weights[i + (psf->taps.nodes[axis] - 1 - 2 * place[axis]) * pitch])
                return false;
    }
    return true;
}

// The Hartley transform of the weights, wrapped on one period of the waves.
static Status psf_transfer(const Psf *psf, Modes *modes, Pool *kept, Context *cx)
{
    SCOPED_POOL(pool);
    const Lattice *waves = &modes->waves;
    Lattice period = *waves;
    for (size_t axis = 0; axis < waves->dim; axis++) {
        period.nodes[axis] *= waves->basis[axis] == BASIS_COSINE ? 2 : 1;
        period.basis[axis] = BASIS_HARTLEY;
    }
    double *wrapped = NEW(&pool, double, lattice_size(&period));
    const double norm = sqrt((double)lattice_size(&period));
    size_t place[LATTICE_DIM_MAX];
    for (size_t i = 0; i < lattice_size(&psf->taps); i++) {
        lattice_place(&psf->taps, i, place);
        for (size_t axis = 0; axis < LATTICE_DIM_MAX; axis++) {
            const size_t n = period.nodes[axis];
            assert(n > 0);
            place[axis] = (place[axis] + n - psf->taps.nodes[axis] / 2 % n) % n;
        }
        wrapped[lattice_opposite(&period, place, 0)] += norm * psf->weights[i];
    }
    TRY(lattice_analyse(&period, wrapped, cx));
    if (waves->basis[0] == BASIS_COSINE && !psf_is_even(psf))
        return find_parts(modes, &period, wrapped, kept, cx);
    for (size_t i = 0; i < lattice_size(waves); i++) {
        lattice_place(waves, i, place);
        modes->transfer[i] = wrapped[lattice_opposite(&period, place, 0)];
    }
    return OK;
}

// The mode at -w; under an even response, in effect, the mode itself.
static size_t opposite(const Modes *modes, size_t mode)
{
    if (modes->waves.basis[0] != BASIS_HARTLEY)
        return mode;
    size_t place[LATTICE_DIM_MAX];
    lattice_place(&modes->waves, mode, place);
    return lattice_opposite(&modes->waves, place, ~0U);
}

// |H|^2 of the sampled response.
static double psf_power(const Modes *modes, size_t mode)
{
    if (!modes->transfer)
        return 1;
    const double own = modes->transfer[mode], other = modes->transfer[opposite(modes, mode)];
    const double power = (own * own + other * other) / 2;
    return power > BLIND * BLIND ? power : 0;
}

const double *modes_responses(const Modes *modes, size_t line)
{
    double *responses = modes->line;
    const size_t *nodes = modes->waves.nodes;
    const double across = modes->response[1][line % nodes[1]] * modes->response[2][line / nodes[1]];
    for (size_t x = 0; x < nodes[0]; x++)
        responses[x] = across * modes->response[0][x];
    for (size_t x = 0; modes->transfer && x < nodes[0]; x++)
        responses[x] *= sqrt(psf_power(modes, line * nodes[0] + x));
    return responses;
}

// A box that vanishes at two neighbouring aliases vanishes at all.
static double axis_response(const Profile *sensor, double frequency)
{
    const double alias = frequency - 2 * M_PI;
    if (fmax(fabs(profile_shape(sensor, frequency)), fabs(profile_shape(sensor, alias))) < BLIND)
        return 0;
    return fmax(fabs(profile_spectrum(sensor, frequency)), fabs(profile_spectrum(sensor, alias)));
}

Status modes_init(Modes *modes, const LatticeSpline *spline, const Psf *psf, Pool *pool,
                  Context *cx)
{
    *modes = (Modes){.spline = spline, .waves = spline->lattice, .parts = 1};
    Lattice *waves = &modes->waves;
    for (size_t axis = 0; psf && axis < waves->dim; axis++)
        if (waves->basis[axis] == BASIS_PERIODIC)
            waves->basis[axis] = BASIS_HARTLEY;
    modes->size = lattice_size(waves);
    modes->strength = NEW(pool, double, modes->size);
    modes->transfer = psf ? NEW(pool, double, modes->size) : NULL;
    modes->line = NEW(pool, double, waves->nodes[0]);
    for (size_t axis = 0; axis < LATTICE_DIM_MAX; axis++) {
        modes->response[axis] = NEW(pool, double, waves->nodes[axis]);
        for (size_t slot = 0; slot < waves->nodes[axis]; slot++)
            modes->response[axis][slot] =
                axis_response(&spline->sensor[axis], lattice_frequency(waves, axis, slot));
    }
    if (psf)
        TRY(psf_transfer(psf, modes, pool, cx));
    modes->measured = modes->size * spline->components;
    modes->length = modes->measured * modes->parts;
    TRY(lattice_spline_strength(spline, waves, modes->strength, cx));
    for (size_t line = 0, i = 0; i < modes->size; line++) {
        const double *responses = modes_responses(modes, line);
        for (size_t x = 0; x < waves->nodes[0]; x++, i++) {
            if (isinf(modes->strength[i]))
                continue;
            const double strength = modes->strength[i] *=
                responses[x] > 0 ? psf_power(modes, i) : 0;
            if (!(strength > 0))
                continue;
            modes->least =
                modes->greatest == 0 || strength < modes->least ? strength : modes->least;
            modes->greatest = strength > modes->greatest ? strength : modes->greatest;
            if (GAIN_SEARCHED * responses[x] < 1)
                modes->safe_lambda =
                    fmax(modes->safe_lambda, strength / (GAIN_SEARCHED * responses[x]));
        }
    }
    if (modes->greatest == 0)
        modes->least = modes->greatest = 1;
    return OK;
}

// Each odd axis brings a factor i to the part's Fourier transform.
double modes_plane_power(const Modes *modes, size_t mode, unsigned flipped)
{
    double sums[2] = {0};
    for (size_t part = 0; part < modes->parts; part++) {
        const int sines = __builtin_popcount(modes->odd[part]);
        sums[sines % 2] +=
            (sines > 1 ? -1 : 1) * sign_of(modes->odd[part], flipped) * modes->gains[part][mode];
    }
    return (sums[0] * sums[0] + sums[1] * sums[1]) / (double)modes->parts;
}

// The waves that a part makes of the cosines. Sines have no frequency zero, so each mode's slot
// lies `*shift` before its own. The modes that this carries over an edge have no gain.
static Lattice part_waves(const Modes *modes, size_t part, size_t *shift)
{
    Lattice waves = modes->waves;
    *shift = 0;
    for (size_t axis = 0, pitch = 1; axis < waves.dim; pitch *= waves.nodes[axis++])
        if (modes->odd[part] >> axis & 1) {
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

Status modes_synthesise(const Modes *modes, double *array, Context *cx)
{
    const size_t size = modes->size, components = modes->spline->components;
    for (size_t block = modes->parts * components; block-- > 0;) {
        const double *amplitudes = array + block % components * size;
        const double *gains = modes->gains[block / components];
        double *own = array + block * size;
        size_t shift;
        const Lattice waves = part_waves(modes, block / components, &shift);
        for (size_t mode = shift; modes->uneven && mode < size; mode++)
            own[mode - shift] = gains[mode] * amplitudes[mode];
        memset(own + size - shift, 0, shift * sizeof *own);
        TRY(lattice_synthesise(&waves, own, cx));
    }
    mix(modes->parts, modes->measured, array);
    return OK;
}

Status modes_analyse(const Modes *modes, double *array, Context *cx)
{
    const size_t size = modes->size, components = modes->spline->components;
    mix(modes->parts, modes->measured, array);
    for (size_t block = 0; block < modes->parts * components; block++) {
        double *amplitudes = array + block % components * size, *own = array + block * size;
        const double *gains = modes->gains[block / components];
        size_t shift;
        const Lattice waves = part_waves(modes, block / components, &shift);
        TRY(lattice_analyse(&waves, own, cx));
        for (size_t mode = shift; modes->uneven && mode < size; mode++)
            amplitudes[mode] =
                (block < components ? 0 : amplitudes[mode]) + gains[mode] * own[mode - shift];
    }
    return OK;
}

static void name_frequency(const Modes *modes, size_t mode, char *text, size_t room)
{
    size_t place[LATTICE_DIM_MAX], used = 0;
    lattice_place(&modes->waves, mode, place);
    for (size_t axis = 0; axis < modes->waves.dim; axis++) {
        const bool negative =
            modes->waves.basis[axis] == BASIS_HARTLEY && 2 * place[axis] > modes->waves.nodes[axis];
        const double cycles = lattice_frequency(&modes->waves, axis, place[axis]) / (2 * M_PI) /
                              modes->spline->grid.step[axis];
        used += (size_t)snprintf(text + used, room - used, "%s%.6g", axis ? "/" : "",
                                 negative ? -cycles : cycles);
    }
}

Status modes_check(const Modes *modes, double lambda, Context *cx)
{
    double worst = GAIN_DOUBTFUL;
    size_t found = 0;
    for (size_t line = 0, i = 0; i < modes->size; line++) {
        const double *responses = modes_responses(modes, line);
        for (size_t x = 0; x < modes->waves.nodes[0]; x++, i++) {
            if (responses[x] * worst >= 1)
                continue;
            const double share = lambda > 0 ? mode_share(modes->strength[i], lambda) : 1;
            if (share > 0 && share / responses[x] > worst) {
                worst = share / responses[x];
                found = i;
            }
        }
    }
    if (found == 0)
        return OK;
    char frequency[LATTICE_DIM_MAX * 16];
    name_frequency(modes, found, frequency, sizeof frequency);
    const char *remedy = isinf(modes->strength[found])
                             ? "the separable criterion leaves it free, so take another"
                             : "smooth more";
    if (isinf(worst))
        return FAIL(cx, BAD_DATA,
                    "the problem is ill-posed: the sensor is blind to the frequency %s (cycles per "
                    "unit); %s",
                    frequency, remedy);
    if (worst > GAIN_MAX)
        return FAIL(
            cx, BAD_DATA,
            "the problem is ill-posed: the frequency %s (cycles per unit) would be amplified "
            "%.2g times; %s",
            frequency, worst, remedy);
    warning(cx, "noise at the frequency %s (cycles per unit) is amplified %.2g times", frequency,
            worst);
    return OK;
}

// Divides by H. In Hartley's basis, conj(H) mixes each mode with its opposite.
static void undo_psf(const Modes *modes, double *amplitudes)
{
    for (size_t i = 0; i < modes->size; i++) {
        const size_t j = opposite(modes, i);
        if (j < i)
            continue;
        const double power = psf_power(modes, i), inverse = power > 0 ? 1 / power : 0;
        const double even = (modes->transfer[i] + modes->transfer[j]) / 2 * inverse;
        const double odd = (modes->transfer[i] - modes->transfer[j]) / 2 * inverse;
        const double own = amplitudes[i], other = amplitudes[j];
        amplitudes[i] = even * own - odd * other;
        amplitudes[j] = even * other + odd * own;
    }
}

Status modes_to_spline(const Modes *modes, LatticeSpline *spline, Context *cx)
{
    SCOPED_POOL(pool);
    double *strength = modes->strength; // of the continuous sensor alone
    if (modes->transfer) {
        strength = NEW(&pool, double, modes->size);
        TRY(lattice_spline_strength(spline, &spline->lattice, strength, cx));
    }
    for (size_t component = 0; component < spline->components; component++) {
        double *spectrum = spline->spectrum + component * modes->size;
        if (modes->transfer)
            undo_psf(modes, spectrum);
        if (modes->waves.basis[0] == BASIS_HARTLEY)
            TRY(lattice_from_hartley(&spline->lattice, spectrum, cx));
        if (spline->separable)
            continue;
        spline->offset[component] += spline->scale * spectrum[0] / sqrt((double)modes->size);
        for (size_t i = 0; i < modes->size; i++)
            spectrum[i] = strength[i] > 0 ? spectrum[i] / strength[i] : 0;
    }
    return OK;
}
