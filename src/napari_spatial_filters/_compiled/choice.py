"""Which routine computes an operation, if any does.

Only the operation and the whole image's shape and type decide, never what has been
compiled so far. So a call gives the same bits every time, and for any region. Where a
routine rounds differently from NumPy, the number of planes has no say either.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._base.types import FLOAT32, FLOAT64, Array, DType, Shape
from .._core import operations
from .._core.linear import MOST_DIRECT_TAPS, fits_float32
from .._core.median.select import Algorithm, RankFilter
from .._core.window import Window
from . import expression, jit
from .routine import Routine
from .routines import (
    box,
    dense,
    footprint,
    fourier,
    gaps,
    histogram,
    network,
    ordinal,
    pointwise,
    reduce,
    separable,
    sobel,
    wiener,
)
from .tile import Found

# On smaller images, it takes hundreds of calls to win back the time spent compiling.
FEWEST_SAMPLES = 1 << 18
# For a routine that rounds differently, of one plane. It is low, as stacks can be long.
FEWEST_PLANE_SAMPLES = 1 << 14
# Shorter rows would leave most of a vector empty.
SHORTEST_ROW = 32

_SOURCES = np.dtype(np.uint8), np.dtype(np.uint16), FLOAT32
_MOST_SCRATCH_BYTES = 1 << 27
# Beyond this, the Fourier transform is about as fast.
_MOST_DENSE_TAPS = 19 * 19
_FEWEST_FOURIER_TAPS = 11 * 11
# Beyond this, NumPy is as quick to redo the ranks of windows with a NaN.
_MOST_MENDED_SAMPLES = 125


class Pixels(NamedTuple):
    """What a routine is to read."""

    # With the filtered axes last.
    shape: Shape
    # The part of it that is the same for a plane alone and in a stack.
    plane: Shape
    dtype: DType
    omits_nan: bool


def routine_for(
    func: Callable[..., Any],
    pixels: Pixels,
    outputs: tuple[DType, ...],
    operands: tuple[DType, ...] = (),
) -> Routine | None:
    """The routine for a plan's `func`, if there is one and it is worth compiling."""
    # Statistics arrive as the keywords of a partial.
    operation, known = (
        (func.func, func.keywords) if isinstance(func, partial) else (func, {})
    )
    source = pixels.dtype
    if not isinstance(operation, operations.Operation):
        return None
    if not _is_worth_compiling(operation, pixels):
        return None
    if isinstance(operation, operations.Pointwise):
        formula = partial(operation.func, **known)
        recorded = expression.record(formula, (source, *operands))
        if not (recorded and jit.is_available()):
            return None
        return pointwise.joining(recorded, outputs)
    if source not in _SOURCES:
        return None
    omits_nan = pixels.omits_nan and source.kind == "f"
    return _cached_routine(operation, source, outputs, omits_nan, **known)


def assisted(
    func: Callable[..., Any], pixels: Pixels
) -> tuple[Callable[..., Any], int] | None:
    """The function with its slowest step compiled, and the samples for its tiles.

    For a rank filter, that covers what no routine reads from the source: missing
    samples and other types.
    """
    operation = func.func if isinstance(func, partial) else func
    if isinstance(operation, operations.Denoise):
        is_large = math.prod(pixels.plane) >= FEWEST_PLANE_SAMPLES
        suits = is_large and operation.is_plain and jit.is_available()
        if suits and wiener.prepare(operation.window):
            return partial(func, add=wiener.add_windows), wiener.TILE_SAMPLES
    elif (
        isinstance(func, operations.Rank) and math.prod(pixels.shape) >= FEWEST_SAMPLES
    ):
        rank, window = _assisted(func), func.select.window
        if rank and ordinal.block_routine(window).prepare():
            return rank, rank.select.algorithm.tile_samples
    return None


def _is_worth_compiling(operation: operations.Operation, pixels: Pixels) -> bool:
    if pixels.shape[-1] < SHORTEST_ROW:
        return False
    is_float_mean = isinstance(operation, operations.Mean) and pixels.dtype.kind == "f"
    if is_float_mean or isinstance(operation, operations.Correlation):
        return math.prod(pixels.plane) >= FEWEST_PLANE_SAMPLES
    return math.prod(pixels.shape) >= FEWEST_SAMPLES


@lru_cache(maxsize=16)
def _assisted(func: operations.Rank) -> operations.Rank | None:
    if not (_can_sort(func.select) and jit.is_available()):
        return None
    samples = max(1 << 18, 4 * math.prod(func.select.window.shape))
    faster = Algorithm(ordinal.select, samples)
    select = replace(func.select, compiled=faster)
    return operations.Rank(select) if select.algorithm is faster else None


@lru_cache(maxsize=16)
def _cached_routine(
    operation: operations.Operation,
    source: DType,
    outputs: tuple[DType, ...],
    omits_nan: bool,
    **known: Any,
) -> Routine | None:
    routine = _match(operation, source, outputs, known) if jit.is_available() else None
    if routine is None:
        return None
    if omits_nan:
        routine = _omitting(operation, routine)
    fits = 2 * routine.window[-1] * routine.column_bytes <= _MOST_SCRATCH_BYTES
    return routine if fits and routine.code.outputs == outputs else None


