// SPDX-License-Identifier: GPL-3.0-or-later
// The sums of a surface or a volume, as a Scheme gathers them: a row is a node's part of the normal
// equations, for the values less the baseline.
#pragma once

#include "lsi/pass/channel.h"

Status surface_add(Channel *channel, size_t count, Reading *readings, Context *cx);
bool surface_get_row(const Channel *channel, size_t index, double *row);
Status surface_merge(Channel *channel, const Channel *part, size_t count, const double *rows,
                     size_t stride, Context *cx);

// Leaves the least-squares polynomial as the baseline. What is solved is then the same, whatever
// polynomial the values hold.
Status surface_finish(Channel *channel, Context *cx);
