// SPDX-License-Identifier: GPL-3.0-or-later
// Shared libraries that are loaded when a file first needs them. Linked in the ordinary way, they
// and the dozens that they depend on would double the time of a small job.
#pragma once

#include "base/base.h"

// For a list of functions: a struct of pointers to them, and their names in the same order.
#define LIBRARY_POINTER(name) __typeof__(name) *(name);
#define LIBRARY_NAME(name) #name,

// Fills such a struct from the library or those it depends on. `names` ends in NULL, and `purpose`
// is what needs the library. It stays loaded.
Status library_load(const char *file, const char *purpose, const char *const *names, void *pointers,
                    Context *cx);
