"""Cuts a region into a few wide tiles, which suit routines since they stream rows."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ..._base.progress import get_threads
from ..._base.regions import Region, region_shape, split
from ..._base.types import Shape
from ..._compiled import MOST_LANES, Routine
from ..plan import Plan
from ..tiles import interleaved_axis

# In processor cycles: starting a thread, and the Python overhead of a tile.
_THREAD_CYCLES, _TILE_CYCLES = 3 << 19, 1 << 19
# Bringing a pixel from memory and back, which a second thread also speeds up.
_MEMORY_CYCLES = 0.5
# A longer tile would hold up the progress bar.
_MOST_CYCLES = 1 << 26
# Limits on the copies that a tile may need, and on a routine's scratch lines.
_MOST_SAMPLES, _LINE_BYTES = 1 << 22, 1 << 22
# What the passes over a tile hold between them: what stays in cache, and the most.
_CACHED_BYTES, _MOST_HELD_BYTES = 1 << 22, 1 << 24
_NARROWEST, _WIDEST = 512, 1 << 15
# What starting a tile costs along z, y and x, in samples of halo.
_STARTS = 1, 8, 8 * MOST_LANES


class _Layout(NamedTuple):
    """The filtered axes, that of interleaved colours if any, and each axis's halo."""

    axes: Shape
    interleaved: int | None
    depth: Shape


class Cost(NamedTuple):
    """Of the routines that run on each tile, together. The fields are a `Routine`'s."""

    cycles: float
    halo_cycles: float
    grain: Shape
    column_bytes: int
    # Whether a halo along z takes work. A lone routine starts anew in each plane.
    is_deep: bool
    # Per pixel, of the results that later passes read.
    held_bytes: int

    @classmethod
    def of(cls, routines: Sequence[Routine], held_bytes: int = 0) -> "Cost":
        return cls(
            sum(each.cycles for each in routines),
            sum(each.halo_cycles for each in routines),
            max((each.grain for each in routines), key=math.prod),
            max(each.column_bytes for each in routines),
            len(routines) > 1 or routines[0].through is not None,
            held_bytes,
        )


def routine_tiles(plan: Plan, region: Region, cost: Cost) -> Sequence[Region]:
    """The tiles. The last ones get smaller, so that the threads finish together."""
    spans = tuple((part.start, part.stop) for part in region)
    layout = _Layout(plan.input.axes, interleaved_axis(plan), plan.depth)
    return _tiles(spans, layout, cost, get_threads())


@lru_cache(maxsize=8)  # Tiling takes a tenth of a small filter's time.
def _tiles(
    spans: tuple[tuple[int, int], ...], layout: _Layout, cost: Cost, threads: int
) -> Sequence[Region]:
    region = tuple(slice(*span) for span in spans)
    tile = _TileShape(region_shape(region), layout, cost)
    cycles = tile.pixels * cost.cycles
    shared = cycles + tile.pixels * _MEMORY_CYCLES
    threads = max(1, min(threads, int(shared / _THREAD_CYCLES / 2)))
    tile.narrow()
    tile.shrink_to(min(cycles / threads * 1.25, _MOST_CYCLES))
    tile.fit_cache()
    tiles = list(split(region, tuple(tile.sides)))
    while threads > 1 and tile.halve_if_cheap():
        last, shape = tiles[-threads:], tuple(tile.sides)
        tiles[-threads:] = [half for each in last for half in split(each, shape)]
    return tiles


class _TileShape:
    """Starts as the whole region, and is halved where that wastes least."""

    def __init__(self, shape: Shape, layout: _Layout, cost: Cost) -> None:
        self.sides, self._cost, backwards = list(shape), cost, layout.axes[::-1]
        self._x, self._halos = backwards[0], [2 * halo for halo in layout.depth]
        self._grains = dict(zip(backwards, cost.grain[::-1], strict=False))
        self._starts = dict(zip(backwards, _STARTS[::-1], strict=False))
        if layout.interleaved is not None:
            self._starts[layout.interleaved] = 8
        if len(backwards) == 3 and not cost.is_deep:
            self._halos[backwards[2]] = 0

    @property
    def pixels(self) -> int:
        return math.prod(self.sides)

    def narrow(self) -> None:
        """Halve the width until the routine's scratch lines fit in the cache."""
        fitting = min(_LINE_BYTES // self._cost.column_bytes, _WIDEST)
        while self.sides[self._x] > max(fitting, 2 * self._halos[self._x], _NARROWEST):
            self._halve(self._x)

    def shrink_to(self, cycles: float) -> None:
        while self.pixels > 1 and (
            self.pixels * self._cost.cycles > cycles
            or self.pixels * self._cost.held_bytes > _MOST_HELD_BYTES
            or self.pixels * max(1, MOST_LANES / self.sides[self._x]) > _MOST_SAMPLES
        ):
            self._halve(self._best_axis())

    def fit_cache(self) -> None:
        """Halve until the passes' results stay in cache, if the halos remain small."""
        while self.pixels * self._cost.held_bytes > _CACHED_BYTES:
            if self._gain(axis := self._best_axis()) < 8:
                break
            self._halve(axis)

    def halve_if_cheap(self) -> bool:
        """Halve if that costs less than the idle time it saves: an eighth of a tile."""
        axis, cost = self._best_axis(), self._cost
        halo = self.pixels / self.sides[axis] * self._halos[axis]
        extra = _TILE_CYCLES + cost.halo_cycles * halo
        if self._gain(axis) <= 1 or self.pixels * cost.cycles < 8 * extra:
            return False
        self._halve(axis)
        return True

    def _best_axis(self) -> int:
        return max(range(len(self.sides)), key=self._gain)

    def _gain(self, axis: int) -> float:
        """A side's length over the work that cutting it adds. High means cheap."""
        side = self.sides[axis]
        if side <= self._grains.get(axis, 1):  # Cut it only if no other side can be.
            return (side - 1) / _MOST_SAMPLES
        if axis not in self._starts:
            return math.inf
        return side / (self._halos[axis] + self._starts[axis])

    def _halve(self, axis: int) -> None:
        side, grain = self.sides[axis], self._grains.get(axis, 1)
        grain = grain if side > grain else 1
        self.sides[axis] = -(-side // (2 * grain)) * grain
