"""Gaussian derivatives, as weighted means of the differences between neighbours.

The differences come first. So an offset costs no precision, a flat area gives exactly
0, and all weights are positive, which lets missing samples be left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._base.types import Array, DType, Shape
from .differences import difference
from .gaussian import gaussian_weights
from .linear import Weights, weighted_sum
from .window import trailing

# In sigmas. A second derivative has much more of its weight in the tails than the bell.
_TRUNCATE = 4


def radius_of(sigma: float) -> int:
    return max(int(_TRUNCATE * sigma + 0.5), 1)


def difference_weights(sigma: float, order: int) -> Array:
    """The weights of the differences of that order, which sum to 1."""
    radius = radius_of(sigma)
    weights = gaussian_weights(sigma, radius, "point")
    if not order:
        return weights
    if radius == 1:  # The bell's sides may have underflowed.
        return np.full(3 - order, 1 / (3 - order))
    x = np.arange(-radius, radius + 1)
    weights = weights * (-x if order == 1 else x**2 - weights @ x**2)
    for _ in range(order):
        weights = weights.cumsum()[:-1]
    weights = weights + weights[::-1]
    return weights / weights.sum()


@lru_cache(maxsize=64)
def _weights(sigmas: tuple[float, ...], orders: Shape, scale: float) -> Weights:
    first, *others = map(difference_weights, sigmas, orders)
    return Weights.separable([first * scale, *others])


@dataclass(frozen=True)
class Derivatives:
    """Those of one Gaussian, with a sigma for each trailing axis of a block."""

    sigmas: tuple[float, ...]

    @property
    def radii(self) -> Shape:
        return tuple(map(radius_of, self.sigmas))

    def along(
        self,
        axes: Sequence[int],
        block: Array,
        valid: Array | None,
        work: DType,
        scale: float = 1,
    ) -> Array:
        """`scale` times the derivative along each of `axes` in turn, or along none."""
        ndim, is_bounded = len(self.sigmas), block.dtype.kind != "f"
        for axis in axes:
            rest = [slice(None)] * (ndim - 1 - axis)
            ahead, behind = [slice(1, None), *rest], [slice(-1), *rest]
            pair = trailing(block, ahead), trailing(block, behind)
            if block.dtype.kind != "f" and block.itemsize == 8:
                block = difference(*pair, work)
            else:
                block = np.subtract(*pair, dtype=work)
            if valid is not None:
                valid = trailing(valid, ahead) & trailing(valid, behind)
        if valid is not None:
            block = np.where(valid, block, 0)
        orders = tuple(map(list(axes).count, range(ndim)))
        weights = _weights(self.sigmas, orders, scale)
        return weighted_sum(block, valid, weights, bounded=is_bounded)

    def second(
        self, a: int, b: int, block: Array, valid: Array | None, work: DType
    ) -> Array:
        """An entry of the Hessian, scaled by sigma along both of its axes."""
        return self.along((a, b), block, valid, work, self.sigmas[a] * self.sigmas[b])
