// SPDX-License-Identifier: GPL-3.0-or-later
// Restoration of a function from blurred, noisy samples on a uniform grid: the minimiser, over all
// functions, of the loss plus lambda J (Ramani, Van De Ville, Blu and Unser 2008).
#pragma once

#include "io/raster/raster.h"
#include "kernel/criterion.h"
#include "measure/function.h"
#include "solve/loss.h"

typedef struct {
    Criterion criterion;
    Smoothing smoothing;
    double noise;        // for SMOOTH_AUTO, the known deviation of a value over its sigma; else 0
    const double *scale; // J is taken in the coordinates x / scale; NULL for 1
    Loss loss;
    const RasterData *psf; // a sampled response, which follows the sensor; NULL for none
    bool periodic;         // otherwise the data are mirrored about the outer edges of the cells
    bool figures;          // work out and report the figures of the fit
} RestoreSpec;

// BAD_CALL unless the measure can be a sensor.
Status restore_check_sensor(const Measure *sensor, Context *cx);

// The raster's measure is the sensor. Uses up its values. The function belongs to `pool`, as the
// raster must, and takes more memory from it as it works. The result does not depend on the number
// of threads.
Status restore(const RestoreSpec *spec, RasterData *data, Pool *pool, Function *function,
               Context *cx);
