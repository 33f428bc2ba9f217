# SPDX-License-Identifier: GPL-3.0-or-later
"""Rasters: grid-fill against gdal_fillnodata, and what masks add to a large grid."""

from pathlib import Path

import numpy as np
from harness import Array, have, rms, shell, show, timed
from numpy.typing import NDArray

SIDE = 4000
NODES = 3163  # along each side of ten million
CORNERS = 10_000


def terrain(random: np.random.Generator) -> Array:
    """A fractal landscape with a deviation of 100."""
    frequency = np.hypot(np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE)) + 1 / SIDE
    phases = np.exp(2j * np.pi * random.random(frequency.shape))
    heights = np.fft.irfft2(phases * frequency**-1.8)
    return 100 * heights / heights.std()


def clouds(random: np.random.Generator) -> NDArray[np.bool_]:
    """Discs from 1 to 60 cells in radius, over 1% of the raster."""
    holes, covered = np.zeros((SIDE, SIDE), bool), 0
    while covered < holes.size / 100:
        radius = int(60 ** random.random())
        x, y = random.integers(0, SIDE - 2 * radius, 2)
        disc = np.hypot(*np.ogrid[-radius : radius + 1, -radius : radius + 1]) <= radius
        holes[y : y + 2 * radius + 1, x : x + 2 * radius + 1] |= disc
        covered += disc.sum()
    return holes


def error(path: str, truth: Array, holes: NDArray[np.bool_]) -> float:
    """The RMS error in the holes of a GeoTIFF, as GDAL reads it."""
    shell(f"gdal_translate -q -of ENVI {path} read.raw")
    return rms((np.fromfile("read.raw", np.float32).reshape(SIDE, SIDE) - truth)[holes])


def fill(name: str, truth: Array, holes: NDArray[np.bool_]) -> None:
    """Fill one GeoTIFF with both tools, from file to file."""
    np.where(holes, -9999, truth).astype(np.float32).tofile("holes.raw")
    Path("holes.hdr").write_text(f"ENVI\nsamples = {SIDE}\nlines = {SIDE}\nbands = 1\ndata type = 4\n")
    corners = f"500000 5000000 {500000 + 10 * SIDE} {5000000 - 10 * SIDE}"
    shell(f"gdal_translate -q -a_nodata -9999 -a_srs EPSG:32632 -a_ullr {corners} holes.raw holes.tif")
    theirs = timed("gdal_fillnodata.py -q holes.tif theirs.tif", 1)
    ours = timed("grid-fill holes.tif -o ours.tif", 1)
    show(f"{name}, gdal_fillnodata: seconds", theirs.seconds)
    show(f"{name}, grid-fill: seconds", ours.seconds)
    show(f"{name}: time over gdal_fillnodata's", ours.seconds / theirs.seconds, at_most=2)
    show(f"{name}: megabytes", ours.megabytes)
    ratio = error("ours.tif", truth, holes) / error("theirs.tif", truth, holes)
    show(f"{name}: error over gdal_fillnodata's", ratio, at_most=1)


def masks(random: np.random.Generator) -> None:
    """Ten million nodes of the cheapest kind, with and without a coast or a hull."""
    angle = np.linspace(0, 2 * np.pi, CORNERS, endpoint=False)
    radius = 0.35 + sum(0.06 / k**0.7 * np.sin(k * angle + 7 * random.random()) for k in 2 ** np.arange(1, 12))
    coast = 0.5 + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    np.savetxt("coast", coast)
    np.savetxt("samples", np.column_stack([coast, coast.sum(1)]))
    write = f"spline-lsi -q -T 0.25 -s 1 samples -R 0/1/0/1 -n {NODES} --format=matrix"
    plain = timed(f"{write} > grid").seconds
    show("ten million nodes as a matrix: seconds", plain)
    for option in "--clip=coast", "--mask=hull":
        # Raw output costs the same with or without gaps, so the difference is the mask's.
        raw = write.replace("matrix", "f64")
        added = timed(f"{raw} {option} > /dev/null").seconds - timed(f"{raw} > /dev/null").seconds
        show(f"{option}: added time over that", added / plain, at_most=1)


def main() -> None:
    """Run the comparisons."""
    random = np.random.default_rng(1)
    if have("gdal-bin"):
        truth = terrain(random)
        fill("4000 x 4000, 1% in discs", truth, clouds(random))
        fill("4000 x 4000, 1% in specks", truth, random.random(truth.shape) < 0.01)
    masks(random)
