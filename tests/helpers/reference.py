"""Brute-force filters, pixel by pixel, that share no code with the package."""

import itertools
import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

MODES = [
    "reflect",
    "mirror",
    "nearest",
    "wrap",
    "constant",
    "shrink",
    "keep",
    "fill",
    "crop",
]


def inside(index, size, mode):
    """Bounce or wrap until the index is in the image. None if there is no pixel."""
    while not 0 <= index < size:
        if mode == "wrap":
            index += size if index < 0 else -size
        elif mode == "reflect":
            index = -index - 1 if index < 0 else 2 * size - 1 - index
        elif mode == "mirror" and size > 1:
            index = -index if index < 0 else 2 * size - 2 - index
        elif mode in ("nearest", "mirror"):
            index = 0 if index < 0 else size - 1
        else:
            return None
    return index


def windowed(
    image, shape, value_of, *, axes=None, mode="reflect", cval=0, nan_policy="propagate"
):
    """`value_of(samples)` per pixel, as Python numbers.

    `samples` maps each position in the window to its value; missing ones are absent.
    """
    axes = range(image.ndim - len(shape), image.ndim) if axes is None else axes
    result = np.empty(image.shape, object)
    for pixel in np.ndindex(image.shape):
        samples = {}
        for position in np.ndindex(*shape):
            at = list(pixel)
            for axis, offset, side in zip(axes, position, shape, strict=True):
                at[axis] = inside(
                    pixel[axis] + offset - side // 2, image.shape[axis], mode
                )
            if None not in at:
                samples[position] = image[tuple(at)].item()
            elif mode == "constant":
                samples[position] = cval
        if mode in ("keep", "fill", "crop") and len(samples) < math.prod(shape):
            result[pixel] = image[pixel].item() if mode == "keep" else cval
            continue
        if nan_policy == "omit":
            samples = {at: value for at, value in samples.items() if value == value}
        result[pixel] = value_of(samples)
    if mode == "crop":
        for axis, side in zip(axes, shape, strict=True):
            kept = range(side // 2, image.shape[axis] - (side - 1) // 2)
            result = result.take(kept, axis)
    return result


def as_type(values, dtype):
    """Round half to even and saturate."""
    if np.dtype(dtype).kind in "fb":
        return values.astype(float).astype(dtype)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    listed = [min(max(round(v), low), high) if v == v else 0 for v in values.flat]
    return np.array(listed, dtype).reshape(values.shape)


def _average(values):
    if not values:
        return math.nan
    if all(math.isfinite(value) for value in values):
        return sum(map(Fraction, values)) / len(values)
    return sum(values)


def _under(samples, footprint):
    return [value for at, value in samples.items() if footprint[at]]


def mean(image, footprint, **options):
    return windowed(
        image, footprint.shape, lambda s: _average(_under(s, footprint)), **options
    )


def median(image, footprint, **options):
    def middle(samples):
        values = _under(samples, footprint)
        if not values or any(value != value for value in values):
            return math.nan
        return sorted(values)[len(values) // 2]

    return windowed(image, footprint.shape, middle, **options)


def correlate(image, kernel, **options):
    def weighted(samples):
        used = [
            (float(kernel[at]), value) for at, value in samples.items() if kernel[at]
        ]
        total = sum(weight * value for weight, value in used)
        if len(used) == np.count_nonzero(kernel):
            return total
        return total * kernel.sum() / sum(w for w, _ in used) if used else math.nan

    return windowed(image, kernel.shape, weighted, **options)


def gaussian_kernel(sigmas):
    kernel = np.ones(())
    for sigma in sigmas:
        radius = int(3 * sigma + 0.5)
        bell = [
            math.exp(-x * x / (2 * sigma**2)) if x else 1
            for x in range(-radius, radius + 1)
        ]
        kernel = np.multiply.outer(kernel, bell)
    return kernel / kernel.sum()


def sobel_kernel(axis, ndim):
    kernel = np.ones(())
    for other in range(ndim):
        kernel = np.multiply.outer(kernel, [-1, 0, 1] if other == axis else [1, 2, 1])
    return kernel


def sector(gy, gx):
    return (
        int((math.degrees(math.atan2(gy, gx)) + 22.5) % 360 // 45) if gy or gx else -1
    )


def threshold_mean(image, shape, threshold, **options):
    def decide(samples):
        average = _average(list(samples.values()))
        pixel = samples.get(tuple(side // 2 for side in shape), math.nan)
        return pixel if abs(average - pixel) <= threshold else average

    return windowed(image, shape, decide, **options)


def _three_by_three(samples, top, left):
    places = itertools.product(range(top, top + 3), range(left, left + 3))
    return [samples[at] for at in places if at in samples]


@lru_cache(maxsize=4096)
def _deviation(values):
    """Cached, since nine pixels share each window."""
    average = _average(values)
    return math.sqrt(_average([(Fraction(v) - average) ** 2 for v in values]))


def _typical_deviation(samples, k1=0.5, k2=1.5):
    if not samples or not all(map(math.isfinite, samples.values())):
        return math.nan
    deviations = []
    for corner in np.ndindex(3, 3):
        if values := _three_by_three(samples, *corner):
            deviations.append(_deviation(tuple(values)))
    middle = sorted(deviations)[len(deviations) // 2]
    near = [value for value in deviations if k1 * middle <= value <= k2 * middle]
    return sum(near) / len(near)


def local_noise(image, **options):
    return windowed(image, (5, 5), _typical_deviation, **options)


def adaptive_mean(image, width, offset=0.5, **options):
    def repair(samples):
        noise, average = (
            _typical_deviation(samples),
            _average(_three_by_three(samples, 1, 1)),
        )
        if (2, 2) not in samples:
            return average
        is_corrupted = 0.5 * noise <= abs(average - samples[2, 2]) <= 0.5 * width
        return (
            average - offset * noise
            if is_corrupted or noise != noise
            else samples[2, 2]
        )

    return windowed(image, (5, 5), repair, **options)


def denoise(image, size, noise, **options):
    """The formula of docs/filters.md, one window at a time."""
    from scipy.fft import dctn, idctn

    floor = 1.5 + np.add.outer(range(size), range(size)) / (2 * size - 2)

    def blend(samples):
        if not samples or not all(map(math.isfinite, samples.values())):
            return math.nan
        patch = np.full((2 * size - 1,) * 2, np.nan)
        for at, value in samples.items():
            patch[at] = value
        windows = []
        for y, x in np.ndindex(size, size):
            values = patch[y : y + size, x : x + size]
            if not np.isnan(values).all():
                weight = 1 / max(np.nanvar(values), noise**2)
                filled = np.where(np.isnan(values), np.nanmean(values), values)
                windows.append(
                    (weight, dctn(filled, norm="ortho"), (size - 1 - y, size - 1 - x))
                )
        total = sum(weight for weight, _, _ in windows)
        energy = sum(weight * waves**2 for weight, waves, _ in windows) / total
        gain = 1 - floor * noise**2 / np.maximum(energy, floor * noise**2)
        gain[0, 0] = 1
        return (
            sum(w * idctn(waves * gain, norm="ortho")[at] for w, waves, at in windows)
            / total
        )

    return windowed(image, (2 * size - 1,) * 2, blend, **options)


PAD_MODES = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge"}


def _of_values(image, footprint, function, options):
    """`function` of the samples under the footprint; NaN if none, or if one is NaN."""

    def value_of(samples):
        values = [value for at, value in samples.items() if footprint[at]]
        return function(values) if values and all(v == v for v in values) else math.nan

    return windowed(image, footprint.shape, value_of, **options)


def minimum(image, footprint, **options):
    return _of_values(image, footprint, min, options)


def maximum(image, footprint, **options):
    return _of_values(image, footprint, max, options)


def percentile(image, footprint, percent, **options):
    def pick(values):
        return sorted(values)[min(int(len(values) * percent / 100), len(values) - 1)]

    return _of_values(image, footprint, pick, options)


def variance(image, footprint, **options):
    def spread(values):
        if not all(map(math.isfinite, values)):
            return math.nan
        mean = sum(map(Fraction, values)) / len(values)
        return sum((Fraction(value) - mean) ** 2 for value in values) / len(values)

    return _of_values(image, footprint, spread, options)


def remove_outliers(image, footprint, threshold, which, **options):
    def decide(samples):
        values = [value for at, value in samples.items() if footprint[at]]
        if not values or any(value != value for value in values):
            return math.nan
        median = sorted(values)[len(values) // 2]
        pixel = samples.get(tuple(side // 2 for side in footprint.shape))
        if pixel is None:
            return median
        excess = {"bright": pixel - median, "dark": median - pixel}
        return median if excess.get(which, abs(pixel - median)) > threshold else pixel

    return windowed(image, footprint.shape, decide, **options)


def ball(radius):
    """ImageJ's reduction factor, and its ball's height at each offset."""
    step = sum(radius > limit for limit in (10, 30, 100))
    factor, trim = 2**step, (24, 24, 32, 40)[step]
    small = max(radius / factor, 1)
    half = math.floor(small - int(trim * small) // 100 + 0.5)
    offsets = range(-half, half + 1)
    return factor, {
        (y, x): math.sqrt(max(small**2 - y * y - x * x, 0))
        for y in offsets
        for x in offsets
    }


def background(plane, radius, smooth, mode, cval=0):
    """Under a finite 2-D image, which any mode but shrink first continues."""
    plane, (factor, heights) = plane.astype(float), ball(radius)
    half = max(heights)[0]
    if mode != "shrink":
        margin = factor * (2 * half + 3)
        more = {"constant_values": cval} if mode == "constant" else {}
        padded = np.pad(plane, margin, PAD_MODES.get(mode, mode), **more)
        return background(padded, radius, smooth, "shrink")[
            margin:-margin, margin:-margin
        ]

    def shifted(array, reach, y, x):
        return array[reach + y :, reach + x :][
            : len(array) - 2 * reach, : array.shape[1] - 2 * reach
        ]

    if smooth:
        padded = np.pad(plane, 1, "edge")
        plane = sum(shifted(padded, 1, y - 1, x - 1) for y, x in np.ndindex(3, 3)) / 9
    small = plane
    for axis, side in enumerate(plane.shape):
        small = np.minimum.reduceat(small, range(0, side, factor), axis)
    padded = np.pad(small, 2 * half, constant_values=np.inf)
    centres = np.min([shifted(padded, half, *at) - z for at, z in heights.items()], 0)
    trace = np.max([shifted(centres, half, *at) + z for at, z in heights.items()], 0)
    for side in plane.shape:
        rows = []
        for pixel in range(side):
            place = (pixel + 0.5) / factor - 0.5
            low = max(min(math.floor(place), len(trace) - 2), 0)
            high = min(low + 1, len(trace) - 1)
            rows.append(trace[low] + (place - low) * (trace[high] - trace[low]))
        trace = np.transpose(rows)
    return trace
