"""Computes a region of a plan's result: the request behind every tile and chunk."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial

import numpy as np

from .._base.interrupt import checkpoint
from .._base.progress import for_each, get_threads, map_with_progress, subtask
from .._base.regions import Region, region_shape, relative, shifted, split
from .._base.sources import Source, View, is_lazy, is_streamed, read
from .._base.types import Array, cast, store
from .._compiled import Routine
from .blas import serial_blas
from .borders import fetch, read_block
from .compiled import dispatch
from .compiled.leftovers import boxes_around
from .compiled.passes import Passes
from .compiled.tiling import Cost, routine_tiles
from .plan import Plan
from .rows import along_rows
from .tiles import slab_shape, streamed_slab, tile_shape


def compute(plan: Plan, region: Region, source: Source | None = None) -> list[Array]:
    """The outputs over `region`, in the source's coordinates.

    The plan's statistics must be known. `source` stands in for the plan's, if its
    values have already been read.
    """
    results = [np.empty(region_shape(region), output.dtype) for output in plan.outputs]
    plan = along_rows(plan)
    passes = Passes.of(plan)
    # Only passes can give a routine its operands.
    routine = None if plan.operands else dispatch.routine_of(plan)
    source = plan.source if source is None else source
    in_place = dispatch.InPlace(routine, plan, source, region, results)

    def work(source: Source, tile: Region) -> None:
        if in_place(tile) is None:
            outs = [out[relative(tile, region)] for out in results]
            _compute_tile(plan, passes, routine, source, tile, outs)

    if routine is None:
        plan = dispatch.assisted(plan)
    cost = passes.cost if passes else Cost.of([routine]) if routine else None
    for_each_tile(plan, cost, region, source, work)
    return results


def prepare(plan: Plan) -> None:
    """Compile the routines that the plan will use, if any. No data is read.

    It blocks, though mostly without the GIL, so a window calls it on a worker thread.
    """
    plan = along_rows(plan)
    for stage in filter(None, (plan.previous, *plan.operands)):
        prepare(stage)
    dispatch.prepare(plan)


def for_each_tile(
    plan: Plan,
    cost: Cost | None,
    region: Region,
    source: Source,
    work: Callable[[Source, Region], None],
) -> None:
    """`cost` is that of the routines that will do the work, if any will."""
    if 0 in region_shape(region):
        return

    def on_slab(slab: Region) -> None:
        reading = int(is_streamed(source))  # It takes as long as filtering.
        with subtask(0, 2, reading):
            pixels = fetch(plan, slab)
        with subtask(reading, 1 + reading):
            for_each_tile(plan, cost, slab, pixels, work)

    if is_lazy(source):
        map_with_progress(on_slab, list(split(region, slab_shape(plan))))
    elif is_streamed(source):
        slabs = list(split(region, streamed_slab(plan, region)))
        if len(slabs) < 4 * get_threads():
            map_with_progress(on_slab, slabs)
        else:  # A slab stays in one core's cache, and no thread waits for another.
            for_each(slabs, on_slab)
    elif cost:
        for_each(routine_tiles(plan, region, cost), partial(work, source))
    else:
        tiles = list(split(region, tile_shape(plan, region)))
        with _blas_for(plan):
            for_each(tiles, partial(work, source))


def _blas_for(plan: Plan) -> AbstractContextManager[None]:
    return serial_blas() if plan.uses_blas else nullcontext()


def _stage_input(plan: Plan, source: Source) -> Source:
    """What the plan's own stage reads: the source, or the previous stage's result."""
    if (previous := plan.previous) is None:
        return source
    return View(
        plan.input.shape,
        plan.input.dtype,
        lambda region: compute(previous, region, source)[0],
        is_lazy=False,
    )


def _selection(plan: Plan, source: Source, tile: Region) -> Array | None:
    """The pixels to filter: those in the mask that are not transparent."""
    selected = None if plan.mask is None else read(plan.mask, tile)
    if plan.input.omit_transparent:
        visible = read(source, plan.input.alpha_region(tile)) != 0
        return visible if selected is None else visible & selected
    return selected


def _compute_tile(
    plan: Plan,
    passes: Passes | None,
    routine: Routine | None,
    source: Source,
    tile: Region,
    outs: list[Array],
) -> None:
    inp, inner = plan.input, plan.computed(tile)
    pixels, selected = _stage_input(plan, source), _selection(plan, source, tile)
    if inner != tile:
        for out, output in zip(outs, plan.outputs, strict=True):
            if output.role not in ("same", "own"):
                out[...] = output.blank
            else:
                border = read(pixels, tile) if inp.mode == "keep" else inp.cval
                out[...] = cast(np.array(border, ndmin=1), out.dtype)

    if 0 not in region_shape(inner) and (selected is None or selected.any()):
        targets = outs if inner == tile else [o[relative(inner, tile)] for o in outs]
        if not (passes and passes.fill(source, inner, targets)):
            _compute_stage(plan, routine, pixels, inner, targets)

    for out, output in zip(outs, plan.outputs, strict=True):
        if selected is not None and not selected.all():
            outside = read(source, tile) if output.blank is None else output.blank
            np.copyto(out, cast(np.array(outside, ndmin=1), out.dtype), where=~selected)
        axis = inp.channel_axis
        if inp.has_alpha and axis is not None and tile[axis].stop == inp.shape[axis]:
            alpha = (*(slice(None),) * axis, slice(-1, None))
            out[alpha] = cast(read(source, tile)[alpha], out.dtype)


def _compute_stage(
    plan: Plan, routine: Routine | None, pixels: Source, tile: Region, outs: list[Array]
) -> None:
    if routine is None:
        _compute_block(plan, pixels, tile, outs)
    elif (left := dispatch.fill(routine, plan, pixels, tile, outs)) is not None:
        _compute_rest(dispatch.assisted(plan), pixels, tile, outs, left)


def _compute_block(plan: Plan, pixels: Source, tile: Region, outs: list[Array]) -> None:
    inp, block = plan.input, read_block(plan, pixels, tile)
    results = (compute(each, tile, pixels)[0] for each in plan.operands)
    operands = (result.transpose(inp.block_axes) for result in results)
    shape = -1, *(region_shape(tile)[axis] for axis in inp.axes)
    values = plan.func(block, *(each.reshape(shape) for each in operands))
    for out, part, output in zip(outs, _listed(values), plan.outputs, strict=True):
        target = out.transpose(inp.block_axes)
        _store_planes(target, part.reshape(target.shape), output.in_range)


def _compute_rest(
    plan: Plan, pixels: Source, tile: Region, outs: list[Array], left: Array
) -> None:
    """Compute with NumPy the pixels that a routine has left."""
    with _blas_for(plan):
        for part in split(tile, tile_shape(plan, tile)):
            start = [side.start for side in part]
            for box in boxes_around(
                left[relative(part, tile)], plan.input.axes, plan.depth
            ):
                checkpoint()
                patch = shifted(box, start)
                place = relative(patch, tile)
                results = [np.empty_like(out[place]) for out in outs]
                _compute_block(plan, pixels, patch, results)
                for out, result in zip(outs, results, strict=True):
                    np.copyto(out[place], result, where=left[place])


def _store_planes(target: Array, values: Array, in_range: bool) -> None:
    # NumPy loops innermost over the target's densest axis: slow if that is 3 colours.
    if target.ndim > 1 and target.strides[0] == target.itemsize and len(target) <= 4:
        for plane, part in zip(target, values, strict=True):
            store(plane, part, in_range=in_range)
    else:
        store(target, values, in_range=in_range)


def _listed(values: Array | Sequence[Array]) -> Sequence[Array]:
    return [values] if isinstance(values, np.ndarray) else values
