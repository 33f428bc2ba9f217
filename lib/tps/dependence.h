// SPDX-License-Identifier: GPL-3.0-or-later
// Finds measurements that follow from others, such as a box that is the union of two more. They
// make an interpolation singular under every criterion, so the test is on the measures alone.
#pragma once

#include "measure/measure.h"

// Sets `*dependent` to such a probe, or to the count of probes if there is none.
Status find_dependent(const Probes *probes, size_t *dependent, Context *cx);
