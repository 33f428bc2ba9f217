// SPDX-License-Identifier: GPL-3.0-or-later
// Text encodings.

#include "io/text/source.h"

// Without a mark, the zero bytes of ordinary letters give the encoding away.
static const struct {
    const char *name, *mark;
    size_t mark_length;
    const char *letters;
} ENCODINGS[] = {{"UTF-32LE", "\xff\xfe\0\0", 4, "a000"},
                 {"UTF-32BE", "\0\0\xfe\xff", 4, "000a"},
                 {"UTF-16LE", "\xff\xfe", 2, "a0a0"},
                 {"UTF-16BE", "\xfe\xff", 2, "0a0a"},
                 {NULL, "\xef\xbb\xbf", 3, ""}};

const char *encoding_detect(const char *bytes, size_t count, size_t *mark)
{
    char letters[ENCODING_CLUE + 1] = "";
    for (size_t i = 0; i < count && i < ENCODING_CLUE; i++)
        letters[i] = bytes[i] ? 'a' : '0';
    for (size_t i = 0; i < sizeof ENCODINGS / sizeof *ENCODINGS; i++) {
        const size_t length = ENCODINGS[i].mark_length;
        *mark = count >= length && !memcmp(bytes, ENCODINGS[i].mark, length) ? length : 0;
        if (*mark || !strcmp(letters, ENCODINGS[i].letters))
            return ENCODINGS[i].name;
    }
    return NULL;
}

// False if the text is not in that encoding.
static bool copy_from(const char *encoding, char *out, size_t room, const char *text, size_t length)
{
    iconv_t decoder = iconv_open("UTF-8", encoding);
    const bool opened = (intptr_t)decoder != -1;
    room--;
    const bool copied =
        opened &&
        (iconv(decoder, (char **)&text, &length, &out, &room) != SIZE_MAX || errno == E2BIG);
    if (opened)
        iconv_close(decoder);
    *out = '\0';
    return copied;
}

void encoding_copy(char *out, size_t room, const char *text, size_t length)
{
    size_t plain = 0; // opening a decoder takes far longer than a label does
    for (; plain < length && plain + 1 < room && !(text[plain] & 0x80); plain++)
        out[plain] = text[plain];
    out[plain] = '\0';
    if (plain < length && !copy_from("UTF-8", out, room, text, length))
        copy_from("ISO-8859-1", out, room, text, length);
}
