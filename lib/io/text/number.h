// SPDX-License-Identifier: GPL-3.0-or-later
// Decimal text to the nearest double: the bits that strtod gives, several times as fast.
#pragma once

#include "base/base.h"

// Bytes that must be readable after the character that ends a number. A Source provides them.
enum { NUMBER_PADDING = 16 };

// The whole of `length` bytes as a number, with no need of padding. Overflow gives an infinity.
bool number_parse(const char *text, size_t length, char decimal, double *number);

// The rest of number_scan: an exponent, or many digits. `digits` are `count` digits from `start` to
// `end`, of which `places` follow the mark.
const char *number_finish(const char *start, const char *end, uint64_t digits, size_t count,
                          size_t places, double *number);

enum { EXACT_POWER_MAX = 22, EXACT_DIGITS = 15 }; // that a double holds without rounding
extern const double EXACT_POWERS[EXACT_POWER_MAX + 1];

// digits 10^power, rounded once, where both are within those limits.
static inline double number_scaled(uint64_t digits, long power)
{
    const double scale = EXACT_POWERS[labs(power)];
    return power < 0 ? (double)digits / scale : (double)digits * scale;
}

static inline bool is_digit(char c)
{
    return (unsigned char)(c - '0') < 10;
}

// Appends a run of digits to `*digits`, modulo 2^64, and returns its end.
static inline const char *number_digits(const char *text, uint64_t *digits)
{
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    // Eight at a time, without a branch on the length of the run, which real data leave to chance.
    static const uint64_t SCALES[] = {1,      10,      100,      1000,     10000,
                                      100000, 1000000, 10000000, 100000000};
    for (unsigned count = 8; count == 8; text += count) {
        uint64_t word;
        memcpy(&word, text, sizeof word);
        word ^= 0x3030303030303030U;
        const uint64_t others = ((word + 0x7676767676767676U) | word) & 0x8080808080808080U;
        count = others ? (unsigned)__builtin_ctzll(others) / 8 : 8;
        word = word << (32 - 4 * count) << (32 - 4 * count);
        word = (word * (1 + (10 << 8)) >> 8) & 0x00ff00ff00ff00ffU;
        word = (word * (1 + (100 << 16)) >> 16) & 0x0000ffff0000ffffU;
        *digits = *digits * SCALES[count] + (word * (1 + (10000ULL << 32)) >> 32);
    }
#else
    for (; is_digit(*text); text++)
        *digits = *digits * 10 + (uint64_t)(*text - '0');
#endif
    return text;
}

// Reads a sign, digits with the mark `decimal`, and an exponent after e, E, d or D. Returns the
// end, or NULL if no number starts here. Overflow gives an infinity.
static inline const char *number_scan(const char *text, char decimal, double *number)
{
    const uint64_t negative = *text == '-';
    const char *const start = text + (negative | (*text == '+')), *end = start;
    uint64_t digits = 0;
    for (; is_digit(*end); end++)
        digits = digits * 10 + (uint64_t)(*end - '0');
    size_t count = (size_t)(end - start), places = 0;
    if (*end == decimal) {
        const char *const fraction = end + 1;
        end = number_digits(fraction, &digits);
        places = (size_t)(end - fraction);
        count += places;
    }
    double size;
    if (count - 1 < EXACT_DIGITS && (*end | 0x21) != 'e') // the mask maps d, D and E to e
        size = (double)(int64_t)digits / EXACT_POWERS[places];
    else if (!(end = number_finish(start, end, digits, count, places, number)))
        return NULL;
    else
        size = *number;
    uint64_t bits;
    memcpy(&bits, &size, sizeof bits);
    bits |= negative << 63;
    memcpy(number, &bits, sizeof bits);
    return end;
}

// Powers of ten to 128 bits, the common ground of reading and writing decimal numbers.

__extension__ typedef unsigned __int128 Wide;

enum { POWER_MAX = 345 }; // reaches 17 digits of the least subnormal number

// 10^q = (high 2^64 + low + less than 1) 2^(exponent - 127), and the top bit of `high` is set.
typedef struct {
    uint64_t high, low;
    int exponent;
} Power;

// 10^q is at q + POWER_MAX. Filled before main starts, and constant from then on.
extern Power powers_of_ten[2 * POWER_MAX + 1];

// The top 128 of the product's 192 bits: short of the true product by less than 2.
static inline Wide power_times(const Power *power, uint64_t factor)
{
    return (Wide)factor * power->high + ((Wide)factor * power->low >> 64);
}

// digits.c: doubles to decimal text: what printf's %.Ng writes, several times as fast.

enum {
    PRECISION_DEFAULT = 15,
    PRECISION_MAX = 17,
    DIGITS_ROOM = 48, // bytes that a call may touch; the text itself has at most 24
};

// Write no terminator, and return the end of the text. NAN is written as NaN.
char *digits_write(char *out, double number, size_t precision);

// Text that reads back as the same bits: 15 digits where those plainly do, and otherwise 17.
char *digits_write_exact(char *out, double number);
