"""Keeps flat areas exactly flat where floating-point sums would be an ulp off."""

import numpy as np

from .reduce import flat_windows, window_reduce
from .types import Array, DType, cast, exact_float
from .window import Window


def rounding_keeps_flat(source: DType, result: DType) -> bool:
    """Whether rounding to `result` already removes the error of a wide sum."""
    return source.kind in "biu" and source.itemsize <= 4 and result.kind in "iu"


def keep_flat(
    smoothed: Array, block: Array, valid: Array | None, window: Window, dtype: DType
) -> Array:
    """Put a window's one value in place of `smoothed` wherever it has only one."""
    if valid is None:
        flat, level = flat_windows(block, window), window.centres(block)
    else:
        low, high = block.min(), block.max()
        if exact_float(block.dtype) == block.dtype:
            low, high = -np.inf, np.inf
        level = window_reduce(np.minimum, np.where(valid, block, high), window)
        flat = level == window_reduce(np.maximum, np.where(valid, block, low), window)
    if flat is None or not flat.any():
        return smoothed
    result = cast(smoothed, dtype)
    np.copyto(result, cast(level, dtype), where=flat)
    return result
