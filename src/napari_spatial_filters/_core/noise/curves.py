"""Noise curves, which say how far noise can carry a pixel from its window's median.

A curve lists (level, threshold) pairs by rising level of the median.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.types import Array

Curve = Sequence[Sequence[float]]

# Where the samples are cut into groups of like brightness. The cuts crowd at the
# top, since a few bright pixels can be much noisier than all the rest.
_CUTS = np.append(np.arange(1, 8) / 8, 1 - 2.0 ** -np.arange(4, 11))
# In a smaller group, 2% of outliers could reach the 95th percentile by chance.
_FEWEST_SAMPLES = 500


def noise_curve(pixels: Array, medians: Array) -> list[list[float]]:
    """From a sample of pixels and their windows' medians."""
    # Leave out saturated pixels, which would bias the estimate.
    is_salt = (pixels == pixels.max(initial=-np.inf)) & (pixels > medians)
    (usable,) = np.nonzero(~is_salt)
    if not usable.size:
        return [[0.0, 0.0]]
    order = usable[medians[usable].argsort()]
    deviations, groups = pixels - medians, [order[g] for g in _groups(medians[order])]
    levels = [medians[group[len(group) // 2]] for group in groups]
    thresholds = np.array([_threshold(deviations[group]) for group in groups])
    if levels[0] == pixels.min():  # Clipping at black hides most of the noise there.
        thresholds[0] = thresholds[:2].max()
    strays = deviations[deviations > np.interp(medians, levels, thresholds)]
    step = max(_photon(strays), _grey_level(medians, deviations))
    # Noise does not fall with brightness, though clipping can hide it from the sample.
    least = np.maximum(0.75 * np.maximum.accumulate(thresholds), 3.5 * step)
    return np.column_stack([levels, np.maximum(thresholds, least)]).tolist()


def _groups(ordered: Array) -> Iterator[slice]:
    """Runs of a sorted sample that are long enough, and never part equal values."""
    start, size = 0, len(ordered)
    for stop in ordered.searchsorted(ordered[(_CUTS * size).astype(int)], "right"):
        if min(stop - start, size - stop) >= _FEWEST_SAMPLES:
            yield slice(start, stop)
            start = stop
    yield slice(start, size)


def _threshold(deviations: Array) -> float:
    """About five standard deviations of Gaussian noise; more if it has a long tail."""
    body = 4 * np.quantile(np.abs(deviations), 0.75, method="lower")
    # In dim images, rare photons give the noise a long tail, so measure that too.
    near, far = np.quantile(deviations, (0.9, 0.95), method="lower")
    return float(max(body, 3.2 * far, far + 6 * (far - near)))


def _photon(strays: Array) -> float:
    """The height of one photon if that is what the `strays` are, or else 0.

    Very sparse photons differ from hot pixels only in this: most are one step high,
    a few are two, and hardly any lie between.
    """
    if not strays.size:
        return 0
    low = np.quantile(strays, 0.25, method="lower")
    step = np.median(strays[strays <= 1.5 * low])
    ones, between, twos = (np.sum(abs(strays / step - n) < 0.15) for n in (1, 1.55, 2))
    return float(step) if between < twos < ones / 4 else 0


def _grey_level(medians: Array, deviations: Array) -> int:
    """1 for grey levels that flicker by one, as faint noise does once it is rounded."""
    return int(abs(medians).max() > 1 and (abs(deviations) == 1).any())
