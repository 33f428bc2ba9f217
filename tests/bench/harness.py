# SPDX-License-Identifier: GPL-3.0-or-later
"""What the benchmarks share: timed pipelines, peers, test data and result lines."""

import functools
import os
import resource
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

PYTHON = shlex.quote(sys.executable)

# A command that succeeds when the peer is installed, by Debian package.
PEERS = {
    "python3-scipy": f"{PYTHON} -c 'import scipy'",
    "python3-pywt": f"{PYTHON} -c 'import pywt'",
    "gdal-bin": "command -v gdal_translate gdal_fillnodata.py",
    "gmt": "gmt --version",
    "r-base-core": "Rscript --version",
    "r-cran-fields": "Rscript -e 'library(fields)'",
}


@dataclass(frozen=True)
class Timing:
    """The best wall and processor times of a pipeline, and the peak memory of its largest process."""

    seconds: float
    megabytes: float
    processor: float


def shell(command: str) -> str:
    """Run a pipeline in the scratch folder and return what it prints."""
    arguments = ["bash", "-o", "pipefail", "-c", command]
    return subprocess.run(arguments, check=True, stdout=subprocess.PIPE, text=True).stdout


def timed(command: str, repeats: int = 3) -> Timing:
    """Time a whole pipeline. GNU time measures memory, as a child of ours would start with ours."""
    best, peak, least = float("inf"), 0.0, float("inf")
    for _ in range(repeats):
        start, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(
            ["time", "-f", "%M", "-o", "memory", "bash", "-o", "pipefail", "-c", command],
            check=True,
        )
        best = min(best, time.perf_counter() - start)
        least = min(least, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used)
        peak = max(peak, int(Path("memory").read_text()) * 1024 / 1e6)
    return Timing(best, peak, least)


def python(source: str) -> str:
    """The command that runs this source in a fresh interpreter, as a user's script would."""
    return f"{PYTHON} -c {shlex.quote(source)}"


@functools.cache
def have(package: str) -> bool:
    """Whether a peer is installed; says so once if it is not."""
    found = subprocess.run(PEERS[package], shell=True, capture_output=True).returncode == 0
    if not found:
        print(f"  missing peer: {package}")
    return found


def show(what: str, figure: float, at_least: float | None = None, at_most: float | None = None) -> None:
    """Print one figure, beside its target if it has one."""
    verdict = ""
    if at_least is not None:
        verdict = f"at least {at_least:g}: {'met' if figure >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"at most {at_most:g}: {'met' if figure <= at_most else 'MISSED'}"
    print(f"  {what:<58}{figure:>10.4g}  {verdict}".rstrip(), flush=True)


def against_release(what: str, command: str, at_most: float, repeats: int = 1, theirs: str = "") -> None:
    """Show a pipeline's processor time over that with release 0.2.0, whose folder GENSAMP_RELEASE names."""
    folder = os.environ.get("GENSAMP_RELEASE")
    if not folder:
        print("  missing peer: set GENSAMP_RELEASE to the build/bin of release 0.2.0")
        return
    old = timed(f"PATH={shlex.quote(folder)}:$PATH; {theirs or command}", repeats)
    show(f"{what}, over 0.2.0", timed(command, repeats).processor / old.processor, at_most=at_most)


def rms(errors: Array) -> float:
    """The root mean square."""
    return float(np.sqrt(np.mean(errors**2)))


def largest(errors: Array) -> float:
    """The largest magnitude."""
    return float(np.abs(errors).max())


def reported(command: str, key: str) -> float:
    """Run a tool, and return one figure of its report."""
    shell(f"{command} --report=report > /dev/null")
    figures = dict(line.split("\t") for line in Path("report").read_text().splitlines())
    return float(figures[key])


def scipy_thin_plate(samples: str, nodes: int, write: str) -> str:
    """The command with which SciPy grids the unit square; `write` stores `points` and `values`."""
    return python(
        "import numpy as np\n"
        "from scipy.interpolate import RBFInterpolator\n"
        f"samples = np.loadtxt({samples!r})\n"
        f"x, y = np.meshgrid(np.linspace(0, 1, {nodes}), np.linspace(0, 1, {nodes}))\n"
        "points = np.column_stack([x.ravel(), y.ravel()])\n"
        "values = RBFInterpolator(samples[:, :2], samples[:, 2], kernel='thin_plate_spline')(points)\n"
        f"{write}"
    )


def franke(x: Array, y: Array) -> Array:
    """Franke's test function on the unit square."""
    x, y = 9 * x, 9 * y
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


def franke_samples(path: str, count: int, noise: float = 0.0) -> None:
    """Write seeded random samples of Franke's function, unless the file is there already."""
    if not os.path.exists(path):
        random = np.random.default_rng(count)
        x, y = random.random((2, count))
        z = franke(x, y) + noise * random.standard_normal(count)
        np.savetxt(path, np.column_stack([x, y, z]), fmt="%.10f")
