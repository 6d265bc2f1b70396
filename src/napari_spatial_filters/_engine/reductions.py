"""Runs reductions: summarizes blocks, combines the summaries and finishes them."""

import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._base.progress import map_with_progress, subtask
from .._base.regions import (
    Region,
    full_slices,
    hull,
    region_shape,
    replace_slice,
    split,
)
from .._base.sources import Source, chunk_shape, is_lazy
from .._base.types import Shape
from .borders import fetch, read_block
from .compiled import dispatch
from .compiled.tiling import Cost
from .plan import Plan, Reduction
from .runner import for_each_tile
from .tiles import slab_shape, tile_shape

# The combined summaries of each place along a reduction's `apart`.
Totals = dict[Shape, Any]


def measure(plan: Plan, regions: Sequence[Region] | None = None) -> dict[str, Any]:
    """A plan's statistics over `regions` of its source, or over all of it."""
    regions = [full_slices(plan.input.shape)] if regions is None else regions
    statistics = plan.statistics.items()
    return {name: reduce(each(regions), plan.source) for name, each in statistics}


def reduce(reduction: Reduction, source: Source) -> Any:
    """Run a reduction now, on this process's threads."""
    first = 4 * _passes(reduction.earlier)  # In quarters of a pass.
    if reduction.earlier:
        with subtask(0, first + 4, first):
            known = reduce(reduction.earlier, source)
        reduction = reduction.after(known)
        if reduction.narrowed and is_lazy(source):
            reduction = replace(reduction, regions=reduction.narrowed(known))
    with subtask(first, first + 4, 3):
        totals = summarize(reduction, counted_regions(reduction), source)
    with subtask(first + 3, first + 4):
        return finish(reduction, totals)


def _passes(reduction: Reduction | None) -> int:
    return 1 + _passes(reduction.earlier) if reduction else 0


def counted_regions(reduction: Reduction) -> list[Region]:
    """Its regions without alpha and uncomputed borders."""
    plan, regions = reduction.reader, reduction.regions
    if (axis := plan.input.channel_axis) is not None:
        count = plan.input.colour_count
        regions = [
            replace_slice(r, axis, slice(r[axis].start, min(r[axis].stop, count)))
            for r in regions
        ]
    return [r for r in map(plan.computed, regions) if min(region_shape(r)) > 0]


def summarize(
    reduction: Reduction, regions: Sequence[Region], source: Source
) -> Totals:
    plan, totals, lock = reduction.reader.on(source), Totals(), threading.Lock()
    routine = (
        None if reduction.apart else dispatch.routine_of(plan, reduction.summarize)
    )
    cost = Cost.of([routine]) if routine else None

    def add(tile: Region, summary: Any) -> None:
        place = tuple(tile[axis].start for axis in reduction.apart)
        with lock:
            _add(reduction, totals, place, summary)

    def work(in_place: dispatch.InPlace, pixels: Source, tile: Region) -> None:
        summary = routine and dispatch.measure(routine, plan, pixels, tile, in_place)
        if summary is not None:
            add(tile, summary)
            return
        sides = enumerate(tile_shape(plan, tile))
        shape = tuple(1 if axis in reduction.apart else n for axis, n in sides)
        for part in split(tile, shape):
            add(part, reduction.summarize(read_block(plan, pixels, part)))

    def scan(group: Sequence[Region]) -> None:
        pixels = fetch(plan, hull(group)) if is_lazy(source) else source
        for index, region in enumerate(group):
            in_place = dispatch.InPlace(routine, plan, pixels, region, [])
            with subtask(index, len(group)):
                for_each_tile(plan, cost, region, pixels, partial(work, in_place))

    map_with_progress(scan, _by_chunk(plan, regions) if is_lazy(source) else [regions])
    return totals


def _by_chunk(plan: Plan, regions: Sequence[Region]) -> list[Sequence[Region]]:
    """Slabs of the regions. Those that start in one chunk share its decoding."""
    groups, chunk, slab = defaultdict(list), chunk_shape(plan.source), slab_shape(plan)
    for part in (part for region in regions for part in split(region, slab)):
        groups[*(p.start // n for p, n in zip(part, chunk, strict=True))].append(part)
    return list(groups.values())


def _add(reduction: Reduction, totals: Totals, place: Shape, summary: Any) -> None:
    is_new = place not in totals
    totals[place] = summary if is_new else reduction.combine(totals[place], summary)


def combine(reduction: Reduction, *parts: Totals) -> Totals:
    totals = Totals()
    for part in parts:
        for place, summary in part.items():
            _add(reduction, totals, place, summary)
    return totals


def finish(reduction: Reduction, totals: Mapping[Shape, Any]) -> Any:
    inp = reduction.reader.input
    counts = (
        inp.colour_count if axis == inp.channel_axis else inp.shape[axis]
        for axis in reduction.apart
    )
    places = list(np.ndindex(*counts))
    values = map_with_progress(lambda at: reduction.finish(totals.get(at)), places)
    return reduction.gather(dict(zip(places, values, strict=True)))
