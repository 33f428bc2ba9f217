// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/edges/jumps.h"

// Over one line, by the spans.
typedef struct {
    double span, sum, largest;
} JumpTally;

// A slope across a side, in the user's units, for each unit in the frame.
static double slope_unit(const Frame *frame, const double *side)
{
    double ends[2 * 3];
    frame_points(frame, 2, side, ends);
    const double x = ends[frame->working_dim] - ends[0], y = ends[frame->working_dim + 1] - ends[1];
    return hypot(x / frame->unit[1], y / frame->unit[0]) / hypot(x, y);
}

// `loads` are `stride` apart. A fault is told by its value, and a breakline by its slope.
static void report_lines(const Fit *fit, const Densities *densities, const double *loads,
                         size_t stride, size_t component, Context *cx)
{
    const Edges *edges = &fit->request->edges;
    const Density *first = densities->items, *const last = first + densities->count;
    JumpTally tally = {0};
    for (size_t e = 0; e < edges->count; e++) {
        const Edge *edge = &edges->items[e];
        while (first < last && first->edge < e)
            first++;
        for (size_t i = 0, at = edge->first; i + 1 < edge->count; i++, at++) {
            const double span = edges->spans[at + 1] - edges->spans[at];
            double jump = 0;
            for (const Density *own = first; own < last && own->edge == e; own++)
                if (!edge->fault || own->layer == LAYER_VALUE)
                    jump += loads[own->column * stride] *
                            (density_at(edges, own, i) + density_at(edges, own, i + 1)) / 2;
            jump *= edge->fault ? 1
                                : slope_unit(&fit->design.frame, edges->corners + 2 * at) /
                                      layers_length(fit->covariance.layers);
            tally = (JumpTally){tally.span + span, tally.sum + span * jump,
                                fabs(jump) > fabs(tally.largest) ? jump : tally.largest};
        }
        if (e + 1 < edges->count && edge[1].line == edge->line && edge[1].fault == edge->fault)
            continue;
        char key[64];
        snprintf(key, sizeof key, component ? "%s-%zu[%zu]" : "%s-%zu%.0zu",
                 edge->fault ? "fault" : "breakline", edge->line + 1, component);
        report_text(cx, key, "%.4g %.4g", tally.sum / tally.span, tally.largest);
        tally = (JumpTally){0};
    }
}

static Status fill_jumps(const Fit *fit, const Block *block, const double *loads, Context *cx)
{
    const Design *design = &fit->design;
    double *sums = NEW(fit->pool, double, block->system.probes.count, block->columns);
    TRY(layers_sum(fit->covariance.layers, &block->system.probes, block->columns, loads, sums, cx));
    for (size_t i = 0; i < block->rows * block->columns; i++) {
        const size_t row = block->design_rows[i / block->columns], column = i % block->columns;
        fit->request->jumps[design->items[row] * design->columns + block->first_column + column] =
            design_row_size(design, row) *
            sums[block->places[i / block->columns] * block->columns + column];
    }
    return OK;
}

Status fit_find_jumps(const Fit *fit, Context *cx)
{
    const FitRequest *request = fit->request;
    Densities densities;
    if (!request->edges.rank || !(request->figures || request->jumps))
        return OK;
    TRY(edges_densities(&request->edges, fit->pool, &densities, cx));
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        double *loads = NEW(fit->pool, double, densities.rank, block->columns);
        TRY(covariance_loads(&fit->covariance, &block->system.probes, block->columns,
                             block->solution.coefficients, loads, cx));
        for (size_t k = 0; request->figures && k < block->columns; k++)
            report_lines(fit, &densities, loads + k, block->columns,
                         fit->design.columns > 1 ? block->first_column + k + 1 : 0, cx);
        if (request->jumps)
            TRY(fill_jumps(fit, block, loads, cx));
    }
    return OK;
}
