// Output files that are written whole or not at all. What is written goes to a draft, and takes the
// file's place only when it is committed; after a failure or a signal the file is as it was.
// Devices and pipes cannot be held back, and are written directly.
#pragma once

#include "base/base.h"

// Fails at once if the file could not be written, and with BAD_CALL if an open one would replace it
// too. Messages leave it to the caller to name the file. `path` and `pool` must last until
// whole_files_end, which closes the stream.
Status whole_file_open(const char *path, Pool *pool, FILE **stream, Context *cx);

// Commits all the open files if `status` is OK and no write has failed, and discards them if not.
// Returns the first failure. From the first commit on, the process ignores interrupts, so it should
// be about to exit.
Status whole_files_end(Status status, Context *cx);
