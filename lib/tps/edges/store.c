// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/edges/store.h"

#include <math.h>
#include <string.h>

enum { WHOLE = 6, NUMBERS = WHOLE + 2 };

void edges_store(const Edges *edges, Model *model)
{
    if (!edges->rank)
        return;
    for (const Edge *edge = edges->items; edge < edges->items + edges->count; edge++)
        model_add_numbers(model, "edge", NUMBERS,
                          (double[]){edge->fault, (double)edge->line, (double)edge->count,
                                     (double)edge->modes, (double)edge->nodes[0],
                                     (double)edge->nodes[1], edge->fans[0], edge->fans[1]});
    model_add_numbers(model, "corners", 2 * edges->total, edges->corners);
    model_add_numbers(model, "spans", edges->total, edges->spans);
    model_add_numbers(model, "deviations", edges->rank, edges->deviations);
}

Status edges_load(const Model *model, size_t dim, Edges *edges, Context *cx)
{
    const size_t count = model_count(model, "edge");
    const char *const spans = model_text(model, "spans");
    *edges = (Edges){.items = NEW(model->pool, Edge, count)};
    TRY(pool_check(model->pool, cx));
    if (!count && !spans)
        return OK;
    bool sound = dim == 2 && count <= EDGES_MAX && spans;
    for (size_t i = 0; sound && i < model->field_count; i++) {
        const Model one = {.name = model->name, .field_count = 1, .fields = model->fields + i};
        double n[NUMBERS];
        if (!model_text(&one, "edge"))
            continue;
        TRY(model_numbers(&one, "edge", NUMBERS, n, cx));
        for (size_t k = 0; k < WHOLE; k++)
            sound &= n[k] >= 0 && n[k] <= UINT32_MAX && n[k] == floor(n[k]);
        if (!(sound &= n[2] >= 2 && n[3] <= WAVES_MAX))
            break;
        edges->items[edges->count++] =
            (Edge){(size_t)n[1], edges->total, (size_t)n[2], {(size_t)n[4], (size_t)n[5]},
                   {n[6], n[7]}, (size_t)n[3], n[0] > 0};
        edges->total += (size_t)n[2];
    }
    if (!sound || edges->total > strlen(spans))
        return model_damaged(model, "list of edges", cx);
    for (size_t i = 0; i < 2 * count; i++)
        sound &= edges->items[i / 2].fans[i % 2] == 0 || edges_degree(edges, i / 2, i % 2) == 1;
    Densities densities;
    TRY(edges_densities(edges, model->pool, &densities, cx));
    edges->corners = NEW(model->pool, double, edges->total, 2);
    edges->spans = NEW(model->pool, double, edges->total);
    edges->deviations = NEW(model->pool, double, edges->rank = densities.rank);
    TRY(pool_check(model->pool, cx));
    TRY(model_numbers(model, "corners", 2 * edges->total, edges->corners, cx));
    TRY(model_numbers(model, "spans", edges->total, edges->spans, cx));
    TRY(model_numbers(model, "deviations", edges->rank, edges->deviations, cx));
    for (size_t k = 0; k < edges->rank; k++)
        sound &= edges->deviations[k] > 0;
    return sound && edges->rank ? OK : model_damaged(model, "list of edges", cx);
}
