// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/fills.h"

#include "io/text/number.h"

// No measurement is this large, and the fills of netCDF, Surfer and GSLIB are.
static const double HUGE_FILL = 1e20;

// Of the range of the other numbers. Few real extremes stand so far off and are all nines as well.
// Nor is a number a fill within the second share of the others' size.
static const double FAR_SHARE = 0.25, NEAR_SHARE = 0.02;

// Whether a number is written as fills are: in nines, as the limit of an integer type, or huge.
static bool looks_like_fill(double number)
{
    static const double OTHERS[] = {999.25, 7777,  8888,       32767,
                                    32768,  65535, 2147483647, 2147483648.0};
    const double size = fabs(number);
    if (size < (number < 0 ? 9.99 : 99.9) || size >= HUGE_FILL)
        return size >= HUGE_FILL;
    for (size_t i = 0; i < sizeof OTHERS / sizeof *OTHERS; i++)
        if (size == OTHERS[i])
            return true;
    char text[DIGITS_ROOM]; // to few digits, since a fill may have passed through single precision
    const char *const end = digits_write(text, size, size < 1e4 ? 7 : 15);
    for (const char *c = text; c < end; c++)
        if (*c != '9' && *c != '.')
            return false;
    return true;
}

Extremes *fills_start(size_t count, Pool *pool)
{
    Extremes *const extremes = TAKE(pool, Extremes, count);
    for (size_t i = 0; extremes && i < count; i++)
        extremes[i] = (Extremes){INFINITY, -INFINITY, INFINITY, -INFINITY};
    return extremes;
}

void fills_notice(Extremes *extremes, size_t count, size_t stride, const double *numbers)
{
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; i < count; i++) {
        const double x = numbers[i * stride];
        low = x < low ? x : low;
        high = x > high ? x : high;
    }
    extremes->low = low < extremes->low ? low : extremes->low;
    extremes->high = high > extremes->high ? high : extremes->high;
    const bool low_fill = looks_like_fill(low), high_fill = looks_like_fill(high);
    if (!low_fill)
        extremes->usual_low = fmin(extremes->usual_low, low);
    if (!high_fill)
        extremes->usual_high = fmax(extremes->usual_high, high);
    for (size_t i = 0; i < count && (low_fill || high_fill); i++) {
        const double x = numbers[i * stride];
        if ((x < extremes->usual_low || x > extremes->usual_high) && !(x == low && low_fill) &&
            !(x == high && high_fill) && !looks_like_fill(x)) {
            extremes->usual_low = fmin(extremes->usual_low, x);
            extremes->usual_high = fmax(extremes->usual_high, x);
        }
    }
}

void fills_warn(const Extremes *extremes, const Space *space, const char *missing, Context *cx)
{
    for (size_t i = 0; i < space->dim + space->components; i++) {
        const Extremes *e = &extremes[i];
        const double far = FAR_SHARE * (e->usual_high - e->usual_low);
        const bool below = e->usual_low - e->low > fmax(far, NEAR_SHARE * fabs(e->usual_low)),
                   above = e->high - e->usual_high > fmax(far, NEAR_SHARE * fabs(e->usual_high));
        // Huge numbers may be the usual ones, and one number beside 999 is too little to go by.
        const bool both_huge = e->low <= -HUGE_FILL && e->high >= HUGE_FILL;
        if (!(far >= 0) || (both_huge && far == 0) || !(below || (above && far > 0)) ||
            fmax(-e->usual_low, e->usual_high) > HUGE_FILL / 1e3)
            continue;
        char fill[DIGITS_ROOM];
        *digits_write_exact(fill, below ? e->low : e->high) = '\0';
        warning(
            cx,
            "%s lies far outside the other %s, which run from %g to %g; if it marks a gap, %s%s",
            fill, i < space->dim ? "coordinates" : "values", e->usual_low, e->usual_high,
            missing ? "replace it by " : "give --missing=", missing ? missing : fill);
        return;
    }
}
