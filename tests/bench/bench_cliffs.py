# SPDX-License-Identifier: GPL-3.0-or-later
"""What one more option costs, in processor time on one thread"""

import numpy as np
from harness import against_release, franke, franke_samples, shell, show, timed

COUNT = 20_000


def cost(command: str) -> float:
    """Processor seconds on one thread."""
    return timed(f"export OMP_NUM_THREADS=1; {command} > out", 1).processor


def write_rays(path: str, angles: int, each: int) -> None:
    """Write noisy means of two bumps along parallel chords of the unit circle."""
    random = np.random.default_rng(angles)
    steps = (np.arange(200) + 0.5) / 200 - 0.5
    with open(path, "w", encoding="ascii") as file:
        for way in np.exp(1j * np.pi * np.arange(angles) / angles):
            for offset in (np.arange(each) + 0.5) / each * 2 - 1:
                middle, ray = offset * way, 2j * way * np.sqrt(1 - offset**2)
                points = middle + steps * ray
                field = np.exp(-20 * abs(points - 0.3) ** 2) + 0.7 * np.exp(-50 * abs(points + 0.3 - 0.3j) ** 2)
                mean = field.mean() + 0.002 * random.standard_normal()
                print(f"{middle.real:.9g} {middle.imag:.9g} {mean:.6g} @line:{ray.real:.9g}/{ray.imag:.9g}", file=file)


def main() -> None:
    random = np.random.default_rng(32)
    x, y = random.random((2, COUNT))
    heights = franke(x, y) + 0.05 * random.standard_normal(COUNT)
    covariates = random.standard_normal((3, COUNT))
    np.savetxt("plain", np.column_stack([x, y, heights]))
    np.savetxt("covariates", np.column_stack([x, y, heights + covariates.sum(0), *covariates]))
    np.savetxt("slopes", np.column_stack([x, y, np.sin(5 * x) * y, 5 * np.cos(5 * x) * y, np.sin(5 * x)]))
    np.savetxt("columns", np.column_stack([x, y, *(heights + 0.05 * random.standard_normal((100, COUNT)))]))
    np.savetxt("globe", np.column_stack([20 * x, 40 + 20 * y, heights]))
    fit = "tps-fit -q -s 1e-3"
    plain = cost(f"{fit} plain")
    show("three covariates, over the plain fit", cost(f"{fit} -c 1,2,3 --covariates=4,5,6 covariates") / plain, at_most=2)
    show("values with slopes, likewise", cost("tps-fit -m value,dx,dy slopes") / plain, at_most=8)
    show("100 columns, likewise", cost(f"{fit} -d 2 columns") / plain, at_most=20)
    show("--residuals, likewise", cost(f"{fit} --residuals=listing plain") / plain, at_most=5)
    shell(f"{fit} plain > model; {fit} --scale=2/1 globe > flat; tps-fit -s 1 -g --scale=2/1 globe > round")
    errors = "tps-eval model -n 50 --error"
    show("--error, over --error --local", cost(errors) / cost(f"{errors} --local"), at_most=1.2)
    slopes = "tps-eval -n 200 -e dx"
    show("-e dx under -g with scales, over the plane's", cost(f"{slopes} round") / cost(f"{slopes} flat"), at_most=3)

    solid = random.random((3, 2000))
    np.savetxt("solid", np.column_stack([*solid, franke(*solid[:2]) + solid[2] + 0.05 * random.standard_normal(2000)]))
    show("spline-lsi --loss=l1 in 3-D, over l2", cost("spline-lsi -q --loss=l1 solid") / cost("spline-lsi -q solid"), at_most=10)

    write_rays("few", 20, 41)
    write_rays("many", 50, 100)
    tomography = "tps-fit -s 1e-6 {} | tps-eval -q -n 101"
    show("--min=0 on 820 rays, over the free fit", cost(tomography.format("--min=0 few")) / cost(tomography.format("few")), at_most=20)
    against_release("5,000 rays", f"export OMP_NUM_THREADS=1; {tomography.format('many')} > out", at_most=0.1)
    write_rays("most", 100, 200)
    show("20,000 rays, over 5,000", cost(tomography.format("most")) / cost(tomography.format("many")), at_most=6)

    franke_samples("million", 1_000_000)
    against_release("a million exact samples on two threads", "tps-fit -j 2 million > out", at_most=0.5)
    track = np.repeat(np.arange(100), 2000)
    x = np.tile(np.arange(2000) / 2000, 100) + 1e-4 * random.random(len(track))
    y = track / 100 + 0.002 * np.sin(20 * x + track)
    np.savetxt("lines", np.column_stack([x, y, franke(x, y)]))
    against_release("200,000 on lines, likewise", "tps-fit -j 2 lines > out", at_most=0.5, repeats=3)
