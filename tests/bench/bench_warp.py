# SPDX-License-Identifier: GPL-3.0-or-later
"""A large picture and many landmarks, against gdalwarp"""

import numpy as np
from harness import largest, shell, show, timed

SIZE = 3000


def main() -> None:
    random = np.random.default_rng(31)
    y, x = np.mgrid[:SIZE, :SIZE]
    with open("in.pgm", "wb") as file:
        file.write(f"P5 {SIZE} {SIZE} 255\n".encode() + (128 + 100 * np.sin(x / 9) * np.cos(y / 7)).astype("u1").tobytes())
    outputs = random.uniform(0, SIZE, (1000, 2))
    inputs = outputs + 30 * np.sin(outputs[:, ::-1] / 300) + random.standard_normal(outputs.shape)
    np.savetxt("marks", np.hstack([outputs, inputs]), fmt="%.3f")
    points = " ".join(f"-gcp {b[0] + 0.5:.3f} {b[1] + 0.5:.3f} {a[0]:.3f} {-a[1]:.3f}" for a, b in zip(outputs, inputs))
    shell(f"gdal_translate -q {points} in.pgm in.tif")
    extent = f"-te -0.5 {0.5 - SIZE} {SIZE - 0.5} 0.5 -ts {SIZE} {SIZE}"
    theirs = timed(f"gdalwarp -q -overwrite -tps -r cubic {extent} in.tif theirs.tif", 1)
    ours = timed("tps-fit -d 2 marks | grid-warp --origin=top in.pgm -o ours.tif")
    show("3000 x 3000 by 1,000 landmarks: processor over gdalwarp's", ours.processor / theirs.processor, at_most=0.5)

    # A picture of its own x shows the positions that were taken.
    shell("tps-fit -d 2 marks > model; printf '0 0 0\\n1 0 1\\n0 1 0\\n' | tps-fit > plane")
    shell(f"tps-eval -q plane -R -99/{SIZE + 99}/-99/{SIZE + 99} -I 1 -o ramp.nc")
    grid = f"-R 0/{SIZE - 1}/0/{SIZE - 1} -I 1 --format=f64"
    shell(f"grid-warp ramp.nc model {grid} > taken; tps-eval model -e 'value[1]' {grid} > exact")
    show("the largest error of a position, in pixels", largest(np.fromfile("taken") - np.fromfile("exact")), at_most=0.01)
