"""Sizes in a layer's units, and on the coarse levels of a pyramid."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._engine import checks
from .._recipes.step import Step


def in_pixels(
    kind: str, lengths: Iterable[float], pixel_sizes: Iterable[float]
) -> list[float]:
    """A sigma exactly, and a size as the nearest odd number of pixels."""
    ratios = [length / size for length, size in zip(lengths, pixel_sizes, strict=True)]
    if kind == "sigma":
        return ratios
    # Rounding first keeps 0.6 / 0.1 from falling short of 6.
    return [int(round(ratio, 9) // 2) * 2 + 1 for ratio in ratios]


def divided(step: Step, pixel_sizes: Sequence[float], names: Iterable[str]) -> Step:
    """`step` with the lengths among `names` counted in pixels of these sizes."""
    for name in names:
        option, value = step.filter.options.get(name), step.options.get(name)
        if option and option.is_length and value is not None:
            check = checks.positive if option.kind == "size" else checks.number
            listed = checks.per_axis(name, value, len(pixel_sizes))
            pixels = in_pixels(
                option.kind, [check(name, n) for n in listed], pixel_sizes
            )
            is_single = len(set(pixels)) == 1 and np.ndim(value) == 0
            step = step.changed(**{name: pixels[0] if is_single else pixels})
    return step
