// SPDX-License-Identifier: GPL-3.0-or-later
// Files that point to a URL are refused, and a listener on the loopback hears nothing.
#include <arpa/inet.h>
#include <poll.h>
#include <string.h>

#include "check.h"
#include "io/table/samples.h"
#include "table_files.h"

#define RASTER(source)                                                                             \
    "<VRTDataset rasterXSize='2' rasterYSize='2'><VRTRasterBand dataType='Byte' "                  \
    "band='1'><SimpleSource><SourceFilename>" source                                               \
    "</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
#define VECTOR(source)                                                                             \
    "<OGRVRTDataSource><OGRVRTLayer "                                                              \
    "name='a'><GeometryType>wkbPoint</GeometryType><SrcDataSource>" source                         \
    "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"

// The address stands at the @.
static const char *const FILES[] = {
    RASTER("/vsicurl/http://@/a.tif"),
    RASTER("/vsicurl?url=http://@/a.tif"),
    RASTER("/vsizip//vsicurl_streaming/http://@/a.zip/a.tif"),
    RASTER("http://@/a.tif"),
    RASTER("NETCDF:\"http://@/a.nc\":v"),
    RASTER("WMS:http://@/a"),
    VECTOR("http://@/a.json"),
    VECTOR("WFS:http://@/a"),
    "<?xml version='1.0'?><GDAL_WMS><Service "
    "name='TMS'><ServerUrl>http://@/${z}</ServerUrl></Service></GDAL_WMS>",
    "{\"type\": \"FeatureCollection\", \"crs\": {\"type\": \"link\", \"properties\": {\"href\": "
    "\"http://@/crs\"}}, \"features\": []}"};

static void nothing_is_fetched(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    const int listener = socket(AF_INET, SOCK_STREAM, 0);
    REQUIRE(listener >= 0 && !bind(listener, (struct sockaddr *)&address, size) &&
            !listen(listener, 16) && !getsockname(listener, (struct sockaddr *)&address, &size));
    setenv("no_proxy", "*", true), setenv("GDAL_HTTP_TIMEOUT", "2", true);
    for (size_t i = 0; i < sizeof FILES / sizeof *FILES; i++) {
        char text[1024];
        const char *at = strchr(FILES[i], '@');
        snprintf(text, sizeof text, "%.*s127.0.0.1:%d%s", (int)(at - FILES[i]), FILES[i],
                 ntohs(address.sin_port), at + 1);
        SCRATCH(file, text, strlen(text));
        SCOPED_POOL(pool);
        Samples samples;
        CHECK(samples_read(&(TableSpec){.file_count = 1, .files = (char *[]){file.path}}, &pool,
                           &samples, &(Context){0}) != OK);
        CHECK(poll(&(struct pollfd){listener, POLLIN, 0}, 1, 0) == 0);
    }
    close(listener);
}

int main(void)
{
    RUN(nothing_is_fetched);
    return failed_tests > 0;
}
