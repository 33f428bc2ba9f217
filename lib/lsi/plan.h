// SPDX-License-Identifier: GPL-3.0-or-later
// What is asked of a fit, and what follows from that and the shape of the samples. Plain values.
#pragma once

#include "io/groups/spool.h"
#include "io/table/samples.h"
#include "lsi/knots.h"
#include "measure/bounds.h"
#include "measure/value_map.h"
#include "solve/loss.h"

// What is to be chosen from the samples.
typedef struct {
    bool wanted; // if only to test what was given
    bool lambda, tension, scale, rotation;
} PlanChoices;

typedef struct Plan {
    size_t order;
    Space domain;      // of dimension 0 for the extent of the samples
    size_t step_count; // 0 to choose them from the samples; 1 serves all axes
    double steps[KNOT_DIM_MAX];
    size_t period_count; // 0 for none; 1 serves all axes
    double periods[KNOT_DIM_MAX];
    const char *period_text;
    ValueMap map; // to apply to the samples
    Bounds bounds;
    bool geographic;
    double km[2]; // in a degree of each axis, once plan_settle has seen a geographic space; else 0
    size_t parts; // that a merge expects; 0 for any number
    Smoothing smoothing;
    bool may_hold_out; // the rule is only the default, and may give way to held-out samples
    bool gaps;         // then, as sites_leave_gaps finds
    Loss loss;
    double outliers; // the local deviations from which they are dropped; 0 for none

    Anisotropy anisotropy; // of dimension 0 until it is known
    double tension;
    PlanChoices choices;
    double cv, noise;            // found with those choices, or NAN
    const struct Plan *channels; // NULL, or for each value a plan with its own choices
    bool rough;                  // as in a Request
    bool stores; // the model is written, not its values, so no writer will warn of an overshoot
    bool reports_scale;
    bool reports; // figures that cost extra work are wanted

    // Optional. Called once the samples have been read, before the solve.
    Status (*approve)(void *self, const Space *space, Context *cx);
    // Optional. Gives the scale and rotation, once the samples' axes are known.
    Status (*read_scale)(void *self, const Space *space, Anisotropy *anisotropy, Context *cx);
    void *self;
} Plan;

static inline double plan_period(const Plan *plan, size_t axis)
{
    return plan->periods[plan->period_count > 1 ? axis : 0];
}

static inline const Plan *plan_of_component(const Plan *plan, size_t component)
{
    return plan->channels ? &plan->channels[component / VALUE_MAPS[plan->map.kind]->width] : plan;
}

// Refuses samples that the plan cannot fit. `first` says that no batch came before.
Status plan_admit(const Plan *plan, const Samples *batch, bool first, Context *cx);

Status plan_approve(const Plan *plan, const Space *space, Context *cx);

// Sets the anisotropy and the km. Call it before the solve, with the extent of the samples.
Status plan_settle(Plan *plan, const Space *space, Context *cx);

// The anisotropy of a map is that of its km.
Metric plan_metric(const Plan *plan);

// The plan's domain, or else `extent`, with one period from its low end along each periodic axis.
Space plan_domain(const Plan *plan, const Space *extent);

// As knots_lay, with the plan's order, metric and periods. Steps shrink to divide a period.
Status plan_lay(const Plan *plan, const Space *domain, const double *steps, Knots *knots,
                Context *cx);

// For a plan with steps, on its domain or else on `extent`.
Status plan_knots(const Plan *plan, const Space *extent, Knots *knots, Context *cx);

// Knots that divide the domain into so many cells along each axis.
Status divide_domain(const Plan *plan, const Space *domain, const double *cells, Knots *knots,
                     Context *cx);

// One warning for the samples outside the domain, or BAD_DATA if none is inside.
Status account_for_samples(double inside, double outside, Context *cx);

// choose.c. Choosing the criterion of a fit from a bounded random sample of the spool.

// Makes the choices that a settled plan asks for, from the samples in `extent`, and sets its cv and
// noise. A lambda that it cannot choose is left to the plan's rule. `open` may say which values to
// choose for. Those, and the values of a curve, get plans of their own from the pool.
Status lsi_choose(Plan *plan, const Spool *spool, const Space *extent, const bool *open, Pool *pool,
                  Context *cx);

// Makes the outliers of a numbered spool missing. For this all the samples are in memory at once.
Status lsi_drop_outliers(const Plan *plan, Spool *spool, Context *cx);
