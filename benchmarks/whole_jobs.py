"""Whole jobs beside the same jobs written with OpenCV, in one run.

python benchmarks/whole_jobs.py            # all rows; rewrites the docs
python benchmarks/whole_jobs.py "hat|512"  # only prints the rows that match
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import cv2
import numpy as np
import tifffile
from common import check_target, figure, machine, photo, publish, seconds, table
from speed import CLOSE_ROUNDS, race

import napari_spatial_filters as sf

FILES, STACK = 600, (400, 1024, 1024)
REFLECT = {"borderType": cv2.BORDER_REFLECT}

COMMAND = "from napari_spatial_filters._cli.main import main; raise SystemExit(main())"
LOOP = """
import cv2, pathlib, sys
source, target = map(pathlib.Path, sys.argv[1:])
target.mkdir()
for path in sorted(source.iterdir()):
    a = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    cv2.imwrite(str(target / path.name), {}, [cv2.IMWRITE_TIFF_COMPRESSION, 1])
"""
FOLDER_JOBS = {
    "median 5": (["median", "--size", "5"], "cv2.medianBlur(a, 5)"),
    "Gaussian σ 2": (
        ["gaussian", "--sigma", "2"],
        "cv2.GaussianBlur(a, (13, 13), 2, borderType=cv2.BORDER_REFLECT)",
    ),
}


def blur(image, sigma=2):
    side = 2 * int(3 * sigma + 0.5) + 1
    return cv2.GaussianBlur(image, (side, side), sigma, **REFLECT)


def unsharp_mask(image):
    return cv2.addWeighted(image, 2, blur(image), -1, 0)


def difference_of_gaussians(image):
    floats = image.astype("f4")
    return cv2.subtract(blur(floats), blur(floats, 3.2))


def variance(image):
    means = cv2.boxFilter(image, cv2.CV_32F, (9, 9), **REFLECT)
    squares = cv2.sqrBoxFilter(image, cv2.CV_32F, (9, 9), **REFLECT)
    return cv2.subtract(squares, cv2.multiply(means, means))


def morphology(operation, side, image):
    return cv2.morphologyEx(image, operation, np.ones((side, side), "u1"))


def remove_outliers(image):
    medians = cv2.medianBlur(image, 3)
    is_outlier = cv2.compare(cv2.absdiff(image, medians), 5000, cv2.CMP_GT)
    return cv2.copyTo(medians, is_outlier, image.copy())


def blur_without_nans(image):
    is_valid = (image == image).astype("f4")
    return cv2.divide(blur(cv2.patchNaNs(image.copy(), 0)), blur(is_valid))


def array_jobs():
    """By name: the image, our function, OpenCV's, and how far they may differ."""
    large, frame, small = (photo("uint16", (n, n)) for n in (2048, 1024, 512))
    holed = large.astype("f4")
    holed[np.random.default_rng(0).random(holed.shape) < 0.002] = np.nan
    gaussian = partial(sf.gaussian, sigma=2)
    return {
        "median 5, 1024²": (
            frame,
            partial(sf.median, size=5),
            partial(cv2.medianBlur, ksize=5),
            0,
        ),
        "Gaussian σ 2, 1024²": (frame, gaussian, blur, 2),
        "Gaussian σ 2, 512²": (small, gaussian, blur, 2),
        "unsharp mask σ 2": (large, partial(sf.unsharp_mask, sigma=2), unsharp_mask, 2),
        "difference of Gaussians σ 2": (
            large,
            partial(sf.difference_of_gaussians, sigma=2),
            difference_of_gaussians,
            0.1,
        ),
        "variance 9": (large, partial(sf.variance, size=9), variance, 2000),
        "top hat 15": (
            large,
            partial(sf.top_hat, size=15),
            partial(morphology, cv2.MORPH_TOPHAT, 15),
            0,
        ),
        "opening 3": (
            large,
            partial(sf.opening, size=3),
            partial(morphology, cv2.MORPH_OPEN, 3),
            0,
        ),
        "remove outliers, with a threshold": (
            large,
            partial(sf.remove_outliers, threshold=5000),
            remove_outliers,
            0,
        ),
        "Gaussian σ 2 of float32, 0.2% NaNs omitted": (
            holed,
            partial(gaussian, nan_policy="omit"),
            blur_without_nans,
            0.1,
        ),
    }


