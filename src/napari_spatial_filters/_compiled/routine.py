"""A routine: what to compile, and what it needs."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.types import Array, DType, Shape
from . import jit
from .gil import Function, WithoutGil
from .simd import Pointer, Value
from .tile import Found, Tile


class Code(NamedTuple):
    """All that the machine code depends on. Sizes and weights mostly come later."""

    # Traces one output plane, given a `Tile` and the `options`.
    emit: Callable[..., None]
    source: DType
    work: DType
    outputs: tuple[DType, ...]
    options: tuple[Hashable, ...] = ()


_functions: dict[tuple[Code, int], Function] = {}


def _compile(code: Code, step: int) -> Function:
    def body(slots: Pointer, checkpoint: Value) -> None:
        with WithoutGil(checkpoint) as python:
            types = code.source, code.work, code.outputs
            tile = Tile(slots, python.checkpoint, *types, step)
            for _ in tile.planes():
                code.emit(tile, *code.options)

    return jit.compile_function(body)


@dataclass(eq=False)
class Routine:
    code: Code
    # Always three sides: depth, height and width.
    window: Shape
    # The scratch that it needs: padded rows of the work type, and 64-bit words.
    lines: int
    # About how many processor cycles a pixel takes.
    cycles: float
    # And a sample of the rows above and below a tile, which most routines only read.
    halo_cycles: float = 3
    workspace: int = 0
    # The (planes,) rows and columns that it does at a time. Fewer take about as long.
    grain: Shape = 1, 1
    numbers: Sequence[float] | Array = ()
    integers: Sequence[int] | Array = ()
    # What it leaves to NumPy, and the magnitude above which a sample is out of range.
    declines: Found = Found.NAN
    largest: float = math.inf
    # No result that such a sample spoils is finite. Otherwise NumPy does the whole
    # tile again, and the two must agree bit for bit.
    marks_misses: bool = True
    # If it declines NaNs: a routine whose result is NaN wherever this one's should be.
    nan_finder: "Routine | None" = None
    # A pass along z that comes first, and whose result is this routine's source.
    through: "Routine | None" = None

    @cached_property
    def tables(self) -> tuple[Array, Array]:
        return np.array(self.numbers, np.float64), np.array(self.integers, np.int64)

    @property
    def column_bytes(self) -> int:
        """The scratch for each column of a tile."""
        own = self.lines * self.code.work.itemsize
        return max(own, self.through.column_bytes) if self.through else own

    def prepare(self, step: int = 1) -> None:
        """Compile it, and any pass before it."""
        if self.through:
            self.through.compile(step)
        self.compile(1 if self.through else step)

    def compile(self, step: int = 1) -> Function:
        """The machine code for a source whose samples lie `step` apart in a row."""
        if (key := (self.code, step)) not in _functions:
            with jit.lock:  # Threads that want the same code wait for the first.
                _functions[key] = _functions.get(key) or _compile(*key)
        return _functions[key]

    def after(self, through: "Routine") -> "Routine":
        """This 2-D routine after one that goes down a column of planes."""
        return replace(
            self,
            through=through,
            grain=(through.grain[0], *self.grain),
            cycles=self.cycles + through.cycles,
        )


def three_sides(shape: Sequence[int]) -> Shape:
    return (1,) * (3 - len(shape)) + tuple(shape)
