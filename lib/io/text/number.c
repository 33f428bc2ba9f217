// SPDX-License-Identifier: GPL-3.0-or-later
// One rounding of exact operands where that is enough (Clinger 1990), then a 128-bit product
// (Lemire 2021), and strtod for the few numbers that this leaves too near a tie.
#include "io/text/number.h"

#include "io/text/powers.h"

enum {
    WORD_DIGITS = 19,       // always fit in 64 bits
    DECIDING_DIGITS = 800,  // a tie between two doubles has at most 768
    EXPONENT_CAP = 1 << 28, // beyond what the digits of any line could cancel
    NUMBER_LENGTH_MAX = 2000,
};

const double EXACT_POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                               1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                               1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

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
