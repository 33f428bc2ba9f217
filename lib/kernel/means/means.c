// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/means/means.h"

// The rule errs by about exp(-pi^2 / step).
static const double MIXTURE_STEP = 0.3;

Status means_create(const Green *green, Means **means, Context *cx)
{
    Means *made = NEW(green->pool, Means, 1);
    for (size_t size = 1; size <= GAUSS_SIZE_MAX; size++)
        TRY(gauss_centred_rules(size, &made->uniform[size], &made->normal[size], cx));
    TRY(mixture_rule_init(&made->mixture, &green->criterion, green->dim, MIXTURE_STEP, green->pool,
                          cx));
    TRY(means_fill_levels(green, made, cx));
    *means = made;
    return OK;
}

double mean_over_spread(const Green *green, const Spread *spread, const double *offset)
{
    double mean;
    if (!spread->averages)
        return green_derivative(green, spread->derivative, offset);
    if (mean_plate(green, spread, offset, &mean))
        return mean;
    return mean_far(green, spread, offset, &mean) ? mean : mean_near(green, spread, offset);
}
