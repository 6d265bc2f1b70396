"""Test images, timing, and the tables that the benchmarks keep in the docs."""

import os
import platform
import re
import time
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data

DOCS = Path(__file__).parent.parent / "docs"
DTYPES = ["uint8", "uint16", "float32"]


def photo(dtype, shape=(2048, 2048)):
    """scikit-image's camera, enlarged, with Gaussian noise of σ 10 in 255."""
    plane = ndimage.zoom(
        data.camera().astype("f4"), np.divide(shape[-2:], 512), order=1
    )
    noise = np.random.default_rng(0).standard_normal(shape, "f4")
    unit = (plane + 10 * noise).clip(0, 255) / 255
    if dtype == "float32":
        return unit
    return np.rint(unit * np.iinfo(dtype).max).astype(dtype)


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def best(function, budget=0.5):
    """The shortest of the runs that fit in `budget` seconds, and of at least two."""
    times = [seconds(function), seconds(function)]
    while sum(times) < budget:
        times.append(seconds(function))
    return min(times)


def figure(value):
    """Two or three digits."""
    return (
        f"{value:,.0f}"
        if value >= 9.95
        else f"{value:.1f}"
        if value >= 0.995
        else f"{value:.2f}"
    )


def check_target(what, value, *, least=-np.inf, most=np.inf):
    """Print a missed target. Targets stay out of the docs."""
    if not least <= value <= most:
        target = f"at least {least}" if value < least else f"at most {most}"
        print(f"MISSED: {what} is {value:.2f}; the target is {target}", flush=True)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine():
    cpu, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists():
        text = info.read_text()
        cpu = re.search(r"model name\s*: (.*)", text)[1] + " with AVX-512" * (
            "avx512f" in text
        )
    versions = f"Python {platform.python_version()}, NumPy {np.__version__}"
    return f"{os.cpu_count()} cores of an {cpu}, {versions}"


def publish(page, name, text):
    """Print `text`, and put it between the markers called `name` in a docs page."""
    print(f"\n{text}\n", flush=True)
    path, start, end = DOCS / page, f"<!-- {name} -->", f"<!-- /{name} -->"
    head, _, rest = path.read_text(encoding="utf-8").partition(start)
    _, found, tail = rest.partition(end)
    if not found:
        raise SystemExit(f"{path} has no {start} … {end}")
    path.write_text(f"{head}{start}\n\n{text}\n\n{end}{tail}", encoding="utf-8")
