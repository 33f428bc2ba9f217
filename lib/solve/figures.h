// SPDX-License-Identifier: GPL-3.0-or-later
// The figures that every method reports of a finished fit.
#pragma once

#include "base/base.h"

// Numbers that are NAN, and a NULL solver, are left out.
typedef struct {
    double df, gcv;
    const char *penalty_key; // "energy" or "norm"
    long double penalty;
    double rms, max_residual;
    const char *solver;
    double iterations;
} Figures;

// Keys are KEY[component], which counts from 1; or plain, for component 0.
void report_figures(Context *cx, size_t component, const Figures *figures);
void report_figure(Context *cx, size_t component, const char *key, long double value);
