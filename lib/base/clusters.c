// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/clusters.h"

enum { THREADED_SITES = 20000 };

// A pair lies equally near its centre, and rounding, which depends on the units, must not choose.
static const double NEARER = 1 - 1e-6;

// Nodes whose own site lies in the hole wait in the queue beside those that count.
enum { QUEUE_MAX = 2 * CLUSTERS_MAX };

// `width` is the number of leaves under the node.
static void summarise(const ClusterTree *tree, const double *weights, size_t node, size_t width)
{
    const KdTree *boxes = &tree->boxes;
    const size_t dim = boxes->dim, leaf = node * width - boxes->leaves;
    const size_t first = kdtree_leaf_start(boxes, leaf),
                 end = kdtree_leaf_start(boxes, leaf + width);
    double centre[DIM_MAX], total = 0, least = INFINITY;
    for (size_t axis = 0; axis < dim; axis++)
        centre[axis] = 0;
    for (size_t i = first; i < end; i++) {
        const double weight = weights ? weights[boxes->order[i]] : 1;
        total += weight;
        for (size_t axis = 0; axis < dim; axis++)
            centre[axis] += weight / total * (boxes->sites[i * dim + axis] - centre[axis]);
    }
    tree->weights[node] = total;
    tree->centres[node] = (uint32_t)first;
    for (size_t i = first; i < end; i++) {
        const double square = squared_distance(dim, boxes->sites + i * dim, centre);
        if (square < NEARER * least) {
            least = square;
            tree->centres[node] = (uint32_t)i;
        }
    }
}

Status clusters_build(ClusterTree *tree, size_t dim, size_t count, const double *sites,
                      const double *weights, Pool *pool, Context *cx)
{
    TRY(kdtree_build_with(&tree->boxes, dim, count, sites, 1, pool, cx));
    const size_t leaves = tree->boxes.leaves;
    tree->centres = NEW(pool, uint32_t, 2, leaves);
    tree->weights = NEW(pool, double, 2, leaves);
    for (size_t nodes = 1; nodes <= leaves; nodes *= 2) {
#pragma omp parallel for if (count > THREADED_SITES)
        for (size_t node = nodes; node < 2 * nodes; node++)
            summarise(tree, weights, node, leaves / nodes);
    }
    return OK;
}

typedef struct {
    double urgency; // to be split; 0 for a node that cannot be
    double distance;
    uint32_t node;
    bool outside; // the hole
} Waiting;

// A binary heap with the most urgent node first.
typedef struct {
    size_t count, outside; // nodes, and those of them whose site is outside the hole
    Waiting nodes[QUEUE_MAX];
} Queue;

static void enqueue(const ClusterTree *tree, const Viewpoint *view, size_t node, Queue *queue)
{
    const KdTree *boxes = &tree->boxes;
    const size_t dim = boxes->dim;
    const double *low = boxes->bounds + 2 * dim * node, *high = low + dim;
    if (tree->weights[node] == 0)
        return;
    const double *site = boxes->sites + tree->centres[node] * dim;
    double farthest = 0, across = 0; // squares, as the hole measures them
    for (size_t axis = 0; axis < dim; axis++) {
        const double x = view->point[axis],
                     far = x - low[axis] > high[axis] - x ? x - low[axis] : high[axis] - x;
        if (axis + 1 != view->along)
            farthest += far * far, across += (site[axis] - x) * (site[axis] - x);
    }
    const double hole = view->hole * fabs(view->hole);
    if (farthest <= hole)
        return;
    const double size = sqrt(squared_distance(dim, low, high));
    const double gap = sqrt(kdtree_gap(boxes, dim, node, view->point)),
                 from = gap > view->near ? gap : view->near;
    const Waiting waiting = {
        size == 0 ? 0
        : gap < view->singly
            ? INFINITY
            : size / (view->focus == 1.5 ? from * sqrt(from) : pow(from, view->focus)),
        sqrt(squared_distance(dim, site, view->point)), (uint32_t)node, across > hole};
    size_t at = queue->count++;
    for (; at > 0 && queue->nodes[(at - 1) / 2].urgency < waiting.urgency; at = (at - 1) / 2)
        queue->nodes[at] = queue->nodes[(at - 1) / 2];
    queue->nodes[at] = waiting;
    queue->outside += waiting.outside;
}

static size_t dequeue(Queue *queue)
{
    const Waiting first = queue->nodes[0], last = queue->nodes[--queue->count];
    size_t at = 0;
    for (size_t child = 1; child < queue->count; at = child, child = 2 * at + 1) {
        child += child + 1 < queue->count &&
                 queue->nodes[child + 1].urgency > queue->nodes[child].urgency;
        if (queue->nodes[child].urgency <= last.urgency)
            break;
        queue->nodes[at] = queue->nodes[child];
    }
    queue->nodes[at] = last;
    queue->outside -= first.outside;
    return first.node;
}

size_t clusters_seen(const ClusterTree *tree, const Viewpoint *view, Cluster *clusters)
{
    Queue queue;
    queue.count = queue.outside = 0;
    enqueue(tree, view, KD_ROOT, &queue);
    while (queue.count > 0 && queue.count < QUEUE_MAX && queue.outside < view->most &&
           queue.nodes[0].urgency > 0) {
        const size_t node = dequeue(&queue);
        enqueue(tree, view, 2 * node, &queue);
        enqueue(tree, view, 2 * node + 1, &queue);
    }
    size_t count = 0;
    for (size_t i = queue.count; i-- > 0;) {
        const Waiting *own = &queue.nodes[i];
        if (!own->outside || count == view->most)
            continue;
        size_t at = count++;
        for (; at > 0 && clusters[at - 1].distance > own->distance; at--)
            clusters[at] = clusters[at - 1];
        clusters[at] = (Cluster){tree->boxes.order[tree->centres[own->node]],
                                 tree->weights[own->node], own->distance};
    }
    return count;
}
