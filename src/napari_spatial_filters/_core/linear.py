"""Weighted sums over windows, with NaN, infinity and missing samples kept local."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from .._base.cached import cached_property
from .._base.interrupt import checkpoint
from .._base.types import FLOAT32, FLOAT64, Array, DType, Shape
from . import banded
from .fft import FFTCorrelation
from .reduce import window_any
from .window import Window

# Measured sizes at which the next method becomes faster.
MOST_DIRECT_TAPS = 6
MOST_BANDED_TAPS = 13 * 13
_MOST_BANDED_SHIFTS = 16
_MOST_CACHED_TAPS = 33 * 33


@dataclass(frozen=True, eq=False)
class Weights:
    """A kernel with odd sides, and the fastest way to correlate a finite block."""

    window: Window
    correlate: Callable[[Array], Array]
    values: Callable[[], Array]
    total: float
    gain: float
    is_positive: bool
    # How many block-sized arrays it works on, which must fit in the cache together.
    copies: int = 3
    # One vector per axis, if the kernel is applied as their outer product.
    factors: Sequence[Array] | None = None

    @classmethod
    def separable(cls, factors: Sequence[Array]) -> "Weights":
        return cls(
            window=Window(tuple(map(len, factors))),
            correlate=partial(banded.separable, factors=factors),
            values=partial(reduce, np.multiply.outer, factors),
            total=math.prod(factor.sum() for factor in factors),
            gain=math.prod(max(np.abs(factor).sum(), 1) for factor in factors),
            is_positive=all((factor > 0).all() for factor in factors),
            factors=factors,
        )

    @classmethod
    def of(cls, kernel: Array) -> "Weights":
        """One object for equal small kernels, so that caches know them."""
        if kernel.size > _MOST_CACHED_TAPS:
            return cls._analyse(kernel)
        return cls._cached(kernel.tobytes(), kernel.shape, kernel.dtype)

    @classmethod
    @lru_cache(maxsize=2)
    def _cached(cls, values: bytes, shape: Shape, dtype: DType) -> "Weights":
        return cls._analyse(np.frombuffer(values, dtype).reshape(shape))

    @classmethod
    def _analyse(cls, kernel: Array) -> "Weights":
        shifts, taps = kernel[0].size, np.count_nonzero(kernel)
        correlate: Callable[[Array], Array]
        factors = None
        if taps <= MOST_DIRECT_TAPS:
            correlate, copies = partial(_direct, kernel=kernel), 3
        elif (factors := _factorize(kernel)) is not None:
            correlate, copies = partial(banded.separable, factors=factors), 3
        elif kernel.size <= MOST_BANDED_TAPS and shifts <= _MOST_BANDED_SHIFTS:
            correlate, copies = partial(banded.dense, kernel=kernel), 2 + shifts
        else:
            correlate, copies = FFTCorrelation(kernel), 4
        return cls(
            window=Window(kernel.shape),
            correlate=correlate,
            values=kernel.view,
            total=kernel.sum(),
            gain=max(np.abs(kernel).sum(), 1),
            is_positive=bool((kernel > 0).all()),
            copies=copies,
            factors=factors,
        )

    @cached_property
    def signed_windows(self) -> list[tuple[int, Window]]:
        """The samples under positive weights, and those under negative ones."""
        if self.is_positive:
            return [(1, self.window)]
        signs = np.sign(self.values())
        return [(s, Window.of(signs == s)) for s in (1, -1) if (signs == s).any()]


def weighted_sum(
    block: Array, valid: Array | None, weights: Weights, *, bounded: bool = False
) -> Array:
    """Correlate a float block. Samples outside `valid` must be 0.

    The weights of the valid samples are scaled up to the kernel's total. `bounded`
    says that the values came from integers, which spares a look at their range.
    """
    # One quick pass clears nearly every block: finite, and far from overflow.
    squares = 2.0**64 if bounded else np.vdot(block, block)
    if np.isfinite(block.dtype.type(squares) * block.dtype.type(weights.gain) ** 2):
        return _finite_sum(block, valid, weights)
    finite = np.isfinite(block)
    sums = _scaled_sum(np.where(finite, block, 0), valid, weights)
    for special in () if finite.all() else (np.nan, np.inf, -np.inf):
        marks = np.isnan(block) if np.isnan(special) else block == special
        for sign, window in weights.signed_windows if marks.any() else ():
            np.add(sums, sign * special, out=sums, where=window_any(marks, window))
    return sums


def _finite_sum(block: Array, valid: Array | None, weights: Weights) -> Array:
    sums = weights.correlate(block)
    if valid is None or not weights.signed_windows:
        return sums
    ((_, support),) = weights.signed_windows
    share = weights.correlate(valid.astype(sums.dtype)) / sums.dtype.type(weights.total)
    # Whole windows skip the division, so they match those of blocks with no gaps.
    return np.divide(sums, share, out=sums, where=window_any(~valid, support))


def _scaled_sum(block: Array, valid: Array | None, weights: Weights) -> Array:
    """Scale huge values down by a power of two, which is exact, so no sum overflows."""
    # A transform's sums run over the whole padded block.
    _, bits = np.frexp([max(-block.min(), block.max()), weights.gain, 4 * block.size])
    if (excess := int(bits.sum()) - np.finfo(block.dtype).maxexp) <= 0:
        return _finite_sum(block, valid, weights)
    if block.dtype == FLOAT32:
        return _scaled_sum(block.astype(FLOAT64), valid, weights)
    top = np.ldexp(np.finfo(block.dtype).max, -excess)
    sums = _finite_sum(np.ldexp(block, -excess), valid, weights)
    return np.ldexp(sums.clip(-top, top), excess)


def fits_float32(factors: Sequence[Array]) -> bool:
    """Whether float32 sums with these weights stay within half a 16-bit level.

    Nearly equal terms all round the same way, so their errors add up much faster.
    """
    level = [len(each) for each in factors if each.min() > each.max() / 10]
    return max(map(len, factors)) <= 1025 and max(level, default=0) <= 129


def _direct(block: Array, kernel: Array) -> Array:
    window = Window(kernel.shape, kernel != 0)
    flat = block.reshape(-1)
    sums = np.zeros(flat.size - window.span(block.shape), flat.dtype)
    taps = zip(window.offsets(block.shape), kernel[window.mask], strict=True)
    for offset, weight in taps:
        checkpoint()
        sums += flat[offset : offset + sums.size] * weight
    return window.unflatten(sums, block.shape)


def _factorize(kernel: Array) -> list[Array] | None:
    """One vector per axis whose outer product is `kernel`, if there are such."""
    pivot: Any = np.unravel_index(np.abs(kernel).argmax(), kernel.shape)
    factors = [
        kernel[(*pivot[:axis], slice(None), *pivot[axis + 1 :])].copy()
        for axis in range(kernel.ndim)
    ]
    for factor in factors[1:]:
        # Whole numbers stay whole, so that weights which cancel do so exactly.
        is_whole = (factor == np.rint(factor)).all() and abs(kernel[pivot]) < 2**53
        unit = np.gcd.reduce(factor.astype(np.int64)) if is_whole else kernel[pivot]
        factors[0] /= kernel[pivot] / unit
        factor /= unit
    product = reduce(np.multiply.outer, factors)
    return factors if (abs(product - kernel) <= 2e-15 * abs(kernel)).all() else None
