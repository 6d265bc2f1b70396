"""Runs a routine of `_compiled` on a tile, in place of the plan's function.

Where it can, a routine reads the source and writes the result with no copy between.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ... import _compiled
from ..._base.regions import Region, region_shape
from ..._base.sources import Source
from ..._base.types import Array
from ..._compiled import MOST_LANES, Call, Found, Lookup, Routine, interleaving, step_of
from ..._core.edges import trusted_root
from ..._core.reduce import window_any
from ..._core.window import Window
from ..backend import get_backend
from ..borders import border_source, read_block
from ..plan import Plan


def routine_of(
    plan: Plan, summarize: Callable[..., Any] | None = None
) -> Routine | None:
    """The routine for the plan's own stage, or for a summary of its blocks."""
    inp = plan.input
    # Under shrink nearly every tile would have missing samples.
    if not _may_compile(plan) or inp.mode == "shrink":
        return None
    outputs = () if summarize else tuple(output.dtype for output in plan.outputs)
    shape = tuple(inp.shape[axis] for axis in inp.block_axes)
    func = summarize or plan.func
    return _compiled.routine_for(func, shape, inp.padded_dtype, outputs)


def assisted(plan: Plan) -> Plan:
    """The plan, with any part of its function that a routine does faster replaced."""
    func = _may_compile(plan) and _compiled.assisted(plan.func, plan.input.shape)
    if not func:
        return plan
    return replace(plan, func=func, tile_samples=func.select.algorithm.tile_samples)


def prepare(plan: Plan) -> None:
    """Compile what the plan's own stage and its statistics need."""
    # Machine code does not depend on a statistic's value.
    known = plan.with_statistics(dict.fromkeys(plan.statistics, 1.0))
    routines = [routine_of(known)]
    for reduction in (statistic([]) for statistic in plan.statistics.values()):
        routines.append(routine_of(reduction.reader, reduction.summarize))
    step = None if plan.previous else _step_in_place(plan, plan.source)
    for routine in filter(None, routines):
        if routine.prepare(step or 1) and _has_colours_last(plan):
            for dtype in routine.code.outputs:
                interleaving(plan.input.shape[-1], dtype).prepare()
    if not routines[0]:
        assisted(plan)


def _has_colours_last(plan: Plan) -> bool:
    shape = plan.input.shape
    return plan.input.axes[-1] == len(shape) - 2 and 2 <= shape[-1] <= 4


def _may_compile(plan: Plan) -> bool:
    return plan.backend == get_backend() == "auto"


class InPlace:
    """Runs a routine straight from the source to the result, where tiles allow it."""

    def __init__(
        self,
        routine: Routine | None,
        plan: Plan,
        source: Source,
        region: Region,
        results: Sequence[Array],
    ) -> None:
        self._plan, inp = plan, plan.input
        self._call: Call | None = None
        if not routine or routine.through or plan.previous or plan.mask is not None:
            return
        if inp.has_alpha or (inp.omit_nan and inp.dtype.kind == "f"):
            return
        outs = [out.transpose(inp.block_axes) for out in results]
        if (
            plan.computed(region) == region
            and (step := _step_in_place(plan, source))
            and all(map(_compiled.is_writable, outs))
            and routine.prepare(step)
        ):
            start = [region[axis].start for axis in inp.block_axes]
            values = _planes(plan, source, region)
            self._call = Call(routine, values, outs, start, inp.ndim, _cval(plan))
            self._declines = int(routine.declines)

    def __call__(self, tile: Region) -> float | None:
        """What the routine measured, or None if the tile is still to be done."""
        plan, call = self._plan, self._call
        if call is None:
            return None
        place = [tile[axis] for axis in plan.input.block_axes]
        if place[-1].stop - place[-1].start < MOST_LANES:
            return None
        found, measured = call(place, _lookups(plan, tile))
        if found & self._declines:
            self._call = None  # Other tiles probably hold such samples too.
            return None
        return measured


