"""Every job beside OpenCV, ImageJ and SciPy, in one run.

    python benchmarks/speed.py            # all rows; rewrites the docs
    python benchmarks/speed.py "Sobel|σ"  # only prints the rows that match

With --numpy it only prints the NumPy core's times. That also runs on an older release,
if that comes first on PYTHONPATH.
"""

import argparse
import os
import re
import threading
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, partial
from statistics import geometric_mean, median

import cv2
import matplotlib.pyplot as plt
import numpy as np
from common import DOCS, DTYPES, figure, machine, photo, publish, seconds, table
from imagej import ImageJ
from peers import JOBS

import napari_spatial_filters as sf

ROUNDS, CLOSE_ROUNDS, BURST_SECONDS = 5, 11, 0.03
# What takes longer than this varies little, and is timed three times.
SLOW_SECONDS = 0.2
STACK = (256, 1024, 1024)
STACK_JOBS = ["mean 3×3", "Gaussian σ 3", "Sobel", "kernel 5×5", "median 5×5"]
# OpenCV is so slow here, or the filter so simple, that they are reported apart.
APART = "σ 50|maximum"

test_image = cache(photo)


def ours(job, image, backend="auto", threads=None):
    os.environ["SPATIAL_FILTERS_BACKEND"] = backend
    os.environ["SPATIAL_FILTERS_NUMBA"] = str(int(backend == "auto"))
    with sf.watch(threads=threads):
        return seconds(partial(job.ours, image))


def side_by_side(job, image):
    """Per image, with a thread on each of two: the most that a second core gives."""
    other = threading.Thread(target=ours, args=(job, image, "auto", 1))

    def both():
        other.start()
        ours(job, image, threads=1)
        other.join()

    return seconds(both) / 2


def race(timers, rounds=ROUNDS):
    """The median of each timer. They take turns, so that a slow spell hits them all."""
    times = {name: [] for name in timers}
    for turn in range(rounds):
        for name, timer in timers.items():
            if turn >= 3 and min(times[name]) > SLOW_SECONDS:
                continue
            burst = [timer()]
            while sum(burst) < BURST_SECONDS:
                burst.append(timer())
            times[name] += burst
    return {name: median(each) for name, each in times.items()}


