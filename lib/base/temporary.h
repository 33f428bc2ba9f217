// SPDX-License-Identifier: GPL-3.0-or-later
// Where temporary files go.
#pragma once

#include "base/base.h"

static inline const char *temporary_folder(void)
{
    const char *folder = getenv("TMPDIR");
    return folder && *folder ? folder : "/tmp";
}
