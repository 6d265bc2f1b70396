"""Chooses a median algorithm and gives it a block with no NaNs or gaps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base.cached import cached_property
from ..._base.types import Array, DType, limits
from ..reduce import window_any, window_count
from ..window import Window
from . import bitsets
from .histogram import histogram
from .network import network, network_for
from .order import from_keys, to_keys
from .sorts import bubble_sort, quickselect, selection_sort


class Algorithm(NamedTuple):
    select: Callable[[Array, Window, Array | int], Array]
    tile_samples: int


@dataclass(frozen=True)
class RankFilter:
    """A median or percentile. Its algorithm is chosen late, since that is slow."""

    method: str
    window: Window
    dtype: DType
    pixels: int
    percentile: float = 50
    # A compiled algorithm, used in place of the slower histograms.
    compiled: Algorithm | None = None

    def rank(self, count: Any) -> Any:
        """The place in a sorted window of `count` samples, as in SciPy."""
        if self.percentile == 50:
            return count // 2
        count = np.maximum(count, 1).astype(np.intp)
        rank = np.minimum((count * self.percentile / 100).astype(np.intp), count - 1)
        return rank if rank.ndim else int(rank)

    @cached_property
    def algorithm(self) -> Algorithm:
        return _choose(self)

    def __call__(self, block: Array, valid: Array | None) -> Array:
        """That rank among the valid samples of each window; NaN if one is NaN."""
        window, is_float = self.window, block.dtype.kind == "f"
        is_nan = None
        if is_float and np.isnan(block.max()):
            nans = np.isnan(block)
            is_nan, block = window_any(nans, window), np.where(nans, 0, block)
        rank: Array | int = self.rank(window.count)
        if valid is not None:
            counts = window.unflatten(window_count(valid, window), block.shape)
            is_nan = (counts == 0) if is_nan is None else is_nan | (counts == 0)
            # Missing samples sort last, where a lower rank never reaches them.
            top = np.array(np.inf if is_float else limits(block.dtype)[1], block.dtype)
            block, rank = np.where(valid, block, top), self.rank(counts)
        result = from_keys(
            self.algorithm.select(to_keys(block), window, rank), block.dtype
        )
        if is_nan is not None:
            result[is_nan] = np.nan if is_float else 0
        return result


def _choose(job: RankFilter) -> Algorithm:
    method, window, dtype = job.method, job.window, job.dtype
    rank = job.rank(window.count)
    if method == "quick":
        return Algorithm(quickselect, 1 << 17)
    if method in ("selection", "bubble"):
        sort = selection_sort if method == "selection" else bubble_sort
        return Algorithm(sort, (1 << 24) // (window.count * dtype.itemsize + 32))
    if method == "auto" and _network_wins(job, rank):
        net = network_for(window, rank)
        array_bytes = min(5 << 18, (1 << 25) // (net.most_alive + 2 * net.period))
        return Algorithm(network, array_bytes * net.period // dtype.itemsize)
    if job.compiled:
        return job.compiled
    least = 4 * math.prod(window.shape)
    if bitsets.suits(window):
        return Algorithm(bitsets.bitsets, max(1 << 16, least))
    return Algorithm(histogram, max(1 << 14, least))


def _network_wins(job: RankFilter, rank: int) -> bool:
    """A network slows with its steps and the type's size, unlike a histogram."""
    window, dtype, pixels = job.window, job.dtype, job.pixels
    # Measured crossovers, in steps per pixel times a step's cost.
    budget = 1000 if job.compiled else 2600 if bitsets.suits(window) else 5000
    step_cost = dtype.itemsize + 2
    if window.count * step_cost > budget // 2 or window.count > 400:
        return False
    net = network_for(window, rank)
    steps = len(net.program)
    # On a small image, the overhead of one NumPy call per step dominates.
    is_worth_the_calls = steps <= max(500, pixels // 8)
    return is_worth_the_calls and steps * step_cost <= budget * net.period
