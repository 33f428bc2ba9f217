// SPDX-License-Identifier: GPL-3.0-or-later
// Long runs of text, formatted on all threads and written in order.
#pragma once

#include "base/base.h"

// Writes the text of items first .. end - 1, and returns its end. Runs on several threads at once.
typedef char *ItemFormatter(const void *self, size_t first, size_t end, char *out);

// `item_room` bounds the bytes that formatting one item touches. Stops at the first failed write.
Status print_items(FILE *out, size_t count, size_t item_room, ItemFormatter *format,
                   const void *self, Context *cx);

// Flushes, and gives IO_FAILED if that or any earlier write has failed.
Status print_flush(FILE *out, Context *cx);
