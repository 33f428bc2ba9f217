// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/edges/network.h"

#include "covariance/sums.h"

// A slope across a side, in the user's units, for each unit in the frame.
static double slope_unit(const Frame *frame, const double *side)
{
    double ends[2 * 3];
    frame_points(frame, 2, side, ends);
    const double x = ends[frame->working_dim] - ends[0], y = ends[frame->working_dim + 1] - ends[1];
    return hypot(x / frame->unit[1], y / frame->unit[0]) / hypot(x, y);
}

// `loads` are `stride` apart. A fault is told by its value, and a breakline by its slope.
static void report_lines(const Fit *fit, const double *loads, size_t stride, size_t component,
                         Context *cx)
{
    const Edges *edges = &fit->request->edges;
    double length = 0, sum = 0, largest = 0; // over one line, by the spans
    for (size_t e = 0; e < edges->count; e++) {
        const Edge *edge = &edges->items[e];
        for (size_t i = 0, at = edge->first; i + 1 < edge->count; i++, at++) {
            const double span = edges->spans[at + 1] - edges->spans[at];
            double jump = layers_jump(fit->covariance.layers, e, i, loads, stride);
            jump *= edge->fault ? 1 : slope_unit(&fit->design.frame, edges->corners + 2 * at);
            length += span, sum += span * jump;
            largest = fabs(jump) > fabs(largest) ? jump : largest;
        }
        if (e + 1 < edges->count && edge[1].line == edge->line && edge[1].fault == edge->fault)
            continue;
        char key[64];
        snprintf(key, sizeof key, component ? "%s-%zu[%zu]" : "%s-%zu%.0zu",
                 edge->fault ? "fault" : "breakline", edge->line + 1, component);
        report_text(cx, key, "%.4g %.4g", sum / length, largest);
        length = sum = largest = 0;
    }
}

Status fit_find_jumps(const Fit *fit, Context *cx)
{
    const FitRequest *request = fit->request;
    const Design *design = &fit->design;
    if (!request->edges.rank || !(request->figures || request->jumps))
        return OK;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        const Probes *probes = &block->system.probes;
        const size_t columns = block->columns;
        double *loads = NEW(fit->pool, double, request->edges.rank, columns);
        double *sums = request->jumps ? NEW(fit->pool, double, probes->count, columns) : NULL;
        TRY(covariance_loads(&fit->covariance, probes, columns, block->solution.coefficients, loads,
                             sums, cx));
        for (size_t k = 0; request->figures && k < columns; k++)
            report_lines(fit, loads + k, columns,
                         design->columns > 1 ? block->first_column + k + 1 : 0, cx);
        for (size_t i = 0; sums && i < block->rows * columns; i++) {
            const size_t row = block->design_rows[i / columns], k = i % columns;
            request->jumps[design->items[row] * design->columns + block->first_column + k] =
                design_row_size(design, row) * sums[block->places[i / columns] * columns + k];
        }
    }
    return OK;
}
