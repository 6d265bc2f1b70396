"""The minimum and maximum filters: grey erosion and dilation by a flat window."""

import numpy as np

from .._base.types import Array, limits
from .reduce import window_any, window_reduce
from .window import Window


def window_extreme(
    op: np.ufunc, block: Array, valid: Array | None, window: Window
) -> Array:
    """`np.minimum` or `np.maximum` over the valid samples of each window.

    A window with none gives NaN, or 0 in a type that has no NaN.
    """
    if valid is None:
        return window_reduce(op, block, window)
    is_float = block.dtype.kind == "f"
    low, high = (-np.inf, np.inf) if is_float else limits(block.dtype)
    neutral = np.array(high if op is np.minimum else low, block.dtype)
    result = window_reduce(op, np.where(valid, block, neutral), window)
    result[~window_any(valid, window)] = np.nan if is_float else 0
    return result
