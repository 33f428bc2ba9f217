// SPDX-License-Identifier: GPL-3.0-or-later
// What it takes to use GDAL and netCDF. They are loaded when a file first needs them: linked in the
// ordinary way, they and the dozens that they depend on would double the time of a small job.
#pragma once

#include "base/base.h"

// For a list of functions: a struct of pointers to them, and their names in the same order.
#define LIBRARY_POINTER(name) __typeof__(name) *(name);
#define LIBRARY_NAME(name) #name,

// Fills such a struct from the library or those it depends on. `names` ends in NULL, and `purpose`
// is what needs the library. It stays loaded.
Status library_load(const char *file, const char *purpose, const char *const *names, void *pointers,
                    Context *cx);

// A temporary file, for a library that must seek in what it writes when standard output cannot.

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
