"""Sum, minimum, any or all over every window, built from runs along one axis."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from .._base.interrupt import checkpoint
from .._base.types import Array, DType, limits
from .window import Window

# Combines each `length` elements that lie `step` apart in a flat array.
Run = Callable[[np.ufunc, Array, int, int], Array]


def _pair(op: np.ufunc, first: Array, second: Array, distance: int) -> Array:
    size = min(len(first), len(second) - distance)
    return op(first[:size], second[distance : distance + size])


def reduce_by_doubling(op: np.ufunc, flat: Array, length: int, step: int) -> Array:
    """Combine runs of 1, 2, 4… Nothing is subtracted, so NaN and errors stay local."""
    # Working in place stays in cache, but NumPy vectorizes it only for integer sums.
    can_overlap = op is np.add and flat.dtype.kind in "iu"
    run, done = flat, 1
    for bit in f"{length:b}"[1:]:
        checkpoint()
        head, tail = run[: -done * step], run[done * step :]
        run = op(head, tail, out=head if can_overlap and run is not flat else None)
        done *= 2
        if bit == "1":
            run = op(run[:-step], flat[done * step :], out=run[:-step])
            done += 1
    return run


def running_sum(op: np.ufunc, flat: Array, length: int, step: int) -> Array:
    """Differences of running sums. Exact for integers, whose overflow cancels."""
    checkpoint()
    rows = -(-flat.size // step) + 1
    padded = np.zeros((rows, step), flat.dtype)
    sums = padded.reshape(-1)[: step + flat.size]
    sums[step:] = flat
    op.accumulate(padded, axis=0, dtype=flat.dtype, out=padded)
    return sums[length * step :] - sums[: -length * step]


def reduce_flat(
    op: np.ufunc, block: Array, window: Window, run: Run = reduce_by_doubling
) -> Array:
    """`op` over every window, still flat. May share memory with `block`."""
    flat, steps = block.reshape(-1), window.steps(block.shape)
    if window.mask is None:
        for length, step in zip(window.shape, steps, strict=True):
            flat = run(op, flat, length, step)
        return flat

    size = flat.size - window.span(block.shape)
    extension = cache(lambda length: run(op, flat, length, 1))
    total, runs, done = None, flat, 1
    for length, starts in window.runs.items():
        if length > done:
            runs, done = _pair(op, runs, extension(length - done), done), length
        for start in starts @ steps:
            checkpoint()
            part = runs[start : start + size]
            total = part.copy() if total is None else op(total, part, out=total)
    assert total is not None
    return total


def window_reduce(op: np.ufunc, block: Array, window: Window) -> Array:
    """`op` over every window. May share memory with `block`."""
    return window.unflatten(reduce_flat(op, block, window), block.shape)


def window_any(marks: Array, window: Window) -> Array:
    return window_reduce(np.logical_or, marks, window)


def sum_type(source: DType, count: int) -> DType:
    """The narrowest type for a sum of `count` integers, with room to round it."""
    low, high = limits(source)
    bound = high * count + count // 2
    return np.min_scalar_type(min(low * count, -bound - 1) if low else bound)


def first_sum_type(source: DType, window: Window) -> DType:
    """The type in which `integer_sums` starts."""
    return sum_type(source, window.shape[0] if window.mask is None else window.count)


def integer_sums(block: Array, window: Window, source: DType) -> Array:
    """The flat window sums of values of type `source`, widened only as they grow."""
    if block.dtype == bool:
        block = block.view(np.uint8)
    block = block.astype(first_sum_type(source, window), copy=False)
    if window.mask is not None:
        return reduce_flat(np.add, block, window)
    flat = block.reshape(-1)
    for axis, step in enumerate(window.steps(block.shape)):
        dtype = sum_type(source, math.prod(window.shape[: axis + 1]))
        flat = reduce_by_doubling(
            np.add, flat.astype(dtype, copy=False), window.shape[axis], step
        )
    return flat


def window_count(marks: Array, window: Window) -> Array:
    """How many samples are marked in every window, still flat."""
    return integer_sums(marks, window, marks.dtype)
