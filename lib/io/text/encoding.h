// SPDX-License-Identifier: GPL-3.0-or-later
// Text encodings, which iconv turns into UTF-8.
#pragma once

#include <stddef.h>

enum { ENCODING_CLUE = 4 }; // bytes that tell the encoding, and the most in one character

// The name of the UTF-16 or UTF-32 that a text starts in, or NULL for single bytes. Sets `*mark` to
// the length of its byte-order mark.
const char *encoding_detect(const char *bytes, size_t count, size_t *mark);

// Copies text as UTF-8 with a terminator, cut to `room` bytes. Text that is not UTF-8 is Latin-1.
void encoding_copy(char *out, size_t room, const char *text, size_t length);
