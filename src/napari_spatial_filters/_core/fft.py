"""Correlation through the Fourier transform, for large kernels."""

import numpy as np

from .._base.interrupt import checkpoint
from .._base.types import Array, Shape
from .reduce import window_any
from .window import Window, trailing

# A window takes the transform's result if it holds a value this close to the peak.
_DYNAMIC_RANGE = 2.0**-12


def _fast_length(size: int) -> int:
    """The next length with only small prime factors."""
    odds = 1, 3, 5, 9, 15, 25, 27, 45, 75, 135
    return min(odd << (-(-size // odd) - 1).bit_length() for odd in odds)


class FFTCorrelation:
    """Correlates finite blocks with one kernel."""

    def __init__(self, kernel: Array) -> None:
        self._flipped = np.flip(kernel)
        self._support = Window.of(kernel != 0)
        self._axes = tuple(range(-kernel.ndim, 0))
        self._spectrum: tuple[Shape, Array] | None = None

    def __call__(self, block: Array) -> Array:
        """A transform spreads the rounding error of the largest value everywhere.

        So windows that hold only far smaller values are done again without the large
        ones, and windows of zeros give exactly zero.
        """
        result = np.zeros(self._support.result_shape(block.shape), block.dtype)
        pending = np.ones(result.shape, bool)
        while pending.any() and (peak := (sizes := np.abs(block)).max()) > 0:
            large = (sizes >= peak * _DYNAMIC_RANGE) & (sizes > 0)
            trusted = window_any(large, self._support) & pending
            if trusted.all():
                return self._correlate(block)
            if trusted.any():
                np.copyto(result, self._correlate(block), where=trusted)
            pending &= ~trusted
            block = np.where(large, 0, block)
        return result

    def _correlate(self, block: Array) -> Array:
        sides = block.shape[-len(self._axes) :]
        shape = tuple(map(_fast_length, sides))
        kept = self._spectrum
        if kept is None or kept[0] != shape:
            spectrum = np.fft.rfftn(self._flipped, shape, self._axes)
            kept = self._spectrum = shape, spectrum
        checkpoint()
        product: Array = np.fft.rfftn(block, shape, self._axes)
        product *= kept[1]
        checkpoint()
        # The halo is dropped axis by axis, which spares it the later transforms.
        for axis in self._axes:
            inverse = np.fft.irfft if axis == -1 else np.fft.ifft
            product = inverse(product, shape[axis], axis)
            inside = slice(self._flipped.shape[axis] - 1, sides[axis])
            product = trailing(product, [inside, *[slice(None)] * (-1 - axis)])
        return product
