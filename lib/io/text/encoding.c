// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/encoding.h"

#include <stdint.h>
#include <string.h>

enum { BYTE_ORDER_MARK = 0xfeff, REPLACEMENT = 0xfffd, SURROGATES = 0xd800, CODE_MAX = 0x10ffff };

static uint32_t read_unit(const Decoder *decoder, const unsigned char *bytes)
{
    uint32_t code = 0;
    for (size_t i = 0; i < decoder->unit; i++)
        code = code << 8 | bytes[decoder->big_endian ? i : decoder->unit - 1 - i];
    return code;
}

static bool is_latin(uint32_t code)
{
    return code >= '\t' && code <= 0xff;
}

size_t encoding_detect(const char *bytes, size_t count, Decoder *decoder)
{
    const unsigned char *start = (const unsigned char *)bytes;
    for (size_t unit = 4; unit >= 2; unit /= 2)
        for (int order = 0; order < 2 && count >= unit; order++) {
            *decoder = (Decoder){.unit = unit, .big_endian = order};
            const uint32_t first = read_unit(decoder, start);
            if (first == BYTE_ORDER_MARK)
                return unit;
            // Without a mark, the zero bytes of ordinary letters give it away.
            if (count >= ENCODING_CLUE && is_latin(first) &&
                is_latin(read_unit(decoder, start + ENCODING_CLUE - unit)))
                return 0;
        }
    *decoder = (Decoder){.unit = 1};
    return count >= 3 && memcmp(bytes, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
}

static char *put_utf8(char *out, uint32_t code)
{
    const int tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    *out++ = (char)(tail ? 0xff80U >> tail | code >> 6 * tail : code);
    for (int i = tail; i-- > 0;)
        *out++ = (char)(0x80 | (code >> 6 * i & 0x3f));
    return out;
}

char *encoding_decode(Decoder *decoder, const char *bytes, size_t count, char *out)
{
    for (size_t i = 0; i < count; i++) {
        decoder->partial[decoder->held++] = (unsigned char)bytes[i];
        if (decoder->held != decoder->unit && decoder->held != ENCODING_CLUE)
            continue;
        uint32_t code = read_unit(decoder, decoder->partial);
        if (decoder->held > decoder->unit) {
            const uint32_t second = read_unit(decoder, decoder->partial + 2);
            if (second >> 10 == (SURROGATES >> 10) + 1) {
                code = 0x10000 + ((code & 0x3ff) << 10 | (second & 0x3ff));
            } else {
                out = put_utf8(out, REPLACEMENT);
                code = second;
            }
        } else if (decoder->unit == 2 && code >> 10 == SURROGATES >> 10) {
            continue;
        }
        out = put_utf8(out, code > CODE_MAX || code >> 11 == SURROGATES >> 11 ? REPLACEMENT : code);
        decoder->held = 0;
    }
    return out;
}

// The length of the UTF-8 character here, or 0.
static size_t utf8_length(const unsigned char *text, size_t length)
{
    const size_t size = *text < 0x80 ? 1 : *text < 0xe0 ? 2 : *text < 0xf0 ? 3 : 4;
    if (size > length || (size > 1 && (*text < 0xc2 || *text > 0xf4)))
        return 0;
    for (size_t i = 1; i < size; i++)
        if (text[i] >> 6 != 2)
            return 0;
    return size;
}

void encoding_copy(char *out, size_t room, const char *text, size_t length)
{
    const char *const limit = out + room - ENCODING_CLUE;
    for (size_t i = 0; i < length && out < limit;) {
        const size_t size = utf8_length((const unsigned char *)text + i, length - i);
        out = size ? (char *)memcpy(out, text + i, size) + size
                   : put_utf8(out, (unsigned char)text[i]);
        i += size ? size : 1;
    }
    *out = '\0';
}
