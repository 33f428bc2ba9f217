# SPDX-License-Identifier: GPL-3.0-or-later
"""Ordinary large calls of tps-fit and tps-eval, each beside its plainest relative."""

import numpy as np
from harness import franke, franke_samples, reported, show, timed


def fit_seconds(arguments: str) -> float:
    """The time of one fit."""
    return timed(f"tps-fit {arguments} > model", 1).seconds


def survey_lines(path: str, count: int, lines: int) -> None:
    """Samples along lines that meander, with a little noise in their positions."""
    random = np.random.default_rng(lines)
    line, x = np.divmod(np.arange(count) * lines / count, 1)
    y = (line + 0.5) / lines + 0.004 * np.sin(25 * x + line) + 1e-4 * random.standard_normal(count)
    np.savetxt(path, np.column_stack([x, y, franke(x, y)]), fmt="%.10f")


def main() -> None:
    """Print each figure beside its target."""
    franke_samples("scattered", 200_000)
    survey_lines("lines", 200_000, 20)
    ratio = fit_seconds("lines") / fit_seconds("scattered")
    show("200,000 samples on 20 lines, time over scattered ones", ratio, at_most=2)

    franke_samples("noisy", 100_000, noise=0.02)
    chosen = reported("tps-fit -s auto noisy", "lambda")
    ratio = fit_seconds("-s auto noisy") / fit_seconds(f"-s {chosen} noisy")
    show("100,000 samples, -s auto over that lambda given", ratio, at_most=3)

    franke_samples("flat", 100_000)
    x, y, z = np.random.default_rng(3).random((3, 100_000))
    np.savetxt("solid", np.column_stack([x, y, z, franke(x, y) * np.cos(3 * z)]), fmt="%.10f")
    show("100,000 samples, 3-D over 2-D", fit_seconds("solid") / fit_seconds("flat"), at_most=4)

    worst = 0.0
    for count in range(20_000, 20_004):  # the count is the seed
        franke_samples(f"rough-{count}", count, noise=0.05)
        fit_seconds(f"rough-{count}")
        value, slope = (
            timed(f"tps-eval model -n 500 -e {measure} --format=f64 > grid").seconds
            for measure in ("value", "dx")
        )
        worst = max(worst, slope / value)
    show("20,000 noisy samples interpolated, -e dx over -e value", worst, at_most=4)