def _match(
    operation: operations.Operation,
    source: DType,
    outputs: tuple[DType, ...],
    known: dict[str, Any],
) -> Routine | None:
    match operation:
        case operations.Mean(window, method="auto") if window.ndim <= 3:
            return _mean(window, source, outputs[0])
        case operations.Extreme(op, window) if window.ndim <= 3:
            name: reduce.Name = "minimum" if op is np.minimum else "maximum"
            return _reduction(name, window, source, source)
        case operations.Sum(window, is_squared) if window.ndim <= 3:
            name = "squares" if is_squared else "sum"
            return _reduction(name, window, source, outputs[0])
        case operations.Correlation(weights) if weights.window.ndim <= 3:
            return _correlation(operation, source, outputs[0])
        case operations.Rank(select) if _can_sort(select):
            rank = select.rank(select.window.count)
            return _rank(select.window, rank, select.method, source)
        case operations.Gradient() if _is_narrow(operation):
            return sobel.gradient(operation, source)
        case operations.StrongestEdge(gradient) if _is_narrow(gradient):
            return sobel.strongest_edge(gradient, source)
        case operations.Edges(gradient) if _is_narrow(gradient):
            return sobel.edges(operation, source, known["normalize"])
    return None


def _omitting(operation: operations.Operation, routine: Routine) -> Routine:
    """In place of a routine that spreads NaNs. NumPy redoes what it cannot."""
    mender = None
    match operation:
        case operations.Extreme(op, window):
            name: reduce.Name = "fmin" if op is np.minimum else "fmax"
            return _reduction(name, window, FLOAT32, FLOAT32) or routine
        case operations.Mean(Window(shape, None)):
            mender = gaps.weighted_mean([np.ones(side) for side in shape], 1)
        case operations.Correlation(weights) if weights.is_positive and weights.factors:
            mender = gaps.weighted_mean(weights.factors, weights.total)
        case operations.Rank(select) if select.window.count <= _MOST_MENDED_SAMPLES:
            mender = gaps.percentile(select.window, select.percentile)
    if mender and mender.code.outputs == routine.code.outputs:
        return replace(routine, after_nan=(*routine.after_nan, mender))
    return replace(routine, declines=routine.declines | Found.NAN)


@lru_cache(maxsize=16)
def _reduction(
    name: reduce.Name, window: Window, source: DType, out: DType
) -> Routine | None:
    method = box if window.mask is None else footprint
    return method.reduction(name, window, source, out)


def _is_narrow(gradient: operations.Gradient) -> bool:
    return gradient.ndim in (2, 3) and gradient.work == FLOAT32


def _mean(window: Window, source: DType, out: DType) -> Routine | None:
    # With an even count a mean can end in .5, and only NumPy rounds that to even.
    if source.kind != "f" and out.kind != "f" and window.count % 2 == 0:
        return None
    return _reduction("mean", window, source, FLOAT32 if out.kind == "f" else source)


def _correlation(
    operation: operations.Correlation, source: DType, out: DType
) -> Routine | None:
    weights, work = operation.weights, operation.work
    # Routines do not saturate, so an integer result must be an average of its own type.
    is_average = weights.is_positive and abs(weights.total - 1) < 1e-12
    if out not in (FLOAT32, FLOAT64) and not (out == source and is_average):
        return None
    largest = float(np.finfo(FLOAT32).max) / 2 / weights.gain
    if not largest >= 1 << 16:
        return None
    if (factors := weights.factors) is not None:
        if not fits_float32(factors):
            return None
        keeps_flat = operation.flat_dtype is not None
        return separable.correlation(factors, source, work, out, keeps_flat, largest)
    routine = _dense(weights.values(), source, out) if out.kind == "f" else None
    return routine and replace(routine, largest=largest)


def _dense(weights: Array, source: DType, out: DType) -> Routine | None:
    taps = np.count_nonzero(weights)
    if taps <= MOST_DIRECT_TAPS:
        # Round each product as NumPy does, so that opposite weights cancel exactly.
        if weights.size > 25:
            return None
        return dense.direct(weights, source, out, is_fused=False)
    is_flat = weights.ndim == 2 and max(weights.shape) <= fourier.LONGEST_SIDE
    if is_flat and out == FLOAT32 and weights.size >= _FEWEST_FOURIER_TAPS:
        return fourier.by_transform(weights, source)
    is_small = weights.size <= _MOST_DENSE_TAPS
    return dense.direct(weights, source, out, is_fused=True) if is_small else None


def _can_sort(select: RankFilter) -> bool:
    return select.method in ("auto", "histogram") and ordinal.suits(select.window)


@lru_cache(maxsize=16)
def _rank(window: Window, rank: int, method: str, source: DType) -> Routine:
    routines = [ordinal.by_sorting(window, rank, source)]
    if source.itemsize == 1 and window.mask is None:
        routines.append(histogram.by_histogram(window, rank))
    if method == "auto" and (small := network.by_network(window, rank, source)):
        routines.append(small)
    fastest = min(routines, key=lambda routine: routine.cycles)
    if source.kind == "f" and (nans := _reduction("nans", window, source, source)):
        marking = replace(nans, reads_outputs=True)
        return replace(fastest, declines=Found(0), after_nan=(marking,))
    return replace(fastest, marks_misses=False)
