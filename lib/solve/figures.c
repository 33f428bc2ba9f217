// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/figures.h"

void report_figure(Context *cx, size_t component, const char *key, long double value)
{
    char name[64];
    snprintf(name, sizeof name, component ? "%s[%zu]" : "%s", key, component);
    // In the data's units a figure can leave the range of doubles, and must not read as 0 or inf.
    if (!isnan(value))
        report_text(cx, name, "%.15Lg", isnormal((double)value) ? (double)value : value);
}

void report_figures(Context *cx, size_t component, const Figures *figures)
{
    report_figure(cx, component, "df", figures->df);
    report_figure(cx, component, "gcv", figures->gcv);
    report_figure(cx, component, figures->penalty_key, figures->penalty);
    report_figure(cx, component, "rms", figures->rms);
    report_figure(cx, component, "max-residual", figures->max_residual);
    if (figures->solver)
        report_text(cx, "solver", "%s", figures->solver);
    report_figure(cx, component, "iterations", figures->iterations);
}
