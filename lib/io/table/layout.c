// SPDX-License-Identifier: GPL-3.0-or-later
// Dividing a row into coordinates, values and sigmas.

#include "io/table/collect.h"

Observed layout_observed(const Measure *measures, size_t count)
{
    Observed observed = {0};
    for (size_t i = 0; i < count; i++) {
        const size_t picked = measure_components(&measures[i]);
        ++*(picked ? &observed.picks : &observed.each);
        observed.highest = size_max(observed.highest, picked);
    }
    return observed;
}

void layout_notice(Evidence *evidence, Observed observed, size_t width, bool bank, const char *file,
                   size_t line)
{
    evidence->highest = size_max(evidence->highest, observed.highest);
    Witness *const witness = observed.each ? &evidence->whole : &evidence->picking;
    const bool better = observed.each && bank && !evidence->whole_is_bank;
    if (*witness->place && !better)
        return;
    *witness = (Witness){.observed = observed, .width = width};
    snprintf(witness->place, PLACE_SIZE, "%s:%zu", file, line);
    evidence->whole_is_bank |= better;
}

// The numbers of a row after its coordinates: the values, and with `sigma` one more a measure.
static size_t count_rest(Observed observed, size_t components, bool sigma)
{
    return observed.each * (components + sigma) + observed.picks * (1U + sigma);
}

Status layout_check(const Space *space, bool sigma, Observed observed, size_t width, Context *cx)
{
    if (observed.highest > space->components)
        return FAIL(
            cx, BAD_DATA,
            "the measure picks component %zu, but the value has %zu; see -d and --components",
            observed.highest, space->components);
    const size_t values = count_rest(observed, space->components, false);
    const size_t sigmas = count_rest(observed, space->components, sigma) - values;
    const size_t needed = space->dim + values + sigmas;
    if (width == needed)
        return OK;
    char tail[64] = "";
    if (sigmas)
        snprintf(tail, sizeof tail, " with %zu sigma%s", sigmas, plural(sigmas));
    return FAIL(cx, BAD_DATA,
                "column %zu: the row has %zu number%s, but %zu coordinate%s and %zu value%s%s need "
                "%zu; see -d and -c",
                size_min(width, needed) + 1, width, plural(width), space->dim, plural(space->dim),
                values, plural(values), tail, needed);
}

Status layout_settle(const Evidence *evidence, const TableSpec *spec, Space *space, Context *cx)
{
    const Witness *whole = &evidence->whole;
    const Witness *first = *evidence->picking.place ? &evidence->picking : whole;
    space->components = spec->components ? spec->components : size_max(1, evidence->highest);
    space->dim = spec->dim;
    if (!space->dim) {
        const size_t rest = count_rest(first->observed, space->components, spec->sigma);
        space->dim = first->width > rest ? first->width - rest : 1;
    }
    if (space->dim > DIM_MAX)
        return FAIL(cx, BAD_DATA,
                    "%s: %zu coordinates are more than the limit of %d; choose with -c or -d",
                    first->place, space->dim, DIM_MAX);
    // Once the dimension is known from elsewhere, the columns that are left are components. A row
    // that this does not fit is refused when its turn comes.
    if (*whole->place && !spec->components && (spec->dim || first != whole)) {
        const size_t rest = space->dim + count_rest(whole->observed, 0, spec->sigma);
        if (whole->width >= rest + whole->observed.each)
            space->components = (whole->width - rest) / whole->observed.each;
    }
    if (space->components > COMPONENTS_MAX)
        return FAIL(cx, BAD_DATA, "%s: %zu components are more than the limit of %d", whole->place,
                    space->components, COMPONENTS_MAX);
    return OK;
}
