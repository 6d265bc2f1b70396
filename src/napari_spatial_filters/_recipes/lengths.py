"""Converts sizes, sigmas and radii to pixels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._filters.declaration import Filter


def to_pixels(
    kind: str, lengths: Sequence[float], pixel_sizes: Sequence[float]
) -> list[float]:
    """A size as the nearest odd number of pixels, and other lengths exactly."""
    ratios = [length / size for length, size in zip(lengths, pixel_sizes, strict=True)]
    if kind != "size":
        return ratios
    # Rounding first keeps 0.6 / 0.1 from falling short of 6.
    return [int(round(ratio, 9) // 2) * 2 + 1 for ratio in ratios]


def pixel_options(
    declared: Filter, lengths: Mapping[str, Any], pixel_sizes: Sequence[float]
) -> dict[str, Any]:
    """The options that `lengths` come to. A spacing becomes the pixel sizes."""
    options: dict[str, Any] = {}
    for name, value in lengths.items():
        if (kind := declared.options[name].kind) == "spacing":
            options[name] = list(pixel_sizes)
        elif kind == "radius":
            options[name] = checks.positive(name, value) / float(np.mean(pixel_sizes))
        else:
            check = checks.positive if kind == "size" else checks.number
            listed = checks.per_axis(name, value, len(pixel_sizes))
            pixels = to_pixels(kind, [check(name, n) for n in listed], pixel_sizes)
            is_single = len(set(pixels)) == 1 and np.ndim(value) == 0
            options[name] = pixels[0] if is_single else pixels
    return options
