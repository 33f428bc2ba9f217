# SPDX-License-Identifier: GPL-3.0-or-later
"""spline-lsi: long series against SciPy, and noisy surfaces against gmt surface."""

import os

import numpy as np
from harness import (
    Array,
    franke,
    franke_samples,
    have,
    largest,
    python,
    reported,
    rms,
    shell,
    show,
    timed,
)

SCIPY = """
import numpy as np
from scipy.interpolate import LSQUnivariateSpline
x, y = np.loadtxt("series-10000000", unpack=True)
spline = LSQUnivariateSpline(x, y, np.linspace(0, 1, 1001)[1:-1], bbox=[0, 1])
nodes = np.linspace(0, 1, 101)
np.savetxt("scipy.out", np.column_stack([nodes, spline(nodes)]))
"""


def series(count: int) -> str:
    """A file of sorted noisy samples of a sine, 25 bytes a row. SciPy needs them sorted."""
    path = f"series-{count}"
    if not os.path.exists(path):
        shell(
            f"awk 'BEGIN {{ srand(1); for (i = 0; i < {count}; i++) {{ x = (i + rand()) / {count};"
            f' printf "%.10f %.9f\\n", x, 2 + sin(20 * x) + 0.3 * (rand() - 0.5) }} }}\' > {path}'
        )
    return path


def curves() -> None:
    """Ten million rows onto a thousand knots, and how the time grows."""
    rows, fit = series(10_000_000), "spline-lsi -T 0.001 --domain=0/1"
    ours = timed(f"{fit} {rows} > lsi.out", repeats=5)
    show("10 million rows, 1,000 knots, -s auto: seconds", ours.seconds)
    show("  megabytes", ours.megabytes, at_most=32)
    nodes, values = np.loadtxt("lsi.out", unpack=True)
    show("  largest error", largest(values - 2 - np.sin(20 * nodes)))
    if have("python3-scipy"):
        peer = timed(python(SCIPY), repeats=1)
        show("  loadtxt and LSQUnivariateSpline: seconds", peer.seconds)
        show("  loadtxt and LSQUnivariateSpline: megabytes", peer.megabytes)
        show("  times as fast", peer.seconds / ours.seconds, at_least=8)
    show("  from a pipe: seconds", timed(f"cat {rows} | {fit} > lsi.out").seconds)
    plain = timed(f"spline-lsi {rows} > lsi.out")
    show("  with no options: seconds", plain.seconds)
    show("  with no options: megabytes", plain.megabytes)
    tenth = timed(f"{fit} {series(1_000_000)} > lsi.out")
    show("10 times the rows: times the time", ours.seconds / tenth.seconds, at_most=12)

    few = series(10_000)
    coarse, fine = (timed(f"spline-lsi -T {step} -s 1e-4 {few} > lsi.out") for step in (1e-5, 1e-6))
    show("a million knots: seconds", fine.seconds)
    show("10 times the knots: times the time", fine.seconds / coarse.seconds, at_most=12)
    paper_case(few)


def paper_case(path: str) -> None:
    """The fit alone, as the cost of each further column when the same one is read many times."""
    columns = 200
    fit = f"spline-lsi -j 1 -T 0.01 --domain=0/1 -s 1e-4 -n 2 -d 1 {path} > lsi.out -c 1,2"
    one, many = timed(fit, repeats=5), timed(fit + ",2" * columns, repeats=5)
    milliseconds = 1000 * (many.seconds - one.seconds) / columns
    show("10,000 samples, 100 knots, the fit alone: milliseconds", milliseconds)


def grid_error(values: Array) -> float:
    """The RMS error of Franke's function on 1001 x 1001 nodes, lowest row first."""
    axis = np.linspace(0, 1, 1001)
    truth = franke(*np.meshgrid(axis, axis))
    return rms(values.reshape(truth.shape) - truth)


