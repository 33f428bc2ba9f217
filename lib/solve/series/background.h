// SPDX-License-Identifier: GPL-3.0-or-later
// The forms of what a series holds besides its cycles: a trend, and terms that return to it.
#pragma once

#include "solve/series/study.h"

typedef struct {
    size_t order; // of the free chain; 0 for a level that never moves
    bool taut;
    size_t orders[3]; // of the fading chains, from the longest range down; 0 ends them
} Background;

// With a random walk, a rough term and a smooth one, it can come near any other.
extern const Background AMPLE_BACKGROUND;

size_t background_variables(const Background *form);

// Gives the model a background of this form in place of its own, and scores it from a fresh start.
Status background_fit(const Study *study, const Background *form, double to_beat,
                      SeriesModel *model, double *deviance, Context *cx);

// The variance that a free or taut chain leaves in the middle of the widest gap.
double background_swing(const Series *series, const SeriesModel *model);
