// SPDX-License-Identifier: GPL-3.0-or-later
// Columns that are asked for by number or name, each with the parts of its date or angle.
#pragma once

#include "io/dialect/survey.h"

// The columns in order, before they go into the dialect.
typedef struct {
    Survey *survey;
    Dialect *dialect;
    const char *file;
    Context *cx;
    size_t count, room;
    Join *joins;
    size_t texts; // the columns that are read as text
    Join *text_joins;
} Choice;

Join choice_join(size_t first, size_t count);

// The next item of a list, without spaces around it. `rest->start` ends as NULL.
Span list_next(Span *rest, char separator);

// `option` is for messages.
Status choice_add_list(Choice *choice, const char *list, const char *option);

// Settles what the columns that were asked for hold, from the `first` choice on.
void choice_settle(Choice *choice, size_t first);
