// SPDX-License-Identifier: GPL-3.0-or-later
// Parts of a job that are done apart and side by side, as the channels of a log are. What they say
// comes out in their order, with their name.
#pragma once

#include "base/base.h"

// The pool outlives the call, but not at this address.
typedef Status PartTask(void *self, size_t index, Pool *pool, Context *cx);

typedef struct {
    size_t count;
    const char *noun;
    const char *const *labels; // NULL: numbers from 1, and a single part has no name
    PartTask *task;
    void *self;
    // Optional. Hears of each warning, with OK, and of each failure, in place of the Context. It
    // gives OK to go on.
    Status (*hear)(void *self, size_t index, Status status, const char *text, Context *cx);
} Parts;

// A part's figures are KEY[LABEL], and its warnings and failure start with "NOUN LABEL: ". The
// parts' blocks go to `pool`.
Status run_parts(const Parts *job, Pool *pool, Context *cx);
