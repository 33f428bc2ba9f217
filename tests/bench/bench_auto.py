# SPDX-License-Identifier: GPL-3.0-or-later
"""The automatic choice: a rough field under clouds."""

from pathlib import Path

import numpy as np
from harness import Array, against_release, rms, shell, show, timed


def rough_field(random: np.random.Generator, exponent: float) -> Array:
    """A 300 x 500 cut from a random field whose spectrum falls as this power, blurred a little."""
    wy, wx = np.meshgrid(np.fft.fftfreq(1024), np.fft.fftfreq(1024), indexing="ij")
    square = (0.7 * wx + 0.7 * wy) ** 2 + (0.35 * wy - 0.35 * wx) ** 2 + 1e-6
    gain = square ** (-exponent / 4) * np.exp(-8 * (wx**2 + wy**2))
    field = np.fft.ifft2(gain * np.fft.fft2(random.standard_normal((1024, 1024)))).real[:300, :500]
    return np.asarray(field / field.std(), dtype=np.float64)


def main() -> None:
    """Print each figure beside its target."""
    random = np.random.default_rng(1)
    field, clouds = rough_field(random, 2.8), rough_field(random, 3.5)
    y, x = np.indices(field.shape)
    rows = np.column_stack([x.ravel(), y.ravel(), field.ravel()])
    hidden = clouds.ravel() > np.quantile(clouds, 0.7)
    np.savetxt("seen", rows[~hidden], fmt="%.6g")
    np.savetxt("hidden", rows[hidden], fmt="%.6g")

    chosen = timed("tps-fit --auto seen > model", 1)
    shell("tps-fit --auto --report=report seen > model")
    report = dict(line.split("\t") for line in Path("report").read_text().splitlines())
    given = timed(f"tps-fit {report['options']} seen > again", 1)
    show("105,000 pixels, --auto, seconds", chosen.seconds)
    show("  time over that with its choices given", chosen.seconds / given.seconds, at_most=4)
    against_release("  processor time", "tps-fit --auto seen > again", at_most=0.75)

    shell("tps-eval -q --error model < hidden > filled; tps-fit seen | tps-eval -q -a hidden > plate")
    filled, truth = np.loadtxt("filled"), rows[hidden, 2]
    errors = filled[:, 2] - truth
    show("  error under the clouds over the thin plate's", rms(errors) / rms(np.loadtxt("plate")[:, 2] - truth))
    reach = 1.96 * np.hypot(filled[:, 3], float(report["noise"]))
    show("  share within the intervals of 95%", float(np.mean(np.abs(errors) < reach)), at_least=0.9)
