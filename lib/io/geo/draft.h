// SPDX-License-Identifier: GPL-3.0-or-later
// A temporary file, for a library that must seek in what it writes when standard output cannot.
#pragma once

#include "base/base.h"

typedef struct {
    char path[PATH_MAX]; // absolute, in a folder of its own under TMPDIR; "" once unlinked
    int descriptor;      // 0 until draft_hold
} Draft;

// Declares a Draft that is removed when it goes out of scope.
#define SCOPED_DRAFT(name) __attribute__((cleanup(draft_close))) Draft name = {0}

// Makes the folder. A library may then create the file at `path`.
Status draft_name(Draft *draft, Context *cx);

// Opens or creates the file, and unlinks it, so that nothing is left however the process ends.
Status draft_hold(Draft *draft, Context *cx);

// Copies it to standard output.
Status draft_send(const Draft *draft, Context *cx);

// The failure of a write to a draft.
Status draft_failure(const char *cause, Context *cx);

void draft_close(Draft *draft);
