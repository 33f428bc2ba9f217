// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/gdal.h"

#ifndef GDAL_LIBRARY
Status gdal_load(const char *purpose, Context *cx)
{
    return FAIL(cx, IO_FAILED, "%s needs GDAL, which this gensamp was built without", purpose);
}
#else
#include <sys/stat.h>

#include "io/text/cursor.h"

GdalLibrary gdal;

// The drivers that do all their reading through GDAL's file layer, which confine keeps local. Those
// of services, and some that wrap libraries, have network clients of their own.
static const char DRIVERS[] = "VRT|MEM|GTiff|COG|HFA|AIG|AAIGrid|GRASSASCIIGrid|ISG|DTED|SDTS|JDEM|"
                              "USGSDEM|SRTMHGT|PNG|JPEG|GIF|BMP|PNM|WEBP|TGA|JP2OpenJPEG|"
                              "NITF|PCIDSK|PCRaster|ILWIS|Leveller|Terragen|ISIS2|ISIS3|PDS|PDS4|"
                              "VICAR|ERS|GRIB|RMF|RST|GSAG|GSBG|GS7BG|GXF|BT|LAN|GTX|BYN|NTv2|"
                              "ACE2|SNODAS|KRO|ROI_PAC|RRASTER|NWT_GRD|NWT_GRC|SAGA|HF2|ZMap|"
                              "NGSGEOID|SIGDEM|PAux|GenBin|ENVI|EHdr|ISCE|Zarr|GPKG|SQLite|"
                              "ESRI Shapefile|MapInfo "
                              "File|OpenFileGDB|FlatGeobuf|GeoJSON|GeoJSONSeq|ESRIJSON|TopoJSON|"
                              "GML|KML|LIBKML|GPX|OGR_GMT|OGR_VRT|"
                              "Memory|CSV|DXF|DGN|S57|JML|Idrisi";
static const char LOCAL_PREFIXES[] = "/vsimem/|/vsisubfile/|/vsizip/|/vsigzip/";
static const char IN_MEMORY[] = "/vsimem/input";

enum { DRIVERS_MAX = 512, CLUE_BYTES = 1 << 16 };

static char first_error[MESSAGE_SIZE / 2];
static bool reached_out;
static GDALDriverH netcdf_driver, unused_drivers[DRIVERS_MAX];

// libtiff only warns of a list of blocks that is too short, and libjpeg of data that end early.
static void on_error(CPLErr kind, UNUSED CPLErrorNum number, const char *text)
{
#pragma omp critical(gdal_error)
    if (!*first_error &&
        (kind >= CE_Failure || (strstr(text, "ncorrect count") && strstr(text, "Offsets")) ||
         strstr(text, "Premature end")))
        snprintf(first_error, sizeof first_error, "%s", text);
}

static int refuse_stat(UNUSED void *self, UNUSED const char *name, UNUSED VSIStatBufL *status,
                       UNUSED int flags)
{
    reached_out = true, errno = EACCES;
    return -1;
}

static void *refuse_open(void *self, const char *name, UNUSED const char *access)
{
    refuse_stat(self, name, NULL, 0);
    return NULL;
}

static CPLHTTPResult *refuse_fetch(UNUSED const char *url, UNUSED CSLConstList options,
                                   UNUSED GDALProgressFunc show, UNUSED void *shown,
                                   UNUSED CPLHTTPFetchWriteFunc write, UNUSED void *written,
                                   UNUSED void *self)
{
    CPLHTTPResult *result = gdal.CPLCalloc(1, sizeof *result);
    result->nStatus = 1, reached_out = true;
    return result;
}

// GDAL offers no way to free the handlers that ours displace, which it makes at its first call.
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#define KEPT_TO_THE_END(call) (__lsan_disable(), (call), __lsan_enable())
#else
#define KEPT_TO_THE_END(call) (call)
#endif

