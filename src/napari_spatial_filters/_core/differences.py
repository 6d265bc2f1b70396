"""Differences of two arrays that neither wrap around nor round twice."""

import numpy as np

from .._base.types import Array, DType, exact_float, wide_float


def distance(a: Array, b: Array) -> Array:
    """|a − b| of one type: unsigned for integers, and wide for floats."""
    if a.dtype.kind == "f":
        return np.abs(np.subtract(a, b, dtype=wide_float(a.dtype)))
    word = f"u{a.itemsize}"
    return np.maximum(a, b).view(word) - np.minimum(a, b).view(word)


def difference(a: Array, b: Array, dtype: DType) -> Array:
    """a − b, ready to be stored as `dtype`."""
    own = np.promote_types(a.dtype, b.dtype)
    if own.kind == "f":
        is_same = own == dtype
        return np.subtract(a, b, dtype=exact_float(own) if is_same else wide_float(own))
    if dtype.kind in "bu":
        return distance(np.maximum(a, b), b)
    size = distance(a, b)
    if dtype.kind == "f":
        signed = size.astype(wide_float(dtype))
    else:
        signed = np.minimum(size, np.iinfo(np.int64).max, dtype=np.uint64).view("i8")
    return np.where(a < b, -signed, signed)
