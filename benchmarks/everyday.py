"""The everyday filters beside ImageJ and OpenCV, with NumPy alone and in one run."""

import os
import tracemalloc
from dataclasses import dataclass, field
from functools import partial

import cv2
import numpy as np
from common import best, check_target, figure, machine, photo, publish, table
from imagej import ImageJ

import napari_spatial_filters as sf

ROUNDS = 3
MOST_EXTRA_MB, MOST_OF_MEDIAN = 100, 1.5
CIRCLE = {"footprint": "imagej", "mode": "nearest"}


@dataclass
class Job:
    name: str
    ours: object
    # The request to ImageJ, and how far its result may differ.
    request: tuple
    slack: float = 0
    opencv: object = None
    targets: dict = field(default_factory=dict)


def maximum(radius, **targets):
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    circle = (y * y + x * x <= radius**2 + 1).astype(np.uint8)
    return Job(
        f"maximum, radius {radius}",
        partial(sf.maximum, size=2 * radius + 1, **CIRCLE),
        ("maximum", radius),
        opencv=partial(cv2.dilate, kernel=circle),
        targets={"ImageJ": 8, **targets},
    )


def ball(radius):
    return Job(
        f"subtract background, radius {radius}",
        partial(sf.subtract_background, radius=radius),
        ("subtract_background", radius, False, True),
        slack=1,
        targets={"ImageJ": 3},
    )


JOBS = [
    maximum(1),
    maximum(10),
    maximum(50, OpenCV=2),
    ball(10),
    ball(50),
    Job(
        "variance, radius 4",
        partial(sf.variance, size=9, dtype="uint16", **CIRCLE),
        ("variance", 4),
        slack=1,
    ),
    Job(
        "remove outliers, radius 2",
        partial(sf.remove_outliers, size=5, threshold=5000, which="bright", **CIRCLE),
        ("outliers", 2, 5000, False),
    ),
    Job(
        "unsharp mask, σ 2",
        partial(sf.unsharp_mask, sigma=2, amount=1.5, truncate=4, mode="nearest"),
        ("unsharp", 2, 0.6),
        slack=65,  # ImageJ tapers the ends of its Gaussian.
    ),
]


def taking_turns(timers):
    """The least seconds of each. A slow spell of the machine then hits them all."""
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(ROUNDS)]
    return {name: min(each[name] for each in rounds) for name in timers}


def extra_memory(name, function):
    """The peak beyond the result, in MB."""
    tracemalloc.start()
    extra = (-function().nbytes + tracemalloc.get_traced_memory()[1]) / 1e6
    tracemalloc.stop()
    check_target(f"{name}: extra MB", extra, most=MOST_EXTRA_MB)
    return figure(extra)


def peer_row(job, image, imagej):
    ours = partial(job.ours, image)
    error = np.abs(ours().astype(float) - imagej.result(*job.request)).max()
    assert error <= job.slack, f"{job.name}: ImageJ differs by {error}"
    timers = {"ours": partial(best, ours), "ImageJ": partial(imagej.best, *job.request)}
    if job.opencv:
        assert np.array_equal(ours(), job.opencv(image)), f"{job.name}: OpenCV differs"
        timers["OpenCV"] = partial(best, partial(job.opencv, image))
    times = taking_turns(timers)

    def cells(peer):
        if peer not in times:
            return "–", ""
        ratio = times[peer] / times["ours"]
        check_target(
            f"{job.name}: {peer} / ours", ratio, least=job.targets.get(peer, 0)
        )
        return figure(1000 * times[peer]), f"{figure(ratio)}×"

    milliseconds, extra = figure(1000 * times["ours"]), extra_memory(job.name, ours)
    return job.name, milliseconds, *cells("ImageJ"), *cells("OpenCV"), extra


def percentile_row(size, image):
    runs = {p: partial(sf.percentile, image, size, percentile=p) for p in (10, 25, 90)}
    runs[50] = partial(sf.median, image, size)
    times = taking_turns({p: partial(best, run, 0.2) for p, run in runs.items()})
    median, slowest = times.pop(50), max(times, key=times.get)
    name, ratio = f"percentile {slowest}, size {size}", times[slowest] / median
    check_target(f"{name} / median", ratio, most=MOST_OF_MEDIAN)
    return (
        f"{size}×{size}",
        figure(1000 * median),
        figure(1000 * times[slowest]),
        f"{ratio:.2f}×",
        extra_memory(name, runs[slowest]),
    )


def main(shape=(2048, 2048)):
    os.environ["SPATIAL_FILTERS_BACKEND"] = "numpy"
    image = photo("uint16", shape)
    with ImageJ() as imagej:
        imagej.open(image)
        rows = [peer_row(job, image, imagej) for job in JOBS]
    peers = [f"{p}{what}" for p in ("ImageJ", "OpenCV") for what in (", ms", " / ours")]
    parts = [
        table(["Job", "Ours, ms", *peers, "Extra MB"], rows),
        table(
            ["Window", "Median, ms", "Slowest percentile, ms", "Ratio", "Extra MB"],
            [percentile_row(size, image) for size in (3, 5, 9, 21)],
        ),
        f"On {machine()}; {imagej.version}, OpenCV {cv2.__version__}.",
    ]
    publish("performance.md", "everyday", "\n\n".join(parts))


if __name__ == "__main__":
    main()
