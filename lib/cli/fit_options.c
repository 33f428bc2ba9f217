// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/fit_options.h"

#include <stdio.h>
#include <string.h>

// Higher powers overflow, and tend to a loss that Newton's method cannot follow.
static const double LOSS_POWER_MAX = 16;

// What follows `prefix` in `text`, or NULL.
static const char *after(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

Status option_order(const char *text, void *field, Context *cx)
{
    TRY(option_positive(text, field, cx));
    return *(double *)field <= ORDER_MAX ? OK : FAIL(cx, BAD_CALL, "must be at most %g", ORDER_MAX);
}

Status option_smoothing(const char *text, void *field, Context *cx)
{
    Smoothing *smoothing = field;
    const char *df = after(text, "df:");
    *smoothing = (Smoothing){df ? SMOOTH_DF : SMOOTH_FIXED, 0};
    if (df)
        return option_positive(df, &smoothing->value, cx);
    if (strcmp(text, "auto") == 0)
        smoothing->rule = SMOOTH_AUTO;
    else if (parse_real(text, &smoothing->value, cx) != OK || smoothing->value < 0)
        return FAIL(cx, BAD_CALL, "must be a number from 0 up, auto or df:N");
    return OK;
}

Status option_loss(const char *text, void *field, Context *cx)
{
    Loss *loss = field;
    const char *corner = after(text, "huber:"), *power = after(text, "lp:");
    if (corner) {
        loss->kind = LOSS_HUBER;
        return option_positive(corner, &loss->parameter, cx);
    }
    if (power)
        TRY(parse_real(power, &loss->parameter, cx));
    else if (strcmp(text, "l1") == 0 || strcmp(text, "l2") == 0)
        loss->parameter = text[1] - '0';
    else
        return FAIL(cx, BAD_CALL, "must be l2, l1, lp:P or huber:K");
    if (loss->parameter < 1)
        return FAIL(cx, BAD_CALL, "P must be at least 1, or the loss is not convex");
    if (loss->parameter > LOSS_POWER_MAX)
        return FAIL(cx, BAD_CALL, "P must be at most %g", LOSS_POWER_MAX);
    loss->kind = loss->parameter == 1 ? LOSS_L1 : loss->parameter == 2 ? LOSS_L2 : LOSS_LP;
    return OK;
}

static Status set_family(Criterion *criterion, Family family, const char *kappa, Context *cx)
{
    if (criterion->family != CRITERION_DUCHON && criterion->family != family)
        return FAIL(cx, BAD_CALL, "cannot be combined with --%s", family_name(criterion->family));
    criterion->family = family;
    return kappa ? option_positive(kappa, &criterion->kappa, cx) : OK;
}

static Status option_matern(const char *text, void *field, Context *cx)
{
    return set_family(field, CRITERION_MATERN, text, cx);
}

static Status option_tension(const char *text, void *field, Context *cx)
{
    return set_family(field, CRITERION_TENSION, text, cx);
}

static Status option_separable(const char *text, void *field, Context *cx)
{
    return set_family(field, CRITERION_SEPARABLE, text, cx);
}

const Option CRITERION_OPTIONS[] = {
    {'r', "order", "A", option_order, offsetof(Criterion, order),
     "order of smoothness (default 2)"},
    {0, "matern", "KAPPA", option_matern, 0, "Matern criterion, of range 1/KAPPA"},
    {0, "tension", "P", option_tension, 0, "spline in tension"},
    {0, "separable", NULL, option_separable, 0, "product of one-dimensional criteria"},
    {0},
};

Status cli_check_criterion(Cli *cli, const Criterion *criterion)
{
    const FamilyType *family = family_of(criterion);
    char why[80];
    snprintf(why, sizeof why, "to --%s, whose order is %g", family->name, family->fixed_order);
    return family->fixed_order > 0 && criterion->order != family->fixed_order
               ? cli_refuse(cli, "order", why)
               : OK;
}

Status cli_check_loss(Cli *cli, const Loss *loss, const Smoothing *smoothing)
{
    if (loss->kind != LOSS_L2 && smoothing->rule == SMOOTH_FIXED && smoothing->value == 0)
        return cli_refuse(cli, "loss",
                          "to interpolation, which leaves no misfit; give --smooth above 0");
    return OK;
}
