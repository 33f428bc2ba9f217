// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/measure_set.h"

#include <string.h>

enum { FIRST_SLOTS = 16 };

// The slot that has the text, or the empty one where it belongs. The hash is FNV-1a.
static uint32_t *slot_of(const MeasureSet *set, const char *text)
{
    uint64_t hash = 0xcbf29ce484222325U;
    for (const char *c = text; *c; c++)
        hash = (hash ^ (unsigned char)*c) * 0x100000001b3U;
    for (hash ^= hash >> 32;; hash++) {
        uint32_t *const slot = &set->slots[hash & (set->slot_count - 1)];
        if (!*slot || strcmp(set->list.items[*slot - 1].text, text) == 0)
            return slot;
    }
}

static Status grow(MeasureSet *set, Context *cx)
{
    const size_t count = size_max(FIRST_SLOTS, 2 * set->slot_count);
    if (count > UINT32_MAX)
        return FAIL(cx, TOO_LARGE, "too many distinct measures");
    uint32_t *const slots = NEW(set->pool, uint32_t, count);
    Measure *const items = pool_resize(set->pool, set->list.items, count / 2, sizeof *items);
    TRY(pool_check(set->pool, cx));
    pool_release(set->pool, set->slots);
    set->list.items = items;
    set->slots = slots;
    set->slot_count = count;
    for (uint32_t i = 0; i < set->list.count; i++)
        *slot_of(set, items[i].text) = i + 1;
    return OK;
}

Status measure_set_find(MeasureSet *set, const char *text, uint32_t *place, Context *cx)
{
    if (2 * set->list.count == set->slot_count)
        TRY(grow(set, cx));
    uint32_t *const slot = slot_of(set, text);
    if (!*slot) {
        Measure *const measure = &set->list.items[set->list.count];
        const Status status = measure_parse(text, set->dim, set->pool, measure, cx);
        if (status != OK)
            return status == BAD_CALL ? BAD_DATA : status;
        if (strcmp(measure->text, text) != 0)
            measure->text = pool_text(set->pool, text);
        TRY(pool_check(set->pool, cx));
        *slot = (uint32_t)++set->list.count;
    }
    *place = *slot - 1;
    return OK;
}
