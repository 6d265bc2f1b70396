"""Keeps flat areas exactly flat where floating-point sums would be an ulp off."""

import numpy as np

from .._base.types import Array, DType, cast
from .reduce import reduce_by_doubling, window_reduce
from .window import Window


def rounding_keeps_flat(source: DType, result: DType) -> bool:
    """Whether rounding to `result` already removes the error of a wide sum."""
    return source.kind in "biu" and source.itemsize <= 4 and result.kind in "iu"


def _equal_runs(values: Array, length: int, step: int) -> Array:
    return reduce_by_doubling(
        np.logical_and, values[:-step] == values[step:], length - 1, step
    )


def flat_windows(block: Array, window: Window) -> Array | None:
    """Where the window's whole box holds one value, or None if it nowhere can."""
    if window.ndim > 1 and window.shape[-1] > 1:
        # A quick exit: every window holds one of these rows, which must be flat too.
        rows = block[..., :: window.shape[-2], :].ravel()
        if not _equal_runs(rows, window.shape[-1], 1).any():
            return None
    values, steps = block.reshape(-1), window.steps(block.shape)
    flat = np.ones(values.size - window.span(block.shape), bool)
    for axis, length in enumerate(window.shape):
        if length > 1:
            equal = _equal_runs(values, length, steps[axis])
            for earlier, step in zip(window.shape[:axis], steps, strict=False):
                equal = reduce_by_doubling(np.logical_and, equal, earlier, step)
            flat &= equal[: flat.size]
    return window.unflatten(flat, block.shape)


def keep_flat(
    smoothed: Array, block: Array, valid: Array | None, window: Window, dtype: DType
) -> Array:
    """Put a window's one value in place of `smoothed` wherever it has only one."""
    if valid is None:
        flat, level = flat_windows(block, window), window.centres(block)
    else:
        is_float = block.dtype.kind == "f"
        low, high = (-np.inf, np.inf) if is_float else (block.min(), block.max())
        level = window_reduce(np.minimum, np.where(valid, block, high), window)
        flat = level == window_reduce(np.maximum, np.where(valid, block, low), window)
    if flat is None or not flat.any():
        return smoothed
    result = cast(smoothed, dtype)
    np.copyto(result, cast(level, dtype), where=flat)
    return result
