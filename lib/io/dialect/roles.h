// SPDX-License-Identifier: GPL-3.0-or-later
// What the name of a column says that it holds.
#pragma once

#include "io/text/source.h"

typedef enum {
    ROLE_NONE,
    ROLE_LONGITUDE,
    ROLE_LATITUDE,
    ROLE_PLANE, // another coordinate of a map
    ROLE_LEVEL, // a height, a depth or a time, which may be a coordinate or a value
    ROLE_ID,
    ROLE_SITE, // an id, if the table has a map's coordinates too
} Role;

Role role_of(Span name);

static inline bool role_is_on_map(Role role)
{
    return role >= ROLE_LONGITUDE && role <= ROLE_PLANE;
}
