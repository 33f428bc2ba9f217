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

enum { FIRST_SLOTS = 16 };

// The slot that has the text, or the empty one where it belongs. The hash is FNV-1a.
static uint32_t *slot_of(const TextSet *set, const char *text)
{
    uint64_t hash = 0xcbf29ce484222325U;
    for (const char *c = text; *c; c++)
        hash = (hash ^ (unsigned char)*c) * 0x100000001b3U;
    for (hash ^= hash >> 32;; hash++) {
        uint32_t *const slot = &set->slots[hash & (set->slot_count - 1)];
        if (!*slot || strcmp(set->items[*slot - 1], text) == 0)
            return slot;
    }
}

static Status grow(TextSet *set, Pool *pool, Context *cx)
{
    const size_t count = set->slot_count ? 2 * set->slot_count : FIRST_SLOTS;
    if (count > UINT32_MAX)
        return FAIL(cx, TOO_LARGE, "too many distinct labels or measures");
    uint32_t *const slots = NEW(pool, uint32_t, count);
    RESIZE(pool, set->items, count / 2);
    pool_release(pool, set->slots);
    *set = (TextSet){set->count, set->items, count, slots};
    for (uint32_t i = 0; i < set->count; i++)
        *slot_of(set, set->items[i]) = i + 1;
    return OK;
}

size_t text_set_find(const TextSet *set, const char *text)
{
    const uint32_t slot = set->count ? *slot_of(set, text) : 0;
    return slot ? slot - 1 : set->count;
}

Status text_set_add(TextSet *set, const char *text, Pool *pool, uint32_t *place, Context *cx)
{
    if (2 * set->count == set->slot_count)
        TRY(grow(set, pool, cx));
    uint32_t *const slot = slot_of(set, text);
    if (!*slot) {
        set->items[set->count] = COPY_TEXT(pool, text);
        *slot = (uint32_t)++set->count;
    }
    *place = *slot - 1;
    return OK;
}

const char *text_forever(const char *text)
{
    static Pool pool;
    static TextSet kept;
    uint32_t place;
    return text_set_add(&kept, text, &pool, &place, &(Context){0}) == OK ? kept.items[place] : NULL;
}
