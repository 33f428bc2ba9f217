// SPDX-License-Identifier: GPL-3.0-or-later
// Suiting edges to the samples: which tips lie beyond them, how finely a jump may vary, and which
// samples tell most about it.
#pragma once

#include "io/table/samples.h"
#include "tps/frame.h"

// Gives the edges their own items, with fans and modes, their spans and their rank, from the pool.
// `distances` gets that of each sample from the edges, in the frame.
Status edges_lay_out(const Samples *samples, const Frame *frame, Pool *pool, Edges *edges,
                     double *distances, Context *cx);
