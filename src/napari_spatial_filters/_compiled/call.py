"""Calls a routine's machine code on arrays."""

import math
import struct
from array import array
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from operator import mul

import numpy as np

from .._base.interrupt import checkpoint
from .._base.types import Array, DType
from .routine import Routine, three_sides
from .tile import CACHE_LINE, MOST_LANES


class Lookup:
    """The source's index for each place along one axis of a padded tile."""

    def __init__(self, indices: Array, run: tuple[int, int]) -> None:
        """-1 stands for cval. Within `run` the indices count up one by one."""
        self.indices = np.ascontiguousarray(indices, np.int64)
        self.address, self.run = _address(self.indices), run

    @staticmethod
    @lru_cache(maxsize=64)
    def identity(size: int) -> "Lookup":
        return Lookup(np.arange(size), (0, size))


class Call:
    """One pass of a routine, bound to arrays of (*planes, *filtered axes).

    Shared arguments are prepared once, because Python holds the GIL meanwhile.
    """

    def __init__(
        self,
        routine: Routine,
        source: Array,
        outs: Sequence[Array],
        start: Sequence[int],
        ndim: int,
        cval: float = 0,
    ) -> None:
        """`start` is where the outputs, and the source's planes, lie in the image.

        The routine must compile for the source's `step_of`, and the outputs must be
        `is_writable`.
        """
        step = step_of(source)
        function = step and routine.compile(step)
        assert function
        self._routine, self._function = routine, function
        self._arrays, self._planes = (source, *outs), source.ndim - ndim
        self._absent = [Lookup.identity(1)] * (3 - ndim)
        # Of each array: the address of the image's first pixel, how that moves with a
        # tile's start, and its strides in z and y. Lookups place the source's rows.
        self._places = []
        for at, values in enumerate(self._arrays):
            moves = values.strides if at else values.strides[: self._planes]
            rows = (0, 0, *values.strides[self._planes : -1])[-2:]
            first = _address(values) - sum(map(mul, start, moves))
            self._places.append((first, moves, rows))
        self._head = struct.pack(
            "qdqqdd", 0, 0, 0, math.ceil(routine.cycles), cval, routine.largest
        )
        self._tables = tuple(map(_address, routine.tables))

    def __call__(
        self, tile: Sequence[slice], lookups: Sequence[Lookup]
    ) -> tuple[int, float]:
        """Returns what the routine has `Found` in the tile, and what it measured."""
        routine, count = self._routine, self._planes
        z, y, x = *self._absent, *lookups
        starts = [[part.start] for part in tile]
        shape = [part.stop - part.start for part in tile]
        # The machine code loops over the longest unfiltered axis, Python over the rest.
        planes = max(shape[:count], default=1)
        along = shape.index(planes) if count else None
        for axis in range(count):
            if axis != along:
                starts[axis] = list(range(tile[axis].start, tile[axis].stop))

        width = len(x.indices) + MOST_LANES
        # An odd pitch spreads a column of lines over all the sets of the cache.
        pitch = CACHE_LINE * (-(-width * routine.code.work.itemsize // CACHE_LINE) | 1)
        listed = 8 * width + 8 * routine.workspace
        scratch = _scratch(listed + routine.lines * pitch + CACHE_LINE)
        spare = _address(scratch)
        lines = spare + listed + -(spare + listed) % CACHE_LINE

        # In the order of `Arguments`. The first three accumulate over the calls.
        slots = array("q", self._head)
        slots.extend((z.address, y.address, x.address, *x.run))
        slots.extend((tile[-2].start if len(lookups) > 1 else 0, tile[-1].start))
        slots.extend((planes, *three_sides(shape[count:]), *routine.window))
        slots.extend((spare, spare + 8 * width, lines, pitch, *self._tables))
        shared = len(slots)
        for start in product(*starts):
            del slots[shared:]
            for first, moves, rows in self._places:
                address = first + sum(map(mul, start, moves))
                slots.extend((address, 0 if along is None else moves[along], *rows))
            self._function(slots.buffer_info()[0], checkpoint)
        return slots[0], array("d", slots[1:2].tobytes())[0]


def run(
    routine: Routine,
    source: Array,
    lookups: Sequence[Lookup],
    outs: Sequence[Array],
    tile: Sequence[slice] | None = None,
    cval: float = 0,
) -> tuple[int, float] | None:
    """Fill outputs of any layout. `tile` is where they lie in the image.

    Returns what `Call` does, or None if the routine does not compile.
    """
    if not routine.prepare(step_of(source) or 1):
        return None
    if tile is None:
        sides = zip(lookups, routine.window[-len(lookups) :], strict=True)
        rows = (len(axis.indices) - side + 1 for axis, side in sides)
        tile = [slice(0, side) for side in (*source.shape[: -len(lookups)], *rows)]
    found = 0
    if routine.through:
        found, source = _run_through(routine.through, source, lookups, tile, cval)
        lookups = [Lookup.identity(side) for side in source.shape[-3:]]
    targets = [
        out if is_writable(out) else _stand_in(out.shape, out.dtype) for out in outs
    ]
    for out, target in zip(outs, targets, strict=True) if routine.reads_outputs else ():
        if target is not out:
            target[...] = out
    start = [part.start for part in tile]
    call = Call(routine, source, targets, start, len(lookups), cval)
    more, measured = call(tile, lookups)
    for out, target in zip(outs, targets, strict=True):
        if target is not out:
            out[...] = target
    return found | more, measured


def _run_through(
    routine: Routine,
    source: Array,
    lookups: Sequence[Lookup],
    tile: Sequence[slice],
    cval: float,
) -> tuple[int, Array]:
    """Swap z and y to reuse the 2-D routine. The result keeps its halo in y and x."""
    (*planes, depth, _, _), (z, y, x) = tile, lookups
    rows, columns = slice(0, len(y.indices)), slice(0, len(x.indices))
    turned = [*planes, rows, depth, columns]
    shape = [part.stop - part.start for part in (*planes, depth, rows, columns)]
    result = _stand_in(shape, routine.code.outputs[0])
    source, out = source.swapaxes(-3, -2), result.swapaxes(-3, -2)
    call = Call(routine, source, [out], [part.start for part in turned], 3, cval)
    return call(turned, [y, z, x])[0], result


def step_of(values: Array, axis: int = -1) -> int | None:
    """The distance of a row's samples, if they lie close enough to be read in place."""
    if values.shape[axis] == 1:
        return 1
    step, rest = divmod(values.strides[axis], values.itemsize)
    return step if 1 <= step <= 4 and not rest else None


def is_writable(out: Array) -> bool:
    """Whether whole vectors can be stored in its rows."""
    return out.strides[-1] == out.itemsize and out.shape[-1] >= MOST_LANES


def _stand_in(shape: Sequence[int], dtype: DType) -> Array:
    """A temporary output whose rows have room for a whole vector."""
    *others, width = shape
    return np.empty((*others, max(width, MOST_LANES)), dtype)[..., :width]


def _scratch(size: int) -> Array:
    return np.empty(size, np.uint8)


def _address(values: Array) -> int:
    return values.__array_interface__["data"][0]
