"""Integers that sort like the values they stand for, and ranks within a block."""

import numpy as np

from ..._base.types import Array


def _flip_negatives(bits: Array) -> Array:
    """Turns sign and magnitude into two's complement order, and back."""
    if not bits.size or bits.min() >= 0:
        return bits
    return bits ^ ((bits >> (8 * bits.itemsize - 1)) & np.iinfo(bits.dtype).max)


def to_keys(values: Array) -> Array:
    """Floats as integers of the same order, in which -0.0 lies below 0.0."""
    if values.dtype.kind == "b":
        return values.view(np.uint8)
    if values.dtype.kind != "f" or values.itemsize > 8:
        return values
    return _flip_negatives(values.view(f"i{values.itemsize}"))


def from_keys(keys: Array, dtype: np.dtype[np.generic]) -> Array:
    is_float = dtype.kind == "f" and keys.dtype.kind != "f"
    return (_flip_negatives(keys) if is_float else keys).view(dtype)


def sort_order(keys: Array) -> Array:
    """The positions along the last axis, from the smallest key to the largest."""
    if keys.itemsize > 4:
        return keys.argsort()
    # Sorting keys with their positions packed below is much faster than argsort.
    bits = keys.shape[-1].bit_length()
    word = np.int32 if 8 * keys.itemsize + bits < 32 else np.int64
    packed: Array = keys.astype(word)
    packed <<= bits
    packed |= np.arange(keys.shape[-1], dtype=word)
    packed.sort()
    packed &= (1 << bits) - 1
    return packed.astype(np.intp, copy=False)
