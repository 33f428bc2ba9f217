# SPDX-License-Identifier: GPL-3.0-or-later
"""The automatic choice on logs with two cycles"""

import numpy as np
from harness import against_release, show, timed


def write_log(path: str, count: int) -> None:
    """A daily and a weekly cycle on a random walk, at irregular hours."""
    random = np.random.default_rng(count)
    t = np.cumsum(random.uniform(0.1, 1.9, count))
    cycles = 3 * np.sin(2 * np.pi * t / 24) + np.sin(2 * np.pi * t / 168)
    rest = np.cumsum(0.05 * random.standard_normal(count)) + 0.3 * random.standard_normal(count)
    np.savetxt(path, np.column_stack([t, cycles + rest]), fmt="%.4f")


def main() -> None:
    write_log("long", 1_000_000)
    chosen = timed("tps-fit --auto long > model", 2)
    show("1,000,000 rows, --auto, seconds", chosen.seconds)
    show("  MB", chosen.megabytes)
    show("  time over that of -s auto", chosen.seconds / timed("tps-fit -s auto long > model").seconds, at_most=10)
    write_log("short", 300)
    against_release("300 rows, --auto", "tps-fit --auto short > model", at_most=1, repeats=10)
