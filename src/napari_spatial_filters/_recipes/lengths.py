"""Converts sizes, sigmas and radii to pixels."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._filters.declaration import Filter


class PixelSize(NamedTuple):
    size: float = 1
    # As pint spells it. None if the image has no physical unit along the axis.
    unit: str | None = None


@lru_cache(maxsize=64)
def unit_ratio(unit: str | None, to: str | None) -> float | None:
    """How many of `to` make one `unit`; None if they do not measure the same thing."""
    if unit == to or unit is None or to is None:
        return 1 if unit == to else None
    import pint

    try:
        registry: Any = pint.get_application_registry()  # type: ignore[no-untyped-call]
        return float(registry.Quantity(1.0, unit).m_as(to))
    except (pint.PintError, AttributeError, ValueError):
        return None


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
