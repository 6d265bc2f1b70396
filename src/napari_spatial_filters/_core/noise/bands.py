"""The power spectra of an image's flat and busy patches, by band of brightness."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.cached import cached_property
from ..._base.types import Array, Shape
from ..denoising.shrinkage import dct_basis

_BANDS, _FEWEST_PATCHES = 20, 60
# The ranks within a band, from the flattest patch to the busiest.
_FLAT, _BUSY = (0, 0.2), (0.4, 0.7)


@dataclass(frozen=True)
class Frequencies:
    """The DCT coefficients of a patch, in one row."""

    shape: Shape

    @cached_property
    def bases(self) -> list[Array]:
        return [dct_basis(side) for side in self.shape]

    @cached_property
    def indices(self) -> Array:
        return np.indices(self.shape).reshape(len(self.shape), -1)

    @cached_property
    def order(self) -> Array:
        """0 for the mean, 1 for the slopes, and so on."""
        return np.asarray(self.indices.sum(axis=0))

    @cached_property
    def measured(self) -> Array:
        """Slopes always hold detail, so they count only if there is nothing else."""
        return self.order >= min(2, self.order.max())

    @cached_property
    def radius(self) -> Array:
        """Of the measured ones, with 1 for the Nyquist frequency."""
        return np.asarray(self.all_radii[self.measured])

    @cached_property
    def all_radii(self) -> Array:
        return np.asarray(np.linalg.norm(self.indices.T / self.shape, axis=1))

    @cached_property
    def low(self) -> Array:
        return np.asarray(self.radius <= np.quantile(self.radius, 0.2))

    @cached_property
    def high(self) -> Array:
        return np.asarray(self.radius >= np.quantile(self.radius, 0.45))

    @cached_property
    def _neighbours(self) -> Array:
        offsets = self.indices[:, self.measured, None] - self.indices[:, None]
        near = np.exp(-(offsets**2).sum(axis=0))
        return np.asarray(near / near.sum(axis=0))

    def spread(self, values: Array) -> Array:
        """Smooth values at the measured frequencies, and carry them to the others."""
        return np.asarray(values @ self._neighbours).reshape(self.shape)

    def smooth(self, spectra: Array, like: Array) -> Array:
        """Average neighbouring frequencies, and keep the slope that `like` has."""
        near = self._neighbours[:, self.measured]
        trend = np.exp(np.log(like) @ near)
        return np.asarray(spectra / trend @ near * trend)


class Bands(NamedTuple):
    """One row per band of brightness."""

    # Mean power spectra.
    flat: Array
    busy: Array
    # Of the flat patches: their mean, number, and share of clipped pixels.
    brightness: Array
    number: Array
    clipped: Array
    # Of their steps between pixels: mean square / squared mean size. π/2 if normal.
    spikiness: Array

    @property
    def is_clipped(self) -> Array:
        return self.clipped > 0.3

    def unevenness(self, at: Array | slice = slice(None)) -> Array:
        """The power of busy patches over that of flat ones: 1 for pure noise."""
        return np.asarray(np.exp(np.log(self.busy / self.flat)[:, at].mean(axis=1)))


def least(values: Array, counts: Array, share: float) -> Array:
    """The bands with the least values that hold this share of all patches."""
    ranked = np.argsort(values, kind="stable")
    return ranked[: np.searchsorted(counts[ranked].cumsum(), share * counts.sum()) + 1]


def measure_bands(pixels: Array, power: Array, frequencies: Frequencies) -> Bands:
    """Rank patches by their even coefficients to measure the odd, and the reverse.

    Ranking by the very coefficients that are measured would pick out weak noise.
    """
    brightness = pixels.mean(axis=1)
    clipped = ((pixels == pixels.min()) | (pixels == pixels.max())).mean(axis=1)
    # Bands are narrow at the ends, where rare bright objects and clipping are.
    cuts, total = [0], len(pixels)
    for cut in total * np.sin(np.linspace(0, np.pi / 2, _BANDS + 1)) ** 2:
        if cuts[-1] + _FEWEST_PATCHES <= cut <= total - _FEWEST_PATCHES:
            cuts.append(int(cut))
    order, measured = frequencies.order, frequencies.measured
    emphasis = (order > 0).astype(float)
    emphasis[measured] /= 1 + 4 * frequencies.radius**2

    rows, side = [], next(n for n in reversed(frequencies.shape) if n > 1)
    for members in np.split(np.argsort(brightness, kind="stable"), cuts[1:]):
        spectra, count = power[members], len(members)
        relative = spectra / (spectra.mean(axis=0) + 1)
        flat, busy, chosen = np.empty(len(order)), np.empty(len(order)), []
        for half in order % 2 == 0, order % 2 == 1:
            detail = relative @ (emphasis * ~(half & measured))
            ranked = np.argsort(detail, kind="stable")
            flattest, busier = (
                ranked[int(start * count) : int(stop * count) + 1]
                for start, stop in (_FLAT, _BUSY)
            )
            flat[half] = spectra[flattest].mean(axis=0)[half]
            busy[half] = spectra[busier].mean(axis=0)[half]
            chosen.append(members[flattest])
        floor = 1e-6 * flat[measured].mean() + 1e-3
        both = np.concatenate(chosen)
        steps = np.abs(np.diff(pixels[both].reshape(len(both), -1, side))) + 1e-3
        rows.append(
            (
                *(flat[measured] + floor, busy[measured] + floor),
                *(brightness[both].mean(), len(both) / 2, clipped[both].mean()),
                np.mean(steps**2) / steps.mean() ** 2,
            )
        )
    return Bands(*map(np.array, zip(*rows, strict=True)))
