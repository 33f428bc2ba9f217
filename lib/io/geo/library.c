// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/library.h"

#include <dlfcn.h>

Status library_load(const char *file, const char *purpose, const char *const *names, void *pointers,
                    Context *cx)
{
    void *const library = dlopen(file, RTLD_LAZY | RTLD_LOCAL);
    void *function = library;
    for (size_t i = 0; function && names[i]; i++) {
        function = dlsym(library, names[i]);
        memcpy((char *)pointers + i * sizeof function, &function, sizeof function);
    }
    return function ? OK
                    : FAIL(cx, IO_FAILED, "%s needs %s, which cannot be loaded: %s", purpose, file,
                           dlerror());
}
