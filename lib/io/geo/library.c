// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/library.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/temporary.h"
#include "io/write/parallel_text.h"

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

Status draft_failure(const char *cause, Context *cx)
{
    return FAIL(cx, IO_FAILED, "cannot make a temporary file in %s: %s; set TMPDIR",
                temporary_folder(), cause);
}

Status draft_name(Draft *draft, Context *cx)
{
    static const char FILE_NAME[] = "/raster";
    char real[PATH_MAX], folder[PATH_MAX];
    if (!realpath(temporary_folder(), real) ||
        snprintf(folder, sizeof folder - strlen(FILE_NAME), "%s/gensamp-XXXXXX", real) < 0 ||
        !mkdtemp(folder))
        return draft_failure(strerror(errno), cx);
    stpcpy(stpcpy(draft->path, folder), FILE_NAME);
    return OK;
}

static void unlink_draft(Draft *draft)
{
    char *const slash = strrchr(draft->path, '/');
    if (!slash)
        return;
    unlink(draft->path);
    *slash = '\0';
    rmdir(draft->path);
    *draft->path = '\0';
}

Status draft_hold(Draft *draft, Context *cx)
{
    draft->descriptor = open(draft->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (draft->descriptor < 0)
        return draft_failure(strerror(errno), cx);
    unlink_draft(draft);
    return OK;
}

Status draft_send(const Draft *draft, Context *cx)
{
    char bytes[1 << 16];
    for (ssize_t count; (count = read(draft->descriptor, bytes, sizeof bytes)) != 0;) {
        if (count < 0)
            return draft_failure(strerror(errno), cx);
        if (fwrite(bytes, 1, (size_t)count, stdout) != (size_t)count)
            break;
    }
    return print_flush(stdout, cx);
}

void draft_close(Draft *draft)
{
    unlink_draft(draft);
    if (draft->descriptor > 0)
        close(draft->descriptor);
}
