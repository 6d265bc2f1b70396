"""Windows, and how they map onto a flattened block.

In a flattened block a neighbour in any direction is a fixed distance away, so a
shifted view is one contiguous slice. NumPy runs about three times as fast on those
as on 2-D views. Windows that straddle the end of a row give junk, which `unflatten`
steps over.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._base.cached import cached_property
from .._base.types import Array, Shape


@lru_cache(maxsize=256)
def element_steps(shape: Shape) -> Shape:
    """The flat distance to the next element along each axis."""
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def trailing(array: Array, parts: Sequence[slice]) -> Array:
    """`array` sliced along its last axes."""
    return array[(slice(None),) * (array.ndim - len(parts)) + tuple(parts)]


@dataclass(frozen=True, eq=False)
class Window:
    """The samples around a pixel: a box of odd sides, or those of it in `mask`."""

    shape: Shape
    mask: Array | None = None

    @classmethod
    def of(cls, mask: Array) -> "Window":
        return cls.box(mask.shape) if mask.all() else cls(mask.shape, mask)

    @staticmethod
    @lru_cache(maxsize=16)
    def box(shape: Shape) -> "Window":
        """One object for equal boxes, so that caches know them."""
        return Window(shape)

    @staticmethod
    @lru_cache(maxsize=4)
    def disk(shape: Shape, *, imagej: bool = False) -> "Window":
        """The ellipsoid through the centres of the box's outermost pixels.

        ImageJ's is a little fuller: for a radius r, it has dy² + dx² ≤ r² + 1.
        """
        offsets = np.ogrid[tuple(slice(-(n // 2), n // 2 + 1) for n in shape)]
        radii = [max(n // 2, 1) for n in shape]
        first, *others = ((at / r) ** 2 for at, r in zip(offsets, radii, strict=True))
        # The slack keeps points such as (5, 12) on a circle of radius 13.
        limit = 1 + imagej / max(radii) ** 2 + 1e-15
        # Comparing makes no array of floats as large as the window.
        return Window.of(np.asarray(first <= limit - sum(others)))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @cached_property
    def count(self) -> int:
        if self.mask is None:
            return math.prod(self.shape)
        return int(np.count_nonzero(self.mask))

    @cached_property
    def runs(self) -> dict[int, Array]:
        """Where the runs along the last axis start, by increasing length."""
        border = [(0, 0)] * (self.ndim - 1) + [(1, 1)]
        edges = np.diff(np.pad(self.as_mask(), border).view(np.int8))
        starts = np.argwhere(edges == 1)
        lengths = np.nonzero(edges == -1)[-1] - starts[:, -1]
        return {int(length): starts[lengths == length] for length in np.unique(lengths)}

    def as_mask(self) -> Array:
        return np.ones(self.shape, bool) if self.mask is None else self.mask

    def reflected(self) -> "Window":
        return self if self.mask is None else Window(self.shape, np.flip(self.mask))

    def steps(self, block: Shape) -> Shape:
        return element_steps(block)[-self.ndim :]

    def span(self, block: Shape) -> int:
        """The flat distance from the first corner of the box to the last."""
        steps = self.steps(block)
        return sum((n - 1) * step for n, step in zip(self.shape, steps, strict=True))

    def offsets(self, block: Shape) -> Array:
        """Each sample's flat distance from the first corner."""
        return np.argwhere(self.as_mask()) @ self.steps(block)

    def result_shape(self, block: Shape) -> Shape:
        sides = zip(block[-self.ndim :], self.shape, strict=True)
        return (*block[: -self.ndim], *(side - n + 1 for side, n in sides))

    def centres(self, block: Array) -> Array:
        """The block without its halo."""
        sides = zip(block.shape[-self.ndim :], self.shape, strict=True)
        return trailing(block, [slice(n // 2, side - n // 2) for side, n in sides])

    def unflatten(self, flat: Array, block: Shape) -> Array:
        """View values indexed by their window's first corner as an image."""
        strides = [step * flat.itemsize for step in element_steps(block)]
        return np.ndarray(self.result_shape(block), flat.dtype, flat, 0, strides)
