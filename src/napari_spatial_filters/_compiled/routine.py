"""A routine: what to compile, and what it needs."""

import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.cached import cached_property
from .._base.types import Array, DType, Shape
from . import jit
from .gil import Function, without_gil
from .simd import Pointer, Value
from .tile import Found, Tile


class Code(NamedTuple):
    """The cache key of machine code. Most sizes and weights are run-time arguments."""

    # Traces one output plane, given a `Tile` and the `options`.
    emit: Callable[..., None]
    source: DType
    work: DType
    outputs: tuple[DType, ...]
    options: tuple[Hashable, ...] = ()


# None for code that failed to compile, so that it is not tried again.
_functions: dict[tuple[Code, int], Function | None] = {}


def _compile(code: Code, step: int) -> Function | None:
    def body(slots: Pointer, checkpoint: Value) -> None:
        with without_gil(checkpoint) as check:
            tile = Tile(slots, check, code.source, code.work, code.outputs, step)
            for _ in tile.planes():
                code.emit(tile, *code.options)

    try:
        return jit.compile_function(body)
    except Exception as error:  # A later llvmlite may reject any of our code.
        if None not in _functions.values():
            text = f"llvmlite could not compile a filter, so NumPy runs it: {error!r}"
            warnings.warn(text, RuntimeWarning, stacklevel=1)
        return None


@dataclass(eq=False)
class Routine:
    code: Code
    # Always three sides: depth, height and width.
    window: Shape
    # The scratch that it needs: padded rows of the work type, and 64-bit words.
    lines: int
    # About how many processor cycles a pixel takes.
    cycles: float
    # The same for a sample of the halo rows, which most routines only read.
    halo_cycles: float = 3
    workspace: int = 0
    # The (planes,) rows and columns of one step. A smaller tile takes about as long.
    grain: Shape = 1, 1
    numbers: Sequence[float] | Array = ()
    integers: Sequence[int] | Array = ()
    # What it leaves to NumPy, and the magnitude above which a sample is out of range.
    declines: Found = Found.NAN
    largest: float = math.inf
    # True if affected outputs come out as NaN or inf. If not, NumPy redoes the whole
    # tile, so the two must agree bit for bit.
    marks_misses: bool = True
    # Routines that correct its output, in turn, if it has found a NaN.
    after_nan: Sequence["Routine"] = ()
    reads_outputs: bool = False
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

    def prepare(self, step: int = 1) -> bool:
        """Compile it and any pass before it. False if that fails."""
        if self.through:
            return bool(self.through.compile(step) and self.compile(1))
        return bool(self.compile(step))

    def compile(self, step: int) -> Function | None:
        """The machine code for a source whose samples lie `step` apart in a row."""
        if (key := (self.code, step)) not in _functions:
            with jit.lock:
                if key not in _functions:  # Another thread may have just compiled it.
                    _functions[key] = _compile(*key)
        return _functions[key]

    def after(self, through: "Routine") -> "Routine":
        """This 2-D routine, run on the result of a pass along z."""
        grain, cycles = (through.grain[0], *self.grain), self.cycles + through.cycles
        return replace(self, through=through, grain=grain, cycles=cycles)


def three_sides(shape: Sequence[int]) -> Shape:
    return (1,) * (3 - len(shape)) + tuple(shape)
