"""Tells a resolution for printing, which any camera writes, from a pixel size."""

import math
from collections.abc import Mapping
from dataclasses import replace

from .._base import units
from .image import Image

# Microscopes give a pixel size in metric units, and pixels this large are rare.
_PRINTED = 50, 1200
# Those that are recognised in a format that stores dots per metre or centimetre.
_USUAL = (64, 72, 75, 96, 120, 144, 150, 180, 200, 220, 240, 300, 350, 400, 600, 1200)


def is_for_print(steps: Mapping[str, float | None], unit: str | None) -> bool:
    """`steps` are the sides of a pixel in `unit`, by letter."""
    dots = _dpi(steps, unit)
    if units.parse(unit)[0] == "inch":
        # 1 is the default of some writers.
        return all(n == 1 or _PRINTED[0] <= round(n) <= _PRINTED[1] for n in dots)
    return bool(dots) and all(
        any(math.isclose(n, usual, rel_tol=0.002) for usual in _USUAL) for n in dots
    )


def with_resolution(
    image: Image, steps: Mapping[str, float | None], unit: str | None
) -> Image:
    """With a pixel size, or with a `dpi` if that is all that the steps are."""
    if not is_for_print(steps, unit):
        return image.calibrated({k: (step, unit) for k, step in steps.items() if step})
    dots = _dpi(steps, unit)
    return replace(image, dpi=dots) if len(dots) == 2 and min(dots) > 1 else image


def _dpi(steps: Mapping[str, float | None], unit: str | None) -> tuple[float, ...]:
    inches = units.ratio(unit, "inch")
    sides = (steps.get(letter) for letter in "XY")
    return tuple(round(1 / (side * inches), 6) for side in sides if side and inches)