def surfaces() -> None:
    """A million noisy samples of Franke's function onto a million nodes."""
    samples, grid = "franke-noisy-1000000", "-R 0/1/0/1 -n 1001"
    franke_samples(samples, 1_000_000, noise=0.02)
    fixed = timed(f"spline-lsi -T 0.002 -s 1e-4 {grid} {samples} > lsi.out")
    error = grid_error(np.loadtxt("lsi.out", usecols=2))
    show("1,000,000 samples, -T 0.002 -s 1e-4, as text: seconds", fixed.seconds)
    show("  megabytes", fixed.megabytes)
    show("  RMS error", error)
    if have("gmt"):
        peer = timed(f"gmt surface {samples} -R0/1/0/1 -I0.001 -Ggmt.nc -Vq", repeats=2)
        shell("gmt grd2xyz gmt.nc -ZBLd > gmt.f64")
        peer_error = grid_error(np.fromfile("gmt.f64"))
        show("  gmt surface: seconds", peer.seconds)
        show("  gmt surface: RMS error", peer_error)
        show("  times as fast", peer.seconds / fixed.seconds, at_least=1)
        show("  share of its error", error / peer_error, at_most=1)
    auto = timed(f"spline-lsi -T 0.002 {grid} {samples} > lsi.out", repeats=2)
    show("with -s auto: times the time", auto.seconds / fixed.seconds, at_most=5)
    show("  RMS error", grid_error(np.loadtxt("lsi.out", usecols=2)))

    fit = "spline-lsi -T 0.002 -s 1e-4 --domain=0/1/0/1 -n 2"
    once, tenfold = (timed(f"{fit} {f'{samples} ' * copies}> lsi.out", 1) for copies in (1, 10))
    show("10 times the samples: seconds", tenfold.seconds)
    show("  times the memory", tenfold.megabytes / once.megabytes, at_most=1.05)

    shell(f"awk '($1 - 0.3) ^ 2 + ($2 - 0.3) ^ 2 < 0.04 || $1 > 0.9' {samples} > islands")
    for cells in (64, 256, 1024):
        iterations = reported(f"spline-lsi -T {1 / cells} -s 1e-4 --domain=0/1/0/1 islands", "iterations")
        show(f"three quarters empty, {cells} x {cells} cells: iterations", iterations)


def defaults() -> None:
    """A million samples of noise 0.05, with no fitting options."""
    samples, grid = "franke-noisier-1000000", "-R 0/1/0/1 -n 1001"
    franke_samples(samples, 1_000_000, noise=0.05)
    ours = timed(f"spline-lsi {grid} {samples} > lsi.out")
    error = grid_error(np.loadtxt("lsi.out", usecols=2))
    show("1,000,000 samples, default knots and lambda: seconds", ours.seconds)
    show("  megabytes", ours.megabytes, at_most=100)
    shell(f"spline-lsi -T {1 / 512} {grid} {samples} > lsi.out")
    fine_error = grid_error(np.loadtxt("lsi.out", usecols=2))
    show("  times the error on 512 x 512 cells", error / fine_error, at_most=1.02)
    if have("gmt"):
        peer = timed(f"gmt surface {samples} -R0/1/0/1 -I0.001 -Ggmt.nc -Vq", repeats=2)
        show("  times as fast as gmt surface", peer.seconds / ours.seconds, at_least=4)


def outliers() -> None:
    """The l1 loss where a tenth of the samples are far too high, as LiDAR returns from trees are."""
    random = np.random.default_rng(1)
    x, y = 500 * random.random((2, 100_000))
    cube = random.random((1000, 3))
    ground = 20 * np.sin(x / 80) * np.cos(y / 60) + 3 * np.sin(x / 13 + y / 17)
    field = np.sin(3 * cube[:, 0]) * np.cos(2 * cube[:, 1]) + cube[:, 2] ** 2
    jobs = [
        ("100,000 LiDAR returns", np.column_stack([x, y]), 0.1, ground),
        ("1,000 samples in a cube", cube, 0.05, field),
    ]
    for name, sites, noise, truth in jobs:
        raised = (random.random(truth.size) < 0.1) * random.uniform(20, 250, truth.size)
        values = truth + noise * (random.standard_normal(truth.size) + raised)
        np.savetxt("spiked", np.column_stack([sites, values]), fmt="%.6f")
        call = "spline-lsi -q --loss=l1 spiked --at=spiked > lsi.out"
        ours = timed(call, repeats=2)
        show(f"{name}, --loss=l1: seconds", ours.seconds)
        show("  RMS error over the noise", rms(np.loadtxt("lsi.out")[:, -1] - truth) / noise, at_most=0.6)


def bounds() -> None:
    """Rain at 20,000 gauges, half of them dry, with and without --min=0."""
    random = np.random.default_rng(1)
    x, y = random.random((2, 20_000))
    field = 10 * np.sin(7 * x) * np.cos(5 * y) + 5 * np.sin(19 * x + 11 * y)
    rain = np.maximum(field + random.standard_normal(x.size), 0)
    np.savetxt("gauges", np.column_stack([x, y, rain]), fmt="%.6f")
    for name, options in (("default lambda", ""), ("-s 1e-5", "-s 1e-5")):
        free, bounded = (timed(f"spline-lsi -q {options} {bound} gauges > lsi.out") for bound in ("", "--min=0"))
        show(f"20,000 gauges, {name}, --min=0: seconds", bounded.seconds)
        show("  times the time without", bounded.seconds / free.seconds, at_most=20)


def main() -> None:
    """Run them all."""
    curves()
    surfaces()
    defaults()
    outliers()
    bounds()
