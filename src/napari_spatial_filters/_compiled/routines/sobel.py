"""Sobel's derivatives, edges and strongest edge, step for step as in NumPy."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce

import numpy as np

from ..._base.types import FLOAT32, FLOAT64, DType
from ..._core.operations import Edges, Gradient
from ..routine import Code, Routine, three_sides
from ..simd import (
    Pointer,
    Value,
    Variable,
    constant,
    is_nan,
    loop,
    maximum,
    minimum,
    sqrt,
    when,
    where,
)
from ..tile import Found, Tile

_SLOPE = np.float32(math.tan(math.pi / 8))


def gradient(operation: Gradient, source: DType) -> Routine:
    return _routine(_gradient, operation, source, (FLOAT32,) * operation.ndim)


def strongest_edge(operation: Gradient, source: DType) -> Routine:
    return _routine(_strongest_edge, operation, source, ())


def edges(operation: Edges, source: DType, scale: float | None) -> Routine:
    emit = _raw_edges if scale is None else _edges
    outputs, numbers = (FLOAT32, np.dtype(np.int8)), (scale or 1, operation.threshold)
    return _routine(emit, operation.gradient, source, outputs, *numbers)


def _routine(
    emit: Callable[..., None],
    operation: Gradient,
    source: DType,
    outputs: tuple[DType, ...],
    *numbers: float,
) -> Routine:
    # For 8-bit images int16 is as exact as float32, and takes half the registers.
    work = np.dtype(np.int16) if source.itemsize == 1 else FLOAT32
    ndim, spacing = operation.ndim, operation.spacing or ()
    return Routine(
        Code(emit, source, work, outputs, (ndim, bool(spacing))),
        three_sides(operation.window.shape),
        lines=10,
        cycles=3 ** (ndim - 1),
        numbers=[*(1, 1, 1, *spacing)[-3:], *numbers],
        declines=Found.OUT_OF_RANGE,
        marks_misses=False,
    )


def _rows(tile: Tile, ndim: int) -> Iterator[tuple[Value, list[Pointer]]]:
    """Each output row, with the source rows of its windows."""
    depth = 3 ** (ndim - 2)
    for y in loop(0, tile.padded_height):
        for dz in loop(0, depth):
            tile.read(dz, y, tile.line(3 * dz + y % 3))
        places = itertools.product(range(depth), range(3))
        with when(y >= 2):
            yield y - 2, [tile.line(3 * z + (y + 1 + dy) % 3) for z, dy in places]


def _spacing(tile: Tile, ndim: int, has_spacing: bool) -> list[Value | None]:
    sizes = (tile.numbers[axis].astype(FLOAT32) for axis in range(3 - ndim, 3))
    return [size if has_spacing else None for size in sizes]


def _derivatives(
    rows: list[Pointer], x: Value, spacing: list[Value | None], lanes: int
) -> list[Value]:
    samples = np.empty((3,) * len(spacing), object)
    samples.flat[:] = [row[x + dx, lanes] for row in rows for dx in range(3)]
    slopes = []
    for axis, size in enumerate(spacing):
        before, _, after = np.moveaxis(samples, axis, 0)
        slope = after - before
        for _ in spacing[1:]:
            slope = (slope[2] + slope[1]) + (slope[1] + slope[0])
        slope = slope.astype(FLOAT32)
        slopes.append(slope if size is None else slope / size)
    return slopes


def _squared_length(slopes: Sequence[Value]) -> Value:
    return reduce(operator.add, [slope * slope for slope in slopes])


def _gradient(tile: Tile, ndim: int, has_spacing: bool) -> None:
    spacing = _spacing(tile, ndim, has_spacing)
    for y, rows in _rows(tile, ndim):
        outs = [tile.output(y, axis) for axis in range(ndim)]
        for x in tile.columns(tile.lanes):
            slopes = _derivatives(rows, x, spacing, tile.lanes)
            for out, slope in zip(outs, slopes, strict=True):
                out[x] = slope


def _strongest_edge(tile: Tile, ndim: int, has_spacing: bool) -> None:
    """Measures the greatest squared length that is not NaN."""
    peaks = Variable(constant(0, FLOAT32, tile.lanes))
    spacing = _spacing(tile, ndim, has_spacing)
    for _, rows in _rows(tile, ndim):
        for x in tile.columns(tile.lanes):
            slopes = _derivatives(rows, x, spacing, tile.lanes)
            peaks.value = maximum(_squared_length(slopes), peaks.value)
    lanes = tile.line(9).view(FLOAT32)
    lanes[0] = peaks.value
    for at in loop(0, minimum(tile.width, tile.lanes)):
        tile.measured[0] = maximum(lanes[at].astype(FLOAT64), tile.measured[0])


def _edges(tile: Tile, ndim: int, has_spacing: bool, is_scaled: bool = True) -> None:
    scale, threshold = (tile.numbers[at].astype(FLOAT32) for at in (3, 4))
    # The greatest slope whose square underflowed, and the greatest square.
    lost, peak = (Variable(constant(0, FLOAT32, tile.lanes)) for _ in range(2))
    can_fail = has_spacing or tile.source_type == FLOAT32
    spacing = _spacing(tile, ndim, has_spacing)
    for y, rows in _rows(tile, ndim):
        magnitudes, directions = tile.output(y, 0), tile.output(y, 1)
        for x in tile.columns(tile.lanes):
            *_, gy, gx = slopes = _derivatives(rows, x, spacing, tile.lanes)
            squares = _squared_length(slopes)
            if can_fail:
                steepest = reduce(maximum, map(abs, slopes))
                is_tiny = squares < np.finfo(FLOAT32).tiny
                lost.value = maximum(where(is_tiny, steepest, 0), lost.value)
                peak.value = maximum(squares, peak.value)
            magnitude = sqrt(squares)
            if is_scaled:
                magnitude = minimum(255, magnitude / scale * 255)
            is_edge = magnitude > threshold
            if tile.source_type == FLOAT32:
                is_edge &= ~is_nan(rows[len(rows) // 2][x + 1, tile.lanes])
            if ndim == 3:  # An edge can face straight out of the plane.
                is_edge &= (gy != 0) | (gx != 0)
            magnitudes[x] = magnitude
            directions[x] = where(is_edge, _sector(gy, gx), -1).astype(np.int8)
    tile.report(Found.OUT_OF_RANGE, ((lost.value > 0) | (peak.value == np.inf)).any())


_raw_edges = partial(_edges, is_scaled=False)


def _sector(gy: Value, gx: Value) -> Value:
    rise, run = abs(gy), abs(gx) * _SLOPE
    steep = run * (1 / _SLOPE**2)
    # In floats, since LLVM would pack each comparison's result into bytes.
    one = constant(1, FLOAT32)
    sector = where(rise >= run, one, 0) + where(rise > steep, one, 0)
    sector = where(gx < 0, 4 - sector, sector)
    return where((gy < 0) & (sector > 0), 8 - sector, sector)
