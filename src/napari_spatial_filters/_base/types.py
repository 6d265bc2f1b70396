"""Array types, and the one rule for changing a value's type."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
DType = np.dtype[Any]
Shape = tuple[int, ...]

FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


def limits(dtype: DType) -> tuple[int, int]:
    """The lowest and highest value of an integer or bool type."""
    if dtype.kind == "b":
        return 0, 1
    info = np.iinfo(dtype)
    return info.min, info.max


def wide_float(dtype: DType) -> DType:
    """float64, or long double for data that is."""
    return np.promote_types(dtype, FLOAT64)


def exact_float(dtype: DType) -> DType:
    """The narrowest float type of at least 32 bits that suits `dtype`'s values."""
    return np.promote_types(dtype, FLOAT32)


def cast(values: Array, dtype: DTypeLike) -> Array:
    """`values` in another type, by the rule of `store`."""
    if values.dtype == dtype:
        return values
    out = np.empty(values.shape, dtype)
    store(out, values.copy())
    return out


def store(out: Array, values: Array, *, in_range: bool = False) -> None:
    """Round to nearest even, saturate and write. May overwrite `values`.

    Integers have no NaN, so it becomes 0 there. `in_range` skips the saturation.
    """
    if np.can_cast(values.dtype, out.dtype) or not values.size:
        np.copyto(out, values)
    elif out.dtype.kind == "f":
        _store_float(out, values)
    elif in_range and values.dtype.kind == "f":
        np.rint(values, out=out, casting="unsafe")
    elif in_range:
        np.copyto(out, values, casting="unsafe")
    elif values.dtype.kind == "f":
        _store_rounded(out, values.astype(exact_float(values.dtype), copy=False))
    else:
        (low, high), (own_low, own_high) = limits(out.dtype), limits(values.dtype)
        bounds = np.array([max(low, own_low), min(high, own_high)], values.dtype)
        np.copyto(out, values.clip(*bounds), casting="unsafe")


def _store_float(out: Array, values: Array) -> None:
    try:
        with np.errstate(over="raise"):
            np.copyto(out, values, casting="unsafe")
    except FloatingPointError:
        top = float(np.finfo(out.dtype).max)
        clipped = np.where(np.isinf(values), values, values.clip(-top, top))
        np.copyto(out, clipped, casting="unsafe")


def _store_rounded(out: Array, values: Array) -> None:
    low, high = limits(out.dtype)
    np.rint(values, out=values)
    # high + 1 is a power of two, so unlike `high` it is exact as a float.
    if values.min() >= low and values.max() < float(high + 1):
        np.copyto(out, values, casting="unsafe")
        return
    above = values >= float(high + 1)
    values[above | np.isnan(values)] = 0
    np.copyto(out, values.clip(float(low), None), casting="unsafe")
    out[above] = high
