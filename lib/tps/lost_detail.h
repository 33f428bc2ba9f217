// SPDX-License-Identifier: GPL-3.0-or-later
// Where samples lie in tiny groups far apart, the kernel's change within a group is lost in its
// rounding between them. No lambda then shows the detail, and GCV takes it all for noise.
#pragma once

#include "tps/block.h"

// After a final solve in the radial form. Fails with BAD_DATA if most samples lie in such groups,
// and their misfits are no noise, but alike among neighbours.
Status block_check_detail(const Block *block, Context *cx);