def fill(
    routine: Routine, plan: Plan, source: Source, tile: Region, outs: Sequence[Array]
) -> Array | None:
    """Write the tile's results. Returns a mask of the pixels left to NumPy, if any.

    NumPy must fill in only those: it rounds differently from a routine, and a pixel's
    value must not depend on the tiling.
    """
    inp = plan.input
    values, lookups, valid = _samples(plan, source, tile)
    targets = [out.transpose(inp.block_axes) for out in outs]
    interleaves = _has_colours_last(plan)
    written = [np.empty_like(t, order="C") if interleaves else t for t in targets]
    run = partial(_run, plan, tile, values, lookups)
    if (result := run(routine, written)) is None:
        return np.ones(region_shape(tile), bool)
    for planes, out in zip(written, outs, strict=True) if interleaves else ():
        _interleave(planes.transpose(np.argsort(inp.block_axes)), out)
    has_declined = bool(result[0] & (routine.declines | Found.NAN * inp.omit_nan))
    if has_declined and not routine.marks_misses:
        marks = np.empty(targets[0].shape, outs[0].dtype)
        if not (routine.nan_finder and run(routine.nan_finder, [marks])):
            return np.ones(region_shape(tile), bool)
        np.copyto(targets[0], np.nan, where=np.isnan(marks))
        has_declined = inp.omit_nan
    if not has_declined and valid is None:
        return None
    left = ~np.isfinite(targets[0], order="C")
    if valid is not None:
        sides = tuple(2 * plan.block_depth[axis] + 1 for axis in inp.axes)
        left |= window_any(~valid, Window(sides)).reshape(left.shape)
    return left.transpose(np.argsort(inp.block_axes))


def _interleave(values: Array, out: Array) -> None:
    """Copy values that lie in memory as planes to (…, y, x, colour)."""
    *_, width, channels = out.shape
    routine = interleaving(channels, out.dtype)
    is_dense = out.strides[-2:] == (channels * out.itemsize, out.itemsize)
    suits = is_dense and out.ndim > 2 and channels > 1 and width >= MOST_LANES
    if not (suits and routine.prepare()):
        out[...] = values
        return
    for index in np.ndindex(out.shape[:-3]):
        planes = values[index].transpose(2, 0, 1)
        rows = out[index].reshape(1, -1, width * channels)
        lookups = [Lookup.identity(side) for side in planes.shape]
        _compiled.run(routine, planes, lookups, [rows])


def measure(
    routine: Routine, plan: Plan, source: Source, tile: Region, in_place: InPlace
) -> float | None:
    """What a routine with no outputs measures, or None if that is left to NumPy."""
    if (measured := in_place(tile)) is None:
        values, lookups, _ = _samples(plan, source, tile)
        if (result := _run(plan, tile, values, lookups, routine, [])) is None:
            return None
        _, measured = result
    return trusted_root(np.float32(measured))


def _step_in_place(plan: Plan, source: Source) -> int | None:
    inp = plan.input
    if not isinstance(source, np.ndarray) or source.dtype != inp.padded_dtype:
        return None
    return None if inp.omit_transparent else step_of(source, inp.axes[-1])


def _samples(
    plan: Plan, source: Source, tile: Region
) -> tuple[Array, list[Lookup], Array | None]:
    """An array with the filtered axes last, where the tile lies in it, and `valid`."""
    inp = plan.input
    if _step_in_place(plan, source):
        return _planes(plan, source, tile), _lookups(plan, tile), None
    block = read_block(plan, source, tile, inp.padded_dtype)
    padded = block.data.shape[1:]
    planes_shape = [region_shape(tile)[axis] for axis in inp.block_axes[: -inp.ndim]]
    values = block.data.reshape(*planes_shape, *padded)
    return values, [Lookup.identity(side) for side in padded], block.valid


def _planes(plan: Plan, source: Array, region: Region) -> Array:
    """The region's planes in full, with the filtered axes last."""
    inp = plan.input
    planes = tuple(region[axis] for axis in inp.block_axes[: -inp.ndim])
    return source.transpose(inp.block_axes)[planes]


def _lookups(plan: Plan, tile: Region) -> list[Lookup]:
    inp, halos = plan.input, plan.block_depth
    spans = ((tile[axis], halos[axis], inp.shape[axis]) for axis in inp.axes)
    return [_lookup(at.start, at.stop, halo, n, inp.mode) for at, halo, n in spans]


@lru_cache(maxsize=256)
def _lookup(start: int, stop: int, halo: int, size: int, mode: str) -> Lookup:
    places = np.arange(start - halo, stop + halo)
    inside = (places >= 0) & (places < size)
    outside = -1 if mode == "constant" else border_source(places, size, mode)
    first = max(halo - start, 0)
    return Lookup(np.where(inside, places, outside), (first, first + int(inside.sum())))


def _run(
    plan: Plan,
    tile: Region,
    values: Array,
    lookups: Sequence[Lookup],
    routine: Routine,
    outs: Sequence[Array],
) -> tuple[int, float] | None:
    place = [tile[axis] for axis in plan.input.block_axes]
    return _compiled.run(routine, values, lookups, outs, place, _cval(plan))


def _cval(plan: Plan) -> float:
    return plan.input.cval if plan.input.mode == "constant" else 0
