// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/powers.h"

// 2^1023 / 5^POWER_MAX still has over 128 bits, and 2^160 5^POWER_MAX still fits.
enum { LIMBS = 32, LIMB_BITS = 32, FIRST_LIMB = 5 };

Power powers_of_ten[2 * POWER_MAX + 1];

// The leading bits of the integer in `limbs`, which stands for itself times 2^scale.
static Power leading_bits(const uint32_t *limbs, int scale)
{
    int top = LIMBS - 1;
    while (limbs[top] == 0)
        top--;
    const int spare = __builtin_clz(limbs[top]);
    Wide bits = 0;
    for (int i = 0; i < 4; i++)
        bits = bits << LIMB_BITS | limbs[top - i];
    bits = bits << spare | (uint64_t)limbs[top - 4] >> (LIMB_BITS - spare);
    return (Power){(uint64_t)(bits >> 64), (uint64_t)bits,
                   LIMB_BITS * top + LIMB_BITS - 1 - spare + scale};
}

// 10^q = 5^q 2^q. Repeated division loses nothing: a floor of a floor is the floor of the whole.
__attribute__((constructor)) static void compute_powers(void)
{
    uint32_t rising[LIMBS] = {[FIRST_LIMB] = 1}, falling[LIMBS] = {[LIMBS - 1] = 1U << 31};
    for (int q = 0; q <= POWER_MAX; q++) {
        powers_of_ten[POWER_MAX + q] = leading_bits(rising, q - LIMB_BITS * FIRST_LIMB);
        powers_of_ten[POWER_MAX - q] = leading_bits(falling, 1 - q - LIMB_BITS * LIMBS);
        uint64_t carry = 0, remainder = 0;
        for (int i = 0; i < LIMBS; i++) {
            carry += 5 * (uint64_t)rising[i];
            rising[i] = (uint32_t)carry;
            carry >>= LIMB_BITS;
            remainder = remainder << LIMB_BITS | falling[LIMBS - 1 - i];
            falling[LIMBS - 1 - i] = (uint32_t)(remainder / 5);
            remainder %= 5;
        }
    }
}
