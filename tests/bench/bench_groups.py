# SPDX-License-Identifier: GPL-3.0-or-later
"""A year of daily maps from one table"""

import numpy as np
from harness import against_release, show, timed


def main() -> None:
    random = np.random.default_rng(365)
    x, y = random.uniform(0, 10, (2, 200))
    days = []
    for day in range(365):
        weather = 3 * np.sin(0.7 * x + day) * np.cos(0.5 * y + day * day) + 0.3 * random.standard_normal(200)
        days.append(np.column_stack([np.full(200, day), x, y, weather]))
        np.savetxt(f"day.{day}", days[-1][:, 1:], fmt="%.4f")
    np.savetxt("year", np.vstack(days), fmt=["%d", "%.4f", "%.4f", "%.4f"])
    against_release(
        "365 days of 200 stations, --auto --by",
        "tps-fit --auto --by=1 year | tps-eval -n 50 --format=f64 > maps",
        at_most=0.5,
        theirs="for f in day.*; do tps-fit --auto $f | tps-eval -n 50 --format=f64; done > maps",
    )
    np.savetxt("many", [(i // 20, i % 20, random.random()) for i in range(200_000)], fmt=["%d", "%d", "%.3f"])
    show("10,000 curves of 20 samples, seconds", timed("tps-fit --by=1 many | tps-eval -n 20 > curves").seconds)
