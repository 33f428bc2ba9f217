# SPDX-License-Identifier: GPL-3.0-or-later
"""tps-fit and tps-eval on curves of a million samples"""

import numpy as np
from harness import have, largest, rms, show, timed

RESAMPLE = "tps-eval -q -R 0.001/0.999 -n 1000000 >ours"

SMOOTH_SPLINE = """Rscript -e 'd <- scan("curve", list(0, 0), quiet = TRUE)
fit <- smooth.spline(d[[1]], d[[2]], all.knots = TRUE, tol = 1e-12)
x <- seq(0.001, 0.999, length.out = 1000000)
writeBin(predict(fit, x)$y, "theirs")'"""


def interpolation() -> None:
    ours = timed(f"tps-fit curve | {RESAMPLE}")
    show("a cubic through 1,000,000 samples, resampled, seconds", ours.seconds)
    show("  MB", ours.megabytes, at_most=250)
    if have("gmt"):
        theirs = timed("gmt sample1d curve -Fc -T0.001/0.999/1000000+n >theirs")
        show("  times as fast as GMT's sample1d", theirs.seconds / ours.seconds, at_least=1)
        show("  largest difference", largest(np.loadtxt("ours") - np.loadtxt("theirs")))


def smoothing() -> None:
    ours = timed(f"tps-fit -s auto curve | {RESAMPLE}")
    x, values = np.loadtxt("ours").T
    show("the same with -s auto, seconds", ours.seconds)
    show("  RMS error", rms(values - np.sin(40 * x)))
    if have("r-base-core"):
        theirs = timed(SMOOTH_SPLINE, repeats=1)
        show("  times as fast as R's smooth.spline", theirs.seconds / ours.seconds, at_least=2)
        show("  its RMS error", rms(np.fromfile("theirs") - np.sin(40 * x)))


def main() -> None:
    random = np.random.default_rng(1)
    x = np.cumsum(random.uniform(0.1, 1.9, 1_000_000))
    x /= x[-1]
    y = np.sin(40 * x) + 0.1 * random.standard_normal(x.size)
    np.savetxt("curve", np.column_stack([x, y]), fmt="%.12f")
    interpolation()
    smoothing()
