// SPDX-License-Identifier: GPL-3.0-or-later
// The warning of values far outside the range of the data.

#include "io/write/spec.h"

static const double ALLOWED_SHARE = 0.25;

// A range below this share of the values' size is rounding, and so is a constant fit's error.
static const double FLAT = 1e-9;

enum { BELOW = 1, ABOVE = 2, EITHER = BELOW | ABOVE };

static const struct {
    const char *option, *advice;
    bool blanks; // it leaves points empty, and does not change the fit
    unsigned sides;
    size_t dim_least, dim_most;
} OFFERS[] = {
    {"auto", "--auto", false, EITHER, 1, DIM_MAX},
    {"smooth", "-s auto", false, EITHER, 1, DIM_MAX},
    {"lambda", "a larger --smooth", false, EITHER, 1, DIM_MAX},
    {"order", "a lower --order", false, EITHER, 1, DIM_MAX},
    {"tension", "--tension", false, EITHER, 1, 3},
    {"min", "--min", false, BELOW, 1, DIM_MAX},
    {"max", "--max", false, ABOVE, 1, DIM_MAX},
    {"mask", "--mask", true, EITHER, 1, DIM_MAX},
    {"clip", "--clip", true, EITHER, 2, DIM_MAX},
    {"max-gap", "--max-gap", true, EITHER, 1, 1},
    {"hole-size", "--max-gap", true, EITHER, 1, DIM_MAX},
};

enum { REMEDY_COUNT = sizeof OFFERS / sizeof *OFFERS, LIST_SIZE = 160 };

void remedies_add(Remedies *remedies, const char *name)
{
    for (size_t i = 0; i < REMEDY_COUNT; i++)
        if (strcmp(OFFERS[i].option, name) == 0)
            remedies->offered |= 1U << i;
}

// As "A, B or C"; empty if there are none.
static void list_remedies(const Remedies *remedies, bool blanks, unsigned sides, size_t dim,
                          char list[LIST_SIZE])
{
    const char *found[REMEDY_COUNT];
    size_t count = 0;
    for (size_t i = 0; i < REMEDY_COUNT; i++)
        if (OFFERS[i].blanks == blanks && OFFERS[i].sides & sides && dim >= OFFERS[i].dim_least &&
            dim <= OFFERS[i].dim_most && remedies->offered >> i & 1)
            found[count++] = OFFERS[i].advice;
    *list = '\0';
    for (size_t i = 0; i < count; i++)
        list = stpcpy(stpcpy(list, !i ? "" : i + 1 < count ? ", " : " or "), found[i]);
}

// The sides on which a component leaves its range too far.
static unsigned find_breach(const ValueRange *data, const ValueRange *written, size_t k)
{
    const double low = data->low[k], high = data->high[k],
                 allowed = ALLOWED_SHARE * high - ALLOWED_SHARE * low;
    if (!(allowed > FLAT * fabs(high)))
        return 0;
    return (written->low[k] < low - allowed ? BELOW : 0U) |
           (written->high[k] > high + allowed ? ABOVE : 0U);
}

// Digits enough to tell the ends of a range apart.
static int digits_for(double low, double high)
{
    return 3 + (int)fmax(0, ceil(log10(fmax(fabs(low), fabs(high)) / (high - low))));
}

void warn_of_overshoot(const Space *space, const ValueRange *written, const Remedies *remedies,
                       Context *cx)
{
    const ValueRange *data = &space->values;
    // Covariates may rightly lead far from the values at the samples.
    for (size_t k = 0; k < size_min(data->count, written->count) && !space->covariates; k++) {
        const unsigned sides = find_breach(data, written, k);
        if (!sides)
            continue;
        char component[48] = "", fit[LIST_SIZE], blank[LIST_SIZE], advice[3 * LIST_SIZE] = "",
             *end = advice;
        if (space->components > 1)
            sprintf(component, " for component %zu", k + 1);
        list_remedies(remedies, false, sides, space->dim, fit);
        list_remedies(remedies, true, sides, space->dim, blank);
        if (*fit)
            end += sprintf(end, "; %s%.32s with %s", remedies->fitter ? "run " : "fit",
                           remedies->fitter ? remedies->fitter : "", fit);
        if (*blank)
            sprintf(end, "%s leave points far from the data empty with %s", *fit ? ", or" : ";",
                    blank);
        if (!*fit && !*blank)
            strcpy(advice, "; keep nearer to the data, or fit again more smoothly");
        const int digits = digits_for(data->low[k], data->high[k]);
        warning(cx,
                "the values written%s run from %.*g to %.*g, far outside the range of the data, "
                "%.*g to %.*g%s",
                component, digits, written->low[k], digits, written->high[k], digits, data->low[k],
                digits, data->high[k], advice);
        return;
    }
}
