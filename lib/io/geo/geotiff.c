// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/geotiff.h"

#ifndef GEOTIFF_LIBRARY
Status geotiff_load(const char *purpose, Context *cx)
{
    return FAIL(cx, IO_FAILED, "%s needs libgeotiff, which this gensamp was built without",
                purpose);
}
#else
#include <errno.h>
#include <string.h>
#include <unistd.h>

GeotiffLibrary geotiff;

// libtiff's handlers are global.
static char first_error[256];
static bool lacks_blocks;

static PRINTF_LIKE(2, 0) void on_error(const char *module, const char *format, va_list arguments)
{
    (void)module;
    if (!*first_error)
        vsnprintf(first_error, sizeof first_error, format, arguments);
}

// libtiff only warns of a list of blocks that is too short, and pads it with empty ones.
static PRINTF_LIKE(2, 0) void on_warning(const char *module, const char *format, va_list arguments)
{
    (void)module;
    char text[256];
    vsnprintf(text, sizeof text, format, arguments);
    lacks_blocks |= strstr(text, "ncorrect count") && strstr(text, "Offsets");
}

bool tiff_lacks_blocks(void)
{
    return lacks_blocks;
}

Status geotiff_load(const char *purpose, Context *cx)
{
    static const char *const NAMES[] = {GEOTIFF_FUNCTIONS(LIBRARY_NAME) NULL};
    TRY(library_load(GEOTIFF_LIBRARY, purpose, NAMES, &geotiff, cx));
    geotiff.TIFFSetErrorHandler(on_error);
    geotiff.TIFFSetWarningHandler(on_warning);
    return OK;
}

const char *tiff_error(void)
{
    return *first_error ? first_error : "no cause is given";
}

static tmsize_t read_file(thandle_t handle, void *bytes, tmsize_t wanted)
{
    TiffFile *file = handle;
    if (!file->bytes || file->place >= file->size)
        return 0;
    const uint64_t left = file->size - file->place,
                   count = (uint64_t)wanted < left ? (uint64_t)wanted : left;
    memcpy(bytes, file->bytes + file->place, count);
    file->place += count;
    return (tmsize_t)count;
}

static tmsize_t write_file(thandle_t handle, void *bytes, tmsize_t count)
{
    TiffFile *file = handle;
    for (tmsize_t done = 0, written; done < count; done += written) {
        written = pwrite(file->descriptor, (char *)bytes + done, (size_t)(count - done),
                         (off_t)file->place);
        if (written <= 0) {
            file->error = errno;
            return -1;
        }
        file->place += (uint64_t)written;
    }
    file->size = file->place > file->size ? file->place : file->size;
    return count;
}

static toff_t seek_file(thandle_t handle, toff_t offset, int whence)
{
    TiffFile *file = handle;
    return file->place = offset + (whence == SEEK_CUR   ? file->place
                                   : whence == SEEK_END ? file->size
                                                        : 0);
}

static int close_file(thandle_t handle)
{
    (void)handle;
    return 0;
}

static toff_t file_size(thandle_t handle)
{
    return ((const TiffFile *)handle)->size;
}

TIFF *tiff_open(TiffFile *file, const char *mode)
{
    *first_error = '\0';
    lacks_blocks = false;
    return geotiff.XTIFFClientOpen("raster", mode, file, read_file, write_file, seek_file,
                                   close_file, file_size, NULL, NULL);
}

static void on_key_error(GTIF *keys, int level, const char *format, ...)
{
    (void)keys, (void)level, (void)format; // the caller sees the failure
}

GTIF *tiff_keys(TIFF *tiff)
{
    return geotiff.GTIFNewEx(tiff, on_key_error, NULL);
}

// libtiff gives a count with the tags that it does not know, and knows more in later versions.
static bool comes_with_count(TIFF *tiff, uint32_t tag)
{
    const TIFFField *field = geotiff.TIFFFindField(tiff, tag, TIFF_ANY);
    return field && geotiff.TIFFFieldPassCount(field);
}

const char *tiff_text(TIFF *tiff, uint32_t tag)
{
    const char *text = NULL;
    uint32_t count = 0;
    if (!geotiff.TIFFFindField(tiff, tag, TIFF_ASCII))
        return NULL;
    if (!comes_with_count(tiff, tag))
        return geotiff.TIFFGetField(tiff, tag, &text) ? text : NULL;
    return geotiff.TIFFGetField(tiff, tag, &count, &text) && text && memchr(text, '\0', count)
               ? text
               : NULL;
}

bool tiff_set_text(TIFF *tiff, uint32_t tag, const char *text)
{
    static char name[] = "GDAL";
    const TIFFFieldInfo field = {tag,          TIFF_VARIABLE, TIFF_VARIABLE, TIFF_ASCII,
                                 FIELD_CUSTOM, true,          false,         name};
    return (geotiff.TIFFFindField(tiff, tag, TIFF_ANY) ||
            geotiff.TIFFMergeFieldInfo(tiff, &field, 1) == 0) &&
           geotiff.TIFFSetField(tiff, tag, text);
}
#endif
