"""Runs a routine of `_compiled` on a tile, in place of the plan's function.

Where it can, a routine reads the source and writes the result with no copy between.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ... import _compiled
from ..._base.regions import Region, full_slices, region_shape, relative
from ..._base.sources import Source
from ..._base.types import Array, Shape
from ..._compiled import MOST_LANES, Call, Found, Lookup, Routine, interleaving, step_of
from ..._core.edges import trusted_root
from ..._core.reduce import window_any
from ..._core.window import Window
from ..backend import get_backend
from ..borders import border_source, read_block
from ..plan import Plan
from .layouts import dense_planes, has_colours_last, written_as_planes


def routine_of(
    plan: Plan, summarize: Callable[..., Any] | None = None
) -> Routine | None:
    """The routine for the plan's own stage, or for a summary of its blocks."""
    inp = plan.input
    # Under shrink nearly every tile would have missing samples.
    if not _may_compile(plan) or inp.mode == "shrink":
        return None
    outputs = () if summarize else tuple(output.dtype for output in plan.outputs)
    operands = tuple(each.outputs[0].dtype for each in plan.operands)
    func = summarize or plan.func
    return _compiled.routine_for(func, _pixels(plan), outputs, operands)


def _pixels(plan: Plan) -> _compiled.Pixels:
    inp = plan.input
    shape = tuple(inp.shape[axis] for axis in inp.block_axes)
    return _compiled.Pixels(shape, _plane_shape(plan), inp.padded_dtype, inp.omit_nan)


def _plane_shape(plan: Plan) -> Shape:
    """The filtered axes, and with a window along only one, the last two as well."""
    inp, axes = plan.input, set(plan.input.axes)
    if sum(map(bool, plan.block_depth)) < 2:
        axes.update([a for a in range(len(inp.shape)) if a != inp.channel_axis][-2:])
    return tuple(inp.shape[axis] for axis in axes)


def assisted(plan: Plan) -> Plan:
    """The plan, with any part of its function that a routine does faster replaced."""
    found = _may_compile(plan) and _compiled.assisted(plan.func, _pixels(plan))
    return replace(plan, func=found[0], tile_samples=found[1]) if found else plan


def prepare(plan: Plan) -> None:
    """Compile what the plan's own stage and its statistics need."""
    # Machine code does not depend on a statistic's value.
    known = plan.with_statistics(dict.fromkeys(plan.statistics, 1.0))
    routines = [routine_of(known)]
    for reduction in (statistic([]) for statistic in plan.statistics.values()):
        routines.append(routine_of(reduction.reader, reduction.summarize))
    step = None if plan.previous else _step_in_place(plan, plan.source)
    for routine in filter(None, routines):
        if routine.prepare(step or 1) and has_colours_last(plan):
            for dtype in routine.code.outputs:
                interleaving(plan.input.shape[-1], dtype).prepare()
    if not routines[0]:
        assisted(plan)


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
        if not routine or routine.through or plan.has_stages:
            return
        if inp.has_alpha or plan.mask is not None:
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
            self._routine, self._declines = routine, int(routine.declines)
            self._source, self._region, self._results = source, region, results

    def __call__(self, tile: Region) -> float | None:
        """What the routine measured, or None if the tile is still to be done."""
        plan, call = self._plan, self._call
        if call is None:
            return None
        place = [tile[axis] for axis in plan.input.block_axes]
        if place[-1].stop - place[-1].start < MOST_LANES:
            return None
        lookups = lookups_of(plan, tile)
        found, measured = call(place, lookups)
        if found & self._declines or (found and not self._mend(found, tile, lookups)):
            self._call = None  # Other tiles probably hold such samples too.
            return None
        return measured

    def _mend(self, found: int, tile: Region, lookups: Sequence[Lookup]) -> bool:
        plan, place = self._plan, relative(tile, self._region)
        outs = [out[place].transpose(plan.input.block_axes) for out in self._results]
        values = _planes(plan, self._source, tile)
        return _mend(self._routine, found, plan, tile, values, lookups, outs)