static void confine(void)
{
    static char threads[32], **prefixes; // which the handlers keep
    KEPT_TO_THE_END(prefixes = gdal.VSIGetFileSystemsPrefixes());
    snprintf(threads, sizeof threads, "%zu", threads_count());
    const char *const settings[][2] = {
        {"GDAL_DRIVER_PATH", "disable"},   {"GDAL_PYTHON_DRIVER_PATH", "disable"},
        {"GDAL_VRT_ENABLE_PYTHON", "NO"},  {"GML_DOWNLOAD_SCHEMA", "NO"},
        {"GML_DOWNLOAD_WFS_SCHEMA", "NO"}, {"GTIFF_REPORT_COMPD_CS", "YES"},
        {"GDAL_CACHEMAX", "32"},           {"GDAL_NUM_THREADS", threads}};
    for (size_t i = 0; i < sizeof settings / sizeof *settings; i++)
        gdal.CPLSetConfigOption(settings[i][0], settings[i][1]);
    gdal.CPLSetErrorHandler(on_error);
    gdal.CPLHTTPSetFetchCallback(refuse_fetch, NULL);
    gdal.OSRSetPROJEnableNetwork(false);
    VSIFilesystemPluginCallbacksStruct *closed = gdal.VSIAllocFilesystemPluginCallbacksStruct();
    closed->stat = refuse_stat, closed->open = refuse_open;
    gdal.VSIInstallPluginHandler("/vsicurl?", closed); // which is not listed
    for (char **prefix = prefixes; *prefix; prefix++)
        if (!span_is_any(span_of(*prefix), LOCAL_PREFIXES))
            gdal.VSIInstallPluginHandler(*prefix, closed);
    gdal.VSIFreeFilesystemPluginCallbacksStruct(closed);
    gdal.GDALAllRegister();
    netcdf_driver = gdal.GDALGetDriverByName("netCDF");
    for (int i = gdal.GDALGetDriverCount(); i-- > 0;)
        if (!span_is_any(span_of(gdal.GDALGetDescription(gdal.GDALGetDriver(i))), DRIVERS))
            gdal.GDALDeregisterDriver(unused_drivers[i % DRIVERS_MAX] = gdal.GDALGetDriver(i));
}

Status gdal_load(const char *purpose, Context *cx)
{
    static const char *const NAMES[] = {GDAL_FUNCTIONS(LIBRARY_NAME) NULL};
    static bool loaded;
    if (!loaded) {
        TRY(library_load(GDAL_LIBRARY, purpose, NAMES, &gdal, cx));
        confine();
    }
    loaded = true, reached_out = false, *first_error = '\0';
    return OK;
}

GDALDriverH gdal_netcdf(bool wanted)
{
    if (netcdf_driver)
        wanted ? (void)gdal.GDALRegisterDriver(netcdf_driver)
               : gdal.GDALDeregisterDriver(netcdf_driver);
    return netcdf_driver;
}

const char *gdal_error(void)
{
    return *first_error ? first_error : NULL;
}

Status gdal_read_status(Context *cx)
{
    if (reached_out || strstr(first_error, "://"))
        return FAIL(cx, BAD_DATA,
                    "the file points to a URL or a service, and nothing is ever fetched");
    return *first_error ? FAIL(cx, BAD_DATA, "the file is cut off or damaged, or lacks a part: %s",
                               first_error)
                        : OK;
}

Status gdal_open(Source *source, unsigned kinds, GdalFile *file, Context *cx)
{
    TRY(gdal_load("a TIFF, or any other GIS file or binary data,", cx));
    Stream *stream = &source->stream;
    struct stat status;
    // GDAL sees only an absolute name, which is no URL, and no string for a driver.
    if (!stream->owned || stream->inflater || fstat(stream->descriptor, &status) != 0 ||
        !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode)) ||
        !source_absolute_name(source, file->name)) {
        char *bytes;
        size_t size = stream_peek(stream, CLUE_BYTES, (const char **)&bytes);
        gdal.VSIFCloseL(gdal.VSIFileFromMemBuffer(memcpy(file->name, IN_MEMORY, sizeof IN_MEMORY),
                                                  (GByte *)bytes, size, false));
        if (gdal.GDALIdentifyDriver(IN_MEMORY, NULL)) { // junk may have no end
            TRY(stream_contents(stream, &bytes, &size, cx));
            gdal.VSIFCloseL(gdal.VSIFileFromMemBuffer(IN_MEMORY, (GByte *)bytes, size, false));
        }
    }
    file->dataset = gdal.GDALOpenEx(file->name, kinds, NULL, NULL, NULL);
    TRY(gdal_read_status(cx));
    return file->dataset
               ? OK
               : FAIL(cx, BAD_DATA,
                      "%s, and no table, nor a local raster or vector file that GDAL reads",
                      stream->fault ? stream->fault_text : "binary data or markup");
}

void gdal_close(GdalFile *file)
{
    if (file->dataset)
        gdal.GDALClose(file->dataset);
    if (strcmp(file->name, IN_MEMORY) == 0)
        gdal.VSIUnlink(IN_MEMORY);
    file->dataset = NULL, *file->name = '\0';
}
#endif
