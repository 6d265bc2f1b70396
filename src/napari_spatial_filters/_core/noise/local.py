"""The noise around each pixel, from the nine 3×3 windows that hold it."""

from typing import Any

import numpy as np

from ..._base.types import Array
from ..reduce import window_any, window_count, window_reduce
from ..window import Window

THREE, FIVE = Window((3, 3)), Window((5, 5))


def _nine(block: Array) -> list[Array]:
    """The nine shifted views that make up every 3×3 window."""
    height, width = THREE.result_shape(block.shape)[-2:]
    return [block[..., y : y + height, x : x + width] for y, x in np.ndindex(3, 3)]


def _deviations(block: Array, valid: Array | None) -> Array:
    """The population standard deviation of every 3×3 window."""
    # Measured from one of the window's own values, a flat window gives exactly 0.
    count: Array | int
    if valid is None:
        origin, count = THREE.centres(block), 9
    else:
        block = np.where(valid, block, np.nan)
        origin = window_reduce(np.fmax, block, THREE)
        count = THREE.unflatten(window_count(valid, THREE), block.shape)
    total, squares = np.zeros_like(origin), np.zeros_like(origin)
    present: list[Any] = [True] * 9 if valid is None else _nine(valid)
    for values, is_present in zip(_nine(block), present, strict=True):
        offsets = values - origin
        np.add(total, offsets, out=total, where=is_present)
        np.add(squares, offsets * offsets, out=squares, where=is_present)
    return np.sqrt(np.maximum(count * squares - total * total, 0)) / count


def typical_deviation(block: Array, valid: Array | None, k1: float, k2: float) -> Array:
    """The mean of those of a pixel's nine deviations that are near their median."""
    nine = _nine(_deviations(block, valid))
    ordered = np.sort(np.stack(nine, axis=-1))
    middle = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) // 2
    reference = np.take_along_axis(ordered, middle, axis=-1)[..., 0]
    low, high = k1 * reference, k2 * reference
    total, count = np.zeros_like(reference), np.zeros_like(reference)
    for deviation in nine:
        is_near = (deviation >= low) & (deviation <= high)
        total += np.where(is_near, deviation, 0)
        count += is_near
    total[window_any(~np.isfinite(block), FIVE)] = np.nan
    return total / count
