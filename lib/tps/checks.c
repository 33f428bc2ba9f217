// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/checks.h"

#include <math.h>

#include "tps/dependence.h"

// Thinner than this, as a share of their range, samples say little about the slope across them.
static const double THIN = 1e-2;

Status fit_check_measurements(const Fit *fit, Context *cx)
{
    const Smoothing *smoothing = &fit->request->smoothing;
    const Probes *probes = &fit->design.stated;
    const Space *space = &fit->design.samples->space;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++)
        if (block->basis.dependent)
            return FAIL(cx, BAD_DATA,
                        "the covariate %s follows from the coordinates%s at these samples, so its "
                        "slope cannot be found",
                        space->name[space->dim + block->basis.dependent - 1],
                        block->basis.dependent > 1 ? " and the covariates before it" : "");
    if (smoothing->rule != SMOOTH_FIXED || smoothing->value > 0) {
        bool mixed = false;
        for (size_t m = 1; m < probes->measure_count; m++)
            mixed |= measure_order(&probes->measures[m]) != measure_order(probes->measures);
        if (mixed && !fit->design.samples->sigmas)
            warning(cx, "smoothing mixes derivatives of different orders, whose units differ, "
                        "without a sigma column (-w) to weigh them");
        return OK;
    }
    // Shifts of one measure are independent, but with covariates a site may come twice.
    if (probes->measure_count == 1 && !space->covariates)
        return OK;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        size_t probe;
        char place[PLACE_SIZE];
        TRY(find_dependent(&block->system.probes, &probe, cx));
        if (probe == block->system.probes.count)
            continue;
        block_place(block, probe, place);
        return FAIL(
            cx, BAD_DATA,
            "%s: %.120s here depends on other measurements; drop it, or smooth to reconcile them",
            place, probe_measure(&block->system.probes, probe)->text);
    }
    return OK;
}

void fit_warn_of_trend(const Fit *fit, Context *cx)
{
    double thinnest = 1;
    bool conic = false;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        if (block->basis.terms < block->basis.size) {
            warning(cx,
                    "the samples fix only %zu of the %zu polynomial terms (too few, on a line or "
                    "plane, or derivatives alone); the rest are zero about their centre",
                    block->basis.terms, block->basis.size);
            return;
        }
        thinnest = fmin(thinnest, block->basis.thinnest);
        conic |= block->basis.near_conic;
    }
    if (thinnest < THIN)
        warning(cx,
                "the samples lie nearly on a line or plane (%.1g of their range across); "
                "the fit is unreliable away from it",
                thinnest);
    else if (conic)
        warning(cx, "the samples lie nearly on a circle or another conic, which leaves the "
                    "quadratic terms loose; the fit is unreliable away from it");
}
