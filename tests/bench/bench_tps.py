# SPDX-License-Identifier: GPL-3.0-or-later
"""tps-fit and tps-eval on thousands of samples"""

import numpy as np
from harness import franke, franke_samples, have, largest, reported, scipy_thin_plate, shell, show, timed

FIELDS = """Rscript -e 'suppressMessages(library(fields)); d <- read.table("noisy")
cat(Tps(as.matrix(d[, 1:2]), d[, 3], scale.type = "unscaled")$eff.df)' >theirs"""


def large_grid() -> None:
    franke_samples("franke", 5000)
    grid = "tps-eval -R 0/1/0/1 -n 501"
    direct = timed(f"tps-fit --solver=dense <franke | {grid} --exact >ours")
    ours = timed(f"tps-fit <franke | {grid} >ours")
    show("5,000 samples onto 501 x 501, seconds", ours.seconds)
    show("  dense and --exact, seconds", direct.seconds)
    show("  dense and --exact, MB", direct.megabytes, at_most=300)
    if have("python3-scipy"):
        write = "np.savetxt('theirs', np.column_stack([points, values]), fmt='%.15g')"
        theirs = timed(scipy_thin_plate("franke", 501, write), repeats=1)
        show("  SciPy's RBFInterpolator, seconds", theirs.seconds)
        show("  times as fast", theirs.seconds / ours.seconds, at_least=50)
        show("  times as fast, dense and --exact", theirs.seconds / direct.seconds, at_least=8)
        show("  largest difference", largest(np.loadtxt("ours") - np.loadtxt("theirs")))


def small_grid() -> None:
    franke_samples("few", 52)
    ours = timed("tps-fit <few | tps-eval -R 0/1/0/1 >ours", repeats=20)
    show("52 samples onto 101 x 101, seconds", ours.seconds)
    if have("gmt"):
        peer = "gmt greenspline few -R0/1/0/1 -I0.01 -Sc -Z1 -Gtheirs.nc && gmt grd2xyz theirs.nc >theirs"
        theirs = timed(peer, repeats=10)
        fit_only = timed(peer.split("&&")[0], repeats=10)
        show("  GMT greenspline and grd2xyz, seconds", theirs.seconds)
        show("  times as fast as greenspline alone", fit_only.seconds / ours.seconds, at_least=4)


def automatic_smoothing() -> None:
    franke_samples("noisy", 2000, noise=0.05)
    ours = timed("tps-fit -s auto <noisy >model")
    show("2,000 noisy samples with -s auto, seconds", ours.seconds)
    if have("r-cran-fields"):
        theirs = timed(FIELDS, repeats=2)
        show("  R's fields::Tps, seconds", theirs.seconds)
        show("  times as fast", theirs.seconds / ours.seconds, at_least=4)
        ours_df = reported("tps-fit -s auto noisy", "df")
        show("  degrees of freedom, ours over theirs", ours_df / float(shell("cat theirs")))


def box_means() -> None:
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(50) / 50, np.arange(40) / 40))
    np.savetxt("tiles", np.column_stack([x, y, franke(x, y)]))
    for name, measure in ("tiles", "box:0.02/0.025"), ("noisy", "box:0.05"), ("noisy", "box:0.2"):
        values = timed(f"tps-fit -s 1e-6 <{name} >model", repeats=5)
        means = timed(f"tps-fit -s 1e-6 -m {measure} <{name} >model")
        show(f"2,000 means {measure} over 2,000 values, in time", means.seconds / values.seconds, at_most=10)


def main() -> None:
    large_grid()
    small_grid()
    automatic_smoothing()
    box_means()
