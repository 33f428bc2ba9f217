// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/multigrid/band_order.h"

// The free nodes across a slab: the seam's own 2r, and enough beside them to overlap the strips as
// those overlap each other. In a volume that would cost too much.
static size_t slab_width(const Mesh *mesh)
{
    return size_max((mesh->dim == 2 ? 6 : 4) * mesh->order, 8);
}

// On a short axis the two faces of a slab would couple, so it takes in the whole ring.
static bool is_slab(const Mesh *mesh, size_t seam, size_t axis)
{
    return axis == seam && mesh->cells[axis] > slab_width(mesh) + 2 * (size_t)mesh->reach[axis];
}

BandOrder band_order_plan(const Mesh *mesh, size_t seam)
{
    BandOrder order = {.seam = seam, .size = 1};
    size_t reaches[KNOT_DIM_MAX];
    double lengths[KNOT_DIM_MAX]; // in reaches: the longest axis runs slowest
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++) {
        size_t count = mesh->nodes[axis], reach = (size_t)mesh->reach[axis];
        if (mesh->periodic[axis]) {
            // A tail that is joined, not repeated, couples nodes farther across the seam.
            reach += mesh->length[axis] < (double)mesh->cells[axis] ? reach - 1 : 0;
            reach *= is_slab(mesh, seam, axis) ? 1 : 2;
            count = is_slab(mesh, seam, axis) ? slab_width(mesh) : mesh->cells[axis];
        }
        order.size *= order.counts[axis] = count;
        reaches[axis] = size_min(reach, count - 1);
        lengths[axis] = (double)count / (double)size_max(reaches[axis], 1);
    }
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++) {
        order.strides[axis] = 1;
        for (size_t other = 0; other < KNOT_DIM_MAX; other++)
            if (lengths[other] < lengths[axis] || (lengths[other] == lengths[axis] && other < axis))
                order.strides[axis] *= order.counts[other];
        order.band += reaches[axis] * order.strides[axis];
    }
    return order;
}

// Where a free node comes along its axis; not below the count if it is outside the slab. A whole
// ring is taken from both ends in turn, so that neighbours stay close.
static size_t place_of(const Mesh *mesh, size_t seam, size_t axis, size_t index)
{
    const size_t cells = mesh->cells[axis];
    if (is_slab(mesh, seam, axis))
        return (index + slab_width(mesh) / 2 + 1 - mesh->order) % cells;
    if (!mesh->periodic[axis])
        return index;
    return 2 * index < cells ? 2 * index : 2 * (cells - index) - 1;
}

// Lists the shares of a node, unless `shares` is NULL, and returns their number.
static size_t list_shares(const Mesh *mesh, const Ring *rings, const BandOrder *order, size_t node,
                          Share *shares)
{
    Sources along[KNOT_DIM_MAX];
    size_t count = 0, choices = 1;
    for (size_t axis = 0; axis < mesh->dim; axis++) {
        along[axis] = ring_sources(&rings[axis], mesh_index(mesh, node, axis));
        choices *= along[axis].count;
    }
    for (size_t choice = 0; choice < choices; choice++) {
        Share share = {0, 1};
        for (size_t axis = 0, rest = choice; axis < mesh->dim; rest /= along[axis++].count) {
            const size_t k = rest % along[axis].count;
            const size_t place = place_of(mesh, order->seam, axis, along[axis].nodes[k]);
            share.unknown += place * order->strides[axis];
            share.share *= place < order->counts[axis] ? along[axis].shares[k] : 0;
        }
        if (shares && share.share != 0)
            shares[count] = share;
        count += share.share != 0;
    }
    return count;
}

Status band_order_create(const Mesh *mesh, const Ring *rings, size_t seam, Pool *pool,
                         BandOrder *order, Context *cx)
{
    *order = band_order_plan(mesh, seam);
    size_t *first = order->first = NEW(pool, size_t, mesh->size + 1);
    TRY(pool_check(pool, cx));
    for (size_t node = 0; node < mesh->size; node++)
        first[node + 1] = first[node] + list_shares(mesh, rings, order, node, NULL);
    order->shares = NEW(pool, Share, first[mesh->size]);
    TRY(pool_check(pool, cx));
    for (size_t node = 0; node < mesh->size; node++)
        if (first[node + 1] > first[node])
            list_shares(mesh, rings, order, node, order->shares + first[node]);
    return OK;
}
