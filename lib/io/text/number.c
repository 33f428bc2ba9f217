// SPDX-License-Identifier: GPL-3.0-or-later
// One rounding of exact operands where that is enough (Clinger 1990), then a 128-bit product
// (Lemire 2021), and strtod for the few numbers that this leaves too near a tie.
#include "io/text/number.h"

enum {
    WORD_DIGITS = 19,       // always fit in 64 bits
    DECIDING_DIGITS = 800,  // a tie between two doubles has at most 768
    EXPONENT_CAP = 1 << 28, // beyond what the digits of any line could cancel
    NUMBER_LENGTH_MAX = 2000,
};

const double EXACT_POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                               1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                               1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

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

// digits 10^power, where `cut` says that further digits were left off. False if undecided.
static bool round_product(uint64_t digits, long power, bool cut, double *number)
{
    if (labs(power) > POWER_MAX)
        return false;
    const Power *ten = &powers_of_ten[POWER_MAX + power];
    const int shift = __builtin_clzll(digits);
    Wide product = power_times(ten, digits << shift);
    const int spare = !(product >> 127);
    product <<= spare;

    // 53 bits are kept and 75 dropped. The true product is higher by less than `doubt`.
    const Wide half = (Wide)1 << 74, dropped = product & (2 * half - 1);
    const Wide doubt = cut ? (Wide)1 << (66 + shift) : 4;
    const int exponent = ten->exponent + 64 - shift - spare + 1023;
    if (half - dropped <= doubt || exponent < 1 || exponent > 2046)
        return false;
    const uint64_t mantissa = (uint64_t)(product >> 75) + (dropped > half);
    const uint64_t bits = ((uint64_t)(exponent - 1) << 52) + mantissa;
    memcpy(number, &bits, sizeof bits);
    return true;
}

// The digits from `start` to `end`, whatever mark is among them, times 10^power.
static double by_library(const char *start, const char *end, long power)
{
    char text[DECIDING_DIGITS + 32] = "0";
    size_t length = 1;
    for (const char *c = start; c < end; c++) {
        if (!is_digit(*c) || (length == 1 && *c == '0'))
            continue;
        if (length < DECIDING_DIGITS) {
            text[length++] = *c;
            continue;
        }
        power++;
        if (*c != '0')
            text[length - 1] = '1'; // all that matters of the tail is whether it is zero
    }
    snprintf(text + length, sizeof text - length, "e%ld", power);
    return strtod(text, NULL);
}

static const char *scan_exponent(const char *text, long *exponent)
{
    *exponent = 0;
    if ((*text | 0x21) != 'e')
        return text;
    const char *end = text + 1 + (text[1] == '-' || text[1] == '+');
    if (!is_digit(*end))
        return text;
    for (; is_digit(*end); end++)
        if (*exponent < EXPONENT_CAP / 10)
            *exponent = *exponent * 10 + (*end - '0');
        else
            *exponent = EXPONENT_CAP;
    *exponent = text[1] == '-' ? -*exponent : *exponent;
    return end;
}

const char *number_finish(const char *start, const char *end, uint64_t digits, size_t count,
                          size_t places, double *number)
{
    if (count == 0)
        return NULL;
    long power, left_off = 0;
    const char *const after = scan_exponent(end, &power);
    power -= (long)places;
    if (count > WORD_DIGITS) {
        digits = 0;
        for (const char *c = start; c < end; c++)
            if (is_digit(*c) && digits < 1000000000000000000U)
                digits = digits * 10 + (uint64_t)(*c - '0');
            else
                left_off += is_digit(*c);
    }
    if (digits == 0)
        *number = 0;
    else if (count <= EXACT_DIGITS && labs(power) <= EXACT_POWER_MAX)
        *number = number_scaled(digits, power);
    else if (!round_product(digits, power + left_off, left_off > 0, number))
        *number = by_library(start, end, power);
    return after;
}

bool number_parse(const char *text, size_t length, char decimal, double *number)
{
    char padded[NUMBER_LENGTH_MAX + 1 + NUMBER_PADDING];
    if (length > NUMBER_LENGTH_MAX)
        return false;
    memcpy(padded, text, length);
    memset(padded + length, 0, 1 + NUMBER_PADDING);
    return number_scan(padded, decimal, number) == padded + length;
}
