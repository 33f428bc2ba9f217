# SPDX-License-Identifier: GPL-3.0-or-later
"""tps-fit on the globe, with covariates and under bounds: beside the peers, and beside plain fits."""

import numpy as np
from harness import Array, franke, have, largest, rms, shell, show, timed


def over_the_globe(count: int, seed: int) -> Array:
    """Seeded rows of longitude, latitude and a smooth field with one hill, even over the globe."""
    a, b = np.random.default_rng(seed).random((2, count))
    longitude, latitude = 2 * np.pi * (a - 0.5), np.arcsin(2 * b - 1)
    x, y, z = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    field = np.sin(3 * x) + np.cos(2 * z + y) + np.exp(-20 * ((x - 0.6) ** 2 + (y - 0.8) ** 2 + z**2))
    return np.column_stack([np.degrees(longitude), np.degrees(latitude), field])


def last_column(command: str) -> Array:
    """The last number of each row that a pipeline prints."""
    return np.array([float(row.split()[-1]) for row in shell(command).splitlines()])


def against_greenspline() -> None:
    """Errors at new places, from 500 samples."""
    truth = over_the_globe(2000, 2)
    np.savetxt("world", over_the_globe(500, 1))
    np.savetxt("places", truth)
    ours = rms(last_column("tps-fit -g world | tps-eval -q --at=places") - truth[:, 2])
    theirs = rms(last_column("gmt greenspline world -Sp -Z4 -Nplaces -Vq") - truth[:, 2])
    show("error on the globe over that of greenspline -Sp", ours / theirs, at_most=1.05)


def against_fields() -> None:
    """Temperatures that fall with height, smoothed by GCV."""
    random = np.random.default_rng(3)
    x, y, height = random.random((3, 300)) * [[1], [1], [2000]]
    warmth = 10 * franke(x, y) - 0.0065 * height + 0.3 * random.standard_normal(300)
    np.savetxt("stations", np.column_stack([x, y, height, warmth]))
    ours = last_column("tps-fit -s auto --covariates=3 stations | tps-eval -q --at=stations")
    theirs = last_column(
        "Rscript -e 'd <- as.matrix(read.table(\"stations\")); "
        'fit <- fields::Tps(d[, 1:2], d[, 4], Z = d[, 3], scale.type = "unscaled"); '
        "writeLines(format(predict(fit), digits = 12))'"
    )
    show("covariates: difference from fields::Tps over the range", largest(ours - theirs) / float(np.ptp(warmth)), at_most=1e-3)


def main() -> None:
    """Print each figure beside its target."""
    if have("gmt"):
        against_greenspline()
    if have("r-cran-fields"):
        against_fields()

    x, y = np.random.default_rng(4).random((2, 100_000))
    np.savetxt("globe", over_the_globe(100_000, 4), fmt="%.10f")
    np.savetxt("plane", np.column_stack([x, y, franke(x, y)]), fmt="%.10f")
    np.savetxt("region", np.column_stack([5.4 * x, 40 + 4 * y, franke(x, y)]), fmt="%.10f")
    grid = "tps-eval -q -n 317 --format=f64 > ours.f64"
    plane = timed(f"tps-fit plane | {grid}", 2).seconds
    show("100,000 samples over the globe, time over the plane's", timed(f"tps-fit -g globe | {grid}", 2).seconds / plane, at_most=5)
    show("  in a region of 450 km", timed(f"tps-fit -g region | {grid}", 1).seconds / plane)

    x, y = x[:20_000], y[:20_000]
    rain = 10 * np.maximum(np.sin(9 * x + 2 * y) * np.cos(7 * y) + 0.3 * np.sin(31 * x) * np.sin(37 * y), 0)
    np.savetxt("gauges", np.column_stack([x, y, rain]), fmt="%.8f")
    free, bounded = timed("tps-fit gauges > model", 2), timed("tps-fit --min=0 gauges > model", 1)
    show("20,000 gauges, half dry: tps-fit --min=0, time over the free fit's", bounded.seconds / free.seconds, at_most=20)
