// SPDX-License-Identifier: GPL-3.0-or-later

#include "io/text/number.h"

static uint64_t integer_power(size_t exponent)
{
    return (uint64_t)(int64_t)EXACT_POWERS[exponent];
}

// Rounds the size of a number to `*digits` 10^(*exponent - precision + 1), with exactly `precision`
// digits. False if it is not normal, or is too near a tie to tell.
static inline bool round_decimal(double number, size_t precision, uint64_t *digits, int *exponent)
{
    if (!isnormal(number))
        return false;
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    const uint64_t mantissa = bits << 11 | 1ULL << 63;
    const int binary = (int)(bits << 1 >> 53) - 1023;
    int decimal = (binary * 315653) >> 20; // floor(binary log10(2)): right, or one short
    const Power *next = &powers_of_ten[POWER_MAX + decimal + 1];
    decimal += (next->exponent == binary) & (mantissa >= next->high);

    const Power *scale = &powers_of_ten[POWER_MAX + (int)precision - 1 - decimal];
    const Wide product = power_times(scale, mantissa);
    const int point = 62 - binary - scale->exponent; // bits of the upper word after the point
    if (point > 63)
        return false;
    const uint64_t upper = (uint64_t)(product >> 64);
    const uint64_t fraction = upper << (64 - point) | (uint64_t)product >> point;
    if ((1ULL << 63) - fraction <= 1)
        return false;
    *digits = (upper >> point) + (fraction >> 63);
    *exponent = decimal;
    if (*digits == integer_power(precision)) {
        *digits /= 10;
        ++*exponent;
    }
    return true;
}

// The eight digits of a number below 10^8, one a byte, the first in the lowest. Each step divides
// all lanes of the word at once, by multiplying with a reciprocal.
static inline uint64_t spread_digits(uint64_t number)
{
    const uint64_t fours = number / 10000 | number % 10000 << 32;
    const uint64_t hundreds = (fours * 10486 >> 20) & 0x0000007f0000007fU;
    const uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    const uint64_t tens = (twos * 103 >> 10) & 0x000f000f000f000fU;
    return tens | (twos - 10 * tens) << 8;
}

static void store_word(char *out, uint64_t word)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    word = __builtin_bswap64(word);
#endif
    memcpy(out, &word, sizeof word);
}

static void store_digits(char *out, Wide digits)
{
    store_word(out, (uint64_t)digits | 0x3030303030303030U);
    store_word(out + 8, (uint64_t)(digits >> 64) | 0x3030303030303030U);
}

static char *write_exponent(char *out, int exponent)
{
    const int size = abs(exponent);
    *out++ = 'e';
    *out++ = exponent < 0 ? '-' : '+';
    if (size >= 100)
        *out++ = (char)('0' + size / 100);
    *out++ = (char)('0' + size / 10 % 10);
    *out++ = (char)('0' + size % 10);
    return out;
}

// Lays out 17 digits, of which the first stands for 10^exponent, without their trailing zeros.
static char *lay_out(char *out, uint64_t digits, int exponent, bool scientific)
{
    const uint64_t head = digits / 100000000;
    const char first = (char)('0' + head / 100000000);
    const uint64_t middle = spread_digits(head % 100000000);
    const uint64_t last = spread_digits(digits % 100000000);
    const Wide rest = (Wide)last << 64 | middle;
    const int kept = last     ? 16 - __builtin_clzll(last) / 8
                     : middle ? 8 - __builtin_clzll(middle) / 8
                              : 0;
    const int whole = scientific ? 0 : exponent; // digits of `rest` before the point
    if (whole < 0) {
        store_digits(out, 0);
        out[1] = '.';
        out += 1 - whole;
        *out++ = first;
        store_digits(out, rest);
        return out + kept;
    }
    *out++ = first;
    store_digits(out, rest);
    out += whole;
    if (kept > whole) {
        *out++ = '.';
        store_digits(out, rest >> 8 * whole);
        out += kept - whole;
    }
    return scientific ? write_exponent(out, exponent) : out;
}

char *digits_write(char *out, double number, size_t precision)
{
    uint64_t digits;
    int exponent;
    if (round_decimal(number, precision, &digits, &exponent)) {
        *out = '-';
        return lay_out(out + (number < 0), digits * integer_power(PRECISION_MAX - precision),
                       exponent, exponent < -4 || exponent >= (int)precision);
    }
    if (isnan(number))
        return stpcpy(out, "NaN");
    if (number == 0)
        return stpcpy(out, signbit(number) ? "-0" : "0");
    return out + snprintf(out, DIGITS_ROOM, "%.*g", (int)precision, number);
}

char *digits_write_exact(char *out, double number)
{
    uint64_t digits;
    int exponent;
    if (!round_decimal(number, EXACT_DIGITS, &digits, &exponent))
        return digits_write(out, number, PRECISION_MAX);
    // number_scaled gives the double that a reader will get.
    const int power = exponent - (EXACT_DIGITS - 1);
    const bool enough =
        abs(power) <= EXACT_POWER_MAX && fabs(number) == number_scaled(digits, power);
    return digits_write(out, number, enough ? EXACT_DIGITS : PRECISION_MAX);
}
