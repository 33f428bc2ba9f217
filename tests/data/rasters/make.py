# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes the rasters in this folder with GDAL, GMT, netCDF4 and Pillow. The tests do not run it.

Each file in plane/ holds x / 10 + 2 y at x = 100 ... 130 and y = 50, 55, 60, with a hole at (110, 55).
"""
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

X, Y = np.arange(100.0, 131, 10), np.arange(50.0, 61, 5)
Z = np.ma.masked_equal(X / 10 + 2 * Y[:, None], 121)


def shell(command: str) -> None:
    subprocess.run(f"export GDAL_PAM_ENABLED=NO; {command}", shell=True, check=True)


def netcdf(path: str, axes: dict[str, ArrayLike], form: str = "NETCDF3_CLASSIC") -> netCDF4.Dataset:
    file = netCDF4.Dataset(path, "w", format=form)
    for name, values in axes.items():
        array = np.asarray(values)
        file.createDimension(name, None if name == "time" else len(array))
        file.createVariable(name, array.dtype, name)[:] = array
    return file


Path("plane").mkdir(exist_ok=True)
rows = "\n".join(" ".join(f"{v:g}" for v in row) for row in Z.filled(0)[::-1])
Path("a.asc").write_text(f"ncols 4\nnrows 3\nxllcenter 100\nyllcenter 50\ndx 10\ndy 5\nNODATA_value 0\n{rows}\n")
for name, options in {
    "strips.tif": "-ot Float32 -co BLOCKYSIZE=2 -co COMPRESS=LZW -co PREDICTOR=3 -a_srs EPSG:32632",
    "tiles-big-endian.tif": "-ot Int16 -co TILED=YES -co BLOCKXSIZE=16 -co BLOCKYSIZE=16 -co ENDIANNESS=BIG -co BIGTIFF=YES -co COMPRESS=DEFLATE",
    "scaled.tif": "-ot UInt16 -scale 100 101 0 4 -a_scale 0.25 -a_offset 100",
    "points.tif": "-ot Byte -mo AREA_OR_POINT=Point -a_srs '+proj=sinu +R=6371007.181'",
    "half.tif": "-ot Float32 -co NBITS=16",
    "masked.tif": "-ot Byte -a_nodata none -mask 1 --config GDAL_TIFF_INTERNAL_MASK YES",
    "alpha.tif": "-ot Byte -a_nodata none -b 1 -b mask -co ALPHA=YES -co INTERLEAVE=BAND",
    "gdal.nc": "-ot Byte -a_srs EPSG:32632 -co WRITE_GDAL_HISTORY=NO",
    "surfer.grd": "-of GSAG",
}.items():
    shell(f"gdal_translate -q {options} a.asc plane/{name}")
shell("gdal_translate -q -a_ullr 95 47.5 135 62.5 -srcwin 0 0 4 3 a.asc rows-up.tif")
shell("gdal_translate -q -gcp 0 0 1 1 -gcp 4 0 5 2 -gcp 0 3 0 7 a.asc control-points.tif")
shell("gdal_translate -q -of VRT a.asc a.vrt; sed -i 's|<GeoTransform>.*<|<GeoTransform>0,1,0.1,0,0.1,-1<|' a.vrt")
shell("gdal_translate -q a.vrt rotated.tif; rm a.asc a.vrt")
table = "\n".join(f"{x} {y} {Z[j, i]}" for j, y in enumerate(Y) for i, x in enumerate(X) if not Z.mask[j, i])
shell(f"echo '{table}' | gmt xyz2grd -R95/135/47.5/62.5 -I10/5 -r -Gplane/gmt.nc; rm gmt.history")

with netcdf("plane/packed.nc", {"time": [0.0], "lat": Y[::-1].astype("f4"), "lon": X.astype("f4")}, "NETCDF4") as file:
    packed = file.createVariable("z", "i2", ("time", "lat", "lon"), fill_value=-1, zlib=True)
    packed.scale_factor, packed.add_offset = 0.5, 100.0
    packed[0] = Z[::-1]
with netcdf("plane/transposed.nc", {"x": X, "y": Y}, "NETCDF3_64BIT_DATA") as file:
    file.createVariable("z", "f8", ("x", "y"))[:] = Z.T.filled(np.nan)
with netcdf("months.nc", {"time": np.zeros(3), "y": Y, "x": X}) as file:
    file["time"].units = "hours since 1-1-1 00:00:0.0"  # January to March 2000, by the Julian epoch
    file["time"][:] = netCDF4.date2num([netCDF4.num2date(d, "days since 2000-01-01") for d in (0, 31, 60)], file["time"].units)
    for name, factor in ("rain", 1), ("wind", -1):
        file.createVariable(name, "f4", ("time", "y", "x"))[:] = np.ma.stack([factor * (Z + day) for day in (0, 31, 60)])
with netcdf("curvilinear.nc", {}) as file:
    file.createDimension("j", 3)
    file.createDimension("i", 4)
    for name in "lon", "lat", "z":
        file.createVariable(name, "f4", ("j", "i"))[:] = Z
    file["z"].coordinates = "lon lat"
Image.fromarray(np.array([[0, 1, 1], [1, 0, 0]], bool)).save("one-bit.png")
Image.fromarray(np.array([[1, 2, 3], [4, 9, 6], [7, 8, 9]], "u1") * np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], "u1")).save("clear-level.png", transparency=0)