def fill(
    routine: Routine, plan: Plan, source: Source, tile: Region, outs: Sequence[Array]
) -> Array | None:
    """Write the tile's results. Returns a mask of the pixels left to NumPy, if any.

    NumPy must fill in only those: it rounds differently from a routine, and a pixel's
    value must not depend on the tiling.
    """
    inp = plan.input
    values, lookups, valid = _samples(plan, source, tile)
    with written_as_planes(plan, outs) as targets:
        declined = run(routine, plan, tile, values, lookups, targets)
    if declined is None or (declined and not routine.marks_misses):
        return np.ones(region_shape(tile), bool)
    if not declined and valid is None:
        return None
    left = ~np.isfinite(targets[0], order="C")
    if valid is not None:
        sides = tuple(2 * plan.block_depth[axis] + 1 for axis in inp.axes)
        left |= window_any(~valid, Window(sides)).reshape(left.shape)
    return left.transpose(np.argsort(inp.block_axes))


def run(
    routine: Routine,
    plan: Plan,
    tile: Region,
    values: Array,
    lookups: Sequence[Lookup],
    outs: Sequence[Array],
) -> int | None:
    """The kinds of sample that it found and declined. None if it does not compile."""
    if (result := _run(routine, plan, tile, values, lookups, outs)) is None:
        return None
    is_mended = _mend(routine, result[0], plan, tile, values, lookups, outs)
    return result[0] & int(routine.declines) if is_mended else None


def _mend(routine: Routine, found: int, *arguments: Any) -> bool:
    """Run what follows a routine that has found a NaN. False if that fails."""
    followers = routine.after_nan if found & Found.NAN.value else ()
    return all(_run(each, *arguments) for each in followers)


def measure(
    routine: Routine, plan: Plan, source: Source, tile: Region, in_place: InPlace
) -> float | None:
    """What a routine with no outputs measures, or None if that is left to NumPy."""
    if (measured := in_place(tile)) is None:
        values, lookups, _ = _samples(plan, source, tile)
        if (result := _run(routine, plan, tile, values, lookups, [])) is None:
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
        return _planes(plan, source, tile), lookups_of(plan, tile), None
    if not (inp.omit_transparent or inp.mode == "wrap"):
        held = plan.within_image(tile, plan.block_depth)
        return dense_planes(plan, source, held), lookups_of(plan, tile, held), None
    # NaNs stay in the block, to be dealt with as they are in any other source.
    reader = replace(plan, input=replace(inp, omit_nan=False))
    block = read_block(reader, source, tile, inp.padded_dtype)
    padded = block.data.shape[1:]
    planes_shape = [region_shape(tile)[axis] for axis in inp.block_axes[: -inp.ndim]]
    values = block.data.reshape(*planes_shape, *padded)
    return values, [Lookup.identity(side) for side in padded], block.valid


def _planes(plan: Plan, source: Array, region: Region) -> Array:
    """The region's planes in full, with the filtered axes last."""
    inp = plan.input
    planes = tuple(region[axis] for axis in inp.block_axes[: -inp.ndim])
    return source.transpose(inp.block_axes)[planes]


def lookups_of(plan: Plan, tile: Region, held: Region | None = None) -> list[Lookup]:
    """Where the padded tile lies in an array that covers `held`, or the whole image."""
    inp, halos = plan.input, plan.block_depth
    held = held or full_slices(inp.shape)
    return [
        _lookup(
            tile[axis].start - halos[axis],
            tile[axis].stop + halos[axis],
            held[axis].start,
            inp.shape[axis],
            inp.mode,
        )
        for axis in inp.axes
    ]


@lru_cache(maxsize=512)
def _lookup(start: int, stop: int, origin: int, size: int, mode: str) -> Lookup:
    places = np.arange(start, stop)
    inside = (places >= 0) & (places < size)
    outside = -1 if mode == "constant" else border_source(places, size, mode) - origin
    first = max(-start, 0)
    indices = np.where(inside, places - origin, outside)
    return Lookup(indices, (first, first + int(inside.sum())))


def _run(
    routine: Routine,
    plan: Plan,
    tile: Region,
    values: Array,
    lookups: Sequence[Lookup],
    outs: Sequence[Array],
) -> tuple[int, float] | None:
    place = [tile[axis] for axis in plan.input.block_axes]
    return _compiled.run(routine, values, lookups, outs, place, _cval(plan))


def _cval(plan: Plan) -> float:
    return plan.input.cval if plan.input.mode == "constant" else 0
