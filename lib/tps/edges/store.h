// SPDX-License-Identifier: GPL-3.0-or-later
// Edges as fields of a model.
#pragma once

#include "covariance/edges.h"
#include "io/model/model.h"

void edges_store(const Edges *edges, Model *model);

// Into the model's pool.
Status edges_load(const Model *model, size_t dim, Edges *edges, Context *cx);
