// SPDX-License-Identifier: GPL-3.0-or-later
// Text encodings: telling UTF-16 and UTF-32 from the first bytes, and turning them into UTF-8.
#ifndef GENSAMP_IO_TEXT_ENCODING_H
#define GENSAMP_IO_TEXT_ENCODING_H

#include <stdbool.h>
#include <stddef.h>

enum { ENCODING_CLUE = 4 }; // bytes that tell the encoding, and the most in one character

typedef struct {
    size_t unit; // bytes in a code unit; 1 needs no decoding
    bool big_endian;
    size_t held; // bytes of an unfinished character
    unsigned char partial[ENCODING_CLUE];
} Decoder;

// Sets up the decoder, and returns the length of the byte-order mark.
size_t encoding_detect(const char *bytes, size_t count, Decoder *decoder);

// Writes at most 3 count / 2 + ENCODING_CLUE bytes, and returns their end.
char *encoding_decode(Decoder *decoder, const char *bytes, size_t count, char *out);

// Copies text of unknown encoding as UTF-8 with a terminator, cut to `room` bytes. Bytes that are
// not UTF-8 are taken as Latin-1.
void encoding_copy(char *out, size_t room, const char *text, size_t length);

#endif
