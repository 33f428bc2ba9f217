# SPDX-License-Identifier: GPL-3.0-or-later
"""wavelet-interp: errors beside the smoothing spline's, growth of time, and a picture."""

import time

import numpy as np
from harness import Array, have, rms, shell, show, timed

NODES, SAMPLES, NOISE, DRAWS = 1024, 256, 0.3, 8
PLACES = np.array([0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81])


def heavisine(t: Array) -> Array:
    """The first of Donoho and Johnstone's (1994) test signals."""
    return 4 * np.sin(4 * np.pi * t) - np.sign(t - 0.3) - np.sign(0.72 - t)


def test_signals(t: Array) -> dict[str, Array]:
    """All four of them."""
    steps = np.array([4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2])
    widths = np.array([5, 5, 6, 10, 10, 30, 10, 10, 5, 8, 5]) / 1000
    offsets = t[:, None] - PLACES
    return {
        "HeaviSine": heavisine(t),
        "Blocks": (1 + np.sign(offsets)) / 2 @ steps,
        "Bumps": (1 + np.abs(offsets) / widths) ** -4 @ np.abs(steps),
        "Doppler x 10": 10 * np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + 0.05)),
    }


def rms_error(command: str, truth: Array) -> float:
    """Of the last column that a pipeline prints."""
    values = np.array([float(line.split()[-1]) for line in shell(command).splitlines() if line])
    return rms(values - truth)


def against_the_spline() -> None:
    """Mean errors over the sampled span, on draws that no constant was tuned on."""
    random = np.random.default_rng(1999)
    t = np.arange(NODES) / NODES
    ratios, seconds = [], []
    for name, signal in test_signals(t).items():
        ours = spline = 0.0
        for _ in range(DRAWS):
            chosen = np.sort(random.choice(NODES, SAMPLES, replace=False))
            noisy = signal[chosen] + NOISE * random.standard_normal(SAMPLES)
            np.savetxt("signal", np.column_stack([t[chosen], noisy]))
            truth, grid = signal[chosen[0] : chosen[-1] + 1], f"-I {1 / NODES}"
            start = time.perf_counter()
            ours += rms_error(f"wavelet-interp -s auto {grid} signal", truth)
            seconds.append(time.perf_counter() - start)
            spline += rms_error(f"tps-fit -q -s auto signal | tps-eval {grid}", truth)
        ratios.append(ours / spline)
        show(f"{name}: RMS error of -s auto", ours / DRAWS)
        show(f"{name}: that over tps-fit's", ratios[-1], at_most=1)
    show("mean of the four ratios", float(np.mean(ratios)), at_most=0.95)
    show("seconds for one run, median", float(np.median(seconds)), at_most=1)
    show("seconds for one run, longest", max(seconds))


def hard_threshold(noisy: Array, wavelet: str) -> Array:
    """PyWavelets' shift-invariant transform, cut at the universal threshold for noise of 1."""
    import pywt

    coarse, *details = pywt.swt(noisy, wavelet, level=7, trim_approx=True)
    cut = np.sqrt(2 * np.log(noisy.size))
    return np.asarray(pywt.iswt([coarse, *(band * (np.abs(band) > cut) for band in details)], wavelet))


def against_the_threshold() -> None:
    """Even samples with deviation 7 and noise 1, beside the better of Haar's wavelet and sym8."""
    random = np.random.default_rng(1995)
    t = np.arange(NODES) / NODES
    for name, signal in test_signals(t).items():
        truth = 7 * signal / signal.std()
        ours, theirs = 0.0, np.zeros(2)
        for _ in range(DRAWS):
            noisy = truth + random.standard_normal(NODES)
            np.savetxt("signal", np.column_stack([t, noisy]))
            ours += rms_error("wavelet-interp -s auto -a signal signal", truth)
            theirs += [rms(hard_threshold(noisy, wavelet) - truth) for wavelet in ("haar", "sym8")]
        show(f"{name}, even: error over a hard threshold's", ours / theirs.min(), at_most=1.1)


def automatic() -> None:
    """The time of -s auto on many samples."""
    random = np.random.default_rng(10_000)
    t = random.random(10_000)
    np.savetxt("many", np.column_stack([t, heavisine(t) + NOISE * random.standard_normal(t.size)]))
    command = "wavelet-interp -s auto many >/dev/null"
    ours = timed(command, 1)
    show("10,000 samples, -s auto: seconds", ours.seconds)


def growth() -> None:
    """Interpolation of noisy samples on distinct nodes."""
    seconds = []
    for count, levels in (10_000, 15), (100_000, 18):
        random = np.random.default_rng(count)
        t = random.choice(2**levels, count, replace=False) / 2**levels
        np.savetxt("long", np.column_stack([t, heavisine(t) + NOISE * random.standard_normal(count)]))
        timing = timed(f"wavelet-interp --domain=0/1 --levels={levels} long >/dev/null")
        seconds.append(timing.seconds)
        show(f"{count:,} samples on 2^{levels} nodes: seconds", timing.seconds)
        show(f"{count:,} samples on 2^{levels} nodes: megabytes", timing.megabytes)
    show("the longer time over the shorter", seconds[1] / seconds[0], at_most=15)
    show("100,000 samples, -s auto: seconds", timed("wavelet-interp -s auto long >/dev/null", 1).seconds)


def picture() -> None:
    """PyWavelets' cameraman, halved, from a quarter of its pixels."""
    import pywt

    image = pywt.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3)).ravel()
    random = np.random.default_rng(256)
    chosen = random.choice(image.size, image.size // 4, replace=False)
    grid = "-R 0/255/0/255 -I 1"
    for noise, ours, theirs in (0, "--shifts=8", ""), (15, "-s auto", "-s auto"):
        grey = image[chosen] + noise * random.standard_normal(chosen.size)
        np.savetxt("pixels", np.column_stack([chosen % 256, chosen // 256, grey]))
        for name, command in (
            (f"wavelet-interp {ours}", f"wavelet-interp {ours} {grid} pixels"),
            (f"tps-fit {theirs}".strip(), f"tps-fit {theirs} pixels | tps-eval {grid}"),
        ):
            start = time.perf_counter()
            show(f"picture, noise {noise}, {name}: RMS error", rms_error(command, image))
            show(f"picture, noise {noise}, {name}: seconds", time.perf_counter() - start)


def main() -> None:
    """Run them all."""
    against_the_spline()
    automatic()
    growth()
    if have("python3-pywt"):
        against_the_threshold()
        picture()
