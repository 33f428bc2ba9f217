// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/reader.h"

Status measure_set_find(MeasureSet *set, const char *text, uint32_t *place, Context *cx)
{
    MeasureList *list = &set->list;
    if ((*place = (uint32_t)text_set_find(&set->texts, text)) < list->count)
        return OK;
    Measure measure;
    const Status status = measure_parse(text, set->dim, set->pool, &measure, cx);
    if (status != OK)
        return status == BAD_CALL ? BAD_DATA : status;
    const size_t slots = set->texts.slot_count;
    TRY(text_set_add(&set->texts, text, set->pool, place, cx));
    if (slots != set->texts.slot_count)
        RESIZE(set->pool, list->items, set->texts.slot_count / 2);
    measure.text = set->texts.items[*place];
    list->items[list->count++] = measure;
    return OK;
}
