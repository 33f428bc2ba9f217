// SPDX-License-Identifier: GPL-3.0-or-later
#include <lapacke.h>

#include "lsi/multigrid/mesh.h"
#include "lsi/pieces.h"

// The tail of an axis whose last cell ends at `end` < 1. It follows from the first 2r - 1 nodes
// and the first node of that cell.
static Status join_ends(size_t span, double end, Ring *ring, Context *cx)
{
    const size_t reach = span - 1;
    double matrix[SPAN_MAX * SPAN_MAX], shares[SPAN_MAX * SPAN_MAX];
    for (size_t k = 0; k < reach; k++) {
        const Pieces pieces = pieces_of(OF_COEFFICIENTS, span, k);
        double first[SPAN_MAX], last[SPAN_MAX];
        pieces_at(&pieces, 0, first);
        pieces_at(&pieces, end, last);
        for (size_t i = 0; i < reach; i++) {
            matrix[i * reach + k] = last[i + 1];
            shares[i * reach + k] = first[i];
        }
        shares[reach * reach + k] = -last[0];
    }
    lapack_int pivots[SPAN_MAX];
    const lapack_int n = (lapack_int)reach;
    TRY(memory_claim_blas(cx));
    if (LAPACKE_dgesv_work(LAPACK_COL_MAJOR, n, n + 1, matrix, n, pivots, shares, n) != 0)
        return FAIL(cx, ILL_CONDITIONED, "the ends of the period cannot be joined");
    for (size_t i = 0; i < reach; i++) {
        ring->tail[i].count = span;
        for (size_t j = 0; j < span; j++) {
            ring->tail[i].nodes[j] = j < reach ? j : ring->free - 1;
            ring->tail[i].shares[j] = shares[j * reach + i];
        }
    }
    return OK;
}

Status rings_create(const Mesh *mesh, Ring *rings, Context *cx)
{
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++) {
        Ring *ring = &rings[axis];
        const size_t cells = mesh->cells[axis];
        *ring = (Ring){.free = mesh->periodic[axis] ? cells : mesh->nodes[axis]};
        for (size_t i = 0; ring->free + i < mesh->nodes[axis]; i++)
            ring->tail[i] = (Sources){1, {i % cells}, {1}};
        if (mesh->periodic[axis] && mesh->length[axis] < (double)cells)
            TRY(join_ends(2 * mesh->order, mesh->length[axis] - (double)(cells - 1), ring, cx));
    }
    return OK;
}

void rings_apply(const Mesh *mesh, const Ring *rings, Folding way, double *x)
{
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        const size_t run = mesh->stride[axis], nodes = mesh->nodes[axis];
        for (double *line = x; mesh->periodic[axis] && line < x + mesh->size; line += run * nodes)
            for (size_t index = rings[axis].free; index < nodes; index++) {
                const Sources *sources = &rings[axis].tail[index - rings[axis].free];
                double *tail = line + index * run;
                for (size_t k = 0; way == FOLD && k < sources->count; k++)
                    add_scaled(run, sources->shares[k], tail, line + sources->nodes[k] * run);
                memset(tail, 0, run * sizeof *tail);
                for (size_t k = 0; way == UNFOLD && k < sources->count; k++)
                    add_scaled(run, sources->shares[k], line + sources->nodes[k] * run, tail);
            }
    }
}

void rings_scale_seams(const Mesh *mesh, double factor, double *x)
{
    for (size_t axis = 0; axis < mesh->dim; axis++)
        for (size_t node = 0; mesh->periodic[axis] && node < mesh->size; node++) {
            const size_t index = mesh_index(mesh, node, axis);
            if (index < (size_t)mesh->reach[axis] || index + 1 >= mesh->cells[axis])
                x[node] *= factor;
        }
}
