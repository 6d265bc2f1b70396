"""The structure tensor: the direction in which an image changes least."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.types import FLOAT32, FLOAT64, Array, DType
from .derivatives import Derivatives
from .linear import Weights, weighted_sum

BINS = 180
# The squares of slopes between these neither underflow nor overflow in float32.
_SAFE = 1e-10, 1e15


class Orientation(NamedTuple):
    """Each pixel's direction, how clear that is, and how strong its gradients are."""

    angle: Any
    coherence: Any
    energy: Any


class OrientationSummary(NamedTuple):
    """Each plane's dominant direction, how clear that is, and all of its directions."""

    angle: Any
    coherence: Any
    histogram: Any


@dataclass(frozen=True)
class StructureTensor:
    gradient: Derivatives
    # What the derivatives along y and x are multiplied by.
    scales: tuple[float, ...]
    window: Weights
    work: DType

    def __call__(
        self, block: Array, valid: Array | None, continued: Callable[[Array], None]
    ) -> Orientation:
        """`continued` applies the border rule to a derivative. NaN is missing."""
        result = self._at(self.work, block, valid, continued)
        if block.dtype == self.work == FLOAT32 and _has_extremes(block):
            # Only where it is needed, so that no pixel depends on its block.
            roots = np.sqrt(result.energy)
            is_safe = (roots > _SAFE[0]) & (roots < _SAFE[1])
            wide = self._at(FLOAT64, block, valid, continued)
            pairs = zip(result, wide, strict=True)
            return Orientation(*(np.where(is_safe, *pair) for pair in pairs))
        return result

    def _at(
        self,
        work: DType,
        block: Array,
        valid: Array | None,
        continued: Callable[[Array], None],
    ) -> Orientation:
        gy, gx = (
            self.gradient.along([axis], block, valid, work, scale)
            for axis, scale in enumerate(self.scales)
        )
        continued(gy)
        continued(gx)
        if valid is not None:
            valid = ~(np.isnan(gy) | np.isnan(gx))
            gy[~valid] = gx[~valid] = 0
        return self._averaged(gy, gx, valid)

    def _averaged(self, gy: Array, gx: Array, valid: Array | None) -> Orientation:
        xy = gy * gx
        yy, xx, xy = (
            weighted_sum(each, valid, self.window)
            for each in (np.square(gy, out=gy), np.square(gx, out=gx), xy)
        )
        energy = yy + xx
        return _orientation(np.subtract(yy, xx, out=yy), np.add(xy, xy, out=xy), energy)


def _has_extremes(block: Array) -> bool:
    sizes = np.abs(block)
    is_tiny = (sizes < 1e4 * _SAFE[0]) & (sizes > 0)
    return bool(is_tiny.any() or (sizes > _SAFE[1]).any())


def _orientation(cosine: Array, sine: Array, energy: Array) -> Orientation:
    """From (λ₁ − λ₂) times the cosine and sine of twice the angle, and λ₁ + λ₂."""
    cosine /= energy
    sine /= energy
    angle = np.arctan2(sine, cosine)
    angle /= math.pi
    angle *= 90
    np.square(cosine, out=cosine)
    cosine += np.square(sine, out=sine)
    coherence = np.minimum(np.sqrt(cosine, out=cosine), 1, out=cosine)
    np.copyto(coherence, 0, where=energy == 0)
    return Orientation(angle, coherence, energy)


def tensor_sums(field: Sequence[Array]) -> Array:
    """What `summary_of` needs of an `Orientation`: its summed tensor and histogram."""
    is_used = np.isfinite(field[0]) & np.isfinite(field[2])
    angle, coherence, energy = (part[is_used] for part in field)
    weights, twice = np.multiply(coherence, energy, dtype=float), angle * (math.pi / 90)
    bins = (np.floor(angle).astype(np.intp) + BINS // 2) % BINS
    tensor = [(weights * f(twice)).sum() for f in (np.cos, np.sin)]
    return np.r_[tensor, energy.sum(dtype=float), np.bincount(bins, weights, BINS)]


def summary_of(parts: Sequence[Array]) -> OrientationSummary:
    """From the `tensor_sums` of the parts of one plane, in any order."""
    sums = np.sort([np.zeros(3 + BINS), *parts], axis=0).sum(axis=0)
    with np.errstate(invalid="ignore"):
        angle, coherence, _ = _orientation(*sums[:3, None])
    histogram = sums[3:] / (sums[3:].sum() or 1)
    return OrientationSummary(angle.item(), coherence.item(), histogram)
