// SPDX-License-Identifier: GPL-3.0-or-later
// Where temporary files go.
#ifndef GENSAMP_BASE_TEMPORARY_H
#define GENSAMP_BASE_TEMPORARY_H

#include <stdlib.h>

static inline const char *temporary_folder(void)
{
    const char *folder = getenv("TMPDIR");
    return folder && *folder ? folder : "/tmp";
}

#endif
