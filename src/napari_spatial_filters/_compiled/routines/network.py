"""Medians and other ranks of small windows, by the selection networks of `_core`."""

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import accumulate

import numpy as np

from ..._base.types import DType, Shape
from ..._core.median.network_design import RADIX, SelectionNetwork, design
from ..._core.window import Window
from ..routine import Code, Routine, three_sides
from ..simd import Pointer, Value, Variable, loop, maximum, minimum
from ..tile import Tile, from_keys, key_type, to_keys
from .sums import new_rows

_MOST_SAMPLES, _MOST_STEPS = 150, 2000
_PICKS: dict[np.ufunc, Callable[[Value, Value], Value]] = {
    np.minimum: minimum,
    np.maximum: maximum,
}

# An array of the network, at an offset in z and in x.
Node = tuple[int, int, int]


class Schedule:
    """A network along y, as steps on vectors that move down `period` rows at a time.

    What the network reads at a shift in y was computed some moves ago, and is kept in
    a delay line. What it reads at a shift in x or z is computed again, in registers.
    """

    def __init__(self, network: SelectionNetwork) -> None:
        self.period = network.period
        # Each node with its operation, and the (node, age) of its two inputs.
        self.steps: dict[Node, tuple[np.ufunc, list[tuple[Node, int]]]] = {}
        # For how many moves each node is kept.
        self.delays: dict[Node, int] = {}
        # How many moves an array lags behind the rows that have been read.
        self._lags = dict.fromkeys(range(self.period), 0)
        self._program = {array: step for array, step, _ in network.program}
        for array, (_, *wires) in self._program.items():
            self._lags[array] = max(map(self._lag, wires))
        self.lag = max(map(self._lag, network.outputs))
        self.outputs = [self._need(wire, self.lag, 0, 0) for wire in network.outputs]

    def _lag(self, wire: tuple[int, int]) -> int:
        return self._lags[wire[0]] + _offsets(wire[1])[1]

    def _need(
        self, wire: tuple[int, int], lag: int, z: int, x: int
    ) -> tuple[Node, int]:
        array, (dz, _, dx) = wire[0], _offsets(wire[1])
        node, age = (array, z + dz, x + dx), lag - self._lag(wire)
        if array in self._program and node not in self.steps:
            op, *wires = self._program[array]
            inputs = [self._need(w, self._lags[array], *node[1:]) for w in wires]
            self.steps[node] = op, inputs
        if age:
            self.delays[node] = max(age, self.delays.get(node, 0))
        return node, age


def _offsets(shift: int) -> Shape:
    digits = []
    for _ in range(3):
        shift, digit = divmod(shift + RADIX // 2, RADIX)
        digits.append(digit - RADIX // 2)
    return tuple(digits[::-1])


def by_network(window: Window, rank: int, source: DType) -> Routine | None:
    """None if the network would take too long to compile."""
    if window.count > _MOST_SAMPLES:
        return None
    sides, work = three_sides(window.shape), key_type(source)
    options = sides, window.as_mask().tobytes(), rank
    schedule = _schedule(*options)
    if len(schedule.steps) > _MOST_STEPS:
        return None
    # For a small network, recomputing steps is quicker than keeping a delay line.
    repeats = window.count <= 9 and sides[0] == 1 and sides[1] <= 3 and sides[2] <= 9
    ring = schedule.period + sides[1] - 1
    delayed = sides[0] * schedule.period + sum(schedule.delays.values())
    return Routine(
        Code(_repeating if repeats else _network, source, work, (source,), options),
        sides,
        lines=ring if repeats else delayed,
        workspace=ring,
        cycles=0.2 + len(schedule.steps) / schedule.period * work.itemsize / 24,
    )


@lru_cache(maxsize=16)
def _schedule(sides: Shape, mask: bytes, rank: int) -> Schedule:
    samples = np.frombuffer(mask, bool).reshape(sides)
    # A longer period needs fewer steps per pixel, but more to compile.
    period = 1 if sides[1] == 1 else 4 if sides[1] > 3 and samples.sum() < 100 else 2
    return Schedule(design(samples, rank, 1, period))


def _repeating(tile: Tile, sides: Shape, mask: bytes, rank: int) -> None:
    schedule = _schedule(sides, mask, rank)
    period, span = schedule.period, tile.lanes + sides[2] - 1
    ring = period + sides[1] - 1
    for top in loop(0, tile.height, period):
        for y in new_rows(top, ring, period):
            middle = tile.read(0, y, tile.line(y % ring), to_keys, span)
            tile.workspace[y % ring] = middle.address
        places = [(top + y) % ring for y in range(ring)]
        parts = [(tile.listed(at), tile.line(at)) for at in places]
        outs = [tile.output(top + phase) for phase in range(period)]
        for x in tile.columns(tile.lanes, period):
            rows = [tile.either(middle, line, x, span) for middle, line in parts]
            results = _select(schedule, rows, tile.lanes)
            for out, keys in zip(outs, results, strict=True):
                out[x] = from_keys(keys, out.dtype)


def _select(schedule: Schedule, rows: list[Pointer], lanes: int) -> list[Value]:
    """One period's results from all the rows of their windows, with no delay line."""

    @cache
    def get(node: Node, age: int) -> Value:
        if node not in schedule.steps:
            array, _, dx = node
            return rows[(schedule.lag - age) * schedule.period + array][dx, lanes]
        op, inputs = schedule.steps[node]
        return _PICKS[op](*(get(each, age + older) for each, older in inputs))

    return [get(*each) for each in schedule.outputs]


def _network(tile: Tile, sides: Shape, mask: bytes, rank: int) -> None:
    schedule = _schedule(sides, mask, rank)
    period, lag = schedule.period, schedule.lag * schedule.period
    lines = [tile.line(at) for at in range(sides[0] * period)]
    register = tile.lanes * tile.work_type.itemsize
    for top in loop(0, tile.height + lag, period):
        for line in loop(0, len(lines)):
            tile.read(line // period, top + line % period, tile.line(line), to_keys)
        outs = [tile.output(top - lag + phase) for phase in range(period)]
        # The delay lines of one vector lie side by side.
        memory = Variable(tile.line(len(lines)).address)
        for x in tile.columns(tile.lanes, period):
            delayed = Pointer.at(memory.value, tile.work_type)
            results = _move(schedule, [line + x for line in lines], delayed, tile.lanes)
            for out, keys in zip(outs, results, strict=True):
                out[x] = from_keys(keys, out.dtype)
            memory.value += sum(schedule.delays.values()) * register


def _move(
    schedule: Schedule, rows: list[Pointer], delayed: Pointer, lanes: int
) -> list[Value]:
    """Move one vector of columns down by `period` rows, and return their results."""
    starts = accumulate(schedule.delays.values(), initial=0)
    slots = dict(zip(schedule.delays, starts, strict=False))
    values: dict[tuple[Node, int], Value] = {}

    def get(node: Node, age: int) -> Value:
        array, dz, dx = node
        if (node, age) not in values:
            values[node, age] = (
                delayed[(slots[node] + age - 1) * lanes, lanes]
                if age
                else rows[dz * schedule.period + array][dx, lanes]
            )
        return values[node, age]

    # Sorting restores the design's order, which needs few registers.
    for node in sorted(schedule.steps):
        op, inputs = schedule.steps[node]
        values[node, 0] = _PICKS[op](*(get(*each) for each in inputs))
    results = [get(*each) for each in schedule.outputs]
    for node, delay in schedule.delays.items():
        for age in reversed(range(delay)):
            delayed[(slots[node] + age) * lanes] = get(node, age)
    return results
