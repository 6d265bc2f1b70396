"""The jobs, and how each library does them. A peer raises if it cannot."""

from dataclasses import dataclass

import cv2
import diplib as dip
import numpy as np
from scipy import ndimage
from skimage import filters

import napari_spatial_filters as sf


@dataclass
class Job:
    name: str
    ours: object
    peers: dict
    floor: float
    fast_floor: float | None = None
    # Pixels at the border in which libraries may differ.
    margin: int = 1
    # How far results may differ, in grey levels for integers.
    slack: float = 0
    shape: tuple = (2048, 2048)
    # SciPy, scikit-image and DIPlib get only this many rows.
    strip: int | None = None


def box(size):
    return dip.Kernel(list(size)[::-1], "rectangular")


def mean(side, floor):
    size = (side, side)
    peers = {
        "SciPy": lambda a: ndimage.uniform_filter(a, side),
        "OpenCV": lambda a: cv2.blur(a, size, borderType=cv2.BORDER_REFLECT),
        "DIPlib": lambda a: dip.Uniform(a, box(size)),
    }
    # SciPy truncates integers after each axis.
    return Job(
        f"mean {side}×{side}", lambda a: sf.mean(a, side), peers, floor, None, side, 2
    )


def gaussian(sigma, floor, shape=(2048, 2048)):
    side, ndim = 6 * sigma + 1, len(shape)
    peers = {
        "SciPy": lambda a: ndimage.gaussian_filter(a, sigma, truncate=3),
        "scikit-image": lambda a: filters.gaussian(
            a, sigma, mode="reflect", truncate=3, preserve_range=True
        ),
        "DIPlib": lambda a: dip.Gauss(a, [sigma], method="FIR", truncation=3),
    }
    if ndim == 2:
        peers["OpenCV"] = lambda a: cv2.GaussianBlur(
            a, (side, side), sigma, borderType=cv2.BORDER_REFLECT
        )
    name = f"Gaussian σ {sigma}" + " in 3-D" * (ndim == 3)
    return Job(
        name,
        lambda a: sf.gaussian(a, (sigma,) * ndim),
        peers,
        floor,
        None,
        side,
        4,
        shape,
    )


def sobel():
    def by_opencv(a):
        gx, gy = (cv2.Sobel(a, cv2.CV_32F, x, 1 - x) for x in (1, 0))
        return cv2.magnitude(gx, gy)

    peers = {
        "SciPy": lambda a: ndimage.generic_gradient_magnitude(a, ndimage.sobel, "f4"),
        "scikit-image": filters.sobel,
        "OpenCV": by_opencv,
        "DIPlib": lambda a: dip.Hypot(dip.SobelGradient(a, 0), dip.SobelGradient(a, 1)),
    }
    return Job("Sobel", lambda a: sf.sobel(a).magnitude, peers, 6, slack=np.inf)


def dense(side, floor):
    kernel = np.random.default_rng(side).random((side, side))
    kernel /= kernel.sum()
    peers = {
        "SciPy": lambda a: ndimage.correlate(a, kernel, "f4"),
        "OpenCV": lambda a: cv2.filter2D(a, cv2.CV_32F, kernel),
        "DIPlib": lambda a: dip.Convolution(a, np.flip(kernel).copy()),
    }
    return Job(
        f"kernel {side}×{side}",
        lambda a: sf.correlate(a, kernel),
        peers,
        floor,
        None,
        side,
        1,
    )


def median(size, floor, fast_floor=None, shape=(2048, 2048)):
    peers = {
        "SciPy": lambda a: ndimage.median_filter(a, size),
        "scikit-image": lambda a: filters.median(
            a, np.ones(size, bool), mode="reflect"
        ),
        "DIPlib": lambda a: dip.MedianFilter(a, box(size)),
    }
    if size == (size[0], size[0]):
        peers["OpenCV"] = lambda a: cv2.medianBlur(a, size[0])
    strip = 16 if len(size) == 3 else 256 if np.prod(size) < 100 else 64
    name = "median " + "×".join(map(str, size))
    return Job(
        name,
        lambda a: sf.median(a, size),
        peers,
        floor,
        fast_floor,
        max(size) // 2 + 1,
        0,
        shape,
        strip,
    )


VOLUME = (64, 256, 256)
JOBS = [
    *(mean(side, floor) for side, floor in [(3, 8), (21, 5), (101, 4)]),
    *(gaussian(sigma, floor) for sigma, floor in [(1, 8), (3, 8), (10, 12)]),
    sobel(),
    dense(5, 3),
    dense(21, 15),
    median((3, 3), 40),
    median((5, 5), 30),
    median((9, 9), 15, 25),
    median((5, 17), 15, 25),
    median((21, 21), 15, 80),
    median((51, 51), 20, 250),
    median((3, 3, 3), 15, shape=VOLUME),
    gaussian(2, 5, VOLUME),
]
