"""The window mean. For integers it is exact before its one rounding."""

from functools import lru_cache

import numpy as np

from .._base.interrupt import checkpoint
from .._base.types import Array, DType, cast, exact_float, limits, wide_float
from .flatness import keep_flat
from .reduce import (
    first_sum_type,
    integer_sums,
    reduce_flat,
    running_sum,
    sum_type,
    window_count,
)
from .window import Window

LARGEST_TABLE = 1 << 23


def block_dtype(source: DType, dtype: DType, window: Window, method: str) -> DType:
    """The type in which `window_mean` wants its block."""
    if source.kind == "f":
        # Doubling adds in pairs, which keeps float32 sums within an ulp or two.
        is_short_float = dtype.kind == "f" and dtype.itemsize <= 4
        is_narrow = method == "auto" and window.mask is None and is_short_float
        return exact_float(source) if is_narrow else wide_float(source)
    return source if source.itemsize == 8 else first_sum_type(source, window)


def table_size(source: DType, window: Window) -> int:
    low, high = limits(source)
    return (high - low) * window.count + 1


def window_mean(
    block: Array,
    valid: Array | None,
    window: Window,
    source: DType,
    dtype: DType,
    method: str = "auto",
) -> Array:
    """The mean of the valid samples of each window. The others must be 0.

    `block` holds values of type `source`, converted to `block_dtype`. The result is
    ready to be stored as `dtype`.
    """
    counts = window.count if valid is None else window_count(valid, window)
    if source.kind == "f":
        means = _float_mean(block, window, counts, method)
        means = window.unflatten(means, block.shape)
        return keep_flat(means, block, valid, window, dtype)
    if source.itemsize == 8:
        means = _split_mean(block, window, counts, dtype, method)
        return window.unflatten(means, block.shape)
    if method == "auto":
        sums = integer_sums(block, window, source)
    else:
        sums = _sums(block.astype(sum_type(source, window.count)), window, method)
    if method == "lookup" and valid is None:
        places = sums.astype(np.intp) - limits(source)[0] * window.count
        means = _table(source, window.count, dtype).take(places)
    else:
        means = _divide(sums, counts, dtype)
    return window.unflatten(means, block.shape)


def _sums(block: Array, window: Window, method: str) -> Array:
    if method in ("running", "lookup"):
        return reduce_flat(np.add, block, window, running_sum)
    if method != "direct":
        return reduce_flat(np.add, block, window)
    flat = block.reshape(-1)
    sums = np.zeros(flat.size - window.span(block.shape), flat.dtype)
    for offset in window.offsets(block.shape):
        checkpoint()
        sums += flat[offset : offset + sums.size]
    return sums


def _float_mean(
    block: Array, window: Window, counts: Array | int, method: str
) -> Array:
    try:
        with np.errstate(over="raise"):
            sums = _sums(block, window, method)
    except FloatingPointError:
        headroom = 2.0 ** window.count.bit_length()
        return _sums(block / headroom, window, method) / counts * headroom
    return np.divide(sums, counts, out=sums if window.count > 1 else None)


def _divide(sums: Array, counts: Array | int, dtype: DType) -> Array:
    if dtype.kind != "f" and isinstance(counts, int) and counts % 2:
        # An odd count cannot tie, and NumPy divides by one integer with a multiply.
        sums += sums.dtype.type(counts // 2)
        return np.floor_divide(sums, sums.dtype.type(counts), out=sums)
    return np.divide(sums, counts, dtype=np.float64)


@lru_cache(maxsize=2)
def _table(source: DType, count: int, dtype: DType) -> Array:
    low, high = limits(source)
    return cast(np.arange(low * count, high * count + 1) / count, dtype)


def _split_mean(
    block: Array, window: Window, counts: Array | int, dtype: DType, method: str
) -> Array:
    """Long division of 64-bit sums, taken in 32-bit halves so that none overflows."""
    word = block.dtype.type
    divisor = np.maximum(counts, 1).astype(word)
    high, carry = np.divmod(_sums(block >> word(32), window, method), divisor)
    rest = _sums(block & word(0xFFFFFFFF), window, method) + (carry << word(32))
    low, remainder = np.divmod(rest, divisor)
    whole = (high << word(32)) + low
    if dtype.kind == "f":
        return whole + remainder / counts
    return whole + (word(2) * remainder + (whole & word(1)) > divisor)
