"""The basic filters as callable dataclasses, for use as a plan's `func`.

Their fields say what they compute, so the engine can match them to a compiled routine
and use them as cache keys.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._base.cached import cached_property
from .._base.types import Array, DType, cast
from .edges import derivatives, length, longest, sectors
from .extrema import window_extreme
from .flatness import keep_flat
from .linear import Weights, weighted_sum
from .mean import window_mean
from .median.select import RankFilter
from .variance import sample_sums, square_sums
from .window import Window


class Samples(Protocol):
    """A padded block, and which of its samples are not missing."""

    @property
    def data(self) -> Array: ...
    @property
    def valid(self) -> Array | None: ...


@dataclass(frozen=True)
class Mean:
    window: Window
    source: DType
    dtype: DType
    method: str = "auto"

    def __call__(self, block: Samples) -> Array:
        return window_mean(
            block.data, block.valid, self.window, self.source, self.dtype, self.method
        )


@dataclass(frozen=True)
class Sum:
    """Of integers of up to 16 bits, or of their squares."""

    window: Window
    is_squared: bool = False

    def __call__(self, block: Samples) -> Array:
        sums = square_sums if self.is_squared else sample_sums
        return self.window.unflatten(sums(block.data, self.window), block.data.shape)


@dataclass(frozen=True)
class Correlation:
    weights: Weights
    source: DType
    # The float type of the sums.
    work: DType
    # The result's type, if a flat area has to be kept from being an ulp off.
    flat_dtype: DType | None = None

    def __call__(self, block: Samples) -> Array:
        values, weights = block.data.astype(self.work, copy=False), self.weights
        sums = weighted_sum(
            values, block.valid, weights, bounded=self.source.kind != "f"
        )
        if self.flat_dtype is None:
            return sums
        return keep_flat(sums, block.data, block.valid, weights.window, self.flat_dtype)


@dataclass(frozen=True)
class Rank:
    """A median or another percentile."""

    select: RankFilter

    def __call__(self, block: Samples) -> Array:
        return self.select(block.data, block.valid)


@dataclass(frozen=True)
class Extreme:
    # np.minimum or np.maximum
    op: np.ufunc
    window: Window

    def __call__(self, block: Samples) -> Array:
        return window_extreme(self.op, block.data, block.valid, self.window)


@dataclass(frozen=True)
class Gradient:
    """Sobel's derivatives, divided by the pixel sizes."""

    ndim: int
    spacing: tuple[float, ...] | None
    work: DType

    @cached_property
    def window(self) -> Window:
        return Window.box((3,) * self.ndim)

    def flat(self, block: Samples) -> list[Array]:
        slopes = derivatives(block.data, self.ndim)
        slopes = [slope.astype(self.work, copy=False) for slope in slopes]
        for slope, size in zip(slopes, self.spacing or (), strict=False):
            slope /= size
        return slopes

    def __call__(self, block: Samples) -> list[Array]:
        return [self.window.unflatten(s, block.data.shape) for s in self.flat(block)]


@dataclass(frozen=True)
class Edges:
    """The gradient's magnitude, with `normalize` at 255, and its sector."""

    gradient: Gradient
    dtype: DType
    threshold: float

    def __call__(self, block: Samples, normalize: Any) -> list[Array]:
        parts, shape = self.gradient.flat(block), block.data.shape
        magnitude, window = length(parts), self.gradient.window
        if normalize is not None:
            magnitude /= float(normalize)
            magnitude *= 255
            if not magnitude.max() <= 255:
                magnitude.clip(0, 255, out=magnitude)
        magnitude = cast(magnitude, self.dtype)
        is_edge = magnitude > self.threshold
        if block.data.dtype.kind == "f" and np.isnan(block.data.max()):
            centres = block.data.reshape(-1)[window.span(shape) // 2 :]
            is_edge &= ~np.isnan(centres[: is_edge.size])
        gy = parts[-2] if len(parts) > 1 else np.zeros_like(parts[0])
        if len(parts) > 2:  # An edge can face straight out of the plane.
            is_edge &= (gy != 0) | (parts[-1] != 0)
        direction = sectors(gy, parts[-1], is_edge)
        return [window.unflatten(flat, shape) for flat in (magnitude, direction)]


@dataclass(frozen=True)
class StrongestEdge:
    """The gradient's greatest finite magnitude."""

    gradient: Gradient

    def __call__(self, block: Samples) -> float:
        unflatten = partial(self.gradient.window.unflatten, block=block.data.shape)
        if (peak := longest(self.gradient.flat(block), unflatten)) is not None:
            return peak
        magnitude = unflatten(length(self.gradient.flat(block)))
        return float(magnitude.max(initial=0, where=np.isfinite(magnitude)))


@dataclass(frozen=True)
class Pointwise:
    """A function of each pixel and of the results of other plans at that pixel."""

    func: Callable[..., Any]

    def __call__(self, block: Samples, *results: Array, **statistics: Any) -> Any:
        return self.func(block.data, *results, **statistics)


@dataclass(frozen=True)
class Denoise:
    """A block's function, whose keyword `add` is an `Adder` that may be compiled."""

    func: Callable[..., Array]
    window: Window
    # Whether every block is computed in float32 and has no missing samples.
    is_plain: bool

    def __call__(self, block: Samples, **keywords: Any) -> Array:
        return self.func(block, **keywords)


Operation = (
    Mean
    | Sum
    | Correlation
    | Rank
    | Extreme
    | Gradient
    | Edges
    | StrongestEdge
    | Pointwise
)
