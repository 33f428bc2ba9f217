// SPDX-License-Identifier: GPL-3.0-or-later
// The points at which a fit is checked against its bounds. They fill the extent of the data, a few
// between each sample and the next, and more where the samples are few. Covariates are known at the
// samples alone, so with them those are the points. Arrays belong to the Pool passed in.
#pragma once

#include "tps/design.h"

typedef struct {
    bool sparse; // means are dear to evaluate, so there are no more points than their spacing needs
    size_t count;
    double *points;  // count x (dim + covariates), in the user's units
    double *reaches; // in the frame: each one's neighbours lie within this
} Checkpoints;

Status checkpoints_create(const Design *design, Pool *pool, Checkpoints *checkpoints, Context *cx);
