// SPDX-License-Identifier: GPL-3.0-or-later
// Functions of the same coordinates as one, whose components are theirs in turn.
#pragma once

#include "measure/function.h"

// The result belongs to the pool, and the channels must outlive it. BAD_DATA if their axes differ.
Status channels_join(size_t count, const Function *channels, Pool *pool, Function *joined,
                     Context *cx);
