"""An empirical Wiener filter for tapered windows of one shape, in the Fourier domain.

Arrays of windows are (*window, windows): each step is a long loop or a BLAS product.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._base.cached import cached_property
from ..._base.types import Array, DType, Shape
from ..noise.model import ChannelNoise, transform
from ..window import Window


class Tuning(NamedTuple):
    """Constants that were fitted to micrographs, photos and simulated cameras."""

    # A gain of ½ takes this many noise variances, times frequency^a / activity^b.
    threshold: float
    a: float
    b: float
    # A window counts as this, times (1 + the frequencies that it keeps)^-c.
    weight: float
    c: float


_WIDE, _NARROW = Tuning(12.5, 0.7, 0.55, 12, 0.85), Tuning(6, 0.5, 0.3, 1, 0.35)
_NARROW_SIDE = 9
# Activity is capped, or a strong edge would keep the noise around it.
MOST_ACTIVITY = 10
# The noise's variance is kept between these, so that no quotient overflows.
VARIANCES = 1e-12, 1e12
# The σ, in frequency bins, over which power is averaged: for 1, 2 and more axes.
_SMOOTHING = 1.8, 0.68, 0.55


def window_shapes(widest: Window) -> list[Shape]:
    narrow = tuple(min(side, _NARROW_SIDE) for side in widest.shape)
    return list(dict.fromkeys([widest.shape, narrow]))


def hops_of(shape: Shape) -> Shape:
    """A quarter of the window; half of it along axes before the last two."""
    last_two = range(len(shape))[-2:]
    return tuple(
        -(-n // (4 if axis in last_two else 2)) for axis, n in enumerate(shape)
    )


@dataclass(frozen=True)
class WindowFilter:
    """The transform and the gains for windows of one shape."""

    shape: Shape
    dtype: DType
    noise: ChannelNoise
    strength: float

    @cached_property
    def hops(self) -> Shape:
        return hops_of(self.shape)

    @cached_property
    def tapers(self) -> list[Array]:
        """Sine windows of unit length."""
        sines = (np.sin(np.pi * np.arange(1, n + 1) / (n + 1)) for n in self.shape)
        return [sine / np.linalg.norm(sine) for sine in sines]

    @cached_property
    def taper(self) -> Array:
        """Of analysis and synthesis together, as (*window, 1). It sums to 1."""
        return (_outer(self.tapers) ** 2)[..., None].astype(self.dtype)

    @cached_property
    def _bins(self) -> list[Array]:
        """The input is real, so half of the first axis's frequencies are enough."""
        first, *others = (np.arange(side) - side // 2 for side in self.shape)
        return [first[first >= 0], *others]

    @cached_property
    def _bases(self) -> list[Array]:
        return [
            taper * np.exp(-2j * np.pi * np.outer(bins, np.arange(n)) / n)
            for taper, bins, n in zip(self.tapers, self._bins, self.shape, strict=True)
        ]

    @cached_property
    def _forward(self) -> list[Array]:
        """The bases as real matrices: from (part, sample) to (frequency, part)."""
        first, *others = self._bases
        wide = [first, *(np.hstack([basis, 1j * basis]) for basis in others)]
        parts = (np.stack([basis.real, basis.imag], axis=1) for basis in wide)
        return [m.reshape(2 * len(m), -1).astype(self.dtype) for m in parts]

    @cached_property
    def shares(self) -> Array:
        """Each stored frequency's share of the whole spectrum."""
        counts = [1 + (self._bins[0] > 0), *map(np.ones, self.shape[1:])]
        return (_outer(counts) / math.prod(self.shape)).astype(self.dtype)

    @cached_property
    def noise_power(self) -> Array:
        # Rounding and leakage leave some noise at every frequency.
        power = np.maximum(self.noise.power(self._bases), 0.003)
        return power[..., None].astype(self.dtype)

    @cached_property
    def stripe_power(self) -> Array:
        power = self.noise.stripe_power(self._bases) * self.strength * self.strength
        return power.clip(0, VARIANCES[1])[..., None].astype(self.dtype)

    @cached_property
    def smoothing(self) -> list[Array]:
        spread = _SMOOTHING[min(self._axis_count, 3) - 1]
        matrices = []
        for bins, n in zip(self._bins, self.shape, strict=True):
            distance = (bins[:, None] - np.arange(n) + 2 * (n // 2)) % n - n // 2
            bell = np.exp(-0.5 * (distance / spread) ** 2) * (
                abs(distance) < 4 * spread
            )
            matrices.append((bell / bell.sum(axis=1)[:, None]).astype(self.dtype))
        return matrices

    @cached_property
    def prior(self) -> Array:
        """1 / threshold. Images have more power at low frequencies."""
        squares = [
            (2 * k / n) ** 2 for k, n in zip(self._bins, self.shape, strict=True)
        ]
        # Planes of a stack resemble each other more than neighbouring rows do.
        squares[:-2] = (9 * each for each in squares[:-2])
        radius = np.sqrt(reduce(np.add.outer, squares)).clip(2 / max(self.shape), None)
        threshold = self.tuning.threshold * radius**self.tuning.a
        threshold *= 1.12 if self._axis_count > 2 else 1
        return np.asarray(1 / threshold[..., None], self.dtype)

    @property
    def _axis_count(self) -> int:
        return sum(side > 1 for side in self.shape)

    @property
    def tuning(self) -> Tuning:
        return _NARROW if max(self.shape) <= _NARROW_SIDE else _WIDE

    @property
    def full_weight(self) -> float:
        """`taper` sums to 1, so the area is a factor, to weigh all sizes alike."""
        return self.tuning.weight * math.prod(side + 1 for side in self.shape)

    def _fill_gaps(self, windows: Array, present: Array, mean: Array) -> Array:
        """Missing samples from their neighbours, or from the mean if there are none."""
        places = (np.arange(side) for side in self.shape)
        distances = (np.abs(at[:, None] - at) for at in places)
        bells = [(np.exp(-(d**2) / 2) * (d < 4)).astype(self.dtype) for d in distances]
        near = transform((windows - mean) * present, bells)
        guess = mean + near / (transform(present, bells) + 1e-3)
        return np.where(present, windows, guess)

    def _fourier(self, windows: Array) -> Array:
        """From (*window, windows) to (*frequencies, real and imaginary, windows)."""
        bins, count = self.shares.shape, windows.shape[-1]
        for axis, matrix in enumerate(self._forward):
            lines = windows.reshape(math.prod(bins[:axis]), matrix.shape[1], -1)
            windows = matrix @ lines
        return windows.reshape(*bins, 2, count)

    def _inverse(self, spectra: Array) -> Array:
        """The windows again, times `taper`."""
        bins, count = self.shares.shape, spectra.shape[-1]
        first, *others = self._forward
        shares = self.shares.reshape(len(self.shares), -1)[:, :1].repeat(2, axis=0)
        for axis, matrix in reversed(list(enumerate([first * shares, *others]))):
            spectra = matrix.T @ spectra.reshape(
                math.prod(bins[:axis]), len(matrix), -1
            )
        return spectra.reshape(*self.shape, count)

    def _noise_shares(self, spectra: Array, variance: Array) -> Array:
        """1 minus the gain of each frequency."""
        power = np.einsum("...pw,...pw->...w", spectra, spectra)
        if any(self.noise.stripes):
            power /= self.noise_power + self.stripe_power / variance
        else:
            power *= 1 / self.noise_power
        # Where a window has detail at some frequencies, it has more at the others too.
        activity = _window_sums(self.shares, power) / variance
        power = transform(power, self.smoothing[1:], 1)
        mirrored = np.flip(power[1:], (*range(len(self.shape)),))
        ratio = transform(np.concatenate([mirrored, power]), self.smoothing[:1])
        ratio *= self.prior
        ratio *= np.minimum(activity, MOST_ACTIVITY) ** self.tuning.b / variance
        shares = np.sqrt(ratio)  # 1 / (1 + ratio^2.5), without the slow `power`.
        shares *= np.square(ratio, out=ratio)
        shares += 1
        return np.asarray(np.reciprocal(shares, out=shares))

    def find_noise(self, windows: Array, present: Array | None) -> tuple[Array, Array]:
        """The noise of each window times `taper` and a weight, and that weight."""
        filled, coverage = windows, np.ones(1, self.dtype)
        if present is not None:
            coverage = _window_sums(self.taper, present)
            known = _window_sums(self.taper, windows * present)
            filled = self._fill_gaps(windows, present, known / np.fmax(coverage, 1e-20))
        mean = _window_sums(self.taper, filled)
        variance = self.noise.variance(mean) * coverage * self.strength * self.strength
        spectra = self._fourier(filled - mean)
        shares = self._noise_shares(
            spectra, variance.clip(*VARIANCES).astype(self.dtype)
        )

        # Windows that keep few frequencies keep little noise, and count most.
        area, gains = math.prod(self.shape), 1 - shares
        kept = area * _window_sums(self.shares, np.square(gains, out=gains))
        weight = self.full_weight * coverage * (1 + kept) ** -self.tuning.c
        shares *= weight
        spectra *= shares[..., None, :]
        noise = self._inverse(spectra)
        if present is not None:
            noise += (windows - filled) * self.taper * weight
        return noise, weight

    def total_weights(self, weights: Array) -> Array:
        """From (planes, *grid) to the sum of the tapered weights at each pixel."""
        # The last axis first, so that the longest pass adds whole rows.
        for axis in range(len(self.shape), 0, -1):
            taper, hop = self.tapers[axis - 1], self.hops[axis - 1]
            weights = np.ascontiguousarray(np.moveaxis(weights, axis, 0))
            count = len(weights)
            total = np.zeros((count * hop + len(taper), *weights.shape[1:]), self.dtype)
            for at, factor in enumerate((taper**2).tolist()):
                total[at::hop][:count] += factor * weights
            weights = np.moveaxis(total, 0, axis)
        return weights


def _window_sums(factors: Array, values: Array) -> Array:
    return np.asarray(factors.reshape(-1) @ values.reshape(factors.size, -1))


def _outer(vectors: Sequence[Array]) -> Array:
    return reduce(np.multiply.outer, vectors)