def check_agreement(job, peer, image):
    """Away from the borders, where libraries differ by design."""
    margins = (min(job.margin, (n - 1) // 2) for n in image.shape)
    inner = tuple(slice(margin, -margin) for margin in margins)
    result, theirs = (each(image)[inner].astype(float) for each in (job.ours, peer))
    slack = job.slack * {"uint8": 1, "uint16": 257}.get(image.dtype.name, 1e-3)
    if job.slack == np.inf:  # Each scales Sobel in its own way.
        theirs, slack = theirs * (result.sum() / theirs.sum()), 0.01
    error = np.abs(result - theirs).max()
    assert error <= slack, f"{job.name}, {image.dtype}: a peer differs by {error}"


def measure(job, dtype, imagej):
    """Seconds by contender."""
    image = test_image(dtype, job.shape)
    sides = zip(image.shape, np.minimum(job.strip or job.shape, job.shape), strict=True)
    strip = image[tuple(slice((n - m) // 2, (n + m) // 2) for n, m in sides)].copy()
    timers = {
        "Ours": partial(ours, job, image),
        "One thread": partial(ours, job, image, threads=1),
        "Copy": partial(seconds, image.copy),
    }
    if job.is_compute_bound:
        timers["Side by side"] = partial(side_by_side, job, image)
    slower = {
        "NumPy alone": partial(ours, job, image, "numpy"),
        "SciPy": partial(seconds, partial(job.scipy, strip)),
    }
    timers["Ours"]()  # It compiles.
    check_agreement(job, job.scipy, strip)
    with suppress(cv2.error):
        if job.opencv:
            check_agreement(job, job.opencv, image)
            timers["OpenCV"] = partial(seconds, partial(job.opencv, image))
    # Before Java runs: its compiler and collector go on using a core afterwards.
    times = race(timers, CLOSE_ROUNDS)
    if imagej and job.imagej:
        imagej.open(strip)
        imagej.best(*job.imagej, budget=0.5)  # Java compiles too.
        slower["ImageJ"] = partial(imagej.seconds, *job.imagej)
    times |= race(slower)
    for name in {"SciPy", "ImageJ"} & times.keys():
        times[name] *= image.size / strip.size
    print(job.name, dtype, {n: figure(1000 * t) for n, t in times.items()}, flush=True)
    return times


def measure_stack(jobs, shape):
    """The time per pixel on a large stack ÷ that on one image, taking turns."""
    stack = np.repeat(photo("uint16", shape[1:])[None], shape[0], axis=0)
    image, ratios = test_image("uint16", jobs[0].shape), {}
    for name, function in {
        **{j.name: j.ours for j in jobs},
        "a plain copy": np.copy,
    }.items():
        images = {"stack": stack, "image": image}
        timers = {
            key: partial(seconds, partial(function, a)) for key, a in images.items()
        }
        # A virtual machine may first have to get this much memory from its host.
        timers["stack"]()
        times = race(timers)
        ratios[name] = times["stack"] / times["image"] * image.size / stack.size
    return ratios


def ratios(results, name, over="Ours"):
    return {
        f"{job}, {dtype}": times[name] / times[over]
        for (job, dtype), times in results.items()
        if name in times
    }


def matching(values, pattern, wanted=True):
    return {k: v for k, v in values.items() if bool(re.search(pattern, k)) == wanted}


def span(values):
    least = min(values, key=values.get)
    return f"{values[least]:.2f}× ({least}) to {max(values.values()):.2f}×"


def summary(jobs, results, stack):
    lines, opencv = [], ratios(results, "OpenCV")
    if main := matching(opencv, APART, wanted=False):
        lines.append(
            f"OpenCV's time ÷ ours, over its {len(main)} rows other than σ 50 and the "
            f"maximum: geometric mean {geometric_mean(main.values()):.2f}×, "
            f"from {span(main)}. We are first in {sum(r > 1 for r in main.values())}."
        )
    if imagej := matching(ratios(results, "ImageJ"), "Gaussian|Sobel"):
        lines.append(f"ImageJ's time ÷ ours, for Sobel and Gaussians: {span(imagej)}.")
    bound = {job.name for job in jobs if job.is_compute_bound}
    if heavy := {key: times for key, times in results.items() if key[0] in bound}:
        gains = ratios(heavy, "One thread")
        ceiling = median(ratios(heavy, "One thread", over="Side by side").values())
        lines.append(
            f"One thread's time ÷ that of {sf.get_threads()}, in the {len(gains)} rows "
            f"that arithmetic dominates: median {median(gains.values()):.2f}×, "
            f"from {span(gains)}. Two separate images, each on its own thread, gain "
            f"{ceiling:.2f}× on this machine."
        )
    if copies := matching(ratios(results, "Ours", over="Copy"), " 3×3,|Sobel"):
        names = dict.fromkeys(key.partition(",")[0] for key in copies)
        listed = (
            f"{name} " + " / ".join(figure(copies[f"{name}, {d}"]) for d in DTYPES)
            for name in names
        )
        lines.append(f"Our time ÷ a plain copy's: {', '.join(listed)}.")
    if stack:
        listed = ", ".join(f"{name} {ratio:.2f}" for name, ratio in stack.items())
        lines.append(
            f"Time per pixel on {'×'.join(map(str, STACK))} uint16 ÷ that on one "
            f"image: {listed}. So large a result lies in new memory, which the system "
            "must clear first."
        )
    return "\n".join(f"- {line}" for line in lines)


def rows_of(jobs, results, names):
    def cell(job, name):
        times = [results[job.name, dtype].get(name) for dtype in DTYPES]
        return " / ".join(figure(1000 * t) if t else "–" for t in times) * any(times)

    rows = [[job.name, *(cell(job, name) for name in names)] for job in jobs]
    return table([f"ms: {' / '.join(DTYPES)}", *names], rows)


def plot(jobs, results, path):
    canvas, panels = plt.subplots(
        1, 3, figsize=(11, 6), sharey=True, layout="constrained"
    )
    markers = {"Ours": "*", "NumPy alone": "o", "OpenCV": "s", "ImageJ": "x"}
    for panel, dtype in zip(panels, DTYPES, strict=True):
        rows = [results[job.name, dtype] for job in jobs]
        for name, marker in markers.items():
            speeds = [times["SciPy"] / times.get(name, np.nan) for times in rows]
            style = {"markersize": 11, "zorder": 3} if name == "Ours" else {}
            panel.plot(speeds, [job.name for job in jobs], marker, label=name, **style)
        panel.set(xscale="log", title=dtype, xlabel="times SciPy's speed")
        panel.axvline(1, color="grey")
        panel.grid(alpha=0.3)
    panels[0].invert_yaxis()
    canvas.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4
    )
    canvas.savefig(path, dpi=90)


def numpy_alone(jobs):
    jobs = [job for job in jobs if "maximum" not in job.name or hasattr(sf, "maximum")]
    results = {
        (job.name, dtype): race(
            {"NumPy alone": partial(ours, job, test_image(dtype, job.shape), "numpy")}
        )
        for job in jobs
        for dtype in DTYPES
    }
    print(sf.__file__, rows_of(jobs, results, ["NumPy alone"]), sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="?", default="", help="a regular expression")
    parser.add_argument("--numpy", action="store_true", help="the NumPy core only")
    parser.add_argument("--tiny", action="store_true", help="only try the script out")
    options = parser.parse_args()
    jobs = [job for job in JOBS if re.search(options.rows, job.name)]
    if not jobs:
        parser.error(f"no row matches; they are {', '.join(job.name for job in JOBS)}")
    if options.tiny:
        jobs = [replace(job, shape=tuple(n // 8 for n in job.shape)) for job in jobs]
    if options.numpy:
        return numpy_alone(jobs)

    with ExitStack() as stack:
        try:
            imagej = stack.enter_context(ImageJ())
        except SystemExit as reason:
            print(reason)
            imagej = None
        results = {
            (job.name, dtype): measure(job, dtype, imagej)
            for job in jobs
            for dtype in DTYPES
        }
    os.environ["SPATIAL_FILTERS_BACKEND"] = "auto"
    stacked = [job for job in jobs if job.name in STACK_JOBS]
    shape = (4, 64, 64) if options.tiny else STACK
    per_pixel = measure_stack(stacked, shape) if stacked else {}

    names = ["Ours", "NumPy alone", "OpenCV", "ImageJ", "SciPy"]
    peers = f"OpenCV {cv2.__version__}" + (f", {imagej.version}" if imagej else "")
    parts = rows_of(jobs, results, names), summary(jobs, results, per_pixel)
    text = "\n\n".join([*parts, f"On {machine()}, {peers}."])
    behind = {k: f"{r:.2f}" for k, r in ratios(results, "OpenCV").items() if r < 1}
    print("\nBehind OpenCV:", behind)
    if options.rows or options.tiny:
        return print(f"\n{text}")
    publish("performance.md", "speed", text)
    return plot(jobs, results, DOCS / "pictures" / "speed.png")


if __name__ == "__main__":
    main()