def check_agreement(ours, theirs, slack):
    """Away from the border, where OpenCV's median has a rule of its own."""
    error = np.abs(np.subtract(ours, theirs, dtype=float))[2:-2, 2:-2].max()
    assert error <= slack, f"OpenCV differs by {error}"


def time_array(image, ours, opencv, slack):
    check_agreement(ours(image), opencv(image), slack)
    timers = {job: partial(seconds, partial(job, image)) for job in (ours, opencv)}
    return list(race(timers, CLOSE_ROUNDS).values())


def time_folder(flags, call):
    """As whole processes, so with their imports and our compiling."""
    with tempfile.TemporaryDirectory() as name:
        source, ours, theirs = (Path(name, each) for each in ("in", "ours", "theirs"))
        source.mkdir()
        frame = photo("uint16", (1024, 1024))
        for index in range(FILES):
            with (source / f"{index:03}.tif").open("wb") as file:
                tifffile.imwrite(file, np.roll(frame, index, 0))
                os.fsync(file)  # Or the disk would be busy with them during the runs.
        # Python keeps its bytecode, as it does for an installed package.
        cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": name}
        call_python = partial(
            subprocess.run, env=os.environ | cached, check=True, capture_output=True
        )
        lasts = {}

        def run(target, *arguments):
            command = [sys.executable, "-c", *arguments, target]
            taken = seconds(partial(call_python, command))
            paths = sorted(target.iterdir())
            assert len(paths) == FILES
            lasts[target] = tifffile.imread(paths[-1])
            shutil.rmtree(target)
            return taken

        timers = {
            ours: partial(run, ours, COMMAND, *flags, source, "-o"),
            theirs: partial(run, theirs, LOOP.format(call), source),
        }
        for imports in COMMAND.partition(";")[0], "import cv2, tifffile":
            call_python([sys.executable, "-c", imports])
        times = race(timers)
        check_agreement(lasts[ours], lasts[theirs], 2)
        return list(times.values())


def recipe_memory():
    """The peak beyond the input and the result, in MB."""
    stack = np.tile(photo("uint16", STACK[1:]), (STACK[0], 1, 1))
    recipe = sf.Recipe().then("remove_outliers").then("gaussian", sigma=2)
    recipe = recipe.then("subtract_background")
    tracemalloc.start()
    result = recipe(stack)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - result.nbytes) / 1e6


def main(pattern=""):
    timers = {
        f"{FILES} files of 1024², {name}": partial(time_folder, *job)
        for name, job in FOLDER_JOBS.items()
    } | {name: partial(time_array, *job) for name, job in array_jobs().items()}
    rows, ratios = [], []
    for name in filter(re.compile(pattern).search, timers):
        ours, opencv = timers[name]()
        ratios.append(opencv / ours)
        rows.append([name, figure(ours * 1e3), figure(opencv * 1e3)])
        rows[-1].append(f"{ratios[-1]:.2f}×")
        print(*rows[-1], sep="\t", flush=True)
        check_target(name, ratios[-1], least=0.7)
    if pattern:
        return
    mean, extra = geometric_mean(ratios), recipe_memory()
    check_target("the geometric mean", mean, least=1.25)
    check_target("the recipe's memory", extra, most=150)
    text = (
        table(["Job", "Ours, ms", "OpenCV, ms", "OpenCV / ours"], rows)
        + f"\n\nThe geometric mean is {mean:.2f}×. A recipe of remove outliers, "
        "Gaussian and subtract background on 400×1024×1024 uint16 (839 MB) takes "
        f"{figure(extra)} MB of extra memory.\n\n"
        f"On {machine()}, OpenCV {cv2.__version__}."
    )
    publish("performance.md", "whole-jobs", text)


if __name__ == "__main__":
    main(*sys.argv[1:])
