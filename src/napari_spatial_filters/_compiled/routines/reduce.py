"""What the mean, minimum and maximum share: combining samples, two at a time.

Nothing is subtracted, so a NaN or a huge value affects only the windows that hold it.
"""

import math
import operator
from collections.abc import Callable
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

# "squares" is their sum. As in NumPy, "fmin" and "fmax" leave NaNs out. "nans" writes
# only a NaN, wherever the window holds one.
Name = Literal["sum", "squares", "mean", "minimum", "maximum", "fmin", "fmax", "nans"]
LEAST_KEY, GREATEST_KEY = -(1 << 31), (1 << 31) - 1
# How keys are combined, and the key that makes a NaN win or lose every comparison.
EXTREMES: dict[str, tuple[Callable[..., Value], int | None]] = {
    "minimum": (minimum, LEAST_KEY),
    "maximum": (maximum, GREATEST_KEY),
    "fmin": (minimum, GREATEST_KEY),
    "fmax": (maximum, LEAST_KEY),
    "nans": (maximum, GREATEST_KEY),
}


class Reduction(NamedTuple):
    name: Name
    work: DType
    # A float32 quotient can err by more than half of 1 / count.
    is_rough: bool = False

    @classmethod
    def of(cls, name: Name, count: int, source: DType) -> "Reduction":
        """An integer mean needs an odd count."""
        if name in EXTREMES:
            return cls(name, key_type(source))
        top = math.inf if source.kind == "f" else limits(source)[1] + 0.5
        largest = count * top ** (2 if name == "squares" else 1)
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
        self.combine, self._nan = EXTREMES.get(self._name, (operator.add, None))
        self._count = count
        self._reciprocal = 1 / constant(count).astype(FLOAT64)
        self._short_reciprocal = self._reciprocal.astype(FLOAT32)
        self.lanes = min(4 * tile.lanes, 128)

    def enter(self, samples: Value) -> Value:
        if self._nan is not None and samples.dtype == FLOAT32:
            return where(is_nan(samples), self._nan, to_keys(samples))
        values = samples.astype(self._tile.work_type)
        return values * values if self._name == "squares" else values

    def store(self, out: Pointer, x: Value, total: Value) -> None:
        if self._name == "mean":
            out[x] = self._mean(total)
        elif self._name == "nans":
            out[x] = where(total == self._nan, math.nan, out[x, total.lanes])
        else:
            out[x] = (
                from_keys(total, out.dtype) if self._nan else total.astype(out.dtype)
            )

    def _mean(self, total: Value) -> Value:
        (out,), count = self._tile.output_types, self._count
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
            self.store(out, x, self._listed(x, lanes, start, stop))

    def _listed(self, x: Value, lanes: int, start: Index, stop: Value) -> Value:
        total = Variable(self._tile.listed(start)[x, lanes])
        for term in loop(start + 1, stop):
            total.value = self.combine(total.value, self._tile.listed(term)[x, lanes])
        return total.value
