// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/samples.h"

#include <stdio.h>

void samples_place(const Samples *samples, size_t index, char place[PLACE_SIZE])
{
    const size_t line = samples->lines[index];
    size_t file = 0;
    while (file + 1 < samples->file_count && line > samples->file_ends[file])
        file++;
    snprintf(place, PLACE_SIZE, "%s:%zu",
             source_name(samples->file_count ? samples->files[file] : NULL),
             line - (file ? samples->file_ends[file - 1] : 0));
}

Status samples_require_values(const Samples *samples, Context *cx)
{
    if (samples->measures.count == 1 && measure_is_value(samples->measures.items))
        return OK;
    for (size_t i = 0; i < samples->count; i++) {
        const Measure *measure = &samples->measures.items[samples->which ? samples->which[i] : 0];
        if (measure_is_value(measure))
            continue;
        char place[PLACE_SIZE];
        samples_place(samples, i, place);
        return FAIL(cx, BAD_DATA, "%s: this tool reads values only, and tps-fit reads \"%.80s\"",
                    place, measure->text);
    }
    return OK;
}
