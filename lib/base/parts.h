// SPDX-License-Identifier: GPL-3.0-or-later
// Parts of a job that are done apart and side by side, as the channels of a log are. What they say
// comes out in their order, with their name.
#ifndef GENSAMP_BASE_PARTS_H
#define GENSAMP_BASE_PARTS_H

#include "base/memory.h"

// The pool outlives the call, but not at this address.
typedef Status PartTask(void *self, size_t index, Pool *pool, Context *cx);

// A part's figures are KEY[N], from 1, and its warnings and failure start with "NOUN N: ". A single
// part has no name. The parts' blocks go to `pool`.
Status run_parts(size_t count, const char *noun, PartTask *task, void *self, Pool *pool,
                 Context *cx);

#endif
