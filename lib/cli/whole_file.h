// An output file that is written whole or not at all. What is written goes to a draft, and takes
// the file's place only when it is committed; after a failure or a signal the file is as it was.
// Devices and pipes cannot be held back, and are written directly.
#pragma once

#include <stdio.h>

#include "base/memory.h"

typedef struct WholeFile WholeFile;

// Fails at once if the file could not be written. The object belongs to `pool`, and must be ended
// before that is freed. Messages leave it to the caller to name the file.
Status whole_file_open(const char *path, Pool *pool, WholeFile **file, Context *cx);

// Where to write. The caller does not close it.
FILE *whole_file_stream(const WholeFile *file);

// Whether the two would replace one file, which need not exist yet.
bool whole_file_same(const WholeFile *a, const WholeFile *b);

// Reports any failed write. Flush every file of a run before committing the first.
Status whole_file_flush(WholeFile *file, Context *cx);

// Commits the file if `status` is OK, and discards it if not. Returns the first failure. From the
// first commit on, the process ignores interrupts, so it should be about to exit.
Status whole_file_end(WholeFile *file, Status status, Context *cx);
