// SPDX-License-Identifier: GPL-3.0-or-later
// Validation of a model on gaps like those that the series has: each real length is cut out again
// at random places, and the rest predicts it.
#pragma once

#include "solve/series/series.h"

enum { SERIES_REGIONS = 32 };

typedef struct {
    double squares;                // the mean squared error
    double shares[SERIES_REGIONS]; // of that, by stretch of the series
    double scale; // with `variances`: the same over the mean variance that the model claims
} GapErrors;

// The model has no steady lines, and the series has lost them. The gaps depend on the series alone.
Status series_cut_gaps(const Series *series, const SeriesModel *model, bool variances,
                       GapErrors *errors, Context *cx);

// The mean weight of a row in its own fitted value; and for each row, the square of its
// standardised error when predicted from all the rest.
Status series_leave_out(const Series *series, const SeriesModel *model, double *leverage,
                        double *squares, Context *cx);
