// SPDX-License-Identifier: GPL-3.0-or-later
// libgeotiff, and through it libtiff and PROJ. The Makefile defines GEOTIFF_LIBRARY if it has them.
#ifndef GENSAMP_IO_GEO_GEOTIFF_H
#define GENSAMP_IO_GEO_GEOTIFF_H

#include "io/geo/library.h"

// Call before any use of `geotiff`. Without the library, says that `purpose` needs it.
Status geotiff_load(const char *purpose, Context *cx);

#ifdef GEOTIFF_LIBRARY
#include <geotiffio.h>
#include <proj.h>
#include <xtiffio.h>

// clang-format off
#define GEOTIFF_FUNCTIONS(F) \
    F(XTIFFClientOpen) F(XTIFFClose) F(TIFFSetErrorHandler) F(TIFFSetWarningHandler) \
    F(TIFFGetField) F(TIFFGetFieldDefaulted) F(TIFFSetField) F(TIFFFindField) \
    F(TIFFFieldPassCount) F(TIFFMergeFieldInfo) F(TIFFReadDirectory) F(TIFFLastDirectory) \
    F(TIFFWriteDirectory) F(TIFFIsTiled) F(TIFFGetStrileByteCount) F(TIFFGetStrileOffset) \
    F(TIFFReadEncodedStrip) F(TIFFReadEncodedTile) F(TIFFWriteRawStrip) \
    F(GTIFNewEx) F(GTIFFree) F(GTIFKeyGetSHORT) F(GTIFKeySet) F(GTIFWriteKeys) \
    F(proj_log_level) F(proj_create_from_database) F(proj_get_type) F(proj_as_wkt) F(proj_destroy)
// clang-format on

typedef struct {
    GEOTIFF_FUNCTIONS(LIBRARY_POINTER)
} GeotiffLibrary;

extern GeotiffLibrary geotiff;

// Where GDAL keeps a band's name, scale and offset, and the no-data value.
enum { TAG_METADATA = 42112, TAG_NODATA = 42113 };

// The three tags that define a reference system, as they stood in a file.
typedef struct GeoKeys {
    uint16_t *directory, directory_size, number_count;
    double *numbers;
    char *text;
    bool points; // they say PixelIsPoint
} GeoKeys;

// A TIFF in memory, or else behind a descriptor.
typedef struct {
    char *bytes;
    int descriptor;
    uint64_t size, place;
    int error; // errno of a failed write
} TiffFile;

// NULL on failure. libtiff keeps `file` until XTIFFClose.
TIFF *tiff_open(TiffFile *file, const char *mode);

// The first error that the libraries have reported since tiff_open.
const char *tiff_error(void);

// Whether an image of the open file has listed fewer strips or tiles than its size needs.
bool tiff_lacks_blocks(void);

// NULL on failure.
GTIF *tiff_keys(TIFF *tiff);

// Tags of text that libtiff may not know. The first gives NULL if the tag is absent.
const char *tiff_text(TIFF *tiff, uint32_t tag);
bool tiff_set_text(TIFF *tiff, uint32_t tag, const char *text);
#endif

#endif
