// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/distinct.h"

Status keep_distinct(size_t *count, size_t width, double *keys, uint32_t *tags, size_t *places,
                     Context *cx)
{
    bool rising = width > 0; // as long series mostly are, and then none can repeat
    for (size_t i = 1; rising && i < *count; i++)
        rising = keys[(i - 1) * width] < keys[i * width];
    SCOPED_POOL(pool);
    const size_t capacity = rising ? 1 : 2 * *count + 1;
    size_t *slots = NEW(&pool, size_t, capacity), kept = 0; // a slot has a kept row, from 1
    for (size_t i = 0; i < *count; i++) {
        double *key = keys + kept * width;
        uint64_t hash = tags ? tags[kept] = tags[i] : 0;
        for (size_t k = 0; k < width; k++)
            hash = random_hash(hash, key[k] = keys[i * width + k] + 0.0); // -0 is 0
        size_t slot = rising ? 0 : hash % capacity;
        while (!rising && slots[slot] &&
               ((tags && tags[slots[slot] - 1] != tags[kept]) ||
                memcmp(keys + (slots[slot] - 1) * width, key, width * sizeof *key) != 0))
            slot = (slot + 1) % capacity;
        if (rising || !slots[slot])
            slots[slot] = ++kept;
        places[i] = slots[slot] - 1;
    }
    *count = kept;
    return OK;
}
