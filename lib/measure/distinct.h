// SPDX-License-Identifier: GPL-3.0-or-later
// Listing the measures of a few probes, so that a small system need not know all those of the data.
#ifndef GENSAMP_MEASURE_DISTINCT_H
#define GENSAMP_MEASURE_DISTINCT_H

#include <stdint.h>

#include "measure/measure.h"

// The measure's index among the `count` listed. A new one is added, for which the caller leaves
// room. Measures are the same if they share their array of terms.
static inline uint32_t list_measure(const Measure *measure, Measure *listed, size_t *count)
{
    uint32_t index = 0;
    while (index < *count && listed[index].terms != measure->terms)
        index++;
    if (index == *count)
        listed[(*count)++] = *measure;
    return index;
}

#endif
