"""What the mean, minimum and maximum share: combining samples, two at a time.

Nothing is subtracted, so a NaN or a huge value affects only the windows that hold it.
"""

import math
import operator
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from ..._base.types import FLOAT32, FLOAT64, DType, limits
from ..simd import (
    Index,
    Pointer,
    Value,
    Variable,
    constant,
    is_nan,
    loop,
    maximum,
    minimum,
    where,
)
from ..tile import Tile, from_keys, key_type, rounded, to_keys

Name = Literal["sum", "mean", "minimum", "maximum"]
_EXTREMES = {"minimum": minimum, "maximum": maximum}


class Reduction(NamedTuple):
    name: Name
    work: DType
    # A float32 quotient can err by more than half of 1 / count.
    is_rough: bool = False

    @classmethod
    def of(cls, name: Name, count: int, source: DType) -> "Reduction":
        """An integer mean needs an odd count."""
        if name in _EXTREMES:
            return cls(name, key_type(source))
        largest = math.inf if source.kind == "f" else (limits(source)[1] + 0.5) * count
        if largest >= 1 << 31:
            # Sums of integers or of equal values are exact, and none overflows.
            return cls(name, FLOAT64)
        work = np.dtype(np.uint16 if largest < 1 << 16 else np.int32)
        return cls(name, work, largest >= 1 << 22)

    def cycles(self, steps: float) -> float:
        return 0.2 + steps * self.work.itemsize / 32


class Reducer:
    """How samples enter, are combined, and leave as results."""

    def __init__(self, tile: Tile, reduction: Reduction, count: Index) -> None:
        self._tile, (self._name, _, self._is_rough) = tile, reduction
        self.combine = _EXTREMES.get(self._name, operator.add)
        self._is_extreme, self._count = self._name in _EXTREMES, count
        self._reciprocal = 1 / constant(count).astype(FLOAT64)
        self._short_reciprocal = self._reciprocal.astype(FLOAT32)
        self.lanes = min(4 * tile.lanes, 128)

    def enter(self, samples: Value) -> Value:
        if not self._is_extreme or samples.dtype != FLOAT32:
            return samples.astype(self._tile.work_type)
        # Give NaN the most extreme key, so that it wins every comparison.
        nan = -(1 << 31) if self._name == "minimum" else (1 << 31) - 1
        return where(is_nan(samples), nan, to_keys(samples))

    def leave(self, total: Value) -> Value:
        (out,), count = self._tile.output_types, self._count
        if self._name != "mean":
            return from_keys(total, out)
        if total.dtype == FLOAT64:
            return rounded(total * self._reciprocal, out)
        if out.kind == "f":
            return (total.astype(FLOAT64) / constant(count).astype(FLOAT64)).astype(out)
        if total.dtype == np.uint16 and isinstance(count, int):
            return ((total + count // 2) // count).astype(out)
        quotient = total.astype(FLOAT32) * self._short_reciprocal
        if not self._is_rough:
            return rounded(quotient, out)
        # The truncated quotient is at most one too low. The remainder corrects it.
        low, count = quotient.astype(np.int32), constant(count).astype(np.int32)
        return (low + (total - low * count > count >> 1).astype(np.int32)).astype(out)

    def merge(self, out: Pointer, *lines: Pointer, width: Value | None = None) -> None:
        """Combine whole lines, sample by sample."""
        stop = self._tile.padded_width if width is None else width
        for x in loop(0, stop, self.lanes):
            out[x] = reduce(self.combine, [line[x, self.lanes] for line in lines])

    def merge_listed(self, out: Pointer, start: Value, stop: Value) -> None:
        """`merge` the lines in entries `start` to `stop` of the tile's workspace."""
        lanes = min(2 * self.lanes, 128)
        for x in loop(0, self._tile.padded_width, lanes):
            out[x] = self._listed(x, lanes, start, stop)

    def write_listed(self, y: Value, start: Index, stop: Value) -> None:
        """As `merge_listed`, but into row `y` of the output."""
        out, lanes = self._tile.output(y), min(2 * self.lanes, 128)
        for x in self._tile.columns(lanes):
            out[x] = self.leave(self._listed(x, lanes, start, stop))

    def _listed(self, x: Value, lanes: int, start: Index, stop: Value) -> Value:
        total = Variable(self._tile.listed(start)[x, lanes])
        for term in loop(start + 1, stop):
            total.value = self.combine(total.value, self._tile.listed(term)[x, lanes])
        return total.value
