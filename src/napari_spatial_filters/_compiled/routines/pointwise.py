"""Joins the image with the results of other routines, pixel by pixel, and rounds."""

import math
from itertools import count

import numpy as np

from ..._base.types import FLOAT32, FLOAT64, DType, limits
from ..expression import Expression, Step
from ..routine import Code, Routine
from ..simd import BOOL, Value, is_nan, loop, maximum, minimum, where
from ..tile import Found, Tile, rounded

_LANES = 32
_OUTPUTS = frozenset(map(np.dtype, ["?", "u1", "i1", "u2", "i2", "i4", "f4", "f8"]))


def joining(expression: Expression, outputs: tuple[DType, ...]) -> Routine | None:
    """Its first input is the source. A `Call` takes the others after the outputs."""
    (source, *operands), steps = expression.inputs, tuple(expression.steps)
    if not _OUTPUTS.issuperset(outputs) or BOOL in expression.inputs:
        return None
    if len(expression.results) != len(outputs):
        return None
    options = tuple(operands), steps, expression.results
    return Routine(
        Code(_join, source, source, outputs, options),
        (1, 1, 1),
        lines=1,
        cycles=0.5 + len(steps) / 16,
        numbers=expression.numbers,
        declines=Found(0),
        reads_outputs=True,
    )


def _join(
    tile: Tile,
    operands: tuple[DType, ...],
    steps: tuple[Step, ...],
    results: tuple[int, ...],
) -> None:
    places = count()
    numbers = [None if step.op else tile.numbers[next(places)] for step in steps]
    line, first = tile.line(0), len(results)
    for y in loop(0, tile.height):
        middle = tile.read(0, y, line, span=_LANES)
        rows = [tile.output(y, at, dtype) for at, dtype in enumerate(operands, first)]
        outs = [tile.output(y, at) for at in range(first)]
        for x in tile.columns(_LANES):
            values = [tile.either(middle, line, x, _LANES)[0, _LANES]]
            values += [row[x, _LANES] for row in rows]
            for (op, parts, dtype), number in zip(steps, numbers, strict=True):
                value = op(*(values[at] for at in parts)) if op else number
                assert value is not None
                values.append(value.astype(dtype).broadcast(_LANES))
            for out, place in zip(outs, results, strict=True):
                stored = _saturated(values[place], out.dtype)
                out.view(stored.dtype)[x] = stored


def _saturated(values: Value, dtype: DType) -> Value:
    """By the rule of `store`, with a byte for each bool."""
    own, kept = values.dtype, np.dtype(np.uint8) if dtype == BOOL else dtype
    if np.can_cast(own, dtype) or (own.kind, dtype.kind) == ("i", "f"):
        return values.astype(kept)
    if dtype == FLOAT32:
        top = float(np.finfo(FLOAT32).max)
        clipped = minimum(top, maximum(-top, values))
        return where(abs(values) == math.inf, values, clipped).astype(dtype)
    low, high = limits(dtype)
    if own.kind != "f":
        low, high = max(low, limits(own)[0]), min(high, limits(own)[1])
        return minimum(maximum(values, low), high).astype(kept)
    values = values.astype(FLOAT64) if dtype.itemsize > 2 else values
    clipped = minimum(maximum(values, low), high)
    return rounded(where(is_nan(values), 0, clipped) if low else clipped, kept)
