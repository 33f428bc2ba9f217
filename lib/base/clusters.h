// SPDX-License-Identifier: GPL-3.0-or-later
// Any number of sites as they look from one point: the nearest one by one, and the rest in clusters
// that widen with distance. A hundred of these stand in for the whole set in a local solve. A
// ClusterTree belongs to the Pool passed in, and any number of threads may read it.
#pragma once

#include "base/kdtree.h"

typedef struct {
    KdTree boxes;      // down to single sites
    uint32_t *centres; // by node: its site nearest to its centre of weight, in the tree's order
    double *weights;   // by node
} ClusterTree;

typedef struct {
    size_t site;     // the one that stands for the cluster
    double weight;   // of all its sites
    double distance; // of that site
} Cluster;

// `weights` are positive; NULL makes them all 1.
Status clusters_build(ClusterTree *tree, size_t dim, size_t count, const double *sites,
                      const double *weights, Pool *pool, Context *cx);

enum { CLUSTERS_MAX = 1024 };

typedef struct {
    const double *point;
    double hole; // no site this near to the point stands for a cluster; negative for no such rule
    double near; // clusters within this distance are all as narrow
    // Clusters widen as their distance to this power. At 1 each doubling of the distance gets as
    // many of them, and above 1 the near ones get more.
    double focus;
    size_t most;   // up to CLUSTERS_MAX
    double singly; // sites within this distance come one by one, as far as `most` allows
    size_t along;  // an axis, from 1, along which the hole has no end; 0 for none
} Viewpoint;

// Gives the number of clusters, and puts them in order of distance.
size_t clusters_seen(const ClusterTree *tree, const Viewpoint *view, Cluster *clusters);
