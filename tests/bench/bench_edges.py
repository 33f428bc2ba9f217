# SPDX-License-Identifier: GPL-3.0-or-later
"""A large survey with faults"""

import numpy as np
from harness import show, timed


def write_survey(length: float) -> None:
    """Write 100,000 samples and 20 wavy faults of this length, at random, in the unit square."""
    random = np.random.default_rng(20)
    sites = random.random(100_000) + 1j * random.random(100_000)
    heights = np.sin(5 * sites.real) * np.cos(4 * sites.imag) + 0.01 * random.standard_normal(sites.size)
    steps = np.linspace(-1, 1, 200)
    with open("faults", "w", encoding="ascii") as file:
        for _ in range(20):
            centre, way = complex(*random.uniform(0.1, 0.9, 2)), np.exp(1j * np.pi * random.random())
            along = ((sites - centre) / way).real * 2 / length
            across = ((sites - centre) / way).imag - 0.01 * np.sin(3 * along)
            throw = 0.2 * random.standard_normal() * np.maximum(1 - along**2, 0) ** 2
            heights += throw * np.sign(across) * np.exp(-100 * across**2)
            corners = centre + way * (steps * length / 2 + 0.01j * np.sin(3 * steps))
            np.savetxt(file, np.column_stack([corners.real, corners.imag]), header=">", comments="")
    np.savetxt("survey", np.column_stack([sites.real, sites.imag, heights]), fmt="%.8f")


def main() -> None:
    job = "tps-fit -s 1e-4 {} survey | tps-eval -n 501 --format=f64 > map"
    for length in (0.25, 0.6):
        write_survey(length)
        ratio = timed(job.format("--faults=faults"), 1).seconds / timed(job.format("")).seconds
        show(f"100,000 samples, 20 faults {length} long, over none", ratio, at_most=5)
