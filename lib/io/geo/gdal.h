// SPDX-License-Identifier: GPL-3.0-or-later
// GDAL, with only its drivers for local files, and with every way to the network closed. The
// Makefile defines GDAL_LIBRARY if it has it. Its state is global: call from one thread at a time.
#pragma once

#include "io/geo/library.h"
#include "io/text/source.h"

// Call before any use of `gdal`; it forgets earlier errors. Without the library, says that
// `purpose` needs it.
Status gdal_load(const char *purpose, Context *cx);

#ifdef GDAL_LIBRARY
#include <cpl_conv.h>
#include <cpl_http.h>
#include <gdal.h>
#include <ogr_srs_api.h>

// clang-format off
#define GDAL_FUNCTIONS(F) \
    F(CPLSetErrorHandler) F(CPLSetConfigOption) F(CPLHTTPSetFetchCallback) F(CPLCalloc) F(VSIFree) \
    F(VSIGetFileSystemsPrefixes) F(VSIInstallPluginHandler) F(VSIFileFromMemBuffer) \
    F(VSIAllocFilesystemPluginCallbacksStruct) F(VSIFreeFilesystemPluginCallbacksStruct) \
    F(VSIFCloseL) F(VSIUnlink) F(VSIGetMemFileBuffer) F(GDALAllRegister) F(GDALGetDriverCount) \
    F(GDALGetDriver) F(GDALGetDriverByName) F(GDALDeregisterDriver) F(GDALRegisterDriver) \
    F(GDALOpenEx) F(GDALCreate) F(GDALClose) F(GDALGetDescription) F(GDALSetDescription) \
    F(GDALGetMetadata) F(GDALGetMetadataItem) F(GDALSetMetadataItem) F(GDALGetRasterXSize) \
    F(GDALGetRasterYSize) F(GDALGetRasterCount) F(GDALGetRasterBand) F(GDALGetGeoTransform) \
    F(GDALSetGeoTransform) F(GDALGetGCPCount) F(GDALGetSpatialRef) F(GDALSetSpatialRef) \
    F(GDALRasterIOEx) F(GDALGetRasterDataType) F(GDALGetDataTypeName) F(GDALGetDataTypeByName) \
    F(GDALGetRasterNoDataValue) F(GDALSetRasterNoDataValue) F(GDALGetRasterScale) \
    F(GDALSetRasterScale) F(GDALGetRasterOffset) F(GDALSetRasterOffset) F(GDALGetRasterUnitType) \
    F(GDALSetRasterUnitType) F(GDALGetMaskFlags) F(GDALGetMaskBand) \
    F(GDALGetRasterColorInterpretation) F(GDALSetRasterColorInterpretation) \
    F(GDALGetRasterColorTable) F(GDALSetRasterColorTable) F(GDALCreateColorTable) \
    F(GDALDestroyColorTable) F(GDALGetColorEntryCount) F(GDALGetColorEntry) F(GDALSetColorEntry) \
    F(GDALGetRasterCategoryNames) F(GDALSetRasterCategoryNames) F(GDALDatasetGetLayerCount) \
    F(GDALDatasetGetLayer) F(OGR_L_GetName) F(OGR_L_GetSpatialRef) F(OGR_L_GetLayerDefn) \
    F(OGR_L_GetNextFeature) F(OGR_L_GetGeomType) F(OGR_FD_GetFieldCount) F(OGR_FD_GetFieldDefn) \
    F(OGR_Fld_GetNameRef) F(OGR_Fld_GetType) F(OGR_F_Destroy) F(OGR_F_GetGeometryRef) \
    F(OGR_F_IsFieldSetAndNotNull) F(OGR_F_GetFieldAsString) F(OGR_F_GetFieldAsDouble) \
    F(OGR_G_GetLinearGeometry) F(OGR_G_DestroyGeometry) F(OGR_G_GetGeometryType) F(OGR_G_Is3D) \
    F(OGR_G_GetGeometryCount) F(OGR_G_GetGeometryRef) F(OGR_G_GetPointCount) F(OGR_G_GetPoint) \
    F(OGR_GT_Flatten) F(OSRSetPROJEnableNetwork) F(OSRNewSpatialReference) F(OSRRelease) \
    F(OSRSetFromUserInput) F(OSRExportToWktEx) F(OSRIsGeographic) F(OSRIsProjected) F(OSRIsSameEx) \
    F(OSRGetName) F(OSRGetLinearUnits) F(OSRSetLinearUnitsAndUpdateParameters) F(OSRStripVertical) \
    F(OSRSetAxisMappingStrategy) F(OCTNewCoordinateTransformation) F(OCTTransformEx) \
    F(OCTDestroyCoordinateTransformation) F(CPLPushErrorHandler) F(CPLPopErrorHandler) \
    F(CPLQuietErrorHandler) F(GDALIdentifyDriver)
// clang-format on

typedef struct {
    GDAL_FUNCTIONS(LIBRARY_POINTER)
} GdalLibrary;
extern GdalLibrary gdal;

// netCDF's driver. It would fetch a name that is a URL, so it is registered only while `wanted`.
GDALDriverH gdal_netcdf(bool wanted);

// The first error since gdal_load, or NULL.
const char *gdal_error(void);

// BAD_DATA if there has been one.
Status gdal_read_status(Context *cx);

typedef struct {
    GDALDatasetH dataset;
    char name[PATH_MAX];
} GdalFile;

// Declares a GdalFile that is closed when it goes out of scope.
#define SCOPED_GDAL(file) __attribute__((cleanup(gdal_close))) GdalFile file = {0}

// Opens a source that has only been peeked at: by its name if it is a plain file or a folder, so
// that what lies beside it counts, and otherwise from memory.
Status gdal_open(Source *source, unsigned kinds, GdalFile *file, Context *cx);
void gdal_close(GdalFile *file);

// A system as crs.h keeps it, or NULL if it is neither geographic nor projected.
const char *gdal_crs(OGRSpatialReferenceH system);
void gdal_set_crs(GDALDatasetH dataset, const char *crs);
#endif
