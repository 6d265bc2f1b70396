"""Designs the min/max network that finds one rank, such as the median, of a window.

Sorted lists are joined by Batcher's odd-even merge. Two things make it small. A
step whose inputs are a shifted copy of another's is computed once and read at that
shift. And `period` neighbouring windows along one axis sort what they have in
common together, then drop the values that can no longer have that rank.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Array

# Shifts are flat distances in an imaginary block with this many elements per axis.
RADIX = 1 << 16

Wire = tuple[int, int]  # (array, shift)
Samples = frozenset[tuple[int, ...]]


class Comparator(NamedTuple):
    op: np.ufunc
    first: Wire
    second: Wire


class SelectionNetwork(NamedTuple):
    """Arrays 0 to `period` - 1 are the input's phases along `axis`."""

    axis: int
    period: int
    # Each new array, the step that makes it, and the arrays that it uses last.
    program: list[tuple[int, Comparator, list[int]]]
    outputs: list[Wire]
    most_alive: int


def design(mask: Array, rank: int, axis: int, period: int) -> SelectionNetwork:
    designer = _Designer(mask.ndim, axis, period)
    samples = frozenset(map(tuple, np.argwhere(mask).tolist()))
    windows = [designer.moved(samples, phase) for phase in range(period)]
    outputs = designer.select(windows, frozenset(), [], rank)

    # Walking backwards drops unused steps and finds each array's last use.
    alive = {array for array, _ in outputs}
    program, most_alive = [], len(alive)
    for step, array in reversed(designer.steps.items()):
        if array in alive:
            finished = {step.first[0], step.second[0]} - alive
            alive |= finished
            most_alive = max(most_alive, len(alive))
            alive.remove(array)
            program.append((array, step, list(finished)))
    return SelectionNetwork(axis, period, program[::-1], outputs, most_alive)


class _Designer:
    def __init__(self, ndim: int, axis: int, period: int) -> None:
        self.steps: dict[Comparator, int] = {}
        self._axis, self._period = axis, period
        self._split_order = [axis, *(other for other in range(ndim) if other != axis)]
        self._sorted: dict[Samples, list[Wire]] = {}

    def moved(self, samples: Samples, distance: int) -> Samples:
        axis = self._axis
        return frozenset(
            (*s[:axis], s[axis] + distance, *s[axis + 1 :]) for s in samples
        )

    def select(
        self, windows: list[Samples], seen: Samples, candidates: list[Wire], rank: int
    ) -> list[Wire]:
        """`candidates` are those of the sorted `seen` samples still in the running."""
        common = frozenset.intersection(*windows)
        merged = self._merge(candidates, self._sort(common - seen))
        too_low = max(0, rank - (len(windows[0]) - len(common)))
        candidates, rank = merged[too_low : rank + 1], rank - too_low
        if len(windows) == 1:
            return candidates
        half = len(windows) // 2
        return [
            wire
            for group in (windows[:half], windows[half:])
            for wire in self.select(group, common, candidates, rank)
        ]

    def _sort(self, samples: Samples) -> list[Wire]:
        if not samples:
            return []
        corner = [min(along) for along in zip(*samples, strict=True)]
        corner[self._axis] -= corner[self._axis] % self._period
        shape = frozenset(
            tuple(at - low for at, low in zip(sample, corner, strict=True))
            for sample in samples
        )
        if shape not in self._sorted:
            self._sorted[shape] = self._sort_anew(shape)
        corner[self._axis] //= self._period
        shift = sum(at * RADIX**power for power, at in enumerate(reversed(corner)))
        return [(array, at + shift) for array, at in self._sorted[shape]]

    def _sort_anew(self, samples: Samples) -> list[Wire]:
        for axis in self._split_order:
            lines = sorted({sample[axis] for sample in samples})
            if len(lines) > 1:
                # Split at powers of two, so that equal pieces recur and are shared.
                cut = lines[1 << ((len(lines) - 1).bit_length() - 1)]
                head = frozenset(sample for sample in samples if sample[axis] < cut)
                return self._merge(self._sort(head), self._sort(samples - head))
        (sample,) = samples
        return [(sample[self._axis], 0)]

    def _merge(self, a: Sequence[Wire], b: Sequence[Wire]) -> list[Wire]:
        if not a or not b:
            return [*a, *b]
        if len(a) == len(b) == 1:
            return self._order(a[0], b[0])
        even, odd = self._merge(a[::2], b[::2]), self._merge(a[1::2], b[1::2])
        merged = even[:1]
        for low, high in zip(odd, even[1:], strict=False):
            merged += self._order(low, high)
        return merged + odd[len(even) - 1 :] + even[len(odd) + 1 :]

    def _order(self, a: Wire, b: Wire) -> list[Wire]:
        shift = min(a[1], b[1])
        first, second = sorted([(a[0], a[1] - shift), (b[0], b[1] - shift)])
        return [
            (self.steps.setdefault(step, self._period + len(self.steps)), shift)
            for step in (
                Comparator(np.minimum, first, second),
                Comparator(np.maximum, first, second),
            )
        ]
